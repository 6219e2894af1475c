//! A commit through the log: wait for room, prepare, append, apply.
//!
//! Readers wait while the catalog is changed in place. So all but the shortest commits are applied to
//! copies of their tables, which are then swapped in. That copies the memtables' nodes, so one of
//! middling length is applied in place until it is seen to hold up a reader.

use std::borrow::Cow;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crate::db::catalog::{Catalog, Changes, TableState};
use crate::db::op::{Commit, Intent, Schema, Write};
use crate::db::state::State;
use crate::db::write::writer::Writer;
use crate::memtable::Garbage;
use crate::run::Older;
use crate::schema::{Kind, TableInfo};
use crate::version::action::OwnedBounds;
use crate::{Error, Result};

/// The most steps that are applied in place: beside readers, and when there seem to be none.
const SHORT_COMMIT: usize = 16;
const MIDDLING_COMMIT: usize = 1024;

/// For so long after one was held up, there are taken to be readers.
const WARINESS: Duration = Duration::from_secs(1);

/// Beyond this many pieces of garbage, the writer drops them and does not wait for the clock.
const MAX_GARBAGE: usize = 1024;

/// What applying a commit came to.
#[derive(Default)]
struct Outcome {
    charge: usize,
    /// By table id.
    removed: Vec<(u64, Vec<OwnedBounds>)>,
    dropped: Vec<TableState>,
}

impl Outcome {
    #[inline]
    fn apply(
        &mut self,
        catalog: &mut Catalog,
        changes: Changes,
        position: u64,
        garbage: &mut Garbage,
    ) {
        for change in changes {
            let (id, applied) = (change.0, catalog.apply(change, position, garbage));
            self.charge += applied.charge;
            (self.removed).extend((!applied.removed.is_empty()).then_some((id, applied.removed)));
        }
    }
}

fn goes_aside(state: &State, steps: usize) -> bool {
    let has_readers = || (state.held_up_reader).is_some_and(|time| time.elapsed() < WARINESS);
    steps > MIDDLING_COMMIT || (steps > SHORT_COMMIT && has_readers())
}

impl Writer {
    /// The change that creates a table.
    pub fn creation(&self, name: &str, kind: &Kind) -> Result<Schema> {
        let id = self.engine.next_table.fetch_add(1, Relaxed);
        Ok(Schema::Create(TableInfo::new(id, name, kind)?.into()))
    }

    /// The key's entry below the memtable may be `known`, from a read under this same lock.
    #[inline]
    pub fn commit_one(&self, write: Write<'_>, known: Option<Older>) -> Result<()> {
        // A small write then allocates once.
        let mut payload = Vec::with_capacity(64);
        write.encode(&mut payload);
        self.log_and_apply(&[], &[write], known, &payload)
    }

    /// Commits changes that the catalog allows, and then encoded writes, if there are any of either.
    pub fn commit(&self, schema: &[Schema], writes: &[Vec<u8>]) -> Result<()> {
        let payload = match (schema, writes) {
            ([], []) => return Ok(()),
            ([], [only]) => Cow::from(only),
            _ => {
                let mut payload = Vec::new();
                schema.iter().for_each(|change| change.encode(&mut payload));
                payload.reserve_exact(writes.iter().map(Vec::len).sum());
                writes
                    .iter()
                    .for_each(|chunk| payload.extend_from_slice(chunk));
                Cow::from(payload)
            }
        };
        let commit =
            Commit::parse(&payload).ok_or_else(|| Error::invalid("a commit is garbled"))?;
        self.log_and_apply(schema, &commit.writes, None, &payload)
    }

    /// `payload` encodes `schema` and `writes`, which are sorted by table.
    fn log_and_apply(
        &self,
        schema: &[Schema],
        writes: &[Write<'_>],
        known: Option<Older>,
        payload: &[u8],
    ) -> Result<()> {
        let engine = &*self.engine;
        let _busy = engine.write_lock.busy();
        let intent = (writes.iter()).fold(Intent::default().with_schema(schema), Intent::with);
        engine.with_room(intent, writes, || {
            self.try_commit(intent, schema, writes, known, payload)
        })?;
        engine.work_without_threads();
        Ok(())
    }

    /// If it fails, it has changed nothing.
    fn try_commit(
        &self,
        intent: Intent,
        schema: &[Schema],
        writes: &[Write<'_>],
        known: Option<Older>,
        payload: &[u8],
    ) -> Result<()> {
        let (engine, options) = (&*self.engine, &self.engine.options);
        let mut state = engine.admit(intent)?;
        let catalog = engine.current.read();
        let excerpt = || catalog.excerpt(schema, writes, options);
        // After a schema change, the writes may be to tables that the catalog does not have yet.
        let aside = (!schema.is_empty()).then(excerpt);
        let mut changes = aside.as_ref().unwrap_or(&catalog).prepare(writes, known)?;
        let steps = changes.iter().map(|(_, change)| change.steps()).sum();
        let mut aside = aside.or_else(|| goes_aside(&state, steps).then(excerpt));
        drop(catalog);
        let position = engine.log.end();
        engine.log.append(payload)?;

        let mut outcome = Outcome::default();
        if let Some(copies) = &mut aside {
            outcome.apply(
                copies,
                std::mem::take(&mut changes),
                position,
                &mut state.garbage,
            );
        }
        let is_watched = aside.is_none() && steps > SHORT_COMMIT;
        if is_watched {
            engine.current.take_held_up();
        }
        engine.current.change(|catalog| {
            (outcome.dropped).extend(
                schema
                    .iter()
                    .filter_map(|change| catalog.alter(change, options)),
            );
            outcome.apply(catalog, changes, position, &mut state.garbage);
            aside
                .iter_mut()
                .for_each(|copies| catalog.swap_versions(copies));
        });
        if is_watched && engine.current.take_held_up() {
            state.held_up_reader = Some(Instant::now());
        }

        engine.note_schema(&mut state, schema, &outcome.dropped);
        for (id, ranges) in &outcome.removed {
            engine.note_removals(&mut state, *id, ranges);
        }
        for writes in writes.chunk_by(|a, b| a.table == b.table) {
            engine.note_writes(&mut state, writes);
        }
        engine.note_charge(&mut state, outcome.charge.max(payload.len()));
        state.space.note_commit(intent);
        if position + payload.len() as u64 >= state.space.next_review {
            engine.review_reserve(&mut state);
        }
        let garbage =
            (state.garbage.len() > MAX_GARBAGE).then(|| std::mem::take(&mut state.garbage));
        drop(state);
        if engine.watchers.has_any() {
            let tables = writes.chunk_by(|a, b| a.table == b.table);
            (engine.watchers).tell(schema, tables.map(|own| (own[0].table, own.into(), None)));
        }
        drop((garbage, aside, outcome));
        Ok(())
    }
}
