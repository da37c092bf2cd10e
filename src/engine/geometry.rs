//! The paper's two problems: F, on points, and the spherical F′, on directions.

use super::proof::{Examined, Prover, View};
use super::space::Space;
use crate::error::Error;
use crate::kernel::{axpy, largest, norm, normalize, scatter};
use crate::oracle::Cut;
use crate::scalar::{Scalar, approximate};

/// How the user's space lies on the sphere. The provided methods are those of F.
pub trait Geometry<T: Scalar>: Send {
    /// The coordinates that homogenization adds, each with a normal of its own.
    fn poles(&self) -> usize {
        1
    }

    /// Makes the first query from the user's `start`.
    fn first_point(&self, start: &mut [T], space: &mut Space<T>) {
        // The second projection mends the rounding of the first.
        (0..2).for_each(|_| space.equalities_mut().project(start, false));
        space.set_origin(start);
    }

    /// Checks a declared equality.
    fn check_equality(&self, _: &Cut<T>, _position: usize) -> Result<(), Error> {
        Ok(())
    }

    /// Brings a cut into the form that the search keeps.
    fn conform(&self, _: &mut Cut<T>, _position: usize, _tolerance: T) -> Result<(), Error> {
        Ok(())
    }

    /// What divides the iterate to give the user's point.
    fn divisor(&self, iterate: &[T]) -> T {
        iterate[iterate.len() - 1]
    }

    /// What a set of this small deficiency shows.
    fn examine(&self, prover: &mut Prover<T>, view: View<T>, deficiency: T) -> Examined<T> {
        prover.seek_certificate(view, deficiency)
    }
}

/// A set of points, homogenized by (3).
pub struct Affine;

impl<T: Scalar> Geometry<T> for Affine {}

/// A cone, which is on the sphere already. J keeps a zero row for the pole, so offsets and
/// relaxations have no effect, and no iterate is at infinity.
pub struct Cone;

impl<T: Scalar> Geometry<T> for Cone {
    fn poles(&self) -> usize {
        0
    }

    fn first_point(&self, start: &mut [T], space: &mut Space<T>) {
        (0..2).for_each(|_| space.equalities_mut().project(start, true));
        if normalize(start) == T::zero() {
            let mut column = vec![T::zero(); start.len() + 1];
            for i in 0..space.free() {
                column.fill(T::zero());
                space.first_column(i, T::one(), &mut column);
                axpy(scatter(i), &column[..start.len()], start);
            }
            normalize(start);
        }
    }

    fn check_equality(&self, cut: &Cut<T>, position: usize) -> Result<(), Error> {
        let what = format_args!("the bound of equality {position} of a cone");
        match cut.sphere().bound() {
            b if b == T::zero() => Ok(()),
            b => Err(Error::out_of_range(what, approximate(b), "0")),
        }
    }

    /// A cut that holds on a cone holds with the bound 0 too, and one with more misses its apex.
    fn conform(&self, cut: &mut Cut<T>, position: usize, tolerance: T) -> Result<(), Error> {
        let b = cut.sphere().bound();
        if b > tolerance * largest(cut.sphere().values()) {
            let what = format_args!("the bound of cut {position} ({cut}) of a cone");
            return Err(Error::out_of_range(what, approximate(b), "at most 0"));
        }
        cut.sphere_mut().set_bound(T::zero());
        Ok(())
    }

    fn divisor(&self, iterate: &[T]) -> T {
        norm(&iterate[..iterate.len() - 1])
    }

    fn examine(&self, prover: &mut Prover<T>, view: View<T>, deficiency: T) -> Examined<T> {
        (prover.seek_spanning_set(view, deficiency), None)
    }
}
