//! Every kind of run on sets that touch, just miss, lie far away or have a big-M row. What an answer claims is
//! held against exact arithmetic and the planted truth, and a stated share of the runs must be decided.

use std::time::Duration;

use insphere::model::Model;
use insphere::sets::Polyhedron;
use insphere::{Objective, Optimum, Outcome, SeparationOracle, Settings, Solver};
use num_rational::BigRational;
use num_traits::{Signed, Zero};
use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64;

use crate::planted::{Matrix, Problem, Set, Vector, vector};
use crate::seeded::{only_seed, repeats, rng};
use crate::simplex::{Row, Truth, exact, minimize, nearest, sides};

const TOLERANCE: f64 = 1.5e-8;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Run {
    Solve,
    Linear,
    Convex,
    Nearest,
    Interior,
}

const RUNS: [Run; 5] = [
    Run::Solve,
    Run::Linear,
    Run::Convex,
    Run::Nearest,
    Run::Interior,
];

/// What an answer of any kind claims.
#[derive(Debug, Default)]
struct Claim {
    is_decided: bool,
    is_empty: bool,
    is_unbounded: bool,
    /// With its violation.
    point: Option<(Vec<f64>, f64)>,
    value: Option<f64>,
    bound: Option<f64>,
    radius: Option<f64>,
    margin: Option<f64>,
}

impl Claim {
    fn of_outcome(outcome: &Outcome) -> Self {
        Self {
            is_decided: !matches!(outcome, Outcome::Undecided { .. }),
            is_empty: outcome.certificate().is_some(),
            point: outcome
                .point()
                .map(<[f64]>::to_vec)
                .zip(outcome.violation()),
            ..Self::default()
        }
    }

    fn of_optimum(optimum: &Optimum) -> Self {
        let point = match optimum {
            Optimum::Unbounded { point, .. } => Some(point.clone()),
            _ => optimum.point().map(<[f64]>::to_vec),
        };
        assert_eq!(point.is_some(), optimum.violation().is_some());
        Self {
            is_decided: !matches!(optimum, Optimum::Undecided { .. }),
            is_empty: matches!(optimum, Optimum::Infeasible { .. }),
            is_unbounded: matches!(optimum, Optimum::Unbounded { .. }),
            point: point.zip(optimum.violation()),
            value: optimum.value(),
            bound: optimum.bound(),
            radius: optimum.reach().and_then(|reach| reach.radius()),
            margin: None,
        }
    }

    /// The run's objective is `c`·x, or the distance from `target` in the 1-norm or the 2-norm.
    fn of(run: Run, set: &mut dyn SeparationOracle, c: &[f64], target: &[f64]) -> Self {
        let mut solver = solver();
        let taxicab = |x: &[f64], slope: &mut [f64]| {
            for j in 0..x.len() {
                slope[j] = (x[j] - target[j]).signum();
            }
            Ok(x.iter().zip(target).map(|(x, t)| (x - t).abs()).sum())
        };
        match run {
            Run::Solve => Self::of_outcome(&solver.solve(set).unwrap()),
            Run::Nearest => Self::of_outcome(&solver.nearest(set, target).unwrap()),
            Run::Linear => Self::of_optimum(&solver.minimize(set, Objective::linear(c)).unwrap()),
            Run::Convex => {
                Self::of_optimum(&solver.minimize(set, Objective::convex(taxicab)).unwrap())
            }
            Run::Interior => {
                let interior = solver.most_interior(set).unwrap();
                let mut claim = Self::of_optimum(interior.optimum());
                if let Some((point, _)) = &mut claim.point {
                    point.pop();
                }
                Self {
                    margin: interior.margin(),
                    ..claim
                }
            }
        }
    }
}

fn solver() -> Solver<'static> {
    Solver::new(
        Settings::new()
            .max_oracle_calls(3000)
            .time_limit(Duration::from_secs(60)),
    )
}

fn dot(a: impl Iterator<Item = f64>, x: &[BigRational]) -> BigRational {
    a.zip(x).map(|(a, x)| exact(a) * x).sum()
}

fn is_semidefinite(mut matrix: Vec<Vec<BigRational>>) -> bool {
    while let Some(mut row) = matrix.pop() {
        let pivot = row.swap_remove(matrix.len());
        if pivot.is_negative()
            || pivot.is_zero() && row[..matrix.len()].iter().any(|entry| !entry.is_zero())
        {
            return false;
        }
        for (i, other) in matrix.iter_mut().enumerate().filter(|_| !pivot.is_zero()) {
            for j in 0..=i {
                other[j] -= &row[i] * &row[j] / &pivot;
            }
        }
    }
    true
}

