//! A model as the solver takes it, in any scalar type.

use super::Model;
use crate::error::Error;
use crate::rational::Reading;
use crate::scalar::Scalar;
use crate::solver::Restatable;
#[cfg(feature = "double-double")]
use crate::{DoubleDouble, certify::cast_up, scalar::cast, scalar::cast_all, scalar::real};
use crate::{Objective, Optimum, Outcome, Solver};

/// A model's relaxation, with its objective held to any `level`.
pub(super) struct Posed<'m> {
    pub model: &'m Model,
    pub level: Option<f64>,
}

impl Restatable for Posed<'_> {
    fn solve_in<T: Scalar>(&self, solver: &mut Solver<'_, T>) -> Result<Outcome<T>, Error> {
        solver.solve(&mut self.model.relaxation(self.level)?)
    }

    fn minimize_in<T: Scalar>(&self, solver: &mut Solver<'_, T>) -> Result<Optimum<T>, Error> {
        let mut set = self.model.relaxation::<T>(self.level)?;
        let (c, constant) = self.model.minimized::<T>();
        let quadratic = self.model.quadratic_objective::<T>(0.0)?;
        let linear = || Objective::read_as(&c, constant, Reading::Decimal);
        let mut objective = quadratic.as_ref().map_or_else(linear, Objective::quadratic);
        solver.minimize_built_in(&mut set, &mut objective, false, &|_| {
            self.model.recession_cone()
        })
    }

    #[cfg(feature = "double-double")]
    fn violation_at<T: Scalar>(&self, x: &[T], is_inside: bool, most: T) -> Option<T> {
        /// That is as far as a checker allows by default.
        const FAR_OUT: f64 = 1e-6;

        let most = if is_inside {
            most.max(real(FAR_OUT))
        } else {
            most
        };
        let mut set = self.model.relaxation::<DoubleDouble>(self.level).ok()?;
        let [of_rows, of_blocks] = set.violations(&cast_all(x), cast(most))?.map(cast_up::<T>);
        let violation = if is_inside {
            T::zero()
        } else {
            of_rows.max(of_blocks)
        };
        (of_blocks <= most).then_some(violation)
    }

    #[cfg(feature = "double-double")]
    fn value_at<T: Scalar>(&self, x: &[T]) -> T {
        self.model.minimized_at(x)
    }
}
