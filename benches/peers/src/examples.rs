//! The library's custom-oracle examples, solved by insphere or by a baseline.

#[path = "../../../examples/fir/problem.rs"]
mod fir;
#[path = "../../../examples/lyapunov/problem.rs"]
mod lyapunov;
#[path = "../../../examples/portfolio/problem.rs"]
mod portfolio;
#[path = "../../../examples/subtour/problem.rs"]
mod subtour;

use std::time::{Duration, Instant};

use insphere::{Cuts, Objective, SeparationOracle, Settings, Solver};
use serde_json::{Value, json};

use crate::Result;
use crate::answer::{Answer, Verdict};
use crate::baselines::{Budget, ellipsoid};
use crate::remote::{receive, send};
use crate::timing::best_of;

/// What the oracle allows Kelley's loop. That approaches the set from outside, so this is what ends it,
/// and it must be above the 10⁻⁷ that the simplex method leaves.
const TOLERANCE: f64 = 1e-6;

struct Task {
    oracle: Box<dyn SeparationOracle>,
    cost: Option<Vec<f64>>,
    /// What a user could say of each variable beforehand. Only the baselines are told.
    bounds: Vec<(f64, f64)>,
}

/// The answer, whether the oracle accepts its point, and the objective there.
pub fn measure(method: &str, name: &str, limit: Duration) -> Result<Value> {
    let mut task = Task::named(name)?;
    let (answer, seconds) = best_of(|| task.solve(method, limit))?;
    let mut report = answer.to_json(seconds);
    if let Verdict::Feasible(x) = &answer.verdict {
        report["violated"] = json!(task.violated(x)?);
        let terms = task.cost.iter().flatten().zip(x).map(|(c, x)| c * x);
        report["objective"] = json!(terms.sum::<f64>());
    }
    Ok(report)
}

/// Sends the dimension, the cost, the bounds and the equalities, and then the cuts at each point that
/// comes, until the input ends. Rows follow their count and the seconds that they took.
pub fn serve(name: &str) -> Result<Value> {
    let Task {
        mut oracle,
        cost,
        bounds,
    } = Task::named(name)?;
    let (d, (lower, upper)): (_, (Vec<f64>, Vec<f64>)) = (bounds.len(), bounds.into_iter().unzip());
    send([vec![d as f64], cost.unwrap_or(vec![0.0; d]), lower, upper].concat())?;
    let (mut cuts, mut seconds) = (Cuts::new(d), 0.0);
    oracle.equalities(&mut cuts)?;
    loop {
        let rows = cuts.iter().flat_map(|cut| {
            cut.sphere()
                .coefficients()
                .into_iter()
                .chain([cut.sphere().bound()])
        });
        send([cuts.len() as f64, seconds].into_iter().chain(rows))?;
        let Ok(x) = receive(d) else {
            return Ok(Value::Null);
        };
        let started = Instant::now();
        cuts.request(TOLERANCE, usize::MAX);
        oracle.separate(&x, &mut cuts)?;
        seconds = started.elapsed().as_secs_f64();
    }
}

impl Task {
    /// The problems at the sizes that the examples run.
    fn named(name: &str) -> Result<Self> {
        Ok(match name {
            "lyapunov" => Self::new(lyapunov::Lyapunov::new(6, 0.98), None, (-1e4, 1e4)),
            "no-lyapunov" => Self::new(lyapunov::Lyapunov::new(6, 1.02), None, (-1e4, 1e4)),
            _ if let Some(cities) = name.strip_prefix("subtour-") => {
                let polytope = subtour::Subtour::new(cities.parse()?);
                let cost = polytope.lengths.clone();
                Self::new(polytope, Some(cost), (0.0, 1.0))
            }
            "fir" => {
                let mask = fir::LowPass::new(21);
                let cost = mask.objective();
                Self::new(mask, Some(cost), (-1.0, 1.0)).with_last((0.0, 10.0))
            }
            "portfolio" => {
                let market = portfolio::Portfolio::new(30);
                let cost = market.objective();
                Self::new(market, Some(cost), (0.0, 1.0)).with_last((-10.0, 10.0))
            }
            _ => return Err(format!("there is no example {name}").into()),
        })
    }

    fn new(set: impl SeparationOracle + 'static, cost: Option<Vec<f64>>, each: (f64, f64)) -> Self {
        Self {
            bounds: vec![each; set.dimension()],
            oracle: Box::new(set),
            cost,
        }
    }

    fn with_last(mut self, bounds: (f64, f64)) -> Self {
        self.bounds.pop();
        self.bounds.push(bounds);
        self
    }

    fn solve(&mut self, method: &str, limit: Duration) -> Result<Answer> {
        let (oracle, cost) = (&mut *self.oracle, self.cost.as_deref());
        match method {
            "insphere" => {
                let mut solver = Solver::new(Settings::new().time_limit(limit));
                Ok(match cost {
                    Some(cost) => solver.minimize(oracle, Objective::linear(cost))?.into(),
                    None => solver.solve(oracle)?.into(),
                })
            }
            "ellipsoid" => ellipsoid::solve(
                oracle,
                cost,
                &ellipsoid::Start::around(&self.bounds),
                Budget::new(limit),
            ),
            _ => Err(format!("the method is {method}, expected insphere or ellipsoid").into()),
        }
    }

    /// The number of equalities and cuts that `x` violates, at the loosest method's tolerance.
    fn violated(&mut self, x: &[f64]) -> Result<usize> {
        let mut cuts = Cuts::new(x.len());
        self.oracle.equalities(&mut cuts)?;
        let slacks = cuts.iter().map(|cut| cut.sphere().slack(x));
        let missed = slacks.filter(|s| s.abs() > TOLERANCE).count();
        cuts.request(TOLERANCE, usize::MAX);
        self.oracle.separate(x, &mut cuts)?;
        Ok(missed + cuts.len())
    }
}
