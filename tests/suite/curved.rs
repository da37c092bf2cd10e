//! Curved sets whose answers are known in closed form. Every run must reach its verdict.

use insphere::sets::{
    Ball, Bounds, Ellipsoid, HalfSpace, Intersection, MatrixInequality, Projected, SecondOrderCone,
    Sublevel,
};
use insphere::{
    Cuts, Objective, Optimum, OracleError, Reach, Reason, SeparationOracle, Settings, Solver,
};
use rand::RngExt;
use rand_pcg::Pcg64;

use crate::planted::{Matrix, Vector, gaussian, rotation, vector};
use crate::seeded::{direction, for_seeds, rng};

const SIZES: [usize; 3] = [1, 3, 300];
const GAP: f64 = 1e-6;

/// The run is optimal, its bound is true, and its value is within the gap of the `least` one.
#[track_caller]
fn assert_least(optimum: &Optimum, least: f64) {
    let Optimum::Optimal { value, bound, .. } = *optimum else {
        panic!("{optimum}, where the least value is {least}");
    };
    let size = least.abs().max(1.0);
    assert!(bound <= least + 1e-13 * size, "{bound} is over {least}");
    assert!((value - least).abs() <= GAP * size, "{value} for {least}");
}

fn lowest(set: &mut impl SeparationOracle, cost: &Vector) -> Optimum {
    let objective = Objective::linear(cost.as_slice());
    Solver::default().minimize(set, objective).unwrap()
}

/// Asks for the `least` cost over a set, for a point a little over that, and for a proof a little under it.
/// `violation` is the set's definition.
#[track_caller]
fn assert_decided<S: SeparationOracle + Clone + 'static>(
    set: &S,
    cost: &Vector,
    least: f64,
    violation: impl Fn(&Vector) -> f64,
) -> Optimum {
    let optimum = lowest(&mut set.clone(), cost);
    assert_least(&optimum, least);
    assert!(violation(&Vector::from_column_slice(optimum.point().unwrap())) < 1e-7);
    for shift in [1e-3, -1e-3] {
        let level = least + shift * least.abs().max(1.0);
        let under = HalfSpace::new((-cost).as_slice(), -level).unwrap();
        let both = Intersection::new(cost.len()).with(set.clone()).unwrap();
        let outcome = insphere::solve(&mut both.with(under).unwrap()).unwrap();
        if shift > 0.0 {
            let point = outcome.point().unwrap_or_else(|| panic!("{outcome}"));
            let point = Vector::from_column_slice(point);
            assert!(violation(&point) < 1e-7 && cost.dot(&point) <= level + 1e-9);
        } else {
            assert!(outcome.certificate().is_some(), "{outcome}");
        }
    }
    optimum
}

#[test]
fn one_ball_is_decided_at_every_size() {
    for d in SIZES {
        let rng = &mut rng(d as u64);
        let (centre, cost, radius) = (vector(rng, d), vector(rng, d), 0.7);
        let ball = Ball::new(centre.as_slice(), radius).unwrap();
        let least = cost.dot(&centre) - radius * cost.norm();
        let optimum = assert_decided(&ball, &cost, least, |x| (x - &centre).norm() - radius);
        assert_eq!(optimum.reach(), Some(Reach::Everywhere));
        assert!(optimum.stats().oracle_calls <= 40, "{optimum}");
    }
}

#[test]
fn one_ellipsoid_is_decided_at_every_size() {
    for d in SIZES {
        let rng = &mut rng(d as u64);
        let (centre, cost) = (vector(rng, d), vector(rng, d));
        let axes = Vector::from_fn(d, |_, _| rng.random_range(0.3..3.0));
        let p = Matrix::from_diagonal(&axes.map(|axis: f64| axis.powi(-2)));
        let ellipsoid = Ellipsoid::new(centre.as_slice(), &p).unwrap();
        let least = cost.dot(&centre) - cost.component_mul(&axes).norm();
        let optimum = assert_decided(&ellipsoid, &cost, least, |x| {
            (x - &centre).component_div(&axes).norm() - 1.0
        });
        assert_eq!(optimum.reach(), Some(Reach::Everywhere));
        assert!(optimum.stats().oracle_calls <= 2 * d as u64 + 100);
    }
}

