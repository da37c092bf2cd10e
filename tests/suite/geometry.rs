//! The geometry of `insphere::sphere` against the paper's closed forms.

use std::f64::consts::PI;

use approx::{assert_abs_diff_eq, assert_relative_eq};
use insphere::Error;
use insphere::nalgebra::{DMatrix, DVector, dmatrix, dvector};
use insphere::sphere::{
    GreatSphere, beta, deficiency, dehomogenize, homogenize, is_nearly_positively_spanning,
    is_positively_spanning, psi, psi_normal, touching_sphere, vertex_diameter, violation,
    volume_factor,
};
use rand::RngExt;
use rand_pcg::Pcg64;

use crate::seeded::{direction, for_seeds};

/// A spherical simplex on Sᵈ whose circumcentre lies inside it.
struct Simplex {
    d: usize,
    vertices: DMatrix<f64>,
    circumcentre: DVector<f64>,
    /// cos R′, under 1/√(d + 1) as Lemma 3.5 asks.
    cosine: f64,
}

impl Simplex {
    /// Lifts d + 1 positively spanning directions of the equator to one height, and turns them.
    fn random(rng: &mut Pcg64) -> Self {
        let d = rng.random_range(2..9);
        let cosine = rng.random_range(0.01..1.0) / (d as f64 + 1.0).sqrt();
        let mut directions: Vec<_> = (0..d).map(|_| direction(rng, d)).collect();
        let weighted = directions.iter().map(|u| u * rng.random_range(0.1..1.0));
        directions.push(-weighted.sum::<DVector<f64>>().normalize());
        let lift = |u: &DVector<f64>| (u * (1.0 - cosine * cosine).sqrt()).push(cosine);
        let lifted: Vec<_> = directions.iter().map(lift).collect();
        let mirror = direction(rng, d + 1);
        let turn = DMatrix::identity(d + 1, d + 1) - &mirror * mirror.transpose() * 2.0;
        Self {
            d,
            vertices: &turn * DMatrix::from_columns(&lifted),
            circumcentre: turn.column(d).into_owned(),
            cosine,
        }
    }

    /// Row i is normal to the face opposite vertex i, and an edge of the polar cosimplex.
    fn faces(&self) -> DMatrix<f64> {
        self.vertices.clone().try_inverse().unwrap()
    }
}

/// Formula (7): cos D_v of the regular simplex on Sᵈ with this cos R′.
fn regular_cosine(d: usize, cosine: f64) -> f64 {
    let (d, square) = (d as f64, cosine * cosine);
    ((d + 1.0) * square - 1.0) / (1.0 + (d - 1.0) * (d + 1.0) * square).sqrt()
}

#[test]
fn homogenization_is_formula_3_and_inverts() {
    assert_relative_eq!(homogenize(&[2.0, -2.0]), dvector![2.0, -2.0, 1.0] / 3.0);
    for_seeds(100, |rng| {
        let d = rng.random_range(1..9);
        let x = direction(rng, d) * 10f64.powi(rng.random_range(-200..200));
        let y = homogenize(x.as_slice());
        assert_relative_eq!(y.norm(), 1.0, max_relative = 1e-14);
        let back = dehomogenize(y.as_slice()).unwrap();
        assert_relative_eq!(back, x, epsilon = 0.0, max_relative = 1e-14);
    });
}

#[test]
fn only_the_upper_half_sphere_dehomogenizes() {
    for y in [&[1.0, 0.0][..], &[0.6, -0.8], &[1.0, f64::NAN], &[]] {
        assert_eq!(dehomogenize(y), None, "{y:?}");
    }
}

#[test]
fn a_great_sphere_separates_as_its_hyperplane_does() {
    for_seeds(100, |rng| {
        let (a, b) = (direction(rng, 4), rng.random_range(-2.0..2.0));
        let x = direction(rng, 4) * 3.0;
        let sphere = GreatSphere::from_half_space(a.as_slice(), b).unwrap();
        let product = sphere.normal().dot(&homogenize(x.as_slice()));
        assert_abs_diff_eq!(product * 10f64.sqrt(), a.dot(&x) - b, epsilon = 1e-14);
    });
}

