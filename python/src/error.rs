//! The library's errors as Python's exceptions.

use insphere::model::{ReadError, ReadErrorKind};
use insphere::{Error, OracleError};
use pyo3::PyErr;
use pyo3::exceptions::{PyMemoryError, PyOSError, PyRuntimeError, PyValueError};

pyo3::create_exception!(
    _core,
    Stopped,
    PyRuntimeError,
    "A limit has ended the making of a set."
);

pub fn raised(error: Error) -> PyErr {
    let message = in_ascii(&error);
    match error {
        Error::Oracle(error) => from_oracle(error),
        Error::Memory { .. } => PyMemoryError::new_err(message),
        Error::Stopped => Stopped::new_err(message),
        Error::OutOfTurn(_) => PyRuntimeError::new_err(message),
        Error::Checkpoint(ref error) if let Some(cause) = error.io_error() => {
            PyOSError::new_err((cause.raw_os_error(), message))
        }
        _ => PyValueError::new_err(message),
    }
}

/// A message with its signs spelt in ASCII, as a console on Windows may have no others.
pub fn in_ascii(message: &dyn std::fmt::Display) -> String {
    const SIGNS: [(char, &str); 9] = [
        ('≥', ">="),
        ('≤', "<="),
        ('·', "."),
        ('×', "x"),
        ('−', "-"),
        ('∞', "inf"),
        ('ⱼ', "_j"),
        ('…', "..."),
        ('ε', "epsilon"),
    ];

    let mut text = String::new();
    for letter in message.to_string().chars() {
        match SIGNS.iter().find(|sign| sign.0 == letter) {
            Some(sign) => text.push_str(sign.1),
            None => text.push(letter),
        }
    }
    text
}

/// An exception of the user's comes back as it was raised.
pub fn from_oracle(error: OracleError) -> PyErr {
    match error
        .downcast::<PyErr>()
        .map_err(|other| other.downcast::<Error>())
    {
        Ok(exception) => *exception,
        Err(Ok(error)) => raised(*error),
        Err(Err(other)) => PyValueError::new_err(in_ascii(&other)),
    }
}

pub fn from_reader(error: ReadError) -> PyErr {
    match error.kind() {
        ReadErrorKind::Io(kind) => std::io::Error::new(kind, in_ascii(&error)).into(),
        ReadErrorKind::Ambiguous => PyValueError::new_err(in_ascii(&error) + " (as_written=True)"),
        _ => PyValueError::new_err(in_ascii(&error)),
    }
}
