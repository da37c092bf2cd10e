//! What is known of the problem.

mod epigraph;
mod equalities;
mod evaluation;
mod hidden;
mod intake;
mod objective;
mod visits;

pub(crate) use epigraph::Epigraph;
pub(crate) use equalities::Equalities;
pub use evaluation::Evaluation;
pub(crate) use intake::inspect;
pub use objective::Objective;
pub(crate) use visits::Visits;
