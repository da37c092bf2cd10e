//! The metric in which a step is charged, as the aims see it.
//!
//! A step s costs ‖J⁻¹s‖²/2τ. The subproblem keeps J, and an aim keeps the weight τ. A *curvature* is a multiple of the
//! one that the two stand for. An aim learns through this file alone: it takes the [`TrialStep`] that was asked about, makes a
//! [`Secant`] of that and a change of slope, and has the secant update J.
//!
//! Ratios of calls are geometric means on 29 families of convex functions, in 2 to 110 variables, with several starts or
//! seeds each.

use crate::kernel::{axpy, dot, norm, scale};
use crate::problem::Store;
use crate::qp::Subproblem;
use crate::scalar::{Scalar, real};

/// A step is serious, and moves the centre, if it gains this share of its predicted decrease. With
/// none, calls are 1.03×. It is good if it gains `GOOD`.
pub(super) const SERIOUS: f64 = 0.1;
const GOOD: f64 = 0.5;

/// An update is to a curvature of at most this, after a serious step and after a null step. With 1.1
/// for the second, calls are 1.1×. Undamped updates on steps that look quadratic change them by under
/// 1%, and can take six times as many where one piece of a maximum is smooth.
const SERIOUS_CURVATURE: f64 = 1.5;
pub(super) const NULL_CURVATURE: f64 = 4.0;

/// The weight's factor after each kind of step. It settles where about half the steps are serious.
pub(super) const AFTER_GOOD: f64 = 1.25;
const AFTER_SERIOUS: f64 = 1.15;
const AFTER_NULL: f64 = 0.92;

/// After a good step it also grows by this power of what a parabola suggests, up to `MOST_EXTRAPOLATION`.
const EXTRAPOLATION: f64 = 0.65;
const MOST_EXTRAPOLATION: f64 = 5.0;

/// A query for the proof aims at a tangent whose error is this share of the gap, and the trust radius
/// changes within these factors. With none, a 200-city Held-Karp bound was not proven in 1,700 calls.
pub(super) const PROOF_ERROR: f64 = 0.5;
const RADIUS_SHRINKS: f64 = 0.25;
pub(super) const RADIUS_GROWS: f64 = 3.0;

/// A part of the last step, and its coordinates J⁻¹s.
pub(super) struct TrialStep<T> {
    pub step: Vec<T>,
    coordinates: Vec<T>,
}

/// A trial step, and the image Jᵀy of the change of slope along it.
pub(super) struct Secant<'s, T> {
    tried: &'s TrialStep<T>,
    image: Vec<T>,
}

impl<T: Scalar> TrialStep<T> {
    /// This `share` of the last step's first `count` entries.
    pub fn of(subproblem: &Subproblem<T>, share: T, count: usize) -> Self {
        let mut step = subproblem.step()[..count].to_vec();
        let mut coordinates = subproblem.coordinates(count);
        scale(share, &mut step);
        scale(share, &mut coordinates);
        Self { step, coordinates }
    }

    /// Its length in the metric.
    pub fn length(&self) -> T {
        norm(&self.coordinates)
    }

    pub fn secant(&self, subproblem: &Subproblem<T>, change: &[T]) -> Secant<'_, T> {
        Secant {
            tried: self,
            image: subproblem.image(change),
        }
    }
}

impl<T: Scalar> Secant<'_, T> {
    /// The curvature that it shows, for a weight of 1.
    pub fn curvature(&self) -> T {
        let z = &self.tried.coordinates;
        dot(&self.image, z) / dot(z, z)
    }

    /// The BFGS update of J for this `weight`, damped to a curvature from the `least` to the `most`.
    pub fn update(
        mut self,
        subproblem: &mut Subproblem<T>,
        store: &Store<T>,
        weight: T,
        [least, most]: [f64; 2],
    ) {
        scale(weight, &mut self.image);
        let one = T::one();
        let curvature = self.curvature();
        let kept = curvature.max(real(least)).min(real(most));
        if !curvature.is_finite() || kept == one && least == 1.0 {
            return;
        }
        let share = if kept == curvature {
            one
        } else {
            (kept - one) / (curvature - one)
        };
        let z = &self.tried.coordinates;
        let mut row = self.image;
        scale(-share, &mut row);
        axpy(kept.sqrt() - one + share, z, &mut row);
        scale((kept * dot(z, z)).recip(), &mut row);
        subproblem.shear(store, &self.tried.step, row);
    }
}

/// The length of a slope in the metric, ‖Jᵀa‖.
pub(super) fn steepness<T: Scalar>(subproblem: &Subproblem<T>, slope: &[T]) -> T {
    norm(&subproblem.image(slope))
}

/// The curvatures that an update may go to where there are kinks. A kink shows any curvature, so the update only ever
/// shortens J, and the weight makes up for that.
pub(super) fn range_on_kinks(is_serious: bool) -> [f64; 2] {
    [
        1.0,
        if is_serious {
            SERIOUS_CURVATURE
        } else {
            NULL_CURVATURE
        },
    ]
}

/// The factor on the length of steps for the proof, after one whose tangent had this `error` where the `gap` is allowed.
pub(super) fn proof_factor<T: Scalar>(gap: T, error: T) -> T {
    let factor = (gap * real(PROOF_ERROR) / error).sqrt();
    factor.max(real(RADIUS_SHRINKS)).min(real(RADIUS_GROWS))
}

/// The factor on the weight after a step that gained this `ratio` of its predicted decrease.
pub(super) fn weight_factor<T: Scalar>(ratio: T) -> T {
    if ratio > real(GOOD) {
        // A parabola through the two values would be least this many times as far out.
        let further = real::<T>(0.5) / (T::one() - ratio).max(T::epsilon());
        further
            .powf(real(EXTRAPOLATION))
            .min(real(MOST_EXTRAPOLATION))
            * real(AFTER_GOOD)
    } else if ratio > real(SERIOUS) {
        real(AFTER_SERIOUS)
    } else {
        real(AFTER_NULL)
    }
}
