//! The public face: a solver that is driven by an oracle, or by the caller.

mod ask;
mod conflict;
mod decision;
mod descent;
pub(crate) mod driver;
mod interior;
mod minimize;
mod port;
mod query;

use std::fmt;
use std::ops::ControlFlow;

pub use conflict::Conflict;
pub use interior::Interior;
pub use minimize::Minimizer;
pub use query::{Ask, Query};

use crate::alarm::CutShort;
use crate::certificate::Certificate;
use crate::engine::tuning::LIGHT_FROM;
use crate::engine::{Affine, Cone, Engine, Geometry};
use crate::error::{Error, require_size, require_vector};
use crate::oracle::{Cuts, SeparationOracle};
use crate::run::{ConeOutcome, Outcome, Progress, Settings, Watch};
use crate::scalar::Scalar;
use crate::solver::decision::Decision;
use crate::solver::descent::Descent;
use crate::strategy::Nearest;

/// Finds a point of the oracle's set, or proves that there is none, with the default settings.
///
/// # Errors
/// As for [`Solver::solve`].
pub fn solve<T, O>(oracle: &mut O) -> Result<Outcome<T>, Error>
where
    T: Scalar,
    O: SeparationOracle<T> + ?Sized,
{
    Solver::default().solve(oracle)
}

/// What the search that a solver holds was begun for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Task {
    Set,
    Cone,
    /// A set with this many more variables, for the summands of a convex objective.
    Epigraph(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Run {
    Working,
    /// The query with this ticket awaits its answer.
    Asked(u64),
    Over,
}

/// Runs Algorithm 3.10, or another [`Method`](crate::Method), over any [`SeparationOracle`].
///
/// A solver keeps its memory from run to run, so reuse one for many small problems. It also keeps
/// the cuts and the metric of its last run, for [`resume`](Self::resume). The lifetime is that of
/// its [observer](Self::observe).
///
/// ```
/// use insphere::sets::{Ball, HalfSpace, Intersection};
///
/// let mut set = Intersection::new(2).with(Ball::new(&[3.0, 0.0], 1.0)?)?;
/// let mut solver = insphere::Solver::default();
/// assert!(solver.solve(&mut set)?.point().is_some());
///
/// set.push(HalfSpace::new(&[0.0, 1.0], 2.0)?)?;
/// assert!(solver.resume(&mut set)?.certificate().is_some());
/// # Ok::<(), insphere::Error>(())
/// ```
pub struct Solver<'a, T = f64> {
    settings: Settings<T>,
    engine: Engine<T>,
    decision: Decision<T>,
    watch: Watch<'a, T>,
    task: Option<Task>,
    run: Run,
    /// The buffers of the last query, for the next.
    spare: Option<Query<T>>,
    /// What the last run of minimizing has learnt.
    descent: Option<Descent<T>>,
}

impl<T: Scalar> Default for Solver<'_, T> {
    fn default() -> Self {
        Self::new(Settings::new())
    }
}

impl<'a, T: Scalar> Solver<'a, T> {
    /// A solver with these settings.
    pub fn new(settings: Settings<T>) -> Self {
        Self {
            settings,
            engine: Engine::new(),
            decision: Decision::new(false),
            watch: Watch::new(),
            task: None,
            run: Run::Over,
            spare: None,
            descent: None,
        }
    }

    /// The settings.
    pub fn settings(&self) -> &Settings<T> {
        &self.settings
    }

    /// Replaces the settings from the next run on. A resumed run keeps the method, the start and
    /// the radii that the search was begun with.
    pub fn set_settings(&mut self, settings: Settings<T>) {
        self.settings = settings;
    }

