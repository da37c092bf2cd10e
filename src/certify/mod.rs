//! From findings to answers.

mod bound;
mod closing;
mod incumbent;
mod optimum;
mod proving;
mod repair;

pub(crate) use bound::{Bound, Linear, without_value};
pub(crate) use incumbent::{Accepted, Incumbent};
pub use optimum::Optimum;
pub(crate) use optimum::relative_gap;
pub(crate) use proving::{Proving, Shown};
pub(crate) use repair::{Repair, Repaired};
