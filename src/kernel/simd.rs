//! The summing kernels of `generic` in explicit lanes, for `f32` and `f64`.

use std::any::Any;

use pulp::{Arch, Simd, WithSimd};

use super::generic;
use crate::scalar::Scalar;

type Dot4<T> = fn([&[T]; 4], &[T]) -> [T; 4];
type MatrixVector<T> = fn(&[T], usize, &[T], &mut [T]);

pub(super) struct Kernels<T> {
    pub dot: fn(&[T], &[T]) -> T,
    pub dot4: Dot4<T>,
    pub survey: fn(&[T], &[T]) -> [T; 3],
    pub dots: MatrixVector<T>,
    pub combine: MatrixVector<T>,
}

/// The kernels for `T`, if it has lanes. The choice is made at compile time.
#[inline(always)]
pub(super) fn find<T: Scalar>() -> Option<&'static Kernels<T>> {
    let double: &dyn Any = &double::KERNELS;
    let single: &dyn Any = &single::KERNELS;
    double.downcast_ref().or_else(|| single.downcast_ref())
}

/// A function that calls `$kernel` with the best instruction set at hand.
macro_rules! dispatched {
    ($kernel:ident($($argument:ident: $type:ty),*) -> $output:ty) => {{
        struct Call<'a>($($type),*);
        impl WithSimd for Call<'_> {
            type Output = $output;
            #[inline(always)]
            fn with_simd<S: Simd>(self, simd: S) -> $output {
                let Call($($argument),*) = self;
                $kernel(simd, $($argument),*)
            }
        }
        |$($argument),*| Arch::new().dispatch(Call($($argument),*))
    }};
}

pub(super) use dispatched;

