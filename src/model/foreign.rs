//! Formats that are recognized only to be refused by name, with advice.

use super::error::{ReadError, Result};
use super::text::Lines;

#[derive(Clone, Copy)]
pub(super) enum Foreign {
    DenseSdpa,
    LpSolve,
    Nl,
    SeveralObjectives,
    Xml,
}

impl Foreign {
    pub fn error(self) -> ReadError {
        let (name, advice) = match self {
            Self::DenseSdpa => (
                "the dense SDPA format",
                "write it as SDPA sparse (.dat-s), with one entry a line",
            ),
            Self::LpSolve => (
                "lp_solve's own LP format",
                "convert it with `lp_solve -parse IN.lp -wfmps OUT.mps`, or write CPLEX LP",
            ),
            Self::Nl => (
                "AMPL's NL format",
                "have the modelling tool write a linear model as MPS or CPLEX LP",
            ),
            Self::SeveralObjectives => (
                "a model with several objectives",
                "keep one of them, or their weighted sum",
            ),
            Self::Xml => (
                "XML, such as OSiL,",
                "have the modelling tool write MPS or CPLEX LP",
            ),
        };
        ReadError::unsupported(format!("{name} is not supported; {advice}"))
    }
}

/// Refuses NL by its first bytes, as its binary form is not text.
pub(super) fn refuse_nl(bytes: &[u8]) -> Result<()> {
    match bytes {
        [b'g' | b'b', b'0'..=b'9', b' ', b'0'..=b'9', ..] => Err(Foreign::Nl.error().at(1)),
        _ => Ok(()),
    }
}

/// Refuses a text by its first line that is not a comment. No file that is read opens like these.
pub(super) fn refuse_text(text: &str) -> Result<()> {
    let mut lines = Lines::new(text).map(|(number, line)| (number, line.trim()));
    let Some((number, line)) = lines.find(|(_, line)| !(line.is_empty() || line.starts_with('#')))
    else {
        return Ok(());
    };
    let is_sense = |(word, _): (&str, &str)| {
        let senses = ["max", "min", "maximize", "minimize", "maximise", "minimise"];
        senses
            .iter()
            .any(|sense| word.trim_end().eq_ignore_ascii_case(sense))
    };
    let foreign = match line {
        _ if line.starts_with("<?xml") => Foreign::Xml,
        _ if line.starts_with("/*") || line.starts_with("//") => Foreign::LpSolve,
        _ if line.split_once(':').is_some_and(is_sense) && text.contains(';') => Foreign::LpSolve,
        _ => return Ok(()),
    };
    Err(foreign.error().at(number))
}
