//! Minimizing, against closed forms and planted optima.

use std::ops::ControlFlow;

use insphere::nalgebra::{DMatrix, DVector, dmatrix};
use insphere::sets::{Ball, Bounds, HalfSpace, Intersection, MatrixInequality, Polyhedron};
use insphere::{
    Cuts, Error, Label, Objective, Optimum, Reason, SeparationOracle, Settings, Solver, oracle_fn,
};
use quickcheck::{Arbitrary, Gen, QuickCheck};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

/// A seed that is not shrunk, as a smaller one gives no simpler problem.
#[derive(Clone, Debug)]
struct Seed(u64);

impl Arbitrary for Seed {
    fn arbitrary(source: &mut Gen) -> Self {
        Self(u64::arbitrary(source))
    }
}

/// Runs `property` on random generators, each with a dimension from 1 to 10.
macro_rules! for_all {
    (|$rng:ident, $d:ident| $property:block) => {{
        fn property(Seed(seed): Seed) {
            let $rng = &mut Pcg64::seed_from_u64(seed);
            let $d: usize = $rng.random_range(1..=10);
            $property
        }
        let mut check = QuickCheck::new()
            .rng(Gen::from_size_and_seed(100, 1))
            .tests(150);
        check.quickcheck(property as fn(Seed));
    }};
}

fn vector(rng: &mut Pcg64, d: usize) -> DVector<f64> {
    DVector::from_fn(d, |_, _| rng.random_range(-3.0..3.0))
}

fn minimize(set: &mut dyn SeparationOracle, objective: Objective) -> Optimum {
    Solver::default().minimize(set, objective).unwrap()
}

fn everywhere(d: usize) -> impl SeparationOracle {
    oracle_fn(d, |_, _| Ok(()))
}

/// ‖x − target‖².
fn squared_distance(target: &[f64]) -> Objective<'_> {
    Objective::convex(move |x: &[f64], gradient| {
        (0..x.len()).for_each(|j| gradient[j] = 2.0 * (x[j] - target[j]));
        Ok(gradient.iter().map(|g| g * g / 4.0).sum())
    })
}

/// Checks every claim of an optimum against the true value, and returns its point.
#[track_caller]
fn assert_optimal(optimum: Optimum, truth: f64) -> DVector<f64> {
    let Optimum::Optimal {
        point,
        value,
        bound,
        gap,
        level,
        certificate,
        ..
    } = optimum
    else {
        panic!("expected {truth}, got {optimum:?}");
    };
    let size = truth.abs().max(1.0);
    assert!(
        bound <= truth + 1e-12 * size,
        "the bound {bound} is above {truth}"
    );
    assert!(
        (value - truth).abs() <= 2e-6 * size,
        "the value {value} is not {truth}"
    );
    assert!((0.0..=1e-6).contains(&gap), "the gap is {gap}");
    assert!(level <= truth, "the level {level} is above {truth}");
    assert_eq!(certificate.dimension(), point.len());
    certificate.check().unwrap();
    point.into()
}

#[test]
fn a_linear_function_on_a_ball_is_least_against_its_gradient() {
    for_all!(|rng, d| {
        let (centre, c, radius) = (vector(rng, d), vector(rng, d), rng.random_range(0.01..10.0));
        let mut ball = Ball::new(centre.as_slice(), radius).unwrap();
        let optimum = minimize(&mut ball, Objective::affine(c.as_slice(), 7.0));
        let x = assert_optimal(optimum, 7.0 + c.dot(&centre) - radius * c.norm());
        assert!((x - centre).norm() <= radius + 1e-6);
    });
}

#[test]
fn a_linear_program_ends_at_its_planted_vertex() {
    for_all!(|rng, d| {
        // The first d rows are tight at the vertex, and c is a positive combination of them.
        let a = DMatrix::from_fn(4 * d, d, |_, _| rng.random_range(-1.0..1.0));
        let vertex = vector(rng, d);
        let slack = DVector::from_fn(4 * d, |i, _| f64::from(i >= d) * rng.random_range(0.1..2.0));
        let b = &a * &vertex - slack;
        let c = a.rows(0, d).tr_mul(&vector(rng, d).abs().add_scalar(0.1));
        let mut rows = Polyhedron::at_least(&a, b.as_slice()).unwrap();
        let optimum = minimize(&mut rows, Objective::linear(c.as_slice()));
        let x = assert_optimal(optimum, c.dot(&vertex));
        assert!((&a * x - b).min() >= -1e-6);
    });
}

