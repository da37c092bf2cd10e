//! What a set is made of: built-in data, and oracles of the user's.

use super::recession::LinearForm;
use super::{Cuts, RecessionCone};
use crate::error::OracleError;
use crate::scalar::{Scalar, approximate};

/// A set's `separate`.
pub(crate) type Separate<'s, T> = dyn FnMut(&[T], &mut Cuts<T>) -> Result<(), OracleError> + 's;

/// Stands between the solver and each part of a set. Given the point, the buffer and the part, it may answer
/// in the part's place.
pub type Route<'r, T> =
    dyn FnMut(&[T], &mut Cuts<T>, &mut Separate<'_, T>) -> Result<(), OracleError> + 'r;

/// The places of a set's oracles, a digest of its data, and the directions that its built-in parts leave open.
///
/// Checkpoints hold the digest, so what a set adds to it must never change. Each number counts with its place
/// alone, whatever order or form the set keeps it in.
#[derive(Debug, Default)]
pub struct Outline {
    /// The parts that lead to the set at hand, and to each oracle.
    parts: Vec<usize>,
    oracles: Vec<Vec<usize>>,
    /// How many built-in sets have come so far.
    sets: u64,
    /// There is none if none is wanted.
    digest: Option<u64>,
    recession: Option<RecessionCone>,
}

impl Outline {
    pub(crate) fn new(wants_digest: bool) -> Self {
        Self {
            digest: wants_digest.then_some(0),
            ..Self::default()
        }
    }

    /// The recession cone of a set in this many variables, which `outline` describes.
    pub(crate) fn recession_cone(
        dimension: usize,
        outline: impl FnOnce(&mut Self),
    ) -> RecessionCone {
        let mut own = Self {
            recession: Some(RecessionCone::new(dimension)),
            ..Self::default()
        };
        outline(&mut own);
        own.recession
            .unwrap_or_else(|| RecessionCone::new(dimension))
    }

    /// Has `add` give the constraints of the set at hand with no constants, if those are wanted.
    pub(crate) fn recession(&mut self, add: impl FnOnce(&mut RecessionCone)) {
        if let Some(cone) = &mut self.recession {
            add(cone);
        }
    }

    /// Has `work` outline parts whose recession cone is given in another way.
    pub(crate) fn without_recession(&mut self, work: impl FnOnce(&mut Self)) {
        let cone = self.recession.take();
        work(self);
        self.recession = cone;
    }

    pub(crate) fn wants_digest(&self) -> bool {
        self.digest.is_some()
    }

    pub(crate) fn has_oracles(&self) -> bool {
        !self.oracles.is_empty()
    }

    pub(crate) fn digest(&self) -> u64 {
        self.digest.unwrap_or(0)
    }

    pub(crate) fn into_oracles(self) -> Vec<Vec<usize>> {
        self.oracles
    }

    /// Notes that the set at hand calls the user's code.
    pub(crate) fn oracle(&mut self) {
        self.oracles.push(self.parts.clone());
    }

    pub(crate) fn in_part(&mut self, part: usize, work: impl FnOnce(&mut Self)) {
        self.parts.push(part);
        work(self);
        self.parts.pop();
    }

    /// Has `work` outline a set that the one at hand maps its points into, by these `rows`. That is one oracle, if the
    /// inner set has any.
    pub(crate) fn wrapping(
        &mut self,
        rows: &dyn Fn(&RecessionCone) -> Vec<LinearForm>,
        work: &dyn Fn(&mut Self),
    ) {
        let before = self.oracles.len();
        let outer = self
            .recession
            .as_mut()
            .map(|cone| cone.enter_image(rows(cone)));
        work(self);
        if let Some((cone, outer)) = self.recession.as_mut().zip(outer) {
            cone.leave_image(outer);
        }
        if self.oracles.len() > before {
            self.oracles.truncate(before);
            self.oracle();
        }
    }

    /// Begins a built-in set of this kind.
    pub(crate) fn set(&mut self, kind: &str) -> &mut Self {
        self.sets += 1;
        self.numbers(kind, [([0; 4], 1.0)])
    }

    pub(crate) fn vector<T: Scalar>(&mut self, field: &str, values: &[T]) -> &mut Self {
        let entries = values.iter().enumerate();
        self.numbers(field, entries.map(|(j, &value)| ([j, 0, 0, 0], value)))
    }

    /// Adds the numbers of one field, each with its indices.
    pub(crate) fn numbers<T: Scalar>(
        &mut self,
        field: &str,
        entries: impl IntoIterator<Item = ([usize; 4], T)>,
    ) -> &mut Self {
        if let Some(digest) = &mut self.digest {
            let start = field.bytes().map(u64::from).fold(self.sets, mix);
            for (indices, value) in entries {
                if value != T::zero() {
                    let place = indices.into_iter().map(|i| i as u64).fold(start, mix);
                    *digest = digest.wrapping_add(mix(place, approximate(value).to_bits()));
                }
            }
        }
        self
    }
}

/// A step of the SplitMix64 generator, from the sum of the two.
fn mix(state: u64, word: u64) -> u64 {
    let z = state.wrapping_add(word).wrapping_add(0x9e37_79b9_7f4a_7c15);
    let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}
