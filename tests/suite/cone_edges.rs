//! Exponential and power cones on their edges, where a tiny violation is worth much.

use insphere::model::Model;
use insphere::nalgebra::DMatrix;
use insphere::sets::{Bounds, Cone, Conic, Intersection, Polyhedron};
use insphere::{Objective, Optimum, Solver};
use rand::RngExt;
use rand_pcg::Pcg64;

use crate::seeded::for_seeds;

const INF: f64 = f64::INFINITY;

/// Maximizes the third entry in the `cone`. The `sides` of the entries are bounds, or else rows.
fn highest(cone: Cone, sides: [[f64; 3]; 2], are_bounds: bool) -> Optimum {
    let cone = Conic::new(3).with(cone, DMatrix::identity(3, 3), &[0.0; 3]);
    let mut set = Intersection::new(3).with(cone.unwrap()).unwrap();
    let [lower, upper] = &sides;
    if are_bounds {
        set.push(Bounds::new(lower, upper).unwrap()).unwrap();
    } else {
        set.push(Polyhedron::between(DMatrix::identity(3, 3), lower, upper).unwrap())
            .unwrap();
    }
    Solver::default()
        .minimize(&mut set, Objective::linear(&[0.0, 0.0, -1.0]))
        .unwrap()
}

/// Says whether it is optimal.
#[track_caller]
fn assert_true(optimum: &Optimum, highest: f64) -> bool {
    let near = 2e-6 * highest.abs().max(1.0);
    assert!(
        optimum
            .bound()
            .is_none_or(|bound| bound <= -highest + near * 1e-6),
        "{optimum:?}, for {highest}"
    );
    match optimum {
        Optimum::Optimal { value, .. } => {
            assert!((value + highest).abs() <= near, "{optimum}, for {highest}")
        }
        other => assert!(
            matches!(other, Optimum::Undecided { .. }),
            "{other}, for {highest}"
        ),
    }
    matches!(optimum, Optimum::Optimal { .. })
}

fn tiny(rng: &mut Pcg64) -> f64 {
    10f64.powf(rng.random_range(-30.0..-3.0))
}

#[test]
fn a_power_cone_with_a_small_factor_gives_no_false_value() {
    for_seeds(150, |rng| {
        let (alpha, other): (f64, f64) =
            (rng.random_range(0.02..0.9), rng.random_range(0.5..200.0));
        let small = if rng.random_bool(0.5) { 0.0 } else { tiny(rng) };
        // A cap can hide the cone from the proof.
        let (cap, are_bounds) = ([INF, 0.01][rng.random_range(0..2)], rng.random_bool(0.5));
        let least = [-INF, 0.0][rng.random_range(0..2)];
        let optimum = highest(
            Cone::Power(vec![alpha, 1.0 - alpha]),
            [[least, 0.0, -INF], [small, other, cap]],
            are_bounds,
        );
        let is_optimal = assert_true(
            &optimum,
            (small.powf(alpha) * other.powf(1.0 - alpha)).min(cap),
        );
        assert!(is_optimal || small > 0.0 || !are_bounds, "{optimum}");
    });
}

#[test]
fn the_logarithm_of_a_small_number_is_right_or_undecided() {
    for_seeds(100, |rng| {
        let (small, are_bounds) = (tiny(rng), rng.random_bool(0.5));
        let optimum = highest(
            Cone::Exponential,
            [[-INF, 1.0, -INF], [small, 1.0, INF]],
            are_bounds,
        );
        let is_optimal = assert_true(&optimum, small.ln());
        assert!(
            is_optimal || small < 1e-12 || !are_bounds,
            "{optimum}, for {small}"
        );
    });
}

#[test]
fn the_logarithm_of_zero_is_no_number() {
    for are_bounds in [true, false] {
        let optimum = highest(
            Cone::Exponential,
            [[0.0, 1.0, -INF], [0.0, 1.0, INF]],
            are_bounds,
        );
        assert!(
            matches!(
                optimum,
                Optimum::Undecided { .. } | Optimum::Infeasible { .. }
            ),
            "{optimum}"
        );
    }
}

/// t ≤ x^0.1·y^0.9, where x = 0 and t is at least this.
fn on_face(least: f64) -> Model {
    let mut model = Model::builder("face");
    for (name, lower, upper) in [("x", 0.0, 0.0), ("y", 0.0, 100.0), ("t", least, INF)] {
        model.variable(name, lower, upper).unwrap();
    }
    let rows = (0..3).map(|j| (vec![(j, 1.0)], 0.0));
    model
        .cone("power", Cone::Power(vec![0.1, 0.9]), rows)
        .unwrap();
    model.objective([(2, -1.0)], 0.0).unwrap();
    model.build().unwrap()
}

#[test]
fn a_proof_on_a_face_names_the_bound_that_holds_the_cone_there() {
    assert_eq!(crate::reading::verified_optimum(&on_face(-INF)), 0.0);
    let outcome = on_face(1.0)
        .solve(&mut Solver::<f64>::default(), None)
        .unwrap();
    let certificate = outcome.certificate().unwrap();
    certificate.check().unwrap();
    assert!(
        certificate
            .to_string()
            .contains("upper bound of variable 0"),
        "{certificate}"
    );
}
