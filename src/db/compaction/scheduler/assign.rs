//! Handing out jobs, and taking them back.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::claim::{Claim, Purpose};
use super::{Aim, Job, Scheduler, Task};
use crate::db::catalog::{Catalog, TableState};
use crate::db::compaction::policy::Demand;
use crate::version::action::OwnedBounds;
use crate::version::any::{TableKey, typed};

/// So many small flushes share their syncs. Each keeps a file or two open until then.
const FLUSHES_AT_ONCE: usize = 16;

/// How many workers merge for one store at once. One more flushes.
const MERGERS: usize = 2;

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

impl Scheduler {
    /// The role of a worker that should be started, if there is work that none is there for. With `has_chore`
    /// a flusher is wanted in any case.
    pub fn hire(&mut self, has_chore: bool) -> Option<Role> {
        let [flushers, mergers] = self.workers;
        let is_rested = self.rest_ticks == 0;
        let has_flushes = !self.flushes.is_empty() || self.is_manifest_due(self.is_lull());
        let is_free = |&id: &u64| !self.is_claimed(id, Purpose::Compaction);
        let merging = (self.claims.iter()).filter(|claim| claim.purpose == Purpose::Compaction);
        let merges = self
            .compactions
            .iter()
            .filter(is_free)
            .take(MERGERS)
            .count()
            + merging.count();
        let role = if flushers == 0 && (has_chore || (is_rested && has_flushes)) {
            Role::Flusher
        } else if is_rested && !self.compactions.is_empty() && mergers < merges.min(MERGERS) {
            Role::Merger
        } else {
            return None;
        };
        self.workers[usize::from(role == Role::Merger)] += 1;
        Some(role)
    }

    /// Says that a worker has left.
    pub fn dismiss(&mut self, role: Role) {
        self.workers[usize::from(role == Role::Merger)] -= 1;
    }

    /// A manifest waits while more is coming, unless it frees much or has waited long.
    fn is_manifest_due(&self, is_lull: bool) -> bool {
        let is_pressing = self.manifest.is_due || self.would_manifest_free_much();
        self.manifest.is_stale && (is_lull || (is_pressing && self.manifest.running == 0))
    }

    pub fn claim(&mut self, catalog: &Catalog, role: Role) -> Option<Job> {
        if self.rest_ticks > 0 && role != Role::Relief {
            return None;
        }
        if role != Role::Merger && self.is_manifest_due(false) {
            return Some(self.claim_manifest());
        }
        let flushes = (role != Role::Merger).then(|| self.claim_flushes(catalog, None));
        let job = flushes.flatten().or_else(|| match role {
            Role::Flusher => None,
            _ => self.claim_compaction(catalog, role == Role::Relief),
        });
        let is_lull = self.is_lull() || role == Role::Relief;
        job.or_else(|| (self.manifest.is_stale && is_lull).then(|| self.claim_manifest()))
    }

    pub fn claim_manifest(&mut self) -> Job {
        let need = &mut self.manifest;
        (need.is_stale, need.is_due, need.frees) = (false, false, 0);
        need.running += 1;
        self.running += 1;
        Job::Manifest
    }

    /// Claims the oldest frozen memtables of some tables, or of `only` one.
    pub fn claim_flushes(&mut self, catalog: &Catalog, only: Option<u64>) -> Option<Job> {
        let (mut tasks, mut charge) = (Vec::new(), 0);
        while tasks.len() < FLUSHES_AT_ONCE && charge < self.rules.memtable_bytes as usize / 4 {
            let is_free = |id: u64| {
                only.is_none_or(|only| only == id) && !Claim::any(&self.claims, id, Purpose::Flush)
            };
            let Some(id) = self.flushes.take(is_free) else {
                break;
            };
            let Some(table) = catalog.table(id) else {
                continue;
            };
            typed!(&table.version, version => if let [_, .., oldest] = &version.memtables[..] {
                let count = version.memtables.len();
                charge += oldest.fill.charge;
                tasks.push(self.claim_task(table, count - 1..count, Purpose::Flush));
            });
        }
        self.running += usize::from(!tasks.is_empty());
        (!tasks.is_empty()).then_some(Job::Flush(tasks))
    }

    /// Claims a compaction in the table that has waited longest, of all or of those that hold writers up.
    pub fn claim_compaction(&mut self, catalog: &Catalog, only_behind: bool) -> Option<Job> {
        loop {
            let id = self.compactions.take(|id| {
                (!only_behind || self.pressure.is_behind(id))
                    && !Claim::any(&self.claims, id, Purpose::Compaction)
            })?;
            let Some(work) = self.tables.get(&id) else {
                continue;
            };
            let demand = Demand::Upkeep {
                pace: work.pace(),
                credit: work.credit,
            };
            return self.claim_runs(catalog, id, Purpose::Compaction, Aim::Shape(demand));
        }
    }

