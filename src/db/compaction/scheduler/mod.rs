//! Which jobs are due, which are under way, and how far they are behind. All tables share the queues.
//!
//! The scheduler does no I/O and starts no thread. It is [told](Scheduler::note) of every edit, and it
//! [hands out](Scheduler::claim) jobs to whoever asks.

mod assign;
mod claim;
mod job;
mod pressure;
mod queue;
mod table;

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;

use rankstore_storage::shared::Ids;

pub use self::assign::Role;
use self::claim::Claim;
pub use self::claim::Purpose;
pub use self::job::{Aim, Job, Task};
use self::pressure::Pressure;
pub use self::pressure::Stalls;
use self::queue::Queue;
pub use self::table::Counters;
use self::table::TableWork;
use super::policy::{Pace, Rules};
use super::shape::table_bytes;
use crate::Error;
use crate::db::Options;
use crate::db::catalog::{Catalog, TableState};
use crate::db::edit::{Cause, Edit, TableEdit};
use crate::db::op::SchemaChange;
use crate::db::tally::Reason;
use crate::run::Run;
use crate::version::Change;
use crate::version::any::typed;

pub struct Scheduler {
    rules: Rules,
    is_merging: bool,
    /// Above the id of every part, run and claim that there has been.
    next_id: Ids,
    tables: BTreeMap<u64, TableWork>,
    /// Tables that may have a memtable to flush.
    flushes: Queue,
    /// Tables in which the policy may find a compaction.
    compactions: Queue,
    manifest: ManifestNeed,
    claims: Vec<Claim>,
    /// How many jobs are under way.
    running: usize,
    /// How many workers have been started for flushes, and for merges.
    workers: [usize; 2],
    pub pressure: Pressure,
    /// The failure of a job, for the next write to report.
    pub failure: Option<Error>,
    /// Jobs that have failed since a flush or merge last succeeded.
    failures: u32,
    /// Clock ticks before workers try again after a failure.
    rest_ticks: u32,
    /// The bytes of all parts that jobs have written.
    written: u64,
}

#[derive(Default)]
struct ManifestNeed {
    /// Whether a new manifest would name other parts, or free some log.
    is_stale: bool,
    /// About the bytes that it would free.
    frees: u64,
    /// Whether it has waited long enough.
    is_due: bool,
    /// How many jobs are writing one.
    running: usize,
}

impl Scheduler {
    /// That of a store which has just been opened. Its last writer may have left it `settled`, with nothing to do.
    pub fn new(options: &Options, next_id: Ids, catalog: &Catalog, settled: bool) -> Self {
        let mut scheduler = Self {
            rules: Rules::of(options),
            is_merging: options.merging,
            next_id,
            tables: BTreeMap::new(),
            flushes: Queue::default(),
            compactions: Queue::default(),
            manifest: ManifestNeed::default(),
            claims: Vec::new(),
            running: 0,
            workers: [0; 2],
            pressure: Pressure::default(),
            failure: None,
            failures: 0,
            rest_ticks: 0,
            written: 0,
        };
        scheduler.start_over(catalog, settled);
        scheduler
    }

    /// Goes on with a `catalog` that no edit has led to. The jobs under way come to nothing.
    pub fn start_over(&mut self, catalog: &Catalog, settled: bool) {
        (self.claims.iter()).for_each(|claim| claim.cancelled.store(true, Relaxed));
        (self.failure, self.failures, self.rest_ticks) = (None, 0, 0);
        for id in Vec::from_iter(
            self.tables
                .keys()
                .copied()
                .filter(|&id| catalog.table(id).is_none()),
        ) {
            self.tables.remove(&id);
            self.take_stock(catalog, id);
        }
        for id in catalog.tables().map(|table| table.info.id) {
            self.tables.entry(id).or_default().is_settled = settled;
            if !settled {
                self.compactions.push(id);
            }
            self.take_stock(catalog, id);
        }
    }

