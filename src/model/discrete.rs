//! The conditions of a model that are not convex: integers, semicontinuous variables and ranks.
//!
//! The solver works without them. Its verdict answers the model only if that is "infeasible", or its point meets them.

use num_rational::BigRational;
use num_traits::Zero;

use super::Model;
use super::printable::quoted;
use crate::rational::rational;
use crate::scalar::{Scalar, approximate};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Discrete {
    pub integers: Vec<usize>,
    /// Each is zero, or else between these bounds.
    pub semicontinuous: Vec<(usize, [f64; 2])>,
    /// The blocks whose rank is at most 1.
    pub rank_one: Vec<usize>,
}

impl Model {
    /// Whether it has integer or semicontinuous variables, or conditions on a block's rank.
    pub fn is_discrete(&self) -> bool {
        self.discrete != Discrete::default()
    }

    /// The model without those conditions. A semicontinuous variable then lies in an interval that holds 0.
    #[must_use]
    pub fn relaxed(self) -> Self {
        Self {
            discrete: Discrete::default(),
            ..self
        }
    }

    /// The first of those conditions that `x` misses, in words.
    pub(crate) fn missed_condition<T: Scalar>(&self, x: &[T]) -> Option<String> {
        let name = |j: usize| quoted(&self.variable_names[j]);
        if let Some(&j) = self
            .discrete
            .integers
            .iter()
            .find(|&&j| x[j].fract() != T::zero())
        {
            return Some(format!("the condition that {} is an integer", name(j)));
        }
        let is_in_gap = |&&(j, [lower, upper]): &&(usize, [f64; 2])| {
            x[j] != T::zero() && !(lower..=upper).contains(&approximate(x[j]))
        };
        if let Some(&(j, _)) = self.discrete.semicontinuous.iter().find(is_in_gap) {
            return Some(format!(
                "the condition that {} is 0 or within its bounds",
                name(j)
            ));
        }
        let block = self
            .discrete
            .rank_one
            .iter()
            .find(|&&block| !self.has_rank_one(block, x))?;
        Some(format!("the condition that block {} has rank 1", block + 1))
    }

    /// Whether a block that is semidefinite at `x` has at most that rank there, exactly.
    fn has_rank_one<T: Scalar>(&self, block: usize, x: &[T]) -> bool {
        let exact: Vec<BigRational> = x.iter().map(|&x| rational(x)).collect();
        let matrix = self.blocks[block].at(&exact);
        let entry = |i: usize, j: usize| {
            matrix
                .get(&(i.max(j), i.min(j)))
                .cloned()
                .unwrap_or_default()
        };
        let mut rows = (0..self.blocks[block].size).filter(|&i| !entry(i, i).is_zero());
        let Some(pivot) = rows.next() else {
            return true;
        };
        rows.all(|i| entry(i, i) * entry(pivot, pivot) == entry(i, pivot) * entry(i, pivot))
    }

    /// Whether far points along a ray from a point that meets the conditions meet them too.
    pub(crate) fn keeps_conditions_along_rays(&self) -> bool {
        self.discrete.rank_one.is_empty()
    }

    /// The convex model whose integer and semicontinuous variables are as they are at `x`.
    #[cfg(feature = "exact")]
    pub(crate) fn fixed_at(&self, x: &[f64]) -> Self {
        let mut fixed = self.clone().relaxed();
        let mut narrow = |j: usize, [lower, upper]: [f64; 2]| {
            fixed.variable_lower[j] = fixed.variable_lower[j].max(lower);
            fixed.variable_upper[j] = fixed.variable_upper[j].min(upper);
        };
        for &j in &self.discrete.integers {
            narrow(j, [x[j]; 2]);
        }
        for &(j, bounds) in &self.discrete.semicontinuous {
            narrow(j, if x[j] == 0.0 { [0.0; 2] } else { bounds });
        }
        fixed
    }
}
