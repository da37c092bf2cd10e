//! Minimizing, as a sequence of feasibility problems on one engine.

mod bound;
mod driver;
mod epigraph;
mod incumbent;
mod level;
mod objective;

pub(crate) use driver::Driver;
pub(crate) use epigraph::Epigraph;
pub(crate) use level::LevelSearch;
pub use objective::Objective;
