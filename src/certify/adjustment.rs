//! Moves a certificate's cuts until their normals cancel.
//!
//! Where the dual has no interior, no weights on fixed cuts leave no residual. So Gauss-Newton steps on the
//! [dual vectors](super::duals) and on the other weights take it to rounding. Entries that are zero stay so.

use super::damping::damped_factor;
use super::duals::{Movable, split, vary_all};
use crate::certificate::{Certificate, Term};
use crate::error::Error;
use crate::kernel::{
    Dense, Strided, axpy, back_substitute, dot, forward_substitute, multiply_add, scale, survey,
};
use crate::memory::has_room_for_matrices;
use crate::oracle::{Cut, Source};
use crate::problem::{Context, Epigraph, Variation};
use crate::scalar::{Scalar, approximate, epsilon_to, real};

/// At a multiple root, it can take two steps to halve the residual. This many bring it to rounding.
const MOST_STEPS: usize = 120;

/// The steps end once so many have not brought the residual under `PROGRESS` of the least so far.
const MOST_STALLS: usize = 4;
const PROGRESS: f64 = 0.7;

/// At a double root, a step leaves about a quarter of the residual, and one twice as long leaves none.
const AT_DOUBLE_ROOT: std::ops::Range<f64> = 0.2..0.33;

/// The damping starts at this share of the relative residual, which falls by `LESS_DAMPING` after each step that gains
/// but little. Within a step it grows by `MORE_DAMPING` until the normal equations have a factor.
const FIRST_DAMPING: f64 = 1e-2;
const LESS_DAMPING: f64 = 1e-2;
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

/// How the sum changes with one unknown: by this multiple of a cut. The unknown itself counts `share` times.
struct Column<'c, T> {
    cut: &'c Cut<T>,
    multiple: T,
    share: T,
}

pub(super) struct DualAdjustment<T> {
    /// The level's term, if there is one, comes first and keeps its weight. Otherwise the gap is kept.
    fixed: Vec<Term<T>>,
    moved: Vec<Movable<T>>,
    place: Vec<T>,
    units: Vec<T>,
    /// Parts under this power of the relative residual are taken for noise.
    power: f64,
    /// The certificate whose normals cancel best, of those that cancel but for rounding.
    best: Option<(Certificate<T>, T)>,
    least: T,
    /// The damping's share of the relative residual.
    damping: f64,
    steps: usize,
    stalls: usize,
    /// Whether the last step was twice as long as Gauss and Newton's.
    has_doubled: bool,
}

impl<T: Scalar> DualAdjustment<T> {
    /// There is none if no cut can move, or a block is large.
    pub fn new(
        certificate: &Certificate<T>,
        power: f64,
        place: &[T],
        units: Vec<T>,
    ) -> Option<Self> {
        if has_large_block(certificate) {
            return None;
        }
        let noise = relative_residual(certificate, &units)
            .max(T::epsilon())
            .powf(real(power))
            .min(real(MOST_NOISE));
        let (fixed, moved) = split(certificate, [noise, noise * noise], &units);
        let entries = moved
            .iter()
            .map(|term| term.dual.vector.len())
            .sum::<usize>()
            .saturating_mul(units.len());
        let fits = entries <= MOST_ENTRIES && has_room_for_matrices::<T>(2, units.len() + 1);
        (!moved.is_empty() && fits).then(|| Self {
            fixed,
            moved,
            place: place.to_vec(),
            units,
            power,
            best: None,
            least: T::infinity(),
            damping: FIRST_DAMPING,
            steps: 0,
            stalls: 0,
            has_doubled: false,
        })
    }

    /// Takes the steps, and returns the certificate if its normals have come to cancel.
    pub fn run(
        mut self,
        cx: &Context<T>,
        set: &mut Epigraph<T>,
    ) -> Result<Option<Certificate<T>>, Error> {
        while let Some(variations) = vary_all(&self.moved, set, cx.problem)?
            && self.step(&variations, &|| cx.watch.may_finish())
        {}
        Ok(self.best.map(|best| best.0))
    }

    /// Takes each vector's cut and derivatives, and says whether it has taken another step.
    fn step(&mut self, variations: &[Variation<T>], go_on: &dyn Fn() -> bool) -> bool {
        let mut certificate = self.certificate(variations, |term, own| term.term(&own.cut));
        let pairs = self.moved.iter().zip(variations);
        let remainders = pairs.filter_map(|(term, own)| Some(term.term(own.remainder.as_ref()?)));
        let whole = Certificate::from_terms(
            self.units.len(),
            certificate
                .terms()
                .iter()
                .cloned()
                .chain(remainders)
                .collect(),
        );
        let residual = relative_residual(&whole, &self.units);
        let is_double =
            AT_DOUBLE_ROOT.contains(&approximate(residual / self.least)) && !self.has_doubled;
        self.has_doubled = is_double;
        let has_progressed = residual < self.least * real(PROGRESS);
        if !has_progressed && residual < self.least {
            self.damping *= LESS_DAMPING;
        }
        self.least = self.least.min(residual);
        self.steps += 1;
        self.stalls = if has_progressed { 0 } else { self.stalls + 1 };
        // A coefficient that is small beside its own terms cancels no better than its vector is rounded.
        if !has_progressed && !certificate.cancels() {
            certificate = self.certificate(variations, Movable::blurred_term);
        }
        if certificate.cancels() && self.best.as_ref().is_none_or(|best| residual < best.1) {
            self.best = Some((certificate.clone(), residual));
        }
        let is_done =
            self.best.is_some() && (!has_progressed || residual <= T::epsilon() / real(4.0));
        if is_done || self.steps == MOST_STEPS || !go_on() {
            return false;
        }
        if self.stalls == MOST_STALLS {
            return self.drop_vanished(&certificate);
        }
        let columns = self.columns(variations);
        let Some(mut changes) = self.least_changes(&columns, &whole, residual, go_on) else {
            return false;
        };
        if is_double {
            scale(real(2.0), &mut changes);
        }
        self.apply(&changes, residual)
    }

