//! Quadratic objectives and constraints, against planted optima.

use approx::assert_abs_diff_eq;
use insphere::nalgebra::{self, DMatrix, DVector, dmatrix};
use insphere::sets::{Ball, Bounds, Intersection, Polyhedron, Quadratic, Sublevels};
use insphere::{
    Error, Label, Objective, Optimum, OracleChecker, Reach, SeparationOracle, Solver, oracle_fn,
    solve,
};
use rand::RngExt;
use rand_pcg::Pcg64;

use crate::planted::assert_is_ball;
use crate::seeded::{direction, for_seeds};

const INF: f64 = f64::INFINITY;

fn whole(rng: &mut Pcg64, rows: usize, columns: usize) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |_, _| f64::from(rng.random_range(-4..=4)))
}

fn minimum(set: &mut dyn SeparationOracle, quadratic: &Quadratic) -> Optimum {
    Solver::default()
        .minimize(set, Objective::quadratic(quadratic))
        .unwrap()
}

#[track_caller]
fn assert_brackets(optimum: &Optimum, truth: f64) {
    let Optimum::Optimal {
        value,
        bound,
        violation,
        certificate,
        ..
    } = optimum
    else {
        panic!("{optimum}");
    };
    assert!(
        *bound <= truth && (truth <= *value || *violation > 0.0),
        "{bound} {truth} {value}"
    );
    assert!(value - bound <= 1e-6 * truth.abs().max(1.0));
    assert!(certificate.terms().len() <= certificate.dimension() + 1);
}

/// Whole numbers, so that the planted point is the optimum exactly.
fn planted(
    rng: &mut Pcg64,
    d: usize,
    rank: usize,
) -> (Polyhedron<'static>, Quadratic, DVector<f64>, f64) {
    let (root, x, a) = (
        whole(rng, rank, d),
        whole(rng, d, 1).column(0).into_owned(),
        whole(rng, 2 * d, d),
    );
    let p = root.transpose() * root + DMatrix::identity(d, d) * f64::from(rank == d);
    let prices = DVector::from_fn(2 * d, |i, _| {
        if i < d / 2 {
            f64::from(rng.random_range(0..4))
        } else {
            0.0
        }
    });
    let lower = &a * &x
        - DVector::from_fn(2 * d, |i, _| {
            if i < d / 2 {
                0.0
            } else {
                f64::from(rng.random_range(0..9))
            }
        });
    let q = a.transpose() * prices - &p * &x;
    let truth = x.dot(&(&p * &x)) / 2.0 + q.dot(&x);
    (
        Polyhedron::at_least(a, lower.as_slice()).unwrap(),
        Quadratic::new(p, q.as_slice()).unwrap(),
        x,
        truth,
    )
}

#[test]
fn a_definite_objective_gives_its_point_to_rounding() {
    for_seeds(100, |rng| {
        let d = rng.random_range(1..25);
        let (mut set, quadratic, x, truth) = planted(rng, d, d);
        let optimum = minimum(&mut set, &quadratic);
        assert_brackets(&optimum, truth);
        assert_abs_diff_eq!(optimum.point().unwrap(), x.as_slice(), epsilon = 1e-10);
        assert_eq!(optimum.reach(), Some(Reach::Everywhere));
    });
}

#[test]
fn a_singular_objective_gives_a_true_bracket() {
    for_seeds(100, |rng| {
        let d = rng.random_range(2..25);
        let rank = rng.random_range(1..d);
        let (mut set, quadratic, _, truth) = planted(rng, d, rank);
        assert_brackets(&minimum(&mut set, &quadratic), truth);
    });
}

#[test]
fn the_plainest_objective_takes_few_calls_at_any_size() {
    for d in [1, 3, 300] {
        let curvatures = DVector::from_fn(d, |j, _| 4f64.powi((j % 11) as i32));
        let least = DVector::from_fn(d, |j, _| (j % 7) as f64 / 2.0 - 1.0);
        let q = -curvatures.component_mul(&least);
        let quadratic = Quadratic::new(DMatrix::from_diagonal(&curvatures), q.as_slice()).unwrap();
        for (lower, upper) in [(-INF, INF), (0.0, 1.0)] {
            let optimum = minimum(
                &mut Bounds::new(&vec![lower; d], &vec![upper; d]).unwrap(),
                &quadratic,
            );
            let x = least.map(|x| x.clamp(lower, upper));
            assert_brackets(
                &optimum,
                x.dot(&curvatures.component_mul(&x)) / 2.0 + q.dot(&x),
            );
            assert_abs_diff_eq!(optimum.point().unwrap(), x.as_slice(), epsilon = 1e-13);
            assert!(optimum.stats().oracle_calls <= 3, "{:?}", optimum.stats());
        }
    }
}

#[test]
fn an_objective_over_a_ball_of_any_kind() {
    for d in [1, 3, 300] {
        let (target, eye) = (
            direction(&mut crate::seeded::rng(d as u64), d) * 5.0,
            DMatrix::identity(d, d) * 2.0,
        );
        let distance = Quadratic::new(&eye, (-2.0 * &target).as_slice())
            .unwrap()
            .plus(target.norm_squared())
            .unwrap();
        let mut own = oracle_fn(d, |x: &[f64], cuts| {
            let x = DVector::from_column_slice(x);
            if x.norm() > 1.0 {
                cuts.push((-x.normalize()).as_slice(), -1.0)
                    .with_label("ball");
            }
            Ok(())
        });
        let mut round = Quadratic::new(&eye, &vec![0.0; d])
            .unwrap()
            .plus(-1.0)
            .unwrap();
        for set in [
            &mut Ball::new(&vec![0.0; d], 1.0).unwrap() as &mut dyn SeparationOracle,
            &mut round,
            &mut own,
        ] {
            let optimum = minimum(set, &distance);
            assert!(
                matches!(optimum, Optimum::Optimal { value, bound, .. } if bound < 16.0 + 1e-12 && (value - 16.0).abs() < 2e-5),
                "{d}: {optimum}"
            );
        }
    }
}

