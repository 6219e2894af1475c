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
use super::row::{Outline, Pass, Row, Visit};
use super::sample::{Sample, commonest};
use super::settings::Settings;
use crate::limits::KEY_PARTS;
use crate::source::Source;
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
    /// The columns that have held nothing, in ascending order.
    unfilled: Vec<usize>,
    /// The line of the last row so far, if that starts as a row of totals does.
    totals: Option<u64>,
}

/// Works out where the table starts and which columns are read.
pub fn layout(
    mut text: Source,
    sample: &Sample,
    dialect: Dialect,
    is_guess: bool,
    settings: &Settings,
    outline: &mut Outline,
) -> Result<Pass> {
    outline.format = match dialect.delimiter {
        b'\t' => Format::Tsv,
        _ => Format::Csv,
    };
    outline.has_decimal_commas = dialect.delimiter == b';';
    let rows = sample.rows(dialect);
    if rows.is_empty() {
        let mut lines = Lines::new(text.pass("checking", 0)?, settings.max_row());
        let mut record = Record::default();
        lines.skip_to(sample.skipped_lines)?;
        while record.read(&mut lines, dialect)? {
            let line = record.line;
            record.check().with_context(|| format!("line {line}"))?;
            ensure!(
                record.is_blank(),
                "line {line}: the first row starts or ends too far down to be sampled; \
                 pass --skip-lines {} if only blank lines stand above it",
                line - 1
            );
        }
        return Ok(Box::new(|_, _| Ok(Vec::new())));
    }
    let top = header::find(&rows, settings)?;
    let (Top::Header(at) | Top::Data(at)) = top;
    let (first, has_header) = (&rows[at], matches!(top, Top::Header(_)));
    let notes = &mut outline.notes;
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
    let columns = Names::columns(&names);
    let choice = Choice::new(&columns, settings, &outline.values)
        .with_context(|| format!("line {}", first.line))?;
    if has_header {
        let (line, choice) = (first.line, choice.describe());
        notes.push(format!("line {line} is the header: {choice}"));
    } else if settings.has_header().is_none() {
        let remedy = is_guess.then_some("; --format keys takes whole lines");
        let (choice, remedy) = (choice.describe(), remedy.unwrap_or_default());
        notes.push(format!("there is no header: {choice}{remedy}"));
    }
    let body = &rows[at + usize::from(has_header)..];
    choice.outline(&columns, outline, |column| distinct(body, &choice, column));
    let mut table = Delimited {
        dialect,
        max_row: settings.max_row(),
        skipped_lines: first.line - 1,
        has_header,
        is_guess,
        width,
        unfilled: Vec::from_iter(0..names.len()),
        names: names.into_iter().map(String::from).collect(),
        choice,
        totals: None,
    };
    Ok(Box::new(move |action: &str, visit: &mut Visit| {
        table.for_each(&mut text.pass(action, 0)?, visit)?;
        Ok(table.notes())
    }))
}

/// How many of `rows` differ in their key or in one more `column`, and have something there.
fn distinct(rows: &[Record], choice: &Choice, column: usize) -> usize {
    let columns = choice.key.iter().map(|pick| pick.position).chain([column]);
    let filled = rows.iter().filter(|row| !row.field(column).is_empty());
    let cells = filled.map(|row| Vec::from_iter(columns.clone().map(|at| row.field(at))));
    HashSet::<_>::from_iter(cells).len()
}

impl Delimited {
    fn check(&self, record: &Record, header: &Record) -> Result<()> {
        record.check()?;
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
        let is_header = self.has_header
            && record.field(0) == header.field(0)
            && record.fields().eq(header.fields());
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
            if let Err(error) = self.check(&record, &header) {
                visit(record.line, Err(error))?;
                continue;
            }
            // A header may be far wider than its rows.
            let mut reached = self.unfilled.iter().take_while(|&&at| at < record.width());
            if reached.any(|&at| !record.field(at).is_empty()) {
                self.unfilled.retain(|&at| record.field(at).is_empty());
            }
            let first = record.field(0);
            let is_called = |name: &str| first.eq_ignore_ascii_case(name.as_bytes());
            let is_totals = matches!(first, [b'A'..=b'z', ..]) && TOTALS.into_iter().any(is_called);
            self.totals = is_totals.then_some(record.line);
            let Choice {
                key, value, head, ..
            } = &self.choice;
            let [mut cells, mut padded] = [[&[][..]; KEY_PARTS]; 2];
            for (at, pick) in key.iter().enumerate() {
                cells[at] = record.field(pick.position);
                padded[at] = record.padded(pick.position).unwrap_or(cells[at]);
            }
            let value = match value {
                Value::Empty => Ok(&[][..]),
                Value::Of(pick) => Ok(record.field(pick.position)),
                Value::Whole => self.write_whole(&record, &mut json).map(|()| &json[..]),
            };
            let row = value.map(|value| Row {
                key: &cells[..key.len()],
                padded: &padded[..key.len()],
                head: head.as_ref().map(|pick| record.field(pick.position)),
                value,
            });
            visit(record.line, row)?;
        }
        Ok(())
    }

    fn notes(&self) -> Vec<String> {
        let names = Vec::from_iter(self.names.iter().map(String::as_str));
        let is_unread = |at| self.choice.picks().all(|pick| pick.position != at);
        let unread = (0..names.len())
            .filter(|&at| self.unfilled.binary_search(&at).is_err() && is_unread(at));
        let left_out = self
            .choice
            .left_out(unread.map(|at| column::label(&names, at)));
        let totals = self.totals.map(|line| {
            format!("line {line} looks like a row of totals, and was read as data; remove it if it is one")
        });
        left_out.into_iter().chain(totals).collect()
    }
}
