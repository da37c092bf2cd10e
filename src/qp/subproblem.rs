//! Cuts around a centre, and the proximal step that they allow.
//!
//! The step s minimizes pull·s + ½‖J⁻¹s‖² over the cuts. With no pull that is a projection. Each solve
//! starts from the last one's tight cuts. While J is diagonal the factors are light, and they become
//! dense if that would be faster or their digits run out.

use super::bundle::{LEVEL, Role, Stock};
use super::guess;
use super::projection::{Hold, Orthogonal, Projection};
use super::sum::Sum;
use crate::certificate::Certificate;
use crate::engine::tuning as tuned;
use crate::error::Error;
use crate::kernel::{axpy, dot, norm, scale};
use crate::memory::{has_room_for_matrices, require_matrices};
use crate::oracle::Cut;
use crate::run::{Reason, Watch};
use crate::scalar::{Scalar, epsilon_to, real};

/// What a solve comes to.
pub(crate) enum Solved<T> {
    Step,
    /// The cuts have no common point, but for rounding in these weights.
    Empty(Certificate<T>),
    /// Digits have run out.
    Stuck,
}

/// What comes of a cut that no tight one can make way for.
enum Examined<T> {
    /// It holds wherever they do, and the step misses it only by rounding.
    Rounding,
    GaveWay,
    Ends(Solved<T>),
}

#[derive(Clone)]
pub(crate) struct Bundle<T> {
    stock: Stock<T>,
    projection: Projection<T>,
    step: Vec<T>,
    /// How far over the level a bound may lie and count without clearing the cuts' relaxation.
    room: T,
    /// The weight of the last solve, and whether cuts have come since.
    weight: T,
    has_news: bool,
}

/// Solving.
impl<T: Scalar> Bundle<T> {
    /// Finds the step for the pull `weight` × `c`. Fails if a limit ends the run first.
    pub fn solve(&mut self, c: &[T], weight: T, watch: &mut Watch<T>) -> Result<Solved<T>, Reason> {
        let mut pull = vec![T::zero(); self.step.len()];
        axpy(weight, c, &mut pull[..c.len()]);
        self.guess(&pull, weight, watch);
        (self.weight, self.has_news) = (weight, false);
        match self.ascend(&pull, watch)? {
            Solved::Stuck if self.make_dense(watch) => self.ascend(&pull, watch),
            Solved::Stuck => watch.allow_more().map(|()| Solved::Stuck),
            solved => Ok(solved),
        }
    }

