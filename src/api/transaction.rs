//! Transactions: the write lock, and one commit that can be read while it is put together.

use std::fmt;
use std::marker::PhantomData;
use std::ops::RangeBounds;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use parking_lot::Mutex;

use super::encode::with_removal;
use super::handle::Handle;
use super::table::NamedTable;
use super::work::Work;
use super::{Mismatch, Table, View};
use crate::db::op::Schema;
use crate::db::write::writer::Writer;
use crate::schema::Kind;
use crate::schema::key::kind_of;
use crate::{Durability, Error, Key, Result, TableInfo, Value};

/// Reads and writes across tables that take effect as one. It comes from
/// [`Db::begin`](crate::Db::begin) or [`Db::transaction`](crate::Db::transaction).
///
/// It reads its own writes. Other writers wait until it ends, so it never conflicts and is never
/// retried. Readers do not wait. It may be of any size: what outgrows its memory goes to files, which
/// are deleted if it is not committed. If writing those fails, so does every later call.
/// The same holds after any call that has made only some of its writes.
#[must_use = "dropping it aborts it"]
pub struct Transaction<'db> {
    /// Reads may have to bring it up to date.
    work: Mutex<Work>,
    durability: Durability,
    handle: Arc<Handle>,
    database: PhantomData<&'db Handle>,
}

impl Transaction<'static> {
    pub(super) fn run<T, E: From<Error>>(
        handle: &Arc<Handle>,
        body: impl FnOnce(&mut Transaction<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut transaction = Self::begin(handle, handle.writer()?);
        let result = body(&mut transaction)?;
        transaction.commit()?;
        Ok(result)
    }

    pub(super) fn begin(handle: &Arc<Handle>, writer: Writer) -> Self {
        Self {
            work: Mutex::new(Work::begin(handle, writer)),
            durability: handle.options.durability,
            handle: Arc::clone(handle),
            database: PhantomData,
        }
    }
}

