//! What the answers of one run have shown, beside their cuts.

use std::collections::HashSet;

use super::accepted::Accepted;
use crate::oracle::Cut;
use crate::scalar::{Scalar, fingerprint, real};

/// A run circles once this many queries have come again, beyond one for every two that were new.
const REPEATS: usize = 32;

/// An answer that is known only to a gap is of little use if it moves neither end by this share of what is between
/// them. After so many in a row, that gap is what limits the run.
const LITTLE_USE: f64 = 0.1;
const USELESS_ANSWERS: usize = 3;

pub(crate) struct History<T> {
    /// The fingerprints of the queries, and how many of those have come again.
    seen: HashSet<u64>,
    repeats: usize,
    is_repeat: bool,
    /// Whether repeats have made up much of the queries: of the strategy at work, and of any.
    circles: bool,
    has_circled: bool,
    /// The accepted point of least value, even if it was accepted only within the tolerance.
    lowest: Option<Accepted<T>>,
    slope: T,
    /// The gap that the objective's answers have shown to be beyond closing.
    oracle_gap: T,
    /// How many of them in a row have been of little use, and the least gap that those have left.
    useless: (usize, T),
}

impl<T: Scalar> History<T> {
    pub fn new() -> Self {
        Self {
            seen: HashSet::new(),
            repeats: 0,
            is_repeat: false,
            circles: false,
            has_circled: false,
            lowest: None,
            slope: T::zero(),
            oracle_gap: T::zero(),
            useless: (0, T::infinity()),
        }
    }

    /// For an objective with this [`slope`](Self::slope), which is zero until a function has given one.
    pub(super) fn start_run(&mut self, slope: T) {
        self.forget_queries();
        self.has_circled = false;
        self.lowest = None;
        self.slope = slope;
        self.oracle_gap = T::zero();
        self.useless = (0, T::infinity());
    }

    /// Lets another strategy ask about the same points as the last.
    pub fn forget_queries(&mut self) {
        self.seen.clear();
        self.repeats = 0;
        self.is_repeat = false;
        self.circles = false;
    }

    /// Records a query, which these numbers tell from others.
    pub fn note_query(&mut self, marks: impl Iterator<Item = T>) {
        self.is_repeat = !self.seen.insert(fingerprint(marks));
        self.repeats += usize::from(self.is_repeat);
        self.circles |= self.repeats > REPEATS + self.seen.len() / 2;
        self.has_circled |= self.circles;
    }

    /// Takes the `lower` and the `upper` value at a point where the cuts `predicted` this, before it is recorded.
    pub fn note_range(&mut self, [lower, upper]: [T; 2], predicted: T) {
        let best = self.lowest.as_ref().map_or(T::infinity(), Accepted::value);
        let left = best.min(upper) - lower;
        let share = real::<T>(LITTLE_USE);
        if upper < best {
            self.oracle_gap = self.oracle_gap.min(upper - lower);
        }
        let (count, least) = self.useless;
        let is_useless = (lower - predicted).max(best - upper) < left * share && lower < upper;
        self.useless = if is_useless {
            (count + 1, least.min(left))
        } else {
            (0, T::infinity())
        };
        if self.useless.0 == USELESS_ANSWERS {
            self.oracle_gap = self.oracle_gap.max(self.useless.1);
            self.useless = (0, T::infinity());
        }
    }

    pub fn oracle_gap(&self) -> T {
        self.oracle_gap
    }

    /// Whether the last answer was of little use for its gap, which the next may not have.
    pub fn awaits_narrower_answer(&self) -> bool {
        self.useless.0 > 0
    }

    /// Records an accepted point, with the objective's `tangents` on the first `d` variables there.
    pub fn note_accepted(&mut self, accepted: &Accepted<T>, tangents: &[Cut<T>], d: usize) {
        if self.slope == T::zero() {
            let entries = tangents.iter().flat_map(|cut| cut.sphere().entries());
            let slopes = entries.filter(|entry| entry.0 < d);
            self.slope = slopes.fold(T::zero(), |most, (_, a)| most.max(a.abs()));
        }
        if accepted.is_under(self.lowest.as_ref()) {
            self.lowest = Some(accepted.clone());
        }
    }

    /// Whether repeats have at some time made up much of the run.
    pub fn has_circled(&self) -> bool {
        self.has_circled
    }

    /// Whether the strategy at work circles, and has just come back once more.
    pub fn is_circling(&self) -> bool {
        self.circles && self.is_repeat
    }

    /// The lowest point at which the objective has been finite.
    pub fn lowest(&self) -> Option<&Accepted<T>> {
        self.lowest.as_ref()
    }

    /// The objective's largest coefficient, or that of its first subgradients.
    pub fn slope(&self) -> T {
        self.slope
    }
}
