//! Equalities that nobody stated (Proposition 2.3).
//!
//! Cuts that sum to 0 ≥ 0 are all tight on the whole set. Relaxed, they leave a thin slab, which
//! the metric can usually follow. Where that costs too many digits, they are eliminated like
//! declared equalities. No verdict rests on this: a certificate that needs the other side of such
//! a cut gets the rest of its sum instead.

use crate::certificate::{Certificate, Term};
use crate::oracle::{Cut, Label};
use crate::scalar::{Scalar, real};

/// The sums to 0 ≥ 0 found so far, on cuts as the oracle gave them.
pub(super) struct Hidden<T> {
    sums: Vec<Vec<Term<T>>>,
    /// The cuts that they make tight, each as its sum and its place in it.
    tight: Vec<(usize, usize)>,
}

impl<T: Scalar> Hidden<T> {
    pub fn new() -> Self {
        Self {
            sums: Vec::new(),
            tight: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.tight.len()
    }

    pub fn cut(&self, i: usize) -> &Cut<T> {
        let (sum, place) = self.tight[i];
        self.sums[sum][place].cut()
    }

    /// Terms that add up to `weight` times the other side of tight cut `i`.
    pub fn other_side(&self, i: usize, weight: T) -> impl Iterator<Item = Term<T>> {
        let (sum, place) = self.tight[i];
        let factor = weight / self.sums[sum][place].weight();
        let others = self.sums[sum]
            .iter()
            .enumerate()
            .filter(move |term| term.0 != place);
        others.map(move |(_, term)| Term::new(term.weight() * factor, term.cut().clone()))
    }

    /// Records a sum whose normals cancel, for the cuts that it holds within their relaxation.
    /// A level does not last, so neither would what follows from it.
    pub fn record(&mut self, sum: &Certificate<T>) {
        if !sum.cancels() || sum.terms().iter().any(|term| term.label() == &Label::Level) {
            return;
        }
        let size = |total: T, term: &Term<T>| total + term.weight() * term.sphere().bound().abs();
        let noise = sum.terms().iter().fold(T::zero(), size) * T::epsilon() * real(2.0);
        let room = sum.gap().abs() - noise;
        let known = self.len();
        let is_new = |term: &Term<T>| (0..known).all(|i| self.cut(i).sphere() != term.sphere());
        let is_tight = |term: &Term<T>| room <= term.weight() * term.cut().relaxation();
        let places = sum
            .terms()
            .iter()
            .enumerate()
            .filter(|(_, term)| is_tight(term) && is_new(term));
        let found: Vec<_> = places.map(|(place, _)| (self.sums.len(), place)).collect();
        if !found.is_empty() {
            self.tight.extend(found);
            self.sums.push(sum.terms().to_vec());
        }
    }
}
