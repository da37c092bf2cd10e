//! The weights with which a positively spanning set sums to zero, on the cuts as they were given.

use crate::certificate::{Certificate, Term};
use crate::engine::active::ActiveSet;
use crate::engine::pool::{POLE, Pool};
use crate::engine::space::Space;
use crate::engine::tuning::{IN_SPAN, REFINEMENTS};
use crate::kernel::{self, LongSum, zeros};
use crate::oracle::Cut;
use crate::scalar::{Scalar, epsilon_to, real};

/// What a proof is read from.
#[derive(Clone, Copy)]
pub struct View<'a, T> {
    pub active: &'a ActiveSet<T>,
    pub pool: &'a Pool<T>,
    pub space: &'a Space<T>,
    /// The last point asked about.
    pub point: &'a [T],
    /// Whether digits have been lost. Only then are hidden equalities worth looking for.
    pub has_failed: bool,
}

pub(super) struct Weights<T> {
    /// Those of the members, and then 1 for the entering cut.
    cuts: Vec<T>,
    former: Vec<T>,
    /// Those of the eliminated equalities, of either sign.
    multipliers: Vec<T>,
    /// If the pole took a member's place: that member, and the pole's weights on all members.
    replaced: Option<usize>,
    pole: Vec<T>,
    sum: LongSum<T>,
    /// The weighted sum of the normals.
    residual: Vec<T>,
    scratch: Vec<T>,
}

/// Each cut's slot and weight. The pole's term, 0 ≥ −1, only weakens a sum and is left out.
fn weighted<'a, T: Scalar>(
    weights: &'a [T],
    active: &'a ActiveSet<T>,
) -> impl Iterator<Item = (usize, T)> {
    let slots = active
        .members()
        .iter()
        .chain([active.entering()])
        .map(|member| member.slot);
    slots
        .zip(weights.iter().copied())
        .filter(|term| term.0 != POLE && term.1 > T::zero())
}

impl<T: Scalar> Weights<T> {
    pub fn new() -> Self {
        let [cuts, former, multipliers, pole, residual, scratch] = Default::default();
        Self {
            cuts,
            former,
            multipliers,
            replaced: None,
            pole,
            sum: LongSum::new(0),
            residual,
            scratch,
        }
    }

    pub fn residual(&self) -> &[T] {
        &self.residual
    }

    /// Σ weight × `figure` of the cut's slot.
    fn total(&self, view: View<T>, figure: impl Fn(usize) -> T) -> T {
        weighted(&self.cuts, view.active)
            .fold(T::zero(), |sum, (slot, weight)| sum + weight * figure(slot))
    }

    /// By how much the weighted cuts fail at the origin with half their relaxation. As the origin
    /// satisfies the equalities, that is about the gap, if the normals cancel.
    pub fn margin(&self, view: View<T>) -> T {
        self.total(view, |slot| {
            view.pool.cut(slot).relaxation() / real(2.0) - view.pool.offset(slot)
        })
    }

    /// By how much to relax each cut so that together they give way by `factor` times their gap.
    pub fn relaxations(&self, view: View<T>, factor: T) -> Vec<(usize, T)> {
        let size = |slot: usize| view.pool.sphere(slot).survey(view.space.units())[1];
        let gap = self.total(view, |slot| {
            view.pool.cut(slot).relaxation() - view.pool.offset(slot)
        });
        let share = gap * factor / self.total(view, size);
        weighted(&self.cuts, view.active)
            .map(|(slot, _)| (slot, share * size(slot)))
            .collect()
    }

    /// Reads the weights off the active set.
    pub fn read(&mut self, view: View<T>) {
        let (members, entering) = (view.active.members(), view.active.entering());
        self.cuts.clear();
        self.cuts.extend(
            members
                .iter()
                .chain([entering])
                .map(|member| member.weight / member.length),
        );
        zeros(&mut self.multipliers, view.space.equalities().rank());
        let lacks_pole = view.pool.is_idle(POLE) && entering.slot != POLE;
        self.replaced = lacks_pole.then(|| self.bring_in_pole(view)).flatten();
        let anchor = self.cuts[members.len()];
        if anchor.is_normal() {
            self.cuts.iter_mut().for_each(|weight| *weight /= anchor);
        }
    }

