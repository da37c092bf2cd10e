//! The words that open the sections of an LP file.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Section {
    Objective {
        maximizes: bool,
    },
    Rows,
    /// Rows that only help to find whole numbers.
    UserCuts,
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
    (&["user cuts"], Section::UserCuts),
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

/// The keyword that a word is, or that it would be but for a slip in one letter or two.
pub(super) fn resembled(word: &str) -> Option<&'static str> {
    /// A keyword allows one slip for this many letters.
    const LETTERS_A_SLIP: usize = 4;
    /// No keyword is nearly this long.
    const LONG: usize = 24;

    let word = Some(word)
        .filter(|word| word.len() < LONG && !word.contains(|c: char| c.is_ascii_digit()))?
        .to_ascii_lowercase();
    let keywords = KEYWORDS.iter().flat_map(|entry| entry.0.iter().copied());
    let slips = |keyword: &&str| edit_distance(word.as_bytes(), keyword.as_bytes());
    keywords
        .filter(|keyword| slips(keyword) <= (keyword.len() / LETTERS_A_SLIP).min(2))
        .min_by_key(slips)
}

/// The fewest letters to add, drop, change or swap to get from one word to the other.
fn edit_distance(from: &[u8], to: &[u8]) -> usize {
    let mut table = vec![vec![0; to.len() + 1]; from.len() + 1];
    for i in 0..=from.len() {
        for j in 0..=to.len() {
            table[i][j] = if i == 0 || j == 0 {
                i + j
            } else {
                let changed = table[i - 1][j - 1] + usize::from(from[i - 1] != to[j - 1]);
                changed.min(table[i - 1][j] + 1).min(table[i][j - 1] + 1)
            };
            if i > 1 && j > 1 && (from[i - 1], from[i - 2]) == (to[j - 2], to[j - 1]) {
                table[i][j] = table[i][j].min(table[i - 2][j - 2] + 1);
            }
        }
    }
    table[from.len()][to.len()]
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
