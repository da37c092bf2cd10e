//! Puts the questions of one run of minimizing.

use super::port::{Port, Question};
use crate::certificate::Proven;
use crate::certify::Accepted;
use crate::certify::Linear;
use crate::certify::{Proving, Repair, Repaired, Shown};
use crate::engine::Engine;
use crate::engine::tuning as tuned;
use crate::error::Error;
use crate::kernel::{axpy, largest};
use crate::oracle::{Cut, Cuts, Domain};
use crate::problem::Evaluation;
use crate::problem::Visits;
use crate::qp::Bundle;
use crate::run::{Proof, Reason, Values, Watch};
use crate::scalar::{BACK_OFFS, Scalar, between, real};

/// What a strategy works with.
pub(crate) struct Driver<'r, 'w, T> {
    port: &'r Port<T>,
    engine: &'r mut Engine<T>,
    settings: &'r Values<T>,
    watch: &'r mut Watch<'w, T>,
    objective: Linear<T>,
    /// The declared bounds, as cuts and as a box.
    bounds: Cuts<T>,
    domain: Domain<T>,
    /// The last question, and its answer in the search's variables.
    evaluation: Option<Evaluation<T>>,
    cuts: Cuts<T>,
    /// The best point so far, towards which a query backs off.
    haven: Option<(Vec<T>, T)>,
    /// The objective's largest coefficient, or that of its first subgradients.
    slope: T,
    visits: Visits,
}

/// What a question has brought. Its cuts or tangents are [kept](Driver::cuts) until the next.
pub(crate) enum Heard<T> {
    CutOff,
    Accepted(Accepted<T>),
    /// The objective is not finite there.
    Outside,
    /// No question may be put.
    Nothing(Reason),
}

/// Where a strategy has come to.
pub(crate) enum Advanced<T> {
    Accepted(Accepted<T>),
    Infeasible(Proof<T>),
    Undecided(Reason),
}

/// What has come of a certificate.
pub(crate) enum Followed<T> {
    Proven(Proven<T>),
    /// The oracle accepted a point that it was to rule out.
    Refuted(Accepted<T>),
    Nothing,
}

impl<'r, 'w, T: Scalar> Driver<'r, 'w, T> {
    pub fn new(
        port: &'r Port<T>,
        (objective, bounds): (Linear<T>, Cuts<T>),
        engine: &'r mut Engine<T>,
        settings: &'r Values<T>,
        watch: &'r mut Watch<'w, T>,
    ) -> Result<Self, Error> {
        let (d, mut domain) = (watch.dimension(), Domain::whole());
        domain.narrow(&bounds)?;
        Ok(Self {
            port,
            engine,
            settings,
            watch,
            cuts: Cuts::new(objective.coefficients().len()),
            slope: largest(&objective.coefficients()[..d]),
            objective,
            bounds,
            domain,
            evaluation: None,
            haven: None,
            visits: Visits::default(),
        })
    }

    pub(crate) fn engine(&mut self) -> &mut Engine<T> {
        self.engine
    }

    /// The engine, with what it needs to advance.
    pub(crate) fn parts(&mut self) -> (&mut Engine<T>, &mut Watch<'w, T>, &mut Cuts<T>) {
        (self.engine, self.watch, &mut self.cuts)
    }

