//! Queries that are the nearest point of the cuts so far to a given one.
//!
//! The cuts hold on the set, so the first such point that the oracle accepts is the set's nearest.

use super::bundle::{Bundle, Solved};
use crate::engine::tuning::REPEATS;
use crate::engine::{Engine, Event};
use crate::error::Error;
use crate::oracle::{Cut, Cuts, Domain};
use crate::run::{Proof, Watch};
use crate::scalar::Scalar;

pub(crate) struct Nearest<T> {
    bundle: Bundle<T>,
    domain: Domain<T>,
    point: Vec<T>,
    /// Queries that were the same as the one before.
    repeats: usize,
}

impl<T: Scalar> Nearest<T> {
    /// For the point nearest to `target`, within the engine's equalities and these `bounds`.
    pub fn new(
        target: &[T],
        bounds: &[Cut<T>],
        engine: &Engine<T>,
        watch: &Watch<T>,
    ) -> Result<Self, Error> {
        let (mut bundle, mut domain) = (
            Bundle::new(target, &vec![T::one(); target.len()]),
            Domain::whole(),
        );
        domain.narrow(bounds)?;
        bundle.declare(engine.equalities(), bounds, engine.tolerance(), || {
            watch.allow_more().is_ok()
        });
        Ok(Self {
            bundle,
            domain,
            point: Vec::new(),
            repeats: 0,
        })
    }

    pub fn point(&self) -> &[T] {
        &self.point
    }

    pub fn bundle(&self) -> &Bundle<T> {
        &self.bundle
    }

    /// Works until the oracle is needed, for which it prepares `cuts`, or the run ends. There is no
    /// event if digits have run out.
    pub fn advance(
        &mut self,
        engine: &Engine<T>,
        watch: &mut Watch<T>,
        cuts: &mut Cuts<T>,
    ) -> Result<Option<Event<T>>, Error> {
        while self.repeats < REPEATS {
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
