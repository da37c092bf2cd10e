//! The preimage of a set under an affine map.

use nalgebra_sparse::CooMatrix;

use super::Coefficients;
use super::allowance::{denoised, inexactness};
use crate::error::{Error, require_index, require_size, require_vector};
use crate::kernel::{largest, zeros};

use crate::{Cuts, OracleError, Scalar, SeparationOracle};

/// The points x with Mx + q in another set. Cuts keep their labels.
///
/// ```
/// use insphere::sets::{Ball, Preimage};
///
/// // Of five variables, x₁ and x₃ lie in a disc.
/// let mut set = Preimage::on_variables(Ball::new(&[7.0, 9.0], 0.5)?, 5, &[1, 3])?;
/// let outcome = insphere::solve(&mut set)?;
/// assert!(outcome.point().is_some_and(|x| x[3] > 8.4));
/// # Ok::<(), insphere::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Preimage<'a, O, T: Scalar = f64> {
    set: O,
    matrix: Coefficients<'a, T>,
    shift: Vec<T>,
    image: Vec<T>,
    inner: Cuts<T>,
    normal: Vec<T>,
    terms: Vec<T>,
}

impl<'a, O: SeparationOracle<T>, T: Scalar> Preimage<'a, O, T> {
    /// The set {x : `m`·x + `q` ∈ `set`}.
    ///
    /// # Errors
    /// If sizes disagree, or a number is not finite.
    pub fn new(set: O, m: impl Into<Coefficients<'a, T>>, q: &[T]) -> Result<Self, Error> {
        let matrix = m.into();
        require_size("the number of rows of M", matrix.shape().0, set.dimension())?;
        require_vector("q", q, set.dimension())?;
        (0..q.len()).try_for_each(|i| matrix.validate_row("M", i))?;
        Ok(Self {
            set,
            matrix,
            shift: q.to_vec(),
            image: q.to_vec(),
            inner: Cuts::new(q.len()),
            normal: Vec::new(),
            terms: Vec::new(),
        })
    }

    /// Places `set` on the listed `variables` of a space of this `dimension`.
    ///
    /// # Errors
    /// If the list has not one entry for each variable of the set, or an entry is out of range.
    pub fn on_variables(set: O, dimension: usize, variables: &[usize]) -> Result<Self, Error> {
        require_size(
            "the number of variables listed",
            variables.len(),
            set.dimension(),
        )?;
        let mut selection = CooMatrix::new(variables.len(), dimension);
        for (i, &j) in variables.iter().enumerate() {
            require_index(format_args!("entry {i} of the variables"), j, dimension)?;
            selection.push(i, j, T::one());
        }
        Self::new(set, &selection, &vec![T::zero(); variables.len()])
    }

    /// Has `ask` fill the inner buffer, and turns each a·y ≥ b there into Mᵀa·x ≥ b − a·q.
    fn pull_back(
        &mut self,
        cuts: &mut Cuts<T>,
        ask: impl FnOnce(&mut O, &[T], &mut Cuts<T>) -> Result<(), OracleError>,
    ) -> Result<(), OracleError> {
        self.inner.request(cuts.tolerance(), cuts.wanted());
        ask(&mut self.set, &self.image, &mut self.inner)?;
        for (position, cut) in self.inner.iter().enumerate() {
            cut.validate(position)?;
            zeros(&mut self.normal, cuts.dimension());
            zeros(&mut self.terms, cuts.dimension());
            for (i, a) in cut.sphere().entries() {
                for (j, m) in self.matrix.row(i) {
                    self.normal[j] += a * m;
                    self.terms[j] += (a * m).abs();
                }
            }
            let normal = self
                .normal
                .iter()
                .zip(&self.terms)
                .map(|(&a, &terms)| denoised(a, terms));
            let bound = -cut.sphere().slack(&self.shift);
            let pulled = match self.matrix.dense() {
                Some(_) => cuts.push_iter(normal, bound),
                None => cuts.push_sparse(normal.enumerate().filter(|a| a.1 != T::zero()), bound),
            };
            // The bound is known only as well as the inner one was, however much of it cancelled.
            let allowed = cut.allowance(self.inner.tolerance(), largest(cut.sphere().values()));
            pulled.derived_from(cut).with_tolerance(allowed);
            let sums = self.normal.iter().zip(&self.terms);
            let inherited = cut.error();
            pulled.set_error(sums.fold(inherited, |sum, (&a, &terms)| {
                sum + inexactness(a, terms, terms)
            }));
        }
        Ok(())
    }
}

impl<O: SeparationOracle<T>, T: Scalar> SeparationOracle<T> for Preimage<'_, O, T> {
    fn dimension(&self) -> usize {
        self.matrix.shape().1
    }

    fn separate(&mut self, x: &[T], cuts: &mut Cuts<T>) -> Result<(), OracleError> {
        require_vector("the point", x, self.dimension())?;
        self.image.copy_from_slice(&self.shift);
        self.matrix.multiply_add(0, x, &mut self.image);
        self.pull_back(cuts, O::separate)
    }

    fn equalities(&mut self, equalities: &mut Cuts<T>) -> Result<(), OracleError> {
        self.pull_back(equalities, |set, _, inner| set.equalities(inner))
    }

    fn inequalities(&mut self, inequalities: &mut Cuts<T>) -> Result<(), OracleError> {
        self.pull_back(inequalities, |set, _, inner| set.inequalities(inner))
    }
}
