//! From a positively spanning set to a proof.

mod probe;
mod prover;
mod weights;

pub(super) use probe::Probe;
pub(crate) use prover::least_radius;
pub(super) use prover::{Examined, Finding, Prover};
pub(super) use weights::View;
