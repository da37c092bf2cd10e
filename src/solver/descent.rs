//! A run of minimizing: takes points and certificates from a strategy, until they meet.
//!
//! Proximal steps come first, and the level search takes over their cuts if they stop paying. Once
//! the best value and the bound meet, the point is repaired and the bound is proven, which may part
//! them again.

use super::driver::{Advanced, Driver, Followed};
use crate::certify::Optimum;
use crate::certify::Proving;
use crate::certify::{Accepted, Incumbent};
use crate::certify::{Bound, Linear, without_value};
use crate::engine::Engine;
use crate::engine::tuning as tuned;
use crate::error::Error;
use crate::kernel::largest;
use crate::oracle::Source;
use crate::qp::Bundle;
use crate::run::{Proof, Reason};
use crate::scalar::{Scalar, real};
use crate::strategy::LevelSearch;
use crate::strategy::Proximal;

/// What the search does next.
enum Next<T> {
    /// It looks again at what it knows, and moves the level if that is due.
    Review {
        due: bool,
    },
    Advance,
    /// The level search takes over from the proximal steps.
    FallBack,
    Stop(Reason),
    Answer(Optimum<T>),
}

/// Looks again, and moves the level.
const fn again<T>() -> Next<T> {
    Next::Review { due: true }
}

pub(crate) struct Descent<T> {
    objective: Linear<T>,
    known: Incumbent<T>,
    level: Option<T>,
    /// The first strategy, for as long as it pays, and the second.
    proximal: Option<Box<Proximal<T>>>,
    levels: LevelSearch<T>,
    /// Certificates that came to less than they claimed.
    retries: usize,
    /// The value of the last point that was dropped for living on the tolerance.
    dropped: Option<T>,
    /// The last value at which the set was seen to end further out.
    blocked: T,
    /// The calls after which an observer is next shown a bound from the proximal steps' cuts.
    next_look: u64,
}

impl<T: Scalar> Descent<T> {
    /// A run that keeps the cuts of an `earlier` one, and on the same objective all that it learnt.
    pub fn new(earlier: Option<Self>, driver: &mut Driver<T>) -> Result<Self, Error> {
        let objective = driver.objective().clone();
        let is_same = earlier
            .as_ref()
            .is_some_and(|old| old.objective == objective);
        let (known, mut proximal, mut levels) = match earlier {
            Some(old) if is_same => (old.known, old.proximal, old.levels),
            old => (
                Incumbent::new(),
                old.and_then(|old| old.proximal),
                LevelSearch::new(),
            ),
        };
        let has_fallen_back = is_same && driver.engine().is_awake();
        if proximal.is_none() && !has_fallen_back && driver.engine().is_accelerated() {
            proximal = Proximal::new(driver)?.map(Box::new);
        }
        proximal
            .iter_mut()
            .for_each(|proximal| proximal.start_run(driver));
        levels.start_run();
        Ok(Self {
            objective,
            known,
            level: None,
            proximal,
            levels,
            retries: 0,
            dropped: None,
            blocked: T::zero(),
            next_look: 0,
        })
    }

    /// The best accepted point, and its value.
    pub fn best(&self) -> Option<(&[T], T)> {
        self.known.best().map(|best| (best.point(), best.value()))
    }

    pub async fn run(&mut self, mut driver: Driver<'_, '_, T>) -> Result<Optimum<T>, Error> {
        let driver = &mut driver;
        if self.proximal.is_none()
            && let Err(reason) = driver.wake()?
        {
            return self.undecided(reason, driver).await;
        }
        if self.objective.summands() > 0 {
            driver.engine().forget_promise();
        }
        let mut next = Next::Advance;
        // The last run's best point is asked about again, as the set may have shrunk since.
        if let Some(best) = self.known.best().cloned() {
            let accepted = driver.reconsider(best.point()).await?;
            self.known.take_points();
            next = accepted.map_or(next, |accepted| self.adopt(accepted, driver));
        }
        loop {
            driver.watch().set_bracket(self.known.bracket());
            next = match next {
                Next::Advance => self.advance(driver).await?,
                Next::Review { due } => self.review(due, driver).await?,
                Next::FallBack => self.fall_back(driver)?,
                Next::Stop(reason) => return self.undecided(reason, driver).await,
                Next::Answer(optimum) => return Ok(optimum),
            };
        }
    }

