//! The handle of a whole database.

use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use rankstore_storage::shared::Right;

use super::handle::Handle;
use super::opening::Wanted;
use super::polling::poll;
use super::{Batch, Snapshot, Stats, Table, Transaction, Untyped, ValueFormat};
use crate::db::Options;
use crate::db::write::lock::Tenure;
use crate::schema::key::KeyBytes;
use crate::schema::value::Codec;
use crate::schema::{Schema, TableInfo};
use crate::{Error, Key, Result};

/// A database: a folder of named tables.
///
/// Any number of threads read at once, and writers take turns: those of one process, or of several if it is [shared](Options::shared). Clones are cheap. The database
/// closes when its last `Db`, [`Table`], [`Batch`] and [`Transaction`] are dropped, or on [`close`](Self::close).
///
/// A handle belongs to the process that opened it. In a forked child, dropping it does nothing to
/// the database, and a write fails with [`Error::Forked`]. Reads see the state at the fork.
#[derive(Clone)]
pub struct Db(pub(crate) Arc<Handle>);

impl Db {
    /// Opens the database in the folder at `path` with the default [`Options`], creating it if the
    /// folder is missing or empty.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().open(path)
    }

    /// A new database in the system's temporary folder, as a test needs. It is deleted when its last handle is dropped.
    pub fn temporary() -> Result<Self> {
        Options::new().open_temporary()
    }

    /// Opens the table `name`, creating it if there is none. A name has 1 to 255 bytes.
    #[doc(alias = "open_tree")]
    pub fn table<K: Key>(&self, name: &str) -> Result<Table<K>> {
        self.find_or_create(name, &Wanted::of::<K, Untyped>(false)?)
    }

    /// The same for a *summed* table, which gives the exact [`sum`](crate::View::sum) of any range.
    ///
    /// Each of its values starts with an *amount*: the 8 bytes of [`i64::to_le_bytes`]. A shorter value
    /// is refused. In all else it is a table like any other, and [`table`](Self::table) opens it too.
    /// [`TypedTable::open_summed`](crate::Table::open_summed) creates one that also stores what its amounts are.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let db = rankstore::Db::open(&folder)?;
    /// let offers = db.summed_table::<u64>("offers")?; // price → shares
    /// for (price, shares) in [(101, 500_i64), (102, 300), (105, 900)] {
    ///     offers.insert(price, shares.to_le_bytes())?;
    /// }
    /// assert_eq!(offers.sum(..=102)?, 800);
    /// assert_eq!(offers.select_by_sum(1000)?.unwrap().0, 105);
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn summed_table<K: Key>(&self, name: &str) -> Result<Table<K>> {
        self.find_or_create(name, &Wanted::of::<K, Untyped>(true)?)
    }

    /// Opens the table `name`, which must exist.
    pub fn existing_table<K: Key>(&self, name: &str) -> Result<Table<K>> {
        self.find(name, &Wanted::of::<K, Untyped>(false)?)
    }

    /// Opens the table `name` by types that are given [at run time](crate::raw), creating it if there is none.
    pub fn raw_table(&self, name: &str, schema: &Schema) -> Result<Table<KeyBytes>> {
        self.find_or_create(name, &Wanted::raw(schema))
    }

    pub(super) fn find<K: Key, V: ValueFormat>(
        &self,
        name: &str,
        wanted: &Wanted,
    ) -> Result<Table<K, V>> {
        let current = &self.0.current;
        let binding = wanted.bind(&current.latest()?.catalog, name, current.opening)?;
        Ok(Table::bound(&self.0, binding))
    }

    pub(super) fn find_or_create<K: Key, V: ValueFormat>(
        &self,
        name: &str,
        wanted: &Wanted,
    ) -> Result<Table<K, V>> {
        match self.find(name, wanted) {
            Err(Error::NoSuchTable { .. }) if self.0.engine.is_some() => {
                self.transaction(|tx| tx.find_or_create(name, wanted))
            }
            found => found,
        }
    }

    /// All tables, by name. Those that hold [indexes](TableInfo::is_index) are among them.
    #[doc(alias = "tree_names")]
    pub fn tables(&self) -> Vec<TableInfo> {
        self.0.moment().0.published.catalog.infos()
    }

    /// The table that has this name now, if there is one.
    pub fn table_info(&self, name: &str) -> Option<TableInfo> {
        (self.0.moment().0.published.catalog.named(name)).map(|table| TableInfo::clone(&table.info))
    }

    /// Deletes a table with all its keys and indexes, and says whether there was one. Its handles fail from then
    /// on, even if a table of that name is created.
    #[doc(alias = "drop_tree")]
    pub fn drop_table(&self, name: &str) -> Result<bool> {
        self.transaction(|tx| tx.drop_table(name))
    }

    /// Gives a table a name that no other has. Its handles stand for the old name, and fail while it has another.
    ///
    /// To replace a table at one stroke, drop and rename in one transaction. The handles of the old table then go on
    /// with the new one, if that has the same key type, value type and sums.
    pub fn rename_table(&self, from: &str, to: &str) -> Result<()> {
        self.transaction(|tx| tx.rename_table(from, to))
    }

    /// Starts an atomic batch of writes.
    pub fn batch(&self) -> Batch {
        Batch::new(Arc::clone(&self.0))
    }

    /// Begins a transaction that can be kept, and sent to another thread. Dropping it aborts it.
    ///
    /// Other writers wait until it ends, on this thread too. If it makes no call for
    /// [10 seconds](Options::idle_transaction_timeout) meanwhile, they give up: with
    /// [`Error::NestedWrite`] on the thread that used it last, and else with [`Error::IdleTransaction`].
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let db = rankstore::Db::open(&folder)?;
    /// # db.table::<u64>("prices")?;
    /// let mut tx = db.begin()?;
    /// let fresh = tx.table::<u64>("fresh")?;
    /// tx.insert(&fresh, 7, "1.20")?;
    /// tx.drop_table("prices")?;
    /// tx.rename_table("fresh", "prices")?;
    /// tx.commit()?;
    /// assert_eq!(db.table::<u64>("prices")?.len()?, 1);
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    #[doc(alias = "begin_write")]
    pub fn begin(&self) -> Result<Transaction<'static>> {
        Ok(Transaction::begin(
            &self.0,
            self.0.engine()?.lock_for_writing(Tenure::Kept)?,
        ))
    }

    /// The same, but `None` if other writers keep it waiting for `timeout`.
    pub fn begin_timeout(&self, timeout: Duration) -> Result<Option<Transaction<'static>>> {
        let writer = self.0.engine()?.try_lock_for_writing(timeout)?;
        Ok(writer.map(|writer| Transaction::begin(&self.0, writer)))
    }

    /// Runs `body` once, as a serialisable transaction that reads its own writes. They are committed
    /// if it returns `Ok`, and dropped if it returns `Err` or panics.
    ///
    /// Other writers wait until it ends, so it never conflicts and is never retried. Readers do not
    /// wait. A write that `body` makes directly on a table fails with [`Error::NestedWrite`].
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let db = rankstore::Db::open(&folder)?;
    /// let (waiting, done) = (db.table::<u64>("waiting")?, db.table::<u64>("done")?);
    /// waiting.insert(1, "water the plants")?;
    /// db.transaction(|tx| {
    ///     if let Some((id, task)) = tx.view(&waiting)?.first()? {
    ///         tx.remove(&waiting, id)?;
    ///         tx.insert(&done, id, task)?;
    ///     }
    ///     Ok(())
    /// })?;
    /// assert_eq!((waiting.len()?, done.len()?), (0, 1));
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn transaction<T>(
        &self,
        body: impl FnOnce(&mut Transaction<'_>) -> Result<T>,
    ) -> Result<T> {
        Transaction::run(&self.0, body)
    }

    /// The same for a `body` that fails with an error type of its own.
    pub fn try_transaction<T, E: From<Error>>(
        &self,
        body: impl FnOnce(&mut Transaction<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        Transaction::run(&self.0, body)
    }

    /// The id of another process that is in a write or a transaction just now, if the database is [shared](Options::shared).
    pub fn other_writer(&self) -> Option<u32> {
        self.0.home().member()?.other_holder(Right::Write)
    }

    /// All tables as they are now.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot::of(&self.0)
    }

    /// Makes every commit so far safe from a power cut. This is what sled calls `flush`.
    pub fn sync(&self) -> Result<()> {
        self.0.engine()?.sync()
    }

    /// Turns every table's memtable into a run.
    pub fn flush(&self) -> Result<()> {
        self.0.engine()?.flush(None)
    }

    /// Does the flushes, merges and retunings that would happen if nothing more were written, and
    /// waits for them. What other threads write meanwhile is not waited for. Benchmarks call it to count that work.
    pub fn settle(&self) -> Result<()> {
        self.0.engine()?.settle()
    }

    /// Lets a [read-only](Options::read_only) database and its tables catch up with the writer,
    /// at the price of what is new. If another database has taken the folder's place, it follows that
    /// one. Says whether anything has changed. A writer needs no refresh.
    pub fn refresh(&self) -> Result<bool> {
        self.0.refresh()
    }

    /// The number of the last commit that reads see. Each commit has the next, across reopenings too. A new store has 0.
    pub fn last_commit(&self) -> u64 {
        self.0.moment().0.commit
    }

    /// Waits until reads see the commit `number`, and says whether they do within `timeout`. A read-only database
    /// [refreshes](Self::refresh) itself meanwhile, at least every 10 ms.
    ///
    /// Ask for one more than [`last_commit`](Self::last_commit) to wait for the next. In a copy, ask for the number that
    /// a commit had in its source, to read that write.
    pub fn wait_for_commit(&self, number: u64, timeout: Duration) -> Result<bool> {
        let has_it = || self.last_commit() >= number;
        let look = || {
            let looked = if has_it() {
                Ok(false)
            } else {
                self.0.ensure_open().and_then(|()| self.refresh())
            };
            (has_it().then_some(Ok(true))).or(looked.err().map(Err))
        };
        poll(timeout, look).unwrap_or(Ok(false))
    }

    /// Reports levels, dead entries, indexes, write amplification and stalls. It loads every index.
    pub fn stats(&self) -> Result<Stats> {
        Stats::of(&self.0)
    }

    /// Closes the database now, and reports the errors that dropping it would only log. Other
    /// handles go on reading, and their writes fail with [`Error::Closed`].
    pub fn close(self) -> Result<()> {
        self.0.close()
    }
}

