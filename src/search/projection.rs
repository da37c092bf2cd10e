//! The nearest point of some half-spaces, by the dual active-set method of D. Goldfarb and
//! A. Idnani, Mathematical Programming 27 (1983). The caller keeps the cuts and the point.

use crate::engine::Factors;
use crate::engine::tuning::NEGLIGIBLE;
use crate::kernel::{axpy, dot, norm, normalize, scale};
use crate::scalar::{Scalar, epsilon_to};
use crate::sphere::GreatSphere;

/// A cut that is held tight.
#[derive(Clone)]
struct Member<T> {
    id: usize,
    length: T,
    multiplier: T,
    /// Whether the multiplier may take either sign, as an equality's does.
    free: bool,
}

#[derive(Clone)]
pub(super) struct Projection<T> {
    factors: Factors<T>,
    members: Vec<Member<T>>,
    /// The loaded normal in the factors' coordinates, and its length before it was normalized.
    v: Vec<T>,
    length: T,
    /// A unit normal this near the span of the tight ones counts as in it.
    dependent: T,
}

impl<T: Scalar> Projection<T> {
    /// With distances measured in these units.
    pub fn new(units: &[T], dependent: T) -> Self {
        Self {
            factors: Factors::diagonal(units),
            members: Vec::new(),
            v: vec![T::zero(); units.len()],
            length: T::one(),
            dependent,
        }
    }

    /// Each tight cut, with the multiple of its normal that the moves so far add up to.
    pub fn multipliers(&self) -> impl Iterator<Item = (usize, T)> {
        self.members
            .iter()
            .map(|member| (member.id, member.multiplier / member.length))
    }

    /// Takes up a normal, and says whether it is independent of the tight ones.
    pub fn load(&mut self, sphere: &GreatSphere<T>) -> bool {
        self.factors.project(sphere, T::zero(), &mut self.v);
        self.length = normalize(&mut self.v);
        self.outside().is_some()
    }

    /// The squared length of the loaded normal outside the tight ones' span, unless that is noise.
    fn outside(&self) -> Option<T> {
        let outside = &self.v[self.members.len()..];
        Some(dot(outside, outside)).filter(|&squares| squares > self.dependent.powi(2))
    }

    /// Makes the loaded cut tight, which the point has this `violation` of, and adds the move to
    /// `shift`. Fails with the weights on tight cuts that cancel its normal, if none can give way.
    pub fn add(
        &mut self,
        id: usize,
        violation: T,
        free: bool,
        shift: &mut [T],
    ) -> Result<(), Vec<(usize, T)>> {
        let (mut violation, mut multiplier) = (violation / self.length, T::zero());
        loop {
            let (k, outside) = (self.members.len(), self.outside());
            let mut rates = self.v[..k].to_vec();
            self.factors.back_substitute([&mut rates]);
            let (mut step, mut leaving) = (
                outside.map_or(T::infinity(), |outside| violation / outside),
                None,
            );
            let noise = crate::kernel::largest(&rates) * epsilon_to(NEGLIGIBLE);
            for (i, (member, &rate)) in self.members.iter().zip(&rates).enumerate() {
                if !member.free && rate > noise && member.multiplier / rate < step {
                    (step, leaving) = (member.multiplier / rate, Some(i));
                }
            }
            if !step.is_finite() {
                let weight = |(member, &rate): (&Member<T>, &T)| {
                    (member.id, -rate * self.length / member.length)
                };
                return Err(self.members.iter().zip(&rates).map(weight).collect());
            }
            self.members
                .iter_mut()
                .zip(&rates)
                .for_each(|(member, &rate)| member.multiplier -= step * rate);
            multiplier += step;
            if let Some(outside) = outside {
                violation -= step * outside;
                let way: Vec<T> = self.v[k..].iter().map(|&entry| step * entry).collect();
                self.factors.add_lifted(k, &way, shift);
            }
            if let Some(position) = leaving {
                self.members.remove(position);
                rates.push(T::zero());
                self.factors.remove(position, [&mut self.v, &mut rates]);
                continue;
            }
            self.factors
                .append(&mut self.v, outside.unwrap_or_else(T::one).sqrt());
            self.members.push(Member {
                id,
                length: self.length,
                multiplier,
                free,
            });
            return Ok(());
        }
    }

    /// Takes from a direction what rounding has left of its part across the tight cuts.
    pub fn confine(&self, direction: &mut [T], units: &[T]) {
        let scaled: Vec<T> = direction
            .iter()
            .zip(units)
            .map(|(&x, &unit)| x / unit / unit)
            .collect();
        let (k, mut shares) = (
            self.members.len(),
            vec![T::zero(); units.len() - self.members.len()],
        );
        self.factors.project_dense(k, &scaled, &mut shares);
        direction.fill(T::zero());
        self.factors.add_lifted(k, &shares, direction);
    }