impl Transaction<'_> {
    #[inline]
    fn read<T>(&self, read: impl FnOnce(&mut Work) -> Result<T>) -> Result<T> {
        let mut work = self.work.lock();
        work.staging.writer.note_use();
        read(&mut work)
    }

    #[inline]
    pub(super) fn work(&mut self) -> &mut Work {
        let work = self.work.get_mut();
        work.staging.writer.note_use();
        work
    }

    /// Makes all its writes take effect.
    pub fn commit(mut self) -> Result<()> {
        self.work();
        self.work.into_inner().commit(self.durability)
    }

    /// Makes the calls of `body` count as one. If it panics, or returns an error after it has written
    /// anything, the transaction has failed: every later call is an error, and so is the commit.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let db = rankstore::Db::open(&folder)?;
    /// let (ids, names) = (db.table::<u64>("ids")?, db.table::<String>("names")?);
    /// let (mut tx, too_long) = (db.begin()?, "n".repeat(70_000));
    /// let added = tx.atomically(|tx| {
    ///     tx.insert(&ids, 7, &too_long)?;
    ///     tx.insert(&names, &too_long, "7")
    /// });
    /// assert!(added.is_err() && tx.commit().is_err());
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn atomically<T, E>(
        &mut self,
        body: impl FnOnce(&mut Self) -> Result<T, E>,
    ) -> Result<T, E> {
        let before = self.work().changes();
        let result = catch_unwind(AssertUnwindSafe(|| body(self)));
        let work = self.work();
        if !result
            .as_ref()
            .is_ok_and(|result| result.is_ok() || work.changes() == before)
        {
            work.staging.fail();
        }
        result.unwrap_or_else(|panic| resume_unwind(panic))
    }

    /// Ends it with no effect, as dropping it does.
    pub fn abort(self) {}

    /// Gives this commit a durability other than the [database's](crate::Options::durability).
    pub fn set_durability(&mut self, durability: Durability) {
        self.durability = durability;
    }

    /// All reads of `table`, with the transaction's writes up to now.
    pub fn view<K: Key>(&self, table: &Table<K>) -> Result<View<K>> {
        self.read(|work| work.view(table))
    }

    /// The value of `key`.
    pub fn get<K: Key>(&self, table: &Table<K>, key: K::Ref<'_>) -> Result<Option<Value>> {
        self.read(|work| work.get(table, key))
    }

    /// Gives `key` a value, and returns the one that it had.
    pub fn insert<K: Key>(
        &mut self,
        table: &Table<K>,
        key: K::Ref<'_>,
        value: impl AsRef<[u8]>,
    ) -> Result<Option<Value>> {
        let work = self.work();
        let old = work.get(table, key)?;
        work.set(table, key, Some(value.as_ref()))?;
        Ok(old)
    }

    /// Deletes `key`, and returns the value that it had.
    pub fn remove<K: Key>(&mut self, table: &Table<K>, key: K::Ref<'_>) -> Result<Option<Value>> {
        let work = self.work();
        let old = work.get(table, key)?;
        if old.is_some() {
            work.set(table, key, None)?;
        }
        Ok(old)
    }

    /// Deletes `key`, if it has a value. Unlike [`remove`](Self::remove), it does not read that value.
    pub fn delete<K: Key>(&mut self, table: &Table<K>, key: K::Ref<'_>) -> Result<()> {
        self.work().delete(table, key)
    }

    /// See [`Table::update`].
    pub fn update<K: Key, V: AsRef<[u8]>>(
        &mut self,
        table: &Table<K>,
        key: K::Ref<'_>,
        change: impl FnOnce(Option<Value>) -> Option<V>,
    ) -> Result<Option<V>> {
        let work = self.work();
        let new = change(work.get(table, key)?);
        work.set(table, key, new.as_ref().map(V::as_ref))?;
        Ok(new)
    }

    /// See [`Table::compare_and_swap`].
    pub fn compare_and_swap<K: Key>(
        &mut self,
        table: &Table<K>,
        key: K::Ref<'_>,
        expected: Option<&[u8]>,
        new: Option<&[u8]>,
    ) -> Result<Result<(), Mismatch>> {
        let work = self.work();
        let current = work.get(table, key)?;
        if current.as_deref() != expected {
            return Ok(Err(Mismatch { current }));
        }
        work.set(table, key, new).map(Ok)
    }

    /// Deletes and returns the entry with the least key.
    pub fn pop_first<K: Key>(&mut self, table: &Table<K>) -> Result<Option<(K, Value)>> {
        self.atomically(|tx| tx.work().pop(table, false))
    }

    /// Deletes and returns the entry with the greatest key.
    pub fn pop_last<K: Key>(&mut self, table: &Table<K>) -> Result<Option<(K, Value)>> {
        self.atomically(|tx| tx.work().pop(table, true))
    }

    /// Deletes every key in `range`, and returns how many there were.
    pub fn remove_range<'k, K: Key>(
        &mut self,
        table: &Table<K>,
        range: impl RangeBounds<K::Ref<'k>>,
    ) -> Result<u64> {
        let work = self.work();
        let count = work.view(table)?.count_in(&range)?;
        if count > 0 {
            with_removal::<K>(&table.info, &range, |write| work.push(write))?;
        }
        Ok(count)
    }

    /// Deletes every key.
    pub fn clear<K: Key>(&mut self, table: &Table<K>) -> Result<()> {
        self.remove_range(table, ..).map(drop)
    }

    /// Opens the table `name`, creating it if there is none. The handle of a new table works in this
    /// transaction, and everywhere once it is committed.
    pub fn table<K: Key>(&mut self, name: &str) -> Result<Table<K>> {
        (self.find_or_create(name, &kind_of::<K>(false))).map(NamedTable::keyed_by)
    }

    /// The same for a [summed table](crate::Db::summed_table).
    pub fn summed_table<K: Key>(&mut self, name: &str) -> Result<Table<K>> {
        (self.find_or_create(name, &kind_of::<K>(true))).map(NamedTable::keyed_by)
    }

    /// Opens the table `name`, which must exist in this transaction.
    pub fn existing_table<K: Key>(&self, name: &str) -> Result<Table<K>> {
        (self.find(name, &kind_of::<K>(false))).map(NamedTable::keyed_by)
    }

    fn find(&self, name: &str, kind: &Kind) -> Result<NamedTable> {
        self.read(|work| {
            NamedTable::in_catalog(&self.handle, work.staging.catalog()?, name, Some(kind))
        })
    }

    pub(super) fn find_or_create(&mut self, name: &str, kind: &Kind) -> Result<NamedTable> {
        let staging = &mut self.work().staging;
        if staging.catalog()?.named(name).is_none() {
            staging.alter(staging.writer.creation(name, kind)?);
        }
        self.find(name, kind)
    }

    /// All tables that it sees, by name.
    pub fn tables(&self) -> Result<Vec<TableInfo>> {
        self.read(|work| Ok(work.staging.catalog()?.infos()))
    }

    /// The table that it sees under `name`, if there is one.
    pub fn table_info(&self, name: &str) -> Result<Option<TableInfo>> {
        self.read(|work| {
            let table = work.staging.catalog()?.named(name);
            Ok(table.map(|table| TableInfo::clone(&table.info)))
        })
    }

    /// See [`Db::rename_table`](crate::Db::rename_table).
    pub fn rename_table(&mut self, from: &str, to: &str) -> Result<()> {
        let staging = &mut self.work().staging;
        if let Some(change) = staging.catalog()?.renaming(from, to)? {
            staging.alter(change);
        }
        Ok(())
    }

    /// See [`Db::drop_table`](crate::Db::drop_table).
    pub fn drop_table(&mut self, name: &str) -> Result<bool> {
        let work = self.work();
        let id = work
            .staging
            .catalog()?
            .named(name)
            .map(|table| table.info.id);
        if let Some(id) = id {
            work.staging.alter(Schema::Drop(id));
        }
        Ok(id.is_some())
    }
}

impl fmt::Debug for Transaction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction").finish_non_exhaustive()
    }
}
