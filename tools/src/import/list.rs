//! A list of keys, one a line. Spaces around a key are padding, and quotes are part of it.

use anyhow::Result;

use super::format::Format;
use super::header;
use super::inference::Sort;
use super::lines::{self, Lines};
use super::record::{Dialect, Quotes};
use super::row::{Outline, Pass, Row, Visit};
use super::sample::Sample;
use super::settings::Settings;
use crate::key::{number, part};
use crate::source::Source;

/// A list has a header only if the user says so, or a word such as `id` stands above typed keys.
pub fn layout(
    mut text: Source,
    sample: &Sample,
    settings: &Settings,
    outline: &mut Outline,
) -> Result<Pass> {
    settings.refuse_columns(Format::Keys)?;
    outline.format = Format::Keys;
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
        outline
            .notes
            .push(format!("line {} is the header", first.line));
        skipped_lines = first.line;
    }
    let max_row = settings.max_row();
    Ok(Box::new(move |action: &str, visit: &mut Visit| {
        let (mut lines, mut line) = (Lines::new(text.pass(action, 0)?, max_row), Vec::new());
        lines.skip_to(skipped_lines)?;
        while lines.read(&mut line)? {
            let (key, padded) = (&[line.trim_ascii()], &[lines::content(&line)]);
            let row = Row::new(key, &[]);
            if !key[0].is_empty() {
                visit(lines.number(), Ok(Row { padded, ..row }))?;
            }
        }
        Ok(Vec::new())
    }))
}
