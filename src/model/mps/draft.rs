//! The rows and columns that an MPS file has stated so far, and the model they make.

use std::collections::HashMap;

use nalgebra_sparse::CsrMatrix;

use super::bounds::{Domain, RowType};
use crate::model::Model;
use crate::model::error::{Result, refuse};
use crate::model::limits::{Limit, Limits};
use crate::model::printable::quoted;

pub(super) struct Row<'a> {
    pub name: &'a str,
    pub kind: RowType,
    pub rhs: Option<f64>,
    pub range: Option<f64>,
    /// A column's entries are consecutive, so this is enough to notice a repeated one.
    last_column: Option<u32>,
}

pub(super) struct Column<'a> {
    pub name: &'a str,
    pub domain: Domain,
    /// Where the column's entries start in `entry_rows` and `entry_values`.
    start: usize,
}

#[derive(Default)]
pub(super) struct Draft<'a> {
    pub name: &'a str,
    pub maximizes: Option<bool>,
    /// The index of the objective's row.
    pub objective: Option<usize>,
    /// Every row, the `N` rows included.
    pub rows: Vec<Row<'a>>,
    pub columns: Vec<Column<'a>>,
    pub warnings: Vec<String>,
    row_index: HashMap<&'a str, u32>,
    column_index: HashMap<&'a str, u32>,
    /// Files mostly name rows in order, so this one is tried before the hash table.
    likely_row: usize,
    entry_rows: Vec<u32>,
    entry_values: Vec<f64>,
}

impl<'a> Draft<'a> {
    pub fn add_row(&mut self, name: &'a str, kind: RowType, limits: &Limits) -> Result<()> {
        if kind == RowType::Free && self.objective.is_none() {
            self.objective = Some(self.rows.len());
        } else {
            let counted = self.rows.len() - usize::from(self.objective.is_some());
            limits.check(Limit::Rows, counted as u64 + 1)?;
        }
        if self
            .row_index
            .insert(name, self.rows.len() as u32)
            .is_some()
        {
            refuse!(
                "the row {} is repeated; each row needs its own name",
                quoted(name)
            );
        }
        self.rows.push(Row {
            name,
            kind,
            rhs: None,
            range: None,
            last_column: None,
        });
        Ok(())
    }

    /// Makes `name` the column that takes entries. An empty name continues the current one.
    pub fn enter_column(&mut self, name: &'a str, integer: bool, limits: &Limits) -> Result<()> {
        if self
            .columns
            .last()
            .is_some_and(|last| last.name == name || name.is_empty())
        {
            return Ok(());
        }
        if name.is_empty() {
            refuse!("expected a column's name in columns 5 to 12");
        }
        limits.check(Limit::Variables, self.columns.len() as u64 + 1)?;
        if self
            .column_index
            .insert(name, self.columns.len() as u32)
            .is_some()
        {
            refuse!(
                "the column {} is repeated after other columns; put its entries on consecutive lines",
                quoted(name)
            );
        }
        let mut domain = Domain::default();
        domain.integer = integer;
        self.columns.push(Column {
            name,
            domain,
            start: self.entry_rows.len(),
        });
        Ok(())
    }

    /// Adds a coefficient to the column entered last.
    pub fn add_entry(&mut self, row: usize, value: f64) -> Result<()> {
        let column = self.columns.len() - 1;
        if self.rows[row].last_column.replace(column as u32) == Some(column as u32) {
            refuse!(
                "the entry of column {} in row {} is repeated; give it once",
                quoted(self.columns[column].name),
                quoted(self.rows[row].name)
            );
        }
        if value != 0.0 {
            self.entry_rows.push(row as u32);
            self.entry_values.push(value);
        }
        Ok(())
    }

    pub fn find_row(&mut self, name: &str) -> Result<usize> {
        let row = if self
            .rows
            .get(self.likely_row)
            .is_some_and(|row| row.name == name)
        {
            self.likely_row
        } else if let Some(&row) = self.row_index.get(name) {
            row as usize
        } else {
            refuse!("expected a row declared in ROWS, found {}", quoted(name));
        };
        self.likely_row = row + 1;
        Ok(row)
    }

    pub fn find_column(&self, name: &str) -> Result<usize> {
        match self.column_index.get(name) {
            Some(&column) => Ok(column as usize),
            None => refuse!(
                "expected a column declared in COLUMNS, found {}",
                quoted(name)
            ),
        }
    }

    pub fn has_column(&self, name: &str) -> bool {
        self.column_index.contains_key(name)
    }

