//! Finding a store's tables and indexes by name, or saying what there is in their place.

use anyhow::{Result, bail};
use rankstore::{Db, IndexInfo, TableInfo};

use crate::text::quoted;

/// The most names that an error lists.
const LISTED: usize = 20;

/// The table, or an error that says what there is in its place and how to `pick` one.
pub fn table(db: &Db, name: &str, pick: &str) -> Result<TableInfo> {
    match db.table_info(name) {
        Some(table) => Ok(table),
        None => {
            let tables = db.tables();
            let others = instead(tables.iter().map(|it| &*it.name), pick);
            bail!("there is no table {}{others}", quoted(name.as_bytes()))
        }
    }
}

/// The index of `table`, or an error that says which it has.
pub fn index<'t>(table: &'t TableInfo, name: &str) -> Result<&'t IndexInfo> {
    match table.index(name) {
        Some(index) => Ok(index),
        None => bail!(
            "table {} has no index {}{}",
            quoted(table.name.as_bytes()),
            quoted(name.as_bytes()),
            instead(table.indexes.iter().map(|it| &*it.name), "")
        ),
    }
}

fn instead<'n>(names: impl ExactSizeIterator<Item = &'n str>, pick: &str) -> String {
    match names.len() {
        0 => ", nor any other".into(),
        1..=LISTED => {
            let names = Vec::from_iter(names.map(|name| quoted(name.as_bytes())));
            format!("; pick one of {}{pick}", names.join(", "))
        }
        _ => "; `rankstore tables` lists those there are".into(),
    }
}

/// If this table holds an index, the names of the table that it follows and of the index.
pub fn owner_and_index(table: &TableInfo) -> Option<(&str, &str)> {
    table.is_index.then(|| table.owner_and_index())
}
