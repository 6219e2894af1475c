//! A large commit's own runs in one table. They lie over the table's, and no one else sees them.
//!
//! Runs whose keys follow one another are joined as they are. Others are scratch: they are merged in
//! tiers, and at last into one run, which is all that has to be durable.

use std::borrow::Borrow;
use std::ops::Bound::Included;

use super::new_runs::Addition;
use super::sort::{Sortable, sort, write_sorted};
use super::writes::Writes;
use crate::Result;
use crate::db::compaction::shape::{even_parts, table_bytes};
use crate::db::engine::Engine;
use crate::db::removals::Removals;
use crate::memtable::Memtable;
use crate::part::Part;
use crate::run::{Destination, MaskedPart, Run, RunWriter, Written};
use crate::schema::TableInfo;
use crate::version::Version;
use crate::version::any::TableKey;

/// So many runs of one tier are merged into one of the next.
const FAN_IN: usize = 32;

/// Each part is a mapping. So the tables of a commit share this many for each tier, and join their
/// runs less and merge them sooner where they are many.
const PARTS: usize = 8192;

/// What a commit has done to a table. The commit's version of the table has, from the top: a memtable
/// of its own, its own runs, and the table's layers less its removals.
#[derive(Default)]
pub struct StagedTable {
    pub removals: Removals,
    /// Oldest first.
    runs: Vec<SpilledRun>,
    /// Whether the layers below its own are runs alone, as they must be before it has a run.
    pub is_over_runs: bool,
    pub ingested: u64,
    written: u64,
}

struct SpilledRun {
    tier: u32,
    is_scratch: bool,
    files: Written,
}

/// A table of a commit, with all that writing its runs takes.
pub struct Spiller<'a, K: TableKey + ?Sized> {
    pub engine: &'a Engine,
    pub info: &'a TableInfo,
    pub version: &'a mut Version<K>,
    pub staged: &'a mut StagedTable,
    /// How many the commit writes to.
    pub tables: usize,
    /// Whether more reads and writes may follow.
    pub is_open: bool,
}

