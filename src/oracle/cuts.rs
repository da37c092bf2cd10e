//! A cut, and the reusable buffer that an oracle pushes cuts into.

use std::fmt;

use super::Label;
use crate::error::{Error, require_non_negative};
use crate::scalar::{Scalar, default_tolerance, rounding};
use crate::sphere::GreatSphere;

/// A half-space a·x ≥ b that holds on the whole set, with what the oracle said about it.
#[derive(Clone, Debug, PartialEq)]
pub struct Cut<T = f64> {
    sphere: GreatSphere<T>,
    label: Label<T>,
    parts: Vec<usize>,
    tolerance: Option<T>,
    /// If a was computed from what the label names: about how far off it is, in the 1-norm.
    error: Option<T>,
    /// By how much the search has lowered b, while the cut is in its hands.
    relaxation: Option<T>,
}

impl<T: Scalar> Cut<T> {
    /// The half-space, as its separating great sphere.
    pub fn sphere(&self) -> &GreatSphere<T> {
        &self.sphere
    }

    /// The label that the oracle gave it.
    pub fn label(&self) -> &Label<T> {
        &self.label
    }

    /// Where in nested intersections it came from: `[2, 0]` is the first part of the third part.
    pub fn parts(&self) -> &[usize] {
        &self.parts
    }

    /// Names the cut.
    pub fn with_label(&mut self, label: impl Into<Label<T>>) -> &mut Self {
        self.label = label.into();
        self
    }

    /// States by how much a·x may fall short of b at a point that the oracle accepts.
    ///
    /// The solver relaxes the cut by half of this, which is how it finds sets with no interior.
    /// Unless stated, it is [`Cuts::tolerance`] times min(1, max |aⱼ|).
    pub fn with_tolerance(&mut self, tolerance: T) -> &mut Self {
        self.tolerance = Some(tolerance);
        self
    }

    /// Takes over the label, parts and tolerance of the cut that a combinator made this one from.
    pub fn derived_from(&mut self, source: &Self) -> &mut Self {
        self.label.clone_from(&source.label);
        self.parts.extend_from_slice(&source.parts);
        (self.tolerance, self.error) = (source.tolerance, source.error);
        self
    }

    pub(crate) fn blank() -> Self {
        GreatSphere::blank().into()
    }

    pub(crate) fn sphere_mut(&mut self) -> &mut GreatSphere<T> {
        &mut self.sphere
    }

    /// The tolerance, if the oracle stated one, and else zero.
    pub(crate) fn stated_tolerance(&self) -> T {
        self.tolerance.unwrap_or_else(T::zero)
    }

    pub(crate) fn error(&self) -> T {
        self.error.unwrap_or_else(T::zero)
    }

    pub(crate) fn set_error(&mut self, error: T) {
        self.error = Some(error);
    }

    #[inline]
    pub(crate) fn relaxation(&self) -> T {
        self.relaxation.unwrap_or_else(T::zero)
    }

    #[inline]
    pub(crate) fn set_relaxation(&mut self, relaxation: T) {
        self.relaxation = Some(relaxation);
    }

    /// Forgets what only the search needs, as the cut goes into an answer.
    pub(crate) fn finish(&mut self) {
        (self.tolerance, self.relaxation) = (None, None);
    }

    /// The stated tolerance, or else the usual one for a cut whose `largest` coefficient is this.
    #[inline]
    pub(crate) fn allowance(&self, tolerance: T, largest: T) -> T {
        let usual =
            || tolerance * largest.min(T::one()) + rounding::<T>() * self.sphere.bound().abs();
        self.tolerance.unwrap_or_else(usual)
    }

    /// Becomes the other side of an equality.
    pub(crate) fn flip(&mut self) {
        self.sphere.negate();
        self.label.flip();
    }

    /// Checks a cut that stood at `position` in an oracle's answer.
    pub(crate) fn validate(&self, position: usize) -> Result<(), Error> {
        let what = format_args!("cut {position} ({self})");
        self.sphere.validate(what)?;
        let tolerance = self.stated_tolerance();
        require_non_negative(format_args!("the tolerance of {what}"), tolerance)
    }
}

impl<T> From<GreatSphere<T>> for Cut<T> {
    fn from(sphere: GreatSphere<T>) -> Self {
        Self {
            sphere,
            label: Label::None,
            parts: Vec::new(),
            tolerance: None,
            error: None,
            relaxation: None,
        }
    }
}

/// Shows where the cut came from: its parts and its label.
impl<T> fmt::Display for Cut<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for part in &self.parts {
            write!(f, "part {part}, ")?;
        }
        write!(f, "{}", self.label)
    }
}

