//! Proximal steps from the best point.
//!
//! Each query is the lowest point of the cuts so far, less a charge for its distance. The level's
//! cut stays most of the gap under the best value, so once no point is left, the subproblem's
//! certificate is the proof. For a linear objective the charge is so small that the query is the
//! lowest point within a radius, as in Kelley's method.

use super::budget::Budget;
use super::metric::{Metric, Trial};
use crate::certificate::Certificate;
use crate::certify::Accepted;
use crate::certify::{Bound, Linear};
use crate::engine::least_radius;
use crate::engine::tuning as tuned;
use crate::error::Error;
use crate::kernel::{axpy, dot, largest, norm};
use crate::oracle::{Cut, Source};
use crate::qp::{Bundle, Solved};
use crate::run::{Proof, Reason, Watch};
use crate::scalar::{BACK_OFFS, Scalar, between, epsilon_to, real};
use crate::solver::driver::{Advanced, Driver, Heard};

pub(crate) struct Proximal<T> {
    bundle: Bundle<T>,
    pace: Pace<T>,
    /// The decrease that the last step promised.
    promise: T,
    /// The objective at the centre, if that is an accepted point.
    value: Option<T>,
    /// How far from the centre a query may be, in units.
    radius: T,
    /// Whether the objective has failed on the set's edge, so that steps stop short of it.
    shuns_edge: bool,
    /// Whether the last query stopped short of the step's end, and changed nothing.
    fell_short: bool,
    /// How often tangents have been found false since the centre last moved.
    doubts: i32,
    budget: Budget<T>,
}

/// How strongly the objective pulls.
enum Pace<T> {
    /// Not at all, until a function has given its first value or the start has been tried.
    Still,
    /// A linear objective has this weight.
    Linear(T),
    Learnt(Metric<T>),
}

impl<T: Scalar> Proximal<T> {
    /// Around the engine's point, with its cuts. There are none if a limit comes before the metric is made.
    pub fn new(driver: &mut Driver<T>) -> Result<Option<Self>, Error> {
        let (learns, alarm) = (
            driver.objective().summands() > 0,
            driver.watch().alarm().clone(),
        );
        let (engine, go_on) = (driver.engine(), || !alarm.has_rung());
        let mut bundle = Bundle::new(engine.point(), engine.units(), learns, &go_on)?;
        if learns && !bundle.is_dense() {
            return Ok(None);
        }
        bundle.take(&engine.lend_cuts());
        Ok(Some(Self {
            bundle,
            pace: Pace::Still,
            promise: T::zero(),
            value: None,
            radius: real(tuned::FIRST_RADIUS),
            shuns_edge: false,
            fell_short: false,
            doubts: 0,
            budget: Budget::new(0),
        }))
    }

    /// Takes up the set as it is declared now, and renews the budget.
    pub fn start_run(&mut self, driver: &mut Driver<T>) {
        let (n, is_linear) = (
            self.bundle.centre().len(),
            driver.objective().summands() == 0,
        );
        driver.declare_to(&mut self.bundle);
        self.bundle.set_level(None, T::zero());
        let (each, more) = if is_linear {
            tuned::LONG_CALLS
        } else {
            tuned::PROXIMAL_CALLS
        };
        self.budget = Budget::new(each * n + more);
        self.value = None;
        if is_linear {
            (self.pace, self.radius) = (Pace::Still, real(tuned::FIRST_RADIUS));
        }
    }

    pub fn bundle(&self) -> &Bundle<T> {
        &self.bundle
    }

    /// The decrease that the last step promised.
    pub fn promise(&self) -> T {
        self.promise
    }

    pub fn set_level(&mut self, cut: Option<Cut<T>>, room: T) {
        self.bundle.set_level(cut, room);
    }

    /// After the tolerance has been multiplied by `factor`, and the centre has lived on it.
    pub fn tighten(&mut self, factor: T) {
        self.bundle.tighten(factor);
        self.value = None;
    }

    /// Takes a point that was accepted outside these steps as the centre, with its tangents.
    pub fn adopt(&mut self, accepted: &Accepted<T>, driver: &mut Driver<T>) {
        self.bundle.take(driver.cuts());
        if self.value.is_none_or(|value| accepted.value() < value) {
            self.move_to(accepted, driver);
        }
    }

