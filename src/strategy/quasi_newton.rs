//! Sequential quadratic programming over all the cuts so far, for curved sets.
//!
//! Each step minimizes the objective plus a quadratic that stands for the Lagrangian's curvature. A point is
//! judged by its objective plus a penalty on its violations, so the centre may lie outside the set. Steps
//! aim inside by a margin, so that one is accepted in the end. With no objective a step is a projection,
//! and a point is judged by its greatest violation.
//!
//! Where the cuts nearly contradict each other or the level, the step is longer than Newton's by a factor,
//! its *excess*. Only a part of it is asked about then, and the tight cuts are a rough certificate.

use super::curvature::{Curvature, Secant};
use super::lagrangian::Lagrangian;
use super::metric::{PROOF_ERROR, RADIUS_GROWS, RADIUS_SHRINKS};
use super::violations::{Scales, Violations};
use super::{NEXT_ROUGH, REMOTE_RADII, Step, Strategy, TO_EDGE, hold_under_best};
use crate::certificate::Certificate;
use crate::certify::{Finding, Incumbent, Nearness, excess_over_nearest};
use crate::error::Error;
use crate::kernel::{axpy, difference, dot, largest, norm, scale};
use crate::oracle::{Cut, Cuts};
use crate::problem::{
    Accepted, Answer, Context, Goal, Manner, Problem, Question, Reply, Role, least_radius,
};
use crate::qp::{Solved, Subproblem};
use crate::run::{Proof, Reason};
use crate::scalar::{Scalar, approximate, real};

/// A step is serious, and moves the centre, if it gains this share of what was predicted.
const SERIOUS: f64 = 0.05;

/// The margin costs the objective these shares of the gap: on the way, and while the level drives the step.
/// On a matrix inequality it costs at least `BLOCK_MARGIN` of the last predicted decrease, so that a run
/// which is cut short has points to show.
const MARGIN: f64 = 0.2;
const PROOF_MARGIN: f64 = 0.05;
const BLOCK_MARGIN: f64 = 0.1;

/// With no objective, the margin is these shares of the violation: on a matrix inequality, and elsewhere.
const BLOCK_OVERSHOOT: f64 = 0.5;
const OVERSHOOT: f64 = 0.1;

/// They shrink by this factor whenever the set proves too thin for them.
const LESS_ROOM: f64 = 0.25;

/// On the way to the nearest point, steps keep this many relaxations outside, as only there do they learn.
/// They go inside once they would pass the gate's test by the factor `NEAR_ENOUGH`. Within `BLURRED`
/// relaxations of the set, a merit is mostly rounding.
const OUTSIDE: f64 = 4.0;
const NEAR_ENOUGH: f64 = 4.0;
const BLURRED: f64 = 64.0;

/// A step is one for the proof if it is this many times Newton's.
const FOR_PROOF: f64 = 1.5;

/// A point that gains under this share of the gap is passed over if it is `LARGER` times the best one's size.
/// It would only widen the radius that a proof must reach.
const SLIGHT_GAIN: f64 = 0.1;
const LARGER: f64 = 1.25;

/// From this excess on, the progress of a search is that of its proof.
const PROOF_PROGRESS: f64 = 100.0;

/// A step is shortened by this factor where the set is not defined.
const BACK_OFF: f64 = 0.25;

/// The steps come from outside, where a guarded part is not asked, so they can run far past it. They are stuck
/// once they are this many times as far out as the last point that all parts saw, or else the first of their own.
const UNSEEN: f64 = 100.0;

/// The steps are stuck once this many queries have been the same as the one before.
const MOST_REPEATS: usize = 3;

/// What the steps minimize.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Aim {
    Violation,
    Cost,
    Distance,
}

/// The step that has been asked about.
#[derive(Clone, Copy)]
struct Trial<T> {
    share: T,
    excess: T,
    ends_on_bound: bool,
}

