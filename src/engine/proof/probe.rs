//! The last steps to a certificate whose normals cancel all but a little.
//!
//! Such cuts leave room only very far away, in a direction that none of them bounds. That is the
//! rule where a symmetry keeps the iterates in a subspace, as with balls. Transforming would carry
//! the metric out there and spend every digit on the way. So the metric is held, and the oracle is
//! asked about points a moderate way out, whose cuts close the gap with tiny weights.

use crate::engine::active::ActiveSet;
use crate::scalar::{Scalar, real};

/// An iterate counts as far beyond this many times the metric's scale, and probes start there.
const FAR: f64 = 1e3;

/// A probe goes this much further than one that was of no use.
const FURTHER: f64 = 1e3;

/// Each probe bounds one more direction, so this many a dimension are enough, with `FURTHER_PROBES`.
const PROBES_A_DIMENSION: usize = 3;
const FURTHER_PROBES: usize = 20;

pub struct Probe<T> {
    /// Whether the metric is being held.
    holding: bool,
    /// Whether the point asked about stands in for an iterate further out.
    probing: bool,
    /// The steps for which the metric may still be held in this run.
    patience: usize,
    reach: T,
}

impl<T: Scalar> Probe<T> {
    pub fn new(d: usize) -> Self {
        Self {
            holding: false,
            probing: false,
            patience: PROBES_A_DIMENSION * (d + 1) + FURTHER_PROBES,
            reach: real(FAR),
        }
    }

    #[inline]
    pub fn holds_metric(&self) -> bool {
        self.holding
    }

    pub fn release(&mut self) {
        self.holding = false;
    }

    /// After a step that came `near` a certificate or not: holds the metric while the iterate is
    /// far and patience lasts.
    #[inline]
    pub fn review(&mut self, near: bool, active: &ActiveSet<T>) {
        let height = active.iterate()[active.iterate().len() - 1];
        self.holding = near && self.patience > 0 && height < height_at(active, real(FAR));
        self.patience -= usize::from(self.holding);
        self.probing = false;
    }

    /// After an answer that did not cut off the iterate: says whether that was due to a probe, and
    /// if so sends the next one further.
    pub fn go_further(&mut self) -> bool {
        if self.probing {
            self.reach *= real(FURTHER);
        }
        std::mem::take(&mut self.probing)
    }

    /// While the metric is held: writes a point part of the way to the iterate, and says so.
    pub fn place(&mut self, active: &ActiveSet<T>, origin: &[T], point: &mut [T]) -> bool {
        if !self.holding {
            return false;
        }
        let x = active.iterate();
        let d = origin.len();
        let height = height_at(active, self.reach);
        self.probing = height > x[d] && height.is_normal();
        if self.probing {
            // From the metric's centre, J·Jᵀ·pole, the way to the iterate.
            let pole: Vec<T> = active.factors().row(d).collect();
            let mut centre = vec![T::zero(); d + 1];
            active.factors().lift(&pole, &mut centre);
            for j in 0..d {
                let start = centre[j] / centre[d];
                point[j] = origin[j] + start + (x[j] - x[d] * start) / height;
            }
        }
        self.probing
    }
}

/// The iterate's last coordinate if it lay this many times the metric's scale away.
fn height_at<T: Scalar>(active: &ActiveSet<T>, distance: T) -> T {
    active.factors().row_length(active.iterate().len() - 1) / (active.deficiency() * distance)
}
