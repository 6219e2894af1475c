//! The upkeep that callers ask for and wait on: `flush`, `compact` and `settle`.
//!
//! A caller that waits for a job takes it itself if no worker has, and so gets its error.
//!
//! A request for compactions puts a *barrier* above the runs that the table has. The caller works below it, and
//! so comes to an end however much is written meanwhile. The workers go on above it.

use parking_lot::MutexGuard;

use super::job::{Aim, Job};
use super::policy::space::Effort;
use super::policy::{Demand, Pace};
use crate::Result;
use crate::db::engine::Engine;
use crate::db::state::{Purpose, State, TableWork};
use crate::schema::TableInfo;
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
                self.freeze_where(state, None, |table, _| ids.binary_search(&table.id).is_ok());
                self.flush_frozen(state, None)
            }
        }
    }

    /// Memtables that other threads freeze meanwhile are not waited for.
    fn flush_frozen(&self, state: &mut MutexGuard<'_, State>, only: Option<u64>) -> Result<()> {
        let flushes =
            |state: &State, id: u64| state.tables.get(&id).map(|work| work.counters.flushes);
        let mut due = Vec::new();
        for table in self.current.read().some_tables(only) {
            let frozen = typed!(&table.version, version => version.memtables.len() as u64 - 1);
            due.extend(flushes(state, table.id).map(|done| (table.id, done + frozen)));
        }
        self.work_until(state, |state| {
            while due
                .pop_if(|&mut (id, due)| flushes(state, id).is_none_or(|done| done >= due))
                .is_some()
            {}
            match due.is_empty() {
                true => Next::Done,
                false => self
                    .claim_flushes(state, only)
                    .map_or(Next::Wait, Next::Run),
            }
        })
    }

    fn publish_now(&self, state: &mut MutexGuard<'_, State>) -> Result<()> {
        let mut due = true;
        self.work_until(state, |state| match std::mem::take(&mut due) {
            true => Next::Run(state.claim_manifest()),
            false => Next::Done,
        })
    }

    /// Does compactions in the runs that a table has now, until `demand` is met or the table is dropped.
    fn serve(&self, state: &mut MutexGuard<'_, State>, id: u64, demand: Demand) -> Result<()> {
        self.work_until(state, |state| match state.tables.get(&id) {
            Some(work) if work.barrier.is_some() => Next::Wait,
            _ => Next::Done,
        })?;
        let barrier = self.take_id();
        let Some(work) = state.tables.get_mut(&id) else {
            return Ok(());
        };
        (work.barrier, work.is_served) = (Some(barrier), false);
        let served = self.work_until(state, |state| {
            if (state.tables.get(&id)).is_none_or(|work| work.is_served) {
                Next::Done
            } else if state
                .claims
                .iter()
                .any(|claim| claim.table == id && claim.id < barrier)
            {
                Next::Wait
            } else if state.manifest_stale && state.reclaimable >= self.rules.memtable_bytes / 2 {
                Next::Run(state.claim_manifest())
            } else {
                self.claim_runs(state, id, Purpose::Request, Aim::Shape(demand))
                    .map_or(Next::Done, Next::Run)
            }
        });
        if let Some(work) = state.tables.get_mut(&id) {
            work.barrier = None;
            // What came meanwhile has not yet been weighed against the older runs.
            state.compactions.push(id);
        }
        self.reconsider(state);
        self.job_ended.notify_all();
        served
    }

    pub fn flush(&self, only: Option<u64>) -> Result<()> {
        self.with_room_for_upkeep(&mut self.state.lock(), |state| {
            self.flush_memtables(state, only)?;
            self.publish_now(state)
        })?;
        self.work_without_threads();
        Ok(())
    }

    /// Makes one run of all that was written to a table.
    pub fn compact(&self, info: &TableInfo) -> Result<()> {
        self.with_room_for_upkeep(&mut self.state.lock(), |state| {
            self.flush_memtables(state, Some(info.id))?;
            self.current.read().ensure_has(info)?;
            // The usual compactions take several parts, which the reserve has no room for.
            self.rewrite_dead(state, info.id, Effort::Complete);
            self.serve(state, info.id, Demand::Manual)?;
            self.publish_now(state)
        })
    }

    /// Does all that the workers would do if every table stayed idle.
    pub fn settle(&self) -> Result<()> {
        self.with_room_for_upkeep(&mut self.state.lock(), |state| {
            state.ensure_open()?;
            if state.space.is_tight && !state.space.is_lent() {
                self.reclaim(state);
            }
            (state.tables.values_mut())
                .for_each(|work| work.quiet_ticks = TableWork::DORMANT_TICKS);
            self.hide_jumped_gaps(state);
            self.freeze_ripe(state);
            self.flush_frozen(state, None)?;
            let (pace, credit) = (Pace::Dormant, 0);
            for id in Vec::from_iter(state.tables.keys().copied()) {
                self.serve(state, id, Demand::Upkeep { pace, credit })?;
            }
            self.publish_now(state)?;
            // Whatever failed before has now been done.
            (state.failure, state.rest_ticks) = (None, 0);
            Ok(())
        })
    }
}
