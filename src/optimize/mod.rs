//! Minimizing, as a sequence of feasibility problems on one engine.

mod epigraph;
mod incumbent;
mod level;
mod objective;

pub(crate) use epigraph::Epigraph;
pub(crate) use level::LevelSearch;
pub use objective::Objective;
