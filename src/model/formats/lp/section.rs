//! The words that open the sections of an LP file.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Section {
    Objective {
        maximizes: bool,
    },
    Rows,
    Bounds,
    /// A list of variables.
    List(Kind),
    /// A section that is refused unless it is empty, with what it holds.
    Unsupported(&'static str),
    End,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Integer,
    Binary,
    Semicontinuous,
}

/// A keyword comes before any that it starts with.
const KEYWORDS: [(&[&str], Section); 12] = [
    (
        &["minimize", "minimise", "minimum", "min"],
        Section::Objective { maximizes: false },
    ),
    (
        &["maximize", "maximise", "maximum", "max"],
        Section::Objective { maximizes: true },
    ),
    (
        &[
            "subject to",
            "such that",
            "s.t.",
            "st.",
            "st",
            "lazy constraints",
        ],
        Section::Rows,
    ),
    (&["bounds", "bound"], Section::Bounds),
    (
        &["general constraints", "general constraint", "gencons"],
        Section::Unsupported("general constraints"),
    ),
    (
        &["generals", "general", "gen", "integers", "integer", "int"],
        Section::List(Kind::Integer),
    ),
    (&["binaries", "binary", "bin"], Section::List(Kind::Binary)),
    (
        &["semi-continuous", "semis", "semi"],
        Section::List(Kind::Semicontinuous),
    ),
    (&["sos"], Section::Unsupported("special ordered sets")),
    (&["user cuts"], Section::Unsupported("user cuts")),
    (
        &["pwlobj", "pwl"],
        Section::Unsupported("piecewise linear functions"),
    ),
    (&["end"], Section::End),
];

/// The section whose keyword starts the line, that keyword as written, and the text after it.
pub(super) fn heading(line: &str) -> Option<(Section, &str, &str)> {
    KEYWORDS.iter().find_map(|&(keywords, section)| {
        let rest = keywords.iter().find_map(|keyword| after(line, keyword))?;
        Some((section, &line[..line.len() - rest.len()], rest.trim_start()))
    })
}

/// The text after a keyword, in any case and with any blanks between its words.
pub(super) fn after<'a>(mut line: &'a str, keyword: &str) -> Option<&'a str> {
    for word in keyword.split(' ') {
        let (start, rest) = line.trim_start().split_at_checked(word.len())?;
        let ends = |next: char| next.is_whitespace() || next == ':';
        if !(start.eq_ignore_ascii_case(word) && rest.chars().next().is_none_or(ends)) {
            return None;
        }
        line = rest;
    }
    Some(line)
}
