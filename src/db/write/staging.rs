//! A commit that is being put together, and can be read meanwhile.
//!
//! A write is only appended to a list. Point reads find it there by a hash table, and ordered reads
//! first apply the list to the commit's own memtables. A small commit ends as one record of the log.
//! A large one [spills](super::spill) to runs of its own, in bounded memory, and ends as a manifest.

use std::collections::BTreeMap;
use std::sync::Arc;

use hashbrown::HashTable;

use super::commit::{Relayed, WriteSet};
use super::spilled_runs::StagedTable;
use super::writes::{At, Writes};
use crate::db::Durability;
use crate::db::catalog::{Catalog, TableState};
use crate::db::edit::{Edit, TableEdit};
use crate::db::op::{ByTable, Intent, SchemaChange, Write, by_table, sort_by_table};
use crate::db::write::writer::Writer;
use crate::part::filter;
use crate::schema::TableInfo;
use crate::schema::key::{Turned, ensure_width};
use crate::version::any::typed;
use crate::{Error, Result, Value};

/// So many writes are applied to the memtables together.
pub(super) const SLICE: usize = 1024;

pub struct Staging {
    /// The database with the schema changes, and with the writes before `applied`.
    pub(super) catalog: Catalog,
    pub schema: Vec<SchemaChange>,
    /// All since the last spill.
    pub(super) writes: Writes,
    pub(super) applied: At,
    /// The last write of each key from `applied` up to `hashed`, with its hash. None is a removal.
    recent: HashTable<(u64, At)>,
    hashed: At,
    pub(super) tables: BTreeMap<u64, StagedTable>,
    /// The charge of its memtables.
    pub(super) held: usize,
    pub(super) has_spilled: bool,
    /// False once it is being committed.
    pub(super) is_open: bool,
    /// That of its writes.
    pub(super) intent: Intent,
    /// Whether a spill or a call has failed part of the way.
    pub(super) is_broken: bool,
    /// Its epoch, if another store has made it first.
    pub relayed: Option<u64>,
    /// Last, so that the next writer finds its files deleted.
    pub writer: Writer,
}

