//! A scalar with twice the digits of `f64`, behind the `double-double` feature.

use std::cmp::Ordering;
use std::fmt;
use std::num::FpCategory;
use std::ops::{
    Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Rem, RemAssign, Sub, SubAssign,
};

use num_traits::{Float, Num, NumCast, One, ToPrimitive, Zero};
use qd::Quad;

/// The unevaluated sum of two `f64`s: about 31 digits, with the range of `f64`.
///
/// Use it as the scalar where `f64` ends [undecided](crate::Reason::Precision). Arithmetic, square
/// roots, exponentials and logarithms have the full precision. The trigonometric functions, which
/// the solver does not use, have that of `f64`, as do parsing and display.
///
/// ```
/// use insphere::DoubleDouble;
///
/// let tiny = DoubleDouble::from(1e-25);
/// let one = DoubleDouble::from(1.0);
/// assert_eq!(f64::from(one + tiny - one), 1e-25);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct DoubleDouble {
    high: f64,
    low: f64,
}

impl DoubleDouble {
    /// The `f64` nearest to the number, and the rest.
    pub fn parts(self) -> (f64, f64) {
        (self.high, self.low)
    }

    #[inline]
    const fn plain(high: f64) -> Self {
        Self { high, low: 0.0 }
    }

    #[inline]
    fn quad(self) -> Quad {
        Quad(self.high, self.low)
    }

    /// The `precise` result, or where that has overflowed or is undefined, what `f64` makes of it.
    #[inline]
    fn either(precise: Quad, rough: f64) -> Self {
        match precise {
            Quad(high, low) if (high + low).is_finite() && rough.is_finite() => Self { high, low },
            _ => Self::plain(rough),
        }
    }

    fn whole(self, round: fn(f64) -> f64) -> Self {
        if round(self.high) == self.high {
            Self::plain(self.high) + Self::plain(round(self.low))
        } else {
            Self::plain(round(self.high))
        }
    }
}

impl From<f64> for DoubleDouble {
    fn from(value: f64) -> Self {
        Self::plain(value)
    }
}

impl From<DoubleDouble> for f64 {
    fn from(value: DoubleDouble) -> Self {
        value.high
    }
}

impl fmt::Display for DoubleDouble {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.high.fmt(f)
    }
}

impl PartialOrd for DoubleDouble {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.parts().partial_cmp(&other.parts())
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident, $assign_trait:ident, $assign:ident, |$a:ident, $b:ident| $body:expr) => {
        impl $trait for DoubleDouble {
            type Output = Self;

            #[inline]
            fn $method(self, other: Self) -> Self {
                let $a = self;
                let $b = other;
                $body
            }
        }

        impl $assign_trait for DoubleDouble {
            #[inline]
            fn $assign(&mut self, other: Self) {
                *self = self.$method(other);
            }
        }
    };
}

// The plain sum of `qd` loses digits under cancellation, which is where they are wanted.
operator!(Add, add, AddAssign, add_assign, |a, b| Self::either(
    a.quad().add_accurate(b.quad()),
    a.high + b.high
));
operator!(Sub, sub, SubAssign, sub_assign, |a, b| a.add(b.neg()));
operator!(Mul, mul, MulAssign, mul_assign, |a, b| Self::either(
    Quad::mul(a.quad(), b.quad()),
    a.high * b.high
));
operator!(Div, div, DivAssign, div_assign, |a, b| Self::either(
    Quad::div(a.quad(), b.quad()),
    a.high / b.high
));
operator!(Rem, rem, RemAssign, rem_assign, |a, b| a
    .sub(a.div(b).trunc().mul(b)));

impl Neg for DoubleDouble {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self {
            high: -self.high,
            low: -self.low,
        }
    }
}

impl Zero for DoubleDouble {
    #[inline]
    fn zero() -> Self {
        Self::plain(0.0)
    }

    fn is_zero(&self) -> bool {
        self.high == 0.0
    }
}

impl One for DoubleDouble {
    #[inline]
    fn one() -> Self {
        Self::plain(1.0)
    }
}

impl Num for DoubleDouble {
    type FromStrRadixErr = <f64 as Num>::FromStrRadixErr;

    fn from_str_radix(text: &str, radix: u32) -> Result<Self, Self::FromStrRadixErr> {
        f64::from_str_radix(text, radix).map(Self::plain)
    }
}

impl ToPrimitive for DoubleDouble {
    fn to_i64(&self) -> Option<i64> {
        self.to_i128()?.try_into().ok()
    }

    fn to_u64(&self) -> Option<u64> {
        self.to_i128()?.try_into().ok()
    }

    fn to_i128(&self) -> Option<i128> {
        let whole = self.trunc();
        whole.high.to_i128()?.checked_add(whole.low.to_i128()?)
    }

    #[inline]
    fn to_f64(&self) -> Option<f64> {
        Some(self.high)
    }
}

impl NumCast for DoubleDouble {
    #[inline]
    fn from<N: ToPrimitive>(number: N) -> Option<Self> {
        number.to_f64().map(Self::plain)
    }
}

