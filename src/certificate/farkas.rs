//! Weights that leave no residual, in exact arithmetic.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

use super::Term;
use crate::rational::{Column, Reading, nearest, null_vector, rational, sum};
use crate::scalar::Scalar;

/// A term under this share of the heaviest is solved for only if the others do not suffice, as
/// rounding in the others' weights could make its own negative.
const LIGHT: f64 = 1e-10;

/// The inequality a·x ≥ b.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Inequality {
    pub entries: Column,
    pub bound: BigRational,
}

impl Inequality {
    pub fn new<T: Scalar>(
        entries: impl Iterator<Item = (usize, T)>,
        bound: T,
        reading: Reading,
    ) -> Self {
        let entries = entries.filter(|entry| entry.1 != T::zero());
        Self {
            entries: entries.map(|(j, a)| (j, reading.exactly(a))).collect(),
            bound: reading.exactly(bound),
        }
    }

    /// The cut of a term, with its bound less its stated error. It must have none in its normal.
    pub fn of<T: Scalar>(term: &Term<T>) -> Self {
        let cut = term.cut();
        let sphere = term.sphere();
        let mut inequality = Self::new(
            sphere.entries(),
            sphere.bound(),
            cut.reading().unwrap_or(Reading::Binary),
        );
        inequality.bound -= rational(cut.bound_error());
        inequality
    }
}

/// Whole weights and their gap, both `denominator` times too large.
pub(crate) struct Weights {
    pub weights: Vec<BigInt>,
    pub gap: BigRational,
    pub denominator: BigInt,
}

/// Weights near `guess` with which the normals cancel exactly. The `anchor` keeps its weight, and
/// none is negative but for those from position `free` on.
pub(crate) fn exact_weights(
    dimension: usize,
    inequalities: &[Inequality],
    guess: &[BigRational],
    [anchor, free]: [usize; 2],
    go_on: &dyn Fn() -> bool,
) -> Option<Weights> {
    let magnitude = |(inequality, weight): (&Inequality, _)| {
        let sizes = inequality
            .entries
            .iter()
            .map(|entry| nearest::<f64>(&entry.1).abs());
        nearest::<f64>(weight) * sizes.fold(0.0, f64::max)
    };
    let magnitudes: Vec<f64> = inequalities.iter().zip(guess).map(magnitude).collect();
    let light = LIGHT * magnitudes.iter().copied().fold(0.0, f64::max);
    // Sparse columns go first, as they cause the least fill.
    let mut order: Vec<usize> = (0..guess.len()).collect();
    let is_bound = |i: usize| matches!(&inequalities[i].entries[..], [(_, a)] if a.abs().is_one());
    order.sort_by_cached_key(|&i| {
        (
            i == anchor,
            magnitudes[i] < light,
            !is_bound(i),
            inequalities[i].entries.len(),
        )
    });
    let columns: Vec<&Column> = order.iter().map(|&i| &inequalities[i].entries).collect();
    let ordered: Vec<BigRational> = order.iter().map(|&i| guess[i].clone()).collect();
    let (numerators, denominator) = null_vector(dimension, &columns, &ordered, go_on)?;
    let kept = numerators.last()? * guess[anchor].denom() == guess[anchor].numer() * &denominator;
    if !kept
        || order
            .iter()
            .zip(&numerators)
            .any(|(&i, weight)| i < free && weight.is_negative())
    {
        return None;
    }
    let mut weights = vec![BigInt::zero(); guess.len()];
    for (i, numerator) in order.into_iter().zip(numerators) {
        weights[i] = numerator;
    }
    let bounds = inequalities.iter().map(|inequality| &inequality.bound);
    let gap = sum(weights
        .iter()
        .zip(bounds)
        .map(|(weight, b)| (weight * b.numer(), b.denom().clone())));
    Some(Weights {
        weights,
        gap: BigRational::new_raw(gap.0, gap.1),
        denominator,
    })
}