    fn certificate(
        &self,
        variations: &[Variation<T>],
        term_of: impl Fn(&Movable<T>, &Variation<T>) -> Term<T>,
    ) -> Certificate<T> {
        let moved = self
            .moved
            .iter()
            .zip(variations)
            .map(|(term, own)| term_of(term, own));
        let terms = self.fixed.iter().cloned().chain(moved);
        Certificate::from_terms(self.units.len(), terms.collect())
    }

    /// Starts again from this `certificate` if some of its vectors have all but vanished, as those slow the steps down.
    /// Says whether any had.
    fn drop_vanished(&mut self, certificate: &Certificate<T>) -> bool {
        match Self::new(certificate, self.power, &self.place, self.units.clone()) {
            Some(fewer) if fewer.moved.len() < self.moved.len() => {
                *self = fewer;
                true
            }
            _ => false,
        }
    }

    fn is_anchored(&self) -> bool {
        self.fixed
            .first()
            .is_some_and(|term| term.cut().source() == Source::Level)
    }

    /// One for each entry of each vector, and then for each other weight. A heavy term costs more to move.
    fn columns<'c>(&'c self, variations: &'c [Variation<T>]) -> Vec<Column<'c, T>> {
        let mut columns = Vec::new();
        let size = |cut: &Cut<T>| cut.sphere().survey(&self.units)[1];
        let share_of = |size: T| {
            if size.is_normal() {
                size.sqrt().recip()
            } else {
                T::zero()
            }
        };
        for (term, own) in self.moved.iter().zip(variations) {
            let derivatives = &own.derivatives;
            let share =
                share_of(term.weight * derivatives.iter().map(size).fold(T::zero(), T::max));
            for (cut, &entry) in derivatives.iter().zip(&term.dual.vector) {
                let share = if entry == T::zero() && self.steps > 1 && !term.is_tangent() {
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
        let left = Strided::columns(jacobian.tail(0), jacobian.stride());
        let stride = gram.stride();
        multiply_add(
            [n, columns.len(), n],
            T::one(),
            left,
            left.transposed(),
            (gram.split(0).1, stride),
        );
        let first = (residual * real(self.damping)).max(T::epsilon());
        let more =
            |&damping: &T| Some(damping * real(MORE_DAMPING)).filter(|&more| more <= T::one());
        let diagonal = |j: usize, damping: T| {
            if gram[(j, j)].is_normal() {
                gram[(j, j)] * (T::one() + damping)
            } else {
                T::one()
            }
        };
        let gram = damped_factor(
            &gram,
            std::iter::successors(Some(first), more),
            diagonal,
            go_on,
        )?;
        let mut y = certificate.residual();
        y.resize(n, T::zero());
        forward_substitute(&gram, &mut y);
        back_substitute(&gram, &mut y);
        let change = |(k, column): (usize, &Column<T>)| -dot(jacobian.column(k), &y) * column.share;
        Some(columns.iter().enumerate().map(change).collect())
    }

    /// Moves the vectors and the weights, and says whether all are still finite.
    fn apply(&mut self, changes: &[T], residual: T) -> bool {
        let mut changes = changes;
        let is_anchored = self.is_anchored();
        let is_resolved = residual < epsilon_to(RESOLVED);
        for term in &mut self.moved {
            let (own, rest) = changes.split_at(term.dual.vector.len());
            axpy(T::one(), own, &mut term.dual.vector);
            if is_resolved && self.best.is_none() && !term.is_tangent() {
                // What is left is in coefficients that nothing else cancels, and so must be zero.
                for entry in term
                    .dual
                    .vector
                    .iter_mut()
                    .filter(|entry| entry.abs() < epsilon_to(VANISHED))
                {
                    *entry = T::zero();
                }
            }
            term.normalize();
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
    let is_large =
        |cut: &Cut<T>| cut.is_of_block() && cut.dual().is_some_and(|dual| dual.vector.len() > most);
    certificate.terms().iter().map(Term::cut).any(is_large)
}

/// The residual as a share of the terms, with each variable in its unit.
pub(super) fn relative_residual<T: Scalar>(certificate: &Certificate<T>, units: &[T]) -> T {
    let sizes = certificate
        .terms()
        .iter()
        .map(|term| term.weight() * term.sphere().survey(units)[1]);
    survey(&certificate.residual(), units)[1] / sizes.fold(T::zero(), T::add)
}
