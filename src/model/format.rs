//! The file formats, and how to tell them apart.

use std::path::Path;

use super::error::{ReadError, Result, refuse};
use super::formats::{lp, mps, sdpa};
use super::printable::quoted;
use super::text::Lines;

/// A file format for models.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// MPS, fixed or free, for linear programs: `.mps`.
    Mps,
    /// SDPA sparse, for semidefinite programs: `.dat-s`.
    Sdpa,
    /// CPLEX LP, for linear programs. Other formats share the extension `.lp`, so the content tells.
    Lp,
}

/// How the lines of an MPS file divide into fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MpsForm {
    /// Fields start in columns 2, 5, 15, 25, 40 and 50. Names may hold spaces.
    Fixed,
    /// Blanks separate the fields. Names may have any length.
    Free,
}

impl Format {
    pub(super) fn from_extension(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy().to_ascii_lowercase();
        match name
            .strip_suffix(".gz")
            .unwrap_or(&name)
            .rsplit_once('.')?
            .1
        {
            "mps" => Some(Self::Mps),
            "dat-s" => Some(Self::Sdpa),
            _ => None,
        }
    }

    /// Past the comments, an MPS file opens with a section, an LP file with its sense, and an SDPA
    /// file with a count.
    pub(super) fn from_content(text: &str) -> Result<Self> {
        let Some((number, line)) = Lines::new(text).find(|(_, line)| sdpa::holds_data(line)) else {
            refuse!("the file holds only comments; expected an MPS, LP or SDPA sparse model");
        };
        if mps::opens_section(line) {
            Ok(Self::Mps)
        } else if lp::opens_file(line) {
            Ok(Self::Lp)
        } else if sdpa::opens_with_number(line) {
            Ok(Self::Sdpa)
        } else {
            let cause = format!(
                "expected an MPS section such as NAME, LP's Minimize or Maximize, or SDPA's number of variables, found {}",
                quoted(line.trim())
            );
            Err(ReadError::unsupported(cause).at(number))
        }
    }
}
