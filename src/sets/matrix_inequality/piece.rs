//! A block, or a part of one that no entry ties to the rest.

use nalgebra::DMatrix;

use super::super::allowance::{Scale, denoised, noise, push_accurately, summing, worst_summing};
use super::super::components::Components;
use super::super::units::Sizes;
use super::definite::{Assembled, factoring};
use super::scaling::row_factors;
use super::spectrum::Spectrum;
use super::storage::{DENSE_FROM, Entry, Storage, packed, triangle};
use crate::alarm::{Alarm, CutShort};
use crate::kernel::Dense;
use crate::oracle::{Clearance, Dual, DualForm};
use crate::scalar::{Scalar, real, rounding};
use crate::{Cut, Cuts, Label};

/// Up to this size, the terms of a form are added up even where a bound on them would do.
const SMALL: usize = 16;

/// A cut with more than one coefficient in this many is faster to work with if it is dense.
const DENSE_CUT_FROM: usize = 3;

/// A bound on a violation is first tried this many times the estimate. It is doubled until it is shown, so
/// often at most.
const OVER_ESTIMATE: f64 = 1.01;
const DOUBLINGS: i32 = 60;

#[derive(Clone, Debug)]
pub(super) struct Piece<T> {
    block: usize,
    block_size: usize,
    /// The block's rows that the piece covers, each with the power of two that it is scaled by.
    rows: Vec<(usize, T)>,
    /// The k of each stored matrix Fₖ, with its largest entry. F₀ comes first.
    matrices: Vec<(usize, T)>,
    /// The largest entry of each as it is stored.
    largest: Vec<T>,
    storage: Storage<T>,
    weights: Vec<T>,
    sum: Vec<T>,
    allowed: T,
    spectrum: Spectrum<T>,
    forms: Dense<T>,
}

impl<T: Scalar> Piece<T> {
    /// The one piece of a block of dense matrices, or else their entries, if the block may split.
    pub fn from_matrices(block: usize, matrices: &[&DMatrix<T>]) -> Result<Self, Vec<Entry<T>>> {
        let size = matrices[0].nrows();
        let columns = |k: usize| {
            let entries = matrices[k].as_slice();
            (0..size).map(move |j| &entries[j * size + j..(j + 1) * size])
        };
        let enough = triangle(size) * matrices.len() / DENSE_FROM;
        let nonzeros = (0..matrices.len()).flat_map(|k| {
            columns(k).enumerate().flat_map(move |(j, column)| {
                let entries = (j..).zip(column).filter(|entry| *entry.1 != T::zero());
                entries.map(move |(i, &value)| Entry::new(k, i, j, value))
            })
        });
        let is_hollow = |i: usize| matrices.iter().all(|matrix| matrix[(i, i)] == T::zero());
        if nonzeros.clone().nth(enough).is_none() || (0..size).any(is_hollow) {
            return Err(nonzeros.collect());
        }
        let mut triangles = Dense::zeros(triangle(size), matrices.len());
        for k in 0..matrices.len() {
            for (j, column) in columns(k).enumerate() {
                triangles.column_mut(k)[packed(size, j, j)..][..size - j].copy_from_slice(column);
            }
        }
        let rows = (0..size).collect();
        let used = (0..matrices.len()).collect();
        Ok(Self::new(
            (block, size),
            rows,
            used,
            Storage::Dense(triangles),
        ))
    }

    /// Visits its numbers as they were given, each with its block, matrix, row and column.
    pub fn visit(&self, visit: &mut dyn FnMut([usize; 4], T)) {
        self.storage
            .entries(self.size(), self.matrices.len(), |k, i, j, value| {
                let [(i, of_row), (j, of_column)] = [self.rows[i], self.rows[j]];
                visit(
                    [self.block, self.matrices[k].0, i, j],
                    value / of_row / of_column,
                );
            });
    }

    /// Splits a block into its connected pieces. Rows without entries constrain nothing.
    pub fn from_entries(block: usize, size: usize, mut entries: Vec<Entry<T>>) -> Vec<Self> {
        let mut components = Components::new(size);
        for entry in entries.iter() {
            components.join(entry.row as usize, entry.column as usize);
        }
        let roots: Vec<usize> = (0..size).map(|i| components.find(i)).collect();
        let root = |entry: &Entry<T>| roots[entry.row as usize];
        entries.sort_by_key(|entry| (root(entry), entry.matrix));
        let mut rows: Vec<usize> = (0..size).collect();
        rows.sort_by_key(|&i| roots[i]);
        let mut places = vec![0; size];
        let piece = |entries: &[Entry<T>]| {
            let root = root(&entries[0]);
            let rows = &rows[rows.partition_point(|&i| roots[i] < root)..];
            let rows = &rows[..rows.partition_point(|&i| roots[i] == root)];
            for (place, &i) in rows.iter().enumerate() {
                places[i] = place;
            }
            Self::from_connected((block, size), rows, &places, entries)
        };
        entries
            .chunk_by(|p, q| root(p) == root(q))
            .map(piece)
            .collect()
    }

