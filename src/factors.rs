//! The metric and the factorization of the active normals, updated in O(d²).

use crate::kernel::{self, Dense, Strided, axpy, combine, divide_by_lower, dots, rotate, sweep};
use crate::scalar::Scalar;
use crate::sphere::GreatSphere;

/// Triangular solves go this many unknowns at a time, so that most of their work is a product with a matrix.
const BLOCK: usize = 8;

/// The matrices J and L = Rᵀ.
///
/// J is all rescalings so far times the orthogonal factor: it takes a point from the current
/// coordinates to the user's, and its transpose takes a normal the other way. Row i of the lower
/// triangular L is active normal i in the current coordinates. As L = AᵀJ, every change of
/// coordinates is the same operation on the columns of both.
#[derive(Clone)]
pub struct Factors<T> {
    j: Dense<T>,
    l: Dense<T>,
    /// The dimension of the current coordinates, m.
    columns: usize,
    /// The number of active normals, k.
    rank: usize,
    work: Vec<T>,
    plan: Vec<T>,
}

impl<T: Scalar> Factors<T> {
    pub fn new() -> Self {
        Self {
            j: Dense::new(),
            l: Dense::new(),
            columns: 0,
            rank: 0,
            work: Vec::new(),
            plan: Vec::new(),
        }
    }

    /// With a square diagonal J, and room for as many active normals, if `go_on` allows that.
    pub fn diagonal(entries: &[T], go_on: &dyn Fn() -> bool) -> Option<Self> {
        let mut factors = Self::new();
        let d = entries.len();
        factors.reset([d, d], d, go_on)?;
        factors.edit_columns(|j, column| column[j] = entries[j]);
        Some(factors)
    }

    /// Zeroes J, and makes room for `most` active normals. Large matrices take long enough for
    /// `go_on` to be asked. If it says no, J has no columns.
    pub fn reset(
        &mut self,
        [rows, columns]: [usize; 2],
        most: usize,
        go_on: &dyn Fn() -> bool,
    ) -> Option<()> {
        self.columns = 0;
        self.rank = 0;
        self.j.grow(rows, columns, &go_on)?;
        self.l.grow(most, most, &go_on)?;
        self.columns = columns;
        kernel::zeros(&mut self.work, rows);
        kernel::zeros(&mut self.plan, rows + 1);
        Some(())
    }

    #[inline(always)]
    pub fn columns(&self) -> usize {
        self.columns
    }

    #[inline(always)]
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// Column `i` of J.
    #[inline(always)]
    pub fn column(&self, i: usize) -> &[T] {
        self.j.column(i)
    }

    /// Row `j` of J.
    pub fn row(&self, j: usize) -> impl Iterator<Item = T> {
        (0..self.columns).map(move |i| self.j[(j, i)])
    }

    /// ‖row `j` of J‖.
    pub fn row_length(&self, j: usize) -> T {
        self.row(j)
            .fold(T::zero(), |sum, entry| sum + entry * entry)
            .sqrt()
    }

    /// L, whose first `rank` rows are in use.
    #[inline(always)]
    pub fn normals(&self) -> &Dense<T> {
        &self.l
    }

    /// Has `edit` change each column of J. That keeps L only if the cuts change to match.
    pub fn edit_columns(&mut self, mut edit: impl FnMut(usize, &mut [T])) {
        for i in 0..self.columns {
            edit(i, self.j.column_mut(i));
        }
    }

    /// Drops every active normal, and keeps the metric.
    pub fn clear(&mut self) {
        self.rank = 0;
    }

    /// v = Jᵀ(a, 0), over the columns from `first` on.
    pub fn project_dense(&self, first: usize, a: &[T], v: &mut [T]) {
        dots(self.j.tail(first), self.j.stride(), a, v);
    }

    /// Divides the active span's coordinates by the lower triangular `root`.
    /// Once `go_on` says no, the columns not yet reached count as those of the identity.
    pub fn divide(&mut self, root: &Dense<T>, go_on: &dyn Fn() -> bool) {
        let rows = self.j.rows();
        let k = self.rank;
        for block in kernel::blocks(k).rev() {
            if !go_on() {
                break;
            }
            divide_by_lower(&mut self.j, [rows, k], false, root, block.clone());
            divide_by_lower(&mut self.l, [k, k], true, root, block);
        }
    }

