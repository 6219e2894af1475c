//! Keeping disk space in reserve, so that data can be removed from a full disk.
//!
//! To free space the store must first write: a record to the log, a manifest, and what is left of a part
//! or of a memtable. The reserve always has room for the first two. The third can be as large as a part,
//! so room for it is taken only once the disk is nearly full.
//!
//! The reserve comes before new data. While it is short of its goal, writes that add data are refused.

use crate::Result;
use crate::db::engine::Engine;
use crate::db::op::Intent;
use crate::db::state::State;
use crate::part::PartSettings;
use crate::version::any::typed;

/// A file takes whole blocks, of this size on most disks.
pub const BLOCK_BYTES: u64 = 4096;

/// Room for some deletes in the log, and for the last blocks of a few new files.
const DELETES_BYTES: u64 = 8 * BLOCK_BYTES;

/// Room in the log for some range removals, and then for those removals and drops that free files.
const RANGES_BYTES: u64 = 2 * BLOCK_BYTES;
const FREEING_BYTES: u64 = 2 * BLOCK_BYTES;

/// A disk with less room than this is nearly full. It is eight of the largest parts.
const NEARLY_FULL_BYTES: u64 = 2 << 30;

/// A disk is tight once it has room for fewer than two reserves, and until it has room for five. That is
/// enough for the reserve itself, and for any merge.
const TIGHT_RESERVES: u64 = 2;
const AMPLE_RESERVES: u64 = 5;

/// More than a manifest needs for a table beside its names, for a part, and for a hidden interval.
const TABLE_BYTES: usize = 64;
const PART_BYTES: usize = 24;
const INTERVAL_BYTES: usize = 20;

/// The goal is reviewed whenever the log has grown by this fraction. Removals may use up the same
/// fraction of the reserve before space is reclaimed. The goal has a margin for each.
pub const MARGIN_FRACTION: u64 = 8;

/// What a store needs in order to free space.
pub struct Needs {
    /// For range removals and drops, and for the manifest that then deletes files. Nothing else may take it.
    pub last: u64,
    /// For those, and for some deletes.
    least: u64,
    /// For those, and for rewriting any one part or all memtables.
    most: u64,
}

impl Needs {
    fn of(state: &State, log_bytes: u64, settings: &PartSettings) -> Self {
        let (mut manifest, mut flushes, mut largest_part) =
            (state.files.history_bytes, log_bytes, 0);
        for table in state.catalog.tables() {
            manifest += TABLE_BYTES + table.info.name.len() + table.info.key_type.len();
            typed!(&table.version, version => {
                for memtable in version.memtables.iter().map(|it| it.fill).filter(|it| it.entries > 0) {
                    // Many keys wait in a temporary file.
                    let keys = memtable.key_bytes;
                    let waiting = if keys > settings.section_bytes { keys.min(memtable.charge) } else { 0 };
                    flushes += BLOCK_BYTES + waiting as u64;
                }
                for run in &version.runs {
                    manifest += run.slots().len() * PART_BYTES + run.hidden.count() * INTERVAL_BYTES;
                }
                let parts = version.parts().map(|part| part.rewrite_bytes(settings) + part.file.value_file_bytes);
                largest_part = parts.fold(largest_part, u64::max);
            });
        }
        // The manifest has a spare.
        let last = RANGES_BYTES
            + FREEING_BYTES
            + 2 * (manifest as u64).max(1).next_multiple_of(BLOCK_BYTES);
        let least = last + DELETES_BYTES;
        let rewrite = flushes.max(largest_part);
        Self {
            last,
            least,
            most: least + (rewrite + 2 * rewrite / MARGIN_FRACTION) / BLOCK_BYTES * BLOCK_BYTES,
        }
    }
}

impl Engine {
    pub(in crate::db) fn needs(&self, state: &State) -> Needs {
        Needs::of(state, self.log.bytes(), &self.settings)
    }

