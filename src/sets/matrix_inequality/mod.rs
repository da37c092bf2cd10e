//! The block-diagonal linear matrix inequality.

mod definite;
mod hollow;
mod piece;
mod scaling;
mod spectrum;
mod storage;
mod variables;

use std::fmt::Display;

use nalgebra::DMatrix;

use super::allowance::Scale;
use super::units::Sizes;
use super::worst::Worst;
use crate::alarm::CutShort;
use crate::error::{Error, require_finite, require_index, require_size, require_vector};
use crate::memory::require_matrices;
use crate::oracle::{Curved, Dual, DualForm};
use crate::rational::Reading;
use crate::scalar::{real, rounding};
use crate::{Cuts, OracleError, Scalar, SeparationOracle, Table};
use hollow::Hollow;
use piece::Piece;
use scaling::spread;
use storage::Entry;
pub use variables::{Hermitian, Symmetric};

/// Free memory is checked only for a block that adds more than one part in this many. A check for
/// each block would take long where there are very many.
const MEMORY_CHECK_PARTS: u128 = 64;

/// Estimated units are declared only if they differ by more than this factor. The estimate is rough: where
/// they differ by less, following it has cost up to half as many calls again.
const UNITS_FROM: f64 = 2.5e5;

/// The points where F₀ + Σ xᵢFᵢ is positive semidefinite, for block-diagonal symmetric Fᵢ.
///
/// A block is accepted by a Cholesky factorization. Otherwise its cuts are vᵀF(x)v ≥ 0 for the
/// eigenvectors v of its most negative eigenvalues, labelled [`Label::Eigenvector`](crate::Label). A violation
/// is the size of the most negative one. Where a diagonal entry is always zero, the rest of its row is
/// declared to be zero too.
///
/// ```
/// use insphere::nalgebra::{self, dmatrix};
/// use insphere::sets::MatrixInequality;
///
/// // [x 3; 3 y] ⪰ 0 means x, y ≥ 0 and xy ≥ 9.
/// let f0 = dmatrix![0.0, 3.0; 3.0, 0.0];
/// let f = [dmatrix![1.0, 0.0; 0.0, 0.0], dmatrix![0.0, 0.0; 0.0, 1.0]];
/// let mut set = MatrixInequality::new(2).with_block(&f0, &f)?;
/// let outcome = insphere::solve(&mut set)?;
/// assert!(outcome.point().is_some_and(|x| x[0] * x[1] > 8.999));
/// # Ok::<(), insphere::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct MatrixInequality<T = f64> {
    dimension: usize,
    blocks: usize,
    pieces: Vec<Piece<T>>,
    hollows: Vec<Hollow<T>>,
    reading: Reading,
    /// The sum of the squares of their sizes.
    area: u128,
    /// Each piece's scale. They depend on all blocks, so the first call works them out.
    scales: Vec<Scale<T>>,
    worst: Worst<T, (usize, usize)>,
}

impl<T: Scalar> MatrixInequality<T> {
    /// An inequality in this many variables, with no blocks yet.
    pub fn new(dimension: usize) -> Self {
        Self {
            dimension,
            blocks: 0,
            pieces: Vec::new(),
            hollows: Vec::new(),
            reading: Reading::Binary,
            area: 0,
            scales: Vec::new(),
            worst: Worst::new(1),
        }
    }

    /// Adds the block `f0` + Σ xᵢ·`f[i]`.
    ///
    /// # Errors
    /// If there is not one matrix a variable, or the matrices are not finite, symmetric and of one
    /// size.
    #[inline(never)]
    pub fn with_block(self, f0: &DMatrix<T>, f: &[DMatrix<T>]) -> Result<Self, Error> {
        let block = self.blocks;
        let size = f0.nrows();
        require_size(
            format_args!("the number of matrices in block {block}"),
            f.len(),
            self.dimension,
        )?;
        let matrices: Vec<_> = std::iter::once(f0).chain(f).collect();
        for (k, matrix) in matrices.iter().enumerate() {
            require_symmetric(format_args!("F{k} of block {block}"), matrix, size)?;
        }
        match Piece::from_matrices(block, &matrices) {
            Ok(piece) => self.with_pieces(vec![piece]),
            Err(entries) => self.with_split(size, entries),
        }
    }

    /// Adds a block of this `size` from its entries `(k, row, column, value)`, and keeps it sparse.
    ///
    /// Entries with k = 0 belong to F₀, and those with k = i + 1 to the matrix of variable i. An
    /// entry off the diagonal stands for its mirror image too, so give it once, in either
    /// triangle. Repeated entries are summed.
    ///
    /// # Errors
    /// If an index is out of range, or a value is not finite.
    pub fn with_sparse_block(
        self,
        size: usize,
        entries: impl IntoIterator<Item = (usize, usize, usize, T)>,
    ) -> Result<Self, Error> {
        self.with_entries(size, &mut entries.into_iter())
    }

