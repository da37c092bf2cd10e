//! Cuts around a centre, and the proximal step that they allow.
//!
//! The step s minimizes pull·s + ½‖J⁻¹s‖² over the cuts. With no pull that is a projection. Each
//! solve starts from the last one's tight cuts, so a new cut or metric costs O(d²).

use super::projection::Projection;
use crate::certificate::{Certificate, Term};
use crate::engine::tuning as tuned;
use crate::kernel::{LongSum, axpy, largest, norm, scale};
use crate::oracle::{Cut, Source};
use crate::run::{Reason, Watch};
use crate::scalar::{Scalar, ascending, epsilon_to, real, rounding};

/// The slot of the cut on the objective.
const LEVEL: usize = 0;

/// What a solve comes to.
pub(crate) enum Solved<T> {
    Step,
    /// The cuts have no common point, but for rounding in these weights.
    Empty(Certificate<T>),
    /// Digits have run out.
    Stuck,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    Unused,
    /// A side of an equality, or a declared bound. These stay.
    Equality,
    Declared,
    Found,
}

#[derive(Clone, Copy, Debug)]
struct Entry<T> {
    role: Role,
    /// a·x − b at the centre, with the cut's error in its favour, and the rounding of that.
    slack: T,
    noise: T,
    /// By how much b is lowered for now. Less than zero keeps the step inside by a margin.
    give: T,
    /// ‖Jᵀa‖ when it was last worked out.
    length: T,
    is_tight: bool,
    /// The solve in which it was last tight, or new.
    used: usize,
}

#[derive(Clone)]
pub(crate) struct Bundle<T> {
    cuts: Vec<Cut<T>>,
    entries: Vec<Entry<T>>,
    projection: Projection<T>,
    units: Vec<T>,
    centre: Vec<T>,
    /// The step, and its coordinates in the metric.
    step: Vec<T>,
    coordinates: Vec<T>,
    /// How far over the level a bound may lie and count without clearing the cuts' relaxation.
    room: T,
    solves: usize,
    /// Whether the metric has changed since the factors were made from the cuts.
    is_sheared: bool,
}

