//! One pass over the lines of an MPS file, in one form.

use super::bounds::{BoundType, RowType, bound_value};
use super::draft::{Draft, Writer};
use super::fields::Fields;
use super::quadratic::{Listing, Terms};
use super::section::{Section, heading, lookup};
use crate::model::error::{ReadError, Result, refuse};
use crate::model::foreign::Foreign;
use crate::model::limits::Limits;
use crate::model::printable::quoted;
use crate::model::slip::Slip;
use crate::model::text::{Lines, finite_number, number, try_number};
use crate::model::{Model, MpsForm};

pub(super) fn parse(text: &str, form: MpsForm, limits: &Limits) -> Result<Model> {
    let mut parser = Parser {
        form,
        limits,
        line: 1,
        section: None,
        objective_name: None,
        commented_sense: None,
        between_markers: false,
        past_end: false,
        rhs_sets: Sets::default(),
        range_sets: Sets::default(),
        bound_sets: Sets::default(),
        draft: Draft::default(),
    };
    for (number, line) in Lines::new(text) {
        parser.line = number;
        parser.draft.line = number;
        parser.read_line(line).map_err(|error| error.at(number))?;
    }
    if parser.section != Some(Section::End) {
        return Err(ReadError::malformed("the file is cut off; expected ENDATA").at(parser.line));
    }
    parser.draft.into_model(parser.commented_sense)
}

/// RHS, RANGES and BOUNDS may each hold several sets. They are alternatives: the first counts.
#[derive(Default)]
struct Sets<'a> {
    first: Option<&'a str>,
    skipping: bool,
    warned: bool,
}

impl<'a> Sets<'a> {
    /// Whether a line in the set `name` counts. A line with no name continues the set before it.
    fn admit(&mut self, name: &'a str, line: usize, slips: &mut Vec<Slip>) -> bool {
        if !name.is_empty() {
            let first = *self.first.get_or_insert(name);
            self.skipping = name != first;
            if self.skipping && !self.warned {
                self.warned = true;
                let reading = format!(
                    "only the section's first set, {}, is read, where some tools take {} too",
                    quoted(first),
                    quoted(name)
                );
                slips.push(Slip { line, reading });
            }
        }
        !self.skipping
    }
}

struct Parser<'a> {
    form: MpsForm,
    limits: &'a Limits,
    line: usize,
    section: Option<Section>,
    objective_name: Option<&'a str>,
    /// Whether PuLP's opening comment says to maximize.
    commented_sense: Option<bool>,
    /// Whether the columns now being read are integer.
    between_markers: bool,
    /// Whether text has been seen after ENDATA.
    past_end: bool,
    rhs_sets: Sets<'a>,
    range_sets: Sets<'a>,
    bound_sets: Sets<'a>,
    draft: Draft<'a>,
}

impl<'a> Parser<'a> {
    fn read_line(&mut self, line: &'a str) -> Result<()> {
        let text = line.trim_ascii();
        if text.is_empty() {
            return Ok(());
        }
        if text.starts_with('*') && self.is_comment(line) {
            let senses = [("*SENSE:Maximize", true), ("*SENSE:Minimize", false)];
            if let (None, Some((_, maximizes))) = (self.section, lookup(&senses, text)) {
                self.commented_sense = Some(maximizes);
            }
            if self.section.is_none() {
                self.draft.writer = self.draft.writer.or(Writer::signing(text));
            }
            return Ok(());
        }
        match (heading(line, self.section)?, self.section) {
            // Some writers put a quadratic section after ENDATA, under the model's name again.
            (Some((section @ Section::Quadratic(_), rest)), Some(Section::End)) => {
                self.open(section, rest)
            }
            (_, Some(Section::End)) => {
                if !self.past_end {
                    self.past_end = true;
                    self.warn("the text after ENDATA is ignored");
                }
                Ok(())
            }
            (Some((section, rest)), _) => self.open(section, rest),
            (None, None | Some(Section::Name)) => {
                refuse!(
                    "expected an MPS section such as NAME or ROWS, found {}",
                    quoted(text)
                )
            }
            (None, Some(Section::Sense)) => self.sense(text),
            (None, Some(Section::ObjectiveName)) => self.name_objective(text),
            (None, Some(section)) => self.data(section, line),
        }
    }

    /// Whether a line whose text starts with `*` is a comment. Indented, it may start with a name.
    fn is_comment(&self, line: &str) -> bool {
        if line.starts_with('*') {
            return true;
        }
        let names_first = matches!(
            self.section,
            Some(Section::Columns | Section::Rhs | Section::Ranges)
        );
        let words = || line.split_ascii_whitespace();
        let is_data = match words().next() {
            Some("*") => words().nth(1).is_some_and(|word| self.draft.has_name(word)),
            _ => words().any(|word| self.draft.has_name(word) || try_number(word).is_some()),
        };
        !(names_first && is_data)
    }

