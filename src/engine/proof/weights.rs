//! The weights with which a positively spanning set sums to zero, on the cuts as they were given.

use crate::certificate::{Certificate, Normals, Refinement, Term, relative_residual};
use crate::engine::active::ActiveSet;
use crate::engine::pool::Pool;
use crate::kernel::{self, LongSum, zeros};
use crate::oracle::Cut;
use crate::problem::{POLE, Problem, Store};
use crate::scalar::{Scalar, epsilon_to, real};

/// The pole lies in the span of the active normals if under this power of ε of it is outside.
const IN_SPAN: f64 = 0.4;

/// What a proof is read from.
#[derive(Clone, Copy)]
pub struct View<'a, T> {
    pub active: &'a ActiveSet<T>,
    pub pool: &'a Pool<T>,
    pub problem: &'a Problem<T>,
    pub origin: &'a [T],
    /// The last point asked about.
    pub point: &'a [T],
    /// Whether digits have been lost. Only then are hidden equalities worth looking for.
    pub has_failed: bool,
}

impl<'a, T: Scalar> View<'a, T> {
    pub fn store(self) -> &'a Store<T> {
        self.problem.store()
    }

    /// Each cut's slot and weight. The pole's term, 0 ≥ −1, only weakens a sum and is left out.
    fn weighted(self, weights: &[T]) -> impl Iterator<Item = (usize, T)> {
        let members = self.active.members().iter().chain([self.active.entering()]);
        let terms = members
            .map(|member| member.slot)
            .zip(weights.iter().copied());
        terms.filter(|term| term.0 != POLE && term.1 > T::zero())
    }
}

pub(super) struct Weights<T> {
    /// Those of the members, and then 1 for the entering cut.
    cuts: Vec<T>,
    refinement: Refinement<T>,
    others: Others<T>,
}

/// What goes into the sum beside the cuts' weights.
struct Others<T> {
    /// The weights of the eliminated equalities, of either sign.
    multipliers: Vec<T>,
    refinement: Refinement<T>,
    /// If the pole took a member's place: that member, and the pole's weights on all members.
    replaced: Option<usize>,
    pole: Vec<T>,
    sum: LongSum<T>,
}

impl<T: Scalar> Weights<T> {
    pub fn new() -> Self {
        Self {
            cuts: Vec::new(),
            refinement: Refinement::new(),
            others: Others {
                multipliers: Vec::new(),
                refinement: Refinement::new(),
                replaced: None,
                pole: Vec::new(),
                sum: LongSum::new(0),
            },
        }
    }

    /// The weighted sum of the normals.
    pub fn residual(&self) -> &[T] {
        self.refinement.residual()
    }

    /// Σ weight × `figure` of the cut's slot.
    fn total(&self, view: View<T>, figure: impl Fn(usize) -> T) -> T {
        view.weighted(&self.cuts)
            .fold(T::zero(), |sum, (slot, weight)| sum + weight * figure(slot))
    }

    /// By how much the weighted cuts fail at the origin with half their relaxation. As the origin
    /// satisfies the equalities, that is about the gap, if the normals cancel.
    pub fn margin(&self, view: View<T>) -> T {
        self.total(view, |slot| {
            view.store().cut(slot).relaxation() / real(2.0) - view.pool.offset(slot)
        })
    }

    /// By how much to relax each cut so that together they give way by `factor` times their gap.
    pub fn relaxations(&self, view: View<T>, factor: T) -> Vec<(usize, T)> {
        let size = |slot: usize| view.store().sphere(slot).survey(view.problem.units())[1];
        let gap = self.total(view, |slot| {
            view.store().cut(slot).relaxation() - view.pool.offset(slot)
        });
        let share = gap * factor / self.total(view, size);
        view.weighted(&self.cuts)
            .map(|(slot, _)| (slot, share * size(slot)))
            .collect()
    }

    /// Reads the weights off the active set.
    pub fn read(&mut self, view: View<T>) {
        let members = view.active.members();
        let entering = view.active.entering();
        let all = members.iter().chain([entering]);
        self.cuts.clear();
        self.cuts
            .extend(all.map(|member| member.weight / member.length));
        zeros(
            &mut self.others.multipliers,
            view.problem.equalities().rank(),
        );
        self.others.replaced = None;
        if view.pool.is_idle(POLE) && entering.slot != POLE {
            self.bring_in_pole(view);
        }
        let anchor = self.cuts[members.len()];
        if anchor.is_normal() {
            for weight in &mut self.cuts {
                *weight /= anchor;
            }
        }
    }

