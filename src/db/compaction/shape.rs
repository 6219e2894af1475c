//! The sizes of a table's runs and parts, for the policy, for writers and for `stats`.

use std::ops::Range;
use std::sync::Arc;

use super::policy::{Rules, RunShape, Shape};
use crate::memtable::ENTRY_OVERHEAD;
use crate::part::{ENTRY_BYTES, RawKey, Usage};
use crate::run::Run;

pub fn level<K: RawKey + ?Sized>(run: &Run<K>, rules: &Rules) -> u32 {
    let entries = (run.len - run.hidden.entries()) as u64;
    rules.level(run.visible_bytes() + entries * (ENTRY_OVERHEAD - ENTRY_BYTES) as u64)
}

/// About the visible size of all `runs`.
pub fn table_bytes<K: RawKey + ?Sized>(runs: &[Run<K>]) -> u64 {
    runs.iter().map(Run::visible_bytes).sum()
}

/// The mean size of an entry in the oldest of a table's `runs`.
pub fn typical_bytes<K: RawKey + ?Sized>(runs: &[Run<K>]) -> u64 {
    runs.last().map_or(0, |run| run.bytes / run.len as u64)
}

pub fn usage<K: RawKey + ?Sized>(runs: &[Run<K>]) -> Usage {
    Usage::of(runs.iter().flat_map(Run::parts).map(|part| &*part.file))
}

/// The shape of those of a table's `runs` that are within `reach`. A part's keys are read only when
/// it is first sketched, and when more of it has been hidden since. A part of the oldest run is one
/// piece, unless it is large or the caller `cuts_oldest`.
pub fn shape_of<K: RawKey + ?Sized>(
    runs: &[Run<K>],
    reach: Range<usize>,
    rules: &Rules,
    is_compressed: bool,
    cuts_oldest: bool,
) -> Shape<K::Held> {
    let (table_bytes, typical, usage) = (table_bytes(runs), typical_bytes(runs), usage(runs));
    let shape = |at: usize| {
        let parts = runs[at].slots().iter().map(|slot| {
            let count = rules.pieces(
                slot.part.file.bytes(),
                at + 1 == runs.len() && !cuts_oldest,
                table_bytes,
            );
            let mut sketch = slot.part.sketch(&runs[at].visible_in(slot), count, typical);
            let waste = usage.waste(&slot.part.file);
            if waste > 0.0 || slot.part.file.summary.is_compressed != is_compressed {
                let sketch = Arc::make_mut(&mut sketch);
                (sketch.waste, sketch.is_outdated) = (waste as u64, true);
                sketch.hidden_bytes += sketch.waste;
            }
            sketch
        });
        RunShape {
            level: level(&runs[at], rules),
            parts: parts.collect(),
        }
    };
    Shape {
        has_older: reach.end < runs.len(),
        runs: reach.map(shape).collect(),
        table_bytes,
    }
}

/// The sizes at which to end parts, so that about `total` bytes make even ones of about `part_bytes`.
pub fn even_parts(total: u64, part_bytes: u64) -> Box<dyn Fn(u64) -> u64 + Send> {
    let size = total / ((total + part_bytes / 2) / part_bytes).max(1);
    // The last takes in what the estimate has missed.
    Box::new(
        move |before| match total.saturating_sub(before) <= size + size / 2 {
            true => 2 * part_bytes,
            false => size,
        },
    )
}
