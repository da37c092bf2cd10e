//! The directions in which a model's set goes on for ever.

use num_rational::BigRational;

use super::oracle::{Further, stacked};
use super::{Function, Model};
use crate::certify::{Ray, RecessionCone};
use crate::error::Error;
use crate::kernel::largest;
use crate::rational::is_semidefinite;
use crate::scalar::{Scalar, default_tolerance};
use crate::{Solver, Stats};

/// A model with every constant set to zero, and its diagonal blocks as rows. Its quadratic terms must be flat, which
/// makes rows of those too.
pub(super) struct Recession(Model);

impl Recession {
    pub fn of(model: &Model) -> Self {
        let mut cone = model.clone();
        let mut further = Further::of_diagonal_blocks(model).entries;
        let functions: Vec<Function> = model.quadratic_rows.iter().map(Function::of_row).collect();
        further.extend(
            functions
                .iter()
                .map(|f| f.terms.iter().map(|&(j, a)| (j, -f.sign * a)).collect()),
        );
        cone.row_upper
            .resize(model.row_names.len() + further.len(), f64::INFINITY);
        for hessian in functions.iter().map(|f| f.hessian).chain([&model.hessian]) {
            further.extend(hessian.rows().into_iter().map(|row| row.1));
        }
        cone.rows = stacked(model, &further);
        cone.row_names.resize(cone.rows.nrows(), String::new());
        cone.row_lower.resize(cone.rows.nrows(), 0.0);
        cone.row_upper.resize(cone.rows.nrows(), 0.0);
        (cone.hessian, cone.quadratic_rows) = Default::default();
        for row in cone.cones.iter_mut().flat_map(|cone| &mut cone.rows) {
            row.1 = 0.0;
        }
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

    fn is_in_cones(&self, x: &[BigRational]) -> bool {
        self.0
            .cones
            .iter()
            .all(|rows| rows.cone().holds(&rows.at(x), 0.0))
            && self
                .0
                .blocks
                .iter()
                .all(|block| is_semidefinite(&block.at(x)))
    }
}
