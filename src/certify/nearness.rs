//! How far a point can be from the nearest one.
//!
//! Take multipliers λ ≥ 0 on cuts a·y ≥ b, and let r = x − target − Σ λa. For x in the set, weak duality and
//! the distance's strong convexity give ‖x − nearest‖² ≤ ‖r‖² + 2 Σ λ(a·x − b).

use crate::certificate::Certificate;
use crate::kernel::{axpy, largest, norm};
use crate::oracle::Cut;
use crate::scalar::{Scalar, real, rounding};

/// The oracle may allow a point twice a cut's relaxation, on either side of the surface.
const RELAXATIONS: f64 = 16.0;

/// The nearest point may be moved by this share of the gap times its distance, and by so many roundings.
const NEAREST_SHARE: f64 = 0.25;
const NEAREST_ROUNDINGS: f64 = 16.0;

/// How far the point `x` that is nearest to `target` may be moved, and still count as that.
pub(crate) fn room_of_nearest<T: Scalar>(x: &[T], target: &[T], gap: T) -> T {
    let way: Vec<T> = x
        .iter()
        .zip(target)
        .map(|(&x, &target)| x - target)
        .collect();
    gap * norm(&way).max(T::one()) * real(NEAREST_SHARE)
        + largest(x) * rounding() * real(NEAREST_ROUNDINGS)
}

/// That bound at `x`, over what is allowed: the square of the `gap` times the distance, and what the oracle's
/// tolerance and the rounding account for.
pub(crate) fn excess_over_nearest<T: Scalar>(
    multipliers: &Certificate<T>,
    target: &[T],
    x: &[T],
    gap: T,
) -> T {
    let way: Vec<T> = x
        .iter()
        .zip(target)
        .map(|(&x, &target)| x - target)
        .collect();
    let residual: Vec<T> = way
        .iter()
        .zip(multipliers.residual())
        .map(|(&way, sum)| way - sum)
        .collect();
    let (mut slack, mut blur, mut terms) = (T::zero(), T::zero(), norm(x) + norm(target));
    for term in multipliers.terms() {
        let (cut, sphere) = (term.cut(), term.sphere());
        let rounded = (sphere.survey(x)[1] + sphere.bound().abs()) * T::epsilon();
        slack += term.weight() * (sphere.slack(x) + cut.error_at(x)).max(T::zero());
        blur += term.weight() * (cut.relaxation() + cut.error_at(x) + rounded);
        terms += term.weight() * norm(sphere.values());
    }
    let allowed = gap * gap * norm(&way) + blur * real(RELAXATIONS) + (terms * rounding()).powi(2);
    let bound = norm(&residual).powi(2) + slack + slack;
    if bound == T::zero() {
        bound
    } else {
        bound / allowed
    }
}

/// Whether `x` lies so far inside its tight `rows`, each with its multiplier, that it is not the nearest point. A big-M
/// row can turn the rounding of one entry into that.
pub(crate) fn is_off_its_rows<'a, T: Scalar>(
    rows: impl Iterator<Item = (&'a Cut<T>, T)>,
    target: &[T],
    x: &[T],
    gap: T,
) -> bool {
    let mut way = x.to_vec();
    axpy(-T::one(), target, &mut way);
    let (distance, mut slack) = (norm(&way), T::zero());
    for (row, multiplier) in rows {
        let sphere = row.sphere();
        let rounded = (sphere.survey(x)[1] + sphere.bound().abs()) * rounding();
        slack += (multiplier * sphere.slack(x) - multiplier.abs() * rounded).max(T::zero());
    }
    slack > gap * distance.max(T::one()) + distance * (distance + norm(x)) * rounding()
}
