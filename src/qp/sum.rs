//! Weights on a bundle's cuts with which their normals cancel, and what those show.

use super::bundle::{LEVEL, Stock};
use crate::certificate::{Certificate, Term};
use crate::engine::tuning as tuned;
use crate::kernel::LongSum;
use crate::qp::Projection;
use crate::scalar::{Scalar, epsilon_to, rounding};

pub(super) struct Sum<'s, T> {
    stock: &'s Stock<T>,
    /// Slots with their weights. The tight ones come first, in the projection's order.
    weights: Vec<(usize, T)>,
}

impl<'s, T: Scalar> Sum<'s, T> {
    pub fn new(stock: &'s Stock<T>, weights: Vec<(usize, T)>) -> Self {
        Self { stock, weights }
    }

    /// With the tight cuts' weights changed so that the normals cancel best.
    pub fn refined(mut self, projection: &mut Projection<T>) -> Self {
        for _ in 0..tuned::REFINEMENTS {
            let excess = projection.weights_of(&self.normals().values().collect::<Vec<T>>());
            self.weights
                .iter_mut()
                .zip(excess)
                .for_each(|(pair, excess)| pair.1 -= excess);
        }
        self
    }

    fn normals(&self) -> LongSum<T> {
        let mut sum = LongSum::new(self.stock.centre().len());
        for &(slot, weight) in self.weights.iter().filter(|pair| pair.1 != T::zero()) {
            self.stock.cut(slot).sphere().add_to(weight, &mut sum);
        }
        sum
    }

    /// Whether the normals cancel but for rounding in each entry.
    pub fn cancels(&self) -> bool {
        let sum = self.normals();
        sum.values()
            .zip(sum.terms())
            .all(|(left, &terms)| left.abs() <= terms * rounding())
    }

    /// Whether the cuts contradict each other by more than they may be relaxed. A bound that is
    /// within `room` of the level needs only to be clear of rounding.
    pub fn contradicts(&self, room: T) -> bool {
        let [mut gap, mut noise, mut relaxation, mut plausible] = [T::zero(); 4];
        for &(slot, weight) in &self.weights {
            let [slack, rounding] = self.stock.slack(slot);
            gap -= weight * slack;
            noise += weight.abs() * rounding;
            relaxation += weight.abs() * self.stock.cut(slot).relaxation();
            if slot == LEVEL {
                plausible = weight * room;
            }
        }
        gap > noise && (gap > relaxation || gap <= plausible)
    }

    /// What the last cut lacks wherever the others are tight, if that is more than rounding.
    pub fn shortfall(&self) -> Option<T> {
        let [mut lacks, mut noise] = [T::zero(); 2];
        for &(slot, weight) in &self.weights {
            lacks += weight * self.stock.shortfall(slot);
            noise += weight.abs() * self.stock.slack(slot)[1];
        }
        (lacks > noise).then_some(lacks)
    }

    fn heft(&self, &(slot, weight): &(usize, T)) -> T {
        self.stock.length(slot)
            * if self.stock.is_equality(slot) {
                weight.abs()
            } else {
                weight
            }
    }

    /// The terms that are over this share of the heaviest, and the last if it has no normal.
    fn heavy(&self, share: T) -> impl Iterator<Item = (usize, T)> {
        let most = self
            .weights
            .iter()
            .map(|pair| self.heft(pair))
            .fold(T::zero(), T::max);
        let counts = move |pair: &(usize, T)| {
            self.heft(pair) > most * share || most == T::zero() && pair.1 > T::zero()
        };
        self.weights.iter().copied().filter(counts)
    }

    /// The slots that take part with more than rounding, on the side that they stand for.
    pub fn slots(&self) -> Vec<usize> {
        let heavy = self.heavy(epsilon_to(tuned::RESOLUTION));
        heavy
            .filter(|pair| pair.1 > T::zero())
            .map(|pair| pair.0)
            .collect()
    }

    /// The certificate on the terms that are over this share of the heaviest.
    pub fn candidate(&self, share: T) -> Certificate<T> {
        let term = |(slot, weight): (usize, T)| {
            let mut cut = self.stock.cut(slot).clone();
            if weight < T::zero() {
                cut.flip();
            }
            Term::new(weight.abs(), cut)
        };
        Certificate::from_terms(
            self.stock.centre().len(),
            self.heavy(share).map(term).collect(),
        )
    }

    /// The first candidate whose normals cancel. Weights at the level of rounding are mostly noise, but
    /// can be what closes the sum. Solving for them afresh takes O(d³), if that is `affordable`.
    pub fn certificate(&self, affordable: bool) -> Option<Certificate<T>> {
        let shares = [
            epsilon_to(tuned::RESOLUTION),
            epsilon_to(1.0),
            epsilon_to(1.5),
            T::zero(),
        ];
        let candidates = || shares.into_iter().map(|share| self.candidate(share));
        let polished = candidates()
            .step_by(3)
            .take_while(|_| affordable)
            .map(Certificate::polished);
        candidates().chain(polished).find(Certificate::cancels)
    }
}
