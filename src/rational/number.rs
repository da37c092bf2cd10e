//! Floating-point numbers as fractions, and back.

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{ToPrimitive, Zero};

use super::reading::Reading;
use crate::scalar::{Scalar, approximate, real};

/// The value of a finite number. A wide type is taken apart into a sum of `f64`s.
pub(crate) fn rational<T: Scalar>(mut value: T) -> BigRational {
    let mut sum = BigRational::zero();
    while let Some(part) =
        BigRational::from_float(approximate(value)).filter(|part| !part.is_zero())
    {
        sum = if sum.is_zero() { part } else { sum + part };
        value -= real(approximate(value));
    }
    sum
}

/// a·x, for a row of a file with these entries.
pub(crate) fn dot(entries: impl Iterator<Item = (usize, f64)>, x: &[BigRational]) -> BigRational {
    Reading::Decimal.dot(entries, x)
}

/// The sum of fractions, given as numerators and positive denominators. It is not reduced, as that
/// takes far longer than all the rest.
pub(crate) fn sum(fractions: impl Iterator<Item = (BigInt, BigInt)>) -> (BigInt, BigInt) {
    fractions.fold(
        (BigInt::zero(), BigInt::from(1)),
        |(sum, common), (numerator, denominator)| {
            let (times, rest) = common.div_rem(&denominator);
            if rest.is_zero() {
                return (sum + numerator * times, common);
            }
            let divisor = rest.gcd(&denominator);
            let more = denominator / &divisor;
            (sum * &more + numerator * (&common / divisor), common * more)
        },
    )
}

/// The `T` nearest to a fraction, to within its last digit.
pub(crate) fn nearest<T: Scalar>(value: &BigRational) -> T {
    let high = value.to_f64().unwrap_or(f64::NAN);
    let is_wider = T::epsilon() < real(f64::EPSILON);
    if is_wider && let Some(part) = BigRational::from_float(high) {
        // Not reduced, as that takes far longer on long fractions than all the rest.
        let rest = value.numer() * part.denom() - part.numer() * value.denom();
        let rest = BigRational::new_raw(rest, value.denom() * part.denom());
        real::<T>(high) + real(rest.to_f64().unwrap_or(0.0))
    } else {
        real(high)
    }
}

/// A `T` that is at most this fraction, and next to it.
pub(crate) fn at_most<T: Scalar>(value: &BigRational) -> T {
    let near: T = nearest(value);
    if !near.is_finite() || rational(near) <= *value {
        near
    } else {
        near - near.abs() * T::epsilon() * real(2.0) - T::min_positive_value()
    }
}
