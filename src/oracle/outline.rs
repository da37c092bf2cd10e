//! The data of a set's built-in parts, as checkpoints and the search for a ray read them.

use super::RecessionCone;
use crate::scalar::{Scalar, approximate};

/// A digest of a set's data, and the directions that its built-in parts leave open. By default it wants neither.
///
/// Checkpoints hold the digest, so what a set adds to it must never change. Each number counts with its place
/// alone, whatever order or form the set keeps it in.
#[derive(Debug, Default)]
pub(crate) struct Outline {
    /// How many built-in sets have come so far.
    sets: u64,
    digest: Option<u64>,
    recession: Option<Box<RecessionCone>>,
    /// Whether the part at hand has offered its recession cone.
    has_recession: bool,
}

impl Outline {
    pub fn for_digest() -> Self {
        Self {
            digest: Some(0),
            ..Self::default()
        }
    }

    /// For the recession cone of a set in this many variables.
    pub fn for_recession(dimension: usize) -> Self {
        Self {
            recession: Some(Box::new(RecessionCone::new(dimension))),
            ..Self::default()
        }
    }

    /// Has `add` give the constraints of the part at hand with no constants, if those are wanted.
    pub fn recession(&mut self, add: impl FnOnce(&mut RecessionCone)) {
        self.has_recession = true;
        if let Some(cone) = &mut self.recession {
            add(cone);
        }
    }

    /// Says whether the part at hand has offered its recession cone, and goes on to the next.
    pub fn take_has_recession(&mut self) -> bool {
        std::mem::take(&mut self.has_recession)
    }

    /// The cone so far, if one is wanted.
    pub fn recession_mut(&mut self) -> &mut Option<Box<RecessionCone>> {
        &mut self.recession
    }

    pub fn wants_digest(&self) -> bool {
        self.digest.is_some()
    }

    pub fn digest(&self) -> u64 {
        self.digest.unwrap_or(0)
    }

    /// Begins a built-in set of this kind.
    pub fn set(&mut self, kind: &str) -> &mut Self {
        self.sets += 1;
        self.numbers(kind, [([0; 4], 1.0)])
    }

    pub fn vector<T: Scalar>(&mut self, field: &str, values: &[T]) -> &mut Self {
        let entries = values.iter().enumerate();
        self.numbers(field, entries.map(|(j, &value)| ([j, 0, 0, 0], value)))
    }

    /// Adds the numbers of one field, each with its indices.
    pub fn numbers<T: Scalar>(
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