/// The set ‖(y − p, 1)‖ ≤ t in the variables (y, t), and a cost g·y + t with ‖g‖ < 1.
struct Hyperboloid {
    apex: Vector,
    cost: Vector,
    least: f64,
}

impl Hyperboloid {
    fn new(d: usize) -> Self {
        let rng = &mut rng(d as u64);
        let (apex, slope) = (vector(rng, d - 1), direction(rng, d - 1) * 0.6);
        let least = slope.dot(&apex) + (1.0 - slope.norm_squared()).sqrt();
        let cost = slope.push(1.0);
        Self { apex, cost, least }
    }

    fn violation(&self, x: &Vector) -> f64 {
        let last = self.apex.len();
        (x.rows(0, last) - &self.apex).norm().hypot(1.0) - x[last]
    }
}

#[test]
fn one_cone_is_decided_at_every_size() {
    for d in SIZES {
        let sheet = Hyperboloid::new(d);
        let (mut a, mut c) = (Matrix::identity(d, d), vec![0.0; d]);
        (a[(d - 1, d - 1)], c[d - 1]) = (0.0, 1.0);
        let b = (-&sheet.apex).push(1.0);
        let cone = SecondOrderCone::new(a, b.as_slice(), &c, 0.0).unwrap();
        _ = assert_decided(&cone, &sheet.cost, sheet.least, |x| sheet.violation(x));
    }
}

/// The ball ‖x − centre‖ ≤ 1 is the set where I + (x − centre)eᵀ + e(x − centre)ᵀ ⪰ 0, with e a further axis.
#[test]
fn one_matrix_inequality_is_decided_at_every_size() {
    for d in SIZES {
        let rng = &mut rng(d as u64);
        let (centre, cost) = (direction(rng, d) * 2.0, vector(rng, d));
        let diagonal = (0..=d).map(|i| (0, i, i, 1.0));
        let arrow = (0..d).flat_map(|j| [(0, j, d, -centre[j]), (j + 1, j, d, 1.0)]);
        let block = MatrixInequality::new(d)
            .with_sparse_block(d + 1, diagonal.chain(arrow))
            .unwrap();
        let least = cost.dot(&centre) - cost.norm();
        _ = assert_decided(&block, &cost, least, |x| (x - &centre).norm() - 1.0);
    }
}

/// The least t with tI ⪰ S + Σ yᵢAᵢ, where the Aᵢ vanish on a top eigenvector of S.
#[test]
fn a_dense_matrix_inequality_is_decided_at_every_size() {
    for (d, size) in [(1, 4), (3, 4), (300, 26)] {
        let rng = &mut rng(d as u64);
        let turn = rotation(rng, size);
        let turned = |m: Matrix| {
            let m = &turn * m * turn.transpose();
            (&m + m.transpose()) * 0.5
        };
        let spectrum = Vector::from_fn(size, |i, _| 2.0 - i as f64 / size as f64);
        let constant = turned(-Matrix::from_diagonal(&spectrum));
        let mut terms = Vec::new();
        for _ in 1..d {
            let mut entries = gaussian(rng, size, size);
            entries[(0, 0)] = 0.0;
            terms.push(turned(entries));
        }
        terms.push(Matrix::identity(size, size));
        let block = MatrixInequality::new(d)
            .with_block(&constant, &terms)
            .unwrap();
        _ = assert_decided(&block, &Vector::zeros(d - 1).push(1.0), 2.0, |x| {
            let parts = terms.iter().zip(x).map(|(term, &x)| term * x);
            let sum = parts.fold(constant.clone(), |sum, part| sum + part);
            -sum.symmetric_eigenvalues().min()
        });
    }
}

