//! What ends a run from outside, in a form that long computations can look at.

use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

/// Work in O(n³) looks at the alarm from this n on. Under it, that takes milliseconds.
pub(crate) const LATE_FROM: usize = 256;

pub(crate) type Poll = dyn Fn() -> bool + Send + Sync + RefUnwindSafe;

/// How the caller says that a run is to stop. Two are equal if they are the same one.
#[derive(Clone)]
pub(crate) enum Flag {
    Atomic(Arc<AtomicBool>),
    Polled(Arc<Poll>),
}

impl PartialEq for Flag {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Atomic(own), Self::Atomic(other)) => Arc::ptr_eq(own, other),
            (Self::Polled(own), Self::Polled(other)) => Arc::ptr_eq(own, other),
            _ => false,
        }
    }
}

impl fmt::Debug for Flag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Flag").finish_non_exhaustive()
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
        match &self.flag {
            Some(Flag::Atomic(flag)) => flag.load(Ordering::Relaxed),
            Some(Flag::Polled(poll)) => poll(),
            None => false,
        }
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
