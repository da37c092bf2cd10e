//! Sets with a planted answer, kept as plain data so that tests can transform them and judge
//! points without the library.

use insphere::nalgebra::{DMatrix, DVector};
use insphere::sets::*;
use insphere::{Objective, Optimum, Outcome, Reason, SeparationOracle, Solver};
use rand::RngExt;
use rand::seq::SliceRandom;
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use crate::seeded::direction;
use crate::simplex::{Row, exact, is_feasible, sides};

pub type Matrix = DMatrix<f64>;
pub type Vector = DVector<f64>;

#[derive(Clone, Debug)]
pub enum Set {
    /// Ax ≥ b
    Rows(Matrix, Vector),
    /// a·x ≥ b
    Half(Vector, f64),
    Ball(Vector, f64),
    /// ‖A(x − centre)‖ ≤ 1, for a square A
    Ellipsoid(Vector, Matrix),
    /// ‖Ax + b‖ ≤ c·x + e
    Cone(Matrix, Vector, Vector, f64),
    /// F₀ + Σ xᵢFᵢ ⪰ 0
    Pencil(Matrix, Vec<Matrix>),
    /// ‖Ax + b‖₁ ≤ level
    Taxicab(Matrix, Vector, f64),
}

pub const KINDS: usize = 7;

pub fn gaussian(rng: &mut Pcg64, rows: usize, columns: usize) -> Matrix {
    Matrix::from_fn(rows, columns, |_, _| rng.sample(StandardNormal))
}

pub fn vector(rng: &mut Pcg64, d: usize) -> Vector {
    Vector::from_fn(d, |_, _| rng.sample(StandardNormal))
}

pub fn rotation(rng: &mut Pcg64, d: usize) -> Matrix {
    gaussian(rng, d, d).qr().q()
}

fn symmetric(rng: &mut Pcg64, n: usize) -> Matrix {
    let a = gaussian(rng, n, n);
    (&a + a.transpose()) / 2.0
}

impl Set {
    /// A set of this kind that has `p` on its boundary and lies in u·(x − p) ≥ 0.
    pub fn touching(rng: &mut Pcg64, kind: usize, p: &Vector, u: &Vector) -> Self {
        let d = p.len();
        let n = rng.random_range(2..5);
        let at_origin = match kind {
            0 => {
                let mut a = gaussian(rng, 3 * d, d);
                let mut b = Vector::from_fn(3 * d, |_, _| -rng.random_range(0.2..2.0));
                a.set_row(0, &u.transpose());
                b[0] = 0.0;
                Self::Rows(a, b)
            }
            1 => Self::Half(u.clone(), 0.0),
            2 => {
                let radius = rng.random_range(0.5..3.0);
                return Self::Ball(p + u * radius, radius);
            }
            3 => {
                let a =
                    Matrix::from_diagonal(&Vector::from_fn(d, |_, _| rng.random_range(0.4..2.0)))
                        * rotation(rng, d);
                let inverse = a.clone().try_inverse().unwrap();
                Self::Ellipsoid(&inverse * (inverse.transpose() * u).normalize(), a)
            }
            4 => {
                let (a, b) = (gaussian(rng, n, d), direction(rng, n));
                let c = u + a.transpose() * &b;
                Self::Cone(a, b, c, 1.0)
            }
            5 => {
                let mut f0 = Matrix::identity(n, n);
                f0[(0, 0)] = 0.0;
                let q = rotation(rng, n);
                let turned = |f: Matrix| (&q * f * q.transpose()).symmetric_part();
                let f = u.iter().map(|&u| {
                    let mut f = symmetric(rng, n);
                    f[(0, 0)] = u;
                    turned(f)
                });
                Self::Pencil(turned(f0), f.collect())
            }
            _ => {
                let mut a = gaussian(rng, n, d);
                let change = -u.transpose() - a.row_sum();
                a.set_row(0, &(a.row(0) + change));
                Self::Taxicab(a, Vector::repeat(n, 1.0), n as f64)
            }
        };
        at_origin.pulled_back(&Matrix::identity(d, d), &-p)
    }

