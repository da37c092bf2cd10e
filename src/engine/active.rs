//! The active set Q, and steps 4 to 6 of Algorithm 3.10 on it.
//!
//! With Lz = 1, the point z has the product 1 with every active unit normal. So the centre of
//! their touching sphere is z/‖z‖², the deficiency is 1/‖z‖, and the centre's weights are
//! proportional to R⁻¹z. Between steps, all weights are positive.

use super::pool::Pool;
use crate::factors::Factors;
use crate::kernel::{Dense, axpy, dot, normalize, scale, zeros};
use crate::problem::{POLE, Store};
use crate::scalar::{Scalar, real};

/// A unit normal within this many ε of the span of others cannot be told from one in it.
pub(super) const DEPENDENT: f64 = 8.0;

/// An active normal.
#[derive(Clone, Copy, Debug)]
pub struct Member<T> {
    pub slot: usize,
    /// ‖Jᵀa‖, by which the normal is divided.
    pub length: T,
    /// Its share in the current point of conv Q.
    pub weight: T,
}

pub struct ActiveSet<T> {
    factors: Factors<T>,
    members: Vec<Member<T>>,
    /// The normal that is on its way in.
    entering: Member<T>,
    /// J·z: the iterate in homogeneous coordinates around the frame's origin.
    iterate: Vec<T>,
    z: Vec<T>,
    /// The entering unit normal in the current coordinates.
    v: Vec<T>,
    u: Vec<T>,
    r: Vec<T>,
}

impl<T: Scalar> ActiveSet<T> {
    pub fn new() -> Self {
        Self {
            factors: Factors::new(),
            members: Vec::new(),
            entering: Member {
                slot: 0,
                length: T::one(),
                weight: T::zero(),
            },
            iterate: Vec::new(),
            z: Vec::new(),
            v: Vec::new(),
            u: Vec::new(),
            r: Vec::new(),
        }
    }

    /// Empties the set, and has `fill` write each column of a new J, which is zero so far. Fails if
    /// `go_on` leaves no time to make that.
    pub fn reset(
        &mut self,
        [rows, columns]: [usize; 2],
        fill: impl FnMut(usize, &mut [T]),
        go_on: &dyn Fn() -> bool,
    ) -> Option<()> {
        self.members.clear();
        self.factors.reset([rows, columns], columns, go_on)?;
        self.factors.edit_columns(fill);
        self.members.reserve(columns);
        zeros(&mut self.iterate, rows);
        for vector in [&mut self.z, &mut self.v, &mut self.u, &mut self.r] {
            zeros(vector, columns);
        }
        Some(())
    }

    /// Empties the set and keeps the metric.
    pub fn clear(&mut self, pool: &mut Pool<T>) {
        for member in self.members.drain(..) {
            pool.release(member.slot, member.length);
        }
        self.factors.clear();
        self.iterate.fill(T::zero());
    }

    /// Step 2: Q becomes one normal. That is the pole, or in a cone the last to enter.
    pub fn restart(&mut self, pool: &mut Pool<T>, store: &Store<T>) {
        self.clear(pool);
        let slot = if pool.is_idle(POLE) {
            POLE
        } else {
            self.entering.slot
        };
        self.load(slot, pool, store);
        self.entering.weight = T::one();
        self.admit(pool);
    }

    #[inline]
    pub fn factors(&self) -> &Factors<T> {
        &self.factors
    }

    #[inline]
    pub fn members(&self) -> &[Member<T>] {
        &self.members
    }

    #[inline]
    pub fn entering(&self) -> &Member<T> {
        &self.entering
    }

    #[inline]
    pub fn iterate(&self) -> &[T] {
        &self.iterate
    }

    /// The position of the member of greatest weight.
    pub fn heaviest(&self) -> usize {
        let weight = |i: usize| self.members[i].weight;
        let heavier = |best, i| if weight(i) > weight(best) { i } else { best };
        (0..self.members.len()).fold(0, heavier)
    }

    #[inline]
    fn z(&self) -> &[T] {
        &self.z[..self.members.len()]
    }

    /// def Q; infinite while Q is empty.
    #[inline]
    pub fn deficiency(&self) -> T {
        dot(self.z(), self.z()).sqrt().recip()
    }

