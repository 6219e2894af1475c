//! The format and the packing that a file's name asks for.

use std::io::Write;
use std::path::Path;

use anyhow::{Result, bail};

use crate::exit::Usage;

/// The endings of formats that `export` does not write, and of packings.
const FOREIGN: &str = "xlsx xls ods parquet arrow feather avro sqlite sqlite3 duckdb xml html \
    yaml yml toml";
const FOREIGN_PACKINGS: &str = "zip xz bz2 7z lz4 tar tgz";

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

fn unpacked_name(path: &Path) -> String {
    let name = name(path);
    name.trim_end_matches(".gz").trim_end_matches(".zst").into()
}

/// The ending by which `path` states the width of a key file's keys.
pub fn width_ending(path: &Path) -> Option<&'static str> {
    let name = unpacked_name(path);
    ["_uint32", "_uint64"]
        .into_iter()
        .find(|ending| name.ends_with(ending))
}

impl Format {
    /// The format that was `asked` for, or else that `path` says, or else JSON Lines.
    pub fn of(path: &Path, asked: Option<Self>) -> Result<Self> {
        let name = unpacked_name(path);
        let ending = name.rsplit_once('.').map_or("", |(_, ending)| ending);
        let is_in = |endings: &str| endings.split(' ').any(|it| it == ending);
        if is_in(FOREIGN_PACKINGS) || asked.is_none() && is_in(FOREIGN) {
            bail!(Usage(format!(
                "export writes no .{ending} files; end the name in .jsonl, .json, .csv or .tsv, \
                 and in .gz or .zst after that to pack it"
            )));
        }
        Ok(asked.unwrap_or(match ending {
            "json" => Self::Json,
            "csv" => Self::Csv,
            "tsv" | "tab" => Self::Tsv,
            _ if ending == "sosd" || width_ending(path).is_some() => Self::Sosd,
            _ => Self::Jsonl,
        }))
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
