//! The read API, shared by tables, indexes, snapshots and transactions.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Bound::Unbounded;
use std::ops::RangeBounds;
use std::sync::Arc;

use super::slice::quantile_index;
use super::{Iter, Pinned, ReadTrace, Slice, Untyped, ValueFormat};
use crate::db::binding::Binding;
use crate::db::read::{Contents, Query, Reader};
use crate::part::{BATCH, KeyGroup};
use crate::schema::TableInfo;
use crate::schema::key::dynamic::unknown;
use crate::schema::key::range::{KeyRange, borrowed, of_prefix, of_prefixes};
use crate::schema::key::{KeyBytes, Packed, Takes, Tuple, above_prefix, bytes_of};
use crate::schema::value::Codec;
use crate::version::action::ByteBounds;
use crate::version::any::AnyVersion;
use crate::{Key, Prefix, Result};

/// A longer `get_many` pins the table, since a job that has replaced some file waits for the reads under way.
const LONGEST_UNPINNED_READ: usize = 1024;

/// The reads of one table or [secondary index](crate::Table::create_index), with values as bytes or by a codec `V`.
///
/// A [`Table`](crate::Table) derefs to a view that always sees the latest commit, and that of an index does too. A view from a
/// [`Snapshot`](crate::Snapshot) or a [`Transaction`](crate::Transaction) never changes.
///
/// Every answer is exact. Given sound arguments, a read fails only if a file is damaged, the table has
/// been dropped or renamed, or a [key](crate::Error::UnknownKey) or a [value](crate::Error::Undecodable) is none of its type.
pub struct View<K: Key, V: ValueFormat = Untyped> {
    pub(crate) reader: Reader,
    types: PhantomData<fn() -> (K, V)>,
}

impl<K: Key, V: ValueFormat> View<K, V> {
    pub(crate) fn new(reader: Reader) -> Self {
        let types = PhantomData;
        Self { reader, types }
    }

    #[inline]
    pub(crate) fn binding(&self) -> &Arc<Binding> {
        &self.reader.binding
    }

    /// The same reads, with values of another format. If the table has none such, each of them fails.
    pub fn with_values<W: ValueFormat>(&self) -> View<K, W> {
        let binding = self.binding().with_values(W::stated_type(), W::IS_UNTYPED);
        View::new(self.reader.rebound(binding))
    }

    /// The same reads, with keys and values [as bytes](crate::raw).
    pub fn raw(&self) -> View<KeyBytes> {
        let mut binding = self.binding().with_values(Untyped::stated_type(), true);
        binding.has_raw_keys = true;
        View::new(self.reader.rebound(binding))
    }

    /// The table's name.
    pub fn name(&self) -> &str {
        &self.info().name
    }

    /// What the table declared when this handle was opened. [`Db::table_info`](crate::Db::table_info) says what it does now.
    pub fn info(&self) -> &TableInfo {
        &self.binding().info
    }

    /// The value of `key`.
    #[inline]
    pub fn get<Q>(&self, key: Q) -> Result<Option<V::Out>>
    where
        K: Takes<Q>,
    {
        let key = bytes_of::<K, Q>(&key);
        let (key, binding) = (key.as_ref(), self.binding());
        match self.is_index() {
            false => binding.decode_found::<V>(key, self.reader.get(key)),
            true => binding.decode_found::<V>(key, self.reader.contents()?.get(key)),
        }
    }

    #[inline(always)]
    fn is_index(&self) -> bool {
        K::MAY_BE_INDEX && self.binding().rows.is_some()
    }

    /// Whether `key` has a value. The value is not read.
    pub fn contains_key<Q>(&self, key: Q) -> Result<bool>
    where
        K: Takes<Q>,
    {
        self.reader.contains(bytes_of::<K, Q>(&key).as_ref())
    }

    /// The value of each key, all from one state of the table. The lookups overlap their cache
    /// misses, so this is quicker than a [`get`](Self::get) for each.
    pub fn get_many<Q>(&self, keys: &[Q]) -> Result<Vec<Option<V::Out>>>
    where
        K: Takes<Q>,
    {
        let (bytes, binding) = (bytes_of::<K, Q>, self.binding());
        let get_all = |version: &AnyVersion| {
            let mut values = Vec::with_capacity(keys.len());
            for keys in keys.chunks(BATCH) {
                let packed = KeyGroup::from_iter(keys.iter().map(bytes));
                version.get_batch(
                    &KeyGroup::from_iter(packed.iter().map(AsRef::as_ref)),
                    &mut values,
                )?;
            }
            Ok(values)
        };
        let values = match (self.is_index(), keys.len()) {
            (false, ..=LONGEST_UNPINNED_READ) => self.reader.read(get_all)?,
            (false, _) => get_all(&self.reader.contents()?.version)?,
            (true, _) => {
                let contents = self.reader.contents()?;
                (keys.iter().map(|key| contents.get(bytes(key).as_ref()))).collect::<Result<_>>()?
            }
        };
        V::from_many(values, |at, cause| {
            binding.undecodable(bytes(&keys[at]).as_ref(), cause)
        })
    }

