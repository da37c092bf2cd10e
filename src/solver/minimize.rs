//! Minimizing, with the objective at hand or by ask and tell. Both drive the same run.

use std::fmt;
use std::ops::ControlFlow;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use super::query::ticket;
use super::{Run, Solver, Task};
use crate::alarm::CutShort;
use crate::certify::Linear;
use crate::certify::Optimum;
use crate::error::Error;
use crate::oracle::{Cuts, SeparationOracle};
use crate::problem::{Epigraph, Evaluation, Objective};
use crate::scalar::Scalar;
use crate::solver::descent::Descent;
use crate::solver::driver::Driver;
use crate::solver::port::{Port, Question};

type Ending<T> = Result<Optimum<T>, Error>;

impl<T: Scalar> Solver<'_, T> {
    /// Minimizes `objective` over the oracle's set.
    ///
    /// ```
    /// use insphere::{Objective, Optimum, Solver, sets::Ball};
    ///
    /// let mut disc = Ball::new(&[0.0, 0.0], 1.0f64)?;
    /// let optimum = Solver::default().minimize(&mut disc, Objective::linear(&[3.0, 4.0]))?;
    /// assert!(matches!(optimum, Optimum::Optimal { value, .. } if (value + 5.0).abs() < 1e-5));
    /// # Ok::<(), insphere::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`solve`](Self::solve), or if the objective has the wrong length, fails, is NaN, or is
    /// not finite at its first point. [`best`](Self::best) then has what was found.
    pub fn minimize<O>(
        &mut self,
        mut oracle: &mut O,
        objective: Objective<'_, T>,
    ) -> Result<Optimum<T>, Error>
    where
        O: SeparationOracle<T> + ?Sized,
    {
        self.optimize(&mut oracle, objective, false)
    }

    /// [`minimize`](Self::minimize), going on from the last run as [`resume`](Self::resume) does.
    ///
    /// A linear objective may differ from the last one. A convex objective must be the same
    /// function as before, as its cuts are kept.
    ///
    /// # Errors
    /// As for [`minimize`](Self::minimize), or if the dimension has changed.
    pub fn resume_minimize<O>(
        &mut self,
        mut oracle: &mut O,
        objective: Objective<'_, T>,
    ) -> Result<Optimum<T>, Error>
    where
        O: SeparationOracle<T> + ?Sized,
    {
        self.optimize(&mut oracle, objective, true)
    }

    /// The best point that the last run of minimizing had accepted, with its value, even if that
    /// run ended in an error. It may miss a row by the tolerance.
    pub fn best(&self) -> Option<(&[T], T)> {
        let (point, value) = self.descent.as_ref()?.best()?;
        Some((&point[..self.watch.dimension()], value))
    }

    fn optimize(
        &mut self,
        set: &mut dyn SeparationOracle<T>,
        mut objective: Objective<'_, T>,
        warm: bool,
    ) -> Ending<T> {
        let port = Port::new();
        let linear = objective.linearized(set.dimension())?;
        let problem = self.pose(set, linear, warm)?;
        let mut run = pin!(self.descend(&port, problem));
        loop {
            match serve(run.as_mut(), &port, set)? {
                ControlFlow::Break(ending) => return ending,
                ControlFlow::Continue(mut evaluation) => {
                    objective.evaluate(&mut evaluation).map_err(Error::Oracle)?;
                    evaluation.validate()?;
                    port.answer(evaluation);
                }
            }
        }
    }

    /// Starts a run, and returns the objective with the bounds that the set declares.
    fn pose(
        &mut self,
        set: &mut dyn SeparationOracle<T>,
        objective: Linear<T>,
        warm: bool,
    ) -> Result<(Linear<T>, Cuts<T>), Error> {
        let mut set = Epigraph::new(set, objective.summands());
        let task = match objective.summands() {
            0 => Task::Set,
            summands => Task::Epigraph(summands),
        };
        if let Some(earlier) = self.prepare(&mut set, task, warm)? {
            earlier.hand_over(&mut self.engine);
        }
        self.run = Run::Over;
        Ok((objective, self.bounds_of(&mut set)?))
    }

    async fn descend(&mut self, port: &Port<T>, problem: (Linear<T>, Cuts<T>)) -> Ending<T> {
        let mut driver = Driver::new(
            port,
            problem,
            &mut self.engine,
            self.settings.values(),
            &mut self.watch,
        )?;
        let descent = Descent::new(self.descent.take(), &mut driver)?;
        self.descent.insert(descent).run(driver).await
    }
}

fn poll<R>(run: Pin<&mut (impl Future<Output = R> + ?Sized)>) -> Poll<R> {
    run.poll(&mut Context::from_waker(Waker::noop()))
}

/// Has the `set` answer the run's questions, until the run ends or the set accepts a point, about
/// which the objective has yet to answer.
fn serve<T: Scalar, R>(
    mut run: Pin<&mut (impl Future<Output = R> + ?Sized)>,
    port: &Port<T>,
    set: &mut dyn SeparationOracle<T>,
) -> Result<ControlFlow<R, Evaluation<T>>, Error> {
    loop {
        if let Poll::Ready(ending) = poll(run.as_mut()) {
            return Ok(ControlFlow::Break(ending));
        }
        match port.take_question() {
            Some(Question::Rows(mut rows)) => {
                set.inequalities(rows.cuts()).map_err(Error::Oracle)?;
                port.answer(rows);
            }
            Some(Question::Point(mut evaluation)) => {
                let (x, cuts) = evaluation.parts();
                match set.separate(x, cuts) {
                    // With no answer, the run ends.
                    Err(error) if error.is::<CutShort>() => continue,
                    answered => answered.map_err(Error::Oracle)?,
                }
                if !evaluation.is_cut_off() {
                    return Ok(ControlFlow::Continue(evaluation));
                }
                evaluation.validate()?;
                port.answer(evaluation);
            }
            None => {}
        }
    }
}

