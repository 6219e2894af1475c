//! CSV and its kin, with any delimiter.

use std::collections::HashSet;
use std::io::Read;
use std::ops::RangeInclusive;

use anyhow::{Context, Result, anyhow, ensure};

use super::choice::{Choice, Names, Value};
use super::column;
use super::format::Format;
use super::header::{self, Top};
use super::lines::Lines;
use super::record::{Dialect, Record};
use super::row::{Layout, Outline, Row, Rows, Visit};
use super::sample::{Sample, commonest};
use super::settings::Settings;
use crate::limits::KEY_PARTS;
use crate::text::{counted, quoted};

const TOTALS: [&str; 4] = ["total", "totals", "grand total", "sum"];

struct Delimited {
    dialect: Dialect,
    max_row: usize,
    /// The lines above the table, and whether a header comes next.
    skipped_lines: u64,
    has_header: bool,
    /// Whether nothing but its delimiters said that this is a table.
    is_guess: bool,
    /// A row has at least the first number of fields, and fills at most the second.
    width: RangeInclusive<usize>,
    names: Vec<String>,
    choice: Choice,
    /// Whether each column has held something.
    is_filled: Vec<bool>,
    /// The line of the last row so far, if that starts as a row of totals does.
    totals: Option<u64>,
}

/// Works out where the table starts and which columns are read.
pub fn layout(
    sample: &Sample,
    dialect: Dialect,
    is_guess: bool,
    settings: &Settings,
    notes: &mut Vec<String>,
) -> Result<Layout> {
    let format = if dialect.delimiter == b'\t' {
        Format::Tsv
    } else {
        Format::Csv
    };
    let mut outline = Outline::new(format, settings)?;
    outline.has_decimal_commas = dialect.delimiter == b';';
    let rows = sample.rows(dialect);
    if rows.is_empty() {
        let (skipped_lines, max_row) = (sample.skipped_lines, settings.max_row());
        return Ok((
            outline,
            Box::new(Rowless {
                dialect,
                skipped_lines,
                max_row,
            }),
        ));
    }
    let top = header::find(&rows, settings)?;
    let (Top::Header(at) | Top::Data(at)) = top;
    let (first, has_header) = (&rows[at], matches!(top, Top::Header(_)));
    if at > 0 {
        let (line, title) = (first.line, quoted(rows[0].field(0)));
        notes.push(format!(
            "skipped what stands above line {line}, from {title} on"
        ));
    }
    let (names, width) = if has_header {
        (header::names(first), first.extent()..=first.width())
    } else {
        let widths = rows[at..].iter().map(Record::width);
        // The first row has two votes, so that of two rows the second is the odd one.
        let width = commonest(widths.chain([first.width()])).unwrap_or(1);
        (vec![""; width], width..=width)
    };
    let columns = Names {
        names: &names,
        are_members: false,
    };
    let choice = Choice::new(&columns, settings, &outline.values)
        .with_context(|| format!("line {}", first.line))?;
    if has_header {
        notes.push(format!(
            "line {} is the header: {}",
            first.line,
            choice.describe()
        ));
    } else if settings.has_header().is_none() {
        let remedy = if is_guess {
            "; --format keys takes whole lines"
        } else {
            ""
        };
        notes.push(format!("there is no header: {}{remedy}", choice.describe()));
    }
    outline.content = choice.content();
    let body = &rows[at + usize::from(has_header)..];
    outline.wider_key = choice.wider_key(&columns, |column| distinct(body, &choice, column));
    let table = Delimited {
        dialect,
        max_row: settings.max_row(),
        skipped_lines: first.line - 1,
        has_header,
        is_guess,
        width,
        is_filled: vec![false; names.len()],
        names: names.into_iter().map(String::from).collect(),
        choice,
        totals: None,
    };
    Ok((outline, Box::new(table)))
}

/// How many of `rows` differ in their key or in one more `column`, and have something there.
fn distinct(rows: &[Record], choice: &Choice, column: usize) -> usize {
    let columns = choice.key.iter().map(|pick| pick.position).chain([column]);
    let filled = rows.iter().filter(|row| !row.field(column).is_empty());
    let cells = filled.map(|row| Vec::from_iter(columns.clone().map(|at| row.field(at))));
    HashSet::<_>::from_iter(cells).len()
}

/// A text that is blank, or whose first row is bad.
struct Rowless {
    dialect: Dialect,
    skipped_lines: u64,
    max_row: usize,
}

