//! The nearest point of some half-spaces, by the dual active-set method of D. Goldfarb and
//! A. Idnani, Mathematical Programming 27 (1983). The caller keeps the cuts and the point.

use crate::engine::Factors;
use crate::engine::tuning::NEGLIGIBLE;
use crate::kernel::{dot, normalize};
use crate::scalar::{Scalar, epsilon_to};
use crate::sphere::GreatSphere;

/// A cut that is held tight.
struct Member<T> {
    id: usize,
    length: T,
    multiplier: T,
    /// Whether the multiplier may take either sign, as an equality's does.
    free: bool,
}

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
        let (mut factors, d) = (Factors::new(), units.len());
        factors.reset(d, d, d);
        factors.edit_columns(|j, column| column[j] = units[j]);
        Self {
            factors,
            members: Vec::new(),
            v: vec![T::zero(); d],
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
        let mut shares: Vec<T> = self
            .members
            .iter()
            .map(|member| violation(member.id) / member.length)
            .collect();
        let mut shift = vec![T::zero(); self.v.len()];
        self.factors.forward_substitute(&mut shares);
        self.factors.lift(&shares, &mut shift);
        shift
    }
}