/// A run of minimizing that the caller drives, for an objective that is asynchronous, remote or
/// very costly.
///
/// The solver asks the `set` by itself, and the caller only about points that the set accepts. The
/// caller [pushes](Evaluation::push) the objective's value there, or [cuts](Evaluation::cuts) the
/// point off.
///
/// ```
/// use insphere::{Minimizer, Solver, sets::Bounds};
///
/// let set = Bounds::new(&[0.0], &[f64::INFINITY])?;
/// let mut minimizer = Minimizer::sum(Solver::default(), set, 1)?;
/// while let Some(mut evaluation) = minimizer.ask()? {
///     let x: f64 = evaluation.point()[0];
///     evaluation.push(0, x.exp() - 2.0 * x, &[x.exp() - 2.0]);
///     minimizer.tell(evaluation)?;
/// }
/// let optimum = minimizer.finish()?;
/// assert!(optimum.point().is_some_and(|x| (x[0] - 2f64.ln()).abs() < 1e-2));
/// # Ok::<(), insphere::Error>(())
/// ```
pub struct Minimizer<'a, O, T = f64> {
    set: O,
    port: Arc<Port<T>>,
    state: State<'a, T>,
    /// The open question, as it was put.
    open: Option<Evaluation<T>>,
}

enum State<'a, T> {
    Running(Pin<Box<dyn Future<Output = Ending<T>> + Send + 'a>>),
    Over(Optimum<T>),
    Failed,
}

impl<'a, O: SeparationOracle<T>, T: Scalar> Minimizer<'a, O, T> {
    /// Minimizes a sum of this many convex functions over the `set`, with the settings and the
    /// observer of `solver`. For one function, the sum has one summand.
    ///
    /// # Errors
    /// If there is no summand, a setting is out of range, or the set fails to declare itself.
    pub fn sum(solver: Solver<'a, T>, set: O, summands: usize) -> Result<Self, Error> {
        let objective = Linear::of_sum(set.dimension(), summands)?;
        Self::new(solver, set, objective)
    }

    /// Minimizes c·x. The caller is then a separation oracle, which accepts by pushing nothing.
    ///
    /// # Errors
    /// As for [`sum`](Self::sum), or if `c` has the wrong length or is not finite.
    pub fn linear(solver: Solver<'a, T>, set: O, c: &[T]) -> Result<Self, Error> {
        let objective = Objective::linear(c).linearized(set.dimension())?;
        Self::new(solver, set, objective)
    }

    fn new(mut solver: Solver<'a, T>, mut set: O, objective: Linear<T>) -> Result<Self, Error> {
        let (problem, port) = (
            solver.pose(&mut set, objective, false)?,
            Arc::new(Port::new()),
        );
        let inner = Arc::clone(&port);
        let run = Box::pin(async move { solver.descend(&inner, problem).await });
        Ok(Self {
            set,
            port,
            state: State::Running(run),
            open: None,
        })
    }

    /// Works until it needs an answer. There is no question once the run is over. Asking again
    /// without telling repeats the question, and voids the earlier copy.
    ///
    /// # Errors
    /// As for [`Solver::minimize`]. If the set has failed, [`finish`](Self::finish) still has what
    /// was found.
    pub fn ask(&mut self) -> Result<Option<Evaluation<T>>, Error> {
        if let (State::Running(run), None) = (&mut self.state, &self.open) {
            match serve(run.as_mut(), &self.port, &mut self.set)? {
                ControlFlow::Continue(evaluation) => self.open = Some(evaluation),
                ControlFlow::Break(ending) => {
                    self.state = State::Failed;
                    self.state = State::Over(ending?);
                }
            }
        }
        self.open = self.open.as_ref().map(|open| open.copy(ticket()));
        Ok(self.open.as_ref().map(|open| open.copy(open.ticket())))
    }

    /// Takes the answer to the last question.
    ///
    /// # Errors
    /// If the question is not the one last asked, or the answer breaks the contract. The run is then
    /// as it was, and `ask` repeats the question.
    pub fn tell(&mut self, mut evaluation: Evaluation<T>) -> Result<(), Error> {
        if self
            .open
            .as_ref()
            .is_none_or(|open| open.ticket() != evaluation.ticket())
        {
            return Err(Error::OutOfTurn(
                "this evaluation is not the one that the solver last asked for",
            ));
        }
        evaluation.validate()?;
        self.open = None;
        self.port.answer(evaluation);
        Ok(())
    }

    /// The result. A run that is not over ends as [`Stopped`](crate::Reason::Stopped), with its best
    /// point and any bound that its cuts prove.
    ///
    /// # Errors
    /// If the objective was finite at no point that it was asked about.
    pub fn finish(self) -> Result<Optimum<T>, Error> {
        match self.state {
            State::Over(optimum) => Ok(optimum),
            State::Failed => Err(Error::OutOfTurn("the run has ended in an error")),
            State::Running(mut run) => loop {
                if let Poll::Ready(ending) = poll(run.as_mut()) {
                    return ending;
                }
            },
        }
    }
}

impl<O, T> fmt::Debug for Minimizer<'_, O, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Minimizer").finish_non_exhaustive()
    }
}