    #[inline(never)]
    fn with_entries(
        self,
        size: usize,
        entries: &mut dyn Iterator<Item = (usize, usize, usize, T)>,
    ) -> Result<Self, Error> {
        let block = self.blocks;
        require_index(
            format_args!("the size of block {block}"),
            size,
            u32::MAX as usize,
        )?;
        require_index("the dimension", self.dimension, u32::MAX as usize)?;
        let checked = |(position, (k, i, j, value)): (usize, (usize, usize, usize, T))| {
            let what = format_args!("entry {position} of block {block}");
            require_index(format_args!("the matrix of {what}"), k, self.dimension + 1)?;
            require_index(format_args!("the row of {what}"), i, size)?;
            require_index(format_args!("the column of {what}"), j, size)?;
            require_finite(what, value).map(|()| Entry::new(k, i, j, value))
        };
        let entries = entries.enumerate().map(checked).collect::<Result<_, _>>()?;
        self.with_split(size, entries)
    }

    /// The inequality with its numbers read in this way.
    pub(crate) fn read_as(self, reading: Reading) -> Self {
        Self { reading, ..self }
    }

    /// Adds the block of this `size` that has these `entries`, in as many parts as it has.
    fn with_split(mut self, size: usize, mut entries: Vec<Entry<T>>) -> Result<Self, Error> {
        let block = self.blocks;
        self.hollows.extend(Hollow::take(block, size, &mut entries));
        self.with_pieces(Piece::from_entries(block, size, entries))
    }

    /// Adds the pieces of a block. Each is assembled and factorized as a dense matrix.
    fn with_pieces(mut self, pieces: Vec<Piece<T>>) -> Result<Self, Error> {
        let before = self.area;
        self.area += pieces
            .iter()
            .map(|piece| (piece.size() as u128).pow(2))
            .sum::<u128>();
        if self.area - before > before / MEMORY_CHECK_PARTS {
            require_matrices::<T>(
                format_args!("the matrix inequality up to block {}", self.blocks),
                2,
                self.area.isqrt() as usize,
            )?;
        }
        self.pieces.extend(pieces);
        self.blocks += 1;
        Ok(self)
    }

    fn estimate_units(&self) -> Vec<T> {
        let mut sizes = Sizes::new(self.dimension);
        for piece in &self.pieces {
            piece.add_sizes(&mut sizes);
        }
        sizes.units()
    }

    /// Has each piece find its negative eigenvalues at `x`.
    fn examine(&mut self, x: &[T], cuts: &Cuts<T>) -> Result<(), CutShort> {
        let request = (cuts.offered_tolerance(), cuts.wanted_of_block());
        let alarm = cuts.alarm();
        let examine =
            |(piece, &scale): (&mut Piece<T>, &Scale<T>)| piece.examine(x, scale, request, alarm);
        #[cfg(feature = "parallel")]
        {
            use rayon::prelude::*;

            /// Under this many operations, waking threads costs more than it saves.
            const WORTHWHILE: usize = 1 << 18;

            let work: usize = self
                .pieces
                .iter()
                .map(|piece| piece.size().saturating_pow(3))
                .sum();
            if self.pieces.len() > 1 && work >= WORTHWHILE {
                return self
                    .pieces
                    .par_iter_mut()
                    .zip(&self.scales)
                    .try_for_each(examine);
            }
        }
        for pair in self.pieces.iter_mut().zip(&self.scales) {
            examine(pair)?;
        }
        Ok(())
    }

    /// Notes how a point that has passed stands, unless it fails each row's own rounding. The entries that
    /// must be zero can lower an eigenvalue by `beside`.
    fn look_closer(&mut self, x: &[T], beside: T, cuts: &mut Cuts<T>) {
        let unread = if self.reading == Reading::Binary {
            T::zero()
        } else {
            T::epsilon() / real(2.0)
        };
        for (piece, scale) in self.pieces.iter_mut().zip(&self.scales) {
            if piece.is_well_inside(cuts.doubt(), cuts.alarm()) {
                continue;
            }
            let is_within_rounding =
                piece.look_closer(x, *scale, cuts.offered_tolerance(), cuts.alarm());
            if piece.violations().next().is_some() {
                return piece.push_cuts(1, x, cuts);
            }
            piece.note_clearance(x, [unread, beside], !is_within_rounding, cuts);
        }
        cuts.note_tight(|cuts| {
            for hollow in &self.hollows {
                hollow.push(self.reading, cuts);
                hollow.push(self.reading, cuts).flip();
            }
        });
    }
}

