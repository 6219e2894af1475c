//! Writing puts and deletes that came in any order as one run, with no memtable between.

use std::borrow::Borrow;

use super::writes::{At, Writes};
use crate::Result;
use crate::part::{BATCH, KeyGroup, RawKey, sort_by_keys};
use crate::run::RunWriter;
use crate::version::Version;

/// How many writes are on their way from memory while one is read.
const AHEAD: usize = 8;

/// A write, with eight bytes of its key that sort as a number.
pub type Sortable = (u64, At);

/// Puts writes to one table in key order. Those of one key stay in the order that they were made.
pub fn sort<K: RawKey + ?Sized>(entries: &mut [Sortable], writes: &Writes) {
    sort_by_keys::<K, _>(entries, |at| writes.point(at).0, |at| writes.prefetch(at));
}

/// Writes the last of each key's `sorted` writes, weighed against the `older` runs.
pub fn write_sorted<K: RawKey + ?Sized>(
    sorted: &[Sortable],
    writes: &Writes,
    older: Option<&Version<K>>,
    writer: &mut RunWriter<'_, K>,
) -> Result<()> {
    let mut points = (0..sorted.len())
        .map(|at| {
            if let Some(&(_, later)) = sorted.get(at + AHEAD) {
                writes.prefetch(later);
            }
            writes.point(sorted[at].1)
        })
        .peekable();
    let mut last_of_each = std::iter::from_fn(|| {
        let mut point = points.next()?;
        while let Some(later) = points.next_if(|later| later.0 == point.0) {
            point = later;
        }
        Some((K::lend(point.0), point.1))
    });
    loop {
        let points: KeyGroup<_> = last_of_each.by_ref().take(BATCH).collect();
        let keys: KeyGroup<&K> = points.iter().map(|(key, _)| key.borrow()).collect();
        let mut below = KeyGroup::new();
        if let Some(older) = older {
            older.entries_below(&keys, older.is_summed, &mut below)?;
        }
        for (at, (key, (_, value))) in keys.iter().zip(&points).enumerate() {
            writer.push_over(key, *value, below.get(at).copied().unwrap_or_default())?;
        }
        if points.len() < BATCH {
            return Ok(());
        }
    }
}
