//! Dense polyhedra: the least-squares steps that begin a search, and the scan of a tall one in stages.

use std::cell::Cell;
use std::ops::ControlFlow;

use insphere::exact::ExactCertificate;
use insphere::nalgebra::{DMatrix, DVector};
use insphere::sets::{Bounds, Intersection, Polyhedron};
use insphere::{
    Cuts, DoubleDouble, Label, Outcome, Reason, Scalar, SeparationOracle, Settings, Solver,
    oracle_fn, solve,
};
use num_rational::BigRational;
use rand::RngExt;

use crate::instances::Example;
use crate::seeded::{direction, for_seeds};

/// Whether Ax ≥ b holds in rational arithmetic. Only rows that rounding could decide are worked out so.
fn meets(a: &DMatrix<f64>, b: &[f64], x: &[f64]) -> bool {
    let exactly = |value: f64| BigRational::from_float(value).unwrap();
    let x = DVector::from_column_slice(x);
    let (products, terms) = (a * &x, a.abs() * x.abs());
    (0..b.len()).all(|i| {
        let sum = || {
            (0..x.len())
                .map(|j| exactly(a[(i, j)]) * exactly(x[j]))
                .sum::<BigRational>()
        };
        products[i] - b[i] > 1e-10 * terms[i] || sum() >= exactly(b[i])
    })
}

#[test]
fn a_roomy_system_takes_one_call_and_few_steps_at_any_size() {
    for d in [1, 3, 30, 300] {
        let (a, b) = Example::Ex1.generate(d, 8 * d, 1);
        let outcome = solve(&mut Polyhedron::at_least(&a, &b).unwrap()).unwrap();
        assert!(meets(&a, &b, outcome.point().unwrap()), "{d}");
        let stats = outcome.stats();
        assert!(
            stats.oracle_calls == 1 && stats.steps <= 20,
            "{d}: {stats:?}"
        );
    }
}

#[test]
fn systems_with_one_point_or_none_are_decided_at_any_size() {
    for d in [1, 3, 30, 300] {
        let (a, b, planted) = Example::Ex2.planted(d, 8 * d, 2);
        let outcome = solve(&mut Polyhedron::at_least(&a, &b).unwrap()).unwrap();
        let found = DVector::from_column_slice(outcome.point().unwrap());
        assert!((found - DVector::from(planted)).amax() < 1e-9, "{d}");

        let (a, b) = Example::Ex3.generate(d, 8 * d, 2);
        let outcome = solve(&mut Polyhedron::at_least(&a, &b).unwrap()).unwrap();
        assert!(outcome.certificate().unwrap().check().unwrap() > 1e9, "{d}");
    }
}

#[test]
fn two_sided_rows_and_bounds_in_any_units_are_met() {
    for_seeds(60, |rng| {
        let d = rng.random_range(1..40);
        let n = rng.random_range(d + 1..30 * d);
        let units = DVector::from_fn(d, |_, _| 10f64.powi(rng.random_range(-3..4)));
        let x = direction(rng, d).component_mul(&units) * 20.0;
        let a = DMatrix::from_fn(n, d, |_, j| rng.random_range(-1.0..1.0) / units[j]);
        let width = 10f64.powi(-rng.random_range(0..7));
        let mut side = |value: f64, sign: f64, unit: f64| match rng.random_range(0..3) {
            0 => sign * f64::INFINITY,
            _ => value + sign * unit * width * rng.random_range(0.1..1.0),
        };
        let values = &a * &x;
        let [lower, upper] = [-1.0, 1.0].map(|sign| values.map(|value| side(value, sign, 1.0)));
        let [least, most] =
            [-1.0, 1.0].map(|sign| x.zip_map(&units, |x, unit| side(x, sign, unit)));
        let rows = Polyhedron::between(&a, lower.as_slice(), upper.as_slice()).unwrap();
        let bounds = Bounds::new(least.as_slice(), most.as_slice()).unwrap();
        let mut set = Intersection::new(d)
            .with(bounds)
            .unwrap()
            .with(rows)
            .unwrap();

        let outcome = solve(&mut set).unwrap();
        assert_eq!(outcome.violation(), Some(0.0));
        let found = DVector::from_column_slice(outcome.point().unwrap());
        let (values, rounding) = (&a * &found, a.abs() * found.abs() * 1e-14);
        assert!(&values + &rounding >= lower && &values - &rounding <= upper);
        assert!(least <= found && found <= most);
    });
}

#[test]
fn data_beyond_single_precision_are_decided_all_the_same() {
    let (a, b, planted) = Example::Ex1.planted(8, 64, 3);
    let room = DVector::from(b.clone()) - &a * DVector::from(planted.clone());
    // Too small and too large for its range, and too thin for its digits.
    for (size, width) in [(1e-50, 1e-50), (1e50, 1e50), (1e6, 1e-4)] {
        let b = &a * DVector::from(planted.clone()) * size + &room * width;
        let outcome = solve(&mut Polyhedron::at_least(&a, b.as_slice()).unwrap()).unwrap();
        assert_eq!(outcome.violation(), Some(0.0), "{size}: {outcome}");
        let x = DVector::from_column_slice(outcome.point().unwrap());
        assert!((&b - &a * x).max() <= 1e-14 * size, "{size}");
    }
}

