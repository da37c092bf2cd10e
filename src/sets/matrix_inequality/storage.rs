//! The matrices F₀, F₁, … of one piece, dense or sparse.

use crate::kernel::{
    Dense, LongSum, Strided, axpy, combine, dot, dots, largest, long_dot, multiply_add, survey,
    zeros,
};
use crate::scalar::Scalar;

/// Matrices with more than one entry in this many are faster stored dense.
pub(super) const DENSE_FROM: usize = 5;

/// Dense triangles are taken this many entries at a time, so that partial results stay in cache.
const CHUNK: usize = 2048;

/// From this many vectors on, their forms are taken as one matrix product and not one by one.
const PRODUCT_FROM: usize = 8;

/// An entry of the lower triangle of one matrix.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry<T> {
    pub matrix: u32,
    pub column: u32,
    pub row: u32,
    pub value: T,
}

impl<T> Entry<T> {
    pub fn new(matrix: usize, i: usize, j: usize, value: T) -> Self {
        Self {
            matrix: matrix as u32,
            column: i.min(j) as u32,
            row: i.max(j) as u32,
            value,
        }
    }
}

/// The place of (row, column) in a lower triangle of this `size` that is packed by columns.
pub(super) fn packed(size: usize, row: usize, column: usize) -> usize {
    column * size - column * (column + 1) / 2 + row
}

pub(super) fn triangle(size: usize) -> usize {
    size * (size + 1) / 2
}

/// y = Ax, for the symmetric A with this packed lower `triangle`.
pub(super) fn multiply_packed<T: Scalar>(triangle: &[T], x: &[T], y: &mut [T]) {
    let n = x.len();
    y.fill(T::zero());
    for j in 0..n {
        let column = &triangle[packed(n, j, j)..][..n - j];
        y[j] += dot(column, &x[j..]);
        axpy(x[j], &column[1..], &mut y[j + 1..]);
    }
}

#[derive(Clone, Debug)]
pub(super) enum Storage<T> {
    /// One packed lower triangle a column.
    Dense(Dense<T>),
    Sparse(Vec<Entry<T>>),
}

impl<T: Scalar> Storage<T> {
    /// The largest absolute value in each of the `count` matrices.
    pub fn sizes(&self, count: usize) -> Vec<T> {
        let mut sizes = vec![T::zero(); count];
        match self {
            Self::Dense(triangles) => {
                for (k, size) in sizes.iter_mut().enumerate() {
                    *size = largest(triangles.column(k));
                }
            }
            Self::Sparse(entries) => {
                for entry in entries.iter() {
                    let size = &mut sizes[entry.matrix as usize];
                    *size = size.max(entry.value.abs());
                }
            }
        }
        sizes
    }

    /// Calls `visit` with the matrix, row and value of each stored entry on a diagonal.
    pub fn diagonals(&self, size: usize, count: usize, mut visit: impl FnMut(usize, usize, T)) {
        match self {
            Self::Dense(triangles) => {
                for k in 0..count {
                    for i in 0..size {
                        visit(k, i, triangles[(packed(size, i, i), k)]);
                    }
                }
            }
            Self::Sparse(entries) => {
                for entry in entries.iter().filter(|entry| entry.row == entry.column) {
                    visit(entry.matrix as usize, entry.row as usize, entry.value);
                }
            }
        }
    }

    /// The number of stored entries of the `count` matrices.
    pub fn stored(&self, count: usize) -> usize {
        match self {
            Self::Dense(triangles) => triangles.rows() * count,
            Self::Sparse(entries) => entries.len(),
        }
    }

    /// Calls `visit` with the matrix, row, column and value of each stored entry.
    pub fn entries(
        &self,
        size: usize,
        count: usize,
        mut visit: impl FnMut(usize, usize, usize, T),
    ) {
        match self {
            Self::Dense(triangles) => {
                for (k, j) in (0..count).flat_map(|k| (0..size).map(move |j| (k, j))) {
                    for i in j..size {
                        visit(k, i, j, triangles[(packed(size, i, j), k)]);
                    }
                }
            }
            Self::Sparse(entries) => {
                for entry in entries {
                    let i = entry.row as usize;
                    let j = entry.column as usize;
                    visit(entry.matrix as usize, i, j, entry.value);
                }
            }
        }
    }

