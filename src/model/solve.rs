//! Solves and optimizes a model, in more digits where the solver's type runs out.

use super::Model;
use super::recession::Recession;
use crate::error::Error;
use crate::rational::Reading;
use crate::scalar::{Scalar, real};
#[cfg(feature = "double-double")]
use crate::{Cuts, DoubleDouble, Reason, SeparationOracle, Stats};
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
    if let Outcome::Undecided { reason, stats, .. } = outcome
        && let Some(mut wide) = wider(solver, reason, &stats)
    {
        return Ok(wide.solve(&mut model.oracle(level)?)?.rounded(stats));
    }
    Ok(outcome)
}

pub(super) fn optimize<T: Scalar>(
    model: &Model,
    solver: &mut Solver<'_, T>,
) -> Result<Optimum<T>, Error> {
    let optimum = optimize_in(model, solver)?;
    #[cfg(feature = "double-double")]
    if let Optimum::Undecided { reason, stats, .. } = optimum {
        let settings = solver.settings().clone();
        if let Some(mut wide) = wider(solver, reason, &stats) {
            let (value_at, accepts) =
                (|x: &[T]| model.minimized_at(x), |x: &[T]| accepts(model, x));
            return Ok(optimize_in(model, &mut wide)?.rounded(
                optimum,
                settings.values(),
                &value_at,
                &accepts,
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

#[cfg(feature = "double-double")]
fn accepts<T: Scalar>(model: &Model, x: &[T]) -> bool {
    let mut cuts = Cuts::new(x.len());
    let has_answered = model
        .oracle(None)
        .is_ok_and(|mut set| set.separate(x, &mut cuts).is_ok());
    has_answered && cuts.is_empty()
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
    let objective = || Objective::read_as(&c, constant, Reading::Decimal);
    let settings = solver.settings().clone().ray_ratio(real(RAY_AFTER));
    solver.set_settings(settings.clone());
    let first = solver.minimize(&mut oracle, objective())?;
    let mut spent = *first.stats();
    let Some(point) = first.start_of_ray() else {
        return Ok(first);
    };
    if let Some(ray) = Recession::of(model).find_ray(solver, &mut spent)? {
        return Ok(first.along(&ray, spent));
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
        ..
    } = &mut second
    {
        (*none, *value) = (Some(point.to_vec()), Some(model.minimized_at(point)));
    }
    Ok(second.with_stats(spent))
}
