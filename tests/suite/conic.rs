//! Rotated, exponential and power cones, and the Newton steps that finish a run.

use approx::assert_abs_diff_eq;
use insphere::nalgebra::{self, DMatrix, DVector, dmatrix};
use insphere::sets::{
    Ball, Cone, Conic, Ellipsoid, Intersection, MatrixInequality, Polyhedron, SecondOrderCone,
};
use insphere::{Cuts, Label, Objective, Optimum, SeparationOracle, Solver};
use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64;

use crate::planted::assert_is_ball;
use crate::seeded::{direction, for_seeds, rng};

fn kinds() -> [Cone; 7] {
    let weights = vec![1.0, 3.0];
    [
        Cone::SecondOrder,
        Cone::Rotated,
        Cone::Exponential,
        Cone::DualExponential,
        Cone::Power(weights.clone()),
        Cone::DualPower(weights),
        Cone::Power(vec![1.0, 99.0]),
    ]
}

/// A vector on the boundary of a cone of three rows and one on that of its dual, whose product is zero.
fn pair(cone: &Cone, rho: f64, sign: f64) -> [[f64; 3]; 2] {
    let growth = rho.exp();
    let exponential = [[growth, 1.0, rho], [1.0, growth * (rho - 1.0), -growth]];
    let power = |weights: &[f64]| {
        let alpha = weights[0] / (weights[0] + weights[1]);
        let mean = growth.powf(alpha);
        [
            [growth, 1.0, sign * mean],
            [alpha * mean / growth, (1.0 - alpha) * mean, -sign],
        ]
    };
    let swapped = |[s, y]: [[f64; 3]; 2]| [y, s];
    match cone {
        Cone::SecondOrder => [[1.0, rho.cos(), rho.sin()], [1.0, -rho.cos(), -rho.sin()]],
        Cone::Rotated => [
            [growth * growth / 2.0, 1.0, sign * growth],
            [1.0, growth * growth / 2.0, -sign * growth],
        ],
        Cone::Exponential => exponential,
        Cone::DualExponential => swapped(exponential),
        Cone::Power(weights) => power(weights),
        Cone::DualPower(weights) => swapped(power(weights)),
        _ => unreachable!(),
    }
}

fn random_pair(cone: &Cone, rng: &mut Pcg64, spread: f64) -> [DVector<f64>; 2] {
    pair(
        cone,
        rng.random_range(-spread..spread),
        *[-1.0, 1.0].choose(rng).unwrap(),
    )
    .map(|v| DVector::from_row_slice(&v).normalize())
}

fn plain(cone: &Cone, size: usize) -> Conic {
    Conic::new(size)
        .with(
            cone.clone(),
            DMatrix::identity(size, size),
            &vec![0.0; size],
        )
        .unwrap()
}

#[test]
fn cuts_are_finite_and_hold_at_every_edge() {
    let entries = [0.0, 1e-300, 1e-30, 1e-9, 1.0, 3.0, 1e9, 1e100];
    let entries: Vec<f64> = entries.iter().flat_map(|&entry| [entry, -entry]).collect();
    for cone in kinds() {
        let members: Vec<_> = (-20..=20)
            .flat_map(|k| {
                [-1.0, 1.0]
                    .map(|sign| DVector::from_row_slice(&pair(&cone, f64::from(k) * 1.5, sign)[0]))
            })
            .collect();
        let (mut set, mut cuts, mut rejected) = (plain(&cone, 3), Cuts::new(3), 0);
        for k in 0..entries.len().pow(3) {
            let x = [k, k / 16, k / 256].map(|k| entries[k % 16]);
            cuts.clear();
            set.separate(&x, &mut cuts).unwrap();
            for cut in cuts.iter() {
                let a = DVector::from_vec(cut.sphere().coefficients());
                assert!((0.1..10.0).contains(&a.norm()), "{cone} {x:?} {a}");
                assert!(
                    members
                        .iter()
                        .all(|s| a.dot(s) >= -1e-13 * a.abs().dot(&s.abs())),
                    "{cone} {x:?} {a}"
                );
                rejected += 1;
            }
        }
        assert!(rejected > 1500, "{cone}");
    }
}

