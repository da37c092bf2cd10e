//! A checkpoint loses no call to a crash, and makes no false claim for another problem.

use std::cell::Cell;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use insphere::nalgebra::dmatrix;
use insphere::sets::{
    Ball, Bounds, Ellipsoid, HalfSpace, Intersection, MatrixInequality, Polyhedron, Preimage,
    Projected, SecondOrderCone, Sublevel,
};
use insphere::{
    Answers, Ask, Error, Label, Minimizer, Objective, Optimum, SeparationOracle, Settings, Solver,
    oracle_fn,
};
use rand::RngExt;

use crate::costly::{D, assert_optimal, bowl, cube, fresh_path, least};
use crate::reading::checkpoint::check;
use crate::seeded::{for_seeds, rng};

/// A run that goes on asks again about the best point, and about one more.
const TESTS: u64 = 2;

/// At its end, it asks again about at most so many.
const CONFIRMATIONS: u64 = D as u64 + 2;

const VERSION_1: &[u8] = include_bytes!("../data/version-1.checkpoint");

fn keeping(path: &Path, settings: Settings) -> Solver<'static> {
    let mut solver = Solver::new(settings);
    solver.checkpoint(path);
    solver
}

fn run(path: &Path, centre: f64, most: u64) -> (Result<Optimum, Error>, u64) {
    least(&mut keeping(path, Settings::new()), centre, most)
}

#[track_caller]
fn assert_refused<R: std::fmt::Debug>(
    path: &Path,
    words: &str,
    run: impl FnOnce() -> Result<R, Error>,
) {
    let before = std::fs::read(path).unwrap();
    let error = run().unwrap_err();
    assert!(
        matches!(error, Error::Checkpoint(_)) && error.to_string().contains(words),
        "{error}"
    );
    assert_eq!(std::fs::read(path).unwrap(), before);
}

#[test]
fn a_run_that_fails_again_and_again_takes_the_same_way_as_one_that_does_not() {
    let (whole, calls) = least(&mut Solver::default(), 3.0, u64::MAX);
    let whole = whole.unwrap();
    for (is_unchanged, most) in [(true, 9), (false, TESTS + CONFIRMATIONS)] {
        let (path, mut made, mut runs) = (fresh_path("failing"), 0, 0);
        let again = || {
            least(
                &mut keeping(&path, Settings::new().unchanged(is_unchanged)),
                3.0,
                most,
            )
        };
        let optimum = loop {
            let (optimum, own) = again();
            (made, runs) = (made + own, runs + 1);
            if let Ok(optimum) = optimum {
                assert_eq!(optimum.stats().oracle_calls, own);
                break optimum;
            }
            assert!(runs < calls);
        };
        assert_optimal(&optimum, 1.0);
        assert_eq!(optimum.point(), whole.point());
        let further = if is_unchanged {
            0
        } else {
            TESTS * (runs - 1) + 2 * CONFIRMATIONS
        };
        assert!(
            runs > 3 && (calls..=calls + further).contains(&made),
            "{made} calls in {runs} runs, for {calls}"
        );
        assert!(again().1 <= further.min(TESTS + CONFIRMATIONS));
    }
}

#[test]
fn a_limit_on_calls_counts_only_those_that_are_made() {
    let path = fresh_path("limited");
    let next = || {
        least(
            &mut keeping(&path, Settings::new().max_oracle_calls(12)),
            3.0,
            12,
        )
        .0
        .unwrap()
    };
    let last = std::iter::repeat_with(next)
        .take(20)
        .find(|optimum| matches!(optimum, Optimum::Optimal { .. }));
    assert_optimal(&last.unwrap(), 1.0);
}

#[test]
fn a_run_that_asks_other_questions_uses_every_answer() {
    let path = fresh_path("elsewhere");
    let whole = run(&path, 3.0, u64::MAX).1;
    for method in [insphere::Method::Accelerated, insphere::Method::Polynomial] {
        for (is_unchanged, further) in [(false, CONFIRMATIONS), (true, 0)] {
            let settings = Settings::new().start(&[-4.0; D]).method(method);
            let (optimum, calls) = least(
                &mut keeping(&path, settings.unchanged(is_unchanged)),
                3.0,
                u64::MAX,
            );
            assert_optimal(&optimum.unwrap(), 1.0);
            assert!(calls <= whole / 5 + further, "{method}: {calls} of {whole}");
        }
    }
}

