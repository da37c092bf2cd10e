//! Holds a point against a model in exact arithmetic.

use num_rational::BigRational;
use num_traits::{Signed, Zero};

use crate::certificate::Leeway;
use crate::certify::{Repair, Repaired};
use crate::error::Error;
use crate::kernel::{long_dot, long_resolution};
use crate::model::{Block, Model};
use crate::oracle::{Cuts, SeparationOracle};
use crate::rational::{Reading, dot, is_semidefinite, nearest, rational};
use crate::scalar::{Scalar, cast_all, default_tolerance, rounding};

/// Beside the tolerance, a saved point may miss a constraint by this share of its terms.
const SAVED_ROUNDING: f64 = 1e-11;

/// A witness may miss an entry of a diagonal block, which is one row, by this share of its terms.
const DIAGONAL_ROUNDING: f64 = 4.0 * f64::EPSILON;

/// How far a point may miss a constraint.
#[derive(Clone, Copy)]
pub(super) enum Standard {
    /// By this tolerance, in the file's units, and by the rounding of a saved point.
    Tolerance(f64),
    /// By the rounding of the file's long numbers, and no more.
    Witness,
}

/// A point in exact arithmetic, and its rounding.
pub(super) struct Point {
    exact: Vec<BigRational>,
    rounded: Vec<f64>,
}

impl Point {
    pub fn new(x: &[f64]) -> Self {
        Self {
            exact: x.iter().map(|&x| rational(x)).collect(),
            rounded: x.to_vec(),
        }
    }

    /// `x` repaired as the solver repairs its points, in the digits of `T`.
    pub fn repaired<T: Scalar>(
        model: &Model,
        level: Option<f64>,
        x: &[f64],
    ) -> Result<Option<Self>, Error> {
        let (mut oracle, mut cuts) = (model.oracle::<T>(level)?, Cuts::new(x.len()));
        oracle.equalities(&mut cuts)?;
        let units = oracle.units().unwrap_or_else(|| vec![T::one(); x.len()]);
        let mut repair = Repair::new(&cast_all(x), &units, &cuts);
        loop {
            cuts.request(crate::scalar::real(default_tolerance::<f64>()), x.len() + 2);
            oracle.separate(repair.point(), &mut cuts)?;
            match repair.learn(&cuts, cuts.tight(), &|| true) {
                Repaired::Ask => {}
                Repaired::Failed => return Ok(None),
                Repaired::Done => break,
            }
        }
        let parts = repair.point().iter().zip(repair.remainder());
        let exact: Vec<BigRational> = parts
            .map(|(&high, &low)| rational(high) + rational(low))
            .collect();
        Ok(Some(Self {
            rounded: exact.iter().map(nearest).collect(),
            exact,
        }))
    }

    /// The objective, with the file's sign.
    pub fn value(&self, model: &Model) -> BigRational {
        dot(model.objective().iter().copied().enumerate(), &self.exact)
            + Reading::Decimal.exactly(model.objective_constant())
    }

    /// The first constraint that the point misses by more than the standard allows, in words.
    pub fn fault(&self, model: &Model, level: Option<f64>, standard: Standard) -> Option<String> {
        let column = |j: usize| {
            let amount = self.excess(&[(j, 1.0)], 0.0, model.variable_bounds(j), standard)?;
            Some(format!(
                "a bound of column {:?} by {amount:.3e}",
                model.variable_names()[j]
            ))
        };
        let row = |i: usize| {
            let amount = self.excess(
                &model.row(i).collect::<Vec<_>>(),
                0.0,
                model.row_bounds(i),
                standard,
            )?;
            Some(format!("row {:?} by {amount:.3e}", model.row_names()[i]))
        };
        let block = |(block, number): (&Block, usize)| {
            (!self.is_in(block, standard)).then(|| format!("block {number}"))
        };
        let objective = |level: f64| {
            let sides = if model.maximizes() {
                (level, f64::INFINITY)
            } else {
                (f64::NEG_INFINITY, level)
            };
            let costs: Vec<_> = model
                .objective()
                .iter()
                .copied()
                .enumerate()
                .filter(|entry| entry.1 != 0.0)
                .collect();
            let standard = match standard {
                Standard::Tolerance(tolerance) => {
                    Standard::Tolerance(tolerance * level.abs().max(1.0))
                }
                Standard::Witness => standard,
            };
            Some(format!(
                "the level by {:.3e}",
                self.excess(&costs, model.objective_constant(), sides, standard)?
            ))
        };
        (0..model.dimension())
            .find_map(column)
            .or_else(|| (0..model.row_names().len()).find_map(row))
            .or_else(|| model.blocks().iter().zip(1..).find_map(block))
            .or_else(|| level.and_then(objective))
    }

