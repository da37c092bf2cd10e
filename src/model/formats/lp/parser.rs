//! One pass over the sections of an LP file.

use std::cmp::Ordering;

use super::draft::{Draft, Expression, Sides};
use super::scanner::Scanner;
use super::section::{Section, after, heading};
use crate::model::Model;
use crate::model::error::{ReadError, Result, refuse};
use crate::model::foreign::Foreign;
use crate::model::limits::Limits;
use crate::model::printable::quoted;

pub(in crate::model) fn parse(text: &str, limits: &Limits) -> Result<Model> {
    let mut parser = Parser {
        scanner: Scanner::new(text),
        draft: Draft::new(limits),
        section: Section::Rows,
        indents_rows: false,
        capitalizes: false,
    };
    let (maximizes, objective) = parser
        .sections()
        .map_err(|error| error.or_at(parser.scanner.line_number()))?;
    let mut model = parser.draft.into_model(objective)?.maximizing(maximizes);
    if !parser.scanner.rest().is_empty() {
        let line = parser.scanner.line_number();
        model
            .warnings
            .push(format!("line {line}: the text after End is ignored"));
    }
    Ok(model)
}

struct Parser<'a> {
    scanner: Scanner<'a>,
    draft: Draft<'a>,
    section: Section,
    /// How the file sets its headings off from its data: by indenting that, and by a capital on the last.
    indents_rows: bool,
    capitalizes: bool,
}

impl<'a> Parser<'a> {
    /// Reads up to `End`, and returns the objective with whether it is maximized.
    fn sections(&mut self) -> Result<(bool, Expression)> {
        let objective = self.objective()?;
        loop {
            if let Some((section, keyword)) = self.heading()? {
                if matches!(section, Section::Objective { .. }) {
                    return Err(Foreign::SeveralObjectives.error());
                }
                self.open(section, keyword);
                if section == Section::End {
                    return Ok(objective);
                }
                continue;
            }
            let line = self.scanner.line_number();
            match self.section {
                _ if self.scanner.rest().is_empty() => return Err(self.scanner.unexpected("End")),
                Section::Rows => self.row(line)?,
                Section::Bounds => self.bound(line)?,
                Section::List(kind) => {
                    let variable = self.variable()?;
                    self.draft.mark(variable, kind);
                }
                Section::Unsupported(what) => {
                    let cause = format!("{what} are not supported; expected a linear model");
                    return Err(ReadError::unsupported(cause));
                }
                Section::Objective { .. } | Section::End => return Err(self.after_objective()),
            }
        }
    }

    fn open(&mut self, section: Section, keyword: &str) {
        (self.section, self.capitalizes) = (section, keyword.starts_with(char::is_uppercase));
        self.scanner.skip(keyword.len());
        self.scanner.take(":");
    }

    /// The section that the next token opens, and its keyword. Keywords also serve as names, so what
    /// has been declared and what follows decide too.
    fn heading(&self) -> Result<Option<(Section, &'a str)>> {
        if !self.scanner.starts_line() {
            return Ok(None);
        }
        let Some((section, keyword, rest)) = heading(self.scanner.rest()) else {
            return Ok(None);
        };
        let opens_rows =
            section == Section::Rows && matches!(self.section, Section::Objective { .. });
        let is_name = match rest.chars().next() {
            Some(':') => !(opens_rows && (rest == ":" || keyword.contains(' '))),
            Some('<' | '>' | '=') => true,
            Some('+' | '-') if !opens_rows => true,
            _ if after(rest, "free").is_some() => true,
            _ if !self.draft.has_variable(keyword) => false,
            _ if self.scanner.is_indented() => true,
            None if matches!(self.section, Section::List(_)) && !self.indents_rows => {
                let mut ahead = self.scanner.clone();
                ahead.skip(keyword.len());
                let is_last = ahead.rest().is_empty();
                if !(is_last || self.capitalizes && keyword.starts_with(char::is_lowercase)) {
                    refuse!(
                        "{} is a variable and a keyword; indent the variable, or spell the keyword otherwise",
                        quoted(keyword)
                    );
                }
                !is_last
            }
            next => next.is_some() && !opens_rows,
        };
        Ok((!is_name).then_some((section, keyword)))
    }

    fn objective(&mut self) -> Result<(bool, Expression)> {
        let maximizes = match heading(self.scanner.rest()) {
            Some((section @ Section::Objective { maximizes }, keyword, _)) => {
                self.open(section, keyword);
                maximizes
            }
            Some((Section::Rows, ..)) => return Ok((false, Expression::default())),
            _ => return Err(self.scanner.unexpected("Minimize or Maximize")),
        };
        if after(self.scanner.rest(), "multi-objectives").is_some() {
            return Err(Foreign::SeveralObjectives.error());
        }
        if self.heading()?.is_none() {
            self.scanner.label();
        }
        Ok((maximizes, self.expression()?))
    }

    /// The error for anything but a heading after the objective.
    fn after_objective(&self) -> ReadError {
        let mut ahead = self.scanner.clone();
        if ahead.label().is_some() && !ahead.rest().contains(['<', '>', '=']) {
            return Foreign::SeveralObjectives.error();
        }
        self.scanner.unexpected("a sign, or Subject To")
    }

