//! A convex quadratic's numbers, and its tangents.

use crate::kernel::{Dense, LongSum, bounded_dot, dot};
use crate::oracle::{Cut, Cuts, Kind, Label};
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
}

impl<T: Scalar> Form<T> {
    /// From P's lower triangle and the `linear` part, in which the constant's variable is the `dimension`.
    pub fn new(
        dimension: usize,
        triangle: impl Iterator<Item = (usize, usize, T)>,
        linear: Vec<(usize, T)>,
        floor: T,
    ) -> Self {
        let mut entries = Vec::new();
        for (i, j, value) in triangle.filter(|entry| entry.2 != T::zero()) {
            entries.push((i, j, value));
            if i != j {
                entries.push((j, i, value));
            }
        }
        entries.sort_by_key(|entry| entry.0);
        let rows = || entries.chunk_by(|p, q| p.0 == q.0);
        let own = rows().map(|row| row.iter().map(|&(_, j, value)| (j, value)).collect());
        Self {
            dimension,
            curved: rows().map(|row| row[0].0).collect(),
            rows: AffineRows::new(dimension, own.chain([linear])),
            floor,
        }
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

    /// The same with this added to r.
    pub fn plus(&self, constant: T) -> Self {
        let variable = |place: usize| {
            self.rows
                .variables()
                .get(place)
                .copied()
                .unwrap_or(self.dimension)
        };
        let mut rows: Vec<Vec<_>> = (0..self.rows.len())
            .map(|k| {
                self.rows
                    .row(k)
                    .map(|(place, a)| (variable(place), a))
                    .collect()
            })
            .collect();
        rows[self.curved.len()].push((self.dimension, constant));
        Self {
            rows: AffineRows::new(self.dimension, rows),
            curved: self.curved.clone(),
            ..*self
        }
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
        let (half, last) = (real::<T>(0.5), self.curved.len());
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

    /// The label of the tangent at `x`.
    pub fn label(&self, index: Option<usize>, x: &[T]) -> Label<T> {
        Label::Quadratic {
            index,
            point: self.curved.iter().map(|&j| x[j]).collect(),
        }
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
            .set_kind(Kind::Conic)
            .with_label(self.label(index, x))
    }

    /// As [`vary`](crate::SeparationOracle::vary), but that the cut is not scaled. The `vector` is a multiple of the
    /// tangent's point with a 1 after it, and stands for that multiple of the tangent.
    pub fn vary(&self, index: Option<usize>, vector: &[T], cuts: &mut Cuts<T>) {
        let Some((&multiple, scaled)) = vector.split_last().filter(|(multiple, scaled)| {
            **multiple > T::zero() && scaled.len() == self.curved.len()
        }) else {
            return;
        };
        let (mut x, mut sum) = (vec![T::zero(); self.dimension], LongSum::new(0));
        for (&j, &entry) in self.curved.iter().zip(scaled) {
            x[j] = entry / multiple;
        }
        let evaluated = self.evaluate(&x, &mut sum);
        if !(evaluated.0 + evaluated.1).is_finite() {
            return;
        }
        self.push(index, &x, evaluated, &sum, cuts);
        self.rows.push_remainder((-T::one(), &sum), cuts);
        let negated = |k: usize| self.rows.coefficients(k).map(|(j, a)| (j, -a));
        let products: Vec<T> = (0..scaled.len()).map(|k| self.rows.at(k, &x).0).collect();
        for (k, &product) in products.iter().enumerate() {
            cuts.push_sparse(negated(k), -product);
        }
        let square = dot(&products, scaled) / multiple;
        cuts.push_sparse(
            negated(scaled.len()),
            self.rows.constant(scaled.len()) + square / real(2.0),
        );
    }
}
