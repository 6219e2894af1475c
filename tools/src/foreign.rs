//! Formats that no command reads, known by their first bytes so that they can be refused by name.

use anyhow::{Result, bail};

/// How much of a file's start [`refuse`] looks at.
pub const TELLING_BYTES: usize = 512;

const UNPACK: &str = "unpack it first";
const EXPORT: &str = "write its table out as CSV or JSON Lines, and import that";

/// Where a magic number stands, its bytes, what it means, and what to do about it.
const FORMATS: [(usize, &[u8], &str, &str); 18] = [
    (0, b"\xfd7zXZ", "an xz file", UNPACK),
    (4, b"1AY&SY", "a bzip2 file", UNPACK),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7z archive", UNPACK),
    (0, b"\x04\x22\x4d\x18", "an LZ4 file", UNPACK),
    (257, b"ustar\0", "a tar archive", UNPACK),
    (257, b"ustar  \0", "a tar archive", UNPACK),
    (0, b"PK\x03\x04", ZIP, UNZIP),
    (0, b"PK\x05\x06", ZIP, UNZIP),
    (0, b"\xd0\xcf\x11\xe0", "an xls workbook", EXPORT),
    (0, b"SQLite format 3\0", "a SQLite database", EXPORT),
    (8, b"DUCK\x40\0", "a DuckDB database", EXPORT),
    (0, b"PAR1\x15", "a Parquet file", EXPORT),
    (0, b"ARROW1\0", "an Arrow file", EXPORT),
    (0, b"Obj\x01", "an Avro file", EXPORT),
    (0, b"\x93NUMPY", "a NumPy file", EXPORT),
    (0, b"\x89HDF", "an HDF5 file", EXPORT),
    (0, b"%PDF-1.", "a PDF document", EXPORT),
    (
        0,
        b"RKSTMANI",
        "a store's manifest",
        "`rankstore export` writes a store's table out",
    ),
];
const ZIP: &str = "a zip archive or an xlsx workbook";
const UNZIP: &str = "unpack it, or save it as CSV";

/// Fails if a file that begins with `start` has one of these formats.
pub fn refuse(start: &[u8]) -> Result<()> {
    for (offset, magic, name, remedy) in FORMATS {
        if start.get(offset..).is_some_and(|it| it.starts_with(magic)) {
            bail!("this is {name}; {remedy}");
        }
    }
    // These four letters could begin a text, but no text has a zero soon after them.
    if start.starts_with(b"PAR1") && start.contains(&0) {
        bail!("this is a Parquet file; {EXPORT}");
    }
    Ok(())
}
