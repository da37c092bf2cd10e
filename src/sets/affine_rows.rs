//! A few affine functions, kept on the variables that they have.

use super::allowance::denoised;
use crate::kernel::{LongSum, bounded_dot};
use crate::oracle::{Cut, Cuts};
use crate::scalar::{Scalar, real};

/// A cut is stored dense if it has more than one variable in this many.
const DENSE_FROM: usize = 3;

/// A coefficient under this many ε of its terms may be only the rounding of the weights.
const NOISE: f64 = 4.0;

/// An entry's *place* is that of its variable in the list, and the constant's comes after the last. Entries that
/// share a place count as their exact sum, which is how a file's decimal number is held.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct AffineRows<T> {
    variables: Vec<usize>,
    starts: Vec<usize>,
    entries: Vec<(usize, T)>,
}

impl<T: Scalar> AffineRows<T> {
    /// From each row's pairs of variable and coefficient, with the `dimension` as the constant's variable.
    pub fn new(dimension: usize, rows: impl IntoIterator<Item = Vec<(usize, T)>>) -> Self {
        let mut starts = vec![0];
        let mut entries = Vec::new();
        for row in rows {
            entries.extend(row.into_iter().filter(|entry| entry.1 != T::zero()));
            starts.push(entries.len());
        }
        let listed = entries
            .iter()
            .map(|entry| entry.0)
            .filter(|&j| j < dimension);
        let variables = distinct(listed, entries.len(), dimension);
        if variables.len() < dimension {
            for entry in &mut entries {
                entry.0 = variables.partition_point(|&j| j < entry.0);
            }
        }
        Self {
            variables,
            starts,
            entries,
        }
    }

    /// Adds this to the last row's constant.
    pub fn add_constant(&mut self, constant: T) {
        if let Some(end) = self.starts.last_mut().filter(|_| constant != T::zero()) {
            self.entries.push((self.variables.len(), constant));
            *end += 1;
        }
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of its entries.
    pub fn stored(&self) -> usize {
        self.entries.len()
    }

    pub fn variables(&self) -> &[usize] {
        &self.variables
    }

    /// The entries of row `k`, by their places.
    pub fn row(&self, k: usize) -> impl Iterator<Item = (usize, T)> + Clone {
        self.entries[self.starts[k]..self.starts[k + 1]]
            .iter()
            .copied()
    }

    /// Its coefficients, by their variables.
    pub fn coefficients(&self, k: usize) -> impl Iterator<Item = (usize, T)> + Clone {
        self.row(k)
            .filter_map(|(place, a)| Some((*self.variables.get(place)?, a)))
    }

    pub fn constant(&self, k: usize) -> T {
        let constants = self.row(k).filter(|entry| entry.0 == self.variables.len());
        constants.fold(T::zero(), |sum, entry| sum + entry.1)
    }

    /// The factors of each of its terms at `x`.
    pub fn terms(&self, k: usize, x: &[T]) -> impl Iterator<Item = (T, T)> + Clone {
        self.row(k)
            .map(|(place, a)| (a, self.variables.get(place).map_or(T::one(), |&j| x[j])))
    }

    /// Its value at `x`, and the size of its terms.
    pub fn at(&self, k: usize, x: &[T]) -> (T, T) {
        self.terms(k, x)
            .fold((T::zero(), T::zero()), |(sum, size), (a, x)| {
                (sum + a * x, size + (a * x).abs())
            })
    }

    /// Its value from a sum in twice the precision, and the error of that.
    pub fn sure_at(&self, k: usize, x: &[T]) -> (T, T) {
        bounded_dot(T::zero(), self.terms(k, x))
    }

    /// Sets `sum` to that of the rows with these `weights`, by place.
    pub fn combine(&self, weights: impl Iterator<Item = T>, sum: &mut LongSum<T>) {
        sum.reset(self.variables.len() + 1);
        for (k, weight) in weights.enumerate().filter(|pair| pair.1 != T::zero()) {
            sum.add_entries(weight, self.row(k));
        }
    }

    /// The most products in an entry of such a sum.
    pub fn depth(&self) -> usize {
        2 * self.len() + 2
    }

    /// Pushes the cut whose normal is `sign` times a sum of the rows, with this `bound` and its `error`. The
    /// errors of its coefficients count from the `centre`, or else from the origin.
    pub fn push<'c>(
        &self,
        (sign, sum): (T, &LongSum<T>),
        [bound, error]: [T; 2],
        centre: Option<&[T]>,
        cuts: &'c mut Cuts<T>,
    ) -> &'c mut Cut<T> {
        let kept = || {
            sum.values()
                .zip(sum.terms())
                .map(|(value, &terms)| denoised(value, terms, T::epsilon() * real(NOISE)).0)
        };
        let mut entries = self
            .variables
            .iter()
            .zip(kept())
            .map(|(&j, a)| (j, sign * a))
            .filter(|entry| entry.1 != T::zero())
            .peekable();
        let cut = if self.variables.len() * DENSE_FROM > cuts.dimension() {
            let all = (0..cuts.dimension()).map(|j| {
                entries
                    .next_if(|entry| entry.0 == j)
                    .map_or(T::zero(), |entry| entry.1)
            });
            cuts.push_iter(all, bound)
        } else {
            cuts.push_sparse(entries, bound)
        };
        let errors = sum.values().zip(kept()).zip(sum.errors(self.depth()));
        let slopes = self
            .variables
            .iter()
            .zip(errors)
            .map(|(&j, ((value, kept), error))| {
                (
                    j,
                    error + (value - kept).abs(),
                    centre.map_or(T::zero(), |centre| centre[j]),
                )
            });
        cut.set_error(error, slopes)
    }

    /// Pushes what [`push`](Self::push) has left out of the normal as noise.
    pub fn push_remainder(&self, (sign, sum): (T, &LongSum<T>), cuts: &mut Cuts<T>) {
        let rest = sum.values().zip(sum.terms()).map(|(value, &terms)| {
            sign * (value - denoised(value, terms, T::epsilon() * real(NOISE)).0)
        });
        cuts.push_sparse(
            self.variables
                .iter()
                .copied()
                .zip(rest)
                .filter(|entry| entry.1 != T::zero()),
            T::zero(),
        );
    }

    /// Each entry with this `first` index, its row and its variable, for an [`Outline`](crate::oracle::Outline).
    pub fn placed(&self, first: usize) -> impl Iterator<Item = ([usize; 4], T)> {
        let variable = |place: usize| self.variables.get(place).map_or(0, |j| j + 1);
        (0..self.len()).flat_map(move |k| {
            self.row(k)
                .map(move |(place, a)| ([first, k, variable(place), 0], a))
        })
    }
}

/// The variables among at most `count` that are `listed`, in order. The time is linear where they are many.
pub(super) fn distinct(
    listed: impl Iterator<Item = usize>,
    count: usize,
    dimension: usize,
) -> Vec<usize> {
    if count < dimension {
        let mut variables: Vec<usize> = listed.collect();
        variables.sort_unstable();
        variables.dedup();
        return variables;
    }
    let mut is_listed = vec![false; dimension];
    for j in listed {
        is_listed[j] = true;
    }
    (0..dimension).filter(|&j| is_listed[j]).collect()
}
