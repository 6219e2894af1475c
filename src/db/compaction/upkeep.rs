//! Freezing memtables, and noticing as time passes which tables the policy should see again.

use std::sync::Arc;

use super::policy::Pace;
use super::shape::table_bytes;
use crate::db::catalog::TableState;
use crate::db::engine::Engine;
use crate::db::state::{State, TableWork};
use crate::version::any::typed;

/// A table that needs more than this many log files is flushed.
const PINNED_LOG_FILES: usize = 3;

/// A memtable is also full once it has made this many memtables' worth of older entries dead.
const FREED_MEMTABLES: u64 = 4;

impl Engine {
    pub(in crate::db) fn is_full(&self, table: &TableState) -> bool {
        typed!(&table.version, version => {
            let memtable = &version.memtables[0];
            (memtable.charge as u64).max(memtable.frees / FREED_MEMTABLES) >= self.rules.memtable_bytes
        })
    }

    pub(in crate::db) fn freeze(&self, state: &mut State, tables: &[u64]) {
        self.current.change(|catalog| {
            for &id in tables {
                if let Some(table) = catalog.table_mut(id) {
                    typed!(&mut table.version, version => Arc::make_mut(version).freeze());
                }
            }
        });
        tables.iter().for_each(|&id| self.take_stock(state, id));
        // The flush can then free the whole log, if this is the only table that is written to.
        if state.unrotated as u64 >= self.rules.worthwhile_bytes() {
            self.rotate_log(state);
        }
        self.reconsider(state);
    }

    /// Freezes the memtables that are `due`, of all tables or of `only` one.
    pub(in crate::db) fn freeze_where(
        &self,
        state: &mut State,
        only: Option<u64>,
        due: impl Fn(&TableState, &TableWork) -> bool,
    ) {
        let catalog = self.current.read();
        let due = catalog.some_tables(only).filter(|table| {
            typed!(&table.version, version => version.memtables[0].len() > 0)
                && state
                    .tables
                    .get(&table.id)
                    .is_some_and(|work| due(table, work))
        });
        let tables: Vec<u64> = due.map(|table| table.id).collect();
        drop(catalog);
        if !tables.is_empty() {
            self.freeze(state, &tables);
        }
    }

    /// Starts a new log file, and sees to it that old ones can go. This bounds the log, and with it
    /// the memtables of all tables together.
    pub(in crate::db) fn rotate_log(&self, state: &mut State) {
        self.log.rotate();
        state.unrotated = 0;
        state.manifest_stale = true;
        if let Some(&kept) = self.log.file_starts().iter().nth_back(PINNED_LOG_FILES - 1) {
            self.freeze_where(state, None, |table, _| {
                typed!(&table.version, version => version.memtables[0].since().is_some_and(|since| since < kept))
            });
        }
        self.reconsider(state);
    }

    /// Freezes the memtables of idle tables that are better off as runs, though they are not full.
    /// Runs are quicker to read, and tombstones free no space until they are in one.
    pub(in crate::db) fn freeze_ripe(&self, state: &mut State) {
        let worthwhile = self.rules.worthwhile_bytes();
        self.freeze_where(state, None, |table, work| {
            let bytes = typed!(&table.version, version => version.memtables[0].charge as u64 + version.memtables[0].frees);
            work.pace() > Pace::Busy && bytes >= worthwhile
        });
        // Removals may have emptied the memtables, and left a log that no flush will free.
        if state.unrotated as u64 >= worthwhile
            && state.tables.values().all(|work| work.pace() > Pace::Busy)
        {
            self.rotate_log(state);
        }
    }

    /// Lets one tick of the clock pass for every table.
    pub(super) fn age_tables(&self, state: &mut State) {
        for table in self.current.read().tables() {
            let Some(work) = state.tables.get_mut(&table.id) else {
                continue;
            };
            let (pace, credit) = (work.pace(), work.credit);
            work.quiet_ticks = work.quiet_ticks.saturating_add(1);
            // No saving is worth more than one rewrite of the table.
            work.credit = typed!(&table.version, version => {
                credit.saturating_add(version.hints.take_wasted()).min(table_bytes(&version.runs))
            });
            if table.wants_review(true)
                || work.credit > credit
                || (work.pace() > pace && !work.is_settled)
            {
                state.compactions.push(table.id);
            }
        }
    }
}
