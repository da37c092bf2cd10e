//! A verdict is about the problem as it was given, and not about one near it.

use std::cell::Cell;

use insphere::model::Model;
use insphere::nalgebra::{DMatrix, dmatrix};
use insphere::nalgebra_sparse::CooMatrix;
use insphere::sets::{Bounds, Ellipsoid, HalfSpace, Intersection, Polyhedron, Quadratic};
use insphere::{Error, Objective, Optimum, Outcome, Reason, Solver, solve};

use crate::reading::{parse, verified_optimum};

fn lp(body: &str) -> Model {
    parse(format!("Minimize\n obj: x\nSubject To\n{body}\nEnd\n")).unwrap()
}

fn optimize(model: &Model) -> Optimum {
    model.optimize(&mut Solver::default()).unwrap()
}

fn decide(model: &Model) -> Outcome {
    model.solve(&mut Solver::default(), None).unwrap()
}

#[test]
fn a_relaxation_answers_a_discrete_model_only_by_its_own_points_or_by_having_none() {
    for (body, relaxed) in [
        ("2 x = 1\nGenerals\n x", 0.5),
        ("x >= 1\nBounds\n 2 <= x <= 5\nSemi-continuous\n x", 1.0),
    ] {
        let model = lp(body);
        let optimum = optimize(&model);
        assert!(
            matches!(optimum, Optimum::Undecided { reason: Reason::Discrete, point: None, bound: Some(bound), .. } if (relaxed - 1e-6..=relaxed).contains(&bound)),
            "{optimum:?}"
        );
        assert!(model.oracle::<f64>(None).is_err());
        assert_eq!(verified_optimum(&model.relaxed()), relaxed);
    }
    assert!(matches!(
        decide(&lp("2 x = 1\nGenerals\n x")),
        Outcome::Undecided {
            reason: Reason::Discrete,
            ..
        }
    ));
    assert_eq!(verified_optimum(&lp("2 x >= 2\nGenerals\n x")), 1.0);
    assert_eq!(
        verified_optimum(&lp("x >= 3\nBounds\n 2 <= x <= 5\nSemi-continuous\n x")),
        3.0
    );
    assert!(decide(&lp("x >= 2\nBinaries\n x")).certificate().is_some());
    let unbounded = lp("2 y = 1\nBounds\n x free\nGenerals\n y");
    assert!(matches!(optimize(&unbounded), Optimum::Undecided { .. }));
}

#[test]
fn a_block_of_another_rank_is_no_answer() {
    // The least x for which diag(x, constant) is semidefinite, with x ≥ 1.
    let model = |constant: i32| {
        let text = format!(
            "1\n2\n2 -1\n1\n1 1 1 1 1\n0 1 2 2 {}\n1 2 1 1 1\n0 2 1 1 1\n*RANK1\n*1\n",
            -constant
        );
        parse(text).unwrap()
    };
    assert!(matches!(optimize(&model(0)), Optimum::Optimal { .. }));
    assert!(matches!(
        optimize(&model(1)),
        Optimum::Undecided {
            reason: Reason::Discrete,
            ..
        }
    ));
}

#[test]
fn a_matrix_is_corrected_only_as_far_as_its_own_rounding_explains() {
    let of = |p: DMatrix<f64>| Quadratic::new(p, &[0.0; 2]).map(|quadratic| quadratic.correction());
    for p in [
        dmatrix![2.0, -2.00001; -2.00001, 2.0],
        dmatrix![1e6, 1e6 + 1.0; 1e6 + 1.0, 1e6 + 1.0],
        dmatrix![1.0, 1.0 + 1e-7 / 3.0; 1.0 + 1e-7 / 3.0, 1.0],
    ] {
        assert!(matches!(of(p), Err(Error::NotConvex { .. })));
    }
    assert!(of(dmatrix![1.0, 0.666667; 0.666667, 0.444444]).unwrap() > 0.0);
    let single = |x: f64| f64::from(x as f32);
    assert!(
        of(dmatrix![1.0, single(2.0 / 3.0); single(2.0 / 3.0), single(4.0 / 9.0)]).unwrap() > 0.0
    );
}

#[test]
fn a_contradiction_must_hold_for_the_matrix_as_written() {
    // At (−20000, 30000) the function is under −300.
    let within = |size: f64| {
        let saddle =
            Quadratic::new(dmatrix![1.0, 0.666667; 0.666667, 0.444444], &[0.0; 2]).unwrap();
        let mut set = Intersection::new(2)
            .with(saddle.plus(1.0).unwrap())
            .unwrap();
        set.push(Bounds::new(&[-size; 2], &[size; 2]).unwrap())
            .unwrap();
        solve(&mut set).unwrap()
    };
    for size in [3e4, f64::INFINITY] {
        assert!(
            matches!(
                within(size),
                Outcome::Undecided {
                    reason: Reason::Corrected,
                    ..
                }
            ),
            "{}",
            within(size)
        );
    }
    assert!(within(10.0).certificate().is_some());
}

#[test]
fn a_whole_number_that_no_f64_holds_has_leeway() {
    for (sum, x) in [
        ("12345678901234565", "12345678901234562"),
        ("1152921504606846979", "1152921504606846976"),
    ] {
        let model = lp(&format!("x + y = {sum}\nBounds\n x = {x}\n y = 3"));
        assert!(decide(&model).point().is_some(), "{sum}");
    }
    let held = lp("x + y = 1152921504606846976\nBounds\n x = 1152921504606846976\n y = 3");
    assert!(decide(&held).certificate().is_some());
}

