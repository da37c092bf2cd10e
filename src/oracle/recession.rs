//! The directions in which a built-in set goes on for ever.

use num_rational::BigRational;
use num_traits::{Signed, Zero};

use crate::rational::{Reading, is_semidefinite};
use crate::scalar::{Scalar, approximate, real};
use crate::sets::Cone;

/// A linear function with no constant. Entries that share a variable count as their exact sum.
#[derive(Clone, Debug)]
pub(crate) struct LinearForm {
    pub entries: Vec<(usize, f64)>,
    pub reading: Reading,
}

impl LinearForm {
    pub fn at(&self, x: &[BigRational]) -> BigRational {
        self.reading.dot(self.entries.iter().copied(), x)
    }
}

/// Whether a value is held to at least zero, and to at most zero.
pub(crate) type Signs = [bool; 2];

pub(crate) const NOT_NEGATIVE: Signs = [true, false];
pub(crate) const NOT_POSITIVE: Signs = [false, true];
pub(crate) const ZERO: Signs = [true, true];

/// The signs that a row or a variable with these sides has along a ray.
pub(crate) fn signs_of<T: Scalar>(sides: [T; 2]) -> Signs {
    sides.map(T::is_finite)
}

/// An entry of a symmetric matrix: its row and column in the lower triangle, and its value.
pub(crate) type MatrixEntry = ((usize, usize), LinearForm);

/// A set's constraints with every constant set to zero, and an objective.
///
/// The set's variables come first. Each image under a map has variables of its own after those.
#[derive(Debug)]
pub(crate) struct RecessionCone {
    /// How many variables the set has.
    pub dimension: usize,
    pub variables: Vec<Signs>,
    pub rows: Vec<(LinearForm, Signs)>,
    pub cones: Vec<(Cone, Vec<LinearForm>)>,
    pub blocks: Vec<Vec<MatrixEntry>>,
    /// The objective that is minimized.
    pub costs: LinearForm,
    /// The first variable of the part at hand, and what its numbers stand for.
    first: usize,
    reading: Reading,
}

/// Adding constraints, in the variables of the part at hand.
impl RecessionCone {
    /// The whole space of this dimension.
    pub fn new(dimension: usize) -> Self {
        Self {
            dimension,
            variables: vec![[false; 2]; dimension],
            rows: Vec::new(),
            cones: Vec::new(),
            blocks: Vec::new(),
            costs: LinearForm {
                entries: Vec::new(),
                reading: Reading::Binary,
            },
            first: 0,
            reading: Reading::Binary,
        }
    }

    /// Has `work` add constraints whose numbers are read in this way.
    pub fn reading(&mut self, reading: Reading, work: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.reading, reading);
        work(self);
        self.reading = outer;
    }

    pub fn form<T: Scalar>(&self, entries: impl IntoIterator<Item = (usize, T)>) -> LinearForm {
        let mut parts = Vec::new();
        for (j, a) in entries {
            // A wide number is the sum of two, unless it stands for a decimal one.
            let high = approximate(a);
            let low = approximate(a - real(high));
            parts.extend((high != 0.0).then_some((self.first + j, high)));
            if low != 0.0 && self.reading == Reading::Binary {
                parts.push((self.first + j, low));
            }
        }
        LinearForm {
            entries: parts,
            reading: self.reading,
        }
    }

    pub fn bound(&mut self, variable: usize, signs: Signs) {
        let own = &mut self.variables[self.first + variable];
        *own = [own[0] || signs[0], own[1] || signs[1]];
    }

    /// For a part that is bounded in its first `count` variables.
    pub fn fix(&mut self, count: usize) {
        self.variables[self.first..][..count].fill(ZERO);
    }

    pub fn row<T: Scalar>(&mut self, entries: impl IntoIterator<Item = (usize, T)>, signs: Signs) {
        self.rows.push((self.form(entries), signs));
    }

    /// Adds a matrix inequality, given each entry's variable, row, column and value.
    pub fn block<T: Scalar>(&mut self, mut entries: Vec<([usize; 3], T)>) {
        let place = |([_, i, j], _): &([usize; 3], T)| (*i.max(j), *i.min(j));
        entries.sort_by_key(place);
        let runs = entries.chunk_by(|p, q| place(p) == place(q));
        let block = runs.map(|run| {
            let terms = run.iter().map(|&([variable, ..], value)| (variable, value));
            (place(&run[0]), self.form(terms))
        });
        self.blocks.push(block.collect());
    }

    /// Goes over to the image under a map with these `rows`. Returns what [`leave_image`](Self::leave_image) takes.
    pub fn enter_image(&mut self, rows: Vec<LinearForm>) -> usize {
        let first = self.variables.len();
        for mut row in rows {
            row.entries.push((self.variables.len(), -1.0));
            self.rows.push((row, ZERO));
            self.variables.push([false; 2]);
        }
        std::mem::replace(&mut self.first, first)
    }

    pub fn leave_image(&mut self, outer: usize) {
        self.first = outer;
    }
}

impl RecessionCone {
    /// Whether its signs alone leave no direction in which the objective falls.
    pub fn is_plainly_bounded(&self) -> bool {
        let mut costs = self.costs.entries.iter();
        costs.all(|&(j, c)| self.variables[j][usize::from(c < 0.0)])
    }

    /// Whether `x` lies in the cone, and the objective falls along it. It is not shown to once `go_on` says no.
    pub fn is_improved_by(&self, x: &[BigRational], go_on: &dyn Fn() -> bool) -> bool {
        let has_signs = |value: &BigRational, signs: Signs| {
            !(signs[0] && value.is_negative() || signs[1] && value.is_positive())
        };
        let is_in_cone = |(cone, rows): &(Cone, Vec<LinearForm>)| {
            let image: Vec<_> = rows.iter().map(|row| row.at(x)).collect();
            cone.holds(&image, &vec![0.0; rows.len()])
        };
        let is_in_block = |block: &Vec<MatrixEntry>| {
            let entries = block.iter().map(|(place, form)| (*place, form.at(x)));
            is_semidefinite(&entries.filter(|entry| !entry.1.is_zero()).collect())
        };
        self.costs.at(x).is_negative()
            && x.iter()
                .zip(&self.variables)
                .all(|(x, &signs)| has_signs(x, signs))
            && self
                .rows
                .iter()
                .all(|(row, signs)| go_on() && has_signs(&row.at(x), *signs))
            && self.cones.iter().all(is_in_cone)
            && self.blocks.iter().all(is_in_block)
    }
}
