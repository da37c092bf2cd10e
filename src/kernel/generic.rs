//! The loops in their plain form: the meaning of each kernel, and the path for other scalars.

use crate::scalar::Scalar;

#[inline(always)]
pub(super) fn dot<T: Scalar>(a: &[T], x: &[T]) -> T {
    a.iter().zip(x).fold(T::zero(), |sum, (&a, &x)| sum + a * x)
}

#[inline(always)]
pub(super) fn dot4<T: Scalar>(a: [&[T]; 4], x: &[T]) -> [T; 4] {
    let n = x.len();
    let a = [&a[0][..n], &a[1][..n], &a[2][..n], &a[3][..n]];
    let mut sums = [T::zero(); 4];
    for (i, &x) in x.iter().enumerate() {
        for (sum, a) in sums.iter_mut().zip(a) {
            *sum += a[i] * x;
        }
    }
    sums
}

#[inline(always)]
pub(super) fn survey<T: Scalar>(a: &[T], x: &[T]) -> [T; 3] {
    let [mut sum, mut terms, mut largest] = [T::zero(); 3];
    for (&a, &x) in a.iter().zip(x) {
        sum += a * x;
        terms += (a * x).abs();
        largest = if a.abs() > largest { a.abs() } else { largest };
    }
    [sum, terms, largest]
}

#[inline(always)]
pub(super) fn dots<T: Scalar>(a: &[T], stride: usize, x: &[T], out: &mut [T]) {
    for (j, out) in out.iter_mut().enumerate() {
        *out = dot(&a[j * stride..][..x.len()], x);
    }
}

#[inline(always)]
pub(super) fn combine<T: Scalar>(a: &[T], stride: usize, weights: &[T], y: &mut [T]) {
    for (j, &weight) in weights.iter().enumerate() {
        axpy(weight, &a[j * stride..][..y.len()], y);
    }
}

#[inline(always)]
pub(super) fn axpy<T: Scalar>(weight: T, x: &[T], y: &mut [T]) {
    for (y, &x) in y.iter_mut().zip(x) {
        *y += weight * x;
    }
}

#[inline(always)]
pub(super) fn rotate<T: Scalar>(c: T, s: T, x: &mut [T], y: &mut [T]) {
    for (x, y) in x.iter_mut().zip(y) {
        let old = *x;
        *x = c * old + s * *y;
        *y = c * *y - s * old;
    }
}

#[inline(always)]
pub(super) fn sweep<T: Scalar>([keep, mix, gather]: [T; 3], x: &mut [T], sum: &mut [T]) {
    for (x, sum) in x.iter_mut().zip(sum) {
        let old = *x;
        *x = keep * old + mix * *sum;
        *sum += gather * old;
    }
}
