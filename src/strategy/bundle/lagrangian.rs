//! The constraints' multipliers, and what they make of a point's violations.
//!
//! The weights on all the tight cuts of one constraint add up to its multiplier. The Lagrangian is the
//! objective plus each constraint times that.

use std::collections::BTreeMap;

use super::violations::{Violation, Violations};
use crate::kernel::{axpy, dot, norm};
use crate::oracle::{Constraint, Source};
use crate::problem::{Role, Store};
use crate::qp::Subproblem;
use crate::scalar::{Scalar, real};

/// A penalty is at least this multiple of its multiplier. With 2, smooth programs take 2% more calls and
/// large matrix inequalities up to twice as many.
const PENALTY: f64 = 1.2;

/// A curvature shows only where it is worth this many relaxations.
const RESOLVED: f64 = 4.0;

/// A constraint that holds the step back.
struct Active<T> {
    multiplier: T,
    /// The slots of its tight cuts with their weights, unless it is a row.
    cuts: Vec<(usize, T)>,
}

pub(super) struct Lagrangian<T> {
    active: BTreeMap<Constraint, Active<T>>,
    /// What a unit of each constraint's violation counts for in the merit of a point.
    penalties: BTreeMap<Constraint, T>,
    /// The weighted sum of the relaxations of the tight cuts that may bend.
    relaxation: T,
}

impl<T: Scalar> Lagrangian<T> {
    pub fn new() -> Self {
        Self {
            active: BTreeMap::new(),
            penalties: BTreeMap::new(),
            relaxation: T::zero(),
        }
    }

    /// Takes the multipliers of a step: its weights over this `total` pull.
    pub fn update(&mut self, subproblem: &Subproblem<T>, store: &Store<T>, total: T) {
        self.active.clear();
        self.relaxation = T::zero();
        for (slot, weight) in subproblem.tight() {
            let cut = store.cut(slot);
            let weight = weight / total;
            if store.role(slot) != Role::Found || cut.source() != Source::Set || !weight.is_normal()
            {
                continue;
            }
            let active = self.active.entry(Constraint::of(cut)).or_insert(Active {
                multiplier: T::zero(),
                cuts: Vec::new(),
            });
            active.multiplier += weight;
            if cut.may_bend() {
                active.cuts.push((slot, weight));
                self.relaxation += weight * cut.relaxation();
            }
        }
        // Powell's rule: a penalty rises at once, and falls by halves.
        for penalty in self.penalties.values_mut() {
            *penalty /= real(2.0);
        }
        for (constraint, active) in &self.active {
            let least = active.multiplier * real(PENALTY);
            let penalty = self
                .penalties
                .entry(constraint.clone())
                .or_insert_with(T::zero);
            *penalty = least.max(*penalty + least / real(2.0));
        }
    }

    /// What the objective gains if each tight cut that may bend gives way by its relaxation.
    pub fn relaxation(&self) -> T {
        self.relaxation
    }

    /// The multiple of its relaxation by which each such cut must move in for the objective to lose this `worth`.
    pub fn margin_for(&self, worth: T) -> T {
        Some(worth / self.relaxation)
            .filter(|multiple| multiple.is_finite())
            .unwrap_or_else(T::zero)
    }

    /// Whether a constraint that may bend holds the step back.
    pub fn bends(&self) -> bool {
        self.active.values().any(|active| !active.cuts.is_empty())
    }

    /// The violations times the multipliers.
    pub fn weigh(&self, violations: &Violations<T>) -> T {
        let weighed = violations.iter().filter_map(|(constraint, violation)| {
            Some(self.active.get(constraint)?.multiplier * violation.value)
        });
        weighed.fold(T::zero(), T::add)
    }

    /// The violations of two points times the penalties. A constraint that has had none counts as much for
    /// its distance as the others do on average, or else as an objective of this `slope`.
    pub fn penalize(&self, points: [&Violations<T>; 2], slope: T) -> [T; 2] {
        let mut sum = T::zero();
        let mut count = T::zero();
        for (constraint, violation) in points.iter().flat_map(|point| point.iter()) {
            if let Some(&penalty) = self.penalties.get(constraint) {
                sum += penalty * norm(&violation.normal);
                count += T::one();
            }
        }
        let usual = if count > T::zero() {
            sum / count
        } else {
            slope
        };
        let charge = |(constraint, violation): (&Constraint, &Violation<T>)| {
            violation.value
                * self
                    .penalties
                    .get(constraint)
                    .copied()
                    .unwrap_or_else(|| usual / norm(&violation.normal))
        };
        points.map(|point| point.iter().map(charge).fold(T::zero(), T::add))
    }

    /// The change of the constraints' part of its gradient from `here` to `there`, in `n` variables. Where a
    /// constraint has no gradient here, the mean of its tight cuts stands in.
    pub fn gradient_change(
        &self,
        store: &Store<T>,
        here: &Violations<T>,
        there: &Violations<T>,
        n: usize,
    ) -> Vec<T> {
        let mut change = vec![T::zero(); n];
        for (constraint, active) in self.active.iter().filter(|pair| !pair.1.cuts.is_empty()) {
            let Some(after) = there.get(constraint) else {
                continue;
            };
            axpy(-active.multiplier, &after.normal, &mut change);
            if let Some(before) = here.get(constraint) {
                axpy(active.multiplier, &before.normal, &mut change);
                continue;
            }
            for &(slot, weight) in &active.cuts {
                for (j, a) in store.sphere(slot).entries() {
                    change[j] += weight * a;
                }
            }
        }
        change
    }

    /// How unlike a quadratic the constraints are along this `step`, from 0 to 1, if it shows any curvature.
    /// A quadratic exceeds its tangent from one end by as much at the other end as the other way round.
    pub fn asymmetry(&self, here: &Violations<T>, there: &Violations<T>, step: &[T]) -> Option<T> {
        let mut ahead = T::zero();
        let mut back = T::zero();
        for (constraint, active) in &self.active {
            if let (Some(before), Some(after)) = (here.get(constraint), there.get(constraint)) {
                ahead +=
                    active.multiplier * (after.value - before.value + dot(&before.normal, step));
                back += active.multiplier * (before.value - after.value - dot(&after.normal, step));
            }
        }
        (ahead + back > self.relaxation * real(RESOLVED))
            .then(|| ((ahead - back) / (ahead + back)).abs().min(T::one()))
    }
}
