//! "Unbounded" is proven over built-in sets, and elsewhere survives probes far along its ray.

use insphere::nalgebra::{DMatrix, dmatrix};
use insphere::sets::{
    Bounds, Cone, Conic, Intersection, Polyhedron, Preimage, PsdCone, Quadratic, SecondOrderCone,
};
use insphere::{Objective, Optimum, SeparationOracle, Solver, oracle_fn};
use rand::RngExt;

use crate::seeded::for_seeds;

const INF: f64 = f64::INFINITY;

fn ray(set: &mut dyn SeparationOracle, objective: Objective) -> Option<Vec<f64>> {
    match Solver::default().minimize(set, objective).unwrap() {
        Optimum::Unbounded { direction, .. } => Some(direction),
        _ => None,
    }
}

#[test]
fn a_linear_program_in_standard_form_has_an_exact_ray() {
    for_seeds(50, |rng| {
        let (m, d) = (rng.random_range(1..5), rng.random_range(6..10));
        let mut whole = |most: i32| f64::from(rng.random_range(-most..=most));
        // The sum of the columns is zero, and that of the costs negative.
        let mut a = DMatrix::from_fn(m, d, |_, _| whole(9));
        a.set_column(0, &(a.column(0) - a.column_sum()));
        let mut c: Vec<f64> = (0..d).map(|_| whole(9)).collect();
        c[0] -= c.iter().sum::<f64>() + 1.0;
        let b = &a * DMatrix::from_fn(d, 1, |_, _| whole(5).abs());
        let rows = Polyhedron::between(&a, b.as_slice(), b.as_slice()).unwrap();
        let mut set = rows.with_bounds(&vec![0.0; d], &vec![INF; d]).unwrap();
        let ray = DMatrix::from_vec(d, 1, ray(&mut set, Objective::linear(&c)).unwrap());
        let terms = a.abs() * &ray;
        assert!(ray.min() >= 0.0 && (&a * &ray).amax() <= 1e-15 * terms.max());
        assert!(ray.iter().zip(&c).map(|(x, c)| x * c).sum::<f64>() < 0.0);
    });
}

#[test]
fn each_kind_of_built_in_set_has_its_rays() {
    let mut cone = SecondOrderCone::new(dmatrix![1.0, 0.0], &[3.0], &[0.0, 1.0], 1.0).unwrap();
    let found = ray(&mut cone, Objective::linear(&[-2.0, 1.0])).unwrap();
    assert!(found[0] <= found[1] && 2.0 * found[0] > found[1]);
    assert_eq!(ray(&mut cone, Objective::linear(&[-1.0, 2.0])), None);

    // X ⪯ 2I, by a map.
    let negated = -DMatrix::identity(3, 3);
    let mut below = Preimage::new(PsdCone::new(2).unwrap(), negated, &[2.0, 0.0, 2.0]).unwrap();
    let found = ray(&mut below, Objective::linear(&[1.0, 0.0, 0.0])).unwrap();
    assert!(found.len() == 3 && found[0] < 0.0 && found[0] * found[2] >= found[1] * found[1]);

    let g = dmatrix![1.0, 0.0; 0.0, 0.0; 0.0, 1.0];
    let mut above = Conic::new(2)
        .with(Cone::Exponential, g, &[0.0, 1.0, 0.0])
        .unwrap();
    assert!(ray(&mut above, Objective::linear(&[1.0, 1.0])).unwrap()[1] < 0.0);

    let mut trough = Quadratic::new(dmatrix![2.0, -2.0; -2.0, 2.0], &[-1.0, 0.0]).unwrap();
    let found = ray(&mut Intersection::new(2), Objective::quadratic(&trough)).unwrap();
    assert!(found[0] > 0.0 && found[0] == found[1]);
    let found = ray(&mut trough, Objective::linear(&[0.0, -1.0])).unwrap();
    assert!(found[0] > 0.0 && found[0] == found[1]);
}

#[test]
fn rows_that_meet_far_away_block_a_ray() {
    for power in [20, 28, 32, 40] {
        let rows = [([1.0, -1.0], 0.0), ([-1.0 - 2f64.powi(-power), 1.0], -1e9)];
        let a = DMatrix::from_fn(2, 2, |i, j| rows[i].0[j]);
        let mut listed = Polyhedron::at_least(a, &rows.map(|row| row.1)).unwrap();
        assert_eq!(ray(&mut listed, Objective::linear(&[0.0, -1.0])), None);
        let mut asked = oracle_fn(2, |x: &[f64], cuts| {
            for (a, b) in rows.iter().filter(|(a, b)| a[0] * x[0] + a[1] * x[1] < *b) {
                cuts.push(a, *b);
            }
            Ok(())
        });
        assert_eq!(
            ray(&mut asked, Objective::linear(&[0.0, -1.0])),
            None,
            "{power}"
        );
    }
}

/// Of `fall`(x₀) + Σ (xⱼ − 1)², in `d` variables.
fn ray_of_function(d: usize, fall: fn(f64) -> (f64, f64)) -> Option<Vec<f64>> {
    let function = Objective::convex(|x: &[f64], slope| {
        let mut value;
        (value, slope[0]) = fall(x[0]);
        for j in 1..d {
            value += (x[j] - 1.0).powi(2);
            slope[j] = 2.0 * (x[j] - 1.0);
        }
        Ok(value)
    });
    ray(&mut Intersection::new(d), function)
}

#[test]
fn a_function_that_rises_or_levels_off_is_not_unbounded() {
    for d in [1, 2, 5] {
        assert_eq!(
            ray_of_function(d, |x| (-x + (x / 1e9).powi(2), -1.0 + 2.0 * x / 1e18)),
            None
        );
        assert_eq!(
            ray_of_function(d, |x| if x < 1e18 { (-x, -1.0) } else { (-1e18, 0.0) }),
            None
        );
        assert!(
            ray_of_function(d, |x| (-x, -1.0)).is_some_and(|ray| ray[0] > 0.0),
            "{d}"
        );
    }
}

#[test]
fn a_far_end_of_a_box_is_reached() {
    let mut far = Bounds::new(&[0.0, 0.0], &[1e19, 1.0]).unwrap();
    let optimum = Solver::default()
        .minimize(&mut far, Objective::linear(&[-1.0, -1.0]))
        .unwrap();
    crate::costly::assert_optimal(&optimum, -1e19);
}
