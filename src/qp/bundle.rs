//! The cuts of a bundle, each with its figures at the centre.

use crate::engine::tuning as tuned;
use crate::kernel::{dot4, largest, norm};
use crate::oracle::{Cut, Source};
use crate::scalar::{Scalar, real};

/// The slot of the cut on the objective.
pub(super) const LEVEL: usize = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Unused,
    /// An equality as it was declared, and its other side, which has the next slot.
    Equality,
    Mirror,
    /// A declared bound, or the level.
    Declared,
    Found,
}

#[derive(Clone, Copy, Debug)]
struct Entry<T> {
    role: Role,
    is_tight: bool,
    /// The variable and its coefficient, if the cut has no other.
    single: Option<(u32, T)>,
    /// a·x − b at the centre, with the cut's error in its favour, and the rounding of that.
    slack: T,
    noise: T,
    /// By how much b is lowered for now. Less than zero keeps the step inside by a margin.
    give: T,
    /// ‖Jᵀa‖ when it was last worked out.
    length: T,
    /// The round in which it was last tight, or new.
    used: u32,
    /// The round in which its violation was last found to be only rounding.
    excused: u32,
}

#[derive(Clone)]
pub(super) struct Stock<T> {
    cuts: Vec<Cut<T>>,
    entries: Vec<Entry<T>>,
    centre: Vec<T>,
    units: Vec<T>,
    /// The tolerance at which the equalities and the bounds were declared.
    tolerance: Option<T>,
    round: u32,
    /// The slots that were violated when all were last priced, and have been since.
    shortlist: Vec<usize>,
    /// The distance of the worst of them then.
    worst: T,
}

impl<T: Scalar> Stock<T> {
    pub fn new(centre: &[T], units: &[T]) -> Self {
        let [slack, noise, give] = [T::zero(); 3];
        Self {
            cuts: vec![Cut::blank()],
            entries: vec![Entry {
                role: Role::Unused,
                is_tight: false,
                single: None,
                slack,
                noise,
                give,
                length: T::one(),
                used: 0,
                excused: 0,
            }],
            centre: centre.to_vec(),
            units: units.to_vec(),
            tolerance: None,
            round: 1,
            shortlist: Vec::new(),
            worst: T::zero(),
        }
    }

    pub fn centre(&self) -> &[T] {
        &self.centre
    }

    pub fn units(&self) -> &[T] {
        &self.units
    }

    pub fn scale_unit(&mut self, j: usize, factor: T) {
        self.units[j] *= factor;
    }

    pub fn cut(&self, slot: usize) -> &Cut<T> {
        &self.cuts[slot]
    }

    pub fn role(&self, slot: usize) -> Role {
        self.entries[slot].role
    }

    pub fn is_equality(&self, slot: usize) -> bool {
        matches!(self.role(slot), Role::Equality | Role::Mirror)
    }

    pub fn is_tight(&self, slot: usize) -> bool {
        self.entries[slot].is_tight
    }

    pub fn single(&self, slot: usize) -> Option<(usize, T)> {
        self.entries[slot].single.map(|(j, a)| (j as usize, a))
    }

    pub fn length(&self, slot: usize) -> T {
        self.entries[slot].length
    }

    /// The slots in use, whose roles are `wanted`.
    pub fn slots(&self, wanted: fn(Role) -> bool) -> impl Iterator<Item = usize> {
        (0..self.entries.len())
            .filter(move |&slot| self.role(slot) != Role::Unused && wanted(self.role(slot)))
    }

    /// The cut's a·x − b at the centre, and the rounding of that.
    pub fn slack(&self, slot: usize) -> [T; 2] {
        [self.entries[slot].slack, self.entries[slot].noise]
    }

    /// What a·s must come to.
    pub fn shortfall(&self, slot: usize) -> T {
        -self.entries[slot].slack - self.entries[slot].give
    }

