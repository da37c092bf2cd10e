//! Linear programs of the kinds that tolerances get wrong, against the exact simplex method.

use insphere::model::{Model, Reader};
use insphere::nalgebra::DMatrix;
use insphere::sets::Polyhedron;
use insphere::{Objective, Optimum, Outcome, Reach, Solver};
use num_rational::BigRational;
use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64;

use crate::seeded::for_seeds;
use crate::simplex::{self, Row, Truth, exact, nearest, sides};

const INFINITY: f64 = f64::INFINITY;

/// Minimizes cost·x with lower ≤ a·x ≤ upper for each row, and bounds on x.
#[derive(Clone, Debug)]
pub struct Program {
    cost: Vec<f64>,
    rows: Vec<(Vec<f64>, f64, f64)>,
    bounds: Vec<(f64, f64)>,
}

fn whole(rng: &mut Pcg64, most: i32) -> f64 {
    f64::from(rng.random_range(-most..=most))
}

fn power(rng: &mut Pcg64, least: i32, most: i32) -> f64 {
    10f64.powi(rng.random_range(least..=most))
}

/// The number that a file means by `value`, which these programs write with few digits.
fn decimal(value: f64) -> BigRational {
    let text = value.to_string();
    let places = text.split_once('.').map_or(0, |parts| parts.1.len());
    let digits = text.replace('.', "");
    match digits
        .trim_start_matches(['-', '0'])
        .trim_end_matches('0')
        .len()
    {
        ..=15 => format!("{digits}/1{}", "0".repeat(places)).parse().unwrap(),
        _ => exact(value),
    }
}

/// The ways in which a program is made hard. Each is applied to a plain one.
pub const TRAPS: [fn(&mut Program, &mut Pcg64); 10] = [
    |_, _| {},
    Program::penalize,
    Program::switch,
    Program::chain_switches,
    Program::cancel_far_away,
    Program::skew,
    Program::scale,
    Program::pinch,
    Program::write_in_tenths,
    Program::shift,
];

impl Program {
    /// Small whole numbers, around a point that mostly satisfies the rows.
    fn plain(rng: &mut Pcg64) -> Self {
        let d = rng.random_range(3..9);
        let point: Vec<f64> = (0..d).map(|_| whole(rng, 4).abs()).collect();
        let row = |rng: &mut Pcg64| {
            let a: Vec<f64> = (0..d)
                .map(|_| whole(rng, 6) * f64::from(rng.random_bool(0.7)))
                .collect();
            let value: f64 = a.iter().zip(&point).map(|(a, x)| a * x).sum();
            let room = f64::from(rng.random_range(-1..4));
            let sides = [
                (value - room, INFINITY),
                (-INFINITY, value + room),
                (value, value),
                (value - 2.0, value + 1.0),
            ];
            let &(lower, upper) = sides.choose(rng).unwrap();
            (a, lower, upper)
        };
        let bounds = [
            (0.0, INFINITY),
            (0.0, 9.0),
            (0.0, 9.0),
            (-5.0, 5.0),
            (-INFINITY, INFINITY),
        ];
        Self {
            cost: (0..d).map(|_| whole(rng, 7)).collect(),
            rows: (0..rng.random_range(1..=d + 2)).map(|_| row(rng)).collect(),
            bounds: (0..d).map(|_| *bounds.choose(rng).unwrap()).collect(),
        }
    }

    /// A plain program with one trap or two.
    pub fn new(rng: &mut Pcg64) -> Self {
        let mut program = Self::plain(rng);
        for _ in 0..rng.random_range(1..=2) {
            TRAPS.choose(rng).unwrap()(&mut program, rng);
        }
        program
    }

    fn push(&mut self, entries: &[(usize, f64)], lower: f64, upper: f64) {
        let mut a = vec![0.0; self.cost.len()];
        entries.iter().for_each(|&(j, value)| a[j] = value);
        self.rows.push((a, lower, upper));
    }

    fn add_column(&mut self, cost: f64, bounds: (f64, f64)) -> usize {
        self.rows.iter_mut().for_each(|row| row.0.push(0.0));
        self.cost.push(cost);
        self.bounds.push(bounds);
        self.cost.len() - 1
    }

    /// A costly slack on one row.
    fn penalize(&mut self, rng: &mut Pcg64) {
        let slack = self.add_column(power(rng, 4, 12), (0.0, INFINITY));
        self.rows[0].0[slack] = if self.rows[0].1.is_finite() {
            1.0
        } else {
            -1.0
        };
    }