/// Solving.
impl<T: Scalar> Bundle<T> {
    /// Finds the step for the pull `weight` × `c`. Fails if a limit ends the run first.
    pub fn solve(&mut self, c: &[T], weight: T, watch: &mut Watch<T>) -> Result<Solved<T>, Reason> {
        let mut pull = vec![T::zero(); self.step.len()];
        axpy(weight, c, &mut pull[..c.len()]);
        self.solves += 1;
        let mut pivots = tuned::PIVOTS.0 * (self.step.len() + tuned::PIVOTS.1);
        let mut shortlist = Vec::new();
        'settle: loop {
            self.settle(&pull);
            let unmoved = pivots;
            loop {
                let Some((slot, violation)) = self.choose(&mut shortlist) else {
                    match (self.step.iter().all(|s| s.is_finite()), pivots == unmoved) {
                        (false, _) => {
                            return Ok(Solved::Stuck);
                        }
                        (_, true) => return Ok(Solved::Step),
                        _ => continue 'settle,
                    }
                };
                watch.allow_step()?;
                if pivots == 0 {
                    return Ok(Solved::Stuck);
                }
                pivots -= 1;
                watch.tally().steps += 1;
                let entered = self.enter(slot, violation);
                let tight = self.projection.multipliers().count();
                watch.report_move(
                    violation / self.entries[slot].length,
                    tight,
                    &self.centre,
                    &self.step,
                );
                if let Err(weights) = entered {
                    match self.examine(slot, weights) {
                        Some(solved) => return Ok(solved),
                        None => continue 'settle,
                    }
                }
            }
        }
    }

    /// Works the step out afresh from the tight cuts, and mends the factors if they have drifted.
    fn settle(&mut self, pull: &[T]) {
        self.mark_tight(false);
        loop {
            let entries = &self.entries;
            let short = |slot: usize| -entries[slot].slack - entries[slot].give;
            self.coordinates = self.projection.settle(pull, short);
            self.projection.lift(&self.coordinates, &mut self.step);
            let rest = self.projection.shares(|slot| self.violation(slot));
            let drifted = norm(&rest) > norm(&self.coordinates) * epsilon_to(tuned::STEP_DRIFT);
            if !(drifted && std::mem::take(&mut self.is_sheared)) {
                axpy(T::one(), &rest, &mut self.coordinates[..rest.len()]);
                let mut shift = vec![T::zero(); self.step.len()];
                self.projection.lift(&rest, &mut shift);
                axpy(T::one(), &shift, &mut self.step);
                return self.mark_tight(true);
            }
            self.projection.refactorize(|slot| self.cuts[slot].sphere());
        }
    }

    fn mark_tight(&mut self, is_tight: bool) {
        for (slot, _) in self.projection.multipliers() {
            let entry = &mut self.entries[slot];
            (entry.is_tight, entry.used) = (is_tight, self.solves);
        }
    }

    fn violation(&self, slot: usize) -> T {
        let entry = &self.entries[slot];
        -(entry.slack + entry.give + self.cuts[slot].sphere().dot(&self.step))
    }

    /// The violation of a cut that the step may keep.
    fn threshold(&self, slot: usize) -> T {
        let (entry, cut) = (&self.entries[slot], &self.cuts[slot]);
        let terms = cut.sphere().survey(&self.step)[1] * T::epsilon() * real(tuned::NOISE);
        entry.noise + terms + cut.relaxation() * real(tuned::KEPT_VIOLATION)
    }

    /// The most violated cut of the `shortlist`, which is drawn up again once it has none.
    fn choose(&self, shortlist: &mut Vec<usize>) -> Option<(usize, T)> {
        for is_whole in [shortlist.is_empty(), true] {
            if is_whole {
                shortlist.extend(0..self.entries.len());
            }
            let mut best = (None, T::zero());
            shortlist.retain(|&slot| {
                let entry = &self.entries[slot];
                if entry.is_tight || entry.role == Role::Unused {
                    return false;
                }
                let violation = self.violation(slot);
                let counts = violation > entry.noise && violation > self.threshold(slot);
                if counts && (best.0.is_none() || violation / entry.length > best.1) {
                    best = (Some((slot, violation)), violation / entry.length);
                }
                counts
            });
            if best.0.is_some() || is_whole {
                return best.0;
            }
        }
        None
    }

    fn enter(&mut self, slot: usize, violation: T) -> Result<(), Vec<(usize, T)>> {
        self.mark_tight(false);
        self.projection.load(self.cuts[slot].sphere());
        let [length, outside] = self.projection.loaded();
        self.entries[slot].length = length;
        // The metric can make much of what is only rounding in the cuts.
        if outside > epsilon_to(tuned::NEGLIGIBLE)
            && outside < epsilon_to(tuned::IN_SPAN)
            && self.is_spanned(slot)
        {
            self.projection.flatten();
        }
        let added = match self.entries[slot].length > T::zero() {
            true => self.projection.add(slot, violation, false, &mut self.step),
            false => Err(Vec::new()),
        };
        self.mark_tight(true);
        added
    }

    /// Whether the normal in `slot` is a sum of the tight ones, but for rounding in each entry.
    fn is_spanned(&self, slot: usize) -> bool {
        let tight = self
            .projection
            .multipliers()
            .map(|(slot, _)| (slot, T::zero()));
        let mut weights: Vec<(usize, T)> = tight.chain([(slot, T::one())]).collect();
        self.refine(&mut weights);
        let sum = self.sum(&weights);
        sum.values()
            .zip(sum.terms())
            .all(|(left, &terms)| left.abs() <= terms * rounding())
    }

    /// Changes the tight cuts' weights, which come first, so that all the normals cancel.
    fn refine(&self, weights: &mut [(usize, T)]) {
        for _ in 0..tuned::REFINEMENTS {
            let excess = self
                .projection
                .weights_of(&self.sum(weights).values().collect::<Vec<T>>());
            weights
                .iter_mut()
                .zip(excess)
                .for_each(|(pair, excess)| pair.1 -= excess);
        }
    }

    fn sum(&self, weights: &[(usize, T)]) -> LongSum<T> {
        let mut sum = LongSum::new(self.step.len());
        for &(slot, weight) in weights {
            self.cuts[slot].sphere().add_to(weight, &mut sum);
        }
        sum
    }

    /// The normal in `slot` cancels against tight ones with these weights. That ends the solve,
    /// unless it is due to margins or to rounding in the cuts, which then give way.
    fn examine(&mut self, slot: usize, mut weights: Vec<(usize, T)>) -> Option<Solved<T>> {
        weights.push((slot, T::one()));
        self.refine(&mut weights);
        let total = |figure: &dyn Fn(usize, T) -> T| {
            let parts = weights.iter().map(|&(slot, weight)| figure(slot, weight));
            parts.fold(T::zero(), T::add)
        };
        let gap = total(&|slot, weight| -weight * self.entries[slot].slack);
        let noise = total(&|slot, weight| weight.abs() * self.entries[slot].noise);
        let relaxation = total(&|slot, weight| weight.abs() * self.cuts[slot].relaxation());
        let room = total(&|slot, weight| {
            if slot == LEVEL {
                weight * self.room
            } else {
                T::zero()
            }
        });
        if gap > noise && (gap > relaxation || gap <= room) {
            return Some(Solved::Empty(self.certificate(&weights)));
        }
        let heft = |&(slot, weight): &(usize, T)| weight.abs() * self.entries[slot].length;
        let light =
            weights.iter().map(heft).fold(T::zero(), T::max) * epsilon_to(tuned::RESOLUTION);
        let involved = weights
            .iter()
            .filter(|pair| pair.0 == slot || pair.1 > T::zero() && heft(pair) > light);
        let slots: Vec<usize> = involved.map(|pair| pair.0).collect();
        (!self.give_way(&slots, slot)).then_some(Solved::Stuck)
    }

    /// Narrows the margins of these cuts, or else relaxes them, or else the `entering` one by what
    /// it lacks. Says whether any could give way.
    fn give_way(&mut self, slots: &[usize], entering: usize) -> bool {
        let has_margins = slots
            .iter()
            .any(|&slot| self.entries[slot].give < T::zero());
        let (mut changed, lacks) = (false, self.violation(entering));
        for &slot in slots {
            let (entry, relaxation) = (&mut self.entries[slot], self.cuts[slot].relaxation());
            let before = entry.give;
            entry.give = match has_margins {
                true if -before > relaxation.max(entry.noise) => before * real(tuned::NARROWER),
                true => before.max(T::zero()),
                false if entry.role == Role::Equality && entry.is_tight => before,
                false if slot == entering && lacks <= relaxation - before => {
                    entry.give = (before + lacks + lacks).min(relaxation);
                    return entry.give > before;
                }
                false => before.max(relaxation),
            };
            changed |= entry.give != before;
        }
        changed
    }

    /// The tight cuts as a certificate that leaves a residual, if the level is one of them. The
    /// further the step's end, the smaller that is. The objective has this `weight` in the pull.
    pub fn near_certificate(&self, weight: T) -> Option<Certificate<T>> {
        let with_pull = |(slot, multiplier): (usize, T)| {
            (
                slot,
                if slot == LEVEL {
                    multiplier + weight
                } else {
                    multiplier
                },
            )
        };
        let weights: Vec<(usize, T)> = self.projection.multipliers().map(with_pull).collect();
        self.entries[LEVEL]
            .is_tight
            .then(|| self.candidate(&weights, T::zero()))
    }

    /// Weights at the level of rounding are mostly noise, but can be what closes the sum.
    fn certificate(&self, weights: &[(usize, T)]) -> Certificate<T> {
        let noise = [epsilon_to(tuned::RESOLUTION), T::zero()];
        let candidates = || {
            noise
                .into_iter()
                .map(|noise| self.candidate(weights, noise))
        };
        let mut all = candidates().chain(candidates().map(Certificate::polished));
        all.find(Certificate::cancels)
            .unwrap_or_else(|| self.candidate(weights, T::zero()))
    }

    /// The terms whose weights are over this share of the heaviest.
    fn candidate(&self, weights: &[(usize, T)], noise: T) -> Certificate<T> {
        let heft = |&(slot, weight): &(usize, T)| match self.entries[slot].role {
            Role::Equality => weight.abs() * self.entries[slot].length,
            _ => weight * self.entries[slot].length,
        };
        let most = weights.iter().map(heft).fold(T::zero(), T::max);
        let term = |&(slot, weight): &(usize, T)| {
            let mut cut = self.cuts[slot].clone();
            if weight < T::zero() {
                cut.flip();
            }
            Term::new(weight.abs(), cut)
        };
        let kept = weights
            .iter()
            .filter(|pair| heft(pair) > most * noise || most == T::zero() && pair.1 > T::zero());
        Certificate::from_terms(self.step.len(), kept.map(term).collect())
    }
}