#[test]
fn a_file_that_is_cut_off_anywhere_is_taken_up_to_there() {
    let path = fresh_path("torn");
    run(&path, 3.0, 3).0.unwrap_err();
    let (bytes, mut last) = (std::fs::read(&path).unwrap(), 0);
    for length in 0..=bytes.len() {
        let answers = Answers::<f64>::from_bytes(&bytes[..length]).unwrap().len();
        assert!((last..=last + 1).contains(&answers));
        last = answers;
    }
    assert_eq!(last, 3);
    for tail in [&[][..], &[0; 4096]] {
        std::fs::write(&path, [&bytes[..bytes.len() - 7], tail].concat()).unwrap();
        assert_optimal(&run(&path, 3.0, u64::MAX).0.unwrap(), 1.0);
        assert!(std::fs::read(&path).unwrap().starts_with(&bytes));
    }
}

#[test]
fn damage_before_the_last_record_is_an_error_that_names_the_place() {
    let path = fresh_path("damaged");
    run(&path, 3.0, 3).0.unwrap_err();
    let bytes = std::fs::read(&path).unwrap();
    let last = (0..bytes.len())
        .find(|&length| Answers::<f64>::from_bytes(&bytes[..length]).unwrap().len() == 2)
        .unwrap();
    for place in 0..last {
        let mut damaged = bytes.clone();
        damaged[place] ^= 0x10;
        std::fs::write(&path, damaged).unwrap();
        let words = match place {
            0..20 => "some other kind of file",
            20..24 => "format version",
            _ => "which begins at byte",
        };
        assert_refused(&path, words, || run(&path, 3.0, 0).0);
    }
}

#[test]
fn the_checkpoint_of_another_function_or_another_run_is_refused() {
    let path = fresh_path("another");
    run(&path, 3.0, 20).0.unwrap_err();
    assert_refused(&path, "another answer", || run(&path, 3.001, u64::MAX).0);
    let solver = || keeping(&path, Settings::new());
    assert_refused(&path, "number of variables", || {
        solver().solve(&mut Ball::new(&[0.0], 1.0)?)
    });
    assert_refused(&path, "number of summands", || {
        solver().solve(&mut cube(10.0))
    });
    assert_refused(&path, "bounds", || Minimizer::sum(solver(), cube(9.0), 1));
    assert_refused(&path, "binary digits", || {
        let mut narrow = Solver::<f32>::default();
        narrow.checkpoint(&path);
        narrow.begin(D, &[])
    });

    let running = Minimizer::sum(solver(), cube(10.0), 1).unwrap();
    assert_refused(&path, "in use", || run(&path, 3.0, u64::MAX).0);
    drop(running);
    assert_optimal(&run(&path, 3.0, u64::MAX).0.unwrap(), 1.0);
}

/// One set of each built-in kind around the origin, with this number in the one at `place`.
fn built_in(place: usize, number: f64) -> Result<Intersection<'static>, Error> {
    let n = |own: usize| if own == place { number } else { 50.0 };
    Intersection::new(2)
        .with(Ball::new(&[0.0, 0.0], n(0))?)?
        .with(Bounds::new(&[-50.0, -50.0], &[50.0, n(1)])?)?
        .with(HalfSpace::new(&[1.0, 0.0], -n(2))?)?
        .with(Polyhedron::at_most(dmatrix![1.0, n(3) / 50.0], &[n(4)])?)?
        .with(Ellipsoid::new(
            &[0.0, 0.0],
            &dmatrix![1.0 / 2500.0, 0.0; 0.0, 0.125 / n(5)],
        )?)?
        .with(SecondOrderCone::new(
            dmatrix![1.0, 1.0],
            &[0.0],
            &[0.0, 0.0],
            n(6),
        )?)?
        .with(
            MatrixInequality::new(2)
                .with_sparse_block(2, [(0, 0, 0, n(7)), (0, 1, 1, 5e8), (1, 0, 1, n(8))])?,
        )?
        .with(Preimage::new(
            Ball::new(&[0.0], 50.0)?,
            dmatrix![1.0, 0.0],
            &[n(9) - 50.0],
        )?)
}

/// The least of |x − 3| + |y − 3| on the built-in sets and on x + y ≤ 4, which an oracle tests. It is 2.
fn on_built_in(path: &Path, set: Intersection, calls: &Cell<u64>) -> Result<Optimum, Error> {
    let budget = oracle_fn(2, |x: &[f64], cuts| {
        if x[0] + x[1] > 4.0 {
            cuts.push_sparse([(0, -1.0), (1, -1.0)], -4.0)
                .with_label("budget");
        }
        Ok(())
    });
    let distances = Objective::sum(2, |x: &[f64], evaluation| {
        calls.set(calls.get() + 1);
        for j in 0..2 {
            let mut slope = [0.0; 2];
            slope[j] = (x[j] - 3.0).signum();
            evaluation
                .push(j, (x[j] - 3.0).abs(), &slope)
                .with_label(7 + j);
        }
        Ok(())
    });
    let mut all = Intersection::new(2).with(set)?.with_guarded(budget)?;
    keeping(path, Settings::new()).minimize(&mut all, distances)
}

