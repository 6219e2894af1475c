//! The handle of one table, and its writes.

use std::fmt;
use std::ops::{Deref, RangeBounds};
use std::sync::Arc;

use super::encode::{with_point, with_removal};
use super::handle::Handle;
use super::{Loader, View};
use crate::db::catalog::Catalog;
use crate::db::op::Schema;
use crate::db::write::lock::Tenure;
use crate::db::write::writer::Writer;
use crate::db::write::{Load, WriteSet};
use crate::run::Older;
use crate::schema::{Kind, TableInfo};
use crate::{Durability, Error, Key, Result, Value};

/// An ordered map from keys of type `K` to bytes. Its reads are those of [`View`], which it derefs to.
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
pub struct Table<K: Key> {
    view: View<K>,
    pub(super) handle: Arc<Handle>,
}

/// Why a [`Table::compare_and_swap`] changed nothing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the key does not have the expected value")]
#[non_exhaustive]
pub struct Mismatch {
    /// The value that the key has.
    pub current: Option<Value>,
}

/// A table that has been looked up by its name.
pub(super) struct NamedTable {
    pub info: Arc<TableInfo>,
    store: u128,
    handle: Arc<Handle>,
}

impl NamedTable {
    /// It fails unless the table is of `kind`, if one is given.
    pub fn in_catalog(
        handle: &Arc<Handle>,
        catalog: &Catalog,
        name: &str,
        kind: Option<&Kind>,
    ) -> Result<Self> {
        let table =
            (catalog.named(name)).ok_or_else(|| Error::NoSuchTable { name: name.into() })?;
        kind.map_or(Ok(()), |kind| table.info.ensure_kind(kind))?;
        Ok(Self {
            info: Arc::clone(&table.info),
            store: catalog.identity.id,
            handle: Arc::clone(handle),
        })
    }

    /// `K` is stored as the table's keys are.
    pub fn keyed_by<K: Key>(self) -> Table<K> {
        Table {
            view: View::latest(self.info, self.store, Arc::clone(&self.handle.current)),
            handle: self.handle,
        }
    }
}

impl<K: Key> Table<K> {
    /// Gives `key` a value, and returns the one that it had.
    pub fn insert(&self, key: K::Ref<'_>, value: impl AsRef<[u8]>) -> Result<Option<Value>> {
        self.replace(key, Some(value.as_ref()))
    }

    /// Deletes `key`, and returns the value that it had.
    pub fn remove(&self, key: K::Ref<'_>) -> Result<Option<Value>> {
        self.replace(key, None)
    }

    fn replace(&self, key: K::Ref<'_>, value: Option<&[u8]>) -> Result<Option<Value>> {
        self.handle.write(|writer| {
            let (old, known) = self.get_for_write(key)?;
            if old.is_some() || value.is_some() {
                self.set(writer, key, value, Some(known))?;
            }
            Ok(old)
        })
    }

    fn set(
        &self,
        writer: &Writer,
        key: K::Ref<'_>,
        value: Option<&[u8]>,
        known: Option<Older>,
    ) -> Result<()> {
        with_point::<K>(&self.info, key, value, |write| {
            writer.commit(WriteSet::of_one(&write, known)).map(drop)
        })
    }

