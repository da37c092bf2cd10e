//! Compares a new answer with the saved ones of its speaker.
//!
//! Only the very same numbers confirm a saved answer. Numbers that differ by noise show no change, and confirm nothing.

use super::record::Record;
use crate::kernel::{axpy, largest, survey};
use crate::oracle::{Cut, Label};
use crate::problem::Tangent;
use crate::scalar::{Scalar, default_tolerance};

/// If a `new` answer says all that the `old` one does: its label for each of the old cuts.
pub(super) fn confirmation<T: Scalar>(new: &Record<T>, old: &Record<T>) -> Option<Vec<Label<T>>> {
    let stands_as_well = !old.cuts.is_empty()
        || new.cuts.is_empty()
            && old.clearance.and(new.clearance) == old.clearance
            && old.has_read_tolerance >= new.has_read_tolerance
            && old.tight.len() == new.tight.len();
    let mut labels = Vec::new();
    for (old_cuts, new_cuts) in [(&old.cuts, &new.cuts), (&old.tight, &new.tight)] {
        for (position, cut) in old_cuts.iter().enumerate() {
            let same = from_position(new_cuts, position).find(|new| new.proves_as(cut))?;
            labels.push(same.label().clone());
        }
    }
    for (position, tangent) in old.tangents.iter().enumerate() {
        let same = from_position(&new.tangents, position)
            .find(|new| new.range() == tangent.range() && new.cut().proves_as(tangent.cut()))?;
        labels.push(same.cut().label().clone());
    }
    // A further piece of a maximum may raise the value.
    let has_same_values = old.tangents.len() == new.tangents.len()
        || old
            .tangents
            .iter()
            .map(Tangent::summand)
            .all(|summand| old.range_of(summand) == new.range_of(summand));
    (stands_as_well && has_same_values).then_some(labels)
}

/// All the `items`, beginning at this `position`, where a match is most likely.
fn from_position<I>(items: &[I], position: usize) -> impl Iterator<Item = &I> {
    let (before, after) = items.split_at(position.min(items.len()));
    after.iter().chain(before)
}

/// Whether a `new` answer has a cut that the speaker has given before, and none that is an `old` one moved.
pub(super) fn repeats_cut<T: Scalar>(new: &Record<T>, old: &Record<T>, all: &[&Record<T>]) -> bool {
    let x = &new.point[..];
    let is_as_deep = |p: &Cut<T>, q: &Cut<T>| {
        (p.sphere().slack(x) - q.sphere().slack(x)).abs() <= noise_of(p, x) + noise_of(q, x)
    };
    let is_among = |cut: &Cut<T>, record: &Record<T>| {
        record
            .cuts
            .iter()
            .any(|known| is_as_deep(cut, known) && are_parallel(cut, known))
    };
    let is_known =
        |cut: &Cut<T>| is_among(cut, old) || all.iter().any(|record| is_among(cut, record));
    let has_moved = |cut: &Cut<T>| {
        old.cuts
            .iter()
            .any(|known| known.label() == cut.label() && are_parallel(cut, known))
            && !is_known(cut)
    };
    new.cuts.iter().any(is_known) && !new.cuts.iter().any(has_moved)
}

/// Whether the `new` tangents of a summand are under its saved values, and the saved tangents under its new value. At
/// a kink, the slopes themselves may differ.
pub(super) fn repeats_value<T: Scalar>(
    new: &Record<T>,
    summand: usize,
    all: &[&Record<T>],
) -> bool {
    let is_under = |lower: &Record<T>, upper: &Record<T>| {
        let of_summand = |tangent: &&Tangent<T>| tangent.summand() == summand;
        let Some([_, most]) = upper.range_of(summand) else {
            return true;
        };
        let own = upper.tangents.iter().filter(of_summand);
        let noise = own.fold(T::zero(), |most, tangent| {
            most.max(noise_of(tangent.cut(), &upper.point))
        });
        lower.tangents.iter().filter(of_summand).all(|tangent| {
            let cut = tangent.cut();
            -cut.sphere().slack(&upper.point)
                <= most + noise + noise_of(cut, &upper.point) + noise_of(cut, &lower.point)
        })
    };
    let mut accepted = all.iter().filter(|old| old.accepts());
    new.range_of(summand).is_some() && accepted.all(|old| is_under(new, old) && is_under(old, new))
}

/// By how much two workings of a cut's a·x − b may differ, if the code that made them is the same.
fn noise_of<T: Scalar>(cut: &Cut<T>, x: &[T]) -> T {
    let size = cut.sphere().survey(x)[1] + cut.sphere().bound().abs();
    size * default_tolerance() + cut.error_at(x) + cut.error_at(x)
}

/// Whether two cuts have the same normal, but for noise.
fn are_parallel<T: Scalar>(p: &Cut<T>, q: &Cut<T>) -> bool {
    let mut way = p.sphere().coefficients();
    let other = q.sphere().coefficients();
    axpy(-T::one(), &other, &mut way);
    let slopes = p
        .slopes()
        .chain(q.slopes())
        .fold(T::zero(), |most, slope| most.max(slope.1));
    survey(&way, &way)[2] <= largest(&other) * default_tolerance() + slopes + slopes
}
