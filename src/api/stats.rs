//! Reports on a database's shape and work.

use std::time::Duration;

use super::handle::Handle;
use crate::Result;
use crate::db::Options;
use crate::db::catalog::TableState;
use crate::db::compaction::policy::Rules;
use crate::db::compaction::scheduler::Counters;
use crate::db::compaction::shape::{level, typical_bytes, usage};
use crate::db::tally::Reason;
use crate::index::IndexReport;
use crate::part::{KeyIndex, Usage};
use crate::run::Run;
use crate::schema::key::Packable;
use crate::version::Version;
use crate::version::any::typed;

/// A database's shape, and its work since it was opened. A read-only handle does no work, and
/// reports 0 for it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Stats {
    /// Each table, by name.
    pub tables: Vec<TableStats>,
    /// The length of the log.
    pub log_bytes: u64,
    /// How often a writer was slowed or stopped to let flushes and merges catch up.
    pub stalls: u64,
    /// How long that took in all.
    pub stall_time: Duration,
}

/// A table's shape, and its work since the database was opened.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TableStats {
    /// The table's name.
    pub name: String,
    /// The name of its key type.
    pub key_type: String,
    /// The name of its value type.
    pub value_type: String,
    /// Whether it is [summed](crate::Db::summed_table).
    pub is_summed: bool,
    /// Whether it is [compressed](crate::Table::set_compression).
    pub is_compressed: bool,
    /// How many keys it has.
    pub live: u64,
    /// Entries that are still stored but answer no read: tombstones, and old or hidden values.
    pub dead: u64,
    /// About the size of the dead entries in its runs, and of the dead values in its value files.
    pub dead_bytes: u64,
    /// How many files hold its large values.
    pub value_files: u64,
    /// Entries that are in no run yet.
    pub memtable_entries: u64,
    /// Its runs, newest first.
    pub runs: Vec<RunStats>,
    /// Memtables that became runs.
    pub flushes: u64,
    /// Compactions that wrote some parts again.
    pub merges: u64,
    /// Parts that joined an older run without being written again.
    pub moves: u64,
    /// Indexes that were replaced because reads had drifted.
    pub retunings: u64,
    /// The keys and values that were written to it.
    pub bytes_ingested: u64,
    /// The parts and indexes that were written for it. The log is not counted.
    pub bytes_written: u64,
    /// The same by the reason for writing them, and since the table was created. A backup starts at 0.
    pub written_for: WrittenFor,
}

/// The bytes of parts and indexes that were written for each reason. A later release may add reasons,
/// and leave others at 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct WrittenFor {
    /// Memtables that became runs.
    pub flushes: u64,
    /// Bulk loads.
    pub loads: u64,
    /// Newer runs that had grown too large beside an older one.
    pub levels: u64,
    /// Getting back the space of dead entries.
    pub reclaims: u64,
    /// Merges that came early, because reads had wasted as much as they cost.
    pub reads: u64,
    /// Small neighbouring parts that became one.
    pub joins: u64,
    /// [`Table::compact`](crate::Table::compact).
    pub compactions: u64,
}

/// One run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RunStats {
    /// Level `i` holds up to β^i memtables.
    pub level: u32,
    /// All its entries.
    pub entries: u64,
    /// The entries that are hidden: removed as a range, or taken by a merge.
    pub hidden: u64,
    /// The length of its files, with its share of the value files.
    pub bytes: u64,
    /// The indexes of its parts, taken together.
    pub index: IndexReport,
    /// Its parts, in key order. Each is a file with an index of its own.
    pub parts: Vec<PartStats>,
}

/// One part of a run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PartStats {
    /// Its least and its greatest key, as [`KeyType::decode`](crate::dynamic::KeyType::decode) takes them.
    pub bounds: [Vec<u8>; 2],
    /// All its entries.
    pub entries: u64,
    /// The entries that are hidden.
    pub hidden: u64,
    /// The length of its files, with its share of the value files.
    pub bytes: u64,
    /// Its index.
    pub index: IndexReport,
}

/// The work of one point read.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ReadTrace {
    /// The runs that were searched because their filters did not rule the key out.
    pub runs_probed: usize,
    /// The sum over those of log2(1 + keys in the window): about the comparisons that repair needs.
    /// An [`IndexReport`] counts log2(1 + radius), which is about one bit less.
    pub repair_bits: f64,
}

