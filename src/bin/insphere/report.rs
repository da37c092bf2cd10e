//! The report for a person.

use std::fmt::{self, Write};

use insphere::model::{Model, printable};
use insphere::{Certificate, Label, Reach, Side};

use crate::answer::{Answer, Conflict, Constraint, Status};

/// A point's first entries are shown; the JSON has all.
const SHOWN: usize = 20;

/// A margin under this share of the rows' sizes may come of rounding in the file.
const TINY_MARGIN: f64 = 1e-6;

/// Numbers of these sizes are short enough to show without an exponent.
const PLAIN_SIZES: std::ops::Range<f64> = 1e-4..1e9;

/// A number with eight significant digits at most, plain where that is short.
pub fn figure(value: f64) -> String {
    let rounded: f64 = format!("{value:.7e}").parse().unwrap_or(value) + 0.0;
    if rounded == 0.0 || PLAIN_SIZES.contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// A positive number rounded up to two digits.
pub fn at_least(value: f64) -> String {
    /// This is enough to round any figure up.
    const ROUND_UP: f64 = 1.05;

    let figure = format!("{value:.1e}");
    if figure.parse().is_ok_and(|shown: f64| shown >= value) {
        figure
    } else {
        format!("{:.1e}", value * ROUND_UP)
    }
}

/// The share of a certificate's weight that is on rows, which `--allow` widens.
pub fn share_of_rows(certificate: &Certificate) -> f64 {
    let is_row = |label: &Label| {
        matches!(
            label,
            Label::Row { .. } | Label::Diagonal { .. } | Label::Level
        )
    };
    let mut rows = 0.0;
    let mut all = f64::MIN_POSITIVE;
    for term in certificate.terms() {
        all += term.weight();
        if is_row(term.label()) {
            rows += term.weight();
        }
    }
    rows / all
}

/// A count with its thousands marked.
fn grouped(count: usize) -> String {
    match count {
        0..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}

pub fn render(
    model: &Model,
    answer: &Answer,
    certificate: Option<&Certificate>,
) -> Result<String, fmt::Error> {
    let mut text = String::new();
    let limit = answer
        .radius
        .map(|radius| format!(" {}", Reach::Within(radius)))
        .unwrap_or_default();
    let verdict = match answer.status {
        Status::Feasible => "feasible".to_owned(),
        Status::Infeasible => format!("infeasible{limit}"),
        Status::Optimal => format!("optimal{limit}"),
        Status::Unbounded => "unbounded".to_owned(),
        Status::Undecided => format!(
            "undecided: {}",
            answer.reason.as_deref().unwrap_or_default()
        ),
    };
    let relaxed = if answer.relaxed == Some(true) {
        " (relaxed)"
    } else {
        ""
    };
    match answer.violation.filter(|&violation| violation > 0.0) {
        Some(violation) => writeln!(
            text,
            "{verdict}{relaxed} (violation {})",
            at_least(violation)
        )?,
        None => writeln!(text, "{verdict}{relaxed}")?,
    }
    for (name, value, limit) in [
        ("objective", answer.objective, ""),
        ("proven bound", answer.bound, &limit),
    ] {
        if let Some(value) = value {
            writeln!(text, "{name} {}{limit}", figure(value))?;
        }
    }
    for (title, vector) in [
        ("point", &answer.x),
        ("the objective improves for ever along", &answer.ray),
        ("least violated point so far", &answer.best),
    ] {
        if let Some(vector) = vector {
            write_vector(&mut text, title, model, vector)?;
        }
    }
    if let Some((conflict, certificate)) = answer.conflict.as_ref().zip(certificate) {
        write_conflict(&mut text, model, answer, conflict, certificate)?;
        write_margin(&mut text, answer, certificate)?;
    }
    let stats = &answer.stats;
    let calls = stats.oracle_calls;
    let steps = stats.steps;
    let rescalings = stats.rescalings;
    writeln!(
        text,
        "{calls} oracle calls, {steps} steps, {rescalings} rescalings, {:.3} s",
        stats.seconds
    )?;
    Ok(text)
}

fn write_vector(text: &mut String, title: &str, model: &Model, vector: &[f64]) -> fmt::Result {
    writeln!(text, "{title}:")?;
    for (name, &value) in model.variable_names().iter().zip(vector).take(SHOWN) {
        writeln!(text, "  {:<12} {}", printable(name), figure(value))?;
    }
    match vector.len().saturating_sub(SHOWN) {
        0 => Ok(()),
        more => writeln!(text, "  and {} more, which --json lists", grouped(more)),
    }
}

fn write_conflict(
    text: &mut String,
    model: &Model,
    answer: &Answer,
    conflict: &Conflict,
    certificate: &Certificate,
) -> fmt::Result {
    let count = |is: fn(&Constraint) -> bool| {
        conflict
            .constraints
            .iter()
            .filter(|named| is(named))
            .count()
    };
    let diagonal = model.blocks().iter().filter(|block| block.is_diagonal());
    let full = model.blocks().len() - diagonal.clone().count();
    let sides = (0..model.dimension())
        .map(|j| model.variable_bounds(j))
        .flat_map(<[f64; 2]>::from);
    let kinds = [
        (
            count(|named| named.row.is_some()),
            model.row_names().len() + model.quadratic_rows().len(),
            "rows",
        ),
        (
            count(|named| named.cone.is_some()),
            model.cones().len(),
            "cones",
        ),
        (
            count(|named| named.block.is_some() && named.entry.is_none()),
            full,
            "blocks",
        ),
        (
            count(|named| named.entry.is_some()),
            diagonal.map(|block| block.size()).sum(),
            "diagonal entries",
        ),
        (
            count(|named| named.column.is_some()),
            sides.filter(|side| side.is_finite()).count(),
            "bounds",
        ),
    ];
    let present = kinds.iter().filter(|kind| kind.0 > 0);
    let mut phrases: Vec<_> = present
        .map(|(some, all, kind)| format!("{} of {} {kind}", grouped(*some), grouped(*all)))
        .collect();
    if count(|named| named.level.is_some()) > 0 {
        phrases.push("the level".to_owned());
    }
    match conflict.constraints.len() {
        1 => writeln!(text, "this constraint cannot hold:")?,
        _ => writeln!(
            text,
            "these {} cannot hold together:",
            phrases.join(" and ")
        )?,
    }
    let mut lines: Vec<_> = certificate
        .terms()
        .iter()
        .map(|term| describe(model, answer.level, term.label()))
        .collect();
    lines.sort();
    lines.dedup();
    for (_, line) in &lines {
        writeln!(text, "  {line}")?;
    }
    if conflict.constraints.len() > 1 {
        let claim = if conflict.irreducible {
            "without any one of them, the others can"
        } else {
            "fewer may suffice"
        };
        writeln!(text, "{claim}")?;
    }
    match certificate.reach() {
        Reach::Everywhere => writeln!(text, "the proof leaves no residual"),
        reach => writeln!(text, "the proof holds only {reach}"),
    }
}

fn write_margin(text: &mut String, answer: &Answer, certificate: &Certificate) -> fmt::Result {
    let Some(margin) = answer.margin else {
        return Ok(());
    };
    writeln!(
        text,
        "margin {margin:.2e}: the proof stands if each gives way by less"
    )?;
    // A row's terms are at least its bound, and with variables near 1 they are its coefficients.
    let mut size = 0.0;
    let mut weights = 0.0;
    for term in certificate.terms() {
        let largest = term
            .sphere()
            .entries()
            .fold(0.0, |most: f64, entry| most.max(entry.1.abs()));
        size += term.weight() * term.sphere().bound().abs().max(largest);
        weights += term.weight();
    }
    let share = share_of_rows(certificate);
    if share > 0.0 && margin * weights < TINY_MARGIN * size {
        writeln!(
            text,
            "that is tiny beside the rows' terms, and may come of rounding in the file; --allow {} lets rows be missed by enough to remove it",
            at_least(2.0 * margin / share)
        )?;
    }
    Ok(())
}

/// A constraint in words, after a key that puts constraints in the file's order.
fn describe(model: &Model, level: Option<f64>, label: &Label) -> ([usize; 3], String) {
    let relation = |(lower, upper): (f64, f64), side: Side| match side {
        _ if lower == upper => format!("= {}", figure(lower)),
        Side::Lower => format!(">= {}", figure(lower)),
        Side::Upper => format!("<= {}", figure(upper)),
    };
    match *label {
        Label::Row { index, side } => {
            let name = printable(&model.row_names()[index]);
            (
                [0, index, 0],
                format!("row {name} {}", relation(model.row_bounds(index), side)),
            )
        }
        Label::Quadratic {
            index: Some(index), ..
        } => {
            let row = &model.quadratic_rows()[index];
            let (side, bound) = row.bound();
            let sides = if side == Side::Lower {
                (bound, f64::INFINITY)
            } else {
                (f64::NEG_INFINITY, bound)
            };
            (
                [0, usize::MAX - 1, index],
                format!("row {} {}", printable(row.name()), relation(sides, side)),
            )
        }
        Label::Cone { index, .. } => {
            let rows = &model.cones()[index];
            (
                [0, usize::MAX, index],
                format!("{} in the {}", printable(rows.name()), rows.cone()),
            )
        }
        Label::Eigenvector { block, .. } => (
            [1, block, 0],
            format!("block {} is positive semidefinite", block + 1),
        ),
        Label::Diagonal { block, index } => (
            [1, block, index],
            format!("entry {} of block {} >= 0", index + 1, block + 1),
        ),
        Label::Variable { index, side } => {
            let name = printable(&model.variable_names()[index]);
            (
                [2, index, 0],
                format!(
                    "column {name} {}",
                    relation(model.variable_bounds(index), side)
                ),
            )
        }
        _ => {
            let relation = if model.maximizes() { ">=" } else { "<=" };
            (
                [3, 0, 0],
                format!(
                    "objective {relation} {}",
                    level.map(figure).unwrap_or_default()
                ),
            )
        }
    }
}
