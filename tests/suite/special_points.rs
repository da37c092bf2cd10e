//! The nearest point and the most interior one, against closed forms, and matrices of variables.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use insphere::nalgebra::{Complex, DMatrix, DVector};
use insphere::sets::{
    Ball, Bounds, Ellipsoid, HalfSpace, Hermitian, Intersection, MatrixInequality, Polyhedron,
    Symmetric,
};
use insphere::{Error, Objective, Optimum, Reason, SeparationOracle, Settings, Solver, oracle_fn};
use rand::RngExt;
use rand_pcg::Pcg64;

use crate::seeded::{direction, for_seeds};

type Vector = DVector<f64>;

/// How far from `truth` the solver's nearest point to `target` is.
fn miss(set: &mut dyn SeparationOracle, target: &Vector, truth: &Vector) -> f64 {
    let outcome = Solver::default().nearest(set, target.as_slice()).unwrap();
    let point = outcome.point().unwrap_or_else(|| panic!("{outcome:?}"));
    (Vector::from_column_slice(point) - truth).norm()
}

/// The matrix of an ellipsoid with these semi-axes, turned at random.
fn turned(rng: &mut Pcg64, axes: &Vector) -> DMatrix<f64> {
    let turn = DMatrix::from_fn(axes.len(), axes.len(), |_, _| rng.random_range(-1.0..1.0))
        .qr()
        .q();
    let p = &turn * DMatrix::from_diagonal(&axes.map(|axis| axis.powi(-2))) * turn.transpose();
    (&p + p.transpose()) / 2.0
}

#[test]
fn the_nearest_point_of_a_polyhedron_is_right_but_for_rounding() {
    for_seeds(60, |rng| {
        let d = rng.random_range(1..30);
        let (z, tight) = (direction(rng, d) * 4.0, rng.random_range(0..=d));
        let a = DMatrix::from_fn(3 * d, d, |_, _| rng.random_range(-1.0..1.0));
        let b = &a * &z
            - Vector::from_fn(3 * d, |i, _| {
                if i < tight {
                    0.0
                } else {
                    rng.random_range(0.1..2.0)
                }
            });
        let target = &z
            - a.rows(0, tight)
                .tr_mul(&Vector::from_fn(tight, |_, _| rng.random_range(0.0..3.0)));
        assert!(
            miss(
                &mut Polyhedron::at_least(&a, b.as_slice()).unwrap(),
                &target,
                &z
            ) < 1e-9
        );
    });
}

#[test]
fn the_nearest_point_of_an_ellipsoid_is_right_in_the_point() {
    for_seeds(40, |rng| {
        let d = rng.random_range(2..12);
        let axes = Vector::from_fn(d, |_, _| rng.random_range(0.5..5.0));
        let (p, way) = (turned(rng, &axes), direction(rng, d));
        let z = &way / way.dot(&(&p * &way)).sqrt();
        let target = &z + (&p * &z).normalize() * rng.random_range(0.01..4.0);
        let off = miss(&mut Ellipsoid::new(&vec![0.0; d], &p).unwrap(), &target, &z);
        assert!(off < 2e-6, "off by {off}");
    });
}

#[test]
fn an_empty_set_has_no_nearest_point_and_no_interior() -> Result<(), Error> {
    let mut set = Intersection::new(2)
        .with(Ball::new(&[0.0; 2], 1.0)?)?
        .with(HalfSpace::new(&[1.0, 1.0], 1.5)?)?;
    let mut solver = Solver::default();
    solver
        .nearest(&mut set, &[3.0, -1.0])?
        .certificate()
        .unwrap()
        .check()?;
    let interior = solver.most_interior(&mut set)?;
    assert!(
        matches!(interior.optimum(), Optimum::Infeasible { .. }) && interior.margin().is_none()
    );
    assert!(matches!(
        solver.nearest(&mut set, &[3.0]),
        Err(Error::Dimension { .. })
    ));
    let open = solver.most_interior(&mut HalfSpace::new(&[1.0, 1.0], 1.5)?)?;
    assert!(
        matches!(open.optimum(), Optimum::Unbounded { .. }),
        "{open:?}"
    );
    Ok(())
}

/// Rows that touch the ball of this radius around a centre from all sides, and that centre.
fn around_a_ball(rng: &mut Pcg64, d: usize, radius: f64) -> (DMatrix<f64>, Vector, Vector) {
    let centre = direction(rng, d) * 20.0;
    let mut normals: Vec<Vector> = (0..3 * d)
        .map(|_| direction(rng, d) * rng.random_range(0.1..10.0))
        .collect();
    normals.push(-normals.iter().sum::<Vector>());
    let b = Vector::from_fn(normals.len(), |i, _| {
        normals[i].dot(&centre) - radius * normals[i].norm()
    });
    (DMatrix::from_columns(&normals).transpose(), b, centre)
}