    /// A positive basis without the pole sums to 0 ≥ 0. It spans the pole too, though, so taking
    /// the pole's weights from a multiple of its own gives 0 ≥ 1 with one member fewer.
    fn bring_in_pole(&mut self, view: View<T>) {
        let members = view.active.members();
        let factors = view.active.factors();
        let k = members.len();
        let pole = &mut self.others.pole;
        zeros(pole, factors.columns());
        factors.project(view.store().sphere(POLE), T::one(), pole);
        let is_spanned = kernel::norm(&pole[k..]) <= kernel::norm(pole) * epsilon_to(IN_SPAN);
        if !is_spanned {
            return;
        }
        pole.truncate(k);
        factors.back_substitute([pole]);
        for (share, member) in pole.iter_mut().zip(members) {
            *share /= member.length;
        }
        let ratios = (0..k).map(|i| (i, pole[i] / self.cuts[i]));
        let (position, ratio) = ratios.fold((0, T::zero()), |p, q| if q.1 > p.1 { q } else { p });
        if ratio.is_normal() {
            kernel::axpy(-ratio.recip(), pole, &mut self.cuts[..k]);
            self.cuts[position] = T::zero();
            self.others.replaced = Some(position);
        }
    }

    /// Sums the weighted normals, with the equalities taking up what they can. Returns the size
    /// of what is left, relative to the terms and in the variables' units.
    pub fn sum_normals(&mut self, view: View<T>) -> T {
        let mut normals = ActiveNormals {
            view,
            others: &mut self.others,
        };
        self.refinement.measure(&mut normals, &self.cuts)
    }

    /// Refines the weights that were last summed.
    pub fn refine(&mut self, view: View<T>) {
        let mut normals = ActiveNormals {
            view,
            others: &mut self.others,
        };
        self.refinement.refine(&mut normals, &mut self.cuts);
    }

    /// The weighted cuts, without those that are under the share `noise` of the largest.
    pub fn candidate(&self, view: View<T>, noise: T) -> Certificate<T> {
        let problem = view.problem;
        let multipliers = &self.others.multipliers;
        let size = |weight: T, cut: &Cut<T>| weight * cut.sphere().survey(problem.units())[1];
        let cuts = || {
            view.weighted(&self.cuts)
                .map(|(slot, weight)| (weight, view.store().cut(slot)))
        };
        let largest = problem.equalities().largest_term(multipliers, size);
        let sizes = cuts().map(|(weight, cut)| size(weight, cut));
        let floor = noise * sizes.fold(largest, T::max);
        // A zero row has no size, and can be the whole proof.
        let counts = |weight: T, cut: &Cut<T>| {
            weight > T::zero() && !(T::min_positive_value()..floor).contains(&size(weight, cut))
        };
        let mut terms = Vec::with_capacity(self.cuts.len());
        for (weight, cut) in cuts() {
            if counts(weight, cut) {
                terms.push(Term::new(weight, cut.clone()));
            }
        }
        problem
            .equalities()
            .add_terms(multipliers, counts, &mut terms);
        Certificate::from_terms(problem.dimension(), terms)
    }
}

/// The members and the entering cut, within the equalities.
struct ActiveNormals<'a, T> {
    view: View<'a, T>,
    others: &'a mut Others<T>,
}

impl<T: Scalar> Normals<T> for ActiveNormals<'_, T> {
    fn residual(&mut self, cuts: &[T], residual: &mut Vec<T>) -> T {
        let Others {
            multipliers,
            refinement,
            sum,
            ..
        } = self.others;
        let error = refinement.run(
            &mut EqualityNormals {
                view: self.view,
                cuts,
                sum,
            },
            multipliers,
        );
        refinement.residual().clone_into(residual);
        error
    }

    fn least_squares(&mut self, residual: &[T], weights: &mut [T]) {
        let members = self.view.active.members();
        let factors = self.view.active.factors();
        let weights = &mut weights[..members.len()];
        factors.project_dense(0, residual, weights);
        factors.back_substitute([weights]);
        for (weight, member) in weights.iter_mut().zip(members) {
            *weight /= member.length;
        }
        if let Some(position) = self.others.replaced {
            let pole = &self.others.pole;
            kernel::axpy(-weights[position] / pole[position], pole, weights);
            weights[position] = T::zero();
        }
    }
}

/// The eliminated equalities, beside cuts that keep these weights.
struct EqualityNormals<'a, T> {
    view: View<'a, T>,
    cuts: &'a [T],
    sum: &'a mut LongSum<T>,
}

impl<T: Scalar> Normals<T> for EqualityNormals<'_, T> {
    fn residual(&mut self, multipliers: &[T], residual: &mut Vec<T>) -> T {
        let problem = self.view.problem;
        self.sum.reset(problem.dimension());
        for (slot, weight) in self.view.weighted(self.cuts) {
            problem.store().sphere(slot).add_to(weight, self.sum);
        }
        problem.equalities().add_to(multipliers, self.sum);
        relative_residual(self.sum, problem.units(), residual)
    }

    fn least_squares(&mut self, residual: &[T], multipliers: &mut [T]) {
        self.view
            .problem
            .equalities()
            .least_squares(residual, multipliers);
    }
}