    fn move_to(&mut self, accepted: &Accepted<T>, driver: &mut Driver<T>) {
        self.bundle.move_to(accepted.point());
        (self.value, self.doubts) = (Some(accepted.value()), 0);
        let d = driver.watch().dimension();
        if d < accepted.point().len() {
            if matches!(self.pace, Pace::Still) {
                self.pace = Pace::Learnt(Metric::new(&self.bundle, driver.cuts(), d));
            }
            if let Pace::Learnt(metric) = &mut self.pace {
                let gap = driver.settings().allowed_gap(accepted.value());
                metric.recentre(&mut self.bundle, driver.cuts(), self.promise.max(gap));
            }
        }
    }

    /// Takes steps until a point is accepted or the level is ruled out. There is no result once
    /// they have stopped paying.
    pub async fn advance(
        &mut self,
        best: Option<&Accepted<T>>,
        driver: &mut Driver<'_, '_, T>,
    ) -> Result<Option<Advanced<T>>, Error> {
        loop {
            match self.aim(driver) {
                Err(reason) => return Ok(Some(Advanced::Undecided(reason))),
                Ok(Solved::Stuck) => return Ok(None),
                Ok(Solved::Empty(certificate)) if self.discards(&certificate, best, driver) => {
                    continue;
                }
                Ok(Solved::Empty(certificate)) => {
                    return Ok(Some(Advanced::Infeasible(Proof::Certificate(certificate))));
                }
                Ok(Solved::Step) => {}
            }
            if let Err(reason) = driver.watch().allow_oracle_call() {
                return Ok(Some(Advanced::Undecided(reason)));
            }
            let (heard, point, share) = self.approach(driver).await?;
            match heard {
                Heard::Nothing(reason) => return Ok(Some(Advanced::Undecided(reason))),
                Heard::Accepted(accepted) => {
                    let goes_on = self.accept(&accepted, share, driver) && self.budget.spend();
                    if !goes_on || driver.visits().is_circling() {
                        self.budget.end();
                    }
                    return Ok(Some(Advanced::Accepted(accepted)));
                }
                Heard::CutOff => {
                    self.bundle.take_rejection(driver.cuts(), &point);
                    if !self.may_go_on_from(&point, driver) {
                        return Ok(None);
                    }
                }
                Heard::Outside if self.value.is_some() => return Ok(None),
                Heard::Outside
                    if std::mem::replace(&mut self.shuns_edge, true)
                        || !self.is_on_edge(&point, driver) =>
                {
                    return if driver.has_haven() {
                        Ok(None)
                    } else {
                        driver.not_finite().map_or(Ok(None), Err)
                    };
                }
                Heard::Outside => {}
            }
        }
    }

    /// Charges the budget for a rejected `point`, and says whether the steps still pay.
    fn may_go_on_from(&mut self, point: &[T], driver: &mut Driver<T>) -> bool {
        let (tolerance, cuts) = (driver.engine().tolerance(), driver.cuts());
        let is_linear = driver.objective().summands() == 0;
        if is_linear && point.len() < tuned::HEAVY_FROM && cuts.iter().any(Cut::is_curved)
            || driver.visits().is_circling()
        {
            return false;
        }
        // Rows are finitely many, and cost no more than steps.
        if cuts.iter().all(|cut| cut.reading().is_some()) {
            return true;
        }
        if is_linear {
            let distance = |cut: &Cut<T>| -cut.sphere().slack(point) / norm(cut.sphere().values());
            let violation = cuts.iter().map(distance).fold(tolerance, T::max);
            self.budget.note_violation(violation);
        }
        self.budget.spend()
    }