    /// Whether the cut is met as it stands, with no margin or relaxation.
    pub fn is_plain(&self, slot: usize) -> bool {
        self.entries[slot].give == T::zero()
    }

    #[inline]
    fn product(&self, slot: usize, step: &[T]) -> T {
        match self.entries[slot].single {
            Some((j, a)) => a * step[j as usize],
            None => self.cuts[slot].sphere().dot(step),
        }
    }

    pub fn violation(&self, slot: usize, step: &[T]) -> T {
        self.shortfall(slot) - self.product(slot, step)
    }

    /// The violation of a cut that the step may keep.
    fn threshold(&self, slot: usize, step: &[T]) -> T {
        let cut = &self.cuts[slot];
        let terms = cut.sphere().survey(step)[1] * T::epsilon() * real(tuned::NOISE);
        self.entries[slot].noise + terms + cut.relaxation() * real(tuned::KEPT_VIOLATION)
    }

    /// The most violated cut of the shortlist, which is drawn up again once it is stale.
    pub fn choose(&mut self, step: &[T]) -> Option<(usize, T)> {
        let mut shortlist = std::mem::take(&mut self.shortlist);
        let mut best = self.price(&mut shortlist, step);
        if best.is_none_or(|(slot, violation)| {
            violation / self.length(slot) < self.worst * real(tuned::STALE_STEP)
        }) {
            shortlist.clear();
            let is_idle =
                |pair: &(usize, &Entry<T>)| !pair.1.is_tight && pair.1.role != Role::Unused;
            shortlist.extend(
                self.entries
                    .iter()
                    .enumerate()
                    .filter(is_idle)
                    .map(|pair| pair.0),
            );
            best = self.price(&mut shortlist, step);
            self.worst = best.map_or(T::zero(), |(slot, violation)| violation / self.length(slot));
        }
        self.shortlist = shortlist;
        best
    }

    /// Keeps the slots that are violated, and returns the worst.
    fn price(&self, slots: &mut Vec<usize>, step: &[T]) -> Option<(usize, T)> {
        let (mut best, mut most, mut kept) = (None, T::zero(), 0);
        let dense = |slot: usize| {
            Some(self.cuts[slot].sphere())
                .filter(|sphere| self.entries[slot].single.is_none() && sphere.indices().is_none())
        };
        for first in (0..slots.len()).step_by(4) {
            let count = 4.min(slots.len() - first);
            let group: [usize; 4] = std::array::from_fn(|i| slots[first + i.min(count - 1)]);
            let products = match group.iter().all(|&slot| dense(slot).is_some()) {
                true => dot4(group.map(|slot| self.cuts[slot].sphere().values()), step),
                false => group.map(|slot| self.product(slot, step)),
            };
            for (slot, product) in group.into_iter().zip(products).take(count) {
                let (entry, violation) = (&self.entries[slot], self.shortfall(slot) - product);
                let mut counts =
                    violation > entry.noise && !entry.is_tight && entry.excused != self.round;
                if counts && (best.is_none() || violation > most * entry.length) {
                    counts = violation > self.threshold(slot, step);
                    if counts {
                        (best, most) = (Some((slot, violation)), violation / entry.length);
                    }
                }
                slots[kept] = slot;
                kept += usize::from(counts);
            }
        }
        slots.truncate(kept);
        best
    }

    /// Starts a round, after the step or the cuts have changed at large.
    pub fn start_round(&mut self) {
        self.round = self.round.wrapping_add(1);
        self.shortlist.clear();
    }

    /// Both sides of an equality are tight together.
    pub fn set_tight(&mut self, slot: usize, is_tight: bool) {
        let other = match self.role(slot) {
            Role::Equality => slot + 1,
            Role::Mirror => slot - 1,
            _ => slot,
        };
        (
            self.entries[slot].is_tight,
            self.entries[other].is_tight,
            self.entries[slot].used,
        ) = (is_tight, is_tight, self.round);
    }