    fn ascend(&mut self, pull: &[T], watch: &mut Watch<T>) -> Result<Solved<T>, Reason> {
        let mut pivots = tuned::PIVOTS.0 * (self.step.len() + tuned::PIVOTS.1);
        let (mut highest, mut stalls, mut due) = (T::neg_infinity(), 0, pivots);
        let between = tuned::SETTLINGS + self.step.len() / tuned::SETTLE_EVERY;
        'settle: for _ in 0..tuned::SETTLINGS + self.step.len() {
            let Some(value) = self.settle(pull, watch)? else {
                break;
            };
            // Each pivot raises the subproblem's value, unless rounding has undone it.
            if pivots + between <= due {
                stalls += usize::from(value <= highest);
                (highest, due) = (highest.max(value), pivots);
            }
            if stalls == tuned::STALLS {
                break;
            }
            let mut has_moved = false;
            while let Some((slot, violation)) = self.stock.choose(&self.step) {
                watch.allow_step()?;
                if pivots == 0 {
                    return Ok(Solved::Stuck);
                }
                pivots -= 1;
                watch.tally().steps += 1;
                let before = self.projection.multipliers().len();
                let entered = self.enter(slot, violation);
                let (distance, tight) = (
                    violation / self.stock.length(slot),
                    self.projection.multipliers().len(),
                );
                watch.report_move(distance, tight, self.stock.centre(), &self.step);
                has_moved |= entered.is_ok();
                match entered.err().map(|weights| self.examine(slot, weights)) {
                    Some(Examined::Ends(solved)) => return Ok(solved),
                    Some(Examined::Rounding) if tight == before => self.stock.excuse(slot),
                    Some(_) => continue 'settle,
                    None if self.is_crowded(self.projection.light_work().unwrap_or(0))
                        && self.make_dense(watch) =>
                    {
                        continue 'settle;
                    }
                    None if pivots + between <= due => continue 'settle,
                    None => {}
                }
            }
            if !self.step.iter().all(|s| s.is_finite()) {
                break;
            } else if !has_moved {
                return Ok(Solved::Step);
            }
        }
        Ok(Solved::Stuck)
    }

    /// Starts light factors from a guess: if they hold nothing, or if the rows are so few that guessing
    /// costs less than the steps that a stronger pull or a new row would take.
    fn guess(&mut self, pull: &[T], weight: T, watch: &Watch<T>) {
        let count = |cut: &Cut<T>| {
            cut.sphere()
                .values()
                .iter()
                .filter(|&&a| a != T::zero())
                .count()
        };
        let entries = || self.found().take(self.step.len()).map(count).sum();
        if !self.is_dense() && self.has_news && self.is_crowded(entries()) {
            self.make_dense(watch);
        }
        if self.is_dense() {
            return;
        }
        let stock = &self.stock;
        let slots = stock
            .slots(|role| role != Role::Mirror)
            .filter(|&slot| slot != LEVEL && stock.single(slot).is_none());
        let mut rows: Vec<(usize, T)> = slots.map(|slot| (slot, T::zero())).collect();
        let is_wide = rows.len() as f64 * tuned::WIDE < self.step.len() as f64;
        let has_changed = weight > self.weight * real(tuned::NEW_SCALE)
            || self.has_news && rows.len() <= tuned::FEW_ROWS;
        if self.projection.multipliers().len() > 0 && !(is_wide && has_changed) {
            return;
        }
        let growth = Some(weight / self.weight)
            .filter(|growth| growth.is_normal())
            .unwrap_or_else(T::one);
        for (slot, multiplier) in self.projection.multipliers() {
            let (slot, sign) = if stock.role(slot) == Role::Mirror {
                (slot - 1, -T::one())
            } else {
                (slot, T::one())
            };
            if let Ok(place) = rows.binary_search_by_key(&slot, |row| row.0) {
                rows[place].1 = sign * multiplier * growth;
            }
        }
        let tight = guess::tight_cuts(stock, pull, rows, tuned::SWEEPS);
        self.projection.clear();
        self.note_released();
        for (slot, multiplier) in tight {
            if self.stock.single(slot).is_some() || watch.allow_more().is_ok() {
                self.try_hold(slot, multiplier, real(tuned::CLEAR));
            }
        }
    }

    fn try_hold(&mut self, slot: usize, multiplier: T, clear: T) {
        let (hold, sphere) = (self.hold(slot), self.stock.cut(slot).sphere());
        let holds = self
            .projection
            .try_hold(slot, sphere, multiplier, hold, clear);
        if holds {
            self.stock.set_tight(slot, true);
        }
    }

    fn hold(&self, slot: usize) -> Hold {
        if self.stock.is_equality(slot) {
            Hold::Equality
        } else {
            Hold::Inequality
        }
    }

    fn note_released(&mut self) {
        self.projection
            .take_released()
            .for_each(|slot| self.stock.set_tight(slot, false));
    }

    /// Whether light factors of so many entries take longer than dense ones would.
    fn is_crowded(&self, entries: usize) -> bool {
        entries as f64 > (self.step.len() as f64).powi(2) * tuned::CROWDED
    }

    pub fn is_dense(&self) -> bool {
        self.projection.dense().is_some()
    }

    /// Goes over to dense factors, if they are light and there is room and time. Says whether it did.
    fn make_dense(&mut self, watch: &Watch<T>) -> bool {
        if self.is_dense() || !has_room_for_matrices::<T>(2, self.step.len()) {
            return false;
        }
        let (stock, go_on) = (&self.stock, || watch.allow_more().is_ok());
        self.projection
            .make_dense(|slot| stock.cut(slot).sphere(), &go_on);
        self.note_released();
        self.is_dense()
    }

    /// Works the step out afresh from the tight cuts, and mends the factors if they have drifted. Returns
    /// the subproblem's value, unless even fresh light factors are far off.
    fn settle(&mut self, pull: &[T], watch: &Watch<T>) -> Result<Option<T>, Reason> {
        let (stock, go_on) = (&self.stock, || watch.allow_more().is_ok());
        let (mut shift, mut value) = (vec![T::zero(); self.step.len()], None);
        while let Some(length) =
            self.projection
                .settle(pull, |slot| stock.shortfall(slot), &mut self.step, &go_on)
        {
            let drift = self
                .projection
                .correct(|slot| stock.violation(slot, &self.step), &mut shift);
            let has_drifted = drift > length * epsilon_to(tuned::STEP_DRIFT.0);
            if !(has_drifted
                && self
                    .projection
                    .refactorize(|slot| stock.cut(slot).sphere(), &go_on))
            {
                axpy(T::one(), &shift, &mut self.step);
                let is_sound = self.is_dense() || drift <= length * epsilon_to(tuned::STEP_DRIFT.1);
                value = is_sound.then(|| dot(pull, &self.step) + length * length / real(2.0));
                break;
            }
        }
        self.note_released();
        self.stock.start_round();
        watch.allow_more().map(|()| value)
    }

    fn enter(&mut self, slot: usize, violation: T) -> Result<(), Vec<(usize, T)>> {
        let is_independent = self.projection.load(self.stock.cut(slot).sphere());
        let [length, outside] = self.projection.loaded();
        self.stock.set_length(slot, length);
        if length == T::zero() {
            return Err(self
                .projection
                .multipliers()
                .map(|(slot, _)| (slot, T::zero()))
                .collect());
        }
        // A learnt metric can make much of what is only rounding in the cuts.
        if is_independent && outside < epsilon_to(tuned::IN_SPAN) && self.is_dense() {
            let weights = self
                .projection
                .multipliers()
                .map(|(slot, _)| (slot, T::zero()));
            let sum = Sum::new(&self.stock, weights.chain([(slot, T::one())]).collect());
            if sum.refined(&mut self.projection).cancels() {
                self.projection.flatten();
            }
        }
        let added = self
            .projection
            .add(slot, violation, self.hold(slot), &mut self.step);
        self.note_released();
        added.inspect(|()| self.stock.set_tight(slot, true))
    }

    /// The normal in `slot` cancels against tight ones with these weights. If they contradict each
    /// other only by their margins, or by less than they may be relaxed, they give way.
    fn examine(&mut self, slot: usize, mut weights: Vec<(usize, T)>) -> Examined<T> {
        weights.push((slot, T::one()));
        let sum = Sum::new(&self.stock, weights).refined(&mut self.projection);
        if sum.contradicts(self.room) {
            let is_dense = self.is_dense();
            let certificate = sum
                .certificate(is_dense)
                .or_else(|| is_dense.then(|| sum.candidate(T::zero())));
            return Examined::Ends(certificate.map_or(Solved::Stuck, Solved::Empty));
        }
        let Some(lacks) = sum.shortfall() else {
            return Examined::Rounding;
        };
        let slots = [sum.slots(), vec![slot]].concat();
        match self.stock.give_way(&slots, slot, lacks) {
            true => Examined::GaveWay,
            false => Examined::Ends(Solved::Stuck),
        }
    }

    /// The tight cuts as a certificate that leaves a residual, if the level is one of them. The
    /// further the step's end, the smaller that is.
    pub fn near_certificate(&self) -> Option<Certificate<T>> {
        let pull = |slot: usize| {
            if slot == LEVEL {
                self.weight
            } else {
                T::zero()
            }
        };
        let weights = self
            .projection
            .multipliers()
            .map(|(slot, multiplier)| (slot, multiplier + pull(slot)));
        self.stock
            .is_tight(LEVEL)
            .then(|| Sum::new(&self.stock, weights.collect()).candidate(T::zero()))
    }
}

