//! The reads of an expiring table at one time.

use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::ops::RangeBounds;
use std::sync::Arc;

use super::deadline::{AfterDeadline, deadline_in};
use super::expired::{Expired, Rest};
use crate::collections::Codec;
use crate::collections::codec::{decode, decode_entry};
use crate::collections::entries::iterator;
use crate::{Iter, Key, Prefix, Result, Slice, Value, View};

/// An [`ExpiringTable`](super::ExpiringTable) as it was at one time, without the entries that had expired
/// by then. Neither later writes nor the clock change it.
pub struct ExpiringView<K: Key, V: Codec> {
    stored: View<K>,
    now: u64,
    expired: Expired,
    codec: PhantomData<fn() -> V>,
}

/// The entries of an [`ExpiringView`]. It is like [`Entries`](crate::collections::Entries) in all else.
#[must_use]
pub struct Unexpired<K: Key, V: Codec> {
    stored: Iter<K>,
    rest: Rest,
    table: Arc<str>,
    codec: PhantomData<fn() -> V>,
}

impl<K: Key, V: Codec> Unexpired<K, V> {
    fn take_after(&mut self, n: usize, from_back: bool) -> Option<Result<(K, V::Out)>> {
        let entry = (self.rest).take_after(&mut self.stored, n, from_back)?;
        Some(entry.and_then(|entry| decode_entry::<K, AfterDeadline<V>>(&self.table, entry)))
    }

    fn left(&self) -> usize {
        self.rest.entries() as usize
    }
}

iterator!(Unexpired<K, V: Codec> => (K, V::Out));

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
        for key in deadlines.prefix_range(..=(now,))?.iter().keys() {
            expired.extend(stored.rank(key?.1.as_key())?.checked_sub(1));
        }
        Ok(Self {
            stored,
            now,
            expired: Expired::new(expired),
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
        Ok(self
            .expired
            .scan(self.stored.slice(range)?.indexes())
            .entries())
    }

    /// See [`View::select`].
    pub fn select(&self, index: u64) -> Result<Option<(K, V::Out)>> {
        let index = usize::try_from(index).unwrap_or(usize::MAX);
        self.iter()?.nth(index).transpose()
    }

    /// All entries, in key order.
    pub fn iter(&self) -> Result<Unexpired<K, V>> {
        self.range(..)
    }

    /// The entries in `range`, in key order.
    pub fn range<'k>(&self, range: impl RangeBounds<K::Ref<'k>>) -> Result<Unexpired<K, V>> {
        Ok(self.entries(&self.stored.slice(range)?))
    }

    /// The entries whose keys start with `prefix`, in key order.
    pub fn scan_prefix(&self, prefix: impl Prefix<K>) -> Result<Unexpired<K, V>> {
        Ok(self.entries(&self.stored.prefix(prefix)?))
    }

    fn entries(&self, slice: &Slice<K>) -> Unexpired<K, V> {
        Unexpired {
            stored: slice.iter(),
            rest: self.expired.scan(slice.indexes()),
            table: self.stored.name().into(),
            codec: PhantomData,
        }
    }
}

impl<K: Key, V: Codec> Clone for ExpiringView<K, V> {
    fn clone(&self) -> Self {
        Self {
            stored: self.stored.clone(),
            expired: self.expired.clone(),
            ..*self
        }
    }
}

impl<K: Key, V: Codec> fmt::Debug for ExpiringView<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ExpiringView").field(&self.stored).finish()
    }
}