    /// x₀ ≤ c + M(y − on), where a row holds y at `on` or under.
    fn switch(&mut self, rng: &mut Pcg64) {
        let (y, big, on) = (
            self.add_column(0.0, (0.0, INFINITY)),
            power(rng, 4, 12),
            f64::from(rng.random_range(0..2)),
        );
        self.push(&[(0, 1.0), (y, -big)], -INFINITY, whole(rng, 3) - big * on);
        self.push(&[(y, 1.0)], -INFINITY, on);
        self.cost[0] = -1.0 - self.cost[0].abs();
    }

    /// Two switches in a row, whose factors multiply to more than `f64` resolves.
    fn chain_switches(&mut self, rng: &mut Pcg64) {
        let [y, z] = [(); 2].map(|()| self.add_column(0.0, (0.0, INFINITY)));
        let (big, on) = (power(rng, 6, 9), f64::from(rng.random_range(0..2)));
        self.push(&[(0, 1.0), (y, -big)], -INFINITY, whole(rng, 3));
        self.push(&[(y, 1.0), (z, -big)], -INFINITY, -big * on);
        self.push(&[(z, 1.0)], -INFINITY, on);
        self.cost[0] = -1.0 - self.cost[0].abs();
    }

    /// A column that undoes another at nearly its cost, under bounds that stand for infinity.
    fn cancel_far_away(&mut self, rng: &mut Pcg64) {
        let change = whole(rng, 1) * 0.5f64.powi(rng.random_range(2..14));
        let twin = self.add_column(change - self.cost[0], (0.0, INFINITY));
        self.rows.iter_mut().for_each(|row| row.0[twin] = -row.0[0]);
        for bounds in &mut self.bounds {
            bounds.1 = *[INFINITY, 1e8, 1e10, 1e12].choose(rng).unwrap();
        }
    }

    /// Two rows with the determinant 1, which meet far away.
    fn skew(&mut self, rng: &mut Pcg64) {
        let [x, y] = [(); 2].map(|()| self.add_column(whole(rng, 3), (0.0, INFINITY)));
        let (k, side) = (
            f64::from(rng.random_range(2..10)) * power(rng, 2, 6),
            whole(rng, 1),
        );
        self.push(
            &[(x, k + 1.0), (y, -k)],
            0.0,
            *[0.0, INFINITY].choose(rng).unwrap(),
        );
        self.push(&[(x, k), (y, 1.0 - k)], side, side);
    }

    /// Rows and columns in units up to 2⁴⁰ apart.
    fn scale(&mut self, rng: &mut Pcg64) {
        let mut factor = || 2f64.powi(rng.random_range(-10..=10));
        for j in 0..self.cost.len() {
            let unit = factor();
            self.cost[j] *= unit;
            self.rows.iter_mut().for_each(|row| row.0[j] *= unit);
            self.bounds[j] = (self.bounds[j].0 / unit, self.bounds[j].1 / unit);
        }
        for (a, lower, upper) in &mut self.rows {
            let factor = factor();
            a.iter_mut()
                .chain([lower, upper])
                .for_each(|entry| *entry *= factor);
        }
    }

    /// Two rows that leave a slab under the tolerance, or none, or miss each other by that little.
    fn pinch(&mut self, rng: &mut Pcg64) {
        let (a, width) = (
            [(0, whole(rng, 3)), (1, 1.0), (2, whole(rng, 3))],
            whole(rng, 1) * 0.5f64.powi(rng.random_range(24..34)),
        );
        self.push(&a, 3.0, INFINITY);
        self.push(&a, -INFINITY, 3.0 + width);
    }

    /// Each row again as a decimal multiple, facing the other way: parallel as written, but not
    /// as it is rounded.
    fn write_in_tenths(&mut self, rng: &mut Pcg64) {
        let (a, lower, upper) = self.rows[0].clone();
        let (share, b) = (
            *[1.0, 3.0, 7.0].choose(rng).unwrap(),
            if lower.is_finite() { lower } else { upper } + whole(rng, 1),
        );
        let tenths = |value: f64| value * share / 10.0;
        let sides = if lower.is_finite() {
            (-INFINITY, tenths(b))
        } else {
            (tenths(b), INFINITY)
        };
        self.rows
            .push((a.into_iter().map(tenths).collect(), sides.0, sides.1));
    }

