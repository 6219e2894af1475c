//! The engine's bookkeeping. None of it is stored.

mod claim;
mod queue;
mod removals;
mod space;

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

pub use claim::{Claim, Purpose};
pub use removals::Removals;
pub use space::Space;

use self::queue::Queue;
use super::compaction::policy::Pace;
use crate::memtable::Garbage;
use crate::part::{Part, RawKey};
use crate::{Error, Result};

pub struct State {
    pub tables: BTreeMap<u64, TableWork>,
    /// Tables that may have a memtable to flush.
    pub flushes: Queue,
    /// Tables in which the policy may find a compaction.
    pub compactions: Queue,
    pub claims: Vec<Claim>,
    /// How many jobs are under way.
    pub running: usize,
    /// Parts that the catalog has dropped, and the durable manifest may still name.
    pub obsolete: Vec<u64>,
    /// The value files that such parts referred to. Others may still.
    pub let_go: BTreeSet<u64>,
    /// How often new parts have been written.
    pub batches: u64,
    /// Whether a new manifest would name other parts, or free some log.
    pub manifest_stale: bool,
    /// About the bytes that it would free.
    pub reclaimable: u64,
    /// Whether it has waited long enough.
    pub manifest_due: bool,
    /// The charge of the commits in the last log file.
    pub unrotated: usize,
    /// How far the jobs are behind: writers are slowed above 0, and stopped from 1 on.
    pub pressure: f64,
    /// The same for each table that has any.
    pub behind: BTreeMap<u64, f64>,
    /// The slowing that writers have earned, and not yet slept off.
    pub owed: Duration,
    pub stalls: Stalls,
    /// When a commit last made a reader wait.
    pub held_up_reader: Option<Instant>,
    /// The failure of a job, for the next write to report.
    pub failure: Option<Error>,
    /// Jobs that have failed since a flush or merge last succeeded.
    pub failures: u32,
    /// Clock ticks before workers try again after a failure.
    pub rest_ticks: u32,
    /// The bytes of all parts that have been written.
    pub written: u64,
    pub garbage: Garbage,
    /// How often a compaction has changed the runs of a table, or ruled a merge out.
    pub rearranged: u64,
    pub space: Space,
    /// Whether closing has begun.
    pub closed: bool,
    /// Whether it has ended, and left the folder to the next writer.
    pub has_released: bool,
}

#[derive(Clone, Copy, Default)]
pub struct Stalls {
    pub count: u64,
    pub time: Duration,
}

#[derive(Default)]
pub struct TableWork {
    /// While a caller is served, the runs whose age is below this are that caller's.
    pub barrier: Option<u64>,
    /// Whether that caller's last compaction found nothing to do.
    pub is_served: bool,
    /// Whether the last writer left nothing to do, and nothing has been written since.
    pub is_settled: bool,
    /// Clock ticks since it was written to.
    pub quiet_ticks: u32,
    /// What reads have wasted, and no merge has yet been paid with.
    pub credit: u64,
    /// The hidden bytes that the policy was last called for.
    pub hidden_seen: u64,
    pub counters: Counters,
}

/// What has happened to a table since the database was opened.
#[derive(Clone, Copy, Default)]
pub struct Counters {
    pub flushes: u64,
    pub merges: u64,
    pub moves: u64,
    pub retunings: u64,
    pub bytes_ingested: u64,
    pub bytes_written: u64,
}

impl State {
    pub fn new(space: Space) -> Self {
        Self {
            tables: BTreeMap::new(),
            flushes: Queue::default(),
            compactions: Queue::default(),
            claims: Vec::new(),
            running: 0,
            obsolete: Vec::new(),
            let_go: BTreeSet::new(),
            batches: 0,
            manifest_stale: false,
            reclaimable: 0,
            manifest_due: false,
            unrotated: 0,
            pressure: 0.0,
            behind: BTreeMap::new(),
            owed: Duration::ZERO,
            stalls: Stalls::default(),
            held_up_reader: None,
            failure: None,
            failures: 0,
            rest_ticks: 0,
            written: 0,
            garbage: Garbage::new(),
            rearranged: 0,
            space,
            closed: false,
            has_released: false,
        }
    }

    /// Changes a table's counters, unless it has been dropped.
    pub fn count(&mut self, table: u64, change: impl FnOnce(&mut Counters)) {
        if let Some(work) = self.tables.get_mut(&table) {
            change(&mut work.counters);
        }
    }

    /// Tells of a part that has left the catalog.
    pub fn retire<K: RawKey + ?Sized>(&mut self, part: &Part<K>) {
        self.obsolete.push(part.file.id);
        self.space.shortfalls.remove(&part.file.id);
        self.let_go
            .extend(part.file.summary.shares.iter().map(|share| share.id));
        self.reclaimable += part.disk_bytes() + part.file.value_file_bytes;
        self.manifest_stale = true;
    }

    pub fn claim(&self, id: u64) -> Option<&Claim> {
        self.claims.iter().find(|claim| claim.id == id)
    }

    /// Ends a claim, and says what it was for.
    pub fn release(&mut self, id: u64) -> Option<Purpose> {
        let at = self.claims.iter().position(|claim| claim.id == id)?;
        Some(self.claims.swap_remove(at).purpose)
    }

    pub fn ensure_open(&self) -> Result<()> {
        if self.closed {
            Err(Error::Closed)
        } else {
            Ok(())
        }
    }
}

impl TableWork {
    /// A table is idle after a whole tick with no write.
    const IDLE_TICKS: u32 = 2;

    /// After this many, the pause is taken to be more than a gap between bursts of writes.
    pub const DORMANT_TICKS: u32 = 20;

    pub fn pace(&self) -> Pace {
        match self.quiet_ticks {
            ..Self::IDLE_TICKS => Pace::Busy,
            Self::IDLE_TICKS..Self::DORMANT_TICKS => Pace::Idle,
            Self::DORMANT_TICKS.. => Pace::Dormant,
        }
    }

    /// Tells of a write.
    #[inline]
    pub fn stir(&mut self) {
        (self.quiet_ticks, self.is_settled) = (0, false);
    }
}
