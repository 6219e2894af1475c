//! A table whose entries expire, and its writes. It is a [pair](super::pair) of tables whose places are
//! the deadlines.

mod deadline;
mod expired;
mod view;

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

pub use deadline::Deadline;
pub use expired::Expired;
pub use view::{ExpiringView, Unexpired};

use self::deadline::{AfterDeadline, NEVER, deadline_in, nanos};
use self::view::unexpired;
use super::codec::encode;
use super::pair::Pair;
use super::{Batched, Codec, DEADLINES_SUFFIX, Moment, Within};
use crate::{Batch, Db, Durability, Key, Result, Slice, Table, Transaction, Value};

/// A write deletes up to so many expired entries, which is more than it adds.
const PURGED_BY_A_WRITE: usize = 64;

/// In batches and transactions, one insert in so many does that, since it has to search the deadlines.
const INSERTS_PER_PURGE: usize = PURGED_BY_A_WRITE / 2;

/// A table whose entries have deadlines. From its deadline on, an entry is neither returned nor counted.
///
/// No thread runs for it. Expired entries are deleted a few at a time by its own writes, and all at once
/// by [`view`](Self::view) and [`purge`](Self::purge). One that is not yet deleted is back if the clock
/// is set back. Clones are cheap.
///
/// ```
/// use std::time::{Duration, SystemTime};
/// use rankstore::collections::ExpiringTable;
///
/// # let folder = tempfile::tempdir()?;
/// # let db = rankstore::Db::open(&folder)?;
/// let sessions = ExpiringTable::<u64, String>::open(&db, "sessions")?;
/// sessions.insert_for(7, "ada", Duration::from_secs(60))?;
/// assert_eq!(sessions.get(7)?.unwrap(), "ada");
///
/// let later = sessions.with_clock(|| SystemTime::now() + Duration::from_secs(61));
/// assert_eq!((later.get(7)?, later.view()?.len()?), (None, 0));
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
pub struct ExpiringTable<K: Key, V: Codec> {
    tables: Arc<Pair<K, u64>>,
    clock: Arc<dyn Fn() -> SystemTime + Send + Sync>,
    /// How many inserts this handle and its clones have made in batches and transactions.
    inserts: Arc<AtomicUsize>,
    codec: PhantomData<fn() -> V>,
}

impl<K: Key, V: Codec> ExpiringTable<K, V> {
    /// Opens the collection `name`, creating it if there is none. It is two tables: `name` and
    /// `name/deadlines`.
    pub fn open(db: &Db, name: &str) -> Result<Self> {
        Pair::open(db, name, DEADLINES_SUFFIX).map(Self::new)
    }

    /// The same in a transaction. After an error, abort that.
    pub fn open_in(tx: &mut Transaction<'_>, name: &str) -> Result<Self> {
        Pair::open_in(tx, name, DEADLINES_SUFFIX).map(Self::new)
    }

    /// Makes the table of deadlines anew from the entries, and opens the collection. That mends it after
    /// a [`salvage`](crate::salvage).
    pub fn rebuild(db: &Db, name: &str) -> Result<Self> {
        let deadline = |key: K::Ref<'_>, stored: &[u8]| deadline_in::<K>(name, key, stored);
        Pair::rebuild(db, name, DEADLINES_SUFFIX, deadline).map(Self::new)
    }

    fn new(tables: Pair<K, u64>) -> Self {
        Self {
            tables: Arc::new(tables),
            clock: Arc::new(SystemTime::now),
            inserts: Arc::default(),
            codec: PhantomData,
        }
    }

    /// The same collection by another clock, as a test needs. What this handle finds expired, it deletes for all.
    #[must_use]
    pub fn with_clock(&self, clock: impl Fn() -> SystemTime + Send + Sync + 'static) -> Self {
        Self {
            clock: Arc::new(clock),
            ..self.clone()
        }
    }

    /// The table of its entries, to watch or to compress. It still has those that have expired and are not
    /// yet deleted, and each value follows 8 bytes of deadline. Only the collection may write to it.
    pub fn table(&self) -> &Table<K> {
        &self.tables.entries
    }

    /// It is read before an entry is, or one that has been renewed between the two would seem to have expired.
    fn now(&self) -> u64 {
        nanos((self.clock)()).min(NEVER - 1)
    }

    fn after(&self, lifetime: Duration) -> Deadline {
        ((self.clock)().checked_add(lifetime)).map_or(Deadline::Never, Deadline::At)
    }

    /// The value of `key`.
    pub fn get(&self, key: K::Ref<'_>) -> Result<Option<V::Out>> {
        let (table, now) = (self.table(), self.now());
        unexpired::<K, V>(table.name(), key, table.get(key)?, now)
    }

    /// The deadline of `key`, if it has a value.
    pub fn deadline(&self, key: K::Ref<'_>) -> Result<Option<Deadline>> {
        let now = self.now();
        let deadline = self.deadline_of(key, self.table().get(key)?.as_ref())?;
        Ok(deadline
            .filter(|&deadline| deadline > now)
            .map(Deadline::from_stored))
    }

