//! Telling a file's type by its first bytes, and refusing by name those that no command reads.

use anyhow::{Result, bail};
use file_format::{FileFormat, Kind};

/// How much of a file's start tells its type.
pub const TELLING_BYTES: usize = 512;

const EXPORT: &str = "write its table out as CSV, JSON Lines or Parquet, and import that";

/// The types that the crate does not know: where a magic number stands, its bytes, and what it means.
const OTHERS: [(usize, &[u8], &str); 5] = [
    (8, b"DUCK\x40\0", "a DuckDB database"),
    (0, b"\x93NUMPY", "a NumPy file"),
    (0, b"\x89HDF", "an HDF5 file"),
    (0, b"%PDF-1.", "a PDF document"),
    (0, b"RKSTMANI", "a store's manifest"),
];

/// The type of a binary file that begins with `start`. Many magic numbers could also begin a text, such as `BZh`.
pub fn binary_type(start: &[u8]) -> Option<FileFormat> {
    let is_binary = start
        .iter()
        .any(|byte| matches!(byte, 0..=8 | 14..=26 | 28..=31));
    is_binary.then(|| FileFormat::from_bytes(start))
}

/// Fails if a file that begins with `start` is an archive, a database or a document.
pub fn refuse(start: &[u8]) -> Result<()> {
    use FileFormat::{ApacheArrowColumnar, ApacheAvro, CompoundFileBinary, Zip};
    for (offset, magic, name) in OTHERS {
        if start.get(offset..).is_some_and(|it| it.starts_with(magic)) {
            bail!("this is {name}; {EXPORT}");
        }
    }
    match binary_type(start).map(|found| (found, found.kind())) {
        Some((Zip, _)) => {
            bail!("this is a zip archive or an xlsx workbook; unpack it, or save it as CSV")
        }
        Some((CompoundFileBinary, _)) => bail!("this is an xls workbook; {EXPORT}"),
        Some((found, Kind::Archive | Kind::Compressed)) => {
            let short = found.extension();
            bail!(
                "this file is packed as {} (.{short}); unpack it first",
                found.name()
            )
        }
        Some(
            (found @ (ApacheArrowColumnar | ApacheAvro), _)
            | (found, Kind::Database | Kind::Spreadsheet),
        ) => {
            bail!("this file's format is {}; {EXPORT}", found.name())
        }
        _ => Ok(()),
    }
}
