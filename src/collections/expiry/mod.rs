//! A table whose entries expire. Each value starts with its deadline, and the table has a secondary index on that.

mod deadline;
mod handler;
mod writes;

use std::fmt;
use std::ops::Bound::{Included, Unbounded};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::time::{Duration, SystemTime};

pub use deadline::{AfterDeadline, Deadline};

use self::deadline::{NEVER, nanos, split};
use self::handler::Handler;
use super::ordered::{Order, Ordered, between};
use super::{Batched, Codec, Moment, Within};
use crate::db::read::Reader;
use crate::dynamic::KeyType;
use crate::raw::KeyBytes;
use crate::schema::key::bytes_of;
use crate::schema::key::dynamic::decoded;
use crate::schema::table_info::DEADLINES;
use crate::{
    Batch, Db, Durability, IndexOn, Iter, Key, Result, Slice, Table, Takes, Transaction, Value,
    View,
};

/// An [`ExpiringTable`] as it was at one time, without the entries that had expired by then. Neither later writes nor
/// the clock change it.
pub type ExpiringView<K, V> = View<K, AfterDeadline<V>>;

/// The entries of an [`ExpiringView`].
pub type Unexpired<K, V> = Iter<K, AfterDeadline<V>>;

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
    tables: Arc<Ordered<K, AfterDeadline<V>>>,
    clock: Arc<dyn Fn() -> SystemTime + Send + Sync>,
    /// How many inserts this handle and its clones have made in batches and transactions.
    inserts: Arc<AtomicUsize>,
    handler: Option<Arc<Handler>>,
}

impl<K: Key, V: Codec> ExpiringTable<K, V> {
    /// Opens the collection `name`, creating it if there is none. It is the table `name`, with the index `deadlines`.
    pub fn open(db: &Db, name: &str) -> Result<Self> {
        Ordered::open(db, name, &Self::order()).map(Self::new)
    }

    /// The same in a transaction. After an error, abort that.
    pub fn open_in(tx: &mut Transaction<'_>, name: &str) -> Result<Self> {
        Ordered::open_in(tx, name, &Self::order()).map(Self::new)
    }

    /// Makes its index anew from the entries, and opens the collection.
    pub fn rebuild(db: &Db, name: &str) -> Result<Self> {
        Ordered::rebuild(db, name, &Self::order()).map(Self::new)
    }

    fn order() -> Order {
        Order {
            name: DEADLINES,
            number: KeyType::U64,
            on: IndexOn::parts([0]),
        }
    }

