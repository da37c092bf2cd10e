//! Each built-in set against an independent test of membership.

use crate::planted::{
    KINDS, Matrix, Problem, Set, Vector, assert_adds_up, gaussian, rotation, vector,
};
use crate::seeded::{direction, for_seeds};
use approx::assert_abs_diff_eq;
use insphere::nalgebra::{DMatrix, dmatrix};
use insphere::nalgebra_sparse::CsrMatrix;
use insphere::sets::*;
use insphere::{Cuts, Label, SeparationOracle, Side, solve};
use rand::RngExt;

fn cuts_at(set: &mut (impl SeparationOracle + ?Sized), x: &[f64], wanted: usize) -> Cuts {
    let mut cuts = Cuts::new(x.len());
    cuts.request(1e-8, wanted);
    set.separate(x, &mut cuts).unwrap();
    cuts
}

#[test]
fn sets_accept_members_and_cut_off_the_rest_without_losing_a_member() {
    for_seeds(300, |rng| {
        let (kind, d) = (rng.random_range(0..KINDS), rng.random_range(1..7));
        let (member, inward) = (vector(rng, d), direction(rng, d));
        let set = Set::touching(rng, kind, &member, &inward);
        let mut oracle = set.oracle();
        for _ in 0..20 {
            let x = &member + vector(rng, d) * 10f64.powi(rng.random_range(-3..2));
            let wanted = rng.random_range(1..4);
            let cuts = cuts_at(&mut oracle, x.as_slice(), wanted);
            assert!(cuts.len() <= wanted);
            assert!(set.violation(&x).abs() < 1e-6 || cuts.is_empty() == (set.violation(&x) < 0.0));
            for cut in cuts.iter() {
                assert!(cut.sphere().slack(x.as_slice()) < 0.0);
                assert!(cut.sphere().slack(member.as_slice()) > -1e-11);
            }
        }
    });
}

#[test]
fn a_preimage_has_the_verdict_of_the_set_mapped_by_hand() {
    for_seeds(100, |rng| {
        let gap = if rng.random() { 0.01 } else { -0.01 };
        let problem = Problem::new(rng, None, gap);
        // More variables than the set has, so that the preimage holds a line.
        let (d, sets) = (problem.point.len(), &problem.sets);
        let (m, q) = (rotation(rng, d + 2).rows(0, d) * 2.0, vector(rng, d));
        let sets: Vec<Set> = sets.iter().map(|set| set.rescaled(rng, 1.0)).collect();
        let mut preimage = Preimage::new(problem.intersection(&sets), &m, q.as_slice()).unwrap();
        problem.judge(&problem.sets, &solve(&mut preimage).unwrap(), |x| {
            &m * x + &q
        });
    });
}

#[test]
fn labels_and_equalities_survive_nested_combinators() {
    let pinned = Bounds::new(&[2.0, 0.0], &[2.0, 1.0]).unwrap();
    let inner = Intersection::new(2)
        .with(Ball::new(&[0.0; 2], 50.0).unwrap())
        .unwrap()
        .with(pinned)
        .unwrap();
    let mut set = Intersection::new(3)
        .with(Polyhedron::at_most(dmatrix![0.0, 0.0, 1.0], &[1.0]).unwrap())
        .unwrap()
        .with(Preimage::on_variables(inner, 3, &[2, 0]).unwrap())
        .unwrap();
    let outcome = solve(&mut set).unwrap();
    let mut named: Vec<_> = outcome
        .certificate()
        .unwrap()
        .terms()
        .iter()
        .map(|term| term.cut().to_string())
        .collect();
    named.sort();
    assert_eq!(
        named,
        [
            "part 0, upper side of row 0",
            "part 1, part 1, lower bound of variable 0"
        ]
    );
}

#[test]
fn a_polyhedron_gives_its_farthest_rows_first_whether_dense_or_sparse() {
    for_seeds(10, |rng| {
        // Entries of one size, so that the variables keep their units; more rows than one chunk.
        let (n, d) = (rng.random_range(1..5000), rng.random_range(1..20));
        let a = gaussian(rng, n, d).map(f64::signum);
        let (lower, upper) = (vec![-1.0; n], vec![2.0; n]);
        let x = vector(rng, d) * 3.0;
        let mut expected: Vec<f64> = (&a * &x)
            .iter()
            .map(|&value| (-1.0 - value).max(value - 2.0))
            .collect();
        expected.retain(|&excess| excess > 0.0);
        expected.sort_by(|p, q| q.total_cmp(p));
        expected.truncate(7);
        for matrix in [Coefficients::from(&a), CsrMatrix::from(&a).into()] {
            let cuts = cuts_at(
                &mut Polyhedron::between(matrix, &lower, &upper).unwrap(),
                x.as_slice(),
                7,
            );
            let found: Vec<f64> = cuts
                .iter()
                .map(|cut| -cut.sphere().slack(x.as_slice()))
                .collect();
            assert_abs_diff_eq!(found[..], expected[..], epsilon = 1e-12);
        }
    });
}

