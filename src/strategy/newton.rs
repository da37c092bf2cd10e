//! Newton's steps on a quadratic objective, over the cuts so far.
//!
//! The Hessian is the metric, so that a step ends at the least point of those cuts. Where it is singular, a small multiple of
//! the units' metric is added, and the steps are those of the proximal point method. Each starts from the last one's tight
//! cuts and corrects its rounding. Once they have come to rest, the multipliers are the proof.

use std::sync::Arc;

use super::{Step, Strategy};
use crate::certify::{Finding, Incumbent, Stationary};
use crate::error::Error;
use crate::kernel::{Dense, cholesky, largest, norm};
use crate::oracle::Cuts;
use crate::problem::{Answer, Context, Manner, Problem, Question, Reply};
use crate::qp::{Solved, Subproblem};
use crate::run::{Proof, Reason};
use crate::scalar::{Scalar, epsilon_to, real};
use crate::sets::Form;

/// Where there is no curvature, the first steps go up to this many units.
const FIRST_REACH: f64 = 1e3;

/// That grows by this factor once so many steps in a row have been slow to shrink.
const MORE_REACH: f64 = 1e3;
const SLOW_STEPS: usize = 4;

/// A step is quick to shrink if it is under this share of the last.
const QUICK: f64 = 0.3;

/// Powers of ε. The steps are at rest under the first, as a share of the point, or if they no longer shrink under the second.
const AT_REST: f64 = 0.9;
const NEAR_REST: f64 = 0.5;

/// What is added to a singular Hessian is at least this power of ε of its diagonal.
const LEAST_DAMPING: f64 = 0.7;

/// A proof is refined so often at most, until its residual costs under this share of the gap.
const MOST_REFINEMENTS: usize = 30;
const REFINED: f64 = 1e-3;

/// The reach grows, and a proof is tried, so often at most.
const MOST_TRIES: usize = 6;

pub(super) struct Newton<T> {
    form: Arc<Form<T>>,
    subproblem: Subproblem<T>,
    /// How many units a step may go where there is no curvature.
    reach: T,
    /// The last step's size, unless cuts have come since, and how many in a row have been slow.
    size: T,
    slow_steps: usize,
    tries: usize,
    stage: Stage,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Moving,
    /// The question is about the point where the steps have come to rest.
    AtRest,
    /// That has been accepted.
    Proving,
    /// The proof has not ended the run.
    Weak,
}

/// The Cholesky factor of `weight`·P plus a `diagonal`, on the variables that P has.
pub(super) fn factor<T: Scalar>(
    form: &Form<T>,
    weight: T,
    diagonal: impl Fn(usize) -> T,
    go_on: &dyn Fn() -> bool,
) -> Option<Dense<T>> {
    let mut matrix = form.matrix(weight);
    for (k, &j) in form.curved().iter().enumerate() {
        matrix[(k, k)] += diagonal(j);
    }
    cholesky(&mut matrix, form.curved().len(), go_on)
        .ok()
        .map(|()| matrix)
}

/// A subproblem around this `centre`, in the metric for steps of this `reach`, unless a limit comes first.
fn subproblem<T: Scalar>(
    cx: &mut Context<T>,
    form: &Form<T>,
    centre: &[T],
    reach: T,
) -> Result<Option<Subproblem<T>>, Error> {
    let (units, diagonal) = (cx.problem.units(), form.diagonal());
    let changes = form.gradient(centre).into_iter().zip(&diagonal).zip(units);
    let change = changes.fold(T::zero(), |most, ((slope, &curvature), &unit)| {
        most.max(slope.abs() * unit + curvature * unit * unit)
    });
    let damping = |j: usize| match diagonal[j] {
        curvature if curvature > T::zero() && form.is_definite() => T::zero(),
        curvature => {
            (change / reach / units[j] / units[j]).max(curvature * epsilon_to(LEAST_DAMPING))
        }
    };
    let own = (0..form.dimension()).map(|j| (diagonal[j] + damping(j)).sqrt().recip());
    let own: Vec<T> = own
        .map(|unit| if unit.is_normal() { unit } else { T::one() })
        .chain([T::one()])
        .collect();
    let (go_on, is_diagonal) = (|| cx.watch.allow_more().is_ok(), form.is_diagonal());
    let mut subproblem = Subproblem::new(centre, &own, !is_diagonal, &go_on)?;
    if !is_diagonal {
        let Some(factor) =
            factor(form, T::one(), damping, &go_on).filter(|_| subproblem.is_dense())
        else {
            return Ok(None);
        };
        subproblem.set_hessian(cx.problem.store(), form.curved(), &factor, &go_on);
    }
    subproblem.start_run(cx.problem, cx.watch);
    Ok(Some(subproblem))
}

impl<T: Scalar> Newton<T> {
    /// From this `centre`. There are none unless the objective is a quadratic, or if a limit comes before the metric is made.
    pub fn new(cx: &mut Context<T>, centre: &[T]) -> Result<Option<Self>, Error> {
        let Some(form) = cx.problem.objective().form().cloned() else {
            return Ok(None);
        };
        let reach = real(FIRST_REACH);
        Ok(
            subproblem(cx, &form, centre, reach)?.map(|subproblem| Self {
                form,
                subproblem,
                reach,
                size: T::infinity(),
                slow_steps: 0,
                tries: 0,
                stage: Stage::Moving,
            }),
        )
    }

    /// Takes steps again, with no record of how well the earlier ones converged.
    fn start_moving(&mut self) {
        self.size = T::infinity();
        self.slow_steps = 0;
        self.stage = Stage::Moving;
    }

