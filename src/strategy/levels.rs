//! Where the engine's level goes next.
//!
//! A cut holds the objective under a level. An accepted point lowers the best value, and a
//! certificate raises the bound; either way the level moves and the search goes on, with its cuts
//! and its metric.

use crate::certificate::Certificate;
use crate::certify::Bound;
use crate::engine::{Bookmark, Engine};
use crate::oracle::Source;
use crate::problem::{Accepted, Problem};
use crate::scalar::{Scalar, real};

/// The first stride is this share of the objective's range over the metric.
const FIRST_STRIDE: f64 = 0.5;

/// A level goes at most this share of the way from the best value to the bound.
const MOST_OF_GAP: f64 = 0.5;

/// The stride grows after a level is reached, and shrinks after one is not. It shrinks faster, as a
/// proof costs more than a point.
const GROW: f64 = 2.0;
const SHRINK: f64 = 0.25;

/// The region's walls move out once the gain left within them is under this share of what doubling
/// the region would gain.
const REGION_WORTH: f64 = 0.5;

pub(super) struct Levels<T> {
    /// How far under the best value the next level goes.
    stride: T,
    /// The least stride of the last level.
    least: T,
    /// The metric in which a level was last reached.
    bookmark: Option<Bookmark<T>>,
    /// A bound that holds within the region of the queries, and so only steers.
    floor: Option<T>,
}

impl<T: Scalar> Levels<T> {
    /// From a `stride` that other steps have found to suit, or zero.
    pub fn new(stride: T) -> Self {
        Self {
            stride,
            least: T::zero(),
            bookmark: None,
            floor: None,
        }
    }

    pub fn stride(&self) -> T {
        self.stride
    }

    /// Takes an accepted `value`, and says whether it is so near the level that the next is due.
    pub fn reach(&mut self, problem: &Problem<T>, engine: &Engine<T>, value: T) -> bool {
        if problem
            .level()
            .is_some_and(|level| value > level + self.stride / real(2.0))
        {
            return false;
        }
        self.bookmark = Some(engine.bookmark());
        if self.stride == T::zero() {
            self.stride = engine.range_of(problem.objective().coefficients()) * real(FIRST_STRIDE);
        } else {
            self.stride *= real(GROW);
        }
        true
    }

    /// After a certificate that no point reaches the level.
    pub fn refute(&mut self, problem: &mut Problem<T>, engine: &mut Engine<T>) {
        // The metric has been drawn to a set that turned out empty.
        if let Some(bookmark) = &self.bookmark {
            engine.return_to(problem, bookmark);
        }
        self.stride *= real(SHRINK);
    }

    /// Takes a `certificate` that leans on the region, and so is no proof, with the `bound` that it
    /// gives there. The region grows once that is worth more than is left to gain within it.
    pub fn lean(
        &mut self,
        problem: &mut Problem<T>,
        engine: &mut Engine<T>,
        certificate: &Certificate<T>,
        bound: &Bound<T>,
        best: &Accepted<T>,
    ) {
        let mut worth = T::zero();
        for term in certificate.terms() {
            if term.cut().source() == Source::Region {
                worth +=
                    term.weight() / bound.weight() * engine.region_width(problem, term.sphere());
            }
        }
        let left = (worth * real(REGION_WORTH)).max(self.least * real(2.0));
        self.floor = Some(bound.value()).filter(|&floor| best.value() - floor > left);
        self.refute(problem, engine);
        if self.floor.is_none() {
            engine.grow_region(problem, best.point());
            self.stride /= real(SHRINK);
        }
    }

    /// The next level: under the best `value` by at `least` this, and at most halfway to the `bound`.
    pub fn next(&mut self, value: T, bound: Option<T>, least: T) -> T {
        self.floor = self.floor.filter(|&floor| floor < value);
        let floor = bound
            .into_iter()
            .chain(self.floor)
            .fold(T::neg_infinity(), T::max);
        self.stride = self
            .stride
            .min((value - floor) * real(MOST_OF_GAP))
            .max(least);
        self.least = least;
        value - self.stride
    }
}
