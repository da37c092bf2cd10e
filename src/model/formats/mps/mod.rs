//! The MPS format, fixed and free.

mod bounds;
mod draft;
mod fields;
mod parser;
mod quadratic;
mod section;

use crate::model::error::{ReadErrorKind, Result};
use crate::model::limits::Limits;
use crate::model::{Model, MpsForm};

/// Reads in the given form. With none, free form goes first: it takes every fixed file too, except
/// for names with spaces and blank column names, which it refuses by their number of fields.
pub(in crate::model) fn parse(text: &str, form: Option<MpsForm>, limits: &Limits) -> Result<Model> {
    let first = parser::parse(text, form.unwrap_or(MpsForm::Free), limits);
    match first {
        Err(free) if form.is_none() && free.kind() == ReadErrorKind::Malformed => {
            // The form that gets further is the one the file is in.
            parser::parse(text, MpsForm::Fixed, limits).map_err(|fixed| {
                if fixed.line() > free.line() {
                    fixed
                } else {
                    free
                }
            })
        }
        result => result,
    }
}

/// Whether the line can open an MPS file.
pub(in crate::model) fn opens_section(line: &str) -> bool {
    !matches!(section::heading(line, None), Ok(None))
}