    /// Finds the next step.
    fn aim(&mut self, driver: &mut Driver<T>) -> Result<Solved<T>, Reason> {
        if self.budget.is_spent() || driver.watch().tally().steps > self.step_budget() {
            return Ok(Solved::Stuck);
        }
        let (objective, d) = (driver.objective().clone(), driver.watch().dimension());
        let (c, watch) = (objective.coefficients(), driver.watch());
        if self.value.is_none() && self.shuns_edge {
            self.bundle.keep_inside(real(tuned::INSIDE));
        }
        let mut weight = match &self.pace {
            Pace::Learnt(metric) => {
                let solved = self.bundle.solve(c, metric.weight(), watch)?;
                // So far out the step is mostly rounding, and what is left of the proof is a closing.
                let is_remote = match solved {
                    Solved::Step => {
                        let radius = least_radius(
                            driver.settings().certificate_radius,
                            &self.bundle.centre()[..d],
                        );
                        largest(&self.bundle.step()[..d]) > radius * real(tuned::STRONGER)
                            || metric.share(&self.bundle) < epsilon_to(tuned::REMOTE)
                    }
                    Solved::Empty(_) => false,
                    Solved::Stuck => true,
                };
                let near = is_remote.then(|| self.bundle.near_certificate());
                return Ok(near.flatten().map_or(solved, Solved::Empty));
            }
            Pace::Linear(weight) => *weight,
            Pace::Still => {
                let solved = self.bundle.solve(c, T::zero(), watch)?;
                let weight = norm(&self.bundle.image(c)).recip();
                if objective.summands() > 0 || !weight.is_normal() {
                    return Ok(solved);
                }
                self.pace = Pace::Linear(weight);
                // The start is asked about as it is, if nothing that was declared rules it out.
                if !matches!(solved, Solved::Step)
                    || self.bundle.reach(d) == T::zero() && self.value.is_none()
                {
                    return Ok(solved);
                }
                weight
            }
        };
        loop {
            self.pace = Pace::Linear(weight);
            let solved = self.bundle.solve(c, weight, watch)?;
            let is_short = self.bundle.reach(d) * real(tuned::STRONGER.sqrt()) < self.radius;
            weight *= real(tuned::STRONGER);
            if !(matches!(solved, Solved::Step) && is_short && weight.is_normal())
                || self.bundle.is_lowest(c)
            {
                return Ok(solved);
            }
        }
    }

    fn step_budget(&self) -> u64 {
        ((self.bundle.centre().len() + tuned::PIVOTS.1).pow(2) * tuned::PIVOTS.0) as u64
    }

    fn is_on_edge(&self, point: &[T], driver: &Driver<T>) -> bool {
        let is_wall = |cut: &Cut<T>| cut.source() == Source::Set;
        self.bundle
            .tight()
            .any(|(cut, _, is_equality)| !is_equality && is_wall(cut))
            || driver.touches_bounds(point)
    }

    /// Asks about the step's end, or about a point on the way if that is too far or the objective
    /// is not finite there. Returns the answer, the point and its share of the way.
    async fn approach(
        &mut self,
        driver: &mut Driver<'_, '_, T>,
    ) -> Result<(Heard<T>, Vec<T>, T), Error> {
        let (d, mut point) = (driver.watch().dimension(), self.bundle.target());
        let on_edge = self.is_on_edge(&point, driver);
        let (may_stop_short, mut share) = match (&self.pace, self.value) {
            (Pace::Learnt(metric), Some(value)) => {
                let promise = -dot(driver.objective().coefficients(), self.bundle.step());
                let is_for_proof =
                    promise <= driver.settings().allowed_gap(value) && !self.fell_short;
                let most = match on_edge {
                    // The same point would give the same false tangent again.
                    false if self.doubts > 0 => real::<T>(2.0).powi(self.doubts - 1),
                    _ if is_for_proof => metric.share(&self.bundle),
                    _ => T::one(),
                };
                let most = if on_edge && self.shuns_edge {
                    most.min(real(tuned::TO_EDGE))
                } else {
                    most
                };
                (true, most.min(self.radius / self.bundle.reach(d)))
            }
            _ => (false, T::one()),
        };
        let first = share;
        for _ in 0..BACK_OFFS {
            if share != T::one() {
                point.copy_from_slice(self.bundle.centre());
                axpy(share, self.bundle.step(), &mut point);
            }
            driver.clip(&mut point);
            let heard = driver.ask(&point, on_edge && share == T::one()).await?;
            if !(may_stop_short && matches!(heard, Heard::Outside)) {
                return Ok((heard, point, share));
            }
            share = match on_edge
                && !std::mem::replace(&mut self.shuns_edge, true)
                && share == T::one()
            {
                true => real(tuned::TO_EDGE),
                false => first * between([T::zero(), share / first]),
            };
            self.radius = self.radius.min(self.bundle.reach(d) * share * real(2.0));
        }
        Ok((Heard::Outside, point, share))
    }

