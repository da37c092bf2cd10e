//! Models read from MPS, LP and SDPA files, or built in memory.
//!
//! [`Model::read`] reads a file within the default limits. A [`Reader`] adjusts the limits, forces
//! a format, or parses bytes that are already in memory. A [`Builder`] needs no file.
//!
//! ```
//! use insphere::model::Model;
//!
//! let model = Model::read("examples/data/bakery.mps")?;
//! assert_eq!(model.variable_names(), ["BREAD", "CAKE"]);
//! assert_eq!(model.objective(), [3.0, 5.0]);
//! assert!(model.maximizes());
//! # Ok::<(), insphere::model::ReadError>(())
//! ```

mod block;
mod builder;
mod encoding;
mod error;
mod foreign;
mod format;
mod formats;
mod limits;
mod oracle;
mod printable;
mod ray;
mod reader;
mod solve;
mod text;
mod unpack;
mod warning;
#[cfg(feature = "double-double")]
mod wide;

use std::path::Path;

use nalgebra_sparse::CsrMatrix;

pub use block::{Block, Entry};
pub use builder::Builder;
pub use encoding::decode_text;
pub use error::{ReadError, ReadErrorKind};
pub use format::{Format, MpsForm};
pub use limits::Limit;
pub use oracle::ModelOracle;
pub use printable::printable;
pub use reader::Reader;

/// A linear objective with linear rows, bounds on the variables and matrix inequalities.
///
/// An MPS or LP file gives rows and bounds; an SDPA file gives blocks over free variables. There is at
/// least one variable, and every coefficient is finite. An absent bound is infinite; no lower bound
/// is +∞ and no upper bound is −∞, but a variable's lower bound may exceed its upper bound.
///
/// A number that the file wrote with at most 15 digits stands for that decimal number in every
/// proof, and not for the nearest `f64`.
///
/// Names are as the file spells them: pass them through [`printable`] on the way to a terminal.
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub(crate) name: String,
    pub(crate) variable_names: Vec<String>,
    pub(crate) row_names: Vec<String>,
    pub(crate) objective: Vec<f64>,
    pub(crate) objective_constant: f64,
    pub(crate) maximizes: bool,
    /// No stored entry is zero.
    pub(crate) rows: CsrMatrix<f64>,
    pub(crate) row_lower: Vec<f64>,
    pub(crate) row_upper: Vec<f64>,
    pub(crate) variable_lower: Vec<f64>,
    pub(crate) variable_upper: Vec<f64>,
    pub(crate) blocks: Vec<Block>,
    pub(crate) warnings: Vec<String>,
}

impl Model {
    /// Reads an MPS, LP or SDPA file with the default [`Reader`].
    ///
    /// # Errors
    ///
    /// As for [`Reader::read`].
    pub fn read(path: impl AsRef<Path>) -> Result<Self, ReadError> {
        Reader::new().read(path)
    }

    /// Starts a model of this name, with nothing in it.
    pub fn builder(name: impl Into<String>) -> Builder {
        Builder::new(name.into())
    }

    /// The same model, with its objective maximized or else minimized, whatever the file said.
    #[must_use]
    pub fn maximizing(self, maximizes: bool) -> Self {
        Self { maximizes, ..self }
    }

    /// The text after `NAME` in an MPS file; empty where the file gives none.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number of variables.
    pub fn dimension(&self) -> usize {
        self.objective.len()
    }

    /// The variables' names in the file's order; `x1`, `x2`, … for an SDPA file.
    pub fn variable_names(&self) -> &[String] {
        &self.variable_names
    }

    /// The rows' names in the file's order, without the objective and other `N` rows.
    pub fn row_names(&self) -> &[String] {
        &self.row_names
    }

    /// The objective's coefficients, with the file's signs whether it minimizes or maximizes.
    pub fn objective(&self) -> &[f64] {
        &self.objective
    }

    /// The constant added to the objective.
    pub fn objective_constant(&self) -> f64 {
        self.objective_constant
    }

    /// Whether the objective is maximized.
    pub fn maximizes(&self) -> bool {
        self.maximizes
    }

    /// A row's nonzero coefficients as `(variable, value)`, by increasing variable.
    ///
    /// # Panics
    ///
    /// If there is no such row.
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + '_ {
        let (starts, columns, values) = self.rows.csr_data();
        (starts[row]..starts[row + 1]).map(move |k| (columns[k], values[k]))
    }

    /// A row's `(lower, upper)` bounds.
    ///
    /// # Panics
    ///
    /// If there is no such row.
    pub fn row_bounds(&self, row: usize) -> (f64, f64) {
        (self.row_lower[row], self.row_upper[row])
    }

    /// A variable's `(lower, upper)` bounds.
    ///
    /// # Panics
    ///
    /// If there is no such variable.
    pub fn variable_bounds(&self, variable: usize) -> (f64, f64) {
        (self.variable_lower[variable], self.variable_upper[variable])
    }

    /// The matrix inequalities in the file's order.
    pub fn blocks(&self) -> &[Block] {
        &self.blocks
    }

    /// What the reader relaxed, left out or had to choose, in sentences safe to print.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
