//! From the engine's findings to answers: an accepted point is repaired, and a certificate is shown
//! to hold everywhere, or else as far as it does.

mod bundle;
mod closing;
mod decision;
mod nearest;
mod projection;
mod proving;
mod repair;

pub(crate) use bundle::{Bundle, Solved};
pub(crate) use decision::{Decision, Step};
pub(crate) use nearest::Nearest;
pub(crate) use proving::{Proving, Shown};
pub(crate) use repair::{Repair, Repaired};
