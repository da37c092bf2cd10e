//! The gate, which turns findings into verdicts. No other code can make one.

mod blocking;
mod bound;
mod closing;
mod damping;
mod duals;
mod finding;
mod finish;
mod finishing;
mod gate;
mod incumbent;
mod interior;
mod moving;
mod nearness;
mod optimum;
mod outcome;
mod proving;
mod provisos;
mod ray;
mod repair;
#[cfg(feature = "double-double")]
mod rounded;
mod row;
mod settling;
mod stationary;
mod support;
mod verdict;

pub(crate) use bound::Bound;
pub(crate) use finding::{Advice, Finding, Ruling};
pub(crate) use gate::Gate;
pub(crate) use incumbent::Incumbent;
pub use interior::Interior;
pub(crate) use nearness::{Nearness, excess_over_nearest};
pub use optimum::Optimum;
pub use outcome::{ConeOutcome, Outcome};
pub(crate) use ray::Ray;
#[cfg(feature = "exact")]
pub(crate) use repair::{Repair, Repaired};
#[cfg(feature = "double-double")]
pub(crate) use rounded::cast_up;
pub(crate) use stationary::Stationary;
pub(crate) use verdict::{Grounds, Verdict};