    /// A positive basis without the pole sums to 0 ≥ 0. It spans the pole too, though, so taking
    /// the pole's weights from a multiple of its own gives 0 ≥ 1 with one member fewer.
    fn bring_in_pole(&mut self, View { active, pool, .. }: View<T>) -> Option<usize> {
        let (k, factors, pole) = (active.members().len(), active.factors(), &mut self.pole);
        zeros(pole, factors.columns());
        factors.project(pool.sphere(POLE), T::one(), pole);
        (kernel::norm(&pole[k..]) <= kernel::norm(pole) * epsilon_to(IN_SPAN))
            .then(|| pole.truncate(k))?;
        factors.back_substitute([pole]);
        pole.iter_mut()
            .zip(active.members())
            .for_each(|(share, member)| *share /= member.length);
        let ratios = (0..k).map(|i| (i, pole[i] / self.cuts[i]));
        let (position, ratio) = ratios.fold((0, T::zero()), |p, q| if q.1 > p.1 { q } else { p });
        ratio.is_normal().then(|| {
            kernel::axpy(-ratio.recip(), pole, &mut self.cuts[..k]);
            self.cuts[position] = T::zero();
            position
        })
    }

    /// Sums the weighted normals, with the equalities taking up what they can. Returns the size
    /// of what is left, relative to the terms and in the variables' units.
    pub fn sum_normals(
        &mut self,
        View {
            active,
            pool,
            space,
            ..
        }: View<T>,
    ) -> T {
        let (equalities, sum) = (space.equalities(), &mut self.sum);
        for pass in (0..=equalities.rank().min(2)).rev() {
            sum.reset(space.units().len());
            weighted(&self.cuts, active)
                .for_each(|(slot, weight)| pool.sphere(slot).add_to(weight, sum));
            equalities.add_to(&self.multipliers, sum);
            self.residual.clear();
            self.residual.extend(sum.values());
            if pass > 0 {
                equalities.absorb(&self.residual, &mut self.multipliers, &mut self.scratch);
            }
        }
        let size = |entries: &[T]| kernel::survey(entries, space.units())[1];
        size(&self.residual) / size(sum.terms()).max(T::min_positive_value())
    }

    /// Iterative refinement with the factors at hand, for as long as it lowers the `error`.
    pub fn refine(&mut self, view: View<T>, mut error: T) -> T {
        for _ in 0..REFINEMENTS {
            self.former.clone_from(&self.cuts);
            self.correct(view.active);
            let refined = self.sum_normals(view);
            if refined.is_nan() || refined > error.max(T::epsilon()) {
                std::mem::swap(&mut self.former, &mut self.cuts);
                return self.sum_normals(view);
            }
            error = refined;
        }
        error
    }

    fn correct(&mut self, active: &ActiveSet<T>) {
        let (k, change) = (active.members().len(), &mut self.scratch);
        zeros(change, k);
        active.factors().project_dense(0, &self.residual, change);
        active.factors().back_substitute([change]);
        change
            .iter_mut()
            .zip(active.members())
            .for_each(|(change, member)| *change /= member.length);
        if let Some(position) = self.replaced {
            kernel::axpy(-change[position] / self.pole[position], &self.pole, change);
            change[position] = T::zero();
        }
        kernel::axpy(-T::one(), change, &mut self.cuts[..k]);
    }

    /// The weighted cuts, without those that are under the share `noise` of the largest.
    pub fn candidate(
        &self,
        View {
            active,
            pool,
            space,
            ..
        }: View<T>,
        noise: T,
    ) -> Certificate<T> {
        let size = |weight: T, cut: &Cut<T>| weight * cut.sphere().survey(space.units())[1];
        let cuts = || weighted(&self.cuts, active).map(|(slot, weight)| (weight, pool.cut(slot)));
        let largest = space.equalities().largest_term(&self.multipliers, size);
        let floor = noise
            * cuts()
                .map(|(weight, cut)| size(weight, cut))
                .fold(largest, T::max);
        // A zero row has no size, and can be the whole proof.
        let counts = |weight: T, cut: &Cut<T>| {
            weight > T::zero() && !(T::min_positive_value()..floor).contains(&size(weight, cut))
        };
        let kept = cuts().filter(|&(weight, cut)| counts(weight, cut));
        let mut terms = kept
            .map(|(weight, cut)| Term::new(weight, cut.clone()))
            .collect();
        space
            .equalities()
            .add_terms(&self.multipliers, counts, &mut terms);
        Certificate::from_terms(space.units().len(), terms)
    }
}
