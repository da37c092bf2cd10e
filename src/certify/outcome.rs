//! How a search for a point ends.

use std::fmt;

use crate::certificate::{Certificate, Reach, Term};
use crate::run::{Proof, Reason, Stats};
use crate::scalar::{Scalar, approximate};

/// The answer to "is the set empty?".
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub enum Outcome<T = f64> {
    /// The oracle accepted a point.
    #[non_exhaustive]
    Feasible {
        /// The point, exactly as the oracle saw it. It meets the bounds of a built-in set exactly.
        point: Vec<T>,
        /// How far it may be outside the set: see [`violation`](Self::violation).
        violation: T,
        /// The work done.
        stats: Stats,
    },
    /// The set is empty, everywhere or within the [`reach`](Self::reach) of the proof.
    #[non_exhaustive]
    Infeasible {
        /// Why. A certificate has been checked, and says [how far](Certificate::reach) it holds.
        proof: Proof<T>,
        /// The work done.
        stats: Stats,
    },
    /// The run ended without a verdict. [`Solver::resume`](crate::Solver::resume) goes on.
    #[non_exhaustive]
    Undecided {
        /// What ended it.
        reason: Reason,
        /// The point asked about whose deepest cut was nearest; the start, if there was none.
        best: Vec<T>,
        /// The work done.
        stats: Stats,
    },
}

impl<T> Outcome<T> {
    /// The accepted point, if the set is feasible.
    pub fn point(&self) -> Option<&[T]> {
        match self {
            Self::Feasible { point, .. } => Some(point),
            _ => None,
        }
    }

    /// The certificate, if one shows that the set is empty.
    pub fn certificate(&self) -> Option<&Certificate<T>> {
        match self {
            Self::Infeasible { proof, .. } => proof.certificate(),
            _ => None,
        }
    }

    /// The work done.
    pub fn stats(&self) -> &Stats {
        let (Self::Feasible { stats, .. }
        | Self::Infeasible { stats, .. }
        | Self::Undecided { stats, .. }) = self;
        stats
    }
}

impl<T: Scalar> Outcome<T> {
    /// If there is a point: the most by which it misses a constraint, in that constraint's own units.
    ///
    /// Zero means that the point, or one within its rounding, has been shown to be in the set. Your own
    /// oracle defines its set, so a point that it accepts has zero, or else the
    /// [tolerance](crate::Cuts::tolerance) if it has read that.
    pub fn violation(&self) -> Option<T> {
        match *self {
            Self::Feasible { violation, .. } => Some(violation),
            _ => None,
        }
    }

    /// What it shows of a model whose relaxation it is about, if its point is none of the model's.
    pub(crate) fn of_relaxation(self) -> Self {
        match self {
            Self::Feasible { point, stats, .. } => Self::Undecided {
                reason: Reason::Discrete,
                best: point,
                stats,
            },
            other => other,
        }
    }

    /// Where the certificate holds, if there is one.
    pub fn reach(&self) -> Option<Reach<T>> {
        self.certificate().map(Certificate::reach)
    }
}

/// Ends a verdict's line with its point's `violation`, unless that is zero.
pub(super) fn write_violation<T: Scalar>(
    f: &mut fmt::Formatter<'_>,
    violation: Option<T>,
) -> fmt::Result {
    /// A violation is shown times this, so that rounding to two digits never makes it smaller.
    const ROUND_UP: f64 = 1.05;

    let Some(violation) = violation
        .map(approximate)
        .filter(|&violation| violation > 0.0)
    else {
        return Ok(());
    };
    let mut figure = format!("{violation:.1e}");
    if figure.parse().is_ok_and(|shown: f64| shown < violation) {
        figure = format!("{:.1e}", violation * ROUND_UP);
    }
    write!(f, " (violation {figure})")
}

/// Shows the verdict in a line, with the radius of a proof that has one, and any violation.
impl<T: Scalar> fmt::Display for Outcome<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Feasible { .. } => f.write_str("feasible")?,
            Self::Infeasible { proof, .. } => proof.fmt(f)?,
            Self::Undecided { reason, .. } => write!(f, "undecided: {reason}")?,
        }
        write_violation(f, self.violation())
    }
}

/// The answer to the spherical problem F′: is there a unit vector in the cone?
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub enum ConeOutcome<T = f64> {
    /// The oracle accepted a unit vector.
    #[non_exhaustive]
    Feasible {
        /// The unit vector.
        point: Vec<T>,
        /// The most by which it misses a constraint, as for [`Outcome::violation`].
        violation: T,
        /// The work done.
        stats: Stats,
    },
    /// Normals with positive weights that sum to zero, but for rounding.
    ///
    /// No vector satisfies all of them strictly, and the cone lies where each is tight
    /// (Proposition 2.3). With one more of them than the dimension, the cone is {0}.
    #[non_exhaustive]
    PositivelySpanning {
        /// The weighted cuts.
        terms: Vec<Term<T>>,
        /// The work done.
        stats: Stats,
    },
    /// The run ended without a verdict.
    #[non_exhaustive]
    Undecided {
        /// What ended it.
        reason: Reason,
        /// The least violated vector that was asked about.
        best: Vec<T>,
        /// The work done.
        stats: Stats,
    },
}

impl<T: Scalar> ConeOutcome<T> {
    /// The outcome of a search on a cone, in the paper's terms.
    pub(crate) fn of(outcome: Outcome<T>) -> Self {
        match outcome {
            Outcome::Feasible {
                point,
                violation,
                stats,
            } => Self::Feasible {
                point,
                violation,
                stats,
            },
            Outcome::Undecided {
                reason,
                best,
                stats,
            } => Self::Undecided {
                reason,
                best,
                stats,
            },
            Outcome::Infeasible { proof, stats } => {
                let terms = proof.certificate().map_or(&[][..], Certificate::terms);
                let terms = terms
                    .iter()
                    .map(|term| Term::new(term.weight(), term.cut().clone().finished()))
                    .collect();
                Self::PositivelySpanning { terms, stats }
            }
        }
    }
}
