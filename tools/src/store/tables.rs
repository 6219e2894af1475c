//! `rankstore tables`, `drop-table` and `rename-table`. A collection goes with its companion.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use anyhow::Result;

use super::catalog::Catalog;
use super::reader::Reader;
use super::session::{open_read_only, open_to_write};
use super::table::Table;
use crate::text::escape;

/// Prints a line for each table: its name, key type, kind and number of keys.
pub fn list(store: &Path) -> Result<()> {
    let db = open_read_only(store)?;
    let (catalog, mut output) = (Catalog::of(&db), BufWriter::new(io::stdout().lock()));
    for info in &catalog.0 {
        let table = Table::open(&db, &catalog, info)?;
        let kind = match catalog.owner(&info.name, table.notation.key_type()) {
            Some(owner) => format!("companion of {}", escape(owner.as_bytes())),
            None => table.kind.to_string(),
        };
        let (name, keys) = (escape(info.name.as_bytes()), Reader::new(&table)?.len()?);
        writeln!(output, "{name}\t{}\t{kind}\t{keys}", info.key_type)?;
    }
    Ok(output.flush()?)
}

/// Does `change` to the table `name`, which must exist, and prints `ok` once that is durable.
pub fn alter(store: &Path, name: &str, change: impl FnOnce(&Table) -> Result<()>) -> Result<()> {
    let db = open_to_write(store)?;
    let catalog = Catalog::of(&db);
    change(&Table::open(&db, &catalog, catalog.require(name, "")?)?)?;
    db.close()?;
    Ok(writeln!(io::stdout(), "ok")?)
}