    fn warn(&mut self, warning: &str) {
        self.draft
            .warnings
            .push(format!("line {}: {warning}", self.line));
    }

    fn open(&mut self, section: Section, rest: &'a str) -> Result<()> {
        self.section = Some(section);
        match section {
            Section::Name => self.draft.name = rest,
            Section::Sense if !rest.is_empty() => self.sense(rest)?,
            Section::ObjectiveName if !rest.is_empty() => self.name_objective(rest)?,
            Section::Quadratic(listing) => {
                let names_row =
                    listing == Listing::Unhalved || listing == Listing::Either && !rest.is_empty();
                let row = names_row.then(|| self.draft.find_row(rest)).transpose()?;
                self.draft.quadratics.push(Terms {
                    listing,
                    line: self.line,
                    row,
                    entries: Vec::new(),
                });
            }
            Section::End => self.finish()?,
            _ => {}
        }
        Ok(())
    }

    fn sense(&mut self, word: &str) -> Result<()> {
        let senses = [
            ("MAX", true),
            ("MAXIMIZE", true),
            ("MAXIMISE", true),
            ("MIN", false),
            ("MINIMIZE", false),
            ("MINIMISE", false),
        ];
        let Some((_, maximizes)) = lookup(&senses, word) else {
            refuse!("expected MAX or MIN under OBJSENSE, found {}", quoted(word));
        };
        if self.draft.maximizes.replace(maximizes) == Some(!maximizes) {
            refuse!("OBJSENSE gives both MAX and MIN; expected one of them");
        }
        Ok(())
    }

    fn name_objective(&mut self, name: &'a str) -> Result<()> {
        if self.objective_name.replace(name).is_some() {
            refuse!(
                "expected one row under OBJNAME, found a second, {}",
                quoted(name)
            );
        }
        Ok(())
    }

    fn data(&mut self, section: Section, line: &'a str) -> Result<()> {
        let fields = Fields::split(line, self.form, |word| self.draft.has_name(word))?;
        let expected = match (section, fields.as_slice()) {
            (_, &[word])
                if line.starts_with(word)
                    && word.bytes().all(|byte| byte.is_ascii_alphabetic()) =>
            {
                refuse!(
                    "the section {} is unknown, or the file is cut off",
                    quoted(word)
                );
            }
            (Section::Rows, &[kind, name]) if !name.is_empty() => {
                return self.draft.add_row(name, RowType::parse(kind)?, self.limits);
            }
            // A priority, a weight and two tolerances.
            (Section::Rows, &["N" | "n", _, ref more @ ..])
                if more.len() == 4 && more.iter().all(|word| try_number(word).is_some()) =>
            {
                return Err(Foreign::SeveralObjectives.error());
            }
            (Section::UserCuts, &[kind, name]) if !name.is_empty() => {
                return self
                    .draft
                    .add_user_cut(name, RowType::parse(kind)?, self.limits);
            }
            (Section::Rows | Section::UserCuts, _) => "a row type and a name",

            (Section::Quadratic(_), &[name, ref pairs @ ..]) if matches!(pairs.len(), 2 | 4) => {
                for &[other, value] in pairs.as_chunks().0 {
                    self.draft.add_product(
                        [name, other],
                        finite_number(value)?,
                        self.line,
                        self.limits,
                    )?;
                }
                return Ok(());
            }
            (Section::Quadratic(_), _) => "two columns and a value",

            (Section::Columns, &[.., marker, kind]) if is_marker(marker, kind) => {
                return self.marker(kind);
            }
            (Section::Columns, &[name, ref pairs @ ..]) if matches!(pairs.len(), 2 | 4) => {
                return self.column(name, pairs);
            }
            (Section::Columns, _) => "a column, then one or two rows with a value each",

            (Section::Bounds, &[kind, ref rest @ ..]) => {
                let kind = BoundType::parse(kind)?;
                match *rest {
                    [set, column, value] => return self.bound(kind, set, column, Some(value)),
                    [set, column]
                        if !kind.needs_value()
                            && (self.draft.has_column(column) || !self.draft.has_column(set)) =>
                    {
                        return self.bound(kind, set, column, None);
                    }
                    [set, column]
                        if kind.is_semicontinuous()
                            && !self.draft.has_column(set)
                            && (self.draft.has_column(column) || try_number(column).is_none()) =>
                    {
                        return self.bound(kind, set, column, None);
                    }
                    [column, value]
                        if self.draft.has_column(column) || !self.draft.has_column(value) =>
                    {
                        return self.bound(kind, "", column, Some(value));
                    }
                    [column] if !kind.needs_value() || kind.is_semicontinuous() => {
                        return self.bound(kind, "", column, None);
                    }
                    _ => "a bound type, a set, a column and a value",
                }
            }

            (_, pairs @ ([_, _] | [_, _, _, _])) => return self.row_values(section, "", pairs),
            (_, &[set, ref pairs @ ..]) if matches!(pairs.len(), 2 | 4) => {
                return self.row_values(section, set, pairs);
            }
            _ => "a set, then one or two rows with a value each",
        };
        refuse!("expected {expected}, found {}", quoted(line.trim()));
    }

