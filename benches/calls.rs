//! The solver's time for one call of a cheap function at d = 10. `python/benches/overhead.py` holds
//! the Python package against it. Each line has the task, its calls, and the best seconds for one.

use std::time::Instant;

use insphere::{Error, Objective, Solver, Stats, oracle_fn, sets::Intersection};

const D: usize = 10;
const REPEATS: usize = 200;

/// Σ j·|xⱼ − j|, with a subgradient written.
fn distance(x: &[f64], slope: &mut [f64]) -> f64 {
    let term = |((&x, slope), j): ((&f64, &mut f64), i32)| {
        let j = f64::from(j);
        *slope = j.copysign(x - j);
        j * (x - j).abs()
    };
    x.iter().zip(slope).zip(1..).map(term).sum()
}

fn minimize() -> Result<Stats, Error> {
    let objective = Objective::convex(|x: &[f64], slope| Ok(distance(x, slope)));
    Ok(*Solver::default()
        .minimize(&mut Intersection::new(D), objective)?
        .stats())
}

fn solve() -> Result<Stats, Error> {
    let mut near_centre = oracle_fn(D, |x: &[f64], cuts| {
        let mut slope = [0.0; D];
        let excess = distance(x, &mut slope) - 1e-3;
        if excess > 0.0 {
            let product: f64 = slope.iter().zip(x).map(|(g, x)| g * x).sum();
            cuts.push(&slope.map(|g| -g), excess - product);
        }
        Ok(())
    });
    Ok(*insphere::solve(&mut near_centre)?.stats())
}

fn main() -> Result<(), Error> {
    for (name, run) in [("minimize", minimize as fn() -> _), ("solve", solve)] {
        let (mut calls, mut best) = (0, f64::INFINITY);
        for _ in 0..REPEATS {
            let started = Instant::now();
            calls = run()?.oracle_calls;
            best = best.min(started.elapsed().as_secs_f64());
        }
        println!("{name} {calls} {}", best / calls as f64);
    }
    Ok(())
}
