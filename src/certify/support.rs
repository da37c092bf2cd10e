//! Has a bounded set pay for a certificate's residual.
//!
//! The cuts of one bounded part give way to a single one, whose normal is just what the other terms lack.
//! Its bound is the part's support function. Only rounding is left then, and the part's radius limits that.

use crate::certificate::{Certificate, Term};
use crate::kernel::{axpy, largest};
use crate::oracle::{Constraint, Cut, Source};
use crate::problem::{Manner, Question};
use crate::scalar::{Scalar, ascending};

/// So many of the heaviest parts are asked to replace their cuts.
const MOST_PARTS: usize = 3;

/// A way to pay.
enum Payment<T> {
    /// This part's cuts, which have this weight together, give way.
    InPlace(Constraint, T),
    /// Any bounded part adds a cut. That costs more, unless the residual is small.
    Further,
}

pub(super) struct Support<T> {
    /// Those that are still to try, the next one last.
    payments: Vec<Payment<T>>,
}

impl<T: Scalar> Support<T> {
    pub fn new(certificate: &Certificate<T>) -> Self {
        let mut terms: Vec<&Term<T>> = certificate
            .terms()
            .iter()
            .filter(|term| is_replaceable(term.cut()))
            .collect();
        terms.sort_by(|p, q| p.cut().parts().cmp(q.cut().parts()));
        let mut parts = Vec::new();
        for own in terms.chunk_by(|p, q| p.cut().parts() == q.cut().parts()) {
            let weight = own.iter().fold(T::zero(), |sum, term| sum + term.weight());
            parts.push((
                own[0].cut(),
                weight,
                weight * largest(own[0].sphere().values()),
            ));
        }
        parts.sort_by(|p, q| ascending(q.2, p.2));
        parts.truncate(MOST_PARTS);
        let in_place = parts
            .iter()
            .rev()
            .map(|part| Payment::InPlace(Constraint::of(part.0), part.1));
        Self {
            payments: [Payment::Further].into_iter().chain(in_place).collect(),
        }
    }

    /// Poses the question for the next payment, in `d` variables, and says whether there is one.
    pub fn pose(&self, certificate: &Certificate<T>, d: usize, question: &mut Question<T>) -> bool {
        let Some(payment) = self.payments.last() else {
            return false;
        };
        let residual =
            Certificate::from_terms(certificate.dimension(), payment.others(certificate))
                .residual();
        let normal = residual[..d]
            .iter()
            .map(|&entry| T::zero() - entry / payment.weight())
            .collect();
        let part = match payment {
            Payment::InPlace(part, _) => part.clone(),
            Payment::Further => Constraint::default(),
        };
        question.request(vec![(part, normal)], Manner::Support);
        true
    }

    /// Takes the `cut` that came, if the part is bounded, and returns the certificate with that.
    pub fn learn(
        &mut self,
        certificate: &Certificate<T>,
        cut: Option<&Cut<T>>,
    ) -> Option<Certificate<T>> {
        let (payment, cut) = self.payments.pop().zip(cut)?;
        let mut terms = payment.others(certificate);
        let mut cut = cut.clone();
        if let Some(direction) = payment.mean_direction(certificate) {
            cut.set_direction(&direction);
        }
        terms.push(Term::new(payment.weight(), cut));
        self.payments
            .retain(|other| matches!(other, Payment::Further));
        Some(Certificate::from_terms(certificate.dimension(), terms))
    }
}

impl<T: Scalar> Payment<T> {
    /// That of the terms which it replaces, if they have one. Newton's steps can start from it.
    fn mean_direction(&self, certificate: &Certificate<T>) -> Option<Vec<T>> {
        let Self::InPlace(part, weight) = self else {
            return None;
        };
        let mut mean = Vec::new();
        for term in certificate
            .terms()
            .iter()
            .filter(|term| self.replaces(term.cut()))
        {
            let direction = term
                .cut()
                .direction()
                .filter(|_| Constraint::of(term.cut()) == *part)?;
            mean.resize(direction.len(), T::zero());
            axpy(term.weight() / *weight, direction, &mut mean);
        }
        Some(mean).filter(|mean| !mean.is_empty())
    }

    fn replaces(&self, cut: &Cut<T>) -> bool {
        matches!(self, Self::InPlace(part, _) if is_replaceable(cut) && cut.parts() == part.parts())
    }

    fn weight(&self) -> T {
        match *self {
            Self::InPlace(_, weight) => weight,
            Self::Further => T::one(),
        }
    }

    /// The terms that stay beside its cut.
    fn others(&self, certificate: &Certificate<T>) -> Vec<Term<T>> {
        certificate
            .terms()
            .iter()
            .filter(|term| !self.replaces(term.cut()))
            .cloned()
            .collect()
    }
}

fn is_replaceable<T: Scalar>(cut: &Cut<T>) -> bool {
    cut.source() == Source::Set && cut.reading().is_none()
}
