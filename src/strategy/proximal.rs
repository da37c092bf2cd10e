//! Proximal steps from the best point.
//!
//! Each query is the lowest point of the cuts so far, less a charge for its distance. The level's
//! cut stays most of the gap under the best value, so once no point is left, the subproblem's
//! certificate is the proof. For a linear objective the charge is so small that the query is the
//! lowest point within a radius, as in Kelley's method.

use super::margins::Margins;
use super::metric::{Metric, Rejection, Trial};
use super::newton::factor;
use super::violations::Violations;
use super::{NEXT_ROUGH, REMOTE_RADII, Step, Strategy, TO_EDGE, hold_under_best};
use crate::certificate::Certificate;
use crate::certify::{Finding, Incumbent};
use crate::error::Error;
use crate::kernel::{axpy, dot, largest, norm};
use crate::oracle::{Cut, Cuts, Source};
use crate::problem::{Accepted, Answer, Context, Manner, Problem, Question, Reply, least_radius};
use crate::qp::{Solved, Subproblem};
use crate::run::{Proof, Reason};
use crate::scalar::{BACK_OFFS, Scalar, between, epsilon_to, real};

/// The first radius in units, and the factor by which it grows at most in one go.
const FIRST_RADIUS: f64 = 10.0;
const RADIUS_GROWTH: f64 = 10.0;

/// A linear objective's weight grows by this factor until the step is within its root of the radius.
const WEIGHT_GROWTH: f64 = 10.0;

/// A step is mostly rounding, and is not asked about, if the trust radius shortens it by this power of ε.
const REMOTE_SHARE: f64 = 0.7;

/// Where a function fails on the set's edge, the first point keeps this distance from it in units.
const INSIDE: f64 = 0.1;

/// If the objective is not finite at the default start, every variable is tried at these values, in units.
const OTHER_STARTS: [f64; 6] = [1.0, -1.0, 0.01, -0.01, 100.0, -100.0];

/// Tangents that rule out the best value by under this many gaps are dropped, so many times a centre.
const SLIGHTLY_FALSE: f64 = 100.0;
const MOST_DOUBTS: i32 = 16;

pub(super) struct Proximal<T> {
    subproblem: Subproblem<T>,
    pull: Pull<T>,
    /// The decrease that was predicted at the last accepted point.
    decrease: T,
    /// The objective at the centre, if that is an accepted point.
    value: Option<T>,
    /// How far from the centre a query may be, in units.
    radius: T,
    /// Whether the objective has failed on the set's edge, so that steps stop short of it.
    shuns_edge: bool,
    /// How many of `OTHER_STARTS` have been tried.
    other_starts: usize,
    /// Whether the last query stopped short of the step's end, and changed nothing.
    fell_short: bool,
    /// Whether one at the step's end changed nothing.
    is_stalled: bool,
    /// The objective's own gap, as it was last known.
    oracle_gap: T,
    /// How often tangents have been found false since the centre last moved.
    doubts: i32,
    /// The way to the step's end, until a question about it has had its answer.
    approach: Option<Approach<T>>,
    /// There are some once a curved constraint has rejected a step on a function.
    margins: Option<Margins<T>>,
    /// Whether cuts that do not say so are taken to be curved.
    curves: bool,
    /// The excess from which the next rough certificate is reported.
    next_rough: T,
}

/// How strongly the objective pulls.
enum Pull<T> {
    /// Not at all, until a function has given its first value or the start has been tried.
    None,
    /// A linear objective has this weight.
    Linear(T),
    Learnt(Metric<T>),
}

/// How much of a step is asked about.
#[derive(Clone, Copy)]
struct Approach<T> {
    share: T,
    first_share: T,
    ends_on_edge: bool,
    /// How many shorter questions may follow where the objective is not finite.
    back_offs: usize,
}

impl<T: Scalar> Proximal<T> {
    /// Around this `centre`. There are none if a limit comes before the metric is made.
    pub fn new(cx: &Context<T>, centre: &[T]) -> Result<Option<Self>, Error> {
        let learns = cx.problem.objective().summands() > 0;
        let subproblem = Subproblem::new(centre, cx.problem.units(), learns, &|| {
            cx.watch.allow_more().is_ok()
        })?;
        if learns && !subproblem.is_dense() {
            return Ok(None);
        }
        Ok(Some(Self {
            subproblem,
            pull: Pull::None,
            decrease: T::zero(),
            value: None,
            radius: real(FIRST_RADIUS),
            shuns_edge: false,
            other_starts: 0,
            fell_short: false,
            is_stalled: false,
            oracle_gap: T::zero(),
            doubts: 0,
            approach: None,
            margins: None,
            curves: false,
            next_rough: T::one(),
        }))
    }

