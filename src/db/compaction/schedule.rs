//! Handing out jobs, and measuring how far they are behind. All tables share the queues.

use std::ops::Range;
use std::sync::Arc;

use super::job::{Aim, Job, Task};
use super::policy::Demand;
use crate::db::catalog::TableState;
use crate::db::engine::Engine;
use crate::db::state::{Claim, Purpose, State};
use crate::run::Run;
use crate::version::any::{TableKey, typed};

/// Writers are slowed above the start of each range, and stopped at its end.
const FROZEN_MEMTABLES: Range<usize> = 1..3;
const OVERDUE_RUNS: Range<usize> = 4..12;
const LOG_FILES: Range<usize> = 6..10;
/// The range removals that all jobs keep for their outputs, in memtables.
const KEPT_REMOVALS: Range<usize> = 0..2;

/// So many small flushes share their syncs. Each keeps a file or two open until then.
const FLUSHES_AT_ONCE: usize = 16;

/// Who is asking for a job.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Takes no compaction, so that no merge holds up a flush.
    Flusher,
    Merger,
    /// A writer that is stopped: takes only what lets it go on.
    Relief,
    Any,
}

fn along(count: usize, range: Range<usize>) -> f64 {
    count.saturating_sub(range.start) as f64 / range.len() as f64
}

impl Engine {
    pub(in crate::db) fn claim(&self, state: &mut State, role: Role) -> Option<Job> {
        // A manifest waits while more is coming, unless it frees much or someone waits for it.
        let is_pressing = state.manifest_due || state.reclaimable >= self.rules.memtable_bytes / 2;
        if state.manifest_stale
            && is_pressing
            && !self.manifest_lock.is_locked()
            && role != Role::Merger
        {
            return Some(state.claim_manifest());
        }
        let flushes = (role != Role::Merger).then(|| self.claim_flushes(state, None));
        let job = flushes.flatten().or_else(|| match role {
            Role::Flusher => None,
            _ => self.claim_compaction(state, role == Role::Relief),
        });
        let is_lull =
            state.running == 0 && state.compactions.is_empty() && state.flushes.is_empty();
        job.or_else(|| {
            (state.manifest_stale && (is_lull || role == Role::Relief))
                .then(|| state.claim_manifest())
        })
    }

    /// Claims the oldest frozen memtables of some tables, or of `only` one.
    pub(in crate::db) fn claim_flushes(&self, state: &mut State, only: Option<u64>) -> Option<Job> {
        let (catalog, mut tasks, mut charge) = (self.current.read(), Vec::new(), 0);
        while tasks.len() < FLUSHES_AT_ONCE && charge < self.options.memtable_bytes / 4 {
            let is_free = |id: u64| {
                only.is_none_or(|only| only == id) && !Claim::any(&state.claims, id, Purpose::Flush)
            };
            let Some(id) = state.flushes.take(is_free) else {
                break;
            };
            let Some(table) = catalog.table(id) else {
                continue;
            };
            typed!(&table.version, version => if let [_, .., oldest] = &version.memtables[..] {
                let count = version.memtables.len();
                charge += oldest.charge;
                tasks.push(self.claim_task(state, table, count - 1..count, Purpose::Flush));
            });
        }
        state.running += usize::from(!tasks.is_empty());
        (!tasks.is_empty()).then_some(Job::Flush(tasks))
    }

    /// Claims a compaction in the table that has waited longest, of all or of those that hold writers up.
    pub(in crate::db) fn claim_compaction(
        &self,
        state: &mut State,
        only_behind: bool,
    ) -> Option<Job> {
        loop {
            let id = state.compactions.take(|id| {
                (!only_behind || state.behind.contains_key(&id))
                    && !Claim::any(&state.claims, id, Purpose::Compaction)
            })?;
            let Some(work) = state.tables.get(&id) else {
                continue;
            };
            let demand = Demand::Upkeep {
                pace: work.pace(),
                credit: work.credit,
            };
            return self.claim_runs(state, id, Purpose::Compaction, Aim::Shape(demand));
        }
    }

    /// Claims a compaction in the table's runs on that side of its barrier which `purpose` names.
    pub(super) fn claim_runs(
        &self,
        state: &mut State,
        id: u64,
        purpose: Purpose,
        aim: Aim,
    ) -> Option<Job> {
        let catalog = self.current.read();
        let (table, barrier) = (
            catalog.table(id)?,
            state.tables.get(&id)?.barrier.unwrap_or(0),
        );
        let reach = typed!(&table.version, version => {
            let newer = version.runs.partition_point(|run| run.age >= barrier);
            if purpose == Purpose::Request { newer..version.runs.len() } else { 0..newer }
        });
        let task = self.claim_task(state, table, 0..0, purpose);
        state.running += 1;
        Some(Job::Compaction { task, reach, aim })
    }

    fn claim_task(
        &self,
        state: &mut State,
        table: &TableState,
        memtables: Range<usize>,
        purpose: Purpose,
    ) -> Task {
        let claim = Claim::new(self.take_id(), table.info.id, purpose);
        let task = Task {
            id: claim.id,
            info: Arc::clone(&table.info),
            inputs: typed!(&table.version, version => TableKey::wrap(version.some_layers(memtables, 0..version.runs.len()))),
            cancelled: Arc::clone(&claim.cancelled),
            retunes: !state.closed,
        };
        state.claims.push(claim);
        task
    }

    /// Follows a change of one table's layers: queues its flush, and notes how far it is behind.
    pub(in crate::db) fn take_stock(&self, state: &mut State, id: u64) {
        let catalog = self.current.read();
        state.behind.remove(&id);
        let (Some(table), Some(work)) = (catalog.table(id), state.tables.get(&id)) else {
            return;
        };
        // Once the policy has found nothing to do, nobody waits for it. Nor for merges that may not fit the disk.
        let has_compactions = self.options.merging
            && !state.space.is_tight
            && (state.compactions.contains(id)
                || Claim::any(&state.claims, id, Purpose::Compaction));
        let barrier = work.barrier.unwrap_or(0);
        let (frozen, overdue) = typed!(&table.version, version => {
            let runs = version.runs.iter().take_while(|run| has_compactions && run.age >= barrier);
            (version.memtables.len() - 1, self.rules.backlog(runs.map(Run::visible_bytes)))
        });
        if frozen > 0 {
            state.flushes.push(id);
        }
        let pressure = along(frozen, FROZEN_MEMTABLES).max(along(overdue, OVERDUE_RUNS));
        if pressure > 0.0 {
            state.behind.insert(id, pressure);
        }
    }

    /// Measures the pressure anew, and wakes the workers.
    pub(in crate::db) fn reconsider(&self, state: &mut State) {
        let kept = state
            .claims
            .iter()
            .map(|claim| claim.removals.bytes)
            .sum::<usize>();
        let shared = [
            along(self.log.file_starts().len(), LOG_FILES),
            along(kept / self.options.memtable_bytes, KEPT_REMOVALS),
        ];
        state.pressure = state
            .behind
            .values()
            .chain(&shared)
            .copied()
            .fold(0.0, f64::max);
        self.workers.wake();
    }
}

impl State {
    pub(super) fn claim_manifest(&mut self) -> Job {
        (self.manifest_stale, self.manifest_due, self.reclaimable) = (false, false, 0);
        self.running += 1;
        Job::Manifest
    }
}
