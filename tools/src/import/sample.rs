//! The first rows of a text, from which its delimiter and header are found.

use std::collections::BTreeMap;

use anyhow::{Result, bail};

use super::lines::{self, Lines};
use super::record::{Dialect, Quotes, Record};
use super::settings::Settings;
use crate::key::number;
use crate::source::Source;

const SAMPLE_BYTES: usize = 1 << 20;
const SAMPLE_ROWS: usize = 200;
/// The first wins a tie, since text seldom holds a tab by chance.
const DELIMITERS: [u8; 4] = *b"\t,;|";

/// The start of a text.
pub struct Sample {
    text: Vec<u8>,
    quotes: Quotes,
    /// The lines that are no part of the data, whatever they hold.
    pub skipped_lines: u64,
    /// The delimiter that a spreadsheet's `sep=;` line names.
    pub declared_delimiter: Option<u8>,
}

impl Sample {
    /// Takes the start of `source`, after the lines that the user skips.
    pub fn new(source: &mut Source, settings: &Settings) -> Result<Self> {
        let mut lines = settings.lines(source.pass("sampling", 0)?)?;
        let mut text = Vec::new();
        lines.read(&mut text)?;
        let declared_delimiter = match lines::content(&text) {
            [b's', b'e', b'p', b'=', delimiter] => Some(*delimiter),
            _ => None,
        };
        if declared_delimiter.is_some() {
            text.clear();
        }
        let mut line = Vec::new();
        while text.len() < SAMPLE_BYTES && lines.read(&mut line)? {
            text.extend_from_slice(&line);
        }
        Ok(Self {
            text,
            quotes: settings.quotes.unwrap_or(Quotes::On),
            skipped_lines: settings.skip_lines + u64::from(declared_delimiter.is_some()),
            declared_delimiter,
        })
    }

    /// The first rows that are not blank. It stops short of a bad row, which the import will name.
    pub fn rows(&self, dialect: Dialect) -> Vec<Record> {
        let mut lines = Lines::new(&self.text[..], self.text.len());
        let (mut rows, mut row) = (Vec::new(), Record::default());
        while rows.len() < SAMPLE_ROWS
            && matches!(row.read(&mut lines, dialect), Ok(true))
            && row.check().is_ok()
        {
            row.line += self.skipped_lines;
            if !row.is_blank() {
                rows.push(std::mem::take(&mut row));
            }
        }
        rows
    }

    fn fit(&self, delimiter: u8) -> Option<Fit> {
        let fit = |quotes| Fit::new(&self.rows(Dialect { delimiter, quotes }));
        // A stray quote must not hide that tabs split every line.
        let unquoted = (delimiter == b'\t').then(|| fit(Quotes::Off));
        fit(self.quotes).max(unquoted.flatten())
    }

    /// Whether `delimiter` splits at least half of the rows.
    pub fn is_split_by(&self, delimiter: u8) -> bool {
        self.fit(delimiter).is_some()
    }

    /// The delimiter that splits the most rows alike, if it splits at least half of them.
    pub fn delimiter(&self) -> Result<Option<u8>> {
        if self.declared_delimiter.is_some() {
            return Ok(self.declared_delimiter);
        }
        let fits = DELIMITERS.map(|delimiter| self.fit(delimiter));
        let Some(best) = fits.iter().flatten().max() else {
            return Ok(None);
        };
        let tied = DELIMITERS
            .iter()
            .zip(&fits)
            .filter(|(_, fit)| fit.as_ref() == Some(best));
        match tied.map(|(&delimiter, _)| delimiter).collect::<Vec<_>>()[..] {
            [one, other, ..] if one != b'\t' => bail!(
                "line {}: both `{}` and `{}` split every row; name the right one with --delimiter",
                self.skipped_lines + 1,
                char::from(one),
                char::from(other)
            ),
            ref tied => Ok(tied.first().copied()),
        }
    }
}

/// How well a delimiter suits some rows. Greater is better.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    rows_alike: usize,
    numeric_keys: usize,
}

impl Fit {
    fn new(rows: &[Record]) -> Option<Self> {
        let split: Vec<_> = rows.iter().filter(|row| row.width() > 1).collect();
        let width = commonest(split.iter().map(|row| row.width()))?;
        let is_numeric = |row: &&&Record| number::looks_numeric(number::trimmed(row.field(0)));
        (2 * split.len() >= rows.len()).then(|| Self {
            rows_alike: split.iter().filter(|row| row.width() == width).count(),
            numeric_keys: split.iter().filter(is_numeric).count(),
        })
    }
}

/// The commonest of some sizes, and the greatest of those that tie.
pub fn commonest(sizes: impl Iterator<Item = usize>) -> Option<usize> {
    let mut counts = BTreeMap::new();
    sizes.for_each(|size| *counts.entry(size).or_insert(0_usize) += 1);
    counts
        .into_iter()
        .max_by_key(|&(_, count)| count)
        .map(|(size, _)| size)
}
