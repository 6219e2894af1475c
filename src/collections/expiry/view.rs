//! The reads of an expiring table at one time.
//!
//! Entries that have expired may not be deleted yet, and a snapshot or a read-only handle cannot delete
//! them. So a view lists their indexes, and counts around them.

use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::ops::{Range, RangeBounds};
use std::sync::Arc;

use super::deadline::{AfterDeadline, deadline_in};
use crate::collections::codec::{decode, decode_entry};
use crate::collections::entries::iterator;
use crate::collections::{Codec, Entries};
use crate::{Key, Prefix, Result, Slice, Value, View};

/// The indexes, in the table, of the entries that have expired. They ascend.
#[derive(Clone)]
struct Expired(Arc<[u64]>);

impl Expired {
    /// How many of the table's first `count` entries are unexpired.
    fn live_among(&self, count: u64) -> u64 {
        count - self.0.partition_point(|&index| index < count) as u64
    }

    /// The index in the table of the unexpired entry that has `index` others before it.
    fn stored_index(&self, index: u64) -> u64 {
        let (mut low, mut high) = (0, self.0.len());
        while low < high {
            let middle = low.midpoint(high);
            match self.0[middle] - middle as u64 <= index {
                true => low = middle + 1,
                false => high = middle,
            }
        }
        index + low as u64
    }
}

/// An [`Expiring`](super::Expiring) table as it was at one time, without the entries that had expired
/// by then. Neither later writes nor the clock change it.
pub struct ExpiringView<K: Key, V: Codec> {
    stored: View<K>,
    now: u64,
    expired: Expired,
    codec: PhantomData<fn() -> V>,
}

/// The entries of an [`ExpiringView`]. It is like [`Entries`] in all else.
#[must_use]
pub struct Unexpired<K: Key, T> {
    entries: Entries<K, T>,
    /// The indexes in the table of what `entries` has left.
    stored: Range<u64>,
    /// Those in the view of what this has left.
    live: Range<u64>,
    expired: Expired,
}

impl<K: Key, T> Unexpired<K, T> {
    fn take_after(&mut self, n: usize, from_back: bool) -> Option<Result<T>> {
        let (live, stored) = (&mut self.live, &mut self.stored);
        let index = if from_back {
            live.nth_back(n)
        } else {
            live.nth(n)
        };
        let index = self.expired.stored_index(index?);
        if from_back {
            let passed = std::mem::replace(&mut stored.end, index) - index - 1;
            self.entries.nth_back(passed as usize)
        } else {
            let passed = index - std::mem::replace(&mut stored.start, index + 1);
            self.entries.nth(passed as usize)
        }
    }

    /// Damage ends the entries early.
    fn left(&self) -> usize {
        (self.live.size_hint().0).min(self.entries.len())
    }
}

iterator!(Unexpired);

/// The value that `stored` holds for `key`, unless it has expired by `now`.
#[inline]
pub(super) fn unexpired<K: Key, V: Codec>(
    table: &str,
    key: K::Ref<'_>,
    stored: Option<Value>,
    now: u64,
) -> Result<Option<V::Out>> {
    match stored {
        Some(stored) if deadline_in::<K>(table, key, &stored)? > now => {
            decode::<K, AfterDeadline<V>>(table, key, &stored).map(Some)
        }
        _ => Ok(None),
    }
}

impl<K: Key, V: Codec> ExpiringView<K, V> {
    pub(super) fn new(stored: View<K>, deadlines: &View<(u64, K)>, now: u64) -> Result<Self> {
        let mut expired = Vec::new();
        for key in deadlines.prefixes(..=(now,))?.iter().keys() {
            expired.extend(stored.rank(key?.1.as_key())?.checked_sub(1));
        }
        expired.sort_unstable();
        // Only a write that went past the collection could give one twice.
        expired.dedup();
        Ok(Self {
            stored,
            now,
            expired: Expired(expired.into()),
            codec: PhantomData,
        })
    }

    /// The value of `key`.
    pub fn get(&self, key: K::Ref<'_>) -> Result<Option<V::Out>> {
        unexpired::<K, V>(self.stored.name(), key, self.stored.get(key)?, self.now)
    }

    /// How many keys there are.
    pub fn len(&self) -> Result<u64> {
        Ok(self.expired.live_among(self.stored.len()?))
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> Result<bool> {
        Ok(self.len()? == 0)
    }

    /// See [`View::rank`].
    pub fn rank(&self, key: K::Ref<'_>) -> Result<u64> {
        Ok(self.expired.live_among(self.stored.rank(key)?))
    }

    /// See [`View::count`].
    pub fn count<'k>(&self, range: impl RangeBounds<K::Ref<'k>>) -> Result<u64> {
        let stored = self.stored.slice(range)?.indexes();
        Ok(self.expired.live_among(stored.end) - self.expired.live_among(stored.start))
    }

    /// See [`View::select`].
    pub fn select(&self, index: u64) -> Result<Option<(K, V::Out)>> {
        let index = usize::try_from(index).unwrap_or(usize::MAX);
        self.iter()?.nth(index).transpose()
    }

    /// All entries, in key order.
    pub fn iter(&self) -> Result<Unexpired<K, (K, V::Out)>> {
        self.range(..)
    }

    /// The entries in `range`, in key order.
    pub fn range<'k>(
        &self,
        range: impl RangeBounds<K::Ref<'k>>,
    ) -> Result<Unexpired<K, (K, V::Out)>> {
        Ok(self.entries(&self.stored.slice(range)?))
    }

    /// The entries whose keys start with `prefix`, in key order.
    pub fn scan_prefix(&self, prefix: impl Prefix<K>) -> Result<Unexpired<K, (K, V::Out)>> {
        Ok(self.entries(&self.stored.prefix(prefix)?))
    }

    fn entries(&self, slice: &Slice<K>) -> Unexpired<K, (K, V::Out)> {
        let (stored, expired) = (slice.indexes(), self.expired.clone());
        Unexpired {
            entries: Entries {
                stored: slice.iter(),
                table: self.stored.name().into(),
                decode: decode_entry::<K, AfterDeadline<V>>,
                is_descending: false,
            },
            live: expired.live_among(stored.start)..expired.live_among(stored.end),
            stored,
            expired,
        }
    }
}

impl<K: Key, V: Codec> fmt::Debug for ExpiringView<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ExpiringView").field(&self.stored).finish()
    }
}