    /// Takes up the set as it is declared now.
    pub fn start_run(&mut self, cx: &mut Context<T>) {
        self.subproblem.start_run(cx.problem, cx.watch);
        (self.value, self.is_stalled, self.approach) = (None, false, None);
        if cx.problem.objective().summands() == 0 {
            (self.pull, self.radius) = (Pull::None, real(FIRST_RADIUS));
        }
    }

    /// Takes the oracle's cuts to be of curved constraints from now on.
    pub fn expect_curvature(&mut self) {
        self.curves = true;
    }

    pub fn subproblem(&self) -> &Subproblem<T> {
        &self.subproblem
    }

    /// The decrease that was predicted at the last accepted point.
    pub fn last_decrease(&self) -> T {
        self.decrease.max(T::zero())
    }

    /// Finds the next step.
    fn aim(&mut self, cx: &mut Context<T>) -> Result<Solved<T>, Reason> {
        if self.value.is_none() && self.shuns_edge {
            self.subproblem
                .keep_inside(cx.problem.store(), real(INSIDE));
        }
        let d = cx.problem.variables();
        match &self.pull {
            Pull::Learnt(metric) => {
                let solved = match (&mut self.margins, self.value) {
                    (Some(margins), Some(value)) => margins.solve(
                        cx,
                        &mut self.subproblem,
                        metric.weight(),
                        cx.allowed_gap(value),
                    )?,
                    _ => self
                        .subproblem
                        .solve(cx.problem, metric.weight(), cx.watch)?,
                };
                let radius = least_radius(
                    cx.settings.certificate_radius,
                    &self.subproblem.centre()[..d],
                );
                let is_remote = match solved {
                    Solved::Step => {
                        largest(&self.subproblem.step()[..d]) > radius * real(REMOTE_RADII)
                            || metric.share(&self.subproblem) < epsilon_to(REMOTE_SHARE)
                    }
                    Solved::Empty(_) => false,
                    Solved::Stuck => true,
                };
                // What is left of the proof is then a closing.
                if is_remote
                    && let Some(certificate) = self.subproblem.near_certificate(cx.problem.store())
                {
                    return Ok(Solved::Empty(certificate));
                }
                Ok(solved)
            }
            &Pull::Linear(weight) => self.aim_at_radius(cx, weight),
            Pull::None => {
                let problem = &*cx.problem;
                let solved = self.subproblem.solve(problem, T::zero(), cx.watch)?;
                let weight =
                    norm(&self.subproblem.image(problem.objective().coefficients())).recip();
                if problem.objective().summands() > 0 || !weight.is_normal() {
                    return Ok(solved);
                }
                self.pull = Pull::Linear(weight);
                // The start is asked about as it is, if nothing that was declared rules it out. One that the user
                // chose may be off by rounding.
                let near = if cx.settings.start.is_some() {
                    problem.tolerance()
                } else {
                    T::zero()
                };
                let is_at_start = self.subproblem.reach(d) <= near && self.value.is_none();
                if is_at_start || !matches!(solved, Solved::Step) {
                    return Ok(solved);
                }
                self.aim_at_radius(cx, weight)
            }
        }
    }

    /// Raises a linear objective's `weight` until the step is about as long as the radius, or can be
    /// no lower.
    fn aim_at_radius(&mut self, cx: &mut Context<T>, mut weight: T) -> Result<Solved<T>, Reason> {
        let c = cx.problem.objective().coefficients();
        loop {
            self.pull = Pull::Linear(weight);
            let solved = self.subproblem.solve(cx.problem, weight, cx.watch)?;
            let is_short =
                self.subproblem.reach(c.len()) * real(WEIGHT_GROWTH.sqrt()) < self.radius;
            weight *= real(WEIGHT_GROWTH);
            let may_grow = matches!(solved, Solved::Step) && is_short && weight.is_normal();
            if !may_grow || self.subproblem.is_lowest(c) {
                return Ok(solved);
            }
        }
    }

    fn is_on_edge(&self, problem: &Problem<T>, point: &[T]) -> bool {
        let store = problem.store();
        let is_wall =
            |slot: usize| !store.is_equality(slot) && store.cut(slot).source() == Source::Set;
        self.subproblem.tight().any(|(slot, _)| is_wall(slot)) || problem.domain().touches(point)
    }