/// The cuts.
impl<T: Scalar> Bundle<T> {
    /// With no cuts, and a first metric in these units. Only one that `learns` can be sheared.
    /// That takes dense factors, which it lacks if `go_on` leaves no time for them.
    pub fn new(
        centre: &[T],
        units: &[T],
        learns: bool,
        go_on: &dyn Fn() -> bool,
    ) -> Result<Self, Error> {
        let is_light = !learns && centre.len() >= tuned::LIGHT_FROM;
        if !is_light {
            require_matrices::<T>(
                format_args!("a metric on {} variables", centre.len()),
                3,
                centre.len(),
            )?;
        }
        Ok(Self {
            stock: Stock::new(centre, units),
            projection: Projection::new(units, epsilon_to(tuned::NEGLIGIBLE), is_light, go_on),
            step: vec![T::zero(); centre.len()],
            room: T::zero(),
            weight: T::zero(),
            has_news: false,
        })
    }

    /// Takes the equalities and the bounds as they are now. Dense factors take the equalities in at
    /// once, for as long as `go_on` allows; any others enter when they are missed.
    pub fn declare(
        &mut self,
        equalities: &[Cut<T>],
        bounds: &[Cut<T>],
        tolerance: T,
        go_on: impl Fn() -> bool,
    ) {
        if self.stock.has_declared(equalities, bounds, tolerance) {
            return;
        }
        self.projection.clear();
        self.note_released();
        self.stock.declare(equalities, bounds, tolerance);
        if self.is_dense() {
            let slots: Vec<usize> = self.stock.slots(|role| role == Role::Equality).collect();
            slots
                .into_iter()
                .take_while(|_| go_on())
                .for_each(|slot| self.try_hold(slot, T::zero(), T::epsilon().sqrt()));
        }
    }

