//! Moves an accepted point onto the linear constraints that it misses within the tolerance.
//!
//! The point is kept in twice the working precision, as a sum of two vectors. So it can show that
//! the constraints have a common point even where no floating-point vector is one.

use std::collections::HashMap;

use crate::certificate::Leeway;
use crate::engine::tuning::{
    FAR, LIGHT_FROM, LIGHT_REPAIR_PASSES, NEGLIGIBLE, REPAIR_PASSES, REPAIR_QUERIES,
};
use crate::kernel::{self, long_dot};
use crate::memory::has_room_for_matrices;
use crate::oracle::{Cut, Cuts};
use crate::qp::{Hold, Projection};
use crate::scalar::{Scalar, ascending, epsilon_to, fingerprint, real, rounding};

/// How a repair stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Repaired {
    /// The oracle accepted the point, and it is the rounding of one that misses no row.
    Done,
    /// The oracle must be asked about the point.
    Ask,
    /// The rows have no common point nearby.
    Failed,
}

struct Row<T> {
    cut: Cut<T>,
    is_equality: bool,
    leeway: Leeway<T>,
    /// The part of the rounding in its data that it has been relaxed by.
    used: T,
    /// Its violation at the first point, and how much of that is not worth a move.
    first: T,
    unresolved: T,
}

pub(crate) struct Repair<T> {
    /// The point is the first plus the second, which is under its rounding.
    point: Vec<T>,
    remainder: Vec<T>,
    /// The first point, and the way from there.
    start: Vec<T>,
    way: Vec<T>,
    units: Vec<T>,
    /// An entry under this, in those units, is what rounding has left of a zero.
    noise: T,
    rows: Vec<Row<T>>,
    projection: Option<Projection<T>>,
    /// Whether light factors are to be tried first.
    is_light: bool,
    queries: usize,
}

impl<T: Scalar> Repair<T> {
    pub fn new(point: &[T], units: &[T], equalities: &[Cut<T>]) -> Self {
        let size = point
            .iter()
            .zip(units)
            .fold(T::zero(), |size, (&x, &unit)| size.max(x.abs() / unit));
        let (remainder, units) = (vec![T::zero(); point.len()], units.to_vec());
        let mut repair = Self {
            point: point.to_vec(),
            start: point.to_vec(),
            way: remainder.clone(),
            remainder,
            units,
            noise: size * kernel::long_resolution(),
            rows: Vec::new(),
            projection: None,
            is_light: point.len() >= LIGHT_FROM,
            queries: 0,
        };
        equalities
            .iter()
            .for_each(|cut| repair.rows.push(Row::new(cut, true, point)));
        repair
    }

    pub fn point(&self) -> &[T] {
        &self.point
    }

    /// What the point leaves out of one that misses no row.
    #[cfg(feature = "exact")]
    pub fn remainder(&self) -> &[T] {
        &self.remainder
    }

    /// Takes the oracle's answer about the point, and moves that if it must.
    pub fn hear(&mut self, answer: &Cuts<T>, go_on: &dyn Fn() -> bool) -> Repaired {
        let mut known: HashMap<u64, Vec<usize>> = HashMap::new();
        for (i, row) in self.rows.iter().enumerate().filter(|_| self.queries > 0) {
            known.entry(key(&row.cut)).or_default().push(i);
        }
        for cut in answer.iter().chain(answer.tight()) {
            let mut alike = (self.queries > 0)
                .then(|| known.get(&key(cut)))
                .flatten()
                .into_iter()
                .flatten();
            if !alike.any(|&i| self.rows[i].cut.sphere() == cut.sphere()) {
                self.rows.push(Row::new(cut, false, &self.start));
            }
        }
        let asked = self.point.clone();
        self.queries += 1;
        let projected = self.project(go_on).or_else(|| self.start_over(go_on));
        match (projected, self.point == asked) {
            (Some(()), true) if answer.is_empty() => Repaired::Done,
            (Some(()), false) if self.queries < REPAIR_QUERIES => Repaired::Ask,
            _ => Repaired::Failed,
        }
    }

    /// Projects the first point again with dense factors, if light ones have failed.
    fn start_over(&mut self, go_on: &dyn Fn() -> bool) -> Option<()> {
        let d = self.start.len();
        (std::mem::take(&mut self.is_light) && go_on() && has_room_for_matrices::<T>(2, d))
            .then_some(())?;
        self.point.copy_from_slice(&self.start);
        (self.way, self.remainder, self.projection) =
            (vec![T::zero(); d], vec![T::zero(); d], None);
        self.rows
            .iter_mut()
            .for_each(|row| *row = Row::new(&row.cut, row.is_equality, &self.start));
        self.project(go_on)
    }

