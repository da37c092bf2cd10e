//! What the proximal steps may spend.

use crate::engine::tuning as tuned;
use crate::scalar::{Scalar, real};

/// The calls that are left. They are renewed whenever the steps' promise or the queries' violation
/// reaches a new scale, which can happen only so often.
pub(crate) struct Budget<T> {
    full: usize,
    left: usize,
    range: [T; 2],
    violation: T,
}

impl<T: Scalar> Budget<T> {
    pub fn new(full: usize) -> Self {
        Self {
            full,
            left: full,
            range: [T::infinity(), T::zero()],
            violation: T::infinity(),
        }
    }

    /// Spends a call, if one is left.
    pub fn spend(&mut self) -> bool {
        self.left
            .checked_sub(1)
            .inspect(|&left| self.left = left)
            .is_some()
    }

    pub fn end(&mut self) {
        self.left = 0;
    }

    pub fn is_spent(&self) -> bool {
        self.left == 0
    }

    pub fn note_violation(&mut self, violation: T) {
        if violation * real(tuned::NEARER) < self.violation {
            (self.violation, self.left) = (violation, self.full);
        }
    }

    pub fn note_promise(&mut self, promise: T) {
        let ([least, most], factor) = (self.range, real::<T>(tuned::NEW_SCALE));
        if promise > T::zero() && (promise * factor < least || promise > most * factor) {
            (self.range, self.left) = ([least.min(promise), most.max(promise)], self.full);
        }
    }
}
