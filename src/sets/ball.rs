//! The Euclidean ball.

use super::allowance::{Scale, summing};
use crate::error::{Error, require_non_negative, require_vector};
use crate::kernel::{normalize, survey};
use crate::{Cuts, OracleError, Scalar, SeparationOracle};

/// The ball ‖x − centre‖ ≤ radius. Its cut is the tangent plane nearest to the point.
#[derive(Clone, Debug)]
pub struct Ball<T = f64> {
    centre: Vec<T>,
    radius: T,
    inward: Vec<T>,
}

impl<T: Scalar> Ball<T> {
    /// The ball with this centre and radius. A radius of 0 makes it a point.
    ///
    /// # Errors
    /// If a number is not finite, or the radius is negative.
    pub fn new(centre: &[T], radius: T) -> Result<Self, Error> {
        require_vector("the centre", centre, centre.len())?;
        require_non_negative("the radius", radius)?;
        Ok(Self {
            centre: centre.to_vec(),
            radius,
            inward: centre.to_vec(),
        })
    }
}

impl<T: Scalar> SeparationOracle<T> for Ball<T> {
    fn dimension(&self) -> usize {
        self.centre.len()
    }

    fn separate(&mut self, x: &[T], cuts: &mut Cuts<T>) -> Result<(), OracleError> {
        require_vector("the point", x, self.dimension())?;
        for ((inward, &centre), &x) in self.inward.iter_mut().zip(&self.centre).zip(x) {
            *inward = centre - x;
        }
        let distance = normalize(&mut self.inward);
        let [product, terms, _] = survey(&self.inward, &self.centre);
        let size = if self.radius > T::zero() {
            self.radius.min(T::one())
        } else {
            T::one()
        };
        let allowance =
            |tolerance| Scale::uniform(size).allowance(tolerance, terms + self.radius, T::zero());
        let (excess, allowed) = (distance - self.radius, allowance(cuts.tolerance()));
        cuts.note_marginal(excess > allowance(T::zero()));
        if excess > allowed {
            // Any normal makes a cut, so only the bound can be off.
            let error = (terms + self.radius) * summing(x.len());
            let cut = cuts.push(&self.inward, product - self.radius);
            cut.with_tolerance(allowed).set_error(error, []);
        }
        Ok(())
    }
}
