//! Minimizes a function that lives in the calling program, by ask and tell over the standard streams.
//!
//! All numbers are little-endian doubles. The caller sends the start and the two bounds. Each question
//! is a 1 and the point; its answer is each summand's value and subgradient. A 0 ends the questions.

use std::io::{Read, Write, stdin, stdout};
use std::time::Duration;

use insphere::sets::Bounds;
use insphere::{Minimizer, Settings, Solver};
use serde_json::{Value, json};

use crate::Result;
use crate::answer::Answer;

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
    let (bound, seconds) = (optimum.bound(), optimum.stats().elapsed.as_secs_f64());
    let mut report = Answer::from(optimum).to_json(seconds);
    report["bound"] = json!(bound);
    Ok(report)
}
