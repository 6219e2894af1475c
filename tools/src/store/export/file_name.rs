//! The format and the packing that a file's name asks for.

use std::io::Write;
use std::path::Path;

use anyhow::{Result, bail};

use crate::exit::Usage;

/// The endings of formats that `export` does not write.
const FOREIGN: &str = "xlsx xls ods parquet arrow feather avro sqlite sqlite3 duckdb xml html \
    yaml yml toml zip xz bz2 7z lz4 tar tgz";

/// A format to export to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// A JSON object on each line; lossless, and imports again
    Jsonl,
    /// The same objects in one array
    Json,
    /// The columns `key` and `value`, safe to open in a spreadsheet
    Csv,
    /// The same between tabs
    Tsv,
    /// A SOSD key file, of u32 or u64 keys without their values
    Sosd,
}

fn name(path: &Path) -> String {
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}

impl Format {
    /// The format that `path` says, or JSON Lines if it says none.
    pub fn of(path: &Path) -> Result<Self> {
        let name = name(path);
        let name = name.trim_end_matches(".gz").trim_end_matches(".zst");
        Ok(match name.rsplit_once('.').map(|(_, ending)| ending) {
            Some("json") => Self::Json,
            Some("csv") => Self::Csv,
            Some("tsv" | "tab") => Self::Tsv,
            Some("sosd") => Self::Sosd,
            Some(ending) if FOREIGN.split(' ').any(|foreign| foreign == ending) => {
                bail!(Usage(format!(
                    "export writes no .{ending} files; end the name in .jsonl, .json, .csv or .tsv, \
                 and in .gz or .zst after that to pack it"
                )))
            }
            _ if name.ends_with("_uint32") || name.ends_with("_uint64") => Self::Sosd,
            _ => Self::Jsonl,
        })
    }
}

/// Lets `fill` write to `file`, through the packer that `path` asks for.
pub fn pack(
    path: &Path,
    file: &mut dyn Write,
    fill: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    match name(path).rsplit_once('.') {
        Some((_, "gz")) => {
            let mut packer = flate2::write::GzEncoder::new(file, flate2::Compression::default());
            fill(&mut packer)?;
            Ok(packer.try_finish()?)
        }
        Some((_, "zst")) => {
            let mut packer = zstd::Encoder::new(file, zstd::DEFAULT_COMPRESSION_LEVEL)?;
            packer.include_checksum(true)?;
            fill(&mut packer)?;
            Ok(packer.finish().map(drop)?)
        }
        _ => fill(file),
    }
}
