//! Queries that are the nearest point of the cuts so far to a given one.
//!
//! The cuts hold on the set, so the first such point that the oracle accepts is the set's nearest. As
//! a light start for a search, they pay for the tight rows alone, and go on for as long as that pays.

use crate::engine::tuning as tuned;
use crate::engine::{Engine, Event};
use crate::error::Error;
use crate::oracle::{Cut, Cuts, Domain};
use crate::qp::{Bundle, Solved};
use crate::run::{Proof, Watch};
use crate::scalar::Scalar;

pub(crate) struct Nearest<T> {
    bundle: Bundle<T>,
    domain: Domain<T>,
    point: Vec<T>,
    /// Queries that were the same as the one before.
    repeats: usize,
    /// For a light start: the calls that are left for cuts other than rows.
    calls: Option<usize>,
    /// The runs that it has served.
    runs: usize,
}

impl<T: Scalar> Nearest<T> {
    /// For the point nearest to the engine's, within its equalities and these `bounds`. Distance is
    /// Euclid's, unless this `is_start` of a search, which takes the engine's units and its cuts.
    pub fn new(
        engine: &mut Engine<T>,
        bounds: &[Cut<T>],
        is_start: bool,
        watch: &Watch<T>,
    ) -> Result<Self, Error> {
        let d = engine.point().len();
        let units = if is_start {
            engine.units().to_vec()
        } else {
            vec![T::one(); d]
        };
        let (bundle, calls) = (
            Bundle::new(engine.point(), &units, false, &|| true)?,
            is_start.then_some(0),
        );
        Self {
            bundle,
            domain: Domain::whole(),
            point: Vec::new(),
            repeats: 0,
            calls,
            runs: 0,
        }
        .renewed(engine, bounds, watch)
    }

    /// For another run, on the set as it is declared now.
    pub fn renewed(
        mut self,
        engine: &mut Engine<T>,
        bounds: &[Cut<T>],
        watch: &Watch<T>,
    ) -> Result<Self, Error> {
        self.domain.narrow(bounds)?;
        self.bundle
            .declare(engine.equalities(), bounds, engine.tolerance(), || {
                watch.allow_more().is_ok()
            });
        self.bundle.take(&engine.lend_cuts());
        let calls = tuned::LIGHT_CALLS.0 + engine.point().len() / tuned::LIGHT_CALLS.1;
        Ok(Self {
            repeats: 0,
            calls: self.calls.map(|_| calls),
            runs: self.runs + 1,
            ..self
        })
    }

    /// Whether the engine would serve further runs better. Its points are inside, and need no repair.
    pub fn is_outworn(&self) -> bool {
        !self.is_wanted() && self.bundle.is_dense() && self.runs >= tuned::DENSE_RUNS
    }

    /// Gives the engine the cuts, and the search with them.
    pub fn hand_over(self, engine: &mut Engine<T>) {
        engine.take_over(self.bundle.found(), self.bundle.centre());
    }

    /// Whether no point but the nearest will do.
    pub fn is_wanted(&self) -> bool {
        self.calls.is_none()
    }

    /// Whether to go on after these cuts. On rows a projection takes fewer steps than the engine. Other
    /// cuts get a few calls if they look like lazy rows, or if the engine's steps would be very slow.
    pub fn pays(&mut self, cuts: &[Cut<T>]) -> bool {
        let (Some(calls), d) = (&mut self.calls, self.point.len()) else {
            return true;
        };
        if cuts.iter().all(|cut| cut.reading().is_some()) {
            return true;
        }
        let entries = cuts
            .iter()
            .flat_map(|cut| cut.sphere().values())
            .filter(|&&a| a != T::zero());
        let look_lazy = !cuts.iter().any(Cut::is_curved) && 2 * entries.count() < d * cuts.len();
        *calls = calls.saturating_sub(1);
        *calls > 0 && (look_lazy || d >= tuned::HEAVY_FROM)
    }

    pub fn point(&self) -> &[T] {
        &self.point
    }

    pub fn bundle(&self) -> &Bundle<T> {
        &self.bundle
    }

    /// Works until the oracle is needed, for which it prepares `cuts`, or the run ends. There is no
    /// event if digits or the budget have run out.
    pub fn advance(
        &mut self,
        engine: &Engine<T>,
        watch: &mut Watch<T>,
        cuts: &mut Cuts<T>,
    ) -> Result<Option<Event<T>>, Error> {
        let budget = (tuned::PIVOTS.0 * (self.bundle.centre().len() + tuned::PIVOTS.1)) as u64;
        while self.repeats < tuned::REPEATS
            && (self.calls.is_none() || watch.tally().steps <= budget)
        {
            let solved = self.bundle.solve(&[], T::zero(), watch);
            match solved.and_then(|solved| watch.allow_more().map(|()| solved)) {
                Err(reason) => return Ok(Some(Event::Undecided(reason))),
                Ok(Solved::Stuck) => break,
                Ok(Solved::Empty(certificate)) => {
                    return Ok(Some(Event::Infeasible(Proof::Certificate(certificate))));
                }
                Ok(Solved::Step) => {}
            }
            let mut point = self.bundle.target();
            self.domain.clip(&mut point);
            self.repeats += usize::from(point == self.point);
            self.point = point;
            if engine.request(&self.point, cuts) {
                return Ok(Some(
                    watch
                        .allow_oracle_call()
                        .map_or_else(Event::Undecided, |()| Event::Query),
                ));
            }
            self.hear(engine, cuts)?;
        }
        Ok(None)
    }

    /// Takes the cuts that reject the point.
    pub fn hear(&mut self, engine: &Engine<T>, cuts: &mut Cuts<T>) -> Result<(), Error> {
        engine.inspect(&self.point, cuts)?;
        self.bundle.take_rejection(cuts, &self.point);
        Ok(())
    }

    pub fn tighten(&mut self, factor: T) {
        self.bundle.tighten(factor);
    }
}
