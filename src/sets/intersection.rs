//! The intersection of sets of any types.

use std::fmt;

use crate::error::{Error, require_size};
use crate::oracle::{Domain, Turn, answer_by_table};
use crate::{Cuts, OracleError, Scalar, SeparationOracle, Table};

/// The points that lie in each of several sets. With no parts, it is the whole space.
///
/// Parts are asked in turn until enough cuts are found, and the next call starts with the one that
/// was left out, so that none starves. Each cut keeps its label, and names its part in
/// [`Cut::parts`](crate::Cut::parts).
///
/// The solver's queries reach a part only within the [bounds](SeparationOracle::declare_bounds) that
/// the others declare, and a [guarded](Self::with_guarded) part only where all others accept.
///
/// ```
/// use insphere::sets::{Ball, HalfSpace, Intersection};
///
/// let mut cap = Intersection::new(2)
///     .with(HalfSpace::new(&[1.0, 1.0], 1.3)?)?
///     .with(Ball::new(&[0.0, 0.0], 1.0)?)?;
/// assert!(insphere::solve(&mut cap)?.point().is_some());
/// # Ok::<(), insphere::Error>(())
/// ```
pub struct Intersection<'a, T = f64> {
    dimension: usize,
    parts: Vec<(Box<dyn SeparationOracle<T> + 'a>, Turn)>,
    /// The entry of its table to ask first.
    first: usize,
    domain: Domain<T>,
}

impl<'a, T: Scalar> Intersection<'a, T> {
    /// The whole space of this dimension.
    pub fn new(dimension: usize) -> Self {
        Self {
            dimension,
            parts: Vec::new(),
            first: 0,
            domain: Domain::whole(),
        }
    }

    /// Adds a part, and returns the intersection.
    ///
    /// # Errors
    /// If the part has another dimension, or declares a bound that is none.
    pub fn with(mut self, part: impl SeparationOracle<T> + 'a) -> Result<Self, Error> {
        self.push(part).map(|()| self)
    }

    /// Adds a part that is asked only about points which the unguarded parts, and the guarded ones
    /// before it, accept: one that is costly, or not defined elsewhere.
    ///
    /// # Errors
    /// As for [`with`](Self::with).
    pub fn with_guarded(mut self, part: impl SeparationOracle<T> + 'a) -> Result<Self, Error> {
        self.add(Box::new(part), true).map(|()| self)
    }

    /// Adds a part in place, as before [`Solver::resume`](crate::Solver::resume).
    ///
    /// # Errors
    /// As for [`with`](Self::with).
    pub fn push(&mut self, part: impl SeparationOracle<T> + 'a) -> Result<(), Error> {
        self.add(Box::new(part), false)
    }

    #[inline(never)]
    fn add(
        &mut self,
        mut set: Box<dyn SeparationOracle<T> + 'a>,
        guarded: bool,
    ) -> Result<(), Error> {
        let what = format_args!("the dimension of part {}", self.parts.len());
        require_size(what, set.dimension(), self.dimension)?;
        let mut bounds = Cuts::new(self.dimension);
        if !guarded {
            Table::of(&mut set).declare_unguarded_bounds(&mut bounds)?;
        }
        self.domain.narrow(&bounds)?;
        let turn = match (guarded, bounds.is_empty()) {
            (true, _) => Turn::Guarded,
            (_, true) => Turn::Shielded,
            _ => Turn::Bounding,
        };
        self.parts.push((set, turn));
        Ok(())
    }
}

impl<T: Scalar> SeparationOracle<T> for Intersection<'_, T> {
    fn dimension(&self) -> usize {
        self.dimension
    }

    /// The units of the first part that states any.
    #[inline(never)]
    fn units(&self) -> Option<Vec<T>> {
        self.parts.iter().find_map(|(set, _)| set.units())
    }

    #[inline(never)]
    fn list_parts<'s>(&'s mut self, table: &mut Table<'s, T>) {
        let mut parts = self
            .parts
            .iter_mut()
            .map(|(set, turn)| (&mut **set as _, *turn));
        table.intersection(&mut parts, &self.domain, &mut self.first);
    }

    answer_by_table!();
}

impl<T> fmt::Debug for Intersection<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Intersection")
            .field("dimension", &self.dimension)
            .field("parts", &self.parts.len())
            .finish()
    }
}
