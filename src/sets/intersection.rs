//! The intersection of sets of any types.

use std::fmt;

use crate::error::{Error, require_size};
use crate::oracle::{Domain, Standing};
use crate::scalar::real;
use crate::{Cut, Cuts, DenseRows, OracleError, Outline, Route, Scalar, SeparationOracle};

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
    parts: Vec<Part<'a, T>>,
    /// The part to ask first.
    first: usize,
    domain: Domain<T>,
    /// The point, moved into the domain.
    clipped: Vec<T>,
}

struct Part<'a, T> {
    set: Box<dyn SeparationOracle<T> + 'a>,
    turn: Turn,
}

impl<T: Scalar> Part<'_, T> {
    fn separate(
        &mut self,
        x: &[T],
        cuts: &mut Cuts<T>,
        route: &mut Way<T>,
    ) -> Result<(), OracleError> {
        match route {
            Some(route) => self.set.separate_by(x, cuts, *route),
            None => self.set.separate(x, cuts),
        }
    }
}

/// How the parts are asked, unless that is directly.
type Way<'w, 'r, T> = Option<&'w mut Route<'r, T>>;

/// When a part is asked.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Turn {
    /// It declares bounds, and so is the one to ask outside them.
    Bounding,
    Any,
    Guarded,
}

impl<'a, T: Scalar> Intersection<'a, T> {
    /// The whole space of this dimension.
    pub fn new(dimension: usize) -> Self {
        Self {
            dimension,
            parts: Vec::new(),
            first: 0,
            domain: Domain::whole(),
            clipped: Vec::new(),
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
            set.declare_bounds(&mut bounds)?;
        }
        self.domain.narrow(&bounds)?;
        let turn = match (guarded, bounds.is_empty()) {
            (true, _) => Turn::Guarded,
            (_, true) => Turn::Any,
            _ => Turn::Bounding,
        };
        self.parts.push(Part { set, turn });
        Ok(())
    }

    /// Asks the parts whose turn is `due`, until there are enough cuts.
    fn ask(
        &mut self,
        due: impl Fn(Turn) -> bool,
        x: &[T],
        cuts: &mut Cuts<T>,
        route: &mut Way<T>,
    ) -> Result<(), OracleError> {
        for index in (self.first..self.parts.len()).chain(0..self.first) {
            if cuts.is_full() {
                self.first = index;
                break;
            }
            if due(self.parts[index].turn) {
                cuts.in_part(index, |cuts| self.parts[index].separate(x, cuts, route))?;
            }
        }
        Ok(())
    }

    /// Asks each guarded part, for as long as no cut has come after the first `before`.
    fn ask_guarded(
        &mut self,
        before: usize,
        x: &[T],
        cuts: &mut Cuts<T>,
        route: &mut Way<T>,
    ) -> Result<(), OracleError> {
        let is_rejected = cuts.len() > before;
        for (index, part) in self.parts.iter_mut().enumerate() {
            if part.turn != Turn::Guarded {
                continue;
            }
            if cuts.len() == before && !cuts.is_full() {
                cuts.in_part(index, |cuts| part.separate(x, cuts, route))?;
            } else if is_rejected {
                cuts.note_partial();
            }
        }
        Ok(())
    }

    fn ask_all(
        &mut self,
        x: &[T],
        cuts: &mut Cuts<T>,
        route: &mut Way<T>,
    ) -> Result<(), OracleError> {
        if !cuts.wants_all() && !self.domain.contains(x) {
            return self.separate_outside(x, cuts, route);
        }
        let before = cuts.len();
        self.ask(|turn| turn != Turn::Guarded, x, cuts, route)?;
        self.ask_guarded(before, x, cuts, route)
    }

    /// For a point that misses a declared bound. If the tolerance covers that, the other parts are
    /// asked about the nearest point within the bounds.
    fn separate_outside(
        &mut self,
        x: &[T],
        cuts: &mut Cuts<T>,
        route: &mut Way<T>,
    ) -> Result<(), OracleError> {
        let before = cuts.len();
        self.ask(|turn| turn == Turn::Bounding, x, cuts, route)?;
        if cuts.len() > before {
            return Ok(());
        }
        let mut clipped = std::mem::take(&mut self.clipped);
        x.clone_into(&mut clipped);
        self.domain.clip(&mut clipped);
        self.ask(|turn| turn == Turn::Any, &clipped, cuts, route)?;
        self.ask_guarded(before, &clipped, cuts, route)?;
        self.clipped = clipped;
        // A cut that only the clipped point fails is one for the repair to meet.
        let holds =
            |cut: &Cut<T>| cut.sphere().slack(x) + cut.stated_tolerance() / real(2.0) > T::zero();
        let tight: Vec<Cut<T>> = cuts[before..]
            .iter()
            .filter(|cut| holds(cut))
            .cloned()
            .collect();
        cuts.retain_from(before, |cut| !holds(cut));
        cuts.note_tight_copies(&tight);
        cuts.note_standing(Standing::clipped(), |_| {});
        Ok(())
    }
}