    /// Gives `key` what `change` makes of its value, with no other write between, and returns that.
    /// `None` stands for no value. `change` runs once, while other writers wait.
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
    pub fn update<V: AsRef<[u8]>>(
        &self,
        key: K::Ref<'_>,
        change: impl FnOnce(Option<Value>) -> Option<V>,
    ) -> Result<Option<V>> {
        self.handle.write(|writer| {
            let (old, known) = self.get_for_write(key)?;
            let (was_live, new) = (old.is_some(), change(old));
            if was_live || new.is_some() {
                self.set(writer, key, new.as_ref().map(V::as_ref), Some(known))?;
            }
            Ok(new)
        })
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
    pub fn compare_and_swap(
        &self,
        key: K::Ref<'_>,
        expected: Option<&[u8]>,
        new: Option<&[u8]>,
    ) -> Result<Result<(), Mismatch>> {
        self.handle.write(|writer| {
            let (current, known) = self.get_for_write(key)?;
            if current.as_deref() != expected {
                return Ok(Err(Mismatch { current }));
            }
            self.set(writer, key, new, Some(known)).map(Ok)
        })
    }

    /// Deletes and returns the entry with the least key.
    pub fn pop_first(&self) -> Result<Option<(K, Value)>> {
        self.pop(View::first)
    }

    /// Deletes and returns the entry with the greatest key.
    pub fn pop_last(&self) -> Result<Option<(K, Value)>> {
        self.pop(View::last)
    }

    fn pop(
        &self,
        find: impl Fn(&View<K>) -> Result<Option<(K, Value)>>,
    ) -> Result<Option<(K, Value)>> {
        self.handle.write(|writer| {
            let entry = find(self)?;
            if let Some((key, _)) = &entry {
                self.set(writer, key.as_key(), None, None)?;
            }
            Ok(entry)
        })
    }

    /// Deletes every key in `range`, and returns how many there were. The time does not depend on
    /// that number, once the latest writes have been sorted for some read. The disk space comes back later, in the background.
    pub fn remove_range<'k>(&self, range: impl RangeBounds<K::Ref<'k>>) -> Result<u64> {
        self.handle.write(|writer| {
            let count = self.count_in(&range)?;
            if count > 0 {
                with_removal::<K>(&self.info, &range, |write| {
                    writer.commit(WriteSet::of_one(&write, None)).map(drop)
                })?;
            }
            Ok(count)
        })
    }

    /// Deletes every key.
    pub fn clear(&self) -> Result<()> {
        self.remove_range(..).map(drop)
    }

    /// Loads entries whose keys ascend strictly, and returns how many there were. See [`Loader`].
    pub fn bulk_load<'k>(
        &self,
        entries: impl IntoIterator<Item = (K::Ref<'k>, impl AsRef<[u8]>)>,
    ) -> Result<u64> {
        let mut loader = self.load(Tenure::Call)?;
        entries
            .into_iter()
            .try_for_each(|(key, value)| loader.push(key, value))?;
        loader.finish()
    }

    /// Starts a bulk load that takes its entries one by one.
    pub fn loader(&self) -> Result<Loader<'_, K>> {
        self.load(Tenure::Kept)
    }

    fn load(&self, tenure: Tenure) -> Result<Loader<'_, K>> {
        Load::begin(self.handle.engine()?, &self.info, tenure)
            .map(|load| Loader::new(&self.info, load))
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
        let writer = self.handle.writer()?;
        let is_new = self.is_compressed()? != is_compressed;
        let change = is_new.then_some(Schema::Compress(self.info.id, is_compressed));
        writer.commit(WriteSet::of_schema(change.as_slice()))?;
        writer.end(Durability::EveryCommit)
    }

    /// The last choice of [`set_compression`](Self::set_compression).
    pub fn is_compressed(&self) -> Result<bool> {
        let catalog = &self.handle.current.published().catalog;
        self.version_in(catalog)?;
        Ok(catalog
            .named(self.name())
            .is_some_and(|table| table.is_compressed))
    }

    /// Turns the memtable into a run. For durability alone, [`Db::sync`](crate::Db::sync) is enough.
    pub fn flush(&self) -> Result<()> {
        self.len()?;
        self.handle.engine()?.flush(Some(self.info.id))
    }

    /// Makes the table one run with no dead entries, which is quickest to read. It works a few parts
    /// at a time, and leaves alone those that are as they should be. Writes go on meanwhile, and stay
    /// in newer runs.
    pub fn compact(&self) -> Result<()> {
        self.handle.engine()?.compact(&self.info)
    }
}

impl<K: Key> Deref for Table<K> {
    type Target = View<K>;

    #[inline]
    fn deref(&self) -> &View<K> {
        &self.view
    }
}

impl<K: Key> Clone for Table<K> {
    fn clone(&self) -> Self {
        Self {
            view: self.view.clone(),
            handle: Arc::clone(&self.handle),
        }
    }
}

impl<K: Key> fmt::Debug for Table<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Table")
            .field("name", &self.name())
            .finish_non_exhaustive()
    }
}