    /// Takes the cut in `slot` as the entering normal, and returns its product with z.
    #[inline]
    pub fn load(&mut self, slot: usize, pool: &Pool<T>, store: &Store<T>) -> T {
        self.factors
            .project(store.sphere(slot), pool.offset(slot), &mut self.v);
        self.entering = Member {
            slot,
            length: normalize(&mut self.v),
            weight: T::zero(),
        };
        dot(&self.v, self.z())
    }

    /// Step 3 of Algorithm 3.10: moves to the point of the segment from the iterate to the
    /// entering normal that is nearest to the origin.
    pub fn search_line(&mut self) {
        let squares = dot(self.z(), self.z());
        let product = dot(&self.v, self.z());
        let share = (T::one() - product) / (T::one() - product - product + squares);
        for member in &mut self.members {
            member.weight *= T::one() - share;
        }
        self.entering.weight = share;
    }

    /// Steps 4 to 6: drops members until the centre of the touching sphere of Q and the entering
    /// normal lies in their convex hull. Returns their deficiency, or nothing if rounding has
    /// left the entering normal no part to play.
    ///
    /// The weights are homogeneous in the normal's distance from the span of Q, so a normal in
    /// that span, whose touching sphere is centred on the origin, needs no case of its own.
    pub fn touching_sphere(&mut self, pool: &mut Pool<T>) -> Option<T> {
        loop {
            let k = self.members.len();
            let (inside, outside) = self.v.split_at(k);
            let outside = dot(outside, outside);
            let shortfall = T::one() - dot(inside, self.z());
            self.r[..k].copy_from_slice(inside);
            self.u[..k].copy_from_slice(&self.z[..k]);
            self.factors.back_substitute([&mut self.r, &mut self.u]);
            let mut total = shortfall;
            for (u, &r) in self.u[..k].iter_mut().zip(&self.r) {
                *u = outside * *u - shortfall * r;
                total += *u;
            }
            if !(shortfall > T::zero() && total > T::zero() && total.is_finite()) {
                return None;
            }
            if self.move_towards(total, shortfall, pool) {
                let squares = outside * dot(self.z(), self.z()) + shortfall * shortfall;
                return Some((outside / squares).sqrt());
            }
        }
    }

    /// Step 5: the entering normal joins Q. Fails if it lies in the span of Q but for rounding.
    pub fn admit(&mut self, pool: &mut Pool<T>) -> bool {
        let k = self.members.len();
        let floor = T::epsilon() * real(DEPENDENT);
        let outside = dot(&self.v[k..], &self.v[k..]).sqrt();
        if outside.is_nan() || outside <= floor {
            return false;
        }
        let shortfall = T::one() - dot(&self.v, self.z());
        self.factors.append(&mut self.v, outside);
        self.z[k] = shortfall / self.factors.normals()[(k, k)];
        axpy(self.z[k], self.factors.column(k), &mut self.iterate);
        pool.hold(self.entering.slot);
        self.members.push(self.entering);
        true
    }

    /// Recomputes z and the iterate, and drops members until Q is nearly positively spanning.
    pub fn settle(&mut self, pool: &mut Pool<T>) {
        let members = &mut self.members;
        let total = members.iter().fold(T::zero(), |sum, m| sum + m.weight);
        for member in members {
            member.weight /= total;
        }
        self.entering.weight = T::zero();
        self.z.fill(T::one());
        self.factors.forward_substitute(&mut self.z);
        loop {
            let k = self.members.len();
            self.u[..k].copy_from_slice(&self.z[..k]);
            self.factors.back_substitute([&mut self.u]);
            if self.move_towards(dot(self.z(), self.z()), T::zero(), pool) {
                return self.refresh_iterate();
            }
        }
    }

    /// Recomputes the iterate, which the steps only add to and take from.
    pub fn refresh_iterate(&mut self) {
        self.factors
            .lift(&self.z[..self.members.len()], &mut self.iterate);
    }

    /// Step 6: moves the weights towards those in `u`, and `entering`, over `total`. Says whether
    /// they got there; if not, the member whose weight reached zero is dropped.
    fn move_towards(&mut self, total: T, entering: T, pool: &mut Pool<T>) -> bool {
        let k = self.members.len();
        let inverse = total.recip();
        scale(inverse, &mut self.u[..k]);
        let mut share = T::one();
        let mut leaving = None;
        for (i, (member, &target)) in self.members.iter().zip(&self.u).enumerate() {
            if target <= T::zero() {
                let reach = member.weight / (member.weight - target).max(T::min_positive_value());
                if reach <= share {
                    share = reach;
                    leaving = Some(i);
                }
            }
        }
        let rest = T::one() - share;
        for (member, &target) in self.members.iter_mut().zip(&self.u) {
            member.weight = (rest * member.weight + share * target).max(T::zero());
        }
        self.entering.weight = rest * self.entering.weight + share * entering * inverse;
        if let Some(position) = leaving {
            self.remove(position, pool);
        }
        leaving.is_none()
    }

