//! The proximal step that the store's cuts allow from a centre.
//!
//! The step s minimizes pull·s + ½‖J⁻¹s‖² over the cuts. With no pull that is a projection. Each solve
//! starts from the last one's tight cuts. While J is diagonal the factors are light, and they become
//! dense if that would be faster or their digits run out.

use super::bundle::{Bundle, constraints};
use super::guess;
use super::projection::{Hold, Projection};
use super::sum::Sum;
use crate::certificate::Certificate;
use crate::error::Error;
use crate::kernel::{Dense, axpy, back_substitute, dot, norm, scale};
use crate::memory::{has_room_for_matrices, require_matrices};
use crate::oracle::Cut;
use crate::problem::{LEVEL, Problem, Role, Store};
use crate::run::{Reason, Watch};
use crate::scalar::{Scalar, epsilon_to, real};

/// Light factors pay from this many variables on, until a solve goes through more than `CROWDED` × n²
/// of their entries.
pub(crate) const LIGHT_FROM: usize = 48;
const CROWDED: f64 = 0.5;

/// Before a solve, the cuts' entries are taken to grow by this factor, with their factor and the cuts that follow.
const FILL: usize = 2;

/// A solve lets at most this many cuts enter for each variable, and so many more.
const PIVOTS_A_VARIABLE: usize = 50;
const FURTHER_PIVOTS: usize = 500;

/// A solve works the step out afresh at most this many times, and once more for each variable.
const MOST_SETTLINGS: usize = 100;

/// It does so after this many pivots and one more for each of so many variables. It is stuck once that
/// has shown no gain `MOST_STALLS` times.
const PIVOTS_A_SETTLING: usize = 100;
const VARIABLES_A_FURTHER_PIVOT: usize = 8;
const MOST_STALLS: usize = 2;

/// The factors are made afresh when they put a step off by this power of ε of its length. Light ones
/// are given up if that leaves `LASTING_DRIFT`.
const DRIFT: f64 = 0.4;
const LASTING_DRIFT: f64 = 0.2;

/// Powers of ε. A unit normal this near the span of the tight ones depends on them. One that is
/// `NEARLY_DEPENDENT` may do so but for what a learnt metric has made of its rounding.
const DEPENDENT: f64 = 0.85;
const NEARLY_DEPENDENT: f64 = 0.4;

/// The tight cuts hold a pull if they leave under this power of ε of it.
const UNHELD_PULL: f64 = 0.75;

/// With this many times as many variables as rows, the tight cuts are guessed afresh for a pull that
/// is `STRONGER_PULL` times the last, and with `FEW_ROWS` for each new row.
const WIDE: f64 = 8.0;
const STRONGER_PULL: f64 = 4.0;
const FEW_ROWS: usize = 8;

/// A guessed row is held only if this share of it is outside the others' span.
const CLEAR_OF_SPAN: f64 = 1e-3;

/// A variable's unit follows its target only if that is off by this factor, and then by at most
/// `MOST_SHEAR` in one shear, so that none cancels many digits.
const UNIT_SLACK: f64 = 4.0;
const MOST_SHEAR: f64 = 1e3;

/// The most cuts that may enter in one solve in `n` variables.
pub(crate) fn most_pivots(n: usize) -> usize {
    PIVOTS_A_VARIABLE * n + FURTHER_PIVOTS
}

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
pub(crate) struct Subproblem<T> {
    bundle: Bundle<T>,
    projection: Projection<T>,
    step: Vec<T>,
    /// The tolerance at which the equalities and the bounds were put into the store.
    tolerance: Option<T>,
    /// How far over the level a bound may lie and count without clearing the cuts' relaxation.
    room: T,
    /// The weight of the last solve, and whether cuts have come since.
    weight: T,
    has_new_cuts: bool,
}

/// Solving.
impl<T: Scalar> Subproblem<T> {
    /// Finds the step for a pull of this `weight` along the objective. Fails if a limit ends the run first.
    pub fn solve(
        &mut self,
        problem: &Problem<T>,
        weight: T,
        watch: &mut Watch<T>,
    ) -> Result<Solved<T>, Reason> {
        self.solve_along(
            problem.store(),
            problem.objective().coefficients(),
            weight,
            watch,
        )
    }

