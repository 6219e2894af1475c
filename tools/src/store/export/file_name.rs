//! The format and the packing that a file's name asks for.

use std::io::Write;
use std::path::Path;

use anyhow::{Result, bail};

use crate::exit::Usage;
use crate::packing::Packing;

/// The endings that stand for JSON Lines, or promise no format.
const NEUTRAL: &str = "jsonl ndjson txt log out dat dump export backup bak old new tmp";
/// The endings of packings that `export` does not write.
const FOREIGN_PACKINGS: &str = "zip 7z rar tar tgz txz tbz2 lz4 lz lzma br sz z gzip zstd bzip2";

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
    /// Typed columns, for data frames and SQL engines; lossless, and imports again
    Parquet,
    /// A SOSD key file, of u32 or u64 keys without their values
    Sosd,
}

fn name(path: &Path) -> String {
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}

/// The name without the ending of a packing, and that packing.
fn unpacked(path: &Path) -> (String, Option<Packing>) {
    let name = name(path);
    match name
        .rsplit_once('.')
        .map(|(stem, ending)| (stem, Packing::of_ending(ending)))
    {
        Some((stem, packing @ Some(_))) => (stem.into(), packing),
        _ => (name, None),
    }
}

/// The ending by which `path` states the width of a key file's keys.
pub fn width_ending(path: &Path) -> Option<&'static str> {
    let (name, _) = unpacked(path);
    ["_uint32", "_uint64"]
        .into_iter()
        .find(|ending| name.ends_with(ending))
}

impl Format {
    /// The format that was `asked` for, or else that `path` says. A name that says none gets JSON Lines.
    pub fn of(path: &Path, asked: Option<Self>) -> Result<Self> {
        let (name, _) = unpacked(path);
        let ending = name
            .trim_start_matches('.')
            .rsplit_once('.')
            .map_or("", |(_, ending)| ending);
        let is_in = |endings: &str| endings.split(' ').any(|it| it == ending);
        // An ending such as that of `dump.2026-01-31` is no extension.
        let is_extension = ending.starts_with(|c: char| c.is_ascii_alphabetic())
            && ending.chars().all(|c| c.is_ascii_alphanumeric());
        let named = match ending {
            "json" => Some(Self::Json),
            "csv" => Some(Self::Csv),
            "tsv" | "tab" => Some(Self::Tsv),
            "parquet" | "pq" => Some(Self::Parquet),
            _ if ending == "sosd" || width_ending(path).is_some() => Some(Self::Sosd),
            _ => (is_in(NEUTRAL) || !is_extension).then_some(Self::Jsonl),
        };
        let is_packing = is_in(FOREIGN_PACKINGS) || Packing::of_ending(ending).is_some();
        match asked.or(named) {
            Some(format) if !is_packing => Ok(format),
            _ => bail!(Usage(format!(
                "export writes no .{ending} files; end the name in .jsonl, .json, .csv, .tsv or .parquet, \
                 and in .gz, .zst, .xz or .bz2 after that to pack it{}",
                if is_packing { "" } else { "; or pass --format" }
            ))),
        }
    }
}

/// Lets `fill` write to `file`, through the packer that `path` asks for.
pub fn pack(
    path: &Path,
    file: &mut dyn Write,
    fill: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    match unpacked(path).1 {
        Some(packing) => packing.pack(file, fill),
        None => fill(file),
    }
}