    /// Takes the space that the last writer had in reserve, and then what is needed now.
    pub(in crate::db) fn take_up_reserve(&self, state: &mut State) {
        drop(self.refill_reserve(state));
        self.review_reserve(state);
    }

    /// Works out the reserve's goal anew, and meets it if the disk allows.
    pub(in crate::db) fn review_reserve(&self, state: &mut State) {
        if !self.is_keeper() {
            state.space.review_after = u64::MAX;
            return;
        }
        if state.space.is_lent() || state.has_released {
            return;
        }
        let (Needs { last, least, most }, space) = (self.needs(state), &mut state.space);
        let (held, available) = (space.reserve.bytes(), self.folder.available());
        let room = available.map_or(u64::MAX, |available| held.saturating_add(available));
        // Where there is not room for all, half is left to the writers.
        let wanted = match room {
            NEARLY_FULL_BYTES.. => least,
            _ if most <= room => most,
            _ => (room / 2).max(space.goal).clamp(least, most),
        };
        if wanted < space.goal / 2 {
            space.goal = wanted;
        }
        if wanted > space.goal && space.reserve.resize(wanted).is_ok() {
            space.goal = wanted;
        }
        space.goal = space.goal.max(least);
        // A review goes over all tables, so a store with many waits longer. It has more room to spare too.
        space.review_after = BLOCK_BYTES.max(self.log.bytes().max(last / 2) / MARGIN_FRACTION);
        let reserves = match space.is_tight {
            true => AMPLE_RESERVES,
            false => TIGHT_RESERVES,
        };
        space.is_tight = room < reserves * most;
        // The next write that adds data tries again, and reports the failure.
        drop(self.refill_reserve(state));
        self.tell_of_keeping(state);
    }

    /// How much of a reserve with this `goal` a commit must leave.
    ///
    /// Tombstones free nothing until a part is written again, so they leave room for the share of a part
    /// that stays alive. Range removals may go a little further. One that frees a file leaves only what
    /// the manifest needs that deletes it.
    pub(super) fn left_by(&self, state: &State, intent: Intent, goal: u64) -> u64 {
        let Needs { last, least, .. } = self.needs(state);
        let deletes = match intent {
            Intent::Adds => return goal,
            Intent::Removes {
                frees_files: true, ..
            } => return last - FREEING_BYTES - RANGES_BYTES,
            Intent::Removes { deletes, .. } => deletes,
        };
        let lengths =
            (state.catalog.tables()).map(|table| typed!(&table.version, version => version.len));
        let alive = (1.0 - deletes as f64 / lengths.sum::<u64>().max(1) as f64).max(0.0);
        let part = goal.saturating_sub(least) * MARGIN_FRACTION / (MARGIN_FRACTION + 2);
        let left = last + (part as f64 * alive) as u64 / BLOCK_BYTES * BLOCK_BYTES;
        if deletes == 0 {
            left - RANGES_BYTES
        } else {
            left
        }
    }

    /// Brings the reserve to its goal, or as near as it gets. It fails only if the disk is full.
    pub(in crate::db) fn refill_reserve(&self, state: &mut State) -> Result<()> {
        let space = &mut state.space;
        if space.reserve.bytes() == space.goal || !self.is_keeper() {
            return Ok(());
        }
        let before = space.reserve.bytes();
        let filled = space.reserve.fill_toward(space.goal);
        if space.reserve.bytes() > before {
            // A reader may have let go of deleted files, so compactions may fit that did not.
            space.set_reclaimable(true);
        }
        match filled {
            Err(error) if error.is_disk_full() => {
                space.is_tight = true;
                Err(error.into())
            }
            Err(error) => {
                // No write is refused for that. The next review tries again.
                log::warn!("no disk space is kept in reserve: {error}");
                space.goal = space.reserve.bytes();
                Ok(())
            }
            Ok(()) => {
                space.room_reclaimed = u64::MAX;
                Ok(())
            }
        }
    }
}
