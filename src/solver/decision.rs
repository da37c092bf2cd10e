//! Decides whether a set is empty, one question at a time.

use crate::certify::{Proving, Shown};
use crate::certify::{Repair, Repaired};
use crate::engine::tuning::{RETRIES, RUNS_OFF};
use crate::engine::{Engine, Event};
use crate::error::Error;
use crate::kernel::largest;
use crate::oracle::Cuts;
use crate::run::{Outcome, Proof, Reason, Values, Watch};
use crate::scalar::{Scalar, real};
use crate::strategy::Nearest;

pub(crate) enum Step<T> {
    /// The oracle must be asked about [`Decision::point`].
    Query,
    Done(Outcome<T>),
}

enum Phase<T> {
    Searching,
    Proving(Box<Proving<T>>),
    Repairing(Box<Repair<T>>),
    Found(Vec<T>),
    Failed(Reason),
}

pub(crate) struct Decision<T> {
    phase: Phase<T>,
    /// Whether the engine's findings are the answer as they stand, as they are for a cone.
    is_plain: bool,
    /// The size of the last point that was outside a curved set by about the tolerance.
    marginal: Option<T>,
    /// Certificates that came to nothing.
    retries: usize,
    /// What chooses the queries in the engine's place, for as long as its digits last.
    nearest: Option<Box<Nearest<T>>>,
    /// Whether no point but the nearest will do.
    wants_nearest: bool,
}

impl<T: Scalar> Decision<T> {
    pub fn new(is_plain: bool) -> Self {
        Self {
            phase: Phase::Searching,
            is_plain,
            marginal: None,
            retries: 0,
            nearest: None,
            wants_nearest: false,
        }
    }

    /// A decision whose queries are nearest points.
    pub fn by(nearest: Nearest<T>) -> Self {
        Self {
            wants_nearest: nearest.is_wanted(),
            nearest: Some(Box::new(nearest)),
            ..Self::new(false)
        }
    }

    /// The point of the last query.
    pub fn point<'a>(&'a self, engine: &'a Engine<T>) -> &'a [T] {
        match &self.phase {
            Phase::Proving(proving) => proving.probe(),
            Phase::Repairing(repair) => repair.point(),
            _ => self
                .nearest
                .as_ref()
                .map_or(engine.point(), |nearest| nearest.point()),
        }
    }

    /// Works until the run is over or the oracle is needed, for which it prepares `cuts`.
    pub fn advance(
        &mut self,
        engine: &mut Engine<T>,
        settings: &Values<T>,
        watch: &mut Watch<T>,
        cuts: &mut Cuts<T>,
    ) -> Result<Step<T>, Error> {
        loop {
            self.phase = match &mut self.phase {
                Phase::Searching => match self.search(engine, watch, cuts)? {
                    Event::Query => return Ok(Step::Query),
                    Event::Undecided(reason) => Phase::Failed(reason),
                    Event::Infeasible(Proof::Certificate(certificate)) if !self.is_plain => {
                        Phase::Proving(Box::new(Proving::of_emptiness(
                            certificate,
                            engine,
                            watch.dimension(),
                        )))
                    }
                    Event::Infeasible(proof) => return Ok(infeasible(proof, watch)),
                },
                Phase::Proving(proving) => match proving.work(
                    (engine, self.nearest.as_deref().map(Nearest::bundle)),
                    settings,
                    watch,
                    cuts,
                ) {
                    Shown::Ask => return Ok(Step::Query),
                    Shown::Proven(proven) if proven.gap() > T::zero() => {
                        return Ok(infeasible(Proof::Certificate(proven.of_emptiness()), watch));
                    }
                    _ if self.nearest.is_some() => {
                        self.hand_over(engine);
                        Phase::Searching
                    }
                    _ => {
                        self.retries += 1;
                        let retried =
                            watch
                                .allow_oracle_call()
                                .and_then(|()| match self.retries > RETRIES {
                                    true => Err(Reason::WeakCertificate),
                                    false => engine.retry(),
                                });
                        retried.map_or_else(Phase::Failed, |()| Phase::Searching)
                    }
                },
                Phase::Repairing(repair) => match watch.allow_oracle_call() {
                    Err(reason) => Phase::Failed(reason),
                    Ok(()) if engine.request(repair.point(), cuts) => return Ok(Step::Query),
                    Ok(()) => self.tightened(engine),
                },
                // The engine's point shows only that the set is not empty.
                Phase::Found(point) if self.wants_nearest && self.nearest.is_none() => {
                    let (reason, best, stats) =
                        (Reason::Precision, std::mem::take(point), watch.snapshot());
                    return Ok(Step::Done(Outcome::Undecided {
                        reason,
                        best,
                        stats,
                    }));
                }
                Phase::Found(point) => {
                    let (point, stats) = (std::mem::take(point), watch.snapshot());
                    return Ok(Step::Done(Outcome::Feasible { point, stats }));
                }
                &mut Phase::Failed(reason) => {
                    let last = self
                        .nearest
                        .as_ref()
                        .map(|nearest| nearest.point())
                        .filter(|last| !last.is_empty());
                    let (best, stats) = (last.unwrap_or(engine.best()).to_vec(), watch.snapshot());
                    return Ok(Step::Done(Outcome::Undecided {
                        reason,
                        best,
                        stats,
                    }));
                }
            };
        }
    }

