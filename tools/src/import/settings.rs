//! What the user can say about a file. Whatever is left unsaid is found from the file itself.

use anyhow::Result;
use rankstore::dynamic::{KeyType, ValueType};

use super::bad_rows::{Doubt, OnError};
use super::encoding::Declared;
use super::format::Format;
use super::lines::Lines;
use super::record::Quotes;
use crate::key::{Locale, number};
use crate::value::{Kind, Values};
use crate::{limits, text};

const DEFAULT_MEMORY: usize = 128_000_000;

/// What becomes of entries with equal keys.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum OnRepeat {
    /// The last is kept
    #[default]
    Last,
    /// The first is kept
    First,
    /// Their amounts are added up, beside the last value
    Sum,
    /// The import fails
    Error,
}

/// What becomes of the spaces around a key that has no quotes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum KeySpaces {
    /// They are padding
    Drop,
    /// They are part of the key
    Keep,
}

/// How to read the input.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct Settings {
    /// The column of keys: a header name, a number from 1, or a path such as user.id into JSON.
    /// Several, as A,B, make a composite key [default: 1]
    #[arg(long, value_name = "COL", value_parser = parse_column)]
    pub key: Option<String>,
    /// The column of values, or '*' for the whole row in JSON [default: 2, if there is one]
    #[arg(long, value_name = "COL", value_parser = parse_column)]
    pub value: Option<String>,
    /// The column of amounts, which makes a new table a summed one
    #[arg(long, value_name = "COL", value_parser = parse_column)]
    pub amount: Option<String>,
    /// The decimals of a new table's amounts, such as 2 for 1.50
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(..=18))]
    pub amount_decimals: Option<u8>,
    /// What a key that comes more than once does
    #[arg(long, value_name = "RULE", default_value = "last")]
    pub on_repeat: OnRepeat,
    /// What a row that cannot be read does
    #[arg(long, value_name = "RULE", default_value = "stop")]
    pub on_error: OnError,
    /// The file's format [default: found from its name and contents]
    #[arg(long)]
    pub format: Option<Format>,
    /// The first row names the columns
    #[arg(long, conflicts_with = "no_header")]
    pub header: bool,
    /// The first row is data
    #[arg(long)]
    pub no_header: bool,
    /// Ignore this many lines at the top
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    pub skip_lines: u64,
    /// The character between fields, or `tab`
    #[arg(long, value_name = "CHAR", value_parser = parse_delimiter)]
    pub delimiter: Option<u8>,
    /// Whether double quotes enclose fields [default: on, unless TSV has a stray one]
    #[arg(long, value_name = "STATE")]
    pub quotes: Option<Quotes>,
    /// What the spaces around a key are [default: drop, unless that makes one key of two]
    #[arg(long, value_name = "RULE")]
    pub key_spaces: Option<KeySpaces>,
    /// The text's encoding, such as windows-1252 or gbk; `binary` keeps bytes as they are
    /// [default: what a byte-order mark says, else utf-8]
    #[arg(long, value_name = "NAME", value_parser = Declared::parse)]
    pub encoding: Option<Declared>,
    /// How dates and numbers are written.
    #[command(flatten)]
    pub locale: Locale,
    /// The member that holds the rows, in a file that is one JSON object
    #[arg(long, value_name = "NAME")]
    pub rows_in: Option<String>,
    /// The tree to take from a sled folder [default: its default tree]
    #[arg(long, value_name = "NAME")]
    pub tree: Option<String>,
    /// The bytes of memory to sort in; a larger file is sorted on disk [default: 128M]
    #[arg(long, value_name = "BYTES", value_parser = parse_memory)]
    pub memory: Option<usize>,
    /// The most bytes in a row, up to 1610M [default: 128 MiB]
    #[arg(long, value_name = "BYTES", value_parser = parse_max_row)]
    pub max_row: Option<usize>,
    /// The type that keys must have, if the table or the user has settled it.
    #[arg(skip)]
    pub key_type: Option<KeyType>,
    /// The value type that the user asks for.
    #[arg(skip)]
    pub value_type: Option<ValueType>,
    /// The values of the table, if it exists.
    #[arg(skip)]
    pub existing: Option<Values>,
}

