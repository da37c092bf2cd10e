//! A certificate's sum, with no rounding.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, Zero};
use std::collections::BTreeMap;

use super::model::{Measured, derivatives, inequality};
use super::repair;
use crate::certificate::{Certificate, Inequality, exact_weights};
use crate::error::{Error, require_non_negative};
use crate::model::Model;
use crate::oracle::Label;
use crate::rational::{Reading, nearest, rational, sum};
use crate::scalar::Scalar;

/// The most cuts among which [`ExactCertificate::repaired`] searches for weights that are not near
/// the given ones. Its time for that grows with the fifth power of their number.
pub const MAX_REPAIRED_CUTS: usize = 100;

/// Weighted inequalities, and their sum r·x ≥ g, all exact.
#[derive(Clone, Debug, PartialEq)]
pub struct ExactCertificate {
    weights: Vec<BigRational>,
    inequalities: Vec<Inequality>,
    residual: Vec<BigRational>,
    /// The size of the terms that sum to each entry of r.
    sizes: Vec<f64>,
    gap: BigRational,
    /// The tangents of quadratics that may move to cancel a residual: the position of each, and its derivatives.
    movable: Vec<(usize, Vec<(usize, Inequality)>)>,
}

impl ExactCertificate {
    /// Takes the certificate's weights and cuts at their exact values. It leaves out what the
    /// cuts' stated errors may take away.
    #[inline(never)]
    pub fn new<T: Scalar>(certificate: &Certificate<T>) -> Self {
        let terms = certificate.terms().iter().map(|term| {
            let sphere = term.sphere();
            let reading = term.cut().reading().unwrap_or(Reading::Binary);
            (
                rational(term.weight()),
                Measured::plain(Inequality::new(sphere.entries(), sphere.bound(), reading)),
            )
        });
        Self::sum(certificate.dimension(), terms.collect())
    }

    /// Sums the model's own inequalities, each given by a weight and a label. [`Label::Level`]
    /// needs the `level`.
    ///
    /// # Errors
    /// If a weight is negative or not finite, or a label names nothing in the model.
    pub fn from_model(
        model: &Model,
        terms: &[(f64, Label)],
        level: Option<f64>,
    ) -> Result<Self, Error> {
        let term = |(position, (weight, label)): (usize, &(f64, Label))| {
            require_non_negative(format_args!("the weight of term {position}"), *weight)?;
            Ok((rational(*weight), inequality(model, label, level)?))
        };
        let measured = terms
            .iter()
            .enumerate()
            .map(term)
            .collect::<Result<_, Error>>()?;
        let mut heaviest = BTreeMap::new();
        for (position, (weight, label)) in terms.iter().enumerate().filter(|term| term.1.0 > 0.0) {
            if let Label::Quadratic { index, .. } = label {
                let known = heaviest.entry(index).or_insert(position);
                if *weight > terms[*known].0 {
                    *known = position;
                }
            }
        }
        let movable = heaviest
            .into_values()
            .map(|position| Ok((position, derivatives(model, &terms[position].1, level)?)));
        Ok(Self {
            movable: movable.collect::<Result<_, Error>>()?,
            ..Self::sum(model.dimension(), measured)
        })
    }

    fn sum(dimension: usize, terms: Vec<(BigRational, Measured)>) -> Self {
        let mut products = vec![Vec::new(); dimension + 1];
        let mut sizes = vec![0.0; dimension];
        for (
            weight,
            Measured {
                inequality,
                sizes: own,
            },
        ) in &terms
        {
            let entries = inequality.entries.iter().map(|(j, a)| (*j, a));
            for (j, a) in entries.chain([(dimension, &inequality.bound)]) {
                products[j].push((weight.numer() * a.numer(), weight.denom() * a.denom()));
            }
            let weight: f64 = nearest(weight);
            for (entry, size) in inequality.entries.iter().zip(own) {
                sizes[entry.0] += weight * size;
            }
        }
        let mut residual: Vec<BigRational> = products
            .into_iter()
            .map(|products| sum(products.into_iter()).into())
            .collect();
        let gap = residual.pop().unwrap_or_else(BigRational::zero);
        let (weights, inequalities) = terms
            .into_iter()
            .map(|(weight, measured)| (weight, measured.inequality))
            .unzip();
        Self {
            weights,
            inequalities,
            residual,
            sizes,
            gap,
            movable: Vec::new(),
        }
    }

    /// The weights, in the order of the terms.
    pub fn weights(&self) -> &[BigRational] {
        &self.weights
    }

    /// g = Σ wᵢbᵢ.
    pub fn gap(&self) -> &BigRational {
        &self.gap
    }

    /// r = Σ wᵢaᵢ.
    pub fn residual(&self) -> &[BigRational] {
        &self.residual
    }

    /// The greatest ratio of an entry of r to the size of the terms that sum to it.
    pub fn relative_residual(&self) -> f64 {
        let left = self
            .residual
            .iter()
            .zip(self.sizes.iter().copied())
            .filter(|pair| !pair.0.is_zero());
        // A size that is out of range says nothing, and counts as no cancellation.
        let ratio = |(r, size): (&BigRational, f64)| {
            if size.is_normal() {
                nearest::<f64>(r).abs() / size
            } else {
                1.0
            }
        };
        left.map(ratio).fold(0.0, f64::max)
    }

