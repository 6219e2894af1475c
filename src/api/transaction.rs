//! Transactions: the write lock, and one commit that can be read while it is put together.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Bound::Unbounded;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use rankstore_storage::sync::Mutex;

use super::handle::Handle;
use super::opening::Wanted;
use super::{Encodes, Mismatch, Table, Untyped, Updated, ValueFormat, View, row};
use crate::db::binding::Binding;
use crate::db::read::Reader;
use crate::db::write::writer::Writer;
use crate::db::write::{Rows, Work};
use crate::schema::Schema;
use crate::schema::key::dynamic::decoded;
use crate::schema::key::range::KeyRange;
use crate::schema::key::{KeyBytes, Takes, bytes_of};
use crate::version::action::ByteBounds;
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
    pub(super) handle: Arc<Handle>,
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
            work: Mutex::new(Work::begin(writer)),
            durability: handle.options.durability,
            handle: Arc::clone(handle),
            database: PhantomData,
        }
    }
}

impl Transaction<'_> {
    #[inline]
    pub(crate) fn read<T>(&self, read: impl FnOnce(&mut Work) -> Result<T>) -> Result<T> {
        let mut work = self.work.lock();
        work.staging.writer.note_use();
        read(&mut work)
    }

    #[inline]
    pub(crate) fn work(&mut self) -> &mut Work {
        let work = self.work.get_mut();
        work.staging.writer.note_use();
        work
    }

    /// Makes all its writes take effect. Returns the commit's number, or that of the last one if it has written nothing.
    pub fn commit(mut self) -> Result<u64> {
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

    /// All reads of a table or an index, with the transaction's writes up to now.
    pub fn view<K: Key, V: ValueFormat>(&self, table: &View<K, V>) -> Result<View<K, V>> {
        self.read(|work| {
            let contents = work.contents(table.binding())?;
            let binding = work.staging.catalog()?.present(table.binding())?;
            Ok(View::new(Reader::fixed(binding, contents)))
        })
    }

    /// The value of `key`.
    pub fn get<K: Key + Takes<Q>, V: ValueFormat, Q>(
        &self,
        table: &View<K, V>,
        key: Q,
    ) -> Result<Option<V::Out>> {
        let (table, key) = (table.binding(), bytes_of::<K, Q>(&key));
        table.decode_found::<V>(
            key.as_ref(),
            self.read(|work| work.get(table, key.as_ref())),
        )
    }

    /// Gives `key` a value, and returns the bytes of the one that it had.
    pub fn insert<K: Key + Takes<Q>, V: Encodes<T>, Q, T>(
        &mut self,
        table: &Table<K, V>,
        key: Q,
        value: T,
    ) -> Result<Option<Value>> {
        let (table, key, room) = (table.binding(), bytes_of::<K, Q>(&key), &mut Vec::new());
        let value = table.encode::<V, T>(key.as_ref(), &value, room)?;
        self.replace(table, key.as_ref(), Some(value))
    }

    /// Deletes `key`, and returns the bytes of the value that it had.
    pub fn remove<K: Key + Takes<Q>, V: ValueFormat, Q>(
        &mut self,
        table: &Table<K, V>,
        key: Q,
    ) -> Result<Option<Value>> {
        self.replace(table.binding(), bytes_of::<K, Q>(&key).as_ref(), None)
    }

    pub(crate) fn replace(
        &mut self,
        table: &Binding,
        key: &[u8],
        new: Option<&[u8]>,
    ) -> Result<Option<Value>> {
        self.work().replace(table, key, new)
    }

    /// Deletes `key`, if it has a value. Unlike [`remove`](Self::remove), it reads that value only if an index needs it.
    pub fn delete<K: Key + Takes<Q>, V: ValueFormat, Q>(
        &mut self,
        table: &Table<K, V>,
        key: Q,
    ) -> Result<()> {
        self.work()
            .set(table.binding(), bytes_of::<K, Q>(&key).as_ref(), None)
    }

    /// See [`Table::update`].
    pub fn update<K: Key + Takes<Q>, V: Encodes<T>, Q, T, U: Updated<T>>(
        &mut self,
        table: &Table<K, V>,
        key: Q,
        change: impl FnOnce(Option<V::Out>) -> U,
    ) -> Result<Option<T>> {
        self.change::<V, T, U>(table.binding(), bytes_of::<K, Q>(&key).as_ref(), change)
    }

    pub(crate) fn change<V: Encodes<T>, T, U: Updated<T>>(
        &mut self,
        table: &Binding,
        key: &[u8],
        change: impl FnOnce(Option<V::Out>) -> U,
    ) -> Result<Option<T>> {
        row::update::<V, T, U>(self.work(), (table, key), change)
    }

    /// See [`Table::compare_and_swap`].
    pub fn compare_and_swap<K: Key + Takes<Q>, Q>(
        &mut self,
        table: &Table<K>,
        key: Q,
        expected: Option<&[u8]>,
        new: Option<&[u8]>,
    ) -> Result<Result<(), Mismatch>> {
        let key = bytes_of::<K, Q>(&key);
        row::compare_and_swap(self.work(), (table.binding(), key.as_ref()), expected, new)
    }

    /// Deletes and returns the entry with the least key. If that does not decode, it stays.
    pub fn pop_first<K: Key, V: ValueFormat>(
        &mut self,
        table: &Table<K, V>,
    ) -> Result<Option<(K, V::Out)>> {
        self.pop(table, false)
    }

    /// The same for the greatest key.
    pub fn pop_last<K: Key, V: ValueFormat>(
        &mut self,
        table: &Table<K, V>,
    ) -> Result<Option<(K, V::Out)>> {
        self.pop(table, true)
    }

    fn pop<K: Key, V: ValueFormat>(
        &mut self,
        table: &Table<K, V>,
        is_back: bool,
    ) -> Result<Option<(K, V::Out)>> {
        let (table, mut popped) = (table.binding(), None);
        let mut take = |key: &[u8], value| {
            popped = Some((decoded(key)?, table.decode::<V>(key, value)?));
            Ok(())
        };
        self.atomically(|tx| tx.work().pop(table, is_back, &mut take))?;
        Ok(popped)
    }

    /// See [`Table::remove_range`].
    pub fn remove_range<K: Key, V: ValueFormat, Ends>(
        &mut self,
        table: &Table<K, V>,
        range: impl KeyRange<K, Ends>,
    ) -> Result<u64> {
        let table = table.binding();
        range.with_bytes(|bounds| self.remove_between(table, bounds, !table.has_raw_keys))
    }

    pub(super) fn remove_between(
        &mut self,
        table: &Binding,
        bounds: ByteBounds<'_>,
        are_keys: bool,
    ) -> Result<u64> {
        self.atomically(|tx| tx.work().remove_range(table, bounds, are_keys))
    }

    /// Deletes every key.
    pub fn clear<K: Key, V: ValueFormat>(&mut self, table: &Table<K, V>) -> Result<()> {
        (self.remove_between(table.binding(), (Unbounded, Unbounded), true)).map(drop)
    }

    /// Opens the table `name`, creating it if there is none. The handle of a new table works in this
    /// transaction, and everywhere once it is committed.
    pub fn table<K: Key>(&mut self, name: &str) -> Result<Table<K>> {
        self.find_or_create(name, &Wanted::of::<K, Untyped>(false)?)
    }

    /// The same for a [summed table](crate::Db::summed_table).
    pub fn summed_table<K: Key>(&mut self, name: &str) -> Result<Table<K>> {
        self.find_or_create(name, &Wanted::of::<K, Untyped>(true)?)
    }

    /// The same by types that are given [at run time](crate::raw).
    pub fn raw_table(&mut self, name: &str, schema: &Schema) -> Result<Table<KeyBytes>> {
        self.find_or_create(name, &Wanted::raw(schema))
    }

    /// Opens the table `name`, which must exist in this transaction.
    pub fn existing_table<K: Key>(&self, name: &str) -> Result<Table<K>> {
        self.find(name, &Wanted::of::<K, Untyped>(false)?)
    }

    fn find<K: Key, V: ValueFormat>(&self, name: &str, wanted: &Wanted) -> Result<Table<K, V>> {
        let opening = self.handle.current.opening;
        let binding = self.read(|work| wanted.bind(work.staging.catalog()?, name, opening))?;
        Ok(Table::bound(&self.handle, binding))
    }

    pub(super) fn find_or_create<K: Key, V: ValueFormat>(
        &mut self,
        name: &str,
        wanted: &Wanted,
    ) -> Result<Table<K, V>> {
        self.work().create_table(name, &wanted.schema)?;
        self.find(name, wanted)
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
        self.work().rename_table(from, to)
    }

    /// See [`Db::drop_table`](crate::Db::drop_table).
    pub fn drop_table(&mut self, name: &str) -> Result<bool> {
        self.work().drop_table(name)
    }
}

impl fmt::Debug for Transaction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction").finish_non_exhaustive()
    }
}
