//! Has a bounded set pay for a certificate's residual.
//!
//! The cuts of one bounded part give way to a single one, whose normal is just what the other terms lack.
//! Its bound is the part's support function. Only rounding is left then, and the part's radius limits that.

use crate::certificate::{Certificate, Term};
use crate::error::Error;
use crate::kernel::{axpy, largest, scale};
use crate::oracle::{Cut, Dual, DualForm};
use crate::problem::{Epigraph, Problem};
use crate::scalar::{Scalar, ascending};

/// So many of the heaviest parts are asked to replace their cuts.
const MOST_PARTS: usize = 3;

/// A certificate that leaves only rounding, and the radius that the set lies within.
pub(super) type Paid<T> = Option<(Certificate<T>, T)>;

/// The certificate with the cuts of one of its heaviest parts replaced, if one of those is bounded.
pub(super) fn pay_in_place<T: Scalar>(
    certificate: &Certificate<T>,
    set: &mut Epigraph<T>,
    problem: &Problem<T>,
) -> Result<Paid<T>, Error> {
    let mut terms: Vec<&Term<T>> = certificate
        .terms()
        .iter()
        .filter(|term| term.cut().may_bend())
        .collect();
    terms.sort_by(|p, q| p.cut().parts().cmp(q.cut().parts()));
    let mut parts: Vec<_> = terms
        .chunk_by(|p, q| p.cut().parts() == q.cut().parts())
        .collect();
    let heft = |own: &[&Term<T>]| total_weight(own) * largest(own[0].sphere().values());
    parts.sort_by(|p, q| ascending(heft(q), heft(p)));
    for replaced in parts.into_iter().take(MOST_PARTS) {
        if let Some(paid) = pay(certificate, replaced, set, problem)? {
            return Ok(Some(paid));
        }
    }
    Ok(None)
}

/// The certificate with one cut of a bounded part in place of the terms that are `replaced`, which are all that part's.
/// With none of those any part may add its cut, which costs more unless the residual is small.
pub(super) fn pay<T: Scalar>(
    certificate: &Certificate<T>,
    replaced: &[&Term<T>],
    set: &mut Epigraph<T>,
    problem: &Problem<T>,
) -> Result<Paid<T>, Error> {
    let parts = replaced.first().map(|term| term.cut().parts());
    let stays = |cut: &Cut<T>| !cut.may_bend() || parts != Some(cut.parts());
    let mut terms = certificate.terms().to_vec();
    terms.retain(|term| stays(term.cut()));
    let weight = parts.map_or(T::one(), |_| total_weight(replaced));
    let residual = Certificate::from_terms(certificate.dimension(), terms.clone()).residual();
    let lacking = |&entry: &T| T::zero() - entry / weight;
    let normal: Vec<T> = residual[..problem.variables()]
        .iter()
        .map(lacking)
        .collect();
    let Some((mut cut, radius)) = set.support(problem, parts.unwrap_or_default(), &normal)? else {
        return Ok(None);
    };
    if let Some(dual) = mean_dual(replaced) {
        cut.with_dual(dual);
    }
    terms.push(Term::new(weight, cut));
    Ok(Some((
        Certificate::from_terms(certificate.dimension(), terms),
        radius,
    )))
}

fn total_weight<T: Scalar>(terms: &[&Term<T>]) -> T {
    terms
        .iter()
        .fold(T::zero(), |sum, term| sum + term.weight())
}

/// The mean of the terms' dual vectors, if that is one too. Newton's steps can start from it.
fn mean_dual<T: Scalar>(terms: &[&Term<T>]) -> Option<Dual<T>> {
    let mut mean = terms.first()?.cut().dual()?.clone();
    mean.vector.fill(T::zero());
    for term in terms {
        let is_alike = |dual: &&Dual<T>| {
            (dual.form, dual.constraint, dual.vector.len())
                == (mean.form, mean.constraint, mean.vector.len())
        };
        let dual = term.cut().dual().filter(is_alike)?;
        axpy(term.weight(), &dual.vector, &mut mean.vector);
    }
    scale(total_weight(terms).recip(), &mut mean.vector);
    matches!(mean.form, DualForm::Cone | DualForm::UnitBall).then_some(mean)
}