    /// g / ‖r‖₁, under which no point satisfies all the cuts: zero unless g is positive, and
    /// `None`, for no limit, if this [is a proof](Self::is_proof).
    pub fn radius(&self) -> Option<BigRational> {
        if !self.gap.is_positive() {
            return Some(BigRational::zero());
        }
        let size: BigRational = self.residual.iter().map(Signed::abs).sum();
        (!size.is_zero()).then(|| &self.gap / size)
    }

    /// Whether the sum is 0 ≥ g with g > 0, which rules out every point.
    pub fn is_proof(&self) -> bool {
        self.radius().is_none()
    }

    /// The same cuts with weights that make [a proof](Self::is_proof).
    ///
    /// `None` if there are no such weights, which means that the cuts as given do have a point in
    /// common, far away. Among more than [`MAX_REPAIRED_CUTS`] cuts, only weights near the given
    /// ones are found. The tangents of a model's quadratics may move too.
    pub fn repaired(&self) -> Option<Self> {
        self.repaired_while(&|| true)
    }

    /// [`repaired`](Self::repaired), which gives up with `None` once `go_on` says no.
    pub fn repaired_while(&self, go_on: &dyn Fn() -> bool) -> Option<Self> {
        self.solved(go_on).or_else(|| {
            if self.inequalities.len() > MAX_REPAIRED_CUTS || !go_on() {
                return None;
            }
            let weights = repair::farkas_weights(&self.inequalities)?;
            let terms = weights
                .into_iter()
                .zip(self.inequalities.iter().cloned().map(Measured::plain));
            Some(Self::sum(self.residual.len(), terms.collect())).filter(Self::is_proof)
        })
    }

    /// The proof with weights near these, if there is one.
    pub(super) fn solved(&self, go_on: &dyn Fn() -> bool) -> Option<Self> {
        if self.is_proof() {
            return Some(self.clone());
        }
        let magnitude = |i: usize| {
            let sizes = self.inequalities[i]
                .entries
                .iter()
                .map(|entry| nearest::<f64>(&entry.1).abs());
            nearest::<f64>(&self.weights[i]) * sizes.fold(0.0, f64::max)
        };
        let magnitudes: Vec<f64> = (0..self.weights.len()).map(magnitude).collect();
        let heaviest =
            (0..magnitudes.len()).max_by(|&i, &j| magnitudes[i].total_cmp(&magnitudes[j]))?;
        self.with_anchor(heaviest, go_on).filter(Self::is_proof)
    }

    /// Whole weights, in proportions near these, that leave no residual and keep the `anchor`.
    pub(super) fn with_anchor(&self, anchor: usize, go_on: &dyn Fn() -> bool) -> Option<Self> {
        let dimension = self.residual.len();
        let count = self.weights.len();
        let mut guess = self.weights.clone();
        let moves = self
            .movable
            .iter()
            .flat_map(|tangent| &tangent.1)
            .map(|derivative| &derivative.1);
        let all: Vec<Inequality> = self.inequalities.iter().chain(moves).cloned().collect();
        guess.resize(all.len(), BigRational::zero());
        let mut exact = exact_weights(dimension, &all, &guess, [anchor, count], go_on)?;
        let mut gap = exact.gap.reduced();
        let mut moves = exact.weights.split_off(count).into_iter();
        for (position, derivatives) in &self.movable {
            let own = derivatives
                .iter()
                .map(|derivative| derivative.0)
                .zip(moves.by_ref().take(derivatives.len()));
            gap += second_order(derivatives, &own.collect(), &exact.weights[*position])?;
        }
        Some(Self {
            weights: exact.weights.into_iter().map(BigRational::from).collect(),
            residual: vec![BigRational::zero(); dimension],
            gap,
            ..self.clone()
        })
    }

    /// The gap and ‖r‖₁ that are left once the model's bounds on the variables have cancelled what they can.
    pub(super) fn within_bounds(&self, model: &Model) -> (BigRational, BigRational) {
        let mut gap = self.gap.clone();
        let mut size = BigRational::zero();
        for (j, r) in self
            .residual
            .iter()
            .enumerate()
            .filter(|entry| !entry.1.is_zero())
        {
            let (lower, upper) = model.variable_bounds(j);
            match if r.is_positive() { upper } else { lower } {
                bound if bound.is_finite() => gap -= r * Reading::Decimal.exactly(bound),
                _ => size += r.abs(),
            }
        }
        (gap, size)
    }
}

/// What the gap gains, beyond the first order, where a tangent of this `weight` moves by δ: −½δᵀPδ times the weight.
/// The `moves` are δ times the weight.
fn second_order(
    derivatives: &[(usize, Inequality)],
    moves: &BTreeMap<usize, BigInt>,
    weight: &BigInt,
) -> Option<BigRational> {
    let of_row = |(j, derivative): &(usize, Inequality)| {
        let (numerator, denominator) = sum(derivative
            .entries
            .iter()
            .map(|(k, a)| (a.numer() * &moves[k], a.denom().clone())));
        (numerator * &moves[j], denominator)
    };
    let (numerator, denominator) = sum(derivatives.iter().map(of_row));
    if numerator.is_zero() {
        return Some(BigRational::zero());
    }
    weight
        .is_positive()
        .then(|| BigRational::new(numerator, (denominator * weight) << 1))
}
