//! The read API, shared by tables, snapshots and transactions.

use std::borrow::Borrow;
use std::fmt;
use std::ops::{Bound, RangeBounds};
use std::sync::Arc;

use super::encode::{decoded_entry, with_bounds, with_prefix, with_prefixes};
use super::slice::quantile_index;
use super::{Iter, Pinned, ReadTrace, Slice};
use crate::db::catalog::Catalog;
use crate::db::current::{Current, TableRef};
use crate::part::{BATCH, KeyGroup};
use crate::run::Older;
use crate::schema::TableInfo;
use crate::version::Version;
use crate::{Key, Prefix, Result, Value};

/// A longer `get_many` pins the table, since a job that has replaced some file waits for the reads under way.
const LONGEST_UNPINNED_READ: usize = 1024;

/// The reads of one table.
///
/// A [`Table`](crate::Table) derefs to a view that always sees the latest commit. A view from a
/// [`Snapshot`](crate::Snapshot) or a [`Transaction`](crate::Transaction) never changes.
///
/// Every answer is exact. Given sound arguments, a read fails only if a file is damaged, the table has
/// been dropped or renamed, or a key is [none of its type](crate::Error::UnknownKey).
pub struct View<K: Key> {
    pub(super) info: Arc<TableInfo>,
    /// The id of the store that it was opened in.
    store: u128,
    source: Source<K>,
}

enum Source<K: Key> {
    Latest(Arc<Current>),
    Fixed(Arc<Version<K::Raw>>),
}

impl<K: Key> View<K> {
    pub(super) fn latest(info: Arc<TableInfo>, store: u128, current: Arc<Current>) -> Self {
        Self {
            info,
            store,
            source: Source::Latest(current),
        }
    }