    /// The way to the step's end, or to a point short of it if that is too far.
    fn first_approach(&self, cx: &Context<T>) -> Approach<T> {
        let problem = &*cx.problem;
        let ends_on_edge = self.is_on_edge(problem, &self.subproblem.target(problem.store()));
        let (mut share, mut back_offs) = (T::one(), 0);
        if let (Pull::Learnt(metric), Some(value)) = (&self.pull, self.value) {
            let is_for_proof =
                self.step_decrease(problem) <= cx.allowed_gap(value) && !self.fell_short;
            if !ends_on_edge && self.doubts > 0 {
                // The same point would give the same false tangent again.
                share = real::<T>(2.0).powi(self.doubts - 1);
            } else if is_for_proof {
                share = metric.share(&self.subproblem);
            }
            if ends_on_edge && self.shuns_edge {
                share = share.min(real(TO_EDGE));
            }
            share = share.min(self.radius / self.subproblem.reach(problem.variables()));
            back_offs = BACK_OFFS - 1;
        }
        Approach {
            share,
            first_share: share,
            ends_on_edge,
            back_offs,
        }
    }

    fn pose(
        &mut self,
        problem: &Problem<T>,
        approach: Approach<T>,
        question: &mut Question<T>,
    ) -> Step<T> {
        let is_whole = approach.share == T::one();
        let mut point = self.subproblem.target(problem.store());
        if !is_whole {
            point.copy_from_slice(self.subproblem.centre());
            axpy(approach.share, self.subproblem.step(), &mut point);
        }
        problem.domain().clip(&mut point);
        let manner = if approach.ends_on_edge && is_whole {
            Manner::OnEdge
        } else {
            Manner::Plain
        };
        question.pose(&point, manner);
        self.approach = Some(approach);
        Step::Query
    }

    /// Moves the centre to another guess, if the objective is not finite at a start that the user did not
    /// choose. Says whether there is one.
    fn try_another_start(&mut self, cx: &Context<T>) -> bool {
        let is_open = cx.settings.start.is_none() && cx.problem.objective().summands() > 0;
        let Some(&offset) = OTHER_STARTS.get(self.other_starts).filter(|_| is_open) else {
            return false;
        };
        let mut centre = cx.problem.start().to_vec();
        let d = cx.problem.variables();
        axpy(real(offset), &cx.problem.units()[..d], &mut centre[..d]);
        self.subproblem.move_to(cx.problem.store(), &centre);
        self.other_starts += 1;
        true
    }

    /// Shortens an approach that has ended where the objective is not finite.
    fn back_off(&mut self, d: usize, mut approach: Approach<T>) {
        let first = approach.first_share;
        if approach.ends_on_edge && !self.shuns_edge && approach.share == T::one() {
            approach.share = real(TO_EDGE);
        } else {
            approach.share = first * between([T::zero(), approach.share / first]);
        }
        approach.back_offs -= 1;
        self.shuns_edge |= approach.ends_on_edge;
        self.radius = self
            .radius
            .min(self.subproblem.reach(d) * approach.share * real(2.0));
        self.approach = Some(approach);
    }

    /// By how much the cuts' model falls along the whole step.
    fn step_decrease(&self, problem: &Problem<T>) -> T {
        -dot(problem.objective().coefficients(), self.subproblem.step())
    }

    /// Learns from a point that was accepted this `share` of the way, and says whether that or its
    /// `tangents` have changed anything.
    fn accept(
        &mut self,
        cx: &mut Context<T>,
        accepted: &Accepted<T>,
        tangents: &[Cut<T>],
        share: T,
    ) -> bool {
        let Some(value) = self.value else {
            self.subproblem.keep_inside(cx.problem.store(), T::zero());
            self.adopt(cx, accepted, tangents);
            return true;
        };
        let (predicted, gain) = (self.step_decrease(cx.problem), value - accepted.value());
        self.decrease = predicted * share;
        let Pull::Learnt(metric) = &mut self.pull else {
            self.radius *= real(RADIUS_GROWTH);
            if let Pull::Linear(weight) = &mut self.pull {
                *weight += *weight;
            }
            self.adopt(cx, accepted, tangents);
            return gain > T::zero();
        };
        let reach = self.subproblem.reach(cx.problem.variables());
        let target = self.subproblem.target(cx.problem.store());
        let (gap, point) = (cx.allowed_gap(value), accepted.point());
        let trial = Trial {
            share,
            predicted,
            gain,
            gap,
            point,
            tangents,
            is_held: self.margins.as_ref().is_some_and(Margins::hold_step),
        };
        let is_serious = metric.learn(&mut self.subproblem, cx.problem.store(), &trial);
        let cuts_off =
            |cut: &Cut<T>| cut.sphere().slack(&target) + cut.error_at(&target) < T::zero();
        let is_cut_off = tangents.iter().any(cuts_off);
        self.fell_short = !is_cut_off && !is_serious;
        if is_serious || !is_cut_off {
            self.radius = self.radius.max(reach * share * real(RADIUS_GROWTH));
        }
        self.subproblem.insert(cx.problem.store_mut(), tangents);
        if is_serious {
            self.move_to(cx, accepted, tangents);
        }
        is_serious || is_cut_off || share < T::one()
    }