#[test]
fn a_file_of_version_1_is_used_whole_and_only_for_its_own_data() {
    let (path, calls) = (fresh_path("version-1"), Cell::new(0));
    std::fs::write(&path, VERSION_1).unwrap();
    for place in 0..10 {
        assert_refused(&path, "built-in sets", || {
            on_built_in(&path, built_in(place, 51.0)?, &calls)
        });
    }
    let optimum = on_built_in(&path, built_in(0, 50.0).unwrap(), &calls).unwrap();
    assert_optimal(&optimum, 2.0);
    assert!(calls.get() <= TESTS + 1, "{calls:?}");
    let labels: Vec<Label> = optimum
        .weights()
        .iter()
        .map(|term| term.label().clone())
        .collect();
    assert!(
        [7.into(), 8.into(), "budget".into()]
            .iter()
            .all(|label| labels.contains(label)),
        "{labels:?}"
    );
}

#[test]
#[ignore = "makes the file that the test above reads, which no later release may replace"]
fn make_version_1() {
    assert_optimal(
        &on_built_in(
            &fresh_path("new"),
            built_in(0, 50.0).unwrap(),
            &Cell::new(0),
        )
        .unwrap(),
        2.0,
    );
}

#[test]
fn mutated_files_give_answers_or_an_error() {
    for_seeds(2000, |rng| {
        let mut bytes = VERSION_1.to_vec();
        for _ in 0..rng.random_range(1..4) {
            let place = rng.random_range(0..bytes.len());
            bytes[place] = [0, 1, 0x7f, 0xf0, 0xff, rng.random()][rng.random_range(0..6)];
        }
        check(&bytes);
    });
}

/// The unit ball around (2, …, 2), as each kind of oracle. It fails when it has no calls `left`.
fn ball_as(kind: usize, centre: f64, left: &Cell<u64>) -> Box<dyn SeparationOracle + '_> {
    let way = move |x: &[f64]| -> Result<(Vec<f64>, f64), insphere::OracleError> {
        left.set(left.get().checked_sub(1).ok_or("the worker is lost")?);
        let way: Vec<f64> = x.iter().map(|x| x - centre).collect();
        let length = way.iter().map(|w| w * w).sum::<f64>().sqrt();
        Ok((way.iter().map(|w| w / length).collect(), length))
    };
    match kind {
        0 => Box::new(oracle_fn(D, move |x: &[f64], cuts| {
            let (out, length) = way(x)?;
            if length > 1.0 + cuts.tolerance() {
                cuts.push_iter(
                    out.iter().map(|w| -w),
                    -1.0 - centre * out.iter().sum::<f64>(),
                );
            }
            Ok(())
        })),
        1 => Box::new(
            Sublevel::new(D, 1.0, move |x: &[f64], slope: &mut [f64]| {
                let (out, length) = way(x)?;
                slope.copy_from_slice(&out);
                Ok(length)
            })
            .unwrap(),
        ),
        _ => Box::new(Projected::new(D, move |x: &[f64], nearest: &mut [f64]| {
            let (out, length) = way(x)?;
            for j in 0..D {
                nearest[j] = if length > 1.0 { centre + out[j] } else { x[j] };
            }
            Ok(())
        })),
    }
}

#[test]
fn each_kind_of_oracle_goes_on_and_is_told_from_another() {
    let cost: Vec<f64> = (0..D).map(|j| j as f64 - 2.0).collect();
    let truth = 2.0 * cost.iter().sum::<f64>() - cost.iter().map(|c| c * c).sum::<f64>().sqrt();
    for kind in 0..3 {
        let path = fresh_path(&format!("oracle-{kind}"));
        let run = |path: &Path, centre: f64, most: u64| {
            let left = Cell::new(most);
            let mut set = Intersection::new(D)
                .with(cube(10.0))
                .unwrap()
                .with(ball_as(kind, centre, &left))
                .unwrap();
            (
                keeping(path, Settings::new()).minimize(&mut set, Objective::linear(&cost)),
                most - left.get(),
            )
        };
        let (whole, calls) = run(&fresh_path("oracle"), 2.0, 10_000);
        run(&path, 2.0, calls * 2 / 3).0.unwrap_err();
        assert_refused(&path, "another answer", || run(&path, 2.01, 10_000).0);
        let (optimum, rest) = run(&path, 2.0, 10_000);
        let (optimum, whole) = (optimum.unwrap(), whole.unwrap());
        assert!(
            optimum.bound().unwrap() <= truth && (optimum.value().unwrap() - truth).abs() < 1e-4
        );
        assert_eq!(
            (optimum.point(), optimum.violation()),
            (whole.point(), whole.violation())
        );
        assert!(
            rest <= calls - calls * 2 / 3 + 2 * TESTS + 1,
            "{kind}: {rest} of {calls}"
        );
    }
}

