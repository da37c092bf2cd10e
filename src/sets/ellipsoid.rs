//! The ellipsoid.

use nalgebra::DMatrix;

use super::allowance::{Scale, summing};
use super::matrix_inequality::require_symmetric;
use crate::error::{Error, require_vector};
use crate::kernel::{Dense, axpy, cholesky, combine, dot, dots, normalize, survey, zeros};
use crate::{Cuts, OracleError, Scalar, SeparationOracle};

/// The ellipsoid (x − centre)ᵀP(x − centre) ≤ 1. Its cut is the tangent plane where the segment
/// from the centre to the point leaves it.
#[derive(Clone, Debug)]
pub struct Ellipsoid<T = f64> {
    centre: Vec<T>,
    /// L with LLᵀ = P.
    factor: Dense<T>,
    /// How many times over a relative error in P or in a normal can show in the set's extent.
    distortion: T,
    normal: Vec<T>,
    image: Vec<T>,
}

impl<T: Scalar> Ellipsoid<T> {
    /// The ellipsoid with this centre and the matrix P. For one that is unbounded in some
    /// directions, use a [`SecondOrderCone`](super::SecondOrderCone) with c = 0.
    ///
    /// # Errors
    /// If sizes disagree, a number is not finite, or P is not symmetric and positive definite.
    #[inline(never)]
    pub fn new(centre: &[T], p: &DMatrix<T>) -> Result<Self, Error> {
        let d = centre.len();
        require_vector("the centre", centre, d)?;
        require_symmetric("P", p, d)?;
        let mut factor = Dense::zeros(d, d);
        for j in 0..d {
            factor
                .column_mut(j)
                .copy_from_slice(&p.as_slice()[j * d..][..d]);
        }
        if let Err(j) = cholesky(&mut factor, d, &|| true) {
            let (what, pivot) = (format!("pivot {j} of P"), factor[(j, j)]);
            let expected = "more than 0, as P must be positive definite";
            return Err(Error::out_of_range(
                what,
                crate::scalar::approximate(pivot),
                expected,
            ));
        }
        for j in 0..d {
            factor.column_mut(j)[..j].fill(T::zero());
        }
        Ok(Self {
            centre: centre.to_vec(),
            distortion: distortion(p, &factor),
            factor,
            normal: centre.to_vec(),
            image: centre.to_vec(),
        })
    }
}

impl<T: Scalar> SeparationOracle<T> for Ellipsoid<T> {
    fn dimension(&self) -> usize {
        self.centre.len()
    }

    #[inline(never)]
    fn separate(&mut self, x: &[T], cuts: &mut Cuts<T>) -> Result<(), OracleError> {
        require_vector("the point", x, self.dimension())?;
        for ((inward, &centre), &x) in self.normal.iter_mut().zip(&self.centre).zip(x) {
            *inward = centre - x;
        }
        let (factor, stride) = (self.factor.tail(0), self.factor.stride());
        dots(factor, stride, &self.normal, &mut self.image);
        let gauge = normalize(&mut self.image);
        self.normal.fill(T::zero());
        combine(factor, stride, &self.image, &mut self.normal);
        let [product, terms, largest] = survey(&self.normal, &self.centre);
        let scale = Scale::uniform(largest.min(T::one()));
        let allowance = |tolerance| scale.allowance(tolerance, terms + T::one(), T::zero());
        let (excess, allowed) = (gauge - T::one(), allowance(cuts.tolerance()));
        cuts.note_marginal(excess > allowance(T::zero()));
        if excess > allowed {
            let error = (terms + self.distortion) * summing(x.len());
            let cut = cuts.push(&self.normal, product - T::one());
            cut.with_tolerance(allowed).set_error(error, []);
        }
        Ok(())
    }
}

/// Σ Pⱼⱼ(P⁻¹)ⱼⱼ, from P's Cholesky factor. It is d where the axes are the variables'.
fn distortion<T: Scalar>(p: &DMatrix<T>, factor: &Dense<T>) -> T {
    let (d, mut column) = (p.nrows(), Vec::new());
    let mut sum = T::zero();
    for j in 0..d {
        // (P⁻¹)ⱼⱼ = ‖L⁻¹eⱼ‖²
        zeros(&mut column, d);
        column[j] = T::one();
        for i in j..d {
            column[i] /= factor[(i, i)];
            axpy(-column[i], &factor.column(i)[i + 1..], &mut column[i + 1..]);
        }
        sum += p[(j, j)] * dot(&column, &column);
    }
    sum
}
