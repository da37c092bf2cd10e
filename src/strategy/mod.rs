//! The ways to choose a query, and the schedule that says which is at work.

mod budget;
mod current;
mod curvature;
mod cut_bound;
mod engine_steps;
mod lagrangian;
mod least_squares;
mod levels;
mod margins;
mod metric;
mod nearest;
mod newton;
mod proximal;
mod quasi_newton;
mod sample;
mod schedule;
mod signs;
mod turns;
mod violations;

pub(crate) use schedule::{Schedule, Warmth};

use crate::certify::{Finding, Incumbent};
use crate::error::Error;
use crate::oracle::{Cut, Cuts};
use crate::problem::{Accepted, Answer, Context, Problem, Question};
use crate::qp::Subproblem;
use crate::run::Reason;
use crate::scalar::{Scalar, real};

/// A step is mostly rounding, and is not asked about, if it is this many times a proof's radius.
const REMOTE_RADII: f64 = 10.0;

/// Where a function fails on the set's edge, steps go this share of the way to it.
const TO_EDGE: f64 = 0.9;

/// A rough certificate is reported again once the step's excess has grown by this factor.
const NEXT_ROUGH: f64 = 4.0;

/// Where a strategy has come to.
enum Step<T> {
    /// It has posed a question.
    Query,
    /// It has nothing to report, and can propose again.
    Continue,
    /// The same, once it has a new level.
    NewLevel,
    Finding(Finding<T>),
    /// It can go no further, but another strategy may.
    Stuck,
    /// The run must end.
    Stop(Reason),
}

/// A way to choose queries. It works on the problem's store, and sees what is `known` of the optimum.
/// It never makes a verdict, and never decides what comes after it.
trait Strategy<T> {
    /// Works until it has posed a `question`, or has something to report.
    fn propose(
        &mut self,
        cx: &mut Context<T>,
        known: &Incumbent<T>,
        question: &mut Question<T>,
    ) -> Result<Step<T>, Error>;

    /// Takes the answer to its question.
    fn learn(
        &mut self,
        cx: &mut Context<T>,
        known: &Incumbent<T>,
        answer: Answer<T>,
    ) -> Result<Step<T>, Error>;

    /// Takes in cuts from an earlier run.
    fn recall(&mut self, problem: &mut Problem<T>, cuts: &mut Cuts<T>) -> Result<(), Error>;

    /// Takes up a tolerance that has been multiplied by `factor`.
    fn tighten(&mut self, problem: &mut Problem<T>, factor: T);

    /// The point to show for a run that ends undecided.
    fn place(&self) -> &[T];

    /// Takes a point that was accepted on a question of the gate's, with the objective's tangents.
    fn adopt(&mut self, _: &mut Context<T>, _: &Accepted<T>, _tangents: &[Cut<T>]) {}

    /// Says whether an accepted point, whoever asked about it, calls for a new level.
    fn reaches_level(&mut self, _: &Problem<T>, _: &Accepted<T>) -> bool {
        true
    }

    /// Holds the objective under the best value by at least this stride, or with no best value under none.
    fn set_level(
        &mut self,
        _: &mut Problem<T>,
        _: &Incumbent<T>,
        _least_stride: T,
    ) -> Result<(), Reason> {
        Ok(())
    }

    /// By how much the cuts predict the objective to fall at its question, if they do.
    fn predicted_decrease(&self, _: &Problem<T>) -> Option<T> {
        None
    }
}

/// Sets the level for steps on a subproblem. It stays this `stride` under the best value, so that the
/// subproblem's certificate is the proof once no step is left.
fn hold_under_best<T: Scalar>(
    subproblem: &mut Subproblem<T>,
    problem: &mut Problem<T>,
    known: &Incumbent<T>,
    stride: T,
) -> Result<(), Reason> {
    let level = known.value().map(|value| value - stride);
    if level.is_some_and(|level| !level.is_finite()) {
        return Err(Reason::Precision);
    }
    problem.set_level(level);
    subproblem.update_level(problem.store(), stride * real(2.0));
    Ok(())
}
