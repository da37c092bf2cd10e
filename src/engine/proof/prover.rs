//! Decides whether a set of small deficiency proves the set empty.

use super::weights::{View, Weights};
use crate::certificate::{Certificate, SMALL_PROOF, Term};
use crate::engine::active::DEPENDENT;
use crate::kernel;
use crate::oracle::DualForm;
use crate::problem::least_radius;
use crate::run::Reason;
use crate::scalar::{Scalar, epsilon_to, real};

/// A proof is looked for under a deficiency of this power of ε.
const SUSPICIOUS: f64 = 0.3;

/// The normals nearly cancel under a relative residual of this power.
const NEARLY: f64 = 0.35;

/// Terms under this power of the largest are mostly noise.
const NOISE: f64 = 0.75;

/// In a sum that shows hidden equalities, those under this power are what nearly dependent normals
/// leave over.
const LEFT_OVER: f64 = 0.4;

/// The gap must exceed the relaxation over this, and this times what the residual could be worth.
const CLEARANCE: f64 = 4.0;

/// What Q and the entering normal show.
pub enum Evidence<T> {
    Nothing,
    /// Their normals cancel all but a little.
    Near,
    /// A certificate's gap was too small for its residual. With its cuts relaxed by these
    /// amounts, the search goes on to a stronger one.
    Weak(Vec<(usize, T)>),
    /// A checked certificate; in a cone, a positively spanning set.
    Certificate(Certificate<T>),
}

/// The evidence, and a sum of cuts that may show hidden equalities.
pub type Examined<T> = (Evidence<T>, Option<Certificate<T>>);

pub struct Prover<T> {
    weights: Weights<T>,
    least_radius: T,
    /// Whether a certificate has been turned down for its radius alone.
    too_weak: bool,
}

impl<T: Scalar> Prover<T> {
    pub fn new() -> Self {
        Self {
            weights: Weights::new(),
            least_radius: T::zero(),
            too_weak: false,
        }
    }

    pub fn require(&mut self, least_radius: T) {
        self.least_radius = least_radius;
    }

    pub fn start_run(&mut self) {
        self.too_weak = false;
    }

    /// Why a run that has lost its digits ends.
    pub fn excuse(&self) -> Reason {
        if self.too_weak {
            Reason::WeakCertificate
        } else {
            Reason::Precision
        }
    }

    /// Says whether a step's deficiency is small enough to look for a proof. If so, it reads the
    /// weights that the other methods work on.
    #[inline]
    pub fn suspects(&mut self, view: View<T>, deficiency: T) -> bool {
        let suspicious = deficiency < epsilon_to(SUSPICIOUS);
        if suspicious {
            self.weights.read(view);
        }
        suspicious
    }

    /// Looks for normals that sum to zero.
    pub fn seek_spanning_set(&mut self, view: View<T>, deficiency: T) -> Evidence<T> {
        if !self.nearly_cancels(view) {
            return Evidence::Nothing;
        }
        let judge = |sum: Certificate<T>| sum.cancels().then_some(sum);
        self.weights.refine(view);
        let found = self.first_candidate(view, deficiency, judge);
        found.map_or(Evidence::Near, Evidence::Certificate)
    }

    /// Looks for cuts that sum to 0 ≥ 1, or to 0 ≥ 0.
    pub fn seek_certificate(&mut self, view: View<T>, deficiency: T) -> Examined<T> {
        let contradicts = self.weights.margin(view) > T::zero();
        if !((contradicts || view.has_failed) && self.nearly_cancels(view)) {
            return (Evidence::Nothing, None);
        }
        let sum = || self.weights.candidate(view, epsilon_to(LEFT_OVER));
        let hidden = view
            .has_failed
            .then(|| sum().polished(&|| !view.pool.is_late()));
        if contradicts {
            (self.certify(view, deficiency), hidden)
        } else {
            (Evidence::Nothing, hidden)
        }
    }

    #[inline]
    fn nearly_cancels(&mut self, view: View<T>) -> bool {
        self.weights.sum_normals(view) <= epsilon_to(NEARLY)
    }

    fn certify(&mut self, view: View<T>, deficiency: T) -> Evidence<T> {
        self.weights.refine(view);
        // Around a set with no interior, a margin can be all residual times the way to the set.
        let origin = view.origin;
        let residual = self.weights.residual();
        let worth = |j: usize| ((view.point[j] - origin[j]) * residual[j]).abs();
        let worth = (0..origin.len()).map(worth).fold(T::zero(), T::add);
        let share = real(CLEARANCE * f64::from(!spans(deficiency)));
        if self.weights.margin(view) <= worth * share {
            return Evidence::Near;
        }
        let radius = self.least_radius;
        let mut missed = None;
        let found = self.first_candidate(view, deficiency, |candidate| {
            let candidate = strengthened(candidate, view);
            let shortfall = *missed.insert(shortfall(&candidate, view, radius)?);
            (shortfall < T::one()).then_some(candidate)
        });
        match (found, missed) {
            (Some(proof), _) => Evidence::Certificate(proof),
            (None, None) => Evidence::Near,
            (None, Some(shortfall)) => {
                self.too_weak = true;
                Evidence::Weak(self.weights.relaxations(view, shortfall * real(2.0)))
            }
        }
    }