#[test]
fn the_least_shift_that_makes_a_matrix_semidefinite_is_its_eigenvalue() {
    for_all!(|rng, n| {
        let half = DMatrix::from_fn(n, n, |_, _| rng.random_range(-1.0..1.0));
        let a = &half + half.transpose();
        let shifts = MatrixInequality::new(1).with_block(&a, &[DMatrix::identity(n, n)]);
        let optimum = minimize(&mut shifts.unwrap(), Objective::linear(&[1.0]));
        assert_optimal(optimum, -a.symmetric_eigenvalues().min());
    });
}

#[test]
fn the_nearest_point_of_a_box_is_the_clamped_one() {
    for_all!(|rng, d| {
        let target = vector(rng, d);
        let mut cube = Bounds::new(&vec![-1.0; d], &vec![1.0; d]).unwrap();
        let nearest = target.map(|x| x.clamp(-1.0, 1.0));
        let optimum = minimize(&mut cube, squared_distance(target.as_slice()));
        let x = assert_optimal(optimum, (&nearest - &target).norm_squared());
        assert!((x - nearest).norm() < 1e-2);
    });
}

#[test]
fn a_function_with_kinks_is_least_at_its_planted_point() {
    for_all!(|rng, d| {
        let (target, least) = (vector(rng, d), rng.random_range(-100.0..100.0));
        let objective = Objective::convex(|x: &[f64], gradient| {
            (0..d).for_each(|j| gradient[j] = (x[j] - target[j]).signum());
            Ok(least + (0..d).map(|j| (x[j] - target[j]).abs()).sum::<f64>())
        });
        assert_optimal(minimize(&mut everywhere(d), objective), least);
    });
}

#[test]
fn the_nearest_point_of_a_hyperplane_is_the_projection() {
    for_all!(|rng, d| {
        let (a, target) = (vector(rng, d), vector(rng, d));
        let row = DMatrix::from_row_slice(1, d, a.as_slice());
        let mut plane = Polyhedron::between(row, &[1.0], &[1.0]).unwrap();
        let optimum = minimize(&mut plane, squared_distance(target.as_slice()));
        assert_optimal(optimum, (a.dot(&target) - 1.0).powi(2) / a.norm_squared());
    });
}

#[test]
fn a_constant_objective_is_optimal_anywhere() {
    let mut ball = Ball::new(&[3.0, 4.0], 1.0).unwrap();
    assert_optimal(minimize(&mut ball, Objective::affine(&[0.0; 2], 2.5)), 2.5);
    assert_optimal(minimize(&mut ball, Objective::convex(|_, _| Ok(2.5))), 2.5);
}

#[test]
fn an_empty_set_is_infeasible_whatever_the_objective() {
    let mut apart = Intersection::new(2);
    apart.push(Ball::new(&[0.0, 0.0], 1.0).unwrap()).unwrap();
    apart.push(Ball::new(&[2.0, 1.0], 1.0).unwrap()).unwrap();
    for objective in [
        Objective::linear(&[1.0, 1.0]),
        squared_distance(&[1.0, 1.0]),
    ] {
        let Optimum::Infeasible { proof, .. } = minimize(&mut apart, objective) else {
            panic!("the discs are apart");
        };
        let certificate = proof.certificate().unwrap();
        certificate.check().unwrap();
        assert_eq!(certificate.dimension(), 2);
        assert!(
            certificate
                .terms()
                .iter()
                .all(|term| *term.label() != Label::Level)
        );
    }
}

#[test]
fn a_linear_function_falls_without_end_in_a_half_space() {
    for_all!(|rng, d| {
        let (a, c) = (vector(rng, d + 1), vector(rng, d + 1));
        let mut half = HalfSpace::new(a.as_slice(), 1.0).unwrap();
        let optimum = minimize(&mut half, Objective::linear(c.as_slice()));
        let Optimum::Unbounded {
            point, direction, ..
        } = optimum
        else {
            panic!("expected no bound, got {optimum:?}");
        };
        let direction = DVector::from(direction).normalize();
        assert!(a.dot(&DVector::from(point)) >= 1.0 - 1e-6);
        assert!(a.dot(&direction) >= -1e-9 && c.dot(&direction) < 0.0);
    });
}

