//! A set that is given by its projection.

use super::allowance::summing;
use crate::error::{Error, require_non_negative, require_vector};
use crate::kernel::{axpy, long_dot, norm, normalize, survey};
use crate::oracle::{Clearance, Kind};
use crate::scalar::{real, rounding};
use crate::{Cuts, OracleError, Scalar, SeparationOracle};

/// A point this many errors from its projection is accepted whatever the tolerance, as the
/// direction to the set is then mostly error.
const RESOLVED: f64 = 16.0;

/// A normal is worked out again from a point further out, if that is this many times as far from
/// the set as the query.
const NEAR: f64 = 4.0;

/// After an attempt that fails, the point further out comes this many times closer.
const CLOSER: f64 = 64.0;

/// The point further out is at most this many times the projection's size away.
const FARTHEST: f64 = 1e6;

/// A closed convex set, given by the function that finds its nearest point.
///
/// Near the set, the step p − x to the nearest point is mostly rounding, and as a normal it would
/// cut off points of the set. So there the function is called again, from further out along that
/// step. Each cut [states the error](crate::Cut::with_error) that is left. A violation is a distance.
///
/// ```
/// use insphere::sets::{HalfSpace, Intersection, Projected};
///
/// let square = Projected::new(2, |x: &[f64], nearest| {
///     for j in 0..2 {
///         nearest[j] = x[j].clamp(0.0, 1.0);
///     }
///     Ok(())
/// });
/// let mut corner = Intersection::new(2).with(square)?.with(HalfSpace::new(&[1.0, 1.0], 2.1)?)?;
/// assert!(insphere::solve(&mut corner)?.certificate().is_some());
/// # Ok::<(), insphere::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Projected<T, F> {
    project: F,
    planes: Planes<T>,
}

type Project<'f, T> = dyn FnMut(&[T], &mut [T]) -> Result<(), OracleError> + 'f;

/// All of a [`Projected`] set but its function, so that it is compiled once for all functions.
#[derive(Clone, Debug)]
struct Planes<T> {
    accuracy: T,
    /// A point outside, the point of the set nearest to it, and the unit vector between.
    outside: Vec<T>,
    nearest: Vec<T>,
    inward: Vec<T>,
}

impl<T: Scalar, F: FnMut(&[T], &mut [T]) -> Result<(), OracleError>> Projected<T, F> {
    /// The set onto which `project` maps. Given x and a slice, it writes the point of the set
    /// that is nearest to x into the slice. That is taken to be right but for rounding.
    pub fn new(dimension: usize, project: F) -> Self {
        let planes = Planes {
            accuracy: T::zero(),
            outside: vec![T::zero(); dimension],
            nearest: vec![T::zero(); dimension],
            inward: vec![T::zero(); dimension],
        };
        Self { project, planes }
    }

    /// States that a projection may be this far from the true one, as an iterative one may.
    ///
    /// # Errors
    /// If the distance is negative or not finite.
    pub fn with_accuracy(mut self, accuracy: T) -> Result<Self, Error> {
        require_non_negative("the accuracy", accuracy)?;
        self.planes.accuracy = accuracy;
        Ok(self)
    }
}

impl<T: Scalar> Planes<T> {
    /// Projects `outside`. Returns its distance, and the error of the nearest point.
    fn measure(&mut self, project: &mut Project<T>) -> Result<(T, T), OracleError> {
        self.nearest.fill(T::zero());
        project(&self.outside, &mut self.nearest)?;
        require_vector("the projection", &self.nearest, self.outside.len())?;
        self.inward.copy_from_slice(&self.nearest);
        axpy(-T::one(), &self.outside, &mut self.inward);
        let size = norm(&self.outside) + norm(&self.nearest);
        Ok((
            normalize(&mut self.inward),
            self.accuracy + size * summing(self.inward.len()),
        ))
    }