#[test]
fn the_edge_is_where_the_formula_has_it() {
    for_seeds(200, |rng| {
        for cone in kinds() {
            let [s, y] = random_pair(&cone, rng, 3.0);
            for (step, is_inside) in [(1e-6, true), (-1e-6, false)] {
                let mut cuts = Cuts::new(3);
                plain(&cone, 3)
                    .separate((&s + &y * step).as_slice(), &mut cuts)
                    .unwrap();
                assert_eq!(cuts.is_empty(), is_inside, "{cone} {s}");
            }
        }
    });
}

#[test]
fn planted_programs_give_their_points_and_their_duals() {
    for_seeds(100, |rng| {
        let (d, count) = (rng.random_range(2..8), 8);
        let (x, mut c) = (direction(rng, d) * 3.0, DVector::zeros(d));
        let (mut set, mut duals) = (Conic::new(d), Vec::new());
        for k in 0..count {
            let cone = kinds()[..6].choose(rng).unwrap().clone();
            let ([s, y], g) = (
                random_pair(&cone, rng, 1.0),
                DMatrix::from_columns(&[(); 3].map(|()| direction(rng, d))).transpose(),
            );
            // Enough are tight to fix the point, and few enough to fix the duals.
            let is_tight = k < d.div_ceil(2);
            let h = &s + &y * f64::from(!is_tight) - &g * &x;
            duals.push(y * f64::from(is_tight));
            c += g.transpose() * &duals[k];
            set = set.with(cone, g, h.as_slice()).unwrap();
        }
        let optimum = Solver::default()
            .minimize(&mut set, Objective::linear(c.as_slice()))
            .unwrap();
        let truth = c.dot(&x);
        assert!(
            matches!(optimum, Optimum::Optimal { bound, value, .. } if bound <= truth + 1e-12 && truth - 1e-12 <= value),
            "{optimum}"
        );
        assert_abs_diff_eq!(optimum.point().unwrap(), x.as_slice(), epsilon = 1e-6);
        for term in optimum.weights() {
            if let Label::Cone { index, dual } = term.label() {
                duals[*index] -= DVector::from_row_slice(dual) * term.weight();
            }
        }
        assert!(duals.iter().all(|rest| rest.norm() < 1e-6), "{duals:?}");
    });
}

#[test]
fn one_cone_and_a_half_space_at_any_size() {
    for d in [1, 3, 300] {
        // With two fixed rows, each cone is the ball of radius 2.
        let g = DMatrix::identity(d, d).insert_rows(0, 2, 0.0);
        for (cone, heads) in [
            (Cone::Rotated, [1.0, 2.0]),
            (Cone::Power(vec![1.0, 3.0]), [16.0, 1.0]),
            (Cone::DualPower(vec![1.0, 1.0]), [1.0, 1.0]),
        ] {
            let ball = Conic::new(d)
                .with(cone.clone(), &g, &[&heads[..], &vec![-1.0; d]].concat())
                .unwrap();
            assert_is_ball(&ball, &direction(&mut rng(3), d), &[-1e-4, 1e-4]);
        }
    }
}

#[test]
fn the_greatest_entropy_at_any_size() {
    for n in [1, 3, 150] {
        // tᵢ ≤ −pᵢ ln pᵢ, where the p add up to 1.
        let mut cones = Conic::new(2 * n);
        for i in 0..n {
            let g = DMatrix::from_fn(3, 2 * n, |row, j| {
                f64::from((row, j) == (1, i) || (row, j) == (2, n + i))
            });
            cones = cones.with(Cone::Exponential, g, &[1.0, 0.0, 0.0]).unwrap();
        }
        let total = Polyhedron::between(
            DMatrix::from_fn(1, 2 * n, |_, j| f64::from(j < n)),
            &[1.0],
            &[1.0],
        )
        .unwrap();
        let mut set = Intersection::new(2 * n)
            .with(total)
            .unwrap()
            .with(cones)
            .unwrap();
        let optimum = Solver::default()
            .minimize(
                &mut set,
                Objective::linear(&[vec![0.0; n], vec![-1.0; n]].concat()),
            )
            .unwrap();
        assert!(
            matches!(optimum, Optimum::Optimal { value, .. } if (value + (n as f64).ln()).abs() < 6e-6),
            "{n}: {optimum}"
        );
    }
}