/// The cuts.
impl<T: Scalar> Bundle<T> {
    /// With no cuts, and a first metric in these units.
    pub fn new(centre: &[T], units: &[T]) -> Self {
        Self {
            cuts: vec![Cut::blank()],
            entries: vec![Entry::new(Role::Unused, 0)],
            projection: Projection::new(units, epsilon_to(tuned::NEGLIGIBLE)),
            units: units.to_vec(),
            centre: centre.to_vec(),
            step: vec![T::zero(); centre.len()],
            coordinates: Vec::new(),
            room: T::zero(),
            solves: 0,
            is_sheared: false,
        }
    }

    /// Takes the equalities and the bounds as they are now, for as long as `go_on` allows.
    pub fn declare(
        &mut self,
        equalities: &[Cut<T>],
        bounds: &[Cut<T>],
        tolerance: T,
        go_on: impl Fn() -> bool,
    ) {
        self.mark_tight(false);
        self.projection.clear();
        let found = self.found().cloned().collect::<Vec<_>>();
        self.cuts.truncate(LEVEL + 1);
        self.entries.truncate(LEVEL + 1);
        let relaxed = |cut: &Cut<T>| {
            let mut cut = cut.clone();
            cut.set_relaxation(
                cut.allowance(tolerance, largest(cut.sphere().values())) / real(2.0),
            );
            cut
        };
        for mut cut in equalities.iter().map(relaxed).take_while(|_| go_on()) {
            let slot = self.put(cut.clone(), Role::Equality, None);
            self.projection.load(cut.sphere());
            let [length, outside] = self.projection.loaded();
            self.entries[slot].length = length;
            // One that nearly depends on the others acts as a pair of cuts.
            if outside > T::epsilon().sqrt() {
                self.projection.hold(slot, T::zero(), true);
            } else {
                cut.flip();
                self.put(cut, Role::Declared, None);
                self.entries[slot].role = Role::Declared;
            }
        }
        bounds
            .iter()
            .for_each(|cut| _ = self.put(relaxed(cut), Role::Declared, None));
        found
            .into_iter()
            .for_each(|cut| _ = self.put(cut, Role::Found, None));
    }