    #[inline]
    fn entry(&self, query: Query<'_>) -> Result<Option<(K, V::Out)>> {
        if !self.is_index() {
            return (self.reader)
                .read(|version| self.binding().answer::<K, V>((version, None), query));
        }
        let Contents { version, rows } = self.reader.contents()?;
        (self.binding()).answer::<K, V>((&version, rows.as_deref()), query)
    }

    /// The entry with the greatest key that is at most `key`.
    pub fn pred<Q>(&self, key: Q) -> Result<Option<(K, V::Out)>>
    where
        K: Takes<Q>,
    {
        self.entry(Query::Previous(Some(bytes_of::<K, Q>(&key).as_ref())))
    }

    /// The entry with the least key that is at least `key`.
    pub fn succ<Q>(&self, key: Q) -> Result<Option<(K, V::Out)>>
    where
        K: Takes<Q>,
    {
        self.entry(Query::Next(Some(bytes_of::<K, Q>(&key).as_ref())))
    }

    /// The entry with the least key.
    #[doc(alias = "first_key_value")]
    pub fn first(&self) -> Result<Option<(K, V::Out)>> {
        self.entry(Query::Next(None))
    }

    /// The entry with the greatest key.
    #[doc(alias = "last_key_value")]
    pub fn last(&self) -> Result<Option<(K, V::Out)>> {
        self.entry(Query::Previous(None))
    }

    /// How many keys are at most `key`. The least key has rank 1. It takes a lookup in each run.
    pub fn rank<Q>(&self, key: Q) -> Result<u64>
    where
        K: Takes<Q>,
    {
        self.reader.rank(bytes_of::<K, Q>(&key).as_ref())
    }

    /// The entry that has exactly `index` smaller keys. The least key has index 0. It takes several
    /// ranks, unless the table is one run with nothing dead.
    pub fn select(&self, index: u64) -> Result<Option<(K, V::Out)>> {
        self.entry(Query::Select(index))
    }

    /// The first entry by which at least `share` of the keys have come: the nearest-rank quantile.
    /// The share is from 0 to 1, and 0.5 gives the lower median.
    pub fn quantile(&self, share: f64) -> Result<Option<(K, V::Out)>> {
        let Contents { version, rows } = self.reader.contents()?;
        let query = Query::Select(quantile_index(share, version.len())?);
        (self.binding()).answer::<K, V>((&version, rows.as_deref()), query)
    }

    /// How many keys lie in `range`, at the price of two ranks. A reversed range is empty.
    pub fn count<Ends>(&self, range: impl KeyRange<K, Ends>) -> Result<u64> {
        range.with_bytes(|bounds| self.reader.count(bounds))
    }

    /// The exact sum of the amounts in `range`, for little more than the price of a
    /// [`count`](Self::count). It fails unless the table is [summed](crate::Db::summed_table).
    pub fn sum<Ends>(&self, range: impl KeyRange<K, Ends>) -> Result<i128> {
        range.with_bytes(|bounds| self.reader.sum(bounds))
    }

    /// The first entry by which the amounts add up to `total` or more. `None` if the running total
    /// never gets there.
    ///
    /// It takes a few ranks. Each negative amount before the answer, or in the table if there is no
    /// answer, adds a few more and up to 256 steps of a scan. So with many it costs a scan of the keys.
    /// One that was overwritten or deleted counts until a merge drops it. To find them, the first call
    /// that meets a file reads through its sums once.
    pub fn select_by_sum(&self, total: i128) -> Result<Option<(K, V::Out)>> {
        self.between((Unbounded, Unbounded))?.select_by_sum(total)
    }

    /// How many keys there are, in O(1).
    pub fn len(&self) -> Result<u64> {
        self.reader.len()
    }

    /// Whether there are no keys.
    pub fn is_empty(&self) -> Result<bool> {
        Ok(self.len()? == 0)
    }

    /// All entries, in key order.
    pub fn iter(&self) -> Result<Iter<K, V>> {
        self.scan((Unbounded, Unbounded))
    }

