//! The check of each cut that the oracle gives, and by how much the search relaxes it.

use crate::error::Error;
use crate::kernel::largest;
use crate::oracle::{Cut, Cuts};
use crate::scalar::{Scalar, approximate, real, rounding};

/// A cut is relaxed by at least this many ε of the terms that its bound may have been computed
/// from. Cuts made far away are too inexact to prove anything near by.
pub(super) const LEAST_RELAXATION: f64 = 8.0;

/// Checks and relaxes the cuts of an answer about `point`. Returns how far that is from the deepest.
pub(crate) fn inspect<T: Scalar>(
    cuts: &mut Cuts<T>,
    point: &[T],
    tolerance: T,
) -> Result<T, Error> {
    let mut depth = T::zero();
    for (position, cut) in cuts.as_mut_slice().iter_mut().enumerate() {
        depth = depth.max(inspect_cut(cut, position, point, tolerance)?);
    }
    Ok(depth)
}

/// Relaxes a cut that was listed or declared, and not given at a point, by half of what it allows.
pub(crate) fn relax_listed<T: Scalar>(cut: &mut Cut<T>, tolerance: T) {
    let allowed = cut.allowance(tolerance, largest(cut.sphere().values()));
    cut.set_relaxation(allowed / real(2.0));
}

/// Checks the cut at this `position`, and relaxes it by half of what the oracle allows, or by more
/// than its error. Returns how far it is from the point.
#[inline]
fn inspect_cut<T: Scalar>(
    cut: &mut Cut<T>,
    position: usize,
    point: &[T],
    tolerance: T,
) -> Result<T, Error> {
    if !(cut.sphere().fits(point.len()) && cut.is_exact()) {
        cut.validate(position)?;
    }
    let [product, terms, largest] = cut.sphere().survey(point);
    let b = cut.sphere().bound();
    let violation = b - product;
    let allowed = cut.allowance(tolerance, largest);
    if !(violation.is_finite() && allowed.is_finite() && allowed >= T::zero()) {
        cut.validate(position)?;
    }
    let size = terms + b.abs();
    let error = cut.error_at(point);
    if -violation > size * rounding() + cut.stated_tolerance() + error {
        return Err(Error::NotSeparating {
            cut: format!("cut {position} ({cut})"),
            slack: approximate(-violation),
            point: point.iter().map(|&x| approximate(x)).collect(),
        });
    }
    let noise = size * T::epsilon() * real(LEAST_RELAXATION);
    let beyond_error = error + error.min(allowed / real(2.0));
    cut.set_relaxation(
        (allowed.min(violation) / real(2.0))
            .max(noise)
            .max(beyond_error),
    );
    Ok(violation / largest)
}
