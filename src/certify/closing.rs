//! Closes the directions that a certificate leaves open.
//!
//! Normals that cancel but for rounding may still leave room far away, along the part of their
//! residual that no change of weights removes. Further cuts with tiny weights can take that up:
//! the residual is projected onto the cone of the directions that all known cuts leave open. What
//! remains is a lead, and the oracle is asked about points ever further along it.

use crate::certificate::{Certificate, Proven, Term};
use crate::engine::tuning as tuned;
use crate::kernel::{self, axpy};
use crate::oracle::Cut;
use crate::qp::{Hold, Projection};
use crate::rational::{Reading, nearest, rational};
use crate::scalar::{Scalar, ascending, epsilon_to, real};

/// How the closing stands.
pub(crate) enum Closed<T> {
    /// The certificate, with weights that are shown to hold everywhere.
    Everywhere(Proven<T>),
    /// The oracle must be asked about this point.
    Ask(Vec<T>),
    /// The best that could be had, which leaves a residual.
    Open(Certificate<T>),
}

/// The projection of the residual, as far as it has come.
struct Lead<T> {
    projection: Projection<T>,
    direction: Vec<T>,
    /// The length of the residual itself.
    first: T,
}

pub(crate) struct Closing<T> {
    /// Every known cut with its weight, which is zero for most. The first weight stays as it is.
    cuts: Vec<(Cut<T>, T)>,
    units: Vec<T>,
    /// Where the search is, and how far from there the next probe goes, in multiples of its size.
    base: Vec<T>,
    distance: T,
    farthest: T,
    /// A cut at less than this angle to the lead is of no use. A curved set has steeper ones.
    flat: T,
    lead: Option<Lead<T>>,
    rounds: usize,
    probes: usize,
}

impl<T: Scalar> Closing<T> {
    /// For a certificate whose first term keeps its weight, with `spare` cuts to draw on.
    pub fn new(certificate: &Certificate<T>, spare: Vec<Cut<T>>, base: &[T], units: &[T]) -> Self {
        let heft = |term: &Term<T>| term.weight() * term.sphere().survey(units)[1];
        let light = certificate.terms().iter().map(heft).fold(T::zero(), T::max)
            * epsilon_to(tuned::HOPEFUL);
        // A light term may be only noise. It comes back if it is needed.
        let term = |(i, term): (usize, &Term<T>)| {
            (
                term.cut().clone(),
                if i == 0 || heft(term) >= light {
                    term.weight()
                } else {
                    T::zero()
                },
            )
        };
        let terms = certificate.terms().iter().enumerate().map(term);
        Self {
            cuts: terms
                .chain(spare.into_iter().map(|cut| (cut, T::zero())))
                .collect(),
            units: units.to_vec(),
            base: base.to_vec(),
            distance: T::one(),
            // A curved set's cuts are only noise further out, but a row is the same at any distance.
            farthest: epsilon_to(if certificate.is_linear() {
                -2.0
            } else {
                -tuned::RESOLUTION
            }),
            flat: epsilon_to(if certificate.is_linear() {
                tuned::NEGLIGIBLE
            } else {
                tuned::NEARLY
            }),
            lead: None,
            rounds: 0,
            probes: tuned::PROBES.0 * units.len() + tuned::PROBES.1,
        }
    }

    /// Whether the last probe lies so far out that only rounding could have it accepted.
    pub fn is_remote(&self) -> bool {
        self.distance >= epsilon_to(-tuned::RESOLUTION)
    }

    /// Takes the oracle's answer to a probe. Unless that bounds the lead, the next goes further.
    pub fn hear(&mut self, answer: &[Cut<T>]) {
        let useful = answer.iter().any(|cut| {
            self.lead
                .as_ref()
                .is_some_and(|lead| self.blocks(cut, lead).is_some())
        });
        self.distance = if useful {
            T::one()
        } else {
            self.distance * real(tuned::FAR)
        };
        self.probes = self.probes.saturating_sub(1);
        self.cuts
            .extend(answer.iter().map(|cut| (cut.clone(), T::zero())));
    }

    /// Works until the proof holds everywhere, the oracle is needed, or nothing more can be done.
    pub fn work(&mut self, loss: T, may_ask: bool, go_on: &dyn Fn() -> bool) -> Closed<T> {
        loop {
            let mut lead = self
                .lead
                .take()
                .unwrap_or_else(|| self.project_residual(go_on));
            self.draw_on_spares(&mut lead, go_on);
            let open = self.is_open(&lead);
            if open && may_ask && self.probes > 0 && self.distance < self.farthest {
                let size = self.length(&self.base).max(T::one());
                let mut point = self.base.clone();
                axpy(
                    self.distance * size / self.length(&lead.direction),
                    &lead.direction,
                    &mut point,
                );
                self.lead = Some(lead);
                return Closed::Ask(point);
            }
            let mut dropped = false;
            for (i, change) in lead.projection.multipliers() {
                let weight = &mut self.cuts[i].1;
                dropped |= *weight + change < T::zero();
                *weight = (*weight + change).max(T::zero());
            }
            let (certificate, closed) = (self.certificate(), !open && !dropped);
            let closed = closed && certificate.is_short();
            if let Some(proven) = closed.then(|| certificate.prove(loss, go_on)).flatten() {
                return Closed::Everywhere(proven);
            }
            self.rounds += 1;
            // Weights under the errors of the cuts would show nothing.
            let stuck = !dropped && (open || !certificate.has_exact_normals());
            if stuck || self.rounds >= tuned::CLOSING_ROUNDS || !go_on() {
                return Closed::Open(certificate);
            }
        }
    }