/// At a planted point the block is S ± I/100, and every Fᵢ vanishes on the null vector of S.
#[test]
fn a_thin_set_with_a_large_block_takes_few_calls() {
    let (d, size) = (50, 140);
    for margin in [0.01, -0.01] {
        let rng = &mut rng(1);
        let mut constant = Matrix::identity(size, size) * (0.5 + margin);
        constant[(0, 0)] = margin;
        let mut terms = Vec::new();
        for x in &vector(rng, d) {
            let mut entries = gaussian(rng, size, size) / (2.0 * size as f64).sqrt();
            entries[(0, 0)] = 0.0;
            let term = &entries + entries.transpose();
            constant -= &term * *x;
            terms.push(term);
        }
        let block = MatrixInequality::new(d).with_block(&constant, &terms);
        let outcome = insphere::solve(&mut block.unwrap()).unwrap();
        assert_eq!(outcome.point().is_some(), margin > 0.0, "{outcome}");
        assert_eq!(outcome.certificate().is_some(), margin < 0.0, "{outcome}");
        let most_calls = if margin > 0.0 { 20 } else { 2 * d as u64 };
        assert!(outcome.stats().oracle_calls <= most_calls, "{outcome:?}");
    }
}

/// A user's ball, which may tell its support function.
#[derive(Clone)]
struct OwnBall {
    centre: Vector,
    tells_support: bool,
}

impl SeparationOracle for OwnBall {
    fn dimension(&self) -> usize {
        self.centre.len()
    }

    fn separate(&mut self, x: &[f64], cuts: &mut Cuts) -> Result<(), OracleError> {
        let way = &self.centre - Vector::from_column_slice(x);
        if way.norm() > 1.0 + cuts.tolerance() {
            let normal = way.normalize();
            cuts.push(normal.as_slice(), normal.dot(&self.centre) - 1.0 - 1e-13);
        }
        Ok(())
    }

    fn support(&mut self, a: &[f64], cuts: &mut Cuts) -> Result<Option<f64>, OracleError> {
        if !self.tells_support {
            return Ok(None);
        }
        let a = Vector::from_column_slice(a);
        cuts.push(a.as_slice(), a.dot(&self.centre) - a.norm() * (1.0 + 1e-13));
        Ok(Some(self.centre.amax() + 2.0))
    }
}

#[test]
fn a_users_ball_is_decided_and_its_support_function_saves_the_calls_of_the_proof() {
    for d in [1, 3, 100] {
        let rng = &mut rng(d as u64);
        let (centre, cost) = (vector(rng, d), vector(rng, d));
        let least = cost.dot(&centre) - cost.norm();
        for (tells_support, most_calls) in [(false, 3 * d as u64 + 40), (true, 40)] {
            let ball = OwnBall {
                centre: centre.clone(),
                tells_support,
            };
            let optimum = assert_decided(&ball, &cost, least, |x| (x - &centre).norm() - 1.0);
            assert!(optimum.stats().oracle_calls <= most_calls, "{optimum}");
            assert!(!tells_support || optimum.reach() == Some(Reach::Everywhere));
        }
    }
}

/// The proof rests on over a hundred tangents that are all but parallel.
#[test]
fn a_users_ellipsoid_in_many_variables_takes_fewer_calls_than_variables() {
    let d = 200;
    for seed in 0..4 {
        let rng = &mut rng(seed);
        let mut a = gaussian(rng, 2 * d, d) / (2.0 * d as f64).sqrt();
        for mut column in a.column_iter_mut() {
            column *= rng.random_range(-1.0..1.0_f64).exp2();
        }
        let b = vector(rng, 2 * d) / (d as f64).sqrt();
        let squares = |x: &Vector| {
            let image = &a * x - &b;
            (image.norm_squared(), a.tr_mul(&image) * 2.0)
        };
        let planted = direction(rng, d) * 2.0;
        let (level, slope) = squares(&planted);
        let mut set = insphere::oracle_fn(d, |x: &[f64], cuts| {
            let x = Vector::from_column_slice(x);
            let (value, slope) = squares(&x);
            if value > level + cuts.tolerance() {
                cuts.push((-&slope).as_slice(), value - level - slope.dot(&x))
                    .with_label("ellipsoid");
            }
            Ok(())
        });
        let optimum = lowest(&mut set, &-&slope);
        assert_least(&optimum, -slope.dot(&planted));
        let calls = optimum.stats().oracle_calls;
        assert!(calls < d as u64, "{calls} calls with seed {seed}");
    }
}

