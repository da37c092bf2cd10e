//! Shows in floating point that weights exist which leave no residual.
//!
//! With one cut more than variables, the others' normals form a square matrix M, and the exact
//! weights differ from ours by the δ with δᵀM = −rᵀ. For any X, δᵀ = −rᵀX + δᵀ(I − MX). So if a
//! vector Δ has |rᵀX| + Δᵀ|I − MX| < Δᵀ, then M is regular and |δ| ≤ Δ. With X near M⁻¹ such a Δ is
//! tiny. Every rounding error, and each cut's stated error, goes into the two bounds.
//! See S. M. Rump, *Verification methods*, Acta Numerica 19 (2010).

use super::Term;
use crate::kernel::{self, Dense, LongSum, Strided, axpy, combine, dot, dots, multiply_add};
use crate::oracle::Cut;
use crate::rational::{Reading, is_short};
use crate::scalar::{Scalar, real};

/// Δ is inflated and mapped this many times at most.
const INFLATIONS: usize = 6;

/// A lower bound on the gap that the terms have with exact weights, among which the first
/// is as given. There is none unless those weights are shown to exist and not to be negative.
pub(super) fn enclose<T: Scalar>(terms: &[Term<T>], sum: &LongSum<T>) -> Option<T> {
    let occurs = occurring(terms, sum.terms().len());
    let variables: Vec<usize> = (0..occurs.len()).filter(|&j| occurs[j]).collect();
    let (n, mut places) = (variables.len(), vec![usize::MAX; occurs.len()]);
    (n < terms.len()).then_some(())?;
    variables
        .iter()
        .enumerate()
        .for_each(|(place, &j)| places[j] = place);
    // Each column is the normal of a term, so this is Mᵀ.
    let fill = |order: &[usize]| {
        let mut matrix = Dense::zeros(n, order.len());
        for (i, sphere) in order.iter().map(|&term| terms[term].sphere()).enumerate() {
            let column = matrix.column_mut(i);
            match sphere.indices() {
                None if n == occurs.len() => column.copy_from_slice(sphere.values()),
                _ => sphere
                    .entries()
                    .filter(|entry| occurs[entry.0])
                    .for_each(|(j, a)| column[places[j]] = a),
            }
        }
        matrix
    };
    let mut order: Vec<usize> = (1..terms.len()).collect();
    let mut inverse = fill(&order).transposed(order.len());
    kernel::invert(&mut inverse, n, &mut order)?;
    order.truncate(n);
    let mut matrix = fill(&order);

    // The vertex of the solved cuts. Around it the gap hardly depends on their weights.
    let bounds: Vec<T> = order.iter().map(|&i| terms[i].sphere().bound()).collect();
    let (mut short, mut vertex) = (vec![T::zero(); n], vec![T::zero(); occurs.len()]);
    combine(inverse.tail(0), inverse.stride(), &bounds, &mut short);
    variables
        .iter()
        .zip(short)
        .for_each(|(&j, x)| vertex[j] = x);

    let residual: Vec<T> = sum.values().collect();
    let residual: Vec<T> = variables.iter().map(|&j| residual[j]).collect();
    let mut first = vec![T::zero(); n];
    dots(inverse.tail(0), inverse.stride(), &residual, &mut first);
    let mut defect = Dense::zeros(n, n);
    (0..n).for_each(|i| defect[(i, i)] = -T::one());
    let [left, right] = [&matrix, &inverse].map(|m| Strided::columns(m.tail(0), m.stride()));
    let stride = defect.stride();
    multiply_add(
        [n; 3],
        T::one(),
        left.transposed(),
        right,
        (defect.split(0).1, stride),
    );
    for part in [&mut matrix, &mut inverse, &mut defect] {
        (0..n).for_each(|j| {
            part.column_mut(j)
                .iter_mut()
                .for_each(|entry| *entry = entry.abs())
        });
    }

    let gamma = T::epsilon() * real((n + 4) as f64);
    let unknown = |(j, r): (&usize, &T)| {
        gamma * r.abs() + kernel::long_error::<T>(terms.len()) * sum.terms()[*j]
    };
    let mut doubt: Vec<T> = variables.iter().zip(&residual).map(unknown).collect();
    terms
        .iter()
        .for_each(|term| add_errors(term, term.weight(), &places, &mut doubt));
    let image = |radii: &[T]| {
        let mut doubt = doubt.clone();
        let shares: Vec<T> = radii.iter().map(|&radius| gamma * radius).collect();
        combine(matrix.tail(0), matrix.stride(), &shares, &mut doubt);
        order
            .iter()
            .zip(radii)
            .for_each(|(&i, &radius)| add_errors(&terms[i], radius, &places, &mut doubt));
        let entry = |i: usize| {
            first[i].abs()
                + dot(inverse.column(i), &doubt)
                + dot(defect.column(i), radii)
                + gamma * radii[i]
        };
        (0..n)
            .map(|i| entry(i) * (T::one() + gamma + gamma) + T::min_positive_value() / T::epsilon())
            .collect::<Vec<T>>()
    };
    let mut radii = image(&vec![T::zero(); n]);
    (0..INFLATIONS).find(|_| {
        let mut inflated = radii.clone();
        axpy(real(0.25), &radii, &mut inflated);
        radii = image(&inflated);
        radii
            .iter()
            .zip(inflated)
            .all(|(&radius, inflated)| radius < inflated)
    })?;

    let mut radius = vec![T::zero(); terms.len()];
    order
        .iter()
        .zip(radii)
        .for_each(|(&i, value)| radius[i] = value);
    let (mut gap, mut size) = (T::zero(), T::zero());
    for (term, radius) in terms.iter().zip(radius) {
        (radius <= term.weight()).then_some(())?;
        let (sphere, weight) = (term.sphere(), term.weight());
        let (violation, spread) = (
            -sphere.slack(&vertex),
            sphere.survey(&vertex)[1] + sphere.bound().abs(),
        );
        let error = term.cut().error_at(&vertex)
            + spread * (kernel::long_error::<T>(n + 1) + unread(term.cut()));
        let loss = radius * violation.abs() + (weight + radius) * error;
        (gap, size) = (
            gap + weight * violation - loss,
            size + weight * violation.abs() + loss,
        );
    }
    Some(gap - size * T::epsilon() * real((terms.len() + 4) as f64)).filter(|gap| gap.is_finite())
}