impl Rows for Rowless {
    fn for_each(&mut self, text: &mut dyn Read, _: &mut Visit) -> Result<()> {
        let (mut lines, mut record) = (Lines::new(text, self.max_row), Record::default());
        lines.skip_to(self.skipped_lines)?;
        while record.read(&mut lines, self.dialect)? {
            ensure!(
                record.is_blank(),
                "line {0}: the first row starts or ends too far down to be sampled; \
                 pass --skip-lines {1} if only blank lines stand above it",
                record.line,
                record.line - 1
            );
        }
        Ok(())
    }
}

impl Delimited {
    fn check(&self, record: &Record, header: &Record) -> Result<()> {
        let (fields, least, most) = (record.width(), *self.width.start(), *self.width.end());
        let as_list = match self.is_guess && !self.has_header {
            true => ", or pass --format keys to take whole lines",
            false => "",
        };
        ensure!(
            fields >= least,
            "the row has {}, and the table has {least}; mend the row{as_list}",
            counted(fields as u64, "field")
        );
        ensure!(
            record.extent() <= most,
            "the row has {fields} fields, and the table has {most}; \
             put quotes around a field that holds the delimiter{as_list}"
        );
        let is_header = self.has_header && record.fields().eq(header.fields());
        ensure!(
            !is_header || record.has_quotes() && !header.has_quotes(),
            "the header stands here again; remove the line"
        );
        let mut key = self
            .choice
            .key
            .iter()
            .map(|pick| record.field(pick.position));
        ensure!(
            key.any(|cell| !cell.is_empty()) || record.has_quotes(),
            "the key is missing; mend the row, or choose another column with --key"
        );
        Ok(())
    }

    /// The row as a JSON object of strings, or as an array if its columns have no names.
    fn write_whole(&self, record: &Record, json: &mut Vec<u8>) -> Result<()> {
        let [open, close] = if self.has_header { *b"{}" } else { *b"[]" };
        json.clear();
        json.push(open);
        for column in 0..record.extent().max(*self.width.start()) {
            json.extend((column > 0).then_some(b','));
            if self.has_header {
                serde_json::to_writer(&mut *json, &self.names[column])?;
                json.push(b':');
            }
            let cell = str::from_utf8(record.field(column)).map_err(|_| {
                anyhow!("JSON holds only text; name the file's encoding with --encoding")
            })?;
            serde_json::to_writer(&mut *json, cell)?;
        }
        json.push(close);
        Ok(())
    }
}

impl Rows for Delimited {
    fn for_each(&mut self, text: &mut dyn Read, visit: &mut Visit) -> Result<()> {
        let mut lines = Lines::new(text, self.max_row);
        let (mut header, mut record, mut json) = (Record::default(), Record::default(), Vec::new());
        lines.skip_to(self.skipped_lines)?;
        if self.has_header {
            header.read(&mut lines, self.dialect)?;
        }
        while record.read(&mut lines, self.dialect)? {
            if record.is_blank() {
                continue;
            }
            let on_line = || format!("line {}", record.line);
            self.check(&record, &header).with_context(on_line)?;
            for (is_filled, field) in self.is_filled.iter_mut().zip(record.fields()) {
                *is_filled |= !field.is_empty();
            }
            let is_called = |name: &str| record.field(0).eq_ignore_ascii_case(name.as_bytes());
            self.totals = TOTALS.into_iter().any(is_called).then_some(record.line);
            let Choice {
                key, value, head, ..
            } = &self.choice;
            let mut cells = [&[][..]; KEY_PARTS];
            for (cell, pick) in cells.iter_mut().zip(key) {
                *cell = record.field(pick.position);
            }
            let value = match value {
                Value::Empty => &[],
                Value::Of(pick) => record.field(pick.position),
                Value::Whole => {
                    self.write_whole(&record, &mut json).with_context(on_line)?;
                    &json
                }
            };
            visit(Row {
                line: record.line,
                key: &cells[..key.len()],
                head: head.as_ref().map(|pick| record.field(pick.position)),
                value,
            })?;
        }
        Ok(())
    }

    fn notes(&self) -> Vec<String> {
        let names = Vec::from_iter(self.names.iter().map(String::as_str));
        let is_unread = |at| self.choice.picks().all(|pick| pick.position != at);
        let unread = (0..names.len()).filter(|&at| self.is_filled[at] && is_unread(at));
        let left_out = self
            .choice
            .left_out(unread.map(|at| column::label(&names, at)));
        let totals = self.totals.map(|line| {
            format!("line {line} looks like a row of totals, and was read as data; remove it if it is one")
        });
        left_out.into_iter().chain(totals).collect()
    }
}