    /// Has `observer` see the figures after each step. If it breaks, the run ends as undecided,
    /// with [`Reason::Stopped`](crate::Reason::Stopped).
    pub fn observe(
        &mut self,
        observer: impl FnMut(&Progress<'_, T>) -> ControlFlow<()> + Send + 'a,
    ) {
        self.watch.observe(Some(Box::new(observer)));
    }

    /// Finds a point that `oracle` accepts, or proves that there is none.
    ///
    /// # Errors
    /// If a setting is out of range, the oracle fails, or one of its cuts has the wrong length, is
    /// not finite or does not cut off the point.
    pub fn solve<O>(&mut self, oracle: &mut O) -> Result<Outcome<T>, Error>
    where
        O: SeparationOracle<T> + ?Sized,
    {
        self.prepare(oracle, Task::Set, false)?;
        self.start_light(oracle, None)?;
        self.run(oracle)
    }

    /// Goes on from the last run, after a verdict or a limit, with its cuts and its metric.
    ///
    /// The oracle's set must be the same as before or a part of it: the cuts of earlier runs are
    /// taken to hold. With no run to go on from, this is [`solve`](Self::solve).
    ///
    /// # Errors
    /// As for [`solve`](Self::solve), or if the dimension has changed.
    pub fn resume<O>(&mut self, oracle: &mut O) -> Result<Outcome<T>, Error>
    where
        O: SeparationOracle<T> + ?Sized,
    {
        let earlier = self.prepare(oracle, Task::Set, true)?;
        self.start_light(oracle, earlier)?;
        self.run(oracle)
    }

    /// The spherical problem F′: finds a unit vector in the oracle's cone, or a positively
    /// spanning set of its normals.
    ///
    /// The oracle is asked about unit vectors, and its cuts have the form a·x ≥ 0.
    ///
    /// # Errors
    /// As for [`solve`](Self::solve), or if a cut has a positive bound, or the equalities leave no
    /// direction to ask about.
    pub fn solve_cone<O>(&mut self, oracle: &mut O) -> Result<ConeOutcome<T>, Error>
    where
        O: SeparationOracle<T> + ?Sized,
    {
        self.prepare(oracle, Task::Cone, false)?;
        if self.engine.wake(&self.watch)?.is_ok() && self.engine.freedom() == 0 {
            return Err(Error::out_of_range(
                "the cone's dimension within its equalities",
                0.0,
                "at least 1",
            ));
        }
        self.run(oracle).map(ConeOutcome::of)
    }

    /// Finds the point of the oracle's set that is nearest to `target`, or proves that there is none.
    ///
    /// On a polyhedron the point is right but for rounding. On a curved set, a point within t of the
    /// surface can lie √t to the side, so the oracle is told a tolerance under the square of the
    /// [gap](Settings::gap), and the point is good to about the gap times √distance.
    ///
    /// ```
    /// use insphere::sets::{Ball, HalfSpace, Intersection};
    ///
    /// let mut cap = Intersection::new(2)
    ///     .with(Ball::new(&[0.0, 0.0], 5.0f64)?)?
    ///     .with(HalfSpace::new(&[1.0, 0.0], 4.0)?)?;
    /// let outcome = insphere::Solver::default().nearest(&mut cap, &[0.0, 9.0])?;
    /// assert!(outcome.point().is_some_and(|x| (x[1] - 3.0).abs() < 1e-9));
    /// # Ok::<(), insphere::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`solve`](Self::solve), or if `target` has the wrong length or is not finite.
    pub fn nearest<O>(&mut self, oracle: &mut O, target: &[T]) -> Result<Outcome<T>, Error>
    where
        O: SeparationOracle<T> + ?Sized,
    {
        require_vector("the target", target, oracle.dimension())?;
        self.settings.values().validate(target.len())?;
        let mut solver = self.aside(self.settings.clone().for_nearest(target));
        solver.prepare(oracle, Task::Set, false)?;
        let bounds = solver.bounds_of(oracle)?;
        solver.decision = Decision::by(Nearest::new(
            &mut solver.engine,
            &bounds,
            false,
            &solver.watch,
        )?);
        solver.run(oracle)
    }

    /// Reduces a certificate for this oracle's set to an irreducible set of constraints.
    ///
    /// For rows and bounds, that is linear algebra. Where other constraints take part, the set is
    /// solved again with each constraint dropped in turn, within one run's limits for them all.
    /// The oracle is then asked for a cut of every violated constraint, and also about points off
    /// the dropped equalities. If it holds cuts back, the conflict is true but may not be least.
    ///
    /// # Errors
    /// If the certificate does not hold or has another dimension, or as for [`solve`](Self::solve).
    pub fn conflict<O>(
        &mut self,
        oracle: &mut O,
        certificate: &Certificate<T>,
    ) -> Result<Conflict<T>, Error>
    where
        O: SeparationOracle<T> + ?Sized,
    {
        Conflict::narrow(oracle, certificate, |rest, spent| {
            let settings = self.settings.remaining(spent).for_superset();
            self.aside(settings).solve(rest)
        })
    }

    /// A solver with other settings and a search of its own, under this observer.
    pub(crate) fn aside<U: Scalar>(&mut self, settings: Settings<U>) -> Solver<'_, U> {
        let mut other = Solver::new(settings);
        other.watch.observe(self.watch.relay());
        other
    }

