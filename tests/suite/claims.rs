//! What an answer states of its point or its contradiction, on the plainest cases.

use approx::assert_relative_eq;
use insphere::model::{Format, Model, Reader};
use insphere::nalgebra::{self, DMatrix, dmatrix};
use insphere::sets::{
    Ball, Bounds, Ellipsoid, HalfSpace, Intersection, MatrixInequality, Polyhedron, Preimage,
    SecondOrderCone, Sublevel,
};
use insphere::{Objective, Optimum, Outcome, SeparationOracle, Settings, Solver, oracle_fn, solve};

const INFINITY: f64 = f64::INFINITY;

fn lp(text: &str) -> Model {
    Reader::new().parse(text.as_bytes(), Format::Lp).unwrap()
}

fn decide(model: &Model, level: Option<f64>) -> Outcome {
    model.solve(&mut Solver::default(), level).unwrap()
}

/// The unit ball around (2, 0, …, 0) as each kind of curved set.
fn unit_balls(d: usize) -> Vec<Box<dyn SeparationOracle>> {
    let (centre, identity): (Vec<f64>, _) = (
        (0..d).map(|j| if j == 0 { 2.0 } else { 0.0 }).collect(),
        DMatrix::identity(d, d),
    );
    let opposite: Vec<f64> = centre.iter().map(|c| -c).collect();
    let arrow = (0..=d)
        .map(|i| (0, i, i, 1.0))
        .chain((1..=d).map(|i| (i, i, 0, 1.0)))
        .chain([(0, 1, 0, -2.0)]);
    let middle = centre.clone();
    let squares = move |x: &[f64], slope: &mut [f64]| {
        for j in 0..d {
            slope[j] = 2.0 * (x[j] - middle[j]);
        }
        Ok(slope.iter().map(|s| s * s / 4.0).sum())
    };
    let tripled: Vec<f64> = opposite.iter().map(|q| 3.0 * q).collect();
    vec![
        Box::new(Ball::new(&centre, 1.0).unwrap()),
        Box::new(Ellipsoid::new(&centre, &identity).unwrap()),
        Box::new(SecondOrderCone::new(identity.clone(), &opposite, &vec![0.0; d], 1.0).unwrap()),
        Box::new(
            MatrixInequality::new(d)
                .with_sparse_block(d + 1, arrow)
                .unwrap(),
        ),
        Box::new(Sublevel::new(d, 1.0, squares).unwrap()),
        Box::new(
            Preimage::new(
                Ball::new(&vec![0.0; d], 3.0).unwrap(),
                identity * 3.0,
                &tripled,
            )
            .unwrap(),
        ),
    ]
}

#[test]
fn a_start_just_outside_a_curved_set_is_moved_inside() {
    for d in [1, 3, 300] {
        for (kind, mut set) in unit_balls(d).into_iter().enumerate() {
            for first in [1.0 - 1e-9, 1.0 - 1e-15, 1.0] {
                let mut start = vec![0.0; d];
                start[0] = first;
                let outcome = Solver::new(Settings::new().start(&start))
                    .solve(&mut set)
                    .unwrap();
                assert_eq!(
                    outcome.violation(),
                    Some(0.0),
                    "kind {kind}, d = {d}, from {first}"
                );
                assert!(
                    outcome.point().unwrap()[0] >= 1.0 && outcome.stats().oracle_calls <= 4,
                    "kind {kind}, d = {d}"
                );
                assert_eq!(outcome.to_string(), "feasible");
            }
        }
    }
}

#[test]
fn the_least_value_on_a_curved_set_is_bracketed() {
    for d in [1, 3, 300] {
        let c: Vec<f64> = (0..d).map(|j| if j == 0 { 3.0 } else { 0.0 }).collect();
        for (kind, mut set) in unit_balls(d).into_iter().enumerate() {
            let optimum = Solver::default()
                .minimize(&mut set, Objective::linear(&c))
                .unwrap();
            let Optimum::Optimal {
                value,
                bound,
                violation,
                ..
            } = optimum
            else {
                panic!("kind {kind}, d = {d}: {optimum}");
            };
            assert!(
                violation == 0.0 && bound <= 3.0 && 3.0 <= value,
                "kind {kind}, d = {d}: {optimum}"
            );
            let nearest = Solver::default().nearest(&mut set, &vec![0.0; d]).unwrap();
            assert_eq!(nearest.violation(), Some(0.0), "kind {kind}, d = {d}");
            assert!(
                (1.0..1.0 + 1e-9).contains(&nearest.point().unwrap()[0]),
                "kind {kind}, d = {d}"
            );
        }
    }
}

