//! Moves a certificate's cuts until their normals cancel.
//!
//! A cone's cut belongs to a vector u, and a matrix inequality's to a vector v. Where the dual has no
//! interior, no weights on fixed cuts leave no residual. So each block's terms are summed to Z = VVᵀ of
//! low rank, each cone's to one u, and Gauss-Newton steps on those and on the other weights take the
//! residual to rounding. Every cut on the way is the set's own, and so holds.

use std::collections::BTreeMap;

use crate::certificate::{Certificate, Term};
use crate::kernel::{
    Dense, Strided, axpy, back_substitute, cholesky, dot, forward_substitute, largest,
    multiply_add, norm, normalize, scale, survey,
};
use crate::memory::has_room_for_matrices;
use crate::oracle::{Constraint, Cut, Label, Source};
use crate::problem::{Manner, Question};
use crate::scalar::{Scalar, approximate, ascending, epsilon_to, real};

/// Where a vector must vanish, each step only halves it. This many do that to rounding.
const MOST_STEPS: usize = 60;

/// The steps end once so many have not brought the residual under `PROGRESS` of the least so far.
const MOST_STALLS: usize = 4;
const PROGRESS: f64 = 0.7;

/// At a double root, a step leaves about a quarter of the residual, and one twice as long leaves none.
const AT_DOUBLE_ROOT: std::ops::Range<f64> = 0.2..0.33;

/// The damping is this share of the relative residual. It grows by `MORE_DAMPING` until the normal equations have a factor.
const DAMPING: f64 = 1e-2;
const MORE_DAMPING: f64 = 8.0;

/// No part over this share of a whole is taken for noise.
const MOST_NOISE: f64 = 0.1;

/// Powers of ε. Once the residual is under the first, entries of a vector under the second are to be zero.
const RESOLVED: f64 = 0.85;
const VANISHED: f64 = 0.4;

/// The derivatives may have this many entries, if they are dense.
const MOST_ENTRIES: usize = 1 << 24;

/// A block is large if it has over this many rows for each variable, and so many more.
const ROWS_A_VARIABLE: usize = 2;
const FURTHER_ROWS: usize = 32;

/// A term whose cut can move.
struct Moved<T> {
    constraint: Constraint,
    /// Of unit length. Entries that are zero stay so.
    vector: Vec<T>,
    weight: T,
}

/// How the sum changes with one unknown: by this multiple of a cut. The unknown itself counts `share` times.
struct Column<'c, T> {
    cut: &'c Cut<T>,
    multiple: T,
    share: T,
}

pub(super) struct Moving<T> {
    /// The level's term, if there is one, comes first and keeps its weight. Otherwise the gap is kept.
    fixed: Vec<Term<T>>,
    moved: Vec<Moved<T>>,
    place: Vec<T>,
    units: Vec<T>,
    /// The certificate whose normals cancel best, of those that cancel but for rounding.
    best: Option<(Certificate<T>, T)>,
    least: T,
    steps: usize,
    stalls: usize,
    /// Whether the last step was twice as long as Gauss and Newton's.
    has_doubled: bool,
}

