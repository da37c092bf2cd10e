//! Certificates: their check, their reduction to a conflict, and exact arithmetic on them.

use crate::planted::{Matrix, Problem, Vector, assert_adds_up, gaussian, vector};
use crate::seeded::for_seeds;
use insphere::nalgebra::dmatrix;
use insphere::sets::{Ball, Intersection, Polyhedron};
use insphere::{Certificate, GreatSphere, Label, Solver, Term, solve};
use rand::RngExt;

fn certificate(terms: &[(f64, &[f64], f64)]) -> Certificate {
    let term = |&(weight, a, b): &(f64, &[f64], f64)| {
        Term::new(weight, GreatSphere::from_half_space(a, b).unwrap())
    };
    Certificate::new(terms[0].1.len(), terms.iter().map(term).collect()).unwrap()
}

#[test]
fn the_check_passes_a_proof_and_names_what_is_wrong_with_a_forgery() {
    let proof = certificate(&[(2.0, &[1.0, 3.0], 1.0), (1.0, &[-2.0, -6.0], 0.5)]);
    assert_eq!((proof.gap(), proof.check().unwrap()), (2.5, f64::INFINITY));
    for (forgery, words) in [
        (
            certificate(&[(1.0, &[1.0], 1.0), (1.0, &[-1.0], -1.0)]),
            "not clearly positive",
        ),
        (
            certificate(&[(1.0, &[1.0], 0.1 + 0.2), (1.0, &[-1.0], -0.3)]),
            "not clearly positive",
        ),
        (certificate(&[(1.0, &[1.0], 1e12)]), "variable 0"),
        (
            certificate(&[(1.0 + 5e-14, &[1.0], 1e20), (1.0, &[-1.0], -1e20)]),
            "not clearly positive",
        ),
        (certificate(&[(1e-200, &[1e-200], 1e200)]), "variable 0"),
        (
            certificate(&[(1.0, &[1.0, 1e-20], 1.0), (1.0, &[-1.0, 0.0], 0.0)]),
            "variable 1",
        ),
    ] {
        assert!(forgery.check().unwrap_err().to_string().contains(words));
    }
    let sphere = GreatSphere::from_half_space(&[1.0], 1.0).unwrap();
    assert!(Certificate::new(1, vec![Term::new(-1.0, sphere.clone())]).is_err());
    assert!(Certificate::new(2, vec![Term::new(1.0, sphere)]).is_err());
}

#[test]
fn a_certificate_holds_everywhere_only_if_its_cuts_have_no_point() {
    use crate::simplex::{exact, sides};

    for_seeds(300, |rng| {
        // Normals that cancel but for rounding, and a few more with weights of that size.
        let d = rng.random_range(1..6);
        let mut terms: Vec<(f64, Vector)> = (0..rng.random_range(1..=d))
            .map(|_| (1.0, vector(rng, d)))
            .collect();
        terms.push((1.0, -terms.iter().map(|term| &term.1).sum::<Vector>()));
        for _ in terms.len()..=d {
            terms.push((10f64.powf(rng.random_range(-19.0..-14.0)), vector(rng, d)));
        }
        let cuts: Vec<_> = terms
            .iter()
            .map(|(weight, a)| (*weight, a.as_slice(), 1.0))
            .collect();
        let rows: Vec<_> = cuts
            .iter()
            .flat_map(|cut| sides(cut.1, 1.0, f64::INFINITY, exact))
            .collect();
        let everywhere = certificate(&cuts).reach() == insphere::Reach::Everywhere;
        assert_eq!(
            everywhere,
            !crate::simplex::is_feasible(&rows, d),
            "{cuts:?}"
        );
    });
}

fn is_feasible<'a>(terms: impl Iterator<Item = &'a Term>) -> bool {
    let normals: Vec<Vector> = terms.map(|term| term.sphere().normal()).collect();
    let (rows, d) = (
        Matrix::from_columns(&normals).transpose(),
        normals[0].len() - 1,
    );
    let b: Vector = -rows.column(d);
    solve(&mut Polyhedron::at_least(rows.columns(0, d).into_owned(), b.as_slice()).unwrap())
        .unwrap()
        .point()
        .is_some()
}

#[test]
fn dropping_any_cut_of_an_irreducible_certificate_leaves_the_rest_feasible() {
    for_seeds(60, |rng| {
        // Several contradictions and identities, added into one certificate.
        let (d, mut terms) = (rng.random_range(2..9), Vec::new());
        for gap in [1.0, 0.0, -0.1, 0.5] {
            let normals: Vec<Vector> = (0..rng.random_range(1..=d))
                .map(|_| vector(rng, d))
                .collect();
            let last = (-normals.iter().sum::<Vector>(), gap);
            for (a, b) in normals.into_iter().map(|a| (a, 0.0)).chain([last]) {
                terms.push(Term::new(
                    1.0,
                    GreatSphere::from_half_space(a.as_slice(), b).unwrap(),
                ));
            }
        }
        let reduced = Certificate::new(d, terms).unwrap().irreducible().unwrap();
        assert_adds_up(&reduced);
        for dropped in 0..reduced.terms().len() {
            let terms = reduced.terms().iter().enumerate();
            assert!(is_feasible(
                terms.filter(|term| term.0 != dropped).map(|term| term.1)
            ));
        }
    });
}

