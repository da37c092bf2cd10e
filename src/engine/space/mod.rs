//! Where the search is: the origin of its homogeneous coordinates, its units and its equalities.

mod equalities;
mod hidden;

pub use equalities::Equalities;

use super::factors::Factors;
use super::tuning::{OFF_CENTRE, OFF_SCALE};
use crate::error::{Error, require_positive, require_size};
use crate::kernel::{self, zeros};
use crate::scalar::{Scalar, real};

#[derive(Clone, Debug)]
pub struct Space<T> {
    /// Cuts are homogenized around this point.
    origin: Vec<T>,
    units: Vec<T>,
    equalities: Equalities<T>,
    /// The last move of the origin, and scratch space for finding it.
    shift: Vec<T>,
    squares: Vec<T>,
}

impl<T: Scalar> Space<T> {
    pub fn new() -> Self {
        Self {
            origin: Vec::new(),
            units: Vec::new(),
            equalities: Equalities::new(),
            shift: Vec::new(),
            squares: Vec::new(),
        }
    }

    /// Becomes ℝᵈ with this unit for every variable, and no hidden equalities.
    pub fn reset(&mut self, d: usize, unit: T) {
        zeros(&mut self.origin, d);
        self.units.clear();
        self.units.resize(d, unit);
        self.equalities.forget_hidden();
    }

    /// Checks the oracle's `units`, and takes them if they are `wanted`.
    pub fn offer_units(&mut self, units: Vec<T>, wanted: bool) -> Result<(), Error> {
        require_size(
            "the number of the oracle's units",
            units.len(),
            self.units.len(),
        )?;
        for (j, &unit) in units.iter().enumerate() {
            require_positive(format_args!("the oracle's unit for variable {j}"), unit)?;
        }
        if wanted {
            self.units = units;
        }
        Ok(())
    }

    #[inline]
    pub fn origin(&self) -> &[T] {
        &self.origin
    }

    pub fn set_origin(&mut self, origin: &[T]) {
        self.origin.copy_from_slice(origin);
    }

    #[inline]
    pub fn units(&self) -> &[T] {
        &self.units
    }

    #[inline]
    pub fn equalities(&self) -> &Equalities<T> {
        &self.equalities
    }

    pub fn equalities_mut(&mut self) -> &mut Equalities<T> {
        &mut self.equalities
    }

    /// Eliminates the equalities known so far, for as long as `go_on` allows.
    pub fn eliminate(&mut self, go_on: impl Fn() -> bool) {
        self.equalities.eliminate(&self.units, go_on);
    }

    /// The dimension within the eliminated equalities.
    pub fn free(&self) -> usize {
        self.units.len() - self.equalities.rank()
    }

    /// Writes column `i` of a first metric: a basis of the equalities' null space that is
    /// orthonormal in `scale` times the units, and after it the pole.
    pub fn first_column(&self, i: usize, scale: T, column: &mut [T]) {
        let d = self.units.len();
        match self.equalities.rank() {
            _ if i == self.free() => column[d] = T::one(),
            0 => column[i] = self.units[i] * scale,
            _ => kernel::axpy(scale, self.equalities.null_vector(i), &mut column[..d]),
        }
    }

    /// Moves the origin to the metric's centre if it is far off. Returns that move, which J must
    /// follow, and a factor that brings J back to unit size, if it has left it.
    ///
    /// The centre is the origin for which J's rows are shortest, so that Jᵀa cancels least. The
    /// iterate would not do: it may lie near infinity. The geometry does not change.
    pub fn recentre(&mut self, factors: &Factors<T>) -> (Option<&[T]>, Option<T>) {
        let (d, centre, squares) = (self.origin.len(), &mut self.shift, &mut self.squares);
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
        // With no pole, no origin is off centre, and the longest row gives the size.
        let pole = centre[d];
        let size = if pole > T::zero() {
            pole
        } else {
            kernel::largest(squares)
        }
        .sqrt();
        let off_scale =
            size.is_normal() && !(real(1.0 / OFF_SCALE)..real(OFF_SCALE)).contains(&size);
        let factor = off_scale.then(|| (-size.log2().round()).exp2());
        let nearly: T = real(1.0 - OFF_CENTRE.powi(-2));
        if !(0..d).any(|j| centre[j] * (centre[j] / pole) > squares[j] * nearly) {
            return (None, factor);
        }
        let moved = &mut centre[..d];
        moved
            .iter_mut()
            .zip(&self.origin)
            .for_each(|(x, &origin)| *x = origin + *x / pole);
        self.equalities.project(moved, false);
        if !moved.iter().all(|x| x.is_finite()) {
            return (None, factor);
        }
        for (shift, origin) in moved.iter_mut().zip(&mut self.origin) {
            (*shift, *origin) = (*shift - *origin, *shift);
        }
        (Some(moved), factor)
    }
}
