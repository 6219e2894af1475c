//! The engine's bookkeeping. None of it is stored.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::store::memtable::Garbage;
use crate::store::op::{ByteBounds, OwnedBounds};
use crate::{Error, Result};

#[derive(Default)]
pub struct State {
    pub tables: BTreeMap<u64, TableWork>,
    pub next_run: u64,
    /// Runs that the catalog has dropped, and the durable manifest may still name.
    pub obsolete: Vec<u64>,
    /// Whether a new manifest would name other runs, or free some log.
    pub manifest_stale: bool,
    /// How many jobs are under way.
    pub running: usize,
    /// The charge of the commits in the last log file.
    pub unrotated: usize,
    /// How far the jobs are behind: writers are slowed above 0, and stopped from 1 on.
    pub pressure: f64,
    /// The slowing that writers have earned, and not yet slept off.
    pub owed: Duration,
    pub stalls: Stalls,
    /// The failure of a job, for the next write to report.
    pub failure: Option<Error>,
    /// Jobs that have failed since a flush or merge last succeeded.
    pub failures: u32,
    /// Clock ticks before workers try again after a failure.
    pub rest_ticks: u32,
    pub garbage: Garbage,
    pub closed: bool,
}

#[derive(Clone, Copy, Default)]
pub struct Stalls {
    pub count: u64,
    pub time: Duration,
}

#[derive(Default)]
pub struct TableWork {
    pub claims: Vec<Claim>,
    /// How many callers wait to compact it. Meanwhile no other merge starts.
    pub compactions: usize,
    /// Clock ticks since it was written to.
    pub quiet_ticks: u32,
    pub counters: Counters,
}

/// What has happened to a table since the database was opened.
#[derive(Clone, Copy, Default)]
pub struct Counters {
    pub flushes: u64,
    pub merges: u64,
    pub retunings: u64,
    pub bytes_ingested: u64,
    pub bytes_written: u64,
}

/// The layers that a job under way is working on.
pub struct Claim {
    pub job: u64,
    /// With no runs, it is a flush of the oldest memtable.
    pub runs: Vec<u64>,
    /// The range removals since the job began, for its output. They are kept as keys: positions in
    /// one input say nothing of the keys that other inputs have between them.
    pub removals: Vec<OwnedBounds>,
    /// The memory that those take.
    pub removal_bytes: usize,
}

impl Claim {
    pub fn note_removal(&mut self, (start, end): ByteBounds<'_>) {
        let mut key_bytes = 0;
        let bounds = [start, end].map(|bound| {
            bound.map(|key| {
                key_bytes += key.len();
                key.to_vec()
            })
        });
        self.removal_bytes += size_of_val(&bounds) + key_bytes;
        self.removals.push(bounds);
    }
}

impl State {
    pub fn table(&mut self, id: u64) -> &mut TableWork {
        self.tables.entry(id).or_default()
    }

    /// A number for a new run, or for a job that may make one.
    pub fn take_run_id(&mut self) -> u64 {
        self.next_run += 1;
        self.next_run - 1
    }

    /// Ends a job's claim, unless its table has been dropped.
    pub fn release(&mut self, table: u64, job: u64) -> Option<Claim> {
        let claims = &mut self.tables.get_mut(&table)?.claims;
        claims
            .iter()
            .position(|claim| claim.job == job)
            .map(|at| claims.remove(at))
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

    pub fn is_idle(&self) -> bool {
        self.quiet_ticks >= Self::IDLE_TICKS
    }

    pub fn is_busy(&self, run: u64) -> bool {
        self.claims.iter().any(|claim| claim.runs.contains(&run))
    }

    pub fn is_flushing(&self) -> bool {
        self.claims.iter().any(|claim| claim.runs.is_empty())
    }
}