/// Writes the entries of a new run, which has these runs below it.
type Fill<'f, K> = &'f dyn Fn(&mut RunWriter<'_, K>, Option<&Version<K>>) -> Result<()>;

impl<K: TableKey + ?Sized> Spiller<'_, K> {
    /// Puts the table's present runs below the commit's memtable. The table has just been flushed, so
    /// they hold what its layers held.
    pub fn lay_over_runs(&mut self) -> Result<()> {
        let state = self.engine.state.lock();
        let table =
            (state.catalog.table(self.info.id)).and_then(|table| K::version(&table.version));
        let mut below = Version::of_runs(table.map_or(Vec::new(), |table| table.runs.clone()));
        drop(state);
        below.remove_ranges(&self.staged.removals.ranges)?;
        self.version.memtables.truncate(1);
        (self.version.runs, self.staged.is_over_runs) = (below.runs, true);
        Ok(())
    }

    pub fn spill_memtable(&mut self) -> Result<()> {
        let empty = Memtable::new(self.info.is_summed);
        let memtable = std::mem::replace(&mut self.version.memtables[0], empty);
        let Some([first, last]) = memtable.bounds() else {
            return Ok(());
        };
        let mut source = self.version.some_layers(0..0, 0..0);
        source.memtables.push(memtable.clone());
        let bounds = [first.borrow(), last.borrow()];
        self.add_run(bounds, memtable.fill.charge as u64, &|writer, _| {
            source.write_all(writer)
        })
    }

    /// Makes a run of some `writes`, whose keys and values have `bytes`. The memtable is empty.
    pub fn spill_points(
        &mut self,
        mut points: Vec<Sortable>,
        bytes: u64,
        writes: &Writes,
    ) -> Result<()> {
        sort::<K>(&mut points, writes);
        let (Some(first), Some(last)) = (points.first(), points.last()) else {
            return Ok(());
        };
        let [first, last] = [first, last].map(|&(_, at)| K::lend(writes.point(at).0));
        self.staged.ingested += bytes;
        self.add_run([first.borrow(), last.borrow()], bytes, &|writer, older| {
            write_sorted(&points, writes, older, writer)
        })
    }

    /// Adds a run of about `bytes` between two keys.
    fn add_run(&mut self, [first, last]: [&K; 2], bytes: u64, fill: Fill<'_, K>) -> Result<()> {
        let is_disjoint = |part: &Part<K>| last < part.first() || part.last() < first;
        let share = PARTS / self.tables;
        let joins = matches!(&self.staged.runs[..], [only] if !only.is_scratch)
            && self.version.runs[0].slots().len() < share
            && self.version.runs[0].parts().all(is_disjoint);
        let is_scratch = !(joins || self.staged.runs.is_empty());
        let older = self.version.some_layers(0..0, 0..self.version.runs.len());
        let older = older.if_overlapping((Included(first), Included(last)));
        let (mut masked, mut files) = self.write(older, bytes, is_scratch, fill)?;
        if joins && let Some(only) = self.staged.runs.pop() {
            masked.extend(self.version.runs.remove(0).masked_parts());
            masked.sort_by(|a, b| a.part.last().cmp(b.part.last()));
            files.append(only.files)?;
        }
        self.push(masked, 0, is_scratch, files);
        let fan_in = share.clamp(2, FAN_IN);
        while let Some([oldest, .., newest]) = self.staged.runs.rchunks_exact(fan_in).next()
            && oldest.tier == newest.tier
        {
            self.merge(fan_in, true)?;
        }
        Ok(())
    }

    fn write(
        &mut self,
        older: Option<Version<K>>,
        bytes: u64,
        is_scratch: bool,
        fill: Fill<'_, K>,
    ) -> Result<(Vec<MaskedPart<K>>, Written)> {
        let engine = self.engine;
        // Each later write looks for its key here, so even a run with nothing below gets a filter.
        let is_searched = is_scratch || (self.is_open && self.staged.runs.is_empty());
        let older = older.or_else(|| is_searched.then(|| self.version.some_layers(0..0, 0..0)));
        let table_bytes = match is_scratch {
            true => u64::MAX,
            false => table_bytes(&self.version.runs) + bytes,
        };
        let sizes = even_parts(bytes, engine.rules.part_bytes(table_bytes));
        let mut writer = RunWriter::new(Destination {
            is_scratch,
            ..engine.destination(self.info, engine.take_id(), sizes, older.as_ref())
        });
        fill(&mut writer, older.as_ref())?;
        let (parts, mut files) = writer.finish()?;
        if self.tables > 1 {
            // A file is open until it is synced.
            files.sync()?;
        }
        self.staged.written += parts.iter().map(Part::written_bytes).sum::<u64>();
        Ok((parts.into_iter().map(MaskedPart::from).collect(), files))
    }

    fn push(&mut self, masked: Vec<MaskedPart<K>>, tier: u32, is_scratch: bool, files: Written) {
        if let Some(run) = Run::new(0, masked) {
            self.version.runs.insert(0, run);
            self.staged.runs.push(SpilledRun {
                tier,
                is_scratch,
                files,
            });
        }
        self.version.recount();
    }

    /// Makes one run of its newest `count`.
    fn merge(&mut self, count: usize, is_scratch: bool) -> Result<()> {
        let mut sources = self.version.some_layers(0..0, 0..0);
        sources.runs.extend(self.version.runs.drain(..count));
        let older = self.version.some_layers(0..0, 0..self.version.runs.len());
        let older = (!older.runs.is_empty()).then_some(older);
        let (masked, files) = self.write(
            older,
            table_bytes(&sources.runs),
            is_scratch,
            &|writer, _| sources.write_all(writer),
        )?;
        drop(sources);
        let merged = self.staged.runs.split_off(self.staged.runs.len() - count);
        self.push(masked, merged[0].tier + 1, is_scratch, files);
        Ok(())
    }

    /// All that the commit adds to the table, as one run at most. Its memtable is empty.
    pub fn finish(&mut self, files: &mut Written) -> Result<Addition> {
        if self.staged.runs.iter().any(|run| run.is_scratch) {
            self.merge(self.staged.runs.len(), false)?;
        }
        let staged = std::mem::take(self.staged);
        let run = self.version.some_layers(0..0, 0..staged.runs.len());
        (staged.runs.into_iter()).try_for_each(|run| files.append(run.files))?;
        Ok(Addition {
            table: self.info.id,
            removals: staged.removals.ranges,
            run: K::wrap(run),
            ingested: staged.ingested,
            written: staged.written,
        })
    }
}
