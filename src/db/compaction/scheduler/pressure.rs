//! How far the jobs are behind, and how much writers must be slowed for that.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

/// Writers are slowed above the start of each range, and stopped at its end.
const FROZEN_MEMTABLES: Range<usize> = 1..3;
const OVERDUE_RUNS: Range<usize> = 4..12;
const LOG_FILES: Range<usize> = 6..10;
/// The range removals that all jobs keep for their outputs, in memtables.
const KEPT_REMOVALS: Range<usize> = 0..2;

/// Just short of being stopped, a writer waits this long for each byte of charge.
const NANOS_PER_BYTE: f64 = 16.0;

/// Delays are saved up, since a sleep cannot be much shorter than this.
const SHORTEST_SLEEP: Duration = Duration::from_millis(1);
const LONGEST_SLEEP: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Default)]
pub struct Stalls {
    pub count: u64,
    pub time: Duration,
}

#[derive(Default)]
pub struct Pressure {
    /// Writers are slowed above 0, and stopped from 1 on.
    level: f64,
    /// The level that its flushes call for, and its merges, for each table that has any.
    behind: BTreeMap<u64, [f64; 2]>,
    /// The slowing that writers have earned, and not yet slept off.
    owed: Duration,
    pub stalls: Stalls,
}

impl Pressure {
    /// Tells of writes with this charge.
    #[inline]
    pub(super) fn charge(&mut self, charge: usize) {
        if self.level > 0.0 {
            let nanos = charge as f64 * self.level.min(1.0) * NANOS_PER_BYTE;
            self.owed += Duration::from_nanos(nanos as u64);
        }
    }

    #[inline]
    pub fn stops_writers(&self) -> bool {
        self.level >= 1.0
    }

    pub fn slows_writers(&self) -> bool {
        self.level > 0.0
    }

    #[inline]
    pub fn delays_writers(&self) -> bool {
        self.stops_writers() || self.owed >= SHORTEST_SLEEP
    }

    /// How long a writer is to sleep now.
    pub fn take_delay(&mut self) -> Duration {
        std::mem::take(&mut self.owed).min(LONGEST_SLEEP)
    }

    /// Tells how many memtables a table has that wait for a flush, and how many runs that wait for a merge.
    pub(super) fn note_backlog(&mut self, table: u64, frozen: usize, overdue: usize) {
        match [
            along(frozen, FROZEN_MEMTABLES),
            along(overdue, OVERDUE_RUNS),
        ] {
            [0.0, 0.0] => self.behind.remove(&table),
            levels => self.behind.insert(table, levels),
        };
    }

    /// Works out the level anew. No writer waits for merges on a disk that `is_tight`, since they may not fit.
    pub(super) fn measure(&mut self, log_files: usize, kept_removals: usize, is_tight: bool) {
        let shared = [
            along(log_files, LOG_FILES),
            along(kept_removals, KEPT_REMOVALS),
        ];
        let tables = (self.behind.values()).map(|&[flushes, merges]| {
            if is_tight {
                flushes
            } else {
                flushes.max(merges)
            }
        });
        self.level = tables.chain(shared).fold(0.0, f64::max);
    }

    pub(super) fn is_behind(&self, table: u64) -> bool {
        self.behind.contains_key(&table)
    }
}

fn along(count: usize, range: Range<usize>) -> f64 {
    count.saturating_sub(range.start) as f64 / range.len() as f64
}
