//! The methods, one type each, and the account of the volume that their transforms gain and lose.

mod accelerated;
mod ledger;
mod published;
mod rescaling;
mod rule;

pub(super) use ledger::{Ledger, Volume};
pub(super) use rescaling::Rescaling;
pub(super) use rule::{Map, Rule, Transform};

use crate::run::Method;
use crate::scalar::Scalar;

/// The rule of a method, for a new search.
pub(super) fn rule_of<T: Scalar>(method: Method) -> Box<dyn Rule<T>> {
    match method {
        Method::Accelerated => Box::new(accelerated::Accelerated::default()),
        Method::Polynomial => Box::new(published::Polynomial),
        Method::Combinatorial => Box::new(published::Combinatorial),
        Method::LineSearch => Box::new(published::LineSearch),
        Method::Rescaled => Box::new(published::Rescaled),
    }
}
