//! Whether a symmetric matrix is positive semidefinite, or the rounding of one that is.

use std::collections::BTreeMap;
use std::fmt::Display;

use crate::error::Error;
use crate::kernel::{Dense, Lanczos, cholesky, largest, negative_direction, scatter};
use crate::memory::require_matrices;
use crate::scalar::{Scalar, approximate, real, rounding};
use crate::sets::components::Components;

/// With its diagonal scaled to 1, a matrix of numbers that have six digits may have an eigenvalue this far under
/// zero, times the root of its greatest row sum.
const SIX_DIGITS: f64 = 1e-5;

/// An eigenvalue under zero by this many ε for each row cannot be told from zero.
const NOISE: f64 = 64.0;

/// No rounding of digits makes a diagonal entry negative. One that is not positive is scaled as if it were this
/// share of the largest, which excuses only the noise of a computation.
const EMPTY_DIAGONAL: f64 = 1e-9;

/// An entry of the lower triangle: its row, its column and its value.
pub(crate) type Entry<T> = (usize, usize, T);

/// What is known of a matrix P that counts as semidefinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Convexity<T> {
    /// P is shown to be at least this multiple of its diagonal. It is zero if P may be singular.
    pub floor: T,
    /// How far under zero an eigenvalue was, with the diagonal scaled to 1, before it was raised to zero.
    pub correction: T,
}

/// Examines the matrix of `what` in this `dimension`. If it is indefinite only as six digits can make one, the `entries`
/// become those of the nearest semidefinite matrix. None of them is zero or repeated, and they are in order.
pub(crate) fn examine<T: Scalar>(
    what: impl Display,
    dimension: usize,
    entries: &mut Vec<Entry<T>>,
) -> Result<Convexity<T>, Error> {
    let mut components = Components::new(dimension);
    let mut top = T::zero();
    for &(i, j, value) in entries.iter() {
        components.join(i, j);
        top = top.max(value.abs());
    }
    let mut groups = BTreeMap::<usize, Vec<Entry<T>>>::new();
    for &entry in entries.iter() {
        groups
            .entry(components.find(entry.0))
            .or_default()
            .push(entry);
    }
    let mut whole = Convexity {
        floor: T::one(),
        correction: T::zero(),
    };
    for group in groups.values_mut() {
        let part = Part::new(group, top);
        let own = match part.examine(&what)? {
            Ok(floor) => Convexity {
                floor,
                correction: T::zero(),
            },
            Err(Fault::Slight) => part.mend(group),
            Err(Fault::Direction(direction)) => {
                return Err(part.refusal(&what, dimension, &direction));
            }
        };
        whole = Convexity {
            floor: whole.floor.min(own.floor),
            correction: whole.correction.max(own.correction),
        };
    }
    if whole.correction > T::zero() {
        *entries = groups
            .into_values()
            .flatten()
            .filter(|entry| entry.2 != T::zero())
            .collect();
        entries.sort_by_key(|entry| (entry.0, entry.1));
    }
    Ok(whole)
}

enum Fault<T> {
    Slight,
    Direction(Vec<T>),
}

/// The variables that entries link, with the diagonal scaled to 1.
struct Part<T> {
    variables: Vec<usize>,
    roots: Vec<T>,
    entries: Vec<Entry<T>>,
}

impl<T: Scalar> Part<T> {
    fn new(entries: &[Entry<T>], top: T) -> Self {
        let mut variables: Vec<usize> = entries
            .iter()
            .flat_map(|entry| [entry.0, entry.1])
            .collect();
        variables.sort_unstable();
        variables.dedup();
        let place = |j: usize| variables.partition_point(|&other| other < j);
        let mut roots = vec![(top * real(EMPTY_DIAGONAL)).sqrt(); variables.len()];
        for &(j, _, value) in entries
            .iter()
            .filter(|entry| entry.0 == entry.1 && entry.2 > T::zero())
        {
            roots[place(j)] = value.sqrt();
        }
        let scaled = |&(i, j, value): &Entry<T>| {
            (
                place(i),
                place(j),
                value / roots[place(i)] / roots[place(j)],
            )
        };
        Self {
            entries: entries.iter().map(scaled).collect(),
            variables,
            roots,
        }
    }

