//! What the proximal steps learn of the objective's curvature.
//!
//! A step s minimizes the cuts' model plus ‖J⁻¹s‖²/2τ. The bundle keeps J, and this keeps the weight
//! τ. A *curvature* is a multiple of the one that the two stand for.

use crate::engine::tuning as tuned;
use crate::kernel::{axpy, dot, norm, scale};
use crate::oracle::Cut;
use crate::qp::Bundle;
use crate::scalar::{Scalar, real};

pub(crate) struct Metric<T> {
    weight: T,
    /// The number of the user's variables.
    d: usize,
    /// How long a step may be in the metric, where only the level drives it.
    leash: T,
    is_first: bool,
}

/// A query that the objective has answered.
pub(crate) struct Trial<'a, T> {
    /// Its share of the way to the step's end, and the decrease that was promised there.
    pub share: T,
    pub promise: T,
    /// The decrease that came, and the gap that is allowed.
    pub gain: T,
    pub gap: T,
    pub point: &'a [T],
    pub tangents: &'a [Cut<T>],
}

impl<T: Scalar> Metric<T> {
    /// For a first step of about one unit from the bundle's centre, which has these `tangents`.
    pub fn new(bundle: &Bundle<T>, tangents: &[Cut<T>], d: usize) -> Self {
        let slope = subgradient(tangents, bundle.centre(), d);
        let weight = real::<T>(tuned::FIRST_STEP) / norm(&bundle.image(&slope));
        Self {
            weight: if weight.is_normal() { weight } else { T::one() },
            d,
            leash: T::infinity(),
            is_first: true,
        }
    }

    pub fn weight(&self) -> T {
        self.weight
    }

    /// Follows a move of the centre, where the objective has these `tangents`. The unit of the
    /// summands' values is kept so large beside those, and beside a `promise`, that a step is charged
    /// for little but its move in x.
    pub fn recentre(&self, bundle: &mut Bundle<T>, tangents: &[Cut<T>], promise: T) {
        let (n, d) = (bundle.centre().len(), self.d);
        let length = |cut: &Cut<T>| norm(&bundle.image(&cut.sphere().coefficients()[..d]));
        let steepness = norm(&tangents.iter().map(length).collect::<Vec<T>>());
        let wanted = steepness.max((promise / self.weight).sqrt()) * real(tuned::HEIGHT);
        for j in (d..n).filter(|_| wanted.is_normal()) {
            bundle.set_unit(j, wanted);
        }
    }

    /// The share of the bundle's step to ask about, if only the level drives it.
    pub fn share(&self, bundle: &Bundle<T>) -> T {
        (self.leash / norm(&bundle.coordinates(self.d))).min(T::one())
    }

    /// Learns from a trial, and says whether its point should become the centre.
    pub fn learn(&mut self, bundle: &mut Bundle<T>, trial: &Trial<T>) -> bool {
        let (d, one) = (self.d, T::one());
        let ratio = trial.gain / (trial.promise * trial.share);
        let moves = ratio > real(tuned::SERIOUS);
        let (mut step, mut z) = (bundle.step()[..d].to_vec(), bundle.coordinates(d));
        scale(trial.share, &mut step);
        scale(trial.share, &mut z);
        let (slope, (aggregate, pull)) = (
            subgradient(trial.tangents, trial.point, d),
            aggregate(bundle, d),
        );
        if std::mem::take(&mut self.is_first) && !moves {
            // An update mends a step that is too long sooner than one that is too short.
            self.weight /= (-ratio / real(tuned::OVERSHOOT)).max(one);
            return false;
        }
        if trial.promise <= trial.gap {
            let wanted = trial.gap * real(tuned::PROOF_ERROR)
                / (trial.gain + dot(&slope, &step)).max(T::zero());
            let factor = if moves { T::infinity() } else { wanted.sqrt() };
            self.leash = norm(&z) * factor.max(real(tuned::LEASH.0)).min(real(tuned::LEASH.1));
            if !moves {
                return false;
            }
            // The weight was too small for this step.
            self.weight *= (pull * trial.share / self.weight)
                .max(one)
                .min(real(tuned::STRONGER));
        }
        let change: Vec<T> = slope
            .iter()
            .zip(aggregate)
            .map(|(&new, old)| new - old)
            .collect();
        self.update(
            bundle,
            &step,
            &z,
            &change,
            real(if moves {
                tuned::CURVATURE.0
            } else {
                tuned::CURVATURE.1
            }),
        );
        self.weight *= pace(ratio);
        moves
    }

