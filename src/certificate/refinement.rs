//! Iterative refinement of the weights with which normals cancel.

use crate::kernel::{LongSum, axpy, survey, zeros};
use crate::scalar::{Scalar, real};

/// The first round nearly always reaches the rounding of the weights, and the second that of the
/// lightest. A third follows only while the residual still falls by this factor.
const LEAST_ROUNDS: usize = 2;
const MOST_ROUNDS: usize = 3;
const STILL_FALLING: f64 = 0.5;

/// Normals, with factors of some kind that solve least squares on them.
pub(crate) trait Normals<T> {
    /// Writes what is left of their sum with these weights, and returns its relative size.
    fn residual(&mut self, weights: &[T], residual: &mut Vec<T>) -> T;

    /// Writes the weights whose sum comes nearest to `residual`, into zeros.
    fn least_squares(&mut self, residual: &[T], weights: &mut [T]);
}

/// The residual of some weights, and the buffers for lowering it.
pub(crate) struct Refinement<T> {
    residual: Vec<T>,
    error: T,
    excess: Vec<T>,
    former: Vec<T>,
}

impl<T: Scalar> Refinement<T> {
    pub fn new() -> Self {
        Self {
            residual: Vec::new(),
            error: T::zero(),
            excess: Vec::new(),
            former: Vec::new(),
        }
    }

    pub fn residual(&self) -> &[T] {
        &self.residual
    }

    /// Sums the normals, and returns the relative size of what is left.
    pub fn measure(&mut self, normals: &mut impl Normals<T>, weights: &[T]) -> T {
        self.error = normals.residual(weights, &mut self.residual);
        self.error
    }

    /// Changes the weights that were last measured, for as long as that lowers their residual.
    /// Returns its relative size then.
    pub fn refine(&mut self, normals: &mut impl Normals<T>, weights: &mut [T]) -> T {
        if weights.is_empty() {
            return self.error;
        }
        for round in 1..=MOST_ROUNDS {
            let before = self.error;
            (*weights).clone_into(&mut self.former);
            zeros(&mut self.excess, weights.len());
            normals.least_squares(&self.residual, &mut self.excess);
            axpy(-T::one(), &self.excess, weights);
            let after = self.measure(normals, weights);
            if after.is_nan() || after > before.max(T::epsilon()) {
                weights.copy_from_slice(&self.former);
                return self.measure(normals, weights);
            }
            if round >= LEAST_ROUNDS && after >= before * real(STILL_FALLING) {
                break;
            }
        }
        self.error
    }

    /// [`measure`](Self::measure), and then [`refine`](Self::refine).
    pub fn run(&mut self, normals: &mut impl Normals<T>, weights: &mut [T]) -> T {
        self.measure(normals, weights);
        self.refine(normals, weights)
    }
}

/// Writes a sum's entries to `residual`, and returns their size beside its terms, in these units.
pub(crate) fn relative_residual<T: Scalar>(
    sum: &LongSum<T>,
    units: &[T],
    residual: &mut Vec<T>,
) -> T {
    residual.clear();
    residual.extend(sum.values());
    survey(residual, units)[1] / survey(sum.terms(), units)[1].max(T::min_positive_value())
}