impl<T: Scalar> SeparationOracle<T> for MatrixInequality<T> {
    fn dimension(&self) -> usize {
        self.dimension
    }

    #[inline(never)]
    fn separate(&mut self, x: &[T], cuts: &mut Cuts<T>) -> Result<(), OracleError> {
        require_vector("the point", x, self.dimension)?;
        if self.scales.len() != self.pieces.len() {
            let units = self.estimate_units();
            let scale = |piece: &Piece<T>| Scale::of(piece.variables(), Some(&units));
            self.scales = self.pieces.iter().map(scale).collect();
        }
        self.examine(x, cuts)?;
        self.worst.reset(cuts.wanted());
        for (index, piece) in self.pieces.iter().enumerate() {
            for (rank, violation) in piece.violations().enumerate() {
                self.worst.push(violation, (index, rank));
            }
        }
        let mut counts = vec![0; self.pieces.len()];
        for &(_, (index, _)) in self.worst.sorted().iter() {
            counts[index] += 1;
        }
        for (piece, count) in self.pieces.iter_mut().zip(counts).filter(|pair| pair.1 > 0) {
            piece.push_cuts(count, x, cuts);
        }
        let mut beside = T::zero();
        for hollow in &self.hollows {
            beside += hollow.separate(x, self.reading, cuts);
        }
        if cuts.is_empty() {
            self.look_closer(x, beside, cuts);
        }
        Ok(())
    }

    #[inline(never)]
    fn equalities(&mut self, equalities: &mut Cuts<T>) -> Result<(), OracleError> {
        for hollow in &self.hollows {
            hollow.push(self.reading, equalities);
        }
        Ok(())
    }

    fn units(&self) -> Option<Vec<T>> {
        Some(self.estimate_units()).filter(|units| spread(units) > UNITS_FROM)
    }

    #[inline(never)]
    fn list_parts<'s>(&'s mut self, table: &mut Table<'s, T>) {
        let outline = table.outline();
        outline.set("matrix inequality");
        let visit = |visit: &mut dyn FnMut([usize; 4], T)| {
            for piece in &self.pieces {
                piece.visit(visit);
            }
            for (place, value) in self.hollows.iter().flat_map(Hollow::placed) {
                visit(place, value);
            }
        };
        if outline.wants_digest() {
            visit(&mut |place, value| {
                outline.numbers("f", [(place, value)]);
            });
        }
        outline.recession(|cone| {
            let mut blocks = vec![Vec::new(); self.blocks];
            visit(&mut |[block, matrix, i, j], value| {
                if matrix > 0 && value != T::zero() {
                    blocks[block].push(([matrix - 1, i, j], value));
                }
            });
            for entries in blocks {
                cone.block(entries);
            }
        });
        table.curved(self);
    }
}

impl<T: Scalar> Curved<T> for MatrixInequality<T> {
    #[inline(never)]
    fn vary(
        &mut self,
        dual: &Dual<T>,
        cut: &mut Cuts<T>,
        derivatives: &mut Cuts<T>,
    ) -> Result<(), OracleError> {
        if dual.form == DualForm::Matrix
            && let Some(piece) = self.pieces.iter_mut().find(|piece| piece.covers(dual))
        {
            piece.vary(&dual.vector, cut, derivatives);
        }
        Ok(())
    }
}

/// Requires a finite matrix of this `size` that is symmetric but for rounding.
pub(super) fn require_symmetric<T: Scalar>(
    what: impl Display,
    matrix: &DMatrix<T>,
    size: usize,
) -> Result<(), Error> {
    /// Mirror images are compared in tiles of this size, which stay in cache.
    const TILE: usize = 32;

    require_size(
        format_args!("the number of rows of {what}"),
        matrix.nrows(),
        size,
    )?;
    require_size(
        format_args!("the number of columns of {what}"),
        matrix.ncols(),
        size,
    )?;
    let entries = matrix.as_slice();
    let [squares, _, largest] = crate::kernel::survey(entries, entries);
    if !squares.is_finite() {
        for (k, &value) in entries.iter().enumerate() {
            require_finite(
                format_args!("entry ({}, {}) of {what}", k % size, k / size),
                value,
            )?;
        }
    }
    let allowed = largest * rounding();
    for top in (0..size).step_by(TILE) {
        for column in 0..size.min(top + TILE) {
            let differs = |&row: &usize| {
                (entries[column * size + row] - entries[row * size + column]).abs() > allowed
            };
            if let Some(row) = (top.max(column)..size.min(top + TILE)).find(differs) {
                let what = what.to_string();
                return Err(Error::Asymmetric { what, row, column });
            }
        }
    }
    Ok(())
}