/// P ⪰ I and AᵀP + PA ⪯ −I, for a matrix A whose rightmost eigenvalue is `rate`.
fn lyapunov(rng: &mut Pcg64, n: usize, rate: f64) -> MatrixInequality {
    let mut a = gaussian(rng, n, n).upper_triangle() * 0.5;
    for i in 0..n {
        a[(i, i)] = rate - i as f64 * rng.random_range(0.2..0.6);
    }
    let turn = rotation(rng, n);
    let a = &turn * a * turn.transpose();
    let (mut basis, mut rates) = (Vec::new(), Vec::new());
    for i in 0..n {
        for j in 0..=i {
            let mut p = Matrix::zeros(n, n);
            (p[(i, j)], p[(j, i)]) = (1.0, 1.0);
            let product = &p * &a;
            rates.push(-(&product + product.transpose()));
            basis.push(p);
        }
    }
    let constant = -Matrix::identity(n, n);
    let positive = MatrixInequality::new(basis.len()).with_block(&constant, &basis);
    positive.unwrap().with_block(&constant, &rates).unwrap()
}

#[test]
fn a_lyapunov_function_exists_just_for_a_stable_system() {
    for n in [1, 2, 3, 6, 10] {
        for rate in [-0.5, -0.05, 0.05, 0.5, 2.0] {
            let outcome = insphere::solve(&mut lyapunov(&mut rng(n as u64), n, rate)).unwrap();
            assert_eq!(
                outcome.point().is_some(),
                rate < 0.0,
                "{n} {rate}: {outcome}"
            );
            assert_eq!(
                outcome.certificate().is_some(),
                rate > 0.0,
                "{n} {rate}: {outcome}"
            );
        }
    }
}

/// The proof's cuts are then small differences of their terms, and nearly the same for many vectors.
#[test]
fn a_barely_unstable_system_has_no_lyapunov_function() {
    for (n, rate) in [(3, 1e-3), (3, 1e-4), (6, 1e-3), (6, 1e-4)] {
        for seed in 0..5 {
            let outcome = insphere::solve(&mut lyapunov(&mut rng(seed), n, rate)).unwrap();
            let Some(certificate) = outcome.certificate() else {
                panic!("{n} states, rate {rate}, seed {seed}: {outcome}");
            };
            assert!(certificate.check().unwrap() >= 1e6);
        }
    }
}

/// The bounded real lemma for ω²/(s² + 2ζωs + ω²), whose peak is 1/(2ζ√(1 − ζ²)) at any ω.
#[test]
fn a_lightly_damped_system_has_its_peak_gain_at_any_frequency() {
    for omega in [1e-4, 1e-2, 1.0, 30.0, 1e3, 1e5] {
        for zeta in [0.3, 1e-2, 1e-4] {
            let (stiffness, damping) = (omega * omega, 2.0 * zeta * omega);
            // The variables are the three entries of P, and the gain.
            let entries = [
                (0, 0, 3, -1.0),
                (1, 0, 1, -1.0),
                (2, 0, 0, 2.0 * stiffness),
                (2, 0, 1, damping),
                (2, 0, 2, -stiffness),
                (2, 1, 1, -2.0),
                (3, 0, 1, stiffness),
                (3, 1, 1, 2.0 * damping),
                (3, 1, 2, -stiffness),
                (4, 2, 2, 1.0),
                (4, 3, 3, 1.0),
            ];
            let lemma = MatrixInequality::new(4).with_sparse_block(4, entries);
            let optimum = lowest(&mut lemma.unwrap(), &Vector::zeros(3).push(1.0));
            assert_least(&optimum, 0.5 / (zeta * (1.0 - zeta * zeta).sqrt()));
        }
    }
}