#[test]
fn the_settings_say_what_counts_as_unbounded() {
    let mut interval = Bounds::new(&[-1e6], &[0.0]).unwrap();
    assert_optimal(minimize(&mut interval, Objective::linear(&[1.0])), -1e6);
    let mut solver = Solver::new(Settings::new().unbounded_below(-1e3));
    let optimum = solver.minimize(&mut interval, Objective::linear(&[1.0]));
    assert!(
        matches!(optimum, Ok(Optimum::Unbounded { .. })),
        "{optimum:?}"
    );
}

#[test]
fn a_limit_gives_the_best_so_far_and_resuming_finishes() {
    let mut ball = Ball::new(&[0.0; 4], 1.0).unwrap();
    let c = [1.0, 2.0, 2.0, 4.0];
    for (convex, truth) in [(false, -5.0), (true, 16.0)] {
        let objective = || {
            if convex {
                squared_distance(&c)
            } else {
                Objective::linear(&c)
            }
        };
        let needed = minimize(&mut ball, objective()).stats().oracle_calls;
        for calls in 1..needed {
            let mut solver = Solver::new(Settings::new().max_oracle_calls(calls));
            let optimum = solver.minimize(&mut ball, objective()).unwrap();
            // The last two calls only sharpen an optimum that already stands.
            if calls + 2 >= needed && matches!(optimum, Optimum::Optimal { .. }) {
                assert!(optimum.stats().oracle_calls <= calls);
                assert_optimal(optimum, truth);
                continue;
            }
            let Optimum::Undecided {
                reason,
                point,
                value,
                bound,
                stats,
                ..
            } = optimum
            else {
                panic!("{calls} of {needed} calls gave {optimum:?}");
            };
            assert_eq!(
                (reason, stats.oracle_calls),
                (Reason::OracleCallLimit, calls)
            );
            assert!(DVector::from(point.unwrap()).norm() <= 1.0 + 1e-7);
            assert!(value.unwrap() >= truth - 1e-6 && bound.is_none_or(|bound| bound <= truth));
            solver.set_settings(Settings::new());
            assert_optimal(
                solver.resume_minimize(&mut ball, objective()).unwrap(),
                truth,
            );
        }
    }
}

#[test]
fn resuming_follows_a_new_objective_and_a_smaller_set() -> Result<(), Error> {
    let mut set = Intersection::new(2).with(Ball::new(&[0.0, 0.0], 5.0)?)?;
    let (mut solver, up) = (Solver::default(), [0.0, -1.0]);
    assert_optimal(
        solver.minimize(&mut set, Objective::linear(&[3.0, 4.0]))?,
        -25.0,
    );
    assert_optimal(
        solver.resume_minimize(&mut set, Objective::linear(&up))?,
        -5.0,
    );
    set.push(HalfSpace::new(&[1.0, 0.0], 3.0)?)?;
    assert_optimal(
        solver.resume_minimize(&mut set, Objective::linear(&up))?,
        -4.0,
    );
    assert!(
        solver.resume(&mut set)?.point().is_some(),
        "the level outlived its run"
    );
    set.push(HalfSpace::new(&[1.0, 0.0], 6.0)?)?;
    let optimum = solver.resume_minimize(&mut set, Objective::linear(&up))?;
    assert!(matches!(optimum, Optimum::Infeasible { .. }), "{optimum:?}");
    Ok(())
}

#[test]
fn the_observer_sees_a_bracket_that_only_narrows() {
    let (mut brackets, mut solver) = (Vec::new(), Solver::default());
    solver.observe(|progress| {
        brackets.extend(progress.bound.zip(progress.value));
        ControlFlow::Continue(())
    });
    let mut rows = Polyhedron::at_least(dmatrix![1.0, 2.0; 3.0, 1.0], &[4.0, 7.0]).unwrap();
    assert_optimal(
        solver
            .minimize(&mut rows, squared_distance(&[0.0; 2]))
            .unwrap(),
        5.0,
    );
    drop(solver);
    assert!(brackets.len() > 1);
    assert!(brackets.is_sorted_by(|old, new| old.0 <= new.0 && new.1 <= old.1));
}

