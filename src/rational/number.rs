//! Floating-point numbers as fractions, and back.

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{Float, ToPrimitive, Zero};

use crate::scalar::{Scalar, approximate, real};

/// Every decimal number of up to this many digits can be told from its nearest `f64`.
const DECIMAL_DIGITS: usize = 15;

/// A number that leaves this share of its mantissa unused has hardly been rounded.
const UNUSED: f64 = 0.25;

/// What a floating-point number stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reading {
    /// Itself.
    Binary,
    /// The number that a file wrote, if that had at most 15 digits: 0.1 is a tenth.
    Decimal,
}

impl Reading {
    pub fn exactly<T: Scalar>(self, value: T) -> BigRational {
        if self == Self::Decimal
            && let Some(written) = written(approximate(value))
            && nearest::<T>(&written) == value
        {
            return written;
        }
        rational(value)
    }

    /// The `T` nearest to what `value` stands for.
    pub fn convert<T: Scalar>(self, value: f64) -> T {
        let wider = T::epsilon() < real(f64::EPSILON);
        if wider && value.is_finite() {
            nearest(&self.exactly(value))
        } else {
            real(value)
        }
    }

    /// The relative rounding error that a long number of this kind may carry.
    pub fn epsilon<T: Scalar>(self) -> T {
        match self {
            Self::Binary => T::epsilon(),
            Self::Decimal => T::epsilon().max(real(f64::EPSILON)),
        }
    }
}

/// The short decimal number that `value` is the rounding of, if there is one.
fn written(value: f64) -> Option<BigRational> {
    if is_short(value) {
        return None;
    }
    let text = format!("{value:e}");
    let (mantissa, exponent) = text.split_once('e')?;
    let digits = mantissa.replace('.', "");
    let count = digits.trim_start_matches('-').len();
    let power = exponent.parse::<i32>().ok()? + 1 - count as i32;
    if count > DECIMAL_DIGITS {
        return None;
    }
    let whole = BigInt::from(digits.parse::<i64>().ok()?);
    Some(BigRational::from(BigInt::from(10)).pow(power) * whole)
}

/// Whether a number is whole or has few binary digits, and so can be taken as free of rounding.
#[inline]
pub(crate) fn is_short<T: Scalar>(value: T) -> bool {
    let plain = approximate(value);
    let epsilon = approximate(T::epsilon()).max(f64::EPSILON);
    let precision = epsilon.recip().to_bits() as i64 / (1 << 52) - 1022;
    let used = 53 - i64::from(plain.integer_decode().0.trailing_zeros());
    let short = plain == 0.0 || used as f64 <= (1.0 - UNUSED) * precision as f64;
    real::<T>(plain) == value
        && (short || plain.abs() * epsilon <= 1.0 && plain == plain as i64 as f64)
}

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
    let products = entries
        .filter(|&(j, a)| a != 0.0 && !x[j].is_zero())
        .map(|(j, a)| {
            let a = Reading::Decimal.exactly(a);
            (a.numer() * x[j].numer(), a.denom() * x[j].denom())
        });
    let (numerator, denominator) = sum(products);
    BigRational::new_raw(numerator, denominator)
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