    /// The same for an objective with the gradient `c`.
    pub fn solve_along(
        &mut self,
        store: &Store<T>,
        c: &[T],
        weight: T,
        watch: &mut Watch<T>,
    ) -> Result<Solved<T>, Reason> {
        let mut pull = vec![T::zero(); self.step.len()];
        axpy(weight, c, &mut pull[..c.len()]);
        self.guess(store, &pull, weight, watch);
        self.weight = weight;
        self.has_new_cuts = false;
        match self.ascend(store, &pull, watch)? {
            Solved::Stuck if self.make_dense(store, watch) => self.ascend(store, &pull, watch),
            Solved::Stuck => watch.allow_more().map(|()| Solved::Stuck),
            solved => Ok(solved),
        }
    }

    fn ascend(
        &mut self,
        store: &Store<T>,
        pull: &[T],
        watch: &mut Watch<T>,
    ) -> Result<Solved<T>, Reason> {
        let mut pivots = most_pivots(self.step.len());
        let mut highest = T::neg_infinity();
        let mut stalls = 0;
        let mut due = pivots;
        let between = PIVOTS_A_SETTLING + self.step.len() / VARIABLES_A_FURTHER_PIVOT;
        'settle: for _ in 0..MOST_SETTLINGS + self.step.len() {
            let Some(value) = self.settle(store, pull, watch)? else {
                break;
            };
            // Each pivot raises the subproblem's value, unless rounding has undone it.
            if pivots + between <= due {
                stalls += usize::from(value <= highest);
                highest = highest.max(value);
                due = pivots;
            }
            if stalls == MOST_STALLS {
                break;
            }
            let mut has_moved = false;
            while let Some((slot, violation)) = self.bundle.choose(store, &self.step) {
                watch.allow_step()?;
                if pivots == 0 {
                    return Ok(Solved::Stuck);
                }
                pivots -= 1;
                watch.tally().steps += 1;
                let before = self.projection.multipliers().len();
                let entered = self.enter(store, slot, violation);
                let tight = self.projection.multipliers().len();
                let distance = violation / self.bundle.length(slot);
                watch.report_move(distance, tight, self.bundle.centre(), &self.step);
                if let Err(weights) = entered {
                    match self.examine(store, slot, weights, watch) {
                        Examined::Ends(solved) => return Ok(solved),
                        Examined::Rounding if tight == before => self.bundle.excuse(slot),
                        _ => continue 'settle,
                    }
                } else {
                    has_moved = true;
                    let is_crowded = self.is_crowded(self.projection.light_work().unwrap_or(0));
                    if is_crowded && self.make_dense(store, watch) || pivots + between <= due {
                        continue 'settle;
                    }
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
    fn guess(&mut self, store: &Store<T>, pull: &[T], weight: T, watch: &Watch<T>) {
        if !self.is_dense() && self.has_new_cuts {
            let found = store.cuts(Role::Found).take(self.step.len());
            let values = found.flat_map(|cut| cut.sphere().values());
            if self.is_crowded(values.filter(|&&a| a != T::zero()).count() * FILL) {
                self.make_dense(store, watch);
            }
        }
        if self.is_dense() {
            return;
        }
        let is_row = |&slot: &usize| {
            !matches!(store.role(slot), Role::Mirror | Role::Level)
                && self.bundle.single(slot).is_none()
        };
        let mut rows: Vec<(usize, T)> = constraints(store)
            .filter(is_row)
            .map(|slot| (slot, T::zero()))
            .collect();
        let is_wide = rows.len() as f64 * WIDE < self.step.len() as f64;
        let has_changed = weight > self.weight * real(STRONGER_PULL)
            || self.has_new_cuts && rows.len() <= FEW_ROWS;
        if self.projection.multipliers().len() > 0 && !(is_wide && has_changed) {
            return;
        }
        let growth = weight / self.weight;
        let growth = if growth.is_normal() { growth } else { T::one() };
        for (slot, multiplier) in self.projection.multipliers() {
            let (slot, sign) = if store.role(slot) == Role::Mirror {
                (slot - 1, -T::one())
            } else {
                (slot, T::one())
            };
            if let Ok(place) = rows.binary_search_by_key(&slot, |row| row.0) {
                rows[place].1 = sign * multiplier * growth;
            }
        }
        let tight = guess::tight_cuts(store, &self.bundle, pull, rows);
        self.projection.clear();
        self.note_released(store);
        for (slot, multiplier) in tight {
            if self.bundle.single(slot).is_some() || watch.allow_more().is_ok() {
                self.try_hold(store, slot, multiplier, real(CLEAR_OF_SPAN));
            }
        }
    }

    fn try_hold(&mut self, store: &Store<T>, slot: usize, multiplier: T, clear: T) {
        if self.projection.try_hold(
            slot,
            store.sphere(slot),
            multiplier,
            hold(store, slot),
            clear,
        ) {
            self.bundle.set_tight(store, slot, true);
        }
    }

    fn note_released(&mut self, store: &Store<T>) {
        for slot in self.projection.take_released() {
            self.bundle.set_tight(store, slot, false);
        }
    }

    /// Whether light factors of so many entries take longer than dense ones would.
    fn is_crowded(&self, entries: usize) -> bool {
        entries as f64 > (self.step.len() as f64).powi(2) * CROWDED
    }

    pub fn is_dense(&self) -> bool {
        self.projection.dense().is_some()
    }

    /// Goes over to dense factors, if they are light and there is room and time. Says whether it did.
    fn make_dense(&mut self, store: &Store<T>, watch: &Watch<T>) -> bool {
        if self.is_dense() || !has_room_for_matrices::<T>(2, self.step.len()) {
            return false;
        }
        self.projection
            .make_dense(|slot| store.sphere(slot), &|| watch.allow_more().is_ok());
        self.note_released(store);
        self.is_dense()
    }

    /// Works the step out afresh from the tight cuts, and mends the factors if they have drifted. Returns
    /// the subproblem's value, unless even fresh light factors are far off.
    fn settle(
        &mut self,
        store: &Store<T>,
        pull: &[T],
        watch: &Watch<T>,
    ) -> Result<Option<T>, Reason> {
        let bundle = &self.bundle;
        let go_on = || watch.allow_more().is_ok();
        let mut shift = vec![T::zero(); self.step.len()];
        let mut value = None;
        while let Some(length) =
            self.projection
                .settle(pull, |slot| bundle.shortfall(slot), &mut self.step, &go_on)
        {
            let drift = self
                .projection
                .correct(|slot| bundle.violation(store, slot, &self.step), &mut shift);
            let has_drifted = drift > length * epsilon_to(DRIFT);
            if has_drifted
                && self
                    .projection
                    .refactorize(|slot| store.sphere(slot), &go_on)
            {
                continue;
            }
            axpy(T::one(), &shift, &mut self.step);
            if self.is_dense() || drift <= length * epsilon_to(LASTING_DRIFT) {
                value = Some(dot(pull, &self.step) + length * length / real(2.0));
            }
            break;
        }
        self.note_released(store);
        self.bundle.start_round();
        watch.allow_more().map(|()| value)
    }

    /// Makes a violated cut tight. If it cannot be, returns the tight cuts' weights against it.
    fn enter(
        &mut self,
        store: &Store<T>,
        slot: usize,
        violation: T,
    ) -> Result<(), Vec<(usize, T)>> {
        let is_independent = self.projection.load(store.sphere(slot));
        let [length, outside] = self.projection.loaded();
        self.bundle.set_length(slot, length);
        if length == T::zero() {
            return Err(self.unweighted().collect());
        }
        if is_independent && outside < epsilon_to(NEARLY_DEPENDENT) && self.is_dense() {
            let sum = Sum::new(
                store,
                &self.bundle,
                self.unweighted().chain([(slot, T::one())]),
            );
            if sum.refined(&mut self.projection).cancels() {
                self.projection.flatten();
            }
        }
        let added = self
            .projection
            .add(slot, violation, hold(store, slot), &mut self.step);
        self.note_released(store);
        if added.is_ok() {
            self.bundle.set_tight(store, slot, true);
        }
        added
    }

    /// The tight slots, each with a weight of zero.
    fn unweighted(&self) -> impl Iterator<Item = (usize, T)> {
        self.projection
            .multipliers()
            .map(|(slot, _)| (slot, T::zero()))
    }

    /// The normal in `slot` cancels against tight ones with these weights. If they contradict each
    /// other only by their margins, or by less than they may be relaxed, they give way.
    fn examine(
        &mut self,
        store: &Store<T>,
        slot: usize,
        mut weights: Vec<(usize, T)>,
        watch: &Watch<T>,
    ) -> Examined<T> {
        weights.push((slot, T::one()));
        let sum = Sum::new(store, &self.bundle, weights.into_iter()).refined(&mut self.projection);
        if sum.contradicts(self.room) {
            return Examined::Ends(
                match sum.certificate(self.is_dense(), &|| watch.may_finish()) {
                    Some(certificate) => Solved::Empty(certificate),
                    None if self.is_dense() => Solved::Empty(sum.candidate(T::zero())),
                    None => Solved::Stuck,
                },
            );
        }
        let Some(lacks) = sum.shortfall() else {
            return Examined::Rounding;
        };
        let slots = [sum.slots(), vec![slot]].concat();
        if self.bundle.give_way(store, &slots, slot, lacks) {
            Examined::GaveWay
        } else {
            Examined::Ends(Solved::Stuck)
        }
    }

    /// How far the margins of the tight rows have moved the step's end.
    pub fn shift_by_margins(&mut self, store: &Store<T>) -> T {
        let margin = |slot: usize| match store.cut(slot).reading() {
            Some(_) => self.bundle.margin(slot),
            None => T::zero(),
        };
        if self
            .projection
            .multipliers()
            .all(|(slot, _)| margin(slot) == T::zero())
        {
            return T::zero();
        }
        let mut shift = vec![T::zero(); self.step.len()];
        self.projection.correct(margin, &mut shift);
        norm(&shift)
    }

    /// The tight cuts, with their multipliers for a pull of unit weight, or for a projection.
    pub fn multipliers(&self, store: &Store<T>) -> Certificate<T> {
        let pull = if self.weight > T::zero() {
            self.weight
        } else {
            T::one()
        };
        let weights = self
            .tight()
            .map(|(slot, multiplier)| (slot, multiplier / pull));
        Sum::new(store, &self.bundle, weights).candidate(T::zero())
    }

    /// The tight cuts as a certificate that leaves a residual, unless a pull acts and the level is not one of them. The
    /// further the step's end, the smaller that is.
    pub fn near_certificate(&self, store: &Store<T>) -> Option<Certificate<T>> {
        if self.weight > T::zero() && !self.bundle.is_tight(LEVEL) {
            return None;
        }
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
        Some(Sum::new(store, &self.bundle, weights).candidate(T::zero()))
    }
}

fn hold<T: Scalar>(store: &Store<T>, slot: usize) -> Hold {
    if store.is_equality(slot) {
        Hold::Equality
    } else {
        Hold::Inequality
    }
}

/// The cuts.
impl<T: Scalar> Subproblem<T> {
    /// With a first metric in these units, to be [started](Self::start_run). Only one that `learns`
    /// can be sheared. That takes dense factors, which it lacks if `go_on` leaves no time for them.
    pub fn new(
        centre: &[T],
        units: &[T],
        learns: bool,
        go_on: &dyn Fn() -> bool,
    ) -> Result<Self, Error> {
        let n = centre.len();
        let is_light = !learns && n >= LIGHT_FROM;
        if !is_light {
            require_matrices::<T>(format_args!("a metric on {n} variables"), 3, n)?;
        }
        Ok(Self {
            bundle: Bundle::new(centre, units),
            projection: Projection::new(units, epsilon_to(DEPENDENT), is_light, go_on),
            step: vec![T::zero(); n],
            tolerance: None,
            room: T::zero(),
            weight: T::zero(),
            has_new_cuts: false,
        })
    }

    /// Takes up the store, with no level, and with the equalities and the bounds as they are declared
    /// now. Dense factors take the equalities in at once, within the limits; any others enter when
    /// they are missed.
    pub fn start_run(&mut self, problem: &mut Problem<T>, watch: &Watch<T>) {
        if self.tolerance == Some(problem.tolerance()) && problem.has_stored_declared() {
            return self.update_level(problem.store(), T::zero());
        }
        self.projection.clear();
        self.note_released(problem.store());
        problem.store_declared();
        let store = problem.store();
        self.has_new_cuts |= self.tolerance.is_none() && store.slots(Role::Found).next().is_some();
        self.tolerance = Some(problem.tolerance());
        self.room = T::zero();
        self.bundle.take_store(store);
        if self.is_dense() {
            for slot in store
                .slots(Role::Equality)
                .take_while(|_| watch.allow_more().is_ok())
            {
                self.try_hold(store, slot, T::zero(), T::epsilon().sqrt());
            }
        }
    }

    /// Takes in cuts, and returns their slots.
    pub fn insert(&mut self, store: &mut Store<T>, cuts: &[Cut<T>]) -> Vec<usize> {
        self.has_new_cuts |= !cuts.is_empty();
        self.bundle.insert(store, cuts)
    }

    /// Takes in the cuts that rejected `point`, which is the step's end or near it.
    pub fn insert_rejection(&mut self, store: &mut Store<T>, cuts: &[Cut<T>], point: &[T]) {
        self.has_new_cuts = true;
        for slot in self.bundle.insert(store, cuts) {
            self.bundle.insist(store, slot, &self.step, point);
        }
    }

    /// Takes up the store's level, or the lack of one. A bound within `room` over it is plausible.
    pub fn update_level(&mut self, store: &Store<T>, room: T) {
        match store.level() {
            Some(cut) => self.bundle.update_level(cut),
            None => self.release(store, LEVEL),
        }
        self.room = room;
    }

    /// Forgets the oracle's cuts that are `false`.
    pub fn discard(&mut self, store: &mut Store<T>, is_false: impl Fn(&Cut<T>) -> bool) {
        let slots: Vec<usize> = store
            .slots(Role::Found)
            .filter(|&slot| is_false(store.cut(slot)))
            .collect();
        for slot in slots {
            self.release(store, slot);
            store.forget(slot);
        }
    }

    fn release(&mut self, store: &Store<T>, slot: usize) {
        self.projection.retain(|other| other != slot);
        self.note_released(store);
        self.bundle.start_round();
    }

    /// Keeps the steps inside each inequality of the set by this distance, or with 0 no longer.
    pub fn keep_inside(&mut self, store: &Store<T>, distance: T) {
        self.bundle.keep_inside(store, distance);
    }

    /// Keeps the steps inside each cut that is no row by the `margin` for its slot, which may be negative.
    pub fn set_margins(&mut self, store: &Store<T>, margin: impl Fn(usize) -> T) {
        self.bundle.set_margins(store, margin);
    }

    /// Multiplies what each cut may give by `factor`.
    pub fn tighten(&mut self, store: &mut Store<T>, factor: T) {
        self.tolerance = None;
        store.tighten(factor);
        self.bundle.tighten();
    }

    /// The weight of the last pull, plus the level's multiplier if that drives the step too.
    pub fn total_pull(&self) -> T {
        let level = self.tight().find(|tight| tight.0 == LEVEL);
        level.map_or(self.weight, |level| self.weight + level.1)
    }

    /// The slot of each tight cut, with its multiplier.
    pub fn tight(&self) -> impl Iterator<Item = (usize, T)> {
        self.projection.multipliers()
    }
}

/// The centre, the step and the metric.
impl<T: Scalar> Subproblem<T> {
    pub fn centre(&self) -> &[T] {
        self.bundle.centre()
    }

    pub fn move_to(&mut self, store: &Store<T>, centre: &[T]) {
        self.bundle.move_to(store, centre);
    }

    /// Takes the step, which ends at this `point`. None is left then.
    pub fn advance(&mut self, store: &Store<T>, point: &[T]) {
        self.move_to(store, point);
        self.step.fill(T::zero());
    }

    pub fn step(&self) -> &[T] {
        &self.step
    }

    /// The end of the step, exactly on the bounds that it ends at.
    pub fn target(&self, store: &Store<T>) -> Vec<T> {
        let mut target = self.centre().to_vec();
        axpy(T::one(), &self.step, &mut target);
        for (slot, _) in self.projection.multipliers() {
            if let Some((j, a)) = self.bundle.single(slot)
                && self.bundle.is_plain(slot)
            {
                target[j] = store.sphere(slot).bound() / a + T::zero();
            }
        }
        target
    }

    /// The step's largest entry among the first `count`, in their units.
    pub fn reach(&self, count: usize) -> T {
        let sizes = self.step[..count].iter().zip(self.bundle.units());
        sizes.fold(T::zero(), |most, (&s, &unit)| most.max(s.abs() / unit))
    }

    /// Whether no stronger pull along `c` would move the step's end.
    pub fn is_lowest(&mut self, c: &[T]) -> bool {
        self.projection.supports(c, epsilon_to(UNHELD_PULL))
    }

    /// Jᵀa.
    pub fn image(&self, a: &[T]) -> Vec<T> {
        match self.projection.dense() {
            Some(dense) => dense.image(a),
            None => a
                .iter()
                .zip(self.bundle.units())
                .map(|(&a, &unit)| a * unit)
                .collect(),
        }
    }

    /// In a metric that learns: the coordinates of the step's part in the first `d` variables, which
    /// the metric must keep apart from the others.
    pub fn coordinates(&self, d: usize) -> Vec<T> {
        let Some(dense) = self.projection.dense() else {
            return Vec::new();
        };
        let mut coordinates = dense.coordinates().to_vec();
        for j in d..self.step.len() {
            let row = dense.row(j);
            axpy(-self.step[j] / norm(&row).powi(2), &row, &mut coordinates);
        }
        coordinates
    }

    /// In a metric that learns: takes the Hessian to be LLᵀ on these `variables`, given the `factor` L, and each other
    /// variable to have its unit.
    pub fn set_hessian(
        &mut self,
        store: &Store<T>,
        variables: &[usize],
        factor: &Dense<T>,
        go_on: &dyn Fn() -> bool,
    ) {
        let units = self.bundle.units();
        let mut own = Vec::new();
        let write = |j: usize, column: &mut [T]| {
            column.fill(T::zero());
            match variables.binary_search(&j) {
                Ok(place) if go_on() => {
                    crate::kernel::zeros(&mut own, place + 1);
                    own[place] = T::one();
                    back_substitute(factor, &mut own);
                    for (&i, &entry) in variables.iter().zip(&own) {
                        column[i] = entry;
                    }
                }
                _ => column[j] = units[j],
            }
        };
        self.projection
            .set_metric(write, |slot| store.sphere(slot), go_on);
        self.note_released(store);
    }

    /// The step for a `pull` alone that makes up for this violation of each [tight](Self::tight) cut, and their multipliers.
    pub fn solve_on_face(&mut self, pull: &[T], violations: &[T]) -> (Vec<T>, Vec<T>) {
        let mut step = vec![T::zero(); self.step.len()];
        let multipliers = self.projection.solve_on_face(pull, violations, &mut step);
        (step, multipliers)
    }

    /// J += w·vᵀ, where `w` goes on with zeros.
    pub fn shear(&mut self, store: &Store<T>, w: &[T], mut v: Vec<T>) {
        let mut whole = w.to_vec();
        whole.resize(self.step.len(), T::zero());
        self.projection
            .shear(&whole, &mut v, |slot| store.sphere(slot).dot(&whole));
    }

    /// Gives variable `j`, which the metric must keep apart from the others, about this unit.
    pub fn set_unit(&mut self, store: &Store<T>, j: usize, unit: T) {
        let far = real::<T>(MOST_SHEAR);
        let near = real::<T>(UNIT_SLACK);
        while let ratio = unit / self.bundle.units()[j]
            && !(near.recip()..near).contains(&ratio)
            && let Some(mut row) = self.projection.dense().map(|dense| dense.row(j))
        {
            let factor = ratio.max(far.recip()).min(far);
            let mut axis = vec![T::zero(); j + 1];
            axis[j] = T::one();
            scale(factor - T::one(), &mut row);
            self.shear(store, &axis, row);
            self.bundle.scale_unit(j, factor);
        }
    }
}
