//! The ellipsoid method of the crate `ellalgo-rs`, with deep cuts.
//!
//! The crate's `Ell` makes every update. The loop is written here because the crate's own has no
//! time limit, takes no equalities, and does not stop at a given gap.

use ellalgo_rs::arr::Arr;
use ellalgo_rs::cutting_plane::{CutStatus, SearchSpace, SingleCut};
use ellalgo_rs::ell::Ell;
use insphere::nalgebra::{DMatrix, DVector};
use insphere::{Cuts, SeparationOracle};

use super::{Budget, gap_is_closed};
use crate::Result;
use crate::answer::{Answer, Verdict};

/// The first ellipsoid, whose axes are the variables'.
pub struct Start {
    centre: DVector<f64>,
    axes: DVector<f64>,
}

impl Start {
    pub fn ball(d: usize, radius: f64) -> Self {
        Self {
            centre: DVector::zeros(d),
            axes: DVector::repeat(d, radius),
        }
    }

    /// The least one around a box.
    pub fn around(bounds: &[(f64, f64)]) -> Self {
        let d = bounds.len();
        let centre = DVector::from_fn(d, |j, _| (bounds[j].0 + bounds[j].1) / 2.0);
        let axes = DVector::from_fn(d, |j, _| (bounds[j].1 - centre[j]) * (d as f64).sqrt());
        Self { centre, axes }
    }
}

/// Finds a point of the set in the `start`, or with a `cost` the point that minimizes it. It takes one
/// cut a call.
pub fn solve(
    oracle: &mut dyn SeparationOracle,
    cost: Option<&[f64]>,
    start: &Start,
    mut budget: Budget,
) -> Result<Answer> {
    let flat = Flat::of(oracle, start)?;
    let mut ellipsoid = Ell::new_with_scalar(1.0, Arr::new(flat.dimension()));
    let mut cuts = Cuts::new(oracle.dimension());
    let mut best: Option<(Vec<f64>, f64)> = None;
    while !budget.is_spent() {
        let x = flat.point(ellipsoid.xc().data());
        let value: f64 = cost.map_or(0.0, |c| c.iter().zip(&x).map(|(c, x)| c * x).sum());
        // The crate's cuts read g·(y − centre) + depth ≤ 0.
        let (gradient, depth, on_cost) = match (cost, &best) {
            (Some(cost), Some((_, least))) if value > *least => {
                (cost.to_vec(), value - least, true)
            }
            _ => {
                budget.ask(oracle, &x, 1, &mut cuts)?;
                match (cuts.first(), cost) {
                    (Some(cut), _) => {
                        let mut gradient = cut.sphere().coefficients();
                        gradient.iter_mut().for_each(|a| *a = -*a);
                        (gradient, -cut.sphere().slack(&x), false)
                    }
                    (None, None) => return Ok(budget.end(Verdict::Feasible(x))),
                    (None, Some(cost)) => {
                        best = Some((x, value));
                        (cost.to_vec(), 0.0, true)
                    }
                }
            }
        };
        let status = ellipsoid.update_bias_cut(&(flat.gradient(gradient), SingleCut(depth)));
        // After a cut on the cost, √tsq is how far the cost could fall within the ellipsoid.
        let bound = value - ellipsoid.tsq().sqrt();
        let closed = on_cost && best.as_ref().is_some_and(|b| gap_is_closed(b.1, bound));
        if closed || status == CutStatus::NoSoln {
            return Ok(budget.end(best.map_or(Verdict::Infeasible, |b| Verdict::Feasible(b.0))));
        }
        if status != CutStatus::Success {
            return Ok(budget.end(Verdict::Failed("the ellipsoid degenerated".into())));
        }
    }
    Ok(budget.end(Verdict::Limit))
}

/// The points that satisfy the oracle's equalities, in coordinates in which the first ellipsoid is
/// the unit ball: `origin` plus `axes` times the span of an orthonormal basis.
struct Flat {
    origin: DVector<f64>,
    axes: DVector<f64>,
    /// None where there are no equalities.
    basis: Option<DMatrix<f64>>,
}

impl Flat {
    /// The equalities are taken to be independent.
    fn of(oracle: &mut dyn SeparationOracle, start: &Start) -> Result<Self> {
        let (d, axes) = (oracle.dimension(), start.axes.clone());
        let mut equalities = Cuts::new(d);
        oracle.equalities(&mut equalities)?;
        let count = equalities.len();
        if count == 0 {
            return Ok(Self {
                origin: start.centre.clone(),
                axes,
                basis: None,
            });
        }
        let spheres = || equalities.iter().map(|cut| cut.sphere());
        let scaled = spheres().flat_map(|s| {
            s.coefficients()
                .into_iter()
                .zip(&axes)
                .map(|(a, axis)| a * axis)
        });
        let lacking =
            DVector::from_iterator(count, spheres().map(|s| -s.slack(start.centre.as_slice())));
        let (qr, mut q_transposed) = (
            DMatrix::from_iterator(d, count, scaled).qr(),
            DMatrix::identity(d, d),
        );
        qr.q_tr_mul(&mut q_transposed);
        let weights = qr.r().tr_solve_upper_triangular(&lacking);
        let way = qr.q() * weights.ok_or("the equalities are dependent")?;
        Ok(Self {
            origin: &start.centre + way.component_mul(&axes),
            axes,
            basis: Some(q_transposed.rows(count, d - count).transpose()),
        })
    }

    fn dimension(&self) -> usize {
        self.basis
            .as_ref()
            .map_or(self.origin.len(), DMatrix::ncols)
    }

    fn point(&self, y: &[f64]) -> Vec<f64> {
        let y = DVector::from_column_slice(y);
        let way = self.basis.as_ref().map_or(y.clone(), |basis| basis * y);
        (way.component_mul(&self.axes) + &self.origin).data.into()
    }

    fn gradient(&self, gradient: Vec<f64>) -> Arr {
        let scaled = DVector::from(gradient).component_mul(&self.axes);
        let within = self
            .basis
            .as_ref()
            .map_or(scaled.clone(), |basis| basis.tr_mul(&scaled));
        Arr::from(Vec::from(within.data))
    }
}
