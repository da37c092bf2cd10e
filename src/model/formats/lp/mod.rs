//! The CPLEX LP format, in the dialects that modelling tools write.

mod draft;
mod parser;
mod scanner;
mod section;
mod slips;

pub(in crate::model) use parser::parse;
use section::Section;

/// Whether the line can open an LP file.
pub(in crate::model) fn opens_file(line: &str) -> bool {
    let line = line.trim_start();
    line.starts_with('\\')
        || matches!(
            section::heading(line),
            Some((Section::Objective { .. }, ..))
        )
}
