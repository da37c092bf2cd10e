//! The preimage of a set under an affine map.

use nalgebra_sparse::CooMatrix;

use super::Coefficients;
use super::allowance::{denoised, worst_summing};
use crate::error::{Error, require_index, require_size, require_vector};
use crate::kernel::{LongSum, largest, survey};
use crate::oracle::{Curved, Dual, Outline};
use crate::rational::Reading;
use crate::{Cut, Cuts, OracleError, Scalar, SeparationOracle, Table};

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
    map: AffineMap<'a, T>,
}

/// All of a [`Preimage`] but its inner set, so that it is compiled once for all sets.
#[derive(Clone, Debug)]
struct AffineMap<'a, T: Scalar> {
    matrix: Coefficients<'a, T>,
    shift: Vec<T>,
    image: Vec<T>,
    /// The largest entry in each column, and whether an image is sure to be free of rounding.
    sizes: Vec<T>,
    is_selection: bool,
    inner: Cuts<T>,
    normal: Vec<T>,
    slopes: Vec<T>,
    sum: LongSum<T>,
}

/// A call of the inner set, given the image of the point and the buffer to fill.
type Question<'q, T> = dyn FnMut(&[T], &mut Cuts<T>) -> Result<(), OracleError> + 'q;

impl<'a, O: SeparationOracle<T>, T: Scalar> Preimage<'a, O, T> {
    /// The set {x : `m`·x + `q` ∈ `set`}.
    ///
    /// # Errors
    /// If sizes disagree, or a number is not finite.
    pub fn new(set: O, m: impl Into<Coefficients<'a, T>>, q: &[T]) -> Result<Self, Error> {
        let map = AffineMap::new(set.dimension(), m.into(), q)?;
        Ok(Self { set, map })
    }

    /// Places `set` on the listed `variables` of a space of this `dimension`.
    ///
    /// # Errors
    /// If the list has not one entry for each variable of the set, or an entry is out of range.
    pub fn on_variables(set: O, dimension: usize, variables: &[usize]) -> Result<Self, Error> {
        let map = AffineMap::selection(set.dimension(), dimension, variables)?;
        Ok(Self { set, map })
    }
}

impl<'a, T: Scalar> AffineMap<'a, T> {
    /// The map x ↦ Mx + q into a space of dimension `rows`.
    #[inline(never)]
    fn new(rows: usize, matrix: Coefficients<'a, T>, q: &[T]) -> Result<Self, Error> {
        require_size("the number of rows of M", matrix.shape().0, rows)?;
        require_vector("q", q, rows)?;
        let selects = |i: usize| {
            let mut entries = matrix.row(i).filter(|entry| entry.1 != T::zero());
            let is_unit = entries
                .next()
                .is_none_or(|entry| entry.1.abs() == T::one() && q[i] == T::zero());
            is_unit && entries.next().is_none()
        };
        Ok(Self {
            sizes: matrix.column_sizes("M")?,
            is_selection: (0..rows).all(selects),
            matrix,
            shift: q.to_vec(),
            image: q.to_vec(),
            inner: Cuts::new(q.len()),
            normal: Vec::new(),
            slopes: Vec::new(),
            sum: LongSum::new(0),
        })
    }

    /// The map that picks `rows` of the variables of a space of this `dimension`.
    #[inline(never)]
    fn selection(rows: usize, dimension: usize, variables: &[usize]) -> Result<Self, Error> {
        require_size("the number of variables listed", variables.len(), rows)?;
        let mut selection = CooMatrix::new(variables.len(), dimension);
        for (i, &j) in variables.iter().enumerate() {
            require_index(format_args!("entry {i} of the variables"), j, dimension)?;
            selection.push(i, j, T::one());
        }
        Self::new(rows, (&selection).into(), &vec![T::zero(); variables.len()])
    }

