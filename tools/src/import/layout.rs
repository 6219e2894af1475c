//! Finding whether a text is JSON, a table or a list, and how its lines are split.

use std::io::BufRead;

use anyhow::{Result, bail, ensure};

use super::format::Format;
use super::lines::{BYTE_ORDER_MARK, Lines};
use super::record::{Dialect, Quotes, Record};
use super::row::{Outline, Pass};
use super::sample::{Sample, commonest};
use super::settings::Settings;
use super::{delimited, json, list};
use crate::key::number;
use crate::key::time::Readings;
use crate::source::Source;
use crate::text::quoted;

/// Finds the layout, and tells `outline` of it. `format` is what the user or the
/// file's name said.
pub fn find(
    mut text: Source,
    format: Option<Format>,
    has_name: bool,
    settings: &Settings,
    outline: &mut Outline,
) -> Result<Pass> {
    let start = settings
        .lines(text.pass("sampling", 0)?)?
        .rest
        .fill_buf()?
        .to_vec();
    let start = start
        .strip_prefix(BYTE_ORDER_MARK)
        .unwrap_or(&start)
        .trim_ascii_start();
    if settings.format.is_none() {
        refuse_markup(start)?;
    }
    let is_open = format.is_none() && settings.delimiter.is_none();
    if matches!(format, Some(Format::Json | Format::Jsonl)) || is_open && json::begins(start) {
        return json::layout(text, format, settings, outline);
    }
    ensure!(
        settings.rows_in.is_none(),
        "--rows-in is for JSON, and this is not"
    );
    let sample = Sample::new(&mut text, settings)?;
    let is_guess = format.is_none() && !settings.wants_columns();
    let delimiter = match (format, settings.delimiter) {
        (Some(Format::Keys), _) => return list::layout(text, &sample, settings, outline),
        (_, Some(given)) => given,
        // Spreadsheets save commas and semicolons under the name `.tsv` too.
        (Some(Format::Tsv), _) if settings.format.is_some() || sample.is_split_by(b'\t') => b'\t',
        _ => match sample.delimiter()? {
            Some(found) => found,
            None if is_guess => return list::layout(text, &sample, settings, outline),
            None if format == Some(Format::Tsv) => b'\t',
            None => b',',
        },
    };
    let quotes = match settings.quotes {
        None if delimiter == b'\t' => {
            quotes_between_tabs(&mut text, &sample, settings, &mut outline.notes)?
        }
        given => given.unwrap_or(Quotes::On),
    };
    let dialect = Dialect { delimiter, quotes };
    if settings.format.is_none() && !settings.wants_columns() && delimiter != b'\t' {
        let rows = sample.rows(dialect);
        let has_one_heading = rows.first().is_some_and(|row| row.width() == 1);
        // A pipe has no name to say that it is a table, and most that have commas are one.
        if has_one_heading || is_guess && has_name {
            refuse_split_values(&rows)?;
        }
    }
    delimited::layout(text, &sample, dialect, is_guess, settings, outline)
}

fn refuse_markup(start: &[u8]) -> Result<()> {
    let begins = |tag: &str| {
        let start = start.get(..tag.len());
        start.is_some_and(|start| start.eq_ignore_ascii_case(tag.as_bytes()))
    };
    ensure!(
        !["<?xml", "<!doctype", "<html"].into_iter().any(begins),
        "this is XML or a web page; save its table as CSV, or pass --format keys to take its lines"
    );
    ensure!(
        !begins("```"),
        "the text stands in a Markdown fence; remove the lines of backticks"
    );
    Ok(())
}

/// Fails if each line is one thing that has the delimiter in it by nature: a number, a date or a URL.
fn refuse_split_values(rows: &[Record]) -> Result<()> {
    let is_one_value = |row: &Record| {
        let line = number::trimmed(row.raw());
        let start = number::trimmed(row.field(0));
        let is_url = (start.contains("://") || start.starts_with("www.")) && !row.has_quotes();
        is_url || number::looks_numeric(line) || Readings::of(line).is_some()
    };
    let split = rows.iter().find(|row| row.width() > 1);
    // The first line may be a heading.
    let are_values = rows
        .iter()
        .skip_while(|row| row.width() == 1)
        .all(is_one_value);
    match split.filter(|_| are_values) {
        Some(row) => bail!(
            "line {}: {} could be one key, or a key and a value; pass --format keys or --format csv",
            row.line,
            quoted(row.raw())
        ),
        None => Ok(()),
    }
}

/// Most writers of tab-separated text never quote, and spreadsheets do. Quotes are text if one is
/// stray, and if every line is a whole row without them.
fn quotes_between_tabs(
    text: &mut Source,
    sample: &Sample,
    settings: &Settings,
    notes: &mut Vec<String>,
) -> Result<Quotes> {
    let (delimiter, quotes) = (b'\t', Quotes::Off);
    let dialect = Dialect { delimiter, quotes };
    let rows = sample.rows(dialect);
    let width = commonest(rows.iter().map(Record::width));
    let Some(top) = rows.iter().find(|row| Some(row.width()) == width) else {
        return Ok(Quotes::On);
    };
    let mut lines = Lines::new(text.pass("checking", 0)?, settings.max_row());
    lines.skip_to(top.line - 1)?;
    let (mut row, mut are_whole) = (Record::default(), true);
    let (mut stray, mut enclosing) = (None, None);
    while (are_whole || stray.is_none()) && row.read(&mut lines, dialect)? {
        are_whole &= row.is_blank() || row.width() >= top.extent() && row.extent() <= top.width();
        for inside in row.fields().filter_map(|field| field.strip_prefix(b"\"")) {
            match inside
                .strip_suffix(b"\"")
                .is_some_and(has_only_doubled_quotes)
            {
                true => enclosing.get_or_insert(row.line),
                false => stray.get_or_insert(row.line),
            };
        }
    }
    let (quotes, note) = match (stray, enclosing) {
        (Some(line), _) if are_whole => (
            Quotes::Off,
            format!("line {line} has a stray quote, so all quotes are text"),
        ),
        (Some(line), _) => (
            Quotes::On,
            format!(
                "not every line is a whole row, so quotes may join lines, first on line {line}"
            ),
        ),
        (_, Some(line)) => (
            Quotes::On,
            format!(
                "quotes around fields were taken off, first on line {line}; --quotes off keeps them"
            ),
        ),
        (None, None) => return Ok(Quotes::On),
    };
    notes.push(note);
    Ok(quotes)
}

fn has_only_doubled_quotes(text: &[u8]) -> bool {
    let mut runs = text.split(|&byte| byte != b'"');
    runs.all(|quotes| quotes.len() % 2 == 0)
}
