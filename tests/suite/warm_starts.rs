//! What one run hands to the next, and objectives that are known only to a gap.

use std::cell::Cell;

use insphere::sets::{Ball, Intersection, Sublevel};
use insphere::{Answers, Objective, Optimum, Reason, Settings, Solver};
use rand::RngExt;

use crate::costly::{D, assert_optimal, bowl, cube, least};
use crate::seeded::for_seeds;

fn warm(answers: Answers) -> Solver<'static> {
    warm_if(false, answers)
}

fn warm_if(is_unchanged: bool, answers: Answers) -> Solver<'static> {
    let mut solver = Solver::new(Settings::new().unchanged(is_unchanged));
    solver.warm_start(answers);
    solver
}

/// The price of x₀, and the bowl around 3.
fn priced(solver: &mut Solver, price: f64) -> Optimum {
    let sum = Objective::sum(2, |x: &[f64], evaluation| {
        let (mut cost, mut slope) = ([0.0; D], [0.0; D]);
        cost[0] = price;
        evaluation.push(0, price * x[0], &cost);
        evaluation.push(1, bowl(x, 3.0, &mut slope), &slope);
        Ok(())
    });
    solver.minimize(&mut cube(10.0), sum).unwrap()
}

#[test]
fn a_sweep_of_prices_keeps_the_tangents_of_the_costly_part() {
    sweep(true, 5);
    sweep(false, 3);
}

fn sweep(is_unchanged: bool, gain: u64) {
    let (mut answers, mut calls) = (Answers::default(), [0, 0]);
    for step in 0..12 {
        let (price, mut solver) = (
            f64::from(step) / 16.0,
            warm_if(is_unchanged, answers.without_cost(0)),
        );
        let runs = [
            priced(&mut solver, price),
            priced(&mut Solver::default(), price),
        ];
        for (optimum, calls) in runs.iter().zip(&mut calls) {
            // No such price moves the point out of the bowl's corner.
            assert_optimal(optimum, 1.0 + 3.0 * price);
            *calls += optimum.stats().oracle_calls * u64::from(step > 0);
        }
        assert!(solver.warnings().is_empty());
        answers = solver.answers();
    }
    assert!(calls[0] * gain < calls[1], "{calls:?}");
}

#[test]
fn a_summand_that_has_changed_unannounced_loses_its_tangents_alone() {
    let mut first = warm(Answers::default());
    let cold = priced(&mut first, 0.5).stats().oracle_calls;
    let mut second = warm(first.answers());
    let optimum = priced(&mut second, 0.25);
    assert_optimal(&optimum, 1.75);
    assert!(
        matches!(second.warnings(), [warning] if warning.starts_with("summand 0 now gives another answer"))
    );
    assert!(optimum.stats().oracle_calls * 3 < cold);
}

#[test]
fn a_function_that_agrees_at_the_last_point_alone_gives_no_false_bound() {
    // Both are 0 at the origin, where the first is least.
    let run = |solver: &mut Solver, weight: f64| {
        let lasso = Objective::convex(|x: &[f64], slope| {
            slope[0] = x[0] - 1.0
                + if x[0] == 0.0 {
                    0.0
                } else {
                    weight * x[0].signum()
                };
            Ok(x[0] * x[0] / 2.0 - x[0] + weight * x[0].abs())
        });
        solver.minimize(&mut Intersection::new(1), lasso).unwrap()
    };
    let mut first = warm(Answers::default());
    assert_eq!(run(&mut first, 2.0).point(), Some(&[0.0][..]));
    let mut second = warm(first.answers());
    assert_optimal(&run(&mut second, 0.5), -0.125);
    assert_eq!(second.warnings().len(), 1);
}

