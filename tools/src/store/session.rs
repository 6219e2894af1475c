//! One command's hold on a store and a table, either of which may not exist yet.
//!
//! A session asks for no more than it needs: it is a reader until it first writes, and creates the
//! store and the table only when it has something to put there.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use rankstore::{Db, Error, Options};

use super::any_table::{self, AnyTable};
use crate::exit;
use crate::key::KeyType;
use crate::text::quoted;

/// The table that a command works on.
#[derive(Debug, clap::Args)]
pub struct Target {
    /// The store's folder
    pub store: PathBuf,
    /// The table
    #[arg(long, value_name = "NAME", default_value = "default", value_parser = table_name)]
    pub table: String,
    /// The type of the keys, if this creates the table [default: what an imported file holds, else u64]
    #[arg(long, value_name = "TYPE")]
    pub key_type: Option<KeyType>,
}

/// The library refuses these names too, but only once a store has been created to ask it in.
fn table_name(typed: &str) -> Result<String, &'static str> {
    match typed.len() {
        1..=255 => Ok(typed.to_owned()),
        _ => Err("a table name has 1 to 255 bytes"),
    }
}

/// Opens a store that must exist, without taking its lock or changing anything in it.
pub fn open_read_only(store: &Path) -> Result<Db> {
    open_existing(store, Options::new().read_only(true))
}

fn open_existing(store: &Path, options: Options) -> Result<Db> {
    ensure!(
        !store.is_file(),
        "{} is a file, and the first argument is the store's folder",
        store.display()
    );
    Ok(options.create(false).open(store)?)
}

/// The store and the table, as far as they have been opened.
pub struct Session {
    pub target: Target,
    table: Option<Box<dyn AnyTable>>,
    db: Option<Db>,
    is_writer: bool,
}

impl Session {
    /// Opens nothing yet.
    pub fn new(target: Target) -> Self {
        Self {
            target,
            table: None,
            db: None,
            is_writer: false,
        }
    }

    /// The store, if it exists.
    pub fn db(&self) -> Option<&Db> {
        self.db.as_ref()
    }

    /// The table, if it exists.
    pub fn table(&self) -> Option<&dyn AnyTable> {
        self.table.as_deref()
    }

    /// The table, or an error that says what there is in its place.
    pub fn existing_table(&self) -> Result<&dyn AnyTable> {
        if let Some(table) = self.table() {
            return Ok(table);
        }
        let tables = self.existing_db()?.tables();
        let names: Vec<_> = tables
            .iter()
            .map(|table| quoted(table.name.as_bytes()))
            .collect();
        let missing = quoted(self.target.table.as_bytes());
        match names.join(", ").as_str() {
            "" => bail!("there is no table {missing}, nor any other"),
            names => bail!("there is no table {missing}; pick one of {names} with --table"),
        }
    }

    /// The store, or an error that says there is none.
    pub fn existing_db(&self) -> Result<&Db> {
        let store = self.target.store.display();
        self.db()
            .with_context(|| format!("there is no database at {store}"))
    }

    /// The type that the table has, or else the one that the user asked for.
    pub fn key_type(&self) -> Option<KeyType> {
        self.table()
            .map(AnyTable::key_type)
            .or(self.target.key_type)
    }

    /// Gets ready to read what the store holds by now.
    pub fn catch_up(&mut self) -> Result<()> {
        match &self.db {
            Some(_) if self.is_writer => return Ok(()),
            Some(db) => db.refresh()?,
            None => self.db = if_present(open_read_only(&self.target.store))?,
        }
        self.find_table()
    }

    /// Takes the store's lock, if there is a store.
    pub fn become_writer(&mut self) -> Result<()> {
        if !self.is_writer
            && let Some(db) = if_present(open_existing(&self.target.store, Options::new()))?
        {
            (self.db, self.is_writer) = (Some(db), true);
            self.find_table()?;
        }
        Ok(())
    }

    /// The store to write to, created if need be.
    pub fn created_db(&mut self) -> Result<&Db> {
        if !self.is_writer {
            (self.db, self.is_writer) = (Some(Db::open(&self.target.store)?), true);
            self.table = None;
        }
        self.existing_db()
    }

    /// The table to write to, created with keys of `key_type` if need be.
    pub fn created_table(&mut self, key_type: KeyType) -> Result<&dyn AnyTable> {
        self.created_db()?;
        if self.table.is_none() {
            self.table = Some(any_table::open(
                self.existing_db()?,
                &self.target.table,
                key_type,
                true,
            )?);
        }
        self.existing_table()
    }

    /// Syncs what was written, and releases the lock.
    pub fn close(&mut self) -> Result<()> {
        (self.table, self.is_writer) = (None, false);
        Ok(self.db.take().map_or(Ok(()), |db| db.close())?)
    }

    fn find_table(&mut self) -> Result<()> {
        self.table = None;
        let name = &self.target.table;
        let Some(db) = &self.db else { return Ok(()) };
        let Some(found) = db.tables().into_iter().find(|table| table.name == *name) else {
            return Ok(());
        };
        let (shown, stored) = (quoted(name.as_bytes()), found.key_type);
        let key_type = KeyType::named(&stored).with_context(|| {
            format!("table {shown} has keys of type {stored}, and tuples can be read only through the library")
        })?;
        if let Some(asked) = self.target.key_type.take_if(|asked| *asked != key_type) {
            exit::note(format_args!(
                "note: table {shown} exists with {stored} keys, so --key-type {asked} has no effect"
            ));
        }
        self.table = Some(any_table::open(db, name, key_type, false)?);
        Ok(())
    }
}

fn if_present(opened: Result<Db>) -> Result<Option<Db>> {
    match opened {
        Err(error) if matches!(error.downcast_ref(), Some(Error::NoDatabase { .. })) => Ok(None),
        other => other.map(Some),
    }
}