    /// How far the plane at the nearest point is from `x`.
    fn depth(&self, x: &[T]) -> T {
        let ways = self.nearest.iter().zip(x).map(|(&p, &x)| p - x);
        long_dot(T::zero(), self.inward.iter().copied().zip(ways))
    }

    /// For an accepted point at this distance from its projection, which has this error.
    fn note_clearance(&self, x: &[T], (distance, error): (T, T), cuts: &mut Cuts<T>) {
        // Under the rounding of the point, the projection is itself a point within that.
        let is_rounding = distance <= error - self.accuracy;
        let clearance = if is_rounding {
            Clearance::allowed(self.accuracy)
        } else {
            Clearance::of(distance, error, T::zero())
                .excusing(error * real(RESOLVED + 1.0))
                .marginal_if(distance > error * real(RESOLVED))
        };
        cuts.note_clearance(clearance, |cuts| {
            if distance > error {
                let bound = survey(&self.inward, x)[0] + distance;
                cuts.push(&self.inward, bound)
                    .add_error(error)
                    .set_kind(Kind::Projected);
            }
        });
    }

    #[inline(never)]
    fn separate(
        &mut self,
        project: &mut Project<T>,
        x: &[T],
        cuts: &mut Cuts<T>,
    ) -> Result<(), OracleError> {
        require_vector("the point", x, self.nearest.len())?;
        self.outside.copy_from_slice(x);
        let (distance, error) = self.measure(project)?;
        let allowed = cuts.offered_tolerance() + error * real(RESOLVED);
        if distance <= allowed {
            self.note_clearance(x, (distance, error), cuts);
            return Ok(());
        }
        let first_nearest = self.nearest.clone();
        let first_inward = self.inward.clone();
        let mut best = None;
        if let Some(pull) = cuts.pull() {
            // Dykstra's step: the plane that holds the pull best is the one under the point that it would lead to.
            axpy(T::one(), pull, &mut self.outside);
            best = Some(self.measure(project)?).filter(|measured| measured.0 > distance);
        }
        // From there, the normal's error is down to that of rounding, or near it.
        let size = norm(&first_nearest).max(T::one());
        let mut reach = (self.accuracy / rounding())
            .max(size)
            .min(size * real(FARTHEST));
        while best.is_none() && reach > distance * real(NEAR) {
            self.outside.copy_from_slice(&first_nearest);
            axpy(-reach, &first_inward, &mut self.outside);
            let measured = self.measure(project)?;
            if self.depth(x) >= distance / real(2.0) {
                best = Some(measured);
            }
            reach /= real(CLOSER);
        }
        let (length, error) = match best {
            Some(measured) => measured,
            None => {
                self.nearest = first_nearest;
                self.inward = first_inward;
                (distance, error)
            }
        };
        // The true nearest point is within the error, and so the true normal within that over the
        // distance that it was found from.
        let mut slope = error / length;
        if slope < T::epsilon().sqrt() {
            // An entry that is only rounding would be one that no other cut cancels.
            for a in self.inward.iter_mut().filter(|a| a.abs() <= slope) {
                *a = T::zero();
            }
            slope += slope;
        }
        let [product, terms, _] = survey(&self.inward, &self.nearest);
        let value = error * real(2.0) + terms * summing(x.len());
        let cut = cuts.push(&self.inward, product);
        cut.state_tolerance(allowed, x);
        cut.with_error(&self.nearest, value, slope)
            .set_kind(Kind::Projected);
        Ok(())
    }
}

impl<T, F> SeparationOracle<T> for Projected<T, F>
where
    T: Scalar,
    F: FnMut(&[T], &mut [T]) -> Result<(), OracleError>,
{
    fn dimension(&self) -> usize {
        self.planes.nearest.len()
    }

    fn separate(&mut self, x: &[T], cuts: &mut Cuts<T>) -> Result<(), OracleError> {
        self.planes.separate(&mut self.project, x, cuts)
    }
}
