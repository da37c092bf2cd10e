//! From a positively spanning set to a proof.

mod probe;
mod prover;
mod weights;

pub(super) use probe::Probe;
pub(super) use prover::{Evidence, Examined, Prover};
pub(super) use weights::View;
