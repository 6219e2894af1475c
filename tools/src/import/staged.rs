//! An input that has been read to its end and found good, before any store is touched.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use rankstore::MAX_VALUE_LEN;

use super::delimited::Delimited;
use super::format::Format;
use super::inference::Tally;
use super::json::JsonLines;
use super::list::List;
use super::row::Rows;
use super::sample::Sample;
use super::settings::Settings;
use super::sorter::{Sink, Sorter};
use super::{encoding, sled_folder};
use crate::key::KeyType;
use crate::keyfile::{KeyFile, Width};
use crate::source::Source;
use crate::text::{grouped, quoted};

/// Checked entries, ready to be loaded in order.
pub struct Staged {
    /// The format that was read.
    pub format: Format,
    /// The type that the keys are packed as.
    pub key_type: KeyType,
    /// How many entries were read, repeats included.
    pub rows: u64,
    /// What was taken for granted about the input, for the user to see.
    pub notes: Vec<String>,
    entries: Entries,
}

enum Entries {
    Sorter(Sorter),
    /// A key file that is already in order is loaded straight from where it lies.
    InOrder(KeyFile),
}

impl Staged {
    /// Reads a file, a sled folder, or standard input for `-`. Temporary files go into `scratch`.
    pub fn from_path(path: &Path, settings: &Settings, scratch: &Path) -> Result<Self> {
        if settings
            .format
            .map_or(path.is_dir(), |format| format == Format::Sled)
        {
            return Self::from_sled(path, settings, scratch);
        }
        Self::from_source(Source::open_in(path, scratch)?, path, settings)
    }

    /// Reads the contents of a file that has no name.
    pub fn from_bytes(bytes: &[u8], settings: &Settings) -> Result<Self> {
        let source = Source::from_reader(bytes, &std::env::temp_dir())?;
        Self::from_source(source, Path::new("-"), settings)
    }

    /// Passes each distinct packed key to `sink` in ascending order, with its last value.
    pub fn drain(self, sink: &mut Sink) -> Result<()> {
        match self.entries {
            Entries::Sorter(sorter) => sorter.drain(sink),
            Entries::InOrder(mut file) => {
                let (mut previous, mut packed) = (None, Vec::new());
                file.for_each("loading", |key| {
                    if previous.replace(key) == Some(key) {
                        return Ok(());
                    }
                    self.key_type.pack_integer(key.into(), &mut packed)?;
                    sink(&packed, &[])
                })
            }
        }
    }

    fn from_source(mut source: Source, path: &Path, settings: &Settings) -> Result<Self> {
        ensure!(
            settings.tree.is_none(),
            "--tree is for sled folders, and this is a file"
        );
        let start = source.start(8)?;
        match settings
            .format
            .or_else(|| Format::of_file(path, &start, source.length()))
        {
            Some(Format::Sled) => bail!("a sled store is a folder, and this is a file"),
            Some(Format::Sosd) => Self::from_key_file(source, settings),
            format => Self::from_text(source, format, settings),
        }
    }

    fn from_sled(path: &Path, settings: &Settings, scratch: &Path) -> Result<Self> {
        refuse_columns(Format::Sled, settings)?;
        let key_type = settings.key_type.unwrap_or(KeyType::Bytes);
        let mut sorter = Sorter::new(settings.memory(), scratch);
        let (mut rows, mut packed) = (0, Vec::new());
        let notes = sled_folder::read(path, settings.tree.as_deref(), &mut |key, value| {
            rows += 1;
            key_type
                .pack_binary(key, &mut packed)
                .and_then(|()| check_value(value))
                .with_context(|| format!("key {}", quoted(key)))?;
            sorter.push(&packed, value)
        })?;
        Ok(Self {
            format: Format::Sled,
            key_type,
            rows,
            notes,
            entries: Entries::Sorter(sorter),
        })
    }

    fn from_key_file(source: Source, settings: &Settings) -> Result<Self> {
        refuse_columns(Format::Sosd, settings)?;
        let mut sorter = Sorter::new(settings.memory(), source.scratch());
        let mut file = KeyFile::new(source)?;
        let own_type = if file.width() == Width::U32 {
            KeyType::U32
        } else {
            KeyType::U64
        };
        let key_type = settings.key_type.unwrap_or(own_type);
        let (rows, unsorted) = (file.count(), first_unsorted(&mut file)?);
        let notes =
            unsorted.map(|at| format!("the keys were unsorted, first at position {}", grouped(at)));
        let entries = if unsorted.is_none() && [own_type, KeyType::U64].contains(&key_type) {
            Entries::InOrder(file)
        } else {
            let mut packed = Vec::new();
            file.for_each("sorting", |key| {
                let packing = key_type.pack_integer(key.into(), &mut packed);
                packing
                    .with_context(|| format!("the key {key} does not fit a table of {key_type}"))?;
                sorter.push(&packed, &[])
            })?;
            Entries::Sorter(sorter)
        };
        Ok(Self {
            format: Format::Sosd,
            key_type,
            rows,
            notes: Vec::from_iter(notes),
            entries,
        })
    }