    async fn advance(&mut self, driver: &mut Driver<'_, '_, T>) -> Result<Next<T>, Error> {
        let advanced = match &mut self.proximal {
            Some(proximal) => proximal.advance(self.known.best(), driver).await?,
            None => Some(self.levels.advance(self.known.value(), driver).await?),
        };
        Ok(match advanced {
            None => Next::FallBack,
            Some(Advanced::Undecided(reason)) => Next::Stop(reason),
            Some(Advanced::Infeasible(proof)) => self.refute(proof, driver).await?,
            Some(Advanced::Accepted(accepted)) if !accepted.value().is_finite() => {
                Next::Stop(Reason::Precision)
            }
            Some(Advanced::Accepted(accepted)) => self.accept(accepted, driver),
        })
    }

    /// Ends the proximal steps, and gives their cuts to the engine.
    pub fn hand_over(&mut self, engine: &mut Engine<T>) {
        if let Some(proximal) = self.proximal.take() {
            let bundle = proximal.bundle();
            let best = self.known.best().map(Accepted::point);
            engine.take_over(bundle.inequalities(), best.unwrap_or(bundle.centre()));
            self.levels.set_stride(proximal.promise().max(T::zero()));
        }
    }

    /// Goes on with the level search.
    fn fall_back(&mut self, driver: &mut Driver<T>) -> Result<Next<T>, Error> {
        if let Err(reason) = driver.watch().allow_more() {
            return Ok(Next::Stop(reason));
        }
        self.scale_values(driver);
        self.hand_over(driver.engine());
        if let Err(reason) = driver.wake()? {
            return Ok(Next::Stop(reason));
        }
        self.retries = 0;
        if let Some(best) = self.known.best() {
            self.levels.accept(best, None, driver);
        }
        Ok(again())
    }

    /// Gives the engine a unit for the summands' values: how much the objective changes over one of x.
    fn scale_values(&self, driver: &mut Driver<T>) {
        let (d, slope) = (driver.watch().dimension(), driver.slope());
        let unit = slope * largest(&driver.engine().units()[..d]);
        let unit = self
            .known
            .value()
            .map_or(unit, |value| unit.min(value.abs().max(T::one())));
        if self.proximal.is_some() && unit.is_normal() {
            driver.engine().set_units_from(d, unit);
        }
    }

    /// Takes an accepted point that no strategy asked for.
    fn adopt(&mut self, accepted: Accepted<T>, driver: &mut Driver<T>) -> Next<T> {
        self.proximal
            .iter_mut()
            .for_each(|proximal| proximal.adopt(&accepted, driver));
        self.accept(accepted, driver)
    }

    fn accept(&mut self, accepted: Accepted<T>, driver: &mut Driver<T>) -> Next<T> {
        let due = self.proximal.is_some() || self.levels.accept(&accepted, self.level, driver);
        self.known.record(accepted);
        Next::Review { due }
    }

    /// Takes a proof that no point reaches the level, or that there is none at all.
    async fn refute(
        &mut self,
        proof: Proof<T>,
        driver: &mut Driver<'_, '_, T>,
    ) -> Result<Next<T>, Error> {
        let (d, stats) = (driver.watch().dimension(), driver.watch().snapshot());
        let Proof::Certificate(certificate) = proof else {
            return Ok(Next::Answer(Optimum::Infeasible { proof, stats }));
        };
        let place = self
            .known
            .best()
            .map_or(driver.engine().point(), Accepted::point);
        let bound = self
            .level
            .and_then(|level| Bound::claimed(&certificate, level, place));
        if certificate
            .terms()
            .iter()
            .any(|term| term.cut().source() == Source::Region)
        {
            let least = self.least_stride(driver);
            let leant = self.levels.lean(
                &certificate,
                bound,
                self.known.best(),
                least,
                driver.engine(),
            );
            return Ok(match leant {
                Ok(true) => self.drop_points(driver),
                leant => leant.map_or_else(Next::Stop, |_| again()),
            });
        }
        if let Some(bound) = bound {
            self.raise(bound, driver);
            self.levels.refute(driver.engine());
            // Proximal steps have no other level to try.
            let is_stuck = self.proximal.is_some() && !self.is_closed(driver);
            return Ok(if is_stuck {
                self.retry(driver)
            } else {
                again()
            });
        }
        let proving = Proving::of_emptiness(certificate, driver.engine(), d);
        Ok(
            match driver
                .follow(
                    proving,
                    self.bundle(),
                    self.known.value().unwrap_or_else(T::infinity),
                )
                .await?
            {
                // Any point that was accepted lived on the tolerance.
                Followed::Proven(proven) if proven.gap() > T::zero() => {
                    let certificate = proven
                        .of_emptiness()
                        .restated(d, |cut| without_value(cut, T::zero(), d));
                    let (proof, stats) =
                        (Proof::Certificate(certificate), driver.watch().snapshot());
                    let excused =
                        |best: &Accepted<T>| !best.is_repaired() || best.remarks().is_marginal();
                    match self.known.best().is_none_or(excused) {
                        true => Next::Answer(Optimum::Infeasible { proof, stats }),
                        false if self.proximal.is_some() => Next::FallBack,
                        false => Next::Stop(Reason::Precision),
                    }
                }
                Followed::Refuted(accepted) => self.adopt(accepted, driver),
                _ if self.proximal.is_some() => Next::FallBack,
                _ => self.retry(driver),
            },
        )
    }

