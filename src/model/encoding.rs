//! From a file's bytes to its text.

use std::borrow::Cow;

use super::error::{ReadError, Result};
use super::text::Lines;

/// The text in a file's bytes, decoded as a model's is: from UTF-8, UTF-16, UTF-32 or Windows-1252,
/// and without a byte-order mark. It serves for files that go with a model, such as a saved answer.
///
/// # Errors
///
/// If a character is broken, or the bytes are not text.
pub fn decode_text(bytes: &[u8]) -> std::result::Result<String, ReadError> {
    Ok(without_marks(&decode(bytes, &mut Vec::new())?).to_owned())
}

/// Decodes UTF-8, UTF-16 or UTF-32, and takes bytes that are not UTF-8 as Windows-1252, with a
/// warning.
pub(super) fn decode<'a>(bytes: &'a [u8], warnings: &mut Vec<String>) -> Result<Cow<'a, str>> {
    // Without a byte-order mark, the zero bytes of the first character tell: it is ASCII.
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=0xff, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes)?,
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0xff, ..] => utf32(bytes, u32::from_be_bytes)?,
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => utf8_or_western(bytes, warnings),
    };
    match text.find('\0') {
        Some(place) => {
            Err(ReadError::malformed("expected text, found a zero byte")
                .at(line_after(&text[..place])))
        }
        None => Ok(text),
    }
}

/// The text without its byte-order mark, and without the Ctrl-Z that DOS tools append.
pub(super) fn without_marks(text: &str) -> &str {
    text.trim_start_matches('\u{feff}').trim_end_matches('\x1a')
}

/// The number of the line that holds the character after `before`.
fn line_after(before: &str) -> usize {
    let fresh = before.is_empty() || before.ends_with(['\n', '\r']);
    Lines::new(before).count() + usize::from(fresh)
}

fn utf8_or_western<'a>(bytes: &'a [u8], warnings: &mut Vec<String>) -> Cow<'a, str> {
    let valid = match str::from_utf8(bytes) {
        Ok(text) => return Cow::Borrowed(text),
        Err(error) => error.valid_up_to(),
    };
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().copied().map(western));
    }
    let line = line_after(&text[..valid]);
    warnings.push(format!(
        "line {line}: bytes that are not UTF-8 are read as Latin-1, with the additions of Windows-1252"
    ));
    Cow::Owned(text)
}

/// Windows-1252 is Latin-1, but for these in place of the control codes from 0x80 on.
fn western(byte: u8) -> char {
    const ADDITIONS: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";
    let addition = ADDITIONS.chars().nth(byte.wrapping_sub(0x80).into());
    addition.unwrap_or(char::from(byte))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Cow<'static, str>> {
    let (units, rest) = bytes.as_chunks();
    let characters = char::decode_utf16(units.iter().copied().map(unit));
    collect(characters.map(|character| character.ok()), rest, "UTF-16")
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<Cow<'static, str>> {
    let (units, rest) = bytes.as_chunks();
    collect(
        units.iter().copied().map(unit).map(char::from_u32),
        rest,
        "UTF-32",
    )
}

/// Joins decoded characters. A `None`, or any byte in `rest`, is a broken character.
fn collect(
    characters: impl Iterator<Item = Option<char>>,
    rest: &[u8],
    encoding: &str,
) -> Result<Cow<'static, str>> {
    let mut text = String::new();
    for character in characters.chain(rest.iter().map(|_| None)) {
        let Some(character) = character else {
            let cause = format!("expected {encoding} text, found a broken or cut-off character");
            return Err(ReadError::malformed(cause).at(line_after(&text)));
        };
        text.push(character);
    }
    Ok(Cow::Owned(text))
}
