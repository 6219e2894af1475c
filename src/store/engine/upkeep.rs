//! Freezing memtables, and the upkeep that callers ask for and wait on.
//!
//! A caller that waits for a job takes it itself if no worker has, and so gets its error.

use std::sync::Arc;

use parking_lot::MutexGuard;

use super::Engine;
use super::job::Job;
use super::plan::{Role, claim_runs};
use super::state::{State, TableWork};
use crate::Result;
use crate::run::RawKey;
use crate::store::TableInfo;
use crate::store::any_version::typed;
use crate::store::catalog::TableState;
use crate::store::levels::RunShape;
use crate::store::version::Version;

/// A table that needs more than this many log files is flushed.
const PINNED_LOG_FILES: usize = 3;

/// What a waiting caller does next.
pub enum Next {
    Done,
    Run(Job),
    /// Until some job ends. One must be running.
    Wait,
}

impl Engine {
    /// Less than this is too little to be worth a run, or a log file, of its own.
    pub(super) fn worthwhile_charge(&self) -> usize {
        self.options.memtable_bytes / 16
    }

    pub(super) fn freeze(&self, state: &mut State, tables: &[u64]) {
        self.current.change(|catalog| {
            for &id in tables {
                if let Some(table) = catalog.table_mut(id) {
                    typed!(&mut table.version, version => Arc::make_mut(version).freeze());
                }
            }
        });
        // The flush can then free the whole log, if this is the only table that is written to.
        if state.unrotated >= self.worthwhile_charge() {
            self.rotate_log(state);
        }
        self.reconsider(state);
    }

    pub(super) fn freeze_where(
        &self,
        state: &mut State,
        due: impl Fn(&TableState, &TableWork) -> bool,
    ) {
        let catalog = self.current.read();
        let due = catalog.tables.iter().filter(|table| {
            typed!(&table.version, version => version.memtables[0].len() > 0)
                && due(table, state.table(table.info.id))
        });
        let tables: Vec<u64> = due.map(|table| table.info.id).collect();
        drop(catalog);
        if !tables.is_empty() {
            self.freeze(state, &tables);
        }
    }

    /// Starts a new log file, and sees to it that old ones can go. This bounds the log, and with it
    /// the memtables of all tables together.
    pub(super) fn rotate_log(&self, state: &mut State) {
        self.log.rotate();
        state.unrotated = 0;
        state.manifest_stale = true;
        if let Some(&kept) = self.log.file_starts().iter().nth_back(PINNED_LOG_FILES - 1) {
            self.freeze_where(state, |table, _| {
                typed!(&table.version, version => version.memtables[0].since().is_some_and(|since| since < kept))
            });
        }
        self.reconsider(state);
    }

    /// Freezes the memtables that are better off as runs, though they are not full.
    pub(super) fn freeze_ripe(&self, state: &mut State) {
        self.freeze_where(
            state,
            |table, work| typed!(&table.version, version => self.is_ripe(version, work)),
        );
        // Removals may have emptied the memtables, and left a log that no flush will free.
        if state.unrotated >= self.worthwhile_charge()
            && state.tables.values().all(TableWork::is_idle)
        {
            self.rotate_log(state);
        }
    }

    /// Runs are quicker to read, and tombstones free no space until they are in one.
    fn is_ripe<K: RawKey + ?Sized>(&self, version: &Version<K>, work: &TableWork) -> bool {
        let memtable = &version.memtables[0];
        let shapes = || version.runs.iter().map(RunShape::of);
        let entries = shapes().map(|run| run.entries as f64).sum::<f64>();
        let frees_space = memtable.weight() < 0
            && entries - version.len as f64 > self.dead_share(work) * entries
            && shapes().map(|run| run.size).sum::<u64>() >= self.worthwhile_charge() as u64;
        frees_space || (work.is_idle() && memtable.charge >= self.worthwhile_charge())
    }