    /// Hears of an edit that `catalog` has just had. Says whether there may be new work, or less.
    #[inline]
    pub fn note(&mut self, edit: &Edit<'_>, catalog: &Catalog) -> bool {
        let mut has_news = false;
        for change in edit.schema {
            has_news |= self.note_schema(change, catalog);
        }
        for (id, own) in &edit.tables {
            let Some(work) = self.tables.get_mut(id) else {
                continue;
            };
            if edit.commit.is_some() {
                (work.quiet_ticks, work.is_settled) = (0, false);
            }
            match own {
                TableEdit::Write(change) => {
                    work.counters.bytes_ingested += change.ingested;
                    self.pressure.charge(change.charge);
                    if change.removals().next().is_some() {
                        has_news |= self.note_removals(*id, change, catalog);
                    }
                    continue;
                }
                TableEdit::Freeze => {}
                TableEdit::Runs { cause, written, .. } => self.note_runs(*id, *cause, *written),
            }
            self.take_stock(catalog, *id);
            has_news = true;
        }
        has_news
    }

    fn note_schema(&mut self, change: &SchemaChange, catalog: &Catalog) -> bool {
        match *change {
            SchemaChange::Create(ref info) => {
                self.tables.insert(info.id, TableWork::default());
            }
            SchemaChange::Drop(id) => {
                self.tables.remove(&id);
                let claims = self.claims.iter().filter(|claim| claim.table == id);
                claims.for_each(|claim| claim.cancelled.store(true, Relaxed));
                self.want_manifest(0);
                self.take_stock(catalog, id);
                return true;
            }
            SchemaChange::Alter(_) | SchemaChange::Compress(..) => {}
        }
        false
    }

    /// The jobs under way must make the same removals in their outputs. The policy hears once they come to enough.
    #[inline(never)]
    fn note_removals(&mut self, id: u64, change: &Change<'_>, catalog: &Catalog) -> bool {
        let (Some(table), Some(work)) = (catalog.table(id), self.tables.get_mut(&id)) else {
            return false;
        };
        for claim in self.claims.iter_mut().filter(|claim| claim.table == id) {
            let are_numbers = table.info.key_width.is_some();
            (change.removals()).for_each(|it| claim.removals.add(&it.bounds, are_numbers));
        }
        let hidden = typed!(&table.version, version => version.run_bytes().saturating_sub(table_bytes(&version.runs)));
        work.hidden_seen = work.hidden_seen.min(hidden);
        let is_enough = hidden - work.hidden_seen >= self.rules.worthwhile_bytes();
        if is_enough {
            work.hidden_seen = hidden;
            self.compactions.push(id);
        }
        is_enough
    }

    #[inline(never)]
    fn note_runs(&mut self, id: u64, cause: Cause, written: u64) {
        let Some(work) = self.tables.get_mut(&id) else {
            return;
        };
        work.counters.count(cause, written);
        match cause {
            Cause::Load { .. } => return self.compactions.push(id),
            Cause::Tidy | Cause::Retune => return,
            Cause::Move(_) => return self.want_manifest(0),
            Cause::Flush { charge } => {
                self.compactions.push(id);
                self.manifest.frees += charge;
            }
            Cause::Merge {
                reason: Reason::Reads,
                cost,
            } => {
                work.credit = work.credit.saturating_sub(cost);
            }
            Cause::Merge { .. } => {}
        }
        self.written += written;
        (self.manifest.is_stale, self.failures) = (true, 0);
    }