#[test]
fn a_contradiction_under_the_rounding_of_single_precision_is_proven() {
    let (a, b, x) = Example::Ex1.planted(5, 40, 4);
    let (mut a, mut b) = (a.insert_rows(40, 2, 1.0), b);
    a.row_mut(41).neg_mut();
    let sum = x.iter().sum::<f64>();
    b.extend([sum + 1e-7, -sum]);
    let outcome = solve(&mut Polyhedron::at_least(&a, &b).unwrap()).unwrap();
    assert!(
        ExactCertificate::new(outcome.certificate().unwrap())
            .repaired()
            .is_some_and(|exact| exact.is_proof())
    );
}

#[test]
fn other_scalars_take_the_same_steps() {
    fn steps<T: Scalar>() -> u64 {
        let (a, b) = Example::Ex1.generate(20, 160, 5);
        let cast = |value: f64| T::from(value).unwrap();
        let bounds: Vec<T> = b.iter().copied().map(cast).collect();
        let outcome = solve(&mut Polyhedron::at_least(a.map(cast), &bounds).unwrap()).unwrap();
        let x: Vec<f64> = outcome
            .point()
            .unwrap()
            .iter()
            .map(|x| x.to_f64().unwrap())
            .collect();
        assert!(meets(&a, &b, &x));
        outcome.stats().steps
    }
    assert_eq!(
        [steps::<f32>(), steps::<DoubleDouble>()],
        [steps::<f64>(); 2]
    );
}

#[test]
fn a_start_in_the_set_is_the_answer() {
    let (a, b, planted) = Example::Ex1.planted(12, 96, 6);
    let mut solver = Solver::new(Settings::new().start(&planted));
    let outcome = solver
        .solve(&mut Polyhedron::at_least(&a, &b).unwrap())
        .unwrap();
    assert_eq!(
        (outcome.point(), outcome.stats().steps),
        (Some(&planted[..]), 0)
    );
}

#[test]
fn the_steps_obey_limits_and_an_observer() {
    let (a, b) = Example::Ex2.generate(10, 80, 7);
    let mut set = Polyhedron::at_least(&a, &b).unwrap();
    let end = |outcome: Outcome| match outcome {
        Outcome::Undecided { reason, stats, .. } => (reason, stats.steps),
        other => panic!("{other}"),
    };
    let limited = Solver::new(Settings::new().max_steps(2)).solve(&mut set);
    assert_eq!(end(limited.unwrap()), (Reason::StepLimit, 2));
    let timed = Solver::new(Settings::new().time_limit(Default::default())).solve(&mut set);
    assert_eq!(end(timed.unwrap()), (Reason::TimeLimit, 0));
    let mut solver = Solver::default();
    solver.observe(|progress| {
        assert_eq!(progress.point().map(|x| x.len()), Some(10));
        ControlFlow::Break(())
    });
    assert_eq!(end(solver.solve(&mut set).unwrap()), (Reason::Stopped, 1));
}

#[test]
fn runs_of_one_step_each_end_as_a_whole_run_does() {
    for example in Example::ALL {
        let (a, b) = example.generate(30, 240, 10);
        let mut set = Polyhedron::at_least(&a, &b).unwrap();
        let whole = solve(&mut set).unwrap();
        let mut solver = Solver::new(Settings::new().max_steps(1));
        let runs = (0..2 * whole.stats().steps).map(|_| solver.resume(&mut set).unwrap());
        let last = runs
            .into_iter()
            .find(|outcome| !matches!(outcome, Outcome::Undecided { .. }));
        assert_eq!(
            last.map(|last| last.point().is_some()),
            Some(example.is_feasible()),
            "{example:?}"
        );
    }
}

#[test]
fn a_tall_system_is_decided_by_a_row_in_any_place() {
    let (mut a, mut b, x) = Example::Ex1.planted(3, 40_000, 8);
    let outcome = solve(&mut Polyhedron::at_least(&a, &b).unwrap()).unwrap();
    assert!(meets(&a, &b, outcome.point().unwrap()));
    // Each stage of the scan has one of these, and the last chunk is a short one.
    for row in [5, 8_200, 2_050, 39_999] {
        let (normal, bound) = (a.row(row).into_owned(), b[row]);
        a.row_mut(row).copy_from_slice(&[1.0, 0.0, 0.0]);
        b[row] = x[0] + 0.01;
        let outcome = solve(&mut Polyhedron::at_least(&a, &b).unwrap()).unwrap();
        let terms = outcome.certificate().unwrap().terms();
        assert!(
            terms
                .iter()
                .any(|term| matches!(term.label(), Label::Row { index, .. } if *index == row))
        );
        a.set_row(row, &normal);
        b[row] = bound;
    }
}

#[test]
fn beside_an_oracle_of_the_user_every_call_gets_the_worst_row() {
    let (a, b) = Example::Ex1.generate(3, 40_000, 9);
    let (mut rows, calls) = (Polyhedron::at_least(&a, &b).unwrap(), Cell::new(0));
    let mut set =
        oracle_fn(3, |x: &[f64], cuts: &mut Cuts| {
            rows.separate(x, cuts)?;
            let worst = (DVector::from(b.clone()) - &a * DVector::from_column_slice(x)).imax();
            assert!(cuts.first().is_none_or(
                |cut| matches!(cut.label(), Label::Row { index, .. } if *index == worst)
            ));
            calls.set(calls.get() + 1);
            Ok(())
        });
    assert!(meets(&a, &b, solve(&mut set).unwrap().point().unwrap()));
    assert!(calls.get() > 1);
}