    /// A projection with no row tight. A light one keeps the bounds that the point is on but for rounding, or each
    /// would be missed in turn. It pays only while the other rows are sparse or few.
    fn first_projection(&mut self, go_on: &dyn Fn() -> bool) -> Projection<T> {
        let entries: usize = self
            .rows
            .iter()
            .map(|row| row.cut.sphere().values().len())
            .sum();
        self.is_light &= 4 * entries < self.point.len().pow(2);
        let mut projection =
            Projection::new(&self.units, epsilon_to(NEGLIGIBLE), self.is_light, go_on);
        let blur = self.noise / kernel::long_resolution() * T::epsilon();
        for (i, row) in self.rows.iter().enumerate().filter(|_| self.is_light) {
            if row.cut.sphere().values().len() == 1
                && self.violation(row).abs() <= row.cut.sphere().survey(&self.units)[1] * blur
            {
                let hold = if row.is_equality {
                    Hold::Equality
                } else {
                    Hold::Pinned
                };
                projection.try_hold(i, row.cut.sphere(), T::zero(), hold, T::zero());
            }
        }
        projection
    }

    fn violation(&self, row: &Row<T>) -> T {
        let sphere = row.cut.sphere();
        // While the way is short, its product needs no second precision to be good enough.
        let [product, terms, _] = sphere.survey(&self.way);
        if terms * rounding() < row.unresolved * real(0.01) {
            return row.first - product - row.used;
        }
        let rest = sphere.dot(&self.remainder);
        let products = sphere.entries().map(|(j, a)| (a, self.point[j]));
        -long_dot(-sphere.bound(), products.chain([(rest, T::one())])) - row.used
    }

    /// The violation of a row, if it counts.
    fn misses(&self, row: &Row<T>) -> Option<T> {
        let violation = self.violation(row);
        let size = if row.is_equality {
            violation.abs()
        } else {
            violation
        };
        let counts = size.is_nan()
            || size > T::zero() && size > row.leeway.unresolved(&row.cut, &self.point);
        counts.then_some(violation)
    }

    /// Moves the point until it misses no row.
    fn project(&mut self, go_on: &dyn Fn() -> bool) -> Option<()> {
        for pass in 0..REPAIR_PASSES.0 * self.point.len() + REPAIR_PASSES.1 {
            (pass < LIGHT_REPAIR_PASSES || !self.is_light).then_some(())?;
            let distance = |row: &Row<T>| {
                Some(self.misses(row)?.abs() / row.cut.sphere().survey(&self.units)[1])
            };
            let mut missed: Vec<(usize, T)> = self
                .rows
                .iter()
                .enumerate()
                .filter_map(|(i, row)| Some((i, distance(row)?)))
                .collect();
            if missed.is_empty() {
                return Some(());
            }
            let worst = missed.iter().fold(T::zero(), |worst, row| worst.max(row.1));
            // Bounds go first: they cost nothing to meet, and must be met exactly.
            let rank = |i: usize| {
                (
                    !self.rows[i].is_equality,
                    self.rows[i].cut.sphere().values().len() > 1,
                )
            };
            missed.sort_by(|p, q| rank(p.0).cmp(&rank(q.0)).then(ascending(q.1, p.1)));
            let mut projection = self
                .projection
                .take()
                .unwrap_or_else(|| self.first_projection(go_on));
            let mut moved = T::zero();
            for (i, distance) in missed {
                (go_on() && !distance.is_nan()).then_some(())?;
                self.meet(i, &mut projection, &mut moved)?;
            }
            if self.noise == T::zero() && moved.is_finite() {
                self.noise = moved * kernel::long_resolution();
            }
            for _ in 0..2 {
                let mut shift = vec![T::zero(); self.point.len()];
                projection.correct(|i| self.violation(&self.rows[i]), &mut shift);
                self.shift(&shift);
            }
            // No row with a zero constant would allow any noise.
            for (j, &unit) in self.units.iter().enumerate() {
                if self.point[j].abs() <= self.noise * unit {
                    (self.point[j], self.remainder[j], self.way[j]) =
                        (T::zero(), T::zero(), -self.start[j]);
                }
            }
            // If that has undone a tight row when nothing greater was amiss, it was no noise.
            if worst <= self.noise * real(FAR)
                && projection
                    .multipliers()
                    .any(|(i, _)| self.misses(&self.rows[i]).is_some())
            {
                self.noise *= epsilon_to(0.25);
            }
            self.projection = Some(projection);
        }
        None
    }

