//! Shows in exact arithmetic that a symmetric matrix is positive semidefinite.

use std::collections::BTreeMap;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive, Zero};

use crate::kernel::{Dense, cholesky};

/// A symmetric matrix, by the entries of one triangle.
pub(crate) type Matrix = BTreeMap<(usize, usize), BigRational>;

/// A matrix that is too near singular for a floating-point factor is eliminated in fractions, up
/// to this size. The time for that grows with the fifth power.
const ELIMINATED: usize = 60;

/// The binary places of the factor's entries, which are under 2 in size.
const PLACES: i32 = 60;

/// Whether the matrix with these entries (row, column) of its lower triangle is shown to be
/// positive semidefinite. A large matrix that is singular, or nearly so, may not be.
pub(crate) fn is_semidefinite(entries: &Matrix) -> bool {
    let nonzeros = || entries.iter().filter(|entry| !entry.1.is_zero());
    let positive = nonzeros().filter(|((i, j), value)| i == j && value.is_positive());
    let places: BTreeMap<usize, usize> = positive.map(|entry| entry.0.0).zip(0..).collect();
    let mut lower = vec![BTreeMap::new(); places.len()];
    for ((i, j), value) in nonzeros() {
        // A row whose diagonal entry is not positive must be zero.
        let Some((&i, &j)) = places.get(i).zip(places.get(j)) else {
            return false;
        };
        lower[i].insert(j, value.clone());
    }
    let diagonal = lower.iter().all(|row| row.len() == 1);
    diagonal
        || has_dominated_remainder(&lower) == Some(true)
        || lower.len() <= ELIMINATED && eliminates(lower)
}

/// Writes the matrix, scaled to a diagonal near 1, as LLᵀ + E in whole numbers, where L is a
/// rounded factor of a slightly smaller matrix. Says whether E is diagonally dominant, or
/// `None` if there is no such L.
fn has_dominated_remainder(lower: &[BTreeMap<usize, BigRational>]) -> Option<bool> {
    let n = lower.len();
    let order = |value: &BigRational| value.numer().bits() as i64 - value.denom().bits() as i64;
    let halves: Vec<i64> = (0..n)
        .map(|i| order(&lower[i][&i]).div_euclid(2) + 1)
        .collect();
    // Each entry in units of 2^(−2·PLACES), rounded by less than one of them.
    let whole = |i: usize, j: usize| match lower[i].get(&j) {
        None => Some(0),
        Some(value) => {
            let shift = i64::from(2 * PLACES) - halves[i] - halves[j];
            let scaled: BigInt =
                (value.numer() << shift.max(0)) / (value.denom() << (-shift).max(0));
            scaled
                .to_i128()
                .filter(|entry| entry.unsigned_abs() < 1 << (2 * PLACES + 2))
        }
    };
    let mut factor = Dense::<f64>::zeros(n, n);
    for i in 0..n {
        for &j in lower[i].keys() {
            factor[(i, j)] = whole(i, j)? as f64 * 2f64.powi(-2 * PLACES);
        }
        // What the factor's rounding can put into a row of E.
        factor[(i, i)] -= 2.0 * (n + 2) as f64 * f64::EPSILON;
    }
    cholesky(&mut factor, n, &|| true).ok()?;
    let row = |i: usize| {
        (0..=i)
            .map(|j| (factor[(i, j)] * 2f64.powi(PLACES)) as i64)
            .collect()
    };
    let rows: Vec<Vec<i64>> = (0..n).map(row).collect();
    let mut margins = vec![-(n as i128); n];
    for (i, j) in (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let products = rows[i]
            .iter()
            .zip(&rows[j])
            .map(|(&a, &b)| i128::from(a) * i128::from(b));
        let remainder = whole(i, j)? - products.sum::<i128>();
        if i == j {
            margins[i] += remainder;
        } else {
            for k in [i, j] {
                margins[k] -= remainder.abs();
            }
        }
    }
    Some(margins.iter().all(|&margin| margin >= 0))
}

/// Symmetric elimination from the last row up.
fn eliminates(mut lower: Vec<BTreeMap<usize, BigRational>>) -> bool {
    while let Some(mut row) = lower.pop() {
        let pivot = row.remove(&lower.len()).unwrap_or_else(BigRational::zero);
        row.retain(|_, entry| !entry.is_zero());
        if pivot.is_negative() || pivot.is_zero() && !row.is_empty() {
            return false;
        }
        for (&i, entry) in &row {
            let factor = entry / &pivot;
            for (&j, other) in row.range(..=i) {
                *lower[i].entry(j).or_insert_with(BigRational::zero) -= &factor * other;
            }
        }
    }
    true
}
