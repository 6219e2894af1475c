//! Working on a full disk, in the space of the [reserve](super::reserve).
//!
//! One thread at a time *borrows* the reserve: it waits for the jobs under way, shrinks the reserve, does
//! its work, and fills the reserve again. Workers and writers wait meanwhile.

use std::thread;

use rankstore_storage::sync::MutexGuard;

use super::policy::space::Effort;
use super::reserve::BLOCK_BYTES;
use super::scheduler::{Aim, Job, Purpose};
use super::shape::table_bytes;
use crate::db::engine::Engine;
use crate::db::state::{Guard, State};
use crate::memtable::ENTRY_OVERHEAD;
use crate::version::any::typed;
use crate::{Error, Result};

/// About what an entry takes in a part, beside its key and value.
const STORED_OVERHEAD: usize = 8;

/// Sizes are estimates. So a compaction that fails is planned again for an eighth less room, until so many have in a row.
const ROOM_STEPS: u64 = 8;
const MOST_FAILURES: u64 = 3;

impl Engine {
    /// Lends the reserve to `work`, which [frees](Self::hold_back) as much of it as it may use.
    pub(super) fn borrowing<T>(
        &self,
        state: &mut Guard<'_>,
        work: impl FnOnce(&mut Guard<'_>) -> T,
    ) -> T {
        while state.space.is_lent() {
            self.job_ended.wait(state);
        }
        (state.space.borrower, state.space.is_tight) = (Some(thread::current().id()), true);
        self.tell_of_keeping(state);
        while state.scheduler.is_running() {
            self.job_ended.wait(state);
        }
        let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(state)));
        state.space.borrower = None;
        // Getting the loan back is no reason to reclaim again.
        let before = (state.space.has_changed, state.space.has_garbage);
        self.review_reserve(state);
        (state.space.has_changed, state.space.has_garbage) = before;
        self.reconsider(state);
        self.job_ended.notify_all();
        result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    /// Keeps `bytes` of the reserve from its borrower. It fails if the disk has less room than that.
    pub(super) fn hold_back(&self, state: &mut State, bytes: u64) -> Result<()> {
        // A writer that has closed the store leaves its files alone.
        if state.has_released {
            return Err(Error::Closed);
        }
        match state.space.reserve.fill_toward(bytes) {
            Err(error) if error.is_disk_full() => return Err(error.into()),
            Err(error) => log::warn!("the reserve of disk space cannot be used: {error}"),
            Ok(()) => {}
        }
        Ok(())
    }

    /// Keeps only what the last removals and their manifest need, if the disk has room for that.
    pub(super) fn hold_back_last(&self, state: &mut State) {
        let last = self.needs(state).last;
        drop(self.hold_back(state, last));
    }

    /// Frees what space it can, unless nothing has changed since it last tried.
    pub(in crate::db) fn reclaim(&self, state: &mut Guard<'_>) {
        if state.space.has_changed {
            self.borrowing(state, |state| self.reclaim_up_to(state, Effort::Pressed));
        }
    }

    /// The same for a worker. It holds up the removals that it follows, so it frees only what is cheap to.
    pub(super) fn reclaim_in_background(&self, state: &mut Guard<'_>) {
        if let Ok(Some(hold)) = MutexGuard::unlocked(state, || self.stay_keeper()) {
            self.borrowing(state, |state| self.reclaim_up_to(state, Effort::Usual));
            MutexGuard::unlocked(state, || drop(hold));
        }
    }

    /// Each round lets the next have more room. A job that fails is passed over. Says whether any succeeded.
    pub(super) fn reclaim_up_to(&self, state: &mut Guard<'_>, most: Effort) -> bool {
        self.hold_back_last(state);
        let (mut has_freed, mut effort) = (false, Effort::Usual);
        while !state.has_released && self.folder.ensure_not_halted().is_ok() {
            let commits = state.space.commits;
            // What is kept for the feed gives way to the data.
            state.files.keeping.forgets = state.files.history_bytes > 0
                && (most == Effort::Pressed || self.is_pressed(state));
            let mut progressed = self.delete_unneeded(state);
            for id in state.catalog.ids() {
                progressed |= self.rewrite_dead(state, id, effort);
            }
            progressed |= self.flush_if_smaller(state);
            if progressed {
                (has_freed, effort) = (true, Effort::Usual);
                state.scheduler.resume();
            } else if effort != most && self.is_pressed(state) {
                effort = most;
            } else {
                let has_missed_any = state.space.commits != commits;
                state.space.set_reclaimable(has_missed_any);
                state.space.has_changed |= most == Effort::Usual && self.is_pressed(state);
                break;
            }
        }
        if most != Effort::Usual {
            state.space.room_reclaimed = state.space.reserve.bytes().saturating_add(self.room());
        }
        has_freed
    }