    /// Takes in cuts. Where room is short, they replace those that have been idle longest.
    pub fn take(&mut self, cuts: &[Cut<T>]) {
        let slots = 0..self.entries.len();
        let is_idle = |entry: &Entry<T>| entry.role == Role::Found && !entry.is_tight;
        let capacity = tuned::BUNDLE.0 * (self.step.len() + tuned::BUNDLE.1);
        let excess = (self.found().count() + cuts.len()).saturating_sub(capacity);
        let mut vacant: Vec<usize> = slots
            .clone()
            .filter(|&slot| is_idle(&self.entries[slot]))
            .collect();
        if excess < vacant.len() {
            vacant.select_nth_unstable_by_key(excess, |&slot| self.entries[slot].used);
            vacant.truncate(excess);
        }
        vacant.extend(
            slots
                .skip(LEVEL + 1)
                .filter(|&slot| self.entries[slot].role == Role::Unused),
        );
        for cut in cuts {
            self.put(cut.clone(), Role::Found, vacant.pop());
        }
    }

    /// Takes in the cuts that rejected `point`, which is the step's end or near it. One that the
    /// step all but meets gets a margin, or the same point would come again.
    pub fn take_rejection(&mut self, cuts: &[Cut<T>], point: &[T]) {
        self.solves += 1;
        self.take(cuts);
        for slot in 0..self.entries.len() {
            if self.entries[slot].used == self.solves
                && self.violation(slot) <= self.threshold(slot) * real(2.0)
            {
                let short = self
                    .threshold(slot)
                    .max(-self.cuts[slot].sphere().slack(point));
                self.entries[slot].give = self.violation(slot).min(T::zero()) - short * real(2.0);
            }
        }
    }

