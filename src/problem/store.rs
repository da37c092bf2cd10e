//! The one store of cuts.
//!
//! Each cut stays in its slot as the oracle gave it. The strategy that is at work keeps figures of its
//! own for each slot, and chooses which cuts give up theirs.

use super::intake::relax_listed;
use crate::oracle::{Cut, Cuts, Source};
use crate::scalar::Scalar;
use crate::sphere::GreatSphere;

/// The slot of the pole x_{d+1} ≥ 0, which is the cut 0·x ≥ −1.
pub(crate) const POLE: usize = 0;

/// The slot of the cut on the objective.
pub(crate) const LEVEL: usize = 1;

/// The first slot that any cut may take.
pub(crate) const FIRST_FREE: usize = 2;

/// Room for so many cuts is made beside the declared ones, which can be very many. The first few of
/// the oracle's then do not double the allocation.
const SPARE_SLOTS: usize = 10;

/// What a slot holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Vacant,
    Pole,
    Level,
    /// An equality as it was declared, and its other side, which has the next slot.
    Equality,
    Mirror,
    /// A declared bound.
    Bound,
    /// A cut from the oracle.
    Found,
    /// A side of the box that the engine keeps its queries in. It need not hold on the set.
    Wall,
}

#[derive(Clone)]
pub(crate) struct Store<T> {
    /// Longer than `roles` where allocations are kept from an earlier run.
    cuts: Vec<Cut<T>>,
    roles: Vec<Role>,
}

impl<T: Scalar> Store<T> {
    pub fn new() -> Self {
        Self {
            cuts: Vec::new(),
            roles: Vec::new(),
        }
    }

    /// Holds the pole alone, in this many variables.
    pub fn reset(&mut self, dimension: usize) {
        self.roles.clear();
        self.roles.extend([Role::Pole, Role::Vacant]);
        if self.cuts.is_empty() {
            self.cuts.resize_with(FIRST_FREE, Cut::blank);
        }
        for cut in &mut self.cuts[..FIRST_FREE] {
            cut.sphere_mut()
                .set_sparse(dimension, std::iter::empty(), -T::one());
        }
    }

    /// The number of slots, vacant ones included.
    #[inline]
    pub fn len(&self) -> usize {
        self.roles.len()
    }

    #[inline(always)]
    pub fn cut(&self, slot: usize) -> &Cut<T> {
        &self.cuts[slot]
    }

    #[inline(always)]
    pub fn sphere(&self, slot: usize) -> &GreatSphere<T> {
        self.cuts[slot].sphere()
    }

    #[inline]
    pub fn role(&self, slot: usize) -> Role {
        self.roles[slot]
    }

    pub fn is_equality(&self, slot: usize) -> bool {
        matches!(self.role(slot), Role::Equality | Role::Mirror)
    }

    /// The slots that have this role.
    pub fn slots(&self, role: Role) -> impl Iterator<Item = usize> {
        (0..self.len()).filter(move |&slot| self.roles[slot] == role)
    }

    /// The cuts that have this role.
    pub fn cuts(&self, role: Role) -> impl Iterator<Item = &Cut<T>> {
        self.slots(role).map(|slot| self.cut(slot))
    }

    /// The declared bounds, and the cuts that the oracle gave.
    pub fn inequalities(&self) -> impl Iterator<Item = &Cut<T>> {
        let slots = self.cuts.iter().zip(&self.roles);
        slots.filter_map(|(cut, role)| matches!(role, Role::Bound | Role::Found).then_some(cut))
    }

    /// The cut on the objective, if there is one.
    pub fn level(&self) -> Option<&Cut<T>> {
        Some(self.cut(LEVEL)).filter(|_| self.role(LEVEL) == Role::Level)
    }

    pub(super) fn set_level(&mut self, cut: Option<Cut<T>>) {
        self.roles[LEVEL] = Role::Vacant;
        if let Some(cut) = cut {
            self.cuts[LEVEL] = cut;
            self.roles[LEVEL] = Role::Level;
        }
    }

    /// Takes `cut` into the slot that it `replaces`, or else a new one, and returns that slot. A spent
    /// cut comes back in its place, so that nothing is allocated.
    #[inline]
    pub fn insert(&mut self, cut: &mut Cut<T>, replaces: Option<usize>) -> usize {
        let role = if cut.source() == Source::Region {
            Role::Wall
        } else {
            Role::Found
        };
        let slot = replaces.unwrap_or(self.len());
        if slot == self.len() {
            self.roles.push(role);
        }
        if slot == self.cuts.len() {
            self.cuts.push(Cut::blank());
        }
        self.roles[slot] = role;
        std::mem::swap(&mut self.cuts[slot], cut);
        slot
    }

    /// Takes each of the `cuts` into a new slot.
    pub fn insert_all(&mut self, cuts: &mut Cuts<T>) {
        for cut in cuts.as_mut_slice() {
            self.insert(cut, None);
        }
    }

    pub fn forget(&mut self, slot: usize) {
        self.roles[slot] = Role::Vacant;
    }

    /// Forgets the cuts that are from an earlier run's answers.
    pub fn forget_saved(&mut self) {
        for slot in FIRST_FREE..self.len() {
            if self.cuts[slot].saved_at().is_some() {
                self.forget(slot);
            }
        }
    }

    /// Sets by how much the search may lower a cut's bound.
    pub fn set_relaxation(&mut self, slot: usize, relaxation: T) {
        self.cuts[slot].set_relaxation(relaxation);
    }

    /// Multiplies each cut's relaxation by `factor`.
    pub fn tighten(&mut self, factor: T) {
        for cut in &mut self.cuts[..self.roles.len()] {
            cut.set_relaxation(cut.relaxation() * factor);
        }
    }

    /// Closes the slots up, with only the cuts whose roles are `kept`.
    pub fn retain(&mut self, kept: &[Role]) {
        let mut length = FIRST_FREE;
        for slot in FIRST_FREE..self.len() {
            if kept.contains(&self.roles[slot]) {
                self.cuts.swap(length, slot);
                self.roles.swap(length, slot);
                length += 1;
            }
        }
        self.roles.truncate(length);
    }

    /// Holds both sides of the equalities, then the bounds, then the oracle's cuts, and no others.
    pub(super) fn declare(&mut self, equalities: &[Cut<T>], bounds: &[Cut<T>], tolerance: T) {
        self.retain(&[Role::Found]);
        let found = self.len() - FIRST_FREE;
        let declared = 2 * equalities.len() + bounds.len();
        self.cuts.truncate(self.len());
        self.cuts.reserve_exact(declared + SPARE_SLOTS);
        let mut push = |mut cut: Cut<T>, role: Role| {
            relax_listed(&mut cut, tolerance);
            self.cuts.push(cut);
            self.roles.push(role);
        };
        for equality in equalities {
            let mut mirror = equality.clone();
            mirror.flip();
            push(equality.clone(), Role::Equality);
            push(mirror, Role::Mirror);
        }
        for bound in bounds {
            push(bound.clone(), Role::Bound);
        }
        self.cuts[FIRST_FREE..].rotate_left(found);
        self.roles[FIRST_FREE..].rotate_left(found);
    }

    pub(super) fn has_declared(&self, equalities: &[Cut<T>], bounds: &[Cut<T>]) -> bool {
        self.cuts(Role::Equality).eq(equalities) && self.cuts(Role::Bound).eq(bounds)
    }
}
