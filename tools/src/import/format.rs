//! The formats that `import` reads, and what a file's name and first bytes say of its own.

use std::path::Path;

use crate::{dataset, key_width};

/// A format to import from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub enum Format {
    /// A SOSD or GRE key file; values are empty
    Sosd,
    /// Fields between commas, semicolons, tabs or bars
    #[default]
    Csv,
    /// Fields between tabs
    Tsv,
    /// A JSON object on each line
    #[value(alias = "ndjson")]
    Jsonl,
    /// A JSON array of rows, or one object whose members are the keys
    Json,
    /// A key on each line; values are empty
    #[value(alias = "list", alias = "lines")]
    Keys,
    /// A Parquet file
    Parquet,
    /// A sled 0.34 folder
    Sled,
}

impl Format {
    /// The format of a file of `length` bytes that begins with `start`. `None` means text of
    /// a kind that only its rows can tell.
    pub fn of_file(path: &Path, start: &[u8], length: u64) -> Option<Self> {
        let name = dataset::name_of(path).to_lowercase();
        // No text has these zeros where a count's top bytes are, UTF-32 aside.
        let has_count =
            matches!(start, [_, _, _, _, _, 0, 0, 0, ..]) && !start.starts_with(b"\xff\xfe\0\0");
        if has_count || key_width::fits(start, length) {
            return Some(Self::Sosd);
        }
        match name.rsplit_once('.').map(|(_, extension)| extension) {
            // The byte after the magic starts a structure of Thrift, and no text has it there.
            _ if start.starts_with(b"PAR1\x15") => Some(Self::Parquet),
            Some("parquet" | "pq") => Some(Self::Parquet),
            Some("csv") => Some(Self::Csv),
            Some("tsv" | "tab") => Some(Self::Tsv),
            Some("jsonl" | "ndjson") => Some(Self::Jsonl),
            Some("json") => Some(Self::Json),
            _ if name.ends_with("_uint32") || name.ends_with("_uint64") => Some(Self::Sosd),
            // What is left of a key file that was cut within its count.
            _ if length < 8 && start.ends_with(b"\0\0") => Some(Self::Sosd),
            _ => None,
        }
    }

    /// Whether its rows come as a packed key and a stored value, and not as text.
    pub(super) fn is_packed(self) -> bool {
        matches!(self, Self::Sosd | Self::Sled)
    }

    /// What a message counts its rows in.
    pub(super) fn unit(self) -> &'static str {
        match self {
            Self::Sosd | Self::Sled | Self::Parquet => "row",
            _ => "line",
        }
    }

    /// What a summary calls the format.
    pub fn title(self) -> &'static str {
        match self {
            Self::Sosd => "a key file",
            Self::Csv => "CSV",
            Self::Tsv => "TSV",
            Self::Jsonl => "JSON Lines",
            Self::Json => "JSON",
            Self::Keys => "a list of keys",
            Self::Parquet => "Parquet",
            Self::Sled => "a sled folder",
        }
    }
}
