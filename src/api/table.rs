//! The handle of one table, and its writes.

use std::fmt;
use std::ops::Bound::Unbounded;
use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use super::handle::Handle;
use super::{Encodes, Loader, Mismatch, Untyped, Updated, ValueFormat, View, row};
use crate::db::binding::Binding;
use crate::db::op::SchemaChange;
use crate::db::read::Reader;
use crate::db::write::lock::Tenure;
use crate::db::write::{Load, WriteSet};
use crate::schema::TableInfo;
use crate::schema::key::dynamic::decoded;
use crate::schema::key::range::KeyRange;
use crate::schema::key::{KeyBytes, Takes, bytes_of};
use crate::schema::value::Codec;
use crate::{Durability, Key, Result, Value};

/// An ordered map from keys of type `K` to bytes, or to the values of a [codec](crate::collections::TypedTable) `V`.
/// Its reads are those of [`View`], which it derefs to.
///
/// Each write is one atomic commit. Clones are cheap, may be sent to other threads, and keep the
/// database open.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// let db = rankstore::Db::open(&folder)?;
/// let cities = db.table::<String>("cities")?;
/// cities.insert("Lima", "Peru")?;
/// cities.insert("Oslo", "Norway")?;
/// assert_eq!(cities.get("Oslo")?.unwrap(), "Norway");
/// assert_eq!(cities.count("A".."M")?, 1);
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
pub struct Table<K: Key, V: ValueFormat = Untyped> {
    view: View<K, V>,
    pub(super) handle: Arc<Handle>,
    /// The same table with its values as bytes, once that has been asked for.
    untyped: OnceLock<Box<Table<K>>>,
}

/// The writes of one key, with values as bytes.
impl<K: Key> Table<K> {
    /// Gives `key` a value, and returns the one that it had.
    #[inline]
    pub fn insert<Q>(&self, key: Q, value: impl AsRef<[u8]>) -> Result<Option<Value>>
    where
        K: Takes<Q>,
    {
        self.replace(bytes_of::<K, Q>(&key).as_ref(), Some(value.as_ref()))
    }

    /// Deletes `key`, and returns the value that it had.
    #[inline]
    pub fn remove<Q>(&self, key: Q) -> Result<Option<Value>>
    where
        K: Takes<Q>,
    {
        self.replace(bytes_of::<K, Q>(&key).as_ref(), None)
    }

    /// Gives `key` what `change` makes of its value, with no other write between, and returns that.
    /// `None` stands for no value. `change` runs once, while other writers wait. It [may fail](Updated).
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let logs = rankstore::Db::open(&folder)?.table::<u64>("logs")?;
    /// for word in ["in", "out"] {
    ///     logs.update(7, |old| Some([&old.unwrap_or_default(), word.as_bytes()].concat()))?;
    /// }
    /// assert_eq!(logs.get(7)?.unwrap(), "inout");
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    #[doc(alias = "update_and_fetch")]
    pub fn update<Q, T: AsRef<[u8]>, U: Updated<T>>(
        &self,
        key: Q,
        change: impl FnOnce(Option<Value>) -> U,
    ) -> Result<Option<T>>
    where
        K: Takes<Q>,
    {
        self.change(bytes_of::<K, Q>(&key).as_ref(), change)
    }

    /// Sets `key` to `new` if it is now `expected`. `None` stands for no value.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let owners = rankstore::Db::open(&folder)?.table::<u64>("owners")?;
    /// assert!(owners.compare_and_swap(7, None, Some(b"first"))?.is_ok());
    /// let refusal = owners.compare_and_swap(7, None, Some(b"second"))?.unwrap_err();
    /// assert_eq!(refusal.current.unwrap(), "first");
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn compare_and_swap<Q>(
        &self,
        key: Q,
        expected: Option<&[u8]>,
        new: Option<&[u8]>,
    ) -> Result<Result<(), Mismatch>>
    where
        K: Takes<Q>,
    {
        let key = bytes_of::<K, Q>(&key);
        let row = (&**self.binding(), key.as_ref());
        (self.handle).write(|mut writer| row::compare_and_swap(&mut writer, row, expected, new))
    }
}