    fn marker(&mut self, kind: &str) -> Result<()> {
        match lookup(
            &[("INTORG", true), ("INTEND", false)],
            kind.trim_matches('\''),
        ) {
            Some((_, opens)) => self.between_markers = opens,
            None if kind.to_ascii_uppercase().contains("SOS") => {
                let cause = format!(
                    "the marker {} (special ordered sets) is not supported",
                    quoted(kind)
                );
                return Err(ReadError::unsupported(cause));
            }
            None => refuse!(
                "expected the marker INTORG or INTEND, found {}",
                quoted(kind)
            ),
        }
        Ok(())
    }

    fn column(&mut self, name: &'a str, pairs: &[&str]) -> Result<()> {
        self.draft
            .enter_column(name, self.between_markers, self.limits)?;
        for &[row, value] in pairs.as_chunks().0 {
            let row = self.draft.find_row(row)?;
            self.draft.add_entry(row, finite_number(value)?)?;
        }
        Ok(())
    }

    /// A line of RHS or RANGES.
    fn row_values(&mut self, section: Section, set: &'a str, pairs: &[&str]) -> Result<()> {
        let is_rhs = section == Section::Rhs;
        let sets = if is_rhs {
            &mut self.rhs_sets
        } else {
            &mut self.range_sets
        };
        let counts = sets.admit(set, self.line, &mut self.draft.slips);
        for &[name, word] in pairs.as_chunks().0 {
            let row = self.draft.find_row(name)?;
            let value = bound_value(word)?;
            if !counts {
                continue;
            }
            let row = &mut self.draft.rows[row];
            let (what, slot) = if is_rhs {
                ("right-hand side", &mut row.rhs)
            } else {
                ("range", &mut row.range)
            };
            // On the objective, the value is a constant and not a bound: no size makes it infinite.
            let value = if row.kind == RowType::Free {
                number(word)?
            } else {
                value
            };
            if slot.replace(value).is_some() {
                refuse!(
                    "the {what} of row {} is repeated; give it once",
                    quoted(name)
                );
            }
            if row.kind.bounds(row.rhs, row.range).is_none() {
                refuse!(
                    "row {} cannot reach an infinite right-hand side; expected a size below 1e20",
                    quoted(name)
                );
            }
        }
        Ok(())
    }

    fn bound(
        &mut self,
        kind: BoundType,
        set: &'a str,
        name: &'a str,
        value: Option<&str>,
    ) -> Result<()> {
        let value = value.map(bound_value).transpose()?;
        if self.bound_sets.admit(set, self.line, &mut self.draft.slips) {
            let column = self.draft.bounded_column(name, self.limits)?;
            let domain = &mut self.draft.columns[column].domain;
            domain.restrict(kind, value, name)?;
            domain.line = self.line;
        }
        Ok(())
    }

    /// The checks that wait for ENDATA.
    fn finish(&mut self) -> Result<()> {
        let draft = &mut self.draft;
        if draft.columns.is_empty() {
            refuse!("the model has no variables; expected at least one under COLUMNS");
        }
        if let Some(name) = self.objective_name {
            draft.objective = draft
                .rows
                .iter()
                .position(|row| row.name == name && row.kind == RowType::Free);
            if draft.objective.is_none() {
                refuse!("expected OBJNAME to name an N row, found {}", quoted(name));
            }
        }
        if draft
            .objective
            .and_then(|row| draft.rows[row].rhs)
            .is_some_and(f64::is_infinite)
        {
            refuse!("the objective's right-hand side is infinite; expected a finite constant");
        }
        Ok(())
    }
}

/// Whether two fields are `'MARKER'` and its kind. Without the quotes, `MARKER` may be a row.
fn is_marker(marker: &str, kind: &str) -> bool {
    marker.eq_ignore_ascii_case("'MARKER'")
        || (marker.eq_ignore_ascii_case("MARKER") && try_number(kind).is_none())
}
