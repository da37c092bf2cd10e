//! The variables and rows that an LP file has stated so far, and the model they make.

use std::cmp::Ordering;
use std::collections::{HashMap, HashSet};

use super::section::Kind;
use super::slips::{Mentions, Slips};
use crate::model::Model;
use crate::model::error::{ReadError, Result, refuse};
use crate::model::limits::{Limit, Limits, require_room_for_entries};
use crate::model::printable::quoted;
use crate::model::text::{as_bound, decimal_sum};
use crate::model::warning::{USER_CUTS, summary};

const INFINITY: f64 = f64::INFINITY;

/// A sum of terms and constants, as written.
#[derive(Default)]
pub(super) struct Expression {
    pub terms: Vec<(usize, f64)>,
    pub constants: Vec<f64>,
    /// The entries of the P in ½xᵀPx.
    pub hessian: Vec<(usize, usize, f64)>,
}

/// The bounds that relations to numbers have set.
#[derive(Clone, Copy, Default)]
pub(super) struct Sides {
    lower: Option<f64>,
    upper: Option<f64>,
}

impl Sides {
    /// Takes "x `relation` `value`". A later bound replaces an earlier one.
    pub fn set(&mut self, relation: Ordering, value: f64) -> Result<()> {
        let bound = as_bound(value);
        if relation.is_ge() && bound == INFINITY || relation.is_le() && bound == -INFINITY {
            refuse!("nothing can reach the bound {value:e}; expected a size below 1e20");
        }
        if relation.is_ge() {
            self.lower = Some(bound);
        }
        if relation.is_le() {
            self.upper = Some(bound);
        }
        Ok(())
    }
}

struct Variable<'a> {
    name: &'a str,
    sides: Sides,
    kinds: Vec<Kind>,
    mentions: Mentions<'a>,
}

impl Variable<'_> {
    fn bounds(&self) -> (f64, f64) {
        let mut lower = self.sides.lower.unwrap_or(0.0);
        let mut upper = self.sides.upper.unwrap_or(INFINITY);
        if self.kinds.contains(&Kind::Binary) {
            lower = lower.max(0.0);
            upper = upper.min(1.0);
        }
        (lower, upper)
    }
}

struct Row<'a> {
    label: Option<&'a str>,
    line: usize,
    /// Where its terms end in the list of all.
    end: usize,
    bounds: (f64, f64),
}

pub(super) struct Draft<'a> {
    limits: &'a Limits,
    variables: Vec<Variable<'a>>,
    index: HashMap<&'a str, usize>,
    rows: Vec<Row<'a>>,
    terms: Vec<(usize, f64)>,
    hessians: HashMap<usize, Vec<(usize, usize, f64)>>,
    user_cuts: Vec<&'a str>,
}

impl<'a> Draft<'a> {
    pub fn new(limits: &'a Limits) -> Self {
        Self {
            limits,
            variables: Vec::new(),
            index: HashMap::new(),
            rows: Vec::new(),
            terms: Vec::new(),
            hessians: HashMap::new(),
            user_cuts: Vec::new(),
        }
    }

    pub fn has_variable(&self, name: &str) -> bool {
        self.index.contains_key(name)
    }

    /// The index of a variable. Naming it anywhere declares it.
    pub fn variable(&mut self, name: &'a str, line: usize) -> Result<usize> {
        let count = self.variables.len();
        let index = *self.index.entry(name).or_insert(count);
        if index == count {
            self.limits
                .check(Limit::Variables, count as u64 + 1)
                .map_err(|error| error.at(line))?;
            self.variables.push(Variable {
                name,
                sides: Sides::default(),
                kinds: Vec::new(),
                mentions: Mentions {
                    first_line: line,
                    ..Mentions::default()
                },
            });
        }
        Ok(index)
    }

