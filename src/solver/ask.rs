//! Ask and tell: the loop with the caller in the oracle's place.

use super::query::{Ask, Query};
use super::{Run, Solver, Task};
use crate::error::{Error, OracleError};
use crate::oracle::{Cut, Cuts, SeparationOracle};
use crate::scalar::Scalar;
use crate::solver::decision::{Decision, Step};

/// A set of which only the dimension and the equalities are known in advance.
struct Declared<'a, T>(usize, &'a [Cut<T>]);

impl<T: Scalar> SeparationOracle<T> for Declared<'_, T> {
    fn dimension(&self) -> usize {
        self.0
    }

    fn separate(&mut self, _: &[T], _: &mut Cuts<T>) -> Result<(), OracleError> {
        Ok(())
    }

    fn equalities(&mut self, equalities: &mut Cuts<T>) -> Result<(), OracleError> {
        for cut in self.1 {
            equalities
                .push_sphere(cut.sphere())
                .derived_from(cut)
                .set_reading(cut.reading());
        }
        Ok(())
    }
}

impl<T: Scalar> Solver<'_, T> {
    /// Begins a search in this many variables that the caller drives with [`ask`](Self::ask) and
    /// [`tell`](Self::tell). Each of the `equalities`, if any, means a·x = b.
    ///
    /// ```
    /// use insphere::{Ask, Solver};
    ///
    /// let mut solver = Solver::default();
    /// solver.begin(1, &[])?;
    /// let outcome = loop {
    ///     match solver.ask()? {
    ///         Ask::Done(outcome) => break outcome,
    ///         Ask::Query(mut query) => {
    ///             if query.point()[0] < 3.0 {
    ///                 query.cuts().push(&[1.0], 3.0);
    ///             }
    ///             solver.tell(query)?;
    ///         }
    ///     }
    /// };
    /// assert!(outcome.point().is_some_and(|x| x[0] >= 3.0));
    /// # Ok::<(), insphere::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a setting is out of range, or an equality has the wrong length or is not finite.
    pub fn begin(&mut self, dimension: usize, equalities: &[Cut<T>]) -> Result<(), Error> {
        let mut set = Declared(dimension, equalities);
        self.prepare(&mut set, Task::Set, false)?;
        self.start_light(&mut set, None)
    }

    /// Works until it needs an answer, or the run is over.
    ///
    /// Asking again without telling repeats the question, and voids the earlier copy. Asking
    /// after [`Ask::Done`] starts another run on the same search, as [`resume`](Self::resume) does.
    ///
    /// # Errors
    /// If no search has been begun, or a setting is out of range.
    pub fn ask(&mut self) -> Result<Ask<T>, Error> {
        match (self.task, self.run) {
            (Some(Task::Set), Run::Over) => {
                let (settings, d) = (self.settings.values(), self.watch.dimension());
                settings.validate(d)?;
                self.watch.start(settings, d);
                self.engine.start_run(settings, &self.watch);
                self.engine.drop_level();
                let earlier = std::mem::replace(&mut self.decision, Decision::new(false));
                self.start_light(&mut Declared(d, &[]), earlier.into_start())?;
            }
            (None, _) | (_, Run::Over) => {
                return Err(Error::OutOfTurn(
                    "there is no search to ask about: call `begin` first",
                ));
            }
            _ => {}
        }
        let mut query = self.spare.take().unwrap_or_else(Query::new);
        let (engine, settings) = (&mut self.engine, self.settings.values());
        let step = self
            .decision
            .advance(engine, settings, &mut self.watch, query.cuts())?;
        if let Step::Done(outcome) = step {
            (self.run, self.spare) = (Run::Over, Some(query));
            return Ok(Ask::Done(outcome));
        }
        self.run = Run::Asked(query.pose(self.decision.point(engine)));
        Ok(Ask::Query(query))
    }

    /// Takes the answer to the last question: the query, with cuts pushed or none.
    ///
    /// # Errors
    /// If the query is not the one last asked, or a cut has the wrong length, is not finite or
    /// does not cut off the point. The search is then as it was, and `ask` repeats the question.
    pub fn tell(&mut self, query: Query<T>) -> Result<(), Error> {
        if self.run != Run::Asked(query.ticket()) {
            return Err(Error::OutOfTurn(
                "this query is not the one that the solver last asked",
            ));
        }
        self.watch.tally().oracle_calls += 1;
        let cuts = self.spare.insert(query).cuts();
        self.run = Run::Working;
        self.decision.hear(&mut self.engine, &self.watch, cuts)
    }
}
