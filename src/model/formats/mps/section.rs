//! The lines that open the sections of an MPS file.

use super::quadratic::Listing;
use crate::model::error::{ReadError, Result};
use crate::model::text::try_number;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Section {
    Name,
    Sense,
    ObjectiveName,
    Rows,
    /// Rows that only help to find whole numbers.
    UserCuts,
    Columns,
    Rhs,
    Ranges,
    Bounds,
    Quadratic(Listing),
    End,
}

/// More rows, which a solver may hold back. A level of laziness may follow the keyword.
const LAZY: &str = "LAZYCONS";

const SUPPORTED: [(&str, Section); 16] = [
    ("NAME", Section::Name),
    ("OBJSENSE", Section::Sense),
    ("OBJSENS", Section::Sense),
    ("OBJNAME", Section::ObjectiveName),
    ("ROWS", Section::Rows),
    (LAZY, Section::Rows),
    ("COLUMNS", Section::Columns),
    ("RHS", Section::Rhs),
    ("RANGES", Section::Ranges),
    ("BOUNDS", Section::Bounds),
    ("USERCUTS", Section::UserCuts),
    ("QUADOBJ", Section::Quadratic(Listing::Triangle)),
    ("QMATRIX", Section::Quadratic(Listing::Whole)),
    ("QSECTION", Section::Quadratic(Listing::Either)),
    ("QCMATRIX", Section::Quadratic(Listing::Unhalved)),
    ("ENDATA", Section::End),
];

const UNSUPPORTED: [(&str, &str); 9] = [
    ("CSECTION", "a cone"),
    ("SOS", "special ordered sets"),
    ("SETS", "special ordered sets"),
    ("INDICATORS", "indicator constraints"),
    ("GENCONS", "general constraints"),
    ("PWLOBJ", "a piecewise linear objective"),
    ("PWLCON", "piecewise linear constraints"),
    ("DELAYEDROWS", "lazy constraints"),
    ("MODELCUTS", "user cuts"),
];

/// The table's entry for a keyword in any case.
pub(super) fn lookup<T: Copy>(
    table: &[(&'static str, T)],
    word: &str,
) -> Option<(&'static str, T)> {
    table
        .iter()
        .copied()
        .find(|(keyword, _)| word.eq_ignore_ascii_case(keyword))
}

/// The section that a line opens and the text after its keyword, or `None` for a line of data.
///
/// People indent keywords, start data in the first column, and call a set `RHS`. So what follows a
/// keyword decides too: among data, a heading has at most one more word, and that is no number.
pub(super) fn heading(line: &str, current: Option<Section>) -> Result<Option<(Section, &str)>> {
    let text = line.trim_ascii();
    let blank = text.bytes().position(|byte| byte.is_ascii_whitespace());
    let (word, rest) = text.split_at(blank.unwrap_or(text.len()));
    let rest = rest.trim_ascii_start();
    let indented = !line.starts_with(word);
    let among_data = !matches!(
        current,
        None | Some(Section::Name | Section::Sense | Section::ObjectiveName)
    );
    if among_data && indented && !rest.is_empty() {
        return Ok(None);
    }
    if let Some((keyword, content)) = lookup(&UNSUPPORTED, word) {
        return Err(ReadError::unsupported(format!(
            "the section {keyword} ({content}) is not supported"
        )));
    }
    let Some((keyword, section)) = lookup(&SUPPORTED, word) else {
        return Ok(None);
    };
    let names_row = matches!(
        section,
        Section::Quadratic(Listing::Either | Listing::Unhalved)
    );
    let mut later_words = rest.split_ascii_whitespace().skip(1);
    let has_only_name = names_row && later_words.all(|word| try_number(word).is_none());
    let has_fields = among_data && !has_only_name && !rest.is_empty();
    let repeats_heading = keyword == LAZY && current == Some(section);
    let is_data = has_fields
        && !repeats_heading
        && (current == Some(section) || rest.contains([' ', '\t']) || try_number(rest).is_some());
    Ok((!is_data).then_some((section, rest)))
}
