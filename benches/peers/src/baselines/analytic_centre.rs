//! The analytic-centre cutting-plane method, with deep cuts and none ever dropped.
//!
//! It is written for few oracle calls and not for speed: each query is the centre of all cuts so
//! far, each at its full depth, within the starting box.

use insphere::nalgebra::{DMatrix, DVector};
use insphere::{Cuts, SeparationOracle};

use super::Budget;
use crate::Result;
use crate::answer::{Answer, Verdict};

/// A point counts as the centre when its Newton decrement is under this.
const CENTRED: f64 = 1e-2;
/// While a cut is still on its way in, a point in Newton's region of fast convergence will do.
const NEAR: f64 = 0.5;
/// The share of the way to the boundary that a step, or a moving cut, may go.
const REACH: f64 = 0.9;
/// Past this many Newton steps for one centre, the digits have run out.
const MOST_STEPS: usize = 200;
/// Likewise for the moves of one cut. A deep cut in many variables takes thousands.
const MOST_MOVES: usize = 20_000;

/// Looks for a point of the set within the box of this `radius`. The set counts as empty, with no
/// proof, once the cuts leave no room for a centre.
pub fn solve(oracle: &mut dyn SeparationOracle, radius: f64, mut budget: Budget) -> Result<Answer> {
    let d = oracle.dimension();
    let (mut polytope, mut cuts) = (Polytope::cube(d, radius), Cuts::new(d));
    while !budget.is_spent() {
        budget.ask(oracle, polytope.x.as_slice(), 1, &mut cuts)?;
        let Some(cut) = cuts.first() else {
            return Ok(budget.end(Verdict::Feasible(polytope.x.data.into())));
        };
        let (a, b) = (cut.sphere().coefficients(), cut.sphere().bound());
        if polytope.cut(&a.into(), b).is_none() {
            return Ok(budget.end(Verdict::Infeasible));
        }
    }
    Ok(budget.end(Verdict::Limit))
}

/// Ax ≥ b, and a point strictly inside.
struct Polytope {
    a: DMatrix<f64>,
    b: DVector<f64>,
    x: DVector<f64>,
}

impl Polytope {
    fn cube(d: usize, radius: f64) -> Self {
        let entry = |i: usize, j: usize| f64::from(i == j) - f64::from(i == j + d);
        Self {
            a: DMatrix::from_fn(2 * d, d, entry),
            b: DVector::repeat(2 * d, -radius),
            x: DVector::zeros(d),
        }
    }

    /// Adds a·x ≥ b. The cut starts behind the point and follows it to its full depth, so that
    /// Newton's method never leaves the interior.
    fn cut(&mut self, a: &DVector<f64>, b: f64) -> Option<()> {
        let width = self.factor()?.1.solve_lower_triangular(a)?.norm();
        let last = self.b.len();
        self.a.resize_vertically_mut(last + 1, 0.0);
        self.a.set_row(last, &a.transpose());
        self.b = self.b.push(a.dot(&self.x) - width);
        for _ in 0..MOST_MOVES {
            let slack = a.dot(&self.x) - self.b[last];
            self.b[last] = b.min(self.b[last] + REACH * slack);
            if self.b[last] == b {
                return self.centre(CENTRED);
            }
            self.centre(NEAR)?;
        }
        None
    }

    fn centre(&mut self, decrement: f64) -> Option<()> {
        for _ in 0..MOST_STEPS {
            let (scaled, factor) = self.factor()?;
            let half = factor.solve_lower_triangular(&scaled.row_sum_tr())?;
            if half.norm() < decrement {
                return Some(());
            }
            let step = factor.tr_solve_lower_triangular(&half)?;
            self.x += &step * step_length(&(scaled * &step));
        }
        None
    }

    /// The rows over their slacks, and the lower triangular factor of the barrier's Hessian.
    fn factor(&self) -> Option<(DMatrix<f64>, DMatrix<f64>)> {
        let slacks = &self.a * &self.x - &self.b;
        if !slacks.iter().all(|&slack| slack > 0.0) {
            return None;
        }
        let mut scaled = self.a.clone();
        for mut column in scaled.column_iter_mut() {
            column.component_div_assign(&slacks);
        }
        let factor = match (scaled.transpose() * &scaled).cholesky() {
            Some(cholesky) => cholesky.unpack(),
            None => scaled.clone().qr().r().transpose(),
        };
        Some((scaled, factor))
    }
}

/// The t that maximizes Σ ln(1 + t·rateᵢ), by bisection on the derivative.
fn step_length(rates: &DVector<f64>) -> f64 {
    let (mut low, mut high) = (0.0, REACH / (-rates.min()).max(f64::EPSILON));
    for _ in 0..40 {
        let t = 0.5 * (low + high);
        if rates.iter().map(|r| r / (1.0 + t * r)).sum::<f64>() > 0.0 {
            low = t;
        } else {
            high = t;
        }
    }
    low
}
