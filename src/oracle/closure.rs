//! Oracles made from closures.

use super::{Cuts, SeparationOracle};
use crate::error::OracleError;
use crate::scalar::Scalar;

/// The oracle in `dimension` variables whose [`separate`](SeparationOracle::separate) is a closure.
///
/// ```
/// let mut at_least_three = insphere::oracle_fn(1, |x: &[f64], cuts| {
///     if x[0] < 3.0 {
///         cuts.push(&[1.0], 3.0);
///     }
///     Ok(())
/// });
/// let outcome = insphere::solve(&mut at_least_three)?;
/// assert!(outcome.point().is_some_and(|x| x[0] >= 3.0));
/// # Ok::<(), insphere::Error>(())
/// ```
pub fn oracle_fn<T, F>(dimension: usize, separate: F) -> FnOracle<F>
where
    T: Scalar,
    F: FnMut(&[T], &mut Cuts<T>) -> Result<(), OracleError>,
{
    FnOracle {
        dimension,
        separate,
        equalities: (),
    }
}

/// The oracle that [`oracle_fn`] returns.
#[derive(Clone, Debug)]
pub struct FnOracle<F, E = ()> {
    dimension: usize,
    separate: F,
    equalities: E,
}

impl<F> FnOracle<F> {
    /// The oracle with [equalities](SeparationOracle::equalities): each cut that `declare` pushes
    /// means a·x = b.
    ///
    /// ```
    /// let mut line = insphere::oracle_fn(2, |_: &[f64], _| Ok(()))
    ///     .with_equalities(|equalities| {
    ///         equalities.push(&[1.0, 1.0], 4.0).with_label("total");
    ///     });
    /// let outcome = insphere::solve(&mut line)?;
    /// assert!(outcome.point().is_some_and(|x| (x[0] + x[1] - 4.0).abs() < 1e-12));
    /// # Ok::<(), insphere::Error>(())
    /// ```
    pub fn with_equalities<T: Scalar>(
        self,
        declare: impl FnOnce(&mut Cuts<T>),
    ) -> FnOracle<F, Cuts<T>>
    where
        F: FnMut(&[T], &mut Cuts<T>) -> Result<(), OracleError>,
    {
        let dimension = self.dimension;
        let separate = self.separate;
        let mut equalities = Cuts::new(self.dimension);
        declare(&mut equalities);
        FnOracle {
            dimension,
            separate,
            equalities,
        }
    }
}

impl<T, F> SeparationOracle<T> for FnOracle<F, Cuts<T>>
where
    T: Scalar,
    F: FnMut(&[T], &mut Cuts<T>) -> Result<(), OracleError>,
{
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn separate(&mut self, x: &[T], cuts: &mut Cuts<T>) -> Result<(), OracleError> {
        (self.separate)(x, cuts)
    }

    fn equalities(&mut self, equalities: &mut Cuts<T>) -> Result<(), OracleError> {
        for (position, cut) in self.equalities.iter().enumerate() {
            cut.validate(position)?;
            equalities.push_copy(cut);
        }
        Ok(())
    }
}

impl<T, F> SeparationOracle<T> for FnOracle<F>
where
    T: Scalar,
    F: FnMut(&[T], &mut Cuts<T>) -> Result<(), OracleError>,
{
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn separate(&mut self, x: &[T], cuts: &mut Cuts<T>) -> Result<(), OracleError> {
        (self.separate)(x, cuts)
    }
}