pub(super) struct QuasiNewton<T> {
    aim: Aim,
    subproblem: Subproblem<T>,
    lagrangian: Lagrangian<T>,
    curvature: Curvature<T>,
    scales: Scales<T>,
    /// The violations at the centre, once it is a point that has been asked about.
    here: Option<Violations<T>>,
    trial: Trial<T>,
    point: Vec<T>,
    /// The merit that the last step was predicted to gain.
    decrease: T,
    /// How much longer than the curvature suggests a step for the proof must be.
    stretch: T,
    /// The share of the margin that the set has room for, with no objective.
    room: T,
    /// The excess from which the next rough certificate is reported.
    next_rough: T,
    /// Whether the next step must be taken whole, to meet the rows.
    is_whole_due: bool,
    /// Whether it is to end at the nearest point, inside the set.
    is_last: bool,
    /// Whether a limit has cut the last solve short.
    is_solving: bool,
    /// Whether the set is not defined on its bounds, and the most share after it was not so elsewhere.
    shuns_bounds: bool,
    most_share: T,
    /// How far out a point may be that some part does not see.
    unseen_limit: Option<T>,
    repeats: usize,
}

/// Starting.
impl<T: Scalar> QuasiNewton<T> {
    /// Around this `centre`, after these `cuts`. For a function they only look for a first point. There are
    /// none if a limit comes before the metric is made.
    pub fn new(cx: &Context<T>, centre: &[T], cuts: &[Cut<T>]) -> Result<Option<Self>, Error> {
        let (problem, ones) = (&*cx.problem, vec![T::one(); centre.len()]);
        let aim = match problem.goal() {
            Goal::Nearest => Aim::Distance,
            Goal::Minimum if problem.objective().slope() > T::zero() => Aim::Cost,
            _ => Aim::Violation,
        };
        let has_units =
            aim != Aim::Distance && (cx.settings.units.is_some() || evens_out(problem, cuts));
        let units = if has_units { problem.units() } else { &ones };
        let subproblem = Subproblem::new(centre, units, true, &|| cx.watch.allow_more().is_ok())?;
        let weight = match aim {
            Aim::Violation => T::infinity(),
            Aim::Cost => norm(&subproblem.image(problem.objective().coefficients())).recip(),
            Aim::Distance => T::one(),
        };
        if !subproblem.is_dense() || aim == Aim::Cost && !weight.is_normal() {
            return Ok(None);
        }
        Ok(Some(Self {
            aim,
            subproblem,
            lagrangian: Lagrangian::new(),
            curvature: Curvature::new(weight),
            scales: Scales::new(),
            here: None,
            trial: Trial {
                share: T::one(),
                excess: T::one(),
                ends_on_bound: false,
            },
            point: centre.to_vec(),
            decrease: T::zero(),
            stretch: T::one(),
            room: T::one(),
            next_rough: T::one(),
            is_whole_due: true,
            is_last: false,
            is_solving: false,
            shuns_bounds: false,
            most_share: T::one(),
            unseen_limit: None,
            repeats: 0,
        }))
    }

    /// Takes up the store, and the set as it is declared now.
    pub fn start_run(&mut self, cx: &mut Context<T>) {
        self.subproblem.start_run(cx.problem, cx.watch);
        self.scales
            .note(cx.problem.store(), cx.problem.store().slots(Role::Found));
        // The cuts that gave the last run its proof give it again.
        (self.repeats, self.next_rough) = (0, T::one());
    }

    /// Takes the answer to another strategy's question. The cuts so far tell the violations at the centre.
    pub fn take_first_answer(&mut self, problem: &mut Problem<T>, answer: &Answer<T>) {
        self.insert(problem, answer.cuts);
        let centre = self.subproblem.centre();
        let is_missed = |cut: &&Cut<T>| -cut.sphere().slack(centre) > cut.relaxation();
        let missed: Vec<Cut<T>> = problem
            .store()
            .cuts(Role::Found)
            .filter(is_missed)
            .cloned()
            .collect();
        self.here = Some(Violations::of(&missed, centre));
    }

    /// Whether a run with this goal can go on with these steps, if its objective is the same.
    pub fn serves(&self, goal: Goal) -> bool {
        matches!(
            (self.aim, goal),
            (Aim::Violation, Goal::Point) | (Aim::Cost, Goal::Minimum)
        )
    }

    pub fn subproblem(&self) -> &Subproblem<T> {
        &self.subproblem
    }

    /// The decrease of the objective that was last predicted.
    pub fn last_decrease(&self) -> T {
        if self.aim == Aim::Cost {
            self.decrease.max(T::zero())
        } else {
            T::zero()
        }
    }
}

/// Finding a step.
impl<T: Scalar> QuasiNewton<T> {
    /// The objective's gradient at the centre, or nothing.
    fn gradient(&self, problem: &Problem<T>) -> Vec<T> {
        match self.aim {
            Aim::Violation => Vec::new(),
            Aim::Cost => problem.objective().coefficients().to_vec(),
            Aim::Distance => difference(self.subproblem.centre(), problem.start()),
        }
    }

