//! Solves and optimizes a model, in more digits where the solver's type runs out.

use super::Model;
use super::recession::Recession;
use crate::error::Error;
use crate::rational::Reading;
use crate::scalar::{Scalar, real};
#[cfg(feature = "double-double")]
use crate::{DoubleDouble, Reason, Stats, certify::cast_up, scalar::cast_all};
use crate::{Objective, Optimum, Outcome, Solver};

/// A model is searched for a ray once its value or its point has grown by this factor. A search that
/// finds none costs about as much as one level.
const RAY_AFTER: f64 = 1e4;

pub(super) fn solve<T: Scalar>(
    model: &Model,
    solver: &mut Solver<'_, T>,
    level: Option<f64>,
) -> Result<Outcome<T>, Error> {
    let outcome = solver.solve(&mut model.oracle(level)?)?;
    #[cfg(feature = "double-double")]
    if let Outcome::Undecided { reason, stats, .. } = outcome {
        let most = solver.settings().values().most_violation;
        if let Some(mut wide) = wider(solver, reason, &stats) {
            let measure = |x: &[T], is_inside: bool| violation_at(model, level, x, is_inside, most);
            return Ok(wide
                .solve(&mut model.oracle(level)?)?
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
    let mut oracle = model.oracle::<DoubleDouble>(level).ok()?;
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

/// Optimizes in the solver's own type, and leaves it its settings.
fn optimize_in<T: Scalar>(model: &Model, solver: &mut Solver<'_, T>) -> Result<Optimum<T>, Error> {
    let settings = solver.settings().clone();
    let optimum = optimize_in_stages(model, solver);
    solver.set_settings(settings);
    optimum
}

/// Descends until the objective has fallen far enough to suggest a ray, looks for one, and goes on
/// if there is none.
fn optimize_in_stages<T: Scalar>(
    model: &Model,
    solver: &mut Solver<'_, T>,
) -> Result<Optimum<T>, Error> {
    let (mut oracle, (c, constant)) = (model.oracle::<T>(None)?, model.minimized::<T>());
    let quadratic = model.quadratic_objective::<T>(0.0)?;
    let objective = || {
        quadratic.as_ref().map_or_else(
            || Objective::read_as(&c, constant, Reading::Decimal),
            Objective::quadratic,
        )
    };
    let settings = solver.settings().clone().ray_ratio(real(RAY_AFTER));
    solver.set_settings(settings.clone());
    let first = solver.minimize(&mut oracle, objective())?;
    let mut spent = *first.stats();
    let Some(point) = first.start_of_ray() else {
        return Ok(first);
    };
    if let Some(ray) = Recession::of(model).find_ray(solver, &mut spent)? {
        if let Some(unbounded) = first.along(&ray, spent) {
            return Ok(unbounded);
        }
        let start = solver
            .aside(settings.remaining(&spent))
            .solve(&mut oracle)?;
        spent += *start.stats();
        return Ok(first.starting_from(start, &ray, spent));
    }
    solver.set_settings(
        settings
            .remaining(&spent)
            .unbounded_below(T::neg_infinity()),
    );
    let mut second = solver.resume_minimize(&mut oracle, objective())?;
    spent += *second.stats();
    // The limits may have left the second stage no time to confirm the first one's point.
    if let Optimum::Undecided {
        point: none @ None,
        value,
        violation,
        ..
    } = &mut second
    {
        let ceiling = objective().ceiling_at(point)?;
        (*none, *value) = (Some(point.to_vec()), Some(ceiling));
        *violation = first.violation();
    }
    Ok(second.with_stats(spent))
}
