//! One number of a problem changes under a warm start or a checkpoint, and no claim is false.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use insphere::sets::{Bounds, Intersection};
use insphere::{Answers, Error, Label, Objective, Optimum, Outcome, Settings, Solver, oracle_fn};
use rand::RngExt;
use rand_pcg::Pcg64;

use crate::costly::fresh_path;
use crate::seeded::for_seeds;

/// The greatest of |xⱼ − cⱼₖ| over several centres for each variable. Its least value is half the widest spread.
#[derive(Clone)]
struct Spread(Vec<Vec<f64>>);

impl Spread {
    fn random(rng: &mut Pcg64) -> Self {
        let mut centres = |_| {
            (0..4)
                .map(|_| f64::from(rng.random_range(-64..64)) / 8.0)
                .collect()
        };
        Self((0..4).map(&mut centres).collect())
    }

    /// With one centre moved, by anything from a hair to a lot.
    fn changed(&self, rng: &mut Pcg64) -> Self {
        let mut other = self.clone();
        let shift = 2f64.powi(rng.random_range(-40..3)) * [1.0, -1.0][rng.random_range(0..2)];
        let own = &mut other.0[rng.random_range(0..4)];
        own.sort_by(f64::total_cmp);
        own[[0, 3, rng.random_range(0..4)][rng.random_range(0..3)]] += shift;
        other
    }

    fn spreads(&self) -> impl Iterator<Item = f64> {
        self.0.iter().map(|own| {
            let (low, high) = (
                own.iter().copied().reduce(f64::min),
                own.iter().copied().reduce(f64::max),
            );
            (high.unwrap() - low.unwrap()) / 2.0
        })
    }

    /// The greatest deviation of variable `j`, and its slope.
    fn deviation(&self, j: usize, x: f64) -> (f64, f64) {
        let each = self.0[j]
            .iter()
            .map(|centre| ((x - centre).abs(), (x - centre).signum()));
        each.max_by(|p, q| p.0.total_cmp(&q.0)).unwrap()
    }

    /// Minimizes the sum of the deviations, in so many `parts`.
    fn minimize(
        &self,
        solver: &mut Solver,
        parts: usize,
        set: &mut Intersection,
    ) -> Result<Optimum, Error> {
        let sum = Objective::sum(parts, |x: &[f64], evaluation| {
            for part in 0..parts {
                let (mut value, mut slope) = (0.0, [0.0; 4]);
                for j in (part..4).step_by(parts) {
                    let own = self.deviation(j, x[j]);
                    (value, slope[j]) = (value + own.0, own.1);
                }
                evaluation.push(part, value, &slope);
            }
            Ok(())
        });
        solver.minimize(set, sum)
    }

    #[track_caller]
    fn assert_true(&self, optimum: &Optimum) {
        let least: f64 = self.spreads().sum();
        assert!(!matches!(
            optimum,
            Optimum::Infeasible { .. } | Optimum::Unbounded { .. }
        ));
        assert!(
            optimum.bound().is_none_or(|bound| bound <= least),
            "{optimum:?}, for {least}"
        );
        if let Some((x, value)) = optimum.point().zip(optimum.value()) {
            let own: f64 = (0..4).map(|j| self.deviation(j, x[j]).0).sum();
            assert!((own - value).abs() <= 1e-14 * value, "{value}, for {own}");
        }
    }

    /// Looks for a point whose deviations are all at most the `radius`.
    fn solve(&self, solver: &mut Solver, radius: f64) -> Result<Outcome, Error> {
        solver.solve(&mut oracle_fn(4, |x: &[f64], cuts| {
            for (j, own) in self.0.iter().enumerate() {
                for &centre in own.iter().filter(|&&centre| (x[j] - centre).abs() > radius) {
                    let sign = (centre - x[j]).signum();
                    if cuts.is_empty() {
                        cuts.push_sparse([(j, sign)], sign * centre - radius);
                    }
                }
            }
            Ok(())
        }))
    }
}

