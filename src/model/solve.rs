//! Solves and optimizes a model, in more digits where the solver's type runs out.

use super::Model;
use crate::error::Error;
use crate::rational::Reading;
use crate::scalar::Scalar;
#[cfg(feature = "double-double")]
use crate::{DoubleDouble, Reason, Stats, certify::cast_up, scalar::cast_all, scalar::real};
use crate::{Objective, Optimum, Outcome, Solver};

pub(super) fn solve<T: Scalar>(
    model: &Model,
    solver: &mut Solver<'_, T>,
    level: Option<f64>,
) -> Result<Outcome<T>, Error> {
    let outcome = solver.solve(&mut model.relaxation(level)?)?;
    #[cfg(feature = "double-double")]
    if let Outcome::Undecided { reason, stats, .. } = outcome {
        let most = solver.settings().values().most_violation;
        if let Some(mut wide) = wider(solver, reason, &stats) {
            let measure = |x: &[T], is_inside: bool| violation_at(model, level, x, is_inside, most);
            return Ok(wide
                .solve(&mut model.relaxation(level)?)?
                .rounded(stats, &measure));
        }
    }
    Ok(outcome)
}

pub(super) fn optimize<T: Scalar>(
    model: &Model,
    solver: &mut Solver<'_, T>,
) -> Result<Optimum<T>, Error> {
    let optimum = optimize_with_enough_digits(model, solver)?;
    let has_lost_its_way =
        matches!(optimum, Optimum::Undecided { reason, point: None, .. } if reason.lacks_digits());
    if !has_lost_its_way {
        return Ok(optimum);
    }
    // Where a set is empty by a hair, the objective can draw the search so far out that the hair is lost in rounding.
    let mut spent = *optimum.stats();
    let settings = solver.settings().remaining(&spent);
    let search = solve(model, &mut solver.aside(settings), None)?;
    spent += *search.stats();
    Ok(optimum.unless_empty(search, spent))
}

fn optimize_with_enough_digits<T: Scalar>(
    model: &Model,
    solver: &mut Solver<'_, T>,
) -> Result<Optimum<T>, Error> {
    let optimum = optimize_in(model, solver)?;
    #[cfg(feature = "double-double")]
    if let Optimum::Undecided { reason, stats, .. } = optimum {
        let settings = solver.settings().clone();
        if let Some(mut wide) = wider(solver, reason, &stats) {
            let (value_at, most) = (
                |x: &[T]| model.minimized_at(x),
                settings.values().most_violation,
            );
            let measure = |x: &[T], is_inside: bool| violation_at(model, None, x, is_inside, most);
            return Ok(optimize_in(model, &mut wide)?.rounded(
                optimum,
                settings.values(),
                &value_at,
                &measure,
            ));
        }
    }
    Ok(optimum)
}

/// A solver in more digits for the rest of a run, if it ended for lack of them. It aims at half
/// the gap, which leaves the other half for rounding its answer.
#[cfg(feature = "double-double")]
fn wider<'s, T: Scalar>(
    narrow: &'s mut Solver<'_, T>,
    reason: Reason,
    spent: &Stats,
) -> Option<Solver<'s, DoubleDouble>> {
    if !reason.lacks_digits() || T::epsilon() < real(f64::EPSILON) {
        return None;
    }
    let settings = narrow.settings().remaining(spent).cast::<DoubleDouble>();
    let gap = settings.values().gap / real(2.0);
    Some(narrow.aside(settings.gap(gap)))
}

/// The violation of a rounded point, unless it has more than the `most` of a curved constraint. The rounding of a point that
/// `is_inside` has none, unless that takes it far out.
#[cfg(feature = "double-double")]
fn violation_at<T: Scalar>(
    model: &Model,
    level: Option<f64>,
    x: &[T],
    is_inside: bool,
    most: T,
) -> Option<T> {
    /// That is as far as a checker allows by default.
    const FAR_OUT: f64 = 1e-6;

    let most = if is_inside {
        most.max(real(FAR_OUT))
    } else {
        most
    };
    let mut oracle = model.relaxation::<DoubleDouble>(level).ok()?;
    let [of_rows, of_blocks] = oracle
        .violations(&cast_all(x), crate::scalar::cast(most))?
        .map(cast_up::<T>);
    (of_blocks <= most).then(|| {
        if is_inside {
            T::zero()
        } else {
            of_rows.max(of_blocks)
        }
    })
}

/// Optimizes in the solver's own type.
fn optimize_in<T: Scalar>(model: &Model, solver: &mut Solver<'_, T>) -> Result<Optimum<T>, Error> {
    let (mut oracle, (c, constant)) = (model.relaxation::<T>(None)?, model.minimized::<T>());
    let quadratic = model.quadratic_objective::<T>(0.0)?;
    let mut objective = quadratic.as_ref().map_or_else(
        || Objective::read_as(&c, constant, Reading::Decimal),
        Objective::quadratic,
    );
    solver.minimize_built_in(&mut oracle, &mut objective, false, &|_| {
        model.recession_cone()
    })
}