    fn new(tables: Ordered<K, AfterDeadline<V>>) -> Self {
        Self {
            tables: Arc::new(tables),
            clock: Arc::new(SystemTime::now),
            inserts: Arc::default(),
            handler: None,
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

    /// The same collection, but it hands each expired entry that it deletes or replaces to `handler`.
    ///
    /// That runs in the transaction which deletes the entry, so each is handed over exactly once, even across a crash. If it fails,
    /// so does that write. This makes the table one of leases: the handler can put a job back in its queue.
    /// While the result or a clone of it lives, the collection's other handles use the handler too. [`clear`](Self::clear), and writes to its
    /// [`table`](Self::table), hand over nothing.
    ///
    /// ```
    /// use std::time::SystemTime;
    /// use rankstore::collections::{ExpiringTable, TypedTable};
    ///
    /// # let db = rankstore::Db::temporary()?;
    /// let waiting = TypedTable::<u64, String>::open(&db, "waiting")?;
    /// let queue = waiting.clone();
    /// let leases = ExpiringTable::<u64, String>::open(&db, "leases")?
    ///     .on_expiry(move |tx, id, job| queue.within(tx).insert(id, &job));
    ///
    /// leases.insert(7, "resize", SystemTime::now())?;
    /// leases.purge()?;
    /// assert_eq!(waiting.get(7)?.unwrap(), "resize");
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn on_expiry(
        &self,
        handler: impl Fn(&mut Transaction<'_>, K, V::Out) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        let table = Arc::clone(self.tables.table.binding());
        let take = move |tx: &mut Transaction<'_>, key: &[u8], stored| {
            handler(
                tx,
                decoded(key)?,
                table.decode::<AfterDeadline<V>>(key, stored)?,
            )
        };
        let id = self.tables.table.info().id;
        Self {
            handler: Some(Handler::register(&self.tables.db, id, Box::new(take))),
            ..self.clone()
        }
    }

    fn handler(&self) -> Option<Arc<Handler>> {
        (self.handler.clone())
            .or_else(|| Handler::registered(&self.tables.db, self.tables.table.info().id))
    }

    /// The table of its entries, to watch or to compress. It still has those that have expired and are not
    /// yet deleted, and each value follows 8 bytes of deadline.
    pub fn table(&self) -> &Table<K> {
        self.tables.table.table()
    }

    /// It is read before an entry is, or one that has been renewed between the two would seem to have expired.
    fn now(&self) -> u64 {
        nanos((self.clock)()).min(NEVER - 1)
    }

    fn after(&self, lifetime: Duration) -> Deadline {
        ((self.clock)().checked_add(lifetime)).map_or(Deadline::Never, Deadline::At)
    }

    /// The value of `key`.
    pub fn get<Q>(&self, key: Q) -> Result<Option<V::Out>>
    where
        K: Takes<Q>,
    {
        let (now, key) = (self.now(), bytes_of::<K, Q>(&key));
        self.unexpired(
            key.as_ref(),
            self.tables.table.reader.get(key.as_ref())?,
            now,
        )
    }

    /// The deadline of `key`, if it has a value.
    pub fn deadline<Q>(&self, key: Q) -> Result<Option<Deadline>>
    where
        K: Takes<Q>,
    {
        let (now, key) = (self.now(), bytes_of::<K, Q>(&key));
        let stored = self.tables.table.reader.get(key.as_ref())?;
        let deadline = stored
            .map(|stored| self.deadline_in(key.as_ref(), &stored))
            .transpose()?;
        Ok(deadline
            .filter(|&deadline| deadline > now)
            .map(Deadline::from_stored))
    }

    #[inline]
    fn deadline_in(&self, key: &[u8], stored: &[u8]) -> Result<u64> {
        let split =
            split(stored).map_err(|cause| self.tables.table.binding().undecodable(key, cause));
        Ok(split?.0)
    }

    /// The value that `stored` holds for `key`, unless it has expired by `now`.
    #[inline]
    fn unexpired(&self, key: &[u8], stored: Option<Value>, now: u64) -> Result<Option<V::Out>> {
        match stored {
            Some(stored) if self.deadline_in(key, &stored)? > now => {
                (self
                    .tables
                    .table
                    .binding()
                    .decode::<AfterDeadline<V>>(key, stored))
                .map(Some)
            }
            _ => Ok(None),
        }
    }

    /// Its ordered reads, as it is now.
    ///
    /// It first deletes what has expired, unless it would have to wait for another writer or cannot write, or the store is a
    /// [copy](crate::feed) that has made no commit of its own.
    /// Each expired entry that is left costs it a lookup, and a tombstone in memory.
    pub fn view(&self) -> Result<ExpiringView<K, V>> {
        let (db, now) = (&self.tables.db, self.now());
        if !Self::expired(&self.tables.index, now)?.is_empty()
            && !db.is_copy()
            && let Ok(Some(mut tx)) = db.begin_timeout(Duration::ZERO)
        {
            tx.set_durability(Durability::Background);
            if let Err(error) = self.within(&mut tx).purge().and_then(|_| tx.commit()) {
                log::warn!("expired entries were not deleted: {error}");
            }
        }
        self.unexpired_at(&db.snapshot(), now)
    }

    /// Its reads in a snapshot or a transaction, by the clock's present time.
    pub fn at(&self, moment: &impl Moment) -> Result<ExpiringView<K, V>> {
        self.unexpired_at(moment, self.now())
    }

    fn unexpired_at(&self, moment: &impl Moment, now: u64) -> Result<ExpiringView<K, V>> {
        let (all, deadlines) = (
            moment.view(&self.tables.table)?,
            moment.view(&self.tables.index)?,
        );
        let expired = Self::expired(&deadlines, now)?.iter().keys();
        let keys = expired.map(|key| Ok(deadlines.info().row_key(&key?)?.into_owned()));
        let mut contents = all.reader.contents()?;
        contents.version = contents.version.without(keys)?;
        Ok(View::new(Reader::fixed(
            Arc::clone(all.binding()),
            contents,
        )))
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

    /// The deadlines that have passed by `now`, in one state of its index.
    fn expired(deadlines: &View<KeyBytes>, now: u64) -> Result<Slice<KeyBytes>> {
        between(deadlines, [Unbounded, Included(now)])
    }

    /// [Compacts](Table::compact) its table and its index.
    pub fn compact(&self) -> Result<()> {
        self.tables.table.compact()
    }
}

impl<K: Key, V: Codec> Clone for ExpiringTable<K, V> {
    fn clone(&self) -> Self {
        Self {
            tables: Arc::clone(&self.tables),
            clock: Arc::clone(&self.clock),
            inserts: Arc::clone(&self.inserts),
            handler: self.handler.clone(),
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