impl Settings {
    /// Whether there is a header, if the user said.
    pub fn has_header(&self) -> Option<bool> {
        (self.header || self.no_header).then_some(self.header)
    }

    /// The arguments that name columns.
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        let given = [&self.key, &self.value, &self.amount];
        given.into_iter().filter_map(Option::as_deref)
    }

    /// Whether the user spoke of columns.
    pub fn wants_columns(&self) -> bool {
        self.columns().next().is_some() || self.delimiter.is_some()
    }

    /// Fails if the user spoke of columns, or the table needs one, in a format that has none.
    pub fn refuse_columns(&self, format: Format) -> Result<()> {
        let title = format.title();
        anyhow::ensure!(
            !self.wants_columns(),
            "{title} has no columns for --key, --value, --amount or --delimiter"
        );
        match self.values(None)?.kind().head_name() {
            Some(head) => anyhow::bail!("{title} has no {head}s; import it into another --table"),
            None => Ok(()),
        }
    }

    /// The values to read for: those of the table that exists, or else what is asked for. A kind that
    /// the file has `stated` comes last.
    pub fn values(&self, stated: Option<Kind>) -> Result<Values> {
        let asked = self.amount.as_ref().map(|_| Kind::Summed);
        let kind = asked.or(stated).unwrap_or_default();
        match (&self.existing, &self.value_type) {
            (Some(existing), _) => Ok(existing.clone()),
            (None, Some(value_type)) => Values::new(kind, value_type.clone()),
            (None, None) => Ok(Values::untyped(kind)),
        }
    }

    /// Whether the table or the user has settled the value type.
    pub fn has_value_type(&self) -> bool {
        self.existing.is_some() || self.value_type.is_some()
    }

    /// Adds the `--decimal-mark` that would make `cell` a number to an error, if there is one.
    pub fn with_mark_advice(&self, error: anyhow::Error, cell: &[u8]) -> anyhow::Error {
        let typed = number::trimmed(cell);
        let is_open = self.locale.decimal_mark.is_none() && !number::is_plain(typed);
        match number::mark_advice(typed).filter(|_| is_open) {
            Some(flag) => Doubt(format!("{error}, or pass {flag}")).into(),
            None => error,
        }
    }

    /// The bytes to sort in.
    pub fn memory(&self) -> usize {
        self.memory.unwrap_or(DEFAULT_MEMORY)
    }

    /// The most bytes in a row.
    pub fn max_row(&self) -> usize {
        self.max_row.unwrap_or(limits::ROW_BYTES)
    }

    /// The lines of `text`, from the first that is not to be skipped.
    pub fn lines<R: std::io::Read>(&self, text: R) -> Result<Lines<R>> {
        let mut lines = Lines::new(text, self.max_row());
        lines.skip_to(self.skip_lines)?;
        Ok(lines)
    }
}

fn parse_column(typed: &str) -> Result<String, &'static str> {
    match typed.parse() {
        Ok(0_usize) => Err("columns are numbered from 1"),
        _ => Ok(typed.to_owned()),
    }
}

fn parse_delimiter(typed: &str) -> Result<u8, &'static str> {
    match typed.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        &[delimiter] if !b"\"\r\n".contains(&delimiter) => Ok(delimiter),
        _ => Err("expected `tab`, or one ASCII character that is no quote or line end"),
    }
}

fn parse_memory(typed: &str) -> Result<usize, String> {
    match text::parse_count(typed)? {
        ..1_000_000 => Err("the least is 1M".to_owned()),
        bytes => Ok(bytes.try_into().unwrap_or(usize::MAX)),
    }
}

fn parse_max_row(typed: &str) -> Result<usize, String> {
    let bytes = usize::try_from(text::parse_count(typed)?).ok();
    (bytes.filter(|bytes| (1..=limits::MOST_ROW_BYTES).contains(bytes)))
        .ok_or_else(|| "expected 1 to 1610M".to_owned())
}
