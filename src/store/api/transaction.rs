//! Transactions: the writer's turn, a private copy of the catalog, and one commit at the end.

use std::fmt;
use std::marker::PhantomData;
use std::ops::RangeBounds;
use std::sync::Arc;

use super::handle::Handle;
use super::writes::Writes;
use super::{Snapshot, Table, View};
use crate::store::op::Commit;
use crate::{Error, Key, Result, Value};

/// Reads and writes across tables that take effect as one. See [`Db::transaction`](crate::Db::transaction).
pub struct Transaction<'db> {
    /// The database with the writes so far. No other thread sees it.
    state: Snapshot,
    writes: Writes,
    database: PhantomData<&'db Handle>,
}

impl Transaction<'_> {
    pub(super) fn run<T, E: From<Error>>(
        handle: &Handle,
        body: impl FnOnce(&mut Transaction<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        let turn = handle.turn()?;
        let mut transaction = Transaction {
            state: Snapshot::of(handle),
            writes: Writes::new(),
            database: PhantomData,
        };
        let result = body(&mut transaction)?;
        // With the copy gone, the commit changes the memtables in place.
        drop(transaction.state);
        if !transaction.writes.0.is_empty() {
            turn.commit(&transaction.writes.0)?;
        }
        Ok(result)
    }

    /// All reads of `table`, with the transaction's writes up to now.
    pub fn view<K: Key>(&self, table: &Table<K>) -> Result<View<K>> {
        self.state.view(table)
    }

    /// The value of `key`.
    pub fn get<K: Key>(&self, table: &Table<K>, key: K::Ref<'_>) -> Result<Option<Value>> {
        self.view(table)?.get(key)
    }

    /// Gives `key` a value, and returns the one that it had.
    pub fn insert<K: Key>(
        &mut self,
        table: &Table<K>,
        key: K::Ref<'_>,
        value: impl AsRef<[u8]>,
    ) -> Result<Option<Value>> {
        let old = self.get(table, key)?;
        self.write(|writes| writes.set::<K>(table.info.id, key, Some(value.as_ref())))?;
        Ok(old)
    }

    /// Deletes `key`, and returns the value that it had.
    pub fn remove<K: Key>(&mut self, table: &Table<K>, key: K::Ref<'_>) -> Result<Option<Value>> {
        let old = self.get(table, key)?;
        if old.is_some() {
            self.write(|writes| writes.set::<K>(table.info.id, key, None))?;
        }
        Ok(old)
    }

    /// Deletes every key in `range`, and returns how many there were.
    pub fn remove_range<'k, K: Key>(
        &mut self,
        table: &Table<K>,
        range: impl RangeBounds<K::Ref<'k>>,
    ) -> Result<u64> {
        let count = self.view(table)?.count_in(&range)?;
        if count > 0 {
            self.write(|writes| {
                writes.remove_range::<K>(table.info.id, &range);
                Ok(())
            })?;
        }
        Ok(count)
    }

    /// Adds one write to the commit and to the private copy, or to neither.
    fn write(&mut self, encode: impl FnOnce(&mut Writes) -> Result<()>) -> Result<()> {
        let start = self.writes.0.len();
        encode(&mut self.writes)?;
        let changes = match Commit::parse(&self.writes.0[start..]) {
            Some(Commit::Writes(writes)) => self.state.catalog.prepare(&writes),
            _ => Ok(Default::default()),
        };
        for change in changes.inspect_err(|_| self.writes.0.truncate(start))? {
            // The copy is never flushed, so it needs no true log position.
            Arc::make_mut(&mut self.state.catalog).apply(change, 0, &mut Vec::new());
        }
        Ok(())
    }
}

impl fmt::Debug for Transaction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction")
            .field("bytes", &self.writes.0.len())
            .finish_non_exhaustive()
    }
}
