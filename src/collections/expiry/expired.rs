//! Counting around the entries that have expired.
//!
//! They may not be deleted yet, and a snapshot or a read-only handle cannot delete them. So a reader lists
//! their indexes.

use std::ops::Range;
use std::sync::Arc;

use crate::Result;
use crate::collections::entries::nth_from;

/// The indexes, in a table, of the entries that have expired. This is for the command, and no stable API.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct Expired(Arc<[u64]>);

/// What is left of a scan that leaves those out.
#[derive(Debug)]
pub struct Rest {
    /// Its indexes in the table.
    stored: Range<u64>,
    /// And among the unexpired entries.
    live: Range<u64>,
    expired: Expired,
}

impl Expired {
    pub fn new(mut indexes: Vec<u64>) -> Self {
        indexes.sort_unstable();
        // Only a write that went past the collection could give one twice.
        indexes.dedup();
        Self(indexes.into())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// How many of the table's first `count` entries are unexpired.
    pub fn live_among(&self, count: u64) -> u64 {
        count - self.0.partition_point(|&index| index < count) as u64
    }

    /// The index in the table of the unexpired entry that has `index` others before it.
    pub fn stored_index(&self, index: u64) -> u64 {
        let (mut low, mut high) = (0, self.0.len());
        while low < high {
            let middle = low.midpoint(high);
            match self.0[middle] - middle as u64 <= index {
                true => low = middle + 1,
                false => high = middle,
            }
        }
        index.saturating_add(low as u64)
    }

    /// A scan of the entries that have these indexes in the table.
    pub fn scan(&self, stored: Range<u64>) -> Rest {
        Rest {
            live: self.live_among(stored.start)..self.live_among(stored.end),
            stored,
            expired: self.clone(),
        }
    }
}

impl Rest {
    /// How many unexpired entries it has.
    pub fn entries(&self) -> u64 {
        self.live.end - self.live.start
    }

    /// Takes the unexpired entry that follows `n` others from one end of `stored`, which has all that is left.
    #[inline]
    pub fn take_after<T>(
        &mut self,
        stored: &mut impl DoubleEndedIterator<Item = Result<T>>,
        n: usize,
        from_back: bool,
    ) -> Option<Result<T>> {
        let index = (self.expired).stored_index(nth_from(&mut self.live, n, from_back)?);
        let passed = match from_back {
            false => index - std::mem::replace(&mut self.stored.start, index + 1),
            true => std::mem::replace(&mut self.stored.end, index) - index - 1,
        };
        nth_from(stored, passed as usize, from_back)
    }
}
