//! What a load, or a commit that is too large for a memtable, has made of its writes.

use crate::Result;
use crate::db::catalog::Catalog;
use crate::db::edit::{Cause, Edit, Retired, TableEdit, TableEdits};
use crate::db::engine::Engine;
use crate::db::epoch::Epoch;
use crate::db::op::{Intent, SchemaChange, Write};
use crate::db::recovery::history::{LargeCommit, Point};
use crate::db::recovery::records::PartRecord;
use crate::run::{Run, Written};
use crate::schema::TableInfo;
use crate::version::Version;
use crate::version::action::{Action, OwnedBounds, borrow_bounds};
use crate::version::any::{AnyVersion, TableKey, typed};

pub struct NewRuns {
    pub tables: Vec<Addition>,
    pub files: Written,
    pub intent: Intent,
}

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

impl NewRuns {
    /// What the feed needs of the commit, which has led to `catalog` at this log `position`.
    pub fn for_history(
        &self,
        catalog: &Catalog,
        schema: &[SchemaChange],
        position: u64,
    ) -> LargeCommit {
        let mut large = LargeCommit {
            end: Point::of(catalog, position),
            ..LargeCommit::default()
        };
        schema
            .iter()
            .for_each(|change| change.encode(&mut large.record));
        for addition in &self.tables {
            addition
                .removals()
                .for_each(|write| write.encode(&mut large.record));
            typed!(&addition.run, version => if let (Some(table), Some(run)) = (catalog.table(addition.table), version.runs.first()) {
                large.runs.push((TableInfo::clone(&table.info), PartRecord::all_of(run)));
                for part in run.parts().map(Retired::of) {
                    large.value_files.extend(part.value_files);
                    large.bytes += part.bytes;
                }
            });
        }
        large
    }
}

impl Addition {
    pub fn removals(&self) -> impl Iterator<Item = Write<'_>> {
        self.removals.iter().map(|bounds| Write {
            table: self.table,
            action: Action::Remove(borrow_bounds(bounds)),
        })
    }

    /// Its edits of the table, which is now at `version`. The new run is of this `age`.
    fn edits<'a, K: TableKey + ?Sized>(
        &self,
        version: &Version<K>,
        age: u64,
    ) -> Result<[TableEdit<'a>; 2]> {
        let hiding = version.prepare_hiding(&self.removals)?;
        let mut runs = version.some_layers(0..0, 0..version.runs.len());
        runs.hide_in_runs(hiding.removals());
        let run = K::version(&self.run).and_then(|added| added.runs.first());
        (runs.runs).splice(0..0, run.and_then(|run| Run::new(age, run.masked_parts())));
        let runs = TableEdit::Runs {
            runs: K::wrap(runs),
            cause: Cause::Load {
                ingested: self.ingested,
            },
            written: self.written,
        };
        Ok([TableEdit::Write(hiding), runs])
    }
}

/// The edit of `catalog` that commits `schema` and then `runs`.
pub fn edit<'a>(
    engine: &Engine,
    catalog: &Catalog,
    schema: &'a [SchemaChange],
    runs: &NewRuns,
    epoch: Option<Epoch>,
) -> Result<Edit<'a>> {
    let (altered, mut tables) = (catalog.altered(schema, &engine.options), TableEdits::new());
    for addition in &runs.tables {
        if let Some(table) = altered.table(addition.table) {
            let edits =
                typed!(&table.version, version => addition.edits(version, engine.take_id())?);
            tables.extend(edits.map(|edit| (addition.table, edit)));
        }
    }
    Ok(Edit {
        commit: Some(catalog.next_commit(engine.log.end())),
        epoch,
        schema,
        tables,
    })
}