#[test]
fn one_quadratic_constraint_and_a_half_space_at_any_size() {
    for d in [1, 3, 300] {
        let a = direction(&mut crate::seeded::rng(7), d);
        let ball = Quadratic::new(DMatrix::identity(d, d) * 2.0, &vec![-2.0; d])
            .unwrap()
            .plus(d as f64 - 4.0)
            .unwrap();
        assert_is_ball(&ball, &a, &[-1e-4, 1e-4, 10.0]);
        let empty = solve(&mut ball.plus(4.5).unwrap()).unwrap();
        assert!(empty.certificate().is_some(), "{d}: {empty}");
    }
}

#[test]
fn tangents_hold_on_their_set() {
    for_seeds(20, |rng| {
        let root = whole(rng, 2, 4);
        let mut set = Quadratic::new(root.transpose() * root, whole(rng, 4, 1).as_slice())
            .unwrap()
            .plus(-3.0)
            .unwrap();
        assert_eq!(OracleChecker::new().check(&mut set).unwrap().len(), 0);
    });
}

#[test]
fn one_that_is_not_convex_is_refused_with_a_direction() {
    for p in [
        dmatrix![1.0, 2.0; 2.0, 1.0],
        dmatrix![1e8, 0.0; 0.0, -1e-3],
        dmatrix![0.0, 1.0; 1.0, 0.0],
        dmatrix![1.0, 1.001; 1.001, 1.0],
    ] {
        let Err(Error::NotConvex {
            direction,
            curvature,
            ..
        }) = Quadratic::new(&p, &[0.0; 2])
        else {
            panic!("{p}");
        };
        let v = DVector::from_vec(direction);
        assert!(curvature < 0.0);
        assert_abs_diff_eq!(v.dot(&(&p * &v)), curvature, epsilon = 1e-9);
    }
    assert!(matches!(
        Quadratic::new(dmatrix![1.0, 0.5; 0.0, 1.0], &[0.0; 2]),
        Err(Error::Asymmetric { .. })
    ));
}

#[test]
fn the_rounding_of_a_singular_one_is_mended() {
    let v = DVector::from_fn(6, |j, _| 1.0 / (j as f64 + 3.0));
    let rounded = (&v * v.transpose()).map(|entry| format!("{entry:.5e}").parse::<f64>().unwrap());
    let quadratic = Quadratic::new(rounded, (-&v).as_slice()).unwrap();
    assert!((1e-9..1e-4).contains(&quadratic.correction()));
    let optimum = minimum(&mut Bounds::new(&[0.0; 6], &[2.0; 6]).unwrap(), &quadratic);
    assert!(
        matches!(optimum, Optimum::Optimal { value, .. } if (value + 0.5).abs() < 1e-5),
        "{optimum}"
    );
    assert_eq!(
        Quadratic::new(dmatrix![1.0, -1.0; -1.0, 1.0], &[0.0; 2])
            .unwrap()
            .correction(),
        0.0
    );
}

#[test]
fn an_objective_with_a_flat_way_down_is_unbounded_and_an_empty_set_is_empty() {
    let valley = Quadratic::new(dmatrix![1.0, -1.0; -1.0, 1.0], &[-1.0, 0.0]).unwrap();
    assert!(matches!(
        minimum(&mut Intersection::new(2), &valley),
        Optimum::Unbounded { .. }
    ));
    let mut empty = Polyhedron::at_least(dmatrix![1.0, 1.0; -1.0, -1.0], &[1.0, 0.0]).unwrap();
    assert!(matches!(
        minimum(&mut empty, &valley),
        Optimum::Infeasible { .. }
    ));
}

#[test]
fn several_functions_take_one_call_and_label_their_cuts() {
    let calls = std::cell::Cell::new(0);
    let mut lens = Sublevels::new(2, &[1.0], |x: &[f64], values, jacobian| {
        calls.set(calls.get() + 1);
        for centre in [0.0, 1.0] {
            values.push((x[0] - centre).powi(2) + (x[1] - centre).powi(2));
            jacobian.extend(x.iter().map(|x| 2.0 * (x - centre)));
        }
        Ok(())
    })
    .unwrap();
    let optimum = Solver::default()
        .minimize(&mut lens, Objective::linear(&[1.0, -1.0]))
        .unwrap();
    assert_brackets(&optimum, -1.0);
    assert_eq!(calls.get(), optimum.stats().oracle_calls);
    for number in 0..2 {
        assert!(
            optimum
                .weights()
                .iter()
                .any(|term| *term.label() == Label::Index(number))
        );
    }
    let mut short = Sublevels::new(2, &[0.0; 2], |_: &[f64], values, _| {
        values.push(1.0);
        Ok(())
    })
    .unwrap();
    assert!(
        solve(&mut short)
            .unwrap_err()
            .to_string()
            .contains("is 1, expected 2")
    );
}
