//! The proof that a set is empty, and its check.

mod polish;

use std::fmt;

use crate::error::{Error, require_non_negative, require_size};
use crate::kernel::{LongSum, in_range};
use crate::oracle::{Cut, Label};
use crate::scalar::{Scalar, real, rounding};
use crate::sphere::GreatSphere;

/// One cut of a certificate, with its weight.
#[derive(Clone, Debug, PartialEq)]
pub struct Term<T = f64> {
    weight: T,
    cut: Cut<T>,
}

impl<T: Scalar> Term<T> {
    /// The term `weight` × `cut`. A [`GreatSphere`] converts to a cut.
    pub fn new(weight: T, cut: impl Into<Cut<T>>) -> Self {
        let cut = cut.into();
        Self { weight, cut }
    }

    /// The weight, which is not negative.
    pub fn weight(&self) -> T {
        self.weight
    }

    /// The cut as the oracle gave it, neither scaled nor relaxed. An equality appears as the one
    /// of its two sides that the proof needs.
    pub fn cut(&self) -> &Cut<T> {
        &self.cut
    }

    /// The cut's half-space.
    pub fn sphere(&self) -> &GreatSphere<T> {
        self.cut.sphere()
    }

    /// The cut's label.
    pub fn label(&self) -> &Label<T> {
        self.cut.label()
    }

    pub(crate) fn add_weight(&mut self, weight: T) {
        self.weight += weight;
    }
}

/// Cuts aᵢ·x ≥ bᵢ with weights wᵢ ≥ 0 whose sum is a contradiction (Farkas' lemma).
///
/// The sum is r·x ≥ g, where the [`gap`](Self::gap) g is positive and the
/// [`residual`](Self::residual) r is zero but for rounding. A certificate from the solver has at
/// most d + 1 terms, and has passed [`check`](Self::check).
#[derive(Clone, Debug, PartialEq)]
pub struct Certificate<T = f64> {
    dimension: usize,
    terms: Vec<Term<T>>,
}

impl<T: Scalar> Certificate<T> {
    /// Puts terms together in a space of this dimension, for [`check`](Self::check) to judge.
    ///
    /// # Errors
    /// If a weight is negative, a number is not finite, or a cut has another dimension.
    pub fn new(dimension: usize, terms: Vec<Term<T>>) -> Result<Self, Error> {
        for (position, term) in terms.iter().enumerate() {
            require_non_negative(format_args!("the weight of term {position}"), term.weight)?;
            let what = format_args!("the dimension of term {position}");
            require_size(what, term.sphere().dimension(), dimension)?;
            term.cut.validate(position)?;
        }
        Ok(Self { dimension, terms })
    }

    /// The number of variables.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The weighted cuts.
    pub fn terms(&self) -> &[Term<T>] {
        &self.terms
    }

    /// g = Σ wᵢbᵢ, summed in twice the working precision.
    pub fn gap(&self) -> T {
        let pairs = self
            .terms
            .iter()
            .map(|term| (term.weight, term.sphere().bound()));
        crate::kernel::long_dot(T::zero(), pairs)
    }

    /// r = Σ wᵢaᵢ, summed in twice the working precision.
    pub fn residual(&self) -> Vec<T> {
        self.sum().values().collect()
    }

    /// g / ‖r‖₁. No point with max |xⱼ| under this satisfies all the cuts.
    pub fn radius(&self) -> T {
        radius(self.gap(), &self.sum())
    }

    /// Checks the arithmetic, and returns the [`radius`](Self::radius).
    ///
    /// Each entry of r must be at most 256ε times the sum of its terms' sizes, and g must be more
    /// than rounding could make of its own. Then the proof is exact for cuts whose coefficients
    /// differ from these by that relative amount. Whether the cuts hold on your set is a matter
    /// for the oracle; their labels say where to look.
    ///
    /// # Errors
    /// [`Error::Certificate`], naming the condition that fails.
    pub fn check(&self) -> Result<T, Error> {
        let (gap, sum) = (self.gap(), self.sum());
        if !self.is_contradiction(gap, &sum) {
            let cause = format!("the bounds sum to {gap}, which is not clearly positive");
            return Err(Error::Certificate(cause));
        }
        match self.uncancelled(&sum) {
            None => Ok(radius(gap, &sum)),
            Some((j, left)) => Err(Error::Certificate(format!(
                "the coefficients of variable {j} sum to {left}, which is more than rounding"
            ))),
        }
    }

