//! A memtable or a run, read by position.

use std::ops::Range;

use crate::run::{Chunk, RawKey, Run, TOMBSTONE};
use crate::store::memtable::Memtable;
use crate::{Result, Value};

/// How far a long scan asks the disk to read ahead of it.
const READ_AHEAD_BYTES: usize = 1 << 20;

pub enum Layer<'a, K: RawKey + ?Sized> {
    Memtable(&'a Memtable<K>),
    Run(&'a Run<K>),
}

impl<K: RawKey + ?Sized> Clone for Layer<'_, K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K: RawKey + ?Sized> Copy for Layer<'_, K> {}

impl<'a, K: RawKey + ?Sized> Layer<'a, K> {
    /// How many positions it has, hidden ones included.
    #[inline]
    pub fn len(self) -> usize {
        match self {
            Self::Memtable(memtable) => memtable.len(),
            Self::Run(run) => run.file.len,
        }
    }

    /// The sum of the visible weights before `position`.
    #[inline]
    pub fn sum_before(self, position: usize) -> Result<i64> {
        match self {
            Self::Memtable(memtable) => Ok(memtable.sum_before(position)),
            Self::Run(run) => run.sum_before(position),
        }
    }

    #[inline]
    pub fn key(self, position: usize) -> Result<&'a K> {
        match self {
            Self::Memtable(memtable) => Ok(memtable.key(position)),
            Self::Run(run) => run.file.key(position),
        }
    }

    /// The value at `position`, or `None` for a tombstone or a hidden entry.
    #[inline]
    pub fn value(self, position: usize) -> Result<Option<Value>> {
        match self {
            Self::Memtable(memtable) => {
                let entry = memtable.chunk(position..position + 1, position);
                Ok((entry.weights.get(0) != TOMBSTONE).then(|| entry.value(0)))
            }
            Self::Run(run) => run
                .is_put(position)?
                .then(|| run.file.value(position))
                .transpose(),
        }
    }

    /// The first stretch of `window` that is all visible, or the last if going `BACK`.
    #[inline]
    pub fn visible<const BACK: bool>(self, window: Range<usize>) -> Range<usize> {
        match self {
            Self::Memtable(_) => window,
            Self::Run(run) if BACK => run.hidden.last_visible(window),
            Self::Run(run) => run.hidden.first_visible(window),
        }
    }

    /// Up to `most` entries from the front of `range`, or from its `BACK`. The range is visible, and
    /// is not empty.
    #[inline]
    pub fn chunk<const BACK: bool>(self, range: Range<usize>, most: usize) -> Result<Chunk<'a, K>> {
        match self {
            Self::Memtable(memtable) => {
                let position = if BACK { range.end - 1 } else { range.start };
                Ok(memtable.chunk(range, position))
            }
            Self::Run(run) => {
                let range = near_end::<BACK>(range, most.min(run.file.chunk_len));
                run.file.prefetch_window(&range);
                run.file.prefetch_values(range.clone());
                run.file.chunk(range)
            }
        }
    }

    /// For a long scan that has `window` left and just took `taken` entries: reads ahead, now and then.
    pub fn read_ahead<const BACK: bool>(self, window: Range<usize>, taken: usize) {
        if let Self::Run(run) = self {
            let step = run.file.entries_in(READ_AHEAD_BYTES);
            if window.len() / step != (window.len() + taken) / step {
                run.file.read_ahead(near_end::<BACK>(window, 2 * step));
            }
        }
    }
}

/// The first `most` positions of `range`, or the last if going `BACK`.
#[inline]
fn near_end<const BACK: bool>(range: Range<usize>, most: usize) -> Range<usize> {
    let len = range.len().min(most);
    if BACK {
        range.end - len..range.end
    } else {
        range.start..range.start + len
    }
}