    /// Multiplies row and column i of each of the `count` matrices by `factors[i]`.
    pub fn scale(&mut self, factors: &[T], count: usize) {
        let size = factors.len();
        match self {
            Self::Dense(triangles) => {
                for (k, j) in (0..count).flat_map(|k| (0..size).map(move |j| (k, j))) {
                    let column = &mut triangles.column_mut(k)[packed(size, j, j)..];
                    for (a, &f) in column.iter_mut().zip(&factors[j..]) {
                        *a *= f * factors[j];
                    }
                }
            }
            Self::Sparse(entries) => {
                for entry in entries.iter_mut() {
                    entry.value *= factors[entry.row as usize] * factors[entry.column as usize];
                }
            }
        }
    }

    /// The packed lower triangle of Σ weightsₖ·Fₖ.
    pub fn assemble(&self, size: usize, weights: &[T], sum: &mut Vec<T>) {
        zeros(sum, triangle(size));
        match self {
            Self::Dense(triangles) => {
                for (chunk, sum) in sum.chunks_mut(CHUNK).enumerate() {
                    combine(
                        &triangles.tail(0)[chunk * CHUNK..],
                        triangles.stride(),
                        weights,
                        sum,
                    );
                }
            }
            Self::Sparse(entries) => {
                for entry in entries.iter() {
                    let place = packed(size, entry.row as usize, entry.column as usize);
                    sum[place] += weights[entry.matrix as usize] * entry.value;
                }
            }
        }
    }

    /// Adds the same to a sum in twice the working precision.
    pub fn add_to(&self, size: usize, weights: &[T], sum: &mut LongSum<T>) {
        match self {
            Self::Dense(triangles) => {
                for (k, &weight) in weights.iter().enumerate() {
                    sum.add(weight, None, triangles.column(k));
                }
            }
            Self::Sparse(entries) => {
                for run in entries.chunk_by(|p, q| p.matrix == q.matrix) {
                    let placed = |entry: &Entry<T>| {
                        (
                            packed(size, entry.row as usize, entry.column as usize),
                            entry.value,
                        )
                    };
                    sum.add_entries(weights[run[0].matrix as usize], run.iter().map(placed));
                }
            }
        }
    }

    /// vᵀFₖv for each of the `count` matrices, in twice the working precision, and the most terms in one.
    pub fn long_forms(&self, v: &[T], count: usize) -> (LongSum<T>, usize) {
        let mut sum = LongSum::new(count);
        let n = v.len();
        let product = |row: usize, column: usize| {
            let twice = if row == column {
                v[row]
            } else {
                v[row] + v[row]
            };
            let high = twice * v[column];
            [high, long_dot(-high, [(twice, v[column])].into_iter())]
        };
        match self {
            Self::Dense(triangles) => {
                for (row, column) in
                    (0..n).flat_map(|column| (column..n).map(move |row| (row, column)))
                {
                    for part in product(row, column) {
                        sum.add_entries(
                            part,
                            (0..count).map(|k| (k, triangles[(packed(n, row, column), k)])),
                        );
                    }
                }
                (sum, 2 * triangle(n))
            }
            Self::Sparse(entries) => {
                for entry in entries {
                    for part in product(entry.row as usize, entry.column as usize) {
                        sum.add_entries(part, [(entry.matrix as usize, entry.value)].into_iter());
                    }
                }
                (sum, 2 * entries.len())
            }
        }
    }

