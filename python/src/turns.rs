//! Ask and tell. The region answers for itself, and Python about the points that it accepts.

use std::sync::{Mutex, PoisonError};

use insphere::{Ask, Cuts, Error, Evaluation, Optimum, Outcome, Query, SeparationOracle, Solver};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::answer::Answer;
use crate::called::{Cut, Tangent, push_cuts, push_tangents};
use crate::error::raised;
use crate::options::Options;
use crate::region::{Region, Set};

const NOT_ASKED: Error =
    Error::OutOfTurn("there is no open question: call ask() before each tell()");

/// The point, and the tolerance.
type Question<'py> = Option<(Bound<'py, PyArray1<f64>>, f64)>;

/// Python lends an object to one thread at a time, but wants it `Sync` all the same.
fn own<S>(state: &mut Mutex<S>) -> &mut S {
    state.get_mut().unwrap_or_else(PoisonError::into_inner)
}

enum Descent {
    Running(Box<insphere::Minimizer<'static, Set>>),
    Over(Optimum),
    Failed,
}

#[pyclass(module = "insphere._core")]
pub struct Minimizer {
    descent: Mutex<Descent>,
    open: Option<Evaluation>,
}

#[pymethods]
impl Minimizer {
    /// For the `cost` if there is one, and else for a sum.
    #[new]
    fn new(
        py: Python<'_>,
        region: &Region,
        options: &Options,
        summands: usize,
        cost: Option<Vec<f64>>,
    ) -> PyResult<Self> {
        let solver = options.solver(py);
        let run = py.detach(|| match cost {
            Some(c) => insphere::Minimizer::linear(solver, region.take()?, &c),
            None => insphere::Minimizer::sum(solver, region.take()?, summands),
        });
        Ok(Self {
            descent: Mutex::new(Descent::Running(Box::new(run.map_err(raised)?))),
            open: None,
        })
    }

    fn ask<'py>(&mut self, py: Python<'py>) -> PyResult<Question<'py>> {
        if let (Descent::Running(run), None) = (own(&mut self.descent), &self.open) {
            self.open = py.detach(|| run.ask()).map_err(raised)?;
        }
        Ok(self.open.as_mut().map(|open| {
            (
                PyArray1::from_slice(py, open.point()),
                open.cuts().offered_tolerance(),
            )
        }))
    }

    /// Notes that the user has read the open question's tolerance.
    fn read_tolerance(&mut self) {
        if let Some(open) = &mut self.open {
            open.cuts().tolerance();
        }
    }

    fn tell(&mut self, py: Python<'_>, tangents: Vec<Tangent>, cuts: Vec<Cut>) -> PyResult<()> {
        let (Descent::Running(run), Some(mut open)) = (own(&mut self.descent), self.open.take())
        else {
            return Err(raised(NOT_ASKED));
        };
        let x = open.point().to_vec();
        let told = push_tangents(tangents, &x, &mut open)
            .and_then(|()| push_cuts(cuts, &x, open.cuts()))
            .and_then(|()| run.tell(open).map_err(raised));
        // The question stays open after a faulty answer.
        told.or_else(|error| self.ask(py).and(Err(error)))
    }

    fn finish(&mut self, py: Python<'_>) -> PyResult<Answer> {
        self.open = None;
        let descent = own(&mut self.descent);
        let optimum = match std::mem::replace(descent, Descent::Failed) {
            Descent::Running(run) => py.detach(|| run.finish()),
            Descent::Over(optimum) => Ok(optimum),
            Descent::Failed => Err(Error::OutOfTurn("the run has ended in an error")),
        };
        let optimum = optimum.map_err(raised)?;
        let answer = Answer::from(&optimum);
        *descent = Descent::Over(optimum);
        Ok(answer)
    }
}

#[pyclass(module = "insphere._core")]
pub struct Search {
    run: Mutex<(Solver<'static>, Set)>,
    open: Option<Query>,
    outcome: Option<Outcome>,
}

/// The next question that the set does not answer by a cut of its own.
fn advance(solver: &mut Solver, set: &mut Set) -> Result<Ask, Error> {
    loop {
        let mut query = match solver.ask()? {
            Ask::Query(query) => query,
            done => return Ok(done),
        };
        let (x, cuts) = query.parts();
        if let Err(error) = set.separate(x, cuts) {
            // A built-in set gives up a long call at a limit, which the next question then meets.
            if !error.is::<PyErr>()
                && let done @ Ask::Done(_) = solver.ask()?
            {
                return Ok(done);
            }
            return Err(Error::Oracle(error));
        }
        if cuts.is_empty() {
            return Ok(Ask::Query(query));
        }
        solver.tell(query)?;
    }
}

#[pymethods]
impl Search {
    #[new]
    fn new(py: Python<'_>, region: &Region, options: &Options) -> PyResult<Self> {
        let mut solver = options.solver(py);
        let set = py.detach(|| {
            let mut set = region.take()?;
            let mut equalities = Cuts::new(set.dimension());
            if !options.widens() {
                set.equalities(&mut equalities)?;
            }
            solver.begin(set.dimension(), &equalities).map(|()| set)
        });
        Ok(Self {
            run: Mutex::new((solver, set.map_err(raised)?)),
            open: None,
            outcome: None,
        })
    }

    fn ask<'py>(&mut self, py: Python<'py>) -> PyResult<Question<'py>> {
        if self.open.is_none() && self.outcome.is_none() {
            let (solver, set) = own(&mut self.run);
            match py.detach(|| advance(solver, set)).map_err(raised)? {
                Ask::Query(query) => self.open = Some(query),
                Ask::Done(outcome) => self.outcome = Some(outcome),
            }
        }
        Ok(self.open.as_mut().map(|open| {
            (
                PyArray1::from_slice(py, open.point()),
                open.cuts().offered_tolerance(),
            )
        }))
    }

    /// Notes that the user has read the open question's tolerance.
    fn read_tolerance(&mut self) {
        if let Some(open) = &mut self.open {
            open.cuts().tolerance();
        }
    }

    fn tell(&mut self, py: Python<'_>, answer: Vec<Cut>) -> PyResult<()> {
        let mut open = self.open.take().ok_or_else(|| raised(NOT_ASKED))?;
        let ((x, cuts), (solver, _)) = (open.parts(), own(&mut self.run));
        let told = push_cuts(answer, x, cuts)
            .and_then(|()| py.detach(|| solver.tell(open)).map_err(raised));
        told.or_else(|error| self.ask(py).and(Err(error)))
    }

    fn finish(&self) -> PyResult<Answer> {
        let early = || {
            raised(Error::OutOfTurn(
                "the run is not over: ask() until it returns None",
            ))
        };
        self.outcome.as_ref().map(Answer::from).ok_or_else(early)
    }
}
