//! What is valid in a file, but may well have been meant otherwise.

use std::collections::HashMap;

/// A file that has one is refused, unless it is to be read as written.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Slip {
    pub line: usize,
    /// How it is read by the letter.
    pub reading: String,
}

/// Names, to be found by any that differs from one of them only in letter case and punctuation.
pub(super) struct Spellings<'a>(HashMap<String, &'a str>);

impl<'a> Spellings<'a> {
    pub fn of(names: impl Iterator<Item = &'a str>) -> Self {
        Self(names.map(|name| (plain(name), name)).collect())
    }

    pub fn resembled_by(&self, name: &str) -> Option<&'a str> {
        self.0.get(&plain(name)).copied()
    }
}

/// A name in lower case, with no punctuation but what keeps numbers apart: x_1_11 is not x_11_1.
fn plain(name: &str) -> String {
    let mut plain = String::new();
    for word in name.split(|letter: char| !letter.is_alphanumeric()) {
        if plain.ends_with(char::is_numeric) && word.starts_with(char::is_numeric) {
            plain.push(' ');
        }
        plain.push_str(&word.to_lowercase());
    }
    plain
}
