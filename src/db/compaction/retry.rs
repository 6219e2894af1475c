//! Finding room for a commit, a flush or a compaction that a caller waits for, when the disk is full.

use rankstore_storage::sync::MutexGuard;

use super::policy::space::Effort;
use super::reserve::{BLOCK_BYTES, MARGIN_FRACTION};
use crate::Result;
use crate::db::engine::Engine;
use crate::db::op::{Intent, Write};
use crate::db::state::{Guard, State};

/// Room for a small commit in the log.
const SMALL_LOAN_BYTES: u64 = 16 * BLOCK_BYTES;

impl Engine {
    /// Makes an `attempt` at some `writes`, which changes nothing if it fails. If the disk is full, it makes
    /// room and tries again.
    #[inline]
    pub(in crate::db) fn with_room<T>(
        &self,
        intent: Intent,
        writes: &[Write<'_>],
        attempt: impl Fn() -> Result<T>,
    ) -> Result<T> {
        match attempt() {
            Err(error) if error.is_disk_full() && self.folder.ensure_not_halted().is_ok() => {
                let frees_files = (writes.iter())
                    .any(|write| self.state.lock().catalog.is_part_removed_by(write));
                let intent = if frees_files {
                    intent.freeing_files()
                } else {
                    intent
                };
                self.retry_with_room(intent, &attempt)
            }
            result => result,
        }
    }

    #[cold]
    fn retry_with_room<T>(&self, intent: Intent, attempt: &dyn Fn() -> Result<T>) -> Result<T> {
        self.keep_while_writing()?;
        let state = &mut self.state.lock();
        state.space.is_tight = true;
        if intent == Intent::Adds {
            // A job may have filled the disk only for the moment, and must not do so again just now.
            self.reclaim(state);
            state.scheduler.pause();
            while state.scheduler.is_running() && !state.space.is_lent() {
                self.job_ended.wait(state);
            }
            return MutexGuard::unlocked(state, attempt);
        }
        while state.space.is_lent() {
            self.job_ended.wait(state);
        }
        // Where reclaiming has not made the reserve whole, it is not tried again for every block of the log.
        let (goal, mark) = (state.space.goal, state.space.room_reclaimed);
        if state.space.reserve.bytes() < goal.min(mark) - goal.min(mark) / MARGIN_FRACTION {
            self.reclaim(state);
        }
        let attempt = |state: &mut Guard<'_>| {
            let left = self.left_by(state, intent, goal);
            // Taking space back is slow on some file systems, so a small loan is tried first.
            let most_left = state.space.reserve.bytes().saturating_sub(SMALL_LOAN_BYTES);
            if most_left > left {
                self.hold_back(state, most_left)?;
                match MutexGuard::unlocked(state, attempt) {
                    Err(error) if error.is_disk_full() => {}
                    result => return result,
                }
            }
            self.hold_back(state, left)?;
            MutexGuard::unlocked(state, attempt)
        };
        self.borrowing(state, |state| match attempt(state) {
            Err(error)
                if error.is_disk_full()
                    && state.space.has_changed
                    && self.reclaim_up_to(state, Effort::Pressed) =>
            {
                attempt(state)
            }
            result => result,
        })
    }

    fn is_low(&self, state: &State) -> bool {
        state.space.is_lent() || self.room() < state.space.goal
    }

    /// Frees what it can before a load, which cannot be tried twice.
    pub(in crate::db) fn reclaim_if_low(&self, state: &mut Guard<'_>) {
        if state.space.is_tight || self.is_low(state) {
            self.reclaim(state);
        }
    }

    /// Does a part of a large commit, which cannot be tried twice. If that only removes data and the disk
    /// may not have room for it, it has the reserve from the start.
    pub(in crate::db) fn with_room_from_the_start<T>(
        &self,
        intent: Intent,
        work: impl FnOnce() -> T,
    ) -> T {
        if intent == Intent::Adds || !self.is_low(&self.state.lock()) {
            return work();
        }
        self.borrowing(&mut self.state.lock(), |state| {
            self.hold_back_last(state);
            MutexGuard::unlocked(state, work)
        })
    }

    /// Refuses such a commit, once its files are written, if they have taken more of the reserve than it may.
    pub(in crate::db) fn ensure_reserve_left(&self, intent: Intent) -> Result<()> {
        let state = &mut self.readmit()?;
        match intent {
            Intent::Adds => self.await_reserve(state),
            Intent::Removes { .. } if state.space.is_lent_here() => {
                let left = self.left_by(state, intent, state.space.goal);
                self.hold_back(state, left)?;
                // Its manifest may take any of that.
                self.hold_back(state, 0)
            }
            Intent::Removes { .. } => Ok(()),
        }
    }

    /// Does `upkeep` that a caller waits for. If the disk is full, it goes on in the reserve's space for
    /// as long as that frees more.
    pub(in crate::db) fn with_room_for_upkeep(
        &self,
        state: &mut Guard<'_>,
        mut upkeep: impl FnMut(&mut Guard<'_>) -> Result<()>,
    ) -> Result<()> {
        match upkeep(state) {
            Err(error) if error.is_disk_full() && self.folder.ensure_not_halted().is_ok() => {}
            result => return result,
        }
        self.borrowing(state, |state| {
            self.reclaim_up_to(state, Effort::Pressed);
            loop {
                match upkeep(state) {
                    Err(error)
                        if error.is_disk_full() && self.reclaim_up_to(state, Effort::Pressed) => {}
                    result => return result,
                }
            }
        })
    }
}
