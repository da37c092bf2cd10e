//! Oracle calls at one cut a call, on the set of a file below a level.

use std::time::{Duration, Instant};

use insphere::model::Model;
use insphere::{Settings, Solver};
use serde_json::Value;

use crate::Result;
use crate::baselines::{Budget, analytic_centre, ellipsoid};

/// The baselines need a region to start from; insphere is not told of it.
const RADIUS: f64 = 1e4;

pub fn count(method: &str, path: &str, level: f64, limit: Duration) -> Result<Value> {
    let model = Model::read(path)?;
    let mut oracle = model.oracle(Some(level))?;
    let started = Instant::now();
    let answer = match method {
        "insphere" => {
            let settings = Settings::new().max_cuts(1).time_limit(limit);
            Solver::new(settings).solve(&mut oracle)?.into()
        }
        "analytic-centre" => analytic_centre::solve(&mut oracle, RADIUS, Budget::new(limit))?,
        "ellipsoid" => {
            let start = ellipsoid::Start::ball(model.dimension(), RADIUS);
            ellipsoid::solve(&mut oracle, None, &start, Budget::new(limit))?
        }
        _ => {
            let expected = "insphere, analytic-centre or ellipsoid";
            return Err(format!("the method is {method}, expected {expected}").into());
        }
    };
    Ok(answer.to_json(started.elapsed().as_secs_f64()))
}