    fn put(&mut self, cut: Cut<T>, role: Role, vacant: Option<usize>) -> usize {
        let slot = vacant.unwrap_or(self.cuts.len());
        let mut entry = Entry::new(role, self.solves);
        entry.locate(&cut, &self.centre);
        let scaled = cut.sphere().entries().map(|(j, a)| a * self.units[j]);
        entry.length = norm(&scaled.collect::<Vec<T>>());
        match vacant {
            Some(_) => (self.cuts[slot], self.entries[slot]) = (cut, entry),
            None => {
                self.cuts.push(cut);
                self.entries.push(entry);
            }
        }
        slot
    }

    /// Sets the cut on the objective, or removes it. A bound within `room` over it is plausible.
    pub fn set_level(&mut self, cut: Option<Cut<T>>, room: T) {
        let is_alike = |cut: &Cut<T>| cut.sphere().values() == self.cuts[LEVEL].sphere().values();
        let stays = self.entries[LEVEL].is_tight && cut.as_ref().is_some_and(is_alike);
        self.projection.retain(|slot| stays || slot != LEVEL);
        self.entries[LEVEL] = Entry::new(Role::Unused, 0);
        if let Some(cut) = cut {
            self.put(cut, Role::Declared, Some(LEVEL));
        }
        (self.entries[LEVEL].is_tight, self.room) = (stays, room);
    }

    /// Forgets the oracle's cuts that are `false`.
    pub fn discard(&mut self, is_false: impl Fn(&Cut<T>) -> bool) {
        for (entry, cut) in self.entries.iter_mut().zip(&self.cuts) {
            if entry.role == Role::Found && is_false(cut) {
                *entry = Entry::new(Role::Unused, 0);
            }
        }
        let entries = &self.entries;
        self.projection
            .retain(|slot| entries[slot].role != Role::Unused);
    }

    /// Keeps the steps inside each inequality of the set by this distance, or with 0 no longer.
    pub fn keep_inside(&mut self, distance: T) {
        for (entry, cut) in self.entries.iter_mut().zip(&self.cuts).skip(LEVEL + 1) {
            if entry.role != Role::Equality && cut.source() == Source::Set {
                entry.give = -distance * cut.sphere().survey(&self.units)[1];
            }
        }
    }

    /// Multiplies what each cut may give by `factor`.
    pub fn tighten(&mut self, factor: T) {
        for (entry, cut) in self.entries.iter_mut().zip(&mut self.cuts) {
            cut.set_relaxation(cut.relaxation() * factor);
            entry.give = entry.give.min(T::zero());
        }
    }

    /// The cuts that the oracle gave.
    pub fn found(&self) -> impl Iterator<Item = &Cut<T>> {
        self.in_roles(|role| role == Role::Found)
    }

    /// Those and the declared bounds.
    pub fn inequalities(&self) -> impl Iterator<Item = &Cut<T>> {
        self.in_roles(|role| matches!(role, Role::Found | Role::Declared))
    }

    fn in_roles(&self, wanted: fn(Role) -> bool) -> impl Iterator<Item = &Cut<T>> {
        let pairs = self.cuts.iter().zip(&self.entries).skip(LEVEL + 1);
        pairs
            .filter(move |pair| wanted(pair.1.role))
            .map(|pair| pair.0)
    }

    /// Each tight cut with its multiplier, and whether it is an equality.
    pub fn tight(&self) -> impl Iterator<Item = (&Cut<T>, T, bool)> {
        let multipliers = self.projection.multipliers();
        multipliers.map(|(slot, weight)| {
            (
                &self.cuts[slot],
                weight,
                self.entries[slot].role == Role::Equality,
            )
        })
    }
}

/// The centre, the step and the metric.
impl<T: Scalar> Bundle<T> {
    pub fn centre(&self) -> &[T] {
        &self.centre
    }

