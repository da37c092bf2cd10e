//! How a sum of convex functions becomes a linear objective.
//!
//! The search has one more variable tₖ for each summand fₖ, and works on the points with
//! fₖ(x) ≤ tₖ. There the objective is the sum of the tₖ.

use crate::error::OracleError;
use crate::oracle::{Cuts, DenseRows, SeparationOracle};
use crate::scalar::Scalar;

/// An oracle's set with those further variables, about which it says nothing.
pub(crate) struct Epigraph<'a, T> {
    oracle: &'a mut dyn SeparationOracle<T>,
    summands: usize,
}

impl<'a, T: Scalar> Epigraph<'a, T> {
    pub fn new(oracle: &'a mut dyn SeparationOracle<T>, summands: usize) -> Self {
        Self { oracle, summands }
    }

    /// Has `ask` push the oracle's cuts, which gain a zero for each summand.
    fn relay(
        &mut self,
        cuts: &mut Cuts<T>,
        ask: impl FnOnce(&mut dyn SeparationOracle<T>, &mut Cuts<T>) -> Result<(), OracleError>,
    ) -> Result<(), OracleError> {
        if self.summands == 0 {
            return ask(self.oracle, cuts);
        }
        let mut inner = Cuts::new(self.oracle.dimension());
        inner.request_as(cuts);
        ask(self.oracle, &mut inner)?;
        inner.validate()?;
        cuts.relay_copies(&inner);
        Ok(())
    }
}

impl<T: Scalar> SeparationOracle<T> for Epigraph<'_, T> {
    fn dimension(&self) -> usize {
        self.oracle.dimension().saturating_add(self.summands)
    }

    fn separate(&mut self, point: &[T], cuts: &mut Cuts<T>) -> Result<(), OracleError> {
        let x = &point[..self.oracle.dimension()];
        self.relay(cuts, |oracle, cuts| oracle.separate(x, cuts))
    }

    fn equalities(&mut self, equalities: &mut Cuts<T>) -> Result<(), OracleError> {
        self.relay(equalities, |oracle, cuts| oracle.equalities(cuts))
    }

    fn declare_bounds(&mut self, bounds: &mut Cuts<T>) -> Result<(), OracleError> {
        self.relay(bounds, |oracle, cuts| oracle.declare_bounds(cuts))
    }

    fn inequalities(&mut self, inequalities: &mut Cuts<T>) -> Result<(), OracleError> {
        self.relay(inequalities, |oracle, cuts| oracle.inequalities(cuts))
    }

    fn dense_rows(&self) -> Option<DenseRows<'_, T>> {
        self.oracle.dense_rows().filter(|_| self.summands == 0)
    }

    fn units(&self) -> Option<Vec<T>> {
        let mut units = self.oracle.units()?;
        units.extend((0..self.summands).map(|_| T::one()));
        Some(units)
    }
}