    /// Claims a compaction in the table's runs on that side of its barrier which `purpose` names.
    pub fn claim_runs(
        &mut self,
        catalog: &Catalog,
        id: u64,
        purpose: Purpose,
        aim: Aim,
    ) -> Option<Job> {
        let (table, barrier) = (
            catalog.table(id)?,
            self.tables.get(&id)?.barrier.unwrap_or(0),
        );
        let reach = typed!(&table.version, version => {
            let newer = version.runs.partition_point(|run| run.age >= barrier);
            if purpose == Purpose::Request { newer..version.runs.len() } else { 0..newer }
        });
        let task = self.claim_task(table, 0..0, purpose);
        self.running += 1;
        Some(Job::Compaction { task, reach, aim })
    }

    fn claim_task(
        &mut self,
        table: &TableState,
        memtables: Range<usize>,
        purpose: Purpose,
    ) -> Task {
        let claim = Claim::new(self.next_id.fetch_add(1, Relaxed), table.info.id, purpose);
        let task = Task {
            id: claim.id,
            info: Arc::clone(&table.info),
            inputs: typed!(&table.version, version => TableKey::wrap(version.some_layers(memtables, 0..version.runs.len()))),
            cancelled: Arc::clone(&claim.cancelled),
        };
        self.claims.push(claim);
        task
    }

    pub fn is_claimed(&self, table: u64, purpose: Purpose) -> bool {
        Claim::any(&self.claims, table, purpose)
    }

    /// The ranges that have left a task's table since it began, or `None` if the table has been dropped.
    pub fn removed_during(&self, task: &Task) -> Option<&[OwnedBounds]> {
        let claim = self.claims.iter().find(|claim| claim.id == task.id)?;
        (!task.is_cancelled()).then_some(&claim.removals.ranges)
    }

    /// Gives up a job's claims. A compaction that has `found_work`, done or not, is followed by another.
    pub fn release(&mut self, catalog: &Catalog, job: &Job, found_work: bool, has_failed: bool) {
        if let Job::Manifest = job {
            self.manifest.running -= 1;
            self.manifest.is_stale |= has_failed;
        }
        for task in job.tasks() {
            let claim = self
                .claims
                .extract_if(.., |claim| claim.id == task.id)
                .next();
            match (
                claim.map(|claim| claim.purpose),
                self.tables.get_mut(&task.info.id),
            ) {
                (Some(Purpose::Compaction), Some(_)) if found_work => {
                    self.compactions.push(task.info.id)
                }
                (Some(Purpose::Request), Some(work)) => work.is_served = !found_work,
                _ => {}
            }
            self.take_stock(catalog, task.info.id);
        }
        if has_failed {
            self.rest_ticks = 1 << self.failures.min(6);
            self.failures += 1;
        }
    }

    /// Says that a job which has been released holds nothing any more.
    pub fn end(&mut self) {
        self.running -= 1;
    }
}

/// A caller that asks for compactions puts a *barrier* above the runs that the table has. The caller works below it,
/// and so comes to an end however much is written meanwhile. The workers go on above it.
impl Scheduler {
    /// False if another caller's is there.
    pub fn raise_barrier(&mut self, id: u64) -> bool {
        let Some(work) = self.tables.get_mut(&id) else {
            return true;
        };
        let is_free = work.barrier.is_none();
        if is_free {
            (work.barrier, work.is_served) = (Some(self.next_id.fetch_add(1, Relaxed)), false);
        }
        is_free
    }

    /// Whether nothing is left to do below the barrier.
    pub fn is_served(&self, id: u64) -> bool {
        self.tables.get(&id).is_none_or(|work| work.is_served)
    }

    /// Whether a job that began before the barrier is still under way.
    pub fn is_busy_below_barrier(&self, id: u64) -> bool {
        let barrier = self.tables.get(&id).and_then(|work| work.barrier);
        (self.claims.iter()).any(|claim| claim.table == id && Some(claim.id) < barrier)
    }

    pub fn lift_barrier(&mut self, id: u64) {
        if let Some(work) = self.tables.get_mut(&id) {
            work.barrier = None;
            // What came meanwhile has not yet been weighed against the older runs.
            self.compactions.push(id);
        }
    }
}
