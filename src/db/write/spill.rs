//! Moving what a commit holds in memory to runs of its own, and committing those.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::commit::{Relayed, WriteSet};
use super::new_runs::NewRuns;
use super::sort::Sortable;
use super::spilled_runs::Spiller;
use super::staging::{SLICE, Staging, touch};
use super::writes::{At, Writes};
use crate::Result;
use crate::db::catalog::Catalog;
use crate::memtable::ENTRY_OVERHEAD;
use crate::run::Written;
use crate::version::any::typed;

/// Sorting may take this fraction of the writes' own memory, if that is more than a spill's.
const SORT_FRACTION: usize = 8;

/// The puts and deletes that follow one another, with no range removal between.
#[derive(Default)]
struct Stretch {
    count: usize,
    charge: usize,
    /// For each table, their count and bytes.
    tables: BTreeMap<u64, (usize, u64)>,
}

/// Evaluates an expression on one table of a commit, unless it is dropped.
macro_rules! with_spiller {
    ($staging:expr, $id:expr, $spiller:ident => $body:expr) => {
        let (tables, is_open) = ($staging.tables.len(), $staging.is_open);
        if let Some((table, staged)) = touch(&mut $staging.catalog, &mut $staging.tables, $id) {
            let (engine, info) = (&*$staging.writer.engine, &*table.info);
            typed!(&mut table.version, version => {
                let mut $spiller = Spiller { engine, info, version: Arc::make_mut(version), staged, tables, is_open };
                $body
            })
        }
    };
}

impl Staging {
    /// Leaves nothing in memory. After a failure, nothing is known of what the commit holds.
    #[cold]
    pub(super) fn spill(&mut self) -> Result<()> {
        self.catalog()?;
        self.is_broken = true;
        let (engine, intent) = (
            Arc::clone(&self.writer.engine),
            self.intent.with_schema(&self.schema),
        );
        let _busy = engine.write_lock.busy();
        if !std::mem::replace(&mut self.has_spilled, true) {
            engine.keep_while_writing()?;
            engine.with_room(intent, &[], || engine.admit(intent).map(drop))?;
        }
        engine.with_room_from_the_start(intent, || self.spill_writes())?;
        self.is_broken = false;
        Ok(())
    }

    /// A long stretch is sorted as it lies. Short ones, and removals, go through the memtables.
    fn spill_writes(&mut self) -> Result<()> {
        self.advance(self.applied);
        let rules = self.writer.engine.rules;
        let most =
            (self.writes.bytes / SORT_FRACTION).max(rules.spill_bytes()) / size_of::<Sortable>();
        loop {
            let stretch = self.next_stretch(most);
            if stretch.charge as u64 >= rules.worthwhile_bytes() {
                self.spill_stretch(&stretch)?;
            } else {
                if self.held >= rules.spill_bytes() {
                    self.spill_memtables()?;
                }
                if self.apply((stretch.count + 1).min(SLICE))? == 0 {
                    break;
                }
            }
            self.writes.release_before(self.applied);
        }
        self.writes = Writes::default();
        self.advance(At::default());
        self.spill_memtables()
    }

    fn next_stretch(&self, most: usize) -> Stretch {
        let (mut stretch, mut cursor) = (Stretch::default(), self.applied);
        while stretch.count < most
            && let Some((_, write)) = self.writes.next(&mut cursor)
            && write.action.point().is_some()
        {
            let (bytes, table) = (
                write.action.bytes(),
                stretch.tables.entry(write.table).or_default(),
            );
            *table = (table.0 + 1, table.1 + bytes as u64);
            stretch.count += 1;
            stretch.charge += bytes + ENTRY_OVERHEAD;
        }
        stretch
    }

    fn spill_stretch(&mut self, stretch: &Stretch) -> Result<()> {
        let (mut points, mut cursor) = (BTreeMap::new(), self.applied);
        for (&id, &(count, _)) in &stretch.tables {
            touch(&mut self.catalog, &mut self.tables, id);
            points.insert(id, Vec::<Sortable>::with_capacity(count));
        }
        self.spill_memtables()?;
        for (at, write) in std::iter::from_fn(|| self.writes.next(&mut cursor)).take(stretch.count)
        {
            points.entry(write.table).or_default().push((0, at));
        }
        for ((id, points), &(_, bytes)) in points.into_iter().zip(stretch.tables.values()) {
            with_spiller!(self, id, spiller => spiller.spill_points(points, bytes, &self.writes)?);
        }
        self.advance(cursor);
        Ok(())
    }

    /// Leaves every table that it has written to as runs alone.
    fn spill_memtables(&mut self) -> Result<()> {
        let unflushed = self
            .tables
            .iter()
            .filter(|(_, staged)| !staged.is_over_runs);
        let (unflushed, engine) = (
            Vec::from_iter(unflushed.map(|(&id, _)| id)),
            &self.writer.engine,
        );
        engine.flush_tables(&mut engine.readmit()?, &unflushed)?;
        for id in unflushed {
            with_spiller!(self, id, spiller => spiller.lay_over_runs()?);
        }
        for id in Vec::from_iter(self.tables.keys().copied()) {
            with_spiller!(self, id, spiller => spiller.spill_memtable()?);
        }
        self.held = 0;
        Ok(())
    }

    pub(super) fn commit_as_runs(mut self) -> Result<u64> {
        self.is_open = false;
        self.spill()?;
        let (engine, intent) = (
            Arc::clone(&self.writer.engine),
            self.intent.with_schema(&self.schema),
        );
        let busy = engine.write_lock.busy();
        let committed = engine.with_room_from_the_start(intent, || {
            let (mut tables, mut files) = (Vec::new(), Written::default());
            for id in Vec::from_iter(self.tables.keys().copied()) {
                with_spiller!(self, id, spiller => tables.push(spiller.finish(&mut files)?));
            }
            self.catalog = Catalog::default();
            self.writer.commit(WriteSet {
                runs: Some(NewRuns {
                    tables,
                    files,
                    intent,
                }),
                relayed: self.relayed.map(Relayed::of_epoch),
                ..WriteSet::of_schema(&self.schema)
            })
        });
        drop(busy);
        // No job could be done while the reserve was lent.
        engine.work_without_threads();
        committed
    }
}