    /// What `judge` makes of the first candidate that it accepts, trying the cheap ones first.
    fn first_candidate(
        &self,
        view: View<T>,
        deficiency: T,
        mut judge: impl FnMut(Certificate<T>) -> Option<Certificate<T>>,
    ) -> Option<Certificate<T>> {
        // Weights at the level of rounding are mostly noise, but can be what closes the sum.
        let weights = &self.weights;
        let noise = [epsilon_to(NOISE), T::zero()];
        let candidates = || {
            noise
                .into_iter()
                .map(|noise| weights.candidate(view, noise))
        };
        if let Some(found) = candidates().find_map(&mut judge) {
            return Some(found);
        }
        // Solving for the weights afresh takes O(d³), so it waits until no step is left.
        if !spans(deficiency) {
            return None;
        }
        candidates()
            .map(|candidate| candidate.polished(&|| !view.pool.is_late()))
            .find_map(judge)
    }
}

/// Whether a deficiency is zero but for rounding.
fn spans<T: Scalar>(deficiency: T) -> bool {
    deficiency <= T::epsilon() * real(DEPENDENT)
}

/// The two sides of a hidden equality, relaxed, sum to a multiple of the pole, and can stand in
/// for it in a spanning set. Their weights then grow until the relaxation takes up the whole
/// gap. Reducing the certificate takes them out again.
fn strengthened<T: Scalar>(candidate: Certificate<T>, view: View<T>) -> Certificate<T> {
    let gap = candidate.gap();
    let inflated = gap > T::zero() && gap < candidate.relaxation() * real(CLEARANCE);
    let reduces =
        (inflated || view.problem.equalities().uses_hidden()) && candidate.checked().is_some();
    if reduces {
        candidate.reduced(&|| !view.pool.is_late())
    } else {
        candidate
    }
}

/// The factor by which a candidate falls short of ruling out `radius` and the place of the search.
/// There is none unless it passes [`Certificate::check`] with a gap that is clear of the
/// relaxation, so that a set that is empty only by rounding is never called empty.
fn shortfall<T: Scalar>(candidate: &Certificate<T>, view: View<T>, radius: T) -> Option<T> {
    let terms = candidate.terms();
    let units = view.problem.units();
    let origin = view.origin;
    let (gap, residual) = candidate
        .checked()
        .filter(|_| terms.len() <= units.len() + 1)?;
    let clearance = real::<T>(CLEARANCE);
    let errors = candidate.error_at(origin);
    let relaxation = candidate.relaxation();
    let covered = errors.min(relaxation);
    let is_clear = gap > covered + (relaxation - covered) / clearance;
    if !is_clear {
        return None;
    }
    // The residual must not matter where the search is, nor as far out as the farthest cut.
    let distance = |term: &Term<T>| term.sphere().bound().abs() / term.sphere().survey(units)[1];
    let farthest = terms
        .iter()
        .map(distance)
        .filter(|d| d.is_finite())
        .fold(T::zero(), T::max);
    let worth = |x: &[T]| kernel::survey(&residual, x)[1];
    let near = (worth(units) * farthest).max(worth(origin)) * clearance + errors;
    // A bound on the objective lies just over its level, which leaves the gap tiny by design.
    let is_level = |term: &Term<T>| {
        view.store()
            .level()
            .is_some_and(|level| term.sphere() == level.sphere())
    };
    if terms.iter().any(is_level) {
        return Some(near / gap);
    }
    // The radius must hold too for cuts that are worked out again from their labels, though their
    // errors are bounds and seldom reached.
    let mut far = residual.iter().fold(T::zero(), |sum, r| sum + r.abs()) * radius;
    if terms.iter().any(|term| {
        term.cut()
            .dual()
            .is_some_and(|dual| dual.form != DualForm::UnitBall)
    }) {
        far += (candidate.doubt(|_| radius) - far) / clearance;
    }
    let shortfall = far.max(near) / gap;
    if shortfall >= T::one() || candidate.is_linear() {
        return Some(shortfall);
    }
    // Other cuts than rows must rule out a wider radius, unless they do so everywhere.
    let radius = least_radius(radius, view.point);
    let wide = candidate.doubt(|_| radius) / gap;
    let is_everywhere = || {
        if terms.len() <= SMALL_PROOF {
            return candidate.everywhere(&|| true).is_some();
        }
        let anchored = candidate.clone().anchored(candidate.heaviest());
        let proven = anchored.enclosed(&|| !view.pool.is_late());
        proven.is_some_and(|proven| proven.gap() > T::zero())
    };
    Some(if wide < T::one() || is_everywhere() {
        shortfall
    } else {
        wide
    })
}