    /// Whether the next token ends the item at hand, as a heading or a label does.
    fn starts_item(&self) -> Result<bool> {
        Ok(
            self.scanner.starts_line() && self.scanner.clone().label().is_some()
                || self.heading()?.is_some(),
        )
    }

    /// Terms for as long as signs join them. There may be none.
    fn expression(&mut self) -> Result<Expression> {
        let mut expression = Expression::default();
        let mut sign = self.scanner.sign();
        if sign.is_none()
            && (self.starts_item()? || self.scanner.rest().starts_with(['<', '>', '=']))
        {
            return Ok(expression);
        }
        loop {
            let line = self.scanner.line_number();
            let number = self.scanner.number()?;
            let value = sign.unwrap_or(1.0) * number.unwrap_or(1.0);
            if value.is_infinite() {
                return Err(ReadError::malformed(
                    "expected a finite coefficient, found an infinite one",
                )
                .at(line));
            }
            if number.is_none() || self.scanner.take("*") {
                expression.terms.push((self.variable()?, value));
            } else if !self.starts_item()?
                && let Some(name) = self.scanner.name()?
            {
                expression.terms.push((self.draft.variable(name)?, value));
            } else {
                expression.constants.push(value);
            }
            sign = self.scanner.sign();
            if sign.is_none() {
                return Ok(expression);
            }
        }
    }

    fn variable(&mut self) -> Result<usize> {
        let line = self.scanner.line_number();
        match self.scanner.name()? {
            Some(name) => self.draft.variable(name).map_err(|error| error.at(line)),
            None => Err(self.scanner.unexpected("a variable")),
        }
    }

    fn relation(&mut self, expected: &str) -> Result<Ordering> {
        self.scanner
            .relation()
            .ok_or_else(|| self.scanner.unexpected(expected))
    }

    fn value(&mut self) -> Result<f64> {
        let sign = self.scanner.sign().unwrap_or(1.0);
        match self.scanner.number()? {
            Some(number) => Ok(sign * number + 0.0),
            None => Err(self
                .scanner
                .unexpected("a number, as variables stand on the left")),
        }
    }

    /// A number and a relation, turned to read "x relation number", if more than a number follows
    /// on the line.
    fn leading_side(&mut self) -> Option<(Ordering, f64)> {
        let start = self.scanner.clone();
        let side = self.value().ok().zip(self.scanner.relation());
        let middle = self.scanner.clone();
        let is_plain = self.value().is_ok() && self.scanner.starts_line();
        let side = if is_plain { None } else { side };
        self.scanner = if side.is_some() { middle } else { start };
        side.map(|(value, relation)| (relation.reverse(), value))
    }

    fn row(&mut self, line: usize) -> Result<()> {
        self.indents_rows |= self.scanner.starts_line() && self.scanner.is_indented();
        let (label, mut sides) = (self.scanner.label(), Sides::default());
        let leading = self.leading_side();
        let expression = self.expression()?;
        let trailing = (self.relation("a sign, <=, >= or =")?, self.value()?);
        for (relation, value) in
            in_range(leading, Some(trailing)).map_err(|error| error.at(line))?
        {
            sides.set(relation, value).map_err(|error| error.at(line))?;
        }
        if !self.scanner.starts_line() && self.scanner.clone().label().is_none() {
            return Err(self
                .scanner
                .unexpected("the row to end after its right-hand side"));
        }
        self.draft
            .add_row(label, line, expression, sides)
            .map_err(|error| error.at(line))
    }

    fn bound(&mut self, line: usize) -> Result<()> {
        let leading = self.leading_side();
        let variable = self.variable()?;
        let sides = match after(self.scanner.rest(), "free") {
            Some(rest) if leading.is_none() => {
                self.scanner.skip(self.scanner.rest().len() - rest.len());
                vec![
                    (Ordering::Greater, f64::NEG_INFINITY),
                    (Ordering::Less, f64::INFINITY),
                ]
            }
            _ => {
                let trailing = match self.scanner.relation() {
                    Some(relation) => Some((relation, self.value()?)),
                    None if leading.is_some() => None,
                    None => return Err(self.scanner.unexpected("<=, >=, = or free")),
                };
                in_range(leading, trailing).map_err(|error| error.at(line))?
            }
        };
        if !self.scanner.starts_line() {
            return Err(self.scanner.unexpected("the bound to end its line"));
        }
        for (relation, value) in sides {
            self.draft
                .bound(variable, relation, value)
                .map_err(|error| error.at(line))?;
        }
        Ok(())
    }
}

/// The sides that are given. Two must be a lower and an upper one.
fn in_range(
    leading: Option<(Ordering, f64)>,
    trailing: Option<(Ordering, f64)>,
) -> Result<Vec<(Ordering, f64)>> {
    match leading.zip(trailing) {
        Some(((first, _), (second, _))) if first.is_eq() || first != second.reverse() => {
            refuse!("expected both relations of a range to be <=, or both >=")
        }
        _ => Ok(leading.into_iter().chain(trailing).collect()),
    }
}