    pub fn take(&mut self, cuts: &[Cut<T>]) {
        self.has_news |= !self.stock.take(cuts).is_empty();
    }

    /// Takes in the cuts that rejected `point`, which is the step's end or near it.
    pub fn take_rejection(&mut self, cuts: &[Cut<T>], point: &[T]) {
        self.has_news = true;
        for slot in self.stock.take(cuts) {
            self.stock.insist(slot, &self.step, point);
        }
    }

    /// Sets the cut on the objective, or removes it. A bound within `room` over it is plausible.
    pub fn set_level(&mut self, cut: Option<Cut<T>>, room: T) {
        let is_alike =
            |cut: &Cut<T>| cut.sphere().values() == self.stock.cut(LEVEL).sphere().values();
        if !cut.as_ref().is_some_and(is_alike) {
            self.forget(LEVEL);
        }
        cut.into_iter().for_each(|cut| self.stock.set_level(cut));
        self.room = room;
    }

    /// Forgets the oracle's cuts that are `false`.
    pub fn discard(&mut self, is_false: impl Fn(&Cut<T>) -> bool) {
        let slots = self
            .stock
            .slots(|role| role == Role::Found)
            .filter(|&slot| is_false(self.stock.cut(slot)));
        slots
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|slot| self.forget(slot));
    }

    fn forget(&mut self, slot: usize) {
        self.projection.retain(|other| other != slot);
        self.note_released();
        self.stock.forget(slot);
    }

    /// Keeps the steps inside each inequality of the set by this distance, or with 0 no longer.
    pub fn keep_inside(&mut self, distance: T) {
        self.stock.keep_inside(distance);
    }

    /// Multiplies what each cut may give by `factor`.
    pub fn tighten(&mut self, factor: T) {
        self.stock.tighten(factor);
    }

    /// The declared bounds, and the cuts that the oracle gave.
    pub fn inequalities(&self) -> impl Iterator<Item = &Cut<T>> {
        let slots = self
            .stock
            .slots(|role| matches!(role, Role::Found | Role::Declared));
        slots
            .filter(|&slot| slot != LEVEL)
            .map(|slot| self.stock.cut(slot))
    }

    /// The cuts that the oracle gave.
    pub fn found(&self) -> impl Iterator<Item = &Cut<T>> {
        self.stock
            .slots(|role| role == Role::Found)
            .map(|slot| self.stock.cut(slot))
    }

    /// Each tight cut with its multiplier, and whether it is an equality.
    pub fn tight(&self) -> impl Iterator<Item = (&Cut<T>, T, bool)> {
        self.projection
            .multipliers()
            .map(|(slot, weight)| (self.stock.cut(slot), weight, self.stock.is_equality(slot)))
    }
}

