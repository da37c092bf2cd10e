//! The verdict does not depend on how a problem is posed, for any kind of set.

use crate::planted::{KINDS, Matrix, Problem, Set, Vector, rotation, vector};
use crate::seeded::for_seeds;
use insphere::{Settings, Solver};
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use rand_pcg::Pcg64;

/// Overlapping, tangent or disjoint sets, of one kind or mixed.
fn problem(rng: &mut Pcg64) -> Problem {
    let kind = Some(rng.random_range(0..KINDS + 2)).filter(|&kind| kind < KINDS);
    let gap = *[-1e-2, -1e-5, 0.0, 1e-4, 1e-2, 1.0].choose(rng).unwrap();
    Problem::new(rng, kind, gap)
}

fn assert_same_verdict(rng: &mut Pcg64, problem: &Problem, sets: &[Set], m: &Matrix, q: &Vector) {
    let sets: Vec<Set> = sets.iter().map(|set| set.pulled_back(m, q)).collect();
    let settings = if rng.random() {
        Settings::new()
    } else {
        Settings::new().max_cuts(1)
    };
    let outcome = Solver::new(settings)
        .solve(&mut problem.intersection(&sets))
        .unwrap();
    problem.judge(&sets, &outcome, |x| m * x + q);
}

fn assert_survives_map(rng: &mut Pcg64, map: impl Fn(&mut Pcg64, usize) -> (Matrix, Vector)) {
    let problem = problem(rng);
    let (m, q) = map(rng, problem.point.len());
    assert_same_verdict(rng, &problem, &problem.sets, &m, &q);
}

fn assert_survives_restating(rng: &mut Pcg64, restate: impl Fn(&mut Pcg64, &mut Vec<Set>)) {
    let problem = problem(rng);
    let (mut sets, d) = (problem.sets.clone(), problem.point.len());
    restate(rng, &mut sets);
    assert_same_verdict(
        rng,
        &problem,
        &sets,
        &Matrix::identity(d, d),
        &Vector::zeros(d),
    );
}

#[test]
fn planted_verdicts_are_found() {
    for_seeds(300, |rng| assert_survives_restating(rng, |_, _| {}));
}

#[test]
fn duplicating_and_permuting_constraints_keeps_the_verdict() {
    for_seeds(200, |rng| {
        assert_survives_restating(rng, |rng, sets| {
            let parallel: Vec<Set> = sets.iter().map(|set| set.rescaled(rng, 1.0)).collect();
            *sets = [sets.clone(), sets.clone(), parallel].concat();
            sets.shuffle(rng);
        });
    });
}

#[test]
fn constraints_in_units_eight_orders_apart_keep_the_verdict() {
    for_seeds(300, |rng| {
        assert_survives_restating(rng, |rng, sets| {
            sets.iter_mut()
                .for_each(|set| *set = set.rescaled(rng, 4.0));
        });
    });
}

#[test]
fn permuting_and_rotating_variables_keeps_the_verdict() {
    for_seeds(200, |rng| {
        assert_survives_map(rng, |rng, d| {
            let mut order: Vec<usize> = (0..d).collect();
            order.shuffle(rng);
            let permutation = Matrix::identity(d, d).select_rows(&order);
            (
                if rng.random() {
                    permutation
                } else {
                    rotation(rng, d)
                },
                Vector::zeros(d),
            )
        });
    });
}

#[test]
fn moving_the_solution_a_million_away_keeps_the_verdict() {
    for_seeds(300, |rng| {
        assert_survives_map(rng, |rng, d| {
            (Matrix::identity(d, d), vector(rng, d).normalize() * 1e6)
        });
    });
}

#[test]
fn variables_in_units_eight_orders_apart_keep_the_verdict() {
    for_seeds(300, |rng| {
        assert_survives_map(rng, |rng, d| {
            let units =
                Vector::from_fn(d, |_, _| *[1e-4, 1e-2, 1.0, 1e2, 1e4].choose(rng).unwrap());
            (Matrix::from_diagonal(&units), Vector::zeros(d))
        });
    });
}

#[test]
fn another_unit_of_length_keeps_the_verdict() {
    for_seeds(200, |rng| {
        assert_survives_map(rng, |rng, d| {
            (
                Matrix::identity(d, d) * *[1e-6, 1e-3, 1e2, 1e4].choose(rng).unwrap(),
                Vector::zeros(d),
            )
        });
    });
}

#[test]
fn tangent_balls_touch_and_barely_disjoint_ones_do_not() {
    for_seeds(200, |rng| {
        let gap = *[0.0, 1e-7, 1e-6].choose(rng).unwrap();
        let problem = Problem::new(rng, Some(2), gap);
        problem.judge(
            &problem.sets,
            &insphere::solve(&mut problem.intersection(&problem.sets)).unwrap(),
            Vector::clone,
        );
    });
}
