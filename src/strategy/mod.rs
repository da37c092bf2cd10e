//! The ways to choose a query, and the schedule that says which is at work.

mod budget;
mod engine_steps;
mod levels;
mod metric;
mod nearest;
mod proximal;
mod schedule;

pub(crate) use schedule::{Schedule, Warmth};

use crate::certify::{Finding, Incumbent};
use crate::error::Error;
use crate::oracle::Cut;
use crate::problem::{Accepted, Answer, Context, Problem, Question};
use crate::run::Reason;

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
