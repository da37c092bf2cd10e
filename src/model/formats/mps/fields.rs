//! The fields of a data line, in free and in fixed form.

use crate::model::MpsForm;
use crate::model::error::{Result, refuse};
use crate::model::printable::quoted;
use crate::model::text::words;

/// Where a field of fixed form lies, in columns from 0.
struct Span {
    start: usize,
    /// The column past the last. Numbers may spill into the blanks that follow their field.
    end: usize,
    /// Where the blanks after it end.
    next: usize,
}

/// The six fields of fixed form.
#[rustfmt::skip]
const FIXED: [Span; 6] = [
    Span { start: 0, end: 3, next: 4 },
    Span { start: 4, end: 12, next: 14 },
    Span { start: 14, end: 22, next: 23 },
    Span { start: 23, end: 38, next: 39 },
    Span { start: 39, end: 47, next: 48 },
    Span { start: 48, end: 71, next: LABEL },
];

/// The column, from 0, where a punched card carries its sequence number.
const LABEL: usize = 72;

/// The fields that a line fills, in order. In fixed form, a blank second field counts as filled.
#[derive(Default)]
pub(super) struct Fields<'a> {
    items: [&'a str; 6],
    count: usize,
}

impl<'a> Fields<'a> {
    /// A `$` starts a comment from the third field on, unless `is_name` knows the word.
    pub fn split(line: &'a str, form: MpsForm, is_name: impl Fn(&str) -> bool) -> Result<Self> {
        let is_comment = |word: &str| word.starts_with('$') && !is_name(word);
        let fields = match form {
            MpsForm::Free => {
                Self::separated(words(line, |byte| byte.is_ascii_whitespace()), is_comment)
            }
            // Tabs have no width, so they can only separate.
            MpsForm::Fixed if line.trim_ascii_end().contains('\t') => {
                let cells = line.split('\t').map(str::trim_ascii);
                Self::separated(cells.filter(|cell| !cell.is_empty()), is_comment)
            }
            // An editor aligns characters, and C's `printf` aligns bytes.
            MpsForm::Fixed => {
                let by_character = |column| {
                    line.char_indices()
                        .nth(column)
                        .map_or(line.len(), |(at, _)| at)
                };
                let aligned = if line.is_ascii() {
                    None
                } else {
                    Self::aligned(line, by_character, is_comment)
                };
                aligned.or_else(|| Self::aligned(line, |column| column.min(line.len()), is_comment))
            }
        };
        match (fields, form) {
            (Some(fields), _) => Ok(fields),
            (None, MpsForm::Free) => {
                refuse!("expected at most 5 fields, found {}", quoted(line.trim()))
            }
            (None, MpsForm::Fixed) => refuse!(
                "expected the fields of fixed form, in columns 2, 5, 15, 25, 40 and 50, found {}",
                quoted(line)
            ),
        }
    }

    pub fn as_slice(&self) -> &[&'a str] {
        &self.items[..self.count]
    }

    fn push(&mut self, field: &'a str) -> Option<()> {
        *self.items.get_mut(self.count)? = field;
        self.count += 1;
        Some(())
    }

    fn separated(
        words: impl Iterator<Item = &'a str>,
        is_comment: impl Fn(&str) -> bool,
    ) -> Option<Self> {
        let mut fields = Self::default();
        for word in words {
            if fields.count >= 2 && is_comment(word) {
                break;
            }
            fields.push(word)?;
        }
        Some(fields)
    }

    /// `offset` turns a column into a byte offset.
    fn aligned(
        line: &'a str,
        offset: impl Fn(usize) -> usize,
        is_comment: impl Fn(&str) -> bool,
    ) -> Option<Self> {
        let mut fields = Self::default();
        for (index, Span { start, end, next }) in FIXED.into_iter().enumerate() {
            let field = line.get(offset(start)..offset(end))?.trim_ascii();
            if index >= 2 && is_comment(field) {
                return Some(fields);
            }
            if !line.get(offset(end)..offset(next))?.trim_ascii().is_empty() {
                return None;
            }
            if index == 1 || !field.is_empty() {
                fields.push(field)?;
            }
        }
        // More than one word here would be data, which must not be dropped.
        let label = line.get(offset(LABEL)..)?.trim_ascii();
        (!label.contains(' ')).then_some(fields)
    }
}