    fn move_to(&mut self, cx: &Context<T>, accepted: &Accepted<T>, tangents: &[Cut<T>]) {
        let store = cx.problem.store();
        self.subproblem.move_to(store, accepted.point());
        (self.value, self.doubts) = (Some(accepted.value()), 0);
        if cx.problem.objective().summands() > 0 && matches!(self.pull, Pull::None) {
            self.pull = Pull::Learnt(Metric::new(
                &self.subproblem,
                store,
                tangents,
                cx.problem.variables(),
            ));
            self.take_hessian(cx);
        }
        if let Pull::Learnt(metric) = &self.pull {
            let gap = cx.allowed_gap(accepted.value());
            metric.recentre(
                &mut self.subproblem,
                store,
                tangents,
                self.decrease.max(gap),
            );
        }
    }

    /// Adds a quadratic objective's curvature to the first metric, which leaves only that of the constraints to learn.
    fn take_hessian(&mut self, cx: &Context<T>) {
        let (go_on, units) = (|| cx.watch.allow_more().is_ok(), cx.problem.units());
        if let (Some(form), Pull::Learnt(metric)) = (cx.problem.objective().form(), &self.pull)
            && let Some(factor) = factor(form, metric.weight(), |j| units[j].powi(-2), &go_on)
        {
            self.subproblem
                .set_hessian(cx.problem.store(), form.curved(), &factor, &go_on);
        }
    }

    /// Whether a rejection measures a curved constraint, on the way from an accepted point on a function.
    fn learns_from(&self, answer: &Answer<T>) -> bool {
        let is_curved = |cut: &Cut<T>| cut.is_curved() || self.curves && cut.may_bend();
        matches!(self.pull, Pull::Learnt(_))
            && self.value.is_some()
            && !answer.cuts.is_indirect()
            && answer.cuts.iter().any(is_curved)
    }

    /// Learns the constraints' curvature from a point that they rejected this `share` of the way.
    fn take_curved(&mut self, cx: &mut Context<T>, answer: &Answer<T>, share: T) {
        let (predicted, store) = (self.step_decrease(cx.problem), cx.problem.store());
        let margins = self.margins.get_or_insert_with(Margins::new);
        let (violation, change) = margins.measure(
            store,
            &Violations::of(answer.cuts, answer.point),
            answer.point.len(),
        );
        if let (Pull::Learnt(metric), Some(value)) = (&mut self.pull, self.value) {
            let rejection = Rejection {
                share,
                predicted,
                gap: cx.allowed_gap(value),
                violation,
                change,
            };
            metric.learn_from_rejection(&mut self.subproblem, store, rejection);
        }
        self.subproblem.insert(cx.problem.store_mut(), answer.cuts);
    }

    /// The tight cuts, if a curved set may make a proof of them, and they cancel so much better than before.
    fn rough_certificate(&mut self, problem: &Problem<T>) -> Option<Finding<T>> {
        let excess = self
            .margins
            .as_ref()
            .map(Margins::excess)
            .filter(|&excess| excess > self.next_rough)?;
        self.next_rough = excess * real(NEXT_ROUGH);
        let certificate = self.subproblem.near_certificate(problem.store())?;
        Some(Finding::Rough {
            certificate,
            place: self.subproblem.centre().to_vec(),
        })
    }

