//! How far a point may miss a linear constraint and still show that the constraints can hold.
//!
//! A row of short numbers, such as whole ones, is exact and has no leeway, however large they are.
//! Long numbers have been rounded, so that rows which were meant to meet in a point can miss each
//! other in their last digits. Those rows have the leeway of that rounding.

use crate::kernel::long_resolution;
use crate::oracle::Cut;
use crate::rational::{Reading, is_short};
use crate::scalar::{Scalar, real, rounding};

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
        // Without a cap, any rows would meet far enough away.
        let epsilon: T = reading.epsilon();
        let share = rounding::<T>() / T::epsilon() * epsilon;
        share * b + (share * terms).min(epsilon.sqrt() * real(8.0))
    }

    /// What rounding in the row's data accounts for.
    pub fn rounding(self) -> T {
        self.rounding
    }

    /// The violation at `x` that is not worth a move: for an exact row, what even twice the working
    /// precision cannot be sure to remove.
    pub fn unresolved(self, cut: &Cut<T>, x: &[T]) -> T {
        let size = cut.sphere().survey(x)[1] + cut.sphere().bound().abs();
        let own = (size * T::epsilon() * real(2.0)).min(self.rounding / real(4.0));
        own.max(size * long_resolution())
    }
}