/// The same with typed values.
impl<K: Key, V: Codec> Table<K, V> {
    /// Gives an open table typed values. If it has another value type, every call of the result fails.
    pub fn new(table: Table<K>) -> Self {
        table.with_values()
    }

    /// The same table, with its values as bytes.
    pub fn table(&self) -> &Table<K> {
        self.untyped.get_or_init(|| self.with_values().into())
    }

    /// Gives `key` a value. The one that it had is not decoded, so this replaces a bad one too.
    pub fn insert<Q>(&self, key: Q, value: &V::In) -> Result<()>
    where
        K: Takes<Q>,
    {
        let (key, room) = (bytes_of::<K, Q>(&key), &mut Vec::new());
        let value = self
            .binding()
            .encode::<V, &V::In>(key.as_ref(), &value, room)?;
        self.replace(key.as_ref(), Some(value)).map(drop)
    }

    /// Deletes `key`, and says whether it had a value.
    pub fn remove<Q>(&self, key: Q) -> Result<bool>
    where
        K: Takes<Q>,
    {
        Ok(self
            .replace(bytes_of::<K, Q>(&key).as_ref(), None)?
            .is_some())
    }

    /// Gives `key` what `change` makes of its value, with no other write between, and returns that.
    /// `None` stands for no value. `change` runs once, while other writers wait. It [may fail](Updated).
    pub fn update<Q, U: Updated<V::Out>>(
        &self,
        key: Q,
        change: impl FnOnce(Option<V::Out>) -> U,
    ) -> Result<Option<V::Out>>
    where
        K: Takes<Q>,
    {
        self.change(bytes_of::<K, Q>(&key).as_ref(), change)
    }
}

/// The calls of every table.
impl<K: Key, V: ValueFormat> Table<K, V> {
    pub(super) fn bound(handle: &Arc<Handle>, binding: Binding) -> Self {
        Self::of_view(handle, View::new(Reader::latest(binding, &handle.current)))
    }

    fn of_view(handle: &Arc<Handle>, view: View<K, V>) -> Self {
        Self {
            view,
            handle: Arc::clone(handle),
            untyped: OnceLock::new(),
        }
    }

    /// The same table, with values of another format. If it has none such, every call of the result fails.
    pub fn with_values<W: ValueFormat>(&self) -> Table<K, W> {
        Table::of_view(&self.handle, self.view.with_values())
    }

    /// The same table, with keys and values [as bytes](crate::raw).
    pub fn raw(&self) -> Table<KeyBytes> {
        Table::of_view(&self.handle, self.view.raw())
    }

    pub(super) fn present_info(&self) -> Result<Arc<TableInfo>> {
        let catalog = &self.handle.current.latest()?.catalog;
        Ok(Arc::clone(&catalog.resolve(self.binding())?.info))
    }

    #[inline]
    pub(crate) fn replace(&self, key: &[u8], new: Option<&[u8]>) -> Result<Option<Value>> {
        self.handle.replace(self.binding(), key, new)
    }

    fn change<T, U: Updated<T>>(
        &self,
        key: &[u8],
        change: impl FnOnce(Option<V::Out>) -> U,
    ) -> Result<Option<T>>
    where
        V: Encodes<T>,
    {
        (self.handle)
            .write(|mut writer| row::update::<V, T, U>(&mut writer, (self.binding(), key), change))
    }

    /// Deletes and returns the entry with the least key. If that does not decode, it stays.
    pub fn pop_first(&self) -> Result<Option<(K, V::Out)>> {
        self.pop(false)
    }

    /// The same for the greatest key.
    pub fn pop_last(&self) -> Result<Option<(K, V::Out)>> {
        self.pop(true)
    }

    fn pop(&self, is_back: bool) -> Result<Option<(K, V::Out)>> {
        let (table, mut popped) = (self.binding(), None);
        self.handle.write(|writer| {
            writer.pop(table, is_back, &mut |key, value| {
                popped = Some((decoded(key)?, table.decode::<V>(key, value)?));
                Ok(())
            })
        })?;
        Ok(popped)
    }

