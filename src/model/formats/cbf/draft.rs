//! What a CBF file has stated so far, and the model that it makes.
//!
//! The model's variables are the scalar ones, and then the lower triangle of each matrix variable, row after row. Its
//! blocks are the file's semidefinite constraints, and then its matrix variables.

use std::ops::Range;

use crate::Error;
use crate::model::error::{ReadError, Result};
use crate::model::{Builder, Model};
use crate::sets::Cone;

const INFINITY: f64 = f64::INFINITY;

/// What a run of variables or of rows must lie in.
#[derive(Clone)]
pub(super) enum Domain {
    Between(f64, f64),
    Cone(Cone),
}

/// A number of the data. Its `place` is the row, block or nothing that it belongs to, the variable, and for a block
/// its entry.
#[derive(Clone, Copy)]
pub(super) struct Coordinate {
    pub place: [u32; 4],
    pub value: f64,
    pub line: usize,
}

/// In a coordinate, this stands for the constant in place of a variable.
pub(super) const CONSTANT: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Draft {
    pub maximizes: bool,
    pub variables: Vec<(Domain, Range<usize>)>,
    pub rows: Vec<(Domain, Range<usize>)>,
    /// The size of each matrix variable, and how many entries those before it have.
    pub matrices: Vec<(usize, usize)>,
    pub blocks: Vec<usize>,
    pub integers: Vec<usize>,
    pub of_objective: Vec<Coordinate>,
    pub of_rows: Vec<Coordinate>,
    pub of_blocks: Vec<Coordinate>,
    pub warnings: Vec<String>,
}

/// The entries in the lower triangle of a matrix of this size.
pub(super) fn triangle(size: usize) -> usize {
    size * (size + 1) / 2
}

fn count(runs: &[(Domain, Range<usize>)]) -> usize {
    runs.last().map_or(0, |run| run.1.end)
}

impl Draft {
    pub fn scalars(&self) -> usize {
        count(&self.variables)
    }

    pub fn row_count(&self) -> usize {
        count(&self.rows)
    }

    pub fn matrix_entries(&self) -> usize {
        self.matrices
            .last()
            .map_or(0, |&(size, before)| before + triangle(size))
    }

    pub fn into_model(mut self) -> Result<Model> {
        for coordinates in [
            &mut self.of_objective,
            &mut self.of_rows,
            &mut self.of_blocks,
        ] {
            coordinates.sort_by_key(|coordinate| coordinate.place);
            if let Some([first, second]) = coordinates
                .array_windows()
                .find(|[p, q]| p.place == q.place)
            {
                let cause = format!(
                    "this entry repeats line {}; give it once, and a matrix's in either triangle",
                    first.line
                );
                return Err(ReadError::malformed(cause).at(second.line));
            }
        }
        let model = self.build().map_err(ReadError::of_model)?;
        Ok(model.maximizing(self.maximizes))
    }

    fn build(&self) -> std::result::Result<Model, Error> {
        let mut builder = Model::builder("");
        for warning in &self.warnings {
            builder.warn(warning);
        }
        self.add_variables(&mut builder)?;
        for &variable in &self.integers {
            builder.integer(variable)?;
        }
        let (terms, constant) = affine(&self.of_objective);
        builder.objective(terms, constant)?;
        self.add_rows(&mut builder)?;
        let mut rest = &self.of_blocks[..];
        for (index, &size) in self.blocks.iter().enumerate() {
            // A model's block subtracts its constant.
            let entry = |&Coordinate {
                             place: [_, j, k, l],
                             value,
                             ..
                         }: &Coordinate| match j {
                CONSTANT => (0, k as usize, l as usize, -value),
                _ => (j as usize + 1, k as usize, l as usize, value),
            };
            builder.block(size, take_run(&mut rest, index).iter().map(entry))?;
        }
        for &(size, before) in &self.matrices {
            let places = (0..size).flat_map(|k| (0..=k).map(move |l| (k, l)));
            builder.block(
                size,
                places
                    .zip(self.scalars() + before + 1..)
                    .map(|((k, l), matrix)| (matrix, k, l, 1.0)),
            )?;
        }
        builder.build()
    }

    fn add_variables(&self, builder: &mut Builder) -> std::result::Result<(), Error> {
        for (domain, run) in &self.variables {
            let (lower, upper) = match *domain {
                Domain::Between(lower, upper) => (lower, upper),
                Domain::Cone(_) => (-INFINITY, INFINITY),
            };
            for j in run.clone() {
                builder.variable(format!("x{j}"), lower, upper)?;
            }
            if let Domain::Cone(cone) = domain {
                builder.cone(
                    run_name('x', run),
                    cone.clone(),
                    run.clone().map(|j| (vec![(j, 1.0)], 0.0)),
                )?;
            }
        }
        for (number, &(size, _)) in self.matrices.iter().enumerate() {
            for (k, l) in (0..size).flat_map(|k| (0..=k).map(move |l| (k, l))) {
                builder.variable(format!("X{number}[{k},{l}]"), -INFINITY, INFINITY)?;
            }
        }
        Ok(())
    }

    fn add_rows(&self, builder: &mut Builder) -> std::result::Result<(), Error> {
        let mut rest = &self.of_rows[..];
        for (domain, run) in &self.rows {
            let rows = run.clone().map(|i| affine(take_run(&mut rest, i)));
            match *domain {
                Domain::Cone(ref cone) => {
                    builder.cone(run_name('c', run), cone.clone(), rows)?;
                }
                Domain::Between(lower, upper) => {
                    for (i, (terms, constant)) in run.clone().zip(rows) {
                        builder.row(format!("c{i}"), terms, lower - constant, upper - constant)?;
                    }
                }
            }
        }
        Ok(())
    }
}

/// Takes the coordinates of this row or block from the front of the sorted `rest`.
fn take_run<'c>(rest: &mut &'c [Coordinate], index: usize) -> &'c [Coordinate] {
    let own;
    (own, *rest) =
        rest.split_at(rest.partition_point(|coordinate| coordinate.place[0] as usize <= index));
    own
}

/// The terms and the constant among one row's sorted coordinates.
fn affine(coordinates: &[Coordinate]) -> (Vec<(usize, f64)>, f64) {
    let (terms, constant) = coordinates
        .split_at(coordinates.partition_point(|coordinate| coordinate.place[1] != CONSTANT));
    (
        terms
            .iter()
            .map(|term| (term.place[1] as usize, term.value))
            .collect(),
        constant.first().map_or(0.0, |constant| constant.value),
    )
}

fn run_name(letter: char, run: &Range<usize>) -> String {
    format!("{letter}{}..{letter}{}", run.start, run.end - 1)
}