/// Whether each variable has a coefficient, or may have one, in some cut.
fn occurring<T: Scalar>(terms: &[Term<T>], dimension: usize) -> Vec<bool> {
    let mut occurs = vec![false; dimension];
    for term in terms {
        let entries = term.sphere().entries().chain(term.cut().slopes());
        entries.for_each(|(j, a)| occurs[j] |= a != T::zero());
        if term.sphere().indices().is_none() && !occurs.contains(&false) {
            break;
        }
    }
    occurs
}

/// The relative amount by which a cut's numbers may differ from those that a file wrote.
pub(super) fn unread<T: Scalar>(cut: &Cut<T>) -> T {
    let sphere = cut.sphere();
    let is_long = || !(is_short(sphere.bound()) && sphere.values().iter().all(|&a| is_short(a)));
    if cut.reading() == Some(Reading::Decimal) && is_long() {
        T::epsilon()
    } else {
        T::zero()
    }
}

/// Adds `weight` times what each coefficient of a cut may be off by.
fn add_errors<T: Scalar>(term: &Term<T>, weight: T, places: &[usize], doubt: &mut [T]) {
    let share = unread(term.cut());
    let unread = term
        .sphere()
        .entries()
        .take_while(|_| share > T::zero())
        .map(|(j, a)| (j, share * a.abs()));
    for (j, error) in unread
        .chain(term.cut().slopes())
        .filter(|entry| entry.1 > T::zero())
    {
        doubt[places[j]] += weight * error;
    }
}