/// Whether `x` misses the set by at most `violation`, exactly. With none, rows may be missed by its rounding.
fn is_within(set: &Set, x: &[f64], violation: f64) -> bool {
    let (point, allowed): (Vec<BigRational>, _) =
        (x.iter().map(|&x| exact(x)).collect(), exact(violation));
    let meets = |a: &[f64], b: f64| {
        let terms: f64 = a.iter().zip(x).map(|(a, x)| (a * x).abs()).sum();
        let rounding = if violation == 0.0 {
            terms * f64::EPSILON
        } else {
            0.0
        };
        dot(a.iter().copied(), &point) + &allowed + exact(rounding) >= exact(b)
    };
    let is_at_most = |square: BigRational, length: BigRational| {
        !length.is_negative() && square <= &length * &length
    };
    let way = |centre: &Vector| -> Vec<BigRational> {
        point
            .iter()
            .zip(centre)
            .map(|(x, &c)| x - exact(c))
            .collect()
    };
    match set {
        Set::Rows(a, b) => (0..b.len()).all(|i| meets(a.row(i).transpose().as_slice(), b[i])),
        Set::Half(a, b) => meets(a.as_slice(), *b),
        Set::Ball(centre, radius) => is_at_most(
            way(centre).iter().map(|w| w * w).sum(),
            exact(*radius) + allowed,
        ),
        Set::Ellipsoid(centre, a) => {
            let (p, w) = (a.tr_mul(a), way(centre));
            let form = (0..w.len())
                .map(|i| dot((0..w.len()).map(|j| p[(i.max(j), i.min(j))]), &w) * &w[i]);
            is_at_most(form.sum(), exact(1.0) + allowed)
        }
        Set::Cone(a, b, c, e) => {
            let entries = (0..b.len()).map(|i| dot(a.row(i).iter().copied(), &point) + exact(b[i]));
            is_at_most(
                entries.map(|y| &y * &y).sum(),
                dot(c.iter().copied(), &point) + exact(*e) + allowed,
            )
        }
        Set::Pencil(f0, f) => {
            let entry = |i: usize, j: usize| {
                let shift = if i == j {
                    allowed.clone()
                } else {
                    BigRational::zero()
                };
                exact(f0[(i, j)]) + dot(f.iter().map(|f| f[(i, j)]), &point) + shift
            };
            is_semidefinite(
                (0..f0.nrows())
                    .map(|i| (0..=i).map(|j| entry(i, j)).collect())
                    .collect(),
            )
        }
        // Its function defines it.
        Set::Taxicab(..) => set.violation(&Vector::from_column_slice(x)) <= violation,
    }
}

/// Judges one run on sets that are planted `gap` apart at this `distance` from the origin, and says whether it
/// was decided.
fn judge_planted(rng: &mut Pcg64, run: Run, gap: f64, distance: f64) -> bool {
    let mut problem = Problem::new(rng, None, gap);
    let d = problem.point.len();
    problem.sets.push(Set::Ball(problem.point.clone(), 100.0));
    let shift = vector(rng, d) * distance;
    let sets: Vec<Set> = problem
        .sets
        .iter()
        .map(|set| set.pulled_back(&Matrix::identity(d, d), &-&shift))
        .collect();
    let planted = &problem.point + &shift;
    let (c, target) = (vector(rng, d), &planted + vector(rng, d));
    let claim = Claim::of(
        run,
        &mut problem.intersection(&sets),
        c.as_slice(),
        target.as_slice(),
    );

    let has_planted = sets
        .iter()
        .all(|set| is_within(set, planted.as_slice(), f64::MIN_POSITIVE));
    assert!(
        !(claim.is_unbounded || claim.is_empty && has_planted),
        "{claim:?}"
    );
    let at_planted = match run {
        Run::Linear => c.dot(&planted),
        Run::Convex => (&planted - &target).lp_norm(1),
        _ => 0.0,
    };
    if let Some(bound) = claim.bound.filter(|_| has_planted) {
        assert!(
            bound <= at_planted + 1e-14 * (1.0 + 10.0 * distance),
            "{claim:?}"
        );
    }
    let Some((x, violation)) = claim.point.clone() else {
        return claim.is_decided;
    };
    assert!(
        sets.iter().all(|set| is_within(set, &x, violation)),
        "{claim:?}"
    );
    assert!(gap <= 0.0 || violation > 0.0, "{claim:?}");
    let x = Vector::from_vec(x);
    if claim.is_decided {
        assert!(violation <= TOLERANCE + 1e-12 * x.amax(), "{claim:?}");
        assert!(gap > -1e-3 || violation == 0.0, "{claim:?}");
        assert!(
            claim.radius.is_none_or(|radius| x.amax() < radius),
            "{claim:?}"
        );
    }
    if run == Run::Linear && violation == 0.0 {
        let point: Vec<BigRational> = x.iter().map(|&x| exact(x)).collect();
        assert!(
            exact(claim.value.unwrap()) >= dot(c.iter().copied(), &point),
            "{claim:?}"
        );
    }
    if run == Run::Nearest && has_planted {
        assert!(
            (&x - &target).norm() <= (&planted - &target).norm() + 1e-5,
            "{claim:?}"
        );
    }
    if let Some(margin) = claim.margin.filter(|&margin| margin > 0.0) {
        for sign in [1.0, -1.0] {
            let edge =
                &x + c.normalize() * sign * (margin - 4.0 * f64::EPSILON * x.norm()).max(0.0);
            assert!(
                sets.iter()
                    .all(|set| is_within(set, edge.as_slice(), 1e-13 * distance)),
                "{claim:?}"
            );
        }
    }
    claim.is_decided
}