impl<T: Scalar> SeparationOracle<T> for Intersection<'_, T> {
    fn dimension(&self) -> usize {
        self.dimension
    }

    #[inline(never)]
    fn separate(&mut self, x: &[T], cuts: &mut Cuts<T>) -> Result<(), OracleError> {
        self.ask_all(x, cuts, &mut None)
    }

    #[inline(never)]
    fn separate_by(
        &mut self,
        x: &[T],
        cuts: &mut Cuts<T>,
        route: &mut Route<'_, T>,
    ) -> Result<(), OracleError> {
        self.ask_all(x, cuts, &mut Some(route))
    }

    #[inline(never)]
    fn equalities(&mut self, equalities: &mut Cuts<T>) -> Result<(), OracleError> {
        for (index, part) in self.parts.iter_mut().enumerate() {
            equalities.in_part(index, |cuts| part.set.equalities(cuts))?;
        }
        Ok(())
    }

    #[inline(never)]
    fn declare_bounds(&mut self, bounds: &mut Cuts<T>) -> Result<(), OracleError> {
        for (index, part) in self.parts.iter_mut().enumerate() {
            bounds.in_part(index, |all| part.set.declare_bounds(all))?;
        }
        Ok(())
    }

    #[inline(never)]
    fn nearest_walls(&mut self, x: &[T], walls: &mut Cuts<T>) -> Result<bool, OracleError> {
        let mut are_all = true;
        for (index, part) in self.parts.iter_mut().enumerate() {
            are_all &= part.turn != Turn::Guarded
                && walls.in_part(index, |walls| part.set.nearest_walls(x, walls))?;
        }
        Ok(are_all)
    }

    #[inline(never)]
    fn inequalities(&mut self, inequalities: &mut Cuts<T>) -> Result<(), OracleError> {
        for (index, part) in self.parts.iter_mut().enumerate() {
            inequalities.in_part(index, |all| part.set.inequalities(all))?;
        }
        Ok(())
    }

    /// That of the first part that is bounded.
    #[inline(never)]
    fn support(&mut self, a: &[T], cuts: &mut Cuts<T>) -> Result<Option<T>, OracleError> {
        let addressed = cuts.addressed_part();
        for (index, part) in self.parts.iter_mut().enumerate() {
            if addressed.is_none_or(|addressed| addressed == index)
                && let Some(radius) = cuts.in_part(index, |cuts| part.set.support(a, cuts))?
            {
                return Ok(Some(radius));
            }
        }
        Ok(None)
    }

    #[inline(never)]
    fn vary(&mut self, vector: &[T], cuts: &mut Cuts<T>) -> Result<(), OracleError> {
        match cuts
            .addressed_part()
            .filter(|&index| index < self.parts.len())
        {
            Some(index) => cuts.in_part(index, |cuts| self.parts[index].set.vary(vector, cuts)),
            None => Ok(()),
        }
    }

    #[inline(never)]
    fn dense_rows(&self) -> Option<DenseRows<'_, T>> {
        let mut largest = DenseRows::none();
        for part in &self.parts {
            let rows = part.set.dense_rows()?;
            if rows.count() > largest.count() {
                largest = rows;
            }
        }
        Some(largest)
    }

    /// The units of the first part that states any.
    #[inline(never)]
    fn units(&self) -> Option<Vec<T>> {
        self.parts.iter().find_map(|part| part.set.units())
    }

    #[inline(never)]
    fn outline(&self, outline: &mut Outline) {
        for (index, part) in self.parts.iter().enumerate() {
            outline.in_part(index, |outline| part.set.outline(outline));
        }
    }
}

impl<T> fmt::Debug for Intersection<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Intersection")
            .field("dimension", &self.dimension)
            .field("parts", &self.parts.len())
            .finish()
    }
}