impl<T: Scalar> Moving<T> {
    /// Parts under the `power` of the certificate's relative residual are taken for noise. There is none if
    /// no cut can move, or a block is large.
    pub fn new(
        certificate: &Certificate<T>,
        power: f64,
        place: &[T],
        units: Vec<T>,
    ) -> Option<Self> {
        if has_large_block(certificate) {
            return None;
        }
        let (mut fixed, mut groups) = (Vec::new(), BTreeMap::<Constraint, Vec<&Term<T>>>::new());
        let size = |term: &Term<T>| term.weight() * term.sphere().survey(&units)[1];
        let heaviest = certificate.terms().iter().map(size).fold(T::zero(), T::max);
        let noise = relative_residual(certificate, &units)
            .max(T::epsilon())
            .powf(real(power))
            .min(real(MOST_NOISE));
        for term in certificate.terms() {
            if dual_vector(term.cut()).is_some() {
                groups
                    .entry(Constraint::of(term.cut()))
                    .or_default()
                    .push(term);
            } else if size(term) > heaviest * noise * noise || term.cut().source() != Source::Set {
                fixed.push(term.clone());
            }
        }
        let mut moved = Vec::new();
        for (constraint, terms) in groups {
            if terms.iter().fold(T::zero(), |sum, term| sum + size(term))
                <= heaviest * noise * noise
            {
                continue;
            }
            let vectors = if constraint.block().is_some() {
                factor_block(&terms, noise)
            } else {
                vec![sum_cone(&terms, noise)]
            };
            for mut vector in vectors {
                let weight = normalize(&mut vector).powi(degree(&constraint));
                moved.push(Moved {
                    constraint: constraint.clone(),
                    vector,
                    weight,
                });
            }
        }
        let entries = moved
            .iter()
            .map(|term| term.vector.len())
            .sum::<usize>()
            .saturating_mul(units.len());
        let fits = entries <= MOST_ENTRIES && has_room_for_matrices::<T>(2, units.len() + 1);
        (!moved.is_empty() && fits).then(|| Self {
            fixed,
            moved,
            place: place.to_vec(),
            units,
            best: None,
            least: T::infinity(),
            steps: 0,
            stalls: 0,
            has_doubled: false,
        })
    }

    pub fn pose(&self, question: &mut Question<T>) {
        let requests = self
            .moved
            .iter()
            .map(|term| (term.constraint.clone(), term.vector.clone()));
        question.request(requests.collect(), Manner::Vary);
    }

    /// The certificate, if its normals have come to cancel.
    pub fn finish(self) -> Option<Certificate<T>> {
        self.best.map(|best| best.0)
    }

    /// Takes each vector's cut and derivatives, and says whether it has taken another step.
    pub fn learn(&mut self, cuts: &[Cut<T>], go_on: &dyn Fn() -> bool) -> bool {
        if cuts.len() != self.moved.iter().map(|term| term.vector.len() + 2).sum() {
            return false;
        }
        let (mut terms, mut remainders, mut rest) = (self.fixed.clone(), Vec::new(), cuts);
        for term in &self.moved {
            terms.push(Term::new(term.weight, rest[0].clone()));
            remainders.push(Term::new(term.weight, rest[1].clone()));
            rest = &rest[term.vector.len() + 2..];
        }
        let certificate = Certificate::from_terms(self.units.len(), terms);
        let whole = Certificate::from_terms(
            self.units.len(),
            [certificate.terms(), &remainders].concat(),
        );
        let residual = relative_residual(&whole, &self.units);
        let is_double =
            AT_DOUBLE_ROOT.contains(&approximate(residual / self.least)) && !self.has_doubled;
        self.has_doubled = is_double;
        let has_progressed = residual < self.least * real(PROGRESS);
        (self.least, self.steps) = (self.least.min(residual), self.steps + 1);
        self.stalls = if has_progressed { 0 } else { self.stalls + 1 };
        if certificate.cancels() && self.best.as_ref().is_none_or(|best| residual < best.1) {
            self.best = Some((certificate.clone(), residual));
        }
        let is_done =
            self.best.is_some() && (!has_progressed || residual <= T::epsilon() / real(4.0));
        if is_done || self.stalls == MOST_STALLS || self.steps == MOST_STEPS || !go_on() {
            return false;
        }
        let columns = self.columns(cuts);
        let Some(mut changes) = self.least_changes(&columns, &whole, residual, go_on) else {
            return false;
        };
        if is_double {
            scale(real(2.0), &mut changes);
        }
        self.apply(&changes, residual)
    }

    fn is_anchored(&self) -> bool {
        self.fixed
            .first()
            .is_some_and(|term| term.cut().source() == Source::Level)
    }