/// The cost 5c − Aᵀu with ‖u‖ = 5 is at least u·b − 5e, and is that wherever Ax + b is along u on the cone.
#[test]
fn an_optimum_may_be_all_along_a_cones_ray() {
    for_seeds(20, |rng| {
        let mut whole = || f64::from(rng.random_range(-4..5));
        let (shear, b, e) = ([whole(), whole(), whole()], [whole(), whole()], whole());
        let a = Matrix::from_row_slice(2, 3, &[1.0, shear[0], shear[1], 0.0, 2.0, shear[2]]);
        let (c, u) = (
            Vector::zeros(2).push(3.0),
            Vector::from_vec(vec![3.0, -4.0]),
        );
        let cost = &c * 5.0 - a.transpose() * &u;
        let mut cone = SecondOrderCone::new(a, &b, c.as_slice(), e).unwrap();
        assert_least(
            &lowest(&mut cone, &cost),
            u[0] * b[0] + u[1] * b[1] - 5.0 * e,
        );
    });
}

#[test]
fn a_set_far_from_the_start_is_found() {
    for level in [0.5, 5e-3, 1e-5] {
        let mut set = Sublevel::new(1, level, |x: &[f64], slope| {
            slope[0] = -x[0].powi(-2);
            Ok(if x[0] > 0.0 {
                x[0].recip()
            } else {
                f64::INFINITY
            })
        })
        .unwrap();
        let outcome = Solver::new(Settings::new().start(&[1.0]))
            .solve(&mut set)
            .unwrap();
        assert!(
            outcome.point().is_some_and(|x| x[0] * level > 0.99),
            "{outcome}"
        );
    }
    for_seeds(10, |rng| {
        let d = rng.random_range(1..20);
        let (centre, cost) = (direction(rng, d) * 1e6, vector(rng, d));
        let mut ball = Ball::new(centre.as_slice(), 1.0).unwrap();
        assert_least(&lowest(&mut ball, &cost), cost.dot(&centre) - cost.norm());
    });
}

#[test]
fn a_thin_ellipsoid_has_its_least_cost() {
    for_seeds(10, |rng| {
        let d = rng.random_range(2..12);
        let (centre, cost) = (vector(rng, d), vector(rng, d));
        let axes = Vector::from_fn(d, |i, _| 1e-5_f64.powf(i as f64 / (d - 1) as f64));
        let p = Matrix::from_diagonal(&axes.map(|axis| axis.powi(-2)));
        let mut ellipsoid = Ellipsoid::new(centre.as_slice(), &p).unwrap();
        let least = cost.dot(&centre) - cost.component_mul(&axes).norm();
        assert_least(&lowest(&mut ellipsoid, &cost), least);
    });
}

#[test]
fn an_objective_may_be_infinite_at_the_default_start() {
    for d in [1, 3, 30] {
        let barrier = Objective::convex(|x: &[f64], slope| {
            if x.iter().any(|&x| x <= 0.0) {
                return Ok(f64::INFINITY);
            }
            for (slope, x) in slope.iter_mut().zip(x) {
                *slope = 2.0 - x.recip();
            }
            Ok(x.iter().map(|x| 2.0 * x - x.ln()).sum())
        });
        let optimum = Solver::default().minimize(&mut Intersection::new(d), barrier);
        assert_least(&optimum.unwrap(), d as f64 * (1.0 + 2.0_f64.ln()));
    }
}

