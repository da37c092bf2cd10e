//! What a certificate of the engine's is worth.

use super::closing::{Closed, Closing};
use crate::certificate::{Certificate, Proven, Term};
use crate::engine::tuning::SPARING;
use crate::engine::{Engine, least_radius};
use crate::oracle::{Cut, Cuts};
use crate::qp::Bundle;
use crate::run::{Values, Watch};
use crate::scalar::{Scalar, ascending, real, rounding};

/// How the proving stands.
pub(crate) enum Shown<T> {
    Proven(Proven<T>),
    /// The oracle must be asked about [`Proving::probe`].
    Ask,
    Nothing,
}

pub(crate) struct Proving<T> {
    certificate: Certificate<T>,
    /// The most that the gap may lose, before a better proof is looked for.
    loss: T,
    /// Where the search is. Only the first `users` entries are the user's variables.
    place: Vec<T>,
    users: usize,
    /// Proofs that have lost more.
    weaker: Vec<Proven<T>>,
    /// The variables of a function, and the size of the slopes that its rounding stems from.
    slopes: (usize, T),
    closing: Option<Closing<T>>,
    probe: Vec<T>,
    is_remote: bool,
}

impl<T: Scalar> Proving<T> {
    /// For a certificate whose first term keeps its weight.
    pub fn new(certificate: Certificate<T>, loss: T, place: &[T], users: usize) -> Self {
        Self {
            certificate,
            loss,
            place: place.to_vec(),
            users,
            weaker: Vec::new(),
            slopes: (0, T::zero()),
            closing: None,
            probe: Vec::new(),
            is_remote: false,
        }
    }

    /// For a certificate that the set is empty.
    pub fn of_emptiness(certificate: Certificate<T>, engine: &Engine<T>, users: usize) -> Self {
        let (loss, heaviest) = (certificate.gap() * real(0.999), certificate.heaviest());
        Self::new(certificate.anchored(heaviest), loss, engine.best(), users)
    }

    /// Near its least point, a function's slopes in its `d` variables are small differences of terms
    /// of this `size`, and bear the rounding of those.
    pub fn allow_for_slopes(&mut self, d: usize, size: T) {
        self.slopes = (d, size);
    }

    pub fn probe(&self) -> &[T] {
        &self.probe
    }

    /// Whether the probe is only for its cuts, and is no point of the set even if it is accepted.
    pub fn is_remote(&self) -> bool {
        self.is_remote
    }

    pub fn hear(&mut self, answer: &[Cut<T>]) {
        self.closing
            .iter_mut()
            .for_each(|closing| closing.hear(answer));
    }

    /// Works until it is done or needs the oracle, for which it prepares `cuts`. A closing draws on
    /// the cuts of the engine, and of the bundle if there is one.
    pub fn work(
        &mut self,
        (engine, bundle): (&mut Engine<T>, Option<&Bundle<T>>),
        settings: &Values<T>,
        watch: &Watch<T>,
        cuts: &mut Cuts<T>,
    ) -> Shown<T> {
        let (go_on, enough) = (|| watch.may_finish(), self.certificate.gap() - self.loss);
        match self
            .closing
            .is_none()
            .then(|| self.certificate.prove(self.loss, &go_on))
            .flatten()
        {
            Some(proven) if proven.gap() >= enough => return Shown::Proven(proven),
            proven => self.weaker.extend(proven),
        }
        if !go_on() {
            return self.best();
        }
        let closing = self.closing.get_or_insert_with(|| {
            Closing::new(
                &without_spares(&self.certificate),
                engine
                    .known_cuts()
                    .into_iter()
                    .chain(bundle.into_iter().flat_map(Bundle::inequalities).cloned())
                    .collect(),
                &self.place,
                engine.units(),
            )
        });
        let may_ask = watch.allow_oracle_call().is_ok();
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
            engine.onto_equalities(&mut self.probe);
            let (meets, probe) = (engine.request(&self.probe, cuts), &self.probe);
            // Far out, no point meets the equalities but for rounding.
            let is_rounding = |cut: &Cut<T>| {
                -cut.sphere().slack(probe) <= cut.sphere().survey(probe)[1] * rounding()
            };
            if cuts.iter().all(is_rounding) {
                self.is_remote = !meets || closing.is_remote();
                cuts.clear();
                return Shown::Ask;
            }
            closing.hear(cuts);
        };
        // Rows that leave room far away do have points there. So may other cuts, unless the lead
        // has been followed.
        let candidates = last
            .into_iter()
            .chain([self.certificate.clone()])
            .collect::<Vec<_>>();
        if may_ask && !candidates.iter().all(Certificate::is_linear) {
            let (users, held) = self.place.split_at(self.users);
            let radius = least_radius(settings.certificate_radius, users);
            let sound = candidates
                .into_iter()
                .filter(Certificate::is_short)
                .filter_map(|certificate| certificate.cancelling(self.slopes));
            self.weaker
                .extend(sound.map(|certificate| certificate.within(radius, held)));
        }
        self.best()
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

/// The certificate without terms that it can spare, which would take the place of those that close
/// it. The first term and its weight stay.
fn without_spares<T: Scalar>(certificate: &Certificate<T>) -> Certificate<T> {
    if certificate.terms().len() > SPARING {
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
