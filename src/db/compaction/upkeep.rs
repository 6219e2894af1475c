//! Freezing memtables and starting log files, which bounds both.

use super::policy::Pace;
use crate::db::catalog::TableState;
use crate::db::edit::{Edit, TableEdit};
use crate::db::engine::Engine;
use crate::db::state::State;
use crate::memtable::Fill;
use crate::version::any::typed;

/// A table that needs more than this many log files is flushed.
const PINNED_LOG_FILES: usize = 3;

/// A memtable is also full once it has made this many memtables' worth of older entries dead.
const FREED_MEMTABLES: u64 = 4;

/// That of the memtable which takes the writes.
#[inline]
fn fill(table: &TableState) -> &Fill {
    typed!(&table.version, version => &version.memtables[0].fill)
}

impl Engine {
    #[inline]
    pub(in crate::db) fn is_full(&self, table: &TableState) -> bool {
        let fill = fill(table);
        (fill.charge as u64).max(fill.frees / FREED_MEMTABLES) >= self.rules.memtable_bytes
    }

    #[inline(never)]
    pub(in crate::db) fn freeze(&self, state: &mut State, tables: &[u64]) {
        let tables = tables.iter().map(|&id| (id, TableEdit::Freeze)).collect();
        self.apply(
            state,
            &Edit {
                tables,
                ..Edit::default()
            },
        );
        // The flush can then free the whole log, if this is the only table that is written to.
        if state.unrotated as u64 >= self.rules.worthwhile_bytes() {
            self.rotate_log(state);
        }
    }

    /// Freezes the memtables that are `due`, of all tables or of `only` one. It is also told each table's pace.
    pub(in crate::db) fn freeze_where(
        &self,
        state: &mut State,
        only: Option<u64>,
        due: impl Fn(&TableState, Pace) -> bool,
    ) {
        let due = state.catalog.some_tables(only).filter(|table| {
            typed!(&table.version, version => !version.memtables[0].is_blank())
                && due(table, state.scheduler.pace(table.info.id))
        });
        let tables: Vec<u64> = due.map(|table| table.info.id).collect();
        if !tables.is_empty() {
            self.freeze(state, &tables);
        }
    }

    /// Starts a new log file, and sees to it that old ones can go. This bounds the log, and with it
    /// the memtables of all tables together.
    #[inline(never)]
    pub(in crate::db) fn rotate_log(&self, state: &mut State) {
        if self.finish_log_file(state) {
            self.note_rotation(state);
        }
    }

    /// Says whether it has. In a shared store that takes the right to write, so it is left to the next commit of this process.
    pub(in crate::db) fn finish_log_file(&self, state: &mut State) -> bool {
        let may = self.folder.member().is_none();
        if may {
            self.log.rotate();
        }
        state.unrotated = if may { 0 } else { self.options.memtable_bytes };
        may
    }

    /// Follows the end of a log file, whichever process has ended it.
    pub(in crate::db) fn note_rotation(&self, state: &mut State) {
        state.unrotated = 0;
        state.scheduler.want_manifest(0);
        if let Some(&kept) = self.log.file_starts().iter().nth_back(PINNED_LOG_FILES - 1) {
            self.freeze_where(state, None, |table, _| {
                fill(table).since().is_some_and(|since| since < kept)
            });
        }
        self.reconsider(state);
    }

    /// Freezes the memtables of idle tables that are better off as runs, though they are not full.
    /// Runs are quicker to read, and tombstones free no space until they are in one.
    pub(in crate::db) fn freeze_ripe(&self, state: &mut State) {
        let worthwhile = self.rules.worthwhile_bytes();
        self.freeze_where(state, None, |table, pace| {
            pace > Pace::Busy && fill(table).charge as u64 + fill(table).frees >= worthwhile
        });
        // Removals may have emptied the memtables, and left a log that no flush will free.
        if state.unrotated as u64 >= worthwhile && state.scheduler.quickest_pace() > Pace::Busy {
            self.rotate_log(state);
        }
    }
}
