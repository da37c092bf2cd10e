//! The factorization behind a damped Newton step.

use crate::kernel::{Dense, cholesky};
use crate::scalar::Scalar;

/// The Cholesky factor of a `matrix` with the first of the `dampings` for which it has one. Given j and the damping,
/// `diagonal` is the damped entry (j, j).
pub(super) fn damped_factor<T: Scalar>(
    matrix: &Dense<T>,
    dampings: impl Iterator<Item = T>,
    diagonal: impl Fn(usize, T) -> T,
    go_on: &dyn Fn() -> bool,
) -> Option<Dense<T>> {
    dampings.take_while(|_| go_on()).find_map(|damping| {
        let mut factor = matrix.clone();
        for j in 0..matrix.rows() {
            factor[(j, j)] = diagonal(j, damping);
        }
        cholesky(&mut factor, matrix.rows(), go_on)
            .ok()
            .map(|()| factor)
    })
}