    pub fn has_name(&self, name: &str) -> bool {
        self.row_index.contains_key(name) || self.has_column(name)
    }

    pub fn into_model(mut self) -> Model {
        self.warn_of_choices();
        let constraints = || self.rows.iter().filter(|row| row.kind != RowType::Free);
        // The parser refuses a right-hand side or range that leaves a row without bounds.
        let (row_lower, row_upper) = constraints()
            .filter_map(|row| row.kind.bounds(row.rhs, row.range))
            .unzip();
        let (variable_lower, variable_upper) = self
            .columns
            .iter()
            .map(|column| column.domain.bounds())
            .unzip();
        let objective_rhs = self.objective.and_then(|row| self.rows[row].rhs);
        let (objective, rows) = self.transposed();
        Model {
            name: self.name.to_owned(),
            variable_names: self
                .columns
                .iter()
                .map(|column| column.name.to_owned())
                .collect(),
            row_names: constraints().map(|row| row.name.to_owned()).collect(),
            objective,
            // Subtracting from zero, unlike negating, never gives −0.
            objective_constant: 0.0 - objective_rhs.unwrap_or(0.0),
            maximizes: self.maximizes.unwrap_or(false),
            rows,
            row_lower,
            row_upper,
            variable_lower,
            variable_upper,
            blocks: Vec::new(),
            warnings: std::mem::take(&mut self.warnings),
        }
    }

    /// The objective and the rows, by a counting sort that leaves each row sorted by column.
    fn transposed(&self) -> (Vec<f64>, CsrMatrix<f64>) {
        // First each row's count, then the place of its next entry.
        let mut next = vec![0; self.rows.len()];
        for &row in &self.entry_rows {
            next[row as usize] += 1;
        }
        let (mut total, mut starts) = (0, vec![0]);
        for (row, next) in self.rows.iter().zip(&mut next) {
            if row.kind != RowType::Free {
                total += std::mem::replace(next, total);
                starts.push(total);
            }
        }
        let (mut columns, mut values) = (vec![0; total], vec![0.0; total]);
        let mut objective = vec![0.0; self.columns.len()];
        for (j, column) in self.columns.iter().enumerate() {
            let end = self
                .columns
                .get(j + 1)
                .map_or(self.entry_rows.len(), |next| next.start);
            for k in column.start..end {
                let (row, value) = (self.entry_rows[k] as usize, self.entry_values[k]);
                if self.rows[row].kind != RowType::Free {
                    columns[next[row]] = j;
                    values[next[row]] = value;
                    next[row] += 1;
                } else if self.objective == Some(row) {
                    objective[j] = value;
                }
            }
        }
        let rows = CsrMatrix::try_from_csr_data(
            starts.len() - 1,
            objective.len(),
            starts,
            columns,
            values,
        );
        (
            objective,
            rows.expect("a column has at most one entry in a row"),
        )
    }

    fn warn_of_choices(&mut self) {
        let free = || {
            self.rows
                .iter()
                .enumerate()
                .filter(|(_, row)| row.kind == RowType::Free)
        };
        let unused = free()
            .filter(|&(i, _)| self.objective != Some(i))
            .map(|(_, row)| row.name);
        let ranged = free()
            .filter(|(_, row)| row.range.is_some())
            .map(|(_, row)| row.name);
        let columns = |chosen: fn(&Domain) -> bool| {
            let columns = self
                .columns
                .iter()
                .filter(move |column| chosen(&column.domain));
            columns.map(|column| column.name)
        };
        let warnings = [
            summary("N rows other than the objective are left out", unused),
            summary("ranges on N rows are ignored", ranged),
            summary(
                "integer variables are relaxed to continuous ones",
                columns(|domain| domain.integer),
            ),
            summary(
                "integer variables with no bounds lie between 0 and 1",
                columns(Domain::is_binary_by_default),
            ),
            summary(
                "semicontinuous variables are relaxed to an interval that holds 0",
                columns(|domain| domain.semicontinuous),
            ),
            summary(
                "a negative upper bound with no lower bound makes the lower bound -infinity, not 0",
                columns(Domain::loses_default_lower),
            ),
        ];
        self.warnings.extend(warnings.into_iter().flatten());
    }
}

/// One warning for all the names, if there are any.
fn summary<'a>(what: &str, mut names: impl Iterator<Item = &'a str>) -> Option<String> {
    let first = quoted(names.next()?);
    Some(match names.count() {
        0 => format!("{what}: {first}"),
        others => format!("{what}: {first} and {others} more"),
    })
}
