//! Finds and checks a direction in which a model's objective improves for ever.

use std::collections::BTreeSet;

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{Signed, Zero};

use super::Model;
use crate::error::{Error, require_vector};
use crate::kernel::largest;
use crate::rational::{Column, Reading, dot, is_semidefinite, nearest, null_vector, rational};
use crate::scalar::{Scalar, default_tolerance, epsilon_to, real};
use crate::{Solver, Stats};

/// A row that a direction is within this share of its terms of meeting, as a power of ε, may be
/// meant to be tight.
const TIGHT: f64 = 0.65;

/// A direction is tried with its entries rounded to these powers of ε, and then as it is. A short
/// ray is more use, and only an exact one can stay in a block that is singular along it. A check
/// allows the last rounding alone.
const ROUNDINGS: [f64; 3] = [0.15, 0.4, 0.75];

impl Model {
    /// Whether `direction` is a ray, or the rounding of one, along which the objective improves
    /// while no constraint stops it.
    ///
    /// The test is in exact arithmetic. Rows that the direction meets but for rounding are solved
    /// for exactly, and the result must satisfy every row, bound and block.
    ///
    /// # Errors
    /// If the direction has the wrong length or is not finite.
    pub fn is_improving_ray<T: Scalar>(&self, direction: &[T]) -> Result<bool, Error> {
        require_vector("the direction", direction, self.dimension())?;
        Ok(exact_ray(&recession_cone(self), direction, &ROUNDINGS[2..]).is_some())
    }
}

/// Solves for a point of the recession cone that improves the objective, and makes it exact.
pub(super) fn find_ray<T: Scalar>(
    model: &Model,
    solver: &mut Solver<'_, T>,
    spent: &mut Stats,
) -> Result<Option<Vec<T>>, Error> {
    let (cone, level) = (
        recession_cone(model),
        -model.sense() * largest(&model.objective),
    );
    let settings = solver.settings().remaining(spent).for_directions();
    let outcome = solver
        .aside(settings.tolerance(default_tolerance()))
        .solve(&mut cone.oracle::<T>(Some(level))?)?;
    *spent += *outcome.stats();
    let Some(ray) = outcome
        .point()
        .and_then(|direction| exact_ray(&cone, direction, &ROUNDINGS))
    else {
        return Ok(None);
    };
    // Whole numbers are exact as they stand, if they fit an `f64`.
    let longest = ray.iter().map(BigInt::bits).max().unwrap_or(0);
    let excess = if longest > 53 { longest } else { 0 };
    let entry = |entry: BigInt| nearest(&BigRational::new_raw(entry, BigInt::from(1) << excess));
    Ok(Some(ray.into_iter().map(entry).collect()))
}

/// A ray of whole numbers in the `cone`, next to `direction`, that improves the objective.
fn exact_ray<T: Scalar>(cone: &Model, direction: &[T], roundings: &[f64]) -> Option<Vec<BigInt>> {
    let near = |i: &usize| {
        let terms = cone.row(*i).map(|(j, a)| real::<T>(a) * direction[j]);
        let (sum, size) = terms.fold((T::zero(), T::zero()), |(sum, size), term| {
            (sum + term, size + term.abs())
        });
        let (lower, upper) = cone.row_bounds(*i);
        (lower == 0.0 || upper == 0.0)
            && sum.abs() <= size * epsilon_to::<T>(TIGHT).max(real(1e-11))
    };
    let tight: BTreeSet<usize> = (0..cone.row_names.len()).filter(near).collect();
    let rounded = |power: f64| -> Vec<T> {
        let (step, noise) = (
            real::<T>((f64::EPSILON.log2() * power).round().exp2()),
            largest(direction) * real(f64::EPSILON.powf(power.max(0.3))),
        );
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
    guesses
        .find_map(|guess| on_rows(cone, &tight, &guess).filter(|ray| improves(cone, ray)))
        .or_else(|| on_rows(cone, &BTreeSet::new(), direction).filter(|ray| improves(cone, ray)))
}

/// A multiple of `guess` in whole numbers, with some entries changed so that these rows are tight.
fn on_rows<T: Scalar>(cone: &Model, rows: &BTreeSet<usize>, guess: &[T]) -> Option<Vec<BigInt>> {
    let mut columns = vec![Column::new(); guess.len()];
    for (place, &i) in rows.iter().enumerate() {
        for (j, a) in cone.row(i).filter(|entry| guess[entry.0] != T::zero()) {
            columns[j].push((place, Reading::Decimal.exactly(a)));
        }
    }
    let guess: Vec<BigRational> = guess.iter().map(|&x| rational(x)).collect();
    let (ray, _) = null_vector(
        rows.len(),
        &columns.iter().collect::<Vec<_>>(),
        &guess,
        &|| true,
    )?;
    let common = ray.iter().fold(BigInt::zero(), |common, entry| {
        match !common.is_zero() && entry.is_multiple_of(&common) {
            true => common,
            false => common.gcd(entry),
        }
    });
    (!common.is_zero()).then(|| ray.into_iter().map(|entry| entry / &common).collect())
}

/// Whether a ray lies in the cone and improves the objective.
fn improves(cone: &Model, ray: &[BigInt]) -> bool {
    let ray: Vec<BigRational> = ray.iter().cloned().map(BigRational::from).collect();
    let within = |value: &BigRational, (lower, upper): (f64, f64)| {
        !(value.is_negative() && lower == 0.0 || value.is_positive() && upper == 0.0)
    };
    let costs = cone.objective.iter().map(|&c| cone.sense() * c).enumerate();
    dot(costs, &ray).is_negative()
        && (0..ray.len()).all(|j| within(&ray[j], cone.variable_bounds(j)))
        && (0..cone.row_names.len()).all(|i| within(&dot(cone.row(i), &ray), cone.row_bounds(i)))
        && cone
            .blocks
            .iter()
            .all(|block| is_semidefinite(&block.at(&ray)))
}

/// The model with every constant set to zero, and its diagonal blocks as rows.
fn recession_cone(model: &Model) -> Model {
    let (mut cone, further) = (model.clone(), model.diagonal_rows().entries);
    cone.rows = model.stacked(&further);
    cone.row_names.resize(cone.rows.nrows(), String::new());
    cone.row_lower.resize(cone.rows.nrows(), 0.0);
    cone.row_upper.resize(cone.rows.nrows(), f64::INFINITY);
    cone.objective_constant = 0.0;
    for side in [
        &mut cone.row_lower,
        &mut cone.row_upper,
        &mut cone.variable_lower,
        &mut cone.variable_upper,
    ] {
        side.iter_mut()
            .filter(|bound| bound.is_finite())
            .for_each(|bound| *bound = 0.0);
    }
    for block in &mut cone.blocks {
        block
            .entries
            .retain(|entry| entry.matrix > 0 && !block.diagonal);
    }
    cone
}