    /// The shortest move that makes up for the `violation` of each tight cut.
    pub fn correction(&self, violation: impl Fn(usize) -> T) -> Vec<T> {
        let mut shift = vec![T::zero(); self.v.len()];
        self.factors.lift(&self.shares(violation), &mut shift);
        shift
    }
}

/// A projection that follows its target and its metric as they change.
impl<T: Scalar> Projection<T> {
    /// The length of the loaded normal in the metric, and the share of that outside the tight ones.
    pub fn loaded(&self) -> [T; 2] {
        [self.length, norm(&self.v[self.members.len()..])]
    }

    /// Takes the loaded normal to lie in the span of the tight ones.
    pub fn flatten(&mut self) {
        self.v[self.members.len()..].fill(T::zero());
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

    /// J·y: the move that has these coordinates.
    pub fn lift(&self, y: &[T], shift: &mut [T]) {
        self.factors.lift(y, shift);
    }

    /// Lets go of every cut.
    pub fn clear(&mut self) {
        self.members.clear();
        self.factors.clear();
    }

    /// Lets go of the cuts that are not `kept`.
    pub fn retain(&mut self, kept: impl Fn(usize) -> bool) {
        for position in (0..self.members.len()).rev() {
            if !kept(self.members[position].id) {
                self.members.remove(position);
                let mut unused = vec![T::zero(); self.v.len()];
                self.factors.remove(position, [&mut self.v, &mut unused]);
            }
        }
    }

    /// Holds the loaded cut tight, without a move.
    pub fn hold(&mut self, id: usize, multiplier: T, free: bool) {
        let ([length, outside], v) = (self.loaded(), &mut self.v);
        self.factors.append(v, outside);
        self.members.push(Member {
            id,
            length,
            multiplier: multiplier * length,
            free,
        });
    }

    /// Makes the factors afresh from the tight cuts, in O(d³).
    pub fn refactorize<'c>(&mut self, sphere: impl Fn(usize) -> &'c GreatSphere<T>) {
        let members = std::mem::take(&mut self.members);
        self.factors.clear();
        for Member {
            id,
            length,
            multiplier,
            free,
        } in members
        {
            if self.load(sphere(id)) {
                self.hold(id, multiplier / length, free);
            }
        }
    }

    /// J += w·vᵀ in O(d²), given the `product` of each tight cut's normal with w.
    pub fn shear(&mut self, w: &[T], v: &mut [T], product: impl Fn(usize) -> T) {
        let mut figures = self.per_length(product);
        self.factors.shear(w, &figures, v);
        self.factors.normalize_rows(&mut figures);
        for (member, growth) in self.members.iter_mut().zip(figures) {
            member.length *= growth;
            member.multiplier *= growth;
        }
    }

    /// The coordinates y of the move s that minimizes `pull`·s + ½‖y‖² and makes up for each tight
    /// cut's `violation`. Cuts that this would take a negative multiplier of are let go first, in
    /// the order in which those reach zero on the way from the former ones.
    pub fn settle(&mut self, pull: &[T], violation: impl Fn(usize) -> T) -> Vec<T> {
        let mut y = self.image(pull);
        loop {
            let (k, mut shares) = (self.members.len(), self.per_length(&violation));
            self.factors.forward_substitute(&mut shares);
            let mut wanted = shares.clone();
            axpy(T::one(), &y[..k], &mut wanted);
            self.factors.back_substitute([&mut wanted]);
            let (mut step, mut leaving) = (T::one(), None);
            for (i, (member, &wanted)) in self.members.iter().zip(&wanted).enumerate() {
                let held = member.multiplier.max(T::zero());
                if !member.free && wanted < T::zero() && held / (held - wanted) <= step {
                    (step, leaving) = (held / (held - wanted), Some(i));
                }
            }
            for (member, wanted) in self.members.iter_mut().zip(wanted) {
                member.multiplier = member.multiplier * (T::one() - step) + wanted * step;
            }
            let Some(position) = leaving else {
                y[..k].copy_from_slice(&shares);
                scale(-T::one(), &mut y[k..]);
                return y;
            };
            self.members.remove(position);
            self.factors.remove(position, [&mut y, &mut self.v]);
        }
    }

    /// The coordinates of the shortest move that makes up for the `violation` of each tight cut.
    pub fn shares(&self, violation: impl Fn(usize) -> T) -> Vec<T> {
        let mut shares = self.per_length(violation);
        self.factors.forward_substitute(&mut shares);
        shares
    }

    /// The weights on the tight cuts whose normals add up to `sum`, as nearly as they can.
    pub fn weights_of(&self, sum: &[T]) -> Vec<T> {
        let mut rates = vec![T::zero(); self.members.len()];
        self.factors.project_dense(0, sum, &mut rates);
        self.factors.back_substitute([&mut rates]);
        let pairs = self.members.iter().zip(rates);
        pairs.map(|(member, rate)| rate / member.length).collect()
    }

    fn per_length(&self, figure: impl Fn(usize) -> T) -> Vec<T> {
        let members = self.members.iter();
        members
            .map(|member| figure(member.id) / member.length)
            .collect()
    }
}