    /// Takes a claimed bound. Most only steer the levels, so a proof that takes more than an
    /// enclosure or a few cuts waits until it is needed.
    fn raise(&mut self, bound: Bound<T>, driver: &mut Driver<T>) {
        let is_last = self
            .known
            .value()
            .is_some_and(|value| value - bound.value() <= self.allowed(driver));
        let is_small = bound.certificate().terms().len() <= tuned::SMALL_PROOF;
        let loss = self.loss(&bound, driver);
        let (certificate, watch) = (bound.certificate(), driver.watch());
        let proven = match is_small {
            true => certificate.prove(loss, &|| true),
            false if is_last => None,
            false => certificate.enclosed(&|| watch.may_finish()),
        };
        if let Some(proven) = proven {
            self.known.raise(bound.proven(proven, &self.objective));
        }
        if self.known.bracket()[1]
            .is_none_or(|proven| bound.value() - proven > loss / bound.weight())
        {
            self.known.raise(bound);
        }
    }

    fn bundle(&self) -> Option<&Bundle<T>> {
        self.proximal.as_deref().map(Proximal::bundle)
    }

    /// Raises the bound to what the proximal steps' cuts show as they stand.
    fn look_for_bound(&mut self, driver: &mut Driver<T>) {
        let (allowed, ends) = (
            self.allowed(driver),
            self.proximal.as_deref().zip(self.known.value()),
        );
        let look = |(proximal, value): (&Proximal<T>, T)| {
            proximal.bound(&self.objective, value, allowed, driver.watch())
        };
        if let Some(bound) = ends.and_then(look) {
            self.raise(bound, driver);
        }
    }

    /// Shows an observer how the proximal steps stand, with a bound now and then.
    fn show(&mut self, driver: &mut Driver<T>) {
        let calls = driver.watch().tally().oracle_calls;
        if self.objective.summands() > 0 && calls >= self.next_look && !self.is_closed(driver) {
            self.next_look = calls + 1 + calls / tuned::LOOKS;
            self.look_for_bound(driver);
        }
        if let Some(best) = self.known.best() {
            driver.watch().set_bracket(self.known.bracket());
            driver.watch().report_move(
                T::zero(),
                0,
                best.point(),
                &vec![T::zero(); best.point().len()],
            );
        }
    }

    /// The gap that is allowed at the best value.
    fn allowed(&self, driver: &Driver<T>) -> T {
        driver
            .settings()
            .allowed_gap(self.known.value().unwrap_or_else(T::one))
    }

    /// Most of the gap, or less after a proof has come short of closing it.
    fn least_stride(&self, driver: &Driver<T>) -> T {
        self.allowed(driver) * real(tuned::LEAST_STRIDE / (self.retries + 1) as f64)
    }

    /// What proving a bound may take from its certificate's gap.
    fn loss(&self, bound: &Bound<T>, driver: &Driver<T>) -> T {
        self.allowed(driver) * bound.weight() * real(tuned::PROOF_SHARE)
    }

    fn is_closed(&self, driver: &Driver<T>) -> bool {
        let ends = self.known.value().zip(self.known.bound());
        ends.is_some_and(|(value, bound)| value - bound.value() <= self.allowed(driver))
    }