/// Σ x ln x ≤ Σ p ln p has its least cost at p, if the cost is the negated gradient there.
#[test]
fn a_constraint_may_have_no_slope_at_the_edge_of_its_domain() {
    for d in [1, 3, 30] {
        let rng = &mut rng(d as u64);
        let best = Vector::from_fn(d, |_, _| rng.random_range(0.5..0.9));
        let (level, cost) = (
            best.map(|p: f64| p * p.ln()).sum(),
            best.map(|p| -1.0 - p.ln()),
        );
        let negentropy = Sublevel::new(d, level, |x: &[f64], slope| {
            for (slope, x) in slope.iter_mut().zip(x) {
                *slope = x.ln() + 1.0;
            }
            Ok(x.iter().filter(|&&x| x > 0.0).map(|x| x * x.ln()).sum())
        });
        let orthant = Bounds::new(&vec![0.0; d], &vec![f64::INFINITY; d]).unwrap();
        let set = Intersection::new(d).with(orthant).unwrap();
        let mut set = set.with(negentropy.unwrap()).unwrap();
        assert_least(&lowest(&mut set, &cost), cost.dot(&best));
    }
}

#[test]
fn a_set_that_is_known_by_its_projection_has_its_least_cost_and_its_nearest_point() {
    for d in [1, 3, 30] {
        let rng = &mut rng(d as u64);
        let (centre, cost, way) = (vector(rng, d), vector(rng, d), direction(rng, d));
        let mut ball = Projected::new(d, |x: &[f64], nearest| {
            let offset = Vector::from_column_slice(x) - &centre;
            if offset.norm() <= 1.0 {
                nearest.copy_from_slice(x);
            } else {
                nearest.copy_from_slice((&centre + offset.normalize()).as_slice());
            }
            Ok(())
        });
        assert_least(&lowest(&mut ball, &cost), cost.dot(&centre) - cost.norm());
        let target = &centre + &way * 5.0;
        let outcome = Solver::default()
            .nearest(&mut ball, target.as_slice())
            .unwrap();
        let point = outcome.point().unwrap_or_else(|| panic!("{outcome}"));
        assert!((Vector::from_column_slice(point) - &centre - way).norm() < 1e-5);
    }
}

#[test]
fn a_function_has_its_least_value_over_a_ball() {
    for d in [1, 3, 100] {
        let rng = &mut rng(d as u64);
        let centre = vector(rng, d);
        let target = &centre + direction(rng, d) * 3.0;
        let square = Objective::convex(|x: &[f64], slope| {
            let offset = Vector::from_column_slice(x) - &target;
            slope.copy_from_slice((&offset * 2.0).as_slice());
            Ok(offset.norm_squared())
        });
        let mut ball = Ball::new(centre.as_slice(), 1.0).unwrap();
        assert_least(&Solver::default().minimize(&mut ball, square).unwrap(), 4.0);
    }
}

#[test]
fn a_run_that_ends_at_a_limit_keeps_the_bound_of_its_cuts() {
    let d = 40;
    let rng = &mut rng(1);
    let (centre, cost) = (vector(rng, d), vector(rng, d));
    let axes = Vector::from_fn(d, |_, _| rng.random_range(0.1..10.0));
    let p = Matrix::from_diagonal(&axes.map(|axis: f64| axis.powi(-2)));
    let least = cost.dot(&centre) - cost.component_mul(&axes).norm();
    for calls in [3, 8, 15] {
        let bounds = Bounds::new(&vec![-20.0; d], &vec![20.0; d]).unwrap();
        let ellipsoid = Ellipsoid::new(centre.as_slice(), &p).unwrap();
        let set = Intersection::new(d).with(bounds).unwrap();
        let mut set = set.with(ellipsoid).unwrap();
        let optimum = Solver::new(Settings::new().max_oracle_calls(calls))
            .minimize(&mut set, Objective::linear(cost.as_slice()))
            .unwrap();
        let limit = Reason::OracleCallLimit;
        assert!(matches!(optimum, Optimum::Undecided { reason, .. } if reason == limit));
        assert!(
            optimum.bound().is_some_and(|bound| bound <= least),
            "{optimum}"
        );
        assert!(!optimum.weights().is_empty());
    }
}