    fn worst_violation(&self) -> T {
        self.here
            .as_ref()
            .map_or(T::zero(), |here| here.worst(&self.scales))
    }

    /// The merit that is left to gain at the end, or with no objective to be proven.
    fn gap(&self, cx: &Context<T>) -> T {
        match self.aim {
            Aim::Violation => self.worst_violation(),
            Aim::Cost => cx.allowed_gap(cx.problem.objective().at(self.subproblem.centre())),
            Aim::Distance => self.lagrangian.relaxation(),
        }
    }

    /// The margin in the merit.
    fn margin(&self, cx: &Context<T>) -> T {
        let (gap, has_blocks) = (self.gap(cx), self.curvature.has_blocks());
        match self.aim {
            Aim::Violation if has_blocks => gap * self.room * real(BLOCK_OVERSHOOT),
            Aim::Violation => gap * self.room * real(OVERSHOOT),
            Aim::Cost if self.trial.excess > T::one() => gap * real(PROOF_MARGIN),
            Aim::Cost if has_blocks => (gap * real(MARGIN)).max(self.decrease * real(BLOCK_MARGIN)),
            Aim::Cost => gap * real(MARGIN),
            Aim::Distance if self.is_last => gap,
            Aim::Distance => -gap * real(OUTSIDE),
        }
    }

    /// Solves for the step, and takes up its multipliers and its excess.
    fn solve(&mut self, cx: &mut Context<T>) -> Result<Solved<T>, Reason> {
        let (store, margin, weight) =
            (cx.problem.store(), self.margin(cx), self.curvature.weight());
        // A solve that a limit has cut short goes on with its margins as they are.
        let (solved, total);
        let is_new = !self.is_solving;
        self.is_solving = true;
        if self.aim == Aim::Violation {
            if is_new {
                self.subproblem
                    .set_margins(store, |slot| margin * self.scales.of_slot(store, slot));
            }
            solved = self
                .subproblem
                .solve_along(store, &[], T::zero(), cx.watch)?;
            let weights = self
                .subproblem
                .tight()
                .map(|(slot, weight)| weight * self.scales.of_slot(store, slot));
            total = weights.fold(T::zero(), T::add);
        } else {
            let multiple = self.lagrangian.margin_for(margin);
            if is_new {
                self.subproblem
                    .set_margins(store, |slot| multiple * store.cut(slot).relaxation());
            }
            solved =
                self.subproblem
                    .solve_along(store, &self.gradient(cx.problem), weight, cx.watch)?;
            total = self.subproblem.total_pull();
        }
        self.is_solving = false;
        if matches!(solved, Solved::Step) {
            self.lagrangian.update(&self.subproblem, store, total);
            self.trial.excess = (total / weight).max(T::one());
        }
        Ok(solved)
    }

    /// The share of the step to ask about: Newton's, or more if the proof needs a tangent from further out.
    fn share(&self, cx: &Context<T>) -> T {
        if self.is_whole_due || self.trial.excess == T::one() {
            return T::one();
        }
        let error = self.gap(cx) * real(PROOF_ERROR);
        let wanted = (error * self.curvature.weight() * real(2.0)).sqrt() * self.stretch;
        let length = norm(&self.subproblem.coordinates(self.point.len()));
        (wanted / length)
            .max(self.trial.excess.recip())
            .min(T::one())
    }

    fn contradiction(&self, certificate: Certificate<T>) -> Step<T> {
        Step::Finding(Finding::Contradiction {
            proof: Proof::Certificate(certificate),
            place: self.subproblem.centre().to_vec(),
        })
    }

    /// Digits run out where the cuts all but contradict each other, and what is left of the proof is then a closing.
    fn when_stuck(&self, problem: &Problem<T>) -> Step<T> {
        match self.subproblem.near_certificate(problem.store()) {
            Some(certificate) if self.trial.excess >= real(PROOF_PROGRESS) => {
                self.contradiction(certificate)
            }
            _ => Step::Stuck,
        }
    }

