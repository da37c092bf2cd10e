//! The strategy that is at work, and what the schedule needs to know of each kind.

use super::Strategy;
use super::budget::light_calls;
use super::cut_bound::{bound_of_cuts, bound_of_store};
use super::engine_steps::EngineSteps;
use super::least_squares::LeastSquares;
use super::nearest::Nearest;
use super::newton::Newton;
use super::proximal::Proximal;
use super::quasi_newton::QuasiNewton;
use crate::certify::{Bound, Incumbent};
use crate::problem::{Accepted, Context, Goal, Problem, Role};
use crate::qp::LIGHT_FROM;
use crate::scalar::Scalar;

pub(super) enum Current<T> {
    /// The engine is next. It is made around the schedule's place, when it is needed.
    Due,
    LeastSquares(Box<LeastSquares<T>>),
    Nearest(Box<Nearest<T>>),
    Newton(Box<Newton<T>>),
    Proximal(Box<Proximal<T>>),
    QuasiNewton(Box<QuasiNewton<T>>),
    Engine(EngineSteps<T>),
}

impl<T: Scalar> Current<T> {
    pub fn strategy(&mut self) -> Option<&mut dyn Strategy<T>> {
        match self {
            Self::Due => None,
            Self::LeastSquares(steps) => Some(&mut **steps),
            Self::Nearest(nearest) => Some(&mut **nearest),
            Self::Newton(steps) => Some(&mut **steps),
            Self::Proximal(proximal) => Some(&mut **proximal),
            Self::QuasiNewton(steps) => Some(&mut **steps),
            Self::Engine(engine) => Some(engine),
        }
    }

    /// Whether it takes steps from a centre, under a level that stays near the best value.
    pub fn descends(&self) -> bool {
        matches!(
            self,
            Self::Newton(_) | Self::Proximal(_) | Self::QuasiNewton(_)
        )
    }

    /// Whether its steps may well end soon, if the cuts are a polyhedron's: Kelley's in few variables,
    /// and any on light factors while the cuts are few beside the declared bounds.
    pub fn suits_polyhedron(&self, problem: &Problem<T>) -> bool {
        let (n, cuts) = (
            problem.dimension(),
            problem.store().slots(Role::Found).count(),
        );
        let is_light = !problem.bounds().is_empty() && cuts < light_calls(n);
        match self {
            Self::Proximal(_) => n < LIGHT_FROM && problem.objective().summands() == 0 || is_light,
            Self::Nearest(_) | Self::Newton(_) => is_light,
            _ => false,
        }
    }

    /// The bound on the objective that the cuts so far give, where that is worth working out.
    pub fn bound_of_cuts(&self, cx: &mut Context<T>, known: &Incumbent<T>) -> Option<Bound<T>> {
        if cx.problem.goal() != Goal::Minimum {
            return None;
        }
        let (subproblem, decrease) = match self {
            Self::Proximal(steps) => (steps.subproblem(), steps.last_decrease()),
            Self::QuasiNewton(steps) => (steps.subproblem(), steps.last_decrease()),
            Self::Engine(engine) if cx.watch.allow_search().is_err() => {
                let centre = known.best().map_or(engine.point(), Accepted::point);
                return bound_of_store(cx, centre, known.value());
            }
            _ => return None,
        };
        bound_of_cuts(cx, subproblem.clone(), known.value(), decrease)
    }
}
