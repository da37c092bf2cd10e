//! The directions in which a model's set goes on for ever.

use super::oracle::Further;
use super::{Function, Model};
use crate::oracle::RecessionCone;
use crate::oracle::recession::{LinearForm, NOT_NEGATIVE, NOT_POSITIVE, ZERO, signs_of};
use crate::rational::Reading;

impl Model {
    /// Its recession cone, with its objective.
    pub(super) fn recession_cone(&self) -> RecessionCone {
        let mut cone = RecessionCone::new(self.dimension());
        self.add_recession(&mut cone, false);
        cone.reading(Reading::Decimal, |cone| {
            cone.costs = flatten(&Function::of_objective(self, 0.0), cone);
        });
        cone
    }

    /// Adds its constraints with no constants, as they were written. The objective is among them if it `has_level`.
    pub(super) fn add_recession(&self, cone: &mut RecessionCone, has_level: bool) {
        cone.reading(Reading::Decimal, |cone| {
            for j in 0..self.dimension() {
                cone.bound(j, signs_of(self.variable_bounds(j).into()));
            }
            for i in 0..self.row_names.len() {
                cone.row(self.row(i), signs_of(self.row_bounds(i).into()));
            }
            for row in Further::of_diagonal_blocks(self).entries {
                cone.row(row, NOT_NEGATIVE);
            }
            let level = has_level.then(|| Function::of_objective(self, 0.0));
            for function in self
                .quadratic_rows
                .iter()
                .map(Function::of_row)
                .chain(level)
            {
                let slope = flatten(&function, cone);
                cone.rows.push((slope, NOT_POSITIVE));
            }
            for rows in &self.cones {
                let forms = rows.rows().map(|row| cone.form(row.0.iter().copied()));
                cone.cones.push((rows.cone().clone(), forms.collect()));
            }
            for block in self.blocks.iter().filter(|block| !block.diagonal) {
                let entries = block.entries.iter().filter(|entry| entry.matrix > 0);
                let placed = entries.map(|e| ([e.matrix() - 1, e.row(), e.column()], e.value));
                cone.block(placed.collect());
            }
        });
    }
}

/// Holds a `cone` to the directions in which a function's quadratic term is flat, and returns its slope along those.
fn flatten(function: &Function, cone: &mut RecessionCone) -> LinearForm {
    for (_, row) in function.hessian.rows() {
        cone.row(row, ZERO);
    }
    cone.form(function.terms.iter().map(|&(j, a)| (j, function.sign * a)))
}
