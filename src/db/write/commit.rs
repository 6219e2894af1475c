//! The one way in which a write takes effect.
//!
//! A single write, a batch, a transaction, a load and a change of schema differ only in how they fill a
//! [`WriteSet`]. Its commit is made durable as a record of the log or, if it is too large for that, as new
//! runs in a manifest. Either way it is then [applied](Engine::apply) as one edit.

use std::sync::atomic::Ordering::Release;

use rankstore_storage::Name;

use super::new_runs::{self, Addition, NewRuns};
use super::writer::Writer;
use crate::Result;
use crate::db::catalog::Catalog;
use crate::db::edit::Edit;
use crate::db::engine::Engine;
use crate::db::epoch::Epoch;
use crate::db::op::{Commit, Intent, SchemaChange, Write, by_table, put_epoch};
use crate::db::recovery::history::LargeCommit;
use crate::db::recovery::manifest::Ending;
use crate::db::state::State;
use crate::run::Older;

/// Room to encode a commit in is kept for the next, up to this much.
const KEPT_PAYLOAD_BYTES: usize = 256 << 10;

/// All that one commit changes.
#[derive(Default)]
pub struct WriteSet<'a> {
    /// Changes that the catalog allows. They come first.
    pub schema: &'a [SchemaChange],
    /// Sorted by table, and otherwise in the order that they were made.
    pub writes: &'a [Write<'a>],
    /// The id of a table that has only one of those, and the entry that this replaces, if it was read under the same write lock.
    pub known: Option<(u64, Older)>,
    /// What its writes have become, if they outgrew a memtable. There are then no `writes`.
    pub runs: Option<NewRuns>,
    pub relayed: Option<Relayed<'a>>,
}

/// Says that another store has made the commit first.
#[derive(Clone, Copy)]
pub struct Relayed<'a> {
    pub epoch: u64,
    /// If there are any, the set stands for so many commits, and has the writes of them all.
    pub records: &'a [&'a [u8]],
}

impl Relayed<'_> {
    pub fn of_epoch(epoch: u64) -> Self {
        let records = &[];
        Self { epoch, records }
    }
}

impl<'a> WriteSet<'a> {
    pub fn of_schema(schema: &'a [SchemaChange]) -> Self {
        Self {
            schema,
            ..Self::default()
        }
    }

    #[inline]
    fn records(&self) -> &'a [&'a [u8]] {
        self.relayed.map_or(&[], |relayed| relayed.records)
    }

    #[inline]
    pub fn of_one(write: &'a Write<'a>, known: Option<Older>) -> Self {
        Self {
            writes: std::slice::from_ref(write),
            known: known.map(|older| (write.table, older)),
            ..Self::default()
        }
    }
}

impl Writer {
    /// Returns the commit's number. An empty set is no commit, and gives the number of the last one.
    #[inline]
    pub fn commit(&self, mut set: WriteSet<'_>) -> Result<u64> {
        let (engine, schema) = (&*self.engine, set.schema);
        let _busy = engine.write_lock.busy();
        let number = match &mut set.runs {
            None if schema.is_empty() && set.writes.is_empty() && set.relayed.is_none() => {
                return Ok(engine.state.lock().catalog.commit);
            }
            None => {
                let intent =
                    (set.writes.iter()).fold(Intent::default().with_schema(schema), Intent::with);
                engine.with_room(intent, set.writes, || engine.commit_to_log(&set, intent))?
            }
            Some(runs) => engine.commit_to_manifest(schema, runs, set.relayed)?,
        };
        if engine.watchers.has_any() {
            engine.tell_watchers(number, &set);
        }
        for change in schema {
            if let SchemaChange::Drop(id) = change {
                let _function = engine.index_functions.lock().remove(id);
            }
        }
        drop(set);
        engine.work_without_threads();
        Ok(number)
    }
}

impl Engine {
    /// The `last` commit has been made from `set`.
    #[inline]
    fn tell_watchers(&self, last: u64, set: &WriteSet<'_>) {
        let (watchers, records) = (&self.watchers, set.records());
        if let Some(runs) = &set.runs {
            let removals = by_table(runs.tables.iter().flat_map(Addition::removals));
            let added = Vec::from_iter(runs.tables.iter().map(|it| (it.table, &it.run)));
            watchers.tell(last, set.schema, &removals, &added);
        } else if records.is_empty() {
            watchers.tell(last, set.schema, set.writes, &[]);
        }
        let commits = records.iter().filter_map(|record| Commit::parse(record));
        for (number, commit) in (last + 1 - records.len() as u64..).zip(commits) {
            watchers.tell(number, &[], &commit.writes, &[]);
        }
    }

    /// The epoch of the commit after those of `catalog`, unless that stays the same.
    #[inline]
    fn next_epoch(&self, catalog: &Catalog, relayed: Option<Relayed<'_>>) -> Option<Epoch> {
        let id = relayed.map_or(self.epoch, |relayed| relayed.epoch);
        (catalog.epoch).next((id, relayed.is_none()), catalog.commit + 1)
    }

