//! Decides whether a symmetric matrix is positive semidefinite, and if not finds out where not.

use super::storage::{multiply_packed, packed};
use crate::alarm::{Alarm, CutShort, LATE_FROM};
use crate::kernel::{
    Dense, Lanczos, back_substitute, cholesky, forward_substitute, negative_direction, normalize,
    scale, scatter,
};
use crate::scalar::{Scalar, real};

/// Up to this size the Lanczos process runs to its end, and so finds the exact eigenvectors.
const COMPLETE: usize = 128;

/// The steps taken on a larger matrix.
const PARTIAL: usize = 48;

/// Where few vectors are wanted of a matrix of over twice this size, so many steps are taken on the inverse
/// of a shifted one. That tells the least eigenvalues apart even where they are in a tight cluster.
const INVERSE_STEPS: usize = 24;
const FEW_VECTORS: usize = 8;

/// The shift is this multiple of the last violation, and grows by `WIDER` until it is enough, so often at most.
const SHIFT: f64 = 4.0;
const WIDER: f64 = 16.0;
const MOST_SHIFTS: i32 = 4;

/// An entry of a unit eigenvector that is within this many ε of zero is only rounding.
const VECTOR_NOISE: f64 = 4.0;

#[derive(Clone, Debug)]
pub(super) struct Spectrum<T> {
    factor: Dense<T>,
    lanczos: Lanczos<T>,
    start: Vec<T>,
    /// How negative the least eigenvalue was when it last was so.
    violation: T,
    /// The Ritz values under the threshold, least first, and their vectors.
    pub values: Vec<T>,
    pub vectors: Dense<T>,
}

impl<T: Scalar> Spectrum<T> {
    pub fn new() -> Self {
        Self {
            factor: Dense::new(),
            lanczos: Lanczos::new(),
            start: Vec::new(),
            violation: T::zero(),
            values: Vec::new(),
            vectors: Dense::new(),
        }
    }

    /// The Cholesky factorization of the matrix with `shift(j)` added to each diagonal entry.
    pub fn factorize(
        &mut self,
        n: usize,
        triangle: &[T],
        shift: impl Fn(usize) -> T,
        alarm: &Alarm,
    ) -> Result<(), usize> {
        if self.factor.rows() != n {
            self.factor
                .grow(n, n, &|| !alarm.has_rung())
                .ok_or(0usize)?;
            self.start.resize(n, T::zero());
        }
        for j in 0..n {
            if j % LATE_FROM == LATE_FROM - 1 && alarm.has_rung() {
                return Err(0);
            }
            let column = &mut self.factor.column_mut(j)[j..];
            column.copy_from_slice(&triangle[packed(n, j, j)..][..n - j]);
            column[0] += shift(j) + T::min_positive_value();
        }
        cholesky(&mut self.factor, n, &|| !alarm.has_rung())
    }

    /// Finds up to `wanted` directions in which the matrix with the packed lower `triangle` is
    /// under −`allowed`. It finds none only if the matrix plus `allowed`·I has a Cholesky factor.
    pub fn examine(
        &mut self,
        n: usize,
        triangle: &[T],
        allowed: T,
        wanted: usize,
        alarm: &Alarm,
    ) -> Result<(), CutShort> {
        self.values.clear();
        let Err(pivot) = self.factorize(n, triangle, |_| allowed, alarm) else {
            return Ok(());
        };
        let is_late = || n > LATE_FROM && alarm.has_rung();
        if is_late() {
            return Err(CutShort);
        }
        // From this start, the least Ritz value is under the threshold however few steps are taken.
        negative_direction(&self.factor, pivot, &mut self.start);
        if !normalize(&mut self.start).is_finite() {
            for (i, v) in self.start.iter_mut().enumerate() {
                *v = scatter(i);
            }
        }
        if n > 2 * INVERSE_STEPS
            && wanted <= FEW_VECTORS
            && self.find_by_inverse(triangle, allowed, wanted, alarm)
        {
            return Ok(());
        }
        let steps = if n <= COMPLETE { n } else { PARTIAL };
        self.lanczos.run(&self.start, steps, |x, y| {
            if is_late() {
                y.fill(T::zero());
            } else {
                multiply_packed(triangle, x, y);
            }
        });
        if is_late() {
            return Err(CutShort);
        }
        let least = self.lanczos.value(0);
        let values = (1..steps.min(wanted)).map(|rank| self.lanczos.value(rank));
        self.values.push(least);
        self.values
            .extend(values.take_while(|&value| value < -allowed));
        self.vectors.reset(n, self.values.len());
        for rank in 0..self.values.len() {
            let vector = self.vectors.column_mut(rank);
            self.lanczos.vector(rank, vector);
            drop_noise(vector);
        }
        self.violation = -least;
        Ok(())
    }

    /// Finds one direction in which the matrix is negative with `shifts` added to its diagonal, if there is any.
    /// Returns what those add in that direction.
    pub fn examine_by_rows(&mut self, triangle: &[T], shifts: &[T], alarm: &Alarm) -> Option<T> {
        let n = shifts.len();
        let pivot = self.factorize(n, triangle, |i| shifts[i], alarm).err()?;
        if n > LATE_FROM && alarm.has_rung() {
            return None;
        }
        self.vectors.reset(n, 1);
        let vector = self.vectors.column_mut(0);
        negative_direction(&self.factor, pivot, vector);
        if !normalize(vector).is_finite() {
            return None;
        }
        let terms = vector.iter().zip(shifts).map(|(&v, &shift)| v * v * shift);
        let allowed = terms.fold(T::zero(), T::add);
        self.values.push(-allowed);
        Some(allowed)
    }

    /// Finds the least eigenvectors from the start, if a shift near the last violation makes the matrix
    /// definite. Says whether it did.
    fn find_by_inverse(
        &mut self,
        triangle: &[T],
        allowed: T,
        wanted: usize,
        alarm: &Alarm,
    ) -> bool {
        let n = self.start.len();
        let first = self.violation.max(allowed) * real(SHIFT);
        let mut shifts = (0..MOST_SHIFTS).map(|k| first * real(WIDER.powi(k)));
        let Some(shift) =
            shifts.find(|&shift| self.factorize(n, triangle, |_| shift, alarm).is_ok())
        else {
            return false;
        };
        let solve = |x: &mut [T]| {
            forward_substitute(&self.factor, x);
            back_substitute(&self.factor, x);
        };

        self.lanczos.run(&self.start, INVERSE_STEPS, |x, y| {
            y.copy_from_slice(x);
            solve(y);
            scale(-shift, y);
        });
        let values = (0..wanted).map(|rank| -shift / self.lanczos.value(rank) - shift);
        self.values
            .extend(values.take_while(|&value| value < -allowed));
        self.vectors.reset(n, self.values.len());
        for rank in 0..self.values.len() {
            // One more product with the inverse takes the vector's own form under its value.
            let vector = self.vectors.column_mut(rank);
            self.lanczos.vector(rank, vector);
            solve(vector);
            normalize(vector);
            drop_noise(vector);
        }
        self.violation = self.values.first().map_or(self.violation, |&least| -least);
        !self.values.is_empty()
    }
}

/// Any vector makes a cut. An entry that is only rounding would give it coefficients that nothing cancels.
fn drop_noise<T: Scalar>(vector: &mut [T]) {
    let noise = T::epsilon() * real(VECTOR_NOISE);
    for entry in vector.iter_mut().filter(|entry| entry.abs() <= noise) {
        *entry = T::zero();
    }
}
