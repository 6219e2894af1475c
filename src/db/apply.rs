//! The one way in which an open database changes.

use std::sync::Arc;

use super::edit::{Applied, Edit, TableEdit};
use super::engine::Engine;
use super::op::SchemaChange;
use super::state::State;
use crate::version::any::typed;

impl Engine {
    /// Makes an edit in the catalog, shows it to readers, and tells the scheduler. The edit was prepared under
    /// the same hold of the state's lock.
    #[inline]
    pub(super) fn apply(&self, state: &mut State, edit: &Edit<'_>) {
        let applied = state.catalog.apply(edit, &self.options);
        let has_news = state.scheduler.note(edit, &state.catalog);
        match applied.is_reshaped {
            true => self.publish_catalog(state, edit, applied),
            false => state.published.show(state.catalog.commit),
        }
        if has_news {
            self.reconsider(state);
        }
        self.workers.wind_clock();
        if edit.commit.is_some() {
            for (id, edit) in &edit.tables {
                self.tend(state, *id, edit);
            }
        }
    }

    #[inline(never)]
    fn publish_catalog(&self, state: &mut State, edit: &Edit<'_>, applied: Applied) {
        for change in edit.schema {
            if let SchemaChange::Create(info) = change {
                self.listen_to_reads(state, info.id);
            }
        }
        state.files.changed.extend(edit.recorded_tables());
        state.published = self.current.publish(state.catalog.clone());
        let is_new = |(_, edit): &(u64, _)| matches!(edit, TableEdit::Runs { written: 1.., .. });
        state.files.batches += u64::from(edit.commit.is_none() && edit.tables.iter().any(is_new));
        applied
            .retired
            .into_iter()
            .for_each(|part| state.retire(part));
    }

    /// Sets to work on a catalog that recovery has given, and no edit.
    pub(super) fn take_up(&self, state: &mut State) {
        for id in state.catalog.ids() {
            self.listen_to_reads(state, id);
        }
        self.freeze_where(state, None, |table, _| self.is_full(table));
        self.reconsider(state);
    }

    /// Lets reads of a table start the clock, which then looks at what they have wasted.
    fn listen_to_reads(&self, state: &State, id: u64) {
        if let Some(table) = state.catalog.table(id) {
            let listener = || Arc::downgrade(self.workers.listener());
            typed!(&table.version, version => version.hints.listener.get_or_init(listener));
        }
    }

    /// Follows a commit's edit of one table with the edits that it calls for.
    #[inline]
    fn tend(&self, state: &mut State, id: u64, edit: &TableEdit<'_>) {
        self.hide_dead_ends(state, id, edit);
        if (state.catalog.table(id)).is_some_and(|table| self.is_full(table)) {
            self.freeze(state, &[id]);
        }
    }
}