    fn from_connected(
        block: (usize, usize),
        rows: &[usize],
        places: &[usize],
        entries: &[Entry<T>],
    ) -> Self {
        let runs = entries.chunk_by(|p, q| p.matrix == q.matrix);
        let mut used: Vec<usize> = std::iter::once(0)
            .chain(runs.map(|run| run[0].matrix as usize))
            .collect();
        used.dedup();
        let mut k = 0;
        let local = entries.iter().map(|entry| {
            k += usize::from(used[k] != entry.matrix as usize);
            Entry::new(
                k,
                places[entry.row as usize],
                places[entry.column as usize],
                entry.value,
            )
        });
        let size = rows.len();
        let storage = if entries.len() > triangle(size) * used.len() / DENSE_FROM {
            let mut triangles = Dense::zeros(triangle(size), used.len());
            for entry in local {
                let place = packed(size, entry.row as usize, entry.column as usize);
                triangles[(place, entry.matrix as usize)] += entry.value;
            }
            Storage::Dense(triangles)
        } else {
            Storage::Sparse(local.collect())
        };
        Self::new(block, rows.to_vec(), used, storage)
    }

    fn new(
        (block, block_size): (usize, usize),
        rows: Vec<usize>,
        used: Vec<usize>,
        mut storage: Storage<T>,
    ) -> Self {
        let mut sizes = storage.sizes(used.len());
        let factors = row_factors(&storage, rows.len(), &sizes);
        let mut largest = sizes.clone();
        if factors.iter().any(|&factor| factor != T::one()) {
            storage.scale(&factors, used.len());
            // The scale of the tolerance may fall by this, but must not rise.
            largest = storage.sizes(used.len());
            for (size, &scaled) in sizes.iter_mut().zip(&largest) {
                *size = size.min(scaled);
            }
        }
        Self {
            block,
            block_size,
            rows: rows.into_iter().zip(factors).collect(),
            matrices: used.into_iter().zip(sizes).collect(),
            largest,
            storage,
            weights: Vec::new(),
            sum: Vec::new(),
            allowed: T::zero(),
            spectrum: Spectrum::new(),
            forms: Dense::new(),
        }
    }

    pub fn size(&self) -> usize {
        self.rows.len()
    }

    /// The variables that the piece depends on, each with its largest coefficient.
    pub fn variables(&self) -> impl Iterator<Item = (usize, T)> {
        self.matrices[1..].iter().map(|&(k, size)| (k - 1, size))
    }

    /// Adds the sizes of its matrices, as they are scaled.
    pub fn add_sizes(&self, sizes: &mut Sizes) {
        let variables = self.variables().map(|(j, _)| j);
        sizes.add(
            variables.zip(self.largest[1..].iter().copied()),
            &self.largest[..1],
        );
    }

    /// The largest entry of F₀.
    pub fn constant(&self) -> T {
        self.matrices[0].1
    }

    /// How negative an eigenvalue may be at `x`.
    fn allowance(&self, x: &[T], scale: Scale<T>, tolerance: T) -> T {
        let terms = || self.variables().map(|(j, size)| size * x[j].abs());
        let most = terms().fold(T::zero(), T::max);
        let all = terms().fold(T::zero(), T::add);
        scale.allowance(tolerance, self.constant(), most) - noise(all, self.size())
    }

    pub fn examine(
        &mut self,
        x: &[T],
        scale: Scale<T>,
        (tolerance, wanted): (T, usize),
        alarm: &Alarm,
    ) -> Result<(), CutShort> {
        self.weights.clear();
        self.weights.push(T::one());
        self.weights
            .extend(self.matrices[1..].iter().map(|&(k, _)| x[k - 1]));
        self.allowed = self.allowance(x, scale, tolerance);
        self.storage
            .assemble(self.size(), &self.weights, &mut self.sum);
        self.spectrum
            .examine(self.size(), &self.sum, self.allowed, wanted, alarm)
    }

