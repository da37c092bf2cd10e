//! Exact arithmetic: what a number stands for, null vectors, and semidefiniteness.

mod lifting;
mod number;
mod semidefinite;

pub(crate) use lifting::{Column, null_vector};
pub(crate) use number::{Reading, at_most, dot, is_short, nearest, rational, sum};
pub(crate) use semidefinite::{Matrix, is_semidefinite};
