//! The library's errors as Python's exceptions.

use insphere::model::{ReadError, ReadErrorKind};
use insphere::{Error, OracleError};
use pyo3::PyErr;
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};

pub fn raised(error: Error) -> PyErr {
    match error {
        Error::Oracle(error) => from_oracle(error),
        Error::Memory { .. } => PyMemoryError::new_err(error.to_string()),
        Error::OutOfTurn(cause) => PyRuntimeError::new_err(cause),
        _ => PyValueError::new_err(error.to_string()),
    }
}

/// An exception of the user's comes back as it was raised.
pub fn from_oracle(error: OracleError) -> PyErr {
    match error
        .downcast::<PyErr>()
        .map_err(|other| other.downcast::<Error>())
    {
        Ok(exception) => *exception,
        Err(Ok(error)) => raised(*error),
        Err(Err(other)) => PyValueError::new_err(other.to_string()),
    }
}

pub fn from_reader(error: ReadError) -> PyErr {
    match error.kind() {
        ReadErrorKind::Io(kind) => std::io::Error::new(kind, error.to_string()).into(),
        _ => PyValueError::new_err(error.to_string()),
    }
}
