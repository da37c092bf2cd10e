//! What a floating-point number stands for: itself, or the decimal number that a file wrote.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Float, Zero};

use super::number::{nearest, rational, sum};
use crate::kernel::{bounded_dot, rounded_up};
use crate::scalar::{Scalar, approximate, real, rounding};

/// Every decimal number of up to this many digits can be told from its nearest `f64`.
pub(crate) const DECIMAL_DIGITS: usize = 15;
const DIGITS_LIMIT: f64 = 1e15;

/// Under 2⁵³, an `f64` holds every whole number.
const WHOLE_LIMIT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

/// A number of so many bits is under that limit.
const BITS_LIMIT: i32 = 49;

/// Those that are an `f64`.
const POWERS_OF_TEN: [f64; 23] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
    1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
];

/// From this size up to that limit, a number's digits are found by scaling it by an exact power of ten.
const LEAST_SCALED: f64 = 1e-7;

/// A number that leaves this share of its mantissa unused has hardly been rounded.
const UNUSED: f64 = 0.25;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reading {
    /// Itself.
    Binary,
    /// The number that a file wrote, if that had at most 15 digits: 0.1 is a tenth.
    Decimal,
    /// The same, from a file that has longer numbers which cannot be told from those once they are read,
    /// as 0.10000000000000001 cannot. So any of them may have been rounded.
    Printed,
}

impl Reading {
    pub fn exactly<T: Scalar>(self, value: T) -> BigRational {
        if let Some(written) = self.decimal(value).map(Decimal::exactly)
            && nearest::<T>(&written) == value
        {
            return written;
        }
        rational(value)
    }

    /// a·x exactly, for a row with these entries.
    pub fn dot(
        self,
        entries: impl Iterator<Item = (usize, f64)>,
        x: &[BigRational],
    ) -> BigRational {
        let products = entries
            .filter(|&(j, a)| a != 0.0 && !x[j].is_zero())
            .map(|(j, a)| {
                let a = self.exactly(a);
                (a.numer() * x[j].numer(), a.denom() * x[j].denom())
            });
        let (numerator, denominator) = sum(products);
        BigRational::new_raw(numerator, denominator)
    }

    /// What `value` stands for, less itself. A wider type than `f64` has that in it already.
    pub fn residue<T: Scalar>(self, value: T) -> T {
        match self.decimal(value) {
            Some(decimal) if !is_wide::<T>() => real(decimal.less(approximate(value))),
            _ => T::zero(),
        }
    }

    /// A number that is at least b − a·x, and next to it.
    pub fn most_shortfall<T: Scalar>(
        self,
        a: impl Iterator<Item = (usize, T)> + Clone,
        b: T,
        x: &[T],
    ) -> T {
        let mut unread = self.residue(b);
        let mut sizes = unread.abs();
        if self != Self::Binary {
            for (j, a) in a.clone().filter(|entry| x[entry.0] != T::zero()) {
                let term = self.residue(a) * x[j];
                unread -= term;
                sizes += term.abs();
            }
        }
        let products = a.map(|(j, a)| (-a, x[j]));
        let (sum, _) = bounded_dot(b, products.clone().chain([(unread, T::one())]));
        // What is left beside that sum says which way it has been rounded.
        let (rest, error) = bounded_dot(b, products.chain([(unread, T::one()), (sum, -T::one())]));
        rounded_up(sum, rest + error + sizes * rounding())
    }

    /// Whether `value` can be taken as free of rounding.
    pub fn is_exact<T: Scalar>(self, value: T) -> bool {
        if value.abs() >= real(WHOLE_LIMIT) {
            // It may be what is left of a whole number that an `f64` cannot hold.
            let is_round = is_short(value) || Decimal::rounded_to(approximate(value)).is_some();
            return self != Self::Printed && is_round || self == Self::Binary && is_wide::<T>();
        }
        let has_every_digit = self == Self::Binary || T::epsilon() <= real(f64::EPSILON);
        is_short(value)
            || has_every_digit && value.fract() == T::zero()
            || self == Self::Decimal && self.decimal(value).is_some()
    }

    /// Whether `value` is sure to be the very number that it stands for.
    pub fn is_literal<T: Scalar>(self, value: T) -> bool {
        self == Self::Binary || is_short(value) && self.decimal(value).is_none()
    }

    /// The `T` nearest to what `value` stands for.
    pub fn convert<T: Scalar>(self, value: f64) -> T {
        if is_wide::<T>() && value.is_finite() {
            nearest(&self.exactly(value))
        } else {
            real(value)
        }
    }

    /// The same, and what is left of the number beside that.
    pub fn split<T: Scalar>(self, value: f64) -> [T; 2] {
        let near: T = self.convert(value);
        let rest = if is_wide::<T>() {
            0.0
        } else {
            value - approximate(near) + self.residue(value)
        };
        [near, real(rest)]
    }

