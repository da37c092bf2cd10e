//! The account of the volume that transforms gain and lose, and Algorithm 3.10's stop after `max`.

use crate::kernel::norm;
use crate::oracle::Cut;
use crate::run::{Proof, Reason};
use crate::scalar::{Scalar, approximate, epsilon_to};

/// A run ends once it has stretched every direction by 1/ε to this power.
const SPENT: f64 = 4.0;

/// A cut's error may take this power of ε off the promised ball's radius.
const UNNOTICED: f64 = 0.25;

/// The logarithm of the factor by which a transform changes the set's volume.
#[derive(Clone, Copy, Debug)]
pub enum Volume {
    /// It grows by at least this.
    Gains(f64),
    /// It changes by at least this, which is mostly a loss, though a gain is likely.
    Risks(f64),
    /// It shrinks by at most this.
    Loses(f64),
}

pub struct Ledger<T> {
    gained: f64,
    risked: f64,
    lost: f64,
    /// The gain at the start of this run.
    gained_before: f64,
    transforms: u64,
    /// The promised outer and inner radius.
    promise: Option<(T, T)>,
}

impl<T: Scalar> Ledger<T> {
    /// An empty account, with the outer and the inner radius if those are promised.
    pub fn new(promise: Option<(T, T)>) -> Self {
        Self {
            gained: 0.0,
            risked: 0.0,
            lost: 0.0,
            gained_before: 0.0,
            transforms: 0,
            promise,
        }
    }

    pub fn start_run(&mut self) {
        self.gained_before = self.gained;
    }

    /// Forgets the promised radii. They say nothing of the set under a level, and a volume
    /// argument on factors that had to be given up is no proof.
    pub fn forget_promise(&mut self) {
        self.promise = None;
    }

    /// Forgets the promise if a cut may be off, within the outer radius of the `start`, by enough to
    /// take a noticeable part off the promised ball.
    #[inline]
    pub fn allow_for(&mut self, cut: &Cut<T>, start: &[T]) {
        let slack = |inner: T| inner * norm(cut.sphere().values()) * epsilon_to(UNNOTICED);
        self.promise = self.promise.filter(|&(outer, inner)| {
            cut.error_by(|j, centre| (start[j] - centre).abs() + outer)
                <= cut.relaxation() + slack(inner)
        });
    }

    pub fn record(&mut self, volume: Volume) {
        self.transforms += 1;
        match volume {
            Volume::Gains(change) => self.gained += change,
            Volume::Risks(change) => self.risked += change,
            Volume::Loses(change) => self.lost += change,
        }
    }

    pub fn gained(&self) -> f64 {
        self.gained
    }

    pub fn lost(&self) -> f64 {
        self.lost
    }

    pub fn log_volume(&self) -> f64 {
        self.gained + self.risked - self.lost
    }

    /// After a Transform in `m` dimensions: the proof by volume, if there is one. Fails once this
    /// run has stretched every direction by far more than the type can resolve.
    pub fn stop(&self, m: usize) -> Result<Option<Proof<T>>, Reason> {
        let most = -SPENT * m as f64 * approximate(T::epsilon()).ln();
        match self.outgrown(m - 1) {
            None if self.gained - self.gained_before > most => Err(Reason::Precision),
            proof => Ok(proof),
        }
    }

    /// The proof by volume, once a well-bounded set in ℝᵈ would have outgrown the sphere. Over
    /// ln(3/2), the room for growth is the `max` of Algorithm 3.10.
    ///
    /// In units of R the set lies in the unit ball, where homogenization shrinks volume by at most
    /// 2^((d + 1)/2), and it holds a ball of volume V_d·(r/R)ᵈ. The sphere's area is
    /// (d + 1)·V_{d+1} ≤ 2(d + 1)·V_d.
    fn outgrown(&self, d: usize) -> Option<Proof<T>> {
        let (outer_radius, inner_radius) = self.promise?;
        let transforms = self.transforms;
        let ratio = approximate(outer_radius).ln() - approximate(inner_radius).ln();
        let m = d as f64 + 1.0;
        let room = d as f64 * ratio + m / 2.0 * std::f64::consts::LN_2 + (2.0 * m).ln();
        (self.log_volume() > room).then_some(Proof::Volume {
            outer_radius,
            inner_radius,
            transforms,
        })
    }
}
