//! The sublevel set of a convex function.

use super::allowance::summing;
use crate::error::{Error, require_finite, require_vector};
use crate::kernel::survey;
use crate::scalar::rounding;
use crate::{Cuts, OracleError, Scalar, SeparationOracle};

/// The points with f(x) ≤ level, for a convex function f.
///
/// A point is accepted where f exceeds the level by at most the tolerance, or proportionally less
/// while no subgradient has had an entry as large as 1.
///
/// ```
/// use insphere::sets::Sublevel;
///
/// // eˣ + e⁻ˣ is never under 2.
/// let mut set = Sublevel::new(1, 1.9, |x: &[f64], gradient| {
///     gradient[0] = x[0].exp() - (-x[0]).exp();
///     Ok(x[0].exp() + (-x[0]).exp())
/// })?;
/// assert!(insphere::solve(&mut set)?.certificate().is_some());
/// # Ok::<(), insphere::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Sublevel<T, F> {
    function: F,
    level: T,
    gradient: Vec<T>,
    steepest: T,
}

impl<T: Scalar, F: FnMut(&[T], &mut [T]) -> Result<T, OracleError>> Sublevel<T, F> {
    /// The set where `function` is at most `level`. Given x and a slice of zeros, the function
    /// writes a subgradient at x into the slice and returns its value there.
    ///
    /// # Errors
    /// If the level is not finite.
    pub fn new(dimension: usize, level: T, function: F) -> Result<Self, Error> {
        require_finite("the level", level)?;
        Ok(Self {
            function,
            level,
            gradient: vec![T::zero(); dimension],
            steepest: T::zero(),
        })
    }
}

impl<T, F> SeparationOracle<T> for Sublevel<T, F>
where
    T: Scalar,
    F: FnMut(&[T], &mut [T]) -> Result<T, OracleError>,
{
    fn dimension(&self) -> usize {
        self.gradient.len()
    }

    fn separate(&mut self, x: &[T], cuts: &mut Cuts<T>) -> Result<(), OracleError> {
        require_vector("the point", x, self.dimension())?;
        self.gradient.fill(T::zero());
        let value = (self.function)(x, &mut self.gradient)?;
        require_finite("the function's value", value)?;
        require_vector("the subgradient", &self.gradient, x.len())?;
        let [product, terms, largest] = survey(&self.gradient, x);
        self.steepest = self.steepest.max(largest).min(T::one());
        let (excess, noise) = (value - self.level, rounding::<T>() * self.level.abs());
        let allowed = cuts.tolerance() * self.steepest + noise;
        cuts.note_marginal(excess > noise + terms * rounding());
        if excess > allowed {
            // f(x) + g·(y − x) ≤ f(y) ≤ level
            let error = (terms + value.abs() + self.level.abs()) * summing(x.len());
            let cut = cuts.push_iter(self.gradient.iter().map(|&g| -g), excess - product);
            cut.with_tolerance(allowed).set_error(error, []);
        }
        Ok(())
    }
}
