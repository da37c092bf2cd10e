//! Moves an accepted point onto the linear constraints that it misses within the tolerance.
//!
//! The point is kept in twice the working precision, as a sum of two vectors. So it can show that
//! the constraints have a common point even where no floating-point vector is one.

use std::collections::HashMap;

use crate::certificate::Leeway;
use crate::kernel::{self, long_dot};
use crate::memory::has_room_for_matrices;
use crate::oracle::Cut;
use crate::qp::{Hold, LIGHT_FROM, Projection};
use crate::scalar::{Scalar, ascending, epsilon_to, fingerprint, real, rounding};

/// A part of a normal outside the span of others is taken for rounding under this power of ε.
const DEPENDENT: f64 = 0.85;

/// A move makes at most this many passes over the rows for each variable, and so many more. Each makes
/// one row tight at least, and few are released again.
const PASSES_A_VARIABLE: usize = 3;
const FURTHER_PASSES: usize = 20;

/// With light factors it gives up after this many, and starts again with dense ones.
const LIGHT_PASSES: usize = 100;

/// The oracle is asked at most this often. A repair that succeeds mostly asks once.
const MOST_QUERIES: usize = 12;

/// Violations up to this many times the noise may come of setting small entries to zero. If they do,
/// what counts as noise is multiplied by `LESS_NOISE`, a power of ε.
const NEAR_NOISE: f64 = 1e3;
const LESS_NOISE: f64 = 0.25;

/// Rows that contradict each other give way by this multiple of what would just do.
const GIVE_WAY: f64 = 1.5;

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
        Self {
            point: point.to_vec(),
            start: point.to_vec(),
            way: remainder.clone(),
            remainder,
            units,
            noise: size * kernel::long_resolution(),
            rows: equalities
                .iter()
                .map(|cut| Row::new(cut, true, point))
                .collect(),
            projection: None,
            is_light: point.len() >= LIGHT_FROM,
            queries: 0,
        }
    }

    pub fn point(&self) -> &[T] {
        &self.point
    }

    /// What the point leaves out of one that misses no row.
    #[cfg(feature = "exact")]
    pub fn remainder(&self) -> &[T] {
        &self.remainder
    }

    /// Takes the `cuts` that reject the point, or else the rows that it leaves `tight`, and moves the point
    /// if it must.
    pub fn learn(
        &mut self,
        cuts: &[Cut<T>],
        tight: &[Cut<T>],
        go_on: &dyn Fn() -> bool,
    ) -> Repaired {
        self.add_rows(cuts.iter().chain(tight));
        let asked = self.point.clone();
        self.queries += 1;
        let is_projected = self
            .project(go_on)
            .or_else(|| self.start_over(go_on))
            .is_some();
        let has_moved = self.point != asked;
        if is_projected && !has_moved && cuts.is_empty() {
            Repaired::Done
        } else if is_projected && has_moved && self.queries < MOST_QUERIES {
            Repaired::Ask
        } else {
            Repaired::Failed
        }
    }

    /// Takes in those of these cuts that no earlier answer had.
    fn add_rows<'c>(&mut self, cuts: impl Iterator<Item = &'c Cut<T>>) {
        if self.queries == 0 {
            self.rows
                .extend(cuts.map(|cut| Row::new(cut, false, &self.start)));
            return;
        }
        let mut known: HashMap<u64, Vec<usize>> = HashMap::new();
        for (i, row) in self.rows.iter().enumerate() {
            known.entry(key(&row.cut)).or_default().push(i);
        }
        for cut in cuts {
            let alike = known.get(&key(cut)).map_or(&[][..], Vec::as_slice);
            if !alike
                .iter()
                .any(|&i| self.rows[i].cut.sphere() == cut.sphere())
            {
                self.rows.push(Row::new(cut, false, &self.start));
            }
        }
    }

    /// Projects the first point again with dense factors, if light ones have failed.
    fn start_over(&mut self, go_on: &dyn Fn() -> bool) -> Option<()> {
        let d = self.start.len();
        let was_light = self.is_light;
        self.is_light = false;
        if !was_light || !go_on() || !has_room_for_matrices::<T>(2, d) {
            return None;
        }
        self.point.copy_from_slice(&self.start);
        (self.way, self.remainder, self.projection) =
            (vec![T::zero(); d], vec![T::zero(); d], None);
        for row in &mut self.rows {
            *row = Row::new(&row.cut, row.is_equality, &self.start);
        }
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
            Projection::new(&self.units, epsilon_to(DEPENDENT), self.is_light, go_on);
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
        for pass in 0..PASSES_A_VARIABLE * self.point.len() + FURTHER_PASSES {
            if self.is_light && pass >= LIGHT_PASSES {
                return None;
            }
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
                if !go_on() || distance.is_nan() {
                    return None;
                }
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
            if worst <= self.noise * real(NEAR_NOISE)
                && projection
                    .multipliers()
                    .any(|(i, _)| self.misses(&self.rows[i]).is_some())
            {
                self.noise *= epsilon_to(LESS_NOISE);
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
        let noise = *moved * epsilon_to(DEPENDENT / 2.0) * row.cut.sphere().survey(&self.units)[1];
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
        let has_room = gap <= total;
        if !has_room {
            return None;
        }
        let share = (gap * real(GIVE_WAY) / total).min(T::one()).max(T::zero());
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