    fn deadline_of(&self, key: K::Ref<'_>, stored: Option<&Value>) -> Result<Option<u64>> {
        (stored.map(|stored| deadline_in::<K>(self.table().name(), key, stored))).transpose()
    }

    /// Its ordered reads, as it is now.
    ///
    /// It first deletes what has expired, unless it would have to wait for another writer or cannot write.
    /// Each expired entry that is left costs it one `rank`, and its reads nothing.
    pub fn view(&self) -> Result<ExpiringView<K, V>> {
        let (db, now) = (&self.tables.db, self.now());
        if !self.expired()?.is_empty()
            && let Ok(Some(mut tx)) = db.begin_timeout(Duration::ZERO)
        {
            tx.set_durability(Durability::Background);
            if let Err(error) = self.within(&mut tx).purge().and_then(|_| tx.commit()) {
                log::warn!("expired entries were not deleted: {error}");
            }
        }
        let (entries, deadlines) = self.tables.at(&db.snapshot())?;
        ExpiringView::new(entries, &deadlines, now)
    }

    /// Its reads in a snapshot or a transaction, by the clock's present time.
    pub fn at(&self, moment: &impl Moment) -> Result<ExpiringView<K, V>> {
        let (entries, deadlines) = self.tables.at(moment)?;
        ExpiringView::new(entries, &deadlines, self.now())
    }

    /// Its writes in a transaction.
    pub fn within<'a, 'db>(&'a self, tx: &'a mut Transaction<'db>) -> Within<'a, 'db, Self> {
        let collection = self;
        Within { collection, tx }
    }

    /// Its writes in a batch.
    pub fn batched<'a>(&'a self, batch: &'a mut Batch) -> Batched<'a, Self> {
        let collection = self;
        Batched { collection, batch }
    }

    /// The deadlines that have passed, in the latest commit.
    fn expired(&self) -> Result<Slice<(u64, K)>> {
        self.tables.order.prefix_range(..=(self.now(),))
    }

    fn write<T>(&self, write: impl FnOnce(Within<'_, '_, Self>) -> Result<T>) -> Result<T> {
        self.tables.db.transaction(|tx| {
            self.purge_some(tx, &self.expired()?)?;
            write(self.within(tx))
        })
    }

    fn purge_some(&self, tx: &mut Transaction<'_>, expired: &Slice<(u64, K)>) -> Result<u64> {
        // A key that cannot be read is for `purge` to report, and stops no write of another.
        let keys = expired.iter().keys().take(PURGED_BY_A_WRITE);
        self.tables.remove_all(tx, keys.take_while(Result::is_ok))
    }

    fn encode(&self, key: K::Ref<'_>, value: &V::In, deadline: Deadline) -> Result<Vec<u8>> {
        let deadline = deadline.to_stored().into();
        encode::<K, AfterDeadline<V>>(self.table().name(), key, value, deadline)
    }

    /// Gives `key` a value until `deadline`.
    pub fn insert(
        &self,
        key: K::Ref<'_>,
        value: &V::In,
        deadline: impl Into<Deadline>,
    ) -> Result<()> {
        let stored = self.encode(key, value, deadline.into())?;
        self.write(|mut table| table.put(key, Some(&stored)).map(drop))
    }

    /// The same, for a `lifetime` from now.
    pub fn insert_for(&self, key: K::Ref<'_>, value: &V::In, lifetime: Duration) -> Result<()> {
        self.insert(key, value, self.after(lifetime))
    }

    /// Gives the value of `key` another deadline, and says whether it has a value.
    pub fn set_deadline(&self, key: K::Ref<'_>, deadline: impl Into<Deadline>) -> Result<bool> {
        self.write(|mut table| table.set_deadline(key, deadline))
    }

    /// Deletes `key`, and says whether it had a value.
    pub fn remove(&self, key: K::Ref<'_>) -> Result<bool> {
        self.write(|mut table| table.remove(key))
    }

    /// Deletes all that has expired, and returns how many entries that was.
    pub fn purge(&self) -> Result<u64> {
        self.tables.db.transaction(|tx| self.within(tx).purge())
    }

    /// Deletes every entry.
    pub fn clear(&self) -> Result<()> {
        self.tables.db.transaction(|tx| self.within(tx).clear())
    }

    /// [Compacts](Table::compact) both its tables.
    pub fn compact(&self) -> Result<()> {
        self.tables.compact()
    }
}

impl<K: Key, V: Codec> Within<'_, '_, ExpiringTable<K, V>> {
    /// The value of `key`.
    pub fn get(&self, key: K::Ref<'_>) -> Result<Option<V::Out>> {
        let (table, now) = (self.collection.table(), self.collection.now());
        unexpired::<K, V>(table.name(), key, self.tx.get(table, key)?, now)
    }

