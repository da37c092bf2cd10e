//! Matrix inequalities as an SDPA file states them.

use num_rational::BigRational;
use num_traits::One;

use crate::rational::{Matrix, dot};

/// The constraint that x₁F₁ + … + xₘFₘ − F₀ is positive semidefinite, for symmetric matrices Fₖ.
#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    pub(crate) size: usize,
    pub(crate) diagonal: bool,
    pub(crate) entries: Vec<Entry>,
}

impl Block {
    /// The number of rows, and of columns, of each matrix; at least 1.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Whether the file declares the block diagonal, which makes it a list of linear inequalities.
    pub fn is_diagonal(&self) -> bool {
        self.diagonal
    }

    /// The nonzeros of the lower triangles, each once, sorted by matrix, then column, then row.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The lower triangle of the matrix at `x`, exactly.
    pub(crate) fn at(&self, x: &[BigRational]) -> Matrix {
        let weights: Vec<BigRational> = std::iter::once(-BigRational::one())
            .chain(x.iter().cloned())
            .collect();
        let mut entries: Vec<&Entry> = self.entries.iter().collect();
        entries.sort_by_key(|entry| (entry.row, entry.column));
        let places = entries.chunk_by(|p, q| (p.row, p.column) == (q.row, q.column));
        let sum = |run: &[&Entry]| {
            dot(
                run.iter().map(|entry| (entry.matrix(), entry.value)),
                &weights,
            )
        };
        places
            .map(|run| ((run[0].row(), run[0].column()), sum(run)))
            .collect()
    }
}

/// A nonzero of one of a [`Block`]'s matrices. It stands for its mirror image too.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry {
    pub(crate) matrix: u32,
    pub(crate) row: u32,
    pub(crate) column: u32,
    pub(crate) value: f64,
}

impl Entry {
    /// The order of a block's entries. Most files are written in it, which makes a sort one pass.
    pub(super) fn position(&self) -> (u32, u32, u32) {
        (self.matrix, self.column, self.row)
    }

    /// The k of Fₖ: 0 for the constant matrix, and j + 1 for the variable with index j.
    pub fn matrix(&self) -> usize {
        self.matrix as usize
    }

    /// The row, counted from 0; never less than the column.
    pub fn row(&self) -> usize {
        self.row as usize
    }

    /// The column, counted from 0.
    pub fn column(&self) -> usize {
        self.column as usize
    }

    /// The value, with the file's sign.
    pub fn value(&self) -> f64 {
        self.value
    }
}