    /// Learns from a point that was accepted this `share` of the way, and says whether that or its
    /// tangents have changed anything.
    fn accept(&mut self, accepted: &Accepted<T>, share: T, driver: &mut Driver<T>) -> bool {
        let (d, c) = (
            driver.watch().dimension(),
            driver.objective().coefficients(),
        );
        let (promise, reach) = (-dot(c, self.bundle.step()), self.bundle.reach(d));
        let Some(value) = self.value else {
            self.bundle.keep_inside(T::zero());
            self.adopt(accepted, driver);
            return true;
        };
        self.budget.note_promise(promise);
        let (gain, target) = (value - accepted.value(), self.bundle.target());
        self.promise = promise * share;
        let Pace::Learnt(metric) = &mut self.pace else {
            self.radius *= real(tuned::STRONGER);
            if let Pace::Linear(weight) = &mut self.pace {
                *weight += *weight;
            }
            self.adopt(accepted, driver);
            return gain > T::zero();
        };
        let gap = driver.settings().allowed_gap(value);
        let trial = Trial {
            share,
            promise,
            gain,
            gap,
            point: accepted.point(),
            tangents: driver.cuts(),
        };
        let moves = metric.learn(&mut self.bundle, &trial);
        let is_cut_off = driver
            .cuts()
            .iter()
            .any(|cut| cut.sphere().slack(&target) + cut.error_at(&target) < T::zero());
        self.fell_short = !is_cut_off && !moves;
        if moves || !is_cut_off {
            self.radius = self.radius.max(reach * share * real(tuned::STRONGER));
        }
        self.bundle.take(driver.cuts());
        if moves {
            self.move_to(accepted, driver);
        }
        moves || is_cut_off || share < T::one()
    }

    /// If a certificate rules out the `best` point's own value, some tangents are false. Those that
    /// are so only slightly, as from differences or noise, are forgotten. Says whether any were.
    fn discards(
        &mut self,
        certificate: &Certificate<T>,
        best: Option<&Accepted<T>>,
        driver: &Driver<T>,
    ) -> bool {
        let Some(best) = best else {
            return false;
        };
        let allowed = driver.settings().allowed_gap(best.value());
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
        let half = allowed / real(2.0);
        let discards = total > weight * half
            && most < allowed * real(tuned::SLIGHT)
            && self.doubts < tuned::DOUBTS;
        if discards {
            self.doubts += 1;
            self.bundle.discard(|cut| excess(cut) > most / real(2.0));
        }
        discards
    }

    /// The greatest bound that the cuts give as they stand, if they give any. It is found on a
    /// copy, by levels that rise from far under the best `value`.
    pub fn bound(
        &self,
        objective: &Linear<T>,
        value: T,
        allowed: T,
        watch: &mut Watch<T>,
    ) -> Option<Bound<T>> {
        let (mut bundle, mut found) = (self.bundle.clone(), None::<Bound<T>>);
        let mut level = value - (self.promise() + value.abs() + allowed) * real(tuned::FAR);
        let mut reached = value;
        for _ in 0..tuned::BOUND_ROUNDS {
            bundle.set_level(Some(objective.cut(level)), T::infinity());
            match bundle.solve(
                objective.coefficients(),
                T::zero(),
                &mut watch.for_finishing(),
            ) {
                Ok(Solved::Empty(certificate)) => {
                    found = Bound::claimed(&certificate, level, bundle.centre()).or(found);
                }
                Ok(Solved::Step) => reached = level,
                _ => break,
            }
            let lowest = found.as_ref()?.value();
            if reached - lowest <= (value - lowest) * real(tuned::BOUND_SHARE) {
                break;
            }
            level = (lowest + reached) / real(2.0);
        }
        found
    }
}