    /// Adds the map and the inner `set` to an `outline`, and says whether that set has any oracle.
    #[inline(never)]
    fn outline(&self, set: &mut dyn SeparationOracle<T>, outline: &mut Outline) -> bool {
        outline
            .set("preimage")
            .numbers("m", self.matrix.placed())
            .vector("q", &self.shift);
        let outer = outline.recession_mut().as_mut().map(|cone| {
            let rows = (0..self.shift.len()).map(|i| cone.form(self.matrix.row(i)));
            cone.enter_image(rows.collect())
        });
        let mut inner = Table::with_outline(set, std::mem::take(outline));
        *outline = std::mem::take(inner.outline());
        if inner.is_built_in() {
            outline.recession(|cone| cone.leave_image(outer.unwrap_or(0)));
        }
        inner.has_oracles()
    }

    /// As [`Curved::vary`], for the inner `set`.
    #[inline(never)]
    fn vary(
        &mut self,
        set: &mut dyn SeparationOracle<T>,
        dual: &Dual<T>,
        cut: &mut Cuts<T>,
        derivatives: &mut Cuts<T>,
    ) -> Result<(), OracleError> {
        let mut table = Table::of(set);
        let mut own = Cuts::new(self.shift.len());
        self.relay(cut, &mut |_, inner| table.vary(dual, inner, &mut own))?;
        own.validate()?;
        derivatives.relay(&own, |cut, cuts| self.pull_back(cut, cuts));
        Ok(())
    }

    /// Sets `image` to Mx + q.
    #[inline(never)]
    fn apply(&mut self, x: &[T]) -> Result<(), Error> {
        require_vector("the point", x, self.matrix.shape().1)?;
        self.image.copy_from_slice(&self.shift);
        self.matrix.multiply_add(0, x, &mut self.image);
        Ok(())
    }

    /// How far each entry of the image of `x` may be off, if each of its own may be by this `doubt`.
    #[inline(never)]
    fn doubt_at(&self, x: &[T], doubt: T) -> T {
        if self.is_selection {
            return doubt;
        }
        let terms = survey(&self.sizes, x)[1] + largest(&self.shift);
        let slope = self.sizes.iter().fold(T::zero(), |sum, &size| sum + size);
        terms * worst_summing(x.len()) + slope * doubt
    }

    /// Has `ask` fill the inner buffer, and pulls back what it holds then.
    #[inline(never)]
    fn relay(&mut self, cuts: &mut Cuts<T>, ask: &mut Question<T>) -> Result<(), OracleError> {
        let mut inner = std::mem::replace(&mut self.inner, Cuts::new(self.shift.len()));
        inner.request_as(cuts);
        ask(&self.image, &mut inner)?;
        for (position, cut) in inner.iter().enumerate() {
            cut.validate(position)?;
        }
        cuts.relay(&inner, |cut, cuts| self.pull_back(cut, cuts));
        self.inner = inner;
        Ok(())
    }

    /// Turns a·y ≥ b into Mᵀa·x ≥ b − a·q. A row stays one if nothing had to be rounded.
    fn pull_back(&mut self, cut: &Cut<T>, cuts: &mut Cuts<T>) {
        let d = cuts.dimension();
        let sphere = cut.sphere();
        let tolerance = cuts.offered_tolerance();
        self.sum.reset(d + 1);
        self.sum
            .add_entries(sphere.bound(), [(d, T::one())].into_iter());
        for (i, a) in sphere.entries() {
            let entries = self.matrix.row(i).chain([(d, -self.shift[i])]);
            self.sum.add_entries(a, entries);
        }
        self.normal.clear();
        self.slopes.clear();
        let sums = self
            .sum
            .values()
            .zip(self.sum.errors(sphere.values().len() + 1));
        for ((sum, error), &terms) in sums.zip(self.sum.terms()) {
            // The terms of a computed cut bear its rounding.
            let share = if cut.is_row() {
                T::zero()
            } else {
                T::epsilon()
            };
            let kept = if self.normal.len() < d {
                denoised(sum, terms, share).0
            } else {
                sum
            };
            self.normal.push(kept);
            self.slopes.push(error + (sum - kept).abs());
        }
        let bound = self.normal[d];
        let rounded = self.slopes[d];
        for (i, slope) in cut.slopes() {
            for (j, m) in self.matrix.row(i) {
                self.slopes[j] += slope * m.abs();
            }
        }
        let normal = self.normal[..d].iter().copied();
        let pulled = match self.matrix.dense() {
            Some(_) => cuts.push_iter(normal, bound),
            None => cuts.push_sparse(normal.enumerate().filter(|a| a.1 != T::zero()), bound),
        };
        // The bound is known only as well as the inner one was, however much of it cancelled.
        let allowed = cut.allowance(tolerance, largest(sphere.values()));
        let slopes = self.slopes[..d]
            .iter()
            .enumerate()
            .map(|(j, &slope)| (j, slope, T::zero()));
        pulled
            .derived_from(cut)
            .forget_variables()
            .with_tolerance(allowed)
            .set_error(rounded + cut.error_at(&self.shift), slopes);
        let stays_row = cut.reading() == Some(Reading::Binary) && pulled.is_exact();
        pulled.set_reading(stays_row.then_some(Reading::Binary));
    }
}