    /// Goes on in a metric that allows longer steps.
    fn reach_further(&mut self, cx: &mut Context<T>) -> Result<Step<T>, Error> {
        (self.reach, self.tries) = (self.reach * real(MORE_REACH), self.tries + 1);
        self.start_moving();
        let is_newton =
            self.form.is_definite() && self.form.curved().len() == self.form.dimension();
        if is_newton || self.tries > MOST_TRIES {
            return Ok(Step::Stuck);
        }
        let Some(subproblem) = subproblem(cx, &self.form, self.subproblem.centre(), self.reach)?
        else {
            return Ok(Step::Stuck);
        };
        self.subproblem = subproblem;
        Ok(Step::Continue)
    }

    /// Takes a step, and asks about its end unless the next is likely to be much shorter.
    fn step(&mut self, cx: &mut Context<T>, question: &mut Question<T>) -> Result<Step<T>, Reason> {
        let (store, gradient) = (
            cx.problem.store(),
            self.form.gradient(self.subproblem.centre()),
        );
        match self
            .subproblem
            .solve_along(store, &gradient, T::one(), cx.watch)?
        {
            Solved::Step => {}
            Solved::Stuck => return Ok(Step::Stuck),
            Solved::Empty(certificate) => {
                return Ok(Step::Finding(Finding::Contradiction {
                    proof: Proof::Certificate(certificate),
                    place: cx.problem.start().to_vec(),
                }));
            }
        }
        let mut point = self.subproblem.target(store);
        cx.problem.domain().clip(&mut point);
        let scaled = |x: &[T]| {
            largest(
                &x.iter()
                    .zip(cx.problem.units())
                    .map(|(&x, &unit)| x / unit)
                    .collect::<Vec<T>>(),
            )
        };
        let (size, extent) = (scaled(self.subproblem.step()), scaled(&point));
        if !(size + extent).is_finite() {
            return Ok(Step::Stuck);
        }
        let is_quick = size < self.size * real(QUICK);
        let is_at_rest = size <= extent * epsilon_to(AT_REST)
            || !is_quick && size <= extent * epsilon_to(NEAR_REST)
            || size <= T::epsilon().powi(2);
        self.slow_steps = if is_quick { 0 } else { self.slow_steps + 1 };
        self.size = size;
        self.subproblem.move_to(store, &point);
        if is_quick && !is_at_rest {
            return Ok(Step::Continue);
        }
        self.stage = if is_at_rest {
            Stage::AtRest
        } else {
            Stage::Moving
        };
        question.pose(&point, Manner::Plain);
        Ok(Step::Query)
    }

    /// The point and the multipliers, refined on the tight cuts until what they leave is worth next to nothing.
    fn refined(&mut self, cx: &Context<T>, known: &Incumbent<T>) -> Stationary<T> {
        let (store, d) = (cx.problem.store(), self.form.dimension());
        let tight = self
            .subproblem
            .tight()
            .map(|(slot, weight)| (store.cut(slot), weight, store.is_equality(slot)));
        let mut stationary = Stationary::new(&self.subproblem.centre()[..d], tight);
        let mut before = T::infinity();
        for round in 0..MOST_REFINEMENTS {
            let (mut pull, violations) = stationary.faults(&self.form);
            let size = norm(&pull);
            let is_refined =
                || stationary.assess(cx, &self.form).2 <= known.allowed_gap(cx) * real(REFINED);
            // Two rounds show which weights are only rounding.
            if round >= 2 && (size >= before || is_refined()) || !cx.watch.may_finish() {
                break;
            }
            pull.push(T::zero());
            let (step, changes) = self.subproblem.solve_on_face(&pull, &violations);
            stationary.correct(&step, &changes);
            before = size;
        }
        stationary
    }
}

impl<T: Scalar> Strategy<T> for Newton<T> {
    fn propose(
        &mut self,
        cx: &mut Context<T>,
        known: &Incumbent<T>,
        question: &mut Question<T>,
    ) -> Result<Step<T>, Error> {
        if self.stage == Stage::Proving {
            self.stage = Stage::Weak;
            return Ok(Step::Finding(Finding::Stationary(Box::new(
                self.refined(cx, known),
            ))));
        }
        if self.stage == Stage::Weak || self.slow_steps >= SLOW_STEPS {
            return self.reach_further(cx);
        }
        Ok(self.step(cx, question).unwrap_or_else(Step::Stop))
    }

    fn learn(
        &mut self,
        cx: &mut Context<T>,
        _: &Incumbent<T>,
        answer: Answer<T>,
    ) -> Result<Step<T>, Error> {
        Ok(match answer.reply {
            Reply::Refused(reason) => Step::Stop(reason),
            Reply::Outside(_) => Step::Stuck,
            Reply::Accepted(accepted) => {
                if self.stage == Stage::AtRest {
                    self.stage = Stage::Proving;
                }
                Step::Finding(Finding::Point(accepted))
            }
            Reply::Rejected => {
                self.subproblem
                    .insert_rejection_of_centre(cx.problem.store_mut(), answer.cuts);
                self.start_moving();
                Step::Continue
            }
        })
    }

    fn recall(&mut self, problem: &mut Problem<T>, cuts: &mut Cuts<T>) -> Result<(), Error> {
        cuts.retain_from(0, |cut| cut.summand().is_none());
        self.subproblem.insert(problem.store_mut(), cuts);
        (self.size, self.stage) = (T::infinity(), Stage::Moving);
        Ok(())
    }

    fn tighten(&mut self, problem: &mut Problem<T>, factor: T) {
        self.subproblem.tighten(problem.store_mut(), factor);
        (self.size, self.stage) = (T::infinity(), Stage::Moving);
    }

    fn place(&self) -> &[T] {
        self.subproblem.centre()
    }
}
