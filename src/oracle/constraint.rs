//! Which constraint a cut is from.

use super::cut::Cut;
use super::label::{Label, Side};
use crate::scalar::Scalar;

/// What the cuts of one constraint have in common: their parts, and this much of their label.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Constraint {
    parts: Vec<usize>,
    key: Key,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Key {
    #[default]
    None,
    Name(String),
    Index(usize),
    Row(usize),
    Bound(usize, Side),
    Block(usize),
    Entry(usize, usize),
    Level,
    Cone(usize),
    Quadratic(Option<usize>),
}

impl Constraint {
    pub fn of<T: Scalar>(cut: &Cut<T>) -> Self {
        let key = match *cut.label() {
            Label::None => Key::None,
            Label::Name(ref name) => Key::Name(name.to_string()),
            Label::Index(index) => Key::Index(index),
            Label::Row { index, .. } => Key::Row(index),
            Label::Variable { index, side } => Key::Bound(index, side),
            Label::Eigenvector { block, .. } => Key::Block(block),
            Label::Diagonal { block, index } => Key::Entry(block, index),
            Label::Level => Key::Level,
            Label::Cone { index, .. } => Key::Cone(index),
            Label::Quadratic { index, .. } => Key::Quadratic(index),
        };
        Self {
            parts: cut.parts().to_vec(),
            key,
        }
    }

    pub fn parts(&self) -> &[usize] {
        &self.parts
    }

    /// The same, or for a block its whole matrix inequality.
    pub fn without_block(self) -> Self {
        match self.key {
            Key::Block(_) => Self {
                key: Key::None,
                ..self
            },
            _ => self,
        }
    }
}
