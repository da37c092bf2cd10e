//! Checks a direction in which the objective improves for ever.

use std::collections::BTreeSet;

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::Zero;

use crate::kernel::largest;
use crate::oracle::RecessionCone;
use crate::rational::{Column, nearest, null_vector, rational};
use crate::scalar::{Scalar, epsilon_to, real};

/// A row that a direction is within this share of its terms of meeting, as a power of ε, may be
/// meant to be tight.
const TIGHT: f64 = 0.65;

/// So may one within this share, in any type: a saved direction has the digits of an `f64`.
const TIGHT_AS_SAVED: f64 = 1e-11;

/// A direction is tried with its entries rounded to these powers of ε, and then as it is. A short
/// ray is more use, and only an exact one can stay in a block that is singular along it. A check
/// allows the last rounding alone.
const ROUNDINGS: [f64; 3] = [0.15, 0.4, LAST_ROUNDING];
const LAST_ROUNDING: f64 = 0.75;

/// However coarse the rounding, an entry over this power of ε of the largest is not set to zero.
const LEAST_KEPT: f64 = 0.3;

/// Whole numbers that have been shown to lie in a recession cone, and to improve the objective.
pub(crate) struct Ray(Vec<BigInt>);

impl Ray {
    /// A short ray near a `direction` that a search has found, unless `go_on` says no first.
    pub fn near<T: Scalar>(
        cone: &RecessionCone,
        direction: &[T],
        go_on: &dyn Fn() -> bool,
    ) -> Option<Self> {
        exact_ray(cone, direction, &ROUNDINGS, go_on)
    }

    /// The ray that `direction` is, or is the rounding of.
    pub fn rounded_to<T: Scalar>(cone: &RecessionCone, direction: &[T]) -> Option<Self> {
        exact_ray(cone, direction, &[LAST_ROUNDING], &|| true)
    }

    /// Its entries, which are exact as they stand if they fit an `f64`.
    pub(super) fn direction<T: Scalar>(&self) -> Vec<T> {
        let longest = self.0.iter().map(BigInt::bits).max().unwrap_or(0);
        let excess = if longest > u64::from(f64::MANTISSA_DIGITS) {
            longest
        } else {
            0
        };
        let entry = |entry: &BigInt| {
            nearest(&BigRational::new_raw(
                entry.clone(),
                BigInt::from(1) << excess,
            ))
        };
        self.0.iter().map(entry).collect()
    }
}

/// A ray of whole numbers in the `cone`, next to `direction`, that improves the objective.
fn exact_ray<T: Scalar>(
    cone: &RecessionCone,
    direction: &[T],
    roundings: &[f64],
    go_on: &dyn Fn() -> bool,
) -> Option<Ray> {
    let near = |i: &usize| {
        let (row, signs) = &cone.rows[*i];
        let terms = row
            .entries
            .iter()
            .map(|&(j, a)| real::<T>(a) * direction[j]);
        let (sum, size) = terms.fold((T::zero(), T::zero()), |(sum, size), term| {
            (sum + term, size + term.abs())
        });
        signs.contains(&true)
            && sum.abs() <= size * epsilon_to::<T>(TIGHT).max(real(TIGHT_AS_SAVED))
    };
    let tight: BTreeSet<usize> = (0..cone.rows.len()).filter(near).collect();
    let rounded = |power: f64| -> Vec<T> {
        let step = real::<T>((f64::EPSILON.log2() * power).round().exp2());
        let noise = largest(direction) * real(f64::EPSILON.powf(power.max(LEAST_KEPT)));
        let round = |&x: &T| {
            let unit = (x.abs().log2().floor()).exp2() * step;
            if x.abs() > noise && unit.is_normal() {
                (x / unit).round() * unit
            } else {
                T::zero()
            }
        };
        direction.iter().map(round).collect()
    };
    let mut guesses = roundings
        .iter()
        .copied()
        .map(rounded)
        .chain([direction.to_vec()]);
    let improves = |ray: &Vec<BigInt>| {
        let ray: Vec<BigRational> = ray.iter().cloned().map(BigRational::from).collect();
        cone.is_improved_by(&ray, go_on)
    };
    let mut ray = guesses
        .find_map(|guess| on_rows(cone, &tight, &guess, go_on).filter(improves))
        .or_else(|| on_rows(cone, &BTreeSet::new(), direction, go_on).filter(improves))?;
    ray.truncate(cone.dimension);
    Some(Ray(ray))
}

/// A multiple of `guess` in whole numbers, with some entries changed so that these rows are tight.
fn on_rows<T: Scalar>(
    cone: &RecessionCone,
    rows: &BTreeSet<usize>,
    guess: &[T],
    go_on: &dyn Fn() -> bool,
) -> Option<Vec<BigInt>> {
    let mut columns = vec![Column::new(); guess.len()];
    for (place, &i) in rows.iter().enumerate() {
        if !go_on() {
            return None;
        }
        let row = &cone.rows[i].0;
        for &(j, a) in row
            .entries
            .iter()
            .filter(|entry| guess[entry.0] != T::zero())
        {
            match columns[j].last_mut().filter(|last| last.0 == place) {
                Some(last) => last.1 += row.reading.exactly(a),
                None => columns[j].push((place, row.reading.exactly(a))),
            }
        }
    }
    let guess: Vec<BigRational> = guess.iter().map(|&x| rational(x)).collect();
    let (ray, _) = null_vector(
        rows.len(),
        &columns.iter().collect::<Vec<_>>(),
        &guess,
        go_on,
    )?;
    let common = ray.iter().fold(BigInt::zero(), |common, entry| {
        if !common.is_zero() && entry.is_multiple_of(&common) {
            common
        } else {
            common.gcd(entry)
        }
    });
    (!common.is_zero()).then(|| ray.into_iter().map(|entry| entry / &common).collect())
}

#[cfg(test)]
mod tests {
    use super::{Ray, RecessionCone};
    use crate::oracle::recession::ZERO;

    #[test]
    fn the_elimination_of_tight_rows_gives_up_at_a_limit() {
        let mut cone = RecessionCone::new(2);
        cone.row([(0, 3.0), (1, -1.0)], ZERO);
        cone.costs = cone.form([(0, -1.0)]);
        let near = |go_on: bool| Ray::near(&cone, &[1.0 / 3.0, 1.0], &|| go_on);
        assert!(near(true).is_some_and(|ray| ray.0 == [1.into(), 3.into()]));
        assert!(near(false).is_none());
    }
}
