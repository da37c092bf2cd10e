//! Shows that a piece is positive semidefinite at a point, with every rounding error bounded.
//!
//! If the Cholesky factorization of a symmetric A of size n runs to its end, then A + c·diag(A) is positive
//! semidefinite for c = n(n + 4)ε/2. See S. M. Rump, *Verification of positive definiteness*, BIT 46 (2006).
//! An error E in the entries is covered by adding Σⱼ Eᵢⱼ·sᵢ/sⱼ to each diagonal entry, for any positive s.

use super::storage::{Storage, packed, triangle};
use crate::kernel::LongSum;
use crate::scalar::{Scalar, real};

/// That c.
pub(super) fn factoring<T: Scalar>(n: usize) -> T {
    T::epsilon() * real((n * (n + 4)) as f64 / 2.0)
}

/// A matrix that has been summed in twice the precision, as packed lower triangles.
pub(super) struct Assembled<T> {
    size: usize,
    entries: Vec<T>,
    errors: Vec<T>,
    terms: Vec<T>,
}

impl<T: Scalar> Assembled<T> {
    /// Σ weightsₖ·Fₖ. Each entry may be off by `doubt`, and by the share `unread` of its terms.
    pub fn new(storage: &Storage<T>, size: usize, weights: &[T], doubt: T, unread: T) -> Self {
        let mut sum = LongSum::new(triangle(size));
        storage.add_to(size, weights, &mut sum);
        let errors = sum.errors(weights.len()).zip(sum.terms());
        Self {
            size,
            entries: sum.values().collect(),
            errors: errors
                .map(|(error, &terms)| error + doubt + unread * terms)
                .collect(),
            terms: sum.terms().to_vec(),
        }
    }

    pub fn entries(&self) -> &[T] {
        &self.entries
    }

    /// What to take off each diagonal entry, so that a factorization shows the true matrix to be positive
    /// semidefinite, even if each entry moves by this `share` of its terms. Rows of unlike size get unlike
    /// amounts, if they are to be `balanced`.
    pub fn shifts(&self, share: T, balanced: bool) -> Vec<T> {
        let n = self.size;
        let error = |place: usize| self.errors[place] + share * self.terms[place];
        let diagonal = |i: usize| self.entries[packed(n, i, i)].abs();
        let root = |i: usize| {
            let size = diagonal(i).max(error(packed(n, i, i)));
            if balanced {
                size.max(T::min_positive_value()).sqrt()
            } else {
                T::one()
            }
        };
        let roots: Vec<T> = (0..n).map(root).collect();
        let mut shifts: Vec<T> = (0..n)
            .map(|i| diagonal(i) * factoring(n) + error(packed(n, i, i)))
            .collect();
        for j in 0..n {
            for i in j + 1..n {
                let error = error(packed(n, i, j));
                shifts[i] += error * roots[i] / roots[j];
                shifts[j] += error * roots[j] / roots[i];
            }
        }
        shifts
    }
}
