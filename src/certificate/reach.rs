//! Where a proof holds.

use std::fmt;

use crate::scalar::{Scalar, approximate};

/// A radius is shown times this, so that rounding to three digits never makes it larger.
const ROUND_DOWN: f64 = 0.995;

/// The strength of a proof.
///
/// On a [`Polyhedron`](crate::sets::Polyhedron), [`Bounds`](crate::sets::Bounds) and half-spaces,
/// the solver returns only proofs that hold everywhere. Finitely many rounded cuts of a curved set,
/// or of your own oracle, may never cancel exactly.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Reach<T = f64> {
    /// Weights exist on these cuts, with their stated errors, that leave no residual. Or else the set is
    /// [bounded](crate::SeparationOracle::support), and the residual has been paid for on all of it.
    Everywhere,
    /// The proof speaks of the points with max |xⱼ| under this radius, and of no others.
    Within(T),
}

impl<T: Copy> Reach<T> {
    /// The radius, unless the proof holds everywhere.
    pub fn radius(self) -> Option<T> {
        match self {
            Self::Everywhere => None,
            Self::Within(radius) => Some(radius),
        }
    }
}

/// Shows "everywhere", or "within max |x_j| < R" with R rounded down.
impl<T: Scalar> fmt::Display for Reach<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.radius().map(approximate) {
            None => f.write_str("everywhere"),
            Some(radius) => write!(f, "within max |x_j| < {:.2e}", radius * ROUND_DOWN),
        }
    }
}