#[test]
fn violation_is_that_of_the_worst_unit_normal() {
    let normals = dmatrix![5.0, 0.0; 0.0, 0.1];
    assert_eq!(violation(&normals, &[3.0, 4.0]).unwrap(), 0.0);
    assert_relative_eq!(violation(&normals, &[-3.0, 4.0]).unwrap(), 0.6);
    assert_relative_eq!(violation(&normals, &[-3.0, -4.0]).unwrap(), 0.8);
    assert_eq!(violation(&DMatrix::zeros(2, 0), &[1.0, 0.0]).unwrap(), 0.0);
}

#[test]
fn a_right_triangle_is_touched_from_its_hypotenuse_at_any_scale() {
    for scale in [1e-200, 1.0, 1e200] {
        let triangle = dmatrix![0.0, 6.0, 0.0; 0.0, 0.0, 8.0; 1.0, 1.0, 1.0] * scale;
        let sphere = touching_sphere(&triangle).unwrap().unwrap();
        let centre = sphere.centre() / scale;
        assert_abs_diff_eq!(centre, dvector![3.0, 4.0, 1.0], epsilon = 1e-13);
        assert_abs_diff_eq!(sphere.radius() / scale, 5.0, epsilon = 1e-13);
        assert_abs_diff_eq!(*sphere.weights(), dvector![0.0, 0.5, 0.5], epsilon = 1e-13);
    }
}

#[test]
fn proposition_2_5_holds_for_random_points_of_the_sphere() {
    let mut seen = [0; 2];
    let mut rng = crate::seeded::rng(25);
    for _ in 0..300 {
        let count = rng.random_range(1..=5);
        let points: Vec<_> = (0..count).map(|_| direction(&mut rng, 5)).collect();
        let q = DMatrix::from_columns(&points);
        let sphere = touching_sphere(&q).unwrap().unwrap();
        for point in &points {
            let distance = (point - sphere.centre()).norm();
            assert_abs_diff_eq!(distance, sphere.radius(), epsilon = 1e-10);
        }
        assert_abs_diff_eq!(sphere.weights().sum(), 1.0, epsilon = 1e-10);
        assert_abs_diff_eq!(&q * sphere.weights(), *sphere.centre(), epsilon = 1e-10);

        let inside = sphere.weights().min() >= 0.0;
        assert_eq!(is_nearly_positively_spanning(&q).unwrap(), inside);
        if let Some(deficiency) = deficiency(&q).unwrap() {
            let expected = (1.0 - sphere.radius().powi(2)).sqrt();
            assert_abs_diff_eq!(deficiency, expected, epsilon = 1e-9);
        }
        seen[usize::from(inside)] += 1;
    }
    assert!(seen.iter().all(|&count| count > 20), "{seen:?}");
}

#[test]
fn the_deficiency_is_the_cosine_of_the_circumradius() {
    for_seeds(100, |rng| {
        let simplex = Simplex::random(rng);
        let found = deficiency(&simplex.vertices).unwrap().unwrap();
        assert_abs_diff_eq!(found, simplex.cosine, epsilon = 1e-9);
        assert!(!is_positively_spanning(&simplex.vertices).unwrap());
    });
}

#[test]
fn positively_spanning_takes_independence_and_the_origin_in_the_hull() {
    let spans = |points: DMatrix<f64>| is_positively_spanning(&points).unwrap();
    assert!(spans(dmatrix![1.0, 0.0, -1.0; 0.0, 1.0, -1.0]));
    assert!(spans(dmatrix![1.0, -2.0; 1.0, -2.0]));
    assert!(!spans(dmatrix![1.0, 0.0, 1.0; 0.0, 1.0, 1.0]));
    assert!(!spans(dmatrix![1.0, -1.0; 1e-6, 1e-6]));
    assert!(!spans(dmatrix![1.0, -1.0, 0.0, 0.0; 0.0, 0.0, 1.0, -1.0]));
}

