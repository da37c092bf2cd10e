//! Solves and optimizes a model, in more digits where the solver's type runs out.

use super::Model;
use super::ray::find_ray;
use crate::engine::tuning::RAY_AFTER;
use crate::error::Error;
use crate::rational::Reading;
use crate::scalar::{Scalar, real};
use crate::{Objective, Optimum, Outcome, Reason, Solver};

impl Model {
    /// Decides whether the model's constraints can hold, with a `level` as for [`oracle`](Self::oracle).
    ///
    /// With the feature `double-double`, a run that `T` has too few digits for goes on in 31 digits,
    /// within the same limits. Its answer is then rounded to `T`. A certificate keeps its
    /// [reach](crate::Certificate::reach) through that, though its rounded weights may not show it.
    ///
    /// # Errors
    /// If a setting is out of range, the level is not finite, or a number of the model is out of
    /// the range of `T`.
    pub fn solve<T: Scalar>(
        &self,
        solver: &mut Solver<'_, T>,
        level: Option<f64>,
    ) -> Result<Outcome<T>, Error> {
        let outcome = solver.solve(&mut self.oracle(level)?)?;
        #[cfg(feature = "double-double")]
        if let Outcome::Undecided { reason, stats, .. } = outcome
            && let Some(mut wide) = super::wide::solver(solver, reason, &stats)
        {
            let outcome = wide.solve(&mut self.oracle(level)?)?;
            return Ok(super::wide::outcome(&outcome, stats));
        }
        Ok(outcome)
    }

    /// Minimizes the model's objective, or maximizes it if the model says so. It goes on in more
    /// digits as [`solve`](Self::solve) does.
    ///
    /// Values and bounds, in the result and to the observer, are those of the objective that is
    /// minimized: negate them if the model [maximizes](Self::maximizes). The result is
    /// [`Optimum::Unbounded`] only with [an exact ray](Self::is_improving_ray).
    ///
    /// # Errors
    /// If a setting is out of range, or a number of the model is out of the range of `T`.
    pub fn optimize<T: Scalar>(&self, solver: &mut Solver<'_, T>) -> Result<Optimum<T>, Error> {
        let optimum = optimize_in(self, solver)?;
        #[cfg(feature = "double-double")]
        if let Optimum::Undecided { reason, stats, .. } = optimum {
            let settings = solver.settings().clone();
            if let Some(mut wide) = super::wide::solver(solver, reason, &stats) {
                return Ok(super::wide::optimum(
                    self,
                    &optimize_in(self, &mut wide)?,
                    optimum,
                    settings.values(),
                ));
            }
        }
        Ok(optimum)
    }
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
    let (Optimum::Unbounded { point, .. }
    | Optimum::Undecided {
        reason: Reason::Precision | Reason::WeakCertificate | Reason::Repeating,
        point: Some(point),
        bound: None,
        ..
    }) = &first
    else {
        return Ok(first);
    };
    if let Some(direction) = find_ray(model, solver, &mut spent)? {
        return Ok(Optimum::Unbounded {
            point: point.clone(),
            direction,
            stats: spent,
        });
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
        (*none, *value) = (Some(point.clone()), Some(model.minimized_at(point)));
    }
    Ok(second.with_stats(spent))
}
