//! The background threads: one flusher, two mergers, and a clock.

use std::mem::take;
use std::sync::Arc;
use std::time::Duration;

use crossbeam::channel::{Receiver, RecvTimeoutError};

use super::schedule::Role;
use crate::db::engine::Engine;
use crate::{Error, Result};

/// How often the log is synced and idle tables are looked at.
const TICK: Duration = Duration::from_millis(500);

impl Engine {
    pub(in crate::db) fn start_workers(self: &Arc<Self>) -> Result<()> {
        for (name, role) in [
            ("flush", Role::Flusher),
            ("merge", Role::Merger),
            ("merge", Role::Merger),
        ] {
            self.spawn(name, true, move |engine, calls| {
                calls.iter().for_each(|()| engine.work(role))
            })?;
        }
        self.spawn("clock", false, |engine, stop| {
            let mut was_failing = false;
            while stop.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                // A halted store fails in the same way on every tick, which is logged once.
                let failure = engine.halting_on_panic(|| engine.tick()).err();
                if let (Some(error), false) = (&failure, was_failing) {
                    log::error!("a background sync failed: {error}");
                }
                was_failing = failure.is_some();
            }
        })
    }

    fn spawn(
        self: &Arc<Self>,
        name: &str,
        is_woken: bool,
        body: impl FnOnce(&Self, Receiver<()>) + Send + 'static,
    ) -> Result<()> {
        let engine = Arc::clone(self);
        let spawned = (self.workers).spawn(name, is_woken, move |calls| body(&engine, calls));
        spawned.map_err(|cause| Error::Io {
            path: self.folder.path().into(),
            action: "start a thread for",
            cause,
        })
    }

    /// Does jobs until there is none. A failure is kept for the next write to report, unless the disk
    /// is full. Writes find that out for themselves, and by then it may no longer be so.
    fn work(&self, role: Role) {
        loop {
            let mut state = self.state.lock();
            if state.closed || state.space.is_lent() || self.folder.ensure_not_halted().is_err() {
                return;
            }
            let space = &mut state.space;
            if role != Role::Merger
                && space.is_tight
                && space.has_garbage
                && take(&mut space.may_reclaim)
            {
                self.reclaim_in_background(&mut state);
                continue;
            }
            let Some(job) = (state.rest_ticks == 0)
                .then(|| self.claim(&mut state, role))
                .flatten()
            else {
                return;
            };
            drop(state);
            if let Err(error) = self.execute(job) {
                log::error!("a background job failed: {error}");
                if !error.is_disk_full() {
                    self.state.lock().failure = Some(error);
                }
            }
        }
    }

    /// Does the workers' part, in a database that has none.
    #[inline]
    pub(in crate::db) fn work_without_threads(&self) {
        if !self.options.threads {
            self.state.lock().rest_ticks = 0;
            self.work(Role::Any);
        }
    }

    fn tick(&self) -> Result<()> {
        self.log.sync()?;
        self.folder.retry_discards();
        let mut state = self.state.lock();
        state.rest_ticks = state.rest_ticks.saturating_sub(1);
        state.manifest_due = state.manifest_stale;
        state.space.may_reclaim = true;
        self.review_reserve(&mut state);
        self.age_tables(&mut state);
        self.hide_jumped_gaps(&mut state);
        self.freeze_ripe(&mut state);
        let garbage = take(&mut state.garbage);
        drop(state);
        self.workers.wake();
        drop(garbage);
        self.presence.check(&self.folder, &self.current)
    }
}
