//! A list of keys, one a line. Spaces around a key are padding, and quotes are part of it.

use std::io::Read;

use anyhow::Result;

use super::format::Format;
use super::header;
use super::inference::Sort;
use super::lines::Lines;
use super::record::{Dialect, Quotes};
use super::row::{Layout, Outline, Row, Rows, Visit};
use super::sample::Sample;
use super::settings::Settings;
use crate::key::{number, part};

struct List {
    skipped_lines: u64,
    max_row: usize,
}

/// A list has a header only if the user says so, or a word such as `id` stands above typed keys.
pub fn layout(sample: &Sample, settings: &Settings, notes: &mut Vec<String>) -> Result<Layout> {
    settings.refuse_columns(Format::Keys)?;
    let rows = sample.rows(Dialect {
        delimiter: b'\n',
        quotes: Quotes::Off,
    });
    let is_named = match &rows[..] {
        [first, second, ..] => {
            header::is_usual_name(first.field(0))
                && Sort::of(number::trimmed(second.field(0))) != Sort::Text
                && !settings.key_type.as_ref().is_some_and(part::is_text)
        }
        _ => false,
    };
    let mut skipped_lines = sample.skipped_lines;
    if let Some(first) = rows
        .first()
        .filter(|_| settings.has_header().unwrap_or(is_named))
    {
        notes.push(format!("line {} is the header", first.line));
        skipped_lines = first.line;
    }
    let max_row = settings.max_row();
    let list = Box::new(List {
        skipped_lines,
        max_row,
    });
    Ok((Outline::new(Format::Keys, settings)?, list))
}

impl Rows for List {
    fn for_each(&mut self, text: &mut dyn Read, visit: &mut Visit) -> Result<()> {
        let (mut lines, mut line) = (Lines::new(text, self.max_row), Vec::new());
        lines.skip_to(self.skipped_lines)?;
        while lines.read(&mut line)? {
            let key = line.trim_ascii();
            if !key.is_empty() {
                visit(Row {
                    line: lines.number(),
                    key: &[key],
                    head: None,
                    value: &[],
                })?;
            }
        }
        Ok(())
    }
}
