//! Orthogonal factors in any metric, in O(d²) memory and O(d²) a change.

use super::basis::Basis;
use crate::factors::Factors;
use crate::kernel::{axpy, norm, normalize, scale};
use crate::scalar::Scalar;
use crate::sphere::GreatSphere;

#[derive(Clone)]
pub(crate) struct Orthogonal<T> {
    factors: Factors<T>,
    /// The loaded unit normal in the factors' coordinates, and the last step that had a pull.
    v: Vec<T>,
    step: Vec<T>,
    scratch: Vec<T>,
}

impl<T: Scalar> Orthogonal<T> {
    pub(super) fn new(units: &[T], go_on: &dyn Fn() -> bool) -> Option<Self> {
        let [v, step, scratch] = [(); 3].map(|()| vec![T::zero(); units.len()]);
        Some(Self {
            factors: Factors::diagonal(units, go_on)?,
            v,
            step,
            scratch,
        })
    }

    /// Jᵀa: a normal in the coordinates in which the metric is Euclid's.
    pub fn image(&self, a: &[T]) -> Vec<T> {
        let mut image = vec![T::zero(); self.v.len()];
        self.factors.project_dense(0, a, &mut image);
        image
    }

    /// Row `j` of J, which is the image of that variable's unit vector.
    pub fn row(&self, j: usize) -> Vec<T> {
        self.factors.row(j).collect()
    }

    /// The last step that had a pull, in those coordinates.
    pub fn coordinates(&self) -> &[T] {
        &self.step
    }

    /// Has `edit` change each column of J. The members must then be held afresh.
    pub(super) fn edit_columns(&mut self, edit: impl FnMut(usize, &mut [T])) {
        self.factors.edit_columns(edit);
    }

    /// Takes the loaded normal to lie in the members' span.
    pub(super) fn flatten(&mut self) {
        self.v[self.factors.rank()..].fill(T::zero());
    }

    /// J += w·vᵀ, given the members' `products` with w. Replaces those by the members' new lengths.
    pub(super) fn shear(&mut self, w: &[T], v: &mut [T], products: &mut [T]) {
        self.factors.shear(w, products, v);
        self.factors.normalize_rows(products);
    }
}

impl<T: Scalar> Basis<T> for Orthogonal<T> {
    fn load(&mut self, sphere: &GreatSphere<T>) -> T {
        self.factors.project(sphere, T::zero(), &mut self.v);
        normalize(&mut self.v)
    }

    fn outside(&mut self) -> T {
        norm(&self.v[self.factors.rank()..])
    }

    fn rates(&mut self, rates: &mut Vec<T>) {
        self.v[..self.factors.rank()].clone_into(rates);
        self.factors.back_substitute([rates]);
    }

    fn advance(&mut self, step: T, shift: &mut [T]) {
        let k = self.factors.rank();
        self.scratch.copy_from_slice(&self.v);
        scale(step, &mut self.scratch[k..]);
        self.factors.add_lifted(k, &self.scratch[k..], shift);
    }

    fn append(&mut self) {
        let outside = self.outside();
        self.factors.append(&mut self.v, outside);
    }

    /// The reflection turns the part outside into one column, which spares a product with the others.
    fn advance_and_append(&mut self, step: T, shift: &mut [T]) {
        let k = self.factors.rank();
        self.append();
        axpy(
            step * self.factors.normals()[(k, k)],
            self.factors.column(k),
            shift,
        );
    }

    fn remove(&mut self, position: usize) {
        self.factors
            .remove(position, [&mut self.v, &mut self.scratch]);
    }

    fn clear(&mut self) {
        self.factors.clear();
    }

    fn solve(&mut self, pull: &[T], products: &mut [T], step: &mut [T]) -> T {
        let k = self.factors.rank();
        self.factors.forward_substitute(products);
        let y = if pull.is_empty() {
            &mut self.scratch[..k]
        } else {
            &mut self.step[..]
        };
        if !pull.is_empty() {
            self.factors.project_dense(0, pull, y);
            scale(-T::one(), &mut y[k..]);
            y[..k].swap_with_slice(products);
            axpy(T::one(), &y[..k], products);
        } else {
            y.copy_from_slice(products);
        }
        self.factors.back_substitute([products]);
        self.factors.lift(y, step);
        norm(y)
    }

    fn split(&mut self, a: &[T]) -> (Vec<T>, [T; 2]) {
        let mut rates = self.image(a);
        let k = self.factors.rank();
        let lengths = [norm(&rates), norm(&rates[k..])];
        rates.truncate(k);
        self.factors.back_substitute([&mut rates]);
        (rates, lengths)
    }
}
