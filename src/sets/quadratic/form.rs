//! A convex quadratic's numbers, and its tangents.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::convexity::{Convexity, EMPTY_DIAGONAL};
use crate::kernel::{Dense, LongSum, bounded_dot, dot, largest};
use crate::oracle::recession::{LinearForm, ZERO};
use crate::oracle::{Cut, Cuts, Dual, DualForm, Kind, Label, Proviso, RecessionCone};
use crate::scalar::{Scalar, real};
use crate::sets::AffineRows;

/// f(x) = ½xᵀPx + q·x + r.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Form<T> {
    dimension: usize,
    /// The variables that P has, in order.
    curved: Vec<usize>,
    /// P's row for each of those, and then q with r.
    rows: AffineRows<T>,
    /// P is at least this multiple of its diagonal.
    floor: T,
    /// What its tangents take for granted, if P has been corrected.
    proviso: Option<Arc<Proviso<T>>>,
}

impl<T: Scalar> Form<T> {
    /// From P's lower triangle and the `linear` part, in which the constant's variable is the `dimension`.
    pub fn new(
        dimension: usize,
        triangle: impl Iterator<Item = (usize, usize, T)>,
        linear: Vec<(usize, T)>,
        convexity: Convexity<T>,
    ) -> Self {
        let mut rows = BTreeMap::<usize, Vec<(usize, T)>>::new();
        for (i, j, value) in triangle.filter(|entry| entry.2 != T::zero()) {
            rows.entry(i).or_default().push((j, value));
            if i != j {
                rows.entry(j).or_default().push((i, value));
            }
        }
        let mut form = Self {
            dimension,
            curved: rows.keys().copied().collect(),
            rows: AffineRows::new(dimension, rows.into_values().chain([linear])),
            floor: convexity.floor,
            proviso: None,
        };
        if convexity.correction > T::zero() {
            // That is twice what the correction has added to the function, at most.
            let diagonal = form.diagonal();
            let least = largest(&diagonal) * real(EMPTY_DIAGONAL);
            let squares = form
                .curved
                .iter()
                .map(|&j| (j, diagonal[j].max(least) * convexity.correction));
            form.proviso = Some(Arc::new(Proviso::Corrected(Some(squares.collect()))));
        }
        form
    }

    pub fn dimension(&self) -> usize {
        self.dimension
    }

    pub fn curved(&self) -> &[usize] {
        &self.curved
    }

    pub fn rows(&self) -> &AffineRows<T> {
        &self.rows
    }

    /// Adds this to r.
    pub fn add_constant(&mut self, constant: T) {
        self.rows.add_constant(constant);
    }

    /// Whether P is shown to be definite on its own variables.
    pub fn is_definite(&self) -> bool {
        self.floor > T::zero()
    }

    pub fn is_diagonal(&self) -> bool {
        self.curved
            .iter()
            .enumerate()
            .all(|(k, &j)| self.rows.coefficients(k).all(|entry| entry.0 == j))
    }

    pub fn diagonal(&self) -> Vec<T> {
        let mut diagonal = vec![T::zero(); self.dimension];
        for (k, &j) in self.curved.iter().enumerate() {
            diagonal[j] = self
                .rows
                .coefficients(k)
                .filter(|entry| entry.0 == j)
                .fold(T::zero(), |sum, entry| sum + entry.1);
        }
        diagonal
    }

    /// A diagonal matrix that P is shown to be at least.
    pub fn least_curvatures(&self) -> Vec<T> {
        self.diagonal()
            .into_iter()
            .map(|entry| entry * self.floor)
            .collect()
    }

    /// P on its own variables, times a `factor`.
    pub fn matrix(&self, factor: T) -> Dense<T> {
        let mut matrix = Dense::zeros(self.curved.len(), self.curved.len());
        let mut places = vec![0; self.dimension];
        for (k, &j) in self.curved.iter().enumerate() {
            places[j] = k;
        }
        for k in 0..self.curved.len() {
            for (j, value) in self.rows.coefficients(k) {
                matrix[(places[j], k)] += value * factor;
            }
        }
        matrix
    }

    /// Holds a `cone` to the directions in which P is flat, and returns the function's slope along those.
    pub fn flatten(&self, cone: &mut RecessionCone) -> LinearForm {
        for (k, &j) in self.curved.iter().enumerate() {
            if self.is_definite() {
                cone.bound(j, ZERO);
            } else {
                cone.row(self.rows.coefficients(k), ZERO);
            }
        }
        cone.form(self.rows.coefficients(self.curved.len()))
    }