    /// The set {x : Mx + q is in this one}, for an invertible M.
    pub fn pulled_back(&self, m: &Matrix, q: &Vector) -> Self {
        let back = |centre: &Vector| m.clone().lu().solve(&(centre - q)).unwrap();
        match self {
            Self::Rows(a, b) => Self::Rows(a * m, b - a * q),
            Self::Half(a, b) => Self::Half(m.transpose() * a, b - a.dot(q)),
            Self::Ball(centre, radius) => {
                let stretch = m.column(0).norm();
                match (m / stretch).is_orthogonal(1e-12) {
                    true => Self::Ball(back(centre), radius / stretch),
                    false => Self::Ellipsoid(back(centre), m / *radius),
                }
            }
            Self::Ellipsoid(centre, a) => Self::Ellipsoid(back(centre), a * m),
            Self::Cone(a, b, c, e) => Self::Cone(a * m, b + a * q, m.transpose() * c, e + c.dot(q)),
            Self::Pencil(f0, f) => {
                let columns = m
                    .column_iter()
                    .map(|column| combination(&(f0 * 0.0), f, &column.into()));
                Self::Pencil(combination(f0, f, q), columns.collect())
            }
            Self::Taxicab(a, b, level) => Self::Taxicab(a * m, b + a * q, *level),
        }
    }

    /// The same set, with each constraint multiplied by up to 10^`orders` or its inverse.
    pub fn rescaled(&self, rng: &mut Pcg64, orders: f64) -> Self {
        let mut factor = |share: f64| 10f64.powf(orders * share * rng.random_range(-1.0..1.0));
        let s = factor(1.0);
        match self.clone() {
            Self::Rows(a, b) => {
                let factors = Matrix::from_diagonal(&b.map(|_| factor(1.0)));
                Self::Rows(&factors * a, factors * b)
            }
            Self::Half(a, b) => Self::Half(a * s, b * s),
            Self::Cone(a, b, c, e) => Self::Cone(a * s, b * s, c * s, e * s),
            Self::Pencil(f0, f) => {
                let factors = Matrix::from_diagonal(&f0.diagonal().map(|_| factor(0.5)));
                let congruent = |f: &Matrix| (&factors * f * &factors).symmetric_part();
                Self::Pencil(congruent(&f0), f.iter().map(congruent).collect())
            }
            Self::Taxicab(a, b, level) => Self::Taxicab(a * s, b * s, level * s),
            same => same,
        }
    }

    /// By how much `x` is outside; not positive inside.
    pub fn violation(&self, x: &Vector) -> f64 {
        match self {
            Self::Rows(a, b) => (b - a * x).max(),
            Self::Half(a, b) => b - a.dot(x),
            Self::Ball(centre, radius) => (x - centre).norm() - radius,
            Self::Ellipsoid(centre, a) => (a * (x - centre)).norm() - 1.0,
            Self::Cone(a, b, c, e) => (a * x + b).norm() - c.dot(x) - e,
            Self::Pencil(f0, f) => -combination(f0, f, x).symmetric_eigenvalues().min(),
            Self::Taxicab(a, b, level) => (a * x + b).lp_norm(1) - level,
        }
    }

    /// The set's inequalities, if it is linear.
    fn rows(&self) -> Option<Vec<Row>> {
        let row = |a: Vector, b: f64| sides(a.as_slice(), b, f64::INFINITY, exact);
        match self {
            Self::Rows(a, b) => Some(
                (0..b.len())
                    .flat_map(|i| row(a.row(i).transpose(), b[i]))
                    .collect(),
            ),
            Self::Half(a, b) => Some(row(a.clone(), *b)),
            _ => None,
        }
    }