    /// v = Jᵀ(a, offset), over as many columns as `v` has entries. A J with no row for the offset
    /// ignores it.
    #[inline]
    pub fn project(&self, sphere: &GreatSphere<T>, offset: T, v: &mut [T]) {
        let d = sphere.dimension();
        let stride = self.j.stride();
        let j = self.j.tail(0);
        if sphere.indices().is_some() {
            for (i, v) in v.iter_mut().enumerate() {
                *v = sphere.dot(&j[i * stride..]);
            }
        } else {
            dots(j, stride, sphere.values(), v);
        }
        if self.j.rows() > d {
            for (i, v) in v.iter_mut().enumerate() {
                *v += offset * j[i * stride + d];
            }
        }
    }

    /// x = J·y, over as many columns as `y` has entries.
    #[inline]
    pub fn lift(&self, y: &[T], x: &mut [T]) {
        x.fill(T::zero());
        combine(self.j.tail(0), self.j.stride(), y, x);
    }

    /// x += J·y, over the columns from `first` on.
    pub fn add_lifted(&self, first: usize, y: &[T], x: &mut [T]) {
        combine(self.j.tail(first), self.j.stride(), y, x);
    }

    /// Makes `v` the next active normal, by a reflection of the columns that are not yet spanned.
    /// `outside` is the length of its part in those columns, and must be positive.
    pub fn append(&mut self, v: &mut [T], outside: T) {
        let k = self.rank;
        let stride = self.j.stride();
        for (i, &entry) in v[..k].iter().enumerate() {
            self.l[(k, i)] = entry;
        }
        self.rank += 1;
        let h = &mut v[k..self.columns];
        if h.len() == 1 {
            self.l[(k, k)] = h[0];
            return;
        }
        let signed = outside.copysign(h[0]);
        self.l[(k, k)] = -signed;
        h[0] += signed;
        let factor = -(signed * h[0]).recip();
        self.work.fill(T::zero());
        combine(self.j.tail(k), stride, h, &mut self.work);
        kernel::add_outer_product(factor, &self.work, h, (self.j.split(k).1, stride));
    }

    /// Drops active normal `position`, by a run of rotations that the `carried` vectors follow.
    pub fn remove(&mut self, position: usize, mut carried: [&mut [T]; 2]) {
        let k = self.rank;
        for j in 0..k {
            let from = j.max(position + 1);
            self.l.column_mut(j).copy_within(from..k, from - 1);
        }
        self.rank -= 1;
        for j in position..k - 1 {
            let (left, right) = self.l.neighbours(j);
            let length = (left[j] * left[j] + right[j] * right[j]).sqrt();
            let c = left[j] / length;
            let s = right[j] / length;
            rotate(c, s, &mut left[j..k - 1], &mut right[j..k - 1]);
            right[j] = T::zero();
            let (left, right) = self.j.neighbours(j);
            rotate(c, s, left, right);
            for v in &mut carried {
                let first = v[j];
                v[j] = c * first + s * v[j + 1];
                v[j + 1] = c * v[j + 1] - s * first;
            }
        }
    }

    /// x = R⁻¹x for each vector: from coordinates to weights on the active normals.
    #[inline]
    pub fn back_substitute<const N: usize>(&self, mut vectors: [&mut [T]; N]) {
        let k = self.rank;
        let stride = self.l.stride();
        let mut end = k;
        while end > 0 {
            let first = (end - 1) / BLOCK * BLOCK;
            if end < k {
                for x in &mut vectors {
                    let (block, solved) = x[first..k].split_at_mut(BLOCK);
                    let mut products = [T::zero(); BLOCK];
                    dots(&self.l.tail(first)[end..], stride, solved, &mut products);
                    for (x, product) in block.iter_mut().zip(products) {
                        *x -= product;
                    }
                }
            }
            for i in (first..end).rev() {
                let column = &self.l.column(i)[i..end];
                let inverse = column[0].recip();
                for x in &mut vectors {
                    // The entry that was solved last comes last, so that the others need not wait for it.
                    let terms = column[1..].iter().zip(&x[i + 1..end]).rev();
                    x[i] = terms.fold(x[i], |rest, (&a, &x)| rest - a * x) * inverse;
                }
            }
            end = first;
        }
    }

    /// x = L⁻¹x: from products with the active normals to coordinates.
    pub fn forward_substitute(&self, x: &mut [T]) {
        let k = self.rank;
        let stride = self.l.stride();
        for first in (0..k).step_by(BLOCK) {
            let end = k.min(first + BLOCK);
            let mut weights = [T::zero(); BLOCK];
            for i in first..end {
                let column = &self.l.column(i)[i..end];
                x[i] /= column[0];
                weights[i - first] = -x[i];
                for (x, &a) in x[i + 1..end].iter_mut().zip(&column[1..]) {
                    *x += weights[i - first] * a;
                }
            }
            if end < k {
                combine(&self.l.tail(first)[end..], stride, &weights, &mut x[end..k]);
            }
        }
    }

