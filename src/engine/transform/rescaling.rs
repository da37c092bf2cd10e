//! The default method's rescaling, which stretches along all active normals at once.
//!
//! Let W have the columns μᵢaᵢ/def. For a feasible x in the unit ball the terms μᵢaᵢ·x are not
//! negative and sum to at most def, so ‖Wᵀx‖ ≤ 1. With M = (1 − θ)I + θWWᵀ, the map x ↦ M^½x
//! therefore keeps such points in the ball, and it multiplies their volume by √det M. This stays
//! true if columns of W are shortened.

use crate::alarm::{Alarm, LATE_FROM};
use crate::engine::active::ActiveSet;
use crate::factors::Factors;
use crate::kernel::{Dense, Strided, cholesky, multiply_add};
use crate::scalar::{Scalar, approximate, epsilon_to, real};

/// Columns of W are cut to ε to minus this power, and α stays over `LEAST_ALPHA`. Beyond either,
/// M is too ill-conditioned for its Cholesky factor.
const LONGEST: f64 = 0.2;
const LEAST_ALPHA: f64 = 0.01;

/// The Gram matrix is formed this many columns at a time, which skips most of the zeros.
const GRAM_BLOCK: usize = 64;

pub struct Rescaling<T> {
    /// WWᵀ, with rows and columns in reverse order. Its Cholesky factor, reversed again, is the
    /// square root of M that keeps L triangular.
    gram: Dense<T>,
    factor: Dense<T>,
    weights: Vec<T>,
    /// The last α, from which the search for the next starts.
    alpha: f64,
    alarm: Alarm,
}

impl<T: Scalar> Rescaling<T> {
    pub fn new() -> Self {
        Self {
            gram: Dense::new(),
            factor: Dense::new(),
            weights: Vec::new(),
            alpha: 1.0,
            alarm: Alarm::default(),
        }
    }

    pub fn set_alarm(&mut self, alarm: Alarm) {
        self.alarm = alarm;
    }

    pub fn reset(&mut self) {
        self.alpha = 1.0;
    }

    /// The lower triangular square root of the last plan's M/(1 − θ) = I + WWᵀ/α, within the
    /// active span. Outside it, that is the identity.
    pub fn root(&self) -> &Dense<T> {
        &self.gram
    }

    /// Works out M, with this α = (1 − θ)/θ or else the best, and returns ln √det M.
    pub fn plan(&mut self, active: &ActiveSet<T>, alpha: Option<f64>) -> Option<f64> {
        let factors = active.factors();
        let deficiency = active.deficiency();
        let k = factors.rank();
        let m = factors.columns() as f64;
        let cap = epsilon_to::<T>(-LONGEST).max(real(4.0 * m.sqrt()));
        self.weights.clear();
        self.weights.extend(
            active
                .members()
                .iter()
                .map(|member| (member.weight / deficiency).min(cap)),
        );
        self.form_gram(factors);
        let alpha = alpha.or_else(|| self.best_alpha(m))?;
        let gain = self.gain(alpha, m)?;
        let root = &mut self.gram;
        let scale = real::<T>(alpha).sqrt().recip();
        for j in 0..k {
            for i in j..k {
                root[(i, j)] = self.factor[(k - 1 - j, k - 1 - i)] * scale;
            }
        }
        Some(gain)
    }

    fn form_gram(&mut self, factors: &Factors<T>) {
        let k = factors.rank();
        self.gram.reset(k, k);
        self.factor.reset(k, k);
        for j in 0..k {
            for (i, &entry) in factors.normals().column(j)[..k].iter().enumerate().skip(j) {
                self.factor[(k - 1 - j, k - 1 - i)] = self.weights[i] * entry;
            }
        }
        let stride = self.gram.stride();
        // If this is cut short, so is every factorization after it.
        for first in (0..k)
            .step_by(GRAM_BLOCK)
            .take_while(|_| k <= LATE_FROM || !self.alarm.has_rung())
        {
            let end = k.min(first + GRAM_BLOCK);
            let rows = Strided::columns(&self.factor.tail(0)[first..], stride);
            let block = (&mut self.gram.split(first).1[first..], stride);
            multiply_add(
                [k - first, end, end - first],
                T::one(),
                rows,
                rows.transposed(),
                block,
            );
        }
    }

    /// The α = (1 − θ)/θ that maximizes det M among the powers of two. As ln det M is concave in
    /// θ, climbing finds it.
    fn best_alpha(&mut self, m: f64) -> Option<f64> {
        let mut alpha = self.alpha;
        let mut best = self.gain(alpha, m).unwrap_or(f64::NEG_INFINITY);
        for ratio in [2.0, 0.5] {
            let start = alpha;
            while alpha * ratio > LEAST_ALPHA {
                match self.gain(alpha * ratio, m) {
                    Some(gain) if gain > best => {
                        alpha *= ratio;
                        best = gain;
                    }
                    _ => break,
                }
            }
            if alpha != start {
                break;
            }
        }
        self.alpha = alpha;
        (best > 0.0).then_some(alpha)
    }

    /// Factorizes αI + WWᵀ, and returns ln √det M.
    fn gain(&mut self, alpha: f64, m: f64) -> Option<f64> {
        let k = self.gram.rows();
        for j in 0..k {
            self.factor.column_mut(j)[j..].copy_from_slice(&self.gram.column(j)[j..]);
            self.factor[(j, j)] += real(alpha);
        }
        cholesky(&mut self.factor, k, &|| !self.alarm.has_rung()).ok()?;
        let root = alpha.sqrt();
        let active: f64 = (0..k)
            .map(|j| (approximate(self.factor[(j, j)]) / root).ln())
            .sum();
        Some(active - m / 2.0 * alpha.recip().ln_1p())
    }
}