#[test]
fn the_largest_ball_in_a_polyhedron_is_the_planted_one() {
    for_seeds(40, |rng| {
        let (d, radius) = (rng.random_range(1..15), rng.random_range(0.5..9.0));
        let (a, b, centre) = around_a_ball(rng, d, radius);
        let interior = Solver::default()
            .most_interior(&mut Polyhedron::at_least(&a, b.as_slice()).unwrap())
            .unwrap();
        let (margin, bound) = (interior.margin().unwrap(), interior.bound().unwrap());
        assert!(
            margin <= radius + 1e-13
                && radius - 1e-13 <= bound
                && bound - margin <= 1e-6 * radius.max(1.0)
        );
        assert!((Vector::from_column_slice(interior.point().unwrap()) - centre).norm() < 1e-3);
    });
}

#[test]
fn a_ball_within_equalities_has_their_dimension() -> Result<(), Error> {
    let total = Polyhedron::between(DMatrix::repeat(1, 4, 1.0), &[1.0], &[1.0])?;
    let interior =
        Solver::default().most_interior(&mut total.with_bounds(&[0.0; 4], &[f64::INFINITY; 4])?)?;
    approx::assert_abs_diff_eq!(interior.point().unwrap(), &[0.25; 4][..], epsilon = 1e-9);
    approx::assert_abs_diff_eq!(
        interior.margin().unwrap(),
        12f64.sqrt().recip(),
        epsilon = 1e-9
    );

    let mut half = Intersection::new(2)
        .with(Ball::new(&[0.0; 2], 2.0)?)?
        .with(Bounds::new(&[0.0, -9.0], &[9.0; 2])?)?;
    let interior = Solver::default().most_interior(&mut half)?;
    assert!(
        (0.999_998..=1.0).contains(&interior.margin().unwrap()) && interior.bound().unwrap() >= 1.0
    );
    Ok(())
}

#[test]
fn a_probed_set_brackets_its_largest_ball() {
    for_seeds(20, |rng| {
        let d = rng.random_range(1..6);
        let (a, b, _) = around_a_ball(rng, d, 2.0);
        let mut hidden = oracle_fn(d, |x: &[f64], cuts| {
            let (row, slack) = (&a * Vector::from_column_slice(x) - &b).argmin();
            if slack < -cuts.tolerance() {
                cuts.push_iter(a.row(row).iter().copied(), b[row]);
            }
            Ok(())
        });
        let interior = Solver::default().most_interior(&mut hidden).unwrap();
        let slacks = &a * Vector::from_column_slice(interior.point().unwrap()) - &b;
        let room = (0..b.len())
            .map(|i| slacks[i] / a.row(i).norm())
            .fold(f64::INFINITY, f64::min);
        let margin = interior.margin().unwrap();
        assert!(
            margin <= room
                && margin >= 1.99 / (d as f64).sqrt()
                && interior.bound().unwrap() >= 2.0 - 1e-12
        );

        let axes = Vector::from_fn(d, |_, _| rng.random_range(1.0..3.0));
        let mut ellipsoid = Ellipsoid::new(&vec![7.0; d], &turned(rng, &axes)).unwrap();
        let interior = Solver::default().most_interior(&mut ellipsoid).unwrap();
        assert!(
            interior.margin().unwrap() <= axes.min()
                && interior.margin().unwrap() > 0.99 * axes.min() / (d as f64).sqrt()
        );
        assert!(
            (0.0..1e-2).contains(&(interior.bound().unwrap() - axes.min() + 1e-12)),
            "{interior:?} for {axes}"
        );
    });
}

/// The points under this height in the last variable, behind an oracle that knows no walls.
fn under(d: usize, height: f64, mut on_call: impl FnMut()) -> impl SeparationOracle {
    oracle_fn(d, move |x: &[f64], cuts| {
        on_call();
        if x[d - 1] > height + cuts.tolerance() {
            cuts.push_sparse([(d - 1, -1.0)], -height);
        }
        Ok(())
    })
}

#[test]
fn a_known_wall_that_is_barely_missed_spares_no_probe() {
    for_seeds(40, |rng| {
        // Far out, a wall allows a ball more than the tolerance.
        let (far, height) = (
            10f64.powf(rng.random_range(8.0..12.0)),
            rng.random_range(0.1..0.9),
        );
        let width = rng.random_range(1.95..2.0);
        let mut set = Intersection::new(2)
            .with(Bounds::new(&[far, -1.0], &[far + width, 1.5]).unwrap())
            .and_then(|set| set.with(under(2, height, || ())))
            .unwrap();
        let settings = Settings::new().start(&[far + 1.0, 0.0]);
        let interior = Solver::new(settings).most_interior(&mut set).unwrap();
        let (x, margin) = (interior.point().unwrap(), interior.margin().unwrap());
        let room = (height - x[1]).min(x[1] + 1.0);
        assert!(margin <= room && margin > room / 2.0, "{interior:?}");
    });
}