fn warm(answers: Answers, settings: Settings) -> Solver<'static> {
    let mut solver = Solver::new(settings);
    solver.warm_start(answers);
    solver
}

fn whole() -> Intersection<'static> {
    Intersection::new(4)
}

#[test]
fn a_warm_start_proves_only_what_the_new_function_says() {
    for_seeds(200, |rng| {
        let (old, parts) = (Spread::random(rng), [1, 2, 4][rng.random_range(0..3)]);
        let mut first = warm(Answers::default(), Settings::new());
        let _ = old.minimize(&mut first, parts, &mut whole()).unwrap();
        let new = old.changed(rng);
        let least: f64 = new.spreads().sum();

        let mut second = warm(first.answers(), Settings::new());
        let shown = Arc::new(Mutex::new(f64::NEG_INFINITY));
        let highest = Arc::clone(&shown);
        second.observe(move |progress| {
            let mut highest = highest.lock().unwrap();
            *highest = highest.max(progress.bound.unwrap_or(f64::NEG_INFINITY));
            ControlFlow::Continue(())
        });
        let optimum = new.minimize(&mut second, parts, &mut whole()).unwrap();
        assert!(matches!(optimum, Optimum::Optimal { .. }), "{optimum}");
        new.assert_true(&optimum);
        assert!(*shown.lock().unwrap() <= least);

        // The word that the function is that of the last run does not cover the run before that.
        let mut third = warm(second.answers(), Settings::new().unchanged(true));
        new.assert_true(&new.minimize(&mut third, parts, &mut whole()).unwrap());

        let mut limited = warm(
            first.answers(),
            Settings::new().max_oracle_calls(rng.random_range(0..9)),
        );
        new.assert_true(&new.minimize(&mut limited, parts, &mut whole()).unwrap());
    });
}

#[test]
fn a_resumed_search_does_not_take_old_tangents_for_proven() {
    for_seeds(100, |rng| {
        let old = Spread::random(rng);
        let mut first = warm(Answers::default(), Settings::new());
        let _ = old.minimize(&mut first, 1, &mut whole()).unwrap();
        let new = old.changed(rng);
        let mut solver = warm(
            first.answers(),
            Settings::new().max_oracle_calls(rng.random_range(2..6)),
        );
        let _ = new.minimize(&mut solver, 1, &mut whole()).unwrap();
        solver.set_settings(Settings::new());
        let function = Objective::convex(|x: &[f64], slope| {
            let each = (0..4).map(|j| {
                slope[j] = new.deviation(j, x[j]).1;
                new.deviation(j, x[j]).0
            });
            Ok(each.sum())
        });
        let optimum = solver.resume_minimize(&mut whole(), function).unwrap();
        assert!(matches!(optimum, Optimum::Optimal { .. }), "{optimum}");
        new.assert_true(&optimum);
    });
}

#[test]
fn old_tangents_from_outside_the_new_bounds_are_replaced() {
    for_seeds(60, |rng| {
        let old = Spread::random(rng);
        let mut first = warm(Answers::default(), Settings::new());
        let _ = old.minimize(&mut first, 1, &mut whole()).unwrap();
        let new = old.changed(rng);
        // No old point has this first entry.
        let bounds =
            Bounds::new(&[9.0625, -20.0, -20.0, -20.0], &[9.0625, 20.0, 20.0, 20.0]).unwrap();
        let mut solver = warm(first.answers(), Settings::new());
        let optimum = new
            .minimize(&mut solver, 1, &mut whole().with(bounds).unwrap())
            .unwrap();
        let least = new.deviation(0, 9.0625).0 + new.spreads().skip(1).sum::<f64>();
        crate::costly::assert_optimal(&optimum, least);
    });
}

