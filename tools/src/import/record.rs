//! Splitting delimited text into fields.
//!
//! Spaces around a field are padding; spaces inside quotes are data. A quote that is never closed
//! is an error. The `csv` crate offers neither, and would let a stray quote swallow later rows.

use std::io::Read;
use std::ops::Range;

use anyhow::{Result, ensure};

use super::lines::{self, Lines};
use crate::limits::FIELDS;
use crate::text::grouped;

const STRAY_QUOTE: &str = "a quoted field has text after its closing quote; \
    write a quote inside a field twice, or pass --quotes off if quotes are text";

/// What a double quote at the start of a field is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Quotes {
    /// It opens a field that may hold delimiters and line ends
    On,
    /// It is text like any other
    Off,
}

/// How a line is split.
#[derive(Clone, Copy, Debug)]
pub struct Dialect {
    pub delimiter: u8,
    pub quotes: Quotes,
}

/// One row of fields. Reading the next row into it reuses its memory.
#[derive(Debug, Default)]
pub struct Record {
    /// The line on which the row starts.
    pub line: u64,
    raw: Vec<u8>,
    text: Vec<u8>,
    fields: Vec<Range<usize>>,
    /// Where each bare field that has padding lies in `raw`, with its column.
    padded: Vec<(usize, Range<usize>)>,
    quoted_fields: usize,
    has_stray_quote: bool,
}

impl Record {
    /// Reads the next row. False at the end of the text.
    pub fn read(&mut self, lines: &mut Lines<impl Read>, dialect: Dialect) -> Result<bool> {
        let Dialect { delimiter, quotes } = dialect;
        self.text.clear();
        self.fields.clear();
        self.padded.clear();
        (self.quoted_fields, self.has_stray_quote) = (0, false);
        if !lines.read(&mut self.raw)? {
            return Ok(false);
        }
        self.line = lines.number();
        let mut at = 0;
        loop {
            let (start, from, quoted_before) = (self.text.len(), at, self.quoted_fields);
            at = self.after_padding(at, delimiter);
            at = match self.raw.get(at) {
                Some(b'"') if quotes == Quotes::On => self.take_quoted(at, lines, delimiter)?,
                _ => self.take_bare(at, delimiter),
            };
            if self.quoted_fields == quoted_before && at - from > self.text.len() - start {
                self.padded.push((self.fields.len(), from..at));
            }
            self.fields.push(start..self.text.len());
            if self.raw.get(at) != Some(&delimiter) {
                return Ok(true);
            }
            ensure!(
                self.fields.len() < FIELDS,
                "line {}: the row has more fields than the limit of {}",
                self.line,
                grouped(FIELDS as u64)
            );
            at += 1;
        }
    }

    /// Fails if it has text after a closing quote.
    pub fn check(&self) -> Result<()> {
        ensure!(!self.has_stray_quote, STRAY_QUOTE);
        Ok(())
    }

    /// The field in `column` with the spaces around it, if it has any.
    pub fn padded(&self, column: usize) -> Option<&[u8]> {
        let (_, range) = self.padded.iter().find(|(at, _)| *at == column)?;
        Some(&self.raw[range.clone()])
    }

    /// How many fields there are, empty ones included.
    pub fn width(&self) -> usize {
        self.fields.len()
    }

    /// How many fields there are up to the last that holds something.
    pub fn extent(&self) -> usize {
        let last = self.fields.iter().rposition(|field| !field.is_empty());
        last.map_or(0, |last| last + 1)
    }

    /// The row as the file has it, without padding or its line end.
    pub fn raw(&self) -> &[u8] {
        self.raw.trim_ascii()
    }

    /// Whether any field is in quotes.
    pub fn has_quotes(&self) -> bool {
        self.quoted_fields > 0
    }

    /// Whether the row holds nothing. Quotes around some empty fields and not all are meant:
    /// `"",` is the empty key with an empty value.
    pub fn is_blank(&self) -> bool {
        self.text.is_empty() && (self.quoted_fields == 0 || self.quoted_fields == self.width())
    }

    /// The field in `column`, counted from 0; empty past the end of the row.
    pub fn field(&self, column: usize) -> &[u8] {
        self.fields
            .get(column)
            .map_or(&[], |field| &self.text[field.clone()])
    }

    /// Every field in turn.
    pub fn fields(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.width()).map(|column| self.field(column))
    }

    fn after_padding(&self, at: usize, delimiter: u8) -> usize {
        let is_padding = |&&byte: &&u8| byte != delimiter && matches!(byte, b' ' | b'\t');
        at + self.raw[at..].iter().take_while(is_padding).count()
    }

    /// Takes the field that starts at `at`, and says where it ends.
    fn take_bare(&mut self, at: usize, delimiter: u8) -> usize {
        let rest = lines::content(&self.raw[at..]);
        let length = memchr::memchr(delimiter, rest).unwrap_or(rest.len());
        self.text.extend_from_slice(rest[..length].trim_ascii_end());
        at + length
    }

    /// Takes the field whose opening quote is at `open`, and says where it ends.
    fn take_quoted(
        &mut self,
        open: usize,
        lines: &mut Lines<impl Read>,
        delimiter: u8,
    ) -> Result<usize> {
        let (start, opened_on) = (self.text.len(), lines.number());
        self.quoted_fields += 1;
        let mut at = open + 1;
        loop {
            let quote = memchr::memchr(b'"', &self.raw[at..]).map(|offset| at + offset);
            self.text
                .extend_from_slice(&self.raw[at..quote.unwrap_or(self.raw.len())]);
            let Some(quote) = quote else {
                at = self.raw.len();
                ensure!(
                    lines.append(&mut self.raw)?,
                    "line {opened_on}: a quote is opened and never closed; \
                     close it, or pass --quotes off if quotes are text"
                );
                continue;
            };
            at = quote + 1;
            if self.raw.get(at) != Some(&b'"') {
                break;
            }
            self.text.push(b'"');
            at += 1;
        }
        at = self.after_padding(at, delimiter);
        match self.raw.get(at) {
            None | Some(b'\n' | b'\r') => Ok(at),
            Some(&next) if next == delimiter => Ok(at),
            _ => {
                // Where the quotes span lines, nothing tells where the next row starts.
                ensure!(
                    lines.number() == opened_on,
                    "line {opened_on}: {STRAY_QUOTE}"
                );
                // Most writers of tab-separated text never quote, so there these quotes are data.
                self.has_stray_quote |= delimiter != b'\t';
                self.text.truncate(start);
                Ok(self.take_bare(open, delimiter))
            }
        }
    }
}
