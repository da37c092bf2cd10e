//! A certificate's sum, with no rounding.

use num_rational::BigRational;
use num_traits::{Signed, Zero};

use super::model::{Measured, inequality};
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
        let terms = terms
            .iter()
            .enumerate()
            .map(term)
            .collect::<Result<_, Error>>()?;
        Ok(Self::sum(model.dimension(), terms))
    }

    fn sum(dimension: usize, terms: Vec<(BigRational, Measured)>) -> Self {
        let (mut products, mut sizes) = (vec![Vec::new(); dimension + 1], vec![0.0; dimension]);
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
    /// ones are found.
    pub fn repaired(&self) -> Option<Self> {
        self.solved().or_else(|| {
            if self.inequalities.len() > MAX_REPAIRED_CUTS {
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
    pub(super) fn solved(&self) -> Option<Self> {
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
        self.with_anchor(heaviest).filter(Self::is_proof)
    }

    /// Whole weights, in proportions near these, that leave no residual and keep the `anchor`.
    pub(super) fn with_anchor(&self, anchor: usize) -> Option<Self> {
        let dimension = self.residual.len();
        let exact = exact_weights(
            dimension,
            &self.inequalities,
            &self.weights,
            anchor,
            &|| true,
        )?;
        let weights = exact.weights.into_iter().map(BigRational::from).collect();
        let residual = vec![BigRational::zero(); dimension];
        Some(Self {
            weights,
            residual,
            gap: exact.gap.reduced(),
            ..self.clone()
        })
    }
}