    /// Makes row `i` tight if it is still missed. `moved` is the longest move since the last
    /// correction, whose rounding the tight rows still bear.
    fn meet(&mut self, i: usize, projection: &mut Projection<T>, moved: &mut T) -> Option<()> {
        let row = &self.rows[i];
        let Some(violation) = self
            .misses(row)
            .filter(|_| projection.multipliers().all(|member| member.0 != i))
        else {
            return Some(());
        };
        let noise = *moved * epsilon_to(NEGLIGIBLE / 2.0) * row.cut.sphere().survey(&self.units)[1];
        let independent = projection.load(row.cut.sphere());
        if !independent && violation.abs() <= noise {
            return Some(());
        }
        if !independent && row.is_equality {
            // Its two sides are rows of their own from now on.
            let mut other = row.cut.clone();
            other.flip();
            self.rows[i].is_equality = false;
            self.rows.push(Row::new(&other, false, &self.start));
            return Some(());
        }
        let mut shift = vec![T::zero(); self.point.len()];
        let hold = if row.is_equality {
            Hold::Equality
        } else {
            Hold::Inequality
        };
        let added = projection.add(i, violation, hold, &mut shift);
        self.shift(&shift);
        *moved = shift
            .iter()
            .zip(&self.units)
            .fold(*moved, |most, (&x, &unit)| most.max(x.abs() / unit));
        added.map_or_else(|weights| self.give_way(i, weights, moved), Some)
    }

    /// Row `i` contradicts tight ones that have these weights. Relaxes them all by enough, if
    /// rounding in their data can account for that.
    fn give_way(&mut self, i: usize, mut weights: Vec<(usize, T)>, moved: &mut T) -> Option<()> {
        weights.push((i, T::one()));
        let rows = &self.rows;
        let gap = long_dot(
            T::zero(),
            weights
                .iter()
                .map(|&(k, weight)| (weight, self.violation(&rows[k]))),
        );
        // An equality with a negative weight gives way on its other side.
        let room = |row: &Row<T>, weight: T| row.leeway.rounding() - row.used * weight.signum();
        let total = weights.iter().fold(T::zero(), |sum, &(k, weight)| {
            sum + weight.abs() * room(&rows[k], weight)
        });
        (gap <= total).then_some(())?;
        let share = (gap * real(1.5) / total).min(T::one()).max(T::zero());
        let noise =
            kernel::largest(&weights.iter().map(|pair| pair.1).collect::<Vec<T>>()) * T::epsilon();
        for (k, weight) in weights
            .into_iter()
            .filter(|pair| pair.1.abs() > noise || pair.0 == i)
        {
            let amount = share * room(&self.rows[k], weight) * weight.signum();
            self.rows[k].used += amount;
        }
        // The tight rows are off their new bounds until the next correction.
        *moved = T::infinity();
        Some(())
    }

    fn shift(&mut self, shift: &[T]) {
        for (j, &shift) in shift.iter().enumerate() {
            let (sum, error) = kernel::two_sum(self.point[j], shift);
            (self.point[j], self.remainder[j]) = kernel::two_sum(sum, error + self.remainder[j]);
            self.way[j] = (self.point[j] - self.start[j]) + self.remainder[j];
        }
    }
}

impl<T: Scalar> Row<T> {
    fn new(cut: &Cut<T>, is_equality: bool, x: &[T]) -> Self {
        let leeway = Leeway::of(cut, x);
        // The tangent of a curved set is aimed at halfway into what the oracle allows.
        let used = if cut.reading().is_none() && !is_equality {
            leeway.rounding() / real(4.0)
        } else {
            T::zero()
        };
        Self {
            cut: cut.clone(),
            is_equality,
            leeway,
            used,
            first: -long_dot(
                -cut.sphere().bound(),
                cut.sphere().entries().map(|(j, a)| (a, x[j])),
            ),
            unresolved: leeway.unresolved(cut, x),
        }
    }
}

fn key<T: Scalar>(cut: &Cut<T>) -> u64 {
    let entries = cut
        .sphere()
        .entries()
        .flat_map(|(j, a)| [real(j as f64), a]);
    fingerprint(entries.chain([cut.sphere().bound()]))
}
