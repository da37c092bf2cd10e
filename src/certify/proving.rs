//! What a strategy's certificate is worth.

use super::bound::Bound;
use super::closing::{Closed, Closing, FEW_TERMS};
use super::incumbent::Incumbent;
use crate::certificate::{Certificate, Proven, Term};
use crate::oracle::{Cut, Cuts};
use crate::problem::{Accepted, Context, Problem, least_radius};
use crate::scalar::{Scalar, ascending, real, rounding};

/// A proof that the set is empty may lose this share of its gap.
const EMPTINESS_LOSS: f64 = 0.999;

/// Far out, a function's value is blurred by this many ε of its terms.
const BLUR: f64 = 8.0;

/// How the proving stands.
pub(super) enum Shown<T> {
    Proven(Proven<T>),
    /// The oracle must be asked about [`Proving::probe`].
    Ask,
    Nothing,
}

pub(super) struct Proving<T> {
    /// Its first term keeps its weight.
    certificate: Certificate<T>,
    /// The most that the gap may lose, before a better proof is looked for.
    loss: T,
    /// It is to rule out every point with a value under this.
    ceiling: T,
    /// Where the search is. The entries from `free` on are held at those values.
    place: Vec<T>,
    free: usize,
    /// The best value so far, which sets the unit of the summands' values.
    best_value: Option<T>,
    /// Proofs that have lost more.
    weaker: Vec<Proven<T>>,
    closing: Option<Closing<T>>,
    probe: Vec<T>,
    /// Whether the probe is only for its cuts, and is no point of the set even if it is accepted.
    is_remote: bool,
}

impl<T: Scalar> Proving<T> {
    /// For a certificate that the set is empty.
    pub fn of_emptiness(
        certificate: Certificate<T>,
        place: &[T],
        problem: &Problem<T>,
        known: &Incumbent<T>,
    ) -> Self {
        let (loss, heaviest) = (
            certificate.gap() * real(EMPTINESS_LOSS),
            certificate.heaviest(),
        );
        Self::new(
            certificate.anchored(heaviest),
            loss,
            place,
            problem.variables(),
            known,
        )
    }

    /// For a `claimed` bound. The objective has this `allowed` gap, of which the proof may cost `loss`.
    pub fn of_bound(
        claimed: &Bound<T>,
        [allowed, loss]: [T; 2],
        place: &[T],
        problem: &Problem<T>,
        known: &Incumbent<T>,
    ) -> Self {
        // One function's value is held at the bound. Several are variables like any other.
        let free = place.len() - usize::from(problem.objective().summands() == 1);
        let mut proving = Self::new(
            claimed.certificate().clone(),
            loss * claimed.weight(),
            place,
            free,
            known,
        );
        proving.place[free..].fill(claimed.value());
        proving.ceiling = proving.ceiling.min(claimed.value()) - allowed;
        proving
    }

    fn new(
        certificate: Certificate<T>,
        loss: T,
        place: &[T],
        free: usize,
        known: &Incumbent<T>,
    ) -> Self {
        Self {
            certificate,
            loss,
            ceiling: known.value().unwrap_or_else(T::infinity),
            place: place.to_vec(),
            free,
            best_value: known.value(),
            weaker: Vec::new(),
            closing: None,
            probe: Vec::new(),
            is_remote: false,
        }
    }

    pub fn probe(&self) -> &[T] {
        &self.probe
    }

    /// Whether the certificate was to rule out this point, which the oracle `accepted` for the probe.
    pub fn is_refuted_by(&self, problem: &Problem<T>, accepted: &Accepted<T>) -> bool {
        let mut blur = T::zero();
        if problem.objective().summands() > 0 {
            let size = self.probe[..problem.variables()]
                .iter()
                .fold(T::zero(), |sum, x| sum + x.abs());
            blur = size * problem.history().slope() * T::epsilon() * real(BLUR);
        }
        !self.is_remote && (T::min_value()..self.ceiling - blur).contains(&accepted.value())
    }

    /// Takes the cuts that the probe fails.
    pub fn learn(&mut self, cuts: &[Cut<T>]) {
        if let Some(closing) = &mut self.closing {
            closing.learn(cuts);
        }
    }

