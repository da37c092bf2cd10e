//! Keeps the most violated of a stream of constraints, in bounded memory.

use crate::scalar::{Scalar, ascending};

/// Up to this many are kept in order as they come.
const KEPT_IN_ORDER: usize = 16;

/// Otherwise they pile up to twice the wanted number and this many more, so that trimming is rare.
const SPARE: usize = 32;

/// The `wanted` entries of greatest violation. Ties go to the lesser key, so that the result does
/// not depend on the order of arrival.
#[derive(Clone, Debug)]
pub(super) struct Worst<T, K> {
    wanted: usize,
    floor: T,
    entries: Vec<(T, K)>,
}

impl<T: Scalar, K: Ord + Copy> Worst<T, K> {
    pub fn new(wanted: usize) -> Self {
        Self {
            wanted,
            floor: T::zero(),
            entries: Vec::new(),
        }
    }

    pub fn reset(&mut self, wanted: usize) {
        self.wanted = wanted;
        self.floor = T::zero();
        self.entries.clear();
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    #[cfg(feature = "parallel")]
    pub fn wanted(&self) -> usize {
        self.wanted
    }

    pub fn is_full(&self) -> bool {
        self.entries.len() >= self.wanted
    }

    /// A violation under this cannot be among the worst.
    #[inline(always)]
    pub fn floor(&self) -> T {
        self.floor
    }

    #[inline]
    pub fn push(&mut self, violation: T, key: K) {
        if self.wanted <= KEPT_IN_ORDER {
            return self.insert((violation, key));
        }
        self.entries.push((violation, key));
        if self.entries.len() > self.wanted.saturating_mul(2).saturating_add(SPARE) {
            self.trim();
        }
    }

    /// Puts an entry in its place among those that are kept in order.
    #[inline]
    fn insert(&mut self, entry: (T, K)) {
        let mut place = self.entries.len();
        self.entries.push(entry);
        // The first test mostly settles it, at a fraction of the cost.
        let precedes = |other: &(T, K)| entry.0 > other.0 || Self::order(&entry, other).is_lt();
        while place > 0 && precedes(&self.entries[place - 1]) {
            self.entries[place] = self.entries[place - 1];
            place -= 1;
        }
        self.entries[place] = entry;
        if let Some(&(violation, _)) = self.entries.get(self.wanted) {
            self.floor = violation;
            self.entries.pop();
        }
    }

    /// The entries kept, worst first.
    pub fn sorted(&mut self) -> &[(T, K)] {
        if self.wanted > KEPT_IN_ORDER {
            self.trim();
            self.entries.sort_unstable_by(Self::order);
        }
        &self.entries
    }

    fn trim(&mut self) {
        if self.entries.len() > self.wanted {
            self.floor = self
                .entries
                .select_nth_unstable_by(self.wanted, Self::order)
                .1
                .0;
            self.entries.truncate(self.wanted);
        }
    }

    #[inline(always)]
    fn order(left: &(T, K), right: &(T, K)) -> std::cmp::Ordering {
        ascending(right.0, left.0).then_with(|| left.1.cmp(&right.1))
    }
}