#[test]
fn discs_that_touch_state_a_violation_in_the_verdict_s_line() {
    let disc = |centre: f64| Ball::new(&[centre, 0.3], 1e3).unwrap();
    let mut set = Intersection::new(2)
        .with(disc(-1e3))
        .unwrap()
        .with(disc(1e3))
        .unwrap();
    let outcome = solve(&mut set).unwrap();
    assert!(
        outcome
            .violation()
            .is_some_and(|violation| 0.0 < violation && violation < 1.5e-8)
    );
    assert!(
        outcome.to_string().starts_with("feasible (violation "),
        "{outcome}"
    );
}

#[test]
fn a_user_s_oracle_states_the_tolerance_only_if_it_has_read_that() {
    for reads in [false, true] {
        let mut set = oracle_fn(1, |x: &[f64], cuts| {
            if x[0] < 3.0 && (!reads || x[0] < 3.0 - cuts.tolerance()) {
                cuts.push(&[1.0], 3.0);
            }
            Ok(())
        });
        let outcome = Solver::new(Settings::new().tolerance(1e-6))
            .solve(&mut set)
            .unwrap();
        assert_eq!(outcome.violation(), Some(if reads { 1e-6 } else { 0.0 }));
    }
}

#[test]
fn a_value_is_rounded_up_past_the_point_that_meets_the_rows() {
    let mut set = HalfSpace::new(&[3.0], 1.0).unwrap();
    let optimum = Solver::default()
        .minimize(&mut set, Objective::linear(&[1.0]))
        .unwrap();
    // The nearest `f64` to a third is under it.
    assert!(optimum.violation() == Some(0.0) && optimum.value().unwrap() > 1.0 / 3.0);
}

#[test]
fn a_zero_on_the_diagonal_empties_its_row() {
    let block = || {
        let f = [dmatrix![0.0, 1.0; 1.0, 0.0], dmatrix![0.0, 0.0; 0.0, 1.0]];
        MatrixInequality::new(2)
            .with_block(&DMatrix::zeros(2, 2), &f)
            .unwrap()
    };
    let between = |lower: f64| {
        let bounds = Bounds::new(&[lower, 0.0], &[INFINITY, 1e3]).unwrap();
        Intersection::new(2)
            .with(bounds)
            .unwrap()
            .with(block())
            .unwrap()
    };
    let optimum = Solver::default()
        .minimize(&mut between(-1e-4), Objective::linear(&[1e4, 0.0]))
        .unwrap();
    assert!(
        matches!(
            optimum,
            Optimum::Optimal {
                value: 0.0,
                violation: 0.0,
                ..
            }
        ),
        "{optimum}"
    );
    assert_eq!(solve(&mut between(1e-4)).unwrap().to_string(), "infeasible");
}

#[test]
fn a_small_level_is_not_met_by_the_tolerance() {
    for (most, is_empty) in [(26.25, true), (27.631, true), (27.632, false)] {
        let rate = Sublevel::new(1, 1e-12, |x: &[f64], slope| {
            slope[0] = -(-x[0]).exp();
            Ok((-x[0]).exp())
        });
        let mut set = Intersection::new(1)
            .with(Bounds::new(&[0.0], &[most]).unwrap())
            .unwrap()
            .with(rate.unwrap())
            .unwrap();
        let outcome = solve(&mut set).unwrap();
        assert_eq!(
            (outcome.certificate().is_some(), outcome.violation()),
            (is_empty, (!is_empty).then_some(0.0)),
            "{most}"
        );
    }
}

fn flat(level: f64) -> impl SeparationOracle {
    let power = |x: &[f64], slope: &mut [f64]| {
        slope[0] = 8.0 * x[0].powi(7);
        Ok(x[0].powi(8))
    };
    Sublevel::new(1, level, power).unwrap()
}

