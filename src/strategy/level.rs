//! The level search, on the engine.
//!
//! A cut holds the objective under a level. An accepted point lowers the best value, and a
//! certificate raises the bound; either way the level moves and the search goes on, with its cuts
//! and its metric.

use crate::certificate::Certificate;
use crate::certify::Accepted;
use crate::certify::Bound;
use crate::engine::tuning as tuned;
use crate::engine::{Bookmark, Engine, Event};
use crate::error::Error;
use crate::oracle::Source;
use crate::run::Reason;
use crate::scalar::{Scalar, epsilon_to, real};
use crate::solver::driver::{Advanced, Driver, Heard};

pub(crate) struct LevelSearch<T> {
    /// How far under the best value the next level goes.
    stride: T,
    /// The metric in which a level was last reached.
    bookmark: Option<Bookmark<T>>,
    /// A bound that holds within the region of the queries, and so only steers.
    floor: Option<T>,
}

impl<T: Scalar> LevelSearch<T> {
    pub fn new() -> Self {
        Self {
            stride: T::zero(),
            bookmark: None,
            floor: None,
        }
    }

    /// Forgets all but the stride, for another run.
    pub fn start_run(&mut self) {
        (self.bookmark, self.floor) = (None, None);
    }

    /// Runs the engine until the oracle accepts a point, or the engine stops.
    pub async fn advance(
        &mut self,
        best: Option<T>,
        driver: &mut Driver<'_, '_, T>,
    ) -> Result<Advanced<T>, Error> {
        loop {
            let (engine, watch, cuts) = driver.parts();
            match engine.advance(watch, cuts)? {
                Event::Infeasible(proof) => return Ok(Advanced::Infeasible(proof)),
                Event::Undecided(reason) => return Ok(Advanced::Undecided(reason)),
                Event::Query => {}
            }
            let target = engine.point().to_vec();
            let heard = driver.judge(&target).await?;
            let (is_repeating, has_haven) = (driver.visits().is_circling(), driver.has_haven());
            let (engine, _, cuts) = driver.parts();
            let stands = cuts.is_empty();
            engine.take_answer(cuts)?;
            let (accepted, is_news) = match heard {
                Heard::Nothing(reason) => return Ok(Advanced::Undecided(reason)),
                Heard::Outside if has_haven => return Ok(Advanced::Undecided(Reason::Domain)),
                Heard::Outside => {
                    return driver
                        .not_finite()
                        .map_or(Ok(Advanced::Undecided(Reason::Domain)), Err);
                }
                _ if is_repeating => return Ok(Advanced::Undecided(Reason::Repeating)),
                Heard::CutOff => (None, false),
                Heard::Accepted(accepted) => {
                    let is_better = best.is_none_or(|best| accepted.value() < best);
                    (Some(accepted), is_better)
                }
            };
            // The point was under the level, or outside the set, only until it was rounded.
            if stands
                && !is_news
                && let Err(reason) = engine.reject_point()
            {
                return Ok(Advanced::Undecided(reason));
            }
            if let Some(accepted) = accepted {
                return Ok(Advanced::Accepted(accepted));
            }
        }
    }

    /// Takes an accepted point. The next level is due if it comes near enough to this one.
    pub fn accept(
        &mut self,
        accepted: &Accepted<T>,
        level: Option<T>,
        driver: &mut Driver<T>,
    ) -> bool {
        let due = level.is_none_or(|level| accepted.value() <= level + self.stride / real(2.0));
        if due {
            let c = driver.objective().coefficients().to_vec();
            let engine = driver.engine();
            self.bookmark = Some(engine.bookmark());
            // The first stride is the objective's range over the metric.
            self.stride = match self.stride == T::zero() {
                true => engine.range_of(&c) * real(tuned::BETWEEN),
                false => self.stride * real(tuned::GROW),
            };
        }
        due
    }

    /// After a proof that no point reaches the level.
    pub fn refute(&mut self, engine: &mut Engine<T>) {
        // The metric has been drawn to a set that turned out empty.
        self.bookmark
            .iter()
            .for_each(|bookmark| engine.return_to(bookmark));
        self.stride *= real(tuned::SHRINK);
    }

    /// Takes a `certificate` that leans on the region, and so is no proof, with the `bound` that it
    /// gives there. The region grows once that promises more than is left to gain within it.
    /// Says whether the best point gains more than that from the tolerance.
    pub fn lean(
        &mut self,
        certificate: &Certificate<T>,
        bound: Option<Bound<T>>,
        best: Option<&Accepted<T>>,
        least: T,
        engine: &mut Engine<T>,
    ) -> Result<bool, Reason> {
        let (best, bound) = best.zip(bound).ok_or(Reason::Precision)?;
        let (mut worth, mut blur) = (T::zero(), T::zero());
        for term in certificate.terms() {
            let share = term.weight() / bound.weight();
            match term.cut().source() {
                Source::Region => worth += share * engine.region_width(term.sphere()),
                _ => blur += share * term.cut().relaxation(),
            }
        }
        let left = (worth * real(tuned::REGION_WORTH)).max(least * real(2.0));
        self.floor = Some(bound.value()).filter(|&floor| best.value() - floor > left);
        self.refute(engine);
        if self.floor.is_none() {
            engine.grow_region(best.point());
            self.stride /= real(tuned::SHRINK);
        }
        let is_loose = engine.tolerance() > epsilon_to(tuned::REGION_TOLERANCE)
            && best.remarks().is_marginal();
        Ok(self.floor.is_none() && is_loose && blur > worth.max(least))
    }

    /// The next level: under the best `value` by at `least` this, and at most halfway to the `bound`.
    pub fn level(&mut self, value: T, bound: Option<T>, least: T) -> T {
        self.floor = self.floor.filter(|&floor| floor < value);
        let floor = [bound, self.floor]
            .into_iter()
            .flatten()
            .fold(T::neg_infinity(), T::max);
        self.stride = self
            .stride
            .min((value - floor) * real(tuned::BETWEEN))
            .max(least);
        value - self.stride
    }

    /// Starts from a stride that other steps have found to suit.
    pub fn set_stride(&mut self, stride: T) {
        self.stride = stride;
    }
}
