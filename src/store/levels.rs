//! Logarithmic rebuilding: which runs are due to be merged.
//!
//! A run's level follows from its size alone: level `i` holds up to β^i memtables. At rest, levels
//! rise strictly with age. A run that has caught up with its older neighbour merges into it, and on
//! into the next if the two overflow, as a carry does. The oldest run does not wait for that: it
//! takes in its neighbour at 2/β of its own size.

use std::ops::Range;

use super::Options;
use super::memtable::ENTRY_OVERHEAD;
use crate::run::{RawKey, Run};

/// A memtable is frozen only between commits, so it overshoots a little.
const SLACK: f64 = 1.25;

/// The most entries that an index, and so a run, can have.
pub const MAX_RUN_ENTRIES: usize = u32::MAX as usize;

/// A range removal takes time in the number of a run's hidden intervals. The run is rewritten when
/// it has more than this many, and more than one for this many entries.
const MAX_INTERVALS: usize = 4096;

/// What planning needs to know of a run.
#[derive(Clone, Copy, Debug)]
pub struct RunShape {
    pub id: u64,
    pub entries: usize,
    /// What its visible entries would cost in a memtable.
    pub size: u64,
    /// Whether it should be rewritten even alone.
    pub riddled: bool,
}

impl RunShape {
    pub fn of<K: RawKey + ?Sized>(run: &Run<K>) -> Self {
        let (entries, intervals) = (run.file.len, run.hidden.intervals().len());
        let visible = entries - run.hidden.entries();
        let entry_size = ENTRY_OVERHEAD + run.file.entry_bytes() / entries;
        Self {
            id: run.file.id,
            entries,
            size: visible as u64 * entry_size as u64,
            riddled: visible == 0 || intervals > MAX_INTERVALS.max(entries / MAX_INTERVALS),
        }
    }
}

pub fn level(size: u64, options: &Options) -> u32 {
    let (mut level, mut capacity) = (0, options.memtable_bytes as f64 * SLACK);
    while size as f64 > capacity {
        (level, capacity) = (level + 1, capacity * f64::from(options.beta));
    }
    level
}

/// Whether a run is too large beside the oldest. Reads are quickest when the oldest has most keys,
/// and merging at this ratio rewrites no more than any other level does.
fn rivals(size: u64, oldest: u64, options: &Options) -> bool {
    size.saturating_mul(options.beta.into()) > 2 * oldest
}

/// The newest neighbouring runs that are due to be merged, leaving out those that are `busy`.
pub fn due_merge(
    runs: &[RunShape],
    busy: impl Fn(u64) -> bool,
    options: &Options,
) -> Option<Range<usize>> {
    (0..runs.len())
        .filter(|&start| !busy(runs[start].id))
        .find_map(|start| {
            let (mut end, mut size, mut entries) =
                (start + 1, runs[start].size, runs[start].entries);
            while let Some(older) = runs.get(end)
                && !busy(older.id)
                && (level(size, options) >= level(older.size, options)
                    || (end + 1 == runs.len() && rivals(size, older.size, options)))
                && entries <= MAX_RUN_ENTRIES - older.entries
            {
                (end, size, entries) = (end + 1, size + older.size, entries + older.entries);
            }
            (end > start + 1 || runs[start].riddled).then_some(start..end)
        })
}

/// How many runs there are beyond one a level.
pub fn excess_runs(runs: &[RunShape], options: &Options) -> usize {
    let levels = runs
        .iter()
        .fold(0_u128, |levels, run| levels | 1 << level(run.size, options));
    runs.len() - levels.count_ones() as usize
}