#[test]
fn the_regular_simplex_has_the_vertex_diameter_of_lemma_3_3() {
    for d in 1..12 {
        for cosine in [0.01f64, 0.2, 0.5, 0.9] {
            let m = d as f64 + 1.0;
            let entry = |i, j| {
                let outward = (f64::from(i == j) - 1.0 / m) / (1.0 - 1.0 / m).sqrt();
                cosine / m.sqrt() + (1.0 - cosine * cosine).sqrt() * outward
            };
            let found = vertex_diameter(&DMatrix::from_fn(d + 1, d + 1, entry)).unwrap();
            assert_abs_diff_eq!(
                found.angle.cos(),
                regular_cosine(d, cosine),
                epsilon = 1e-12
            );
        }
    }
}

#[test]
fn no_simplex_has_a_smaller_vertex_diameter_than_the_regular_one() {
    for_seeds(200, |rng| {
        let simplex = Simplex::random(rng);
        let angle = vertex_diameter(&simplex.vertices).unwrap().angle;
        assert!(angle.cos() <= regular_cosine(simplex.d, simplex.cosine) + 1e-10);
    });
}

#[test]
fn the_vertex_of_greatest_weight_gives_the_vertex_diameter() {
    for_seeds(200, |rng| {
        let simplex = Simplex::random(rng);
        let weights = simplex
            .vertices
            .clone()
            .lu()
            .solve(&simplex.circumcentre)
            .unwrap();
        let arc = |i: usize| {
            let vertex = simplex.vertices.column(i);
            vertex.angle(&(&simplex.circumcentre - vertex * weights[i]))
        };
        let longest = (0..=simplex.d).map(arc).fold(0.0, f64::max);
        let found = vertex_diameter(&simplex.vertices).unwrap();
        assert_abs_diff_eq!(found.angle, longest, epsilon = 1e-8);
        assert_eq!(found.vertex, weights.imax());
    });
}

#[test]
fn bound_12_confines_the_feasible_points_to_a_zone() {
    for_seeds(200, |rng| {
        let simplex = Simplex::random(rng);
        let found = vertex_diameter(&simplex.vertices).unwrap();
        let sine = (PI - found.angle).sin();
        assert!(sine <= (simplex.d as f64 + 1.0) * simplex.cosine + 1e-10);
        let edge = simplex.faces().row(found.vertex).transpose().normalize();
        let height = simplex.vertices.column(found.vertex).dot(&edge);
        assert!(0.0 < height && height <= sine + 1e-10);
    });
}

#[test]
fn psi_is_formula_14() {
    for_seeds(100, |rng| {
        let (alpha, x) = (rng.random_range(0.1..10.0f64), direction(rng, 3));
        let divisor = (1.0 + (alpha * alpha - 1.0) * x[0] * x[0]).sqrt();
        let image = psi(alpha, &[7.0, 0.0, 0.0], x.as_slice()).unwrap();
        let expected = dvector![alpha * x[0], x[1], x[2]] / divisor;
        assert_abs_diff_eq!(image, expected, epsilon = 1e-13);
    });
}

#[test]
fn psi_fixes_its_pole_for_any_alpha() {
    for alpha in [1e-30, 0.5, 1e30] {
        let image = psi(alpha, &[0.0, 1.0], &[0.0, -1.0]).unwrap();
        assert_relative_eq!(image, dvector![0.0, -1.0]);
    }
}

#[test]
fn psi_and_its_action_on_normals_keep_each_point_on_its_side() {
    for_seeds(200, |rng| {
        let [axis, normal, x] = [(); 3].map(|()| direction(rng, 5));
        let alpha = rng.random_range(1.5..10.0);
        let map = |x: &DVector<f64>| psi(alpha, axis.as_slice(), x.as_slice()).unwrap();
        let image = psi_normal(alpha, axis.as_slice(), normal.as_slice()).unwrap();
        assert_eq!(image.dot(&map(&x)) > 0.0, normal.dot(&x) > 0.0);
        let on_the_boundary = &x - &normal * normal.dot(&x);
        assert_abs_diff_eq!(image.dot(&map(&on_the_boundary)), 0.0, epsilon = 1e-12);
    });
}

