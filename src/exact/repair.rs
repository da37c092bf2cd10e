//! Solves Σ wᵢaᵢ = 0, Σ wᵢbᵢ = 1, w ≥ 0 exactly, by pivoting on whole numbers.

use std::collections::BTreeMap;

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

use crate::certificate::Inequality;

/// Equations over a common denominator, each ending in its right-hand side. Every entry is a
/// minor of the first tableau, which bounds its length and makes each division exact.
struct Tableau {
    rows: Vec<Vec<BigInt>>,
    denominator: BigInt,
}

impl Tableau {
    fn pivot(&mut self, row: usize, column: usize) {
        let mut pivot_row = std::mem::take(&mut self.rows[row]);
        if pivot_row[column].is_negative() {
            for entry in pivot_row.iter_mut() {
                *entry = -&*entry;
            }
        }
        let pivot = pivot_row[column].clone();
        for other in self.rows.iter_mut().filter(|other| !other.is_empty()) {
            let factor = other[column].clone();
            for (entry, own) in other.iter_mut().zip(&pivot_row) {
                *entry = (&*entry * &pivot - &factor * own) / &self.denominator;
            }
        }
        self.rows[row] = pivot_row;
        self.denominator = pivot;
    }
}

/// Whole-number weights, up to a positive factor, if there are any.
pub(super) fn farkas_weights(inequalities: &[Inequality]) -> Option<Vec<BigRational>> {
    let count = inequalities.len();
    let mut tableau = Tableau {
        rows: equations(inequalities),
        denominator: BigInt::one(),
    };
    // Elimination gives each independent equation a weight of its own.
    let mut basis = Vec::new();
    while let Some(row) = tableau.rows.get(basis.len()) {
        match row[..count].iter().position(|entry| !entry.is_zero()) {
            Some(column) => {
                tableau.pivot(basis.len(), column);
                basis.push(column);
            }
            None if row[count].is_zero() => drop(tableau.rows.remove(basis.len())),
            None => return None,
        }
    }
    // Least-index pivots then mend negative weights, and cannot cycle (Bland's rule).
    loop {
        let negative = (0..basis.len()).filter(|&row| tableau.rows[row][count].is_negative());
        let Some(row) = negative.min_by_key(|&row| basis[row]) else {
            break;
        };
        basis[row] = tableau.rows[row][..count]
            .iter()
            .position(Signed::is_negative)?;
        tableau.pivot(row, basis[row]);
    }
    let mut weights = vec![BigRational::zero(); count];
    for (row, column) in tableau.rows.iter().zip(basis) {
        weights[column] = row[count].clone().into();
    }
    Some(weights)
}

/// One equation a variable, and the last for the bounds, each cleared of denominators.
fn equations(inequalities: &[Inequality]) -> Vec<Vec<BigInt>> {
    let blank = vec![BigRational::zero(); inequalities.len() + 1];
    let mut variables = BTreeMap::new();
    for (i, inequality) in inequalities.iter().enumerate() {
        for (j, a) in &inequality.entries {
            variables.entry(*j).or_insert_with(|| blank.clone())[i] = a.clone();
        }
    }
    let bounds = inequalities
        .iter()
        .map(|inequality| inequality.bound.clone());
    let rows = variables
        .into_values()
        .chain([bounds.chain([BigRational::one()]).collect()]);
    let whole = |row: Vec<BigRational>| {
        let multiple = row
            .iter()
            .fold(BigInt::one(), |multiple, entry| multiple.lcm(entry.denom()));
        row.iter()
            .map(|entry| entry.numer() * (&multiple / entry.denom()))
            .collect()
    };
    rows.map(whole).collect()
}