    /// One variable moved a long way.
    fn shift(&mut self, rng: &mut Pcg64) {
        let way = power(rng, 5, 9);
        self.bounds[1] = (self.bounds[1].0 + way, self.bounds[1].1 + way);
        for (a, lower, upper) in &mut self.rows {
            (*lower, *upper) = (*lower + a[1] * way, *upper + a[1] * way);
        }
    }

    fn inequalities(&self, read: fn(f64) -> BigRational) -> Vec<Row> {
        let unit = |j: usize| {
            (0..self.cost.len())
                .map(|k| f64::from(j == k))
                .collect::<Vec<_>>()
        };
        let bounds = self
            .bounds
            .iter()
            .enumerate()
            .flat_map(|(j, &(lower, upper))| sides(&unit(j), lower, upper, read));
        self.rows
            .iter()
            .flat_map(|(a, lower, upper)| sides(a, *lower, *upper, read))
            .chain(bounds)
            .collect()
    }

    fn truth(&self, read: fn(f64) -> BigRational) -> Truth {
        simplex::minimize(
            &self.inequalities(read),
            &self.cost.iter().map(|&c| read(c)).collect::<Vec<_>>(),
        )
    }

    /// Whether the rows hold numbers that have been rounded. Then they may hold but for that
    /// rounding, and both verdicts are true.
    fn is_rounded(&self) -> bool {
        let mut numbers = self
            .rows
            .iter()
            .flat_map(|(a, lower, upper)| a.iter().chain([lower, upper]));
        numbers.any(|number| {
            number.fract() != 0.0 && number.is_finite() && number.to_bits().trailing_zeros() < 14
        })
    }

    pub fn text(&self) -> String {
        let mut parts = [const { String::new() }; 4];
        let sides = self
            .rows
            .iter()
            .flat_map(|(a, lower, upper)| match lower == upper {
                true => vec![("E", a, lower)],
                false => vec![("G", a, lower), ("L", a, upper)],
            });
        let rows: Vec<_> = sides.filter(|side| side.2.is_finite()).collect();
        for (i, (kind, _, b)) in rows.iter().enumerate() {
            parts[0] += &format!(" {kind} R{i}\n");
            parts[2] += &format!(" RHS R{i} {b}\n");
        }
        for (j, (lower, upper)) in self.bounds.iter().enumerate() {
            parts[1] += &format!(" X{j} COST {}\n", self.cost[j]);
            parts[1].extend(
                rows.iter()
                    .enumerate()
                    .map(|(i, row)| format!(" X{j} R{i} {}\n", row.1[j])),
            );
            parts[3] += &if lower.is_finite() {
                format!(" LO B X{j} {lower}\n")
            } else {
                format!(" MI B X{j}\n")
            };
            parts[3].extend(upper.is_finite().then(|| format!(" UP B X{j} {upper}\n")));
        }
        let [rows, columns, sides, bounds] = parts;
        format!("NAME\nROWS\n N COST\n{rows}COLUMNS\n{columns}RHS\n{sides}BOUNDS\n{bounds}ENDATA\n")
    }

    pub fn model(&self) -> Model {
        Reader::new().parse(self.text().as_bytes(), None).unwrap()
    }

