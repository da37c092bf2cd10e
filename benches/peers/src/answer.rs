//! What a method answered, in the form that the Python side checks.

use insphere::{Optimum, Outcome, Reason};
use serde_json::{Value, json};

/// How a run ended.
pub enum Verdict {
    Feasible(Vec<f64>),
    Infeasible,
    /// The time ran out, so the work so far is a lower bound.
    Limit,
    Failed(String),
}

impl From<Reason> for Verdict {
    fn from(reason: Reason) -> Self {
        match reason {
            Reason::TimeLimit => Self::Limit,
            other => Self::Failed(format!("{other:?}")),
        }
    }
}

/// A verdict and the oracle calls that it took.
pub struct Answer {
    pub verdict: Verdict,
    pub calls: u64,
}

impl Answer {
    pub fn to_json(&self, seconds: f64) -> Value {
        let (status, x, reason) = match &self.verdict {
            Verdict::Feasible(x) => ("feasible", Some(x), ""),
            Verdict::Infeasible => ("infeasible", None, ""),
            Verdict::Limit => ("limit", None, ""),
            Verdict::Failed(reason) => ("failed", None, reason.as_str()),
        };
        json!({"status": status, "x": x, "reason": reason, "seconds": seconds, "calls": self.calls})
    }
}

/// The answer of a run that minimized, with its bound.
pub fn optimum_json(optimum: Optimum, seconds: f64) -> Value {
    let bound = optimum.bound();
    let mut report = Answer::from(optimum).to_json(seconds);
    report["bound"] = json!(bound);
    report
}

impl From<Outcome> for Answer {
    fn from(outcome: Outcome) -> Self {
        let calls = outcome.stats().oracle_calls;
        let verdict = match outcome {
            Outcome::Feasible { point, .. } => Verdict::Feasible(point),
            Outcome::Infeasible { .. } => Verdict::Infeasible,
            Outcome::Undecided { reason, .. } => reason.into(),
        };
        Self { verdict, calls }
    }
}

impl From<Optimum> for Answer {
    fn from(optimum: Optimum) -> Self {
        let calls = optimum.stats().oracle_calls;
        let verdict = match optimum {
            Optimum::Optimal { point, .. } => Verdict::Feasible(point),
            Optimum::Infeasible { .. } => Verdict::Infeasible,
            Optimum::Unbounded { .. } => Verdict::Failed("called unbounded".into()),
            Optimum::Undecided { reason, .. } => reason.into(),
        };
        Self { verdict, calls }
    }
}
