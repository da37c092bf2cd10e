//! What ends a run from outside, in a form that long computations can look at.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

/// Work in O(n³) looks at the alarm from this n on. Under it, that takes milliseconds.
pub(crate) const LATE_FROM: usize = 256;

/// A flag of the caller's. Two are equal if they are the same one.
#[derive(Clone, Debug)]
pub(crate) struct Flag(pub Arc<AtomicBool>);

impl PartialEq for Flag {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Alarm {
    deadline: Option<Instant>,
    flag: Option<Flag>,
}

impl Alarm {
    pub fn new(deadline: Option<Instant>, flag: Option<Flag>) -> Self {
        Self { deadline, flag }
    }

    pub fn is_raised(&self) -> bool {
        self.flag
            .as_ref()
            .is_some_and(|flag| flag.0.load(Ordering::Relaxed))
    }

    pub fn has_rung(&self) -> bool {
        self.is_raised()
            || self
                .deadline
                .is_some_and(|deadline| Instant::now() >= deadline)
    }
}

/// The error with which a built-in set gives up a long call when the alarm rings. The solver takes it
/// for no answer.
#[derive(Debug, thiserror::Error)]
#[error("the call was cut short, as the run has reached its time limit or was stopped")]
pub(crate) struct CutShort;
