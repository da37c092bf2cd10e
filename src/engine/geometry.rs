//! The paper's two problems: F, on points, and the spherical F′, on directions.

use super::origin::Origin;
use super::proof::{Examined, Prover, View};
use crate::error::Error;
use crate::kernel::{axpy, largest, norm, normalize, scatter};
use crate::oracle::Cut;
use crate::problem::{Goal, Problem};
use crate::scalar::{Scalar, approximate};

/// The geometry of a search for this goal.
pub fn geometry_of<T: Scalar>(goal: Goal) -> Box<dyn Geometry<T>> {
    match goal {
        Goal::Direction => Box::new(Cone),
        _ => Box::new(Affine),
    }
}

/// Writes column `i` of a first metric: a basis of the equalities' null space that is orthonormal in
/// `scale` times the units, and after it the pole.
pub fn first_column<T: Scalar>(problem: &Problem<T>, i: usize, scale: T, column: &mut [T]) {
    let d = problem.dimension();
    let equalities = problem.equalities();
    if i == problem.freedom() {
        column[d] = T::one();
    } else if equalities.rank() == 0 {
        column[i] = problem.units()[i] * scale;
    } else {
        axpy(scale, equalities.null_vector(i), &mut column[..d]);
    }
}

/// Moves `x` onto the equalities. The second projection mends the rounding of the first.
fn project_twice<T: Scalar>(problem: &mut Problem<T>, x: &mut [T], is_direction: bool) {
    for _ in 0..2 {
        problem.equalities_mut().project(x, is_direction);
    }
}

/// How the user's space lies on the sphere. The provided methods are those of F.
pub trait Geometry<T: Scalar>: Send {
    /// The coordinates that homogenization adds, each with a normal of its own.
    fn poles(&self) -> usize {
        1
    }

    /// Makes the first query from the user's `start`.
    fn first_point(&self, start: &mut [T], problem: &mut Problem<T>, origin: &mut Origin<T>) {
        project_twice(problem, start, false);
        origin.set(start);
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
struct Affine;

impl<T: Scalar> Geometry<T> for Affine {}

/// A cone, which is on the sphere already. J keeps a zero row for the pole, so offsets and
/// relaxations have no effect, and no iterate is at infinity.
struct Cone;

impl<T: Scalar> Geometry<T> for Cone {
    fn poles(&self) -> usize {
        0
    }

    fn first_point(&self, start: &mut [T], problem: &mut Problem<T>, origin: &mut Origin<T>) {
        origin.reset(start.len());
        project_twice(problem, start, true);
        if normalize(start) == T::zero() {
            let mut column = vec![T::zero(); start.len() + 1];
            for i in 0..problem.freedom() {
                column.fill(T::zero());
                first_column(problem, i, T::one(), &mut column);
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
