//! The level search.
//!
//! A cut holds the objective under a level. An accepted point lowers the best value, and a
//! certificate raises the bound; either way the level moves and the search goes on, with its cuts
//! and its metric. Once the two meet, the point is repaired and the bound is proven, which may
//! part them again.

use super::bound::{Bound, Linear, without_value};
use super::driver::{Advanced, Driver, Followed};
use super::epigraph::Accepted;
use super::incumbent::Incumbent;
use crate::engine::Bookmark;
use crate::engine::tuning as tuned;
use crate::error::Error;
use crate::kernel::largest;
use crate::run::{Optimum, Proof, Reason};
use crate::scalar::{Scalar, real};
use crate::search::Proving;

/// What the search does next.
enum Next<T> {
    /// It looks again at what it knows, and moves the level if that is due.
    Review {
        due: bool,
    },
    Advance,
    Stop(Reason),
    Answer(Optimum<T>),
}

/// Looks again, and moves the level.
const fn again<T>() -> Next<T> {
    Next::Review { due: true }
}

pub(crate) struct LevelSearch<T> {
    objective: Linear<T>,
    known: Incumbent<T>,
    level: Option<T>,
    /// How far under the best value the next level goes.
    stride: T,
    /// The metric in which a level was last reached.
    bookmark: Option<Bookmark<T>>,
    /// Certificates that came to less than they claimed.
    retries: usize,
    /// The value of the last point that was dropped for living on the tolerance.
    dropped: Option<T>,
    /// The last value at which the set was seen to end further out.
    blocked: T,
}

impl<T: Scalar> LevelSearch<T> {
    /// A search that keeps what an `earlier` one on the same objective has learnt.
    pub fn new(objective: Linear<T>, earlier: Option<Self>) -> Self {
        let earlier = earlier.filter(|earlier| earlier.objective == objective);
        let (known, stride) =
            earlier.map_or((Incumbent::new(), T::zero()), |old| (old.known, old.stride));
        Self {
            objective,
            known,
            level: None,
            stride,
            bookmark: None,
            retries: 0,
            dropped: None,
            blocked: T::zero(),
        }
    }

    pub fn run(&mut self, mut driver: Driver<T>) -> Result<Optimum<T>, Error> {
        if driver.set().has_value() {
            driver.engine().forget_promise();
        }
        let optimum = self.descend(&mut driver);
        driver.engine().set_level(None);
        optimum
    }

    fn descend(&mut self, driver: &mut Driver<T>) -> Result<Optimum<T>, Error> {
        let mut next = Next::Advance;
        // The last run's best point is asked about again, as the set may have shrunk since.
        if let Some(best) = self.known.take_points()
            && let Some(accepted) = driver.reconsider(best.point())?
        {
            next = self.accept(accepted, driver);
        }
        loop {
            driver.watch().set_bracket(self.known.bracket());
            next = match next {
                Next::Advance => self.advance(driver)?,
                Next::Review { due } => self.review(due, driver)?,
                Next::Stop(reason) => return self.undecided(reason, driver),
                Next::Answer(optimum) => return Ok(optimum),
            };
        }
    }

    fn advance(&mut self, driver: &mut Driver<T>) -> Result<Next<T>, Error> {
        match driver.advance()? {
            Advanced::Undecided(reason) => Ok(Next::Stop(reason)),
            Advanced::Infeasible(proof) => self.refute(proof, driver),
            Advanced::Accepted { accepted, .. } if !accepted.value().is_finite() => {
                Ok(Next::Stop(Reason::Precision))
            }
            Advanced::Accepted { accepted, stands } => {
                // The point was under the level only until it was rounded.
                let short = self
                    .known
                    .value()
                    .is_some_and(|best| accepted.value() >= best);
                let mended = if short && stands {
                    driver.engine().reject_point()
                } else {
                    Ok(())
                };
                Ok(mended.map_or_else(Next::Stop, |()| self.accept(accepted, driver)))
            }
        }
    }

    /// Takes an accepted point. The next level is due if it comes near enough to this one.
    fn accept(&mut self, accepted: Accepted<T>, driver: &mut Driver<T>) -> Next<T> {
        let due = self
            .level
            .is_none_or(|level| accepted.value() <= level + self.stride / real(2.0));
        self.known.record(accepted);
        if due {
            self.bookmark = Some(driver.engine().bookmark());
            // The first stride is the objective's range over the metric.
            self.stride = match self.stride == T::zero() {
                true => {
                    driver.engine().range_of(self.objective.coefficients()) * real(tuned::BETWEEN)
                }
                false => self.stride * real(tuned::GROW),
            };
        }
        Next::Review { due }
    }

