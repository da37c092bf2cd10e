//! A Lagrangian bound on assigning jobs to machines, with the fractional plan that attains it.
//!
//! Each job goes to one machine, and each machine has only so many hours. With a price on the hours,
//! each job simply picks its cheapest machine, and the total is a lower bound on any plan's cost. The
//! solver finds the best prices. The weights of its proof then mix the jobs' picks into a plan that
//! keeps to the hours and costs what the bound says, which shows that no prices do better.

use std::error::Error;

use insphere::nalgebra::{DMatrix, DVector};
use insphere::sets::Bounds;
use insphere::{Label, Objective, Optimum, Solver};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

const MACHINES: usize = 12;
const JOBS: usize = 200;

fn main() -> Result<(), Box<dyn Error>> {
    let mut rng = Pcg64::seed_from_u64(7);
    let hours = DMatrix::from_fn(MACHINES, JOBS, |_, _| f64::from(rng.random_range(5..25)));
    let costs = hours.map(|hours| 40.0 - hours + f64::from(rng.random_range(0..10)));
    let capacity = DVector::repeat(MACHINES, 12.0 * (JOBS / MACHINES) as f64);

    // The solver minimizes, so it gets the bound's negative. Each tangent is labelled with its plan.
    let mut plans: Vec<DMatrix<f64>> = Vec::new();
    let dual = Objective::sum(1, |prices: &[f64], evaluation| {
        let prices = DVector::from_column_slice(prices);
        let mut plan = DMatrix::zeros(MACHINES, JOBS);
        for job in 0..JOBS {
            let priced = costs.column(job) + hours.column(job).component_mul(&prices);
            plan[(priced.imin(), job)] = 1.0;
        }
        let spare = &capacity - plan.component_mul(&hours).column_sum();
        let bound = plan.dot(&costs) - prices.dot(&spare);
        evaluation
            .push(0, -bound, spare.as_slice())
            .with_label(plans.len());
        plans.push(plan);
        Ok(())
    });
    let mut prices = Bounds::new(&[0.0; MACHINES], &[f64::INFINITY; MACHINES])?;
    let optimum = Solver::default().minimize(&mut prices, dual)?;
    let Optimum::Optimal { value, stats, .. } = optimum else {
        return Err(format!("expected an optimum, got {optimum}").into());
    };
    println!(
        "After {} calls: no plan costs less than {:.3}.",
        stats.oracle_calls, -value
    );

    let mut mixed = DMatrix::zeros(MACHINES, JOBS);
    for term in optimum.weights() {
        if let Label::Index(call) = *term.label() {
            mixed += &plans[call] * term.weight();
        }
    }
    let (cost, spare) = (
        mixed.dot(&costs),
        capacity - mixed.component_mul(&hours).column_sum(),
    );
    let split = mixed
        .column_iter()
        .filter(|job| job.max() < 1.0 - 1e-9)
        .count();
    println!("The mixed plan costs {cost:.3}, and splits {split} of the {JOBS} jobs.");
    assert!(spare.min() > -1e-8, "the plan overruns a machine");
    assert!(
        mixed
            .row_sum()
            .iter()
            .all(|share| (share - 1.0).abs() < 1e-9)
    );
    assert!(
        (cost + value).abs() <= 1e-6 * cost,
        "the plan misses the bound"
    );
    Ok(())
}