#[test]
fn the_margin_of_a_probed_interval_fits() {
    // In one dimension the probes lie on the ball, so nothing hides what the set allows them.
    for_seeds(200, |rng| {
        let low = 10f64.powf(rng.random_range(0.0..12.0));
        let (high, height) = (low + rng.random_range(1.0..3.0), low + 2.0);
        let mut set = Intersection::new(1)
            .with(Bounds::new(&[low], &[high]).unwrap())
            .and_then(|set| set.with(under(1, height, || ())))
            .unwrap();
        let interior = Solver::new(Settings::new().start(&[low]))
            .most_interior(&mut set)
            .unwrap();
        let (x, margin) = (interior.point().unwrap()[0], interior.margin().unwrap());
        let room = (x - low).min(high.min(height) - x);
        assert!(margin <= room, "{margin} for {room} at {x}");
    });
}

#[test]
fn probing_ends_when_the_run_is_stopped() -> Result<(), Error> {
    let d = 30;
    let run = |last: usize| -> Result<_, Error> {
        let (flag, mut calls) = (Arc::new(AtomicBool::new(false)), 0);
        let mut set = Intersection::new(d)
            .with(Bounds::new(&vec![-1.0; d], &vec![1.0; d])?)?
            .with(under(d, 0.5, || {
                calls += 1;
                flag.store(calls >= last, Ordering::Relaxed);
            }))?;
        let settings = Settings::new().stop_flag(flag.clone());
        let interior = Solver::new(settings).most_interior(&mut set)?;
        drop(set);
        Ok((interior, calls))
    };
    let mut margins = 0;
    for last in 1..=run(usize::MAX)?.1 {
        let (interior, calls) = run(last)?;
        assert_eq!(calls, last);
        assert!(matches!(
            interior.optimum(),
            Optimum::Undecided {
                reason: Reason::Stopped,
                ..
            } | Optimum::Optimal { .. }
        ));
        assert_eq!(interior.point().is_some(), interior.margin().is_some());
        if let Some((x, margin)) = interior.point().zip(interior.margin()) {
            assert!(x.iter().all(|x| x.abs() + margin <= 1.0) && x[d - 1] + margin <= 0.5);
            margins += 1;
        }
    }
    assert!(margins > 1);
    Ok(())
}

#[test]
fn a_hermitian_block_has_its_least_eigenvalue() {
    for_seeds(10, |rng| {
        let n = rng.random_range(1..4);
        let entries = DMatrix::from_fn(n, n, |_, _| {
            Complex::new(rng.random_range(-1.0..1.0), rng.random_range(-1.0..1.0))
        });
        let (c, state): (DMatrix<Complex<f64>>, _) =
            (&entries + entries.adjoint(), Hermitian::new(n, 0));
        let (d, unit) = (state.end(), |j| {
            Vector::from_fn(state.end(), |i, _| f64::from(i == j))
        });
        let linear = |m: &DMatrix<Complex<f64>>| {
            (0..d)
                .map(|j| (m * state.at(unit(j).as_slice())).trace().re)
                .collect::<Vec<f64>>()
        };
        let trace = Polyhedron::between(
            DMatrix::from_row_slice(1, d, &linear(&DMatrix::identity(n, n))),
            &[1.0],
            &[1.0],
        );
        let cone = MatrixInequality::new(d).with_hermitian_formula(|x| state.at(x));
        let mut states = Intersection::new(d)
            .with(cone.unwrap())
            .unwrap()
            .with(trace.unwrap())
            .unwrap();
        let optimum = Solver::default()
            .minimize(&mut states, Objective::linear(&linear(&c)))
            .unwrap();
        assert!(matches!(optimum, Optimum::Optimal { .. }), "{optimum:?}");
        assert!((optimum.value().unwrap() - c.symmetric_eigenvalues().min()).abs() < 3e-6);
    });
}

#[test]
fn a_formula_that_is_not_affine_is_refused() {
    let p = Symmetric::new(2, 1);
    let error = |d, formula: &dyn Fn(&[f64]) -> DMatrix<f64>| {
        MatrixInequality::new(d)
            .with_formula(formula)
            .unwrap_err()
            .to_string()
    };
    assert!(error(p.end(), &|x| p.at(x) * x[0]).contains("affine"));
    assert!(error(p.end() - 1, &|x| p.at(x)).contains("NaN"));
    assert!(error(p.end(), &|x| p.at(x).upper_triangle()).contains("not symmetric"));
}
