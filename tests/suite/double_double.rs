//! The same generic code in 31 digits.
#![cfg(feature = "double-double")]

use insphere::nalgebra::{DMatrix, dmatrix};
use insphere::num_traits::Float;
use insphere::sets::*;
use insphere::{
    DoubleDouble, Objective, Outcome, Reason, Scalar, SeparationOracle, Settings, Solver, solve,
};

fn wide(x: f64) -> DoubleDouble {
    x.into()
}

#[test]
fn arithmetic_keeps_31_digits_and_the_special_values() {
    let [two, three, seven] = [2.0, 3.0, 7.0].map(wide);
    for error in [
        seven / three * three - seven,
        two.sqrt().powi(2) - two,
        seven.ln().exp() - seven,
        three.hypot(wide(4.0)) - wide(5.0),
    ] {
        assert!(error.abs() < wide(1e-29), "{error}");
    }
    assert_eq!((wide(1e20) + wide(0.5)).floor(), wide(1e20));
    assert_eq!((wide(1e20) - wide(0.5)).floor(), wide(1e20) - wide(1.0));
    assert_eq!(DoubleDouble::infinity() - seven, DoubleDouble::infinity());
    assert_eq!(seven / wide(0.0), DoubleDouble::infinity());
    assert_eq!(
        (wide(0.0).sqrt(), wide(-3.0).exp2()),
        (wide(0.0), wide(0.125))
    );
    assert!((-two).sqrt().is_nan());
}

/// Three rows that miss each other by `gap`, in variables whose unit is 10⁻¹⁰.
fn in_tiny_units<T: Scalar + From<f64>>(gap: f64) -> Outcome<T> {
    let a = dmatrix![3.1, 0.7; -1.3, 2.9; -1.1, -4.3].map(|a| <T as From<f64>>::from(a * 1e10));
    solve(&mut Polyhedron::at_least(a, &[gap, 0.0, 0.0].map(Into::into)).unwrap()).unwrap()
}

#[test]
fn it_finds_a_certificate_whose_weights_f64_cannot_hold() {
    let narrow = in_tiny_units::<f64>(0.1);
    assert!(narrow.certificate().unwrap().radius() < 1e6, "{narrow:?}");
    assert!(
        in_tiny_units::<DoubleDouble>(0.1)
            .certificate()
            .unwrap()
            .radius()
            > wide(1e12)
    );
}

/// |3x − 1| ≤ 10⁻²⁰, with no tolerance.
fn near_a_third<T: Scalar + From<f64>>() -> Outcome<T> {
    let [one, three, width]: [T; 3] = [1.0, 3.0, 1e-20].map(Into::into);
    let mut oracle = insphere::oracle_fn(1, |x: &[T], cuts| {
        let error = x[0].mul_add(three, -one);
        if error.abs() > width {
            cuts.push(&[-error.signum() * three], -error.signum() - width);
        }
        Ok(())
    });
    solve(&mut oracle).unwrap()
}

#[test]
fn it_finds_a_set_that_lies_between_two_neighbouring_f64s() {
    assert!(matches!(
        near_a_third::<f64>(),
        Outcome::Undecided {
            reason: Reason::Precision,
            ..
        }
    ));
    let x = near_a_third::<DoubleDouble>().point().unwrap()[0];
    assert!((x - wide(3.0).recip()).abs() < wide(1e-20));
}

#[test]
fn every_set_is_told_from_a_half_space_that_misses_it_by_1e_minus_13() {
    let (zero, one) = (wide(0.0), wide(1.0));
    let identity = DMatrix::<DoubleDouble>::identity(2, 2);
    let ball = || Ball::new(&[zero; 2], one).unwrap();
    let pencil = [
        dmatrix![1.0, 0.0; 0.0, -1.0].map(wide),
        dmatrix![0.0, 1.0; 1.0, 0.0].map(wide),
    ];
    let squares = |x: &[DoubleDouble], gradient: &mut [DoubleDouble]| {
        gradient.copy_from_slice(&[x[0] + x[0], x[1] + x[1]]);
        Ok(x[0] * x[0] + x[1] * x[1])
    };
    let lift = dmatrix![1.0, 0.0; 0.0, 1.0; -1.0, 0.0].map(wide);
    let [a, b] = [wide(3.0) / wide(5.0), wide(4.0) / wide(5.0)];
    // Over each of these, the greatest value of ax + by is 1.
    let sets: [Box<dyn SeparationOracle<DoubleDouble>>; 8] = [
        Box::new(ball()),
        Box::new(Ellipsoid::new(&[zero; 2], &identity).unwrap()),
        Box::new(SecondOrderCone::new(&identity, &[zero; 2], &[zero; 2], one).unwrap()),
        Box::new(
            MatrixInequality::new(2)
                .with_block(&identity, &pencil)
                .unwrap(),
        ),
        Box::new(Preimage::new(PsdCone::new(2).unwrap(), lift, &[one, zero, one]).unwrap()),
        Box::new(Sublevel::new(2, one, squares).unwrap()),
        Box::new(Bounds::new(&[zero; 2], &[a, b]).unwrap()),
        Box::new(Polyhedron::at_most(&identity, &[a, b]).unwrap()),
    ];
    for (i, mut set) in sets.into_iter().enumerate() {
        for (gap, meets) in [(-1e-13, true), (1e-13, false)] {
            let beyond = HalfSpace::new(&[a, b], one + wide(gap)).unwrap();
            let outcome = solve(
                &mut Intersection::new(2)
                    .with(&mut set)
                    .unwrap()
                    .with(beyond)
                    .unwrap(),
            )
            .unwrap();
            assert_eq!(
                (outcome.point().is_some(), outcome.certificate().is_some()),
                (meets, !meets),
                "{i}"
            );
        }
    }
}

#[test]
fn it_minimizes_beyond_the_digits_of_f64() {
    let mut disc = Ball::new(&[wide(0.0); 2], wide(1.0)).unwrap();
    let mut solver = Solver::new(Settings::new().tolerance(wide(1e-22)).gap(wide(1e-20)));
    let optimum = solver
        .minimize(&mut disc, Objective::linear(&[wide(1.0); 2]))
        .unwrap();
    assert!(
        (optimum.value().unwrap() + wide(2.0).sqrt()).abs() < wide(2e-20),
        "{optimum:?}"
    );
}

#[test]
fn a_logarithm_keeps_its_digits_over_the_whole_range() {
    for (x, high, low) in [
        (5e-324, -744.4400719213812, -4.422444340918698e-14),
        (3e-300, -689.6769156095456, 3.55803606729799e-14),
        (7e-100, -228.31259915034926, 2.03882015737636e-15),
        (1.5, 0.4054651081081644, -2.8811380259626426e-18),
        (2e75, 173.38702915511337, 3.986139924588438e-15),
        (1.7e308, 709.7268368932282, 3.0936421257994655e-14),
    ] {
        let error = wide(x).ln() - wide(high) - wide(low);
        let allowed = DoubleDouble::epsilon() * wide((high.abs() + 1.0) / 2.0);
        assert!(error.abs() < allowed, "{x}: {error}");
    }
}
