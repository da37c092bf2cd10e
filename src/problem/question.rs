//! What a strategy or the gate asks of the oracle, and what comes back.

use super::accepted::Accepted;
use crate::error::Error;
use crate::oracle::{Constraint, Cuts};
use crate::run::Reason;
use crate::scalar::Scalar;

/// How a question is to be put.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Manner {
    /// About the point as it is.
    Plain,
    /// The same for a point that may be on the set's edge, where a formula can give NaN.
    OnEdge,
    /// About the point, or about one that stands in for it where the objective cannot be worked out.
    /// The answer has only cuts that the point itself fails.
    OrNearby,
    /// The same for a point so far out that it may miss the equalities by rounding.
    Probe,
}

/// The buffer for a question.
pub(crate) struct Question<T> {
    point: Vec<T>,
    manner: Manner,
    /// From a search for the nearest point: how hard it pulls away from each of some constraints.
    pulls: Vec<(Constraint, Vec<T>)>,
}

impl<T: Scalar> Question<T> {
    pub fn new() -> Self {
        Self {
            point: Vec::new(),
            manner: Manner::Plain,
            pulls: Vec::new(),
        }
    }

    /// Becomes the question about this point in the search's variables.
    pub fn pose(&mut self, point: &[T], manner: Manner) {
        point.clone_into(&mut self.point);
        self.manner = manner;
        self.pulls.clear();
    }

    pub fn point(&self) -> &[T] {
        &self.point
    }

    pub fn set_pulls(&mut self, pulls: Vec<(Constraint, Vec<T>)>) {
        self.pulls = pulls;
    }

    pub fn pulls(&self) -> &[(Constraint, Vec<T>)] {
        &self.pulls
    }

    pub fn manner(&self) -> Manner {
        self.manner
    }
}

/// What a question has come to.
pub(crate) enum Reply<T> {
    Rejected,
    Accepted(Accepted<T>),
    /// The objective is not finite there. If it has been finite nowhere, this is the error to end on.
    Outside(Option<Box<Error>>),
    /// The question was not put, or was cut short.
    Refused(Reason),
}

impl<T> Reply<T> {
    pub fn accepted(&self) -> Option<&Accepted<T>> {
        match self {
            Self::Accepted(accepted) => Some(accepted),
            _ => None,
        }
    }
}

/// A reply, with its cuts.
pub(crate) struct Answer<'c, T> {
    /// The point of the question.
    pub point: &'c [T],
    pub reply: Reply<T>,
    /// The cuts that rejected the point, or the objective's tangents at it. They have been checked.
    pub cuts: &'c mut Cuts<T>,
    /// How far the point is from the deepest of them, if they cut it off.
    pub depth: T,
    /// Whether the oracle was called. Declared equalities and bounds reject a point without it.
    pub is_call: bool,
}
