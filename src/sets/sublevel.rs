//! The sublevel set of a convex function.

use super::allowance::summing;
use crate::error::{Error, Undefined, require_finite, require_vector};
use crate::kernel::survey;
use crate::oracle::{Excess, Kind};
use crate::scalar::{BACK_OFFS, between, rounding};
use crate::{Cut, Cuts, OracleError, Scalar, SeparationOracle, Table};

/// The points with f(x) ≤ level, for a convex function f.
///
/// The values of f are taken to be exact, and a violation is the amount by which one exceeds the level.
/// The search allows the tolerance for that, or less where f is flat.
///
/// Outside its domain, or where it overflows, f may return +∞. It is then called on the way back to
/// its least point so far, until a tangent cuts the point off.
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
    tangents: Tangents<T>,
}

type Function<'f, T> = dyn FnMut(&[T], &mut [T]) -> Result<T, OracleError> + 'f;

/// All of a [`Sublevel`] but its function, so that it is compiled once for all functions.
#[derive(Clone, Debug)]
pub(super) struct Tangents<T> {
    level: T,
    /// Which of several functions it is.
    number: Option<usize>,
    gradient: Vec<T>,
    steepest: T,
    /// The point of least value so far. It is empty before the first call.
    best_point: Vec<T>,
    best_value: T,
}

impl<T: Scalar, F: FnMut(&[T], &mut [T]) -> Result<T, OracleError>> Sublevel<T, F> {
    /// The set where `function` is at most `level`. Given x and a slice of zeros, the function
    /// writes a subgradient at x into the slice and returns its value there.
    ///
    /// # Errors
    /// If the level is not finite.
    pub fn new(dimension: usize, level: T, function: F) -> Result<Self, Error> {
        let tangents = Tangents::new(dimension, level)?;
        Ok(Self { function, tangents })
    }
}

impl<T: Scalar> Tangents<T> {
    #[inline(never)]
    pub fn new(dimension: usize, level: T) -> Result<Self, Error> {
        require_finite("the level", level)?;
        Ok(Self {
            level,
            number: None,
            gradient: vec![T::zero(); dimension],
            steepest: T::zero(),
            best_point: Vec::new(),
            best_value: T::infinity(),
        })
    }

    pub fn numbered(self, number: Option<usize>) -> Self {
        Self { number, ..self }
    }

    /// The value at `x`, with the subgradient written. It is +∞ if either is infinite.
    fn evaluate(&mut self, function: &mut Function<T>, x: &[T]) -> Result<T, OracleError> {
        self.gradient.fill(T::zero());
        let value = function(x, &mut self.gradient)?;
        // On the edge of a domain, a formula for the slope can give ∞ or NaN, and with it one for the value.
        let is_steep = !survey(&self.gradient, x)[1].is_finite();
        let is_outside = value == T::infinity() || value != T::neg_infinity() && is_steep;
        if is_outside && !self.best_point.is_empty() {
            return Ok(T::infinity());
        }
        let checked = require_finite("the function's value", value)
            .and_then(|()| require_vector("the subgradient", &self.gradient, x.len()));
        match checked {
            Err(error) if is_outside => return Err(Undefined(error.to_string()).into()),
            checked => checked?,
        }
        if value < self.best_value {
            x.clone_into(&mut self.best_point);
            self.best_value = value;
        }
        Ok(value)
    }

    /// Pushes f(x) + g·(y − x) ≤ f(y) ≤ level.
    fn push<'c>(&self, x: &[T], value: T, cuts: &'c mut Cuts<T>) -> &'c mut Cut<T> {
        let [product, terms, _] = survey(&self.gradient, x);
        let error = (terms + value.abs() + self.level.abs()) * summing(x.len());
        let cut = cuts.push_iter(
            self.gradient.iter().map(|&g| -g),
            value - self.level - product,
        );
        if let Some(number) = self.number {
            cut.with_label(number);
        }
        cut.set_error(error, []).set_kind(Kind::Sublevel)
    }

    /// Cuts off `x`, where the function is not finite, by a tangent from the way back.
    fn back_off(
        &mut self,
        function: &mut Function<T>,
        x: &[T],
        cuts: &mut Cuts<T>,
    ) -> Result<(), OracleError> {
        let best_point = self.best_point.clone();
        let mut shares = [T::zero(), T::one()];
        let before = cuts.len();
        for _ in 0..BACK_OFFS {
            let share = between(shares);
            let point: Vec<T> = best_point
                .iter()
                .zip(x)
                .map(|(&from, &to)| from + share * (to - from))
                .collect();
            let value = self.evaluate(function, &point)?;
            if value.is_finite() && self.push(&point, value, cuts).sphere().slack(x) < T::zero() {
                cuts.note_indirect();
                return Ok(());
            }
            cuts.retain_from(before, |_| false);
            shares[usize::from(!value.is_finite())] = share;
        }
        let cause = "the function is infinite at a point that no tangent cuts off; describe its domain by a set that guards it";
        Err(Undefined(cause.into()).into())
    }

    #[inline(never)]
    pub fn separate(
        &mut self,
        function: &mut Function<T>,
        x: &[T],
        cuts: &mut Cuts<T>,
    ) -> Result<(), OracleError> {
        require_vector("the point", x, self.gradient.len())?;
        let value = self.evaluate(function, x)?;
        if value == T::infinity() {
            return self.back_off(function, x, cuts);
        }
        let [_, terms, largest] = survey(&self.gradient, x);
        self.steepest = self.steepest.max(largest).min(T::one());
        let excess = value - self.level;
        let noise = rounding::<T>() * self.level.abs();
        // Where the function is flat, a small excess is a long way from the set.
        let tolerance = cuts.offered_tolerance();
        let allowed = (tolerance * self.steepest).min(tolerance.sqrt() * largest) + noise;
        let excess = Excess {
            value: excess,
            error: excess.abs() * T::epsilon(),
            slope: self.gradient.iter().fold(T::zero(), |sum, g| sum + g.abs()),
            blur: terms * T::epsilon(),
            rounding: noise + terms * rounding(),
            allowed,
        };
        cuts.accept_or_cut(x, excess, |cuts| self.push(x, value, cuts));
        Ok(())
    }
}

impl<T, F> SeparationOracle<T> for Sublevel<T, F>
where
    T: Scalar,
    F: FnMut(&[T], &mut [T]) -> Result<T, OracleError>,
{
    fn dimension(&self) -> usize {
        self.tangents.gradient.len()
    }

    fn separate(&mut self, x: &[T], cuts: &mut Cuts<T>) -> Result<(), OracleError> {
        self.tangents.separate(&mut self.function, x, cuts)
    }

    fn list_parts<'s>(&'s mut self, table: &mut Table<'s, T>) {
        table
            .outline()
            .set("sublevel")
            .vector("level", &[self.tangents.level]);
        table.oracle(self);
    }
}
