//! What Python functions answer, and the sets that call them.

use insphere::sets::{Projected, Sublevels};
use insphere::{Cuts, Error, Evaluation, Label, OracleError, SeparationOracle, oracle_fn};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::error::raised;
use crate::quadratic::Quadratic;

#[derive(FromPyObject)]
pub enum Tag {
    Name(String),
    Index(usize),
}

/// The error of a value, and of a slope.
type Errors = Option<(f64, f64)>;

/// The variables if a is sparse, a, b, the label, the tolerance and the errors.
pub type Cut<'py> = (
    Option<Vec<usize>>,
    PyReadonlyArray1<'py, f64>,
    f64,
    Option<Tag>,
    Option<f64>,
    Errors,
);

#[derive(FromPyObject)]
pub enum Tangent<'py> {
    /// The value, a subgradient, the label, the errors and the upper value.
    Given(f64, PyReadonlyArray1<'py, f64>, Option<Tag>, Errors, f64),
    Of(PyRef<'py, Quadratic>),
}

fn describe(cut: &mut insphere::Cut, x: &[f64], tag: Option<Tag>, errors: Errors) {
    if let Some(tag) = tag {
        cut.with_label(match tag {
            Tag::Name(name) => Label::from(name),
            Tag::Index(index) => Label::from(index),
        });
    }
    if let Some((value, slope)) = errors {
        cut.with_error(x, value, slope);
    }
}

pub fn push_cuts(answer: Vec<Cut>, x: &[f64], cuts: &mut Cuts) -> PyResult<()> {
    for (variables, a, b, tag, tolerance, errors) in answer {
        let a = a.as_slice()?;
        let cut = match variables {
            Some(variables) => cuts.push_sparse(variables.into_iter().zip(a.iter().copied()), b),
            None => cuts.push(a, b),
        };
        if let Some(tolerance) = tolerance {
            cut.with_tolerance(tolerance);
        }
        describe(cut, x, tag, errors);
    }
    Ok(())
}

pub fn push_tangents(answer: Vec<Tangent>, x: &[f64], evaluation: &mut Evaluation) -> PyResult<()> {
    for (summand, tangent) in answer.into_iter().enumerate() {
        match tangent {
            Tangent::Given(value, subgradient, tag, errors, upper) => {
                let cut = evaluation.push_bounds(summand, value, upper, subgradient.as_slice()?);
                describe(cut, x, tag, errors);
            }
            Tangent::Of(quadratic) => {
                evaluation
                    .push_quadratic(summand, &quadratic.0)
                    .map_err(raised)?;
            }
        }
    }
    Ok(())
}

/// `separate(x, tolerance)` returns a list of cuts. The tolerance is `None` unless it `takes_tolerance`.
pub fn oracle(
    dimension: usize,
    separate: Py<PyAny>,
    takes_tolerance: bool,
) -> impl SeparationOracle + Send {
    oracle_fn(dimension, move |x: &[f64], cuts| {
        Ok(Python::attach(|py| {
            let answer = separate.bind(py).call1((
                PyArray1::from_slice(py, x),
                takes_tolerance.then(|| cuts.tolerance()),
            ))?;
            push_cuts(answer.extract()?, x, cuts)
        })?)
    })
}

/// `function(x)` returns the values, and their subgradients one after another.
pub fn sublevel(
    dimension: usize,
    function: Py<PyAny>,
    levels: &[f64],
) -> Result<impl SeparationOracle + Send + use<>, Error> {
    Sublevels::new(
        dimension,
        levels,
        move |x: &[f64], values: &mut Vec<f64>, jacobian: &mut Vec<f64>| {
            Python::attach(|py| {
                let answer = function.bind(py).call1((PyArray1::from_slice(py, x),))?;
                let entries: PyReadonlyArray1<f64>;
                (*values, entries) = answer.extract()?;
                jacobian.extend(entries.as_array());
                Ok(())
            })
            .map_err(|error: PyErr| OracleError::from(error))
        },
    )
}

/// `project(x)` returns the nearest point.
pub fn projected(
    dimension: usize,
    project: Py<PyAny>,
    accuracy: f64,
) -> Result<impl SeparationOracle + Send, Error> {
    let set = Projected::new(dimension, move |x: &[f64], nearest: &mut [f64]| {
        Ok(Python::attach(|py| {
            write(
                &project.bind(py).call1((PyArray1::from_slice(py, x),))?,
                nearest,
            )
        })?)
    });
    set.with_accuracy(accuracy)
}

/// Copies a vector whose length has been checked.
fn write(vector: &Bound<'_, PyAny>, out: &mut [f64]) -> PyResult<()> {
    let vector: PyReadonlyArray1<f64> = vector.extract()?;
    for (out, &entry) in out.iter_mut().zip(vector.as_array()) {
        *out = entry;
    }
    Ok(())
}
