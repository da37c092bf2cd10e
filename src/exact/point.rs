//! Holds a point against a model in exact arithmetic.

use num_rational::BigRational;
use num_traits::{Signed, Zero};

use crate::certificate::leeway;
use crate::certify::{RowRepair, RowState};
use crate::error::Error;
use crate::kernel::{long_dot, long_resolution};
use crate::model::{Block, ConeRows, Function, Model, QuadraticRow};
use crate::oracle::{Cuts, SeparationOracle};
use crate::rational::{Reading, dot, is_semidefinite, nearest, rational};
use crate::scalar::{Scalar, cast_all, default_tolerance, rounding};
use crate::sets::Cone;

/// Beside the tolerance, a point that states no violation may miss a constraint by this share of its terms.
const SAVED_ROUNDING: f64 = 1e-11;

/// Beside its stated violation, a point may miss one by this share of them, which is its own rounding.
const OWN_ROUNDING: f64 = 2.0 * f64::EPSILON;

/// Neither share counts for more than this in a curved constraint, as any would hold far enough away.
const BLOCK_CAP: f64 = 1e-4;

/// What twice the precision leaves of a witness's violation counts for at most this share of a row's data.
const WITNESS_CAP: f64 = 1e-11;

/// What the rounding of a witness does to a curved constraint counts for at most this.
const WITNESS_BLOCK_CAP: f64 = 1e-6;

/// A witness may miss an entry of a diagonal block, which is one row, by this share of its terms.
const DIAGONAL_ROUNDING: f64 = 4.0 * f64::EPSILON;

/// How far a point may miss a constraint.
#[derive(Clone, Copy)]
pub(super) enum Standard {
    /// By this tolerance, in the file's units, and by the rounding of a saved point.
    Tolerance(f64),
    /// By the violation that it states, and by its own rounding.
    Stated(f64),
    /// By the leeway of rows that are read in this way, if any, and no more.
    Witness(Option<Reading>),
}

impl Standard {
    /// The violation that is allowed of a quadratic or a cone, whose `terms` add up to this.
    fn of_curved(self, terms: f64) -> f64 {
        match self {
            Self::Tolerance(tolerance) => tolerance + (SAVED_ROUNDING * terms).min(BLOCK_CAP),
            Self::Stated(violation) => violation + (OWN_ROUNDING * terms).min(BLOCK_CAP),
            Self::Witness(_) => (rounding::<f64>() * terms).min(WITNESS_BLOCK_CAP),
        }
    }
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

