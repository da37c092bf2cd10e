//! The pass over all rows that finds the most violated.

use std::ops::Range;

use super::super::allowance::most_tight;
use super::super::bounds::{excess, oriented};
use super::super::worst::Worst;
use super::{Constraint, Rows};
use crate::Side;
use crate::kernel::{vectorized, zeros};
use crate::scalar::{ROUNDING_CAP, Scalar, real, rounding};

/// Rows are taken this many at a time: long enough runs for the prefetcher, while their products
/// stay in the first-level cache.
pub(super) const CHUNK: usize = 2048;

/// Distances are compared with the floor this many at a time, as most are under it.
const GROUP: usize = 16;

/// A scan goes in stages: through every sixteenth chunk, then every fourth, and then the rest. Far from the set, the
/// first has violated rows enough.
const STRIDES: [usize; 3] = [16, 4, 1];

/// Those of these `chunks` that belong to this stage.
fn chunks_of(stage: usize, chunks: Range<usize>) -> impl Iterator<Item = usize> {
    chunks.filter(move |chunk| {
        STRIDES
            .iter()
            .position(|&stride| chunk.is_multiple_of(stride))
            == Some(stage)
    })
}

/// What a scan finds.
#[derive(Clone, Debug)]
pub(super) struct Found<T> {
    pub violated: Worst<T, Constraint>,
    /// While no row is violated: those that the point misses within the allowance, or nearly does.
    pub tight: Worst<T, Constraint>,
}

impl<T: Scalar> Found<T> {
    pub fn new() -> Self {
        Self {
            violated: Worst::new(1),
            tight: Worst::new(1),
        }
    }

    pub fn reset(&mut self, wanted: usize, dimension: usize) {
        self.violated.reset(wanted);
        self.tight.reset(most_tight(dimension));
    }
}

