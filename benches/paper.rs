//! Times the paper's Ex1 to Ex3 with the default settings, building the set included.

#[path = "../examples/paper_tables/instances.rs"]
mod instances;

use std::time::{Duration, Instant};

use insphere::Outcome;
use insphere::nalgebra::{DMatrix, DVector};
use insphere::sets::Polyhedron;
use instances::Example;

const D: usize = 160;
const N: usize = 8 * D;
/// Each system is solved this often, and the least time counts.
const REPEATS: usize = 50;

/// The rows have unit length, and the default tolerance is stricter than this.
const ALLOWED: f64 = 1e-7;

fn main() {
    for example in Example::ALL {
        let ((a, b), mut best) = (example.generate(D, N, 0), Duration::MAX);
        for _ in 0..REPEATS {
            let started = Instant::now();
            let outcome = solve(&a, &b);
            best = best.min(started.elapsed());
            check(example, &a, &b, &outcome);
        }
        println!("{example:?}, d = {D}, n = {N}: {best:.1?}");
    }
}

fn solve(a: &DMatrix<f64>, b: &[f64]) -> Outcome {
    let mut set = Polyhedron::at_least(a, b).expect("the system is well formed");
    insphere::solve(&mut set).expect("a polyhedron's oracle does not fail")
}

fn check(example: Example, a: &DMatrix<f64>, b: &[f64], outcome: &Outcome) {
    if example.is_feasible() {
        let x = outcome.point().expect("Ex1 and Ex2 have a point");
        let slacks = a * DVector::from_column_slice(x) - DVector::from_column_slice(b);
        assert!(slacks.min() > -ALLOWED, "the point is outside {example:?}");
    } else {
        assert!(outcome.certificate().is_some(), "Ex3 has no point");
    }
}