impl Options {
    /// Opens the database in the folder at `path`.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Db> {
        self.ensure_usable()?;
        Handle::open(path.as_ref(), self.clone()).map(|handle| Db(Arc::new(handle)))
    }

    /// See [`Db::temporary`].
    pub fn open_temporary(&self) -> Result<Db> {
        self.ensure_usable()?;
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let folder = builder
            .prefix("rankstore-")
            .tempdir()
            .map_err(|cause| Error::Io {
                path: std::env::temp_dir(),
                action: "create a folder in",
                cause,
            })?;
        let mut handle = Handle::open(folder.path(), self.clone())?;
        handle.temporary = Some(folder);
        Ok(Db(Arc::new(handle)))
    }
}

impl<K: Key, V: Codec> Table<K, V> {
    /// Opens the table `name` with values of the codec `V`. If there is none, it creates one that stores their type.
    ///
    /// It fails with [`Error::WrongValueType`] if the table has another. One that states none opens as any.
    pub fn open(db: &Db, name: &str) -> Result<Self> {
        db.find_or_create(name, &Wanted::of::<K, V>(false)?)
    }

    /// The same for a [summed](Db::summed_table) table. `V` is `i64` or a [`Decimal`](crate::collections::Decimal), or a
    /// tuple that starts with one.
    pub fn open_summed(db: &Db, name: &str) -> Result<Self> {
        db.find_or_create(name, &Wanted::of::<K, V>(true)?)
    }

    /// The same as [`open`](Self::open), in a transaction.
    pub fn open_in(tx: &mut Transaction<'_>, name: &str) -> Result<Self> {
        tx.find_or_create(name, &Wanted::of::<K, V>(false)?)
    }

    /// The same as [`open_summed`](Self::open_summed), in a transaction.
    pub fn open_summed_in(tx: &mut Transaction<'_>, name: &str) -> Result<Self> {
        tx.find_or_create(name, &Wanted::of::<K, V>(true)?)
    }
}

impl<K: Key, V: ValueFormat> Table<K, V> {
    /// The database that it is in.
    pub fn db(&self) -> Db {
        Db(Arc::clone(&self.handle))
    }
}

impl fmt::Debug for Db {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Db")
            .field("path", &self.0.folder.path())
            .finish_non_exhaustive()
    }
}