    async fn review(
        &mut self,
        due: bool,
        driver: &mut Driver<'_, '_, T>,
    ) -> Result<Next<T>, Error> {
        if self.proximal.is_some() && driver.watch().is_observed() {
            self.show(driver);
        }
        if self.is_closed(driver) {
            return self.conclude(driver).await;
        }
        if let Some(next) = self.unbounded(driver).await? {
            return Ok(next);
        }
        if !due {
            return Ok(Next::Advance);
        }
        // The next level is under the best value by at least most of the gap.
        let least = self.least_stride(driver);
        let bound = self.known.bound().map(Bound::value);
        self.level = self.known.value().map(|value| match self.proximal {
            Some(_) => value - least,
            None => self.levels.level(value, bound, least),
        });
        if self.level.is_some_and(|level| !level.is_finite()) {
            return Ok(Next::Stop(Reason::Precision));
        }
        let cut = self.level.map(|level| self.objective.cut(level));
        if let Some(proximal) = &mut self.proximal {
            proximal.set_level(cut, least * real(2.0));
            return Ok(Next::Advance);
        }
        let (d, engine) = (driver.watch().dimension(), driver.engine());
        if let Some(best) = self.known.best() {
            engine.forget_promise();
            engine.fix_region(&best.point()[..d]);
        }
        engine.set_level(cut);
        engine.renew_budgets();
        Ok(Next::Advance)
    }

    /// With the gap closed: repairs the point, then proves the bound, then weighs the tolerance.
    async fn conclude(&mut self, driver: &mut Driver<'_, '_, T>) -> Result<Next<T>, Error> {
        let (allowed, d) = (self.allowed(driver), driver.watch().dimension());
        let negligible = self.least_stride(driver) * real(tuned::TOLERANCE_SHARE);
        if let Some(best) = self
            .known
            .best()
            .filter(|best| !best.is_repaired())
            .cloned()
        {
            let repaired = driver.repair(&best).await?;
            if repaired.is_none()
                && let Err(reason) = driver.watch().allow_oracle_call()
            {
                return Ok(Next::Stop(reason));
            }
            let held = repaired
                .as_ref()
                .is_some_and(|repaired| repaired.value() - best.value() <= negligible);
            self.known.take_unrepaired();
            repaired
                .into_iter()
                .for_each(|repaired| self.known.record(repaired));
            return Ok(if held || self.is_closed(driver) {
                again()
            } else {
                self.tighten(driver)
            });
        }
        if let Some(claimed) = self.known.take_claimed() {
            return Ok(match self.prove(&claimed, driver).await? {
                Followed::Refuted(accepted) => self.adopt(accepted, driver),
                _ if self.is_closed(driver) => again(),
                _ => self.retry(driver),
            });
        }
        let Some((best, bound)) = self.known.best().zip(self.known.bound()) else {
            return Ok(again());
        };
        let (value, excess) = (best.value(), bound.value() - best.value());
        let [debt, excused] = bound.debt(best.point(), driver.engine().tolerance());
        if excess > allowed && debt - excused > excess / real(2.0) {
            return Ok(Next::Stop(Reason::Contradiction));
        }
        let moves = self
            .dropped
            .is_none_or(|before| (value - before).abs() > allowed);
        if excused > negligible || excess > allowed || best.remarks().is_marginal() && moves {
            return Ok(self.drop_points(driver));
        }
        let optimum = self
            .known
            .optimal(&self.objective, d, driver.watch().snapshot());
        Ok(optimum.map_or(again(), Next::Answer))
    }

    /// Follows a claimed bound, and takes what it proves.
    async fn prove(
        &mut self,
        claimed: &Bound<T>,
        driver: &mut Driver<'_, '_, T>,
    ) -> Result<Followed<T>, Error> {
        let mut place = self
            .known
            .best()
            .map_or(driver.engine().best(), Accepted::point)
            .to_vec();
        let (allowed, loss) = (self.allowed(driver), self.loss(claimed, driver));
        // One function's value is held at the bound. Several are variables like any other.
        let free = place.len() - usize::from(self.objective.summands() == 1);
        place[free..].fill(claimed.value());
        self.scale_values(driver);
        let proving = Proving::new(claimed.certificate().clone(), loss, &place, free);
        let least = claimed
            .value()
            .min(self.known.value().unwrap_or_else(T::infinity));
        Ok(
            match driver
                .follow(proving, self.bundle(), least - allowed)
                .await?
            {
                Followed::Proven(proven) => {
                    self.known.raise(claimed.proven(proven, &self.objective));
                    Followed::Nothing
                }
                followed => followed,
            },
        )
    }