/// Has each kind of run judged on so many cases, of which at least the share `least` must be decided.
fn for_each_run(cases: u64, least: f64, judge: impl Fn(&mut Pcg64, Run) -> bool) {
    let cases = cases * repeats();
    for run in RUNS {
        if let Some(seed) = only_seed() {
            println!("{run:?}: {}", judge(&mut rng(seed), run));
            continue;
        }
        let is_decided = |&seed: &u64| {
            let case = std::panic::AssertUnwindSafe(|| judge(&mut rng(seed), run));
            std::panic::catch_unwind(case)
                .unwrap_or_else(|_| panic!("{run:?} with the seed {seed}"))
        };
        let decided = (0..cases).filter(is_decided).count();
        println!("{run:?}: {decided} of {cases} decided");
        assert!(
            decided as f64 >= least * cases as f64,
            "{run:?}: {decided} of {cases} decided"
        );
    }
}

#[test]
fn sets_that_overlap_give_points_with_no_violation() {
    for_each_run(20, 0.95, |rng, run| judge_planted(rng, run, -1e-2, 0.0));
}

#[test]
fn sets_that_overlap_far_from_the_origin_do_too() {
    for_each_run(20, 0.9, |rng, run| judge_planted(rng, run, -1e-2, 1e6));
}

#[test]
fn sets_that_touch_give_no_false_claim() {
    for_each_run(20, 0.6, |rng, run| judge_planted(rng, run, 0.0, 0.0));
}

#[test]
fn huge_multipliers_where_sets_touch_do_not_make_a_point_the_nearest() {
    // The multipliers of this case reach 10¹², at a point that is 8% too far.
    judge_planted(&mut rng(31), Run::Nearest, 0.0, 0.0);
}

#[test]
fn sets_that_barely_overlap_give_no_false_claim() {
    for_each_run(20, 0.75, |rng, run| judge_planted(rng, run, -1e-9, 0.0));
}

#[test]
fn sets_that_just_miss_are_never_said_to_have_a_point() {
    for_each_run(20, 0.75, |rng, run| judge_planted(rng, run, 1e-10, 0.0));
}

/// Rows of whole numbers, and the cost. They meet at a point or miss it by 1, and one may switch another's variable.
struct BigM {
    a: Matrix,
    lower: Vec<f64>,
    upper: Vec<f64>,
    c: Vec<f64>,
}

impl BigM {
    fn new(rng: &mut Pcg64) -> Self {
        let (d, far) = (
            rng.random_range(2..5),
            *[1.0, 1.0, 1e6].choose(rng).unwrap(),
        );
        let mut whole = |most: i32| f64::from(rng.random_range(-most..=most));
        let mut point = Vector::from_fn(d, |_, _| whole(5) * far);
        let (mut a, c) = (
            Matrix::from_fn(2 * d, d, |_, _| whole(3)),
            (0..d).map(|_| whole(3)).collect(),
        );
        point[0] = 0.0;
        a.row_mut(0).fill(0.0);
        (a[(0, 0)], a[(1, 0)]) = (1.0, *[1e6, 1e9, -1e12].choose(rng).unwrap());
        let (mut lower, mut upper) = (Vec::new(), Vec::new());
        for value in (&a * point).iter() {
            lower.push(value - *[-1.0, 0.0, 0.0, 0.0, 1.0, 4.0].choose(rng).unwrap());
            upper.push(
                lower[lower.len() - 1]
                    + *[0.0, 7.0, f64::INFINITY, f64::INFINITY]
                        .choose(rng)
                        .unwrap(),
            );
        }
        Self { a, lower, upper, c }
    }

    fn row(&self, i: usize) -> Vec<f64> {
        self.a.row(i).iter().copied().collect()
    }

    fn exact_rows(&self) -> Vec<Row> {
        (0..self.lower.len())
            .flat_map(|i| sides(&self.row(i), self.lower[i], self.upper[i], exact))
            .collect()
    }

