//! Decides whether a set of small deficiency proves the set empty.

use super::weights::{View, Weights};
use crate::certificate::{Certificate, Term};
use crate::engine::tuning as tuned;
use crate::kernel;
use crate::oracle::Label;
use crate::run::{Proof, Reason};
use crate::scalar::{Scalar, epsilon_to, real};

/// What Q and the entering normal show.
pub enum Finding<T> {
    Nothing,
    /// Their normals cancel all but a little.
    Near,
    /// A certificate's gap was too small for its residual. With its cuts relaxed by these
    /// amounts, the search goes on to a stronger one.
    Weak(Vec<(usize, T)>),
    /// A checked certificate; in a cone, a positively spanning set.
    Proof(Proof<T>),
}

/// A finding, and a sum of cuts that may show hidden equalities.
pub type Examined<T> = (Finding<T>, Option<Certificate<T>>);

pub struct Prover<T> {
    weights: Weights<T>,
    least_radius: T,
    /// Steps to go until weights may again be solved for afresh, which takes O(d³).
    resting: usize,
    /// Whether a certificate has been turned down for its radius alone.
    too_weak: bool,
}

impl<T: Scalar> Prover<T> {
    pub fn new() -> Self {
        Self {
            weights: Weights::new(),
            least_radius: T::zero(),
            resting: 0,
            too_weak: false,
        }
    }

    pub fn require(&mut self, least_radius: T) {
        self.least_radius = least_radius;
    }

    pub fn start_run(&mut self) {
        (self.too_weak, self.resting) = (false, 0);
    }

    /// Why a run that has lost its digits ends.
    pub fn excuse(&self) -> Reason {
        if self.too_weak {
            Reason::WeakCertificate
        } else {
            Reason::Precision
        }
    }

    /// Counts a step, and says whether its deficiency is small enough to look for a proof. If so,
    /// it reads the weights that the other methods work on.
    #[inline]
    pub fn suspects(&mut self, view: View<T>, deficiency: T) -> bool {
        self.resting = self.resting.saturating_sub(1);
        let suspicious = deficiency < epsilon_to(tuned::SUSPICIOUS);
        suspicious.then(|| self.weights.read(view)).is_some()
    }

    /// Looks for normals that sum to zero.
    pub fn seek_spanning_set(&mut self, view: View<T>, deficiency: T) -> Finding<T> {
        let Some(error) = self.cancellation(view) else {
            return Finding::Nothing;
        };
        let judge = |sum: Certificate<T>| sum.cancels().then_some(sum);
        let error = self.weights.refine(view, error);
        let found = self.first_candidate(view, deficiency, error, judge);
        found.map_or(Finding::Near, Finding::Proof)
    }

    /// Looks for cuts that sum to 0 ≥ 1, or to 0 ≥ 0.
    pub fn seek_certificate(&mut self, view: View<T>, deficiency: T) -> Examined<T> {
        let contradicts = self.weights.margin(view) > T::zero();
        let Some(Some(error)) = (contradicts || view.has_failed).then(|| self.cancellation(view))
        else {
            return (Finding::Nothing, None);
        };
        let sum = || self.weights.candidate(view, epsilon_to(tuned::IN_SPAN));
        let hidden = view.has_failed.then(|| sum().polished());
        let finding = contradicts.then(|| self.certify(view, deficiency, error));
        (finding.unwrap_or(Finding::Nothing), hidden)
    }

    /// The relative residual of the normals, if they nearly cancel.
    fn cancellation(&mut self, view: View<T>) -> Option<T> {
        Some(self.weights.sum_normals(view)).filter(|&error| error <= epsilon_to(tuned::NEARLY))
    }

    fn certify(&mut self, view: View<T>, deficiency: T, error: T) -> Finding<T> {
        let error = self.weights.refine(view, error);
        // Around a set with no interior, a margin can be all residual times the way to the set.
        let (origin, residual) = (view.space.origin(), self.weights.residual());
        let worth = |j: usize| ((view.point[j] - origin[j]) * residual[j]).abs();
        let worth = (0..origin.len()).map(worth).fold(T::zero(), T::add);
        let share = real(tuned::CLEARANCE * f64::from(!spans(deficiency)));
        if self.weights.margin(view) <= worth * share {
            return Finding::Near;
        }
        let (radius, mut missed) = (self.least_radius, None);
        let found = self.first_candidate(view, deficiency, error, |candidate| {
            let candidate = strengthened(candidate, view);
            let shortfall = *missed.insert(shortfall(&candidate, view, radius)?);
            (shortfall < T::one()).then_some(candidate)
        });
        match (found, missed) {
            (Some(proof), _) => Finding::Proof(proof),
            (None, None) => Finding::Near,
            (None, Some(shortfall)) => {
                self.too_weak = true;
                Finding::Weak(self.weights.relaxations(view, shortfall * real(2.0)))
            }
        }
    }