    pub(super) fn room(&self) -> u64 {
        self.folder.available().unwrap_or(u64::MAX)
    }

    /// Whether the reserve could not be made whole, if it were given back now.
    fn is_pressed(&self, state: &State) -> bool {
        self.room() < state.space.goal.saturating_sub(state.space.reserve.bytes())
    }

    fn run(&self, state: &mut Guard<'_>, job: Job) -> bool {
        let result = MutexGuard::unlocked(state, || self.execute(job));
        if let Err(error) = &result {
            log::warn!("space could not be reclaimed: {error}");
        }
        result.is_ok()
    }

    /// Writes a manifest if that lets any file go, and says whether it did.
    fn delete_unneeded(&self, state: &mut Guard<'_>) -> bool {
        let needed_from = state.catalog.unflushed().map(|(_, since)| since).min();
        if needed_from.is_none() {
            self.finish_log_file(state);
        }
        let forgets = state.files.keeping.forgets;
        if !forgets
            && state.files.obsolete.is_empty()
            && !self.log.can_trim(needed_from.unwrap_or(u64::MAX))
        {
            return false;
        }
        let manifest = state.scheduler.claim_manifest();
        drop(self.hold_back(state, 0));
        let is_published = self.run(state, manifest);
        self.hold_back_last(state);
        is_published
    }

    /// Does those compactions in one table that free space, if this thread has the reserve. Says whether there were any.
    pub(super) fn rewrite_dead(&self, state: &mut Guard<'_>, id: u64, effort: Effort) -> bool {
        let (mut progressed, mut failures) = (false, 0);
        while state.space.is_lent_here() && failures < MOST_FAILURES {
            // Each manifest lists all tables, so one is written only when a compaction may need its room.
            let most = (state.catalog.table(id)).map_or(
                0,
                |table| typed!(&table.version, version => table_bytes(&version.runs)),
            );
            if !state.files.obsolete.is_empty()
                && most > 0
                && self.room() < 2 * (most + BLOCK_BYTES)
            {
                self.delete_unneeded(state);
            }
            while state.scheduler.is_claimed(id, Purpose::Compaction) {
                self.job_ended.wait(state);
            }
            if effort == Effort::Pressed && !self.is_pressed(state) {
                break;
            }
            let progress = |state: &State| {
                let rearranged = state.scheduler.counters(id).map(|it| it.rearrangements);
                (rearranged, state.space.merges_ruled_out)
            };
            let (before, room) = (progress(state), self.room());
            let aim = Aim::Space(room - room / ROOM_STEPS * failures, effort);
            let compaction = state.claim_runs(id, Purpose::Compaction, aim);
            match compaction.map(|compaction| self.run(state, compaction)) {
                Some(false) => failures += 1,
                Some(true) if progress(state) != before => (progressed, failures) = (true, 0),
                _ => break,
            }
        }
        progressed
    }

    /// Flushes all memtables, if their runs will take less space than the log and the entries that they
    /// have made dead. Says whether it flushed any.
    fn flush_if_smaller(&self, state: &mut Guard<'_>) -> bool {
        let (mut cost, mut gain) = (0, self.log.bytes());
        for table in state.catalog.tables() {
            typed!(&table.version, version => for memtable in version.memtables.iter().map(|it| it.fill).filter(|it| it.entries > 0) {
                let bytes = memtable.charge.saturating_sub(memtable.entries * (ENTRY_OVERHEAD - STORED_OVERHEAD));
                cost += (bytes as u64).next_multiple_of(BLOCK_BYTES);
                gain += memtable.frees;
            });
        }
        if cost > gain {
            return false;
        }
        self.freeze_where(state, None, |_, _| true);
        let mut progressed = false;
        while let Some(flushes) = state.claim_flushes(None)
            && self.run(state, flushes)
        {
            progressed = true;
        }
        progressed
    }
}
