//! JSON that is written as it is made, and vectors that are never held whole.

use std::fmt;
use std::io::{self, Write};

use serde::de::{SeqAccess, Visitor};
use serde::ser::SerializeSeq;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Writes one line of ASCII, so that no name can carry a control code to a terminal.
pub fn write(value: &impl Serialize, out: &mut impl Write) -> io::Result<()> {
    value.serialize(&mut serde_json::Serializer::with_formatter(
        &mut *out, Ascii,
    ))?;
    writeln!(out)
}

struct Ascii;

impl serde_json::ser::Formatter for Ascii {
    fn write_string_fragment<W: Write + ?Sized>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> io::Result<()> {
        for unit in text.encode_utf16() {
            match u8::try_from(unit) {
                Ok(byte @ b' '..=b'~') => out.write_all(&[byte])?,
                _ => write!(out, "\\u{unit:04x}")?,
            }
        }
        Ok(())
    }
}

/// A list of numbers, of which only those that are not zero are kept.
pub struct Vector {
    length: usize,
    entries: Vec<(usize, f64)>,
}

impl Vector {
    pub fn unit(length: usize, index: usize) -> Self {
        Self {
            length,
            entries: vec![(index, 1.0)],
        }
    }

    /// The place of the 1, if this is a unit vector of that `length`.
    pub fn unit_index(&self, length: usize) -> Option<usize> {
        match self.entries[..] {
            [(index, 1.0)] if self.length == length => Some(index),
            _ => None,
        }
    }

    pub fn values(&self) -> impl Iterator<Item = f64> {
        let mut entries = self.entries.iter().peekable();
        (0..self.length).map(move |i| {
            entries
                .next_if(|entry| entry.0 == i)
                .map_or(0.0, |entry| entry.1)
        })
    }

    fn push(&mut self, value: f64) {
        if value != 0.0 {
            self.entries.push((self.length, value));
        }
        self.length += 1;
    }
}

impl From<&[f64]> for Vector {
    fn from(values: &[f64]) -> Self {
        let mut vector = Self {
            length: 0,
            entries: Vec::new(),
        };
        for &value in values.iter() {
            vector.push(value);
        }
        vector
    }
}

impl Serialize for Vector {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut list = serializer.serialize_seq(Some(self.length))?;
        for value in self.values() {
            list.serialize_element(&value)?;
        }
        list.end()
    }
}

impl<'de> Deserialize<'de> for Vector {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Self::from(&[][..]))
    }
}

impl<'de> Visitor<'de> for Vector {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of numbers")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<Self, A::Error> {
        while let Some(value) = list.next_element()? {
            self.push(value);
        }
        Ok(self)
    }
}
