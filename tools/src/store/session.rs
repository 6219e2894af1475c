//! One command's hold on a store and a table, either of which may not exist yet.
//!
//! A session asks for no more than it needs: it is a reader until it first writes, and creates the
//! store and the table only when it has something to put there.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use rankstore::dynamic::{KeyType, ValueType};
use rankstore::{Db, Error, Options};

use super::catalog;
use super::table::Table;
use crate::exit;
use crate::key::{self, Notation};
use crate::text::quoted;
use crate::value::{self, Values};

/// The table that a command works on.
#[derive(Clone, Debug, clap::Args)]
pub struct Target {
    /// The store's folder
    pub store: PathBuf,
    /// The table
    #[arg(long, value_name = "NAME", default_value = "default", value_parser = table_name)]
    pub table: String,
    /// The type of the keys, if this creates the table: u8 to u128, i8 to i128, f32, f64, bytes, str,
    /// ip, time, duration, uuid or bool, or a list such as u64,str [default: what an imported file holds, else u64]
    #[arg(long, value_name = "TYPE", value_parser = key::parse_type)]
    pub key_type: Option<KeyType>,
    /// The type of the values, if this creates the table: bytes, str, json, bool, a type of number or
    /// decimal(N), or a list such as i64,str [default: str or json for an import, else bytes]
    #[arg(long, value_name = "TYPE", value_parser = value::parse_type)]
    pub value_type: Option<ValueType>,
    /// The index that reads go by.
    #[arg(skip)]
    pub index: Option<String>,
}

/// The table that a command reads, and the order that it reads in.
#[derive(Debug, clap::Args)]
pub struct Ordered {
    #[command(flatten)]
    target: Target,
    /// Read by this index of the table. Its keys are the derived parts, and then the row's key
    #[arg(long, value_name = "NAME")]
    index: Option<String>,
}

impl From<Ordered> for Target {
    fn from(Ordered { target, index }: Ordered) -> Self {
        Self { index, ..target }
    }
}

/// The library refuses these names too, but only once a store has been created to ask it in.
pub fn table_name(typed: &str) -> Result<String, &'static str> {
    match typed.len() {
        1..=255 => Ok(typed.to_owned()),
        _ => Err("a table name has 1 to 255 bytes"),
    }
}

/// Opens a store that must exist, without taking its lock or changing anything in it.
pub fn open_read_only(store: &Path) -> Result<Db> {
    open_existing(store, Options::new().read_only(true))
}

/// Opens a store that must exist, and takes its lock.
pub fn open_to_write(store: &Path) -> Result<Db> {
    open_existing(store, Options::new())
}

fn open_existing(store: &Path, options: Options) -> Result<Db> {
    ensure!(
        !store.is_file(),
        "{} is a file, and the first argument is the store's folder",
        store.display()
    );
    open_or_join(store, options.create(false))
}

/// Joins the writers of a store that is open shared.
fn open_or_join(store: &Path, options: Options) -> Result<Db> {
    Ok(match options.open(store) {
        Err(rankstore::Error::Locked {
            is_shared: true, ..
        }) => options.shared(true).open(store),
        opened => opened,
    }?)
}

/// The store and the table, as far as they have been opened.
pub struct Session {
    pub target: Target,
    table: Option<Table>,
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
    pub fn table(&self) -> Option<&Table> {
        self.table.as_ref()
    }

    /// The table, or an error that says what there is in its place.
    pub fn existing_table(&self) -> Result<&Table> {
        if self.table.is_none() {
            catalog::table(self.existing_db()?, &self.target.table, " with --table")?;
        }
        self.table().context("the table could not be opened")
    }

    /// The store, or an error that says there is none.
    pub fn existing_db(&self) -> Result<&Db> {
        let store = self.target.store.display();
        self.db()
            .with_context(|| format!("there is no database at {store}"))
    }

    /// How keys would be written if a `put` created the table.
    pub fn new_notation(&self) -> Notation {
        Notation::new(self.target.key_type.clone().unwrap_or(KeyType::U64))
    }

    /// Makes `target`, which is in the same store, the one that it works on. After an error, that stays as it was.
    pub fn turn_to(&mut self, target: Target) -> Result<()> {
        let before = std::mem::replace(&mut self.target, target);
        let outcome = self.look_again().and_then(|()| self.ensure_index());
        if outcome.is_err() {
            self.target = before;
            self.look_again()?;
        }
        outcome
    }

    /// Fails if it is to read by an index that does not exist.
    pub fn ensure_index(&self) -> Result<()> {
        match &self.target.index {
            Some(name) => catalog::index(self.existing_table()?.raw.info(), name).map(drop),
            None => Ok(()),
        }
    }

    fn look_again(&mut self) -> Result<()> {
        if self.is_writer {
            self.find_table()
        } else {
            self.catch_up()
        }
    }

    /// Gets ready to read what the store holds by now.
    pub fn catch_up(&mut self) -> Result<()> {
        match &self.db {
            Some(db) => _ = db.refresh()?,
            None => self.db = if_present(open_read_only(&self.target.store))?,
        }
        self.find_table()
    }

    /// Takes the store's lock, if there is a store.
    pub fn become_writer(&mut self) -> Result<()> {
        if !self.is_writer
            && let Some(db) = if_present(open_to_write(&self.target.store))?
        {
            (self.db, self.is_writer) = (Some(db), true);
            self.find_table()?;
        }
        Ok(())
    }

    /// The store to write to, created if need be.
    pub fn created_db(&mut self) -> Result<&Db> {
        self.created_with(&Options::new())
    }

    /// The same, with `options` if it is not yet open for writing.
    pub fn created_with(&mut self, options: &Options) -> Result<&Db> {
        if !self.is_writer {
            (self.db, self.is_writer) = (
                Some(open_or_join(&self.target.store, options.clone())?),
                true,
            );
            self.table = None;
        }
        self.existing_db()
    }

    /// The table to write to, created with these types if need be.
    pub fn created_table(&mut self, key_type: &KeyType, values: &Values) -> Result<&Table> {
        self.created_db()?;
        if self.table.is_none() {
            // If another process has made it since this one looked, this checks its types.
            Table::create(self.existing_db()?, &self.target.table, key_type, values)?;
            self.find_table()?;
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
        let Some(db) = self.db.as_ref().filter(|db| db.table_info(name).is_some()) else {
            return Ok(());
        };
        let table = Table::open(db, name)?;
        let (own, quoted_name) = (table.values.value_type(), quoted(name.as_bytes()));
        match self
            .target
            .value_type
            .as_ref()
            .filter(|asked| *asked != own)
        {
            Some(asked) if *own == ValueType::Bytes => bail!(
                "table {quoted_name} exists with no value type, and not with {asked}; \
                 leave out --value-type, or give it one with `rankstore set-value-type`"
            ),
            Some(asked) => bail!(
                "table {quoted_name} exists with {own} values, and not with {asked}; leave out --value-type"
            ),
            None => {}
        }
        let stored = table.notation.key_type();
        if let Some(asked) = self.target.key_type.take_if(|asked| asked != stored) {
            exit::note(format_args!(
                "note: table {quoted_name} exists with {stored} keys, so --key-type {asked} has no effect"
            ));
        }
        self.table = Some(table);
        Ok(())
    }
}

fn if_present(opened: Result<Db>) -> Result<Option<Db>> {
    match opened {
        Err(error) if matches!(error.downcast_ref(), Some(Error::NoDatabase { .. })) => Ok(None),
        other => other.map(Some),
    }
}
