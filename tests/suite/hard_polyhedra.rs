//! Degenerate, thin, distant and badly scaled systems of linear inequalities.

use crate::instances::Example;
use crate::planted::{Matrix, Vector, assert_adds_up, gaussian, vector};
use crate::seeded::for_seeds;
use insphere::nalgebra::dmatrix;
use insphere::nalgebra_sparse::CsrMatrix;
use insphere::sets::{Coefficients, Polyhedron};
use insphere::{Outcome, Reason, Settings, Solver, solve};
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use rand_pcg::Pcg64;

const INFINITY: f64 = f64::INFINITY;

/// Rows lower ≤ a·x ≤ upper around a planted point.
#[derive(Clone)]
struct System {
    point: Vector,
    rows: Vec<(Vector, f64, f64)>,
    feasible: bool,
}

impl System {
    /// Loose rows, stated and hidden equalities, repeated and zero rows, and huge bounds; and in
    /// half of the systems a few rows that contradict each other.
    fn new(rng: &mut Pcg64) -> Self {
        let d = rng.random_range(2..25);
        let (density, idle) = (*[0.25, 1.0].choose(rng).unwrap(), rng.random_range(0..2));
        let normal = |rng: &mut Pcg64| {
            let mut a = vector(rng, d).map(|a| {
                if rng.random_bool(density) {
                    (a * 64.0).round() / 64.0
                } else {
                    0.0
                }
            });
            a[rng.random_range(idle..d)] = 1.0;
            a.rows_mut(0, idle).fill(0.0);
            a
        };
        let mut system = Self {
            point: vector(rng, d) * 2.0,
            rows: Vec::new(),
            feasible: rng.random(),
        };
        for _ in 0..rng.random_range(0..4 * d) {
            system.push(normal(rng), -rng.random_range(0.0..2.0), INFINITY);
        }
        for _ in 0..rng.random_range(0..=d / 3) {
            system.push(normal(rng), 0.0, 0.0);
        }
        for group in 0..rng.random_range(1..4) {
            let normals: Vec<Vector> = (0..rng.random_range(1..=d / 2))
                .map(|_| normal(rng))
                .collect();
            let gap = match group {
                0 if !system.feasible => *[1e-3, 1.0].choose(rng).unwrap(),
                _ => *[0.0, -1e-9, -1e-6].choose(rng).unwrap(),
            };
            system.push(-normals.iter().sum::<Vector>(), gap, INFINITY);
            normals
                .into_iter()
                .for_each(|a| system.push(a, 0.0, INFINITY));
        }
        system.push(Vector::zeros(d), -1.0, 0.0);
        system.push(normal(rng), -1e12, 1e12);
        system.rows.extend_from_within(..system.rows.len() / 4);
        system.rows.shuffle(rng);
        system
    }

    fn push(&mut self, a: Vector, under: f64, over: f64) {
        let value = a.dot(&self.point);
        self.rows.push((a, value + under, value + over));
    }

    /// Solves for y, where x = units∘y + shift, with each row multiplied by its factor.
    fn assert_decided(&self, rng: &mut Pcg64, units: &Vector, shift: &Vector, factors: &[f64]) {
        let (n, d) = (self.rows.len(), self.point.len());
        let factors: Vec<f64> = (0..n).map(|_| *factors.choose(rng).unwrap()).collect();
        let a = Matrix::from_fn(n, d, |i, j| self.rows[i].0[j] * units[j] * factors[i]);
        let moved = |i: usize, bound: f64| (bound - self.rows[i].0.dot(shift)) * factors[i];
        let (lower, upper): (Vec<_>, Vec<_>) = (0..n)
            .map(|i| (moved(i, self.rows[i].1), moved(i, self.rows[i].2)))
            .unzip();
        let matrix = if rng.random() {
            Coefficients::from(&a)
        } else {
            CsrMatrix::from(&a).into()
        };
        let mut set = Polyhedron::between(matrix, &lower, &upper).unwrap();
        let boxed = rng.random();
        let is_rounded = factors
            .iter()
            .chain(units)
            .any(|factor| factor.log2().fract() != 0.0);
        if boxed {
            set = set.with_bounds(&vec![-1e12; d], &vec![1e12; d]).unwrap();
        }
        match solve(&mut set).unwrap() {
            Outcome::Feasible { point, .. } => {
                assert!(self.feasible, "called feasible");
                let x = Vector::from(point).component_mul(units) + shift;
                for (a, lower, upper) in &self.rows {
                    let allowed = 2e-5 + 1e-12 * a.abs().dot(&x.abs());
                    assert!(
                        (lower - allowed..upper + allowed).contains(&a.dot(&x)),
                        "{lower} {} {upper} {}",
                        a.dot(&x),
                        x.amax()
                    );
                }
            }
            Outcome::Infeasible { proof, .. } => {
                assert!(!self.feasible, "called infeasible");
                assert_adds_up(proof.certificate().unwrap());
            }
            // Rounding can leave rows that were planted apart with common points, very far away.
            Outcome::Undecided {
                reason: Reason::WeakCertificate,
                ..
            } if !self.feasible && !boxed && is_rounded => {}
            Outcome::Undecided { reason, stats, .. } => {
                panic!("{reason:?}, d = {d}, {}: {stats:?}", self.feasible)
            }
        }
    }
}

