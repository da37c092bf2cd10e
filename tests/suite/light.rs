//! Many bounded variables, lazy rows, and the limits on time and memory.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use insphere::exact::ExactCertificate;
use insphere::nalgebra::{DMatrix, DVector};
use insphere::nalgebra_sparse::{CooMatrix, CsrMatrix};
use insphere::sets::{Ball, Bounds, HalfSpace, Intersection, MatrixInequality, Polyhedron};
use insphere::{
    Error, Method, Objective, Optimum, Outcome, Reach, Reason, Settings, Solver, oracle_fn,
};
use rand::RngExt;
use rand_pcg::Pcg64;

use crate::seeded::{for_seeds, rng};

type Vector = DVector<f64>;

/// A sparse program in whole numbers whose optimum is planted, and degenerate on both sides.
struct Planted {
    a: CsrMatrix<f64>,
    sides: [Vec<f64>; 2],
    bounds: [Vec<f64>; 2],
    c: Vector,
    value: f64,
}

impl Planted {
    fn new(rng: &mut Pcg64) -> Self {
        let d = rng.random_range(50..160);
        let rows = rng.random_range(1..d);
        let mut entries = CooMatrix::new(rows, d);
        for i in 0..rows {
            (0..rng.random_range(2..9)).for_each(|_| {
                entries.push(
                    i,
                    rng.random_range(0..d),
                    f64::from(rng.random_range(-9..10)),
                )
            });
        }
        let (a, x) = (
            CsrMatrix::from(&entries),
            Vector::from_fn(d, |_, _| f64::from(rng.random_range(0..4))),
        );
        // Each side is tight with a price, tight without one, or slack.
        let mut around = |value: f64| {
            let price = f64::from(rng.random_range(0..4));
            match rng.random_range(0..5) {
                0 => (value, value, price - 2.0),
                1 => (value, f64::INFINITY, price),
                2 => (value, value + 3.0, price),
                3 => (value - 5.0, value, -price),
                _ => (value - 1.0, value + 2.0, 0.0),
            }
        };
        let mut plant = |values: &Vector| {
            let (lower, upper, prices): (Vec<f64>, Vec<f64>, Vec<f64>) =
                values.iter().map(|&value| around(value)).collect();
            ([lower, upper], Vector::from(prices))
        };
        let ((sides, prices), (bounds, reduced)) = (plant(&(&a * &x)), plant(&x));
        let c = a.transpose() * prices + reduced;
        Self {
            value: c.dot(&x),
            a,
            sides,
            bounds,
            c,
        }
    }

    fn set(&self) -> Intersection<'_> {
        let rows = Polyhedron::between(&self.a, &self.sides[0], &self.sides[1]).unwrap();
        Intersection::new(self.c.len())
            .with(rows.with_bounds(&self.bounds[0], &self.bounds[1]).unwrap())
            .unwrap()
    }

    fn under(&self, level: f64) -> Intersection<'_> {
        self.set()
            .with(HalfSpace::new((-&self.c).as_slice(), -level).unwrap())
            .unwrap()
    }

    #[track_caller]
    fn assert_holds(&self, x: &[f64]) {
        let products = &self.a * Vector::from_column_slice(x);
        assert!((0..x.len()).all(|j| (self.bounds[0][j]..=self.bounds[1][j]).contains(&x[j])));
        assert!(
            (0..products.len())
                .all(|i| (self.sides[0][i] - 1e-12..=self.sides[1][i] + 1e-12)
                    .contains(&products[i]))
        );
    }
}

#[test]
fn a_sparse_program_has_its_planted_value_without_a_metric() {
    for_seeds(40, |rng| {
        let planted = Planted::new(rng);
        let optimum = Solver::default()
            .minimize(&mut planted.set(), Objective::linear(planted.c.as_slice()))
            .unwrap();
        assert!(matches!(optimum, Optimum::Optimal { .. }), "{optimum}");
        assert_eq!(
            (optimum.reach(), optimum.stats().rescalings),
            (Some(Reach::Everywhere), 0)
        );
        let (value, bound) = (optimum.value().unwrap(), optimum.bound().unwrap());
        assert!(
            bound <= planted.value
                && (value - planted.value).abs() <= 1e-6 * planted.value.abs().max(1.0)
        );
        planted.assert_holds(optimum.point().unwrap());
    });
}

#[test]
fn a_sparse_set_has_points_down_to_its_planted_value_and_none_under_it() {
    for_seeds(30, |rng| {
        let (planted, mut solver) = (Planted::new(rng), Solver::default());
        planted.assert_holds(solver.solve(&mut planted.set()).unwrap().point().unwrap());
        planted.assert_holds(
            solver
                .resume(&mut planted.under(planted.value + 0.25))
                .unwrap()
                .point()
                .unwrap(),
        );
        let outcome = solver
            .resume(&mut planted.under(planted.value - 0.25))
            .unwrap();
        let certificate = outcome.certificate().unwrap_or_else(|| panic!("{outcome}"));
        assert!(
            ExactCertificate::new(certificate)
                .repaired()
                .is_some_and(|exact| exact.is_proof())
        );
    });
}

