//! Where the search is: the origin of its homogeneous coordinates, its units and its equalities.

use super::tuning::OFF_CENTRE;
use crate::error::{Error, require_positive, require_size};
use crate::factors::Factors;
use crate::kernel::{self, zeros};
use crate::problem::Equalities;
use crate::scalar::{Scalar, real};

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

    /// Becomes ℝᵈ with this unit, or 1, for every variable, and no hidden equalities.
    pub fn reset(&mut self, d: usize, unit: Option<T>) {
        zeros(&mut self.origin, d);
        self.units.clear();
        self.units.resize(d, unit.unwrap_or_else(T::one));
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

    /// Gives the variables from `first` on this unit.
    pub fn set_units_from(&mut self, first: usize, unit: T) {
        self.units[first..].fill(unit);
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
    /// follow.
    ///
    /// The centre is the origin for which J's rows are shortest, so that Jᵀa cancels least. The
    /// iterate would not do: it may lie near infinity. The geometry does not change.
    pub fn recentre(&mut self, factors: &Factors<T>) -> Option<&[T]> {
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
        // With no pole, no origin is off centre.
        let (pole, nearly) = (centre[d], real::<T>(1.0 - OFF_CENTRE.powi(-2)));
        let off_centre = |j: usize| centre[j] * (centre[j] / pole) > squares[j] * nearly;
        (0..d).any(off_centre).then_some(())?;
        let moved = &mut centre[..d];
        (0..d).for_each(|j| moved[j] = self.origin[j] + moved[j] / pole);
        self.equalities.project(moved, false);
        moved.iter().all(|x| x.is_finite()).then_some(())?;
        for (shift, origin) in moved.iter_mut().zip(&mut self.origin) {
            (*shift, *origin) = (*shift - *origin, *shift);
        }
        Some(moved)
    }

    /// Whether a column of J has left the equalities' null space by more than rounding.
    pub fn has_drifted(&self, factors: &Factors<T>) -> bool {
        let mut columns = (0..factors.columns()).map(|i| factors.column(i));
        columns.any(|column| self.equalities.drifted(column, &self.units))
    }
}