    /// Multiplies each normal's component along the unit vector `u` of the active span by
    /// `factor`, and so divides each point's by it.
    ///
    /// Normals take the triangular G with GᵀG = I + (factor² − 1)uuᵀ, which keeps L triangular.
    /// With σᵢ = 1/(factor² − 1) + u₀² + … + uᵢ₋₁², its diagonal is √(σᵢ₊₁/σᵢ).
    pub fn stretch(&mut self, u: &[T], factor: T) {
        let k = self.rank;
        let square = factor * factor;
        let sigma = &mut self.plan[..=k];
        // Each recurrence runs from the end at which its terms share a sign.
        if factor > T::one() {
            sigma[0] = (square - T::one()).recip();
            for i in 0..k {
                sigma[i + 1] = sigma[i] + u[i] * u[i];
            }
        } else {
            sigma[k] = square / (square - T::one());
            for i in (0..k).rev() {
                sigma[i] = sigma[i + 1] - u[i] * u[i];
            }
        }
        for triangular in [false, true] {
            let matrix = if triangular { &mut self.l } else { &mut self.j };
            self.work.fill(T::zero());
            for i in (0..k).rev() {
                let diagonal = (sigma[i + 1] / sigma[i]).sqrt();
                let rows = if triangular { i..k } else { 0..matrix.rows() };
                let weights = [diagonal, diagonal * u[i] / sigma[i + 1], u[i]];
                sweep(
                    weights,
                    &mut matrix.column_mut(i)[rows.clone()],
                    &mut self.work[rows],
                );
            }
        }
    }

    /// J += w·vᵀ, given the `products` of the active normals with w. It spends `v`.
    ///
    /// One run of rotations gathers v in the first column, and a second makes L triangular again.
    pub fn shear(&mut self, w: &[T], products: &[T], v: &mut [T]) {
        let k = self.rank;
        let m = self.columns;
        for i in 0..k.min(m.saturating_sub(1)) {
            self.l[(i, i + 1)] = T::zero();
        }
        if k < m && k > 0 {
            self.l.column_mut(k)[..k].fill(T::zero());
        }
        for i in (0..m.saturating_sub(1)).rev() {
            v[i] = self.turn(i, v[i], v[i + 1]);
        }
        axpy(v[0], w, self.j.column_mut(0));
        axpy(v[0], products, &mut self.l.column_mut(0)[..k]);
        for i in 0..k.min(m - 1) {
            self.turn(i, self.l[(i, i)], self.l[(i, i + 1)]);
            self.l[(i, i + 1)] = T::zero();
        }
    }

    /// Rotates columns `i` and `i + 1` as takes (x, y) to (length, 0), and returns that length.
    fn turn(&mut self, i: usize, x: T, y: T) -> T {
        if y == T::zero() {
            return x;
        }
        let length = kernel::norm(&[x, y]);
        let c = x / length;
        let s = y / length;
        let k = self.rank;
        let (left, right) = self.j.neighbours(i);
        rotate(c, s, left, right);
        if i < k {
            let (left, right) = self.l.neighbours(i);
            rotate(c, s, &mut left[i..k], &mut right[i..k]);
        }
        length
    }

    /// Scales each row of L to unit length, and writes the lengths that they had.
    pub fn normalize_rows(&mut self, lengths: &mut [T]) {
        let k = self.rank;
        let l = &mut self.l;
        let inverses = &mut self.plan;
        kernel::vectorized(
            k,
            #[inline(always)]
            || {
                lengths.fill(T::zero());
                for j in 0..k {
                    let entries = lengths[j..k].iter_mut().zip(&l.column(j)[j..]);
                    for (sum, &entry) in entries {
                        *sum += entry * entry;
                    }
                }
                for (length, inverse) in lengths[..k].iter_mut().zip(inverses.iter_mut()) {
                    *length = length.sqrt();
                    *inverse = length.recip();
                }
                for j in 0..k {
                    let entries = l.column_mut(j)[j..k].iter_mut().zip(&inverses[j..]);
                    for (entry, &inverse) in entries {
                        *entry *= inverse;
                    }
                }
            },
        );
    }

    /// J, for products.
    pub fn metric(&self) -> Strided<'_, T> {
        Strided::columns(self.j.tail(0), self.j.stride())
    }
}