    #[inline]
    pub(super) fn version_in<'c>(&self, catalog: &'c Catalog) -> Result<&'c Arc<Version<K::Raw>>> {
        catalog.version(&self.info, self.store)
    }

    #[inline]
    pub(super) fn table_ref(&self) -> TableRef<'_> {
        TableRef {
            info: &self.info,
            store: self.store,
        }
    }

    /// The same table in one of its versions.
    pub(super) fn fixed_at(&self, version: Arc<Version<K::Raw>>) -> Self {
        Self {
            source: Source::Fixed(version),
            store: self.store,
            info: Arc::clone(&self.info),
        }
    }

    #[inline]
    fn read<R>(&self, read: impl FnOnce(&Arc<Version<K::Raw>>) -> Result<R>) -> Result<R> {
        let mut reading;
        read(match &self.source {
            Source::Latest(current) => {
                reading = current.reading();
                reading.version(self.table_ref())?
            }
            Source::Fixed(version) => version,
        })
    }

    /// The table's name.
    pub fn name(&self) -> &str {
        &self.info.name
    }

    /// Its name and kind.
    pub fn info(&self) -> &TableInfo {
        &self.info
    }

    /// The value of `key`.
    #[inline]
    pub fn get(&self, key: K::Ref<'_>) -> Result<Option<Value>> {
        self.read(|version| version.get(K::to_raw(key).borrow()))
    }

    /// The value of `key`, and what a write of it may take as known.
    #[inline]
    pub(super) fn get_for_write(&self, key: K::Ref<'_>) -> Result<(Option<Value>, Older)> {
        self.read(|version| version.get_for_write(K::to_raw(key).borrow()))
    }

    /// Whether `key` has a value. The value is not read.
    pub fn contains_key(&self, key: K::Ref<'_>) -> Result<bool> {
        self.read(|version| version.contains(K::to_raw(key).borrow()))
    }

    /// The value of each key, all from one state of the table. The lookups overlap their cache
    /// misses, so this is quicker than a [`get`](Self::get) for each.
    pub fn get_many(&self, keys: &[K::Ref<'_>]) -> Result<Vec<Option<Value>>> {
        let get_all = |version: &Arc<Version<K::Raw>>| {
            let mut values = Vec::with_capacity(keys.len());
            for keys in keys.chunks(BATCH) {
                let encoded: KeyGroup<_> = keys.iter().map(|&key| K::to_raw(key)).collect();
                let keys: KeyGroup<&K::Raw> = encoded.iter().map(Borrow::borrow).collect();
                version.get_batch(&keys, &mut values)?;
            }
            Ok(values)
        };
        if keys.len() <= LONGEST_UNPINNED_READ {
            self.read(get_all)
        } else {
            get_all(&self.read(|version| Ok(Arc::clone(version)))?)
        }
    }

    /// The entry with the greatest key that is at most `key`.
    pub fn pred(&self, key: K::Ref<'_>) -> Result<Option<(K, Value)>> {
        self.read(|version| {
            version
                .seek::<true>(Some(K::to_raw(key).borrow()))
                .and_then(decoded_entry)
        })
    }

    /// The entry with the least key that is at least `key`.
    pub fn succ(&self, key: K::Ref<'_>) -> Result<Option<(K, Value)>> {
        self.read(|version| {
            version
                .seek::<false>(Some(K::to_raw(key).borrow()))
                .and_then(decoded_entry)
        })
    }

    /// The entry with the least key.
    #[doc(alias = "first_key_value")]
    pub fn first(&self) -> Result<Option<(K, Value)>> {
        self.read(|version| version.seek::<false>(None).and_then(decoded_entry))
    }

    /// The entry with the greatest key.
    #[doc(alias = "last_key_value")]
    pub fn last(&self) -> Result<Option<(K, Value)>> {
        self.read(|version| version.seek::<true>(None).and_then(decoded_entry))
    }

    /// How many keys are at most `key`. The least key has rank 1. It takes a lookup in each run.
    pub fn rank(&self, key: K::Ref<'_>) -> Result<u64> {
        self.read(|version| version.rank(K::to_raw(key).borrow()))
    }

    /// The entry that has exactly `index` smaller keys. The least key has index 0. It takes several
    /// ranks, unless the table is one run with nothing dead.
    pub fn select(&self, index: u64) -> Result<Option<(K, Value)>> {
        self.read(|version| version.select(index).and_then(decoded_entry))
    }

    /// The first entry by which at least `share` of the keys have come: the nearest-rank quantile.
    /// The share is from 0 to 1, and 0.5 gives the lower median.
    pub fn quantile(&self, share: f64) -> Result<Option<(K, Value)>> {
        self.read(|version| decoded_entry(version.select(quantile_index(share, version.len)?)?))
    }

    /// How many keys lie in `range`, at the price of two ranks. A reversed range is empty.
    pub fn count<'k>(&self, range: impl RangeBounds<K::Ref<'k>>) -> Result<u64> {
        self.count_in(&range)
    }

    pub(super) fn count_in<'k>(&self, range: &impl RangeBounds<K::Ref<'k>>) -> Result<u64> {
        with_bounds::<K, _>(range, |start, end| {
            self.read(|version| version.count(start, end))
        })
    }

    /// The exact sum of the amounts in `range`, for little more than the price of a
    /// [`count`](Self::count). It fails unless the table is [summed](crate::Db::summed_table).
    pub fn sum<'k>(&self, range: impl RangeBounds<K::Ref<'k>>) -> Result<i128> {
        self.info.ensure_summed()?;
        with_bounds::<K, _>(&range, |start, end| {
            self.read(|version| version.sum(start, end))
        })
    }

    /// The first entry by which the amounts add up to `total` or more. `None` if the running total
    /// never gets there.
    ///
    /// It takes a few ranks. Each negative amount before the answer, or in the table if there is no
    /// answer, adds a few more and up to 256 steps of a scan. So with many it costs a scan of the keys.
    /// One that was overwritten or deleted counts until a merge drops it. To find them, the first call
    /// that meets a file reads through its sums once.
    pub fn select_by_sum(&self, total: i128) -> Result<Option<(K, Value)>> {
        self.slice(..)?.select_by_sum(total)
    }

    /// How many keys there are, in O(1).
    pub fn len(&self) -> Result<u64> {
        self.read(|version| Ok(version.len))
    }

    /// Whether there are no keys.
    pub fn is_empty(&self) -> Result<bool> {
        Ok(self.len()? == 0)
    }

    /// All entries, in key order.
    pub fn iter(&self) -> Result<Iter<K>> {
        self.between(Bound::Unbounded, Bound::Unbounded)
    }

    /// The entries in `range`, in key order. A reversed range is empty.
    pub fn range<'k>(&self, range: impl RangeBounds<K::Ref<'k>>) -> Result<Iter<K>> {
        with_bounds::<K, _>(&range, |start, end| self.between(start, end))
    }

    fn between(&self, start: Bound<&K::Raw>, end: Bound<&K::Raw>) -> Result<Iter<K>> {
        self.read(|version| Ok(Iter::new(Arc::clone(version), version.span(start, end)?)))
    }

    /// The entries in `range`, for their own median, sum or sample. A reversed range is empty.
    pub fn slice<'k>(&self, range: impl RangeBounds<K::Ref<'k>>) -> Result<Slice<K>> {
        with_bounds::<K, _>(&range, |start, end| self.slice_between(start, end))
    }

    /// The entries whose keys start with `prefix`, such as a tuple's leading parts.
    pub fn prefix(&self, prefix: impl Prefix<K>) -> Result<Slice<K>> {
        with_prefix::<K, _>(&prefix, |start, end| self.slice_between(start, end))
    }

    /// The entries from one prefix to another: `(3,)..=(7,)` has all that start with 3 to 7.
    pub fn prefix_range<P: Prefix<K>>(&self, range: impl RangeBounds<P>) -> Result<Slice<K>> {
        with_prefixes::<K, _, _>([range.start_bound(), range.end_bound()], |start, end| {
            self.slice_between(start, end)
        })
    }

    fn slice_between(&self, start: Bound<&K::Raw>, end: Bound<&K::Raw>) -> Result<Slice<K>> {
        self.read(|version| {
            Ok(Slice {
                span: version.span(start, end)?,
                info: Arc::clone(&self.info),
                version: Arc::clone(version),
            })
        })
    }

    /// Keeps the table as it is now, to read keys and values in place. It takes O(1).
    #[inline]
    pub fn pin(&self) -> Result<Pinned<K>> {
        self.read(|version| Ok(Pinned(Arc::clone(version))))
    }

    /// The work that a [`get`](Self::get) of `key` does.
    pub fn trace(&self, key: K::Ref<'_>) -> Result<ReadTrace> {
        let (runs_probed, repair_bits) =
            self.read(|version| version.trace(K::to_raw(key).borrow()))?;
        Ok(ReadTrace {
            runs_probed,
            repair_bits,
        })
    }
}

impl View<Vec<u8>> {
    /// The entries whose keys start with `prefix`.
    pub fn scan_prefix(&self, prefix: &[u8]) -> Result<Iter<Vec<u8>>> {
        Ok(self.prefix(prefix)?.iter())
    }
}

impl View<String> {
    /// The entries whose keys start with `prefix`.
    pub fn scan_prefix(&self, prefix: &str) -> Result<Iter<String>> {
        Ok(self.prefix(prefix)?.iter())
    }
}

impl<K: Key> Clone for View<K> {
    fn clone(&self) -> Self {
        let source = match &self.source {
            Source::Latest(current) => Source::Latest(Arc::clone(current)),
            Source::Fixed(version) => Source::Fixed(Arc::clone(version)),
        };
        Self {
            info: Arc::clone(&self.info),
            store: self.store,
            source,
        }
    }
}

impl<K: Key> fmt::Debug for View<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("View")
            .field("name", &self.name())
            .finish_non_exhaustive()
    }
}