#[test]
fn degenerate_systems_are_decided() {
    for_seeds(200, |rng| {
        let system = System::new(rng);
        system.assert_decided(
            rng,
            &system.point.map(|_| 1.0),
            &(&system.point * 0.0),
            &[1.0],
        );
    });
}

#[test]
fn degenerate_systems_are_decided_a_million_from_the_origin() {
    for_seeds(200, |rng| {
        let system = System::new(rng);
        let shift = vector(rng, system.point.len()).normalize() * 1e6;
        system.assert_decided(rng, &system.point.map(|_| 1.0), &shift, &[1.0]);
    });
}

#[test]
fn degenerate_systems_are_decided_in_units_eight_orders_apart() {
    for_seeds(200, |rng| {
        let (system, sizes) = (System::new(rng), [1e-4, 1e-2, 1.0, 1e2, 1e4]);
        let units = system.point.map(|_| *sizes.choose(rng).unwrap());
        system.assert_decided(rng, &units, &(&units * 0.0), &sizes);
    });
}

#[test]
fn degenerate_systems_are_decided_in_units_that_scale_them_exactly() {
    for_seeds(200, |rng| {
        let (system, sizes) = (System::new(rng), [-14, -7, 0, 7, 14].map(|k| 2f64.powi(k)));
        let units = system.point.map(|_| *sizes.choose(rng).unwrap());
        system.assert_decided(rng, &units, &(&units * 0.0), &sizes);
    });
}

#[test]
fn a_contradiction_in_tiny_units_is_not_lost_in_the_tolerance() {
    // x₀ is of the order 10⁻⁸, and 10⁸x₀ + x₁ ≥ 3 is out of reach by 1.
    let a = dmatrix![1e8, 1.0];
    let mut set = Polyhedron::at_least(a, &[3.0])
        .unwrap()
        .with_bounds(&[0.0; 2], &[1e-8, 1.0])
        .unwrap();
    assert_adds_up(solve(&mut set).unwrap().certificate().unwrap());
}

#[test]
fn a_set_that_begins_far_away_is_not_called_empty() {
    for distance in [1e6, 1e10, 1e15, 1e30, 1e100] {
        let outcome =
            solve(&mut Polyhedron::at_least(dmatrix![1.0, 1.0], &[distance]).unwrap()).unwrap();
        assert!(
            outcome
                .point()
                .is_some_and(|x| x[0] + x[1] >= distance * (1.0 - 1e-12)),
            "{outcome:?}"
        );
    }
    // A wedge of this angle, turned off the axes, opens at 1/angle.
    for angle in [1e-3, 1e-6, 1e-8, 1e-10, 1e-12] {
        let a = dmatrix![0.6, 0.8; -0.6 + 0.8 * angle, -0.8 - 0.6 * angle];
        let outcome = solve(&mut Polyhedron::at_least(a, &[1.0, 0.0]).unwrap()).unwrap();
        assert!(
            outcome.point().is_some()
                || angle < 1e-8 && matches!(outcome, Outcome::Undecided { .. }),
            "{angle}: {outcome:?}"
        );
    }
}