    /// Takes a proof that no point reaches the level, or that there is none at all.
    fn refute(&mut self, proof: Proof<T>, driver: &mut Driver<T>) -> Result<Next<T>, Error> {
        let (d, stats) = (driver.watch().dimension(), driver.watch().snapshot());
        let Proof::Certificate(certificate) = proof else {
            return Ok(Next::Answer(Optimum::Infeasible { proof, stats }));
        };
        let place = self
            .known
            .best()
            .map_or(driver.engine().point(), Accepted::point);
        if let Some(bound) = self
            .level
            .and_then(|level| Bound::claimed(&certificate, &self.objective, level, place))
        {
            // Most bounds only steer the levels, so a proof that takes more waits until it is needed.
            let is_small = certificate.terms().len() <= tuned::SMALL_PROOF;
            let proven = bound
                .certificate()
                .prove(self.loss(&bound, driver), &|| is_small);
            proven
                .into_iter()
                .for_each(|proven| self.known.raise(bound.proven(proven, &self.objective)));
            let loss = self.loss(&bound, driver) / bound.weight();
            if self.known.bracket()[1].is_none_or(|proven| bound.value() - proven > loss) {
                self.known.raise(bound);
            }
            // The metric has been drawn to a set that turned out empty.
            self.bookmark
                .iter()
                .for_each(|bookmark| driver.engine().return_to(bookmark));
            self.stride *= real(tuned::SHRINK);
            return Ok(again());
        }
        let proving = Proving::of_emptiness(certificate, driver.engine(), d);
        Ok(
            match driver.follow(proving, self.known.value().unwrap_or_else(T::infinity))? {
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
                        false => Next::Stop(Reason::Precision),
                    }
                }
                Followed::Refuted(accepted) => self.accept(accepted, driver),
                _ => self.retry(driver),
            },
        )
    }

    /// The gap that is allowed at the best value.
    fn allowed(&self, driver: &Driver<T>) -> T {
        driver.settings().gap
            * self
                .known
                .value()
                .map_or(T::one(), |value| value.abs().max(T::one()))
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

    fn review(&mut self, due: bool, driver: &mut Driver<T>) -> Result<Next<T>, Error> {
        if self.is_closed(driver) {
            return self.conclude(driver);
        }
        if let Some(next) = self.unbounded(driver)? {
            return Ok(next);
        }
        if !due {
            return Ok(Next::Advance);
        }
        // The next level is under the best value by at least most of the gap.
        let least = self.least_stride(driver);
        self.level = self.known.value().map(|value| {
            let room = self
                .known
                .bound()
                .map(|bound| (value - bound.value()) * real(tuned::BETWEEN));
            self.stride = self.stride.min(room.unwrap_or_else(T::infinity)).max(least);
            value - self.stride
        });
        if self.level.is_some_and(|level| !level.is_finite()) {
            return Ok(Next::Stop(Reason::Precision));
        }
        let engine = driver.engine();
        engine.forget_promise();
        engine.set_level(self.level.map(|level| self.objective.cut(level)));
        engine.renew_budgets();
        Ok(Next::Advance)
    }

    /// With the gap closed: repairs the point, then proves the bound, then weighs the tolerance.
    fn conclude(&mut self, driver: &mut Driver<T>) -> Result<Next<T>, Error> {
        let (allowed, d) = (self.allowed(driver), driver.watch().dimension());
        let negligible = self.least_stride(driver) * real(tuned::TOLERANCE_SHARE);
        if let Some(best) = self
            .known
            .best()
            .filter(|best| !best.is_repaired())
            .cloned()
        {
            let repaired = driver.repair(&best)?;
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
            return Ok(match self.prove(&claimed, driver)? {
                Followed::Refuted(accepted) => self.accept(accepted, driver),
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
            let next = self.tighten(driver);
            if !matches!(next, Next::Stop(_)) {
                self.dropped = self.known.take_points().as_ref().map(Accepted::value);
            }
            return Ok(next);
        }
        let optimum = self
            .known
            .optimal(&self.objective, d, driver.watch().snapshot());
        Ok(optimum.map_or(again(), Next::Answer))
    }

    /// Follows a claimed bound, and takes what it proves.
    fn prove(&mut self, claimed: &Bound<T>, driver: &mut Driver<T>) -> Result<Followed<T>, Error> {
        let mut place = self
            .known
            .best()
            .map_or(driver.engine().best(), Accepted::point)
            .to_vec();
        let (d, loss) = (driver.watch().dimension(), self.loss(claimed, driver));
        place[d..].fill(claimed.value());
        let proving = Proving::new(claimed.certificate().clone(), loss, &place, d);
        let least = claimed
            .value()
            .min(self.known.value().unwrap_or_else(T::infinity));
        Ok(
            match driver.follow(proving, least - self.allowed(driver))? {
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
        let retried = driver
            .watch()
            .allow_oracle_call()
            .and_then(|()| match self.retries {
                // The first time, a nearer level will mostly do.
                1 if self.known.bound().is_some() => Ok(()),
                retries if retries > tuned::RETRIES + 1 => Err(Reason::WeakCertificate),
                _ => driver.engine().retry(),
            });
        retried.map_or_else(Next::Stop, |()| again())
    }

    /// After a point that lived on the tolerance.
    fn tighten(&mut self, driver: &mut Driver<T>) -> Next<T> {
        driver
            .engine()
            .tighten()
            .map_or_else(Next::Stop, |()| again())
    }

    /// The next move, if the objective has fallen far enough to count as unbounded.
    fn unbounded(&mut self, driver: &mut Driver<T>) -> Result<Option<Next<T>>, Error> {
        let (settings, d) = (driver.settings(), driver.watch().dimension());
        let ends = self.known.first().zip(self.known.best());
        let Some((first, best)) = ends.filter(|_| self.known.bound().is_none()) else {
            return Ok(None);
        };
        let size = first.value().abs().max(driver.set().slope());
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
                !driver.is_blocked(first.point(), &direction)?
            }
        };
        if !is_unbounded {
            return Ok(None);
        }
        let Some(first) = driver.repair(first)? else {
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
    fn undecided(&mut self, reason: Reason, driver: &mut Driver<T>) -> Result<Optimum<T>, Error> {
        let candidates = [self.known.best().cloned(), self.known.first().cloned()];
        for candidate in candidates.iter().flatten() {
            let repaired = driver.repair(candidate)?;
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
            self.prove(&claimed, driver)?;
        }
        let (d, stats) = (driver.watch().dimension(), driver.watch().snapshot());
        Ok(self.known.undecided(reason, &self.objective, d, stats))
    }
}