#[test]
fn a_knapsack_in_very_many_variables_takes_few_steps() {
    let (d, rng) = (15_000, &mut rng(3));
    let [weights, costs] =
        [(); 2].map(|()| Vector::from_fn(d, |_, _| f64::from(rng.random_range(1..1000))));
    let mut order: Vec<usize> = (0..d).collect();
    order.sort_by(|&i, &j| (costs[i] / weights[i]).total_cmp(&(costs[j] / weights[j])));
    let [needed, least] =
        [&weights, &costs].map(|each| order[..d / 3].iter().map(|&j| each[j]).sum::<f64>());
    let set = |needed: f64| {
        let row =
            Polyhedron::at_least(DMatrix::from_row_slice(1, d, weights.as_slice()), &[needed]);
        row.unwrap()
            .with_bounds(&vec![0.0; d], &vec![1.0; d])
            .unwrap()
    };
    let mut solver = Solver::default();
    let optimum = solver
        .minimize(&mut set(needed), Objective::linear(costs.as_slice()))
        .unwrap();
    assert!(
        matches!(optimum, Optimum::Optimal { value, bound, .. } if bound <= least && value <= least * (1.0 + 1e-6)),
        "{optimum}"
    );
    assert!(optimum.stats().steps < 500);

    let mut full = set(weights.sum() + 1.0);
    let outcome = solver.solve(&mut full).unwrap();
    let conflict = solver
        .conflict(&mut full, outcome.certificate().unwrap())
        .unwrap();
    assert_eq!(
        (outcome.reach(), conflict.certificate().terms().len()),
        (Some(Reach::Everywhere), d + 1)
    );
}

#[test]
fn lazy_rows_take_about_as_many_calls_as_are_needed() -> Result<(), Error> {
    // In each run of five variables, one at least must be taken. With unit costs, a fifth of them will do.
    let d = 600;
    let runs = oracle_fn(d, |x: &[f64], cuts| {
        for first in 0..=d - 5 {
            if x[first..first + 5].iter().sum::<f64>() < 1.0 - cuts.tolerance() && !cuts.is_full() {
                cuts.push_sparse((first..first + 5).map(|j| (j, 1.0)), 1.0);
            }
        }
        Ok(())
    });
    let mut set = Intersection::new(d)
        .with(runs)?
        .with(Bounds::new(&vec![0.0; d], &vec![1.0; d])?)?;
    let optimum = Solver::default().minimize(&mut set, Objective::linear(&vec![1.0; d]))?;
    assert!(
        matches!(optimum, Optimum::Optimal { value, .. } if (value - 120.0).abs() < 2e-4),
        "{optimum}"
    );
    assert!(optimum.stats().oracle_calls < 10, "{:?}", optimum.stats());
    Ok(())
}

#[test]
fn a_curved_set_in_many_variables_is_decided_after_the_light_start() -> Result<(), Error> {
    for (distance, meet) in [(1.9, true), (2.1, false)] {
        let other = Vector::repeat(60, distance / 60f64.sqrt()).add_scalar(3.0);
        let mut lens = Intersection::new(60)
            .with(Ball::new(&[3.0; 60], 1.0)?)?
            .with(Ball::new(other.as_slice(), 1.0)?)?;
        lens.push(Bounds::new(&[1.0; 60], &[9.0; 60])?)?;
        let outcome = insphere::solve(&mut lens)?;
        assert_eq!(
            (outcome.point().is_some(), outcome.certificate().is_some()),
            (meet, !meet)
        );
    }
    Ok(())
}

#[test]
fn a_problem_that_cannot_fit_in_memory_is_refused_with_the_amount() {
    let d = 3_000_000;
    let mut solver = Solver::new(Settings::new().max_dimension(d).method(Method::Polynomial));
    let error = solver
        .solve(&mut oracle_fn(d, |_: &[f64], _| Ok(())))
        .unwrap_err();
    assert!(matches!(error, Error::Memory { bytes, .. } if bytes > 8 * (d * d) as u64));
    assert!(
        error
            .to_string()
            .contains("3000000 variables needs 360000.24 GB"),
        "{error}"
    );

    let chain = (1..d / 2).map(|i| (1, i, i - 1, 1.0));
    assert!(matches!(
        MatrixInequality::new(1).with_sparse_block(d, chain),
        Err(Error::Memory { .. })
    ));
}