    pub fn oracle(&self) -> Box<dyn SeparationOracle> {
        match self.clone() {
            Self::Rows(a, b) => Box::new(Polyhedron::at_least(a, b.as_slice()).unwrap()),
            Self::Half(a, b) => Box::new(HalfSpace::new(a.as_slice(), b).unwrap()),
            Self::Ball(centre, radius) => Box::new(Ball::new(centre.as_slice(), radius).unwrap()),
            Self::Ellipsoid(centre, a) => {
                Box::new(Ellipsoid::new(centre.as_slice(), &a.tr_mul(&a)).unwrap())
            }
            Self::Cone(a, b, c, e) => {
                Box::new(SecondOrderCone::new(a, b.as_slice(), c.as_slice(), e).unwrap())
            }
            Self::Pencil(f0, f) => {
                Box::new(MatrixInequality::new(f.len()).with_block(&f0, &f).unwrap())
            }
            Self::Taxicab(a, b, level) => {
                let set =
                    Sublevel::new(a.ncols(), level, move |x: &[f64], gradient: &mut [f64]| {
                        let image = &a * Vector::from_column_slice(x) + &b;
                        gradient.copy_from_slice(a.tr_mul(&image.map(f64::signum)).as_slice());
                        Ok(image.lp_norm(1))
                    });
                Box::new(set.unwrap())
            }
        }
    }
}

fn combination(f0: &Matrix, f: &[Matrix], x: &Vector) -> Matrix {
    f.iter().zip(x).fold(f0.clone(), |sum, (f, &x)| sum + f * x)
}

/// Sets whose intersection is known to be empty or not.
#[derive(Clone, Debug)]
pub struct Problem {
    pub sets: Vec<Set>,
    /// In every set, unless `gap` is positive.
    pub point: Vector,
    pub gap: f64,
}

impl Problem {
    /// Two or more sets of this kind, or of any, that touch at one point with normals that span
    /// positively, each then moved away from it by `gap`: they overlap where that is negative.
    pub fn new(rng: &mut Pcg64, kind: Option<usize>, gap: f64) -> Self {
        let d = rng.random_range(1..9);
        let point = vector(rng, d) * 3.0;
        let mut normals: Vec<Vector> = (0..rng.random_range(1..=d))
            .map(|_| direction(rng, d))
            .collect();
        normals.push(-normals.iter().sum::<Vector>().normalize());
        normals.shuffle(rng);
        let set = |u: &Vector| {
            let kind = kind.unwrap_or_else(|| rng.random_range(0..KINDS));
            Set::touching(rng, kind, &(&point + u * gap), u)
        };
        let mut sets: Vec<Set> = normals.iter().map(set).collect();
        // Unbounded curved sets can approach each other at infinity, where the least change of the
        // data makes them meet. Such a problem has no verdict to keep.
        if sets
            .iter()
            .any(|set| matches!(set, Set::Cone(..) | Set::Pencil(..)))
        {
            sets.push(Set::Ball(point.clone(), 100.0));
        }
        Self { sets, point, gap }
    }

