//! A user's set has what a built-in one has: exact rows, parts, and the run's limits.

use std::time::{Duration, Instant};

use insphere::sets::{Ball, HalfSpace, Intersection, Sublevel};
use insphere::{
    Cuts, Objective, OracleError, Outcome, Reach, SeparationOracle, Settings, Solver, Table,
    oracle_fn, solve,
};

/// The rows 3xⱼ ≥ j + 1, and the sum of all variables at most `total`.
fn floors(d: usize, total: f64) -> impl SeparationOracle {
    oracle_fn(d, move |x: &[f64], cuts| {
        for j in 0..d {
            cuts.test_row(x, [(j, 3.0)], (j + 1) as f64, j);
        }
        cuts.test_row(x, (0..d).map(|j| (j, -1.0)), -total, "total");
        Ok(())
    })
}

#[test]
fn rows_of_an_oracle_are_met_exactly() {
    for d in [2, 5, 299] {
        // The set is one point, which no floating-point vector is.
        let least = (d * (d + 1) / 6) as f64;
        let outcome = solve(&mut floors(d, least)).unwrap();
        assert_eq!(outcome.violation(), Some(0.0), "{d}");
        for (j, x) in outcome.point().unwrap().iter().enumerate() {
            assert_eq!(*x, (j + 1) as f64 / 3.0);
        }

        let optimum = Solver::default()
            .minimize(
                &mut floors(d, 2.0 * least),
                Objective::linear(&vec![1.0; d]),
            )
            .unwrap();
        assert_eq!(optimum.violation(), Some(0.0));
        assert_eq!(optimum.reach(), Some(Reach::Everywhere));
        assert!((least..least * (1.0 + 1e-6)).contains(&optimum.value().unwrap()));
    }
}

#[test]
fn rows_of_an_oracle_that_conflict_within_the_tolerance_have_a_proof() {
    let outcome = solve(&mut floors(5, 5.0 - 1e-10)).unwrap();
    let certificate = outcome.certificate().expect("the floors sum to 5");
    assert_eq!(certificate.reach(), Reach::Everywhere);
    assert_eq!(certificate.terms().len(), 6);
}

#[test]
fn a_row_of_an_oracle_that_is_malformed_is_an_error() {
    for (j, a) in [(2, 1.0), (0, f64::NAN), (0, f64::INFINITY)] {
        let mut set = oracle_fn(2, |x: &[f64], cuts| {
            cuts.test_row(x, [(j, a)], -1.0, "row");
            Ok(())
        });
        assert!(solve(&mut set).is_err(), "{j}, {a}");
    }
}

#[test]
fn a_call_that_never_ends_can_see_the_time_limit() {
    let began = Instant::now();
    let mut endless = oracle_fn(2, |_: &[f64], cuts| {
        while began.elapsed() < Duration::from_secs(60) {
            cuts.check_limits()?;
        }
        Ok(())
    });
    let settings = Settings::new().time_limit(Duration::from_millis(20));
    let outcome = Solver::new(settings).solve(&mut endless).unwrap();
    assert!(matches!(outcome, Outcome::Undecided { .. }), "{outcome}");
}

/// The unit disc, to the right of a line.
struct Segment(Ball, HalfSpace);

impl Segment {
    fn from(left: f64) -> Self {
        Self(
            Ball::new(&[0.0; 2], 1.0).unwrap(),
            HalfSpace::new(&[1.0, 0.0], left).unwrap(),
        )
    }
}

impl SeparationOracle for Segment {
    fn dimension(&self) -> usize {
        2
    }

    fn separate(&mut self, x: &[f64], cuts: &mut Cuts) -> Result<(), OracleError> {
        Table::of(self).separate(x, cuts)
    }

    fn list_parts<'s>(&'s mut self, table: &mut Table<'s>) {
        table.in_part(0, |table| self.0.list_parts(table));
        table.in_part(1, |table| self.1.list_parts(table));
    }
}

#[test]
fn a_set_that_lists_its_parts_has_its_optimum_finished() {
    let optimum = Solver::default()
        .minimize(&mut Segment::from(0.6), Objective::linear(&[0.0, 1.0]))
        .unwrap();
    let x = optimum.point().unwrap();
    assert!(
        (x[0] - 0.6).abs() < 1e-12 && (x[1] + 0.8).abs() < 1e-12,
        "{x:?}"
    );
    let weights = optimum.weights();
    let line = weights.iter().find(|term| term.cut().parts() == [1]);
    assert!((line.unwrap().weight() - 0.75).abs() < 1e-11);
}

#[test]
fn a_proof_names_the_parts_of_a_part() {
    let mut set = Intersection::new(2).with(Segment::from(2.0)).unwrap();
    let outcome = solve(&mut set).unwrap();
    let terms = outcome.certificate().unwrap().terms();
    for path in [[0, 0], [0, 1]] {
        assert!(terms.iter().any(|term| term.cut().parts() == path));
    }
}

#[test]
fn a_conflict_of_a_function_and_a_bound_is_irreducible() {
    // −ln x ≤ −1 needs x ≥ e.
    let logarithm = Sublevel::new(1, -1.0, |x: &[f64], gradient| {
        gradient[0] = -1.0 / x[0];
        Ok(-x[0].max(0.0).ln())
    });
    let bounds = insphere::sets::Bounds::new(&[0.5], &[2.0]).unwrap();
    let mut set = Intersection::new(1).with(bounds).unwrap();
    set.push(logarithm.unwrap()).unwrap();
    let mut solver = Solver::default();
    let outcome = solver.solve(&mut set).unwrap();
    let conflict = solver
        .conflict(&mut set, outcome.certificate().unwrap())
        .unwrap();
    assert!(conflict.is_irreducible());
    assert_eq!(conflict.constraints().len(), 2);
}