impl<O: SeparationOracle<T>, T: Scalar> SeparationOracle<T> for Preimage<'_, O, T> {
    fn dimension(&self) -> usize {
        self.map.matrix.shape().1
    }

    fn separate(&mut self, x: &[T], cuts: &mut Cuts<T>) -> Result<(), OracleError> {
        self.map.apply(x)?;
        let doubt = self.map.doubt_at(x, cuts.doubt());
        self.map.relay(cuts, &mut |y, inner| {
            inner.set_doubt(doubt);
            self.set.separate(y, inner)
        })
    }

    fn equalities(&mut self, equalities: &mut Cuts<T>) -> Result<(), OracleError> {
        self.map
            .relay(equalities, &mut |_, inner| self.set.equalities(inner))
    }

    /// The inner set's bounds, as far as they are on single variables here too.
    fn declare_bounds(&mut self, bounds: &mut Cuts<T>) -> Result<(), OracleError> {
        let first = bounds.len();
        self.map
            .relay(bounds, &mut |_, inner| self.set.declare_bounds(inner))?;
        retain_bounds(bounds, first);
        Ok(())
    }

    /// The map keeps rows flat, but does not keep a curved set's nearest wall nearest.
    fn nearest_walls(&mut self, x: &[T], walls: &mut Cuts<T>) -> Result<bool, OracleError> {
        self.map.apply(x)?;
        let mut are_all = false;
        self.map.relay(walls, &mut |y, inner| {
            are_all = self.set.nearest_walls(y, inner)? && inner.iter().all(|wall| wall.is_row());
            Ok(())
        })?;
        Ok(are_all)
    }

    fn inequalities(&mut self, inequalities: &mut Cuts<T>) -> Result<(), OracleError> {
        self.map
            .relay(inequalities, &mut |_, inner| self.set.inequalities(inner))
    }

    /// It is one part, which is an oracle if the inner set has any.
    fn list_parts<'s>(&'s mut self, table: &mut Table<'s, T>) {
        if self.map.outline(&mut self.set, table.outline()) {
            table.oracle(self);
        } else {
            table.curved(self);
        }
    }
}

impl<O: SeparationOracle<T>, T: Scalar> Curved<T> for Preimage<'_, O, T> {
    fn vary(
        &mut self,
        dual: &Dual<T>,
        cut: &mut Cuts<T>,
        derivatives: &mut Cuts<T>,
    ) -> Result<(), OracleError> {
        self.map.vary(&mut self.set, dual, cut, derivatives)
    }
}

/// Of the cuts from `first` on, keeps those on a single variable.
#[inline(never)]
fn retain_bounds<T: Scalar>(cuts: &mut Cuts<T>, first: usize) {
    cuts.retain_from(first, |cut| {
        cut.sphere().entries().filter(|a| a.1 != T::zero()).count() == 1
    });
}