impl<T: Scalar> Rows<'_, T> {
    /// Finds the most violated rows. If the caller `takes_any`, it ends with the first stage that has found enough.
    pub(super) fn scan(
        &self,
        x: &[T],
        tolerance: T,
        takes_any: bool,
        products: &mut Vec<T>,
        found: &mut Found<T>,
    ) {
        for stage in 0..STRIDES.len() {
            self.scan_stage(stage, x, tolerance, products, found);
            if self.count() <= CHUNK || takes_any && found.violated.is_full() {
                break;
            }
        }
    }

    fn scan_stage(
        &self,
        stage: usize,
        x: &[T],
        tolerance: T,
        products: &mut Vec<T>,
        found: &mut Found<T>,
    ) {
        #[cfg(feature = "parallel")]
        if self.is_worth_threads(stage) {
            return self.scan_in_parallel(stage, x, tolerance, found);
        }
        self.scan_chunks(
            chunks_of(stage, 0..self.count().div_ceil(CHUNK)),
            x,
            tolerance,
            products,
            found,
        );
    }

    #[cfg(feature = "parallel")]
    fn is_worth_threads(&self, stage: usize) -> bool {
        /// Under this many entries, waking threads costs more than it saves.
        const WORTHWHILE: usize = 1 << 20;

        self.matrix.stored() >= WORTHWHILE * STRIDES[stage] && self.count() > CHUNK * STRIDES[stage]
    }

    /// Each row's arithmetic depends only on its place in its chunk, and the worst rows not on
    /// their order, so the result is that of the serial scan.
    #[cfg(feature = "parallel")]
    fn scan_in_parallel(&self, stage: usize, x: &[T], tolerance: T, found: &mut Found<T>) {
        use rayon::prelude::*;

        let chunks = self.count().div_ceil(CHUNK);
        let share = chunks.div_ceil(rayon::current_num_threads());
        let scan_share = |part: usize| {
            let mut own = Found::new();
            own.reset(found.violated.wanted(), x.len());
            let range = part * share..chunks.min((part + 1) * share);
            self.scan_chunks(
                chunks_of(stage, range),
                x,
                tolerance,
                &mut Vec::new(),
                &mut own,
            );
            own
        };
        let shares: Vec<_> = (0..chunks.div_ceil(share))
            .into_par_iter()
            .map(scan_share)
            .collect();
        for mut share in shares {
            for (part, all) in [
                (&mut share.violated, &mut found.violated),
                (&mut share.tight, &mut found.tight),
            ] {
                for &(distance, key) in part.sorted().iter() {
                    all.push(distance, key);
                }
            }
        }
    }

    fn scan_chunks(
        &self,
        chunks: impl Iterator<Item = usize>,
        x: &[T],
        tolerance: T,
        products: &mut Vec<T>,
        found: &mut Found<T>,
    ) {
        // No row's allowance reaches this distance, apart from the rounding of its bound.
        let beyond_doubt = (tolerance + rounding()) * real(ROUNDING_CAP + 1.0);
        // Nor does the rounding of its product reach this one.
        let unit = |j: usize| self.units.as_ref().map_or(T::one(), |units| units[j]);
        let size = (0..x.len()).fold(T::zero(), |sum, j| sum + (x[j] / unit(j)).abs());
        let near = beyond_doubt + rounding::<T>() * size;
        for first in chunks.map(|chunk| chunk * CHUNK) {
            let count = CHUNK.min(self.count() - first);
            zeros(products, 2 * count);
            let (products, distances) = products.split_at_mut(count);
            self.matrix.multiply_add(first, x, products);
            self.distances(first..first + count, products, distances);
            for (group, distances) in distances.chunks(GROUP).enumerate() {
                let floor = if found.violated.is_empty() {
                    -near
                } else {
                    found.violated.floor().max(T::min_positive_value())
                };
                // A product that overflowed to NaN is not under the floor, and counts as violated.
                let mut over = 0u32;
                for (k, &distance) in distances.iter().enumerate() {
                    over |= u32::from(distance < floor) << k;
                }
                over ^= (1 << distances.len()) - 1;
                while over != 0 {
                    let k = over.trailing_zeros() as usize;
                    over &= over - 1;
                    let distance = distances[k];
                    let i = first + group * GROUP + k;
                    let (excess, side) = excess(self.sides(i), products[i - first]);
                    let bound = oriented(self.sides(i), side).1;
                    if distance > beyond_doubt + rounding::<T>() * bound.abs() * self.weights[i]
                        || excess > T::zero()
                            && excess
                                > self.allowance(self.matrix.row(i), bound, Some(x), tolerance)
                        || excess.is_nan() && bound.is_finite()
                    {
                        found.violated.push(distance, (i, side));
                    } else if found.violated.is_empty() {
                        for side in [Side::Lower, Side::Upper] {
                            let (sign, bound) = oriented(self.sides(i), side);
                            let distance = sign * (bound - products[i - first]) * self.weights[i];
                            if distance >= -near && bound.is_finite() {
                                found.tight.push(distance, (i, side));
                            }
                        }
                    }
                }
            }
        }
    }

    /// How far outside each of these rows the point is; negative inside.
    fn distances(&self, rows: Range<usize>, products: &[T], distances: &mut [T]) {
        let lower = self.lower.get(rows.clone());
        let upper = self.upper.get(rows.clone());
        let entries = distances.iter_mut().zip(products).zip(&self.weights[rows]);
        vectorized(
            products.len(),
            #[inline(always)]
            || match (lower, upper) {
                (Some(lower), Some(upper)) => {
                    for (((out, &value), &weight), (&l, &u)) in entries.zip(lower.iter().zip(upper))
                    {
                        *out = excess([l, u], value).0 * weight;
                    }
                }
                (Some(side), None) | (None, Some(side)) => {
                    let sign = if lower.is_some() { T::one() } else { -T::one() };
                    for (((out, &value), &weight), &bound) in entries.zip(side) {
                        *out = sign * (bound - value) * weight;
                    }
                }
                (None, None) => {}
            },
        );
    }
}
