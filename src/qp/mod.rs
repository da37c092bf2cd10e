//! The projection subproblem and its factors.

mod bundle;
mod guess;
mod projection;
mod subproblem;
mod sum;

pub(crate) use projection::{Hold, Projection};
pub(crate) use subproblem::{LIGHT_FROM, Solved, Subproblem, most_pivots};
