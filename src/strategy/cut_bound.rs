//! The greatest bound on the objective that the cuts so far give.

use crate::certify::Bound;
use crate::problem::Context;
use crate::qp::{Solved, Subproblem};
use crate::scalar::{Scalar, real};

/// The search for the bound of the cuts so far begins this many times the value's size under it. It
/// finds that to `BOUND_SHARE` of the gap that it leaves, in so many rounds at most.
const FIRST_DEPTH: f64 = 1e3;
const BOUND_SHARE: f64 = 0.01;
const BOUND_ROUNDS: usize = 40;

/// Finds it on a `copy` of a strategy's subproblem, by levels that rise from far under the best `value`, or
/// under that of any point of the cuts. The strategy's last step was to gain this `decrease`.
pub(super) fn bound_of_cuts<T: Scalar>(
    cx: &mut Context<T>,
    mut copy: Subproblem<T>,
    value: Option<T>,
    decrease: T,
) -> Option<Bound<T>> {
    let own_level = cx.problem.level();
    let value = value.or_else(|| {
        let solved = copy.solve(cx.problem, T::zero(), &mut cx.watch.for_finishing());
        matches!(solved, Ok(Solved::Step))
            .then(|| cx.problem.objective().at(&copy.target(cx.problem.store())))
    })?;
    let size = decrease + value.abs() + cx.allowed_gap(value).max(cx.problem.history().slope());
    let mut level = value - size * real(FIRST_DEPTH);
    let mut reached = value;
    let mut found = None;
    for _ in 0..BOUND_ROUNDS {
        cx.problem.set_level(Some(level));
        copy.update_level(cx.problem.store(), T::infinity());
        match copy.solve(cx.problem, T::zero(), &mut cx.watch.for_finishing()) {
            Ok(Solved::Empty(certificate)) => {
                found = Bound::claimed(&certificate, level, copy.centre()).or(found);
            }
            Ok(Solved::Step) => reached = level,
            _ => break,
        }
        let Some(lowest) = found.as_ref().map(Bound::value) else {
            break;
        };
        if reached - lowest <= (value - lowest) * real(BOUND_SHARE) {
            break;
        }
        level = (lowest + reached) / real(2.0);
    }
    cx.problem.set_level(own_level);
    found
}

/// The same for a strategy that has no subproblem. One is made around `place`, on a copy of the store.
pub(super) fn bound_of_store<T: Scalar>(
    cx: &mut Context<T>,
    place: &[T],
    value: Option<T>,
) -> Option<Bound<T>> {
    let watch = cx.watch.for_finishing();
    let mut subproblem = Subproblem::new(place, cx.problem.units(), false, &|| {
        watch.allow_more().is_ok()
    })
    .ok()?;
    let store = cx.problem.store().clone();
    let level = cx.problem.level();
    cx.problem.set_level(None);
    subproblem.start_run(cx.problem, &watch);
    let bound = bound_of_cuts(cx, subproblem, value, T::zero());
    cx.problem.set_level(level);
    *cx.problem.store_mut() = store;
    bound
}
