//! The way into double-double arithmetic, and back.

use super::Model;
use crate::certify::relative_gap;
use crate::run::Values;
use crate::scalar::{Scalar, cast, cast_all, real};
use crate::{Cuts, DoubleDouble, Optimum, Outcome, Proof, Reason, SeparationOracle, Solver, Stats};

/// A solver in more digits for the rest of a run, if it ended for lack of them. It aims at half
/// the gap, which leaves the other half for rounding its answer.
pub(super) fn solver<'s, T: Scalar>(
    narrow: &'s mut Solver<'_, T>,
    reason: Reason,
    spent: &Stats,
) -> Option<Solver<'s, DoubleDouble>> {
    let settings = narrow.settings().remaining(spent).cast::<DoubleDouble>();
    let gap = settings.values().gap / real(2.0);
    (reason.lacks_digits() && T::epsilon() >= real(f64::EPSILON))
        .then(|| narrow.aside(settings.gap(gap)))
}

fn proof<T: Scalar>(proof: &Proof<DoubleDouble>) -> Proof<T> {
    match *proof {
        Proof::Certificate(ref certificate) => Proof::Certificate(certificate.cast()),
        Proof::Volume {
            outer_radius,
            inner_radius,
            transforms,
        } => {
            let [outer_radius, inner_radius] = [outer_radius, inner_radius].map(cast);
            Proof::Volume {
                outer_radius,
                inner_radius,
                transforms,
            }
        }
    }
}

/// The outcome rounded to `T`, after the work in `stats`.
pub(super) fn outcome<T: Scalar>(wide: &Outcome<DoubleDouble>, mut stats: Stats) -> Outcome<T> {
    stats += *wide.stats();
    match wide {
        Outcome::Feasible { point, .. } => match cast_all::<_, T>(point) {
            point if point.iter().all(|x| x.is_finite()) => Outcome::Feasible { point, stats },
            best => Outcome::Undecided {
                reason: Reason::Precision,
                best,
                stats,
            },
        },
        Outcome::Infeasible { proof: wide, .. } => Outcome::Infeasible {
            proof: proof(wide),
            stats,
        },
        Outcome::Undecided { reason, best, .. } => Outcome::Undecided {
            reason: *reason,
            best: cast_all(best),
            stats,
        },
    }
}

/// The optimum rounded to `T`, with whatever more the `earlier` run has to offer.
pub(super) fn optimum<T: Scalar>(
    model: &Model,
    wide: &Optimum<DoubleDouble>,
    earlier: Optimum<T>,
    settings: &Values<T>,
) -> Optimum<T> {
    let mut stats = *earlier.stats();
    stats += *wide.stats();
    let point = wide.point().map(cast_all::<_, T>);
    let value = point.as_ref().map(|point| model.minimized_at(point));
    let bound = wide
        .bound()
        .map(|bound| cast::<_, T>(bound))
        .map(|bound| bound - bound.abs() * T::epsilon());
    let (reason, certificate) = match wide {
        Optimum::Infeasible { proof: wide, .. } => {
            return Optimum::Infeasible {
                proof: proof(wide),
                stats,
            };
        }
        Optimum::Unbounded {
            point, direction, ..
        } => {
            return Optimum::Unbounded {
                point: cast_all(point),
                direction: cast_all(direction),
                stats,
            };
        }
        Optimum::Undecided {
            reason,
            certificate,
            ..
        } => (*reason, certificate.as_ref()),
        Optimum::Optimal {
            level, certificate, ..
        } => {
            // Rounding the point can move its value either way.
            if let (Some(point), Some(value), Some(bound)) = (point.clone(), value, bound)
                && let allowed = settings.allowed_gap(value)
                && (-allowed / real(2.0)..=allowed).contains(&(value - bound))
            {
                let (bound, certificate) = (bound.min(value), certificate.cast());
                let (gap, level) = (relative_gap(value, bound), bound.min(cast(*level)));
                return Optimum::Optimal {
                    point,
                    value,
                    bound,
                    gap,
                    level,
                    certificate,
                    stats,
                };
            }
            (Reason::Precision, Some(certificate))
        }
    };
    let Optimum::Undecided {
        point: old_point,
        value: old_value,
        bound: old_bound,
        certificate: old_certificate,
        ..
    } = earlier
    else {
        return earlier;
    };
    let (bound, certificate) = match bound > old_bound {
        true => (bound, certificate.map(|certificate| certificate.cast())),
        false => (old_bound, old_certificate.filter(|_| old_bound.is_some())),
    };
    // Far out, rounding can take a point out of the set.
    let is_accepted = |point: &Vec<T>| {
        let mut cuts = Cuts::new(point.len());
        let answered = model
            .oracle(None)
            .is_ok_and(|mut set| set.separate(point, &mut cuts).is_ok());
        answered && cuts.is_empty()
    };
    let point = point.filter(|point| old_point.is_none() || is_accepted(point));
    let points = [point.zip(value), old_point.zip(old_value)]
        .into_iter()
        .flatten();
    let (point, value) = points
        .filter(|pair| Some(pair.1) >= bound)
        .reduce(|p, q| if q.1 < p.1 { q } else { p })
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