    /// Leaves a cut alone for this round.
    pub fn excuse(&mut self, slot: usize) {
        self.entries[slot].excused = self.round;
    }

    pub fn set_length(&mut self, slot: usize, length: T) {
        self.entries[slot].length = length;
    }

    /// Whether [`declare`](Self::declare) would change nothing.
    pub fn has_declared(&self, equalities: &[Cut<T>], bounds: &[Cut<T>], tolerance: T) -> bool {
        let own = |wanted| {
            self.slots(wanted)
                .filter(|&slot| slot != LEVEL)
                .map(|slot| self.cut(slot))
        };
        self.tolerance == Some(tolerance)
            && own(|role| role == Role::Equality).eq(equalities)
            && own(|role| role == Role::Declared).eq(bounds)
    }

    /// Takes the equalities and the bounds as they are now. No cut may be tight.
    pub fn declare(&mut self, equalities: &[Cut<T>], bounds: &[Cut<T>], tolerance: T) {
        self.tolerance = Some(tolerance);
        let roles = self.entries.drain(LEVEL + 1..).map(|entry| entry.role);
        let found = self
            .cuts
            .drain(LEVEL + 1..)
            .zip(roles)
            .filter(|pair| pair.1 == Role::Found);
        let found: Vec<Cut<T>> = found.map(|pair| pair.0).collect();
        let relaxed = |cut: &Cut<T>| {
            let mut cut = cut.clone();
            cut.set_relaxation(
                cut.allowance(tolerance, largest(cut.sphere().values())) / real(2.0),
            );
            cut
        };
        let count = 2 * equalities.len() + bounds.len() + found.len();
        self.cuts.reserve_exact(count + tuned::BUNDLE.1);
        for mut cut in equalities.iter().map(relaxed) {
            self.put(cut.clone(), Role::Equality, None);
            cut.flip();
            self.put(cut, Role::Mirror, None);
        }
        bounds
            .iter()
            .for_each(|cut| _ = self.put(relaxed(cut), Role::Declared, None));
        found
            .into_iter()
            .for_each(|cut| _ = self.put(cut, Role::Found, None));
    }

    /// Takes in cuts, and returns their slots. Where room is short, they replace those that have been
    /// idle longest.
    pub fn take(&mut self, cuts: &[Cut<T>]) -> Vec<usize> {
        let mut vacant: Vec<usize> = self.slots(|role| role == Role::Found).collect();
        let capacity = tuned::BUNDLE.0 * (self.centre.len() + tuned::BUNDLE.1);
        let excess = (vacant.len() + cuts.len()).saturating_sub(capacity);
        vacant.retain(|&slot| !self.is_tight(slot));
        if excess < vacant.len() {
            vacant.select_nth_unstable_by_key(excess, |&slot| self.entries[slot].used);
            vacant.truncate(excess);
        }
        vacant.extend(
            (LEVEL + 1..self.entries.len()).filter(|&slot| self.role(slot) == Role::Unused),
        );
        self.start_round();
        cuts.iter()
            .map(|cut| self.put(cut.clone(), Role::Found, vacant.pop()))
            .collect()
    }

    /// Gives a cut that has rejected `point` a margin, if the `step` all but meets it. Otherwise the
    /// same point would come again.
    pub fn insist(&mut self, slot: usize, step: &[T], point: &[T]) {
        let (violation, threshold) = (self.violation(slot, step), self.threshold(slot, step));
        if violation <= threshold * real(2.0) {
            let short = threshold.max(-self.cuts[slot].sphere().slack(point));
            self.entries[slot].give = violation.min(T::zero()) - short * real(2.0);
        }
    }