    /// Takes the cut in `slot` out of Q, if it is in.
    pub fn dismiss(&mut self, slot: usize, pool: &mut Pool<T>) {
        if let Some(position) = self.members.iter().position(|member| member.slot == slot) {
            self.remove(position, pool);
            self.settle(pool);
        }
    }

    /// Takes a member out. The caller restores the weights.
    fn remove(&mut self, position: usize, pool: &mut Pool<T>) {
        let member = self.members.remove(position);
        pool.release(member.slot, member.length);
        self.factors.remove(position, [&mut self.z, &mut self.v]);
        let k = self.members.len();
        axpy(-self.z[k], self.factors.column(k), &mut self.iterate);
    }

    /// Multiplies each normal's component along an axis by `factor`. The axis is member
    /// `position`, or else the iterate.
    pub fn stretch(
        &mut self,
        position: Option<usize>,
        factor: T,
        pool: &mut Pool<T>,
        store: &Store<T>,
    ) {
        let k = self.members.len();
        match position {
            Some(i) => {
                self.r.fill(T::zero());
                for j in 0..=i {
                    self.r[j] = self.factors.normals()[(i, j)];
                }
            }
            None => self.r.copy_from_slice(&self.z),
        }
        normalize(&mut self.r[..k]);
        self.factors.lift(&self.r[..k], &mut self.iterate);
        self.factors.stretch(&self.r, factor);
        pool.stretch(store, &self.iterate, factor);
        self.renormalize(pool);
    }

    /// Divides the normals by a lower triangular `root`, which multiplies the points by it. If time
    /// runs out, that is by its last columns alone.
    pub fn rescale(&mut self, root: &Dense<T>, pool: &mut Pool<T>, store: &Store<T>) {
        self.factors.divide(root, &|| !pool.is_late());
        self.renormalize(pool);
        pool.list_idle();
        pool.measure_shortlist(store, &self.factors);
    }

    /// Has `edit` change each column of J: to follow the origin, or before a refactorization.
    pub fn edit_metric(&mut self, edit: impl FnMut(usize, &mut [T])) {
        self.factors.edit_columns(edit);
    }

    /// After a change of metric: returns the normals to unit length, and settles.
    fn renormalize(&mut self, pool: &mut Pool<T>) {
        self.factors.normalize_rows(&mut self.u);
        for (member, &length) in self.members.iter_mut().zip(&self.u) {
            member.length *= length;
            member.weight *= length;
        }
        self.settle(pool);
    }

    /// How far the factors have drifted from the cuts: each member's product with the iterate
    /// should be 1, and this is the largest error.
    pub fn drift(&self, pool: &Pool<T>, store: &Store<T>) -> T {
        let margin =
            |member: &Member<T>| pool.value(store, member.slot, &self.iterate) / member.length;
        let errors = self.members.iter().map(|m| (margin(m) - T::one()).abs());
        // An error that is NaN counts as the greatest.
        errors.fold(T::zero(), |worst, e| worst.max(e.min(T::max_value())))
    }

    /// Factorizes the members afresh from the cuts, leaving out any that have become dependent,
    /// or that there is no time for.
    pub fn refactorize(&mut self, pool: &mut Pool<T>, store: &Store<T>) {
        let mut members = std::mem::take(&mut self.members);
        self.factors.clear();
        members.retain_mut(|member| {
            let k = self.factors.rank();
            if k > 0 && pool.is_late() {
                pool.release(member.slot, member.length);
                return false;
            }
            let sphere = store.sphere(member.slot);
            let offset = pool.offset(member.slot);
            self.factors.project(sphere, offset, &mut self.v);
            member.length = normalize(&mut self.v);
            let outside = dot(&self.v[k..], &self.v[k..]).sqrt();
            let independent = outside > T::epsilon() * real(DEPENDENT);
            if independent {
                self.factors.append(&mut self.v, outside);
            } else {
                pool.release(member.slot, member.length);
            }
            independent
        });
        self.members = members;
        self.settle(pool);
    }
}
