//! A single value that Raft keeps in a store, such as the vote.

use rankstore::collections::{Json, TypedTable};
use rankstore::{Db, Durability, Result, Transaction};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// One row of the table `raft`, as JSON.
pub struct Record<T: Serialize + DeserializeOwned + 'static> {
    table: TypedTable<String, Json<T>>,
    key: &'static str,
}

impl<T: Serialize + DeserializeOwned + 'static> Record<T> {
    pub fn open(db: &Db, key: &'static str) -> Result<Self> {
        let table = TypedTable::open(db, "raft")?;
        Ok(Self { table, key })
    }

    pub fn get(&self) -> Result<Option<T>> {
        self.table.get(self.key)
    }

    pub fn set(&self, tx: &mut Transaction<'_>, value: &T) -> Result<()> {
        self.table.within(tx).insert(self.key, value)
    }

    /// Sets it in a synced commit of its own.
    pub fn save(&self, value: &T) -> Result<()> {
        commit_synced(&self.table.db(), |tx| self.set(tx, value))
    }
}

/// Runs `body` in a transaction, and returns once that is safe from a power cut.
pub fn commit_synced<T>(
    db: &Db,
    body: impl FnOnce(&mut Transaction<'_>) -> Result<T>,
) -> Result<T> {
    let mut tx = db.begin()?;
    tx.set_durability(Durability::EveryCommit);
    let outcome = body(&mut tx)?;
    tx.commit()?;
    Ok(outcome)
}
