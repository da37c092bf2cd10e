//! The choice of algorithm.

use std::fmt;
use std::str::FromStr;

use crate::error::Error;

/// The algorithms of U. Betke, *Relaxation, New Combinatorial and Polynomial Algorithms for the
/// Linear Feasibility Problem*. All run on one engine and check their verdicts in the same way.
///
/// The last three want the most violated of all constraints, so they take every one that the
/// oracle [lists](crate::SeparationOracle::inequalities). Behind an oracle that lists none they
/// choose among the cuts seen so far: their verdicts stay right, but may never come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Algorithm 3.10 with a stronger Transform. It is polynomial too, and the one to use.
    #[default]
    Accelerated,
    /// Algorithm 3.10 as published: stretch one direction by 2 and restart.
    Polynomial,
    /// Algorithm 2.6, which never rescales.
    Combinatorial,
    /// Algorithm 2.9: Algorithm 2.6 with a line search at the start of each step.
    LineSearch,
    /// Section 4's Alg 3: Algorithm 2.6 with a stretch along the iterate when violations are small.
    Rescaled,
}

impl Method {
    /// Every method, the default first.
    pub const ALL: &'static [Self] = &[
        Self::Accelerated,
        Self::Polynomial,
        Self::Combinatorial,
        Self::LineSearch,
        Self::Rescaled,
    ];

    /// The name that the command line uses, and that [`str::parse`] takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Accelerated => "accelerated",
            Self::Polynomial => "polynomial",
            Self::Combinatorial => "combinatorial",
            Self::LineSearch => "line-search",
            Self::Rescaled => "rescaled",
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let found = Self::ALL.iter().find(|method| method.name() == name);
        found
            .copied()
            .ok_or_else(|| Error::UnknownMethod(name.to_owned()))
    }
}
