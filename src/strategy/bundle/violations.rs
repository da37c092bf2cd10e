//! What the cuts that reject a point measure: each constraint's value and gradient there.

use std::collections::BTreeMap;

use crate::kernel::norm;
use crate::oracle::{Constraint, Cut};
use crate::problem::{Role, Store};
use crate::scalar::Scalar;

/// A constraint's value at a point, and its gradient there, negated.
pub(super) struct Violation<T> {
    pub value: T,
    pub normal: Vec<T>,
}

/// The constraints that a point violates, each by its deepest cut.
pub(super) struct Violations<T> {
    each: BTreeMap<Constraint, Violation<T>>,
    has_rows: bool,
    has_blocks: bool,
}

impl<T: Scalar> Violations<T> {
    pub fn of(cuts: &[Cut<T>], point: &[T]) -> Self {
        let mut each = BTreeMap::<Constraint, Violation<T>>::new();
        for cut in cuts {
            let constraint = Constraint::of(cut);
            let value = cut.sphere().bound() - cut.sphere().dot(point);
            if each
                .get(&constraint)
                .is_none_or(|known| value > known.value)
            {
                each.insert(
                    constraint,
                    Violation {
                        value,
                        normal: cut.sphere().coefficients(),
                    },
                );
            }
        }
        Self {
            each,
            has_blocks: cuts.iter().any(Cut::is_of_block),
            has_rows: !cuts.iter().all(Cut::may_bend),
        }
    }

    /// Those of an accepted point.
    pub fn none() -> Self {
        Self::of(&[], &[])
    }

    pub fn get(&self, constraint: &Constraint) -> Option<&Violation<T>> {
        self.each.get(constraint)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Constraint, &Violation<T>)> {
        self.each.iter()
    }

    /// The greatest violation, with each in its constraint's scale.
    pub fn worst(&self, scales: &Scales<T>) -> T {
        let scaled = |(constraint, violation): (&Constraint, &Violation<T>)| {
            violation.value
                / scales
                    .of(constraint)
                    .unwrap_or_else(|| norm(&violation.normal))
        };
        self.iter().map(scaled).fold(T::zero(), T::max)
    }

    pub fn has_blocks(&self) -> bool {
        self.has_blocks
    }

    pub fn has_rows(&self) -> bool {
        self.has_rows
    }
}

/// What a violation of each constraint is divided by, to be compared with others: the length of its first
/// normal. The blocks of one matrix inequality share theirs.
pub(super) struct Scales<T> {
    each: BTreeMap<Constraint, T>,
    /// That of the cut in each slot of the store.
    slots: Vec<T>,
}

impl<T: Scalar> Scales<T> {
    pub fn new() -> Self {
        Self {
            each: BTreeMap::new(),
            slots: Vec::new(),
        }
    }

    /// Takes up the cuts that have come into these slots.
    pub fn note(&mut self, store: &Store<T>, slots: impl Iterator<Item = usize>) {
        self.slots.resize(store.len(), T::zero());
        for slot in slots {
            let cut = store.cut(slot);
            let length = norm(store.sphere(slot).values());
            self.slots[slot] = if cut.may_bend() && length.is_normal() {
                *self
                    .each
                    .entry(Constraint::of(cut).without_block())
                    .or_insert(length)
            } else {
                T::zero()
            };
        }
    }

    /// It is zero for a row.
    pub fn of_slot(&self, store: &Store<T>, slot: usize) -> T {
        let bends = store.role(slot) == Role::Found && store.cut(slot).may_bend();
        self.slots
            .get(slot)
            .copied()
            .filter(|_| bends)
            .unwrap_or_else(T::zero)
    }

    fn of(&self, constraint: &Constraint) -> Option<T> {
        self.each.get(&constraint.clone().without_block()).copied()
    }
}