    fn from_text(source: Source, format: Option<Format>, settings: &Settings) -> Result<Self> {
        let (mut text, encoding) = encoding::to_utf8(source, settings.encoding)?;
        let mut notes = Vec::from_iter(encoding.map(|name| format!("the text was read as {name}")));
        let sample = Sample::new(&mut text, settings.skip_lines)?;
        let (format, delimiter) = settle_format(&sample, format, settings)?;
        let layout: Box<dyn Rows> = match (format, delimiter) {
            (Format::Jsonl, _) => Box::new(JsonLines(settings)),
            (_, Some(delimiter)) => {
                Box::new(Delimited::new(&sample, delimiter, settings, &mut notes)?)
            }
            (_, None) => Box::new(List::new(&sample, settings, &mut notes)),
        };
        let key_type = match settings.key_type {
            Some(settled) => settled,
            None => {
                let mut tally = Tally::default();
                layout.for_each(&mut text.pass("checking", 0)?, &mut |row| {
                    tally.add(&row);
                    Ok(())
                })?;
                tally.key_type(delimiter == Some(b';'), &mut notes)?
            }
        };
        let mut sorter = Sorter::new(settings.memory(), text.scratch());
        let (mut rows, mut packed) = (0, Vec::new());
        layout.for_each(&mut text.pass("reading", 0)?, &mut |row| {
            rows += 1;
            key_type
                .parse_into(row.key, &mut packed)
                .and_then(|()| check_value(row.value))
                .with_context(|| format!("line {}", row.line))?;
            sorter.push(&packed, row.value)
        })?;
        Ok(Self {
            format,
            key_type,
            rows,
            notes,
            entries: Entries::Sorter(sorter),
        })
    }
}

/// The format of a text, and its delimiter if it has fields.
fn settle_format(
    sample: &Sample,
    format: Option<Format>,
    settings: &Settings,
) -> Result<(Format, Option<u8>)> {
    let starts_as_json = matches!(sample.start(), [b'{', b'"' | b' ', ..] | [b'[', b'{', ..]);
    let delimiter = match (format, settings.delimiter) {
        (Some(Format::Jsonl), _) => return Ok((Format::Jsonl, None)),
        (None, None) if starts_as_json => return Ok((Format::Jsonl, None)),
        (Some(Format::Keys), _) => {
            return refuse_columns(Format::Keys, settings).map(|()| (Format::Keys, None));
        }
        (_, Some(given)) => Some(given),
        // Spreadsheets save commas and semicolons under the name `.tsv` too.
        (Some(Format::Tsv), None) if settings.format.is_some() || sample.is_split_by(b'\t') => {
            Some(b'\t')
        }
        _ => sample.delimiter()?,
    };
    Ok(match delimiter {
        None if format.is_none() && !settings.wants_columns() => (Format::Keys, None),
        None if format == Some(Format::Tsv) => (Format::Tsv, Some(b'\t')),
        Some(b'\t') => (Format::Tsv, delimiter),
        _ => (Format::Csv, delimiter.or(Some(b','))),
    })
}

fn refuse_columns(format: Format, settings: &Settings) -> Result<()> {
    let title = format.title();
    ensure!(
        !settings.wants_columns(),
        "{title} has no columns for --key, --value or --delimiter"
    );
    Ok(())
}

fn check_value(value: &[u8]) -> Result<()> {
    let bytes = value.len();
    ensure!(
        bytes <= MAX_VALUE_LEN,
        "the value has {} bytes, and the limit is 1 GiB",
        grouped(bytes as u64)
    );
    Ok(())
}

fn first_unsorted(file: &mut KeyFile) -> Result<Option<u64>> {
    let (mut position, mut previous, mut first) = (0, 0, None);
    file.for_each("checking", |key| {
        if key < previous {
            first.get_or_insert(position);
        }
        (position, previous) = (position + 1, key);
        Ok(())
    })?;
    Ok(first)
}
