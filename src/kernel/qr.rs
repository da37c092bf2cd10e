//! A thin QR factorization that grows by columns and turns dependent ones away.
//!
//! nalgebra's QR cannot grow, and like faer's it asks more of a type than [`Scalar`] does.

use super::{Dense, axpy, dot, dots, norm, normalize, orthogonalize};
use crate::scalar::Scalar;

pub(crate) struct Qr<T> {
    q: Dense<T>,
    r: Dense<T>,
    rank: usize,
    scratch: Vec<T>,
}

impl<T: Scalar> Qr<T> {
    /// Makes room for `columns` columns of `rows` entries.
    pub fn new(rows: usize, columns: usize) -> Self {
        let room = columns.min(rows) + 1;
        Self {
            q: Dense::zeros(rows, room),
            r: Dense::zeros(room, room),
            rank: 0,
            scratch: vec![T::zero(); room],
        }
    }

    /// Takes `column` in if more than the share `threshold` of it is outside the span so far.
    pub fn push(&mut self, column: &[T], threshold: T) -> bool {
        let k = self.rank;
        let stride = self.q.stride();
        let (basis, rest) = self.q.split(k);
        let next = &mut rest[..column.len()];
        next.copy_from_slice(column);
        orthogonalize(
            (basis, stride),
            next,
            &mut self.r.column_mut(k)[..k],
            &mut self.scratch,
        );
        self.r[(k, k)] = normalize(next);
        let independent = k < column.len() && self.r[(k, k)] > threshold * norm(column);
        self.rank += usize::from(independent);
        independent
    }

    /// The weights on the columns taken in whose sum comes nearest to `target`.
    pub fn least_squares(&self, target: &[T]) -> Vec<T> {
        let mut weights = vec![T::zero(); self.rank];
        dots(self.q.tail(0), self.q.stride(), target, &mut weights);
        self.back_substitute(&mut weights);
        weights
    }

    /// x = (AᵀA)⁻¹x.
    pub fn solve_normal_equations(&self, x: &mut [T]) {
        for j in 0..self.rank {
            x[j] = (x[j] - dot(self.r.column(j), &x[..j])) / self.r[(j, j)];
        }
        self.back_substitute(x);
    }

    fn back_substitute(&self, x: &mut [T]) {
        for j in (0..self.rank).rev() {
            x[j] /= self.r[(j, j)];
            axpy(-x[j], self.r.column(j), &mut x[..j]);
        }
    }
}