    pub(crate) fn settings(&self) -> &'r Values<T> {
        self.settings
    }

    pub(crate) fn watch(&mut self) -> &mut Watch<'w, T> {
        self.watch
    }

    pub(crate) fn objective(&self) -> &Linear<T> {
        &self.objective
    }

    /// Has a bundle take the equalities and the bounds.
    pub(crate) fn declare_to(&self, bundle: &mut Bundle<T>) {
        let go_on = || self.watch.allow_more().is_ok();
        bundle.declare(
            self.engine.equalities(),
            &self.bounds,
            self.engine.tolerance(),
            go_on,
        );
    }

    pub(crate) fn wake(&mut self) -> Result<Result<(), Reason>, Error> {
        self.engine.wake(self.watch)
    }

    /// Whether a variable that has room is at one of its declared bounds.
    pub(crate) fn touches_bounds(&self, point: &[T]) -> bool {
        self.domain.touches(point)
    }

    pub(crate) fn cuts(&self) -> &Cuts<T> {
        &self.cuts
    }

    pub(crate) fn slope(&self) -> T {
        self.slope
    }

    /// Whether the objective has been finite at some point.
    pub(crate) fn has_haven(&self) -> bool {
        self.haven.is_some()
    }

    /// What to say of an objective that has been finite nowhere.
    pub(crate) fn not_finite(&self) -> Option<Error> {
        let error = self.evaluation.as_ref()?.finite_values().err()?;
        Some(Error::Oracle(error.into()))
    }

    /// Moves a point into the declared bounds.
    pub(crate) fn clip(&self, point: &mut [T]) {
        self.domain.clip(point);
    }

    /// Asks about a point, which may be `on_edge` of the set, if the limits allow.
    pub(crate) async fn ask(&mut self, point: &[T], on_edge: bool) -> Result<Heard<T>, Error> {
        if self.engine.request(point, &mut self.cuts) {
            return self.put(point, on_edge).await;
        }
        self.engine
            .inspect(point, &mut self.cuts)
            .map(|()| Heard::CutOff)
    }

    /// Puts the question that the buffer has been prepared for.
    async fn put(&mut self, point: &[T], on_edge: bool) -> Result<Heard<T>, Error> {
        let (d, tolerance) = (self.watch.dimension(), self.engine.tolerance());
        let (x, summands) = (&point[..d], point.len() - d);
        if summands > 0 && !self.domain.contains(x) {
            for bound in self
                .bounds
                .iter()
                .filter(|cut| cut.sphere().slack(point) <= T::zero())
            {
                self.cuts.push_copy(bound);
            }
            if !self.cuts.is_empty() {
                return self
                    .engine
                    .inspect(point, &mut self.cuts)
                    .map(|()| Heard::CutOff);
            }
        }
        if !self.watch.may_call_to_finish() {
            return Ok(Heard::Nothing(
                self.watch
                    .allow_oracle_call()
                    .err()
                    .unwrap_or(Reason::Stopped),
            ));
        }
        let mut evaluation = self
            .evaluation
            .take()
            .unwrap_or_else(|| Evaluation::new(d, summands));
        evaluation.pose(x, &self.cuts, on_edge || self.domain.touches(x));
        let Some(evaluation) = self.port.ask(Question::Point(evaluation)).await else {
            let reason = self.watch.allow_more().err().unwrap_or(Reason::Stopped);
            self.watch.halt();
            return Ok(Heard::Nothing(reason));
        };
        self.watch.tally().oracle_calls += 1;
        let evaluation = self.evaluation.insert(evaluation);
        if summands == 0 {
            std::mem::swap(evaluation.cuts(), &mut self.cuts);
            self.visits.record(x.iter().copied().chain([tolerance]));
        } else {
            evaluation.lift(&mut self.cuts);
            // Points that differ by the rounding of their units are the same, if their answers are.
            let rounded = x
                .iter()
                .zip(self.engine.units())
                .map(|(&x, &unit)| x + unit);
            let answer = self.cuts.iter().map(|cut| cut.sphere().bound());
            self.visits.record(rounded.chain(answer).chain([tolerance]));
        }
        if self.cuts.first().is_some_and(|cut| cut.summand().is_none()) {
            return self
                .engine
                .inspect(point, &mut self.cuts)
                .map(|()| Heard::CutOff);
        }
        if evaluation.is_outside() {
            return Ok(Heard::Outside);
        }
        let point = [x, &evaluation.finite_values()?].concat();
        Ok(self.accept(point))
    }

    fn accept(&mut self, point: Vec<T>) -> Heard<T> {
        let (d, value) = (self.watch.dimension(), self.objective.at(&point));
        if self.slope == T::zero() {
            let slopes = self
                .cuts
                .iter()
                .flat_map(|cut| cut.sphere().entries().filter(|entry| entry.0 < d));
            self.slope = slopes.fold(T::zero(), |most, (_, a)| most.max(a.abs()));
        }
        if self.haven.as_ref().is_none_or(|haven| value < haven.1) {
            self.haven = Some((point.clone(), value));
        }
        Heard::Accepted(Accepted::new(point, value, &mut self.cuts))
    }

    pub(crate) fn visits(&self) -> &Visits {
        &self.visits
    }

    /// Asks about the point that the buffer has been prepared for, or about one that stands in for
    /// it: just inside the bounds, or back towards the best point while the objective is not
    /// finite. Keeps only the cuts that the `target` fails.
    pub(crate) async fn judge(&mut self, target: &[T]) -> Result<Heard<T>, Error> {
        let (mut point, tolerance) = (target.to_vec(), self.engine.tolerance());
        let is_near = |cut: &Cut<T>| {
            -cut.sphere().slack(target) <= cut.allowance(tolerance, largest(cut.sphere().values()))
        };
        if self.objective.summands() > 0
            && !self.domain.contains(target)
            && self.bounds.iter().all(is_near)
        {
            self.clip(&mut point);
        }
        let mut heard = self.put(&point, false).await?;
        let fails = |cut: &Cut<T>| cut.sphere().slack(target) < T::zero();
        if let (Heard::Outside, Some((haven, best))) = (&heard, self.haven.clone()) {
            let (end, mut shares) = (point.clone(), [T::zero(), T::one()]);
            for _ in 0..BACK_OFFS {
                let share = between(shares);
                (0..end.len()).for_each(|j| point[j] = haven[j] + share * (end[j] - haven[j]));
                self.clip(&mut point);
                heard = self.ask(&point, false).await?;
                match &heard {
                    Heard::Outside => shares[1] = share,
                    Heard::Accepted(accepted)
                        if accepted.value() >= best && !self.cuts.iter().any(fails) =>
                    {
                        (shares[0], heard) = (share, Heard::Outside);
                    }
                    _ => break,
                }
            }
        }
        if point != target || matches!(heard, Heard::Accepted(_)) {
            self.cuts.retain_from(0, fails);
        }
        Ok(heard)
    }

    /// Asks again about a point that was accepted in an earlier run.
    pub(crate) async fn reconsider(&mut self, point: &[T]) -> Result<Option<Accepted<T>>, Error> {
        if self.watch.allow_more().is_err() {
            return Ok(None);
        }
        Ok(match self.ask(point, false).await? {
            Heard::Accepted(accepted) => Some(accepted),
            _ => None,
        })
    }

    /// The point moved onto the rows that it misses, if that can be done within the limits.
    pub(crate) async fn repair(
        &mut self,
        accepted: &Accepted<T>,
    ) -> Result<Option<Accepted<T>>, Error> {
        if accepted.is_repaired() {
            return Ok(Some(accepted.clone()));
        }
        let mut repair = Repair::new(
            accepted.point(),
            self.engine.units(),
            self.engine.equalities(),
        );
        let mut last = Some(accepted.clone());
        loop {
            let answer = last.as_ref().map_or(&self.cuts, Accepted::remarks);
            let repaired = repair.hear(answer, &|| self.watch.may_finish());
            if repaired != Repaired::Ask {
                return Ok(last
                    .filter(|_| repaired == Repaired::Done)
                    .map(Accepted::repaired));
            }
            last = match self.ask(repair.point(), true).await? {
                Heard::Accepted(accepted) => Some(accepted),
                Heard::CutOff => None,
                Heard::Outside | Heard::Nothing(_) => return Ok(None),
            };
        }
    }

    /// Proves a certificate that is to rule out every point with a value under `bound`.
    pub(crate) async fn follow(
        &mut self,
        mut proving: Proving<T>,
        bundle: Option<&Bundle<T>>,
        bound: T,
    ) -> Result<Followed<T>, Error> {
        let (d, summands) = (self.watch.dimension(), self.objective.summands());
        proving.allow_for_slopes(d, self.slope);
        loop {
            match proving.work(
                (self.engine, bundle),
                self.settings,
                self.watch,
                &mut self.cuts,
            ) {
                Shown::Proven(proven) => return Ok(Followed::Proven(proven)),
                Shown::Nothing => return Ok(Followed::Nothing),
                Shown::Ask => {}
            }
            // Far out, a function's value is blurred by the rounding of its terms.
            let size = proving.probe()[..d]
                .iter()
                .fold(T::zero(), |sum, x| sum + x.abs());
            let blur = if summands > 0 {
                size * self.slope * T::epsilon() * real(tuned::NOISE)
            } else {
                T::zero()
            };
            if let Heard::Accepted(accepted) = self.judge(proving.probe()).await?
                && (T::min_value()..bound - blur).contains(&accepted.value())
                && !proving.is_remote()
            {
                return Ok(Followed::Refuted(accepted));
            }
            proving.hear(&self.cuts);
        }
    }

    /// Whether the set is seen to end along `direction` from `start`, or the objective to rise: at
    /// a row that the set lists, or at a cut ever further out, as far as squares stay finite.
    pub(crate) async fn is_blocked(&mut self, start: &[T], direction: &[T]) -> Result<bool, Error> {
        let (d, units) = (self.watch.dimension(), self.engine.units().to_vec());
        let length = direction
            .iter()
            .zip(&units)
            .fold(T::zero(), |most, (&x, &unit)| most.max(x.abs() / unit));
        let blocks = |cut: &Cut<T>| {
            let entries = || cut.sphere().entries().filter(|entry| entry.0 < d);
            let size = entries().fold(T::zero(), |sum, (j, a)| sum + a.abs() * units[j]);
            -cut.sphere().dot(&direction[..cut.sphere().dimension()])
                > size * length * T::epsilon().sqrt()
        };
        let mut rows = Evaluation::new(d, 0);
        rows.cuts().request(self.engine.tolerance(), usize::MAX);
        let Some(mut rows) = self.port.ask(Question::Rows(rows)).await else {
            return Ok(true);
        };
        rows.cuts()
            .iter()
            .enumerate()
            .try_for_each(|(position, cut)| cut.validate(position))?;
        let mut is_blocked = rows.cuts().iter().any(blocks);
        let (mut factor, most) = (
            real::<T>(tuned::FAR),
            T::max_value().sqrt() / real(tuned::FAR),
        );
        while !is_blocked {
            let mut point = start.to_vec();
            let step = factor.min(most / largest(direction));
            axpy(step, direction, &mut point);
            if factor > most * most / real(tuned::FAR) || step <= T::one() {
                return Ok(false);
            }
            is_blocked = match self.ask(&point, true).await? {
                Heard::Nothing(_) | Heard::Outside => true,
                _ => self.cuts.iter().any(blocks),
            };
            factor = if step < factor {
                T::infinity()
            } else {
                factor * factor
            };
        }
        Ok(true)
    }
}
