//! The signs, numbers, names and relations of an LP file. Each is taken only when it is asked for.

use std::cmp::Ordering;

use crate::model::error::{ReadError, Result, refuse};
use crate::model::printable::quoted;
use crate::model::text::Lines;

/// What ends a name. The last three are typeset signs, which must not pass for letters.
const OPERATORS: [char; 11] = ['+', '-', '<', '>', '=', ':', '*', '^', '−', '≤', '≥'];

/// As `Less` for "at most", and `Greater` for "at least".
const RELATIONS: [(&str, Ordering); 8] = [
    ("<=", Ordering::Less),
    ("=<", Ordering::Less),
    (">=", Ordering::Greater),
    ("=>", Ordering::Greater),
    ("==", Ordering::Equal),
    ("<", Ordering::Less),
    (">", Ordering::Greater),
    ("=", Ordering::Equal),
];

#[derive(Clone)]
pub(super) struct Scanner<'a> {
    lines: Lines<'a>,
    /// The line at hand without its comment, and what is left of it, from the next token on.
    line: &'a str,
    rest: &'a str,
    /// The number of the line that the last token was on.
    taken_from: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str) -> Self {
        let mut scanner = Self {
            lines: Lines::new(text),
            line: "",
            rest: "",
            taken_from: 0,
        };
        scanner.skip(0);
        scanner
    }

    /// The line from the next token on. It is empty only at the end of the file.
    pub fn rest(&self) -> &'a str {
        self.rest
    }

    pub fn line_number(&self) -> usize {
        self.lines.number()
    }

    pub fn starts_line(&self) -> bool {
        self.rest.is_empty() || self.taken_from != self.lines.number()
    }

    /// Whether the next token follows the last with no blank between.
    pub fn is_joined(&self) -> bool {
        !self.starts_line()
            && !self
                .line
                .trim_end()
                .strip_suffix(self.rest)
                .is_some_and(|before| before.ends_with(char::is_whitespace))
    }

    pub fn is_indented(&self) -> bool {
        self.line.starts_with(char::is_whitespace)
    }

    /// Passes this many bytes, and the blanks and comments after them.
    pub fn skip(&mut self, bytes: usize) {
        if bytes > 0 {
            self.taken_from = self.lines.number();
        }
        self.rest = self.rest[bytes..].trim_start();
        while self.rest.is_empty()
            && let Some((_, line)) = self.lines.next()
        {
            self.line = line.split_once('\\').map_or(line, |(code, _)| code);
            self.rest = self.line.trim();
        }
    }

    /// Takes this text, if it is next.
    pub fn take(&mut self, text: &str) -> bool {
        let is_next = self.rest.starts_with(text);
        self.skip(if is_next { text.len() } else { 0 });
        is_next
    }

    /// The product of the signs that are next, if there are any.
    pub fn sign(&mut self) -> Option<f64> {
        let mut sign = None;
        loop {
            let factor = match self.rest.as_bytes() {
                [b'+', ..] => 1.0,
                [b'-', b'>', ..] => return sign,
                [b'-', ..] => -1.0,
                _ => return sign,
            };
            sign = Some(sign.unwrap_or(1.0) * factor);
            self.skip(1);
        }
    }

    pub fn relation(&mut self) -> Option<Ordering> {
        RELATIONS
            .into_iter()
            .find(|(text, _)| self.take(text))
            .map(|(_, relation)| relation)
    }

    /// A number without a sign, which may be a word for infinity.
    pub fn number(&mut self) -> Result<Option<f64>> {
        let bytes = self.rest.as_bytes();
        let word = self.word();
        let digits = |from: usize| {
            from + bytes[from..]
                .iter()
                .take_while(|byte| byte.is_ascii_digit())
                .count()
        };
        let mut end = digits(0);
        if bytes.get(end) == Some(&b'.') {
            end = digits(end + 1);
        }
        end = match bytes[end..] {
            _ if ["inf", "infinity"]
                .iter()
                .any(|inf| word.eq_ignore_ascii_case(inf)) =>
            {
                word.len()
            }
            _ if !starts_number(word) => return Ok(None),
            [b'e' | b'E', b'0'..=b'9', ..] => digits(end + 1),
            [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => digits(end + 2),
            _ => end,
        };
        let value = match (self.rest[..end].parse(), &bytes[end..]) {
            (_, [b',', ..]) => {
                return Err(self.unexpected("a number with a decimal point, and no comma"));
            }
            (Err(_), _) | (_, [b'.' | b'/' | b';', ..]) => return Err(self.unexpected("a number")),
            (Ok(value), _) => value,
        };
        self.skip(end);
        Ok(Some(value))
    }

    /// A variable's name.
    pub fn name(&mut self) -> Result<Option<&'a str>> {
        let word = self.word();
        if word.is_empty() || starts_number(word) || word.starts_with(['[', ']', '/']) {
            return Ok(None);
        }
        // A bracket that groups terms must not pass for part of a name.
        let is_closed = word.contains([')', ']', '}']);
        if !is_closed && (word.starts_with('(') || word.contains(OPERATORS)) {
            refuse!(
                "the name {} opens a bracket that it does not close; write each term out",
                quoted(word)
            );
        }
        self.skip(word.len());
        Ok(Some(word))
    }

    /// The word after a hyphen that is next, if no blank is on either side of that.
    pub fn after_hyphen(&self) -> Option<&'a str> {
        let rest = self
            .rest
            .strip_prefix('-')
            .filter(|rest| self.is_joined() && rest.starts_with(char::is_alphanumeric))?;
        Some(
            Self {
                rest,
                ..self.clone()
            }
            .word(),
        )
    }

    /// If a number with an exponent is next: its text, and the name that would begin at the exponent.
    pub fn exponent(&self) -> Option<(&'a str, &'a str)> {
        let rest = self
            .rest
            .trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
        let digits = rest
            .strip_prefix(['e', 'E'])
            .filter(|_| rest.len() < self.rest.len())?;
        let digits = digits.strip_prefix(['+', '-']).unwrap_or(digits);
        let after = digits.trim_start_matches(|c: char| c.is_ascii_digit());
        (after.len() < digits.len()).then(|| {
            (
                &self.rest[..self.rest.len() - after.len()],
                Self {
                    rest,
                    ..self.clone()
                }
                .word(),
            )
        })
    }

    /// A variable's name within the brackets of quadratic terms, which it does not close.
    pub fn factor(&mut self) -> Option<&'a str> {
        let word = self.until(&['+', '-', '<', '>', '=', ':', '*', '^', ']']);
        if word.is_empty() || starts_number(word) || word.starts_with(['[', '/']) {
            return None;
        }
        self.skip(word.len());
        Some(word)
    }

    /// The name before a colon. It may start with a digit, and hold signs.
    pub fn label(&mut self) -> Option<&'a str> {
        let label = self.until(&[':', '<', '>', '=']);
        let after = self.rest[label.len()..].trim_start().strip_prefix(':')?;
        self.skip(self.rest.len() - after.len());
        Some(label)
    }

    fn word(&self) -> &'a str {
        self.until(&OPERATORS)
    }

    /// The text up to a blank, or up to one of `ends` that is not within an index, as in `x[a-b]`.
    fn until(&self, ends: &[char]) -> &'a str {
        let mut depth = 0usize;
        let end = self.rest.char_indices().find(|&(place, character)| {
            let is_outside = depth == 0;
            match character {
                '(' | '[' | '{' if place > 0 => depth += 1,
                ')' | ']' | '}' => depth = depth.saturating_sub(1),
                _ => {}
            }
            character.is_whitespace() || is_outside && ends.contains(&character)
        });
        end.map_or(self.rest, |(place, _)| &self.rest[..place])
    }

    /// The error for what is next, where this was `expected`.
    pub fn unexpected(&self, expected: &str) -> ReadError {
        let unsupported = |what| {
            ReadError::unsupported(format!(
                "{what} are not supported, found {}",
                quoted(self.rest)
            ))
        };
        match self.rest.as_bytes() {
            [] => ReadError::malformed(format!("the file is cut off; expected {expected}")),
            [b'*' | b'^', ..] => unsupported("quadratic terms outside square brackets"),
            [b'-', b'>', ..] | [b'<', b'-', b'>', ..] => unsupported("indicator constraints"),
            _ => ReadError::malformed(format!("expected {expected}, found {}", quoted(self.rest))),
        }
    }
}

fn starts_number(word: &str) -> bool {
    matches!(
        word.as_bytes(),
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] | [b'.']
    )
}