#[test]
fn a_flag_stops_a_run_within_a_large_factorization() -> Result<(), Error> {
    let (n, flag) = (300, Arc::new(AtomicBool::new(false)));
    let chain = (0..n).flat_map(|i| [(1, i, i, 1.0), (0, i, (i + 1) % n, 1.0)]);
    let raised = Arc::clone(&flag);
    let mut raises = true;
    let raiser = oracle_fn(1, move |_: &[f64], _| {
        raised.store(
            std::mem::take(&mut raises),
            std::sync::atomic::Ordering::Relaxed,
        );
        Ok(())
    });
    let mut set = Intersection::new(1)
        .with(raiser)?
        .with(MatrixInequality::new(1).with_sparse_block(n, chain)?)?;
    let mut solver = Solver::new(Settings::new().stop_flag(Arc::clone(&flag)));
    let outcome = solver.solve(&mut set)?;
    assert!(
        matches!(outcome, Outcome::Undecided { reason: Reason::Stopped, stats, .. } if stats.oracle_calls == 0),
        "{outcome:?}"
    );

    flag.store(false, std::sync::atomic::Ordering::Relaxed);
    assert!(
        solver
            .resume(&mut set)?
            .point()
            .is_some_and(|x| x[0] > 1.999)
    );
    Ok(())
}

#[test]
fn a_run_that_is_stopped_while_it_makes_its_matrices_can_be_resumed() -> Result<(), Error> {
    let d = 2100;
    let first: Vec<f64> = (0..d).map(|j| f64::from(j == 0)).collect();
    let mut set = Polyhedron::at_least(DMatrix::from_row_slice(1, d, &first), &[3.0])?;
    let distance = || {
        Objective::convex(|x: &[f64], slope| {
            slope.fill(0.0);
            slope[0] = (x[0] - 1.0).signum();
            Ok((x[0] - 1.0).abs())
        })
    };
    let is_stopped = |optimum: &Optimum| {
        matches!(
            optimum,
            Optimum::Undecided {
                reason: Reason::Stopped,
                point: None,
                ..
            }
        )
    };
    for method in [
        Method::Accelerated,
        Method::Polynomial,
        Method::Combinatorial,
    ] {
        let settings = Settings::new().method(method);
        let stopped = || settings.clone().stop_flag(Arc::new(AtomicBool::new(true)));
        let mut solver = Solver::new(stopped());
        let outcome = solver.solve(&mut set)?;
        assert!(
            matches!(
                outcome,
                Outcome::Undecided {
                    reason: Reason::Stopped,
                    ..
                }
            ),
            "{outcome}"
        );
        solver.set_settings(settings.clone());
        assert!(
            solver
                .resume(&mut set)?
                .point()
                .is_some_and(|x| x[0] >= 3.0)
        );

        solver.set_settings(stopped());
        assert!(is_stopped(&solver.minimize(&mut set, distance())?));
        solver.set_settings(settings.max_oracle_calls(4));
        let optimum = solver.resume_minimize(&mut set, distance())?;
        assert!(
            optimum.point().is_some_and(|x| x[0] >= 3.0 - 1e-7),
            "{method:?}: {optimum}"
        );
    }

    let mut flat = Polyhedron::between(DMatrix::from_row_slice(1, d, &first), &[3.0], &[3.0])?;
    let mut solver = Solver::new(Settings::new().stop_flag(Arc::new(AtomicBool::new(true))));
    assert!(is_stopped(solver.most_interior(&mut flat)?.optimum()));
    Ok(())
}

#[test]
fn a_conflict_can_have_a_bound_on_each_of_very_many_variables() -> Result<(), Error> {
    let d = 20_000;
    let mut set = Polyhedron::at_least(DMatrix::repeat(1, d, 1.0), &[d as f64 + 0.5])?
        .with_bounds(&vec![0.0; d], &vec![1.0; d])?;
    let mut solver = Solver::default();
    let outcome = solver.solve(&mut set)?;
    let conflict = solver.conflict(
        &mut set,
        outcome.certificate().expect("the sum is at most d"),
    )?;
    assert_eq!(
        (conflict.constraints().len(), conflict.is_irreducible()),
        (d + 1, true)
    );
    Ok(())
}

#[test]
fn many_warm_starts_stay_right_when_the_engine_takes_over() -> Result<(), Error> {
    let (d, mut rng) = (50, rng(5));
    let planted = Vector::from_fn(d, |_, _| rng.random_range(-3.0..3.0));
    let mut a = DMatrix::from_fn(8 * d, d, |_, _| rng.random_range(-1.0..1.0));
    let mut b = (&a * &planted).add_scalar(-0.5);
    let mut solver = Solver::default();
    for round in 0..12 {
        let outcome = solver.resume(&mut Polyhedron::at_least(&a, b.as_slice())?)?;
        let x = Vector::from_column_slice(outcome.point().expect("the planted point is left"));
        assert!((&a * &x - &b).min() > -1e-10, "round {round}");
        let normal = (&planted - &x).normalize();
        a = a.insert_row(b.len(), 0.0);
        a.set_row(b.len(), &normal.transpose());
        b = b.push(normal.dot(&(&x * 0.9 + &planted * 0.1)));
    }
    let last = b.len() - 1;
    b[last] += 1000.0;
    let outcome = solver.resume(&mut Polyhedron::at_least(&a, b.as_slice())?)?;
    assert_eq!(outcome.reach(), Some(Reach::Everywhere), "{outcome}");
    Ok(())
}