macro_rules! kernels {
    ($module:ident, $float:ty, $split:ident, $split_mut:ident, $splat:ident, $add:ident,
     $mul_add:ident, $abs:ident, $max:ident, $total:ident, $greatest:ident) => {
        mod $module {
            use super::*;

            type F = $float;

            pub(super) const KERNELS: Kernels<F> = Kernels {
                dot: dispatched!(dot(a: &'a [F], x: &'a [F]) -> F),
                dot4: dispatched!(dot4(a: [&'a [F]; 4], x: &'a [F]) -> [F; 4]),
                survey: dispatched!(survey(a: &'a [F], x: &'a [F]) -> [F; 3]),
                dots: dispatched!(dots(a: &'a [F], n: usize, x: &'a [F], y: &'a mut [F]) -> ()),
                combine:
                    dispatched!(combine(a: &'a [F], n: usize, x: &'a [F], y: &'a mut [F]) -> ()),
            };

            #[inline(always)]
            fn dot<S: Simd>(simd: S, a: &[F], x: &[F]) -> F {
                let (a, a_tail) = S::$split(&a[..x.len()]);
                let (x, x_tail) = S::$split(x);
                let (a, a_rest) = a.as_chunks::<4>();
                let (x, x_rest) = x.as_chunks::<4>();
                let mut sums = [simd.$splat(0.0); 4];
                for (a, x) in a.iter().zip(x) {
                    for i in 0..4 {
                        sums[i] = simd.$mul_add(a[i], x[i], sums[i]);
                    }
                }
                for (&a, &x) in a_rest.iter().zip(x_rest) {
                    sums[0] = simd.$mul_add(a, x, sums[0]);
                }
                let sum = simd.$add(simd.$add(sums[0], sums[1]), simd.$add(sums[2], sums[3]));
                simd.$total(sum) + generic::dot(a_tail, x_tail)
            }

            #[inline(always)]
            fn dot4<S: Simd>(simd: S, a: [&[F]; 4], x: &[F]) -> [F; 4] {
                let n = x.len();
                let (x, x_tail) = S::$split(x);
                let (a0, t0) = S::$split(&a[0][..n]);
                let (a1, t1) = S::$split(&a[1][..n]);
                let (a2, t2) = S::$split(&a[2][..n]);
                let (a3, t3) = S::$split(&a[3][..n]);
                let mut sums = [simd.$splat(0.0); 4];
                for ((((&x, &a0), &a1), &a2), &a3) in x.iter().zip(a0).zip(a1).zip(a2).zip(a3) {
                    sums[0] = simd.$mul_add(a0, x, sums[0]);
                    sums[1] = simd.$mul_add(a1, x, sums[1]);
                    sums[2] = simd.$mul_add(a2, x, sums[2]);
                    sums[3] = simd.$mul_add(a3, x, sums[3]);
                }
                let mut out = generic::dot4([t0, t1, t2, t3], x_tail);
                for i in 0..4 {
                    out[i] += simd.$total(sums[i]);
                }
                out
            }

            #[inline(always)]
            fn survey<S: Simd>(simd: S, a: &[F], x: &[F]) -> [F; 3] {
                let (a, a_tail) = S::$split(&a[..x.len()]);
                let (x, x_tail) = S::$split(x);
                let [mut sum, mut terms, mut largest] = [simd.$splat(0.0); 3];
                for (&a, &x) in a.iter().zip(x) {
                    sum = simd.$mul_add(a, x, sum);
                    terms = simd.$mul_add(simd.$abs(a), simd.$abs(x), terms);
                    largest = simd.$max(largest, simd.$abs(a));
                }
                let tail = generic::survey(a_tail, x_tail);
                [
                    simd.$total(sum) + tail[0],
                    simd.$total(terms) + tail[1],
                    simd.$greatest(largest).max(tail[2]),
                ]
            }

            #[inline(always)]
            fn dots<S: Simd>(simd: S, a: &[F], stride: usize, x: &[F], out: &mut [F]) {
                let (fours, rest) = out.as_chunks_mut::<4>();
                for (j, out) in fours.iter_mut().enumerate() {
                    let a = &a[4 * j * stride..];
                    *out = dot4(simd, [a, &a[stride..], &a[2 * stride..], &a[3 * stride..]], x);
                }
                for (j, out) in rest.iter_mut().enumerate() {
                    *out = dot(simd, &a[(4 * fours.len() + j) * stride..], x);
                }
            }

            #[inline(always)]
            fn combine<S: Simd>(simd: S, a: &[F], stride: usize, weights: &[F], y: &mut [F]) {
                let n = y.len();
                let (fours, rest) = weights.as_chunks::<4>();
                for (j, w) in fours.iter().enumerate() {
                    let a = &a[4 * j * stride..];
                    let (y, y_tail) = S::$split_mut(y);
                    let (a0, t0) = S::$split(&a[..n]);
                    let (a1, t1) = S::$split(&a[stride..][..n]);
                    let (a2, t2) = S::$split(&a[2 * stride..][..n]);
                    let (a3, t3) = S::$split(&a[3 * stride..][..n]);
                    let w0 = simd.$splat(w[0]);
                    let w1 = simd.$splat(w[1]);
                    let w2 = simd.$splat(w[2]);
                    let w3 = simd.$splat(w[3]);
                    for ((((y, &a0), &a1), &a2), &a3) in
                        y.iter_mut().zip(a0).zip(a1).zip(a2).zip(a3)
                    {
                        let half = simd.$mul_add(a1, w1, simd.$mul_add(a0, w0, *y));
                        *y = simd.$mul_add(a3, w3, simd.$mul_add(a2, w2, half));
                    }
                    for (i, y) in y_tail.iter_mut().enumerate() {
                        *y += t0[i] * w[0] + t1[i] * w[1] + t2[i] * w[2] + t3[i] * w[3];
                    }
                }
                for (j, &weight) in rest.iter().enumerate() {
                    generic::axpy(weight, &a[(4 * fours.len() + j) * stride..], y);
                }
            }
        }
    };
}

#[rustfmt::skip]
kernels!(double, f64, as_simd_f64s, as_mut_simd_f64s, splat_f64s, add_f64s,
    mul_add_e_f64s, abs_f64s, max_f64s, reduce_sum_f64s, reduce_max_f64s);
#[rustfmt::skip]
kernels!(single, f32, as_simd_f32s, as_mut_simd_f32s, splat_f32s, add_f32s,
    mul_add_e_f32s, abs_f32s, max_f32s, reduce_sum_f32s, reduce_max_f32s);
