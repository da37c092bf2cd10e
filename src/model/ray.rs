//! Finds and checks a direction in which a model's objective improves for ever.

use super::Model;
use crate::error::{Error, require_vector};
use crate::kernel::largest;
use crate::scalar::{Scalar, default_tolerance, epsilon_to, real, rounding};
use crate::{Cuts, SeparationOracle, Solver, Stats};

/// Rounds of turning the nearly tight constraints into equalities.
const ATTEMPTS: usize = 3;

/// The sum of a row's terms at `x`, and the sum of their sizes.
fn evaluate<T: Scalar>(row: impl Iterator<Item = (usize, f64)>, x: &[T]) -> (T, T) {
    row.map(|(j, a)| real::<T>(a) * x[j])
        .fold((T::zero(), T::zero()), |(sum, size), term| {
            (sum + term, size + term.abs())
        })
}

impl Model {
    /// Whether the objective improves along `direction` while no constraint stops it.
    ///
    /// A row may fail by rounding alone: 4096ε of the size of its terms. A block may have an
    /// eigenvalue as far under zero, relative to its coefficients and the direction's length.
    ///
    /// # Errors
    /// If the direction has the wrong length or is not finite.
    pub fn is_improving_ray<T: Scalar>(&self, direction: &[T]) -> Result<bool, Error> {
        require_vector("the direction", direction, self.dimension())?;
        let (cone, slack) = (self.recession_cone(), rounding::<T>() * real(16.0));
        let within = |(value, size): (T, T), (lower, upper): (f64, f64)| {
            value + slack * size >= real(lower) && value - slack * size <= real(upper)
        };
        let (change, size) = evaluate(self.objective.iter().copied().enumerate(), direction);
        let linear = real::<T>(self.sense()) * change < -size * default_tolerance()
            && (0..cone.row_lower.len())
                .all(|i| within(evaluate(cone.row(i), direction), cone.row_bounds(i)))
            && (0..direction.len())
                .all(|j| within((direction[j], T::zero()), cone.variable_bounds(j)));
        let Some(mut blocks) = cone.matrix_inequality::<T>()?.filter(|_| linear) else {
            return Ok(linear);
        };
        let mut cuts = Cuts::new(direction.len());
        cuts.request(slack * largest(direction), 1);
        blocks
            .separate(direction, &mut cuts)
            .map_err(Error::Oracle)?;
        Ok(cuts.is_empty())
    }

    /// Solves for a point of the recession cone that improves the objective.
    pub(super) fn find_ray<T: Scalar>(
        &self,
        solver: &mut Solver<'_, T>,
        spent: &mut Stats,
    ) -> Result<Option<Vec<T>>, Error> {
        let mut cone = self.recession_cone();
        let level = -self.sense() * largest(&self.objective);
        for attempt in 0..=ATTEMPTS {
            // Where a block is singular along the ray, only a tighter tolerance can help.
            let tolerance = if attempt < ATTEMPTS {
                default_tolerance()
            } else {
                rounding()
            };
            let settings = solver
                .settings()
                .remaining(spent)
                .for_directions()
                .tolerance(tolerance);
            let mut oracle = cone.oracle::<T>(Some(level))?;
            let outcome = solver.aside(settings, |solver| solver.solve(&mut oracle))?;
            *spent += *outcome.stats();
            let Some(mut ray) = outcome.point().map(<[T]>::to_vec) else {
                return Ok(None);
            };
            let noise = largest(&ray) * rounding();
            ray.iter_mut()
                .filter(|entry| entry.abs() <= noise)
                .for_each(|entry| *entry = T::zero());
            if self.is_improving_ray(&ray)? {
                return Ok(Some(ray));
            }
            cone.tighten(&ray);
        }
        Ok(None)
    }

    /// The model with every constant set to zero, and its diagonal blocks as rows.
    fn recession_cone(&self) -> Self {
        let mut cone = self.clone();
        let further = self.diagonal_rows().entries;
        cone.rows = self.stacked(&further);
        for _ in further {
            cone.row_names.push(String::new());
            cone.row_lower.push(0.0);
            cone.row_upper.push(f64::INFINITY);
        }
        cone.objective_constant = 0.0;
        for side in [
            &mut cone.row_lower,
            &mut cone.row_upper,
            &mut cone.variable_lower,
            &mut cone.variable_upper,
        ] {
            side.iter_mut()
                .filter(|bound| bound.is_finite())
                .for_each(|bound| *bound = 0.0);
        }
        for block in &mut cone.blocks {
            block
                .entries
                .retain(|entry| entry.matrix > 0 && !block.diagonal);
        }
        cone
    }

    /// Makes equalities of the cone's constraints that are within a few tolerances of tight.
    fn tighten<T: Scalar>(&mut self, ray: &[T]) {
        let near: T = epsilon_to(0.45);
        for i in 0..self.row_lower.len() {
            let coefficient = self.row(i).fold(0.0, |most, (_, a)| a.abs().max(most));
            let constrains = self.row_lower[i] == 0.0 || self.row_upper[i] == 0.0;
            if constrains && evaluate(self.row(i), ray).0.abs() <= near * real(coefficient) {
                (self.row_lower[i], self.row_upper[i]) = (0.0, 0.0);
            }
        }
        for j in (0..ray.len()).filter(|&j| ray[j].abs() <= near) {
            if self.variable_lower[j] == 0.0 || self.variable_upper[j] == 0.0 {
                (self.variable_lower[j], self.variable_upper[j]) = (0.0, 0.0);
            }
        }
    }
}
