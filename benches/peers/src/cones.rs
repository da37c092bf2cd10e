//! The least cost over built-in balls and cones.
//!
//! The caller sends the cost, and then each constraint: its number of rows m, and for ‖Ax + b‖ ≤ c·x + e the
//! rows of A, then b, c and e. A ball has m = 0, and then its centre and its radius.

use std::time::Duration;

use insphere::nalgebra::DMatrix;
use insphere::sets::{Ball, Intersection, SecondOrderCone};
use insphere::{Objective, Settings, Solver};
use serde_json::Value;

use crate::Result;
use crate::answer::optimum_json;
use crate::remote::receive;
use crate::timing::best_of;

enum Constraint {
    Ball(Vec<f64>, f64),
    Cone(DMatrix<f64>, Vec<f64>, Vec<f64>, f64),
}

impl Constraint {
    fn receive(d: usize) -> Result<Self> {
        let rows = receive(1)?[0] as usize;
        if rows == 0 {
            return Ok(Self::Ball(receive(d)?, receive(1)?[0]));
        }
        let a = DMatrix::from_row_slice(rows, d, &receive(rows * d)?);
        Ok(Self::Cone(a, receive(rows)?, receive(d)?, receive(1)?[0]))
    }

    fn add_to(&self, set: &mut Intersection) -> Result<()> {
        match self {
            Self::Ball(centre, radius) => set.push(Ball::new(centre, *radius)?)?,
            Self::Cone(a, b, c, e) => set.push(SecondOrderCone::new(a.clone(), b, c, *e)?)?,
        };
        Ok(())
    }
}

pub fn measure(d: usize, count: usize, limit: Duration) -> Result<Value> {
    let cost = receive(d)?;
    let constraints = (0..count)
        .map(|_| Constraint::receive(d))
        .collect::<Result<Vec<_>>>()?;
    let (optimum, seconds) = best_of(|| {
        let mut set = Intersection::new(d);
        for constraint in &constraints {
            constraint.add_to(&mut set)?;
        }
        let mut solver = Solver::new(Settings::new().time_limit(limit));
        Ok(solver.minimize(&mut set, Objective::linear(&cost))?)
    })?;
    Ok(optimum_json(optimum, seconds))
}
