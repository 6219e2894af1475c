//! A commit by the manifest alone: a bulk load, or one that is too large for a memtable.
//!
//! Its tables have been flushed, so its runs are newer than all else. It becomes visible only once a
//! durable manifest has it.

use std::sync::Arc;

use rankstore_storage::Name;

use crate::Result;
use crate::db::catalog::{Catalog, TableState};
use crate::db::engine::Engine;
use crate::db::op::{Intent, Schema, Write};
use crate::db::recovery::manifest::Ending;
use crate::db::tally::Reason;
use crate::db::write::writer::Writer;
use crate::run::{Run, Written};
use crate::version::Version;
use crate::version::action::{Action, OwnedBounds, borrow_bounds};
use crate::version::any::{AnyVersion, TableKey, typed};

/// What such a commit does to one table.
pub struct Addition {
    pub table: u64,
    /// These leave the table first.
    pub removals: Vec<OwnedBounds>,
    /// It has the new run, if there is one.
    pub run: AnyVersion,
    pub ingested: u64,
    pub written: u64,
}

impl Addition {
    fn removals(&self) -> impl Iterator<Item = Write<'_>> {
        self.removals.iter().map(|bounds| Write {
            table: self.table,
            action: Action::Remove(borrow_bounds(bounds)),
        })
    }
}

impl Writer {
    /// `files` are those of the new runs.
    pub(super) fn install(
        &self,
        intent: Intent,
        schema: &[Schema],
        additions: &[Addition],
        mut files: Written,
    ) -> Result<()> {
        let engine = &*self.engine;
        files.sync()?;
        engine.ensure_reserve_left(intent)?;
        engine.readmit()?.batches += 1;
        engine.publish_with(
            Ending::Open,
            |catalog| (engine.amend(Arc::make_mut(catalog), schema, additions)).map(drop),
            |published| {
                if published.is_err() && engine.folder.length(Name::NewManifest).is_ok() {
                    // It was never renamed, so the commit did not happen.
                    return published;
                }
                files.keep();
                // The weights of later commits depend on whether it happened.
                (published.and_then(|()| engine.show(schema, additions)))
                    .inspect_err(|error| engine.folder.halt(error))
            },
        )?;
        if engine.watchers.has_any() {
            let tables = (additions.iter())
                .map(|added| (added.table, added.removals().collect(), Some(&added.run)));
            engine.watchers.tell(schema, tables);
        }
        let state = &mut engine.state.lock();
        state.space.note_commit(intent);
        engine.review_reserve(state);
        engine.reconsider(state);
        Ok(())
    }
}

impl Engine {
    /// Makes the commit in a copy of the catalog. Returns the tables that it drops.
    fn amend(
        &self,
        catalog: &mut Catalog,
        schema: &[Schema],
        additions: &[Addition],
    ) -> Result<Vec<TableState>> {
        let dropped = Vec::from_iter(
            schema
                .iter()
                .filter_map(|change| catalog.alter(change, &self.options)),
        );
        for addition in additions {
            if let Some(table) = catalog.table_mut(addition.table) {
                table.written.add(Reason::Load, addition.written);
                typed!(&mut table.version, version => add(Arc::make_mut(version), addition, self.take_id())?);
            }
        }
        Ok(dropped)
    }

    /// Jobs may have rearranged the runs since the manifest was captured, so it is made anew.
    fn show(&self, schema: &[Schema], additions: &[Addition]) -> Result<()> {
        let mut state = self.state.lock();
        let mut catalog = Catalog::clone(&self.current.read());
        let dropped = self.amend(&mut catalog, schema, additions)?;
        self.current
            .change(|present| std::mem::swap(present, &mut catalog));
        self.note_schema(&mut state, schema, &dropped);
        for addition in additions {
            let Some(work) = state.tables.get_mut(&addition.table) else {
                continue;
            };
            work.counters.bytes_ingested += addition.ingested;
            work.counters.bytes_written += addition.written;
            work.stir();
            self.note_removals(&mut state, addition.table, &addition.removals);
            self.hide_dead_ends(&mut state, addition.table);
            state.compactions.push(addition.table);
            self.take_stock(&mut state, addition.table);
        }
        drop(state);
        Ok(())
    }
}

fn add<K: TableKey + ?Sized>(
    version: &mut Version<K>,
    addition: &Addition,
    age: u64,
) -> Result<()> {
    version.remove_ranges(&addition.removals)?;
    let run = K::version(&addition.run).and_then(|added| added.runs.first());
    version
        .runs
        .splice(0..0, run.and_then(|run| Run::new(age, run.masked_parts())));
    version.recount();
    Ok(())
}
