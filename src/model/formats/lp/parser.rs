//! One pass over the sections of an LP file.

use std::cmp::Ordering;

use super::draft::{Draft, Expression, Sides};
use super::scanner::Scanner;
use super::section::{Section, after, heading, resembled};
use super::slips::{Sign, Slips};
use crate::model::Model;
use crate::model::error::{ReadError, Result, refuse};
use crate::model::foreign::Foreign;
use crate::model::limits::{Limits, require_room_for_entries};
use crate::model::printable::quoted;

pub(in crate::model) fn parse(text: &str, limits: &Limits) -> Result<Model> {
    let mut parser = Parser {
        scanner: Scanner::new(text),
        draft: Draft::new(limits),
        slips: Slips::default(),
        section: Section::Rows,
        indents_rows: false,
        capitalizes: false,
    };
    let (maximizes, objective) = parser
        .sections()
        .map_err(|error| error.or_at(parser.scanner.line_number()))?;
    let mut model = parser
        .draft
        .into_model(objective, parser.slips)?
        .maximizing(maximizes);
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
    slips: Slips<'a>,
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
                Section::Rows | Section::UserCuts => self.row(line)?,
                Section::Bounds => self.bound(line)?,
                Section::List(kind) => {
                    let variable = self.variable()?;
                    self.draft.mark(variable, kind);
                }
                Section::Unsupported(what) => {
                    let cause = format!("{what} are not supported");
                    return Err(ReadError::unsupported(cause));
                }
                Section::Objective { .. } | Section::End => return Err(self.after_objective()),
            }
        }
    }

    fn open(&mut self, section: Section, keyword: &str) {
        self.section = section;
        self.capitalizes = keyword.starts_with(char::is_uppercase);
        self.scanner.skip(keyword.len());
        self.scanner.take(":");
        // How lazy the rows are to be.
        let is_level =
            !self.scanner.starts_line() && matches!(self.scanner.rest().as_bytes(), [b'1'..=b'3']);
        if is_level && after(keyword, "lazy").is_some() {
            self.scanner.skip(1);
        }
    }

    /// The section that the next token opens, and its keyword. Keywords also serve as names, so what
    /// has been declared and what follows decide too.
    fn heading(&self) -> Result<Option<(Section, &'a str)>> {
        let Some((section, keyword, rest)) = heading(self.scanner.rest()) else {
            return Ok(None);
        };
        if !self.scanner.starts_line()
            && (self.scanner.is_joined() || self.draft.has_variable(keyword))
        {
            return Ok(None);
        }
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
        if !self.starts_section()? {
            self.label();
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
                || self.starts_section()?,
        )
    }

    /// Whether a heading is next, where a name could be. Within a line, only one of several words is sure to be none.
    fn starts_section(&self) -> Result<bool> {
        if !self.scanner.starts_line() && !self.scanner.rest().starts_with(['s', 'S']) {
            return Ok(false);
        }
        Ok(self.heading()?.is_some_and(|(_, keyword)| {
            self.scanner.starts_line() || keyword.contains(char::is_whitespace)
        }))
    }

    /// Whether a row or a bound may end here.
    fn may_end(&self) -> Result<bool> {
        Ok(self.scanner.starts_line() || self.heading()?.is_some())
    }

    /// Takes a label. One that is set off as a heading is, and is spelt nearly so, may have been meant as one.
    fn label(&mut self) -> Option<&'a str> {
        let line = self.scanner.line_number();
        let starts_line = self.scanner.starts_line();
        let is_indented = self.scanner.is_indented();
        let label = self.scanner.label()?;
        let is_set_off =
            starts_line && (self.scanner.starts_line() || self.indents_rows && !is_indented);
        if is_set_off && let Some(keyword) = resembled(label) {
            self.slips.note(Sign::Heading, line, || {
                format!(
                    "{} is read as a row's name, and not as the heading {keyword:?}",
                    quoted(&format!("{label}:"))
                )
            });
        }
        Some(label)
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
        let mut follows_hyphen = false;
        loop {
            let line = self.scanner.line_number();
            if self.scanner.take("[") {
                self.products(sign.unwrap_or(1.0), &mut expression)?;
            } else {
                let starts_line =
                    self.scanner.starts_line() && !self.scanner.is_indented() && sign.is_none();
                let number = self.coefficient()?;
                let value = sign.unwrap_or(1.0) * number.unwrap_or(1.0);
                let variable = if number.is_none() || self.scanner.take("*") {
                    Some(self.variable()?)
                } else if !self.starts_item()?
                    && let Some(name) = self.scanner.name()?
                {
                    Some(self.draft.variable(name, line)?)
                } else {
                    None
                };
                let before = self.scanner.after_hyphen().filter(|_| variable.is_some());
                match variable {
                    Some(variable) => {
                        expression.terms.push((variable, value));
                        let is_row = self.section == Section::Rows;
                        let mentions = self.draft.mentions(variable);
                        mentions.in_terms += 1;
                        mentions.at_hyphen += usize::from(follows_hyphen || before.is_some());
                        mentions.before = mentions.before.or(before);
                        mentions.stands_alone |=
                            is_row && starts_line && number.is_none() && self.scanner.starts_line();
                    }
                    None => expression.constants.push(value),
                }
                follows_hyphen = before.is_some();
            }
            sign = self.scanner.sign();
            if sign.is_none() {
                return Ok(expression);
            }
        }
    }

    fn coefficient(&mut self) -> Result<Option<f64>> {
        let line = self.scanner.line_number();
        if let Some((number, name)) = self.scanner.exponent() {
            self.slips.note_exponent(name, line, number);
        }
        match self.scanner.number()? {
            Some(number) if number.is_infinite() => Err(ReadError::malformed(
                "expected a finite coefficient, found an infinite one",
            )
            .at(line)),
            number => Ok(number),
        }
    }

    /// The quadratic terms after an opening bracket that has this `sign`. In the objective, `/ 2` follows them.
    fn products(&mut self, sign: f64, expression: &mut Expression) -> Result<()> {
        let first = expression.hessian.len();
        while !self.scanner.take("]") {
            let own = match self.scanner.sign() {
                None if expression.hessian.len() > first => {
                    return Err(self.scanner.unexpected("a sign, or ]"));
                }
                own => own.unwrap_or(1.0),
            };
            let number = self.coefficient()?;
            if number.is_some() {
                self.scanner.take("*");
            }
            let i = self.factor()?;
            let value = sign * own * number.unwrap_or(1.0);
            let j = if self.scanner.take("*") {
                self.factor()?
            } else if self.scanner.take("^") && self.scanner.number()? == Some(2.0) {
                i
            } else {
                refuse!(
                    "expected each term in square brackets to be a product x * y or a square x ^ 2"
                );
            };
            expression
                .hessian
                .push((i, j, if i == j { value + value } else { value }));
            require_room_for_entries(expression.hessian.len())?;
        }
        let is_objective = matches!(self.section, Section::Objective { .. });
        let is_halved = self.scanner.take("/");
        if is_halved && self.scanner.number()? != Some(2.0) || is_objective && !is_halved {
            refuse!(
                "expected / 2 after the square brackets; the objective's quadratic terms are written doubled"
            );
        }
        for entry in expression.hessian[first..].iter_mut().filter(|_| is_halved) {
            entry.2 /= 2.0;
        }
        Ok(())
    }

    fn factor(&mut self) -> Result<usize> {
        let line = self.scanner.line_number();
        let name = self
            .scanner
            .factor()
            .ok_or_else(|| self.scanner.unexpected("a variable"))?;
        let variable = self.draft.variable(name, line)?;
        self.draft.mentions(variable).in_terms += 1;
        Ok(variable)
    }

    fn variable(&mut self) -> Result<usize> {
        let line = self.scanner.line_number();
        match self.scanner.name()? {
            Some(name) => self.draft.variable(name, line),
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
        let label = self.label();
        let mut sides = Sides::default();
        let leading = self.leading_side();
        let first_line = self.scanner.line_number();
        let expression = self.expression()?;
        if leading.is_some() && self.scanner.line_number() > first_line && first_line == line {
            self.slips.note(Sign::Split, line, || {
                "this line could be a row by itself, and is read with the next as one range".into()
            });
        }
        let trailing = (self.relation("a sign, <=, >= or =")?, self.value()?);
        for (relation, value) in
            in_range(leading, Some(trailing)).map_err(|error| error.at(line))?
        {
            sides.set(relation, value).map_err(|error| error.at(line))?;
        }
        if !self.may_end()? && self.scanner.clone().label().is_none() {
            return Err(self
                .scanner
                .unexpected("the row to end after its right-hand side"));
        }
        if self.section == Section::UserCuts {
            self.draft.leave_out(label);
            return Ok(());
        }
        self.draft
            .add_row(label, line, expression, sides)
            .map_err(|error| error.at(line))
    }

    /// Whether a number with its sign joined to it, and then a relation, are next.
    fn starts_signed_bound(&self) -> bool {
        let mut ahead = self.scanner.clone();
        ahead.sign().is_some()
            && ahead.is_joined()
            && ahead.number().is_ok_and(|number| number.is_some())
            && ahead.relation().is_some()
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
        // Another bound may follow, but not with a sign, which would make this one's number part of a sum.
        if self.scanner.is_joined()
            || !self.scanner.starts_line()
                && self.scanner.rest().starts_with(['+', '-'])
                && !self.starts_signed_bound()
        {
            return Err(self.scanner.unexpected("the bound to end"));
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
