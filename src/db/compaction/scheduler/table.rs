//! What the scheduler knows of one table. None of it is stored.

use crate::db::catalog::TableState;
use crate::db::compaction::policy::Pace;
use crate::db::compaction::shape::table_bytes;
use crate::db::edit::Cause;
use crate::version::any::typed;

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

    /// Lets one tick of the clock pass. Says whether the policy should see the table again.
    pub fn tick(&mut self, table: &TableState) -> bool {
        let (pace, credit) = (self.pace(), self.credit);
        self.quiet_ticks = self.quiet_ticks.saturating_add(1);
        // No saving is worth more than one rewrite of the table.
        self.credit = typed!(&table.version, version => {
            credit.saturating_add(version.hints.take_wasted()).min(table_bytes(&version.runs))
        });
        table.wants_review(true) || self.credit > credit || (self.pace() > pace && !self.is_settled)
    }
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
    /// How often its runs have changed, for whatever cause.
    pub rearrangements: u64,
}

impl Counters {
    pub(super) fn count(&mut self, cause: Cause, written: u64) {
        self.bytes_written += written;
        self.rearrangements += 1;
        match cause {
            Cause::Flush { .. } => self.flushes += 1,
            Cause::Load { ingested } => self.bytes_ingested += ingested,
            Cause::Merge { .. } => self.merges += 1,
            Cause::Move(parts) => self.moves += parts,
            Cause::Retune => self.retunings += 1,
            Cause::Tidy => {}
        }
    }
}