    pub fn intersection(&self, sets: &[Set]) -> Intersection<'static> {
        let whole = Intersection::new(self.point.len());
        sets.iter()
            .fold(whole, |all, set| all.with(set.oracle()).unwrap())
    }

    /// Requires the planted verdict, with a point that `back` takes into every set, or a
    /// certificate that adds up.
    ///
    /// Rounding can leave rows that were planted apart with common points, very far away. So if
    /// the sets as they were `posed` are linear, exact arithmetic has the last word on them.
    pub fn judge(&self, posed: &[Set], outcome: &Outcome, back: impl Fn(&Vector) -> Vector) {
        let rows: Option<Vec<_>> = posed.iter().map(Set::rows).collect();
        // A proof that names a radius speaks only of the points within that.
        let (d, radius) = (
            self.point.len(),
            outcome
                .certificate()
                .and_then(|proof| proof.reach().radius())
                .unwrap_or(f64::INFINITY),
        );
        let within = |j: usize| {
            sides(
                Vector::from_fn(d, |i, _| f64::from(i == j)).as_slice(),
                -radius,
                radius,
                exact,
            )
        };
        let meet = || {
            rows.as_ref().is_some_and(|rows| {
                is_feasible(
                    &[rows.concat(), (0..d).flat_map(within).collect()].concat(),
                    d,
                )
            })
        };
        // Up to d half-spaces exclude each other, if at all, only by how they were rounded.
        let is_open = self.sets.len() <= self.point.len()
            && posed.iter().all(|set| matches!(set, Set::Half(..)));
        match outcome {
            Outcome::Undecided {
                reason: Reason::WeakCertificate,
                ..
            } if self.gap > 0.0 && (is_open || meet()) => {}
            Outcome::Feasible { point, .. } => {
                assert!(
                    self.gap <= 0.0,
                    "called feasible with a gap of {}",
                    self.gap
                );
                let x = back(&Vector::from_column_slice(point));
                for set in &self.sets {
                    assert!(
                        set.violation(&x) < 2e-5,
                        "outside by {}: {set:?}",
                        set.violation(&x)
                    );
                }
            }
            Outcome::Infeasible { .. } => {
                assert!(
                    self.gap > 0.0,
                    "called infeasible with a gap of {}",
                    self.gap
                );
                assert_adds_up(outcome.certificate().unwrap());
                assert!(
                    posed.len() > 9
                        || posed.iter().any(|set| matches!(set, Set::Rows(..)))
                        || !meet(),
                    "the half-spaces meet"
                );
            }
            Outcome::Undecided { reason, stats, .. } => {
                let kinds: Vec<_> = self.sets.iter().map(std::mem::discriminant).collect();
                panic!(
                    "{reason:?} with a gap of {}, d = {}: {kinds:?} {stats:?}",
                    self.gap,
                    self.point.len()
                )
            }
        }
    }
}

/// Sums a certificate in plain arithmetic, apart from the library's check.
pub fn assert_adds_up(certificate: &insphere::Certificate) {
    let d = certificate.dimension();
    assert!(certificate.terms().len() <= d + 1);
    let (mut sum, mut size) = (Vector::zeros(d + 1), Vector::zeros(d + 1));
    for term in certificate.terms() {
        assert!(term.weight() > 0.0);
        sum += term.sphere().normal() * term.weight();
        size += term.sphere().normal().abs() * term.weight();
    }
    assert!(-sum[d] > 0.0);
    assert!(
        (0..d).all(|j| sum[j].abs() <= 1e-13 * size[j]),
        "{sum} {size}"
    );
    assert!(certificate.check().unwrap() >= 1e6);
}

/// Decides the `ball` of radius 2 around the point of ones, beside half-spaces that miss it by each of these `gaps`,
/// and finds its least cost.
#[track_caller]
pub fn assert_is_ball(ball: &(impl SeparationOracle + Clone), normal: &Vector, gaps: &[f64]) {
    let d = normal.len();
    for &gap in gaps {
        let half = HalfSpace::new(normal.as_slice(), normal.sum() + 2.0 + gap).unwrap();
        let both = Intersection::new(d).with(ball.clone()).unwrap().with(half);
        let outcome = insphere::solve(&mut both.unwrap()).unwrap();
        let verdict = (outcome.violation(), outcome.certificate().is_some());
        assert_eq!(
            verdict,
            ((gap < 0.0).then_some(0.0), gap > 0.0),
            "{d}, {gap}: {outcome}"
        );
    }
    let cost = Objective::linear(normal.as_slice());
    let optimum = Solver::default().minimize(&mut ball.clone(), cost).unwrap();
    let least = normal.sum() - 2.0;
    assert!(
        matches!(optimum, Optimum::Optimal { value, .. } if (value - least).abs() < 4e-6),
        "{d}: {optimum}"
    );
}
