//! Puts the questions of one run of minimizing to the oracle.

use super::epigraph::{Accepted, Epigraph};
use crate::certificate::Proven;
use crate::engine::tuning::FAR;
use crate::engine::{Engine, Event};
use crate::error::Error;
use crate::kernel::{axpy, largest};
use crate::oracle::{Cut, Cuts, SeparationOracle};
use crate::run::{Proof, Reason, Values, Watch};
use crate::scalar::{Scalar, real};
use crate::search::{Proving, Repair, Repaired, Shown};

/// What a strategy works with.
pub(crate) struct Driver<'r, 'w, T> {
    set: Epigraph<'r, T>,
    engine: &'r mut Engine<T>,
    settings: &'r Values<T>,
    watch: &'r mut Watch<'w, T>,
    cuts: Cuts<T>,
}

/// Where the engine has come to.
pub(super) enum Advanced<T> {
    /// The oracle accepted a point. It `stands` if no cut of the objective's came with that.
    Accepted {
        accepted: Accepted<T>,
        stands: bool,
    },
    Infeasible(Proof<T>),
    Undecided(Reason),
}

/// What has come of a certificate.
pub(super) enum Followed<T> {
    Proven(Proven<T>),
    /// The oracle accepted a point that it was to rule out.
    Refuted(Accepted<T>),
    Nothing,
}

impl<'r, 'w, T: Scalar> Driver<'r, 'w, T> {
    pub fn new(
        set: Epigraph<'r, T>,
        engine: &'r mut Engine<T>,
        settings: &'r Values<T>,
        watch: &'r mut Watch<'w, T>,
    ) -> Self {
        let cuts = Cuts::new(set.dimension());
        Self {
            set,
            engine,
            settings,
            watch,
            cuts,
        }
    }

    pub(super) fn set(&self) -> &Epigraph<'r, T> {
        &self.set
    }

    pub(super) fn engine(&mut self) -> &mut Engine<T> {
        self.engine
    }

    pub(super) fn settings(&self) -> &'r Values<T> {
        self.settings
    }

    pub(super) fn watch(&mut self) -> &mut Watch<'w, T> {
        self.watch
    }

    /// Runs the engine until the oracle accepts a point, or the engine stops.
    pub(super) fn advance(&mut self) -> Result<Advanced<T>, Error> {
        loop {
            match self.engine.advance(self.watch, &mut self.cuts)? {
                Event::Infeasible(proof) => return Ok(Advanced::Infeasible(proof)),
                Event::Undecided(reason) => return Ok(Advanced::Undecided(reason)),
                Event::Query => {}
            }
            let accepted = self.set.judge(self.engine.point(), &mut self.cuts)?;
            self.watch.tally().oracle_calls += 1;
            let stands = self.cuts.is_empty();
            self.engine.take_answer(&mut self.cuts)?;
            if let Some(accepted) = accepted {
                return Ok(Advanced::Accepted { accepted, stands });
            }
        }
    }

    /// Asks the set alone about a point of the caller's, if the limits allow. The answer is left
    /// in the buffer.
    fn ask(&mut self, point: &[T]) -> Result<bool, Error> {
        if !self.watch.may_call_to_finish() {
            return Ok(false);
        }
        if self.engine.request(point, &mut self.cuts) {
            self.set
                .separate(point, &mut self.cuts)
                .map_err(Error::Oracle)?;
            self.watch.tally().oracle_calls += 1;
        }
        self.engine.inspect(point, &mut self.cuts).map(|()| true)
    }

    /// Asks again about a point that was accepted in an earlier run.
    pub(super) fn reconsider(&mut self, point: &[T]) -> Result<Option<Accepted<T>>, Error> {
        let accepted = self.watch.allow_more().is_ok() && self.ask(point)? && self.cuts.is_empty();
        accepted
            .then(|| self.set.value_at(point, &self.cuts))
            .transpose()
    }

    /// The point moved onto the rows that it misses, if that can be done within the limits.
    pub(super) fn repair(&mut self, accepted: &Accepted<T>) -> Result<Option<Accepted<T>>, Error> {
        if accepted.is_repaired() {
            return Ok(Some(accepted.clone()));
        }
        let mut repair = Repair::new(
            accepted.point(),
            self.engine.units(),
            self.engine.equalities(),
        );
        self.cuts = accepted.remarks().clone();
        loop {
            match repair.hear(&self.cuts, &|| self.watch.may_finish()) {
                Repaired::Ask if self.ask(repair.point())? => {}
                Repaired::Done if repair.point() == accepted.point() => {
                    return Ok(Some(accepted.clone().repaired()));
                }
                Repaired::Done => {
                    return Ok(Some(
                        self.set.value_at(repair.point(), &self.cuts)?.repaired(),
                    ));
                }
                _ => return Ok(None),
            }
        }
    }

    /// Proves a certificate that is to rule out every point with a value under `bound`.
    pub(super) fn follow(
        &mut self,
        mut proving: Proving<T>,
        bound: T,
    ) -> Result<Followed<T>, Error> {
        loop {
            match proving.work(self.engine, self.settings, self.watch, &mut self.cuts) {
                Shown::Proven(proven) => return Ok(Followed::Proven(proven)),
                Shown::Nothing => return Ok(Followed::Nothing),
                Shown::Ask => {}
            }
            let accepted = self.set.judge(proving.probe(), &mut self.cuts)?;
            self.watch.tally().oracle_calls += 1;
            self.engine.inspect(proving.probe(), &mut self.cuts)?;
            if let Some(accepted) = accepted.filter(|accepted| {
                (T::min_value()..bound).contains(&accepted.value()) && !proving.is_remote()
            }) {
                return Ok(Followed::Refuted(accepted));
            }
            proving.hear(&self.cuts);
        }
    }

    /// Whether the set is seen to end along `direction` from `start`: at a row that it lists, or
    /// at a cut that it gives ever further out, as far as squares stay finite.
    pub(super) fn is_blocked(&mut self, start: &[T], direction: &[T]) -> Result<bool, Error> {
        let units = self.engine.units().to_vec();
        let length = direction
            .iter()
            .zip(&units)
            .fold(T::zero(), |most, (&x, &unit)| most.max(x.abs() / unit));
        let blocks = |cut: &Cut<T>| {
            -cut.sphere().dot(direction)
                > cut.sphere().survey(&units)[1] * length * T::epsilon().sqrt()
        };
        self.cuts.request(self.engine.tolerance(), usize::MAX);
        self.set
            .inequalities(&mut self.cuts)
            .map_err(Error::Oracle)?;
        self.cuts
            .iter()
            .enumerate()
            .try_for_each(|(position, cut)| cut.validate(position))?;
        let (mut factor, most) = (real::<T>(FAR), T::max_value().sqrt() / real(FAR));
        while !self.cuts.iter().any(blocks) {
            let mut point = start.to_vec();
            let step = factor.min(most / largest(direction));
            axpy(step, direction, &mut point);
            if factor > most * most / real(FAR) || step <= T::one() {
                return Ok(false);
            }
            if !self.ask(&point)? {
                return Ok(true);
            }
            factor = if step < factor {
                T::infinity()
            } else {
                factor * factor
            };
        }
        Ok(true)
    }
}