    /// One for each entry of each vector, and then for each other weight. A heavy term costs more to move.
    fn columns<'c>(&'c self, mut cuts: &'c [Cut<T>]) -> Vec<Column<'c, T>> {
        let mut columns = Vec::new();
        let size = |cut: &Cut<T>| cut.sphere().survey(&self.units)[1];
        let share_of = |size: T| {
            if size.is_normal() {
                size.sqrt().recip()
            } else {
                T::zero()
            }
        };
        for term in &self.moved {
            let derivatives = &cuts[2..term.vector.len() + 2];
            let share =
                share_of(term.weight * derivatives.iter().map(size).fold(T::zero(), T::max));
            for (cut, &entry) in derivatives.iter().zip(&term.vector) {
                let share = if entry == T::zero() && self.steps > 1 {
                    T::zero()
                } else {
                    share
                };
                columns.push(Column {
                    cut,
                    multiple: term.weight * share,
                    share,
                });
            }
            cuts = &cuts[term.vector.len() + 2..];
        }
        for term in &self.fixed[usize::from(self.is_anchored())..] {
            let share = share_of(term.weight() * size(term.cut()));
            columns.push(Column {
                cut: term.cut(),
                multiple: term.weight() * share,
                share,
            });
        }
        columns
    }

    /// The least change of each unknown that removes the residual to first order, damped as that is far off.
    fn least_changes(
        &self,
        columns: &[Column<T>],
        certificate: &Certificate<T>,
        residual: T,
        go_on: &dyn Fn() -> bool,
    ) -> Option<Vec<T>> {
        let d = self.units.len();
        let n = d + usize::from(!self.is_anchored());
        let violation = |cut: &Cut<T>| cut.sphere().bound() - cut.sphere().dot(&self.place);
        let mut jacobian = Dense::zeros(n, columns.len());
        for (k, column) in columns.iter().enumerate() {
            let entries = jacobian.column_mut(k);
            for (j, a) in column.cut.sphere().entries() {
                entries[j] += a * column.multiple;
            }
            entries[d..].fill(violation(column.cut) * column.multiple);
        }
        let mut gram = Dense::zeros(n, n);
        let (left, stride) = (
            Strided::columns(jacobian.tail(0), jacobian.stride()),
            gram.stride(),
        );
        multiply_add(
            [n, columns.len(), n],
            T::one(),
            left,
            left.transposed(),
            (gram.split(0).1, stride),
        );
        let mut damping = (residual * real(DAMPING)).max(T::epsilon());
        let gram = loop {
            let mut factor = gram.clone();
            for j in 0..n {
                factor[(j, j)] = if gram[(j, j)].is_normal() {
                    gram[(j, j)] * (T::one() + damping)
                } else {
                    T::one()
                };
            }
            if cholesky(&mut factor, n, go_on).is_ok() {
                break factor;
            }
            damping *= real(MORE_DAMPING);
            if damping > T::one() || !go_on() {
                return None;
            }
        };
        let mut y = certificate.residual();
        y.resize(n, T::zero());
        forward_substitute(&gram, &mut y);
        back_substitute(&gram, &mut y);
        let change = |(k, column): (usize, &Column<T>)| -dot(jacobian.column(k), &y) * column.share;
        Some(columns.iter().enumerate().map(change).collect())
    }

    /// Moves the vectors and the weights, and says whether all are still finite.
    fn apply(&mut self, changes: &[T], residual: T) -> bool {
        let (mut changes, is_anchored) = (changes, self.is_anchored());
        let is_resolved = residual < epsilon_to(RESOLVED);
        for term in &mut self.moved {
            let (own, rest) = changes.split_at(term.vector.len());
            axpy(T::one(), own, &mut term.vector);
            if is_resolved && self.best.is_none() {
                // What is left is in coefficients that nothing else cancels, and so must be zero.
                for entry in term
                    .vector
                    .iter_mut()
                    .filter(|entry| entry.abs() < epsilon_to(VANISHED))
                {
                    *entry = T::zero();
                }
            }
            term.weight *= normalize(&mut term.vector).powi(degree(&term.constraint));
            changes = rest;
        }
        for (term, &change) in self.fixed[usize::from(is_anchored)..]
            .iter_mut()
            .zip(changes)
        {
            term.add_weight(term.weight() * change.max(-T::one()));
        }
        self.fixed.retain(|term| term.weight() != T::zero());
        self.moved.iter().all(|term| term.weight.is_normal())
            && self.fixed.iter().all(|term| term.weight().is_finite())
    }
}