impl Stats {
    pub(super) fn of(handle: &Handle) -> Result<Self> {
        let catalog = handle.catalog()?;
        let work = handle
            .engine
            .as_ref()
            .map(|engine| engine.work_done())
            .unwrap_or_default();
        let mut tables = Vec::new();
        for table in catalog.tables() {
            let counters = work.tables.get(&table.info.id).copied().unwrap_or_default();
            tables.push(typed!(&table.version, version => TableStats::of(table, version, counters, &handle.options)?));
        }
        tables.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(Self {
            tables,
            log_bytes: match handle.engine {
                Some(_) => work.log_bytes,
                None => handle.followed_log_bytes(),
            },
            stalls: work.stalls.count,
            stall_time: work.stalls.time,
        })
    }
}

impl TableStats {
    fn of<K: Packable + ?Sized>(
        table: &TableState,
        version: &Version<K>,
        counters: Counters,
        options: &Options,
    ) -> Result<Self> {
        let held: u64 = version
            .memtables
            .iter()
            .map(|it| it.fill.entries as u64)
            .sum();
        let entries = held + version.runs.iter().map(|run| run.len as u64).sum::<u64>();
        let (typical, rules) = (typical_bytes(&version.runs), Rules::of(options));
        let usage = usage(&version.runs);
        let waste: f64 = version.parts().map(|part| usage.waste(&part.file)).sum();
        let written = |reason: Reason| table.written.of(reason);
        Ok(Self {
            name: table.info.name.clone(),
            key_type: table.info.key_type.clone(),
            value_type: table.info.value_type.to_string(),
            is_summed: table.info.is_summed,
            is_compressed: table.is_compressed,
            live: version.len,
            dead: entries.saturating_sub(version.len),
            dead_bytes: version
                .runs
                .iter()
                .map(|run| run.dead_bytes(typical))
                .sum::<u64>()
                .min(version.run_bytes())
                + waste.round() as u64,
            value_files: usage.files() as u64,
            memtable_entries: held,
            runs: version
                .runs
                .iter()
                .map(|run| RunStats::of(run, &rules, &usage))
                .collect::<Result<_>>()?,
            flushes: counters.flushes,
            merges: counters.merges,
            moves: counters.moves,
            retunings: counters.retunings,
            bytes_ingested: counters.bytes_ingested,
            bytes_written: counters.bytes_written,
            written_for: WrittenFor {
                flushes: written(Reason::Flush),
                loads: written(Reason::Load),
                levels: written(Reason::Level),
                reclaims: written(Reason::Dead),
                reads: written(Reason::Reads),
                joins: written(Reason::Join),
                compactions: written(Reason::Manual),
            },
        })
    }

    /// Bytes written for each byte ingested, or 0 if none was.
    pub fn write_amplification(&self) -> f64 {
        if self.bytes_ingested == 0 {
            0.0
        } else {
            self.bytes_written as f64 / self.bytes_ingested as f64
        }
    }
}

impl RunStats {
    fn of<K: Packable + ?Sized>(run: &Run<K>, rules: &Rules, usage: &Usage) -> Result<Self> {
        let parts = run.slots().iter().map(|slot| {
            let (part, visible) = (&slot.part, run.visible_in(slot));
            Ok(PartStats {
                // It comes first, since the length of an index's file is known once it is loaded.
                index: part.index(run.len)?.report(),
                bounds: [part.first(), part.last()].map(|key| key.to_packed().as_ref().into()),
                entries: part.file.len as u64,
                hidden: (part.file.len - visible.iter().map(|it| it.len()).sum::<usize>()) as u64,
                bytes: part.disk_bytes() + usage.disk_bytes(&part.file),
            })
        });
        let parts = parts.collect::<Result<Vec<_>>>()?;
        let reports = (parts.iter()).map(|part| (part.entries as usize, part.index.clone()));
        Ok(Self {
            index: IndexReport::joined(reports.collect()),
            level: level(run, rules),
            entries: run.len as u64,
            hidden: run.hidden.entries() as u64,
            bytes: parts.iter().map(|part| part.bytes).sum(),
            parts,
        })
    }
}