    fn put(&mut self, cut: Cut<T>, role: Role, vacant: Option<usize>) -> usize {
        let sphere = cut.sphere();
        let single = match (sphere.indices(), sphere.values()) {
            (Some(&[j]), &[a]) if a != T::zero() => Some((j as u32, a)),
            _ => None,
        };
        let squares = sphere
            .entries()
            .fold(T::zero(), |sum, (j, a)| sum + (a * self.units[j]).powi(2));
        let length = if squares.is_normal() {
            squares.sqrt()
        } else {
            norm(sphere.values())
        };
        let [slack, noise] = locate(&cut, &self.centre);
        let entry = Entry {
            role,
            is_tight: false,
            single,
            slack,
            noise,
            give: T::zero(),
            length,
            used: self.round,
            excused: 0,
        };
        match vacant {
            Some(slot) => (self.cuts[slot], self.entries[slot]) = (cut, entry),
            None => {
                self.cuts.push(cut);
                self.entries.push(entry);
            }
        }
        vacant.unwrap_or(self.cuts.len() - 1)
    }

    /// Replaces the level's cut. It must not be tight, unless its normal stays.
    pub fn set_level(&mut self, cut: Cut<T>) {
        let is_tight = self.is_tight(LEVEL);
        self.put(cut, Role::Declared, Some(LEVEL));
        self.entries[LEVEL].is_tight = is_tight;
    }

    pub fn forget(&mut self, slot: usize) {
        self.entries[slot].role = Role::Unused;
        self.shortlist.clear();
    }

    pub fn move_to(&mut self, centre: &[T]) {
        self.centre.copy_from_slice(centre);
        for (entry, cut) in self
            .entries
            .iter_mut()
            .zip(&self.cuts)
            .filter(|pair| pair.0.role != Role::Unused)
        {
            [entry.slack, entry.noise] = locate(cut, centre);
        }
    }

    /// Keeps the steps inside each inequality of the set by this distance, or with 0 no longer.
    pub fn keep_inside(&mut self, distance: T) {
        for (entry, cut) in self.entries.iter_mut().zip(&self.cuts).skip(LEVEL + 1) {
            if matches!(entry.role, Role::Declared | Role::Found) && cut.source() == Source::Set {
                entry.give = -distance * cut.sphere().survey(&self.units)[1];
            }
        }
    }

    /// Multiplies what each cut may give by `factor`.
    pub fn tighten(&mut self, factor: T) {
        self.tolerance = None;
        for (entry, cut) in self.entries.iter_mut().zip(&mut self.cuts) {
            cut.set_relaxation(cut.relaxation() * factor);
            entry.give = entry.give.min(T::zero());
        }
    }

    /// Narrows the margins of these cuts. If they have none, the `entering` one gives what it `lacks`,
    /// or else each of them all that it may. Says whether any could give way.
    pub fn give_way(&mut self, slots: &[usize], entering: usize, lacks: T) -> bool {
        let has_margins = slots
            .iter()
            .any(|&slot| self.entries[slot].give < T::zero());
        let (give, most) = (
            self.entries[entering].give,
            self.cuts[entering].relaxation(),
        );
        if !has_margins && lacks <= most - give {
            self.entries[entering].give = (give + lacks + lacks).min(most);
            return self.entries[entering].give > give;
        }
        let mut changed = false;
        for &slot in slots {
            let (is_held, relaxation) = (
                self.is_equality(slot) && self.is_tight(slot),
                self.cuts[slot].relaxation(),
            );
            let Entry { give, noise, .. } = &mut self.entries[slot];
            let new = match has_margins {
                true if -*give > relaxation.max(*noise) => *give * real(tuned::NARROWER),
                true => give.max(T::zero()),
                false if is_held => *give,
                false => give.max(relaxation),
            };
            changed |= std::mem::replace(give, new) != new;
        }
        changed
    }
}

fn locate<T: Scalar>(cut: &Cut<T>, centre: &[T]) -> [T; 2] {
    let ([product, terms, _], b) = (cut.sphere().survey(centre), cut.sphere().bound());
    [
        product - b + cut.error_at(centre),
        (terms + b.abs()) * T::epsilon() * real(2.0),
    ]
}
