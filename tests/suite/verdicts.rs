//! What each verdict claims, on cases with an answer in closed form.

use insphere::nalgebra::dmatrix;
use insphere::sets::{Ball, Bounds, Intersection, MatrixInequality, Polyhedron};
use insphere::{
    Certificate, Cuts, GreatSphere, Method, Objective, Optimum, OracleError, Outcome, Reach,
    SeparationOracle, Settings, Solver, Term, oracle_fn, solve,
};
use rand::RngExt;

use crate::seeded::for_seeds;

const INFINITY: f64 = f64::INFINITY;

fn minimize(set: &mut dyn SeparationOracle, c: &[f64]) -> Optimum {
    Solver::default()
        .minimize(set, Objective::linear(c))
        .unwrap()
}

/// The bound is under the truth, and an optimal value within the gap of it.
#[track_caller]
fn assert_true(optimum: &Optimum, truth: f64) {
    let size = truth.abs().max(1.0);
    assert!(
        optimum
            .bound()
            .is_none_or(|bound| bound <= truth + 1e-14 * size),
        "{optimum:?}"
    );
    match optimum {
        Optimum::Optimal { value, .. } => assert!(
            (value - truth).abs() <= 1e-6 * size,
            "{value} is not {truth}"
        ),
        other => assert!(matches!(other, Optimum::Undecided { .. }), "{other}"),
    }
}

#[track_caller]
fn assert_optimal(optimum: &Optimum, truth: f64) {
    assert!(matches!(optimum, Optimum::Optimal { .. }), "{optimum}");
    assert_true(optimum, truth);
}

#[test]
fn a_penalty_cost_is_not_earned_from_the_tolerance() {
    let rows = Polyhedron::at_least(dmatrix![1.0, 1.0], &[1.0]).unwrap();
    let optimum = minimize(
        &mut rows.with_bounds(&[0.0; 2], &[INFINITY; 2]).unwrap(),
        &[1.0, 1e9],
    );
    assert_optimal(&optimum, 1.0);
    assert!(optimum.point().unwrap().iter().all(|&x| x >= 0.0));

    // The same rows behind an oracle of the user's.
    let mut own = oracle_fn(2, |x: &[f64], cuts| {
        for (a, b) in [([1.0, 1.0], 1.0), ([1.0, 0.0], 0.0), ([0.0, 1.0], 0.0)] {
            if a[0] * x[0] + a[1] * x[1] < b - cuts.tolerance() {
                cuts.push(&a, b);
            }
        }
        Ok(())
    });
    assert_optimal(&minimize(&mut own, &[1.0, 1e9]), 1.0);
}

#[test]
fn a_large_coefficient_excuses_no_violation() {
    let mut rows =
        Polyhedron::at_most(dmatrix![1.0, -1e8; 0.0, 1.0; -1.0, 0.0], &[0.0, 0.0, -1.0]).unwrap();
    let outcome = solve(&mut rows).unwrap();
    assert_eq!(
        (outcome.reach(), outcome.to_string().as_str()),
        (Some(Reach::Everywhere), "infeasible")
    );
}

#[test]
fn rows_that_meet_far_away_are_never_called_infeasible() {
    for k in [1e3, 1e5, 1e7, 9e7] {
        let a = dmatrix![k, k + 1.0; k - 1.0, k];
        let outcome =
            solve(&mut Polyhedron::between(a, &[1.0, 0.0], &[1.0, 0.0]).unwrap()).unwrap();
        assert!(
            outcome.certificate().is_none() && (k > 1e3 || outcome.point().is_some()),
            "{k}: {outcome}"
        );
    }
    let wedge = dmatrix![1.0, 1.0; -1.0, -1.0 - f64::EPSILON];
    assert!(
        solve(&mut Polyhedron::at_least(wedge, &[1.0, 0.0]).unwrap())
            .unwrap()
            .certificate()
            .is_none()
    );
}