#[test]
fn sparse_input_gives_sparse_cuts() {
    let identity = CsrMatrix::<f64>::identity(5000);
    let cuts = cuts_at(
        &mut Polyhedron::at_least(&identity, &[1.0; 5000]).unwrap(),
        &[0.0; 5000],
        1,
    );
    assert_eq!(cuts[0].sphere().entries().collect::<Vec<_>>(), [(0, 1.0)]);
    assert_eq!(
        cuts[0].label(),
        &Label::Row {
            index: 0,
            side: Side::Lower
        }
    );

    // Stored dense, these matrices would take 500 GB.
    let diagonal = (0..5000).flat_map(|i| [(0, i, i, -1.0), (i + 1, i, i, 1.0)]);
    let mut set = MatrixInequality::new(5000)
        .with_sparse_block(5000, diagonal)
        .unwrap();
    assert_eq!(
        cuts_at(&mut set, &[0.0; 5000], 1)[0]
            .sphere()
            .entries()
            .count(),
        1
    );
}

#[test]
fn a_matrix_inequality_s_cut_is_the_quadratic_form_of_its_label() {
    for_seeds(12, |rng| {
        // Sizes on both sides of the switch from complete to partial eigendecomposition.
        let (n, d, density) = (
            [3, 40, 230][rng.random_range(0..3)],
            9,
            [0.03, 1.0][rng.random_range(0..2)],
        );
        let mut entries = Vec::new();
        let mut f = vec![Matrix::zeros(n, n); d + 1];
        for (k, i, j) in
            (0..=d).flat_map(|k| (0..n).flat_map(move |i| (0..=i).map(move |j| (k, i, j))))
        {
            if i == j || rng.random_bool(density) {
                let value = rng.random_range(-1.0..1.0);
                (f[k][(i, j)], f[k][(j, i)]) = (value, value);
                entries.push(if rng.random() {
                    (k, i, j, value)
                } else {
                    (k, j, i, value)
                });
            }
        }
        let x = vector(rng, d);
        let first = || {
            MatrixInequality::new(d)
                .with_sparse_block(1, [(0, 0, 0, 1.0)])
                .unwrap()
        };
        for mut set in [
            first().with_block(&f[0], &f[1..]).unwrap(),
            first().with_sparse_block(n, entries).unwrap(),
        ] {
            let cuts = cuts_at(&mut set, x.as_slice(), 12);
            assert_eq!(
                cuts.is_empty(),
                Set::Pencil(f[0].clone(), f[1..].to_vec()).violation(&x) < 0.0
            );
            for cut in cuts.iter() {
                let Label::Eigenvector { block: 1, vector } = cut.label() else {
                    panic!("{cut}")
                };
                let v = Vector::from_column_slice(vector);
                let forms: Vec<f64> = f.iter().map(|f| v.dot(&(f * &v))).collect();
                assert_abs_diff_eq!(cut.sphere().coefficients()[..], forms[1..], epsilon = 1e-11);
                assert_abs_diff_eq!(cut.sphere().bound(), -forms[0], epsilon = 1e-11);
                assert!(cut.sphere().slack(x.as_slice()) < 0.0);
            }
        }
    });
}

#[test]
fn three_correlations_of_minus_a_half_are_the_least_that_the_psd_cone_allows() {
    for (correlation, possible) in [(-0.49, true), (-0.5, true), (-0.501, false)] {
        let cone = PsdCone::new(3).unwrap();
        let (mut lower, mut upper) = ([-9.0; 6], [correlation; 6]);
        (0..3).for_each(|i| (lower[cone.variable(i, i)], upper[cone.variable(i, i)]) = (1.0, 1.0));
        let both = Intersection::new(6)
            .with(Bounds::new(&lower, &upper).unwrap())
            .unwrap();
        let outcome = solve(&mut both.with(cone.clone()).unwrap()).unwrap();
        match outcome.point() {
            Some(x) => {
                assert!(possible && cone.matrix(x).unwrap().symmetric_eigenvalues().min() > -1e-7)
            }
            None => assert_adds_up(outcome.certificate().filter(|_| !possible).unwrap()),
        }
    }
}

