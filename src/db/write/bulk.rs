//! Loading sorted entries straight into a run, past the log and the memtable.
//!
//! The load holds the write lock from start to end. The table is flushed first, so the new run is newer
//! than all else.

use std::borrow::Borrow;
use std::ops::Range;
use std::sync::Arc;

use super::commit::WriteSet;
use super::new_runs::{Addition, NewRuns};
use crate::db::compaction::shape::table_bytes;
use crate::db::engine::Engine;
use crate::db::op::Intent;
use crate::db::write::writer::Writer;
use crate::part::{BATCH, KeyGroup, Part};
use crate::run::{Run, RunWriter};
use crate::schema::TableInfo;
use crate::version::Version;
use crate::version::any::TableKey;
use crate::{Error, Result};

/// Entries wait for a batched lookup of their weights until their values come to this much.
const PENDING_BYTES: usize = 1 << 20;

pub struct RunLoad<'a, K: TableKey + ?Sized> {
    engine: &'a Engine,
    table: u64,
    /// The table as it was, with an empty memtable.
    older: Arc<Version<K>>,
    run: RunWriter<'a, K>,
    /// Keys, with where their values lie in `values`.
    pending: Vec<(K::Held, Range<usize>)>,
    values: Vec<u8>,
    /// The last key before those.
    previous: Option<K::Held>,
    len: u64,
    bytes: u64,
    /// Last, so that the next writer finds its files deleted.
    writer: Writer,
}

impl<'a, K: TableKey + ?Sized> RunLoad<'a, K> {
    /// `writer` has the write lock of `engine`.
    pub fn begin(engine: &'a Engine, writer: Writer, info: &TableInfo) -> Result<Self> {
        let _busy = engine.write_lock.busy();
        engine.keep_while_writing()?;
        engine.reclaim_if_low(&mut engine.readmit()?);
        engine.with_room(Intent::Adds, &[], || engine.admit(Intent::Adds).map(drop))?;
        let mut state = engine.readmit()?;
        engine.flush_tables(&mut state, &[info.id])?;
        let older = (state.catalog.table(info.id)).and_then(|table| K::version(&table.version));
        let older = Arc::clone(older.ok_or_else(|| Error::no_such_table(&info.name))?);
        drop(state);
        let (age, rules, bytes) = (engine.take_id(), engine.rules, table_bytes(&older.runs));
        let sizes = Box::new(move |before| rules.part_bytes(bytes + before));
        let run = RunWriter::new(engine.destination(
            info,
            age,
            sizes,
            (older.len > 0).then_some(&*older),
        ));
        Ok(Self {
            writer,
            engine,
            table: info.id,
            older,
            run,
            pending: Vec::new(),
            values: Vec::new(),
            previous: None,
            len: 0,
            bytes: 0,
        })
    }

    #[inline(always)]
    pub fn push(&mut self, key: &K, value: &[u8]) -> Result<()> {
        self.writer.note_use();
        let last = self
            .pending
            .last()
            .map(|(key, _)| key)
            .or(self.previous.as_ref());
        if last.is_some_and(|last| last.borrow() >= key) {
            return Err(Error::Unsorted { position: self.len });
        }
        self.len += 1;
        self.bytes += (key.bytes().len() + value.len()) as u64;
        self.values.extend_from_slice(value);
        self.pending.push((
            key.hold(),
            self.values.len() - value.len()..self.values.len(),
        ));
        if self.pending.len() == BATCH || self.values.len() >= PENDING_BYTES {
            self.write_pending()?;
        }
        Ok(())
    }

    #[inline(never)]
    fn write_pending(&mut self) -> Result<()> {
        let _busy = self.engine.write_lock.busy();
        let keys: KeyGroup<&K> = self.pending.iter().map(|(key, _)| key.borrow()).collect();
        let mut below = KeyGroup::new();
        if self.older.len > 0 {
            (self.older).entries_below(&keys, self.older.is_summed, &mut below)?;
        }
        drop(keys);
        for (index, (key, value)) in self.pending.drain(..).enumerate() {
            let older = below.get(index).copied().unwrap_or_default();
            (self.run).push_over(key.borrow(), Some(&self.values[value]), older)?;
            self.previous = Some(key);
        }
        self.values.clear();
        Ok(())
    }

    /// Returns how many entries were loaded.
    pub fn finish(mut self) -> Result<u64> {
        let busy = self.engine.write_lock.busy();
        self.write_pending()?;
        let (parts, files) = self.run.finish()?;
        let written = parts.iter().map(Part::written_bytes).sum();
        if let Some(run) = Run::of_parts(0, parts) {
            let addition = Addition {
                table: self.table,
                removals: Vec::new(),
                run: K::wrap(Version::of_runs(vec![run])),
                ingested: self.bytes,
                written,
            };
            let runs = Some(NewRuns {
                tables: vec![addition],
                files,
                intent: Intent::Adds,
            });
            self.writer.commit(WriteSet {
                runs,
                ..WriteSet::default()
            })?;
        }
        drop(busy);
        Ok(self.len)
    }
}
