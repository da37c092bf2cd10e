//! A function with a known least value, and counts of its calls.

use std::cell::Cell;
use std::path::PathBuf;

use insphere::sets::{Bounds, Intersection};
use insphere::{Error, Objective, Optimum, Solver};

pub const D: usize = 8;

/// 1 + Σ (j + 1)·(|eⱼ| + eⱼ²), where e = x − `centre` and each entry has the next added in.
pub fn bowl(x: &[f64], centre: f64, slope: &mut [f64]) -> f64 {
    let mut value = 1.0;
    slope.fill(0.0);
    for j in 0..x.len() {
        let (next, weight) = ((j + 1) % x.len(), (j + 1) as f64);
        let e = x[j] - centre + 0.5 * (x[next] - centre);
        value += weight * (e.abs() + e * e);
        slope[j] += weight * (e.signum() + 2.0 * e);
        slope[next] += 0.5 * weight * (e.signum() + 2.0 * e);
    }
    value
}

pub fn cube(size: f64) -> Intersection<'static> {
    let bounds = Bounds::new(&[-size; D], &[size; D]).unwrap();
    Intersection::new(D).with(bounds).unwrap()
}

/// Minimizes the bowl, which fails after `most` calls. Returns the calls too.
pub fn least(solver: &mut Solver, centre: f64, most: u64) -> (Result<Optimum, Error>, u64) {
    let calls = Cell::new(0);
    let function = Objective::convex(|x, slope| {
        if calls.get() == most {
            return Err("the worker is lost".into());
        }
        calls.set(calls.get() + 1);
        Ok(bowl(x, centre, slope))
    });
    (solver.minimize(&mut cube(10.0), function), calls.get())
}

#[track_caller]
pub fn assert_optimal(optimum: &Optimum, truth: f64) {
    assert!(
        matches!(*optimum, Optimum::Optimal { value, bound, .. } if bound <= truth && (truth - 1e-14..=truth + 1e-6 * truth.abs().max(1.0)).contains(&value)),
        "{optimum}, for {truth}"
    );
}

/// A path of this name at which there is no file.
pub fn fresh_path(name: &str) -> PathBuf {
    let path = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(format!("{name}.checkpoint"));
    let _ = std::fs::remove_file(&path);
    path
}
