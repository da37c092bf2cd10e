//! The check of each cut that the oracle gives.

use crate::engine::tuning::NOISE;
use crate::error::Error;
use crate::oracle::Cut;
use crate::scalar::{Scalar, approximate, real, rounding};

/// Checks a cut at this `position` in the answer about `point`, and relaxes it by half of what the
/// oracle allows, or by more than its error. Returns how far it is from the point.
#[inline]
pub(crate) fn inspect<T: Scalar>(
    cut: &mut Cut<T>,
    position: usize,
    point: &[T],
    tolerance: T,
) -> Result<T, Error> {
    if !(cut.sphere().fits(point.len()) && cut.is_exact()) {
        cut.validate(position)?;
    }
    let ([product, terms, largest], b) = (cut.sphere().survey(point), cut.sphere().bound());
    let (violation, allowed) = (b - product, cut.allowance(tolerance, largest));
    if !(violation.is_finite() && allowed.is_finite() && allowed >= T::zero()) {
        cut.validate(position)?;
    }
    let (size, error) = (terms + b.abs(), cut.error_at(point));
    if -violation > size * rounding() + cut.stated_tolerance() + error {
        return Err(Error::NotSeparating {
            cut: format!("cut {position} ({cut})"),
            slack: approximate(-violation),
            point: point.iter().map(|&x| approximate(x)).collect(),
        });
    }
    let noise = size * T::epsilon() * real(NOISE);
    let beyond_error = error + error.min(allowed / real(2.0));
    cut.set_relaxation(
        (allowed.min(violation) / real(2.0))
            .max(noise)
            .max(beyond_error),
    );
    Ok(violation / largest)
}
