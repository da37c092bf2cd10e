//! What a cut stands for.

use std::borrow::Cow;
use std::fmt;

use crate::scalar::{Scalar, cast_all};

/// Which of a constraint's two bounds is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Side {
    /// The value is at least its lower bound.
    Lower,
    /// The value is at most its upper bound. As a cut, this reads −value ≥ −bound.
    Upper,
}

/// The name of a cut, which passes through combinators and comes back in a certificate.
///
/// Text and numbers convert to labels, so `cut.with_label("budget")` and `cut.with_label(17)`
/// both work. Every index counts from 0.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Label<T = f64> {
    /// No label was given.
    #[default]
    None,
    /// A name of the oracle's choosing.
    Name(Cow<'static, str>),
    /// A number of the oracle's choosing.
    Index(usize),
    /// One side of a row of a polyhedron.
    Row {
        /// The row.
        index: usize,
        /// The side.
        side: Side,
    },
    /// One bound of a variable.
    Variable {
        /// The variable.
        index: usize,
        /// The side.
        side: Side,
    },
    /// vᵀF(x)v ≥ 0 for one block F(x) of a matrix inequality.
    Eigenvector {
        /// The block.
        block: usize,
        /// The vector v, of the block's size.
        vector: Vec<T>,
    },
    /// One entry of a block that a model declares diagonal is not negative.
    Diagonal {
        /// The block.
        block: usize,
        /// The entry.
        index: usize,
    },
    /// The objective is at most a level.
    Level,
    /// y·(Gx + h) ≥ 0 for one of the constraints of a [`Conic`](crate::sets::Conic) set or a model.
    Cone {
        /// The constraint.
        index: usize,
        /// The vector y, which lies in the dual cone.
        dual: Vec<T>,
    },
    /// A tangent of a [`Quadratic`](crate::sets::Quadratic).
    Quadratic {
        /// Which of a model's quadratic rows it is of, or 0 for a set on its own. The objective has no index.
        index: Option<usize>,
        /// Where it touches: the values of the variables that P has, in order.
        point: Vec<T>,
    },
}

impl<T: Scalar> Label<T> {
    /// Whether it names a cut of a curved constraint by the numbers that the cut is worked out from.
    #[cfg(feature = "exact")]
    pub(crate) fn is_curved(&self) -> bool {
        matches!(
            self,
            Self::Eigenvector { .. } | Self::Cone { .. } | Self::Quadratic { .. }
        )
    }

    #[cfg_attr(not(feature = "double-double"), allow(dead_code))]
    pub(crate) fn cast<U: Scalar>(&self) -> Label<U> {
        match *self {
            Self::None => Label::None,
            Self::Name(ref name) => Label::Name(name.clone()),
            Self::Index(index) => Label::Index(index),
            Self::Row { index, side } => Label::Row { index, side },
            Self::Variable { index, side } => Label::Variable { index, side },
            Self::Eigenvector { block, ref vector } => Label::Eigenvector {
                block,
                vector: cast_all(vector),
            },
            Self::Diagonal { block, index } => Label::Diagonal { block, index },
            Self::Level => Label::Level,
            Self::Cone { index, ref dual } => Label::Cone {
                index,
                dual: cast_all(dual),
            },
            Self::Quadratic { index, ref point } => Label::Quadratic {
                index,
                point: cast_all(point),
            },
        }
    }

    /// Follows a cut that is turned into its other side.
    pub(crate) fn flip(&mut self) {
        if let Self::Row { side, .. } | Self::Variable { side, .. } = self {
            *side = match side {
                Side::Lower => Side::Upper,
                Side::Upper => Side::Lower,
            };
        }
        // An entry beside a zero on the diagonal has the sign of its vector's two entries.
        if let Self::Eigenvector { vector, .. } = self
            && let Some(first) = vector.iter_mut().find(|entry| **entry != T::zero())
        {
            *first = -*first;
        }
    }
}

impl<T> From<&'static str> for Label<T> {
    fn from(name: &'static str) -> Self {
        Self::Name(name.into())
    }
}

impl<T> From<String> for Label<T> {
    fn from(name: String) -> Self {
        Self::Name(name.into())
    }
}

impl<T> From<usize> for Label<T> {
    fn from(index: usize) -> Self {
        Self::Index(index)
    }
}

impl fmt::Display for Side {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Lower => "lower",
            Self::Upper => "upper",
        })
    }
}

impl<T> fmt::Display for Label<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::None => write!(f, "unlabelled"),
            Self::Name(name) => write!(f, "{name}"),
            Self::Index(index) => write!(f, "constraint {index}"),
            Self::Row { index, side } => write!(f, "{side} side of row {index}"),
            Self::Variable { index, side } => write!(f, "{side} bound of variable {index}"),
            Self::Eigenvector { block, .. } => write!(f, "eigenvector of block {block}"),
            Self::Diagonal { block, index } => write!(f, "entry {index} of block {block}"),
            Self::Level => write!(f, "level of the objective"),
            Self::Cone { index, .. } => write!(f, "tangent of cone {index}"),
            Self::Quadratic {
                index: Some(index), ..
            } => write!(f, "tangent of quadratic {index}"),
            Self::Quadratic { index: None, .. } => write!(f, "tangent of the objective"),
        }
    }
}