    fn weighted(&self) -> impl Iterator<Item = (usize, &Cut<T>, T)> {
        let all = self
            .cuts
            .iter()
            .enumerate()
            .map(|(i, (cut, weight))| (i, cut, *weight));
        all.filter(|term| term.2 > T::zero())
    }

    fn certificate(&self) -> Certificate<T> {
        let terms = self
            .weighted()
            .map(|(_, cut, weight)| Term::new(weight, cut.clone()));
        Certificate::from_terms(self.units.len(), terms.collect())
    }

    /// Whether the weighted cuts are many, and have so few entries that light factors pay.
    fn is_sparse(&self) -> bool {
        let (d, entries) = (
            self.units.len(),
            self.weighted().map(|term| term.1.sphere().values().len()),
        );
        d > tuned::SPARING && entries.sum::<usize>() * 4 < d * d
    }

    fn length(&self, x: &[T]) -> T {
        kernel::norm(
            &x.iter()
                .zip(&self.units)
                .map(|(&x, &unit)| x / unit)
                .collect::<Vec<T>>(),
        )
    }

    /// Takes from the residual what a change of the weights can.
    fn project_residual(&self, go_on: &dyn Fn() -> bool) -> Lead<T> {
        let mut direction = self.certificate().residual();
        for (_, cut, weight) in self
            .weighted()
            .filter(|term| term.1.reading() == Some(Reading::Decimal))
        {
            for (j, a) in cut
                .sphere()
                .entries()
                .filter(|entry| !crate::rational::is_short(entry.1))
            {
                direction[j] += weight * nearest(&(Reading::Decimal.exactly(a) - rational(a)));
            }
        }
        direction
            .iter_mut()
            .zip(&self.units)
            .for_each(|(r, &unit)| *r = *r * unit * unit);
        let (first, mut projection) = (
            self.length(&direction),
            Projection::new(&self.units, self.flat, self.is_sparse(), go_on),
        );
        let mut held: Vec<_> = self.weighted().skip(1).collect();
        if projection.dense().is_none() {
            held.sort_by_key(|term| term.1.sphere().values().len() > 1);
        }
        for (i, cut, _) in held {
            if go_on() && projection.load(cut.sphere()) {
                // An independent normal is always added.
                let _ = projection.add(
                    i,
                    -cut.sphere().dot(&direction),
                    Hold::Equality,
                    &mut direction,
                );
            }
        }
        Lead {
            projection,
            direction,
            first,
        }
    }

    /// How steeply the cut bounds the lead, if it does so by more than rounding.
    fn blocks(&self, cut: &Cut<T>, lead: &Lead<T>) -> Option<T> {
        let slope = -cut.sphere().dot(&lead.direction) / cut.sphere().survey(&self.units)[1];
        let noise = || self.length(&lead.direction) * self.flat * real(2.0);
        (slope > T::zero() && slope > noise()).then_some(slope)
    }

    fn draw_on_spares(&self, lead: &mut Lead<T>, go_on: &dyn Fn() -> bool) {
        for _ in 0..tuned::REPAIR_PASSES.0 * self.units.len() + tuned::REPAIR_PASSES.1 {
            lead.projection.confine(&mut lead.direction, &self.units);
            let spares = self
                .cuts
                .iter()
                .enumerate()
                .filter(|(_, (_, weight))| *weight == T::zero());
            let blocking = spares.filter_map(|(i, (cut, _))| Some((i, self.blocks(cut, lead)?)));
            let steepest = (self.is_open(lead) && go_on())
                .then(|| blocking.max_by(|p, q| ascending(p.1, q.1)));
            let Some((i, _)) = steepest.flatten() else {
                return;
            };
            let sphere = self.cuts[i].0.sphere();
            if !lead.projection.load(sphere)
                || lead
                    .projection
                    .add(
                        i,
                        -sphere.dot(&lead.direction),
                        Hold::Inequality,
                        &mut lead.direction,
                    )
                    .is_err()
            {
                return;
            }
        }
    }

    /// Whether more is left of the residual than rounding and the cuts' errors could make up.
    fn is_open(&self, lead: &Lead<T>) -> bool {
        let along = |(_, cut, weight): (usize, &Cut<T>, T)| {
            weight
                * cut.slopes().fold(T::zero(), |sum, (j, slope)| {
                    sum + slope * lead.direction[j].abs()
                })
        };
        let (length, errors) = (
            self.length(&lead.direction),
            self.weighted().map(along).fold(T::zero(), T::add),
        );
        length > lead.first * epsilon_to(tuned::RESOLUTION) && length * length > errors
    }
}
