//! The SDPA sparse format: four header items, then one matrix entry a line.

use crate::model::error::{ReadError, Result, refuse};
use crate::model::foreign::Foreign;
use crate::model::limits::{Limit, Limits, require_room_for_entries};
use crate::model::printable::quoted;
use crate::model::text::{self, Lines, finite_number, try_number};
use crate::model::{Block, Entry, Model};

/// What starts a comment. The format has the first two; people also type the others.
const COMMENT: [char; 4] = ['"', '*', '#', '%'];

/// What may join a header item to the text after it, as in `3: mDIM`.
const TEXT: [char; 2] = [':', ';'];

pub(in crate::model) fn parse(text: &str, limits: &Limits) -> Result<Model> {
    let mut parser = Parser {
        lines: Lines::new(text),
        variables: 0,
        blocks: Vec::new(),
        integers: Vec::new(),
        rank_one: Vec::new(),
        warnings: Vec::new(),
    };
    let objective = parser
        .header(limits)
        .map_err(|error| error.at(parser.lines.number()))?;
    let entry_lines = parser.lines.clone();
    parser.entries().map_err(|error| {
        let error = if parser.is_dense(entry_lines.clone()) {
            Foreign::DenseSdpa.error()
        } else {
            error
        };
        error.at(parser.lines.number())
    })?;
    parser.sort_entries(entry_lines)?;
    parser
        .check_complete(&objective)
        .map_err(|error| error.at(parser.lines.number()))?;
    parser.into_model(objective).map_err(ReadError::of_model)
}

/// Whether the line is neither blank nor a comment.
pub(in crate::model) fn holds_data(line: &str) -> bool {
    fields(line).next().is_some()
}

pub(in crate::model) fn opens_with_number(line: &str) -> bool {
    let digits = |word: &str| word.starts_with(|first: char| first.is_ascii_digit());
    fields(line)
        .next()
        .is_some_and(|word| digits(word) || try_number(word).is_some())
}

/// The words before any comment. Punctuation separates like a blank, as does the `=` of `3=mDIM`.
fn fields(line: &str) -> impl Iterator<Item = &str> {
    let separates = |byte| {
        matches!(
            byte,
            b' ' | b'\t' | b'\x0c' | b',' | b'(' | b')' | b'{' | b'}' | b'='
        )
    };
    text::words(line, separates).take_while(|word| !word.starts_with(COMMENT))
}

/// Takes `3.0` too, as scripts that write whole arrays of floats give it.
fn whole_number(word: &str, what: &str) -> Result<i64> {
    let from_float = || {
        try_number(word)
            .filter(|value| value.fract() == 0.0)
            .map(|value| value as i64)
    };
    match word.parse().ok().or_else(from_float) {
        Some(value) => Ok(value),
        None => refuse!("expected a whole number for {what}, found {}", quoted(word)),
    }
}

fn index(word: &str, what: &str, first: i64, last: usize) -> Result<u32> {
    let value = whole_number(word, what)?;
    if value < first || value > last as i64 {
        refuse!(
            "expected {what} to be from {first} to {last}, found {}",
            quoted(word)
        );
    }
    Ok(value as u32)
}

fn comma_advice(line: &str) -> &'static str {
    if line.contains(',') {
        "; a comma separates numbers, so write a decimal point in place of a decimal comma"
    } else {
        ""
    }
}

struct Parser<'a> {
    lines: Lines<'a>,
    variables: usize,
    blocks: Vec<Block>,
    integers: Vec<usize>,
    rank_one: Vec<usize>,
    warnings: Vec<String>,
}

impl<'a> Parser<'a> {
    /// Reads the four header items and returns the last, the objective.
    fn header(&mut self, limits: &Limits) -> Result<Vec<f64>> {
        let variables = self.count("the number of variables")?;
        limits.check(Limit::Variables, variables)?;
        self.variables = variables as usize;

        let blocks = self.count("the number of blocks")?;
        limits.check(Limit::Rows, blocks)?;
        let mut rows = 0u64;
        let mut area = 0u64;
        self.blocks = self.list(blocks as usize, "block sizes", |word| {
            let signed = whole_number(word, "a block size")?;
            let size = signed.unsigned_abs();
            let diagonal = signed < 0;
            if size == 0 {
                refuse!("expected a block size other than 0");
            }
            if !diagonal {
                limits.check(Limit::BlockSize, size)?;
                area = area.saturating_add(size * size);
                limits.check(Limit::BlockArea, area)?;
            }
            rows += size;
            limits.check(Limit::Rows, rows)?;
            Ok(Block {
                size: size as usize,
                diagonal,
                entries: Vec::new(),
            })
        })?;

        self.list(self.variables, "objective coefficients", finite_number)
    }

