//! What a checkpoint adds to each call at d = 100, and what going on from one takes.

use std::time::Instant;

use insphere::sets::Intersection;
use insphere::{Error, Objective, Solver};

const D: usize = 100;
const RUNS: usize = 9;

/// The calls and the seconds of one run on Σ j·(|eⱼ| + eⱼ²), where eⱼ = xⱼ − j, in so many summands.
fn run(mut solver: Solver, summands: usize) -> Result<(u64, f64), Error> {
    let mut ended = Instant::now();
    let sum = Objective::sum(summands, |x: &[f64], evaluation| {
        for summand in 0..summands {
            let (mut value, mut slope) = (0.0, [0.0; D]);
            for j in (summand..D).step_by(summands) {
                let (weight, e) = ((j + 1) as f64, x[j] - (j + 1) as f64);
                value += weight * (e.abs() + e * e);
                slope[j] = weight * (e.signum() + 2.0 * e);
            }
            evaluation.push(summand, value, &slope);
        }
        ended = Instant::now();
        Ok(())
    });
    let started = Instant::now();
    let optimum = solver.minimize(&mut Intersection::new(D), sum)?;
    Ok((
        optimum.stats().oracle_calls,
        (ended - started).as_secs_f64(),
    ))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("bench.checkpoint");
    let keeping = || {
        let mut solver = Solver::default();
        solver.checkpoint(&path);
        solver
    };
    for summands in [1, 20] {
        let ([mut plain, mut kept, mut again], mut calls) = ([f64::INFINITY; 3], 0);
        for _ in 0..RUNS {
            let _ = std::fs::remove_file(&path);
            let (own, seconds) = run(Solver::default(), summands)?;
            (calls, plain) = (own, plain.min(seconds));
            kept = kept.min(run(keeping(), summands)?.1);
            let started = Instant::now();
            run(keeping(), summands)?;
            again = again.min(started.elapsed().as_secs_f64());
        }
        let each = |seconds: f64| seconds * 1e6 / calls as f64;
        println!(
            "{summands} summands, {calls} calls: {:.0} µs a call without a checkpoint, {:.0} with one, and {:.0} to go through it again; {} bytes a call",
            each(plain),
            each(kept),
            each(again),
            std::fs::metadata(&path)?.len() / calls
        );
    }
    Ok(std::fs::remove_file(path)?)
}