    /// The floor, if it is semidefinite as it stands.
    fn examine(&self, what: &impl Display) -> Result<Result<T, Fault<T>>, Error> {
        let n = self.variables.len();
        let (mut diagonal, mut beside) = (vec![T::zero(); n], vec![T::zero(); n]);
        for &(i, j, value) in &self.entries {
            if i == j {
                diagonal[i] = value;
            } else {
                beside[i] += value.abs();
                beside[j] += value.abs();
            }
        }
        // Cholesky's method is exact for a matrix that is off by n²ε at most.
        let clear = T::epsilon()
            .sqrt()
            .max(T::epsilon() * real(2.0 * ((n + 1) as f64).powi(2)));
        let dominance = diagonal
            .iter()
            .zip(&beside)
            .fold(T::one(), |least, (&own, &others)| least.min(own - others));
        if dominance > clear + clear {
            return Ok(Ok(dominance - clear));
        }
        require_matrices::<T>(format_args!("the test of the convexity of {what}"), 3, n)?;
        let noise = T::epsilon() * real(NOISE * n as f64);
        if self.factor(-clear).is_ok() {
            return Ok(Ok(clear / real(2.0)));
        }
        let is_positive = diagonal.iter().all(|&entry| entry > T::zero());
        if is_positive && (dominance >= -rounding::<T>() || self.factor(noise).is_ok()) {
            return Ok(Ok(T::zero()));
        }
        let spread = (largest(&beside).min(real(n as f64)) + T::one()).sqrt();
        Ok(Err(self
            .factor(noise.max(spread * real(SIX_DIGITS)))
            .map_or_else(Fault::Direction, |()| Fault::Slight)))
    }

    /// Fails with a direction of negative curvature, unless it is definite with this `shift` on its diagonal.
    fn factor(&self, shift: T) -> Result<(), Vec<T>> {
        let n = self.variables.len();
        let mut matrix = Dense::zeros(n, n);
        for &(i, j, value) in &self.entries {
            matrix[(i, j)] = value;
        }
        for i in 0..n {
            matrix[(i, i)] += shift;
        }
        cholesky(&mut matrix, n, &|| true).map_err(|pivot| {
            let mut direction = vec![T::zero(); n];
            negative_direction(&matrix, pivot, &mut direction);
            direction
        })
    }

    fn multiply(&self, x: &[T], out: &mut [T]) {
        out.fill(T::zero());
        for &(i, j, value) in &self.entries {
            out[i] += value * x[j];
            if i != j {
                out[j] += value * x[i];
            }
        }
    }

    /// Raises each negative eigenvalue to zero, and writes the `entries` that this leaves.
    fn mend(&self, entries: &mut Vec<Entry<T>>) -> Convexity<T> {
        let (n, mut lanczos) = (self.variables.len(), Lanczos::new());
        let mut vector: Vec<T> = (0..n).map(scatter).collect();
        lanczos.run(&vector, n, |x, out| self.multiply(x, out));
        let mut matrix = Dense::zeros(n, n);
        for &(i, j, value) in &self.entries {
            matrix[(i, j)] = value;
        }
        for rank in (0..n).take_while(|&rank| lanczos.value(rank) < T::zero()) {
            lanczos.vector(rank, &mut vector);
            for j in 0..n {
                crate::kernel::axpy(
                    -lanczos.value(rank) * vector[j],
                    &vector,
                    matrix.column_mut(j),
                );
            }
        }
        entries.clear();
        for i in 0..n {
            for j in 0..=i {
                entries.push((
                    self.variables[i],
                    self.variables[j],
                    matrix[(i, j)] * self.roots[i] * self.roots[j],
                ));
            }
        }
        Convexity {
            floor: T::zero(),
            correction: (-lanczos.value(0)).max(T::min_positive_value()),
        }
    }

    fn refusal(&self, what: &impl Display, dimension: usize, scaled: &[T]) -> Error {
        let mut product = scaled.to_vec();
        self.multiply(scaled, &mut product);
        let own: Vec<T> = scaled
            .iter()
            .zip(&self.roots)
            .map(|(&entry, &root)| entry / root)
            .collect();
        let (size, mut direction) = (largest(&own), vec![0.0; dimension]);
        for (&j, &entry) in self.variables.iter().zip(&own) {
            direction[j] = approximate(entry / size);
        }
        Error::NotConvex {
            what: what.to_string(),
            curvature: approximate(crate::kernel::dot(scaled, &product) / size / size),
            direction,
        }
    }
}
