//! The level search.
//!
//! A cut holds the objective under a level. An accepted point lowers the best value, and a
//! certificate raises the bound; either way the level moves and the search goes on, with its cuts
//! and its metric.

use super::epigraph::Epigraph;
use super::incumbent::{Incumbent, level_cut, without_value};
use crate::engine::tuning::{BETWEEN, GROW, LEAST_STRIDE, SHRINK};
use crate::engine::{Bookmark, Engine, Event};
use crate::error::Error;
use crate::oracle::{Cuts, SeparationOracle};
use crate::run::{Optimum, Proof, Reason, Values, Watch};
use crate::scalar::{Scalar, real};

pub(crate) struct LevelSearch<T> {
    /// The objective in the search's variables.
    objective: (Vec<T>, T),
    known: Incumbent<T>,
    level: Option<T>,
    /// How far under the best value the next level goes.
    stride: T,
    /// The metric in which a level was last reached.
    bookmark: Option<Bookmark<T>>,
}

impl<T: Scalar> LevelSearch<T> {
    /// A search that keeps what an `earlier` one on the same objective has learnt.
    pub fn new<O: SeparationOracle<T> + ?Sized>(
        set: &Epigraph<T, O>,
        earlier: Option<Self>,
    ) -> Self {
        let objective = set.linear();
        let earlier = earlier.filter(|earlier| earlier.objective == objective);
        let (known, stride) =
            earlier.map_or((Incumbent::new(), T::zero()), |old| (old.known, old.stride));
        Self {
            objective,
            known,
            level: None,
            stride,
            bookmark: None,
        }
    }

    pub fn run<O: SeparationOracle<T> + ?Sized>(
        &mut self,
        set: &mut Epigraph<T, O>,
        engine: &mut Engine<T>,
        settings: &Values<T>,
        watch: &mut Watch<T>,
    ) -> Result<Optimum<T>, Error> {
        let mut cuts = Cuts::new(set.dimension());
        if set.has_value() {
            engine.forget_promise();
        }
        // The last run's best point is asked about again, as the set may have shrunk since.
        if let Some((mut point, value)) = self.known.take_best() {
            point.resize(set.dimension(), value);
            cuts.request(settings.tolerance, 1);
            if engine.satisfies_equalities(&point, &mut cuts) && watch.allow_oracle_call().is_ok() {
                watch.tally().oracle_calls += 1;
                set.separate(&point, &mut cuts).map_err(Error::Oracle)?;
            }
        }
        let optimum = self.descend(set, engine, settings, watch, &mut cuts);
        engine.set_level(None);
        optimum
    }

    fn descend<O: SeparationOracle<T> + ?Sized>(
        &mut self,
        set: &mut Epigraph<T, O>,
        engine: &mut Engine<T>,
        settings: &Values<T>,
        watch: &mut Watch<T>,
        cuts: &mut Cuts<T>,
    ) -> Result<Optimum<T>, Error> {
        let mut due = set
            .take_accepted()
            .is_some_and(|accepted| self.accept(accepted, engine));
        let reason = loop {
            watch.set_bracket(self.known.bracket());
            if let Some(optimum) = self.known.verdict(settings, set.slope(), watch.snapshot()) {
                return Ok(optimum);
            }
            if due && !self.move_level(engine, settings) {
                break Reason::Precision;
            }
            due = match engine.advance(watch, cuts)? {
                Event::Undecided(reason) => break reason,
                Event::Infeasible(proof) if self.refute(&proof, engine, watch.dimension()) => true,
                // The set is empty by about the tolerance, within which a point was accepted.
                Event::Infeasible(_) if self.known.bracket()[0].is_some() => {
                    break Reason::Precision;
                }
                Event::Infeasible(proof) => {
                    let restated = proof
                        .certificate()
                        .map(|c| without_value(c, T::zero(), watch.dimension()));
                    let (proof, stats) =
                        (restated.map_or(proof, Proof::Certificate), watch.snapshot());
                    return Ok(Optimum::Infeasible { proof, stats });
                }
                Event::Query => {
                    set.separate(engine.point(), cuts).map_err(Error::Oracle)?;
                    watch.tally().oracle_calls += 1;
                    engine.take_answer(cuts)?;
                    let Some(accepted) = set.take_accepted() else {
                        due = false;
                        continue;
                    };
                    // The point was under the level only until it was rounded.
                    let short = self.known.bracket()[0].is_some_and(|best| accepted.1 >= best);
                    if short
                        && cuts.is_empty()
                        && let Err(reason) = engine.reject_point()
                    {
                        break reason;
                    }
                    self.accept(accepted, engine)
                }
            };
        };
        Ok(self.known.undecided(reason, watch.snapshot()))
    }

    /// Takes an accepted point, and says whether it comes near enough to the level for the next.
    fn accept(&mut self, accepted: (Vec<T>, T), engine: &Engine<T>) -> bool {
        let reached = self
            .level
            .is_none_or(|level| accepted.1 <= level + self.stride / real(2.0));
        self.known.record(accepted);
        if reached {
            self.bookmark = Some(engine.bookmark());
            // The first stride is the objective's range over the metric.
            self.stride = match self.stride == T::zero() {
                true => engine.range_of(&self.objective.0) * real(BETWEEN),
                false => self.stride * real(GROW),
            };
        }
        reached
    }

    /// Takes a proof, and says whether it is about the level.
    fn refute(&mut self, proof: &Proof<T>, engine: &mut Engine<T>, d: usize) -> bool {
        let raised = proof
            .certificate()
            .zip(self.level)
            .and_then(|(certificate, level)| {
                self.known
                    .raise(certificate, &level_cut(&self.objective, level), level, d)
            });
        if raised.is_some() {
            // The metric has been drawn to a set that turned out empty.
            self.bookmark
                .iter()
                .for_each(|bookmark| engine.return_to(bookmark));
            self.stride *= real(SHRINK);
        }
        raised.is_some()
    }

    /// Sets the next level, under the best value by at least most of the gap. Fails on overflow.
    fn move_level(&mut self, engine: &mut Engine<T>, settings: &Values<T>) -> bool {
        let [Some(value), bound] = self.known.bracket() else {
            return true;
        };
        let room = bound.map_or(T::infinity(), |bound| (value - bound) * real(BETWEEN));
        let least = settings.gap * value.abs().max(T::one()) * real(LEAST_STRIDE);
        self.stride = self.stride.min(room).max(least);
        let level = *self.level.insert(value - self.stride);
        if level.is_finite() {
            engine.forget_promise();
            engine.set_level(Some(level_cut(&self.objective, level)));
            engine.start_run(settings);
        }
        level.is_finite()
    }
}