    /// The tight cuts as a certificate, if they cancel so much better than before that it is worth a try, or so
    /// well that the step, of which this `share` would be asked about, is mostly rounding.
    fn certificate_due(
        &mut self,
        cx: &Context<T>,
        known: &Incumbent<T>,
        share: T,
    ) -> Option<Step<T>> {
        let radius = least_radius(cx.settings.certificate_radius, self.subproblem.centre());
        let is_remote =
            share < T::one() && largest(self.subproblem.step()) > radius * real(REMOTE_RADII);
        if !is_remote && self.trial.excess <= self.next_rough {
            return None;
        }
        let certificate = self.subproblem.near_certificate(cx.problem.store())?;
        let violation = certificate.gap() - dot(&certificate.residual(), self.subproblem.centre());
        if self.aim == Aim::Violation && violation <= T::zero() && self.room > T::epsilon() {
            // The cuts contradict each other only by their margins.
            self.room *= real(LESS_ROOM);
            return Some(Step::Continue);
        }
        if is_remote {
            return Some(self.contradiction(certificate));
        }
        self.next_rough = self.trial.excess * real(NEXT_ROUGH);
        let place = known
            .best()
            .map_or(self.subproblem.centre(), Accepted::point)
            .to_vec();
        Some(Step::Finding(Finding::Rough { certificate, place }))
    }

    fn ends_near_enough(&self, cx: &Context<T>) -> bool {
        let (multipliers, end) = (
            self.subproblem.multipliers(cx.problem.store()),
            self.subproblem.target(cx.problem.store()),
        );
        excess_over_nearest(&multipliers, cx.problem.start(), &end, cx.settings.gap)
            * real(NEAR_ENOUGH)
            <= T::one()
    }

    fn pose(&mut self, problem: &Problem<T>, share: T, question: &mut Question<T>) -> Step<T> {
        let mut point = self.subproblem.target(problem.store());
        let ends_on_bound = problem.domain().touches(&point);
        let mut share = share.min(self.most_share);
        if ends_on_bound && self.shuns_bounds {
            share = share.min(real(TO_EDGE));
        }
        if share < T::one() {
            point.copy_from_slice(self.subproblem.centre());
            axpy(share, self.subproblem.step(), &mut point);
        }
        problem.domain().clip(&mut point);
        self.repeats += usize::from(point == self.point);
        if self.repeats > MOST_REPEATS || !point.iter().all(|x| x.is_finite()) {
            return Step::Stuck;
        }
        (self.point, self.trial.share, self.trial.ends_on_bound) = (point, share, ends_on_bound);
        (self.is_whole_due, self.is_last) = (false, false);
        question.pose(&self.point, Manner::Plain);
        Step::Query
    }
}

/// Learning from it.
impl<T: Scalar> QuasiNewton<T> {
    /// Learns from the violations at the trial's point, and moves the centre there if that is better.
    fn judge(&mut self, cx: &Context<T>, there: Violations<T>) {
        let Some(here) = &self.here else {
            return self.move_to(cx.problem, there);
        };
        let (n, store) = (self.point.len(), cx.problem.store());
        let (mut step, mut coordinates) = (
            self.subproblem.step().to_vec(),
            self.subproblem.coordinates(n),
        );
        scale(self.trial.share, &mut step);
        scale(self.trial.share, &mut coordinates);
        self.curvature.note_shape(
            self.lagrangian.asymmetry(here, &there, &step),
            there.has_blocks(),
        );
        // Across a kink, the mean of the tight cuts says more than the centre's own gradient.
        let from = if self.curvature.is_kinked() {
            &Violations::none()
        } else {
            here
        };
        let mut change = self.lagrangian.gradient_change(store, from, &there, n);
        if self.aim == Aim::Distance {
            axpy(T::one(), &step, &mut change);
        }

        let (gained, predicted) = self.gain(cx, here, &there, &step);
        // Where the merit cannot tell, a point counts unless it is far worse than the cuts showed.
        let is_blurred = self.aim == Aim::Distance
            && self.lagrangian.weigh(&there) <= self.gap(cx) * real(BLURRED);
        let ratio = (predicted > T::zero() && !is_blurred).then(|| gained / predicted);
        let is_better = ratio.map_or(is_blurred || gained >= predicted + predicted, |ratio| {
            ratio > real(SERIOUS)
        });
        let is_serious = is_better || here.has_rows() && !there.has_rows();
        let is_for_proof = self.trial.share * self.trial.excess > real(FOR_PROOF);
        self.decrease = predicted;
        if is_for_proof && self.aim == Aim::Cost {
            let factor = (self.gap(cx) * real(PROOF_ERROR) / self.lagrangian.weigh(&there)).sqrt();
            self.stretch *= factor.max(real(RADIUS_SHRINKS)).min(real(RADIUS_GROWS));
        }
        if is_serious || !is_for_proof {
            let secant = Secant {
                step,
                coordinates,
                change,
                is_serious,
                bends: self.lagrangian.bends(),
            };
            self.curvature.learn(&mut self.subproblem, store, &secant);
        }
        if let Some(ratio) = ratio.filter(|_| !is_for_proof) {
            self.curvature.adapt(ratio, self.aim != Aim::Violation);
        }
        if is_serious {
            self.move_to(cx.problem, there);
        }
    }