    fn search(
        &mut self,
        engine: &mut Engine<T>,
        watch: &mut Watch<T>,
        cuts: &mut Cuts<T>,
    ) -> Result<Event<T>, Error> {
        if let Some(nearest) = &mut self.nearest
            && let Some(event) = nearest.advance(engine, watch, cuts)?
        {
            return Ok(event);
        }
        self.hand_over(engine);
        engine.advance(watch, cuts)
    }

    fn hand_over(&mut self, engine: &mut Engine<T>) {
        self.nearest
            .take()
            .into_iter()
            .for_each(|nearest| nearest.hand_over(engine));
    }

    /// Its light start, if that is still under way.
    pub fn into_start(self) -> Option<Nearest<T>> {
        self.nearest.map(|nearest| *nearest)
    }

    /// Takes the cuts that reject a query of the search.
    fn reject(
        &mut self,
        engine: &mut Engine<T>,
        watch: &Watch<T>,
        cuts: &mut Cuts<T>,
    ) -> Result<(), Error> {
        let Some(nearest) = &mut self.nearest else {
            return engine.take_answer(cuts);
        };
        let pays = nearest.pays(cuts);
        // The engine would have asked about the same point, and can go on as if it had.
        if !pays
            && nearest.point() == engine.point()
            && engine.equalities().is_empty()
            && nearest.bundle().found().next().is_none()
            && engine.wake(watch)?.is_ok()
        {
            self.nearest = None;
            return engine.take_answer(cuts);
        }
        nearest.hear(engine, cuts)?;
        if !pays {
            self.hand_over(engine);
        }
        Ok(())
    }

    /// After a point that lived on the tolerance.
    fn tightened(&mut self, engine: &mut Engine<T>) -> Phase<T> {
        let before = engine.tolerance();
        let tightened = engine.tighten();
        self.nearest
            .iter_mut()
            .for_each(|nearest| nearest.tighten(engine.tolerance() / before));
        tightened.map_or_else(Phase::Failed, |()| Phase::Searching)
    }

    /// Takes the answer to the last query. If a cut breaks the contract, nothing changes.
    pub fn hear(
        &mut self,
        engine: &mut Engine<T>,
        watch: &Watch<T>,
        cuts: &mut Cuts<T>,
    ) -> Result<(), Error> {
        if matches!(self.phase, Phase::Searching) && !cuts.is_empty() {
            return self.reject(engine, watch, cuts);
        }
        engine.inspect(self.point(engine), cuts)?;
        if let Phase::Proving(proving) = &mut self.phase
            && (!cuts.is_empty() || proving.is_remote())
        {
            proving.hear(cuts);
            return Ok(());
        }
        let mut repair = match std::mem::replace(&mut self.phase, Phase::Searching) {
            Phase::Repairing(repair) => repair,
            phase => {
                self.phase = phase;
                let point = self.point(engine).to_vec();
                if self.is_plain || cuts.tight().is_empty() {
                    self.phase = self.settle(point, engine, cuts);
                    return Ok(());
                }
                Box::new(Repair::new(&point, engine.units(), engine.equalities()))
            }
        };
        self.phase = match repair.hear(cuts, &|| watch.may_finish()) {
            Repaired::Done => self.settle(repair.point().to_vec(), engine, cuts),
            Repaired::Ask => Phase::Repairing(repair),
            Repaired::Failed => watch
                .allow_more()
                .map_or_else(Phase::Failed, |()| self.tightened(engine)),
        };
        Ok(())
    }

    /// A point outside a curved set stands only if a tighter tolerance does not drive it outwards,
    /// as it does where the set is empty but comes ever closer to having points.
    fn settle(&mut self, point: Vec<T>, engine: &mut Engine<T>, answer: &Cuts<T>) -> Phase<T> {
        let size = largest(&point);
        let stays = |before: T| size <= before * real(RUNS_OFF) + engine.tolerance().sqrt();
        if self.is_plain || !answer.is_marginal() || self.marginal.replace(size).is_some_and(stays)
        {
            return Phase::Found(point);
        }
        self.tightened(engine)
    }
}

fn infeasible<T: Scalar>(proof: Proof<T>, watch: &Watch<T>) -> Step<T> {
    Step::Done(Outcome::Infeasible {
        proof,
        stats: watch.snapshot(),
    })
}