#[test]
fn ask_and_tell_go_on_and_keep_no_faulty_answer() {
    let path = fresh_path("asked");
    let search = |most: usize| {
        let mut solver = keeping(&path, Settings::new());
        solver.begin(D, &[]).unwrap();
        for calls in 0..most {
            let Ask::Query(mut faulty) = solver.ask().unwrap() else {
                return Some(calls);
            };
            faulty.cuts().push(&[f64::NAN; D], 0.0);
            solver.tell(faulty).unwrap_err();
            let Ask::Query(mut query) = solver.ask().unwrap() else {
                unreachable!()
            };
            let ((x, cuts), mut slope) = (query.parts(), [0.0; D]);
            let excess = bowl(x, 3.0, &mut slope) - 1.001;
            if excess > 0.0 {
                let product: f64 = slope.iter().zip(x).map(|(g, x)| g * x).sum();
                cuts.push_iter(slope.map(|g| -g), excess - product);
            }
            solver.tell(query).unwrap();
        }
        None
    };
    let whole = search(10_000).unwrap();
    std::fs::remove_file(&path).unwrap();
    assert_eq!(search(whole - 5), None);
    assert_eq!(search(10_000), Some(5 + 1));
}

#[cfg(feature = "double-double")]
#[test]
fn a_wide_type_keeps_all_its_digits() {
    use insphere::DoubleDouble;
    use insphere::num_traits::{Float, NumCast};

    let (path, real) = (fresh_path("wide"), |x: f64| {
        <DoubleDouble as NumCast>::from(x).unwrap()
    });
    let run = || {
        let mut solver = Solver::default();
        solver.checkpoint(&path);
        let function = Objective::convex(|x: &[DoubleDouble], slope| {
            let e = x[0] - real(1.0) / real(3.0);
            slope[0] = e + e + e.signum();
            Ok(e * e + e.abs())
        });
        solver
            .minimize(&mut Intersection::new(1), function)
            .unwrap()
    };
    let (first, second) = (run(), run());
    assert!(
        first.point() == second.point()
            && second.stats().oracle_calls <= TESTS + 2
            && first.stats().oracle_calls > TESTS + 2
    );
}

#[test]
fn a_run_that_is_killed_at_random_moments_repeats_few_calls() {
    const PATH: &str = "INSPHERE_KILLED_RUN";

    if let Some(path) = std::env::var_os(PATH) {
        let slow = Objective::convex(|x, slope| {
            println!("\ncall");
            std::thread::sleep(Duration::from_micros(500));
            Ok(bowl(x, 3.0, slope))
        });
        assert_optimal(
            &keeping(path.as_ref(), Settings::new().unchanged(true))
                .minimize(&mut cube(10.0), slow)
                .unwrap(),
            1.0,
        );
        return println!("\ndone");
    }
    let (path, mut rng, (mut calls, mut kills)) = (fresh_path("killed"), rng(1), (0, 0));
    loop {
        let mut child = Command::new(std::env::current_exe().unwrap())
            .args(["killed_at_random_moments", "--nocapture"])
            .env(PATH, &path)
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap())
            .lines()
            .map(Result::unwrap);
        let mut said: Vec<String> = lines
            .by_ref()
            .filter(|line| line == "call" || line == "done")
            .take(rng.random_range(1..12))
            .collect();
        std::thread::sleep(Duration::from_micros(rng.random_range(0..1000)));
        child.kill().unwrap();
        child.wait().unwrap();
        said.extend(lines);
        calls += said.iter().filter(|line| *line == "call").count() as u64;
        if said.iter().any(|line| line == "done") {
            break;
        }
        kills += 1;
        assert!(kills < 200, "{said:?}");
    }
    let whole = least(&mut Solver::default(), 3.0, u64::MAX).1;
    assert!(
        calls <= whole + kills,
        "{calls} calls after {kills} kills, for {whole}"
    );
}