#[test]
fn an_empty_row_whose_side_is_noise_holds_with_its_violation() {
    let rows = |side: f64| {
        Polyhedron::between(dmatrix![0.0, 0.0; 1.0, 1.0], &[side, 1.0], &[side, 2.0]).unwrap()
    };
    for side in [7e-18, -3e-9] {
        assert!(solve(&mut rows(side)).unwrap().violation() >= Some(side.abs()));
    }
    assert!(solve(&mut rows(1e-6)).unwrap().certificate().is_some());
    let half_space = |a: f64| solve(&mut HalfSpace::new(&[a], 7e-18).unwrap()).unwrap();
    assert!(half_space(0.0).violation() >= Some(7e-18));
    assert!(half_space(1e-18).point().unwrap()[0] >= 6.999);
}

#[test]
fn a_quadratic_in_a_sum_states_its_rounding() {
    for power in 3..8 {
        let centre = 10f64.powi(power) + 3.0;
        let square = Quadratic::new(dmatrix![6.0], &[-6.0 * centre]).unwrap();
        let square = square.plus(3.0 * centre * centre).unwrap();
        let sum = Objective::sum(2, |x: &[f64], evaluation| {
            evaluation.push_quadratic(0, &square)?;
            evaluation.push(1, (x[0] - centre).abs(), &[(x[0] - centre).signum()]);
            Ok(())
        });
        let mut solver = Solver::new(insphere::Settings::new().start(&[centre + 7.3]));
        let optimum = solver.minimize(&mut Intersection::new(1), sum).unwrap();
        assert!(
            optimum.bound().is_none_or(|bound| bound <= 0.0),
            "{optimum:?}"
        );
        assert!(
            power > 5 || matches!(optimum, Optimum::Optimal { .. }),
            "{optimum}"
        );
    }
}

#[test]
fn the_error_of_a_slope_counts_only_within_the_bounds() {
    let bowl = Objective::sum(1, |x: &[f64], evaluation| {
        let slope: Vec<f64> = x.iter().map(|x| 2.0 * (x - 1.0)).collect();
        let value = 1.0 + x.iter().map(|x| (x - 1.0).powi(2)).sum::<f64>();
        evaluation.push(0, value, &slope).with_error(x, 0.0, 1e-6);
        Ok(())
    });
    let mut solver = Solver::new(insphere::Settings::new().gap(1e-2));
    let optimum = solver
        .minimize(&mut Bounds::new(&[-10.0; 30], &[10.0; 30]).unwrap(), bowl)
        .unwrap();
    assert!(
        matches!(optimum, Optimum::Optimal { bound, .. } if bound <= 1.0),
        "{optimum}"
    );
}

/// The second differences of `d` variables in a ring, with this on the diagonal.
fn ring(d: usize, diagonal: f64) -> Result<Quadratic, Error> {
    let mut p = CooMatrix::new(d, d);
    for j in 0..d {
        p.push(j, j, diagonal);
        p.push(j, (j + 1) % d, -1.0);
        p.push((j + 1) % d, j, -1.0);
    }
    Quadratic::new(&p, &vec![0.0; d])
}

#[test]
fn a_sparse_quadratic_is_tested_as_such() {
    for d in [3, 300, 100_000] {
        assert_eq!(ring(d, 2.0).unwrap().correction(), 0.0);
        let Err(Error::NotConvex { direction: v, .. }) = ring(d, 1.9) else {
            panic!("{d}");
        };
        let curvature: f64 = (0..d)
            .map(|j| 1.9 * v[j] * v[j] - 2.0 * v[j] * v[(j + 1) % d])
            .sum();
        assert!(curvature < 0.0);
    }
}

#[test]
fn the_making_of_a_large_set_can_be_given_up() {
    let (d, looks) = (400, Cell::new(0));
    let p = DMatrix::from_fn(d, d, |i, j| if i == j { 1.5 } else { 0.5 });
    for most in [0, 3, d + 3] {
        let go_on = || looks.replace(looks.get() + 1) < most;
        looks.set(0);
        assert!(matches!(
            Quadratic::new_while(&p, &vec![0.0; d], &go_on),
            Err(Error::Stopped)
        ));
        looks.set(0);
        assert!(matches!(
            Ellipsoid::new_while(&vec![0.0; d], &p, &go_on),
            Err(Error::Stopped)
        ));
    }
}

#[test]
fn an_objective_constant_has_the_sign_that_its_writer_gives_it() {
    let lp_solve = "*<meta creator='lp_solve v5.5'>\n";
    for (comment, sense, rhs, optimum) in [
        ("", "", -10, 11.0),
        ("* Format:     Free MPS\n", "", 10, 11.0),
        (lp_solve, "", 10, 11.0),
        (lp_solve, "OBJSENSE\n MAX\n", -10, -15.0),
    ] {
        let rest = format!(
            "ROWS\n N c\nCOLUMNS\n x c 1\nRHS\n RHS c {rhs}\nBOUNDS\n LO B x 1\n UP B x 5\nENDATA\n"
        );
        let model = parse(format!("{comment}NAME\n{sense}{rest}")).unwrap();
        assert_eq!(optimize(&model).value(), Some(optimum), "{comment}{sense}");
    }
}
