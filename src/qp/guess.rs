//! A guess at the tight cuts, where most are bounds.
//!
//! The active-set method frees or fixes one variable at a time. Here each row in turn gets the
//! multiplier that meets it with every variable clipped to its bounds, which passes any number of
//! those in one sort. That is exact for one row, and leaves few steps for several.

use super::bundle::{Role, Stock};
use crate::engine::tuning as tuned;
use crate::scalar::{Scalar, ascending};

/// The least and the greatest step of a variable, each with the slot of its bound.
type Sides<T> = [(T, Option<usize>); 2];

struct Guess<'s, T> {
    stock: &'s Stock<T>,
    sides: Vec<Sides<T>>,
    /// The step before it is clipped.
    unclipped: Vec<T>,
    /// Where along a row's multiplier a variable comes free or is fixed, and the change of slope.
    kinks: Vec<(T, T)>,
}

/// The slots that look tight, each with its multiplier and the bounds first. The `rows` come with
/// multipliers to start from, and are gone through so many times.
pub(super) fn tight_cuts<T: Scalar>(
    stock: &Stock<T>,
    pull: &[T],
    mut rows: Vec<(usize, T)>,
    sweeps: usize,
) -> Vec<(usize, T)> {
    let mut guess = Guess::new(stock, pull);
    rows.iter()
        .for_each(|&(slot, multiplier)| guess.shift(slot, multiplier));
    for _ in 0..sweeps {
        for (slot, multiplier) in &mut rows {
            let floor = if stock.is_equality(*slot) {
                T::neg_infinity()
            } else {
                -*multiplier
            };
            let change = guess.meeting(*slot, floor);
            guess.shift(*slot, change);
            *multiplier += change;
        }
    }
    rows.retain(|row| row.1 != T::zero());
    let mut bounds: Vec<Option<(usize, T)>> = (0..pull.len()).map(|j| guess.bound(j)).collect();
    // A row needs a free variable of its own, and a free one may miss its bounds for a while.
    for &(slot, _) in &rows {
        let entries = stock.cut(slot).sphere().entries();
        let nearness = |(j, a): (usize, T)| {
            Some((
                j,
                (guess.unclipped[j] - guess.clipped(j)).abs()
                    / (a * stock.units()[j].powi(2)).abs(),
            ))
            .filter(|_| bounds[j].is_some())
        };
        if let Some((j, _)) = entries
            .filter_map(nearness)
            .min_by(|p, q| ascending(p.1, q.1))
        {
            bounds[j] = None;
        }
    }
    bounds.into_iter().flatten().chain(rows).collect()
}

impl<'s, T: Scalar> Guess<'s, T> {
    fn new(stock: &'s Stock<T>, pull: &[T]) -> Self {
        let mut sides = vec![[(T::neg_infinity(), None), (T::infinity(), None)]; pull.len()];
        for slot in stock.slots(|role| role != Role::Unused) {
            if let Some((j, a)) = stock.single(slot) {
                let (end, side) = (
                    stock.shortfall(slot) / a,
                    &mut sides[j][usize::from(a < T::zero())],
                );
                if a * (end - side.0) > T::zero() {
                    *side = (end, Some(slot));
                }
            }
        }
        let unclipped = pull
            .iter()
            .zip(stock.units())
            .map(|(&pull, &unit)| -pull * unit * unit)
            .collect();
        Self {
            stock,
            sides,
            unclipped,
            kinks: Vec::new(),
        }
    }

    fn clipped(&self, j: usize) -> T {
        self.unclipped[j]
            .max(self.sides[j][0].0)
            .min(self.sides[j][1].0)
    }

    /// The bound that holds variable `j`, if one does, and its multiplier.
    fn bound(&self, j: usize) -> Option<(usize, T)> {
        let beyond = self.clipped(j) - self.unclipped[j];
        let slot = self.sides[j][usize::from(beyond < T::zero())]
            .1
            .filter(|_| beyond != T::zero())?;
        Some((
            slot,
            beyond / (self.stock.single(slot)?.1 * self.stock.units()[j].powi(2)),
        ))
    }

    fn shift(&mut self, slot: usize, change: T) {
        for (j, a) in self
            .stock
            .cut(slot)
            .sphere()
            .entries()
            .take_while(|_| change != T::zero())
        {
            self.unclipped[j] += change * a * self.stock.units()[j].powi(2);
        }
    }

    /// The change of a row's multiplier, not under `floor`, with which the clipped step meets it. If
    /// there is none, the change goes as far as it helps.
    fn meeting(&mut self, slot: usize, floor: T) -> T {
        let entries = self
            .stock
            .cut(slot)
            .sphere()
            .entries()
            .filter(|entry| entry.1 != T::zero());
        let lacks = entries
            .clone()
            .fold(self.stock.shortfall(slot), |lacks, (j, a)| {
                lacks - a * self.clipped(j)
            });
        let (sign, mut slope) = (lacks.signum(), T::zero());
        if lacks < T::zero() && floor == T::zero() {
            return T::zero();
        }
        self.kinks.clear();
        for (j, a) in entries {
            let rate = sign * a * self.stock.units()[j].powi(2);
            let [first, second] = self.sides[j].map(|side| (side.0 - self.unclipped[j]) / rate);
            let (comes, goes, steepness) = (first.min(second), first.max(second), sign * a * rate);
            if goes > T::zero() {
                match comes > T::zero() {
                    true => self.kinks.push((comes, steepness)),
                    false => slope += steepness,
                }
                self.kinks
                    .extend(goes.is_finite().then_some((goes, -steepness)));
            }
        }
        // Mostly the row is met before the first kink, or soon after, so only the nearest are sorted.
        let (mut at, mut left, mut kinks) = (T::zero(), lacks.abs(), &mut self.kinks[..]);
        let mut batch = tuned::KINKS;
        'walk: while !kinks.is_empty() {
            if batch < kinks.len() {
                kinks.select_nth_unstable_by(batch, |p, q| ascending(p.0, q.0));
            }
            let (near, far) = kinks.split_at_mut(batch.min(kinks.len()));
            near.sort_unstable_by(|p, q| ascending(p.0, q.0));
            for &(place, change) in near.iter() {
                if slope * (place - at) >= left {
                    break 'walk;
                }
                (left, at, slope) = (left - slope * (place - at), place, slope + change);
            }
            (kinks, batch) = (far, batch * tuned::KINKS);
        }
        let least = self.stock.length(slot).powi(2) * T::epsilon().sqrt();
        (sign
            * (at
                + if slope > least {
                    left / slope
                } else {
                    T::zero()
                }))
        .max(floor)
    }
}
