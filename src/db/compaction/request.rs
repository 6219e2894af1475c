//! The upkeep that callers ask for and wait on: `flush`, `compact` and `settle`.
//!
//! A caller that waits for a job takes it itself if no worker has, and so gets its error.

use rankstore_storage::Name;
use rankstore_storage::sync::MutexGuard;

use super::policy::space::Effort;
use super::policy::{Demand, Pace};
use super::scheduler::{Aim, Job, Purpose};
use crate::Result;
use crate::db::catalog::Catalog;
use crate::db::engine::Engine;
use crate::db::state::State;
use crate::version::any::typed;

/// What a waiting caller does next.
pub enum Next {
    Done,
    Run(Job),
    /// Until some job or request ends. One must be under way.
    Wait,
}

impl Engine {
    /// Runs or awaits jobs until `next` says that it is done.
    pub(in crate::db) fn work_until(
        &self,
        state: &mut MutexGuard<'_, State>,
        mut next: impl FnMut(&mut State) -> Next,
    ) -> Result<()> {
        loop {
            state.ensure_open()?;
            self.folder.ensure_not_halted()?;
            match next(state) {
                Next::Done => return Ok(()),
                Next::Run(job) => MutexGuard::unlocked(state, || self.execute(job))?,
                Next::Wait => self.job_ended.wait(state),
            }
        }
    }

    /// Turns all that was written to one table, or to all, into runs. No manifest names them yet.
    fn flush_memtables(&self, state: &mut MutexGuard<'_, State>, only: Option<u64>) -> Result<()> {
        state.ensure_open()?;
        self.freeze_where(state, only, |_, _| true);
        self.flush_frozen(state, only)
    }

    /// The same for these tables, whose ids ascend. Several share their syncs.
    pub(in crate::db) fn flush_tables(
        &self,
        state: &mut MutexGuard<'_, State>,
        ids: &[u64],
    ) -> Result<()> {
        match *ids {
            [] => Ok(()),
            [only] => self.flush_memtables(state, Some(only)),
            _ => {
                self.freeze_where(state, None, |table, _| {
                    ids.binary_search(&table.info.id).is_ok()
                });
                self.flush_frozen(state, None)
            }
        }
    }

    /// Memtables that other threads freeze meanwhile are not waited for.
    fn flush_frozen(&self, state: &mut MutexGuard<'_, State>, only: Option<u64>) -> Result<()> {
        let flushes = |state: &State, id: u64| state.scheduler.counters(id).map(|it| it.flushes);
        let mut due = Vec::new();
        for table in state.catalog.some_tables(only) {
            let frozen = typed!(&table.version, version => version.memtables.len() as u64 - 1);
            due.extend(flushes(state, table.info.id).map(|done| (table.info.id, done + frozen)));
        }
        self.work_until(state, |state| {
            while due
                .pop_if(|&mut (id, due)| flushes(state, id).is_none_or(|done| done >= due))
                .is_some()
            {}
            match due.is_empty() {
                true => Next::Done,
                false => state.claim_flushes(only).map_or(Next::Wait, Next::Run),
            }
        })
    }

    pub(in crate::db) fn publish_now(&self, state: &mut MutexGuard<'_, State>) -> Result<()> {
        let mut due = true;
        self.work_until(state, |state| match std::mem::take(&mut due) {
            true => Next::Run(state.scheduler.claim_manifest()),
            false => Next::Done,
        })
    }

    /// Does compactions in the runs that a table has now, until `demand` is met or the table is dropped.
    fn serve(&self, state: &mut MutexGuard<'_, State>, id: u64, demand: Demand) -> Result<()> {
        self.work_until(state, |state| match state.scheduler.raise_barrier(id) {
            true => Next::Done,
            false => Next::Wait,
        })?;
        let served = self.work_until(state, |state| {
            if state.scheduler.is_served(id) {
                Next::Done
            } else if state.scheduler.is_busy_below_barrier(id) {
                Next::Wait
            } else if state.scheduler.would_manifest_free_much() {
                Next::Run(state.scheduler.claim_manifest())
            } else {
                (state.claim_runs(id, Purpose::Request, Aim::Shape(demand)))
                    .map_or(Next::Done, Next::Run)
            }
        });
        state.scheduler.lift_barrier(id);
        self.reconsider(state);
        self.job_ended.notify_all();
        served
    }

    pub fn flush(&self, only: Option<u64>) -> Result<()> {
        let _hold = self.keep()?;
        self.with_room_for_upkeep(&mut self.state.lock(), |state| {
            self.flush_memtables(state, only)?;
            self.publish_now(state)
        })?;
        self.work_without_threads();
        Ok(())
    }

    /// Sets how much of its past the store keeps for the feed.
    pub fn keep_changes(&self, bytes: u64) -> Result<()> {
        let _hold = self.keep()?;
        let state = &mut self.readmit()?;
        let before = std::mem::replace(&mut state.files.keeping.bytes, bytes);
        self.with_room_for_upkeep(state, |state| self.publish_now(state))
            .inspect_err(|_| state.files.keeping.bytes = before)
    }

    /// All tables as they are now, for a copy. It sees to it that no crash takes back their commits, or lets other files have
    /// the names of their parts. A store that cannot do that is the more in need of a copy, so that is no error.
    pub fn lasting_catalog(&self) -> Catalog {
        let (catalog, named) = (self.catalog(), Name::Part(self.manifests.lock().next_part));
        let is_new = |name: &Name| matches!(name, Name::Part(_)) && *name >= named;
        match self.is_keeper() && catalog.data_files().iter().any(is_new) {
            true => drop(self.publish_now(&mut self.state.lock())),
            false => drop(self.log.sync()),
        }
        catalog
    }

    /// Makes one run of all that was written to a table.
    pub fn compact(&self, id: u64) -> Result<()> {
        let _hold = self.keep()?;
        self.with_room_for_upkeep(&mut self.state.lock(), |state| {
            self.flush_memtables(state, Some(id))?;
            // The usual compactions take several parts, which the reserve has no room for.
            self.rewrite_dead(state, id, Effort::Complete);
            self.serve(state, id, Demand::Manual)?;
            self.publish_now(state)
        })
    }

    /// Does all that the workers would do if every table stayed idle.
    pub fn settle(&self) -> Result<()> {
        let _hold = self.keep()?;
        self.with_room_for_upkeep(&mut self.state.lock(), |state| {
            state.ensure_open()?;
            if state.space.is_tight && !state.space.is_lent() {
                self.reclaim(state);
            }
            state.scheduler.make_dormant();
            self.hide_jumped_gaps(state);
            self.freeze_ripe(state);
            self.flush_frozen(state, None)?;
            let (pace, credit) = (Pace::Dormant, 0);
            for id in state.catalog.ids() {
                self.serve(state, id, Demand::Upkeep { pace, credit })?;
            }
            self.publish_now(state)?;
            // Whatever failed before has now been done.
            state.scheduler.failure = None;
            state.scheduler.resume();
            Ok(())
        })
    }
}