    /// If it fails, it has changed nothing.
    #[inline]
    fn commit_to_log(&self, set: &WriteSet<'_>, intent: Intent) -> Result<u64> {
        let state = &mut *self.admit(intent)?;
        let mut tables =
            (state.catalog).prepare((set.schema, set.writes), set.known, &self.options)?;
        self.skip_tombstone(&state.catalog, &mut tables);
        let (payload, may_take_more) = (&mut state.payload, !state.space.is_tight);
        let epoch = self.next_epoch(&state.catalog, set.relayed);
        payload.clear();
        // No record is empty.
        let is_empty = set.schema.is_empty() && set.writes.is_empty();
        if let Some(epoch) = epoch.or(is_empty.then_some(state.catalog.epoch)) {
            put_epoch(payload, epoch);
        }
        let (more, appended) = match set.records() {
            [] => {
                set.schema.iter().for_each(|change| change.encode(payload));
                set.writes.iter().for_each(|write| write.encode(payload));
                (&[][..], self.log.append(payload, may_take_more))
            }
            [first, more @ ..] => {
                payload.extend_from_slice(first);
                (more, self.log.append_all(payload, more, may_take_more))
            }
        };
        let len = payload.len() + more.iter().map(|record| record.len()).sum::<usize>();
        if payload.capacity() > KEPT_PAYLOAD_BYTES {
            *payload = Vec::new();
        }
        let mut commit = state.catalog.next_commit(appended?);
        commit.number += more.len() as u64;
        let edit = Edit {
            commit: Some(commit),
            epoch,
            schema: set.schema,
            tables,
        };
        state.unrotated += edit.charge().max(len);
        Ok(self.take_effect(state, &edit, intent, len))
    }

    /// The runs' tables have been flushed, so the runs are newer than all else. They become visible only once
    /// a durable manifest has them.
    #[inline(never)]
    fn commit_to_manifest(
        &self,
        schema: &[SchemaChange],
        runs: &mut NewRuns,
        relayed: Option<Relayed<'_>>,
    ) -> Result<u64> {
        let (intent, mut files, mut number) = (runs.intent, std::mem::take(&mut runs.files), 0);
        files.sync()?;
        self.ensure_reserve_left(intent)?;
        self.readmit()?.files.batches += 1;
        let epoch = self.next_epoch(&self.readmit()?.catalog, relayed);
        self.publish_with(
            Ending::Open,
            |catalog, changed| {
                let edit = new_runs::edit(self, catalog, schema, runs, epoch)?;
                changed.extend(edit.recorded_tables());
                let previous_epoch = catalog.epoch.id;
                catalog.apply(&edit, &self.options);
                let large = runs.for_history(catalog, schema, self.log.end());
                Ok(Some(LargeCommit {
                    previous_epoch,
                    ..large
                }))
            },
            |published| {
                if published.is_err() && self.folder.length(Name::NewManifest).is_ok() {
                    // It was never renamed, so the commit did not happen.
                    return published;
                }
                files.keep();
                let state = &mut *self.state.lock();
                // Jobs may have rearranged the runs since the manifest was captured, so the edit is made anew.
                let edit = published
                    .and_then(|()| new_runs::edit(self, &state.catalog, schema, runs, epoch));
                // The weights of later commits depend on whether it happened.
                let edit = edit.inspect_err(|error| self.folder.halt(error))?;
                number = self.take_effect(state, &edit, intent, 0);
                Ok(())
            },
        )?;
        Ok(number)
    }

    /// Applies a commit that has put `logged` bytes in the log.
    #[inline]
    fn take_effect(
        &self,
        state: &mut State,
        edit: &Edit<'_>,
        intent: Intent,
        logged: usize,
    ) -> u64 {
        match self.current.others.get() {
            None => self.apply(state, edit),
            Some(others) => {
                // Other processes can see the commit by the time that this one does.
                let number = edit.commit.unwrap_or_default().number;
                others.header.tip.commit.store(number, Release);
                self.apply(state, edit);
                others.shown.store(number, Release);
            }
        }
        if state.unrotated >= self.options.memtable_bytes {
            self.log.rotate();
            self.note_rotation(state);
        }
        if state.space.note_commit(intent, logged) {
            self.review_reserve(state);
        }
        state.catalog.commit
    }
}

#[cfg(test)]
mod tests {
    use super::WriteSet;
    use crate::db::engine::Engine;
    use crate::db::op::SchemaChange;
    use crate::db::recovery::replay::recover;
    use crate::db::write::lock::Tenure;
    use crate::{Db, Options};

    #[test]
    fn each_commit_has_the_next_number_whether_it_is_logged_or_not_and_across_reopenings() {
        let (folder, options) = (tempfile::tempdir().unwrap(), Options::new());
        let home = options.folder(folder.path()).unwrap();
        let recovered = || recover(&home, &options).unwrap().catalog.commit;
        let db = Db::open(&folder).unwrap();
        let table = db.table::<u32>("t").unwrap();
        table.insert(1, "").unwrap();
        assert_eq!(recovered(), 2);
        table.bulk_load([(2, "")]).unwrap();
        table.insert(3, "").unwrap();
        table.remove(9).unwrap();
        assert_eq!(recovered(), 4);
        db.close().unwrap();

        let (engine, _) = Engine::open(&home, options.clone()).unwrap();
        let writer = engine.lock_for_writing(Tenure::Call).unwrap();
        assert_eq!(writer.commit(WriteSet::default()).unwrap(), 4);
        assert_eq!(
            writer
                .commit(WriteSet::of_schema(&[SchemaChange::Drop(0)]))
                .unwrap(),
            5
        );
        drop(writer);
        engine.close().unwrap();
    }
}