    fn polyhedron(&self) -> Polyhedron<'static> {
        let a = DMatrix::from_fn(self.rows.len(), self.cost.len(), |i, j| self.rows[i].0[j]);
        let (lower, upper): (Vec<_>, Vec<_>) = self.rows.iter().map(|row| (row.1, row.2)).unzip();
        let bounds: (Vec<_>, Vec<_>) = self.bounds.iter().copied().unzip();
        Polyhedron::between(a, &lower, &upper)
            .unwrap()
            .with_bounds(&bounds.0, &bounds.1)
            .unwrap()
    }

    /// Bounds hold exactly, and rows but for rounding.
    fn assert_inside(&self, x: &[f64]) {
        assert!(
            self.bounds
                .iter()
                .zip(x)
                .all(|(bounds, x)| (bounds.0..=bounds.1).contains(x)),
            "{x:?}"
        );
        for (a, lower, upper) in &self.rows {
            let products = a.iter().zip(x).map(|(&a, &x)| exact(a) * exact(x));
            let (value, terms) = (
                nearest(&products.sum()),
                a.iter().zip(x).map(|(a, x)| (a * x).abs()).sum::<f64>(),
            );
            assert!(
                (lower - 2e-13 * terms..=upper + 2e-13 * terms).contains(&value),
                "{lower} {value} {upper}"
            );
        }
    }

    /// Holds every claim of an optimum against the truth, and says whether there was a verdict. A
    /// point that meets rounded rows but for their rounding `may_undercut` their exact optimum.
    fn is_decided(&self, optimum: &Optimum, truth: &Truth, may_undercut: bool) -> bool {
        optimum.point().inspect(|x| self.assert_inside(x));
        assert!(
            optimum
                .reach()
                .is_none_or(|reach| reach == Reach::Everywhere)
        );
        match (optimum.bound(), truth) {
            (Some(bound), Truth::Optimal(least)) => assert!(
                exact(bound) <= *least,
                "the bound {bound} passes {}",
                nearest(least)
            ),
            (bound, Truth::Unbounded) => assert_eq!(bound, None),
            _ => {}
        }
        match (optimum, truth) {
            (Optimum::Undecided { .. }, _) => return false,
            (Optimum::Optimal { value, .. }, Truth::Optimal(least)) => {
                let least = nearest(least);
                assert!(
                    (if may_undercut {
                        value - least
                    } else {
                        (value - least).abs()
                    }) <= 1e-6 * least.abs().max(1.0),
                    "{value} is not {least}"
                );
            }
            (Optimum::Unbounded { point, .. }, Truth::Unbounded) => self.assert_inside(point),
            (Optimum::Infeasible { .. }, Truth::Infeasible) => {}
            (Optimum::Optimal { .. } | Optimum::Unbounded { .. }, Truth::Infeasible)
                if self.is_rounded() => {}
            _ => panic!("{optimum}, where the truth is {truth:?}"),
        }
        true
    }

    fn has_verdict(&self, outcome: &Outcome, truth: &Truth) -> bool {
        if let Some(x) = outcome.point() {
            assert!(
                *truth != Truth::Infeasible || self.is_rounded(),
                "called feasible"
            );
            self.assert_inside(x);
        }
        if let Some(reach) = outcome.reach() {
            assert_eq!((truth, reach), (&Truth::Infeasible, Reach::Everywhere));
        }
        !matches!(outcome, Outcome::Undecided { .. })
    }
}

/// Prints the program if a check on it fails.
fn with_program(rng: &mut Pcg64, check: impl FnOnce(&Program) + std::panic::UnwindSafe) {
    let program = Program::new(rng);
    if let Err(panic) = std::panic::catch_unwind(|| check(&program)) {
        println!("{}", program.text());
        std::panic::resume_unwind(panic);
    }
}

#[test]
fn a_polyhedron_is_never_wrong() {
    for_seeds(400, |rng| {
        with_program(rng, |program| {
            let (truth, mut set) = (program.truth(exact), program.polyhedron());
            program.has_verdict(&insphere::solve(&mut set).unwrap(), &truth);
            // An oracle can show no ray, and so would take a far optimum for one.
            let settings = insphere::Settings::new()
                .unbounded_below(-INFINITY)
                .max_steps(20_000);
            program.is_decided(
                &Solver::new(settings)
                    .minimize(&mut set, Objective::linear(&program.cost))
                    .unwrap(),
                &truth,
                program.is_rounded(),
            );
        });
    });
}

/// Programs with x ≤ side + M·y, y ≤ M·z and z ≤ 0 after these `rows`. In some, two free variables let the cost fall.
fn chains_of_switches(rows: &[(Vec<f64>, f64, f64)]) -> Vec<Program> {
    let mut programs = Vec::new();
    for big in [1e5, 1e6, 1e7, 1e8, 1e9] {
        for (side, least) in [(-2.0, -INFINITY), (-2.0, -9.0), (2.0, -9.0)] {
            let mut program = Program {
                cost: vec![-8.0, 6.0, 3.0, 0.0, 0.0],
                rows: rows.to_vec(),
                bounds: vec![(0.0, INFINITY); 5],
            };
            program.bounds[1..3].fill((least, INFINITY));
            program.push(&[(0, -1.0), (1, -2.0), (2, -5.0)], -15.0, -15.0);
            program.push(&[(0, 1.0), (3, -big)], -INFINITY, side);
            program.push(&[(3, 1.0), (4, -big)], -INFINITY, 0.0);
            program.push(&[(4, 1.0)], -INFINITY, 0.0);
            programs.push(program);
        }
    }
    programs
}

