//! A memtable or a run, read by position.

use std::ops::Range;

use crate::memtable::Memtable;
use crate::part::{Chunk, RawKey, TOMBSTONE, Total};
use crate::run::{Run, RunEntry};
use crate::{Result, Value};

/// Whoever reads chunks this long is taken to go on, and reads ahead.
pub const LONG_CHUNK: usize = 1024;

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
            Self::Run(run) => run.len,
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

    /// The sum of the visible effects before `position`.
    #[inline]
    pub fn total_before(self, position: usize) -> Result<Total> {
        match self {
            Self::Memtable(memtable) => Ok(memtable.total_before(position)),
            Self::Run(run) => run.total_before(position),
        }
    }

    /// Appends the effects of the entries at `positions`, which lie in one chunk.
    pub fn effects(self, positions: Range<usize>, effects: &mut Vec<Total>) -> Result<()> {
        match self {
            Self::Memtable(memtable) => effects.extend(memtable.effects(positions)),
            Self::Run(run) => {
                let slot = run.slot_at(positions.start);
                let totals = slot.part.file.totals(slot.clip(&positions))?;
                effects.extend((0..positions.len()).map(|index| totals.effect(index)));
            }
        }
        Ok(())
    }

    #[inline]
    pub fn key(self, position: usize) -> Result<K::Buf> {
        match self {
            Self::Memtable(memtable) => Ok(memtable.key(position)),
            Self::Run(run) => {
                let slot = run.slot_at(position);
                slot.part.file.key::<K>(position - slot.start)
            }
        }
    }

    /// The value at a visible `position`, or `None` for a tombstone.
    #[inline]
    pub fn value(self, position: usize) -> Result<Option<Value>> {
        match self {
            Self::Memtable(memtable) => {
                let entry = memtable.chunk(position..position + 1, position);
                ((entry.weights.get(0) != TOMBSTONE).then(|| entry.value(0).to_value())).transpose()
            }
            Self::Run(run) => {
                let slot = run.slot_at(position);
                let entry = RunEntry(&slot.part, position - slot.start);
                (entry.is_put()?.then(|| entry.value()?.to_value())).transpose()
            }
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
    /// is not empty. Unless it is `with_values`, the chunk must not be asked for a value.
    #[inline(always)]
    pub fn chunk<const BACK: bool>(
        self,
        range: Range<usize>,
        most: usize,
        with_values: bool,
    ) -> Result<Chunk<'a, K>> {
        let position = if BACK { range.end - 1 } else { range.start };
        match self {
            Self::Memtable(memtable) => {
                let chunk = memtable.chunk(range, position);
                // Each entry lies elsewhere in the arena. A long scan has read ahead already.
                if with_values && most < LONG_CHUNK {
                    (0..chunk.len()).for_each(|at| chunk.values.prefetch_start(at));
                }
                Ok(chunk)
            }
            Self::Run(run) => {
                let slot = run.slot_at(position);
                let file = &slot.part.file;
                let range = near_end::<BACK>(slot.clip(&range), most.min(file.chunk_len));
                file.prefetch_window(&range);
                if !with_values {
                    return Chunk::without_values(file, range);
                }
                file.prefetch_values(range.clone());
                Chunk::read(file, range)
            }
        }
    }

    /// For a long scan that has `window` left and just took `taken` entries: reads ahead, now and then.
    pub fn read_ahead<const BACK: bool>(
        self,
        window: Range<usize>,
        taken: usize,
        with_values: bool,
    ) {
        match self {
            Self::Memtable(memtable) => {
                near_end::<BACK>(window, 1).for_each(|next| memtable.prefetch_entries(next))
            }
            Self::Run(run) => {
                let step = (READ_AHEAD_BYTES / (run.bytes / run.len as u64) as usize).max(1);
                if window.len() / step != (window.len() + taken) / step {
                    let ahead = near_end::<BACK>(window, 2 * step);
                    for slot in run.slots_in(ahead.clone()) {
                        let (file, own) = (&slot.part.file, slot.clip(&ahead));
                        match with_values {
                            true => file.read_ahead(own),
                            false => file.keys.read_ahead(&file.reader, own),
                        }
                    }
                }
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