    /// Whether the matrix that was last examined, at `x`, would pass with no tolerance, and with no more than
    /// the rounding of its own diagonal entry allowed to each row.
    ///
    /// If it fails with the tolerance added to those, it has a violation after all. A row of small terms
    /// must not get the allowance of one with large terms, which can be worth any amount there.
    pub fn look_closer(&mut self, x: &[T], scale: Scale<T>, tolerance: T, alarm: &Alarm) -> bool {
        let mut shifts = vec![T::zero(); self.size()];
        self.storage
            .diagonals(self.size(), self.matrices.len(), |k, i, value| {
                shifts[i] += (self.weights[k] * value).abs() * rounding()
            });
        let most = self.allowance(x, scale, T::zero()).max(T::zero());
        let is_inside = self
            .spectrum
            .factorize(shifts.len(), &self.sum, |i| shifts[i].min(most), alarm)
            .is_ok();
        for shift in &mut shifts {
            *shift += scale.allowance(tolerance, T::zero(), T::zero());
        }
        if !is_inside
            && let Some(allowed) = self.spectrum.examine_by_rows(&self.sum, &shifts, alarm)
        {
            self.allowed = allowed;
        }
        is_inside
    }

    /// Whether the matrix that was last examined is definite by more than a rough bound on all errors. Each
    /// variable may be off by `doubt`.
    pub fn is_well_inside(&mut self, doubt: T, alarm: &Alarm) -> bool {
        let n = self.size();
        let terms = crate::kernel::survey(&self.largest, &self.weights)[1];
        let error = terms * worst_summing(self.weights.len()) + self.slope() * doubt;
        let shift = error * real(n as f64) + terms * factoring(n);
        self.spectrum
            .factorize(n, &self.sum, |_| -shift, alarm)
            .is_ok()
    }

    /// The most that an entry changes by where each variable does by 1.
    fn slope(&self) -> T {
        self.largest[1..]
            .iter()
            .fold(T::zero(), |sum, &size| sum + size)
    }

    /// Notes how the matrix that was last examined, at `x`, stands. Its data may be off by the share `unread`,
    /// and a violation is greater by `beside` in the whole block.
    pub fn note_clearance(
        &mut self,
        x: &[T],
        [unread, beside]: [T; 2],
        is_marginal: bool,
        cuts: &mut Cuts<T>,
    ) {
        let n = self.size();
        let doubt = self.slope() * cuts.doubt();
        let alarm = cuts.alarm().clone();
        let matrix = Assembled::new(&self.storage, n, &self.weights, doubt, unread);
        let mut passes = |shifts: &[T]| {
            self.spectrum
                .factorize(n, matrix.entries(), |i| -shifts[i], &alarm)
                .is_ok()
        };
        let clear = matrix.shifts(T::epsilon(), true);
        if passes(&clear) {
            return;
        }
        let is_inside = passes(&matrix.shifts(T::zero(), true));
        let plain = matrix.shifts(T::epsilon(), false);
        let least = plain.iter().copied().fold(T::infinity(), T::min);
        let is_found = self
            .spectrum
            .examine(n, matrix.entries(), -least, cuts.wanted(), &alarm)
            .is_ok();
        if !is_found {
            self.spectrum.values.clear();
        }
        let violation = if is_inside {
            T::zero()
        } else {
            self.bound_violation(&matrix, &alarm) + beside
        };
        if self.spectrum.values.is_empty() {
            let lowered: Vec<T> = clear.iter().map(|&shift| -shift).collect();
            self.spectrum
                .examine_by_rows(matrix.entries(), &lowered, &alarm);
        }
        let clearance = Clearance::on_edge(violation).marginal_if(is_marginal);
        cuts.note_clearance(clearance, |cuts| {
            self.push_cuts(self.spectrum.values.len(), x, cuts);
            for (rank, cut) in cuts.as_mut_slice().iter_mut().enumerate() {
                let vector = self.spectrum.vectors.column(rank);
                let needs = |shifts: &[T]| {
                    vector
                        .iter()
                        .zip(shifts)
                        .fold(T::zero(), |sum, (&v, &shift)| sum + v * v * shift)
                };
                cut.add_error(needs(&clear).min(needs(&plain) * real(n as f64)));
            }
        });
    }

    /// A bound on how negative an eigenvalue of the unscaled `matrix` is, from the least that has been found.
    fn bound_violation(&mut self, matrix: &Assembled<T>, alarm: &Alarm) -> T {
        let n = self.size();
        let shifts = matrix.shifts(T::zero(), false);
        let squares: Vec<T> = self.rows.iter().map(|row| row.1 * row.1).collect();
        let noise = shifts
            .iter()
            .zip(&squares)
            .fold(T::min_positive_value().sqrt(), |most, (&shift, &square)| {
                most.max(shift / square)
            });
        let estimate = self.spectrum.values.first().map_or(T::zero(), |&least| {
            let vector = self.spectrum.vectors.column(0).iter().zip(&squares);
            (-least).max(T::zero())
                / vector.fold(T::zero(), |sum, (&v, &square)| sum + v * v * square)
        });
        let first = (estimate + noise) * real(OVER_ESTIMATE);
        for bound in (0..DOUBLINGS).map(|k| first * real(2f64.powi(k))) {
            let shift = |i: usize| bound * squares[i] - shifts[i];
            if self
                .spectrum
                .factorize(n, matrix.entries(), shift, alarm)
                .is_ok()
            {
                return bound * (T::one() + factoring(n));
            }
        }
        T::infinity()
    }

