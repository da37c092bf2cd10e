//! Exact arithmetic: what a number stands for, null vectors, and semidefiniteness.

mod lifting;
mod number;
mod reading;
mod semidefinite;

pub(crate) use lifting::{Column, null_vector};
pub(crate) use number::{at_most, dot, nearest, rational, sum};
pub(crate) use reading::{DECIMAL_DIGITS, Reading, is_short, last_digit};
pub(crate) use semidefinite::{Matrix, is_semidefinite};
