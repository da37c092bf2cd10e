//! How a convex objective becomes a linear one.

use super::bound::Linear;
use super::objective::Objective;
use crate::error::{Error, OracleError, require_finite, require_vector};
use crate::kernel::{largest, long_dot};
use crate::oracle::{Cuts, Label, SeparationOracle};
use crate::rational::Reading;
use crate::scalar::Scalar;

/// A point that the oracle accepted.
#[derive(Clone)]
pub(super) struct Accepted<T> {
    /// In the search's variables, with a convex objective's at its value.
    point: Vec<T>,
    value: T,
    /// What the oracle said beside accepting it, less the rows once the point has been repaired.
    remarks: Cuts<T>,
}

impl<T: Scalar> Accepted<T> {
    pub fn point(&self) -> &[T] {
        &self.point
    }

    pub fn value(&self) -> T {
        self.value
    }

    pub fn remarks(&self) -> &Cuts<T> {
        &self.remarks
    }

    pub fn is_repaired(&self) -> bool {
        self.remarks.tight().is_empty()
    }

    pub fn repaired(mut self) -> Self {
        let marginal = self.remarks.is_marginal();
        self.remarks.clear();
        self.remarks.note_marginal(marginal);
        self
    }
}

/// The oracle's set as the search sees it while minimizing. For a convex f that is the epigraph
/// {(x, t) : f(x) ≤ t}, on which the objective is t. As an oracle, it leaves f out.
pub(crate) struct Epigraph<'a, T> {
    oracle: &'a mut dyn SeparationOracle<T>,
    objective: Objective<'a, T>,
    inner: Cuts<T>,
    gradient: Vec<T>,
    /// The objective's largest coefficient, or that of its first subgradient.
    slope: T,
}

impl<'a, T: Scalar> Epigraph<'a, T> {
    pub fn new(
        oracle: &'a mut dyn SeparationOracle<T>,
        objective: Objective<'a, T>,
    ) -> Result<Self, Error> {
        let (d, mut slope) = (oracle.dimension(), T::zero());
        if let Some((c, constant, _)) = objective.as_affine() {
            require_vector("the objective", c, d)?;
            require_finite("the objective's constant", constant)?;
            slope = largest(c);
        }
        let (inner, gradient) = (Cuts::new(d), Vec::new());
        Ok(Self {
            oracle,
            objective,
            inner,
            gradient,
            slope,
        })
    }

    /// Whether the search has the variable t.
    pub fn has_value(&self) -> bool {
        self.objective.as_affine().is_none()
    }

    /// The objective in the search's variables.
    pub fn linear(&self) -> Linear<T> {
        let Some((c, constant, reading)) = self.objective.as_affine() else {
            let last = [vec![T::zero(); self.inner.dimension()], vec![T::one()]].concat();
            return Linear::new(last, T::zero(), Reading::Binary);
        };
        Linear::new(c.to_vec(), constant, reading)
    }

    pub fn slope(&self) -> T {
        self.slope
    }

    /// Evaluates the objective at a point that the oracle has accepted with this `answer`.
    pub(super) fn value_at(&mut self, point: &[T], answer: &Cuts<T>) -> Result<Accepted<T>, Error> {
        let (d, mut point) = (self.inner.dimension(), point.to_vec());
        let value = self
            .objective
            .evaluate(&point[..d], &mut self.gradient)
            .map_err(Error::Oracle)?;
        if self.slope == T::zero() {
            self.slope = largest(&self.gradient);
        }
        point[d..].fill(value);
        Ok(Accepted {
            point,
            value,
            remarks: answer.remarks(),
        })
    }

    /// Separates a point from the epigraph. Returns it if the oracle accepts its x.
    pub(super) fn judge(
        &mut self,
        point: &[T],
        cuts: &mut Cuts<T>,
    ) -> Result<Option<Accepted<T>>, Error> {
        self.separate(point, cuts).map_err(Error::Oracle)?;
        if !cuts.is_empty() {
            return Ok(None);
        }
        let (accepted, (x, t)) = (
            self.value_at(point, cuts)?,
            point.split_at(self.inner.dimension()),
        );
        if t.first().is_some_and(|&t| accepted.value > t) {
            // f(x) + g·(y − x) ≤ f(y) ≤ t
            let gradient = || self.gradient.iter().copied();
            let bound = -long_dot(-accepted.value, gradient().zip(x.iter().copied()));
            let error = (bound.abs() + accepted.value.abs()) * T::epsilon();
            let cut = cuts.push_iter(gradient().map(T::neg).chain([T::one()]), bound);
            cut.with_label(Label::Level)
                .with_tolerance(T::zero())
                .set_error(error, []);
        }
        Ok(Some(accepted))
    }

    /// Has `ask` push the oracle's cuts, which gain a zero for t if there is one.
    fn relay(
        &mut self,
        cuts: &mut Cuts<T>,
        ask: impl FnOnce(&mut dyn SeparationOracle<T>, &mut Cuts<T>) -> Result<(), OracleError>,
    ) -> Result<(), OracleError> {
        if !self.has_value() {
            return ask(self.oracle, cuts);
        }
        self.inner.request(cuts.tolerance(), cuts.wanted());
        ask(self.oracle, &mut self.inner)?;
        for (position, cut) in self.inner.iter().enumerate() {
            cut.validate(position)?;
        }
        cuts.relay(&self.inner, |cut, cuts| _ = cuts.push_copy(cut));
        Ok(())
    }
}

impl<T: Scalar> SeparationOracle<T> for Epigraph<'_, T> {
    fn dimension(&self) -> usize {
        self.inner.dimension() + usize::from(self.has_value())
    }

    fn separate(&mut self, point: &[T], cuts: &mut Cuts<T>) -> Result<(), OracleError> {
        let x = &point[..self.inner.dimension()];
        self.relay(cuts, |oracle, cuts| oracle.separate(x, cuts))
    }

    fn equalities(&mut self, equalities: &mut Cuts<T>) -> Result<(), OracleError> {
        self.relay(equalities, |oracle, cuts| oracle.equalities(cuts))
    }

    fn inequalities(&mut self, inequalities: &mut Cuts<T>) -> Result<(), OracleError> {
        self.relay(inequalities, |oracle, cuts| oracle.inequalities(cuts))
    }

    fn units(&self) -> Option<Vec<T>> {
        let mut units = self.oracle.units()?;
        units.extend(self.has_value().then(T::one));
        Some(units)
    }
}