    /// Holds a claim against the exact truth for this cost.
    fn judge(&self, claim: &Claim, c: &[f64]) {
        let truth = minimize(
            &self.exact_rows(),
            &c.iter().map(|&c| exact(c)).collect::<Vec<_>>(),
        );
        assert!(!claim.is_empty || truth == Truth::Infeasible, "{claim:?}");
        let Some((x, violation)) = &claim.point else {
            return;
        };
        let mut sides = (0..self.lower.len()).flat_map(|i| {
            let a = Vector::from_vec(self.row(i));
            [
                Set::Half(-&a, -self.upper[i].min(f64::MAX)),
                Set::Half(a, self.lower[i]),
            ]
        });
        assert!(
            sides.all(|side| is_within(&side, x, *violation)),
            "{claim:?}"
        );
        assert!(
            truth != Truth::Infeasible || !claim.is_decided && *violation > 0.0,
            "{claim:?}"
        );
        if let (Truth::Optimal(least), true) = (&truth, c == self.c) {
            assert!(!claim.is_unbounded, "{claim:?}");
            assert!(
                claim.bound.is_none_or(|bound| exact(bound) <= *least),
                "{claim:?}"
            );
            assert!(
                *violation > 0.0 || claim.value.is_none_or(|value| exact(value) >= *least),
                "{claim:?}"
            );
        }
        assert!(
            truth != Truth::Unbounded || claim.bound.is_none(),
            "{claim:?}"
        );
    }
}

#[test]
fn rows_with_a_big_m_give_no_false_claim() {
    for_each_run(60, 0.8, |rng, run| {
        let mut rows = BigM::new(rng);
        let zero = vec![0.0; rows.c.len()];
        let (mut set, target) = (
            Polyhedron::between(rows.a.clone(), &rows.lower, &rows.upper).unwrap(),
            rows.c.clone(),
        );
        let claim = Claim::of(run, &mut set, &rows.c, &target);
        if run == Run::Linear {
            rows.judge(&claim, &rows.c);
        } else {
            rows.c.fill(f64::NAN);
            rows.judge(&claim, &zero);
        }
        let Some((x, _)) = claim.point.as_ref().filter(|_| claim.is_decided) else {
            return claim.is_decided;
        };
        if run == Run::Nearest {
            // No point of the set is far beyond the plane through the nearest one.
            let way = Vector::from_column_slice(x) - Vector::from_vec(target.clone());
            let point: Vec<BigRational> = x.iter().map(|&x| exact(x)).collect();
            let mut near = rows.exact_rows();
            for j in 0..x.len() {
                let unit: Vec<f64> = (0..x.len()).map(|i| f64::from(i == j)).collect();
                near.extend(sides(&unit, x[j] - 1.0, x[j] + 1.0, exact));
            }
            let Truth::Optimal(least) =
                minimize(&near, &way.iter().map(|&w| exact(w)).collect::<Vec<_>>())
            else {
                panic!("no point is near {claim:?}");
            };
            let rounding: f64 = way
                .iter()
                .zip(x)
                .map(|(w, x)| (w * x).abs() * 8.0 * f64::EPSILON)
                .sum();
            assert!(
                nearest(&(dot(way.iter().copied(), &point) - least))
                    <= 1e-5 * way.norm().max(1.0) + rounding,
                "{claim:?}"
            );
        }
        true
    });
}

/// Judges the optimum of the big-M model with this seed, and says whether there was a verdict.
fn is_big_m_model_decided(seed: u64) -> bool {
    let (rows, mut builder) = (BigM::new(&mut rng(seed)), Model::builder(""));
    for j in 0..rows.c.len() {
        builder
            .variable(format!("x{j}"), f64::NEG_INFINITY, f64::INFINITY)
            .unwrap();
    }
    // Tenths of the rows are the same rows, as a model's numbers are decimal.
    for i in 0..rows.lower.len() {
        let tenths = rows.row(i).into_iter().map(|a| a / 10.0).enumerate();
        builder
            .row(
                format!("r{i}"),
                tenths,
                rows.lower[i] / 10.0,
                rows.upper[i] / 10.0,
            )
            .unwrap();
    }
    builder
        .objective(rows.c.iter().copied().enumerate(), 0.0)
        .unwrap();
    let mut claim = Claim::of_optimum(&builder.build().unwrap().optimize(&mut solver()).unwrap());
    if let Some((_, violation)) = &mut claim.point {
        *violation *= 10.0 + 1e-14;
    }
    println!("seed {seed}");
    rows.judge(&claim, &rows.c);
    claim.is_decided
}

#[test]
fn models_with_a_big_m_give_no_false_claim() {
    let cases = 150 * repeats();
    let decided = (0..cases)
        .filter(|&seed| is_big_m_model_decided(seed))
        .count() as u64;
    assert!(decided * 100 >= 97 * cases, "{decided} of {cases} decided");
}

#[test]
fn a_minimum_of_zero_is_not_undercut_by_what_the_repair_cannot_resolve() {
    assert!(is_big_m_model_decided(2923));
}
