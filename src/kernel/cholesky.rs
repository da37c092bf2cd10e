//! The Cholesky factorization and division by a triangular matrix, in blocks.
//!
//! nalgebra's versions need `RealField`, which is more than [`Scalar`] asks for, and do not say
//! where a factorization failed.

use std::ops::Range;

use super::{Dense, Strided, combine, dot, multiply_add, scale};
use crate::alarm::LATE_FROM;
use crate::scalar::Scalar;

/// The width of a block: wide enough for the product to run at full speed.
const BLOCK: usize = 48;

/// Overwrites the lower triangle of the leading `n` × `n` part of `a` with L, where LLᵀ = A.
///
/// Fails with the first column whose pivot is not positive; the columns before it are complete.
/// It fails too, at any column, if `go_on` says no. Entries above the diagonal are scratch.
pub(crate) fn cholesky<T: Scalar>(
    a: &mut Dense<T>,
    n: usize,
    go_on: &dyn Fn() -> bool,
) -> Result<(), usize> {
    let stride = a.stride();
    for first in (0..n).step_by(BLOCK) {
        let width = BLOCK.min(n - first);
        if n > LATE_FROM && !go_on() {
            return Err(first);
        }
        if first > 0 {
            let (done, rest) = a.split(first);
            let left = Strided::columns(&done[first..], stride);
            let block = (&mut rest[first..], stride);
            multiply_add(
                [n - first, first, width],
                -T::one(),
                left,
                left.transposed(),
                block,
            );
        }
        let mut weights = [T::zero(); BLOCK];
        for j in first..first + width {
            for l in first..j {
                weights[l - first] = -a[(j, l)];
            }
            let (done, rest) = a.split(j);
            let column = &mut rest[j..n];
            if j > first {
                combine(
                    &done[first * stride + j..],
                    stride,
                    &weights[..j - first],
                    column,
                );
            }
            if column[0] <= T::zero() || !column[0].is_finite() {
                return Err(j);
            }
            scale(column[0].sqrt().recip(), column);
        }
    }
    Ok(())
}

/// x = L⁻¹x.
pub(crate) fn forward_substitute<T: Scalar>(l: &Dense<T>, x: &mut [T]) {
    for i in 0..x.len() {
        if x[i] != T::zero() {
            x[i] /= l[(i, i)];
            super::axpy(-x[i], &l.column(i)[i + 1..x.len()], &mut x[i + 1..]);
        }
    }
}

/// x = L⁻ᵀx.
pub(crate) fn back_substitute<T: Scalar>(l: &Dense<T>, x: &mut [T]) {
    for i in (0..x.len()).rev() {
        x[i] = (x[i] - dot(&l.column(i)[i + 1..x.len()], &x[i + 1..])) / l[(i, i)];
    }
}

/// After [`cholesky`] failed at `pivot`: a vector with vᵀAv equal to that pivot, so at most 0.
pub(crate) fn negative_direction<T: Scalar>(l: &Dense<T>, pivot: usize, v: &mut [T]) {
    v.fill(T::zero());
    v[pivot] = T::one();
    for j in (0..pivot).rev() {
        v[j] = -dot(&l.column(j)[j + 1..], &v[j + 1..=pivot]) / l[(j, j)];
    }
}

/// The blocks of `n` columns.
pub(crate) fn blocks(n: usize) -> impl DoubleEndedIterator<Item = Range<usize>> {
    (0..n)
        .step_by(BLOCK)
        .map(move |first| first..n.min(first + BLOCK))
}

/// X = XC⁻¹ on the first `rows` rows and `n` columns of X, for a lower triangular C.
/// Where X is lower `triangular` itself, its zeros are skipped. This does one `block` of
/// columns, and needs the later ones done.
pub(crate) fn divide_by_lower<T: Scalar>(
    x: &mut Dense<T>,
    [rows, n]: [usize; 2],
    triangular: bool,
    c: &Dense<T>,
    block: Range<usize>,
) {
    let stride = x.stride();
    let Range { start: first, end } = block;
    if end < n {
        let top = if triangular { end } else { 0 };
        let (open, done) = x.split(end);
        multiply_add(
            [rows - top, n - end, end - first],
            -T::one(),
            Strided::columns(&done[top..], stride),
            Strided::columns(&c.tail(first)[end..], c.stride()),
            (&mut open[first * stride + top..], stride),
        );
    }
    for j in (first..end).rev() {
        let top = if triangular { j } else { 0 };
        let (open, done) = x.split(j + 1);
        let column = &mut open[j * stride..][top..rows];
        if j + 1 < end {
            scale(-T::one(), column);
            combine(&done[top..], stride, &c.column(j)[j + 1..end], column);
            scale(-c[(j, j)].recip(), column);
        } else {
            scale(c[(j, j)].recip(), column);
        }
    }
}
