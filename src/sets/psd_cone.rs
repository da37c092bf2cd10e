//! The cone of positive semidefinite matrices.

use nalgebra::DMatrix;

use super::MatrixInequality;
use crate::error::{Error, require_size};
use crate::{Cuts, OracleError, Scalar, SeparationOracle, Table};

/// Under this size, the entries of a matrix can be numbered in 32 bits.
const SIZE_LIMIT: usize = 1 << 16;

/// The positive semidefinite n × n matrices.
///
/// The n(n + 1)/2 variables are the entries of the lower triangle, row after row and unscaled:
/// X₀₀, X₁₀, X₁₁, X₂₀ and so on.
#[derive(Clone, Debug)]
pub struct PsdCone<T = f64> {
    size: usize,
    inequality: MatrixInequality<T>,
}

impl<T: Scalar> PsdCone<T> {
    /// The cone of `size` × `size` matrices.
    ///
    /// # Errors
    /// If the matrices have more entries than can be indexed.
    #[inline(never)]
    pub fn new(size: usize) -> Result<Self, Error> {
        crate::error::require_index("the size of the cone's matrices", size, SIZE_LIMIT)?;
        let triangle = (0..size).flat_map(|i| (0..=i).map(move |j| (i, j)));
        let entries = triangle
            .enumerate()
            .map(|(k, (i, j))| (k + 1, i, j, T::one()));
        let inequality =
            MatrixInequality::new(size * (size + 1) / 2).with_sparse_block(size, entries)?;
        Ok(Self { size, inequality })
    }

    /// The variable that holds the entries (i, j) and (j, i).
    pub fn variable(&self, i: usize, j: usize) -> usize {
        i.max(j) * (i.max(j) + 1) / 2 + i.min(j)
    }

    /// The symmetric matrix that the point `x` stands for.
    ///
    /// # Errors
    /// If `x` has the wrong length.
    #[inline(never)]
    pub fn matrix(&self, x: &[T]) -> Result<DMatrix<T>, Error> {
        require_size("the length of the point", x.len(), self.dimension())?;
        Ok(DMatrix::from_fn(self.size, self.size, |i, j| {
            x[self.variable(i, j)]
        }))
    }
}

impl<T: Scalar> SeparationOracle<T> for PsdCone<T> {
    fn dimension(&self) -> usize {
        self.inequality.dimension()
    }

    fn separate(&mut self, x: &[T], cuts: &mut Cuts<T>) -> Result<(), OracleError> {
        self.inequality.separate(x, cuts)
    }

    fn list_parts<'s>(&'s mut self, table: &mut Table<'s, T>) {
        self.inequality.list_parts(table);
    }
}