    /// By how much a row plus `constant` is outside its sides, if that is more than is allowed.
    fn excess(
        &self,
        entries: &[(usize, f64)],
        constant: f64,
        (lower, upper): (f64, f64),
        standard: Standard,
    ) -> Option<f64> {
        let products = || entries.iter().map(|&(j, a)| (a, self.rounded[j]));
        let terms = products().fold(constant.abs(), |sum, (a, x)| sum + (a * x).abs());
        let value = long_dot(constant, products());
        [(1.0, lower), (-1.0, upper)]
            .into_iter()
            .filter(|side| side.1.is_finite())
            .find_map(|(sign, bound)| {
                // Rounding cannot have made so much slack, which spares most rows the fractions.
                let size = terms + bound.abs();
                if sign * (value - bound) > size * rounding::<f64>() + f64::MIN_POSITIVE.sqrt() {
                    return None;
                }
                let allowed = match standard {
                    Standard::Tolerance(tolerance) => tolerance + SAVED_ROUNDING * terms,
                    Standard::Witness => {
                        let values: Vec<f64> = entries
                            .iter()
                            .map(|entry| entry.1)
                            .chain((constant != 0.0).then_some(constant))
                            .collect();
                        // A bound is met in the nearest `f64`.
                        let unread =
                            nearest::<f64>(&(Reading::Decimal.exactly(bound) - rational(bound)))
                                .abs();
                        2.0 * Leeway::of_row(
                            &values,
                            bound.abs() + constant.abs(),
                            terms,
                            Reading::Decimal,
                        ) + unread
                            + 2.0 * size * long_resolution::<f64>()
                    }
                };
                let [constant, bound] =
                    [constant, bound].map(|number| Reading::Decimal.exactly(number));
                let excess =
                    (bound - constant - dot(entries.iter().copied(), &self.exact)) * rational(sign);
                (!allowed.is_finite() || excess > rational(allowed)).then(|| nearest(&excess))
            })
    }

    /// Whether a block is positive semidefinite once each diagonal entry is raised by what is allowed.
    fn is_in(&self, block: &Block, standard: Standard) -> bool {
        let (mut matrix, mut terms) = (block.at(&self.exact), vec![0.0; block.size()]);
        let mut across = terms.clone();
        for entry in block.entries() {
            let term = entry.value()
                * entry
                    .matrix()
                    .checked_sub(1)
                    .map_or(1.0, |j| self.rounded[j]);
            across[entry.row()] += term.abs();
            terms[entry.row()] += if entry.row() == entry.column() {
                term.abs()
            } else {
                0.0
            };
        }
        let most = crate::kernel::largest(&across);
        let (size, share) = if block.is_diagonal() {
            (1.0, DIAGONAL_ROUNDING)
        } else {
            (block.size() as f64, rounding())
        };
        for (i, terms) in terms.into_iter().enumerate() {
            let shift = match standard {
                Standard::Tolerance(tolerance) => tolerance + SAVED_ROUNDING * most,
                Standard::Witness => size * terms * share,
            };
            *matrix.entry((i, i)).or_insert_with(BigRational::zero) += rational(shift).abs();
        }
        is_semidefinite(&matrix)
    }
}