    /// `x` repaired as the solver repairs its points, in the digits of `T`, and if asked `inward` too. Distances count
    /// in the model's units if it `is_scaled`. Otherwise there is none if those are plain, as it would be the same.
    pub fn repaired<T: Scalar>(
        model: &Model,
        level: Option<f64>,
        x: &[f64],
        inward: bool,
        is_scaled: bool,
    ) -> Result<Option<Self>, Error> {
        let mut oracle = model.relaxation::<T>(level)?;
        let mut equalities = Cuts::new(x.len());
        oracle.equalities(&mut equalities)?;
        let units = match oracle.units() {
            Some(units) if is_scaled => units,
            None if !is_scaled => return Ok(None),
            _ => vec![T::one(); x.len()],
        };
        let mut repair = RowRepair::new(&cast_all(x), &units, &equalities);
        let mut cuts = Cuts::new(x.len());
        let mut ask = |point: &[T], cuts: &mut Cuts<T>| {
            cuts.request(crate::scalar::real(default_tolerance::<f64>()), x.len() + 2);
            oracle.separate(point, cuts)
        };
        ask(repair.point(), &mut cuts)?;
        if inward {
            repair = repair.inward(&[&cuts[..], cuts.tight()].concat());
        }
        loop {
            match repair.learn(&cuts, cuts.tight(), &|| true) {
                RowState::Ask => ask(repair.point(), &mut cuts)?,
                RowState::Failed => return Ok(None),
                RowState::Done => break,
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
        Function::of_objective(model, 0.0).at(&self.exact) * rational(model.sense())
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
        let quadratic = |row: &QuadraticRow| {
            let amount = self.quadratic_excess(&Function::of_row(row), standard)?;
            Some(format!("row {:?} by {amount:.3e}", row.name()))
        };
        let cone = |rows: &ConeRows| {
            (!self.is_in_cone(rows, standard)).then(|| format!("the cone {:?}", rows.name()))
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
                _ => standard,
            };
            let amount = if model.objective_hessian().is_empty() {
                self.excess(&costs, model.objective_constant(), sides, standard)
            } else {
                self.quadratic_excess(&Function::of_objective(model, level), standard)
            };
            Some(format!("the level by {:.3e}", amount?))
        };
        (0..model.dimension())
            .find_map(column)
            .or_else(|| (0..model.row_names().len()).find_map(row))
            .or_else(|| model.quadratic_rows().iter().find_map(quadratic))
            .or_else(|| model.cones().iter().find_map(cone))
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
                    Standard::Stated(violation) => violation + OWN_ROUNDING * size,
                    Standard::Witness(reading) => {
                        let values: Vec<f64> = entries
                            .iter()
                            .map(|entry| entry.1)
                            .chain((constant != 0.0).then_some(constant))
                            .collect();
                        let data = values.iter().fold(bound.abs(), |sum, a| sum + a.abs());
                        let b = bound.abs() + constant.abs();
                        let leeway =
                            reading.map_or(0.0, |reading| leeway(&values, b, terms, reading));
                        2.0 * leeway
                            + (2.0 * size * long_resolution::<f64>()).min(WITNESS_CAP * data)
                    }
                };
                let [constant, bound] =
                    [constant, bound].map(|number| Reading::Decimal.exactly(number));
                let excess =
                    (bound - constant - dot(entries.iter().copied(), &self.exact)) * rational(sign);
                (!allowed.is_finite() || excess > rational(allowed)).then(|| nearest(&excess))
            })
    }

    /// A quadratic's value, if that is more than is allowed.
    fn quadratic_excess(&self, function: &Function, standard: Standard) -> Option<f64> {
        let value = function.at(&self.exact);
        let allowed = standard.of_curved(function.size_at(&self.rounded));
        (value > rational(allowed)).then(|| nearest(&value))
    }

    fn is_in_cone(&self, rows: &ConeRows, standard: Standard) -> bool {
        let size = |(terms, constant): (&[(usize, f64)], f64)| {
            terms.iter().fold(constant.abs(), |sum, &(j, a)| {
                sum + (a * self.rounded[j]).abs()
            })
        };
        let sizes: Vec<f64> = rows.rows().map(size).collect();
        let all = sizes.iter().sum();
        // Near the edge of any other cone, a tiny shift of a small entry is worth much.
        let is_by_entry =
            matches!(standard, Standard::Witness(_)) && *rows.cone() != Cone::SecondOrder;
        let shift = |&own: &f64| standard.of_curved(if is_by_entry { own } else { all });
        let shifts: Vec<f64> = sizes.iter().map(shift).collect();
        rows.cone().holds(&rows.at(&self.exact), &shifts)
    }

    /// Whether a block is positive semidefinite once each diagonal entry is raised by what is allowed.
    fn is_in(&self, block: &Block, standard: Standard) -> bool {
        let mut matrix = block.at(&self.exact);
        let mut terms = vec![0.0; block.size()];
        let mut across = terms.clone();
        for entry in block.entries() {
            let term = entry.value()
                * entry
                    .matrix()
                    .checked_sub(1)
                    .map_or(1.0, |j| self.rounded[j]);
            across[entry.row()] += term.abs();
            if entry.row() != entry.column() {
                across[entry.column()] += term.abs();
            }
            terms[entry.row()] += if entry.row() == entry.column() {
                term.abs()
            } else {
                0.0
            };
        }
        let most = crate::kernel::largest(&across);
        if !most.is_finite() {
            return false;
        }
        let (size, share, cap) = if block.is_diagonal() {
            (1.0, DIAGONAL_ROUNDING, f64::MAX)
        } else {
            (block.size() as f64, rounding(), BLOCK_CAP)
        };
        for (i, terms) in terms.into_iter().enumerate() {
            let shift = match standard {
                Standard::Tolerance(tolerance) => tolerance + (SAVED_ROUNDING * most).min(cap),
                Standard::Stated(violation) => violation + (OWN_ROUNDING * across[i]).min(cap),
                Standard::Witness(_) => (size * terms * share).min(WITNESS_BLOCK_CAP),
            };
            *matrix.entry((i, i)).or_insert_with(BigRational::zero) += rational(shift).abs();
        }
        is_semidefinite(&matrix)
    }
}