    /// Calls `visit` with k, a row, and a part of that entry of Fₖv, for each of the `count` matrices.
    pub fn products(&self, v: &[T], count: usize, mut visit: impl FnMut(usize, usize, T)) {
        match self {
            Self::Dense(triangles) => {
                let mut product = v.to_vec();
                for k in 0..count {
                    multiply_packed(triangles.column(k), v, &mut product);
                    for (row, &entry) in product.iter().enumerate() {
                        visit(k, row, entry);
                    }
                }
            }
            Self::Sparse(entries) => {
                for entry in entries {
                    let [k, row, column] =
                        [entry.matrix, entry.row, entry.column].map(|i| i as usize);
                    visit(k, row, entry.value * v[column]);
                    if row != column {
                        visit(k, column, entry.value * v[row]);
                    }
                }
            }
        }
    }

    /// Sets `sizes[k]` to the size of the terms of vᵀFₖv, or to a bound on that. It holds a bound on
    /// each matrix's entries at first. A dense matrix is read only where its form is `small`.
    pub fn size_forms(&self, v: &[T], sizes: &mut [T], small: impl Fn(usize, T) -> bool) {
        let n = v.len();
        let total = v.iter().fold(T::zero(), |sum, entry| sum + entry.abs());
        match self {
            Self::Dense(triangles) => {
                for (k, size) in sizes.iter_mut().enumerate() {
                    *size *= total * total;
                    if small(k, *size) {
                        let column = |j: usize| {
                            survey(&triangles.column(k)[packed(n, j, j)..][..n - j], &v[j..])[1]
                        };
                        *size =
                            (0..n).fold(T::zero(), |sum, j| sum + (v[j] + v[j]).abs() * column(j));
                    }
                }
            }
            Self::Sparse(entries) => {
                sizes.fill(T::zero());
                for entry in entries {
                    let term =
                        (entry.value * v[entry.row as usize] * v[entry.column as usize]).abs();
                    sizes[entry.matrix as usize] += if entry.row == entry.column {
                        term
                    } else {
                        term + term
                    };
                }
            }
        }
    }

    /// Sets entry (k, r) of `forms` to vᵀFₖv, for each of the first `count` columns v of `vectors`.
    pub fn forms(
        &self,
        vectors: &Dense<T>,
        count: usize,
        forms: &mut Dense<T>,
        scratch: &mut Vec<T>,
    ) {
        let size = vectors.rows();
        let matrices = forms.rows();
        let triangles = match self {
            Self::Dense(triangles) => triangles,
            Self::Sparse(entries) => {
                for r in 0..count {
                    let v = vectors.column(r);
                    let forms = forms.column_mut(r);
                    for entry in entries {
                        let term = entry.value * v[entry.row as usize] * v[entry.column as usize];
                        forms[entry.matrix as usize] += if entry.row == entry.column {
                            term
                        } else {
                            term + term
                        };
                    }
                }
                return;
            }
        };
        // A few columns of each vvᵀ at a time, so that the matrices are read once for all v.
        let mut first = 0;
        while first < size {
            let end = size.min(first + CHUNK.div_ceil(size - first));
            let start = packed(size, first, first);
            let length = packed(size, size - 1, end - 1) + 1 - start;
            scratch.clear();
            for (r, j) in (0..count).flat_map(|r| (first..end).map(move |j| (r, j))) {
                let v = &vectors.column(r)[j..];
                scratch.push(v[0] * v[0]);
                scratch.extend(v[1..].iter().map(|&other| other * (v[0] + v[0])));
            }
            let part = &triangles.tail(0)[start..];
            let stride = triangles.stride();
            if count < PRODUCT_FROM {
                scratch.resize(count * length + matrices, T::zero());
                let (outer, sums) = scratch.split_at_mut(count * length);
                for (r, outer) in outer.chunks(length).enumerate() {
                    dots(part, stride, outer, sums);
                    axpy(T::one(), sums, forms.column_mut(r));
                }
            } else {
                let left = Strided::columns(part, stride);
                let right = Strided::columns(scratch, length);
                let stride = forms.stride();
                let out = (forms.split(0).1, stride);
                multiply_add(
                    [matrices, length, count],
                    T::one(),
                    left.transposed(),
                    right,
                    out,
                );
            }
            first = end;
        }
    }
}
