//! Oracles whose cuts are a little off.

use insphere::sets::{Intersection, Projected};
use insphere::{
    Error, Label, Objective, Optimum, Outcome, Reason, SeparationOracle, Solver, oracle_fn, solve,
};
use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64;

use crate::planted::{Vector, vector};
use crate::seeded::{direction, for_seeds};

trait Projection: FnMut(&[f64], &mut [f64]) -> Result<(), insphere::OracleError> {}

impl<F: FnMut(&[f64], &mut [f64]) -> Result<(), insphere::OracleError>> Projection for F {}

fn projected(
    d: usize,
    mut project: impl FnMut(Vector) -> Vector,
) -> Projected<f64, impl Projection> {
    Projected::new(d, move |x: &[f64], nearest: &mut [f64]| {
        nearest.copy_from_slice(project(Vector::from_column_slice(x)).as_slice());
        Ok(())
    })
}

fn onto_ball(centre: Vector) -> impl Fn(Vector) -> Vector {
    move |x| &centre + (&x - &centre) / (&x - &centre).norm().max(1.0)
}

/// Planes through a point, and a unit ball whose centre is this far off the first of them.
fn planes_and_ball(rng: &mut Pcg64, offset: f64) -> Intersection<'static> {
    let d = rng.random_range(2..11);
    let point = vector(rng, d) * *[1.0, 1e2, 1e4].choose(rng).unwrap();
    let mut set = Intersection::new(d);
    for plane in 0..rng.random_range(1..=d / 2) {
        let u = direction(rng, d);
        if plane == 0 {
            set.push(projected(d, onto_ball(&point + &u * offset)))
                .unwrap();
        }
        let b = u.dot(&point);
        set.push(projected(d, move |x| &x + &u * (b - u.dot(&x))))
            .unwrap();
    }
    set
}

#[test]
fn sets_given_by_projections_get_their_planted_verdict() {
    for_seeds(200, |rng| {
        let offset = *[0.0, 0.9, 0.999, 1.001, 2.0].choose(rng).unwrap();
        let outcome = solve(&mut planes_and_ball(rng, offset)).unwrap();
        assert_eq!(
            (outcome.point().is_some(), outcome.certificate().is_some()),
            (offset < 1.0, offset > 1.0),
            "{offset}: {outcome}"
        );
    });
}

#[test]
fn the_bound_over_a_projected_box_is_under_its_least_corner() {
    for_seeds(100, |rng| {
        let (d, size) = (rng.random_range(2..8), *[1.0, 100.0].choose(rng).unwrap());
        let (centre, c) = (
            vector(rng, d).map(f64::round) * size,
            (vector(rng, d) * 3.0).map(f64::round),
        );
        let mut cube = projected(d, |x| {
            x.zip_map(&centre, |x, centre| x.clamp(centre - 1.0, centre + 1.0))
        });
        let optimum = Solver::default()
            .minimize(&mut cube, Objective::linear(c.as_slice()))
            .unwrap();
        let truth = c.dot(&centre) - c.lp_norm(1);
        assert!(
            matches!(optimum, Optimum::Optimal { value, bound, .. } if bound <= truth && (value - truth).abs() <= 1e-6 * truth.abs().max(1.0)),
            "{optimum:?} {truth}"
        );
    });
}

#[test]
fn a_projection_of_stated_accuracy_proves_nothing_false() {
    for_seeds(100, |rng| {
        let (d, gap) = (
            rng.random_range(2..6),
            *[-1e-5, 0.0, 0.1].choose(rng).unwrap(),
        );
        let first = vector(rng, d);
        let mut set = Intersection::new(d);
        for centre in [&first + direction(rng, d) * (2.0 + gap), first] {
            let (onto, mut noise) = (onto_ball(centre), crate::seeded::rng(rng.random()));
            let rough = projected(d, move |x| onto(x) + direction(&mut noise, d) * 1e-6);
            set.push(rough.with_accuracy(1e-6).unwrap()).unwrap();
        }
        let outcome = solve(&mut set).unwrap();
        assert_eq!(
            (outcome.point().is_some(), outcome.certificate().is_some()),
            (gap <= 0.0, gap > 0.0),
            "{gap}: {outcome}"
        );
    });
}

/// The interval [1, 1.001], whose cuts are too deep by 0.01, and say so or not.
fn too_deep(states: bool) -> impl SeparationOracle {
    oracle_fn(1, move |x: &[f64], cuts| {
        let (a, b) = if x[0] < 1.0 {
            (1.0, 1.01)
        } else {
            (-1.0, -0.991)
        };
        if !(1.0..=1.001).contains(&x[0]) {
            cuts.push(&[a], b)
                .with_error(x, if states { 0.01 } else { 0.0 }, 0.0);
        }
        Ok(())
    })
}

#[test]
fn a_stated_error_is_counted_in_the_proof() {
    assert!(matches!(
        solve(&mut too_deep(false)).unwrap(),
        Outcome::Infeasible { .. }
    ));
    assert!(solve(&mut too_deep(true)).unwrap().point().is_some());
    let optimum = Solver::default()
        .minimize(&mut too_deep(true), Objective::linear(&[1.0]))
        .unwrap();
    assert!(
        optimum.bound().is_some_and(|bound| bound <= 1.0),
        "{optimum:?}"
    );
}

#[test]
fn an_error_that_makes_no_sense_is_named() {
    for (at, value, slope, words) in [
        (&[0.0][..], -1.0, 0.0, "the error of cut 0"),
        (&[0.0], 0.0, f64::NAN, "the slope"),
        (&[0.0; 2], 0.0, 1.0, "the length of the point"),
    ] {
        let mut set = oracle_fn(1, |_: &[f64], cuts| {
            cuts.push(&[1.0], 1.0).with_error(at, value, slope);
            Ok(())
        });
        let error: Error = solve(&mut set).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn a_bound_above_an_accepted_value_is_reported_with_its_cuts() {
    // |x − 1| + 1, but with a dent at the start, which the cuts from elsewhere rule out.
    let dented = Objective::convex(|x: &[f64], gradient| {
        gradient[0] = (x[0] - 1.0).signum();
        Ok(if x[0] == 0.0 {
            -3.0
        } else {
            (x[0] - 1.0).abs() + 1.0
        })
    });
    let optimum = Solver::default()
        .minimize(&mut Intersection::new(1), dented)
        .unwrap();
    let Optimum::Undecided {
        reason: Reason::Contradiction,
        point,
        value,
        bound,
        certificate: Some(cuts),
        ..
    } = optimum
    else {
        panic!("{optimum:?}");
    };
    assert_eq!((point, value, bound), (Some(vec![0.0]), Some(-3.0), None));
    assert!(
        cuts.terms()
            .iter()
            .any(|term| term.label() == &Label::Level && term.sphere().slack(&[0.0]) < -1.0)
    );
}
