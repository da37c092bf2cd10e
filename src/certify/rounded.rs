//! Rounds an answer in double-double arithmetic to the caller's type.

use super::optimum::{Optimum, relative_gap};
use super::outcome::Outcome;
use super::verdict::CHECKED;
use crate::double_double::DoubleDouble;
use crate::run::{Proof, Reason, Stats, Values};
use crate::scalar::{Scalar, cast, cast_all, real};

fn rounded_proof<T: Scalar>(proof: &Proof<DoubleDouble>) -> Proof<T> {
    match *proof {
        Proof::Certificate(ref certificate) => Proof::Certificate(certificate.cast()),
        Proof::Volume {
            outer_radius,
            inner_radius,
            transforms,
        } => Proof::Volume {
            outer_radius: cast(outer_radius),
            inner_radius: cast(inner_radius),
            transforms,
        },
    }
}

impl Outcome<DoubleDouble> {
    /// The outcome in `T`, after the earlier work in `stats`.
    pub(crate) fn rounded<T: Scalar>(&self, mut stats: Stats) -> Outcome<T> {
        stats += *self.stats();
        match self {
            Self::Feasible { point, .. } => {
                let point = cast_all::<_, T>(point);
                if point.iter().all(|x| x.is_finite()) {
                    Outcome::Feasible {
                        point,
                        stats,
                        checked: CHECKED,
                    }
                } else {
                    Outcome::Undecided {
                        reason: Reason::Precision,
                        best: point,
                        stats,
                    }
                }
            }
            Self::Infeasible { proof, .. } => Outcome::Infeasible {
                proof: rounded_proof(proof),
                stats,
                checked: CHECKED,
            },
            Self::Undecided { reason, best, .. } => Outcome::Undecided {
                reason: *reason,
                best: cast_all(best),
                stats,
            },
        }
    }
}

impl Optimum<DoubleDouble> {
    /// The optimum in `T`, with whatever more the `earlier` run in that type has to offer. A rounded
    /// point has its `value_at` there, and counts only if the set `accepts` it.
    pub(crate) fn rounded<T: Scalar>(
        &self,
        earlier: Optimum<T>,
        settings: &Values<T>,
        value_at: &dyn Fn(&[T]) -> T,
        accepts: &dyn Fn(&[T]) -> bool,
    ) -> Optimum<T> {
        let (mut stats, checked) = (*earlier.stats(), CHECKED);
        stats += *self.stats();
        let point = self.point().map(cast_all::<_, T>);
        let value = point.as_deref().map(value_at);
        let bound = self
            .bound()
            .map(cast::<_, T>)
            .map(|bound| bound - bound.abs() * T::epsilon());
        let (reason, certificate) = match self {
            Self::Infeasible { proof, .. } => {
                return Optimum::Infeasible {
                    proof: rounded_proof(proof),
                    stats,
                    checked,
                };
            }
            Self::Unbounded {
                point, direction, ..
            } => {
                return Optimum::Unbounded {
                    point: cast_all(point),
                    direction: cast_all(direction),
                    stats,
                    checked,
                };
            }
            Self::Undecided {
                reason,
                certificate,
                ..
            } => (*reason, certificate.as_ref()),
            Self::Optimal {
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
                        checked,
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
        let (bound, certificate) = if bound > old_bound {
            (bound, certificate.map(|certificate| certificate.cast()))
        } else {
            (old_bound, old_certificate.filter(|_| old_bound.is_some()))
        };
        // Far out, rounding can take a point out of the set.
        let point = point.filter(|point| old_point.is_none() || accepts(point));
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
}
