//! What is known of the optimum, and when that is enough.

use crate::certificate::{Certificate, Term};
use crate::oracle::{Cut, Label};
use crate::run::{Optimum, Reason, Stats, Values};
use crate::scalar::Scalar;

pub(super) struct Incumbent<T> {
    /// The first accepted point and the best, each with its value.
    first: Option<(Vec<T>, T)>,
    best: Option<(Vec<T>, T)>,
    /// The lower bound, and the level and certificate that gave it.
    bound: Option<(T, T, Certificate<T>)>,
}

impl<T: Scalar> Incumbent<T> {
    pub fn new() -> Self {
        Self {
            first: None,
            best: None,
            bound: None,
        }
    }

    /// Forgets the points, as the set may have shrunk, and returns the best.
    pub fn take_best(&mut self) -> Option<(Vec<T>, T)> {
        self.first = None;
        self.best.take()
    }

    /// The best value and the bound.
    pub fn bracket(&self) -> [Option<T>; 2] {
        [
            self.best.as_ref().map(|best| best.1),
            self.bound.as_ref().map(|bound| bound.0),
        ]
    }

    pub fn record(&mut self, (point, value): (Vec<T>, T)) {
        self.first.get_or_insert_with(|| (point.clone(), value));
        if self.best.as_ref().is_none_or(|best| value < best.1) {
            self.best = Some((point, value));
        }
    }

    /// Takes the bound that a certificate in `d` of the user's variables gives, if it uses the
    /// `cut` at this `level`.
    pub fn raise(
        &mut self,
        certificate: &Certificate<T>,
        cut: &Cut<T>,
        level: T,
        d: usize,
    ) -> Option<()> {
        let weight = certificate
            .terms()
            .iter()
            .find(|term| term.cut() == cut)?
            .weight();
        self.bound = Some((
            level + certificate.gap() / weight,
            level,
            without_value(certificate, level, d),
        ));
        Some(())
    }

    /// The answer, if the gap is closed or the objective, of this `slope`, is unbounded.
    pub fn verdict(&self, settings: &Values<T>, slope: T, stats: Stats) -> Option<Optimum<T>> {
        let ((point, value), (first, first_value)) = self.best.as_ref().zip(self.first.as_ref())?;
        let (value, size) = (*value, value.abs().max(T::one()));
        let Some((bound, level, certificate)) = &self.bound else {
            let usual = -first_value.abs().max(slope) * settings.unbounded_ratio;
            return (value < settings.unbounded_below.unwrap_or(usual)).then(|| {
                let direction = point
                    .iter()
                    .zip(first)
                    .map(|(&to, &from)| to - from)
                    .collect();
                Optimum::Unbounded {
                    point: first.clone(),
                    direction,
                    stats,
                }
            });
        };
        (value - *bound <= settings.gap * size).then(|| {
            // A point that is accepted within the tolerance can lie just under the bound.
            let (point, bound, level, certificate) =
                (point.clone(), bound.min(value), *level, certificate.clone());
            let gap = (value - bound) / size;
            Optimum::Optimal {
                point,
                value,
                bound,
                gap,
                level,
                certificate,
                stats,
            }
        })
    }

    pub fn undecided(&self, reason: Reason, stats: Stats) -> Optimum<T> {
        let ([value, bound], point) = (
            self.bracket(),
            self.best.as_ref().map(|best| best.0.clone()),
        );
        Optimum::Undecided {
            reason,
            point,
            value,
            bound,
            stats,
        }
    }
}

/// The certificate in the user's `d` variables, with `level` put in for a convex objective's value.
pub(super) fn without_value<T: Scalar>(
    certificate: &Certificate<T>,
    level: T,
    d: usize,
) -> Certificate<T> {
    if certificate.dimension() == d {
        return certificate.clone();
    }
    let restate = |term: &Term<T>| {
        let (sphere, mut cut) = (term.sphere(), term.cut().clone());
        let share = sphere
            .entries()
            .find(|entry| entry.0 == d)
            .map_or(T::zero(), |entry| entry.1);
        let entries = sphere.entries().filter(|entry| entry.0 < d);
        cut.sphere_mut()
            .set_sparse(d, entries, sphere.bound() - share * level);
        (share >= T::zero()).then(|| Term::new(term.weight(), cut))
    };
    Certificate::from_terms(d, certificate.terms().iter().filter_map(restate).collect())
}

/// The cut c·x + `constant` ≤ `level`.
pub(super) fn level_cut<T: Scalar>((c, constant): &(Vec<T>, T), level: T) -> Cut<T> {
    let mut cut = Cut::blank();
    cut.sphere_mut()
        .set_dense(c.len(), c.iter().map(|&c| -c), *constant - level);
    cut.with_label(Label::Level);
    cut
}