#[test]
fn special_points_of_a_flat_function_s_set_are_judged_by_distance() {
    let nearest = Solver::default().nearest(&mut flat(0.0), &[3.0]).unwrap();
    assert!(
        nearest.point().is_some_and(|x| x[0].abs() < 1e-6) && nearest.stats().oracle_calls < 1000,
        "{nearest:?}"
    );
    let interior = Solver::new(Settings::new().start(&[1.0]))
        .most_interior(&mut flat(1e-16))
        .unwrap();
    assert!(
        interior
            .margin()
            .is_some_and(|margin| (0.009..=0.01).contains(&margin)),
        "{interior:?}"
    );
}

#[test]
fn noise_in_computed_data_gives_a_point_with_its_violation() {
    let rows = |last: f64| {
        let a = dmatrix![1.0, -1.0, 0.0; 0.0, 1.0, -1.0; -1.0, 0.0, 1.0];
        Polyhedron::at_least(a, &[0.0, 0.0, last])
            .unwrap()
            .with_bounds(&[1.0; 3], &[2.0; 3])
            .unwrap()
    };
    let violation = solve(&mut rows(0.1 + 0.2 - 0.3))
        .unwrap()
        .violation()
        .unwrap();
    assert!(0.0 < violation && violation < 1e-14);
    assert!(
        solve(&mut rows(2f64.powi(-40)))
            .unwrap()
            .certificate()
            .is_some()
    );
}

#[test]
fn a_contradiction_among_whole_numbers_stands() {
    let a = dmatrix![1.0, 1.0; 1.0, 1.0];
    let mut rows = Polyhedron::between(a, &[1e16 + 200.0, -INFINITY], &[INFINITY, 1e16]).unwrap();
    assert_relative_eq!(
        solve(&mut rows).unwrap().certificate().unwrap().margin(),
        100.0
    );

    let mut rows = Polyhedron::at_least(dmatrix![1.0, -1.0; -1.0, 1.0], &[1.0, 0.0]).unwrap();
    let outcome = Solver::new(Settings::new().start(&[1e24; 2]))
        .solve(&mut rows)
        .unwrap();
    assert!(outcome.point().is_none(), "{outcome}");
}

#[test]
fn a_contradiction_states_its_margin_and_can_be_allowed_for() {
    let sides: [f64; 2] = [333.333_333_33, 1000.0];
    let mut rows = Polyhedron::between(dmatrix![1.0; 3.0], &sides, &sides).unwrap();
    let mut solver = Solver::default();
    assert_relative_eq!(
        solver
            .solve(&mut rows)
            .unwrap()
            .certificate()
            .unwrap()
            .margin(),
        2.5e-9,
        max_relative = 1e-3
    );
    for (allow, is_enough) in [(2.4e-9, false), (2.6e-9, true), (1e-3, true), (0.0, false)] {
        solver.set_settings(Settings::new().allow(allow));
        let outcome = solver.resume(&mut rows).unwrap();
        assert_eq!(outcome.certificate().is_none(), is_enough, "{allow}");
        if let Some((&[x], violation)) = outcome.point().zip(outcome.violation()) {
            assert!(
                (x - sides[0]).abs().max(x.mul_add(3.0, -sides[1]).abs()) <= violation
                    && violation <= allow + 1e-12
            );
        }
    }
}

#[test]
fn bounds_hold_exactly_whatever_rows_are_allowed() {
    let bounds = Bounds::new(&[1.0, -INFINITY], &[INFINITY; 2]).unwrap();
    let mut set = Intersection::new(2)
        .with(bounds)
        .unwrap()
        .with(HalfSpace::new(&[0.0, 1.0], 1.0).unwrap())
        .unwrap();
    let optimum = Solver::new(Settings::new().allow(0.25))
        .minimize(&mut set, Objective::linear(&[1.0, 1.0]))
        .unwrap();
    assert_eq!(
        (optimum.point(), optimum.violation()),
        (Some(&[1.0, 0.75][..]), Some(0.25))
    );
}