    /// How negative each eigenvalue found is, worst first.
    pub fn violations(&self) -> impl Iterator<Item = T> {
        self.spectrum
            .values
            .iter()
            .map(|&value| (-value).max(T::min_positive_value()))
    }

    /// Whether a vector is of its block, and is zero outside the piece.
    pub fn covers(&self, dual: &Dual<T>) -> bool {
        let vector = &dual.vector;
        let is_used = |entry: &&T| **entry != T::zero();
        let own = || {
            self.rows
                .iter()
                .map(|row| &vector[row.0])
                .filter(is_used)
                .count()
        };
        dual.constraint == self.block
            && vector.len() == self.block_size
            && own() == vector.iter().filter(is_used).count()
    }

    /// Pushes the cut of a vector that it covers, and the derivative of that by each of the block's rows.
    pub fn vary(&mut self, vector: &[T], cut: &mut Cuts<T>, derivatives: &mut Cuts<T>) {
        let own: Vec<T> = self
            .rows
            .iter()
            .map(|&(i, factor)| vector[i] / factor)
            .collect();
        let (sum, count) = self.storage.long_forms(&own, self.matrices.len());
        let variables = self.matrices[1..]
            .iter()
            .map(|matrix| matrix.0 - 1)
            .zip(1..);
        push_accurately(cut, (&sum, count), variables, 0, |cut| {
            name_cut(cut, self.block, vector.to_vec());
        });
        let mut by_row = vec![(Vec::new(), T::zero()); self.block_size];
        self.storage
            .products(&own, self.matrices.len(), |k, row, product| {
                let (i, factor) = self.rows[row];
                let (entries, bound) = &mut by_row[i];
                match self.matrices[k].0.checked_sub(1) {
                    Some(j) => entries.push((j, (product + product) / factor)),
                    None => *bound -= (product + product) / factor,
                }
            });
        for (entries, bound) in by_row {
            derivatives.push_sparse(entries, bound);
        }
    }

    /// Pushes the cuts of the `count` least eigenvalues that were found at `x`.
    pub fn push_cuts(&mut self, count: usize, x: &[T], cuts: &mut Cuts<T>) {
        self.forms.reset(self.matrices.len(), count);
        self.storage.forms(
            &self.spectrum.vectors,
            count,
            &mut self.forms,
            &mut self.sum,
        );
        for rank in 0..count {
            let forms = self.forms.column(rank);
            let sizes = &mut self.weights;
            let share = summing::<T>(self.rows.len());
            sizes.clone_from(&self.largest);
            let small = |k: usize, bound: T| {
                self.rows.len() <= SMALL || forms[k].abs() < bound * share.sqrt()
            };
            self.storage
                .size_forms(self.spectrum.vectors.column(rank), sizes, small);
            let coefficients = || {
                let all = self.matrices.iter().zip(forms).zip(&self.weights).skip(1);
                all.map(|((&(k, _), &form), &terms)| (k - 1, denoised(form, terms, share)))
            };
            let entries = coefficients().map(|(j, (a, _))| (j, a));
            let cut = if self.matrices.len() > cuts.dimension() {
                cuts.push_iter(entries.map(|entry| entry.1), -forms[0])
            } else if self.matrices.len() * DENSE_CUT_FROM > cuts.dimension() {
                let mut entries = entries.peekable();
                let all = (0..cuts.dimension()).map(|j| {
                    entries
                        .next_if(|entry| entry.0 == j)
                        .map_or(T::zero(), |entry| entry.1)
                });
                cuts.push_iter(all, -forms[0])
            } else {
                cuts.push_sparse(entries, -forms[0])
            };
            let mut vector = vec![T::zero(); self.block_size];
            for (&(i, factor), &v) in self.rows.iter().zip(self.spectrum.vectors.column(rank)) {
                vector[i] = v * factor;
            }
            name_cut(cut, self.block, vector);
            let slopes = coefficients().map(|(j, (_, error))| (j, error, T::zero()));
            cut.set_error(self.weights[0] * share, slopes);
            cut.state_tolerance(self.allowed, x);
        }
    }
}

/// Gives a cut of this `block` its `vector`, for the solver and in its label.
fn name_cut<T: Scalar>(cut: &mut Cut<T>, block: usize, vector: Vec<T>) {
    let dual = Dual {
        form: DualForm::Matrix,
        constraint: block,
        vector: vector.clone(),
    };
    cut.with_dual(dual)
        .with_label(Label::Eigenvector { block, vector });
}
