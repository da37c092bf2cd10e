//! The simplex method on whole numbers: a judge of linear programs that shares nothing with the
//! library.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

/// The inequality a·x ≥ b.
pub type Row = (Vec<BigRational>, BigRational);

#[derive(Clone, Debug, PartialEq)]
pub enum Truth {
    Infeasible,
    Unbounded,
    Optimal(BigRational),
}

pub fn exact(value: f64) -> BigRational {
    BigRational::from_float(value).unwrap()
}

pub fn nearest(value: &BigRational) -> f64 {
    value.to_f64().unwrap()
}

/// The sides of `lower` ≤ a·x ≤ `upper` that are finite, with each number as `read` takes it.
pub fn sides(a: &[f64], lower: f64, upper: f64, read: fn(f64) -> BigRational) -> Vec<Row> {
    let finite = [(1.0, lower), (-1.0, upper)]
        .into_iter()
        .filter(|side| side.1.is_finite());
    finite
        .map(|(sign, b)| (a.iter().map(|a| read(sign * a)).collect(), read(sign * b)))
        .collect()
}

pub fn is_feasible(rows: &[Row], dimension: usize) -> bool {
    dual(rows, &vec![BigRational::zero(); dimension]) != Truth::Unbounded
}

/// The least value of c·x over the rows.
pub fn minimize(rows: &[Row], c: &[BigRational]) -> Truth {
    match dual(rows, c) {
        Truth::Optimal(value) => Truth::Optimal(value),
        Truth::Infeasible if is_feasible(rows, c.len()) => Truth::Unbounded,
        _ => Truth::Infeasible,
    }
}

/// Equations over a common denominator. The last row holds the reduced costs.
struct Tableau {
    rows: Vec<Vec<BigInt>>,
    basis: Vec<Option<usize>>,
    denominator: BigInt,
}

impl Tableau {
    fn pivot(&mut self, row: usize, column: usize) {
        if self.rows[row][column].is_negative() {
            self.rows[row]
                .iter_mut()
                .for_each(|entry| *entry = -&*entry);
        }
        let own = self.rows[row].clone();
        for (_, other) in self
            .rows
            .iter_mut()
            .enumerate()
            .filter(|pair| pair.0 != row)
        {
            let factor = other[column].clone();
            for (entry, mine) in other.iter_mut().zip(&own) {
                *entry = (&*entry * &own[column] - &factor * mine) / &self.denominator;
            }
        }
        (self.basis[row], self.denominator) = (Some(column), own[column].clone());
    }

    /// Pivots by Bland's rule until no cost in this row is positive. Fails if that never comes.
    fn ascend(&mut self, costs: usize) -> bool {
        let last = self.rows[0].len() - 1;
        while let Some(column) = self.rows[costs][..last]
            .iter()
            .position(Signed::is_positive)
        {
            let ratio = |i: usize| {
                (
                    BigRational::new_raw(self.rows[i][last].clone(), self.rows[i][column].clone()),
                    self.basis[i],
                )
            };
            let rows = (0..self.basis.len()).filter(|&i| self.rows[i][column].is_positive());
            let Some(row) = rows.min_by_key(|&i| ratio(i)) else {
                return false;
            };
            self.pivot(row, column);
        }
        true
    }
}

/// Maximizes b·w over w ≥ 0 with Σ wᵢaᵢ = c, in two phases.
fn dual(rows: &[Row], c: &[BigRational]) -> Truth {
    let whole = |row: Vec<&BigRational>| {
        let scale = row.iter().fold(BigInt::one(), |scale, entry| {
            num_integer::lcm(scale, entry.denom().clone())
        });
        (
            row.iter()
                .map(|entry| entry.numer() * (&scale / entry.denom()))
                .collect::<Vec<_>>(),
            scale,
        )
    };
    let (d, n, zero) = (c.len(), rows.len(), BigRational::zero());
    let equation = |j: usize| {
        let row = whole(rows.iter().map(|row| &row.0[j]).chain([&c[j]]).collect()).0;
        row.into_iter()
            .map(|entry| if c[j].is_negative() { -entry } else { entry })
            .collect()
    };
    let mut table: Vec<Vec<BigInt>> = (0..d).map(equation).collect();
    let (costs, scale) = whole(rows.iter().map(|row| &row.1).chain([&zero]).collect());
    let artificial = (0..=n)
        .map(|i| table.iter().map(|row| &row[i]).sum())
        .collect();
    table.extend([costs, artificial]);
    let mut tableau = Tableau {
        rows: table,
        basis: vec![None; d],
        denominator: BigInt::one(),
    };
    if !tableau.rows[d + 1][n].is_zero() {
        tableau.ascend(d + 1);
    }
    if !tableau.rows[d + 1][n].is_zero() {
        return Truth::Infeasible;
    }
    for row in 0..d {
        let column = tableau.rows[row][..n]
            .iter()
            .position(|entry| !entry.is_zero());
        column
            .filter(|_| tableau.basis[row].is_none())
            .inspect(|&column| tableau.pivot(row, column));
    }
    match tableau.ascend(d) {
        true => Truth::Optimal(BigRational::new(
            -&tableau.rows[d][n],
            scale * tableau.denominator,
        )),
        false => Truth::Unbounded,
    }
}