    pub fn move_to(&mut self, centre: &[T]) {
        self.centre.copy_from_slice(centre);
        for (entry, cut) in self.entries.iter_mut().zip(&self.cuts) {
            if entry.role != Role::Unused {
                entry.locate(cut, centre);
            }
        }
    }

    pub fn step(&self) -> &[T] {
        &self.step
    }

    /// The coordinates of the step's part in the first `d` variables, which the metric must keep
    /// apart from the others.
    pub fn coordinates(&self, d: usize) -> Vec<T> {
        let mut coordinates = self.coordinates.clone();
        for j in d..self.step.len() {
            let row = self.projection.row(j);
            axpy(
                -self.step[j] / self.units[j] / self.units[j],
                &row,
                &mut coordinates,
            );
        }
        coordinates
    }

    /// The end of the step, exactly on the bounds that it ends at.
    pub fn target(&self) -> Vec<T> {
        let mut target = self.centre.clone();
        axpy(T::one(), &self.step, &mut target);
        for (slot, _) in self.projection.multipliers() {
            let sphere = self.cuts[slot].sphere();
            if let (Some(&[j]), true) = (sphere.indices(), self.entries[slot].give == T::zero()) {
                target[j] = sphere.bound() / sphere.values()[0] + T::zero();
            }
        }
        target
    }

    /// The step's largest entry among the first `count`, in their units.
    pub fn reach(&self, count: usize) -> T {
        let sizes = self.step[..count]
            .iter()
            .zip(&self.units)
            .map(|(&s, &unit)| s.abs() / unit);
        sizes
            .max_by(|&p, &q| ascending(p, q))
            .unwrap_or_else(T::zero)
    }

    /// Whether no stronger pull along `c` would move the step's end.
    pub fn is_lowest(&self, c: &[T]) -> bool {
        let (image, weights) = (self.projection.image(c), self.projection.weights_of(c));
        let noise = norm(&image) * epsilon_to(tuned::RESOLUTION);
        let holds = |((slot, _), weight): ((usize, T), &T)| {
            self.entries[slot].role == Role::Equality
                || *weight * self.entries[slot].length >= -noise
        };
        norm(&image[weights.len()..]) <= noise
            && self.projection.multipliers().zip(&weights).all(holds)
    }

    /// Jᵀa.
    pub fn image(&self, a: &[T]) -> Vec<T> {
        self.projection.image(a)
    }

    /// J += w·vᵀ, where `w` goes on with zeros.
    pub fn shear(&mut self, w: &[T], mut v: Vec<T>) {
        let (mut whole, cuts) = (w.to_vec(), &self.cuts);
        whole.resize(self.step.len(), T::zero());
        self.projection
            .shear(&whole, &mut v, |slot| cuts[slot].sphere().dot(&whole));
        self.is_sheared = true;
    }

    /// Gives variable `j`, which the metric must keep apart from the others, about this unit. A great
    /// change takes several shears, so that none cancels many digits.
    pub fn set_unit(&mut self, j: usize, unit: T) {
        let (far, near) = (real::<T>(tuned::FAR), real::<T>(tuned::NEW_SCALE));
        while !(near.recip()..near).contains(&(unit / self.units[j])) {
            let (mut row, mut axis) = (self.projection.row(j), vec![T::zero(); j + 1]);
            let factor = (unit / self.units[j]).max(far.recip()).min(far);
            axis[j] = T::one();
            scale(factor - T::one(), &mut row);
            self.shear(&axis, row);
            self.units[j] *= factor;
        }
    }
}

impl<T: Scalar> Entry<T> {
    fn new(role: Role, used: usize) -> Self {
        let [slack, noise, give] = [T::zero(); 3];
        Self {
            role,
            slack,
            noise,
            give,
            length: T::one(),
            is_tight: false,
            used,
        }
    }

    fn locate(&mut self, cut: &Cut<T>, centre: &[T]) {
        let ([product, terms, _], b) = (cut.sphere().survey(centre), cut.sphere().bound());
        self.slack = product - b + cut.error_at(centre);
        self.noise = (terms + b.abs()) * T::epsilon() * real(2.0);
    }
}