    /// Starts a run: on the search at hand if it is `warm` and there is one for this task. Returns
    /// the light start of that search, if it has one.
    fn prepare<O>(
        &mut self,
        oracle: &mut O,
        task: Task,
        warm: bool,
    ) -> Result<Option<Nearest<T>>, Error>
    where
        O: SeparationOracle<T> + ?Sized,
    {
        let (settings, d) = (self.settings.values(), oracle.dimension());
        let users = match task {
            Task::Epigraph(summands) => d - summands,
            _ => d,
        };
        settings.validate(users)?;
        settings.allow_dimension(
            "the dimension with the objective's summands",
            d.saturating_sub(1),
        )?;
        let warm = warm && self.task == Some(task);
        if warm {
            require_size("the dimension on resuming", users, self.watch.dimension())?;
        } else {
            (self.task, self.descent) = (None, None);
        }
        self.watch.start(settings, users);
        let earlier = std::mem::replace(&mut self.decision, Decision::new(task == Task::Cone));
        self.run = Run::Working;
        let cuts = self.spare.get_or_insert_with(Query::new).cuts();
        cuts.renew(d, settings.tolerance, usize::MAX);
        oracle.equalities(cuts).map_err(Error::Oracle)?;
        if warm {
            self.engine.resume(settings, cuts, &self.watch)?;
        } else {
            let geometry: Box<dyn Geometry<T>> = match task {
                Task::Cone => Box::new(Cone),
                _ => Box::new(Affine),
            };
            let given = settings
                .units
                .as_ref()
                .map(|units| [units.clone(), vec![T::one(); d - users]].concat());
            let units = given.or_else(|| oracle.units());
            self.engine
                .begin(settings, geometry, cuts, units, &self.watch)?;
        }
        if self.engine.wants_every_row() && self.engine.wake(&self.watch)?.is_ok() {
            cuts.clear();
            oracle.inequalities(cuts).map_err(Error::Oracle)?;
            self.engine.take_listed(cuts)?;
        }
        self.task = Some(task);
        Ok(earlier.into_start().filter(|_| warm))
    }

    fn bounds_of<O>(&self, oracle: &mut O) -> Result<Cuts<T>, Error>
    where
        O: SeparationOracle<T> + ?Sized,
    {
        let mut bounds = Cuts::new(oracle.dimension());
        bounds.request(self.engine.tolerance(), usize::MAX);
        oracle.declare_bounds(&mut bounds)?;
        Ok(bounds)
    }

    /// Has a search for a point take up the cuts of any proximal steps, and begin with projections if
    /// the engine has no metric yet and the variables are many.
    fn start_light<O>(&mut self, oracle: &mut O, earlier: Option<Nearest<T>>) -> Result<(), Error>
    where
        O: SeparationOracle<T> + ?Sized,
    {
        if let Some(descent) = &mut self.descent {
            descent.hand_over(&mut self.engine);
        }
        let is_plain =
            self.engine.is_accelerated() && self.settings.values().inner_radius.is_none();
        let is_outworn = earlier.as_ref().is_some_and(Nearest::is_outworn);
        if is_plain
            && !is_outworn
            && !self.engine.is_awake()
            && self.watch.dimension() >= LIGHT_FROM
        {
            let bounds = self.bounds_of(oracle)?;
            self.decision = Decision::by(match earlier {
                Some(earlier) => earlier.renewed(&mut self.engine, &bounds, &self.watch)?,
                None => Nearest::new(&mut self.engine, &bounds, true, &self.watch)?,
            });
        } else if let Some(earlier) = earlier {
            earlier.hand_over(&mut self.engine);
        }
        Ok(())
    }

    fn run<O>(&mut self, oracle: &mut O) -> Result<Outcome<T>, Error>
    where
        O: SeparationOracle<T> + ?Sized,
    {
        loop {
            match self.ask()? {
                Ask::Done(outcome) => return Ok(outcome),
                Ask::Query(mut query) => {
                    let (x, cuts) = query.parts();
                    match oracle.separate(x, cuts) {
                        // The next question meets the limit.
                        Err(error)
                            if error.is::<CutShort>() && self.watch.allow_more().is_err() => {}
                        answered => answered
                            .map_err(Error::Oracle)
                            .and_then(|()| self.tell(query))?,
                    }
                }
            }
        }
    }
}

impl<T: fmt::Debug> fmt::Debug for Solver<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Solver")
            .field("settings", &self.settings)
            .finish_non_exhaustive()
    }
}
