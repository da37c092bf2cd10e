//! Rows of a block whose diagonal entry is zero whatever the variables are.
//!
//! The block is positive semidefinite only if the rest of such a row is zero too. As a curved constraint
//! that would be met to the square root of the tolerance, so each of those entries is an equality instead.

use super::super::allowance::Scale;
use super::storage::Entry;
use crate::kernel::bounded_dot;
use crate::rational::Reading;
use crate::scalar::{Scalar, real};
use crate::{Cut, Cuts, Label};

/// Each has a vector of its block's size as its label. Where those would have more entries in all, the block
/// is left as it is.
const MOST_LABELLED: usize = 1 << 22;

/// An entry of a block that must be zero.
#[derive(Clone, Debug)]
pub(super) struct Hollow<T> {
    block: usize,
    block_size: usize,
    /// The row with no diagonal entry, and the entry's column.
    place: [usize; 2],
    constant: T,
    coefficients: Vec<(usize, T)>,
}

impl<T: Scalar> Hollow<T> {
    /// Its numbers, each with its block, matrix, row and column.
    pub fn placed(&self) -> impl Iterator<Item = ([usize; 4], T)> {
        let [i, j] = self.place;
        let terms = self.coefficients.iter().map(|&(k, a)| (k + 1, a));
        terms
            .chain([(0, self.constant)])
            .map(move |(k, a)| ([self.block, k, i.max(j), i.min(j)], a))
    }

    /// Takes those out of the `entries` of a block of this `size`.
    pub fn take(block: usize, size: usize, entries: &mut Vec<Entry<T>>) -> Vec<Self> {
        entries.retain(|entry| entry.value != T::zero());
        let mut has_diagonal = vec![false; size];
        for entry in entries.iter().filter(|entry| entry.row == entry.column) {
            has_diagonal[entry.row as usize] = true;
        }
        let is_hollow = |entry: &Entry<T>| {
            !has_diagonal[entry.row as usize] || !has_diagonal[entry.column as usize]
        };
        let mut places: Vec<_> = entries
            .iter()
            .filter(|entry| is_hollow(entry))
            .map(|entry| (entry.row, entry.column))
            .collect();
        places.sort_unstable();
        places.dedup();
        if places.len().saturating_mul(size) > MOST_LABELLED {
            return Vec::new();
        }
        let mut taken: Vec<Entry<T>> = entries.extract_if(.., |entry| is_hollow(entry)).collect();
        taken.sort_by_key(|entry| (entry.row, entry.column, entry.matrix));
        let hollow = |run: &[Entry<T>]| {
            let mut place = [run[0].row as usize, run[0].column as usize];
            if has_diagonal[place[0]] {
                place.reverse();
            }
            let (constants, terms) = run.split_at(run.partition_point(|entry| entry.matrix == 0));
            Self {
                block,
                block_size: size,
                place,
                constant: constants
                    .iter()
                    .fold(T::zero(), |sum, entry| sum + entry.value),
                coefficients: terms
                    .iter()
                    .map(|entry| (entry.matrix as usize - 1, entry.value))
                    .collect(),
            }
        };
        taken
            .chunk_by(|p, q| (p.row, p.column) == (q.row, q.column))
            .map(hollow)
            .collect()
    }

    /// Pushes the row that the entry is not negative. Its vector is so long in the one place, and so short in
    /// the other, that the vector's form is the entry but for ε².
    pub fn push<'c>(&self, reading: Reading, cuts: &'c mut Cuts<T>) -> &'c mut Cut<T> {
        let mut vector = vec![T::zero(); self.block_size];
        vector[self.place[0]] = T::epsilon().recip();
        vector[self.place[1]] = T::epsilon() / real(2.0);
        cuts.push_sparse(self.coefficients.iter().copied(), -self.constant)
            .with_label(Label::Eigenvector {
                block: self.block,
                vector,
            })
            .set_reading(Some(reading))
    }

    /// Cuts `x` off if the entry is not zero there but for the tolerance. Returns a bound on the entry's size.
    pub fn separate(&self, x: &[T], reading: Reading, cuts: &mut Cuts<T>) -> T {
        let products = self.coefficients.iter().map(|&(j, a)| (a, x[j]));
        let terms = products
            .clone()
            .fold(T::zero(), |sum, (a, x)| sum + (a * x).abs());
        let (value, error) = bounded_dot(self.constant, products);
        let scale = Scale::of(self.coefficients.iter().copied(), None);
        let allowed = scale.allowance(cuts.offered_tolerance(), self.constant, terms);
        if value.abs() > allowed && !cuts.is_full() {
            let cut = self.push(reading, cuts).with_tolerance(allowed);
            if value > T::zero() {
                cut.flip();
            }
        }
        value.abs() + error + (terms + self.constant.abs()) * T::epsilon()
    }
}