#[test]
fn sums_of_a_file_s_numbers_are_exact() {
    let mps = |least: &str| {
        let text = format!(
            "NAME\nROWS\n N C\n G R\nCOLUMNS\n X R 1\nRHS\n RHS R 0.7\nRANGES\n RNG R 0.1\nBOUNDS\n LO B X {least}\nENDATA\n"
        );
        Reader::new().parse(text.as_bytes(), Format::Mps).unwrap()
    };
    assert_eq!(decide(&mps("0.8"), None).violation(), Some(0.0));
    assert!(
        decide(&mps("0.800000000000001"), None)
            .certificate()
            .is_some()
    );

    let model = lp("Minimize\n x + 1000.1\nSubject To\n x + y >= 0\nBounds\n x >= 0.2\nEnd\n");
    assert_eq!(decide(&model, Some(1000.3)).violation(), Some(0.0));
    assert!(
        decide(&model, Some(1_000.299_999_999_99))
            .certificate()
            .is_some()
    );
}

#[test]
fn a_file_s_decimals_have_one_reading_for_points_and_proofs() {
    let optimize = |text: &str| lp(text).optimize(&mut Solver::<f64>::default()).unwrap();
    let ray = optimize(
        "Minimize\n - x\nSubject To\n 0.0009131 x - y <= 1\n 0.009131 x - 10 y >= 0\nEnd\n",
    );
    assert!(
        matches!(ray, Optimum::Unbounded { violation: 0.0, .. }),
        "{ray}"
    );
    let switched = optimize(
        "Minimize\n s\nSubject To\n x - 1e9 y <= 0\n y + 0.1 z = 1e7\n x + s >= 1\nBounds\n z >= 1e8\nEnd\n",
    );
    assert!(
        matches!(
            switched,
            Optimum::Optimal {
                value: 1.0..1.000_001,
                violation: 0.0,
                ..
            }
        ),
        "{switched}"
    );
}

#[test]
fn a_file_s_long_numbers_have_leeway_even_where_they_pass_for_short_ones() {
    let rows = |third: &str| {
        decide(
            &lp(&format!(
                "Minimize\n x\nSubject To\n 3 x = 1\n 3 x - y = 0\n x + 0 y <= 1\n 2 x + z = {third}\nBounds\n z = 0\nEnd\n"
            )),
            None,
        )
    };
    assert!(rows("0.666666666666667").certificate().is_some());
    for long in ["0.6666666666666666", "0.66666666666666696"] {
        assert!(
            rows(long)
                .violation()
                .is_some_and(|violation| 0.0 < violation && violation < 1e-14),
            "{long}"
        );
    }
}

#[test]
fn the_start_of_a_ray_does_not_live_on_the_tolerance() {
    let text = "2\n2\n2 -2\n0 -1\n0 1 1 1 -1\n0 1 2 2 -1\n1 1 1 2 1\n0 2 1 1 1.00000001\n1 2 1 1 1\n2 2 2 2 1\n";
    let model = Reader::new().parse(text.as_bytes(), Format::Sdpa).unwrap();
    let optimum = model.optimize(&mut Solver::<f64>::default()).unwrap();
    assert!(matches!(optimum, Optimum::Infeasible { .. }), "{optimum}");
}

#[test]
fn a_listed_row_blocks_a_ray_at_any_angle() {
    let rows = Polyhedron::between(
        dmatrix![1e-10, 1.0; 1.0, 1.0],
        &[-INFINITY, 1.0],
        &[1e10, INFINITY],
    )
    .unwrap();
    let mut set = rows.with_bounds(&[0.0; 2], &[INFINITY; 2]).unwrap();
    let optimum = Solver::default()
        .minimize(&mut set, Objective::linear(&[-1.0, 0.0]))
        .unwrap();
    assert_relative_eq!(optimum.value().unwrap(), -1e20, max_relative = 1e-6);
}

#[test]
fn the_most_interior_point_beside_a_big_m() {
    for (m, most, is_empty) in [(1e9, -1.0, true), (1e12, 1.0, false), (1e15, 1.0, false)] {
        let rows =
            Polyhedron::between(dmatrix![1.0, -m; 0.0, 1.0], &[-INFINITY, 0.0], &[most, 0.0])
                .unwrap();
        let mut set = rows
            .with_bounds(&[0.0, -INFINITY], &[100.0, INFINITY])
            .unwrap();
        let interior = Solver::default().most_interior(&mut set).unwrap();
        assert_eq!(
            matches!(interior.optimum(), Optimum::Infeasible { .. }),
            is_empty,
            "{interior:?}"
        );
        assert!(
            is_empty
                || interior
                    .margin()
                    .is_some_and(|margin| (0.499..=0.5).contains(&margin)),
            "{interior:?}"
        );
    }
}