/// Whether a cut is from a large block. One step on that costs more than the calls for all the cuts that a
/// proof can need.
fn has_large_block<T: Scalar>(certificate: &Certificate<T>) -> bool {
    let most = ROWS_A_VARIABLE * certificate.dimension() + FURTHER_ROWS;
    certificate.terms().iter().any(
        |term| matches!(term.label(), Label::Eigenvector { vector, .. } if vector.len() > most),
    )
}

/// The residual as a share of the terms, with each variable in its unit.
pub(super) fn relative_residual<T: Scalar>(certificate: &Certificate<T>, units: &[T]) -> T {
    let sizes = certificate
        .terms()
        .iter()
        .map(|term| term.weight() * term.sphere().survey(units)[1]);
    survey(&certificate.residual(), units)[1] / sizes.fold(T::zero(), T::add)
}

fn dual_vector<T: Scalar>(cut: &Cut<T>) -> Option<&[T]> {
    match cut.label() {
        Label::Eigenvector { vector, .. } if cut.reading().is_none() => Some(vector),
        _ => cut.direction(),
    }
}

/// The power of its vector's length that a cut grows with.
fn degree(constraint: &Constraint) -> i32 {
    if constraint.block().is_some() { 2 } else { 1 }
}

/// Σ wu, and one more entry that brings its length up to Σ w, unless that is `noise`.
fn sum_cone<T: Scalar>(terms: &[&Term<T>], noise: T) -> Vec<T> {
    let (mut sum, mut total) = (Vec::new(), T::zero());
    for term in terms {
        let u = dual_vector(term.cut()).unwrap_or_default();
        sum.resize(sum.len().max(u.len()), T::zero());
        axpy(term.weight(), u, &mut sum[..u.len()]);
        total += term.weight();
    }
    let lacking = T::one() - (norm(&sum) / total).powi(2);
    sum.push(if lacking > noise {
        total * lacking.sqrt()
    } else {
        T::zero()
    });
    sum
}

/// The columns of a V with VVᵀ = Σ wvvᵀ, but for a share of `noise`, by Cholesky's method with pivoting.
fn factor_block<T: Scalar>(terms: &[&Term<T>], noise: T) -> Vec<Vec<T>> {
    let vectors: Vec<(T, &[T])> = terms
        .iter()
        .filter_map(|term| Some((term.weight(), dual_vector(term.cut())?)))
        .collect();
    let size = vectors[0].1.len();
    if vectors.iter().any(|pair| pair.1.len() != size) {
        return Vec::new();
    }
    let entry = |i: usize| {
        vectors
            .iter()
            .fold(T::zero(), |sum, (weight, v)| sum + *weight * v[i] * v[i])
    };
    let mut diagonal: Vec<T> = (0..size).map(entry).collect();
    let (least, mut columns) = (largest(&diagonal) * noise, Vec::<Vec<T>>::new());
    while columns.len() < vectors.len()
        && let Some(pivot) = (0..size).max_by(|&i, &j| ascending(diagonal[i], diagonal[j]))
        && diagonal[pivot] > least
    {
        let mut column = vec![T::zero(); size];
        for &(weight, v) in &vectors {
            axpy(weight * v[pivot], v, &mut column);
        }
        for earlier in &columns {
            axpy(-earlier[pivot], earlier, &mut column);
        }
        scale(diagonal[pivot].sqrt().recip(), &mut column);
        for (rest, &entry) in diagonal.iter_mut().zip(&column) {
            *rest -= entry * entry;
        }
        columns.push(column);
    }
    columns
}