    /// The merit that a `step` has gained, and what the cuts predicted.
    fn gain(
        &self,
        cx: &Context<T>,
        here: &Violations<T>,
        there: &Violations<T>,
        step: &[T],
    ) -> (T, T) {
        if self.aim == Aim::Violation {
            let before = here.worst(&self.scales);
            let predicted = (before + self.margin(cx)) * self.trial.share;
            return (before - there.worst(&self.scales), predicted.min(before));
        }
        let gradient = self.gradient(cx.problem);
        let [before, after] = self.lagrangian.penalize([here, there], norm(&gradient));
        let fall = -dot(&gradient, step);
        let rise = if self.aim == Aim::Distance {
            dot(step, step) / real(2.0)
        } else {
            T::zero()
        };
        (
            before - after + fall - rise,
            before * self.trial.share + fall,
        )
    }

    fn move_to(&mut self, problem: &Problem<T>, there: Violations<T>) {
        self.subproblem.move_to(problem.store(), &self.point);
        (self.here, self.most_share) = (Some(there), T::one());
    }

    fn insert(&mut self, problem: &mut Problem<T>, cuts: &[Cut<T>]) {
        let slots = self.subproblem.insert(problem.store_mut(), cuts);
        self.scales.note(problem.store(), slots.into_iter());
    }

    /// Notes how far out the `answer` is, and says whether that is too far for one that a part has had no say in.
    fn has_run_away(&mut self, problem: &Problem<T>, answer: &Answer<T>) -> bool {
        let extent = largest(answer.point).max(largest(problem.units()));
        match self.unseen_limit {
            Some(limit) if answer.cuts.is_partial() => self.aim == Aim::Cost && extent > limit,
            _ => {
                let limit = extent * real(UNSEEN);
                self.unseen_limit = Some(self.unseen_limit.map_or(limit, |last| last.max(limit)));
                false
            }
        }
    }

    fn take_accepted(
        &mut self,
        cx: &Context<T>,
        known: &Incumbent<T>,
        accepted: Accepted<T>,
    ) -> Step<T> {
        let only_drifts = |best: &Accepted<T>| {
            best.value() - accepted.value() < self.gap(cx) * real(SLIGHT_GAIN)
                && largest(accepted.point()) > largest(best.point()) * real(LARGER)
        };
        if self.aim == Aim::Cost
            && self.trial.excess > T::one()
            && known.best().is_some_and(only_drifts)
        {
            self.stretch *= real(RADIUS_GROWS);
            return Step::Continue;
        }
        let multipliers =
            (self.aim == Aim::Distance).then(|| self.subproblem.multipliers(cx.problem.store()));
        self.judge(cx, Violations::none());
        Step::Finding(match multipliers {
            Some(multipliers) => Finding::Projection(accepted, Nearness::Dual(multipliers)),
            None => Finding::Point(accepted),
        })
    }

    /// Rows, and cuts from where the set is defined, say nothing of what bends at the point.
    fn take_rejection(&mut self, cx: &mut Context<T>, answer: &Answer<T>) {
        if answer.cuts.is_indirect() {
            self.shuns_bounds |= self.trial.ends_on_bound;
        } else if answer.cuts.iter().any(Cut::may_bend) {
            self.judge(cx, Violations::of(answer.cuts, answer.point));
        } else if self.trial.share == T::one() {
            return self.subproblem.insert_rejection(
                cx.problem.store_mut(),
                answer.cuts,
                answer.point,
            );
        } else {
            self.is_whole_due =
                self.here.as_ref().is_none_or(Violations::has_rows) || !answer.is_call;
        }
        self.insert(cx.problem, answer.cuts);
    }
}