#[test]
fn newton_steps_finish_a_run_on_any_built_in_set() {
    let (eye, zero) = (DMatrix::identity(2, 2), [0.0; 2]);
    let disc = MatrixInequality::new(2)
        .with_block(
            &eye,
            &[dmatrix![1.0, 0.0; 0.0, -1.0], dmatrix![0.0, 1.0; 1.0, 0.0]],
        )
        .unwrap();
    let sets: [Box<dyn SeparationOracle>; 4] = [
        Box::new(Ball::new(&zero, 1.0).unwrap()),
        Box::new(Ellipsoid::new(&zero, &eye).unwrap()),
        Box::new(SecondOrderCone::new(eye.clone(), &zero, &zero, 1.0).unwrap()),
        Box::new(disc),
    ];
    for mut set in sets {
        let mut solver = Solver::new(insphere::Settings::new().start(&[5.0, -9.0]));
        let optimum = solver
            .minimize(&mut set, Objective::linear(&[3.0, 4.0]))
            .unwrap();
        assert_abs_diff_eq!(optimum.point().unwrap(), &[-0.6, -0.8][..], epsilon = 1e-11);
        assert_eq!(optimum.violation(), Some(0.0));
    }
}

#[test]
fn a_cone_of_the_wrong_shape_is_refused() {
    for (cone, rows, cause) in [
        (Cone::Exponential, 4, "is 4, expected 3"),
        (Cone::Rotated, 1, "at least 2"),
        (Cone::Power(vec![1.0, 0.0]), 3, "weight 1 of cone 0"),
        (Cone::Power(Vec::new()), 3, "the sum of the weights"),
    ] {
        let error = Conic::new(1)
            .with(cone, DMatrix::zeros(rows, 1), &vec![0.0; rows])
            .unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn a_guarded_part_bounds_a_cone_that_the_steps_would_follow_from_outside() {
    for (d, cap) in [(3, 15.0), (12, 1e3), (40, 2.0)] {
        // The greatest sum over ‖(x₁, …)‖ ≤ x₀ with x₁ ≤ 0.1 and x₀ ≤ cap, of which only an oracle knows.
        let tail = DMatrix::from_fn(d - 1, d, |i, j| f64::from(j == i + 1));
        let mut axis = vec![0.0; d];
        axis[0] = 1.0;
        let cone = SecondOrderCone::new(tail, &vec![0.0; d - 1], &axis, 0.0).unwrap();
        let caps = insphere::oracle_fn(d, |x: &[f64], cuts| {
            if let Some((j, most)) = [(1, 0.1), (0, cap)]
                .into_iter()
                .find(|&(j, most)| x[j] > most)
            {
                cuts.push_sparse([(j, -1.0)], -most);
            }
            Ok(())
        });
        let mut set = insphere::sets::Intersection::new(d)
            .with(cone)
            .unwrap()
            .with_guarded(caps)
            .unwrap();
        let optimum = Solver::default()
            .minimize(&mut set, Objective::linear(&vec![-1.0; d]))
            .unwrap();
        let truth = -cap - 0.1 - ((cap * cap - 0.01) * (d - 2) as f64).sqrt();
        assert!(
            matches!(optimum, insphere::Optimum::Optimal { value, bound, .. } if bound <= truth && value - truth <= 1e-6 * -truth),
            "{d} {optimum:?}"
        );
    }
}
