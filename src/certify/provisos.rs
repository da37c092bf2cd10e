//! What some cuts take for granted, as a verdict must allow for it.

use crate::certificate::{Certificate, Term};
use crate::kernel::largest;
use crate::oracle::{Cut, Proviso};
use crate::problem::Problem;
use crate::scalar::{Scalar, real};

/// Corrections may take this share of a contradiction's gap.
const CORRECTED_SHARE: f64 = 0.5;

/// Whether a contradiction with this `gap` holds for the quadratics as they were written, within the declared bounds.
pub(super) fn holds_as_written<T: Scalar>(
    certificate: &Certificate<T>,
    gap: T,
    problem: &Problem<T>,
) -> bool {
    let mut loss = T::zero();
    for term in certificate.terms() {
        match term.cut().proviso() {
            Some(Proviso::Corrected(None)) => return false,
            Some(Proviso::Corrected(Some(squares))) => {
                for &(j, multiple) in squares {
                    loss += term.weight() * multiple * largest(&problem.domain().range(j)).powi(2);
                }
            }
            _ => {}
        }
    }
    loss <= gap * real(CORRECTED_SHARE)
}

/// Has each cut on a face hold on its whole cone, and adds the bounds that take back what that adds.
pub(super) fn leave_faces<T: Scalar>(certificate: &mut Certificate<T>, problem: &Problem<T>) {
    for terms in certificate.term_lists() {
        if terms
            .iter()
            .any(|term| matches!(term.cut().proviso(), Some(Proviso::Face { .. })))
        {
            *terms = off_faces(terms, problem);
        }
    }
}

fn off_faces<T: Scalar>(given: &[Term<T>], problem: &Problem<T>) -> Vec<Term<T>> {
    let mut terms = given.to_vec();
    for (position, term) in given.iter().enumerate() {
        let Some(Proviso::Face { entries, constant }) = term.cut().proviso() else {
            continue;
        };
        let bounds: Option<Vec<_>> = entries
            .iter()
            .map(|&(j, a)| bound_against(j, a, problem))
            .collect();
        let Some(bounds) = bounds else { continue };
        let sphere = term.sphere();
        let mut whole = term.cut().clone();
        let sum = sphere.entries().chain(entries.iter().copied());
        whole
            .sphere_mut()
            .set_sparse(sphere.dimension(), sum, sphere.bound() - *constant);
        whole.set_proviso(None);
        terms[position] = Term::new(term.weight(), whole);
        for (multiple, mut bound) in bounds {
            let own: Vec<_> = bound.sphere().entries().collect();
            let side = bound.sphere().bound();
            bound
                .sphere_mut()
                .set_sparse(sphere.dimension(), own.into_iter(), side);
            let weight = multiple * term.weight();
            match terms
                .iter_mut()
                .find(|known| known.sphere() == bound.sphere())
            {
                Some(known) => known.add_weight(weight),
                None => terms.push(Term::new(weight, bound.finished())),
            }
        }
    }
    terms
}

/// The tightest declared bound that holds `a`·xⱼ down, and the multiple of it that cancels that term.
fn bound_against<T: Scalar>(j: usize, a: T, problem: &Problem<T>) -> Option<(T, Cut<T>)> {
    let side = problem.domain().range(j)[usize::from(a > T::zero())];
    problem.bounds().iter().find_map(|bound| {
        let (_, own) = bound
            .sphere()
            .entries()
            .find(|entry| entry.0 == j && entry.1 * a < T::zero())?;
        (bound.sphere().bound() / own == side).then(|| (-a / own, bound.clone()))
    })
}