    /// Deletes every key in `range`, and returns how many there were. The disk space comes back later, in the background.
    ///
    /// The time does not depend on that number, once the latest writes have been sorted for some read. But a table
    /// with secondary indexes reads each row that goes, unless all do.
    pub fn remove_range<Ends>(&self, range: impl KeyRange<K, Ends>) -> Result<u64> {
        range.with_bytes(|bounds| {
            self.handle
                .remove_range(self.binding(), bounds, !self.binding().has_raw_keys)
        })
    }

    /// Deletes every key.
    pub fn clear(&self) -> Result<()> {
        (self
            .handle
            .remove_range(self.binding(), (Unbounded, Unbounded), true))
        .map(drop)
    }

    /// Loads entries whose keys ascend strictly, and returns how many there were. See [`Loader`].
    pub fn bulk_load<Q, T>(&self, entries: impl IntoIterator<Item = (Q, T)>) -> Result<u64>
    where
        K: Takes<Q>,
        V: Encodes<T>,
    {
        let mut loader = self.load(Tenure::Call)?;
        entries
            .into_iter()
            .try_for_each(|(key, value)| loader.push(key, value))?;
        loader.finish()
    }

    /// Starts a bulk load that takes its entries one by one.
    pub fn loader(&self) -> Result<Loader<'_, K, V>> {
        self.load(Tenure::Kept)
    }

    fn load(&self, tenure: Tenure) -> Result<Loader<'_, K, V>> {
        Load::begin(self.handle.engine()?, self.binding(), tenure)
            .map(|load| Loader::new(self.binding(), load))
    }

    /// Whether values are packed when they are written to runs. The default is not to, since a read then
    /// has to unpack its value. The choice is durable when this returns, and backups keep it.
    ///
    /// What is stored already changes as merges meet it, or at once by [`compact`](Self::compact).
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let pages = rankstore::Db::open(&folder)?.table::<u64>("pages")?;
    /// pages.set_compression(true)?;
    /// pages.insert(7, "<p>again</p>".repeat(1000))?;
    /// assert!(pages.is_compressed()?);
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn set_compression(&self, is_compressed: bool) -> Result<()> {
        let (writer, id) = (self.handle.writer()?, self.present_info()?.id);
        let is_new = self.is_compressed()? != is_compressed;
        let change = is_new.then_some(SchemaChange::Compress(id, is_compressed));
        writer.commit(WriteSet::of_schema(change.as_slice()))?;
        writer.end(Durability::EveryCommit)
    }

    /// The last choice of [`set_compression`](Self::set_compression).
    pub fn is_compressed(&self) -> Result<bool> {
        let catalog = &self.handle.current.latest()?.catalog;
        Ok(catalog.resolve(self.binding())?.is_compressed)
    }

    /// Turns the memtable into a run, and those of its indexes. For durability alone, [`Db::sync`](crate::Db::sync) is enough.
    pub fn flush(&self) -> Result<()> {
        let (info, engine) = (self.present_info()?, self.handle.engine()?);
        info.ids().try_for_each(|id| engine.flush(Some(id)))
    }

    /// Makes the table one run with no dead entries, which is quickest to read, and each of its indexes too. It works a few parts
    /// at a time, and leaves alone those that are as they should be. Writes go on meanwhile, and stay
    /// in newer runs.
    pub fn compact(&self) -> Result<()> {
        let (engine, info) = (self.handle.engine()?, self.present_info()?);
        info.ids().try_for_each(|id| engine.compact(id))
    }
}

impl<K: Key, V: ValueFormat> Deref for Table<K, V> {
    type Target = View<K, V>;

    #[inline]
    fn deref(&self) -> &View<K, V> {
        &self.view
    }
}

impl<K: Key, V: ValueFormat> Clone for Table<K, V> {
    fn clone(&self) -> Self {
        Self::of_view(&self.handle, self.view.clone())
    }
}

impl<K: Key, V: ValueFormat> fmt::Debug for Table<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Table")
            .field("name", &self.name())
            .finish_non_exhaustive()
    }
}
