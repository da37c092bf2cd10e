//! Proximal steps from the best point.
//!
//! Each query is the lowest point of the cuts so far, less a charge for its distance. The level's
//! cut stays most of the gap under the best value, so once no point is left, the subproblem's
//! certificate is the proof. For a linear objective the charge is so small that the query is the
//! lowest point within a radius, as in Kelley's method.

use super::metric::{Metric, Trial};
use super::{Step, Strategy};
use crate::certificate::Certificate;
use crate::certify::{Bound, Finding, Incumbent};
use crate::error::Error;
use crate::kernel::{axpy, dot, largest, norm};
use crate::oracle::{Cut, Source};
use crate::problem::{Accepted, Answer, Context, Manner, Problem, Question, Reply, least_radius};
use crate::qp::{Solved, Subproblem};
use crate::run::{Proof, Reason};
use crate::scalar::{BACK_OFFS, Scalar, between, epsilon_to, real};

/// The first radius in units, and the factor by which it grows at most in one go.
const FIRST_RADIUS: f64 = 10.0;
const RADIUS_GROWTH: f64 = 10.0;

/// A linear objective's weight grows by this factor until the step is within its root of the radius.
const WEIGHT_GROWTH: f64 = 10.0;

/// A step is mostly rounding, and is not asked about, if it is this many times a proof's radius, or
/// the trust radius shortens it by `REMOTE_SHARE`, a power of ε.
const REMOTE_RADII: f64 = 10.0;
const REMOTE_SHARE: f64 = 0.7;

/// Where a function fails on the set's edge, the first point keeps this distance from it in units.
/// Later steps go `TO_EDGE` of the way to it.
const INSIDE: f64 = 0.1;
const TO_EDGE: f64 = 0.9;

/// Tangents that rule out the best value by under this many gaps are dropped, so many times a centre.
const SLIGHTLY_FALSE: f64 = 100.0;
const MOST_DOUBTS: i32 = 16;

/// The search for the bound of the cuts so far begins this many times the value's size under it. It
/// finds that to `BOUND_SHARE` of the gap that it leaves, in so many rounds at most.
const FIRST_DEPTH: f64 = 1e3;
const BOUND_SHARE: f64 = 0.01;
const BOUND_ROUNDS: usize = 40;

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
    /// Whether the last query stopped short of the step's end, and changed nothing.
    fell_short: bool,
    /// Whether one at the step's end changed nothing.
    is_stalled: bool,
    /// How often tangents have been found false since the centre last moved.
    doubts: i32,
    /// The way to the step's end, until a question about it has had its answer.
    approach: Option<Approach<T>>,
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
            fell_short: false,
            is_stalled: false,
            doubts: 0,
            approach: None,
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
        let (problem, d) = (&*cx.problem, cx.problem.variables());
        match &self.pull {
            Pull::Learnt(metric) => {
                let solved = self.subproblem.solve(problem, metric.weight(), cx.watch)?;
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
                    && let Some(certificate) = self.subproblem.near_certificate(problem.store())
                {
                    return Ok(Solved::Empty(certificate));
                }
                Ok(solved)
            }
            &Pull::Linear(weight) => self.aim_at_radius(cx, weight),
            Pull::None => {
                let solved = self.subproblem.solve(problem, T::zero(), cx.watch)?;
                let weight =
                    norm(&self.subproblem.image(problem.objective().coefficients())).recip();
                if problem.objective().summands() > 0 || !weight.is_normal() {
                    return Ok(solved);
                }
                self.pull = Pull::Linear(weight);
                // The start is asked about as it is, if nothing that was declared rules it out.
                let is_at_start = self.subproblem.reach(d) == T::zero() && self.value.is_none();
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
                self.step_decrease(problem) <= cx.settings.allowed_gap(value) && !self.fell_short;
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
        let (gap, point) = (cx.settings.allowed_gap(value), accepted.point());
        let trial = Trial {
            share,
            predicted,
            gain,
            gap,
            point,
            tangents,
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
                tangents,
                cx.problem.variables(),
            ));
        }
        if let Pull::Learnt(metric) = &self.pull {
            let gap = cx.settings.allowed_gap(accepted.value());
            metric.recentre(
                &mut self.subproblem,
                store,
                tangents,
                self.decrease.max(gap),
            );
        }
    }

    /// If a certificate rules out the `best` point's own value, some tangents are false. Those that
    /// are so only slightly, as from differences or noise, are forgotten. Says whether any were.
    fn discard_false(
        &mut self,
        cx: &mut Context<T>,
        certificate: &Certificate<T>,
        best: &Accepted<T>,
    ) -> bool {
        let allowed = cx.settings.allowed_gap(best.value());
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

    /// The greatest bound that the cuts give as they stand, if they give any. It is found on a copy of
    /// the subproblem, by levels that rise from far under the best `value`.
    pub fn bound(&self, cx: &mut Context<T>, value: T) -> Option<Bound<T>> {
        let (mut copy, own_level) = (self.subproblem.clone(), cx.problem.level());
        let size = self.decrease + value.abs() + cx.settings.allowed_gap(value);
        let (mut level, mut reached, mut found) = (value - size * real(FIRST_DEPTH), value, None);
        for _ in 0..BOUND_ROUNDS {
            cx.problem.set_level(Some(level));
            copy.update_level(cx.problem.store(), T::infinity());
            match copy.solve(cx.problem, T::zero(), &mut cx.watch.for_finishing()) {
                Ok(Solved::Empty(certificate)) => {
                    found = Bound::claimed(&certificate, level, copy.centre()).or(found);
                }
                Ok(Solved::Step) => reached = level,
                _ => break,
            }
            let Some(lowest) = found.as_ref().map(Bound::value) else {
                break;
            };
            if reached - lowest <= (value - lowest) * real(BOUND_SHARE) {
                break;
            }
            level = (lowest + reached) / real(2.0);
        }
        cx.problem.set_level(own_level);
        found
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
                self.is_stalled = !self.accept(cx, &accepted, answer.cuts, approach.share);
                return Ok(Step::Finding(Finding::Point(accepted)));
            }
            Reply::Rejected | Reply::Listed(_) => {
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
                if !may_be_edge {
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
        let level = known.value().map(|value| value - least_stride);
        if level.is_some_and(|level| !level.is_finite()) {
            return Err(Reason::Precision);
        }
        problem.set_level(level);
        self.subproblem
            .update_level(problem.store(), least_stride * real(2.0));
        Ok(())
    }

    fn predicted_decrease(&self, problem: &Problem<T>) -> Option<T> {
        self.value.map(|_| self.step_decrease(problem))
    }
}
