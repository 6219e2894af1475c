//! How far the jobs are behind, and how much writers must be slowed for that.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use super::{Purpose, Scheduler};
use crate::db::catalog::Catalog;
use crate::run::Run;
use crate::version::any::typed;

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

    #[inline]
    pub fn delays_writers(&self) -> bool {
        self.stops_writers() || self.owed >= SHORTEST_SLEEP
    }

    /// How long a writer is to sleep now.
    pub fn take_delay(&mut self) -> Duration {
        std::mem::take(&mut self.owed).min(LONGEST_SLEEP)
    }

    pub(super) fn is_behind(&self, table: u64) -> bool {
        self.behind.contains_key(&table)
    }
}

fn along(count: usize, range: Range<usize>) -> f64 {
    count.saturating_sub(range.start) as f64 / range.len() as f64
}

impl Scheduler {
    /// Follows a change of one table's layers: queues its flush, and notes how far it is behind.
    pub(super) fn take_stock(&mut self, catalog: &Catalog, id: u64) {
        self.pressure.behind.remove(&id);
        let (Some(table), Some(work)) = (catalog.table(id), self.tables.get(&id)) else {
            return;
        };
        // Once the policy has found nothing to do, nobody waits for it.
        let has_compactions = self.is_merging
            && (self.compactions.contains(id) || self.is_claimed(id, Purpose::Compaction));
        let barrier = work.barrier.unwrap_or(0);
        let (frozen, overdue) = typed!(&table.version, version => {
            let runs = version.runs.iter().take_while(|run| has_compactions && run.age >= barrier);
            (version.memtables.len() - 1, self.rules.backlog(runs.map(Run::visible_bytes)))
        });
        if frozen > 0 {
            self.flushes.push(id);
        }
        let levels = [
            along(frozen, FROZEN_MEMTABLES),
            along(overdue, OVERDUE_RUNS),
        ];
        if levels != [0.0; 2] {
            self.pressure.behind.insert(id, levels);
        }
    }

    /// Measures the pressure anew. No writer waits for merges on a disk that `is_tight`, since they may not fit.
    pub fn measure(&mut self, log_files: usize, is_tight: bool) {
        let kept: usize = self.claims.iter().map(|claim| claim.removals.bytes).sum();
        let shared = [
            along(log_files, LOG_FILES),
            along(kept / self.rules.memtable_bytes as usize, KEPT_REMOVALS),
        ];
        let tables = (self.pressure.behind.values()).map(|&[flushes, merges]| {
            if is_tight {
                flushes
            } else {
                flushes.max(merges)
            }
        });
        self.pressure.level = tables.chain(shared).fold(0.0, f64::max);
    }
}
