//! Minimizing: proximal steps, and behind them a sequence of feasibility problems on one engine.

mod bound;
mod budget;
mod descent;
mod driver;
mod epigraph;
mod evaluation;
mod incumbent;
mod level;
mod metric;
mod objective;
mod port;
mod proximal;
mod visits;

pub(crate) use bound::Linear;
pub(crate) use descent::Descent;
pub(crate) use driver::Driver;
pub(crate) use epigraph::Epigraph;
pub use evaluation::Evaluation;
pub use objective::Objective;
pub(crate) use port::{Port, Question};
