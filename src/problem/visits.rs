//! Notices a run that asks about the same points again and again.

use std::collections::HashSet;

use crate::engine::tuning::REPEATS;
use crate::scalar::{Scalar, fingerprint};

#[derive(Default)]
pub(crate) struct Visits {
    seen: HashSet<u64>,
    repeats: usize,
    /// Whether the last visit was a repeat.
    is_back: bool,
    has_circled: bool,
}

impl Visits {
    /// Records a visit, which these numbers tell from others.
    pub fn record<T: Scalar>(&mut self, marks: impl Iterator<Item = T>) {
        self.is_back = !self.seen.insert(fingerprint(marks));
        self.repeats += usize::from(self.is_back);
        self.has_circled |= self.repeats > REPEATS + self.seen.len() / 2;
    }

    /// Whether repeats have at some time made up much of the run.
    pub fn has_circled(&self) -> bool {
        self.has_circled
    }

    /// Whether the run has circled, and has just come back once more.
    pub fn is_circling(&self) -> bool {
        self.has_circled && self.is_back
    }
}
