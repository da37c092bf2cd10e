//! What a certificate of the engine's is worth.

use super::closing::{Closed, Closing};
use crate::certificate::{Certificate, Proven};
use crate::engine::Engine;
use crate::engine::tuning::DWARF;
use crate::kernel::largest;
use crate::oracle::{Cut, Cuts};
use crate::run::{Values, Watch};
use crate::scalar::{Scalar, ascending, epsilon_to};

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
    closing: Option<Closing<T>>,
    probe: Vec<T>,
}

impl<T: Scalar> Proving<T> {
    /// For a certificate whose first term keeps its weight.
    pub fn new(certificate: Certificate<T>, loss: T, place: &[T], users: usize) -> Self {
        Self {
            certificate,
            loss,
            place: place.to_vec(),
            users,
            closing: None,
            probe: Vec::new(),
        }
    }

    /// For a certificate that the set is empty.
    pub fn of_emptiness(certificate: Certificate<T>, engine: &Engine<T>, users: usize) -> Self {
        let (loss, heaviest) = (
            certificate.gap() / (T::one() + T::one()),
            certificate.heaviest(),
        );
        Self::new(certificate.anchored(heaviest), loss, engine.best(), users)
    }

    pub fn probe(&self) -> &[T] {
        &self.probe
    }

    pub fn hear(&mut self, answer: &[Cut<T>]) {
        self.closing
            .iter_mut()
            .for_each(|closing| closing.hear(answer));
    }

    /// Works until it is done or needs the oracle, for which it prepares `cuts`.
    pub fn work(
        &mut self,
        engine: &mut Engine<T>,
        settings: &Values<T>,
        watch: &Watch<T>,
        cuts: &mut Cuts<T>,
    ) -> Shown<T> {
        let go_on = || watch.may_finish();
        if self.closing.is_none()
            && let Some(proven) = self.certificate.prove(self.loss, &go_on)
        {
            return Shown::Proven(proven);
        }
        let closing = self.closing.get_or_insert_with(|| {
            Closing::new(
                &self.certificate,
                engine.known_cuts(),
                &self.place,
                engine.units(),
            )
        });
        let may_ask = watch.allow_oracle_call().is_ok();
        let open = loop {
            match closing.work(self.loss, may_ask, &go_on) {
                Closed::Everywhere(proven) => return Shown::Proven(proven),
                Closed::Open(certificate) => break certificate,
                Closed::Ask(point) => self.probe = point,
            }
            engine.onto_equalities(&mut self.probe);
            if engine.request(&self.probe, cuts) {
                return Shown::Ask;
            }
            closing.hear(cuts);
        };
        // Rows that leave room far away do have points there. So may other cuts, unless the lead
        // has been followed.
        let is_linear = open.is_linear() && self.certificate.is_linear();
        if std::env::var("DBG").is_ok() {
            eprintln!(
                "open lin {is_linear} cancels {} terms {} gap {} doubt {} place {}\n{}",
                open.cancels(),
                open.terms().len(),
                open.gap(),
                open.doubt(|_| crate::scalar::real(1e6)),
                largest(&self.place),
                open
            );
        }
        if is_linear || !may_ask {
            return Shown::Nothing;
        }
        let radius = settings
            .certificate_radius
            .max(largest(&self.place[..self.users]) * epsilon_to(-DWARF));
        let candidates = [open, self.certificate.clone()]
            .into_iter()
            .filter(Certificate::cancels);
        let proofs =
            candidates.map(|certificate| certificate.within(radius, &self.place[self.users..]));
        proofs
            .max_by(|p, q| ascending(p.gap(), q.gap()))
            .map_or(Shown::Nothing, Shown::Proven)
    }
}
