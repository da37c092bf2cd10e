//! A matrix of coefficients, dense or sparse, owned or borrowed.

use std::borrow::Cow;

use nalgebra::DMatrix;
use nalgebra_sparse::{CooMatrix, CscMatrix, CsrMatrix};

use crate::error::{Error, require_finite};
use crate::kernel::{axpy, combine, dots, survey};
use crate::oracle::{Cut, Cuts};
use crate::scalar::Scalar;

/// The matrix argument of a set. It converts from a [`DMatrix`] or a [`CsrMatrix`], by value or
/// by reference, and from a reference to a [`CooMatrix`] or [`CscMatrix`].
///
/// A sparse matrix stays sparse, and a borrowed `DMatrix` or `CsrMatrix` is not copied.
#[derive(Clone, Debug)]
pub struct Coefficients<'a, T: Scalar = f64>(Storage<'a, T>);

#[derive(Clone, Debug)]
enum Storage<'a, T: Scalar> {
    Dense(Cow<'a, DMatrix<T>>),
    /// Dense too: the entries row after row, and the shape.
    ByRows(&'a [T], (usize, usize)),
    Sparse(Cow<'a, CsrMatrix<T>>),
}

macro_rules! convert {
    ($(#[$attribute:meta])? $source:ty, $matrix:ident => $storage:expr) => {
        impl<'a, T: Scalar> From<$source> for Coefficients<'a, T> {
            $(#[$attribute])?
            fn from($matrix: $source) -> Self {
                Self($storage)
            }
        }
    };
}

convert!(DMatrix<T>, matrix => Storage::Dense(Cow::Owned(matrix)));
convert!(&'a DMatrix<T>, matrix => Storage::Dense(Cow::Borrowed(matrix)));
convert!(CsrMatrix<T>, matrix => Storage::Sparse(Cow::Owned(matrix)));
convert!(&'a CsrMatrix<T>, matrix => Storage::Sparse(Cow::Borrowed(matrix)));
convert!(#[inline(never)] &CooMatrix<T>, matrix => Storage::Sparse(Cow::Owned(matrix.into())));
convert!(#[inline(never)] &CscMatrix<T>, matrix => Storage::Sparse(Cow::Owned(matrix.into())));

impl<'a, T: Scalar> Coefficients<'a, T> {
    /// Borrows a dense matrix of this shape whose entries are stored row after row.
    pub(crate) fn by_rows(entries: &'a [T], shape: (usize, usize)) -> Self {
        Self(Storage::ByRows(entries, shape))
    }

    #[inline]
    pub(super) fn shape(&self) -> (usize, usize) {
        match &self.0 {
            Storage::Dense(a) => a.shape(),
            Storage::ByRows(_, shape) => *shape,
            Storage::Sparse(a) => (a.nrows(), a.ncols()),
        }
    }

    /// If the matrix is dense: its entries, and the steps from one to the next down and across.
    #[inline]
    pub(super) fn dense(&self) -> Option<(&[T], usize, usize)> {
        match &self.0 {
            Storage::Dense(a) => Some((a.as_slice(), 1, a.nrows())),
            Storage::ByRows(entries, shape) => Some((entries, shape.1, 1)),
            Storage::Sparse(_) => None,
        }
    }

    #[cfg(feature = "parallel")]
    pub(super) fn stored(&self) -> usize {
        match &self.0 {
            Storage::Dense(a) => a.len(),
            Storage::ByRows(entries, _) => entries.len(),
            Storage::Sparse(a) => a.nnz(),
        }
    }

    /// The stored entries of row `i`.
    #[inline]
    pub(super) fn row(&self, i: usize) -> impl ExactSizeIterator<Item = (usize, T)> + Clone {
        let (indices, values, step, count) = match &self.0 {
            Storage::Dense(a) => (
                None,
                a.as_slice().get(i..).unwrap_or(&[]),
                a.nrows(),
                a.ncols(),
            ),
            Storage::ByRows(entries, (_, d)) => (None, &entries[i * d..], 1, *d),
            Storage::Sparse(a) => {
                let start = a.row_offsets()[i];
                let end = a.row_offsets()[i + 1];
                (
                    Some(&a.col_indices()[start..end]),
                    &a.values()[start..end],
                    1,
                    end - start,
                )
            }
        };
        (0..count).map(move |k| {
            (
                indices.map_or(k, |indices: &[usize]| indices[k]),
                values[k * step],
            )
        })
    }

    /// Each stored entry with its row and column, for an [`Outline`](crate::oracle::Outline).
    pub(super) fn placed(&self) -> impl Iterator<Item = ([usize; 4], T)> {
        (0..self.shape().0).flat_map(move |i| self.row(i).map(move |(j, a)| ([i, j, 0, 0], a)))
    }

    /// Pushes `sign` times the inequality (row `i`)·x ≥ `bound`.
    #[inline]
    pub(super) fn push_row<'c>(
        &self,
        i: usize,
        sign: T,
        bound: T,
        cuts: &'c mut Cuts<T>,
    ) -> &'c mut Cut<T> {
        match &self.0 {
            Storage::Dense(a) => {
                let rows = a.nrows();
                let entries = a.as_slice();
                cuts.push_iter(
                    (0..a.ncols()).map(|j| sign * entries[j * rows + i]),
                    sign * bound,
                )
            }
            Storage::ByRows(..) => cuts.push_iter(self.row(i).map(|(_, a)| sign * a), sign * bound),
            Storage::Sparse(_) => {
                cuts.push_sparse(self.row(i).map(|(j, a)| (j, sign * a)), sign * bound)
            }
        }
    }

    /// out += Ax, for as many rows as `out` has, from `first` on.
    #[inline]
    pub(super) fn multiply_add(&self, first: usize, x: &[T], out: &mut [T]) {
        match &self.0 {
            Storage::Dense(a) if a.is_empty() => {}
            Storage::Dense(a) => combine(&a.as_slice()[first..], a.nrows(), x, out),
            Storage::ByRows(entries, (_, d)) => {
                /// Products are formed this many rows at a time, in a buffer on the stack.
                const ROWS: usize = 64;

                for (chunk, out) in out.chunks_mut(ROWS).enumerate() {
                    let sums = &mut [T::zero(); ROWS][..out.len()];
                    dots(&entries[(first + ROWS * chunk) * d..], *d, x, sums);
                    axpy(T::one(), sums, out);
                }
            }
            Storage::Sparse(a) => {
                for (ends, out) in a.row_offsets()[first..].windows(2).zip(out) {
                    let row = ends[0]..ends[1];
                    let entries = a.col_indices()[row.clone()].iter().zip(&a.values()[row]);
                    *out += entries.fold(T::zero(), |sum, (&j, &a)| sum + a * x[j]);
                }
            }
        }
    }

    /// out = Aᵀy, with the size of each entry's `terms`.
    pub(super) fn multiply_transposed(&self, y: &[T], out: &mut [T], terms: &mut [T]) {
        if let Storage::Dense(a) = &self.0 {
            for (j, (out, terms)) in out.iter_mut().zip(terms).enumerate() {
                [*out, *terms, _] = survey(&a.as_slice()[j * y.len()..][..y.len()], y);
            }
            return;
        }
        out.fill(T::zero());
        terms.fill(T::zero());
        for (i, &y) in y.iter().enumerate() {
            for (j, a) in self.row(i) {
                out[j] += a * y;
                terms[j] += (a * y).abs();
            }
        }
    }

    /// The largest absolute value in each column. Fails on an entry that is not finite.
    pub(super) fn column_sizes(&self, what: &str) -> Result<Vec<T>, Error> {
        let (rows, columns) = self.shape();
        let mut sizes = vec![T::zero(); columns];
        for i in 0..rows {
            self.validate_row(what, i)?;
            for (j, a) in self.row(i) {
                sizes[j] = sizes[j].max(a.abs());
            }
        }
        Ok(sizes)
    }

    pub(super) fn validate_row(&self, what: &str, i: usize) -> Result<(), Error> {
        for (j, a) in self.row(i) {
            require_finite(format_args!("entry ({i}, {j}) of {what}"), a)?;
        }
        Ok(())
    }
}