#[test]
fn an_oracle_keeps_its_cuts_as_the_cost_and_the_built_in_sets_change() {
    let run = |mut solver: Solver<'static>, level: f64, tilt: f64, has_ball: bool| {
        let calls = Cell::new(0);
        let taxicab = Sublevel::new(D, level, |x: &[f64], slope: &mut [f64]| {
            calls.set(calls.get() + 1);
            for j in 0..D {
                slope[j] = (x[j] - 1.0).signum();
            }
            Ok(x.iter().map(|x| (x - 1.0).abs()).sum::<f64>() + 2.0 - level.min(2.0) * 2.0 + level)
        });
        let mut set = Intersection::new(D);
        if has_ball {
            set.push(Ball::new(&[0.0; D], 1e3).unwrap()).unwrap();
        }
        set.push(taxicab.unwrap()).unwrap();
        let cost: Vec<f64> = (0..D).map(|j| 1.0 + tilt * j as f64).collect();
        let optimum = solver.minimize(&mut set, Objective::linear(&cost)).unwrap();
        let truth = cost.iter().sum::<f64>() - (level.min(2.0) * 2.0 - 2.0) * cost[D - 1];
        assert!(
            (optimum.value().unwrap() - truth).abs() < 1e-4 && optimum.bound().unwrap() <= truth,
            "{optimum}, for {truth}"
        );
        assert!(
            optimum
                .weights()
                .iter()
                .all(|term| term.cut().parts() == [usize::from(has_ball)])
        );
        (solver, calls.get())
    };
    let (first, cold) = run(warm(Answers::default()), 1.5, 0.5, false);
    let (second, calls) = run(warm(first.answers()), 1.5, 0.75, true);
    assert!(second.warnings().is_empty() && calls < cold);
    let (second, calls) = run(warm_if(true, first.answers()), 1.5, 0.75, true);
    assert!(
        second.warnings().is_empty() && calls * 2 < cold,
        "{calls} of {cold}"
    );
    let (third, _) = run(warm(second.answers()), 2.0, 0.75, false);
    assert!(matches!(third.warnings(), [warning] if warning.contains("cuts")));
}

#[test]
fn an_error_leaves_the_best_point_a_bound_and_the_answers() {
    let whole = least(&mut Solver::default(), 3.0, u64::MAX).1;
    let mut solver = warm(Answers::default());
    least(&mut solver, 3.0, whole * 3 / 4).0.unwrap_err();
    let so_far = solver.stop_minimizing().unwrap();
    assert!(
        so_far.bound().unwrap() <= 1.0 && so_far.value().unwrap() < 2.0,
        "{so_far:?}"
    );
    assert!(solver.stop_minimizing().is_err());

    let stored = Answers::from_bytes(&solver.answers().to_bytes().unwrap()).unwrap();
    let (optimum, calls) = least(
        &mut warm(stored.starting_at(so_far.point().unwrap())),
        3.0,
        u64::MAX,
    );
    assert_optimal(&optimum.unwrap(), 1.0);
    assert!(calls < whole / 2, "{calls} of {whole}");
}

#[test]
fn an_objective_that_is_known_to_a_gap_ends_soon_with_a_true_bracket() {
    for_seeds(30, |rng| {
        let whole = least(&mut Solver::default(), 3.0, u64::MAX).1;
        let (gap, is_steady) = (
            10f64.powf(rng.random_range(-4.0..1.0)),
            rng.random_bool(0.5),
        );
        let inexact = Objective::sum(1, |x: &[f64], evaluation| {
            let mut slope = [0.0; D];
            let value = bowl(x, 3.0, &mut slope);
            let [under, over] =
                [(); 2].map(|()| gap / 2.0 * if is_steady { 1.0 } else { rng.random() });
            evaluation.push_bounds(0, value - under, value + over, &slope);
            Ok(())
        });
        let optimum = Solver::default()
            .minimize(&mut cube(10.0), inexact)
            .unwrap();
        let Optimum::Undecided {
            reason: Reason::OracleGap,
            value: Some(value),
            bound: Some(bound),
            stats,
            ..
        } = optimum
        else {
            panic!("{optimum:?}");
        };
        assert!(
            bound <= 1.0 && 1.0 <= value && value - bound <= 1.5 * gap * (1.0 + 1e-9),
            "{bound} to {value}, with {gap}"
        );
        assert!(stats.oracle_calls <= whole * 2, "{stats:?}, for {whole}");
    });
}

#[test]
fn a_gap_that_closes_as_the_run_goes_on_does_not_end_it() {
    let mut gap = 100.0;
    let inexact = Objective::sum(1, |x: &[f64], evaluation| {
        let mut slope = [0.0; D];
        let value = bowl(x, 3.0, &mut slope);
        evaluation.push_bounds(0, value - gap, value, &slope);
        gap /= 2.0;
        Ok(())
    });
    assert_optimal(
        &Solver::default()
            .minimize(&mut cube(10.0), inexact)
            .unwrap(),
        1.0,
    );
}

#[test]
fn an_upper_value_that_is_none_is_an_error() {
    for upper in [0.5, f64::INFINITY, f64::NAN] {
        let wrong = Objective::sum(1, |_: &[f64], evaluation| {
            evaluation.push_bounds(0, 1.0, upper, &[0.0; D]);
            Ok(())
        });
        let error = Solver::default()
            .minimize(&mut cube(1.0), wrong)
            .unwrap_err();
        assert!(error.to_string().contains("upper value"), "{error}");
    }
}
