//! What a store's workers and its clock do.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rankstore_storage::sync::MutexGuard;

use super::scheduler::Role;
use super::workers::Duty;
use crate::db::engine::Engine;
use crate::db::state::{Guard, State};
use crate::{Error, Result};

impl Engine {
    pub(in crate::db) fn start_workers(self: &Arc<Self>) -> Result<()> {
        let engine = Arc::clone(self);
        let started = self.workers.start(move |duty| {
            // A panic halts the store, and is reported from there.
            drop(engine.halting_on_panic(|| {
                match duty {
                    Duty::Work(role) => engine.work(role),
                    Duty::Tick => engine.tick(),
                    Duty::Beat => engine.beat(),
                }
                Ok(())
            }))
        });
        started.map_err(|cause| Error::Io {
            path: self.folder.path().into(),
            action: "start a thread for",
            cause,
        })
    }

    /// Measures the pressure anew, and starts the workers that there is work for.
    pub(in crate::db) fn reconsider(&self, state: &mut State) {
        (state.scheduler).measure(self.log.file_count(), state.space.is_tight);
        self.workers.wind_clock();
        while self.options.threads
            && self.may_work(state)
            && let Some(role) = state.scheduler.hire(state.space.is_reclaiming_due())
        {
            self.workers.hire(role);
        }
        self.tell_of_keeping(state);
    }

    fn may_work(&self, state: &State) -> bool {
        !state.closed
            && !state.space.is_lent()
            && self.is_keeper()
            && self.folder.ensure_not_halted().is_ok()
    }

    /// A worker does one job and gives its thread back, so that busy stores take turns.
    fn work(&self, role: Role) {
        let state = &mut self.state.lock();
        let has_worked = self.do_next_job(state, role);
        state.scheduler.dismiss(role);
        if has_worked {
            self.reconsider(state);
        }
        self.tell_of_keeping(state);
    }

    /// Says whether there was one. A failure is kept for the next write to report, unless the disk is full.
    /// Writes find that out for themselves, and by then it may no longer be so.
    fn do_next_job(&self, state: &mut Guard<'_>, role: Role) -> bool {
        if !self.may_work(state) {
            return false;
        }
        if role != Role::Merger && state.space.is_reclaiming_due() {
            state.space.may_reclaim = false;
            self.reclaim_in_background(state);
            return true;
        }
        let Some(job) = state.claim(role) else {
            return false;
        };
        let execute = || {
            (self.execute(job)).inspect_err(|error| log::error!("a background job failed: {error}"))
        };
        if let Err(error) = MutexGuard::unlocked(state, execute)
            && !error.is_disk_full()
            && self.is_keeper()
        {
            state.scheduler.failure = Some(error);
        }
        true
    }

    /// Does the workers' part, in a database that has none.
    #[inline]
    pub(in crate::db) fn work_without_threads(&self) {
        if !self.options.threads {
            let state = &mut self.state.lock();
            state.scheduler.resume();
            while self.do_next_job(state, Role::Any) {}
        }
    }

    /// The clock goes on for as long as there is anything to see to. Commits and reads wind it again.
    fn tick(&self) {
        let looked = self.look_at_others();
        let synced = self.log.sync().map_err(Error::from).and(looked);
        let has_discards = self.folder.retry_discards();
        let mut state = self.state.lock();
        if synced.is_ok() && !state.closed && self.is_keeper() {
            let State {
                scheduler, catalog, ..
            } = &mut *state;
            scheduler.tick(catalog);
            state.space.may_reclaim = true;
            self.review_reserve(&mut state);
            self.hide_jumped_gaps(&mut state);
            self.freeze_ripe(&mut state);
            self.reconsider(&mut state);
        }
        drop(state);
        self.current.release_stale();
        let checked = synced.and_then(|()| self.presence.check(&self.folder, &self.current));
        // A failure that lasts is logged once.
        let was_failing = self.is_tick_failing.swap(checked.is_err(), Relaxed);
        if let (Err(error), false) = (checked, was_failing) {
            log::error!("a background sync failed: {error}");
        }

        let state = self.state.lock();
        self.workers.unwind_clock();
        // Other processes do not wind the clock.
        let is_at_rest = self.folder.member().is_none()
            && state.scheduler.is_at_rest()
            && self.log.is_synced()
            && !(has_discards || state.space.is_short() || self.current.has_stale_readers());
        if !is_at_rest && self.folder.ensure_not_halted().is_ok() {
            self.workers.wind_clock();
        }
    }
}