#[test]
fn a_proof_that_holds_only_within_a_radius_says_so() {
    // These two meet at x₁ = −1/ε.
    let normals = [[1.0, 1.0], [-1.0, -1.0 - f64::EPSILON]];
    let mut wedge = oracle_fn(2, |x: &[f64], cuts| {
        for (a, b) in normals.iter().zip([1.0, 0.0]) {
            if a[0] * x[0] + a[1] * x[1] < b - cuts.tolerance() {
                cuts.push(a, b);
            }
        }
        Ok(())
    });
    let outcome = solve(&mut wedge).unwrap();
    let radius = outcome.reach().and_then(Reach::radius).unwrap();
    assert!((1e6..=1.0 / f64::EPSILON).contains(&radius), "{radius}");
    for text in [
        outcome.to_string(),
        outcome.certificate().unwrap().to_string(),
    ] {
        assert!(text.contains("within max |x_j| < "), "{text}");
    }
}

#[test]
fn two_sides_of_an_equality_do_not_make_a_proof_hold_everywhere() {
    let term =
        |weight, a: [f64; 2], b| Term::new(weight, GreatSphere::from_half_space(&a, b).unwrap());
    let padded = vec![
        term(1.0, [1.0, 0.0], 2e6),
        term(1e15, [1.0, -1.0], 0.0),
        term(1e15, [-1.0, 1.0], 0.0),
    ];
    assert!(
        Certificate::new(2, padded)
            .unwrap()
            .reach()
            .radius()
            .is_some_and(|radius| radius <= 2e6)
    );
    let thirds = vec![
        term(1.0, [1.0, 1.0], 1.0),
        term(1.0 / 3.0, [-3.0, -3.0], 0.0),
    ];
    assert_eq!(
        Certificate::new(2, thirds).unwrap().reach(),
        Reach::Everywhere
    );
}

#[test]
fn a_bounded_set_is_never_unbounded() {
    for size in [1e8f32, 1e12, 1e20, 1e37] {
        let mut cube = Bounds::new(&[0.0; 3], &[size; 3]).unwrap();
        let optimum = Solver::default()
            .minimize(&mut cube, Objective::linear(&[-1.0; 3]))
            .unwrap();
        assert!(!matches!(optimum, Optimum::Unbounded { .. }), "{size}");
        assert!(
            size > 1e8
                || optimum
                    .bound()
                    .is_some_and(|bound| (-3.01e8..=-3e8).contains(&bound)),
            "{optimum:?}"
        );
    }
    for size in [1e17, 1e30, 1e100, 1e300] {
        assert_true(
            &minimize(&mut Bounds::new(&[0.0; 3], &[size; 3]).unwrap(), &[-1.0; 3]),
            -3.0 * size,
        );
    }
    assert_true(
        &minimize(&mut Ball::new(&[0.0; 2], 1e25).unwrap(), &[3.0, 4.0]),
        -5e25,
    );
}

/// The unit disc, and perhaps the line x + y = 0.3.
struct Chord(Ball, bool);

impl SeparationOracle for Chord {
    fn dimension(&self) -> usize {
        2
    }

    fn separate(&mut self, x: &[f64], cuts: &mut Cuts) -> Result<(), OracleError> {
        self.0.separate(x, cuts)
    }

    fn equalities(&mut self, equalities: &mut Cuts) -> Result<(), OracleError> {
        self.1.then(|| equalities.push(&[1.0, 1.0], 0.3));
        Ok(())
    }
}

#[test]
fn a_new_equality_ends_the_proof_by_volume() {
    for method in [Method::Accelerated, Method::Polynomial] {
        let mut set = Chord(Ball::new(&[0.0; 2], 1.0).unwrap(), false);
        let mut solver = Solver::new(
            Settings::new()
                .method(method)
                .outer_radius(1.0)
                .inner_radius(0.25),
        );
        assert!(solver.solve(&mut set).unwrap().point().is_some());
        set.1 = true;
        let outcome = solver.resume(&mut set).unwrap();
        assert!(
            outcome
                .point()
                .is_some_and(|x| (x[0] + x[1] - 0.3).abs() < 1e-7),
            "{method}: {outcome}"
        );
    }
}

#[test]
fn sets_that_only_touch_give_the_value_there_or_none() {
    let mut discs = Intersection::new(2);
    for x in [-1.0, 1.0] {
        discs.push(Ball::new(&[x, 0.0], 1.0).unwrap()).unwrap();
    }
    assert_true(&minimize(&mut discs, &[0.0, 1.0]), 0.0);
}