impl<T: Scalar> Strategy<T> for QuasiNewton<T> {
    fn propose(
        &mut self,
        cx: &mut Context<T>,
        known: &Incumbent<T>,
        question: &mut Question<T>,
    ) -> Result<Step<T>, Error> {
        match self.solve(cx) {
            Ok(Solved::Step) => {}
            Ok(Solved::Stuck) => return Ok(self.when_stuck(cx.problem)),
            Ok(Solved::Empty(certificate)) => return Ok(self.contradiction(certificate)),
            Err(reason) => return Ok(Step::Stop(reason)),
        }
        if self.aim == Aim::Distance && !self.is_last && self.ends_near_enough(cx) {
            self.is_last = true;
            return Ok(Step::Continue);
        }
        let share = self.share(cx);
        Ok(self
            .certificate_due(cx, known, share)
            .unwrap_or_else(|| self.pose(cx.problem, share, question)))
    }

    fn learn(
        &mut self,
        cx: &mut Context<T>,
        known: &Incumbent<T>,
        answer: Answer<T>,
    ) -> Result<Step<T>, Error> {
        if self.has_run_away(cx.problem, &answer) {
            self.insert(cx.problem, answer.cuts);
            return Ok(Step::Stuck);
        }
        match answer.reply {
            Reply::Refused(reason) => {
                (self.is_solving, self.is_whole_due) = (true, self.trial.share == T::one());
                return Ok(Step::Stop(reason));
            }
            Reply::Accepted(accepted) => return Ok(self.take_accepted(cx, known, accepted)),
            Reply::Rejected => self.take_rejection(cx, &answer),
            Reply::Outside(_) if self.trial.ends_on_bound && !self.shuns_bounds => {
                self.shuns_bounds = true
            }
            Reply::Outside(error) => {
                self.most_share = self.trial.share * real(BACK_OFF);
                if self.most_share < T::epsilon().sqrt() {
                    return error.map_or(Ok(Step::Stuck), |error| Err(*error));
                }
            }
        }
        Ok(Step::Continue)
    }

    fn tighten(&mut self, problem: &mut Problem<T>, factor: T) {
        self.subproblem.tighten(problem.store_mut(), factor);
        (self.lagrangian, self.repeats) = (Lagrangian::new(), 0);
    }

    fn recall(&mut self, problem: &mut Problem<T>, cuts: &mut Cuts<T>) -> Result<(), Error> {
        self.insert(problem, cuts);
        Ok(())
    }

    fn place(&self) -> &[T] {
        self.subproblem.centre()
    }

    fn adopt(&mut self, cx: &mut Context<T>, accepted: &Accepted<T>, _: &[Cut<T>]) {
        let centre = self.subproblem.centre();
        if self.here.is_none() || accepted.value() < cx.problem.objective().at(centre) {
            accepted.point().clone_into(&mut self.point);
            self.move_to(cx.problem, Violations::none());
        }
    }

    fn set_level(
        &mut self,
        problem: &mut Problem<T>,
        known: &Incumbent<T>,
        least_stride: T,
    ) -> Result<(), Reason> {
        self.next_rough = T::one();
        hold_under_best(&mut self.subproblem, problem, known, least_stride)
    }

    fn predicted_decrease(&self, _: &Problem<T>) -> Option<T> {
        Some(match self.aim {
            Aim::Violation if self.trial.excess < real(PROOF_PROGRESS) => self.worst_violation(),
            Aim::Violation => self.worst_violation() / self.trial.excess,
            Aim::Cost | Aim::Distance => self.decrease,
        })
    }
}

/// Whether the coefficients of the curved cuts so far, with these, are more alike in the problem's units than as they are. A set's
/// units stem from its rows, and a few dense rows say little about the curvature.
fn evens_out<T: Scalar>(problem: &Problem<T>, cuts: &[Cut<T>]) -> bool {
    let spread = |unit: &dyn Fn(usize) -> T| {
        let mut sum = 0.0;
        for cut in problem
            .store()
            .cuts(Role::Found)
            .chain(cuts)
            .filter(|cut| cut.may_bend())
        {
            let entries = cut.sphere().entries().filter(|entry| entry.1 != T::zero());
            let logarithms: Vec<f64> = entries
                .map(|(j, a)| approximate(a.abs() * unit(j)).ln())
                .collect();
            let mean = logarithms.iter().sum::<f64>() / logarithms.len() as f64;
            sum += logarithms
                .iter()
                .map(|logarithm| (logarithm - mean).powi(2))
                .sum::<f64>();
        }
        sum
    };
    spread(&|j| problem.units()[j]) <= spread(&|_| T::one())
}
