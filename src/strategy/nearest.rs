//! Queries that are the nearest point of the cuts so far to a given one.
//!
//! The cuts hold on the set, so the first such point that the oracle accepts is the set's nearest. As
//! a light start for a search, they pay for the tight rows alone.

use std::collections::BTreeMap;

use super::{Step, Strategy};
use crate::certify::{Finding, Incumbent, Nearness};
use crate::error::Error;
use crate::kernel::{axpy, scale};
use crate::oracle::{Constraint, Cuts, Kind};
use crate::problem::{
    Accepted, Answer, Context, Goal, Manner, Problem, Question, Reply, Role, Store,
};
use crate::qp::{Solved, Subproblem};
use crate::run::Proof;
use crate::scalar::{Scalar, real};

/// The projections are stuck once this many queries have been the same as the one before, but for rounding.
const MOST_REPEATS: usize = 32;

/// That is this many ε of the centre.
const STEP_ROUNDING: f64 = 4.0;

pub(super) struct Nearest<T> {
    subproblem: Subproblem<T>,
    /// The last query, or the centre before the first.
    point: Vec<T>,
    repeats: usize,
}

impl<T: Scalar> Nearest<T> {
    /// For the point nearest to `centre`, with distances in these `units`.
    pub fn new(centre: &[T], units: &[T]) -> Result<Self, Error> {
        Ok(Self {
            subproblem: Subproblem::new(centre, units, false, &|| true)?,
            point: centre.to_vec(),
            repeats: 0,
        })
    }

    /// Takes up the set as it is declared now.
    pub fn start_run(&mut self, cx: &mut Context<T>) {
        self.subproblem.start_run(cx.problem, cx.watch);
        self.repeats = 0;
    }

    pub fn centre(&self) -> &[T] {
        self.subproblem.centre()
    }

    /// How hard the centre pulls the step's end away from each set that is known by its projection. Where
    /// there are several, each is told a multiple, so that it turns its cut by only its share.
    fn pulls(&self, store: &Store<T>) -> Vec<(Constraint, Vec<T>)> {
        let mut pulls = BTreeMap::new();
        for (slot, weight) in self
            .subproblem
            .tight()
            .filter(|tight| store.cut(tight.0).kind() == Kind::Projected)
        {
            let pull = pulls
                .entry(Constraint::of(store.cut(slot)))
                .or_insert_with(|| vec![T::zero(); self.point.len()]);
            axpy(-weight, &store.sphere(slot).coefficients(), pull);
        }
        let count = real(pulls.len() as f64);
        for pull in pulls.values_mut() {
            scale(count, pull);
        }
        pulls.into_iter().collect()
    }

    /// Whether no entry of the `next` point differs from the last one's by more than the rounding of a step.
    fn is_repeat(&self, next: &[T]) -> bool {
        let mut entries = next.iter().zip(&self.point).zip(self.centre());
        entries.all(|((&next, &last), &centre)| {
            (next - last).abs() <= centre.abs() * T::epsilon() * real(STEP_ROUNDING)
        })
    }

    fn finding(&mut self, problem: &Problem<T>, accepted: Accepted<T>) -> Finding<T> {
        if problem.goal() != Goal::Nearest {
            return Finding::Point(accepted);
        }
        let nearness = Nearness::Projected {
            multipliers: self.subproblem.multipliers(problem.store()),
            shift: self.subproblem.shift_by_margins(problem.store()),
        };
        Finding::Projection(accepted, nearness)
    }

    /// Whether its question is the one that the engine would have begun with.
    pub fn asks_as_engine(&self, problem: &Problem<T>) -> bool {
        self.point == self.centre()
            && problem.equalities().declared().is_empty()
            && problem.store().slots(Role::Found).next().is_none()
    }
}

impl<T: Scalar> Strategy<T> for Nearest<T> {
    fn propose(
        &mut self,
        cx: &mut Context<T>,
        _: &Incumbent<T>,
        question: &mut Question<T>,
    ) -> Result<Step<T>, Error> {
        if self.repeats > MOST_REPEATS {
            return Ok(Step::Stuck);
        }
        let solved = self.subproblem.solve(cx.problem, T::zero(), cx.watch);
        Ok(
            match solved.and_then(|solved| cx.watch.allow_more().map(|()| solved)) {
                Err(reason) => Step::Stop(reason),
                Ok(Solved::Stuck) => Step::Stuck,
                Ok(Solved::Empty(certificate)) => Step::Finding(Finding::Contradiction {
                    proof: Proof::Certificate(certificate),
                    place: self.centre().to_vec(),
                }),
                Ok(Solved::Step) => {
                    let mut point = self.subproblem.target(cx.problem.store());
                    cx.problem.domain().clip(&mut point);
                    self.repeats += usize::from(self.is_repeat(&point));
                    self.point = point;
                    question.pose(&self.point, Manner::Plain);
                    if cx.problem.goal() == Goal::Nearest {
                        question.set_pulls(self.pulls(cx.problem.store()));
                    }
                    Step::Query
                }
            },
        )
    }

    fn learn(
        &mut self,
        cx: &mut Context<T>,
        _: &Incumbent<T>,
        answer: Answer<T>,
    ) -> Result<Step<T>, Error> {
        Ok(match answer.reply {
            Reply::Accepted(accepted) => Step::Finding(self.finding(cx.problem, accepted)),
            Reply::Refused(reason) => Step::Stop(reason),
            Reply::Outside(_) => Step::Stuck,
            _ => {
                // Such a cut turns the last ones, and may miss the point by less than rounding. It then takes their place.
                for cut in answer.cuts.iter().filter(|cut| {
                    cut.kind() == Kind::Projected
                        && -cut.sphere().slack(answer.point)
                            < cut.relaxation() * real(4.0) + cut.error_at(answer.point) * real(2.0)
                }) {
                    self.subproblem.discard(cx.problem.store_mut(), |old| {
                        old.kind() == Kind::Projected && old.parts() == cut.parts()
                    });
                }
                self.subproblem
                    .insert_rejection(cx.problem.store_mut(), answer.cuts, answer.point);
                Step::Continue
            }
        })
    }

    fn tighten(&mut self, problem: &mut Problem<T>, factor: T) {
        self.subproblem.tighten(problem.store_mut(), factor);
    }

    fn recall(&mut self, problem: &mut Problem<T>, cuts: &mut Cuts<T>) -> Result<(), Error> {
        self.subproblem.insert(problem.store_mut(), cuts);
        Ok(())
    }

    fn place(&self) -> &[T] {
        &self.point
    }
}