#[test]
fn a_matrix_that_only_tends_to_be_semidefinite_is_not_feasible() {
    for corner in [1.0, 1e-2, 1e-4] {
        let mut set = MatrixInequality::new(1)
            .with_sparse_block(2, [(0, 0, 1, corner), (1, 0, 0, 1.0)])
            .unwrap();
        let outcome = solve(&mut set).unwrap();
        assert!(
            !matches!(outcome, Outcome::Feasible { .. }),
            "{corner}: {outcome:?}"
        );
    }
}

/// An SDPA file for `cost` over one block [p q; q r] and some rows, each given as its constant and
/// its coefficients in two variables.
fn two_by_two(cost: [f64; 2], block: [[f64; 3]; 3], rows: &[[f64; 3]]) -> insphere::model::Model {
    let rows = if rows.is_empty() {
        &[[1.0, 0.0, 0.0]]
    } else {
        rows
    };
    let mut text = format!("2\n2\n2 -{}\n{} {}\n", rows.len(), cost[0], cost[1]);
    let places = [(1, 1, 1), (1, 1, 2), (1, 2, 2)]
        .into_iter()
        .chain((1..).map(|i| (2, i, i)));
    for ((number, i, j), entry) in places.zip(block.iter().chain(rows)) {
        for (k, value) in [-entry[0], entry[1], entry[2]].into_iter().enumerate() {
            text += &format!("{k} {number} {i} {j} {value}\n");
        }
    }
    insphere::model::Reader::new()
        .parse(text.as_bytes(), insphere::model::Format::Sdpa)
        .unwrap()
}

#[test]
fn far_and_thin_solutions_of_matrix_inequalities_are_found() {
    for_seeds(60, |rng| {
        let (s, k) = (
            10f64.powi(rng.random_range(1..9)),
            f64::from(rng.random_range(1..10)),
        );
        // y ≥ x², and xy ≥ 1
        let parabola = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        let hyperbola = [[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 1.0]];
        let (model, truth) = match rng.random_range(0..5) {
            0 => (two_by_two([-k, 1.0 / s], parabola, &[]), -k * k * s / 4.0),
            1 => (
                two_by_two([0.0, 1.0], parabola, &[[-k * s, 1.0, 0.0]]),
                (k * s).powi(2),
            ),
            2 => (
                two_by_two([1.0, 0.0], hyperbola, &[[k / s, 0.0, -1.0]]),
                s / k,
            ),
            3 => (
                two_by_two([s, 0.0], hyperbola, &[[k * s, 0.0, -1.0]]),
                1.0 / k,
            ),
            // The line y = 2kx − k² + 1/s² cuts off a sliver 2/s wide.
            _ => {
                let s = 2f64.powi(rng.random_range(4..18));
                (
                    two_by_two([1.0, 0.0], parabola, &[[s.powi(-2) - k * k, 2.0 * k, -1.0]]),
                    k - 1.0 / s,
                )
            }
        };
        let optimum = model.optimize(&mut Solver::default()).unwrap();
        assert_true(&optimum, truth);
        assert!(
            model
                .solve(&mut Solver::<f64>::default(), None)
                .unwrap()
                .certificate()
                .is_none()
        );
        assert!(
            !cfg!(feature = "double-double") || matches!(optimum, Optimum::Optimal { .. }),
            "{optimum} for {truth}"
        );
    });
}

#[test]
fn a_ray_must_be_exact() {
    let parabola = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    assert!(
        !two_by_two([-1.0, 1e-8], parabola, &[])
            .is_improving_ray(&[1e-7, 1.0])
            .unwrap()
    );
    let model = two_by_two([5.0, -1.0], parabola, &[]);
    assert!(model.is_improving_ray(&[0.0, 1.0]).unwrap());
    let Optimum::Unbounded { direction, .. } =
        model.optimize(&mut Solver::<f64>::default()).unwrap()
    else {
        panic!("y can grow for ever");
    };
    assert!(direction[0] == 0.0 && direction[1] > 0.0, "{direction:?}");
}
