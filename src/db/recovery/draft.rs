//! A database that is written whole: by a backup, a checkpoint or a salvage.

use std::sync::atomic::AtomicU64;

use rankstore_storage::log::{End, Log};
use rankstore_storage::{Folder, Lock, Name};

use super::creation::{make_room, start_identity};
use super::folder::hold;
use super::label::Label;
use super::manifest::Manifest;
use super::records::{PartRecord, TableRecord};
use crate::Result;
use crate::db::Options;
use crate::db::compaction::policy::Rules;
use crate::db::tally::Tally;
use crate::part::{Packing, PartSettings, RawKey, ValueFiles};
use crate::run::{Destination, Run, RunWriter};
use crate::schema::TableInfo;
use crate::schema::table_info::COUNTER_LIMIT;
use crate::version::Version;

/// The manifest comes last, so that an unfinished one never opens as a smaller database. Dropping
/// the draft deletes its files, and the folder can be tried again.
pub struct Draft {
    folder: Folder,
    settings: PartSettings,
    rules: Rules,
    manifest: Manifest,
    published: bool,
    _lock: Lock,
}

impl Draft {
    /// Only those who may read the store in `source` will be able to read it.
    pub fn begin(source: &Folder, folder: &Folder, options: &Options) -> Result<Self> {
        make_room(folder)?;
        let folder = hold(folder)?;
        folder.restrict(source.access())?;
        let lock = folder.lock()?;
        // Another writer may have come and gone before the lock was ours.
        make_room(&folder)?;
        let identity = start_identity(&folder, 0)?;
        Ok(Self {
            folder: folder.of_store(identity),
            settings: options.part_settings(),
            rules: Rules::of(options),
            manifest: Manifest::empty(identity),
            published: false,
            _lock: lock,
        })
    }

    /// Adds a table, whose id is above all before it, with the one run that `fill` writes.
    pub fn add_table<K: RawKey + ?Sized>(
        &mut self,
        info: &TableInfo,
        packing: Packing,
        fill: impl FnOnce(&mut RunWriter<'_, K>) -> Result<()>,
    ) -> Result<()> {
        self.add_over(info, packing, &Version::of_runs(Vec::new()), fill)
    }

    /// Keeps new parts' ids and ages above `id`.
    pub fn reserve(&mut self, id: u64) {
        let next = &mut self.manifest.next_part;
        *next = (*next).max(id.min(COUNTER_LIMIT - 1) + 1);
    }

    /// Adds a table as it is, whose parts are in `source` and have their ids reserved.
    pub fn link_table<K: RawKey + ?Sized>(
        &mut self,
        info: &TableInfo,
        packing: Packing,
        version: &Version<K>,
        source: &Folder,
    ) -> Result<()> {
        let mut given = ValueFiles::default();
        for run in &version.runs {
            (run.parts()).try_for_each(|part| {
                part.link_or_copy([source, &self.folder], run.len, &mut given)
            })?;
        }
        let held = version.some_layers(0..version.memtables.len(), 0..0);
        let older = version.some_layers(0..0, 0..version.runs.len());
        self.add_over(info, packing, &older, |writer| held.write_all(writer))
    }

    /// The runs of `older` are in the folder already.
    fn add_over<K: RawKey + ?Sized>(
        &mut self,
        info: &TableInfo,
        packing: Packing,
        older: &Version<K>,
        fill: impl FnOnce(&mut RunWriter<'_, K>) -> Result<()>,
    ) -> Result<()> {
        let (next_id, is_compressed) = (
            AtomicU64::new(self.manifest.next_part),
            packing.is_compressed,
        );
        let mut writer = RunWriter::new(Destination {
            folder: &self.folder,
            settings: &self.settings,
            next_id: &next_id,
            label: Label::encode(self.manifest.next_part, info),
            packing,
            is_summed: info.is_summed,
            part_bytes: Box::new(|before| self.rules.part_bytes(before)),
            older: (!older.runs.is_empty()).then(|| {
                Box::new(|keys: &[&K], found: &mut _| older.entries_below(keys, false, found)) as _
            }),
            beside: 0,
            is_scratch: false,
        });
        fill(&mut writer)?;
        let (parts, mut written) = writer.finish()?;
        written.sync()?;
        written.keep();
        let run = Run::of_parts(0, parts);
        self.manifest.next_part = next_id.into_inner();
        self.manifest.next_table = info.id + 1;
        self.manifest.tables.push(TableRecord {
            info: info.clone(),
            flush_point: 0,
            written: Tally::default(),
            is_compressed,
            runs: run
                .iter()
                .chain(&older.runs)
                .map(PartRecord::all_of)
                .collect(),
        });
        Ok(())
    }

    /// Its tables, to be changed or left out before it is published. The files of one that is left out are never read.
    pub fn tables(&mut self) -> &mut Vec<TableRecord> {
        &mut self.manifest.tables
    }

    /// Gives it a log of commits, which opening applies on top of the runs.
    pub fn write_log(&mut self, commits: &[Vec<u8>]) -> Result<()> {
        let log = Log::resume(&self.folder, End::default(), 0)?;
        commits
            .iter()
            .try_for_each(|commit| log.append(commit, false).map(drop))?;
        self.manifest.log_position = log.end();
        Ok(log.sync()?)
    }

    pub fn publish(mut self) -> Result<()> {
        // Writing a log has made the names of the parts durable already.
        if self.manifest.log_position == 0 {
            self.folder.sync()?;
        }
        let staged = self.manifest.stage(&self.folder)?;
        // After a failure the manifest may be there, and then needs its files.
        self.published = true;
        staged.publish(&self.folder)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if !self.published {
            let names = self.folder.names().unwrap_or_default();
            let written = names.into_iter().filter(|&name| name != Name::Lock);
            written.for_each(|name| self.folder.discard(name));
        }
    }
}
