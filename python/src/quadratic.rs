//! A quadratic, which is checked once and can serve many runs.

use insphere::sets;
use pyo3::prelude::*;

use crate::error::raised;
use crate::interrupt::Limits;
use crate::region::{Matrix, Vector, owned};

#[pyclass(frozen, module = "insphere._core")]
pub struct Quadratic(pub sets::Quadratic);

#[pymethods]
impl Quadratic {
    #[new]
    fn new(py: Python<'_>, p: Matrix, q: Vector, constant: f64, limits: &Limits) -> PyResult<Self> {
        let p = p.coefficients()?;
        let q = owned(&q);
        py.detach(|| sets::Quadratic::new_while(p, &q, &|| limits.go_on())?.plus(constant))
            .map(Self)
            .map_err(raised)
    }

    fn correction(&self) -> f64 {
        self.0.correction()
    }
}