    /// Follows a change of one table's layers: queues its flush, and notes how far it is behind.
    fn take_stock(&mut self, catalog: &Catalog, id: u64) {
        let (Some(table), Some(work)) = (catalog.table(id), self.tables.get(&id)) else {
            return self.pressure.note_backlog(id, 0, 0);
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
        self.pressure.note_backlog(id, frozen, overdue);
    }

    /// Measures the pressure anew, given how many files the log has and whether the disk is tight.
    pub fn measure(&mut self, log_files: usize, is_tight: bool) {
        let kept: usize = self.claims.iter().map(|claim| claim.removals.bytes).sum();
        (self.pressure).measure(
            log_files,
            kept / self.rules.memtable_bytes as usize,
            is_tight,
        );
    }

    /// Says that the manifest is out of date, and that a new one `frees` about so many more bytes.
    pub fn want_manifest(&mut self, frees: u64) {
        self.manifest.is_stale = true;
        self.manifest.frees += frees;
    }

    /// Whether a new manifest would free so much that it should not wait for a lull.
    pub fn would_manifest_free_much(&self) -> bool {
        self.manifest.is_stale && self.manifest.frees >= self.rules.memtable_bytes / 2
    }

    /// Lets one tick of the clock pass.
    pub fn tick(&mut self, catalog: &Catalog) {
        self.rest_ticks = self.rest_ticks.saturating_sub(1);
        self.manifest.is_due = self.manifest.is_stale;
        for table in catalog.tables() {
            if (self.tables.get_mut(&table.info.id)).is_some_and(|work| work.tick(table)) {
                self.compactions.push(table.info.id);
            }
        }
    }

    /// Takes every table to have been left alone for long.
    pub fn make_dormant(&mut self) {
        (self.tables.values_mut()).for_each(|work| work.quiet_ticks = TableWork::DORMANT_TICKS);
    }

    /// The same, and queues what closing should see to.
    pub fn wind_down(&mut self, catalog: &Catalog) {
        self.make_dormant();
        let is_due = |table: &&TableState| {
            let work = self.tables.get(&table.info.id);
            work.is_some_and(|work| !work.is_settled) || table.wants_review(false)
        };
        for id in Vec::from_iter(catalog.tables().filter(is_due).map(|table| table.info.id)) {
            self.compactions.push(id);
        }
    }

    /// Whether the policy has seen every table, and found nothing to do.
    pub fn is_settled(&self) -> bool {
        self.compactions.is_empty()
            && self.is_merging
            && self.tables.values().all(|work| work.barrier.is_none())
    }

    fn is_lull(&self) -> bool {
        self.running == 0 && self.compactions.is_empty() && self.flushes.is_empty()
    }

    /// Whether no more ticks would change anything.
    pub fn is_at_rest(&self) -> bool {
        self.is_lull() && !self.manifest.is_stale && self.quickest_pace() == Pace::Dormant
    }

    /// That of the table which was written to last.
    pub fn quickest_pace(&self) -> Pace {
        (self.tables.values().map(TableWork::pace).min()).unwrap_or(Pace::Dormant)
    }

    pub fn pace(&self, id: u64) -> Pace {
        self.tables.get(&id).map_or(Pace::Dormant, TableWork::pace)
    }

    /// `None` if the table has been dropped.
    pub fn counters(&self, id: u64) -> Option<Counters> {
        self.tables.get(&id).map(|work| work.counters)
    }

    /// Whether a job is under way, or a worker has been sent for.
    pub fn is_busy(&self) -> bool {
        self.running > 0 || self.workers != [0; 2]
    }

    pub fn is_manifest_stale(&self) -> bool {
        self.manifest.is_stale
    }

    pub fn is_running(&self) -> bool {
        self.running > 0
    }

    pub fn is_failing(&self) -> bool {
        self.failures > 0
    }

    /// The bytes of all parts that jobs have written.
    pub fn written(&self) -> u64 {
        self.written
    }

    /// Keeps the workers from taking jobs until the next tick.
    pub fn pause(&mut self) {
        self.rest_ticks = self.rest_ticks.max(1);
    }

    /// Lets them go on at once, whatever has failed.
    pub fn resume(&mut self) {
        self.rest_ticks = 0;
    }
}