/// The centre, the step and the metric.
impl<T: Scalar> Bundle<T> {
    pub fn centre(&self) -> &[T] {
        self.stock.centre()
    }

    pub fn move_to(&mut self, centre: &[T]) {
        self.stock.move_to(centre);
    }

    pub fn step(&self) -> &[T] {
        &self.step
    }

    /// The end of the step, exactly on the bounds that it ends at.
    pub fn target(&self) -> Vec<T> {
        let mut target = self.centre().to_vec();
        axpy(T::one(), &self.step, &mut target);
        for (slot, _) in self
            .projection
            .multipliers()
            .filter(|tight| self.stock.is_plain(tight.0))
        {
            if let Some((j, a)) = self.stock.single(slot) {
                target[j] = self.stock.cut(slot).sphere().bound() / a + T::zero();
            }
        }
        target
    }

    /// The step's largest entry among the first `count`, in their units.
    pub fn reach(&self, count: usize) -> T {
        let sizes = self.step[..count].iter().zip(self.stock.units());
        sizes.fold(T::zero(), |most, (&s, &unit)| most.max(s.abs() / unit))
    }

    /// Whether no stronger pull along `c` would move the step's end.
    pub fn is_lowest(&mut self, c: &[T]) -> bool {
        self.projection.supports(c, epsilon_to(tuned::RESOLUTION))
    }

    /// Jᵀa.
    pub fn image(&self, a: &[T]) -> Vec<T> {
        let scaled = || {
            a.iter()
                .zip(self.stock.units())
                .map(|(&a, &unit)| a * unit)
                .collect()
        };
        self.projection
            .dense()
            .map_or_else(scaled, |dense| dense.image(a))
    }

    /// In a metric that learns: the coordinates of the step's part in the first `d` variables, which
    /// the metric must keep apart from the others.
    pub fn coordinates(&self, d: usize) -> Vec<T> {
        let mut coordinates = self
            .projection
            .dense()
            .map_or(&[][..], Orthogonal::coordinates)
            .to_vec();
        for (dense, j) in self
            .projection
            .dense()
            .into_iter()
            .cycle()
            .zip(d..self.step.len())
        {
            let row = dense.row(j);
            axpy(-self.step[j] / norm(&row).powi(2), &row, &mut coordinates);
        }
        coordinates
    }

    /// J += w·vᵀ, where `w` goes on with zeros.
    pub fn shear(&mut self, w: &[T], mut v: Vec<T>) {
        let mut whole = w.to_vec();
        whole.resize(self.step.len(), T::zero());
        self.projection.shear(&whole, &mut v, |slot| {
            self.stock.cut(slot).sphere().dot(&whole)
        });
    }

    /// Gives variable `j`, which the metric must keep apart from the others, about this unit. A great
    /// change takes several shears, so that none cancels many digits.
    pub fn set_unit(&mut self, j: usize, unit: T) {
        let (far, near) = (real::<T>(tuned::FAR), real::<T>(tuned::NEW_SCALE));
        while let ratio = unit / self.stock.units()[j]
            && !(near.recip()..near).contains(&ratio)
            && let Some(mut row) = self.projection.dense().map(|dense| dense.row(j))
        {
            let (factor, mut axis) = (ratio.max(far.recip()).min(far), vec![T::zero(); j + 1]);
            axis[j] = T::one();
            scale(factor - T::one(), &mut row);
            self.shear(&axis, row);
            self.stock.scale_unit(j, factor);
        }
    }
}