/// An oracle's answer: the cuts that it pushed, or none for "inside".
///
/// The buffer also carries the request: the [`tolerance`](Self::tolerance), and how many cuts are
/// [`wanted`](Self::wanted). It keeps its memory between calls, and dereferences to the cuts that
/// it holds. The solver checks each cut when it reads them, so pushing cannot fail.
#[derive(Clone, Debug)]
pub struct Cuts<T = f64> {
    dimension: usize,
    tolerance: T,
    limit: usize,
    /// The first `length` are in use; the others are kept for their allocations.
    storage: Vec<Cut<T>>,
    length: usize,
    parts: Vec<usize>,
}

impl<T: Scalar> Cuts<T> {
    /// An empty buffer that asks for any number of cuts at the default tolerance.
    pub fn new(dimension: usize) -> Self {
        Self {
            dimension,
            tolerance: default_tolerance(),
            limit: usize::MAX,
            storage: Vec::new(),
            length: 0,
            parts: Vec::new(),
        }
    }

    /// Empties the buffer and sets the request, for code that calls an oracle itself.
    pub fn request(&mut self, tolerance: T, wanted: usize) {
        (self.tolerance, self.limit) = (tolerance, wanted);
        self.clear();
    }

    /// Empties the buffer.
    pub fn clear(&mut self) {
        self.length = 0;
    }

    /// The number of variables.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The violation up to which the oracle should accept a point, on a scale of its choosing.
    pub fn tolerance(&self) -> T {
        self.tolerance
    }

    /// How many more cuts the solver would like, and at least 1. One is always enough.
    pub fn wanted(&self) -> usize {
        self.limit.saturating_sub(self.length).max(1)
    }

    /// Whether the buffer holds as many cuts as were asked for.
    pub fn is_full(&self) -> bool {
        self.length >= self.limit.max(1)
    }

    /// Pushes the cut a·x ≥ b.
    pub fn push(&mut self, a: &[T], b: T) -> &mut Cut<T> {
        self.push_iter(a.iter().copied(), b)
    }

    /// Pushes the cut a·x ≥ b, given the entries of a in order.
    #[inline]
    pub fn push_iter(&mut self, a: impl IntoIterator<Item = T>, b: T) -> &mut Cut<T> {
        let dimension = self.dimension;
        let cut = self.next();
        cut.sphere.set_dense(dimension, a.into_iter(), b);
        cut
    }

    /// Pushes the cut a·x ≥ b, given a as pairs of variable and coefficient. Repeats are summed.
    pub fn push_sparse(&mut self, a: impl IntoIterator<Item = (usize, T)>, b: T) -> &mut Cut<T> {
        let dimension = self.dimension;
        let cut = self.next();
        cut.sphere.set_sparse(dimension, a.into_iter(), b);
        cut
    }

    /// Pushes a great sphere.
    pub fn push_sphere(&mut self, sphere: &GreatSphere<T>) -> &mut Cut<T> {
        match sphere.indices() {
            Some(_) => self.push_sparse(sphere.entries(), sphere.bound()),
            None => self.push(sphere.values(), sphere.bound()),
        }
    }

    /// Runs `work`, and marks each cut that it pushes as coming from this [part](Cut::parts).
    pub fn in_part<R>(&mut self, part: usize, work: impl FnOnce(&mut Self) -> R) -> R {
        self.parts.push(part);
        let result = work(self);
        self.parts.pop();
        result
    }

    /// [`request`](Self::request), for a buffer that may have served another dimension.
    pub(crate) fn renew(&mut self, dimension: usize, tolerance: T, wanted: usize) {
        self.dimension = dimension;
        self.request(tolerance, wanted);
    }

    pub(crate) fn as_mut_slice(&mut self) -> &mut [Cut<T>] {
        &mut self.storage[..self.length]
    }

    #[inline]
    fn next(&mut self) -> &mut Cut<T> {
        if self.length == self.storage.len() {
            self.storage.push(Cut::blank());
        }
        let cut = &mut self.storage[self.length];
        self.length += 1;
        (cut.label, cut.tolerance, cut.error, cut.relaxation) = (Label::None, None, None, None);
        cut.parts.clear();
        cut.parts.extend_from_slice(&self.parts);
        cut
    }
}

impl<T> std::ops::Deref for Cuts<T> {
    type Target = [Cut<T>];

    fn deref(&self) -> &[Cut<T>] {
        &self.storage[..self.length]
    }
}