    /// The BFGS update for a `step` with the coordinates `z` and this `change` of slope, damped to a
    /// curvature of at `most` this. A kink shows any curvature, so the update only ever shortens J,
    /// and the weight makes up for that.
    fn update(&self, bundle: &mut Bundle<T>, step: &[T], z: &[T], change: &[T], most: T) {
        let (mut y, one) = (bundle.image(change), T::one());
        scale(self.weight, &mut y);
        let curvature = dot(&y, z) / dot(z, z);
        if curvature > one && curvature.is_finite() {
            let kept = curvature.min(most);
            let share = (kept - one) / (curvature - one);
            scale(-share, &mut y);
            axpy(kept.sqrt() - one + share, z, &mut y);
            scale((kept * dot(z, z)).recip(), &mut y);
            bundle.shear(step, y);
        }
    }
}

/// The factor on the weight after a step that gained this `ratio` of its
/// promise. The weight settles where about half the steps move the centre.
fn pace<T: Scalar>(ratio: T) -> T {
    if ratio > real(0.5) {
        // A parabola through the two values would be least this many times as far out.
        let further = real::<T>(0.5) / (T::one() - ratio).max(T::epsilon());
        return further
            .powf(real(tuned::EXTRAPOLATION.0))
            .min(real(tuned::EXTRAPOLATION.1))
            * real(tuned::PACE[0]);
    }
    real(if ratio > real(tuned::SERIOUS) {
        tuned::PACE[1]
    } else {
        tuned::PACE[2]
    })
}

/// Adds `weight` times a tangent's subgradient to `sum`.
fn add_slope<T: Scalar>(tangent: &Cut<T>, weight: T, sum: &mut [T]) {
    let d = sum.len();
    for (j, a) in tangent.sphere().entries().filter(|entry| entry.0 < d) {
        sum[j] -= weight * a;
    }
}

/// The sum over the summands of the slope of the tangent that is highest at `point`.
fn subgradient<T: Scalar>(tangents: &[Cut<T>], point: &[T], d: usize) -> Vec<T> {
    let mut highest: Vec<Option<(&Cut<T>, T)>> = vec![None; point.len() - d];
    for cut in tangents {
        let slack = cut.sphere().dot(point) - cut.sphere().bound();
        if let Some(top) = cut
            .summand()
            .map(|k| &mut highest[k])
            .filter(|top| top.is_none_or(|top| slack < top.1))
        {
            *top = Some((cut, slack));
        }
    }
    let mut sum = vec![T::zero(); d];
    highest
        .into_iter()
        .flatten()
        .for_each(|(cut, _)| add_slope(cut, T::one(), &mut sum));
    sum
}

/// The mean of the tight tangents: its slope, and the weight that it has.
fn aggregate<T: Scalar>(bundle: &Bundle<T>, d: usize) -> (Vec<T>, T) {
    let tangents = || {
        bundle
            .tight()
            .filter_map(|(cut, weight, _)| Some((cut, cut.summand()?, weight)))
    };
    let mut totals = vec![T::zero(); bundle.centre().len() - d];
    tangents().for_each(|(_, k, weight)| totals[k] += weight);
    let mut slope = vec![T::zero(); d];
    for (cut, k, weight) in tangents().filter(|tangent| totals[tangent.1] > T::zero()) {
        add_slope(cut, weight / totals[k], &mut slope);
    }
    (slope, totals[0])
}