    /// The entries in `range`, in key order. A reversed range is empty.
    pub fn range<Ends>(&self, range: impl KeyRange<K, Ends>) -> Result<Iter<K, V>> {
        range.with_bytes(|bounds| self.scan(bounds))
    }

    /// The entries whose keys start with `prefix`, in key order.
    pub fn scan_prefix(&self, prefix: impl Prefix<K>) -> Result<Iter<K, V>> {
        self.scan(borrowed(&of_prefix(&prefix)))
    }

    #[inline]
    fn scan(&self, bounds: ByteBounds<'_>) -> Result<Iter<K, V>> {
        if !self.is_index() {
            return Ok(Iter::new(
                (self.reader.range(bounds)?, None),
                self.binding(),
            ));
        }
        let Contents { version, rows } = self.reader.contents()?;
        Ok(Iter::new((version.range(bounds)?, rows), self.binding()))
    }

    /// The entries in `range`, for their own median, sum or sample. A reversed range is empty.
    pub fn slice<Ends>(&self, range: impl KeyRange<K, Ends>) -> Result<Slice<K, V>> {
        range.with_bytes(|bounds| self.between(bounds))
    }

    /// The entries whose keys start with `prefix`, such as a tuple's leading parts.
    pub fn prefix(&self, prefix: impl Prefix<K>) -> Result<Slice<K, V>> {
        self.between(borrowed(&of_prefix(&prefix)))
    }

    /// The entries from one prefix to another: `(3,)..=(7,)` has all that start with 3 to 7.
    pub fn prefix_range<P: Prefix<K>>(&self, range: impl RangeBounds<P>) -> Result<Slice<K, V>> {
        self.between(borrowed(&of_prefixes([
            range.start_bound(),
            range.end_bound(),
        ])))
    }

    fn between(&self, bounds: ByteBounds<'_>) -> Result<Slice<K, V>> {
        Ok(Slice::new(self.binding(), self.reader.span(bounds)?))
    }

    /// Keeps the table as it is now, to read keys, and values as bytes, in place. It takes O(1).
    #[inline]
    pub fn pin(&self) -> Result<Pinned<K>> {
        self.reader.contents().map(Pinned::new)
    }

    /// The work that a [`get`](Self::get) of `key` does.
    pub fn trace<Q>(&self, key: Q) -> Result<ReadTrace>
    where
        K: Takes<Q>,
    {
        let (runs_probed, repair_bits) = self.reader.trace(bytes_of::<K, Q>(&key).as_ref())?;
        Ok(ReadTrace {
            runs_probed,
            repair_bits,
        })
    }
}

impl<K: Tuple, V: ValueFormat> View<K, V> {
    /// The first parts that its keys have, each once and in order, from one state of the table. Each costs a
    /// [`succ`](Self::succ), however many keys share it.
    ///
    /// ```
    /// # let readings = rankstore::Db::temporary()?.table::<(String, i64)>("readings")?;
    /// readings.bulk_load([("cellar", 1), ("roof", 1), ("roof", 2)].map(|key| (key, "")))?;
    /// assert_eq!(readings.first_parts()?.collect::<Result<Vec<_>, _>>()?, ["cellar", "roof"]);
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn first_parts(&self) -> Result<impl Iterator<Item = Result<K::First>> + use<K, V>> {
        let (version, mut from) = (self.reader.contents()?.version, Some(Packed::new()));
        let mut next = move || {
            let Some(key) = from
                .take()
                .map_or(Ok(None), |from| version.first_key_from(&from))?
            else {
                return Ok(None);
            };
            let mut rest = &key[..];
            let part = K::First::unpack_from(&mut rest).ok_or_else(|| unknown::<K>(&key))?;
            from = above_prefix(&key[..key.len() - rest.len()]).filter(|above| above[..] > key[..]);
            Ok(Some(part))
        };
        Ok(std::iter::from_fn(move || next().transpose()))
    }
}

impl<K: Key, V: Codec> View<K, V> {
    /// Decodes a value of `key` that came as bytes, such as from a cursor or a watcher.
    #[inline]
    pub fn decode<Q>(&self, key: Q, value: &[u8]) -> Result<V::Out>
    where
        K: Takes<Q>,
    {
        V::decode(value).map_err(|cause| {
            self.binding()
                .undecodable(bytes_of::<K, Q>(&key).as_ref(), cause)
        })
    }
}

impl<K: Key, V: ValueFormat> Clone for View<K, V> {
    fn clone(&self) -> Self {
        Self::new(self.reader.clone())
    }
}

impl<K: Key, V: ValueFormat> fmt::Debug for View<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("View")
            .field("name", &self.name())
            .finish_non_exhaustive()
    }
}