#[test]
fn a_chain_of_switches_in_a_dense_matrix_is_decided() {
    for count in [0, 3, 40] {
        let plain = (vec![1.0, -2.0, -5.0, 0.0, 0.0], -99.0, INFINITY);
        for program in chains_of_switches(&vec![plain; count]) {
            let optimum = Solver::default()
                .minimize(&mut program.polyhedron(), Objective::linear(&program.cost))
                .unwrap();
            assert!(
                program.is_decided(&optimum, &program.truth(exact), false),
                "{optimum}: {program:?}"
            );
        }
    }
}

#[cfg(feature = "double-double")]
#[test]
fn a_model_with_a_chain_of_switches_that_no_units_even_out_is_decided() {
    let mixed = (vec![1.0, -2.0, -5.0, 1.0, 1.0], -99.0, INFINITY);
    for program in chains_of_switches(&vec![mixed; 40]) {
        let optimum = program.model().optimize(&mut Solver::default()).unwrap();
        assert!(
            program.is_decided(&optimum, &program.truth(decimal), false),
            "{optimum}: {program:?}"
        );
    }
}

#[cfg(feature = "double-double")]
#[test]
fn a_model_is_decided_as_it_is_written() {
    for_seeds(400, |rng| {
        with_program(rng, |program| {
            let (truth, model) = (program.truth(decimal), program.model());
            let outcome = model.solve(&mut Solver::default(), None).unwrap();
            assert!(program.has_verdict(&outcome, &truth), "{outcome}");
            let optimum = model.optimize(&mut Solver::default()).unwrap();
            assert!(
                program.is_decided(&optimum, &truth, false),
                "{optimum}, {truth:?}"
            );
        });
    });
}

#[cfg(all(feature = "exact", feature = "double-double"))]
#[test]
fn true_answers_verify_and_those_of_a_neighbouring_program_only_if_true() {
    use insphere::exact::Verifier;
    use insphere::{Certificate, Label};

    fn hints(certificate: &Certificate) -> Vec<(f64, Label)> {
        certificate
            .terms()
            .iter()
            .map(|term| (term.weight(), term.label().clone()))
            .collect()
    }
    fn verifies(model: &Model, optimum: &Optimum) -> Result<(), insphere::exact::Doubt> {
        let verifier = Verifier::new(model);
        match optimum {
            Optimum::Optimal {
                point,
                value,
                bound,
                level,
                certificate,
                ..
            } => verifier
                .optimal(point, *value, *bound, (&hints(certificate), *level))
                .map(drop),
            Optimum::Infeasible { proof, .. } => verifier
                .infeasible(&hints(proof.certificate().unwrap()))
                .map(drop),
            Optimum::Unbounded {
                point, direction, ..
            } => verifier.unbounded(point, direction),
            Optimum::Undecided { .. } => panic!("{optimum}"),
        }
    }
    for_seeds(200, |rng| {
        let (pick, nudge) = (
            rng.random_range(0..1000),
            *[-1.0, 1.0].choose(rng).unwrap() * 0.5f64.powi(rng.random_range(20..32)),
        );
        with_program(rng, |program| {
            let optimum = program.model().optimize(&mut Solver::default()).unwrap();
            verifies(&program.model(), &optimum).unwrap();

            // The same answer is within every tolerance of a program with one number nudged.
            let mut other = program.clone();
            let (rows, d) = (other.rows.len(), other.cost.len());
            let row = &mut other.rows[rows - 1 - pick % rows.min(3)];
            match pick % 2 {
                0 => (row.1, row.2) = (row.1 + nudge, row.2 + nudge),
                _ => row.0[pick / 2 % d] += nudge / 256.0,
            }
            if verifies(&other.model(), &optimum).is_ok() && !other.is_rounded() {
                match (&optimum, other.truth(decimal)) {
                    (Optimum::Optimal { value, bound, .. }, Truth::Optimal(least)) => {
                        let (least, size) = (nearest(&least), value.abs().max(1.0));
                        assert!(
                            *bound <= least + 2e-10 * size && (value - least).abs() <= 2e-6 * size,
                            "{value} {bound} {least}"
                        );
                    }
                    (Optimum::Infeasible { .. }, Truth::Infeasible)
                    | (Optimum::Unbounded { .. }, Truth::Unbounded) => {}
                    (_, truth) => panic!(
                        "{optimum} verified, where the truth is {truth:?}\n{}",
                        other.text()
                    ),
                }
            }
        });
    });
}
