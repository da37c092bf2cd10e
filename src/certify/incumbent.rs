//! What is known of the optimum.

use std::sync::Arc;

use super::bound::{Bound, Linear};
use crate::certify::{Optimum, relative_gap};
use crate::oracle::Cuts;
use crate::run::{Reason, Stats};
use crate::scalar::Scalar;

/// A point that the oracle accepted.
#[derive(Clone)]
pub(crate) struct Accepted<T> {
    /// In the search's variables, with each summand's at its value.
    point: Vec<T>,
    value: T,
    /// What the oracle said beside accepting it, less the rows once the point has been repaired.
    remarks: Arc<Cuts<T>>,
}

impl<T: Scalar> Accepted<T> {
    pub fn new(point: Vec<T>, value: T, answer: &mut Cuts<T>) -> Self {
        Self {
            point,
            value,
            remarks: Arc::new(answer.take_remarks()),
        }
    }

    pub fn point(&self) -> &[T] {
        &self.point
    }

    pub fn value(&self) -> T {
        self.value
    }

    pub fn remarks(&self) -> &Cuts<T> {
        &self.remarks
    }

    pub fn is_repaired(&self) -> bool {
        self.remarks.tight().is_empty()
    }

    pub fn repaired(mut self) -> Self {
        let mut remarks = Cuts::new(self.remarks.dimension());
        remarks.note_marginal(self.remarks.is_marginal());
        self.remarks = Arc::new(remarks);
        self
    }
}

pub(crate) struct Incumbent<T> {
    /// The first accepted point and the best, and the best that is known to miss no row.
    first: Option<Accepted<T>>,
    best: Option<Accepted<T>>,
    repaired: Option<Accepted<T>>,
    /// The greatest proven bound, and a greater one that still wants its proof.
    proven: Option<Bound<T>>,
    claimed: Option<Bound<T>>,
}

impl<T: Scalar> Incumbent<T> {
    pub fn new() -> Self {
        Self {
            first: None,
            best: None,
            repaired: None,
            proven: None,
            claimed: None,
        }
    }

    pub fn first(&self) -> Option<&Accepted<T>> {
        self.first.as_ref()
    }

    pub fn best(&self) -> Option<&Accepted<T>> {
        self.best.as_ref()
    }

    pub fn value(&self) -> Option<T> {
        self.best.as_ref().map(Accepted::value)
    }

    /// The greatest bound, proven or not.
    pub fn bound(&self) -> Option<&Bound<T>> {
        self.claimed.as_ref().or(self.proven.as_ref())
    }

    /// The best value and the proven bound.
    pub fn bracket(&self) -> [Option<T>; 2] {
        [self.value(), self.proven.as_ref().map(Bound::value)]
    }

    pub fn record(&mut self, accepted: Accepted<T>) {
        let beats = |known: &Option<Accepted<T>>| {
            known
                .as_ref()
                .is_none_or(|known| accepted.value() < known.value())
        };
        self.first.get_or_insert_with(|| accepted.clone());
        if accepted.is_repaired() && beats(&self.repaired) {
            self.repaired = Some(accepted.clone());
        }
        if beats(&self.best) {
            self.best = Some(accepted);
        }
    }

    /// Takes the best point out, in favour of the best that misses no row.
    pub fn take_unrepaired(&mut self) -> Option<Accepted<T>> {
        std::mem::replace(&mut self.best, self.repaired.clone())
    }

    /// Forgets every point, and returns the best.
    pub fn take_points(&mut self) -> Option<Accepted<T>> {
        (self.first, self.repaired) = (None, None);
        self.best.take()
    }

    pub fn raise(&mut self, bound: Bound<T>) {
        if self
            .proven
            .as_ref()
            .is_none_or(|proven| bound.value() > proven.value())
        {
            self.claimed = None;
            match bound.is_proven() {
                true => self.proven = Some(bound),
                false => self.claimed = Some(bound),
            }
        }
    }

    pub fn take_claimed(&mut self) -> Option<Bound<T>> {
        self.claimed.take()
    }

    /// The answer for a best point and a proven bound that meet.
    pub fn optimal(&self, objective: &Linear<T>, d: usize, stats: Stats) -> Option<Optimum<T>> {
        let (best, proven) = self.best.as_ref().zip(self.proven.as_ref())?;
        let (point, value) = (best.point()[..d].to_vec(), best.value());
        // Rounding can leave the value a little under the bound, and any lower bound is one.
        let bound = proven.value().min(value);
        let ((level, certificate), gap) =
            (proven.stated(objective, bound), relative_gap(value, bound));
        Some(Optimum::Optimal {
            point,
            value,
            bound,
            gap,
            level,
            certificate,
            stats,
        })
    }

    /// The answer for a run that ends with its gap open.
    pub fn undecided(
        &self,
        reason: Reason,
        objective: &Linear<T>,
        d: usize,
        stats: Stats,
    ) -> Optimum<T> {
        let (mut best, mut bound) = (self.best.as_ref(), self.proven.as_ref().map(Bound::value));
        let certificate = self
            .proven
            .as_ref()
            .map(|proven| proven.stated(objective, proven.value()).1);
        if reason == Reason::Contradiction {
            bound = None;
        } else if best
            .zip(bound)
            .is_some_and(|(best, bound)| best.value() < bound)
        {
            best = self
                .repaired
                .as_ref()
                .filter(|repaired| Some(repaired.value()) >= bound);
        }
        let (point, value) = best
            .map(|best| (best.point()[..d].to_vec(), best.value()))
            .unzip();
        Optimum::Undecided {
            reason,
            point,
            value,
            bound,
            certificate,
            stats,
        }
    }
}