#[test]
fn no_constraints_and_no_variables_are_problems_too() {
    assert_eq!(
        solve(&mut Intersection::<f64>::new(2)).unwrap().point(),
        Some(&[0.0; 2][..])
    );
    assert!(
        solve(&mut MatrixInequality::<f64>::new(2))
            .unwrap()
            .point()
            .is_some()
    );
    assert!(
        solve(&mut PsdCone::<f64>::new(0).unwrap())
            .unwrap()
            .point()
            .is_some()
    );
    for (n, d, b, feasible) in [
        (0, 3, 0.0, true),
        (0, 0, 0.0, true),
        (2, 0, -1.0, true),
        (2, 0, 1.0, false),
    ] {
        let outcome =
            solve(&mut Polyhedron::at_least(DMatrix::zeros(n, d), &vec![b; n]).unwrap()).unwrap();
        assert_eq!(
            (outcome.point().is_some(), outcome.certificate().is_some()),
            (feasible, !feasible)
        );
    }
}

#[test]
fn rounding_far_from_the_origin_does_not_get_a_point_accepted() {
    // Each set is empty by 0.1, which is lost when 10¹⁶ or more is added to it.
    let (f0, ones) = (dmatrix![-0.1, 0.0; 0.0, 0.0], Matrix::repeat(2, 2, 1.0));
    let pencil = MatrixInequality::new(1).with_block(&f0, &[ones]).unwrap();
    let cone = SecondOrderCone::new(dmatrix![1.0], &[0.0], &[1.0], -0.1).unwrap();
    for mut set in [
        Box::new(pencil) as Box<dyn SeparationOracle>,
        Box::new(cone),
    ] {
        for x in (0..60).map(|k| 1e12 * 1.37f64.powi(k)) {
            assert!(!cuts_at(&mut set, &[x], 1).is_empty(), "{x:e}");
        }
    }
}

#[test]
fn sets_that_come_closer_at_infinity_are_never_called_feasible_across_a_gap() {
    for_seeds(150, |rng| {
        let (kind, gap) = (rng.random_range(4..6), [1e-4, 1e-2][rng.random_range(0..2)]);
        let problem = Problem::new(rng, Some(kind), gap);
        let unbounded = &problem.sets[..problem.sets.len() - 1];
        assert_eq!(
            solve(&mut problem.intersection(unbounded)).unwrap().point(),
            None
        );
    });
}

#[test]
fn a_model_with_full_rows_gives_the_cuts_of_its_matrix() {
    for_seeds(12, |rng| {
        // With and without units to estimate, and with more rows than one chunk.
        let (n, d, unit) = (
            rng.random_range(1..3000),
            rng.random_range(1..16),
            [1.0, 1e4][rng.random_range(0..2)],
        );
        let mut a = gaussian(rng, n, d);
        a.column_mut(0).scale_mut(unit);
        let lines = |line: &dyn Fn(usize) -> String| (0..n).map(line).collect::<String>();
        let columns: String = (0..d)
            .map(|j| lines(&|i| format!(" x{j} r{i} {}\n", a[(i, j)])))
            .collect();
        let free: String = (0..d).map(|j| format!(" FR b x{j}\n")).collect();
        let (rows, sides) = (
            lines(&|i| format!(" G r{i}\n")),
            lines(&|i| format!(" b r{i} -1\n")),
        );
        let text =
            format!("NAME\nROWS\n N c\n{rows}COLUMNS\n{columns}RHS\n{sides}BOUNDS\n{free}ENDATA\n");
        let model = insphere::model::Reader::new()
            .parse(text.as_bytes(), None)
            .unwrap();
        let x = vector(rng, d) * 3.0;
        let expected = cuts_at(
            &mut Polyhedron::at_least(&a, &vec![-1.0; n]).unwrap(),
            x.as_slice(),
            9,
        );
        let found = cuts_at(&mut model.oracle(None).unwrap(), x.as_slice(), 9);
        assert_eq!(found[..], expected[..]);
    });
}

#[test]
fn a_coefficient_lost_in_rounding_proves_nothing() {
    // Along (1, −1) the matrix is x/2048 − 1, so the set begins at 2048; but 1/2048 is what
    // rounding could leave of entries this large.
    let (big, small) = (1e12, 0.5f64.powi(12));
    let f1 = dmatrix![big + small, big - small; big - small, big + small];
    let mut pencil = MatrixInequality::new(1)
        .with_block(&dmatrix![-0.5, 0.5; 0.5, -0.5], &[f1])
        .unwrap();
    assert_eq!(solve(&mut pencil).unwrap().certificate(), None);

    let half_space = HalfSpace::new(&[1.0, -1.0], 1.0).unwrap();
    let mut preimage =
        Preimage::new(half_space, dmatrix![big + small; big - small], &[0.0; 2]).unwrap();
    assert_eq!(solve(&mut preimage).unwrap().certificate(), None);
}
