//! Minimizes with functions that live in the calling program, over the standard streams.
//!
//! All numbers are little-endian doubles. Each question is a 1 and the point; its answer is each
//! function's value and subgradient. A 0 ends the questions.

use std::io::{Read, Write, stdin, stdout};
use std::time::Duration;

use insphere::sets::Bounds;
use insphere::{Minimizer, Objective, Settings, Solver};
use serde_json::Value;

use crate::Result;
use crate::answer::optimum_json;

pub fn receive(count: usize) -> Result<Vec<f64>> {
    let mut bytes = vec![0; 8 * count];
    stdin().read_exact(&mut bytes)?;
    Ok(bytes
        .as_chunks()
        .0
        .iter()
        .map(|&chunk| f64::from_le_bytes(chunk))
        .collect())
}

pub fn send(numbers: impl IntoIterator<Item = f64>) -> Result<()> {
    let bytes: Vec<u8> = numbers.into_iter().flat_map(f64::to_le_bytes).collect();
    stdout().write_all(&bytes)?;
    Ok(stdout().flush()?)
}

/// Minimizes a sum. The caller first sends the start and the two bounds.
pub fn minimize(d: usize, summands: usize, limit: Duration) -> Result<Value> {
    let (start, lower, upper) = (receive(d)?, receive(d)?, receive(d)?);
    let solver = Solver::new(Settings::new().start(&start).time_limit(limit));
    let mut minimizer = Minimizer::sum(solver, Bounds::new(&lower, &upper)?, summands)?;
    while let Some(mut evaluation) = minimizer.ask()? {
        send([1.0].iter().chain(evaluation.point()).copied())?;
        for (summand, answer) in receive(summands * (d + 1))?.chunks(d + 1).enumerate() {
            evaluation.push(summand, answer[0], &answer[1..]);
        }
        minimizer.tell(evaluation)?;
    }
    send([0.0])?;
    let optimum = minimizer.finish()?;
    let seconds = optimum.stats().elapsed.as_secs_f64();
    Ok(optimum_json(optimum, seconds))
}

/// Minimizes a cost, which the caller sends first, where each of `count` functions is at most 0.
pub fn constrained(d: usize, count: usize, limit: Duration) -> Result<Value> {
    let cost = receive(d)?;
    let mut set = insphere::oracle_fn(d, |x: &[f64], cuts| {
        send([1.0].iter().chain(x).copied())?;
        for (index, answer) in receive(count * (d + 1))?.chunks(d + 1).enumerate() {
            let (value, slope) = (answer[0], &answer[1..]);
            if value > cuts.tolerance() {
                let product: f64 = slope.iter().zip(x).map(|(g, x)| g * x).sum();
                cuts.push_iter(slope.iter().map(|g| -g), value - product)
                    .with_label(index);
            }
        }
        Ok(())
    });
    let mut solver = Solver::new(Settings::new().time_limit(limit));
    let optimum = solver.minimize(&mut set, Objective::linear(&cost))?;
    send([0.0])?;
    let seconds = optimum.stats().elapsed.as_secs_f64();
    Ok(optimum_json(optimum, seconds))
}