#[test]
fn inconsistent_equalities_and_a_zero_row_prove_themselves() {
    let a = dmatrix![1.0, 2.0; 3.0, 6.0];
    let outcome = solve(&mut Polyhedron::between(&a, &[1.0, 4.0], &[1.0, 4.0]).unwrap()).unwrap();
    assert_adds_up(outcome.certificate().unwrap());
    assert!(
        solve(&mut Polyhedron::between(&a, &[0.1, 0.3], &[0.1, 0.3]).unwrap())
            .unwrap()
            .point()
            .is_some()
    );

    let outcome =
        solve(&mut Polyhedron::at_least(dmatrix![1.0; 0.0], &[5.0, 1e-3]).unwrap()).unwrap();
    assert_eq!(outcome.certificate().unwrap().terms().len(), 1);
}

#[test]
fn as_many_equalities_as_variables_leave_one_point_to_judge() {
    for_seeds(20, |rng| {
        let (a, x) = (gaussian(rng, 6, 6), vector(rng, 6));
        let b = &a * &x;
        let set = Polyhedron::between(&a, b.as_slice(), b.as_slice()).unwrap();
        for (shift, feasible) in [(-0.1, true), (0.1, false)] {
            let mut set = set
                .clone()
                .with_bounds(x.add_scalar(shift).as_slice(), &[INFINITY; 6])
                .unwrap();
            let outcome = solve(&mut set).unwrap();
            assert_eq!(
                (outcome.point().is_some(), outcome.certificate().is_some()),
                (feasible, !feasible)
            );
        }
    });
}

#[test]
fn the_paper_s_examples_come_out_right_at_160_variables() {
    for example in Example::ALL {
        let (a, b, planted) = example.planted(160, 1280, example.number() as u64);
        let outcome = solve(&mut Polyhedron::at_least(&a, &b).unwrap()).unwrap();
        if !example.is_feasible() {
            assert_adds_up(outcome.certificate().unwrap());
            continue;
        }
        let x = Vector::from_column_slice(outcome.point().unwrap());
        assert!((&a * &x - Vector::from(b)).min() > -1e-8);
        assert!(example != Example::Ex2 || (x - Vector::from(planted)).amax() < 1e-4);
    }
}

#[test]
fn single_precision_decides_the_paper_s_examples() {
    for_seeds(60, |rng| {
        let (example, d) = (*Example::ALL.choose(rng).unwrap(), rng.random_range(1..30));
        let (a, b) = example.generate(d, 8 * d, rng.random());
        let single: Vec<f32> = b.iter().map(|&b| b as f32).collect();
        let settings = if rng.random() {
            Settings::new()
        } else {
            Settings::new().max_cuts(1)
        };
        let mut set = Polyhedron::at_least(a.clone().cast::<f32>(), &single).unwrap();
        match Solver::new(settings).solve(&mut set).unwrap() {
            Outcome::Feasible { point, .. } => {
                let x = Vector::from_iterator(d, point.into_iter().map(f64::from));
                assert!(example.is_feasible() && (&a * x - Vector::from(b)).min() > -3e-3);
            }
            outcome => assert!(
                !example.is_feasible() && outcome.certificate().is_some(),
                "{d} {outcome:?}"
            ),
        }
    });
}

#[cfg(feature = "parallel")]
#[test]
fn any_number_of_threads_gives_the_same_answer() {
    use insphere::sets::MatrixInequality;

    let rng = &mut crate::seeded::rng(1);
    let (a, b) = Example::Ex2.generate(12, 50_000, 1);
    let mut pencil = MatrixInequality::new(3);
    for _ in 0..3 {
        let f: Vec<Matrix> = (0..3)
            .map(|_| gaussian(rng, 50, 50).symmetric_part())
            .collect();
        pencil = pencil
            .with_block(&(Matrix::identity(50, 50) - &f[0] * 5.0), &f)
            .unwrap();
    }
    let points = [1, 2, 5].map(|threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| {
                let outcomes = [
                    solve(&mut Polyhedron::at_least(&a, &b).unwrap()),
                    solve(&mut pencil.clone()),
                ];
                outcomes.map(|outcome| outcome.unwrap().point().unwrap().to_vec())
            })
    });
    assert!(points[0] == points[1] && points[0] == points[2]);
}
