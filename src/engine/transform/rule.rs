//! What a method decides.

use super::ledger::{Ledger, Volume};
use super::rescaling::Rescaling;
use crate::engine::active::ActiveSet;
use crate::scalar::{Scalar, approximate};

/// A map of the sphere, as it acts on normals.
#[derive(Clone, Copy, Debug)]
pub enum Map {
    /// Multiplies the component along the iterate by this factor.
    AlongIterate(f64),
    /// Multiplies the component along the active normal in this position by this factor.
    AlongNormal(usize, f64),
    /// Ψ₂ about the active normal in this position, and then step 2.
    Psi(usize),
    /// The map along all active normals that [`Rescaling::plan`] has prepared.
    Planned,
}

/// A map, and what it is sure to do to the set's volume.
pub type Transform = (Map, Volume);

/// A method's choices. The provided ones are those of Algorithm 2.9.
pub trait Rule<T: Scalar>: Send {
    /// Whether step 3 wants the most violated of all constraints.
    fn wants_every_row(&self) -> bool {
        true
    }

    /// Step 3 takes a cut whose margin is under this share of the active ones'.
    fn centring(&self) -> f64 {
        0.0
    }

    /// Whether step 3 ends with a line search.
    fn searches_line(&self) -> bool {
        true
    }

    /// Whether the first metric is the engine's to choose, and to choose again after a failure.
    fn may_restart(&self) -> bool {
        false
    }

    /// A stretch that raises the entering cut's violation. A `fresh` cut is the oracle's latest.
    fn lift(
        &self,
        _violation: T,
        _fresh: bool,
        _: &ActiveSet<T>,
        _: &Ledger<T>,
    ) -> Option<Transform> {
        None
    }

    /// Whether the Transform waits until another step is certain, and then comes ahead of it.
    fn defers_transform(&self) -> bool {
        false
    }

    /// The Transform, if it is due.
    fn transform(
        &mut self,
        _: &ActiveSet<T>,
        _: &Ledger<T>,
        _: &mut Rescaling<T>,
    ) -> Option<Transform> {
        None
    }

    /// Notes that the oracle answered with this many cuts.
    fn note_answer(&mut self, _cuts: usize) {}

    /// Notes that a normal joined Q.
    fn note_step(&mut self) {}

    /// Notes that the metric was replaced by a first one.
    fn note_restart(&mut self) {}
}

/// Section 4's stretch: if the violation is under 1/√d, maps each normal a to (I + λxxᵀ)a so that
/// it grows towards √(2/d), with 1 + λ at `most` this.
///
/// Points are shortened along x by 1 + λ, which costs at most that factor of volume.
pub fn along_iterate<T: Scalar>(
    violation: T,
    active: &ActiveSet<T>,
    most: f64,
) -> Option<Transform> {
    // The target is out of reach for d ≤ 2, which therefore count as 3.
    let v = approximate(violation);
    let d = active.factors().columns().max(4) as f64 - 1.0;
    if active.members().is_empty() || v <= 0.0 || v * v * d >= 1.0 {
        return None;
    }
    let factor = ((2.0 * (1.0 - v * v) / (d - 2.0)).sqrt() / v).min(most);
    Some((Map::AlongIterate(factor), Volume::Loses(factor.ln())))
}
