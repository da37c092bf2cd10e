//! The paper's four algorithms.

use super::ledger::{Ledger, Volume};
use super::rescaling::Rescaling;
use super::rule::{Map, Rule, Transform, along_iterate};
use crate::engine::active::ActiveSet;
use crate::scalar::{Scalar, approximate, real};
use crate::sphere::beta;

/// Algorithm 2.6.
pub struct Combinatorial;

impl<T: Scalar> Rule<T> for Combinatorial {
    fn searches_line(&self) -> bool {
        false
    }
}

/// Algorithm 2.9.
pub struct LineSearch;

impl<T: Scalar> Rule<T> for LineSearch {}

/// Section 4's Alg 3.
pub struct Rescaled;

impl<T: Scalar> Rule<T> for Rescaled {
    fn searches_line(&self) -> bool {
        false
    }

    fn lift(
        &self,
        violation: T,
        _: bool,
        active: &ActiveSet<T>,
        _: &Ledger<T>,
    ) -> Option<Transform> {
        along_iterate(violation, active, approximate(T::epsilon()).recip())
    }
}

/// Algorithm 3.10.
pub struct Polynomial;

impl<T: Scalar> Rule<T> for Polynomial {
    fn wants_every_row(&self) -> bool {
        false
    }

    /// If def Q < β_d/(d + 1): Ψ₂ about the vertex that gives the vertex diameter of co Q.
    ///
    /// The arc from aᵢ ends in the direction of C − μᵢaᵢ, whose component along aᵢ is def² − μᵢ,
    /// while the component across it is the same for every i. So the greatest μᵢ gives the longest.
    fn transform(
        &mut self,
        active: &ActiveSet<T>,
        _: &Ledger<T>,
        _: &mut Rescaling<T>,
    ) -> Option<Transform> {
        let m = active.factors().columns();
        let due = active.deficiency() < beta::<T>(m - 1) / real(m as f64);
        due.then(|| (Map::Psi(active.heaviest()), Volume::Gains(1.5f64.ln())))
    }
}
