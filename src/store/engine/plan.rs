//! Choosing the next job, and measuring how far the jobs are behind.

use std::ops::Range;

use super::Engine;
use super::job::{Job, Rebuild, Task};
use super::state::{Claim, State, TableWork};
use crate::run::{RawKey, Run};
use crate::store::any_version::{TableKey, typed};
use crate::store::catalog::TableState;
use crate::store::levels::{self, MAX_RUN_ENTRIES, RunShape};
use crate::store::version::Version;

/// Writers are slowed above the start of each range, and stopped at its end.
const FROZEN_MEMTABLES: Range<usize> = 1..3;
const EXCESS_RUNS: Range<usize> = 4..12;
const LOG_FILES: Range<usize> = 6..10;
/// The range removals that all jobs keep for their outputs, in memtables.
const KEPT_REMOVALS: Range<usize> = 0..2;

/// A dormant table is rebuilt at this fraction of the dead share.
const DORMANT_FRACTION: f64 = 1.0 / 8.0;

/// A jump over dead entries costs about as much as rebuilding this many.
const ENTRIES_PER_JUMP: u64 = 100;

/// A merge of up to this many memtables is finished on closing. A longer one is given up.
const SHORT_MERGE: u64 = 8;

/// Who is asking for a job.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Never merges, so that no merge holds up a flush.
    Flusher,
    Merger,
    /// A writer that is stopped, or the closer: takes whatever is short.
    Relief,
    Any,
}

impl Engine {
    pub(super) fn claim(&self, state: &mut State, role: Role) -> Option<Job> {
        let catalog = self.current.read();
        let tables = || catalog.tables.iter();
        if role != Role::Merger
            && let Some(job) = tables().find_map(|table| self.claim_flush(state, table))
        {
            return Some(job);
        }
        if state.manifest_stale {
            return Some(state.claim_checkpoint());
        }
        if role == Role::Flusher {
            return None;
        }
        let may_be_long = role != Role::Relief;
        tables()
            .find_map(|table| self.claim_merge(state, table, may_be_long))
            .or_else(|| {
                tables()
                    .filter(|_| may_be_long)
                    .find_map(|table| claim_review(state, table))
            })
    }

    pub(super) fn claim_flush(&self, state: &mut State, table: &TableState) -> Option<Job> {
        typed!(&table.version, version => {
            let oldest = version.memtables.len() - 1;
            (oldest > 0 && !state.table(table.info.id).is_flushing()).then(|| {
                let rebuild = Rebuild { filtered: !version.runs.is_empty(), long: false };
                claim_layers(state, table.info.id, version.part(oldest..oldest + 1, 0..0), Task::Rebuild(rebuild))
            })
        })
    }

    fn claim_merge(&self, state: &mut State, table: &TableState, may_be_long: bool) -> Option<Job> {
        let work = state.table(table.info.id);
        if !self.options.merging || work.compactions > 0 {
            return None;
        }
        typed!(&table.version, version => {
            let shapes: Vec<RunShape> = version.runs.iter().map(RunShape::of).collect();
            let is_long = |runs: &Range<usize>| {
                shapes[runs.clone()].iter().map(|run| run.size).sum::<u64>() > SHORT_MERGE * self.options.memtable_bytes as u64
            };
            let allowed = |runs: &Range<usize>| may_be_long || !is_long(runs);
            let all = (self.needs_rebuild(version, work) && !shapes.iter().any(|run| work.is_busy(run.id))).then_some(0..shapes.len());
            let runs = all.filter(allowed).or_else(|| levels::due_merge(&shapes, |run| work.is_busy(run), &self.options).filter(allowed))?;
            let long = is_long(&runs);
            Some(claim_runs(state, table.info.id, version, runs, long))
        })
    }

    /// The share of dead entries that a table may keep.
    pub(super) fn dead_share(&self, work: &TableWork) -> f64 {
        let share = self.options.dead_share;
        if work.quiet_ticks >= TableWork::DORMANT_TICKS && share < 1.0 {
            share * DORMANT_FRACTION
        } else {
            share
        }
    }

    /// Whether the dead entries in the runs take too much space, or have cost reads too much time.
    fn needs_rebuild<K: RawKey + ?Sized>(&self, version: &Version<K>, work: &TableWork) -> bool {
        let entries: u64 = version.runs.iter().map(|run| run.file.len as u64).sum();
        let live = version.runs.iter().map(Run::weight).sum::<i64>().max(0) as u64;
        let jumps = version.jumps.as_ref().map_or(0, |jumps| jumps.count());
        let dead = entries.saturating_sub(live);
        (dead as f64 > self.dead_share(work) * entries as f64
            || (dead > 0 && jumps > entries / ENTRIES_PER_JUMP))
            && self.options.dead_share < 1.0
            && live <= MAX_RUN_ENTRIES as u64
    }

    /// Follows a change of the layers: measures the pressure anew, and wakes the workers.
    pub(super) fn reconsider(&self, state: &mut State) {
        let along = |count: usize, range: Range<usize>| {
            count.saturating_sub(range.start) as f64 / range.len() as f64
        };
        state.pressure = along(self.log.file_starts().len(), LOG_FILES);
        let claims = state.tables.values().flat_map(|work| &work.claims);
        let kept =
            claims.map(|claim| claim.removal_bytes).sum::<usize>() / self.options.memtable_bytes;
        state.pressure = state.pressure.max(along(kept, KEPT_REMOVALS));
        for table in &self.current.read().tables {
            typed!(&table.version, version => {
                state.pressure = state.pressure.max(along(version.memtables.len() - 1, FROZEN_MEMTABLES));
                if self.options.merging && version.runs.len() > EXCESS_RUNS.start {
                    let shapes: Vec<RunShape> = version.runs.iter().map(RunShape::of).collect();
                    state.pressure = state.pressure.max(along(levels::excess_runs(&shapes, &self.options), EXCESS_RUNS));
                }
            });
        }
        self.workers.wake();
    }
}

impl State {
    pub(super) fn claim_checkpoint(&mut self) -> Job {
        self.manifest_stale = false;
        self.running += 1;
        Job::Checkpoint
    }
}

/// Claims a merge of some neighbouring runs, none of which is busy.
pub(super) fn claim_runs<K: TableKey + ?Sized>(
    state: &mut State,
    table: u64,
    version: &Version<K>,
    runs: Range<usize>,
    long: bool,
) -> Job {
    let rebuild = Rebuild {
        filtered: runs.end < version.runs.len(),
        long,
    };
    claim_layers(
        state,
        table,
        version.part(0..0, runs),
        Task::Rebuild(rebuild),
    )
}

fn claim_review(state: &mut State, table: &TableState) -> Option<Job> {
    let work = state.table(table.info.id);
    typed!(&table.version, version => {
        let at = version.runs.iter().position(|run| run.wants_review() && !work.is_busy(run.file.id) && work.compactions == 0)?;
        Some(claim_layers(state, table.info.id, version.part(0..0, at..at + 1), Task::Review))
    })
}

fn claim_layers<K: TableKey + ?Sized>(
    state: &mut State,
    table: u64,
    inputs: Version<K>,
    task: Task,
) -> Job {
    let id = state.take_run_id();
    let runs = inputs.runs.iter().map(|run| run.file.id).collect();
    state.table(table).claims.push(Claim {
        job: id,
        runs,
        removals: Vec::new(),
        removal_bytes: 0,
    });
    state.running += 1;
    Job::Layers {
        id,
        table,
        inputs: K::wrap(inputs),
        task,
    }
}
