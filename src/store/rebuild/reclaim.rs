//! Working on a full disk, in the space of the [reserve](super::reserve).
//!
//! One thread at a time *borrows* the reserve: it waits for the jobs under way, empties the reserve, does
//! its work, and fills the reserve again. No worker and no write that adds data can take that space meanwhile.

use parking_lot::MutexGuard;

use super::job::{Aim, Job};
use super::reserve::{BLOCK_BYTES, MARGIN_FRACTION};
use crate::Result;
use crate::store::any_version::typed;
use crate::store::engine::Engine;
use crate::store::memtable::ENTRY_OVERHEAD;
use crate::store::op::Intent;
use crate::store::state::{Claim, Purpose, State};

type Guard<'a> = MutexGuard<'a, State>;

/// About what an entry takes in a part, beside its key and value.
const STORED_OVERHEAD: usize = 8;

impl Engine {
    /// Runs `work` in the reserve's space.
    fn borrowing<T>(&self, state: &mut Guard<'_>, work: impl FnOnce(&mut Guard<'_>) -> T) -> T {
        while state.space.is_lent {
            self.job_ended.wait(state);
        }
        (state.space.is_lent, state.space.is_tight) = (true, true);
        while state.running > 0 {
            self.job_ended.wait(state);
        }
        // A writer that has closed the store leaves its files alone.
        if !state.has_released
            && let Err(error) = state.space.reserve.resize(0)
        {
            log::warn!("the reserve of disk space cannot be used: {error}");
        }
        let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(state)));
        state.space.is_lent = false;
        self.review_reserve(state);
        self.reconsider(state);
        self.job_ended.notify_all();
        result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    /// Frees what space it can, unless nothing has changed since it last tried.
    pub(in crate::store) fn reclaim(&self, state: &mut Guard<'_>) {
        if state.space.has_changed {
            self.borrowing(state, |state| self.reclaim_in_reserve(state));
        }
    }

    /// Each round lets the next have more room. A job that fails is passed over. Says whether any succeeded.
    fn reclaim_in_reserve(&self, state: &mut Guard<'_>) -> bool {
        let mut has_freed = false;
        while !state.has_released && self.folder.ensure_not_halted().is_ok() {
            (state.space.has_changed, state.space.has_garbage) = (false, false);
            let mut progressed = self.delete_unneeded(state);
            for id in Vec::from_iter(state.tables.keys().copied()) {
                progressed |= self.rewrite_dead(state, id);
            }
            progressed |= self.flush_if_smaller(state);
            if !progressed {
                break;
            }
            (has_freed, state.rest_ticks) = (true, 0);
        }
        (state.space.has_changed, state.space.has_garbage) = (false, false);
        has_freed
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
        let needed_from = self.current.read().oldest_unflushed();
        if needed_from.is_none() {
            self.log.rotate();
            state.unrotated = 0;
        }
        if state.obsolete.is_empty() && !self.log.can_trim(needed_from.unwrap_or(u64::MAX)) {
            return false;
        }
        // Pieces of memtables may hold on to mappings.
        state.garbage.clear();
        let manifest = state.claim_manifest();
        self.run(state, manifest)
    }

    /// Takes those steps in one table that free space. Says whether there were any.
    fn rewrite_dead(&self, state: &mut Guard<'_>, id: u64) -> bool {
        let mut progressed = false;
        loop {
            while Claim::any(&state.claims, id, Purpose::Step) {
                self.job_ended.wait(state);
            }
            let (room, before) = (
                self.folder.available().unwrap_or(u64::MAX),
                state.rearranged,
            );
            let step = self.claim_runs(state, id, Purpose::Step, Aim::Space(room));
            if !step.is_some_and(|step| self.run(state, step)) || state.rearranged == before {
                return progressed;
            }
            progressed = true;
            if !state.obsolete.is_empty() {
                self.delete_unneeded(state);
            }
        }
    }

    /// Flushes all memtables, if their runs will take less space than the log and the entries that they
    /// have made dead. Says whether it flushed any.
    fn flush_if_smaller(&self, state: &mut Guard<'_>) -> bool {
        let (mut cost, mut gain) = (0, self.log.bytes());
        for table in &self.current.read().tables {
            typed!(&table.version, version => for memtable in version.memtables.iter().filter(|it| it.len() > 0) {
                let bytes = memtable.charge.saturating_sub(memtable.len() * (ENTRY_OVERHEAD - STORED_OVERHEAD));
                cost += (bytes as u64).next_multiple_of(BLOCK_BYTES);
                gain += memtable.frees;
            });
        }
        if cost > gain {
            return false;
        }
        self.freeze_where(state, None, |_, _| true);
        let mut progressed = false;
        while let Some(flushes) = self.claim_flushes(state, None)
            && self.run(state, flushes)
        {
            progressed = true;
        }
        progressed
    }

    /// Makes an `attempt` at a write, which changes nothing if it fails. If the disk is full, it makes
    /// room and tries again.
    #[inline]
    pub(in crate::store) fn with_room<T>(
        &self,
        intent: Intent,
        attempt: impl Fn() -> Result<T>,
    ) -> Result<T> {
        match attempt() {
            Err(error) if error.is_disk_full() && self.folder.ensure_not_halted().is_ok() => {
                self.retry_with_room(intent, &attempt)
            }
            result => result,
        }
    }

    #[cold]
    fn retry_with_room<T>(&self, intent: Intent, attempt: &dyn Fn() -> Result<T>) -> Result<T> {
        let state = &mut self.state.lock();
        state.space.is_tight = true;
        let Intent::Removes { takes_entries } = intent else {
            // A job may have filled the disk only for the moment, and must not do so again just now.
            self.reclaim(state);
            state.rest_ticks = state.rest_ticks.max(1);
            while state.running > 0 && !state.space.is_lent {
                self.job_ended.wait(state);
            }
            return MutexGuard::unlocked(state, attempt);
        };
        while state.space.is_lent {
            self.job_ended.wait(state);
        }
        // The last of the reserve is for the removals that are sure to free space.
        let goal = state.space.goal;
        if state.space.reserve.bytes() < goal - goal / MARGIN_FRACTION {
            self.reclaim(state);
        }
        if takes_entries && state.space.reserve.bytes() < self.needs().least / 2 {
            return MutexGuard::unlocked(state, attempt);
        }
        self.borrowing(state, |state| match MutexGuard::unlocked(state, attempt) {
            Err(error) if error.is_disk_full() && self.reclaim_in_reserve(state) => {
                MutexGuard::unlocked(state, attempt)
            }
            result => result,
        })
    }

    /// Does a part of a large commit, which cannot be tried twice. If that only removes data and the disk
    /// may not have room for it, it has the reserve from the start.
    pub(in crate::store) fn with_room_from_the_start<T>(
        &self,
        intent: Intent,
        work: impl FnOnce() -> T,
    ) -> T {
        let is_low = |goal: u64| self.folder.available().is_some_and(|room| room < goal);
        if intent == Intent::Adds || !is_low(self.state.lock().space.goal) {
            return work();
        }
        self.borrowing(&mut self.state.lock(), |state| {
            MutexGuard::unlocked(state, work)
        })
    }

    /// Does `upkeep` that a caller waits for. If the disk is full, it goes on in the reserve's space for
    /// as long as that frees more.
    pub(in crate::store) fn with_room_for_upkeep(
        &self,
        state: &mut Guard<'_>,
        mut upkeep: impl FnMut(&mut Guard<'_>) -> Result<()>,
    ) -> Result<()> {
        match upkeep(state) {
            Err(error) if error.is_disk_full() && self.folder.ensure_not_halted().is_ok() => {}
            result => return result,
        }
        self.borrowing(state, |state| {
            self.reclaim_in_reserve(state);
            loop {
                match upkeep(state) {
                    Err(error) if error.is_disk_full() && self.reclaim_in_reserve(state) => {}
                    result => return result,
                }
            }
        })
    }
}