    /// The relative rounding error that a long number of this kind may carry.
    pub fn epsilon<T: Scalar>(self) -> T {
        match self {
            Self::Binary => T::epsilon(),
            Self::Decimal | Self::Printed => T::epsilon().max(real(f64::EPSILON)),
        }
    }

    /// The decimal number that `value` stands for, unless it stands for itself.
    pub fn decimal<T: Scalar>(self, value: T) -> Option<Decimal> {
        if self == Self::Binary {
            return None;
        }
        Decimal::rounded_to(approximate(value))
    }
}

/// The number `digits` × 10^`power`.
#[derive(Clone, Copy)]
pub(crate) struct Decimal {
    digits: i64,
    power: i32,
}

impl Decimal {
    /// The short decimal number that `value` is the rounding of, if there is one. Where it is short in
    /// binary too, the shorter of the two is the one that was meant: 0.0009131 is decimal, and 2⁻³⁰ is not.
    fn rounded_to(value: f64) -> Option<Self> {
        if !value.is_finite() || value.abs() < DIGITS_LIMIT && value == value as i64 as f64 {
            return None;
        }
        let decimal = if (LEAST_SCALED..DIGITS_LIMIT).contains(&value.abs()) {
            Self::by_scaling(value)?
        } else {
            Self::by_printing(value)?
        };
        if !is_short(value) {
            return Some(decimal);
        }
        let mut digits = decimal.digits.unsigned_abs();
        while digits % 10 == 0 {
            digits /= 10;
        }
        (digits.ilog2() + 1 < binary_digits(value) && decimal.less(value) != 0.0).then_some(decimal)
    }

    fn by_scaling(value: f64) -> Option<Self> {
        // With three tenths of a digit to each bit, this many places are not too many.
        let (_, exponent, _) = value.integer_decode();
        let spare_bits = BITS_LIMIT - i32::from(exponent) - f64::MANTISSA_DIGITS as i32;
        let mut places = spare_bits.max(0) as usize * 3 / 10;
        while value.abs() * POWERS_OF_TEN[places] * 10.0 < DIGITS_LIMIT {
            places += 1;
        }
        let scale = POWERS_OF_TEN[places];
        let digits = (value * scale + 0.5f64.copysign(value)) as i64;
        let power = -(places as i32);
        (digits as f64 / scale == value).then_some(Self { digits, power })
    }

    fn by_printing(value: f64) -> Option<Self> {
        let text = format!("{value:e}");
        let (mantissa, exponent) = text.split_once('e')?;
        let digits = mantissa.replace('.', "");
        let count = digits.trim_start_matches('-').len();
        if count > DECIMAL_DIGITS {
            return None;
        }
        Some(Self {
            digits: digits.parse().ok()?,
            power: exponent.parse::<i32>().ok()? + 1 - count as i32,
        })
    }

    fn exactly(self) -> BigRational {
        BigRational::from(BigInt::from(10)).pow(self.power) * BigInt::from(self.digits)
    }

    /// This number less its rounding, `value`.
    fn less(self, value: f64) -> f64 {
        let places = usize::try_from(-self.power).ok();
        let Some(&scale) = places.and_then(|places| POWERS_OF_TEN.get(places)) else {
            return nearest(&(self.exactly() - rational(value)));
        };
        value.mul_add(-scale, self.digits as f64) / scale
    }
}

fn is_wide<T: Scalar>() -> bool {
    T::epsilon() < real(f64::EPSILON)
}

fn binary_digits(value: f64) -> u32 {
    f64::MANTISSA_DIGITS.saturating_sub(value.integer_decode().0.trailing_zeros())
}

/// Whether a number has few binary digits, or is a whole number that the type can tell from the next.
#[inline]
pub(crate) fn is_short<T: Scalar>(value: T) -> bool {
    let plain = approximate(value);
    let epsilon = approximate(T::epsilon()).max(f64::EPSILON);
    let precision = epsilon.recip().to_bits() as i64 / (1 << 52) - 1022;
    let short =
        plain == 0.0 || f64::from(binary_digits(plain)) <= (1.0 - UNUSED) * precision as f64;
    real::<T>(plain) == value
        && (short || plain.abs() * epsilon <= 1.0 && plain == plain as i64 as f64)
}

/// The unit of a number's last digit: as a decimal of up to 15 digits, or as an `f32`, or else as it is.
pub(crate) fn last_digit(value: f64) -> f64 {
    match Decimal::by_printing(value) {
        Some(decimal) => 10f64.powi(decimal.power),
        None if f64::from(value as f32) == value => value.abs() * f64::from(f32::EPSILON),
        None => value.abs() * f64::EPSILON,
    }
}