macro_rules! constants {
    ($($name:ident = $value:expr),*) => {$(
        #[inline]
        fn $name() -> Self {
            Self::plain($value)
        }
    )*};
}

/// Methods that the leading part answers.
macro_rules! of_high {
    ($($name:ident -> $output:ty),*) => {$(
        #[inline]
        fn $name(self) -> $output {
            Float::$name(self.high).into()
        }
    )*};
}

impl Float for DoubleDouble {
    constants!(
        nan = f64::NAN,
        infinity = f64::INFINITY,
        neg_infinity = f64::NEG_INFINITY,
        neg_zero = -0.0,
        min_value = f64::MIN,
        max_value = f64::MAX,
        // Under this, the trailing part would be subnormal.
        min_positive_value = f64::MIN_POSITIVE / f64::EPSILON,
        // Operations are not rounded exactly, but err by up to this.
        epsilon = 4.0 * f64::EPSILON * f64::EPSILON
    );
    of_high!(
        is_nan -> bool, is_infinite -> bool, is_finite -> bool, is_normal -> bool,
        is_sign_positive -> bool, is_sign_negative -> bool, classify -> FpCategory,
        integer_decode -> (u64, i16, i8), signum -> Self,
        sin -> Self, cos -> Self, tan -> Self, asin -> Self, acos -> Self, atan -> Self,
        sinh -> Self, cosh -> Self, tanh -> Self, asinh -> Self, acosh -> Self, atanh -> Self
    );

    fn floor(self) -> Self {
        self.whole(f64::floor)
    }

    fn ceil(self) -> Self {
        self.whole(f64::ceil)
    }

    fn round(self) -> Self {
        (self + Self::plain(0.5f64.copysign(self.high))).trunc()
    }

    fn trunc(self) -> Self {
        if self.high < 0.0 {
            self.ceil()
        } else {
            self.floor()
        }
    }

    fn fract(self) -> Self {
        self - self.trunc()
    }

    #[inline]
    fn abs(self) -> Self {
        if self.high.is_sign_negative() {
            -self
        } else {
            self
        }
    }

    #[inline]
    fn mul_add(self, a: Self, b: Self) -> Self {
        self * a + b
    }

    #[inline]
    fn recip(self) -> Self {
        Self::one() / self
    }

    fn powi(self, n: i32) -> Self {
        let power = num_traits::pow(self, n.unsigned_abs() as usize);
        if n < 0 { power.recip() } else { power }
    }

    fn powf(self, n: Self) -> Self {
        match n.to_i32() {
            Some(whole) if n.fract().is_zero() => self.powi(whole),
            _ => (n * self.ln()).exp(),
        }
    }

    fn sqrt(self) -> Self {
        Self::either(self.quad().sqrt(), self.high.sqrt())
    }

    fn exp(self) -> Self {
        Self::either(self.quad().exp(), self.high.exp())
    }

    fn exp2(self) -> Self {
        Self::plain(2.0).powf(self)
    }

    /// `qd` takes one Newton step from an `f64`. Its error grows with the logarithm's square, and near the ends of the
    /// range it loses nine digits more. So it is given only a number near 1.
    fn ln(self) -> Self {
        if self.high <= 0.0 || !self.high.is_finite() {
            return Self::plain(self.high.ln());
        }
        let exponent = self.high.log2().round();
        // In two halves, as the whole power may be out of range.
        let half = (exponent / 2.0).trunc();
        let scaled = |part: f64| part * (-half).exp2() * (half - exponent).exp2();
        let near_one = Quad(scaled(self.high), scaled(self.low));
        Self::either(
            near_one.ln() + Quad::LN_2 * Quad(exponent, 0.0),
            self.high.ln(),
        )
    }

    fn log(self, base: Self) -> Self {
        self.ln() / base.ln()
    }

    fn log2(self) -> Self {
        self.log(Self::plain(2.0))
    }

    fn log10(self) -> Self {
        self.log(Self::plain(10.0))
    }

    #[inline]
    fn max(self, other: Self) -> Self {
        if other > self || self.is_nan() {
            other
        } else {
            self
        }
    }

    #[inline]
    fn min(self, other: Self) -> Self {
        if other < self || self.is_nan() {
            other
        } else {
            self
        }
    }

    fn abs_sub(self, other: Self) -> Self {
        (self - other).max(Self::zero())
    }

    fn cbrt(self) -> Self {
        let root = Self::plain(self.high.cbrt());
        if !root.is_normal() {
            return root;
        }
        root + (self / (root * root) - root) / Self::plain(3.0)
    }

    fn hypot(self, other: Self) -> Self {
        crate::kernel::norm(&[self, other])
    }

    fn atan2(self, other: Self) -> Self {
        Self::plain(self.high.atan2(other.high))
    }

    fn sin_cos(self) -> (Self, Self) {
        (self.sin(), self.cos())
    }

    fn exp_m1(self) -> Self {
        if self.high.abs() < f64::EPSILON {
            self
        } else {
            self.exp() - Self::one()
        }
    }

    fn ln_1p(self) -> Self {
        if self.high.abs() < f64::EPSILON {
            self
        } else {
            (self + Self::one()).ln()
        }
    }
}
