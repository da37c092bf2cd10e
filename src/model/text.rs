//! Lines and numbers, as the formats write them.

use num_rational::BigRational;

use super::error::{Result, refuse};
use super::printable::quoted;
use crate::Side;
use crate::rational::{DECIMAL_DIGITS, Reading, nearest};

/// Bounds of this size stand for infinity. Files write 1e30 or 1e20; HiGHS draws the same line.
const INFINITE_BOUND: f64 = 1e20;

/// The lines of a text with their numbers from 1. A line ends in LF, CRLF or CR.
#[derive(Clone)]
pub(super) struct Lines<'a> {
    rest: &'a str,
    number: usize,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str) -> Self {
        Self {
            rest: text,
            number: 0,
        }
    }

    /// The number of the line returned last, or 1 before the first.
    pub fn number(&self) -> usize {
        self.number.max(1)
    }
}

impl<'a> Iterator for Lines<'a> {
    type Item = (usize, &'a str);

    fn next(&mut self) -> Option<Self::Item> {
        if self.rest.is_empty() {
            return None;
        }
        let end = self
            .rest
            .bytes()
            .position(|byte| byte == b'\n' || byte == b'\r');
        let (line, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        let rest = rest.strip_prefix('\r').unwrap_or(rest);
        self.rest = rest.strip_prefix('\n').unwrap_or(rest);
        self.number += 1;
        Some((self.number, line))
    }
}

/// The words of a line. `separates` may hold for ASCII bytes only.
pub(super) fn words(line: &str, separates: impl Fn(u8) -> bool) -> impl Iterator<Item = &str> {
    let mut rest = line;
    std::iter::from_fn(move || {
        rest = &rest[rest.bytes().position(|byte| !separates(byte))?..];
        let word;
        (word, rest) = rest.split_at(rest.bytes().position(&separates).unwrap_or(rest.len()));
        Some(word)
    })
}

/// The word as a number, perhaps infinite and never NaN. The exponent may be Fortran's `D`.
pub(super) fn try_number(word: &str) -> Option<f64> {
    let value = word.parse().ok().or_else(|| fortran_number(word));
    value.filter(|value: &f64| !value.is_nan())
}

fn fortran_number(word: &str) -> Option<f64> {
    // Longer than any that Fortran prints; on the stack, as a file may hold millions.
    let mut buffer = [0; 128];
    let copy = buffer.get_mut(..word.len())?;
    copy.copy_from_slice(word.as_bytes());
    *copy.iter_mut().find(|byte| matches!(byte, b'D' | b'd'))? = b'e';
    str::from_utf8(copy).ok()?.parse().ok()
}

/// As [`try_number`], with the cause where the word is no number.
pub(super) fn number(word: &str) -> Result<f64> {
    match try_number(word) {
        Some(value) => Ok(value),
        None if word.contains(',') => refuse!(
            "expected a number, found {}; write a decimal point, and no comma",
            quoted(word)
        ),
        None => refuse!("expected a number, found {}", quoted(word)),
    }
}

pub(super) fn finite_number(word: &str) -> Result<f64> {
    let value = number(word)?;
    if value.is_infinite() {
        refuse!("expected a finite number, found {}", quoted(word));
    }
    Ok(value)
}

/// What a number means as a right-hand side, a range or a bound.
pub(super) fn as_bound(value: f64) -> f64 {
    if value.abs() < INFINITE_BOUND {
        value
    } else {
        f64::INFINITY.copysign(value)
    }
}

/// How the numbers of this text are to be read.
pub(super) fn reading_of(text: &str) -> Reading {
    let is_in_number = |byte: u8| byte.is_ascii_digit() || byte == b'.';
    let bytes = text.as_bytes();
    let mut start = 0;
    // Only a run of digits that covers one of every so many bytes can be long.
    while let Some(&byte) = bytes.get(start + DECIMAL_DIGITS) {
        let middle = start + DECIMAL_DIGITS;
        start = middle + 1;
        if is_in_number(byte) {
            let first = middle
                - bytes[..middle]
                    .iter()
                    .rev()
                    .take_while(|&&byte| is_in_number(byte))
                    .count();
            start += bytes[start..]
                .iter()
                .take_while(|&&byte| is_in_number(byte))
                .count();
            if passes_for_short(&text[first..start], &text[start..]) {
                return Reading::Printed;
            }
        }
    }
    Reading::Decimal
}

/// Whether a long `mantissa`, with any exponent at the start of the `rest`, has the `f64` of a short number.
fn passes_for_short(mantissa: &str, rest: &str) -> bool {
    let significant = mantissa.trim_matches(['0', '.']);
    if significant.bytes().filter(u8::is_ascii_digit).count() <= DECIMAL_DIGITS {
        return false;
    }
    let exponent = rest
        .strip_prefix(['e', 'E', 'd', 'D'])
        .map_or("", |signed| {
            let digits = signed.trim_start_matches(['+', '-']);
            let after = digits.trim_start_matches(|c: char| c.is_ascii_digit());
            &rest[..rest.len() - after.len()]
        });
    let value = try_number(&format!("{mantissa}{exponent}")).or_else(|| try_number(mantissa));
    value.is_some_and(|value| {
        // A whole number that an `f64` cannot hold may have been rounded to a round one.
        let is_rounded_whole = || {
            value.fract() == 0.0
                && format!("{value:.0}").trim_matches('0') != significant.replace('.', "")
        };
        Reading::Decimal.decimal(value).is_some()
            || Reading::Decimal.is_exact(value) && is_rounded_whole()
    })
}

/// The sum of the decimal numbers that these stand for, unless it has just one part or an infinite one.
fn exact_sum(parts: &[f64]) -> Option<BigRational> {
    let is_sum = parts.iter().filter(|&&part| part != 0.0).count() > 1;
    (is_sum && parts.iter().all(|part| part.is_finite())).then(|| {
        parts
            .iter()
            .map(|&part| Reading::Decimal.exactly(part))
            .sum()
    })
}

/// The sum of the decimal numbers that these stand for, rounded once: 0.1 + 0.2 − 0.3 is zero.
pub(super) fn decimal_sum(parts: &[f64]) -> f64 {
    exact_sum(parts).map_or_else(
        || parts.iter().fold(0.0, |sum, part| sum + part),
        |sum| nearest(&sum),
    )
}

/// The same for this `side` of a row. A sum that has too many digits is rounded so as to lose no point.
pub(super) fn side_sum(parts: &[f64], side: Side) -> f64 {
    let rounded = decimal_sum(parts);
    let Some(sum) = exact_sum(parts).filter(|_| rounded.is_finite()) else {
        return rounded;
    };
    let read = Reading::Decimal.exactly(rounded);
    match side {
        Side::Lower if read > sum => rounded.next_down(),
        Side::Upper if read < sum => rounded.next_up(),
        _ => rounded,
    }
}