    /// Stores a deadline and a value, or deletes the key. Says whether it had an unexpired value.
    fn put(&mut self, key: K::Ref<'_>, stored: Option<&[u8]>) -> Result<bool> {
        let (own, table) = (self.collection, self.collection.table());
        let old = own.deadline_of(key, self.tx.get(table, key)?.as_ref())?;
        let new = stored.map(|stored| deadline_in::<K>(table.name(), key, stored));
        own.tables
            .put(self.tx, key, old, new.transpose()?.zip(stored))?;
        Ok(old.is_some_and(|old| old > own.now()))
    }

    /// Stores a deadline and a value. Now and then it first deletes some expired entries.
    fn add(&mut self, key: K::Ref<'_>, stored: &[u8]) -> Result<()> {
        let own = self.collection;
        // A view of the transaction sorts its writes, so the latest commit is asked first.
        if (own.inserts.fetch_add(1, Relaxed)).is_multiple_of(INSERTS_PER_PURGE)
            && own.expired().is_ok_and(|expired| !expired.is_empty())
        {
            let expired = self.expired()?;
            own.purge_some(self.tx, &expired)?;
        }
        self.put(key, Some(stored)).map(drop)
    }

    /// The deadlines that have passed, in the transaction.
    fn expired(&self) -> Result<Slice<(u64, K)>> {
        let (tables, now) = (&self.collection.tables, self.collection.now());
        self.tx.view(&tables.order)?.prefix_range(..=(now,))
    }

    /// See [`ExpiringTable::insert`].
    pub fn insert(
        &mut self,
        key: K::Ref<'_>,
        value: &V::In,
        deadline: impl Into<Deadline>,
    ) -> Result<()> {
        let stored = self.collection.encode(key, value, deadline.into())?;
        self.add(key, &stored)
    }

    /// See [`ExpiringTable::insert_for`].
    pub fn insert_for(&mut self, key: K::Ref<'_>, value: &V::In, lifetime: Duration) -> Result<()> {
        self.insert(key, value, self.collection.after(lifetime))
    }

    /// See [`ExpiringTable::set_deadline`].
    pub fn set_deadline(&mut self, key: K::Ref<'_>, deadline: impl Into<Deadline>) -> Result<bool> {
        let (table, now) = (self.collection.table(), self.collection.now());
        let value = unexpired::<K, Vec<u8>>(table.name(), key, self.tx.get(table, key)?, now)?;
        let Some(value) = value else {
            return Ok(false);
        };
        let deadline = deadline.into().to_stored();
        (self.put(key, Some(&[&deadline[..], &value].concat()))).map(|_| true)
    }

    /// See [`ExpiringTable::remove`].
    pub fn remove(&mut self, key: K::Ref<'_>) -> Result<bool> {
        self.put(key, None)
    }

    /// See [`ExpiringTable::purge`].
    pub fn purge(&mut self) -> Result<u64> {
        let expired = self.expired()?;
        self.collection
            .tables
            .remove_all(self.tx, expired.iter().keys())
    }

    /// See [`ExpiringTable::clear`].
    pub fn clear(&mut self) -> Result<()> {
        self.collection.tables.clear(self.tx)
    }
}

/// These have to read, which they do during the commit.
impl<K: Key, V: Codec> Batched<'_, ExpiringTable<K, V>> {
    fn defer(&mut self, key: K::Ref<'_>, stored: Result<Option<Vec<u8>>>) {
        let (table, key) = (self.collection.clone(), K::from_key(key));
        self.batch.defer(move |tx| match (key?, stored?) {
            (key, Some(stored)) => table.within(tx).add(key.as_key(), &stored),
            (key, None) => table.within(tx).remove(key.as_key()).map(drop),
        });
    }

    /// Gives `key` a value until `deadline`.
    pub fn insert(&mut self, key: K::Ref<'_>, value: &V::In, deadline: impl Into<Deadline>) {
        let stored = self.collection.encode(key, value, deadline.into());
        self.defer(key, stored.map(Some));
    }

    /// The same, for a `lifetime` from this call.
    pub fn insert_for(&mut self, key: K::Ref<'_>, value: &V::In, lifetime: Duration) {
        self.insert(key, value, self.collection.after(lifetime));
    }

    /// Deletes `key`.
    pub fn remove(&mut self, key: K::Ref<'_>) {
        self.defer(key, Ok(None));
    }
}

impl<K: Key, V: Codec> Clone for ExpiringTable<K, V> {
    fn clone(&self) -> Self {
        Self {
            tables: Arc::clone(&self.tables),
            clock: Arc::clone(&self.clock),
            inserts: Arc::clone(&self.inserts),
            codec: PhantomData,
        }
    }
}

impl<K: Key, V: Codec> fmt::Debug for ExpiringTable<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ExpiringTable")
            .field(&self.table().name())
            .finish()
    }
}
