//! A reusable column-major matrix, and products on parts of one.

use std::ops::{Index, IndexMut};

use nalgebra::{DMatrixView, DMatrixViewMut};

use super::{combine, dots, scale};
use crate::scalar::Scalar;

/// Columns start at multiples of this many bytes, so that no SIMD load spans two cache lines.
const ALIGNMENT: usize = 32;

/// A column-major matrix with aligned columns, which keeps its allocation when resized.
#[derive(Clone, Debug)]
pub(crate) struct Dense<T> {
    data: Vec<T>,
    start: usize,
    rows: usize,
    stride: usize,
}

impl<T: Scalar> Dense<T> {
    pub fn new() -> Self {
        Self {
            data: Vec::new(),
            start: 0,
            rows: 0,
            stride: 0,
        }
    }

    pub fn zeros(rows: usize, columns: usize) -> Self {
        let mut matrix = Self::new();
        matrix.reset(rows, columns);
        matrix
    }

    /// Becomes the zero matrix of this shape.
    pub fn reset(&mut self, rows: usize, columns: usize) {
        self.grow(rows, columns, &|| true);
    }

    /// [`reset`](Self::reset), for as long as `go_on` allows. If that says no, the matrix has no rows.
    #[inline]
    pub fn grow(&mut self, rows: usize, columns: usize, go_on: &impl Fn() -> bool) -> Option<()> {
        let lanes = (ALIGNMENT / size_of::<T>()).max(1);
        self.rows = 0;
        self.stride = rows.max(1).next_multiple_of(lanes);
        super::zeros_while(&mut self.data, self.stride * columns + lanes, go_on)?;
        self.rows = rows;
        self.start = self.data.as_ptr().align_offset(ALIGNMENT).min(lanes);
        Some(())
    }

    #[inline(always)]
    pub fn rows(&self) -> usize {
        self.rows
    }

    #[inline(always)]
    pub fn stride(&self) -> usize {
        self.stride
    }

    /// The storage from column `j` on.
    #[inline(always)]
    pub fn tail(&self, j: usize) -> &[T] {
        &self.data[self.start + j * self.stride..]
    }

    /// The storage before column `j`, and from it on.
    #[inline(always)]
    pub fn split(&mut self, j: usize) -> (&mut [T], &mut [T]) {
        self.data[self.start..].split_at_mut(j * self.stride)
    }

    #[inline(always)]
    pub fn column(&self, j: usize) -> &[T] {
        &self.tail(j)[..self.rows]
    }

    #[inline(always)]
    pub fn column_mut(&mut self, j: usize) -> &mut [T] {
        &mut self.data[self.start + j * self.stride..][..self.rows]
    }

    /// The transpose of the first `columns` columns.
    pub fn transposed(&self, columns: usize) -> Self {
        /// This many columns are read side by side, so that each write fills a cache line.
        const TILE: usize = 8;
        let mut transposed = Self::zeros(columns, self.rows);
        for (first, i) in (0..columns)
            .step_by(TILE)
            .flat_map(|first| (0..self.rows).map(move |i| (first, i)))
        {
            let tile = &mut transposed.column_mut(i)[first..columns.min(first + TILE)];
            for (entry, j) in tile.iter_mut().zip(first..) {
                *entry = self[(i, j)];
            }
        }
        transposed
    }

    /// Columns `j` and `j + 1`.
    #[inline(always)]
    pub fn neighbours(&mut self, j: usize) -> (&mut [T], &mut [T]) {
        let rows = self.rows;
        let stride = self.stride;
        let (left, right) = self.split(j + 1);
        (&mut left[j * stride..][..rows], &mut right[..rows])
    }
}

impl<T: Scalar> Index<(usize, usize)> for Dense<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, (i, j): (usize, usize)) -> &T {
        &self.data[self.start + j * self.stride + i]
    }
}

impl<T: Scalar> IndexMut<(usize, usize)> for Dense<T> {
    #[inline(always)]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut T {
        &mut self.data[self.start + j * self.stride + i]
    }
}

/// A matrix whose entry (i, j) is `data[i * down + j * across]`.
#[derive(Clone, Copy)]
pub(crate) struct Strided<'a, T> {
    data: &'a [T],
    down: usize,
    across: usize,
}

impl<'a, T> Strided<'a, T> {
    pub fn columns(data: &'a [T], stride: usize) -> Self {
        Self {
            data,
            down: 1,
            across: stride,
        }
    }

    pub fn transposed(self) -> Self {
        Self {
            data: self.data,
            down: self.across,
            across: self.down,
        }
    }
}

/// nalgebra has a blocked product only where each size is over this, and wants unit stride below.
const BLOCKED_ABOVE: usize = 5;

/// A smaller product than this is faster without blocks, and then allocates nothing.
const BLOCKED_FROM: usize = 1 << 16;

/// Without blocks, weights and sums go this many at a time through buffers on the stack.
const BUFFER: usize = 64;

/// C += factor·AB, for A of `m` × `k` and B of `k` × `n`. Column j of C starts at `c[j * stride]`.
pub(crate) fn multiply_add<T: Scalar>(
    [m, k, n]: [usize; 3],
    factor: T,
    a: Strided<T>,
    b: Strided<T>,
    (c, stride): (&mut [T], usize),
) {
    if m.min(k).min(n) > BLOCKED_ABOVE
        && m * k * n >= BLOCKED_FROM
        && super::simd::find::<T>().is_some()
    {
        let a = DMatrixView::from_slice_with_strides(a.data, m, k, a.down, a.across);
        let b = DMatrixView::from_slice_with_strides(b.data, k, n, b.down, b.across);
        let mut c = DMatrixViewMut::from_slice_with_strides_mut(c, m, n, 1, stride);
        return c.gemm(factor, &a, &b, T::one());
    }
    if m == 0 {
        return;
    }
    for j in 0..n {
        let c = &mut c[j * stride..][..m];
        let mut weights = [T::zero(); BUFFER];
        for first in (0..k).step_by(weights.len()) {
            let weights = &mut weights[..(k - first).min(BUFFER)];
            for (l, weight) in weights.iter_mut().enumerate() {
                *weight = factor * b.data[(first + l) * b.down + j * b.across];
            }
            let a_part = &a.data[first * a.across..];
            if a.down == 1 {
                combine(a_part, a.across, weights, c);
                continue;
            }
            for (chunk, c) in c.chunks_mut(BUFFER).enumerate() {
                let sums = &mut [T::zero(); BUFFER][..c.len()];
                dots(&a_part[chunk * BUFFER * a.down..], a.down, weights, sums);
                super::axpy(T::one(), sums, c);
            }
        }
    }
}

/// Takes from `x` its components along the first `components.len()` orthonormal columns of `q`.
/// The second pass removes what rounding left in the first.
pub(crate) fn orthogonalize<T: Scalar>(
    (q, stride): (&[T], usize),
    x: &mut [T],
    components: &mut [T],
    scratch: &mut [T],
) {
    let scratch = &mut scratch[..components.len()];
    components.fill(T::zero());
    for _ in 0..2 {
        dots(q, stride, x, scratch);
        super::axpy(T::one(), scratch, components);
        scale(-T::one(), scratch);
        combine(q, stride, scratch, x);
    }
}
