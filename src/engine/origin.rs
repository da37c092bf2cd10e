//! The origin of the search's homogeneous coordinates.

use crate::factors::Factors;
use crate::kernel::{self, zeros};
use crate::problem::Equalities;
use crate::scalar::{Scalar, real};

/// The origin moves when that would make some row of J shorter by this factor.
const OFF_CENTRE: f64 = 16.0;

/// The point that cuts are homogenized around.
pub struct Origin<T> {
    point: Vec<T>,
    /// Its last move, and scratch space for finding that.
    shift: Vec<T>,
    squares: Vec<T>,
}

impl<T: Scalar> Origin<T> {
    pub fn new() -> Self {
        Self {
            point: Vec::new(),
            shift: Vec::new(),
            squares: Vec::new(),
        }
    }

    #[inline]
    pub fn point(&self) -> &[T] {
        &self.point
    }

    pub fn set(&mut self, point: &[T]) {
        point.clone_into(&mut self.point);
    }

    /// Goes to zero, in `d` variables.
    pub fn reset(&mut self, d: usize) {
        zeros(&mut self.point, d);
    }

    /// Moves to the metric's centre if that is far off. Returns the move, which J must follow.
    ///
    /// The centre is the origin for which J's rows are shortest, so that Jᵀa cancels least. The
    /// iterate would not do: it may lie near infinity. The geometry does not change.
    pub fn recentre(
        &mut self,
        factors: &Factors<T>,
        equalities: &mut Equalities<T>,
    ) -> Option<&[T]> {
        let d = self.point.len();
        let centre = &mut self.shift;
        let squares = &mut self.squares;
        zeros(centre, d + 1);
        zeros(squares, d + 1);
        kernel::vectorized(
            d,
            #[inline(always)]
            || {
                for column in (0..factors.columns()).map(|i| factors.column(i)) {
                    for ((centre, squares), &entry) in
                        centre.iter_mut().zip(&mut *squares).zip(column)
                    {
                        *centre += column[d] * entry;
                        *squares += entry * entry;
                    }
                }
            },
        );
        // With no pole, no origin is off centre.
        let pole = centre[d];
        let nearly = real::<T>(1.0 - OFF_CENTRE.powi(-2));
        let is_off_centre = |j: usize| centre[j] * (centre[j] / pole) > squares[j] * nearly;
        if !(0..d).any(is_off_centre) {
            return None;
        }
        let moved = &mut centre[..d];
        for (moved, &origin) in moved.iter_mut().zip(&self.point) {
            *moved = origin + *moved / pole;
        }
        equalities.project(moved, false);
        if !moved.iter().all(|x| x.is_finite()) {
            return None;
        }
        for (shift, origin) in moved.iter_mut().zip(&mut self.point) {
            let old = std::mem::replace(origin, *shift);
            *shift -= old;
        }
        Some(moved)
    }
}