#[inline]
fn hash(table: u64, key: &[u8]) -> u64 {
    filter::hash(key) ^ table.wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl Staging {
    /// `writes` go to tables that exist.
    pub fn begin(writer: Writer, writes: Writes) -> Self {
        let catalog = writer.engine.state.lock().catalog.clone();
        Self {
            catalog,
            schema: Vec::new(),
            intent: writes.intent,
            writes,
            applied: At::default(),
            recent: HashTable::new(),
            hashed: At::default(),
            tables: BTreeMap::new(),
            held: 0,
            has_spilled: false,
            is_open: true,
            is_broken: false,
            relayed: None,
            writer,
        }
    }

    /// Which tables there are. What they hold may lag: see [`catch_up`](Self::catch_up).
    #[inline]
    pub fn catalog(&self) -> Result<&Catalog> {
        match self.is_broken {
            false => Ok(&self.catalog),
            true => Err(Error::invalid(
                "the transaction was abandoned after an earlier error or panic",
            )),
        }
    }

    /// Sees to it that nothing of it is committed.
    pub fn fail(&mut self) {
        self.is_broken = true;
    }

    pub fn alter(&mut self, change: SchemaChange) {
        self.catalog.apply(
            &Edit::of_schema(std::slice::from_ref(&change)),
            &self.writer.engine.options,
        );
        if let SchemaChange::Drop(id) = change {
            self.tables.remove(&id);
        }
        self.schema.push(change);
    }

    #[inline]
    pub fn push(&mut self, write: Write<'_>) -> Result<()> {
        if self.writes.charge() >= self.writer.engine.rules.spill_bytes() {
            self.spill()?;
        }
        self.intent = self.intent.with(&write);
        self.writes.push(write);
        Ok(())
    }

    /// The value of `key`, in a table that it has.
    #[inline(always)]
    pub fn get(&mut self, info: &TableInfo, key: &[u8]) -> Result<Option<Value>> {
        self.hash_recent()?;
        ensure_width(key, info.key_width)?;
        let (table, writes, turned) = (info.id, &self.writes, Turned::new(key, info.key_width));
        let hash = hash(table, turned.bytes());
        let is_its =
            |entry: &(u64, At)| entry.0 == hash && is_of(writes, entry.1, table, turned.bytes());
        if let Some(&(_, at)) = self.recent.find(hash, is_its) {
            return Ok(writes.point(at).1.map(Value::from));
        }
        (self.catalog.table(table)).map_or(Ok(None), |table| table.version.get_unlikely(key))
    }

    #[inline]
    fn hash_recent(&mut self) -> Result<()> {
        let (writes, mut cursor) = (&self.writes, self.hashed);
        while let Some((at, write)) = writes.next(&mut cursor) {
            let Some((key, _)) = write.action.point() else {
                return self.catch_up();
            };
            let hash = hash(write.table, key);
            let is_its =
                |entry: &(u64, At)| entry.0 == hash && is_of(writes, entry.1, write.table, key);
            self.recent
                .entry(hash, is_its, |entry| entry.0)
                .insert((hash, at));
            self.hashed = cursor;
        }
        Ok(())
    }

    /// Says that the catalog has the writes before `cursor`.
    pub(super) fn advance(&mut self, cursor: At) {
        (self.applied, self.hashed, self.recent) = (cursor, cursor, HashTable::new());
    }

    /// Brings the catalog up to date with the writes.
    pub fn catch_up(&mut self) -> Result<()> {
        while self.apply(SLICE)? > 0 {
            if self.held >= self.writer.engine.rules.spill_bytes() {
                self.spill()?;
            }
        }
        Ok(())
    }

    /// Applies up to `most` more writes to the memtables, or none if it fails. Returns how many.
    pub(super) fn apply(&mut self, most: usize) -> Result<usize> {
        let mut cursor = self.applied;
        let next = || self.writes.next(&mut cursor).map(|(_, write)| write);
        let writes = by_table(std::iter::from_fn(next).take(most));
        let mut edit = Edit::default();
        for writes in writes.chunk_by(|a, b| a.table == b.table) {
            let id = writes[0].table;
            let Some((table, staged)) = touch(&mut self.catalog, &mut self.tables, id) else {
                continue;
            };
            let (actions, removals) = (
                writes.iter().map(|write| write.action),
                staged.removals.ranges.len(),
            );
            let change =
                typed!(&table.version, version => version.prepare(actions, removals, None)?);
            edit.tables.push((id, TableEdit::Write(change)));
        }
        self.catalog.apply(&edit, &self.writer.engine.options);
        for (id, own) in &edit.tables {
            if let (Some((table, staged)), TableEdit::Write(change)) =
                (touch(&mut self.catalog, &mut self.tables, *id), own)
            {
                let are_numbers = table.info.key_width.is_some();
                (change.removals()).for_each(|it| staged.removals.add(&it.bounds, are_numbers));
                staged.ingested += change.ingested;
            }
        }
        self.held += edit.charge();
        let count = writes.len();
        drop((edit, writes));
        self.advance(cursor);
        Ok(count)
    }

    /// Returns the commit's number. Its size decides whether it goes through the log.
    pub fn commit(self, durability: Durability) -> Result<u64> {
        self.catalog()?;
        if self.has_spilled || self.writes.charge() > self.writer.engine.options.memtable_bytes {
            return self.commit_as_runs();
        }
        // With the clone gone, the commit can change the catalog in place.
        drop(self.catalog);
        let mut cursor = At::default();
        let next = || self.writes.next(&mut cursor).map(|(_, write)| write);
        let mut writes = ByTable::with_capacity(self.writes.count);
        writes.extend(std::iter::from_fn(next));
        sort_by_table(&mut writes);
        let number = self.writer.commit(WriteSet {
            writes: &writes,
            relayed: self.relayed.map(Relayed::of_epoch),
            ..WriteSet::of_schema(&self.schema)
        })?;
        self.writer.end(durability).map(|()| number)
    }
}

#[inline]
fn is_of(writes: &Writes, at: At, table: u64, key: &[u8]) -> bool {
    writes.get(at).is_some_and(|write| {
        write.table == table && write.action.point().is_some_and(|point| point.0 == key)
    })
}

/// A table that is about to be written to, unless it is dropped. The first time, it gets a memtable
/// that holds the commit's entries alone.
pub(super) fn touch<'a>(
    catalog: &'a mut Catalog,
    tables: &'a mut BTreeMap<u64, StagedTable>,
    id: u64,
) -> Option<(&'a mut TableState, &'a mut StagedTable)> {
    let table = catalog.table_mut(id)?;
    let staged = tables.entry(id).or_insert_with(|| {
        typed!(&mut table.version, version => Arc::make_mut(version).freeze());
        StagedTable::default()
    });
    Some((table, staged))
}
