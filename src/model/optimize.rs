//! Optimizes a model's own objective.

use super::Model;
use crate::error::Error;
use crate::scalar::{Scalar, epsilon_to, real};
use crate::{Objective, Optimum, Reason, Solver, Stats};

impl Model {
    /// Minimizes the model's objective, or maximizes it if the model says so.
    ///
    /// Values and bounds, in the result and to the observer, are those of the objective that is
    /// minimized: negate them if the model [maximizes](Self::maximizes). The result is
    /// [`Optimum::Unbounded`] only with a ray that has been checked against every constraint.
    ///
    /// # Errors
    /// If a setting is out of range, or a number of the model is out of the range of `T`.
    pub fn optimize<T: Scalar>(&self, solver: &mut Solver<'_, T>) -> Result<Optimum<T>, Error> {
        let settings = solver.settings().clone();
        let mut spent = Stats::default();
        let optimum = self.optimize_in_stages(solver, &mut spent);
        solver.set_settings(settings);
        let mut optimum = optimum?;
        let (Optimum::Optimal { stats, .. }
        | Optimum::Infeasible { stats, .. }
        | Optimum::Unbounded { stats, .. }
        | Optimum::Undecided { stats, .. }) = &mut optimum;
        *stats = spent;
        Ok(optimum)
    }

    /// Descends until the objective has fallen far enough to suggest a ray, looks for one, and
    /// goes on if there is none.
    fn optimize_in_stages<T: Scalar>(
        &self,
        solver: &mut Solver<'_, T>,
        spent: &mut Stats,
    ) -> Result<Optimum<T>, Error> {
        let mut oracle = self.oracle::<T>(None)?;
        let c: Vec<T> = self
            .objective
            .iter()
            .map(|&c| real(self.sense() * c))
            .collect();
        let objective = || Objective::affine(&c, real(self.sense() * self.objective_constant));
        let settings = solver.settings().clone().unbounded_ratio(epsilon_to(-0.25));
        solver.set_settings(settings.clone());
        let first = solver.minimize(&mut oracle, objective())?;
        *spent += *first.stats();
        let (Optimum::Unbounded { point, .. }
        | Optimum::Undecided {
            reason: Reason::Precision,
            point: Some(point),
            bound: None,
            ..
        }) = &first
        else {
            return Ok(first);
        };
        if let Some(direction) = self.find_ray(solver, spent)? {
            return Ok(Optimum::Unbounded {
                point: point.clone(),
                direction,
                stats: *spent,
            });
        }
        solver.set_settings(settings.remaining(spent).unbounded_below(T::neg_infinity()));
        let second = solver.resume_minimize(&mut oracle, objective())?;
        *spent += *second.stats();
        // The limits may have left the second stage no time to confirm the first one's point.
        Ok(match second {
            Optimum::Undecided {
                reason,
                point: None,
                bound,
                stats,
                ..
            } => {
                let pairs = c.iter().copied().zip(point.iter().copied());
                let value =
                    crate::kernel::long_dot(real(self.sense() * self.objective_constant), pairs);
                Optimum::Undecided {
                    reason,
                    point: Some(point.clone()),
                    value: Some(value),
                    bound,
                    stats,
                }
            }
            second => second,
        })
    }
}
