//! When quasi-Newton steps get a turn: at the first sign that they would pay, or if the engine runs out of digits.

use super::Strategy;
use super::signs::{Sign, sign_of};
use crate::certify::Incumbent;
use crate::oracle::{Cut, Kind};
use crate::problem::{Accepted, Answer, Goal, Problem, Reply, Role};
use crate::qp::LIGHT_FROM;
use crate::scalar::Scalar;

/// So many projections onto cuts that may bend are tried for the nearest point. On a ball, one is enough.
const PLAIN_PROJECTIONS: usize = 3;

/// The next turn that they may get in a run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Turn {
    First,
    Last,
    Over,
}

/// What a sign of curvature calls for.
pub(super) enum Change<T> {
    /// Proximal steps that learn from rejections. A function is known only inside the set, so its own steps go on
    /// from the first point there.
    CurvedProximal,
    /// Quasi-Newton steps around this centre. They are on trial where the engine may do better.
    QuasiNewton { centre: Vec<T>, is_on_trial: bool },
}

pub(super) struct Turns<T> {
    next: Turn,
    /// Until the first, the point that cuts other than rows have rejected by least, and that distance.
    closest: Vec<T>,
    distance: T,
}

impl<T: Scalar> Turns<T> {
    pub fn new() -> Self {
        Self {
            next: Turn::Over,
            closest: Vec::new(),
            distance: T::infinity(),
        }
    }

    pub fn next(&self) -> Turn {
        self.next
    }

    pub fn start_run(&mut self, next: Turn) {
        self.next = next;
        self.distance = T::infinity();
    }

    pub fn end(&mut self) {
        self.next = Turn::Over;
    }

    /// The change that this `answer` to the `current` strategy's question calls for, if any.
    pub fn review(
        &mut self,
        current: &dyn Strategy<T>,
        problem: &Problem<T>,
        known: &Incumbent<T>,
        answer: &Answer<T>,
    ) -> Option<Change<T>> {
        let is_due = self.next == Turn::First && matches!(answer.reply, Reply::Rejected);
        if !is_due || !answer.cuts.iter().any(Cut::may_bend) {
            return None;
        }
        let goal = problem.goal();
        let store = problem.store();
        if self.distance == T::infinity() || answer.depth < self.distance || goal == Goal::Nearest {
            answer.point.clone_into(&mut self.closest);
            self.distance = answer.depth;
        }
        let sign = sign_of(answer.cuts, answer.point, store)?;
        // A search for any point is the engine's own ground. With few variables, it takes the fewest calls there.
        let is_on_trial = sign != Sign::Curved && goal == Goal::Point;
        // Where digits run out, only cuts that state their errors can be trusted further.
        let after = if is_on_trial && sign == Sign::Block {
            Turn::Last
        } else {
            Turn::Over
        };
        if is_on_trial && problem.dimension() < LIGHT_FROM {
            self.next = after;
            return None;
        }
        if sign == Sign::Unlabelled && current.suits_polyhedron(problem) {
            return None;
        }
        if problem.objective().summands() > 0 && problem.history().lowest().is_some() {
            self.next = Turn::Over;
            return Some(Change::CurvedProximal);
        }
        // A set that is known by its projection turns its cuts to suit plain projections.
        let projections = store
            .cuts(Role::Found)
            .filter(|cut| cut.may_bend() && cut.kind() != Kind::Projected);
        if goal == Goal::Nearest && projections.count() < PLAIN_PROJECTIONS {
            return None;
        }
        self.next = after;
        let centre = known
            .best()
            .map_or(&self.closest[..], Accepted::point)
            .to_vec();
        Some(Change::QuasiNewton {
            centre,
            is_on_trial,
        })
    }
}
