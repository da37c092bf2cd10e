//! What is valid in an LP file, but may well be a slip of the hand. Each kind gets one warning, with its first line.

use std::collections::{BTreeMap, HashMap};

use crate::model::printable::quoted;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Slip {
    Punctuation,
    Heading,
    Unused,
    Hyphen,
    Split,
    Exponent,
}

/// Where and how a variable has been named.
#[derive(Clone, Copy, Default)]
pub(super) struct Mentions<'a> {
    pub first_line: usize,
    /// How often it stands in the objective or a row, and how often there right beside a hyphen between two words.
    pub in_terms: usize,
    pub at_hyphen: usize,
    /// The word after the first such hyphen that follows it.
    pub before: Option<&'a str>,
    /// Whether it has stood alone on a line, as a heading does.
    pub stands_alone: bool,
}

#[derive(Default)]
pub(super) struct Slips<'a> {
    /// The first of each kind with its line, and how many more there are.
    found: BTreeMap<Slip, (usize, String, usize)>,
    /// The first line on which each start of a name could be taken for a number's exponent, and that number.
    exponents: HashMap<&'a str, (usize, &'a str)>,
}

impl<'a> Slips<'a> {
    pub fn note(&mut self, slip: Slip, line: usize, words: impl FnOnce() -> String) {
        self.found
            .entry(slip)
            .and_modify(|found| found.2 += 1)
            .or_insert_with(|| (line, words(), 0));
    }

    /// Notes a coefficient with an exponent. The `name` is what a variable would be called that began there.
    pub fn note_exponent(&mut self, name: &'a str, line: usize, number: &'a str) {
        self.exponents.entry(name).or_insert((line, number));
    }

    /// The warnings, given all the `variables` and a way to `find` one.
    pub fn warnings<'m>(
        mut self,
        variables: impl Iterator<Item = (&'a str, Mentions<'a>)>,
        find: impl Fn(&str) -> Option<Mentions<'m>>,
    ) -> impl Iterator<Item = String> {
        let is_joined = |mentions: &Mentions| mentions.at_hyphen == mentions.in_terms;
        for (name, mentions) in variables {
            let line = mentions.first_line;
            if let Some(mark) = stray_mark(name, |stem| find(stem).is_some()) {
                self.note(Slip::Punctuation, line, || {
                    format!(
                        "the {mark:?} in {} is read as a part of a variable's name",
                        quoted(name)
                    )
                });
            } else if mentions.in_terms == 0 {
                self.note(Slip::Unused, line, || format!("{} is in no row and not in the objective, and is added as a variable; check its spelling", quoted(name)));
            } else if mentions.in_terms == 1 && mentions.stands_alone {
                self.note(Slip::Heading, line, || {
                    format!(
                        "{} stands as a heading does, but is none, and is read as a variable",
                        quoted(name)
                    )
                });
            }
            if let Some(next) = mentions
                .before
                .filter(|&next| is_joined(&mentions) && find(next).as_ref().is_none_or(is_joined))
            {
                self.note(Slip::Hyphen, line, || {
                    format!(
                        "{} is read as {} minus {}, though these appear only so joined",
                        quoted(&format!("{name}-{next}")),
                        quoted(name),
                        quoted(next)
                    )
                });
            }
            if let Some(&(line, number)) = self.exponents.get(name) {
                self.note(Slip::Exponent, line, || {
                    format!(
                        "{} is read as one number, though {} is a variable",
                        quoted(number),
                        quoted(name)
                    )
                });
            }
        }
        self.found
            .into_values()
            .map(|(line, words, more)| match more {
                0 => format!("line {line}: {words}"),
                _ => format!("line {line}: {words} (and {more} more of the kind)"),
            })
    }
}

/// A character of a name that was more likely meant to separate or to compute: a typeset sign, a mark at one of its ends,
/// or one after another variable's name.
fn stray_mark(name: &str, is_variable: impl Fn(&str) -> bool) -> Option<char> {
    let mut depth = 0usize;
    for (place, character) in name.char_indices() {
        let is_last = place + character.len_utf8() == name.len();
        let is_stray = match character {
            '(' | '[' | '{' => {
                depth += 1;
                false
            }
            ')' | ']' | '}' if depth > 0 => {
                depth -= 1;
                false
            }
            _ if depth > 0 => false,
            ')' | ']' | '}' => true,
            ',' | ';' | '/' => place == 0 || is_last || is_variable(&name[..place]),
            '.' | '!' | '?' | '"' | '&' | '|' | '`' => {
                is_last && (place == 0 || is_variable(&name[..place]))
            }
            '¬' | '±' | '·' | '×' | '÷' | '²' | '³' | '\u{ad}' => true,
            // General punctuation, arrows, mathematical operators, and the wide forms of signs.
            '\u{2010}'..='\u{206f}'
            | '\u{2190}'..='\u{22ff}'
            | '\u{2a00}'..='\u{2aff}'
            | '\u{3001}'
            | '\u{fe50}'..='\u{fe6f}'
            | '\u{ff0a}'..='\u{ff0f}'
            | '\u{ff1a}'..='\u{ff1e}' => true,
            _ => false,
        };
        if is_stray {
            return Some(character);
        }
    }
    None
}