    /// Adds Px + `share`·q to a `sum` over all variables.
    pub fn add_gradient(&self, x: &[T], share: T, sum: &mut LongSum<T>) {
        let weights = self.curved.iter().map(|&j| x[j]).chain([share]);
        for (k, weight) in weights.enumerate().filter(|pair| pair.1 != T::zero()) {
            sum.add_entries(weight, self.rows.coefficients(k));
        }
    }

    /// Leaves the gradient at `x` in `sum`, by place, and returns the value and its error.
    pub fn evaluate(&self, x: &[T], sum: &mut LongSum<T>) -> (T, T) {
        self.rows
            .combine(self.curved.iter().map(|&j| x[j]).chain([T::one()]), sum);
        let half = real::<T>(0.5);
        let last = self.curved.len();
        let point = || self.rows.variables().iter().map(|&j| x[j]);
        // f = ½x·(Px + q) + ½q·x + r.
        let of_gradient = sum.values().zip(point()).map(|(g, x)| (g * half, x));
        let is_constant = self
            .rows
            .row(last)
            .map(|entry| entry.0 == self.rows.variables().len());
        let linear = self
            .rows
            .terms(last, x)
            .zip(is_constant)
            .map(|((a, x), is_constant)| (if is_constant { a } else { a * half }, x));
        let (value, error) = bounded_dot(T::zero(), of_gradient.chain(linear));
        (
            value,
            sum.errors(self.rows.depth())
                .zip(point())
                .fold(error, |error, (own, x)| error + own * x.abs()),
        )
    }

    /// The gradient at `x` in all variables, each entry good to its rounding.
    pub fn gradient(&self, x: &[T]) -> Vec<T> {
        let mut sum = LongSum::new(self.dimension);
        self.add_gradient(x, T::one(), &mut sum);
        sum.values().collect()
    }

    /// Gives the `tangent` at `x` its point, for the solver and in its label.
    pub fn name<'c>(
        &self,
        index: Option<usize>,
        x: &[T],
        tangent: &'c mut Cut<T>,
    ) -> &'c mut Cut<T> {
        let point: Vec<T> = self.curved.iter().map(|&j| x[j]).collect();
        let dual = Dual {
            form: DualForm::Tangent,
            constraint: number(index),
            vector: point.clone(),
        };
        tangent
            .set_dual(dual)
            .with_label(Label::Quadratic { index, point })
    }

    /// Pushes the tangent of f ≤ 0 at `x`, where it has been [evaluated](Self::evaluate) to this `value` and `error`.
    pub fn push<'c>(
        &self,
        index: Option<usize>,
        x: &[T],
        (value, error): (T, T),
        sum: &LongSum<T>,
        cuts: &'c mut Cuts<T>,
    ) -> &'c mut Cut<T> {
        let cut = self
            .rows
            .push((-T::one(), sum), [T::zero(), error], Some(x), cuts);
        let (bound, rounded) = bounded_dot(value, cut.sphere().entries().map(|(j, a)| (a, x[j])));
        cut.sphere_mut().set_bound(bound);
        cut.add_error(rounded)
            .set_kind(Kind::Curved)
            .set_proviso(self.proviso.clone());
        self.name(index, x, cut)
    }

    /// As [`Curved::vary`](crate::Curved::vary).
    pub fn vary(
        &self,
        index: Option<usize>,
        vector: &[T],
        cut: &mut Cuts<T>,
        derivatives: &mut Cuts<T>,
    ) {
        let Some((&multiple, scaled)) = vector.split_last().filter(|(multiple, scaled)| {
            **multiple > T::zero() && scaled.len() == self.curved.len()
        }) else {
            return;
        };
        let mut x = vec![T::zero(); self.dimension];
        let mut sum = LongSum::new(0);
        for (&j, &entry) in self.curved.iter().zip(scaled) {
            x[j] = entry / multiple;
        }
        let evaluated = self.evaluate(&x, &mut sum);
        if !(evaluated.0 + evaluated.1).is_finite() {
            return;
        }
        self.push(index, &x, evaluated, &sum, cut);
        self.rows.push_remainder((-T::one(), &sum), cut);
        let negated = |k: usize| self.rows.coefficients(k).map(|(j, a)| (j, -a));
        let products: Vec<T> = (0..scaled.len()).map(|k| self.rows.at(k, &x).0).collect();
        for (k, &product) in products.iter().enumerate() {
            derivatives.push_sparse(negated(k), -product);
        }
        let square = dot(&products, scaled) / multiple;
        derivatives.push_sparse(
            negated(scaled.len()),
            self.rows.constant(scaled.len()) + square / real(2.0),
        );
    }
}

/// The number that the quadratic with this `index` has as a [`Dual`]'s constraint.
pub(super) fn number(index: Option<usize>) -> usize {
    index.map_or(0, |index| index + 1)
}
