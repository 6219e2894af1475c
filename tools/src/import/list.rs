//! A list of keys, one a line. Spaces around a key are padding, and quotes are part of it.

use std::io::Read;

use anyhow::Result;

use super::header;
use super::lines::Lines;
use super::row::{Row, Rows};
use super::sample::Sample;
use super::settings::Settings;
use crate::key::{KeyType, number};

/// The layout of one list.
pub struct List {
    skipped_lines: u64,
}

impl List {
    /// A list has a header only if the user says so, or a word such as `id` stands above numbers.
    pub fn new(sample: &Sample, settings: &Settings, notes: &mut Vec<String>) -> Self {
        let rows = sample.rows(b'\n');
        let names_numbers = match &rows[..] {
            [first, second, ..] => {
                header::is_usual_name(first.field(0))
                    && number::is_plain(number::trimmed(second.field(0)))
                    && !settings.key_type.is_some_and(KeyType::is_text)
            }
            _ => false,
        };
        let mut skipped_lines = sample.skipped_lines;
        if let Some(first) = rows
            .first()
            .filter(|_| settings.has_header().unwrap_or(names_numbers))
        {
            notes.push(format!("line {} is the header", first.line));
            skipped_lines = first.line;
        }
        Self { skipped_lines }
    }
}

impl Rows for List {
    fn for_each(
        &self,
        text: &mut dyn Read,
        visit: &mut dyn FnMut(Row) -> Result<()>,
    ) -> Result<()> {
        let (mut lines, mut line) = (Lines::new(text), Vec::new());
        lines.skip_to(self.skipped_lines)?;
        while lines.read(&mut line)? {
            let key = line.trim_ascii();
            if !key.is_empty() {
                visit(Row {
                    line: lines.number(),
                    key,
                    value: &[],
                    key_type: None,
                })?;
            }
        }
        Ok(())
    }
}
