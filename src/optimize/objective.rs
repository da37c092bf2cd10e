//! What to minimize.

use std::fmt;

use crate::error::{OracleError, require_finite, require_vector};
use crate::kernel::{long_dot, zeros};
use crate::rational::Reading;
use crate::scalar::Scalar;

type Function<'a, T> = Box<dyn FnMut(&[T], &mut [T]) -> Result<T, OracleError> + 'a>;

/// A function to minimize: linear, or convex and given by its subgradients.
pub struct Objective<'a, T = f64>(Kind<'a, T>);

enum Kind<'a, T> {
    Affine(&'a [T], T, Reading),
    Convex(Function<'a, T>),
}

impl<'a, T: Scalar> Objective<'a, T> {
    /// The function c·x. To maximize, negate c.
    pub fn linear(c: &'a [T]) -> Self {
        Self::affine(c, T::zero())
    }

    /// The function c·x + `constant`. The constant counts in the relative gap.
    pub fn affine(c: &'a [T], constant: T) -> Self {
        Self::read_as(c, constant, Reading::Binary)
    }

    /// [`affine`](Self::affine), with the numbers read in this way.
    pub(crate) fn read_as(c: &'a [T], constant: T, reading: Reading) -> Self {
        Self(Kind::Affine(c, constant, reading))
    }

    /// A convex function. Given x and a slice of zeros, it writes a subgradient at x into the
    /// slice and returns its value there. It is called only at points that the oracle accepted.
    pub fn convex(function: impl FnMut(&[T], &mut [T]) -> Result<T, OracleError> + 'a) -> Self {
        Self(Kind::Convex(Box::new(function)))
    }

    /// The coefficients, the constant and their reading, if the function is affine.
    pub(crate) fn as_affine(&self) -> Option<(&'a [T], T, Reading)> {
        match self.0 {
            Kind::Affine(c, constant, reading) => Some((c, constant, reading)),
            Kind::Convex(_) => None,
        }
    }

    /// The value at `x`. A function that is not affine also writes its `subgradient` there.
    pub(super) fn evaluate(&mut self, x: &[T], subgradient: &mut Vec<T>) -> Result<T, OracleError> {
        match &mut self.0 {
            Kind::Affine(c, constant, _) => Ok(long_dot(
                *constant,
                c.iter().copied().zip(x.iter().copied()),
            )),
            Kind::Convex(function) => {
                zeros(subgradient, x.len());
                let value = function(x, subgradient)?;
                require_finite("the objective's value", value)?;
                require_vector("the objective's subgradient", subgradient, x.len())?;
                Ok(value)
            }
        }
    }
}

impl<T: fmt::Debug> fmt::Debug for Objective<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Kind::Affine(c, constant, _) => {
                f.debug_tuple("Affine").field(c).field(constant).finish()
            }
            Kind::Convex(_) => f.write_str("Convex"),
        }
    }
}