    /// The certificate with every cut removed that it can do without: take any one more away, and
    /// the others have a point in common.
    ///
    /// # Errors
    /// If this certificate does not pass [`check`](Self::check).
    pub fn irreducible(&self) -> Result<Self, Error> {
        self.check()?;
        Ok(polish::reduce(self.clone()))
    }

    /// For terms that are known to be valid.
    pub(crate) fn from_terms(dimension: usize, terms: Vec<Term<T>>) -> Self {
        Self { dimension, terms }
    }

    /// The certificate on these cuts, or some of them, whose normals cancel best.
    pub(crate) fn polished(self) -> Self {
        polish::polish(self)
    }

    /// The share of the gap that the search's relaxation of the cuts accounts for.
    pub(crate) fn relaxation(&self) -> T {
        let shares = self
            .terms
            .iter()
            .map(|term| term.weight * term.cut.relaxation());
        shares.fold(T::zero(), T::add)
    }

    /// The certificate as it goes into an answer.
    pub(crate) fn finished(mut self) -> Self {
        self.terms.iter_mut().for_each(|term| term.cut.finish());
        self
    }

    /// Whether the normals cancel, but for rounding.
    pub(crate) fn cancels(&self) -> bool {
        !self.terms.is_empty() && self.uncancelled(&self.sum()).is_none()
    }

    /// [`check`](Self::check) without its messages. Returns the gap and the residual.
    pub(crate) fn checked(&self) -> Option<(T, Vec<T>)> {
        let (gap, sum) = (self.gap(), self.sum());
        (self.is_contradiction(gap, &sum) && self.uncancelled(&sum).is_none())
            .then(|| (gap, sum.values().collect()))
    }

    /// Whether `gap` is more than rounding could account for: that of the bounds, and what is left
    /// of the normals, which far from the origin makes a gap out of nothing.
    fn is_contradiction(&self, gap: T, sum: &LongSum<T>) -> bool {
        let size = |sum: T, term: &Term<T>| sum + term.weight * term.sphere().bound().abs();
        let shares = sum
            .values()
            .zip(sum.terms())
            .map(|(r, &terms)| r.abs() / terms);
        let share =
            shares.fold(T::zero(), T::max).min(rounding()) * real(4.0) + T::epsilon() * real(2.0);
        in_range(gap) && gap > self.terms.iter().fold(T::zero(), size) * share
    }

    /// The first entry of `sum` that is more than rounding, and its value. Terms that overflow or
    /// underflow show nothing.
    fn uncancelled(&self, sum: &LongSum<T>) -> Option<(usize, T)> {
        let terms = sum.terms();
        let mut occurs = Vec::new();
        if !terms.iter().all(|&size| in_range(size)) {
            occurs.resize(self.dimension, false);
            for term in self.terms.iter().filter(|term| term.weight > T::zero()) {
                term.sphere()
                    .entries()
                    .for_each(|(j, a)| occurs[j] |= a != T::zero());
            }
        }
        let left = |&(j, r): &(usize, T)| {
            if in_range(terms[j]) {
                r.abs() > terms[j] * rounding()
            } else {
                occurs[j]
            }
        };
        sum.values().enumerate().find(left)
    }

    fn sum(&self) -> LongSum<T> {
        let mut sum = LongSum::new(self.dimension);
        self.terms
            .iter()
            .for_each(|term| term.sphere().add_to(term.weight, &mut sum));
        sum
    }
}

fn radius<T: Scalar>(gap: T, sum: &LongSum<T>) -> T {
    if gap > T::zero() {
        gap / sum.values().fold(T::zero(), |total, r| total + r.abs())
    } else {
        T::zero()
    }
}

/// Shows one term a line, as weight × label, and then the sum.
impl<T: Scalar> fmt::Display for Certificate<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let short = crate::scalar::approximate::<T>;
        for term in &self.terms {
            writeln!(f, "{:>11.4e} × {}", short(term.weight), term.cut)?;
        }
        write!(f, "sum: 0 ≥ {:.4e}", short(self.gap()))
    }
}