    /// Works until it is done or needs the oracle.
    pub fn work(&mut self, cx: &mut Context<T>) -> Shown<T> {
        let (go_on, enough) = (|| cx.watch.may_finish(), self.certificate.gap() - self.loss);
        if self.closing.is_none() {
            match self.certificate.prove(self.loss, &go_on) {
                Some(proven) if proven.gap() >= enough => return Shown::Proven(proven),
                proven => self.weaker.extend(proven),
            }
        }
        if !go_on() {
            return self.best();
        }
        let closing = self.closing.get_or_insert_with(|| {
            let units = cx.problem.units_near(self.best_value);
            Closing::new(
                &without_spares(&self.certificate),
                known_cuts(cx.problem),
                &self.place,
                units,
            )
        });
        let may_ask = cx.watch.allow_oracle_call().is_ok();
        let last = loop {
            match closing.work(self.loss, may_ask, &go_on) {
                Closed::Everywhere(proven) if proven.gap() >= enough => {
                    return Shown::Proven(proven);
                }
                Closed::Everywhere(proven) => {
                    self.weaker.push(proven);
                    break None;
                }
                Closed::Open(certificate) => break Some(certificate),
                Closed::Ask(point) => self.probe = point,
            }
            cx.problem.equalities_mut().project(&mut self.probe, false);
            let (probe, mut missed) = (&self.probe, Cuts::new(self.probe.len()));
            missed.request(cx.problem.tolerance(), usize::MAX);
            cx.problem.equalities().separate(probe, &mut missed);
            // Far out, no point meets the equalities but for rounding.
            let is_rounding = |cut: &Cut<T>| {
                -cut.sphere().slack(probe) <= cut.sphere().survey(probe)[1] * rounding()
            };
            if missed.iter().all(is_rounding) {
                self.is_remote = !missed.is_empty() || closing.is_remote();
                return Shown::Ask;
            }
            closing.learn(&missed);
        };
        if may_ask {
            self.keep_within_radius(cx, last);
        }
        self.best()
    }

    /// Keeps what the certificate, and the `last` one of its closing, prove within a radius. Rows that
    /// leave room far away do have points there, and so get none.
    fn keep_within_radius(&mut self, cx: &Context<T>, last: Option<Certificate<T>>) {
        let candidates: Vec<_> = last.into_iter().chain([self.certificate.clone()]).collect();
        if candidates.iter().all(Certificate::is_linear) {
            return;
        }
        let (free, held) = self.place.split_at(self.free);
        let radius = least_radius(cx.settings.certificate_radius, free);
        // Near its least point, a function's slopes are small differences of terms of this size, and
        // bear the rounding of those.
        let slopes = (cx.problem.variables(), cx.problem.history().slope());
        for certificate in candidates.into_iter().filter(Certificate::is_short) {
            if let Some(cancelling) = certificate.cancelling(slopes) {
                self.weaker.push(cancelling.within(radius, held));
            }
        }
    }

    fn best(&mut self) -> Shown<T> {
        let best = self
            .weaker
            .drain(..)
            .filter(|proven| proven.gap().is_finite())
            .max_by(|p, q| ascending(p.gap(), q.gap()));
        best.map_or(Shown::Nothing, Shown::Proven)
    }
}

/// Both sides of the declared equalities, and the inequalities in the store.
fn known_cuts<T: Scalar>(problem: &Problem<T>) -> Vec<Cut<T>> {
    let equalities = problem.equalities().declared();
    let mut cuts = equalities.to_vec();
    for cut in &mut cuts {
        cut.flip();
    }
    cuts.extend(
        equalities
            .iter()
            .chain(problem.store().inequalities())
            .cloned(),
    );
    cuts
}

/// The certificate without terms that it can spare, which would take the place of those that close
/// it. The first term and its weight stay.
fn without_spares<T: Scalar>(certificate: &Certificate<T>) -> Certificate<T> {
    if certificate.terms().len() > FEW_TERMS {
        return certificate.clone();
    }
    let reduced = certificate.reduced();
    match (certificate.terms().first(), reduced.terms().first()) {
        (Some(first), Some(kept))
            if first.cut() == kept.cut() && reduced.terms().len() < certificate.terms().len() =>
        {
            let scaled = |term: &Term<T>| {
                Term::new(
                    term.weight() / kept.weight() * first.weight(),
                    term.cut().clone(),
                )
            };
            Certificate::from_terms(
                reduced.dimension(),
                reduced.terms().iter().map(scaled).collect(),
            )
        }
        _ => certificate.clone(),
    }
}
