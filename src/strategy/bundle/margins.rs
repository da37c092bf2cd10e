//! Keeps proximal steps on a function inside a curved set.
//!
//! The function is known only at accepted points, so the centre must stay in the set. A step of Newton's
//! length leaves a curved set by up to half of what it gains. So it aims inside by about that much.

use super::lagrangian::Lagrangian;
use super::violations::Violations;
use crate::kernel::dot;
use crate::problem::{Context, Store};
use crate::qp::{Solved, Subproblem};
use crate::run::Reason;
use crate::scalar::{Scalar, real};

/// The margin costs this share of the decrease that a step would have without it, and at least `OF_GAP` of
/// the gap. While the level drives the step, it counts as having `UNDER_LEVEL` of what the margin cost before.
const OF_DECREASE: f64 = 0.3;
const OF_GAP: f64 = 0.05;
const UNDER_LEVEL: f64 = 0.1;

/// The step is solved for again, so often at most, if the margin should change by more than this factor.
const MOST_SOLVES: usize = 2;
const SETTLED: f64 = 1.25;

pub(super) struct Margins<T> {
    lagrangian: Lagrangian<T>,
    /// Each cut's margin is this multiple of its relaxation.
    multiple: T,
    /// By what factor the level has lengthened the last step.
    excess: T,
}

impl<T: Scalar> Margins<T> {
    pub fn new() -> Self {
        Self {
            lagrangian: Lagrangian::new(),
            multiple: T::zero(),
            excess: T::one(),
        }
    }

    pub fn excess(&self) -> T {
        self.excess
    }

    /// Whether a curved constraint holds the step back.
    pub fn hold_step(&self) -> bool {
        self.lagrangian.bends()
    }

    /// Solves for the step with a pull of this `weight`, and with margins that suit it and this `gap`.
    pub fn solve(
        &mut self,
        cx: &mut Context<T>,
        subproblem: &mut Subproblem<T>,
        weight: T,
        gap: T,
    ) -> Result<Solved<T>, Reason> {
        let store = cx.problem.store();
        let mut solves = 0;
        loop {
            // A cut that has rejected the last point must move the step, however little it is missed by.
            let multiple = self.multiple.max(T::one());
            subproblem.set_margins(store, |slot| multiple * store.cut(slot).relaxation());
            let solved = subproblem.solve(cx.problem, weight, cx.watch)?;
            if !matches!(solved, Solved::Step) {
                return Ok(solved);
            }
            self.lagrangian
                .update(subproblem, store, subproblem.total_pull());
            self.excess = subproblem.total_pull() / weight;
            let cost = self.lagrangian.relaxation() * multiple;
            let whole = if self.excess > T::one() {
                (cost + gap) * real(UNDER_LEVEL)
            } else {
                cost - dot(cx.problem.objective().coefficients(), subproblem.step())
            };
            let wanted = self
                .lagrangian
                .margin_for((whole * real(OF_DECREASE)).max(gap * real(OF_GAP)));
            let change = wanted.max(T::one()) / multiple;
            if solves == MOST_SOLVES || change.max(change.recip()) < real(SETTLED) {
                return Ok(solved);
            }
            self.multiple = wanted;
            solves += 1;
        }
    }

    /// What these violations are worth in the objective, and the change of the constraints' gradient up to them.
    pub fn measure(&self, store: &Store<T>, there: &Violations<T>, n: usize) -> (T, Vec<T>) {
        (
            self.lagrangian.weigh(there),
            self.lagrangian
                .gradient_change(store, &Violations::none(), there, n),
        )
    }
}