    pub fn mentions(&mut self, variable: usize) -> &mut Mentions<'a> {
        &mut self.variables[variable].mentions
    }

    pub fn leave_out(&mut self, label: Option<&'a str>) {
        self.user_cuts.push(label.unwrap_or_default());
    }

    pub fn bound(&mut self, variable: usize, relation: Ordering, value: f64) -> Result<()> {
        self.variables[variable].sides.set(relation, value)
    }

    pub fn mark(&mut self, variable: usize, kind: Kind) {
        self.variables[variable].kinds.push(kind);
    }

    pub fn add_row(
        &mut self,
        label: Option<&'a str>,
        line: usize,
        expression: Expression,
        sides: Sides,
    ) -> Result<()> {
        self.limits.check(Limit::Rows, self.rows.len() as u64 + 1)?;
        // Constants move to the other side.
        let moved = |bound: f64| {
            let negated = expression.constants.iter().map(|constant| -constant);
            decimal_sum(&negated.chain([bound]).collect::<Vec<_>>())
        };
        let bounds = (
            sides.lower.map_or(-INFINITY, moved),
            sides.upper.map_or(INFINITY, moved),
        );
        for term in expression.terms {
            self.terms.push(term);
            require_room_for_entries(self.terms.len())?;
        }
        if !expression.hessian.is_empty() {
            self.hessians.insert(self.rows.len(), expression.hessian);
        }
        self.rows.push(Row {
            label: label.filter(|label| !label.is_empty()),
            line,
            end: self.terms.len(),
            bounds,
        });
        Ok(())
    }

    pub fn into_model(mut self, objective: Expression, slips: Slips<'a>) -> Result<Model> {
        if self.variables.is_empty() {
            refuse!("the model has no variables; expected at least one");
        }
        let mut builder = Model::builder("");
        let names = self.row_names();
        let variables = self
            .variables
            .iter()
            .map(|variable| (variable.name, variable.mentions));
        builder.note_slips(slips.finish(variables, |name| {
            Some(self.variables[*self.index.get(name)?].mentions)
        }));
        for warning in self.warnings(&names) {
            builder.warn(&warning);
        }
        for variable in &self.variables {
            let is_integer = variable
                .kinds
                .iter()
                .any(|&kind| kind != Kind::Semicontinuous);
            let is_semicontinuous = variable.kinds.contains(&Kind::Semicontinuous);
            builder
                .any_variable(
                    variable.name,
                    variable.bounds(),
                    is_integer,
                    is_semicontinuous,
                )
                .map_err(ReadError::of_model)?;
        }
        builder
            .objective(objective.terms, decimal_sum(&objective.constants))
            .map_err(ReadError::of_model)?;
        builder
            .objective_hessian(objective.hessian)
            .map_err(ReadError::of_model)?;
        let mut start = 0;
        for (index, (row, name)) in self.rows.into_iter().zip(names).enumerate() {
            let hessian = self.hessians.remove(&index).unwrap_or_default();
            builder
                .any_row(
                    name,
                    hessian,
                    self.terms[start..row.end].to_vec(),
                    row.bounds,
                )
                .map_err(|error| ReadError::of_model(error).at(row.line))?;
            start = row.end;
        }
        builder.build().map_err(ReadError::of_model)
    }

    /// Each row's label, or else `R` and its number from 1. A name that is taken gets `#` and that number.
    fn row_names(&self) -> Vec<String> {
        let labels: HashSet<&str> = self.rows.iter().filter_map(|row| row.label).collect();
        let mut used = HashSet::new();
        let name = |(row, number): (&Row<'a>, usize)| match row.label {
            Some(label) if used.insert(label) => label.to_owned(),
            label => {
                let mut name = label.map_or_else(|| format!("R{number}"), str::to_owned);
                while labels.contains(name.as_str()) {
                    name += &format!("#{number}");
                }
                name
            }
        };
        self.rows.iter().zip(1..).map(name).collect()
    }

    fn warnings(&self, row_names: &[String]) -> impl Iterator<Item = String> {
        let variables = |chosen: fn(&Variable) -> bool| {
            self.variables
                .iter()
                .filter(move |variable| chosen(variable))
                .map(|variable| variable.name)
        };
        let renamed = self
            .rows
            .iter()
            .zip(row_names)
            .find(|(row, name)| row.label.is_some_and(|label| label != *name));
        [
            summary("variables that are in no row and not in the objective are added", variables(|x| x.mentions.in_terms == 0)),
            summary(USER_CUTS, self.user_cuts.iter().copied()),
            summary(
                "a negative upper bound contradicts the lower bound of 0 that holds unless another is given",
                variables(|x| x.sides.lower.is_none() && x.bounds().1 < 0.0 && !x.kinds.contains(&Kind::Semicontinuous)),
            ),
            renamed.map(|(row, name)| {
                format!("line {}: rows that repeat a name have their number added, as in {}", row.line, quoted(name))
            }),
        ]
        .into_iter()
        .flatten()
    }
}
