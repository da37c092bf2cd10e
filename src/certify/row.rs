//! A cut as the repair holds a point to it.

use crate::certificate::leeway;
use crate::kernel::{long_error, long_resolution};
use crate::oracle::Cut;
use crate::rational::Reading;
use crate::scalar::{Scalar, epsilon_to, real, rounding};

/// A violation within this many ε of a row's terms may come from rounding the point.
const POINT_ROUNDING: f64 = 2.0;

/// A cut that is no row is missed by one part in this many of its leeway, and a violation of that much more is
/// left alone.
const PARTS: f64 = 4.0;

/// However far out a point is, a row counts as met only within this power of `f64`'s ε of its data.
const MET: f64 = 0.75;

/// The point is summed so often in a move, each time with an error in twice the precision.
const SUMS: usize = 8;

/// A violation from the working precision alone is used where it is this accurate.
const ROUGH: f64 = 0.01;

/// What a cut is to the repair.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Demand<T> {
    /// It is to be met: exactly if it is a row, and else within what the oracle allows.
    Inequality,
    Equality,
    /// It is the tangent of a curved constraint, which is to be cleared by this much. Under zero, it may be missed.
    Depth(T),
}

/// By how much a repaired point misses a row.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Miss {
    /// By no more than the error of the sum.
    None,
    /// By less than twice the precision can be sure to remove.
    Unresolved,
    Clear,
}

pub(super) struct Row<T> {
    cut: Cut<T>,
    demand: Demand<T>,
    /// What each coefficient and then the bound stand for, less themselves. It is empty if those are all zero.
    residues: Vec<T>,
    /// What rounding in its data accounts for, and how much it has been relaxed by.
    leeway: T,
    relaxation: T,
    /// Σ |aⱼ| in the variables' units.
    length: T,
    /// Its violation at the first point.
    first: T,
    /// A violation that counts as none at any point, and one that does at the first.
    cap: T,
    unresolved: T,
}

impl<T: Scalar> Row<T> {
    /// For a point that starts at `x`, in these `units`.
    pub fn new(cut: &Cut<T>, demand: Demand<T>, x: &[T], units: &[T]) -> Self {
        let sphere = cut.sphere();
        let b = sphere.bound();
        let terms = sphere.survey(x)[1];
        let reading = cut.reading().unwrap_or(Reading::Binary);
        let mut residues = Vec::new();
        if reading != Reading::Binary {
            residues.extend(
                sphere
                    .values()
                    .iter()
                    .chain([&b])
                    .map(|&a| reading.residue(a)),
            );
        }
        if residues.iter().all(|&residue| residue == T::zero()) {
            residues.clear();
        }
        let length = sphere.survey(units)[1];
        let mut row = Self {
            cut: cut.clone(),
            demand,
            residues,
            leeway: T::zero(),
            relaxation: T::zero(),
            length,
            first: T::zero(),
            cap: (b.abs() + length) * epsilon_to::<T>(MET).max(real(epsilon_to::<f64>(MET))),
            unresolved: T::zero(),
        };
        row.first = row.violation_at(x, &[]);
        row.unresolved = row.unresolved_beside(terms, false);
        match demand {
            Demand::Depth(depth) => row.relaxation = -depth,
            _ if cut.is_row() => row.leeway = leeway(sphere.values(), b.abs(), terms, reading),
            _ => {
                let stated = cut.stated_tolerance().max(cut.relaxation() * real(2.0));
                row.leeway = stated.max(rounding::<T>() * (terms + b.abs()));
                if demand == Demand::Inequality {
                    row.relaxation = row.leeway / real(PARTS);
                }
            }
        }
        row
    }

    pub fn cut(&self) -> &Cut<T> {
        &self.cut
    }

    pub fn length(&self) -> T {
        self.length
    }

    pub fn demand(&self) -> Demand<T> {
        self.demand
    }

    pub fn is_equality(&self) -> bool {
        self.demand == Demand::Equality
    }

    /// Whether it is one of the set's own rows or declared equalities, with no error.
    pub fn is_exact(&self) -> bool {
        self.cut.is_row() || self.is_equality() && self.cut.is_exact()
    }

    /// Becomes one side of its equality, and returns the other.
    pub fn split(&mut self, x: &[T], units: &[T]) -> Self {
        if !self.cut.is_row() && self.cut.is_exact() {
            self.cut.set_reading(Some(Reading::Binary));
        }
        let mut other = self.cut.clone();
        other.flip();
        self.demand = Demand::Inequality;
        Self {
            leeway: self.leeway,
            ..Self::new(&other, Demand::Inequality, x, units)
        }
    }

    /// How much further it may give way, on the side that a weight of this `sign` calls for.
    pub fn room(&self, sign: T) -> T {
        match self.demand {
            Demand::Depth(_) => T::zero(),
            _ => self.leeway - self.relaxation * sign,
        }
    }

    pub fn relax(&mut self, amount: T) {
        self.relaxation += amount;
    }

    /// Its violation at `point` plus a `remainder`, which may be empty, in twice the working precision.
    pub fn violation_at(&self, point: &[T], remainder: &[T]) -> T {
        let sphere = self.cut.sphere();
        let mut rest = if remainder.is_empty() {
            T::zero()
        } else {
            sphere.dot(remainder)
        };
        if let Some((&of_bound, residues)) = self.residues.split_last() {
            let terms = sphere
                .entries()
                .zip(residues)
                .map(|((j, _), &residue)| residue * point[j]);
            rest += terms.fold(-of_bound, T::add);
        }
        -sphere.long_slack(point, rest + self.relaxation)
    }

    /// Its violation this `way` from the first point, if the working precision is good enough for that.
    pub fn rough_violation(&self, way: &[T]) -> Option<T> {
        let [product, terms, _] = self.cut.sphere().survey(way);
        let violation = self.first - product - self.relaxation;
        let error = (terms + self.first.abs()) * rounding();
        (error < violation.abs().max(self.unresolved) * real(ROUGH)).then_some(violation)
    }

    /// The violation at `x` that is not worth a move: what even twice the working precision cannot be sure to
    /// remove, or if the repair `is_lenient`, what rounding accounts for.
    pub fn unresolved_at(&self, x: &[T], is_lenient: bool) -> T {
        self.unresolved_beside(self.cut.sphere().survey(x)[1], is_lenient)
    }

    /// The same where its `terms` add up to this.
    fn unresolved_beside(&self, terms: T, is_lenient: bool) -> T {
        let size = terms + self.cut.sphere().bound().abs();
        let least = (size * long_resolution()).min(self.cap.max(size * long_error(SUMS)));
        match self.demand {
            Demand::Depth(depth) => least.max(depth.abs() / real(PARTS)),
            _ if self.is_exact() && !is_lenient => least,
            _ => least
                .max((size * T::epsilon() * real(POINT_ROUNDING)).min(self.leeway / real(PARTS))),
        }
    }

    /// How a point near `x` that has this `violation` misses the row as it was given.
    pub fn miss(&self, violation: T, x: &[T]) -> Miss {
        let given = violation + self.relaxation;
        let missed = if self.is_equality() {
            given.abs()
        } else {
            given
        };
        if missed <= T::zero() {
            return Miss::None;
        }
        let terms = self.cut.sphere().survey(x)[1];
        let error = (terms + self.cut.sphere().bound().abs()) * long_error(SUMS);
        if missed <= error.min(self.cap) {
            Miss::None
        } else if missed <= self.unresolved_beside(terms, false).min(self.cap) {
            Miss::Unresolved
        } else {
            Miss::Clear
        }
    }
}