    fn header_line(&mut self, what: &str) -> Result<&'a str> {
        match self.lines.find(|(_, line)| holds_data(line)) {
            Some((_, line)) => Ok(line),
            None => refuse!("the file is cut off; expected {what}"),
        }
    }

    /// A positive number that opens a line. The format ignores what follows it.
    fn count(&mut self, what: &str) -> Result<u64> {
        let word = fields(self.header_line(what)?).next().unwrap_or_default();
        let digits = word
            .split(|next: char| next.is_alphabetic() || TEXT.contains(&next))
            .next();
        let word = digits
            .filter(|digits| !digits.is_empty() && try_number(word).is_none())
            .unwrap_or(word);
        match whole_number(word, what)? {
            count @ 1.. => Ok(count as u64),
            _ => refuse!("expected {what} to be at least 1, found {}", quoted(word)),
        }
    }

    /// `count` numbers on one line or several. Text may follow the last, but no further number.
    fn list<T>(
        &mut self,
        count: usize,
        what: &str,
        mut item: impl FnMut(&str) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = Vec::new();
        while items.len() < count {
            let line = self.header_line(&format!("{count} {what}"))?;
            // A list that is too short must not fill up from the first entries.
            if !items.is_empty() && self.entry(line).is_ok() {
                refuse!(
                    "expected {count} {what}, found {} before this matrix entry",
                    items.len()
                );
            }
            let mut words = fields(line);
            for word in words.by_ref().take(count - items.len()) {
                let is_last = items.len() + 1 == count;
                if is_last && let Some((last, _)) = word.split_once(TEXT) {
                    items.push(item(last)?);
                    return Ok(items);
                }
                items.push(item(word)?);
            }
            if words.next().and_then(try_number).is_some() {
                refuse!("expected {count} {what}, found more{}", comma_advice(line));
            }
        }
        Ok(items)
    }

    fn entries(&mut self) -> Result<()> {
        let mut extension = None;
        while let Some((_, line)) = self.lines.next() {
            if holds_data(line) {
                let (block, entry) = self.entry(line)?;
                self.blocks[block].entries.push(entry);
                require_room_for_entries(self.blocks[block].entries.len())?;
                continue;
            }
            // Mixed-integer SDP codes put their extensions in comments: a heading, and then numbers.
            let Some(comment) = line.trim().strip_prefix('*') else {
                continue;
            };
            let heading = comment.trim_end_matches('*').to_ascii_uppercase();
            if ["INTEGER", "RANK1"].contains(&heading.as_str()) {
                extension = Some(heading);
                continue;
            }
            let (what, count, list) = match extension.as_deref() {
                Some("INTEGER") => ("variable", self.variables, &mut self.integers),
                Some(_) => ("block", self.blocks.len(), &mut self.rank_one),
                None => continue,
            };
            for number in fields(comment).map_while(|word| word.parse::<usize>().ok()) {
                if !(1..=count).contains(&number) {
                    refuse!("expected a {what} from 1 to {count}, found {number}");
                }
                list.push(number - 1);
            }
        }
        Ok(())
    }

    /// The index of the block, and the entry moved to the lower triangle.
    fn entry(&self, line: &str) -> Result<(usize, Entry)> {
        let mut words = fields(line);
        let [
            Some(matrix),
            Some(block),
            Some(i),
            Some(j),
            Some(value),
            None,
        ] = std::array::from_fn(|_| words.next())
        else {
            let found = fields(line).count();
            refuse!(
                "expected 5 fields (matrix, block, row, column, value), found {found} in {}{}",
                quoted(line.trim()),
                if found < 5 {
                    "; is the file cut off?"
                } else {
                    comma_advice(line)
                }
            );
        };
        let matrix = index(matrix, "the matrix", 0, self.variables)?;
        let number = index(block, "the block", 1, self.blocks.len())? as usize;
        let block = &self.blocks[number - 1];
        let i = index(i, "the row", 1, block.size)?;
        let j = index(j, "the column", 1, block.size)?;
        if block.diagonal && i != j {
            refuse!(
                "block {number} is declared diagonal, and the entry ({i}, {j}) is off its diagonal"
            );
        }
        let entry = Entry {
            matrix,
            row: i.max(j) - 1,
            column: i.min(j) - 1,
            value: finite_number(value)?,
        };
        Ok((number - 1, entry))
    }

    /// Sorts each block, which brings repeated entries together.
    fn sort_entries(&mut self, entry_lines: Lines) -> Result<()> {
        for block in 0..self.blocks.len() {
            let entries = &mut self.blocks[block].entries;
            entries.sort_unstable_by_key(Entry::position);
            let repeated = entries
                .windows(2)
                .find(|pair| pair[0].position() == pair[1].position());
            if let Some(&[entry, _]) = repeated {
                return Err(self.repetition(block, entry, entry_lines));
            }
        }
        Ok(())
    }

    /// Entries keep no line numbers, so a second pass finds the two lines.
    fn repetition(&self, block: usize, entry: Entry, entry_lines: Lines) -> ReadError {
        let same = |(b, other): (usize, Entry)| b == block && other.position() == entry.position();
        let mut lines = entry_lines.filter(|(_, line)| self.entry(line).is_ok_and(same));
        let [first, second] = std::array::from_fn(|_| lines.next().map_or(0, |(number, _)| number));
        let cause = format!(
            "the entry ({}, {}) of matrix {} in block {} repeats line {first}; give it once, in either triangle",
            entry.column + 1,
            entry.row + 1,
            entry.matrix,
            block + 1
        );
        ReadError::malformed(cause).at(second)
    }

    /// Whether the lines after the header hold just the numbers of every matrix in full.
    fn is_dense(&self, lines: Lines) -> bool {
        let cells = |block: &Block| {
            block
                .size
                .saturating_pow(if block.diagonal { 1 } else { 2 })
        };
        let each = self.blocks.iter().map(cells).fold(0, usize::saturating_add);
        let data = || {
            lines
                .clone()
                .map(|(_, line)| line)
                .filter(|line| holds_data(line))
        };
        let entries = data().filter(|line| self.entry(line).is_ok()).count();
        2 * entries < data().count()
            && data().flat_map(fields).count() == each.saturating_mul(self.variables + 1)
    }

    /// The format has no end mark. Files are written matrix by matrix or block by block, so one
    /// that is cut off between lines most often lacks its last matrix or its last block. Tools do
    /// write unused ones, but a variable that has a cost and no constraint leaves no minimum.
    fn check_complete(&mut self, objective: &[f64]) -> Result<()> {
        let matrix = self.variables;
        let block = self.blocks.len();
        let mut last_entries = self.blocks.iter().filter_map(|block| block.entries.last());
        let is_empty = last_entries.clone().next().is_none();
        let unused = if !last_entries.any(|entry| entry.matrix() == matrix) {
            if is_empty || objective[matrix - 1] != 0.0 {
                refuse!(
                    "the file seems cut off, as matrix {matrix} has no entry; if that is meant, add the line \"{matrix} {block} 1 1 0\""
                );
            }
            format!("matrix {matrix}")
        } else if self.blocks[block - 1].entries.is_empty() {
            format!("block {block}")
        } else {
            return Ok(());
        };
        self.warnings.push(format!(
            "{unused} has no entry; unless it is unused, the file is cut off"
        ));
        Ok(())
    }

    fn into_model(self, objective: Vec<f64>) -> std::result::Result<Model, crate::Error> {
        let mut builder = Model::builder("");
        for warning in &self.warnings {
            builder.warn(warning);
        }
        for k in 1..=self.variables {
            builder.variable(format!("x{k}"), f64::NEG_INFINITY, f64::INFINITY)?;
        }
        builder.objective(objective.into_iter().enumerate(), 0.0)?;
        for block in self.blocks {
            builder.push_block(block)?;
        }
        for variable in self.integers {
            builder.integer(variable)?;
        }
        for block in self.rank_one {
            builder.rank_one(block);
        }
        builder.build()
    }
}
