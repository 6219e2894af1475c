//! A table of any types and kind, and its writes. Keys go in packed, and values in their stored form.

use std::ops::Bound;

use anyhow::{Result, bail};
use rankstore::Db;
use rankstore::collections::{ExpiringTable, SortedSet};
use rankstore::dynamic::{KeyType, ValueType};
use rankstore::raw::{self, KeyBytes, Schema};

use super::catalog;
use crate::import::Staged;
use crate::key::{Notation, Span};
use crate::text::quoted;
use crate::value::{Kind, Values};

/// A span as the library takes it.
pub fn bounds((start, end): &Span) -> (Bound<&[u8]>, Bound<&[u8]>) {
    [start, end]
        .map(|bound| bound.as_ref().map(Vec::as_slice))
        .into()
}

/// An open table, with how its keys and values are written.
pub struct Table {
    pub raw: raw::Table,
    pub notation: Notation,
    pub values: Values,
}

impl Table {
    /// Opens a table that exists.
    pub fn open(db: &Db, name: &str) -> Result<Self> {
        let raw: raw::Table = db.existing_table(name)?;
        Ok(Self {
            notation: Notation::new(raw.info().schema().key_type),
            values: Values::of(raw.info()),
            raw,
        })
    }

    /// Creates the table `name`, with the index that its kind needs.
    pub fn create(db: &Db, name: &str, key_type: &KeyType, values: &Values) -> Result<()> {
        let schema = Schema::new(key_type.clone(), values.value_type().clone());
        let schema = schema.summed(*values.kind() == Kind::Summed);
        Ok(db.transaction(|tx| {
            tx.raw_table(name, &schema)?;
            match values.kind() {
                Kind::Plain | Kind::Summed => Ok(()),
                Kind::Set(ValueType::I64) => {
                    SortedSet::<KeyBytes, i64>::open_in(tx, name).map(drop)
                }
                Kind::Set(ValueType::U64) => {
                    SortedSet::<KeyBytes, u64>::open_in(tx, name).map(drop)
                }
                Kind::Set(_) => SortedSet::<KeyBytes, f64>::open_in(tx, name).map(drop),
                Kind::Expiring => ExpiringTable::<KeyBytes, Vec<u8>>::open_in(tx, name).map(drop),
            }
        })?)
    }

    /// Fails if it holds an index of another table.
    pub fn ensure_writable(&self) -> Result<()> {
        match catalog::owner_and_index(self.raw.info()) {
            Some((owner, _)) => bail!(
                "table {} only follows {}; name that one instead",
                quoted(self.raw.name().as_bytes()),
                quoted(owner.as_bytes())
            ),
            None => Ok(()),
        }
    }

    /// Loads all of `staged` or none of it, and says how many distinct keys it had.
    pub fn load(&self, staged: Staged) -> Result<u64> {
        let mut loader = self.raw.loader()?;
        staged.drain(&mut |key, value| Ok(loader.push(key, value)?))?;
        Ok(loader.finish()?)
    }
}