#[test]
fn single_precision_reaches_its_own_gap() {
    for_all!(|rng, d| {
        let (centre, c) = (vector(rng, d).cast::<f32>(), vector(rng, d).cast::<f32>());
        let mut ball = Ball::new(centre.as_slice(), 2.0).unwrap();
        let optimum = Solver::default().minimize(&mut ball, Objective::linear(c.as_slice()));
        let Ok(Optimum::Optimal { value, bound, .. }) = optimum else {
            panic!("expected an optimum in {d} variables, got {optimum:?}");
        };
        let truth = c.dot(&centre) - 2.0 * c.norm();
        let size = truth.abs().max(1.0);
        assert!(
            bound <= truth + 1e-5 * size,
            "the bound {bound} is above {truth}"
        );
        assert!(
            (value - truth).abs() <= 5e-3 * size,
            "the value {value} is not {truth}"
        );
    });
}

#[test]
fn a_polyhedron_behind_an_oracle_takes_few_calls_for_each_variable() -> Result<(), Error> {
    // The polynomial with n coefficients that is nearest to 1/(a − t). Chebyshev gave its distance.
    let (a, mut calls, mut variables) = (1.05_f64, 0, 0);
    for n in 6..=14 {
        let mut fits = oracle_fn(n + 1, |x: &[f64], cuts| {
            let basis = |angle: f64| (0..n).map(move |k| (k as f64 * angle).cos());
            let target = |angle: f64| (a - angle.cos()).recip();
            let fit = |angle| basis(angle).zip(x).map(|(t, c)| t * c).sum::<f64>();
            let (angle, error) = (0..=2000)
                .map(|i| std::f64::consts::PI * f64::from(i) / 2000.0)
                .map(|angle| (angle, fit(angle) - target(angle)))
                .max_by(|p, q| p.1.abs().total_cmp(&q.1.abs()))
                .unwrap();
            if error.abs() > x[n] + cuts.tolerance() {
                let sign = -error.signum();
                cuts.push_iter(
                    basis(angle).map(|t| sign * t).chain([1.0]),
                    sign * target(angle),
                );
            }
            Ok(())
        });
        let cost: Vec<f64> = (0..=n).map(|j| f64::from(j == n)).collect();
        let optimum = Solver::default().minimize(&mut fits, Objective::linear(&cost))?;
        let distance = (a - (a * a - 1.0).sqrt()).powi(n as i32 - 1) / (a * a - 1.0);
        assert!(matches!(optimum, Optimum::Optimal { .. }) && optimum.bound().unwrap() <= distance);
        // The grid misses the peaks by a little.
        approx::assert_relative_eq!(optimum.value().unwrap(), distance, max_relative = 1e-4);
        calls += optimum.stats().oracle_calls;
        variables += n as u64 + 1;
    }
    assert!(
        calls <= 4 * variables,
        "{calls} calls for {variables} variables"
    );
    Ok(())
}

#[test]
fn a_bad_objective_or_a_failing_oracle_is_an_error() {
    let error = |objective| {
        Solver::default()
            .minimize(&mut everywhere(2), objective)
            .unwrap_err()
    };
    assert!(matches!(
        error(Objective::linear(&[1.0])),
        Error::Dimension { .. }
    ));
    assert!(matches!(
        error(Objective::linear(&[1.0, f64::NAN])),
        Error::NotFinite { .. }
    ));
    let failed = error(Objective::convex(|_, _| Err("diverged".into())));
    assert!(failed.to_string().contains("diverged"));
    let not_finite = error(Objective::convex(|_, _| Ok(f64::NAN)));
    assert!(not_finite.to_string().contains("objective's value is NaN"));
    let mut failing = oracle_fn(1, |_, _: &mut Cuts| Err("offline".into()));
    let optimum = Solver::default().minimize(&mut failing, Objective::linear(&[1.0]));
    assert!(matches!(optimum, Err(Error::Oracle(_))));
}
