//! What a strategy's certificate is worth.

use super::bound::Bound;
use super::closing::{Closed, Closing, FEW_TERMS};
use super::incumbent::Incumbent;
use super::moving::{Moving, relative_residual};
use super::support::Support;
use crate::certificate::{Certificate, Proven, Term};
use crate::oracle::{Cut, Cuts, Domain, Source};
use crate::problem::{Accepted, Answer, Context, Manner, Problem, Question, Reply, least_radius};
use crate::scalar::{Scalar, real, rounding};

/// A proof that the set is empty may lose this share of its gap.
const EMPTINESS_LOSS: f64 = 0.999;

/// Far out, a function's value is blurred by this many ε of its terms.
const BLUR: f64 = 64.0;

/// Cuts are moved without the parts that are under these powers of the relative residual.
const NOISE_POWERS: [f64; 2] = [0.5, 1.0];

/// A rough certificate's cuts are moved only under this relative residual. From ten times as much, the
/// tries that fail cost more than the calls that the others save.
const MOVED_FROM: f64 = 1e-2;

/// How the proving stands.
pub(super) enum Shown<T> {
    Proven(Proven<T>),
    /// It has posed a question.
    Ask,
    Nothing,
}

/// The ways to a proof, in the order in which they are tried.
enum Stage<T> {
    /// The cuts as they are, with exact weights.
    Fixed,
    Support(Support<T>),
    Closing(Box<Closing<T>>),
    /// With the position in `NOISE_POWERS` of the next try.
    Moving(Box<Moving<T>>, usize),
    Over,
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
    /// Whether the certificate is only a guess, on which no call is spent.
    is_rough: bool,
    stage: Stage<T>,
    /// The proof with the greatest gap so far.
    best: Option<Proven<T>>,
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
            is_rough: false,
            stage: Stage::Fixed,
            best: None,
            probe: Vec::new(),
            is_remote: false,
        }
    }

    /// The same for a certificate that leaves a residual. Any gap will do for that.
    pub fn rough(self) -> Self {
        Self {
            is_rough: true,
            loss: self.certificate.gap(),
            ..self
        }
    }

    pub fn is_rough(&self) -> bool {
        self.is_rough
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

    /// Takes the answer to its question.
    pub fn learn(&mut self, cx: &Context<T>, answer: &Answer<T>) {
        self.stage = match std::mem::replace(&mut self.stage, Stage::Over) {
            Stage::Closing(mut closing) => {
                closing.learn(answer.cuts);
                Stage::Closing(closing)
            }
            Stage::Support(mut support) => {
                let radius = if let Reply::Listed(radius) = answer.reply {
                    radius
                } else {
                    None
                };
                if let Some((certificate, radius)) = support
                    .learn(&self.certificate, radius.and(answer.cuts.first()))
                    .zip(radius)
                {
                    self.keep_on_bounded_set(cx, certificate, radius);
                }
                Stage::Support(support)
            }
            Stage::Moving(mut moving, next) => {
                if moving.learn(answer.cuts, &|| cx.watch.may_finish()) {
                    Stage::Moving(moving, next)
                } else {
                    if let Some(moved) = moving.finish() {
                        self.keep_within_radius(
                            cx,
                            if moved.is_short() {
                                moved
                            } else {
                                without_spares(&moved)
                            },
                        );
                    }
                    self.moving(cx, next)
                }
            }
            stage => stage,
        };
    }

    /// Works until it is done, or has posed a `question`.
    pub fn work(&mut self, cx: &mut Context<T>, question: &mut Question<T>) -> Shown<T> {
        while !self.has_enough() && (matches!(self.stage, Stage::Fixed) || cx.watch.may_finish()) {
            self.stage = match std::mem::replace(&mut self.stage, Stage::Over) {
                Stage::Fixed if self.is_rough => Stage::Support(Support::new(&self.certificate)),
                Stage::Fixed => {
                    self.keep(self.certificate.prove(self.loss, &|| cx.watch.may_finish()));
                    if self.has_enough() {
                        break;
                    }
                    if self.certificate.is_linear() {
                        self.closing(cx)
                    } else {
                        Stage::Support(Support::new(&self.certificate))
                    }
                }
                Stage::Support(support)
                    if support.pose(&self.certificate, cx.problem.variables(), question) =>
                {
                    self.stage = Stage::Support(support);
                    return Shown::Ask;
                }
                Stage::Support(_) if self.is_rough && self.best.is_some() => break,
                Stage::Support(_) if self.is_rough => self.moving(cx, 0),
                Stage::Support(_) => self.closing(cx),
                Stage::Closing(mut closing) => {
                    if self.close(cx, &mut closing) {
                        question.pose(&self.probe, Manner::Probe);
                        self.stage = Stage::Closing(closing);
                        return Shown::Ask;
                    }
                    self.moving(cx, 0)
                }
                Stage::Moving(moving, next) => {
                    moving.pose(question);
                    self.stage = Stage::Moving(moving, next);
                    return Shown::Ask;
                }
                Stage::Over => break,
            };
        }
        self.best.take().map_or(Shown::Nothing, Shown::Proven)
    }

    fn has_enough(&self) -> bool {
        self.best
            .as_ref()
            .is_some_and(|best| best.gap() >= self.certificate.gap() - self.loss)
    }

    fn keep(&mut self, proven: Option<Proven<T>>) {
        if let Some(proven) = proven
            && proven.gap().is_finite()
            && self
                .best
                .as_ref()
                .is_none_or(|best| proven.gap() >= best.gap())
        {
            self.best = Some(proven);
        }
    }

    fn closing(&self, cx: &Context<T>) -> Stage<T> {
        let (certificate, units) = (
            without_spares(&self.certificate),
            cx.problem.units_near(self.best_value),
        );
        Stage::Closing(Box::new(Closing::new(
            &certificate,
            known_cuts(cx.problem),
            &self.place,
            units,
        )))
    }

    /// The try at moving the cuts that has this `position`, if there is one.
    fn moving(&self, cx: &Context<T>, position: usize) -> Stage<T> {
        let units = cx.problem.units_near(self.best_value);
        let is_due = !self.is_rough
            || position == 0 && relative_residual(&self.certificate, &units) < real(MOVED_FROM);
        let power = NOISE_POWERS
            .get(position)
            .filter(|_| is_due && !self.has_enough());
        let moving =
            power.and_then(|&power| Moving::new(&self.certificate, power, &self.place, units));
        moving.map_or(Stage::Over, |moving| {
            Stage::Moving(Box::new(moving), position + 1)
        })
    }

    /// Goes on with the closing, and says whether the oracle must be asked about the probe.
    fn close(&mut self, cx: &mut Context<T>, closing: &mut Closing<T>) -> bool {
        let may_ask = cx.watch.allow_oracle_call().is_ok();
        let last = loop {
            match closing.work(self.loss, may_ask, &|| cx.watch.may_finish()) {
                Closed::Everywhere(proven) => {
                    self.keep(Some(proven));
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
                return true;
            }
            closing.learn(&missed);
        };
        // Rows that leave room far away do have points there. So may other cuts, unless the lead has been
        // followed.
        let is_linear =
            self.certificate.is_linear() && last.as_ref().is_none_or(Certificate::is_linear);
        if may_ask && !is_linear && !self.has_enough() {
            for certificate in last.into_iter().chain([self.certificate.clone()]) {
                self.keep_within_radius(cx, certificate);
            }
        }
        false
    }

    /// Keeps what a certificate proves within a radius, if its normals cancel but for rounding.
    fn keep_within_radius(&mut self, cx: &Context<T>, certificate: Certificate<T>) {
        let (free, held) = self.place.split_at(self.free);
        let radius = least_radius(cx.settings.certificate_radius, free);
        // Near its least point, a function's slopes are small differences of terms of this size, and
        // bear the rounding of those.
        let slopes = (cx.problem.variables(), cx.problem.history().slope());
        let sound = Some(certificate)
            .filter(Certificate::is_short)
            .and_then(|certificate| certificate.cancelling(slopes));
        // A bound from built-in cuts, and a contradiction, are to be checked by their own terms alone.
        let is_built_in =
            |term: &Term<T>| term.cut().reading().is_some() || term.cut().is_built_in_curve();
        let terms = self.certificate.terms();
        let is_bound = terms
            .first()
            .is_some_and(|term| term.cut().source() == Source::Level);
        let domain = if is_bound && !terms.iter().all(is_built_in) {
            cx.problem.domain()
        } else {
            &Domain::whole()
        };
        self.keep(sound.map(|certificate| certificate.within_box(radius, domain, held)));
    }

    /// The same on a set that lies within this `radius`. The values of several summands need not.
    fn keep_on_bounded_set(&mut self, cx: &Context<T>, certificate: Certificate<T>, radius: T) {
        let certificate = if certificate.is_short() {
            certificate
        } else {
            without_spares(&certificate)
        };
        if self.free > cx.problem.variables() {
            self.keep_within_radius(cx, certificate);
        } else if certificate.is_short() && certificate.cancels() {
            self.keep(Some(
                certificate.on_bounded_set(radius, &self.place[self.free..]),
            ));
        }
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
    let reduced = certificate.reduced(&|| true);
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
