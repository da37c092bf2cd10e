//! The units of a polyhedron's variables, and the norms of its rows in them.

use super::super::units::Sizes;
use super::Rows;
use super::scan::CHUNK;
use crate::error::Error;
use crate::kernel::{dot, in_range, largest, norm, survey, vectorized, zeros};
use crate::scalar::{Scalar, ascending, real};

/// A dense matrix is judged evenly scaled, or not, from this many rows.
const SAMPLE: usize = 32;

/// Data within this factor of even are left in the user's units.
const EVEN: f64 = 16.0;

/// A boundary this far away says nothing of the scale, as it may stand for infinity.
const DISTANT: f64 = 1e4;

/// A row is a big-M row if it is this many times as long as another, and its entries differ by as much.
const BIG_M: f64 = 1e4;

/// Units are estimated from about this many entries of a dense matrix at most.
const ESTIMATE: usize = 1 << 21;

impl<T: Scalar> Rows<'_, T> {
    /// Sets the units and weights. Fails on an entry that is not finite.
    pub(super) fn measure(&mut self) -> Result<(), Error> {
        self.weigh()?;
        if !self.looks_even() || self.has_big_m_row() {
            self.units = Some(self.estimate_units());
            self.weigh()?;
        }
        Ok(())
    }

    fn weigh(&mut self) -> Result<(), Error> {
        let (n, d) = self.matrix.shape();
        let unit = |j: usize| self.units.as_ref().map_or(T::one(), |units| units[j]);
        zeros(&mut self.weights, n);
        for (chunk, squares) in self.weights.chunks_mut(CHUNK).enumerate() {
            let first = chunk * CHUNK;
            if let Some((entries, down, across)) = self.matrix.dense() {
                let mut ordinary = true;
                vectorized(
                    squares.len(),
                    #[inline(always)]
                    || {
                        if down == 1 {
                            for (j, unit) in (0..d).map(|j| (j, unit(j))) {
                                for (sum, &a) in
                                    squares.iter_mut().zip(&entries[j * across + first..])
                                {
                                    *sum += (a * unit) * (a * unit);
                                }
                            }
                        } else if self.units.is_none() {
                            for (sum, row) in squares.iter_mut().zip(entries[first * d..].chunks(d))
                            {
                                *sum = dot(row, row);
                            }
                        }
                        for sum in squares.iter_mut() {
                            ordinary &= in_range(*sum);
                            *sum = sum.sqrt().recip();
                        }
                    },
                );
                if ordinary {
                    continue;
                }
            }
            let mut row = Vec::new();
            for (i, weight) in (first..).zip(squares) {
                self.matrix.validate_row("the matrix", i)?;
                row.clear();
                row.extend(self.matrix.row(i).map(|(j, a)| a * unit(j)));
                *weight = Some(norm(&row).recip())
                    .filter(|w| w.is_normal())
                    .unwrap_or_else(T::one);
            }
        }
        Ok(())
    }

    /// A quick test that spares most dense matrices the estimate: in the first rows, no variable
    /// is small throughout, and the boundaries do not all crowd the origin.
    fn looks_even(&self) -> bool {
        let (n, d) = self.matrix.shape();
        let Some((entries, down, across)) = self.matrix.dense() else {
            return false;
        };
        if n == 0 {
            return false;
        }
        let weights = &self.weights[..n.min(SAMPLE)];
        let least: T = real(weights.len() as f64 / (EVEN * (d as f64).sqrt()));
        let mut clear = 0;
        let mut crowded = 0;
        for side in [&self.lower, &self.upper] {
            for (&bound, &weight) in side.iter().zip(weights) {
                let distance = (bound * weight).abs();
                clear += usize::from((real(1.0 / EVEN)..real(DISTANT)).contains(&distance));
                crowded += usize::from(distance > T::zero() && distance * real(EVEN) < T::one());
            }
        }
        let size = |j: usize| {
            if down == 1 {
                return survey(&entries[j * across..], weights)[1];
            }
            let terms = weights
                .iter()
                .enumerate()
                .map(|(i, &weight)| (entries[i * down + j * across] * weight).abs());
            terms.fold(T::zero(), T::add)
        };
        crowded <= 2 * clear && (0..d).all(|j| size(j) >= least)
    }

    /// Whether the longest row ties variables of very different sizes together. A chain of such rows leaves no
    /// variable small throughout, and yet takes more digits than there are unless each has its unit.
    fn has_big_m_row(&self) -> bool {
        let weights = &self.weights;
        let big = real::<T>(BIG_M);
        let of_shortest = largest(weights);
        // This pass runs on SIMD, and mostly settles it.
        let has_long_row = weights
            .iter()
            .fold(false, |any, &weight| any | (weight * big <= of_shortest));
        if !has_long_row {
            return false;
        }
        let longest = (0..weights.len()).min_by(|&i, &k| ascending(weights[i], weights[k]));
        longest.is_some_and(|i| {
            let is_small = |a: T| a != T::zero() && a.abs() * weights[i] * big <= T::one();
            self.matrix.row(i).any(|(_, a)| is_small(a))
        })
    }

    fn estimate_units(&self) -> Vec<T> {
        let (n, d) = self.matrix.shape();
        let mut sizes = Sizes::new(d);
        let step = self
            .matrix
            .dense()
            .map_or(1, |dense| dense.0.len() / ESTIMATE + 1);
        for i in (0..n).step_by(step) {
            sizes.add(self.matrix.row(i), &self.sides(i));
        }
        if let Some(bounds) = &self.bounds {
            for j in 0..d {
                sizes.add([(j, T::one())].into_iter(), &bounds.sides(j));
            }
        }
        sizes.units()
    }
}
