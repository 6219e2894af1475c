//! Telling the scheduler and the jobs under way what a commit has done.

use std::sync::atomic::Ordering::Relaxed;

use crate::db::catalog::TableState;
use crate::db::compaction::shape::table_bytes;
use crate::db::engine::Engine;
use crate::db::op::{Schema, Write};
use crate::db::state::{State, TableWork};
use crate::version::action::{Action, OwnedBounds};
use crate::version::any::typed;

/// The bytes of the keys and values of puts and deletes.
pub fn ingested(writes: &[Write<'_>]) -> u64 {
    let points = writes.iter().filter(|write| write.action.point().is_some());
    points.map(|write| write.action.bytes() as u64).sum()
}

impl Engine {
    pub(super) fn note_schema(&self, state: &mut State, schema: &[Schema], dropped: &[TableState]) {
        for change in schema {
            if let Schema::Create(info) = change {
                state.tables.insert(info.id, TableWork::default());
            }
        }
        for table in dropped {
            state.tables.remove(&table.id);
            typed!(&table.version, version => version.parts().for_each(|part| state.retire(part)));
            for claim in state.claims.iter().filter(|claim| claim.table == table.id) {
                claim.cancelled.store(true, Relaxed);
            }
            state.manifest_stale = true;
            self.take_stock(state, table.id);
            self.reconsider(state);
        }
    }

    /// Counts the writes that were applied to one table, and freezes its memtable if that is full.
    pub(super) fn note_writes(&self, state: &mut State, writes: &[Write<'_>]) {
        let id = writes[0].table;
        let Some(work) = state.tables.get_mut(&id) else {
            return;
        };
        work.stir();
        work.counters.bytes_ingested += ingested(writes);
        if writes
            .iter()
            .any(|write| matches!(write.action, Action::Delete(_)))
        {
            self.hide_dead_ends(state, id);
        }
        if self
            .current
            .read()
            .table(id)
            .is_some_and(|table| self.is_full(table))
        {
            self.freeze(state, &[id]);
        }
    }

    /// Tells the jobs under way of ranges that have left all layers of a table, and the policy too
    /// once they come to enough.
    pub(in crate::db) fn note_removals(&self, state: &mut State, id: u64, ranges: &[OwnedBounds]) {
        let catalog = self.current.read();
        let (Some(table), Some(work)) = (catalog.table(id), state.tables.get_mut(&id)) else {
            return;
        };
        for claim in state.claims.iter_mut().filter(|claim| claim.table == id) {
            (ranges.iter())
                .for_each(|range| claim.removals.add(range, table.info.key_width.is_some()));
        }
        let hidden = typed!(&table.version, version => version.run_bytes().saturating_sub(table_bytes(&version.runs)));
        work.hidden_seen = work.hidden_seen.min(hidden);
        if hidden - work.hidden_seen >= self.rules.worthwhile_bytes() {
            work.hidden_seen = hidden;
            state.compactions.push(id);
            self.workers.wake();
        }
    }
}