    /// After a certificate that came to less than it claimed.
    fn retry(&mut self, driver: &mut Driver<T>) -> Next<T> {
        self.retries += 1;
        if self.proximal.is_some() && self.retries > 1 && driver.watch().allow_oracle_call().is_ok()
        {
            return Next::FallBack;
        }
        let retried = driver
            .watch()
            .allow_oracle_call()
            .and_then(|()| match self.retries {
                // The first time, a nearer level will mostly do.
                1 if self.known.bound().is_some() || self.proximal.is_some() => Ok(()),
                retries if retries > tuned::RETRIES + 1 => Err(Reason::WeakCertificate),
                _ => driver.engine().retry(),
            });
        retried.map_or_else(Next::Stop, |()| again())
    }

    /// Goes on without the points so far, which lived on the tolerance.
    fn drop_points(&mut self, driver: &mut Driver<T>) -> Next<T> {
        let next = self.tighten(driver);
        if !matches!(next, Next::Stop(_)) {
            self.dropped = self.known.take_points().as_ref().map(Accepted::value);
        }
        next
    }

    /// After a point that lived on the tolerance.
    fn tighten(&mut self, driver: &mut Driver<T>) -> Next<T> {
        let before = driver.engine().tolerance();
        match (driver.engine().tighten(), &mut self.proximal) {
            (Err(_), Some(_)) => return Next::FallBack,
            (Err(reason), None) => return Next::Stop(reason),
            (Ok(()), Some(proximal)) => proximal.tighten(driver.engine().tolerance() / before),
            (Ok(()), None) => {}
        }
        again()
    }

    /// The next move, if the objective has fallen far enough to count as unbounded.
    async fn unbounded(
        &mut self,
        driver: &mut Driver<'_, '_, T>,
    ) -> Result<Option<Next<T>>, Error> {
        let (settings, d) = (driver.settings(), driver.watch().dimension());
        let ends = self.known.first().zip(self.known.best());
        let Some((first, best)) = ends.filter(|_| self.known.bound().is_none()) else {
            return Ok(None);
        };
        let size = first.value().abs().max(driver.slope());
        let from = |start: &Accepted<T>| -> Vec<T> {
            best.point()
                .iter()
                .zip(start.point())
                .map(|(&to, &from)| to - from)
                .collect()
        };
        let is_unbounded = match (settings.unbounded_below, settings.ray_ratio) {
            (Some(threshold), _) => best.value() < threshold,
            (_, Some(ratio)) => {
                // Proximal steps go ten times as far for a few pivots, and so can wait longer.
                let ratio = if self.proximal.is_some() {
                    ratio * ratio
                } else {
                    ratio
                };
                best.value() < -size * ratio
                    || largest(&from(first))
                        > largest(first.point()).max(largest(driver.engine().units())) * ratio
            }
            _ if best.value() >= (-size / T::epsilon()).min(self.blocked * real(tuned::FAR)) => {
                false
            }
            _ => {
                let mut direction = from(first);
                direction[d..].fill(T::zero());
                self.blocked = best.value();
                !driver.is_blocked(first.point(), &direction).await?
            }
        };
        if !is_unbounded {
            return Ok(None);
        }
        let Some(first) = driver.repair(first).await? else {
            self.known.take_points();
            return Ok(Some(self.tighten(driver)));
        };
        let (point, direction) = (first.point()[..d].to_vec(), from(&first)[..d].to_vec());
        Ok(Some(Next::Answer(Optimum::Unbounded {
            point,
            direction,
            stats: driver.watch().snapshot(),
        })))
    }

    /// Ends the run with the best point that can be repaired, and the best bound that can be proven.
    async fn undecided(
        &mut self,
        reason: Reason,
        driver: &mut Driver<'_, '_, T>,
    ) -> Result<Optimum<T>, Error> {
        if reason != Reason::Contradiction {
            self.look_for_bound(driver);
        }
        let candidates = [self.known.best().cloned(), self.known.first().cloned()];
        for candidate in candidates.iter().flatten() {
            let repaired = driver.repair(candidate).await?;
            if repaired.is_none() && driver.watch().allow_oracle_call().is_err() {
                break;
            }
            self.known.take_unrepaired();
            if let Some(repaired) = repaired {
                self.known.record(repaired);
                break;
            }
        }
        if let Some(claimed) = self.known.take_claimed() {
            self.prove(&claimed, driver).await?;
        }
        let reason = match reason {
            Reason::Precision | Reason::WeakCertificate if driver.visits().has_circled() => {
                Reason::Repeating
            }
            reason => reason,
        };
        let (d, stats) = (driver.watch().dimension(), driver.watch().snapshot());
        Ok(self.known.undecided(reason, &self.objective, d, stats))
    }
}
