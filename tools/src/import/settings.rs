//! What the user can say about a file. Whatever is left unsaid is found from the file itself.

use super::column::Column;
use super::encoding::Declared;
use super::format::Format;
use crate::key::KeyType;
use crate::text;

const DEFAULT_MEMORY: u64 = 128_000_000;

/// How to read the input.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct Settings {
    /// The column of keys: a header name, or a number from 1 [default: 1]
    #[arg(long, value_name = "COL", value_parser = Column::parse)]
    pub key: Option<Column>,
    /// The column of values [default: 2, if there is one]
    #[arg(long, value_name = "COL", value_parser = Column::parse)]
    pub value: Option<Column>,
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
    /// The text's encoding, such as windows-1251 or gbk; `binary` keeps bytes as they are
    #[arg(long, value_name = "NAME", value_parser = Declared::parse)]
    pub encoding: Option<Declared>,
    /// The tree to take from a sled folder [default: its default tree]
    #[arg(long, value_name = "NAME")]
    pub tree: Option<String>,
    /// The bytes of memory to sort in; a larger file is sorted on disk [default: 128M]
    #[arg(long, value_name = "BYTES", value_parser = parse_memory)]
    pub memory: Option<u64>,
    /// The type that keys must have, if the table or the user has settled it.
    #[arg(skip)]
    pub key_type: Option<KeyType>,
}

impl Settings {
    /// Whether there is a header, if the user said.
    pub fn has_header(&self) -> Option<bool> {
        (self.header || self.no_header).then_some(self.header)
    }

    /// Whether the user spoke of columns.
    pub fn wants_columns(&self) -> bool {
        self.key.is_some() || self.value.is_some() || self.delimiter.is_some()
    }

    /// The bytes to sort in.
    pub fn memory(&self) -> usize {
        usize::try_from(self.memory.unwrap_or(DEFAULT_MEMORY)).unwrap_or(usize::MAX)
    }
}

fn parse_delimiter(typed: &str) -> Result<u8, &'static str> {
    match typed.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        &[delimiter] if !b"\"\r\n".contains(&delimiter) => Ok(delimiter),
        _ => Err("expected `tab`, or one ASCII character that is no quote or line end"),
    }
}

fn parse_memory(typed: &str) -> Result<u64, String> {
    match text::parse_count(typed)? {
        ..1_000_000 => Err("the least is 1M".to_owned()),
        bytes => Ok(bytes),
    }
}
