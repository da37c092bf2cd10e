//! The directions in which a model's set goes on for ever.

use num_rational::BigRational;

use super::Model;
use super::oracle::{Further, stacked};
use crate::certify::{Ray, RecessionCone};
use crate::error::Error;
use crate::kernel::largest;
use crate::rational::Matrix;
use crate::scalar::{Scalar, default_tolerance};
use crate::{Solver, Stats};

/// A model with every constant set to zero, and its diagonal blocks as rows.
pub(super) struct Recession(Model);

impl Recession {
    pub fn of(model: &Model) -> Self {
        let mut cone = model.clone();
        cone.rows = stacked(model, &Further::of_diagonal_blocks(model).entries);
        cone.row_names.resize(cone.rows.nrows(), String::new());
        cone.row_lower.resize(cone.rows.nrows(), 0.0);
        cone.row_upper.resize(cone.rows.nrows(), f64::INFINITY);
        cone.objective_constant = 0.0;
        let sides = [
            &mut cone.row_lower,
            &mut cone.row_upper,
            &mut cone.variable_lower,
            &mut cone.variable_upper,
        ];
        for side in sides.into_iter().flatten().filter(|side| side.is_finite()) {
            *side = 0.0;
        }
        for block in &mut cone.blocks {
            block
                .entries
                .retain(|entry| entry.matrix > 0 && !block.diagonal);
        }
        Self(cone)
    }

    /// Solves for a direction that improves the objective, within what is left of the solver's limits
    /// after the work `spent`.
    pub fn find_ray<T: Scalar>(
        &self,
        solver: &mut Solver<'_, T>,
        spent: &mut Stats,
    ) -> Result<Option<Ray>, Error> {
        let level = -self.0.sense() * largest(&self.0.objective);
        let settings = solver.settings().remaining(spent).for_directions();
        let outcome = solver
            .aside(settings.tolerance(default_tolerance()).allow(T::zero()))
            .solve(&mut self.0.oracle::<T>(Some(level))?)?;
        *spent += *outcome.stats();
        Ok(outcome
            .point()
            .and_then(|direction| Ray::near(self, direction)))
    }
}

impl RecessionCone for Recession {
    fn costs(&self) -> Vec<f64> {
        self.0
            .objective
            .iter()
            .map(|&c| self.0.sense() * c)
            .collect()
    }

    fn row_count(&self) -> usize {
        self.0.row_names.len()
    }

    fn row_entries(&self, row: usize) -> Vec<(usize, f64)> {
        self.0.row(row).collect()
    }

    fn row_sides(&self, row: usize) -> (f64, f64) {
        self.0.row_bounds(row)
    }

    fn variable_sides(&self, variable: usize) -> (f64, f64) {
        self.0.variable_bounds(variable)
    }

    fn blocks_at(&self, x: &[BigRational]) -> Vec<Matrix> {
        self.0.blocks.iter().map(|block| block.at(x)).collect()
    }
}