    /// What `judge` makes of the first candidate that it accepts, trying the cheap ones first.
    fn first_candidate(
        &mut self,
        view: View<T>,
        deficiency: T,
        error: T,
        mut judge: impl FnMut(Certificate<T>) -> Option<Certificate<T>>,
    ) -> Option<Proof<T>> {
        // Weights at the level of rounding are mostly noise, but can be what closes the sum.
        let (weights, noise) = (&self.weights, [epsilon_to(tuned::RESOLUTION), T::zero()]);
        let candidates = || {
            noise
                .into_iter()
                .map(|noise| weights.candidate(view, noise))
        };
        let found = candidates().find_map(&mut judge).or_else(|| {
            let hopeful = error < epsilon_to(tuned::HOPEFUL) && self.resting == 0;
            (spans(deficiency) || hopeful)
                .then(|| self.resting = view.active.members().len() / tuned::POLISH_PACE)?;
            candidates().map(Certificate::polished).find_map(judge)
        });
        found.map(Proof::Certificate)
    }
}

/// Whether a deficiency is zero but for rounding.
fn spans<T: Scalar>(deficiency: T) -> bool {
    deficiency <= T::epsilon() * real(tuned::DEPENDENT)
}

/// The two sides of a hidden equality, relaxed, sum to a multiple of the pole, and can stand in
/// for it in a spanning set. Their weights then grow until the relaxation takes up the whole
/// gap. Reducing the certificate takes them out again.
fn strengthened<T: Scalar>(candidate: Certificate<T>, view: View<T>) -> Certificate<T> {
    let gap = candidate.gap();
    let inflated = gap > T::zero() && gap < candidate.relaxation() * real(tuned::CLEARANCE);
    let reduces =
        (inflated || view.space.equalities().uses_hidden()) && candidate.checked().is_some();
    if reduces {
        candidate.reduced()
    } else {
        candidate
    }
}

/// The factor by which a candidate falls short of ruling out `radius` and the place of the search.
/// There is none unless it passes [`Certificate::check`] with a gap that is clear of the
/// relaxation, so that a set that is empty only by rounding is never called empty.
fn shortfall<T: Scalar>(candidate: &Certificate<T>, view: View<T>, radius: T) -> Option<T> {
    let (terms, units, origin) = (candidate.terms(), view.space.units(), view.space.origin());
    let (gap, residual) = candidate
        .checked()
        .filter(|_| terms.len() <= units.len() + 1)?;
    let (clearance, errors, relaxation) = (
        real::<T>(tuned::CLEARANCE),
        candidate.error_at(origin),
        candidate.relaxation(),
    );
    let covered = errors.min(relaxation);
    (gap > covered + (relaxation - covered) / clearance).then_some(())?;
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
        view.pool
            .level()
            .is_some_and(|level| term.sphere() == level.sphere())
    };
    if terms.iter().any(is_level) {
        return Some(near / gap);
    }
    // The radius must hold too for cuts that are worked out again from their labels, though their
    // errors are bounds and seldom reached.
    let mut far = residual.iter().fold(T::zero(), |sum, r| sum + r.abs()) * radius;
    if terms
        .iter()
        .any(|term| matches!(term.label(), Label::Eigenvector { .. }))
    {
        far += (candidate.doubt(|_| radius) - far) / clearance;
    }
    let shortfall = far.max(near) / gap;
    if shortfall >= T::one() || candidate.is_linear() {
        return Some(shortfall);
    }
    // Other cuts than rows must rule out a wider radius, unless they do so everywhere.
    let radius = least_radius(radius, view.point);
    let wide = candidate.doubt(|_| radius) / gap;
    let is_everywhere = || match terms.len() <= tuned::SMALL_PROOF {
        true => candidate.everywhere(&|| true).is_some(),
        false => candidate
            .clone()
            .anchored(candidate.heaviest())
            .enclosed(&|| !view.pool.is_late())
            .is_some_and(|proven| proven.gap() > T::zero()),
    };
    Some(if wide < T::one() || is_everywhere() {
        shortfall
    } else {
        wide
    })
}

/// The radius that a proof must have if it does not hold everywhere: the one that was `asked` for,
/// and one that dwarfs the `place` of the search.
pub fn least_radius<T: Scalar>(asked: T, place: &[T]) -> T {
    asked.max(kernel::largest(place) * epsilon_to(-tuned::DWARF))
}
