//! Sums in twice the working precision, for residuals that are small by cancellation.

use super::vectorized;
use crate::scalar::{Scalar, real, rounding};

/// a + b, and its rounding error.
#[inline(always)]
pub(crate) fn two_sum<T: Scalar>(a: T, b: T) -> (T, T) {
    let sum = a + b;
    let share = sum - a;
    (sum, (a - (sum - share)) + (b - share))
}

/// The most error in a long sum of `count` products before its last rounding, as a share of their
/// sizes. Only `f32` and `f64` are known to round so that the errors can be kept.
pub(crate) fn long_error<T: Scalar>(count: usize) -> T {
    let plain = T::epsilon() * real((count + 2) as f64);
    super::simd::find::<T>().map_or(plain, |_| plain * plain)
}

/// The share of its terms down to which a long sum can be driven, with room for ill conditioning.
pub(crate) fn long_resolution<T: Scalar>() -> T {
    super::simd::find::<T>().map_or(rounding(), |_| T::epsilon() * T::epsilon().sqrt())
}

/// Adds a·b to the unevaluated sum high + low, keeping both rounding errors.
#[inline(always)]
fn accumulate<T: Scalar>(a: T, b: T, high: &mut T, low: &mut T) {
    let product = a * b;
    let (sum, error) = two_sum(*high, product);
    *low += error + a.mul_add(b, -product);
    *high = sum;
}

/// start + Σ aᵢbᵢ, rounded once.
pub(crate) fn long_dot<T: Scalar>(start: T, pairs: impl Iterator<Item = (T, T)>) -> T {
    long_sum((start, T::zero()), pairs)
}

/// The same from a `start` that has twice the precision too.
#[inline]
pub(crate) fn long_sum<T: Scalar>(start: (T, T), pairs: impl Iterator<Item = (T, T)>) -> T {
    // Dispatched whatever the length, as a fused multiply-add is otherwise a library call.
    vectorized(
        usize::MAX,
        #[inline(always)]
        || {
            let (mut high, mut low) = start;
            for (a, b) in pairs {
                accumulate(a, b, &mut high, &mut low);
            }
            high + low
        },
    )
}

/// The same sum, and a bound on its error, which is zero if nothing was rounded.
pub(crate) fn bounded_dot<T: Scalar>(start: T, pairs: impl Iterator<Item = (T, T)>) -> (T, T) {
    let keeps_errors = super::simd::find::<T>().is_some();
    vectorized(
        usize::MAX,
        #[inline(always)]
        || {
            let mut high = start;
            let mut low = T::zero();
            let mut lost = T::zero();
            let mut count = 2;
            for (a, b) in pairs {
                let product = a * b;
                let (sum, error) = two_sum(high, product);
                let rest = a.mul_add(b, -product);
                lost += if keeps_errors {
                    error.abs() + rest.abs()
                } else {
                    high.abs() + product.abs()
                };
                high = sum;
                low += error + rest;
                count += 1;
            }
            let (sum, last) = two_sum(high, low);
            (
                sum,
                last.abs() + lost * T::epsilon() * real(f64::from(count)),
            )
        },
    )
}

/// A number that is at least `value` + `error`, and next to it.
pub(crate) fn rounded_up<T: Scalar>(value: T, error: T) -> T {
    /// A number grows by its last digit, and no more, if this share of ε of it is added.
    const OVER_HALF: f64 = 0.625;

    let (sum, lost) = two_sum(value, error);
    if lost > T::zero() {
        sum + sum.abs() * T::epsilon() * real(OVER_HALF)
    } else {
        sum
    }
}

/// A weighted sum of vectors, with the size of the terms in each entry.
#[derive(Clone, Debug)]
pub(crate) struct LongSum<T> {
    high: Vec<T>,
    low: Vec<T>,
    terms: Vec<T>,
}

impl<T: Scalar> LongSum<T> {
    pub fn new(length: usize) -> Self {
        let zeros = vec![T::zero(); length];
        Self {
            high: zeros.clone(),
            low: zeros.clone(),
            terms: zeros,
        }
    }

    pub fn reset(&mut self, length: usize) {
        for part in [&mut self.high, &mut self.low, &mut self.terms] {
            super::zeros(part, length);
        }
    }

    /// Adds `weight` times the vector with these entries.
    pub fn add_entries(&mut self, weight: T, entries: impl Iterator<Item = (usize, T)>) {
        let high = &mut self.high[..];
        let low = &mut self.low[..];
        let terms = &mut self.terms[..];
        vectorized(
            usize::MAX,
            #[inline(always)]
            || {
                for (j, value) in entries {
                    accumulate(weight, value, &mut high[j], &mut low[j]);
                    terms[j] += (weight * value).abs();
                }
            },
        );
    }

    /// Adds `weight` times the vector with these `values`, at `indices` or else in order.
    pub fn add(&mut self, weight: T, indices: Option<&[usize]>, values: &[T]) {
        if let Some(indices) = indices {
            return self.add_entries(weight, indices.iter().copied().zip(values.iter().copied()));
        }
        let entries = self.high.iter_mut().zip(&mut self.low).zip(&mut self.terms);
        vectorized(
            usize::MAX,
            #[inline(always)]
            || {
                for (((high, low), terms), &value) in entries.zip(values) {
                    accumulate(weight, value, high, low);
                    *terms += (weight * value).abs();
                }
            },
        );
    }

    pub fn value(&self, j: usize) -> T {
        self.high[j] + self.low[j]
    }

    pub fn values(&self) -> impl Iterator<Item = T> {
        self.high.iter().zip(&self.low).map(|(&h, &l)| h + l)
    }

    /// How far each of the [`values`](Self::values) is from the sum of its `count` products.
    pub fn errors(&self, count: usize) -> impl Iterator<Item = T> {
        let kept = super::simd::find::<T>().is_some();
        let parts = self.high.iter().zip(&self.low).zip(&self.terms);
        parts.map(move |((&high, &low), &terms)| {
            if kept && low == T::zero() {
                T::zero()
            } else {
                two_sum(high, low).1.abs() + long_error::<T>(count) * terms
            }
        })
    }

    /// The sum of the absolute values of each entry's terms.
    pub fn terms(&self) -> &[T] {
        &self.terms
    }
}