    /// Runs or awaits jobs until `next` says that it is done.
    pub(super) fn work_until(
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

    /// Takes a job for `role`, or else for anyone if none is running. It is done when there is none.
    pub(super) fn claim_or_wait(&self, state: &mut State, role: Role) -> Next {
        match self.claim(state, role) {
            Some(job) => Next::Run(job),
            None if state.running > 0 => Next::Wait,
            None => self.claim(state, Role::Any).map_or(Next::Done, Next::Run),
        }
    }

    /// Turns all that was written to one table, or to all, into runs. No manifest names them yet.
    pub(super) fn flush_memtables(
        &self,
        state: &mut MutexGuard<'_, State>,
        only: Option<u64>,
    ) -> Result<()> {
        state.ensure_open()?;
        let chosen = |table: &TableState| only.is_none_or(|id| id == table.info.id);
        self.freeze_where(state, |table, _| chosen(table));
        // Memtables that other threads freeze meanwhile are not waited for.
        let flushes_due = |table: &TableState| {
            let frozen = typed!(&table.version, version => version.memtables.len() - 1);
            (
                table.info.id,
                state.table(table.info.id).counters.flushes + frozen as u64,
            )
        };
        let due: Vec<(u64, u64)> = self
            .current
            .read()
            .tables
            .iter()
            .filter(|table| chosen(table))
            .map(flushes_due)
            .collect();
        for (id, flushes) in due {
            self.work_until(state, |state| match self.current.read().table(id) {
                Some(table) if state.table(id).counters.flushes < flushes => {
                    self.claim_flush(state, table).map_or(Next::Wait, Next::Run)
                }
                _ => Next::Done,
            })?;
        }
        Ok(())
    }

    fn checkpoint_now(&self, state: &mut MutexGuard<'_, State>) -> Result<()> {
        let mut due = true;
        self.work_until(state, |state| {
            if std::mem::take(&mut due) {
                Next::Run(state.claim_checkpoint())
            } else {
                Next::Done
            }
        })
    }

    pub fn flush(&self, only: Option<u64>) -> Result<()> {
        let mut state = self.state.lock();
        self.flush_memtables(&mut state, only)?;
        self.checkpoint_now(&mut state)?;
        drop(state);
        self.work_without_threads();
        Ok(())
    }

    /// Makes one run of all that was written to a table.
    pub fn compact(&self, info: &TableInfo) -> Result<()> {
        let mut state = self.state.lock();
        self.flush_memtables(&mut state, Some(info.id))?;
        state
            .tables
            .get_mut(&info.id)
            .ok_or_else(|| info.missing())?
            .compactions += 1;
        let mut due = true;
        let merged = self.work_until(&mut state, |state| match self.current.read().table(info.id) {
            Some(table) if due => typed!(&table.version, version => match &version.runs[..] {
                [] => Next::Done,
                [run] if run.hidden.entries() == 0 => Next::Done,
                runs if runs.iter().any(|run| state.table(info.id).is_busy(run.file.id)) => Next::Wait,
                runs => {
                    due = false;
                    Next::Run(claim_runs(state, info.id, version, 0..runs.len(), false))
                }
            }),
            _ => Next::Done,
        });
        if let Some(work) = state.tables.get_mut(&info.id) {
            work.compactions -= 1;
        }
        merged?;
        self.checkpoint_now(&mut state)
    }

    /// Does all that the workers would do if every table stayed idle.
    pub fn settle(&self) -> Result<()> {
        let mut state = self.state.lock();
        state.ensure_open()?;
        state
            .tables
            .values_mut()
            .for_each(|work| work.quiet_ticks = TableWork::DORMANT_TICKS);
        self.hide_gaps(&mut state);
        self.freeze_ripe(&mut state);
        self.work_until(&mut state, |state| self.claim_or_wait(state, Role::Any))?;
        // Whatever failed before has now been done.
        (state.failure, state.rest_ticks) = (None, 0);
        Ok(())
    }
}
