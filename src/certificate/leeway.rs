//! How far a point may miss a linear constraint and still show that the constraints can hold.
//!
//! A row of short numbers, such as whole ones, is exact and has no leeway, however large they are.
//! Long numbers have been rounded, so that rows which were meant to meet in a point can miss each
//! other in their last digits. Those rows have the leeway of that rounding.

use crate::kernel::long_resolution;
use crate::oracle::Cut;
use crate::rational::{Reading, is_short};
use crate::scalar::{Scalar, real, rounding};

/// The leeway for a row's terms stops at this many times √ε. Without a cap, any rows would meet far
/// enough away.
const TERMS_CAP: f64 = 8.0;

/// A violation within this many ε of a row's terms may come from rounding the point.
const POINT_ROUNDING: f64 = 2.0;

/// Such a violation is left alone only up to one part in this many of the row's leeway.
const LEEWAY_PARTS: f64 = 4.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Leeway<T> {
    rounding: T,
}

impl<T: Scalar> Leeway<T> {
    /// The leeway of a cut near `x`. One that is not a row has the tolerance that it came with.
    pub fn of(cut: &Cut<T>, x: &[T]) -> Self {
        let (sphere, b) = (cut.sphere(), cut.sphere().bound().abs());
        let terms = sphere.survey(x)[1];
        let rounding = match cut.reading() {
            None => cut
                .stated_tolerance()
                .max(cut.relaxation() * real(2.0))
                .max(rounding::<T>() * (terms + b)),
            Some(reading) => Self::of_row(sphere.values(), b, terms, reading),
        };
        Self { rounding }
    }

    /// For a row with these coefficients and a bound of size `b`, whose `terms` add up to this.
    pub fn of_row(values: &[T], b: T, terms: T, reading: Reading) -> T {
        let is_bound = matches!(values, [a] if a.abs() == T::one());
        if is_bound || is_short(b) && values.iter().all(|&a| is_short(a)) {
            return T::zero();
        }
        let epsilon: T = reading.epsilon();
        let share = rounding::<T>() / T::epsilon() * epsilon;
        share * b + (share * terms).min(epsilon.sqrt() * real(TERMS_CAP))
    }

    /// What rounding in the row's data accounts for.
    pub fn rounding(self) -> T {
        self.rounding
    }

    /// The violation at `x` that is not worth a move: for an exact row, what even twice the working
    /// precision cannot be sure to remove.
    pub fn unresolved(self, cut: &Cut<T>, x: &[T]) -> T {
        let size = cut.sphere().survey(x)[1] + cut.sphere().bound().abs();
        let own =
            (size * T::epsilon() * real(POINT_ROUNDING)).min(self.rounding / real(LEEWAY_PARTS));
        own.max(size * long_resolution())
    }
}