    /// If a certificate rules out the `best` point's own value, some tangents are false. Those that
    /// are so only slightly, as from differences or noise, are forgotten. Says whether any were.
    fn discard_false(
        &mut self,
        cx: &mut Context<T>,
        certificate: &Certificate<T>,
        best: &Accepted<T>,
    ) -> bool {
        let allowed = cx.allowed_gap(best.value());
        let excess = |cut: &Cut<T>| match cut.summand() {
            Some(_) => -cut.sphere().slack(best.point()) - cut.error_at(best.point()),
            None => T::zero(),
        };
        let (mut total, mut weight, mut most) = (T::zero(), T::zero(), T::zero());
        for term in certificate.terms() {
            total += term.weight() * excess(term.cut());
            most = most.max(excess(term.cut()));
            if term.cut().source() == Source::Level {
                weight = term.weight();
            }
        }
        let discards = total > weight * (allowed / real(2.0))
            && most < allowed * real(SLIGHTLY_FALSE)
            && self.doubts < MOST_DOUBTS;
        if discards {
            self.doubts += 1;
            self.subproblem
                .discard(cx.problem.store_mut(), |cut| excess(cut) > most / real(2.0));
        }
        discards
    }
}

impl<T: Scalar> Strategy<T> for Proximal<T> {
    fn propose(
        &mut self,
        cx: &mut Context<T>,
        known: &Incumbent<T>,
        question: &mut Question<T>,
    ) -> Result<Step<T>, Error> {
        if let Some(approach) = self.approach {
            return Ok(self.pose(cx.problem, approach, question));
        }
        if self.is_stalled {
            return Ok(Step::Stuck);
        }
        Ok(match self.aim(cx) {
            Err(reason) => Step::Stop(reason),
            Ok(Solved::Stuck) => Step::Stuck,
            Ok(Solved::Step) if let Some(finding) = self.rough_certificate(cx.problem) => {
                Step::Finding(finding)
            }
            Ok(Solved::Step) => self.pose(cx.problem, self.first_approach(cx), question),
            Ok(Solved::Empty(certificate)) => match known.best() {
                Some(best) if self.discard_false(cx, &certificate, best) => Step::Continue,
                _ => Step::Finding(Finding::Contradiction {
                    proof: Proof::Certificate(certificate),
                    place: cx.problem.start().to_vec(),
                }),
            },
        })
    }

    fn learn(
        &mut self,
        cx: &mut Context<T>,
        _: &Incumbent<T>,
        answer: Answer<T>,
    ) -> Result<Step<T>, Error> {
        let Some(approach) = self.approach.take() else {
            return Ok(Step::Continue);
        };
        match answer.reply {
            Reply::Refused(reason) => return Ok(Step::Stop(reason)),
            Reply::Accepted(accepted) => {
                let has_changed = self.accept(cx, &accepted, answer.cuts, approach.share);
                let history = cx.problem.history();
                self.is_stalled = !has_changed
                    && !history.awaits_narrower_answer()
                    && history.oracle_gap() == self.oracle_gap;
                self.oracle_gap = history.oracle_gap();
                return Ok(Step::Finding(Finding::Point(accepted)));
            }
            Reply::Rejected if self.learns_from(&answer) => {
                self.take_curved(cx, &answer, approach.share)
            }
            Reply::Rejected => {
                self.subproblem
                    .insert_rejection(cx.problem.store_mut(), answer.cuts, answer.point);
            }
            Reply::Outside(_) if approach.back_offs > 0 => {
                self.back_off(cx.problem.variables(), approach)
            }
            Reply::Outside(_) if self.value.is_some() => return Ok(Step::Stuck),
            Reply::Outside(error) => {
                let may_be_edge = !self.shuns_edge && self.is_on_edge(cx.problem, answer.point);
                self.shuns_edge = true;
                if !may_be_edge && !self.try_another_start(cx) {
                    return error.map_or(Ok(Step::Stuck), |error| Err(*error));
                }
            }
        }
        Ok(Step::Continue)
    }

    /// The centre has lived on the tolerance too.
    fn tighten(&mut self, problem: &mut Problem<T>, factor: T) {
        self.subproblem.tighten(problem.store_mut(), factor);
        self.value = None;
    }

    fn recall(&mut self, problem: &mut Problem<T>, cuts: &mut Cuts<T>) -> Result<(), Error> {
        self.subproblem.insert(problem.store_mut(), cuts);
        (self.approach, self.is_stalled) = (None, false);
        Ok(())
    }

    fn place(&self) -> &[T] {
        self.subproblem.centre()
    }

    fn adopt(&mut self, cx: &mut Context<T>, accepted: &Accepted<T>, tangents: &[Cut<T>]) {
        self.subproblem.insert(cx.problem.store_mut(), tangents);
        if self.value.is_none_or(|value| accepted.value() < value) {
            self.move_to(cx, accepted, tangents);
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

    fn predicted_decrease(&self, problem: &Problem<T>) -> Option<T> {
        self.value.map(|_| self.step_decrease(problem))
    }
}