#[test]
fn the_volume_factor_15_is_the_jacobian_of_psi() {
    const STEP: f64 = 1e-6;
    for_seeds(100, |rng| {
        let (d, alpha) = (rng.random_range(1..8), rng.random_range(0.3..4.0));
        let [axis, x] = [(); 2].map(|()| direction(rng, d + 1));
        let map = |x: DVector<f64>| psi(alpha, axis.as_slice(), x.as_slice()).unwrap();
        let derivative = |j: usize| {
            let step = DVector::from_fn(d + 1, |i, _| if i == j { STEP } else { 0.0 });
            (map(&x + &step) - map(&x - &step)) / (2.0 * STEP)
        };
        // Ψ is constant along x. Sending x to Ψ(x) adds a unit edge across the tangent spaces.
        let columns: Vec<_> = (0..=d).map(derivative).collect();
        let jacobian = DMatrix::from_columns(&columns) + map(x.clone()) * x.transpose();
        let factor = volume_factor(alpha, axis.dot(&x), d);
        assert_relative_eq!(jacobian.determinant(), factor, max_relative = 1e-6);
    });
}

#[test]
fn within_beta_the_transform_gains_three_halves_and_little_more() {
    for d in [1, 2, 10, 1000, 1_000_000] {
        let spare = (4.0f64 / 3.0).powf(1.0 / (d as f64 + 2.0));
        let factor = volume_factor(2.0, beta::<f64>(d), d);
        assert_relative_eq!(factor, 1.5 * spare, max_relative = 1e-9);
    }
}

#[test]
fn dependent_or_no_points_have_no_touching_sphere() {
    let repeated = dmatrix![1.0, 1.0; 0.0, 0.0];
    let collinear = dmatrix![0.0, 1.0, 2.0; 1.0, 2.0, 3.0];
    let shapes = [(3, 0), (0, 0), (0, 2), (2, 2), (1, 200_000)];
    let zeros = shapes.map(|(rows, columns)| DMatrix::zeros(rows, columns));
    for points in [repeated, collinear].into_iter().chain(zeros) {
        assert_eq!(touching_sphere(&points).unwrap(), None);
        assert_eq!(deficiency(&points).unwrap(), None);
        assert!(vertex_diameter(&points).is_err());
    }
    assert_eq!(deficiency(&DMatrix::zeros(0, 1)).unwrap(), Some(0.0));
}

#[test]
fn bad_input_is_an_error_of_its_kind() {
    let (plane, x) = (DMatrix::<f64>::identity(2, 2), [1.0, 0.0]);
    for value in [f64::NAN, f64::INFINITY] {
        let points = dmatrix![1.0, 0.0; value, 1.0];
        let errors = [
            touching_sphere(&points).err(),
            is_positively_spanning(&points).err(),
            vertex_diameter(&points).err(),
            violation(&points, &x).err(),
            psi(2.0, &x, &[value, 0.0]).err(),
            GreatSphere::from_half_space(&x, value).err(),
        ];
        for error in errors {
            assert!(matches!(error, Some(Error::NotFinite { .. })), "{error:?}");
        }
        assert!(psi(value, &x, &x).is_err());
    }
    for error in [violation(&plane, &[1.0]).err(), psi(2.0, &x, &[1.0]).err()] {
        assert!(matches!(error, Some(Error::Dimension { .. })), "{error:?}");
    }
    let errors = [
        violation(&plane, &[0.0, 0.0]).err(),
        psi(0.0, &x, &x).err(),
        psi_normal(-2.0, &x, &x).err(),
        psi(2.0, &[0.0, 0.0], &x).err(),
        vertex_diameter(&dmatrix![1.0; 0.0]).err(),
        vertex_diameter(&dmatrix![1.0, 0.0, 1.0; 0.0, 1.0, 1.0]).err(),
    ];
    for error in errors {
        assert!(matches!(error, Some(Error::OutOfRange { .. })), "{error:?}");
    }
}
