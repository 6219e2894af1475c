//! The commands that list tables, or change what they are called and what they declare.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};
use rankstore::dynamic::{KeyType, ValueType};
use rankstore::{Db, Error, IndexOn, TableInfo, raw};

use super::catalog;
use super::reader::Reader;
use super::session::{open_read_only, open_to_write, table_name};
use super::table::Table;
use crate::text::{escape, printable, quoted};
use crate::value::Kind;
use crate::{exit, key};

/// Prints a line for each table: its name, key type, kind, number of keys, and value type if asked.
pub fn list(store: &Path, with_types: bool) -> Result<()> {
    let db = open_read_only(store)?;
    let mut output = BufWriter::new(io::stdout().lock());
    for info in db.tables() {
        let table = Table::open(&db, &info.name)?;
        let (kind, holds) = describe(&db, &info)?;
        let (name, keys) = (
            escape(info.name.as_bytes()),
            Reader::new(&table, None)?.view.len()?,
        );
        write!(output, "{name}\t{}\t{kind}\t{keys}", info.key_type)?;
        match with_types {
            true => writeln!(output, "\t{}", printable(&holds)),
            false => writeln!(output),
        }?;
    }
    Ok(output.flush()?)
}

/// A table's kind, and its value type or what it is an index on.
fn describe(db: &Db, table: &TableInfo) -> Result<(String, String)> {
    let Some((owner, index)) = catalog::owner_and_index(table) else {
        return Ok((Kind::of(table).to_string(), table.value_type.to_string()));
    };
    let owner = catalog::table(db, owner, "")?;
    let role = match Kind::of(&owner).companion() == Some(index) {
        true => "companion",
        false => "index",
    };
    Ok((
        format!("{role} of {}", escape(owner.name.as_bytes())),
        catalog::index(&owner, index)?.on.to_string(),
    ))
}

/// Does `change` to the table `name`, and prints `ok` once that is durable. `pick` names the flag that chose it.
pub fn alter(
    store: &Path,
    name: &str,
    pick: &str,
    change: impl FnOnce(&raw::Table) -> Result<()>,
) -> Result<()> {
    let db = open_to_write(store)?;
    let table = Table::open(&db, &catalog::table(&db, name, pick)?.name)?;
    (table.ensure_writable())
        .map_err(|error| anyhow!("{error}; `rankstore drop-index` deletes an index"))?;
    change(&table.raw)?;
    db.close()?;
    Ok(writeln!(io::stdout(), "ok")?)
}

/// A table that must exist.
#[derive(Debug, clap::Args)]
pub struct Existing {
    /// The store's folder
    store: PathBuf,
    /// The table
    #[arg(long, value_name = "NAME", default_value = "default", value_parser = table_name)]
    table: String,
}

/// The arguments of `create-index`.
#[derive(Debug, clap::Args)]
pub struct NewIndex {
    #[command(flatten)]
    table: Existing,
    /// The name of the index
    name: String,
    /// The members of a JSON value to index; a.b is a member within a member [default: the value itself]
    #[arg(long, value_name = "MEMBER,…", value_delimiter = ',', value_parser = clap::builder::NonEmptyStringValueParser::new())]
    on: Vec<String>,
    /// The key type of each member, or of each part of the value, such as str,u64
    #[arg(long, value_name = "TYPE", value_parser = key::parse_type)]
    key_type: KeyType,
    /// Refuse a row that gives the same key as another
    #[arg(long)]
    unique: bool,
}

impl NewIndex {
    /// Creates it, unless the table has it already.
    pub fn create(self) -> Result<()> {
        let on = match self.on.is_empty() {
            true => IndexOn::value(),
            false => IndexOn::members(self.on.iter().map(|member| member.trim())),
        };
        let on = if self.unique { on.unique() } else { on };
        self.table.alter(|table| {
            let index = table.create_raw_index(&self.name, &self.key_type, on)?;
            if index.is_empty()? && !table.is_empty()? {
                exit::note("note: the index is empty, since no row has all that it is on");
            }
            Ok(())
        })
    }
}

impl Existing {
    fn alter(&self, change: impl FnOnce(&raw::Table) -> Result<()>) -> Result<()> {
        alter(&self.store, &self.table, " with --table", change)
    }

    /// Deletes its index `name`, which must exist.
    pub fn drop_index(&self, name: &str) -> Result<()> {
        self.alter(|table| {
            catalog::index(table.info(), name)?;
            Ok(table.drop_index(name).map(drop)?)
        })
    }

    /// Gives it a value type, once every value is seen to fit.
    pub fn set_value_type(&self, value_type: &ValueType) -> Result<()> {
        self.alter(|table| match table.set_value_type(value_type) {
            Err(Error::WrongValueType { .. }) if table.info().value_type != ValueType::Bytes => {
                bail!(
                    "table {} has {} values, and this command converts none; export it, and import \
                 that into a new --table with --value-type",
                    quoted(table.name().as_bytes()),
                    table.info().value_type
                )
            }
            outcome => Ok(outcome?),
        })
    }
}