#[test]
fn four_rows_planted_among_five_thousand_are_the_conflict() {
    let rng = &mut crate::seeded::rng(4);
    let (mut a, mut b) = (gaussian(rng, 5000, 12), vec![-1e3; 5000]);
    let planted = [17, 900, 2500, 4999];
    // Short numbers add up exactly.
    a.apply(|entry| *entry = (*entry * 4096.0).round() / 4096.0);
    a.set_row(4999, &-(a.row(17) + a.row(900) + a.row(2500)));
    planted.iter().for_each(|&i| b[i] = 1.0);
    let (mut set, mut solver) = (Polyhedron::at_least(a, &b).unwrap(), Solver::default());
    let outcome = solver.solve(&mut set).unwrap();
    let conflict = solver
        .conflict(&mut set, outcome.certificate().unwrap())
        .unwrap();
    let row = |label: &Label| {
        if let Label::Row { index, .. } = label {
            *index
        } else {
            usize::MAX
        }
    };
    let mut rows: Vec<usize> = conflict
        .constraints()
        .iter()
        .map(|cut| row(cut.label()))
        .collect();
    rows.sort();
    assert_eq!((rows, conflict.is_irreducible()), (planted.to_vec(), true));
}

#[test]
fn dropping_any_set_of_a_conflict_leaves_the_rest_feasible() {
    for_seeds(40, |rng| {
        // Curved sets that miss each other by far, so that often fewer than all suffice.
        let kind = rng.random_range(2..4);
        let problem = Problem::new(rng, Some(kind), 0.5);
        let (mut all, mut solver) = (problem.intersection(&problem.sets), Solver::default());
        let outcome = solver.solve(&mut all).unwrap();
        let conflict = solver
            .conflict(&mut all, outcome.certificate().unwrap())
            .unwrap();
        assert_adds_up(conflict.certificate());
        assert!(conflict.is_irreducible());
        let sets: Vec<_> = conflict
            .constraints()
            .iter()
            .map(|cut| problem.sets[cut.parts()[0]].clone())
            .collect();
        for dropped in 0..sets.len() {
            let rest = [&sets[..dropped], &sets[dropped + 1..]].concat();
            assert!(
                solve(&mut problem.intersection(&rest))
                    .unwrap()
                    .point()
                    .is_some()
            );
        }
    });
}

#[test]
fn a_certificate_prints_its_cuts_by_name() {
    let mut set = Intersection::new(1)
        .with(Ball::new(&[0.0], 1.0).unwrap())
        .unwrap()
        .with(Polyhedron::at_least(dmatrix![1.0], &[3.0]).unwrap())
        .unwrap();
    let text = solve(&mut set).unwrap().certificate().unwrap().to_string();
    assert!(
        text.contains("1.0000e0 × part 1, lower side of row 0")
            && text.ends_with("sum: 0 ≥ 2.0000e0"),
        "{text}"
    );
}

#[cfg(feature = "exact")]
mod exact {
    use insphere::exact::{BigRational, ExactCertificate};
    use insphere::num_traits::{Signed, ToPrimitive, Zero};

    use super::*;

    #[test]
    fn the_exact_radius_is_the_gap_over_the_residual() {
        let exact = ExactCertificate::new(&certificate(&[
            (1.0, &[1.0, 0.25], 3.0),
            (1.0, &[-1.5, 0.0], 0.0),
        ]));
        assert_eq!(exact.radius(), BigRational::from_float(4.0));
        assert!(!exact.is_proof() && exact.repaired().is_none());
    }

    #[test]
    fn repair_leaves_no_residual_in_the_solver_s_certificates() {
        for_seeds(15, |rng| {
            let d = rng.random_range(1..20);
            let outcome = solve(
                &mut Polyhedron::at_least(gaussian(rng, 30 * d, d), &vec![1.0; 30 * d]).unwrap(),
            )
            .unwrap();
            let certificate = outcome.certificate().unwrap();
            let exact = ExactCertificate::new(certificate);
            let radius = exact
                .radius()
                .map_or(f64::INFINITY, |radius| radius.to_f64().unwrap());
            approx::assert_relative_eq!(radius, certificate.radius(), max_relative = 1e-9);

            let weights = exact.repaired().unwrap().weights().to_vec();
            assert!(weights.iter().all(|weight| !weight.is_negative()));
            for j in 0..=d {
                let entries = certificate
                    .terms()
                    .iter()
                    .map(|term| BigRational::from_float(term.sphere().normal()[j]).unwrap());
                let sum: BigRational = entries
                    .zip(&weights)
                    .map(|(entry, weight)| entry * weight)
                    .sum();
                assert!(if j < d {
                    sum.is_zero()
                } else {
                    sum.is_negative()
                });
            }
        });
    }

    #[test]
    fn repair_finds_the_proof_among_spare_cuts_and_invents_none() {
        let spare = certificate(&[
            (1.0, &[1.0], -5.0),
            (1.0, &[-1.0], -9.0),
            (1.0, &[2.0], 1.0),
            (1.0, &[-3.0], 0.0),
        ]);
        assert!(ExactCertificate::new(&spare).repaired().unwrap().is_proof());

        // Parallel but for the last bit: they pass the floating-point check, and meet far away.
        let wedge = certificate(&[
            (1.0, &[1.0, 1.0], 1.0),
            (1.0, &[-1.0, -1.0 - f64::EPSILON], 0.0),
        ]);
        assert!(wedge.check().is_ok() && ExactCertificate::new(&wedge).repaired().is_none());
    }
}
