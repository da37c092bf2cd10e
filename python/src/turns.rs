//! Ask and tell. The region answers for itself, and Python about the points that it accepts.

use std::sync::{Mutex, PoisonError};

use insphere::{Ask, Error, Evaluation, Outcome, Query, Solver};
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

#[pyclass(module = "insphere._core")]
pub struct Minimizer {
    run: Mutex<insphere::Minimizer<'static, Set>>,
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
            run: Mutex::new(run.map_err(raised)?),
            open: None,
        })
    }

    fn ask<'py>(&mut self, py: Python<'py>) -> PyResult<Question<'py>> {
        if self.open.is_none() {
            let run = own(&mut self.run);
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

    fn set_gap(&mut self, gap: f64) -> PyResult<()> {
        own(&mut self.run).set_gap(gap).map_err(raised)
    }

    fn tell(&mut self, py: Python<'_>, tangents: Vec<Tangent>, cuts: Vec<Cut>) -> PyResult<()> {
        let mut open = self.open.take().ok_or_else(|| raised(NOT_ASKED))?;
        let run = own(&mut self.run);
        let x = open.point().to_vec();
        let told = push_tangents(tangents, &x, &mut open)
            .and_then(|()| push_cuts(cuts, &x, open.cuts()))
            .and_then(|()| run.tell(open).map_err(raised));
        // The question stays open after a faulty answer.
        told.inspect_err(|_| drop(self.ask(py)))
    }

    /// Ends the run, if it is not over.
    fn stop(&mut self, py: Python<'_>) -> PyResult<()> {
        self.open = None;
        let run = own(&mut self.run);
        py.detach(|| run.stop().map(drop)).map_err(raised)
    }

    fn finish(&mut self) -> PyResult<Answer> {
        let run = own(&mut self.run);
        let answer = run.stop().map(Answer::from);
        Ok(answer.map_err(raised)?.with_answers_of(run.solver()))
    }
}

#[pyclass(module = "insphere._core")]
pub struct Search {
    run: Mutex<(Solver<'static>, Set)>,
    open: Option<Query>,
    outcome: Option<Outcome>,
}

#[pymethods]
impl Search {
    #[new]
    fn new(py: Python<'_>, region: &Region, options: &Options) -> PyResult<Self> {
        let mut solver = options.solver(py);
        let set = py.detach(|| {
            let mut set = region.take()?;
            solver.begin_within(&mut set).map(|()| set)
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
            match py.detach(|| solver.ask_within(set)).map_err(raised)? {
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
        let (x, cuts) = open.parts();
        let (solver, _) = own(&mut self.run);
        let told = push_cuts(answer, x, cuts)
            .and_then(|()| py.detach(|| solver.tell(open)).map_err(raised));
        told.inspect_err(|_| drop(self.ask(py)))
    }

    /// Ends the run, if it is not over.
    fn stop(&mut self, py: Python<'_>) -> PyResult<()> {
        if self.outcome.is_none() {
            let (solver, _) = own(&mut self.run);
            self.open = None;
            self.outcome = Some(py.detach(|| solver.stop()).map_err(raised)?);
        }
        Ok(())
    }

    fn finish(&mut self) -> PyResult<Answer> {
        let early = || {
            raised(Error::OutOfTurn(
                "the run is not over: ask() until it returns None",
            ))
        };
        let answer = self.outcome.as_ref().map(Answer::from).ok_or_else(early)?;
        Ok(answer.with_answers_of(&own(&mut self.run).0))
    }
}
