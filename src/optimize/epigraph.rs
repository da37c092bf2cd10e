//! How a convex objective becomes a linear one.

use super::objective::Objective;
use crate::error::{Error, OracleError, require_finite, require_vector};
use crate::kernel::{largest, long_dot};
use crate::oracle::{Cuts, Label, SeparationOracle};
use crate::scalar::Scalar;

/// The oracle's set as the search sees it while minimizing. For a convex f that is the epigraph
/// {(x, t) : f(x) ≤ t}, on which the objective is t.
pub(crate) struct Epigraph<'a, 'o, T, O: ?Sized> {
    oracle: &'o mut O,
    objective: Objective<'a, T>,
    inner: Cuts<T>,
    gradient: Vec<T>,
    /// The objective's largest coefficient, or that of its first subgradient.
    slope: T,
    /// The last point that the oracle accepted, and the objective there.
    accepted: Option<(Vec<T>, T)>,
}

impl<'a, 'o, T: Scalar, O: SeparationOracle<T> + ?Sized> Epigraph<'a, 'o, T, O> {
    pub fn new(oracle: &'o mut O, objective: Objective<'a, T>) -> Result<Self, Error> {
        let (d, mut slope) = (oracle.dimension(), T::zero());
        if let Some((c, constant)) = objective.as_affine() {
            require_vector("the objective", c, d)?;
            require_finite("the objective's constant", constant)?;
            slope = largest(c);
        }
        Ok(Self {
            oracle,
            objective,
            inner: Cuts::new(d),
            gradient: Vec::new(),
            slope,
            accepted: None,
        })
    }

    /// Whether the search has the variable t.
    pub fn has_value(&self) -> bool {
        self.objective.as_affine().is_none()
    }

    /// The objective in the search's variables: its coefficients and its constant.
    pub fn linear(&self) -> (Vec<T>, T) {
        let last = || {
            (
                [vec![T::zero(); self.inner.dimension()], vec![T::one()]].concat(),
                T::zero(),
            )
        };
        self.objective
            .as_affine()
            .map_or_else(last, |(c, constant)| (c.to_vec(), constant))
    }

    pub fn slope(&self) -> T {
        self.slope
    }

    pub fn take_accepted(&mut self) -> Option<(Vec<T>, T)> {
        self.accepted.take()
    }

    /// Has `ask` push the oracle's cuts, which gain a zero for t if there is one.
    fn relay(
        &mut self,
        cuts: &mut Cuts<T>,
        ask: impl FnOnce(&mut O, &mut Cuts<T>) -> Result<(), OracleError>,
    ) -> Result<(), OracleError> {
        if !self.has_value() {
            return ask(self.oracle, cuts);
        }
        self.inner.request(cuts.tolerance(), cuts.wanted());
        ask(self.oracle, &mut self.inner)?;
        for (position, cut) in self.inner.iter().enumerate() {
            cut.validate(position)?;
            cuts.push_sparse(cut.sphere().entries(), cut.sphere().bound())
                .derived_from(cut);
        }
        Ok(())
    }
}

impl<T: Scalar, O: SeparationOracle<T> + ?Sized> SeparationOracle<T> for Epigraph<'_, '_, T, O> {
    fn dimension(&self) -> usize {
        self.inner.dimension() + usize::from(self.has_value())
    }

    fn separate(&mut self, point: &[T], cuts: &mut Cuts<T>) -> Result<(), OracleError> {
        let (x, t) = point.split_at(self.inner.dimension());
        self.relay(cuts, |oracle, cuts| oracle.separate(x, cuts))?;
        if !cuts.is_empty() {
            return Ok(());
        }
        let value = self.objective.evaluate(x, &mut self.gradient)?;
        if self.slope == T::zero() {
            self.slope = largest(&self.gradient);
        }
        if t.first().is_some_and(|&t| value > t) {
            // f(x) + g·(y − x) ≤ f(y) ≤ t
            let gradient = || self.gradient.iter().copied();
            let bound = -long_dot(-value, gradient().zip(x.iter().copied()));
            let cut = cuts.push_iter(gradient().map(T::neg).chain([T::one()]), bound);
            cut.with_label(Label::Level).with_tolerance(T::zero());
        }
        self.accepted = Some((x.to_vec(), value));
        Ok(())
    }

    fn equalities(&mut self, equalities: &mut Cuts<T>) -> Result<(), OracleError> {
        self.relay(equalities, O::equalities)
    }

    fn inequalities(&mut self, inequalities: &mut Cuts<T>) -> Result<(), OracleError> {
        self.relay(inequalities, O::inequalities)
    }

    fn units(&self) -> Option<Vec<T>> {
        let mut units = self.oracle.units()?;
        units.extend(self.has_value().then(T::one));
        Some(units)
    }
}
