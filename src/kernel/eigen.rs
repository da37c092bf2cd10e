//! The least eigenpairs of a symmetric matrix, by the Lanczos process.
//!
//! With full reorthogonalization and as many steps as the matrix has rows, the process is a
//! complete eigendecomposition; with fewer, it finds the ends of the spectrum first.
//!
//! The eigensolvers of nalgebra and faer ask more of a type than [`Scalar`] does, and cannot stop
//! at the least few pairs of a large block.

use super::{Dense, combine, normalize, orthogonalize, rotate, scatter, zeros};
use crate::scalar::{Scalar, ascending, real, rounding};

/// Shifted QR takes two or three sweeps an eigenvalue. The limit matters only with NaN about.
const SWEEPS_PER_VALUE: usize = 40;

/// The process and its reusable storage.
#[derive(Clone, Debug)]
pub(crate) struct Lanczos<T> {
    basis: Dense<T>,
    /// The tridiagonal matrix, and then its eigenvalues.
    diagonal: Vec<T>,
    beside: Vec<T>,
    /// The tridiagonal matrix's eigenvectors.
    vectors: Dense<T>,
    order: Vec<usize>,
    scratch: Vec<T>,
}

impl<T: Scalar> Lanczos<T> {
    pub fn new() -> Self {
        Self {
            basis: Dense::new(),
            diagonal: Vec::new(),
            beside: Vec::new(),
            vectors: Dense::new(),
            order: Vec::new(),
            scratch: Vec::new(),
        }
    }

    /// Takes `steps` steps from `start`, where `product(x, y)` sets y = Ax.
    pub fn run(&mut self, start: &[T], steps: usize, product: impl FnMut(&[T], &mut [T])) {
        self.run_while(start, steps, product, &|| true);
    }

    /// The same, but that it leaves nothing of use once `go_on` says no.
    pub fn run_while(
        &mut self,
        start: &[T],
        steps: usize,
        mut product: impl FnMut(&[T], &mut [T]),
        go_on: &dyn Fn() -> bool,
    ) {
        let n = start.len();
        self.basis.reset(n, steps + 1);
        self.basis.column_mut(0).copy_from_slice(start);
        normalize(self.basis.column_mut(0));
        zeros(&mut self.diagonal, steps);
        zeros(&mut self.beside, steps);
        zeros(&mut self.scratch, 2 * steps);
        let stride = self.basis.stride();
        for j in (0..steps).take_while(|_| go_on()) {
            let (done, rest) = self.basis.split(j + 1);
            let next = &mut rest[..n];
            product(&done[j * stride..][..n], next);
            let size = super::norm(next);
            let (components, scratch) = self.scratch.split_at_mut(j + 1);
            orthogonalize((done, stride), next, components, scratch);
            self.diagonal[j] = components[j];
            self.beside[j] = normalize(next);
            if j + 1 < steps && self.beside[j] <= size * rounding() {
                // The basis spans an invariant subspace: go on outside it.
                self.beside[j] = T::zero();
                for (i, next) in next.iter_mut().enumerate() {
                    *next = scatter(j * n + i);
                }
                orthogonalize((done, stride), next, components, scratch);
                normalize(next);
            }
        }
        self.diagonalize(go_on);
        self.order.clear();
        self.order.extend(0..steps);
        let values = &self.diagonal;
        self.order
            .sort_unstable_by(|&i, &j| ascending(values[i], values[j]));
    }

    /// The Ritz value of this rank, counted from the least.
    pub fn value(&self, rank: usize) -> T {
        self.diagonal[self.order[rank]]
    }

    /// The unit Ritz vector of this rank.
    pub fn vector(&self, rank: usize, out: &mut [T]) {
        out.fill(T::zero());
        let weights = self.vectors.column(self.order[rank]);
        combine(self.basis.tail(0), self.basis.stride(), weights, out);
    }

    /// Implicit QR sweeps with Wilkinson's shift, deflating from the last row up.
    fn diagonalize(&mut self, go_on: &dyn Fn() -> bool) {
        let n = self.diagonal.len();
        self.vectors.reset(n, n);
        for i in 0..n {
            self.vectors[(i, i)] = T::one();
        }
        let size = super::largest(&self.diagonal).max(super::largest(&self.beside));
        let negligible = size * T::epsilon();
        let mut last = n.saturating_sub(1);
        for _ in (0..SWEEPS_PER_VALUE * n).take_while(|_| go_on()) {
            while last > 0 && self.beside[last - 1].abs() <= negligible {
                last -= 1;
            }
            if last == 0 {
                return;
            }
            let mut first = last - 1;
            while first > 0 && self.beside[first - 1].abs() > negligible {
                first -= 1;
            }
            self.chase(first, last);
        }
    }

    /// One sweep over the unreduced rows `first..=last`.
    fn chase(&mut self, first: usize, last: usize) {
        let d = &mut self.diagonal;
        let e = &mut self.beside;
        let two: T = real(2.0);
        let ratio = (d[last - 1] - d[last]) / (two * e[last - 1]);
        let shift = d[last] - e[last - 1] / (ratio + ratio.hypot(T::one()).copysign(ratio));
        let mut x = d[first] - shift;
        let mut bulge = e[first];
        for i in first..last {
            let length = super::norm(&[x, bulge]);
            if length == T::zero() {
                return;
            }
            let c = x / length;
            let s = bulge / length;
            if i > first {
                e[i - 1] = length;
            }
            let turn = (d[i + 1] - d[i]) * s + two * c * e[i];
            d[i] += s * turn;
            d[i + 1] -= s * turn;
            e[i] = c * turn - e[i];
            if i + 1 < last {
                x = e[i];
                bulge = s * e[i + 1];
                e[i + 1] *= c;
            }
            let (left, right) = self.vectors.neighbours(i);
            rotate(c, s, left, right);
        }
    }
}