#[test]
fn a_checkpoint_of_other_data_is_refused_and_kept_or_else_right() {
    for_seeds(200, |rng| {
        let (path, old, parts) = (
            fresh_path("changed"),
            Spread::random(rng),
            rng.random_range(1..3),
        );
        let keeping = |most: u64| {
            let mut solver = Solver::new(Settings::new().max_oracle_calls(most));
            solver.checkpoint(&path);
            solver
        };
        let _ = old
            .minimize(&mut keeping(rng.random_range(3..40)), parts, &mut whole())
            .unwrap();
        let (new, saved) = (old.changed(rng), std::fs::read(&path).unwrap());
        let most = [u64::MAX, rng.random_range(0..8)][rng.random_range(0..2)];
        let mut solver = keeping(most);
        match new.minimize(&mut solver, parts, &mut whole()) {
            Ok(optimum) => {
                assert!(
                    most < u64::MAX || matches!(optimum, Optimum::Optimal { .. }),
                    "{optimum}"
                );
                new.assert_true(&optimum);
            }
            Err(error) => {
                assert!(matches!(error, Error::Checkpoint(_)), "{error}");
                assert_eq!(std::fs::read(&path).unwrap(), saved);
                new.assert_true(&solver.stop_minimizing().unwrap());
            }
        }
    });
}

#[test]
fn a_set_is_empty_or_has_a_point_by_its_new_rules_alone() {
    for_seeds(300, |rng| {
        let (path, old) = (fresh_path("changed-rules"), Spread::random(rng));
        let radius = old.spreads().fold(0.0, f64::max) + [-0.0625, 0.0625][rng.random_range(0..2)];
        let mut first = warm(Answers::default(), Settings::new());
        first.checkpoint(&path);
        let _ = old.solve(&mut first, radius).unwrap();
        let mut new = old.clone();
        for centre in new
            .0
            .iter_mut()
            .flatten()
            .skip(rng.random_range(0..16))
            .take(1)
        {
            *centre += f64::from(rng.random_range(-16..16)) / 4.0;
        }
        let mut resumed = Solver::default();
        resumed.checkpoint(&path);
        for mut solver in [warm(first.answers(), Settings::new()), resumed] {
            match new.solve(&mut solver, radius) {
                Ok(Outcome::Feasible { point, .. }) => {
                    assert!((0..4).all(|j| new.deviation(j, point[j]).0 <= radius))
                }
                Ok(Outcome::Infeasible { .. }) => {
                    assert!(new.spreads().any(|spread| spread > radius))
                }
                other => assert!(matches!(other, Err(Error::Checkpoint(_))), "{other:?}"),
            }
        }
    });
}

#[test]
fn a_proof_on_old_cuts_has_their_new_labels() {
    let first_number = Cell::new(0);
    let mut rules = oracle_fn(1, |x: &[f64], cuts| {
        let (number, sign) = if x[0] < 1.0 { (0, 1.0) } else { (1, -1.0) };
        cuts.push(&[sign], 1.0)
            .with_label(first_number.get() + number);
        Ok(())
    });
    let mut solver = warm(Answers::default(), Settings::new());
    let _ = solver.solve(&mut rules).unwrap();
    first_number.set(10);
    solver.warm_start(solver.answers());
    let outcome = solver.solve(&mut rules).unwrap();
    let terms = outcome.certificate().unwrap().terms();
    assert!(
        terms
            .iter()
            .all(|term| matches!(term.label(), Label::Index(10 | 11))),
        "{terms:?}"
    );
}

#[test]
fn a_function_whose_last_digits_vary_is_no_other_function() {
    for_seeds(20, |rng| {
        let path = fresh_path("noisy");
        let mut answers = Answers::default();
        for _ in 0..3 {
            let mut solver = warm(answers, Settings::new());
            solver.checkpoint(&path);
            let noisy = Objective::convex(|x: &[f64], slope| {
                Ok(crate::costly::bowl(x, 3.0, slope) * (1.0 + rng.random_range(0.0..1e-15)))
            });
            let optimum = solver.minimize(&mut whole(), noisy).unwrap();
            assert!(solver.warnings().is_empty());
            crate::costly::assert_optimal(&optimum, 1.0);
            answers = solver.answers();
        }
    });
}
