//! How far a point may miss a row and still show that the rows can hold.
//!
//! A row of exact numbers, such as whole ones or a file's short decimals, has no leeway, however large
//! they are. Long numbers have been rounded, so that rows which were meant to meet in a point can miss
//! each other in their last digits. Those rows have the leeway of that rounding.

use crate::rational::Reading;
use crate::scalar::{Scalar, real, rounding};

/// The leeway for a row's terms stops at this many times √ε. Without a cap, any rows would meet far
/// enough away.
const TERMS_CAP: f64 = 8.0;

/// A right-hand side under this many ε of its row's terms, like 0.1 + 0.2 − 0.3, is noise.
const NOISE: f64 = 4.0;

/// The leeway of a row with these coefficients and a bound of size `b`, whose `terms` add up to this.
pub(crate) fn leeway<T: Scalar>(values: &[T], b: T, terms: T, reading: Reading) -> T {
    if matches!(values, [a] if a.abs() == T::one()) {
        return T::zero();
    }
    let epsilon: T = reading.epsilon();
    let cap = epsilon.sqrt() * real(TERMS_CAP);
    if reading.is_exact(b) && values.iter().all(|&a| reading.is_exact(a)) {
        let is_computed = b.fract() != T::zero() && reading.decimal(b).is_none();
        let is_noise = is_computed && b <= (epsilon * real(NOISE) * terms).min(cap);
        return if is_noise { b + b } else { T::zero() };
    }
    let share = rounding::<T>() / T::epsilon() * epsilon;
    share * b + (share * terms).min(cap)
}
