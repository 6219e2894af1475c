//! A database that is written whole: by a backup, a checkpoint or a salvage.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::atomic::AtomicU64;

use rankstore_storage::log::{self, End, Log};
use rankstore_storage::{Folder, Lock, Name};

use super::creation::{make_room, start_identity};
use super::folder::hold;
use super::label::Label;
use super::manifest::Manifest;
use super::records::{PartRecord, TableRecord};
use super::replay::recover;
use super::sweep::sweep;
use crate::Result;
use crate::db::Options;
use crate::db::catalog::Catalog;
use crate::db::compaction::policy::Rules;
use crate::db::epoch::Epoch;
use crate::db::tally::Tally;
use crate::part::{Packing, PartSettings, RawKey, Transfer, ValueFiles};
use crate::run::{Destination, Run, RunWriter};
use crate::schema::TableInfo;
use crate::schema::table_info::COUNTER_LIMIT;
use crate::version::Version;
use crate::version::any::typed;

/// How far above the ids of its source those of a copy begin: by the first, and by a random number below the second.
const OWN_IDS: Range<u64> = 1 << 32..1 << 44;

/// The manifest comes last, so that an unfinished one never opens as a smaller database. Dropping
/// the draft deletes its files, and the folder can be tried again.
pub struct Draft {
    folder: Folder,
    settings: PartSettings,
    rules: Rules,
    manifest: Manifest,
    /// The ids of those that its parts refer to.
    value_files: BTreeSet<u64>,
    /// The files of the store that it is to replace, in order.
    earlier: Vec<Name>,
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
        Ok(Self::new(&folder, lock, Manifest::first(identity), options))
    }

    /// The same as [`begin`](Self::begin), but it marks the folder, and takes the place of a marked draft that was never published.
    /// The mark is an empty file of the name that the manifest is staged under.
    pub fn begin_again(source: &Folder, folder: &Folder, options: &Options) -> Result<Self> {
        if Self::is_abandoned(folder) {
            let (folder, _lock) = hold(folder).and_then(|it| Ok((it.clone(), it.lock()?)))?;
            let is_data = |name: &Name| ![Name::Lock, Name::NewManifest].contains(name);
            // Another may have been at work on it.
            let names = if Self::is_abandoned(&folder) {
                folder.names()?
            } else {
                Vec::new()
            };
            (names.into_iter().filter(is_data)).try_for_each(|name| folder.remove(name))?;
        }
        let draft = Self::begin(source, folder, options)?;
        draft.folder.create(Name::NewManifest)?;
        Ok(draft)
    }

    /// A store that has lost its manifest still has a spare or a mark.
    pub fn is_abandoned(folder: &Folder) -> bool {
        let is_missing = |name| folder.length(name).is_err_and(|error| error.is_not_found());
        folder.length(Name::NewManifest).is_ok()
            && [Name::Manifest, Name::Spare, Name::Mark]
                .into_iter()
                .all(is_missing)
    }

    /// The same as [`begin`](Self::begin), in the place of the store in `folder`, if that passes `check`. It stays whole until the draft is published.
    pub fn replacing(
        source: &Folder,
        folder: &Folder,
        options: &Options,
        check: impl FnOnce(&Catalog) -> Result<()>,
    ) -> Result<Self> {
        let folder = hold(folder)?;
        let lock = folder.lock()?;
        let found = recover(&folder, options)?;
        log::ensure_all_owned(&folder.of_store(found.manifest.identity))?;
        check(&found.catalog)?;
        folder.restrict(source.access())?;
        // An attempt that was cut short may have left parts of files, and a manifest that is not durable.
        folder.sync()?;
        sweep(&folder, &found.manifest, &found.value_files)?;
        let mut manifest = Manifest {
            log_position: found.log_end.position,
            ..Manifest::first(found.manifest.identity)
        };
        manifest.history.kept_bytes = found.manifest.history.kept_bytes;
        let earlier = folder.names()?;
        let mut draft = Self::new(&folder, lock, manifest, options);
        draft.earlier = earlier;
        Ok(draft)
    }

    fn new(folder: &Folder, lock: Lock, manifest: Manifest, options: &Options) -> Self {
        Self {
            folder: folder.of_store(manifest.identity),
            settings: options.part_settings(),
            rules: Rules::of(options),
            manifest,
            value_files: BTreeSet::new(),
            earlier: Vec::new(),
            published: false,
            _lock: lock,
        }
    }

    /// Makes it a copy of `catalog`, to which the later commits of that store can be applied. Returns the number of its last commit.
    ///
    /// Its own parts get ids that are far above those of its source, by a random amount. So no two copies have one name
    /// for different files, and neither have a copy and its source.
    pub fn descend_from(&mut self, catalog: &Catalog) -> Result<u64> {
        let (random, manifest) = (self.folder.unique()?, &mut self.manifest);
        let mut highest = 0;
        for table in catalog.tables() {
            typed!(&table.version, version => for part in version.parts() {
                highest = highest.max(part.file.id).max(Label::of(&part.file).map_or(0, |label| label.age));
            });
        }
        manifest.next_part =
            highest.min(COUNTER_LIMIT / 2) + OWN_IDS.start + (random >> 64) as u64 % OWN_IDS.end;
        manifest.next_table = catalog.next_table;
        // In an earlier format, commits have no lasting numbers. In format 1, a store has no id either.
        (manifest.commit, manifest.epoch) = match catalog.epoch.id {
            0 => (0, Epoch::drawn(random as u64)),
            _ => (catalog.commit, catalog.epoch),
        };
        if catalog.lineage != 0 {
            manifest.lineage = catalog.lineage;
        }
        (manifest.epoch.is_own, manifest.history.last_lost) = (false, manifest.commit);
        Ok(manifest.commit)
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

    /// Adds a table as it is, of the catalog that it [descends from](Self::descend_from).
    pub fn transfer_table<K: RawKey + ?Sized>(
        &mut self,
        info: &TableInfo,
        packing: Packing,
        version: &Version<K>,
        way: Transfer<'_>,
    ) -> Result<()> {
        let mut given = ValueFiles::default();
        for run in &version.runs {
            (run.parts())
                .try_for_each(|part| part.transfer((way, &self.folder), run.len, &mut given))?;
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
        self.manifest.next_table = self.manifest.next_table.max(info.id + 1);
        let parts = run.iter().chain(&older.runs).flat_map(Run::parts);
        (self.value_files).extend(
            parts
                .flat_map(|part| &part.file.summary.shares)
                .map(|share| share.id),
        );
        self.manifest.tables.push(TableRecord {
            info: info.clone(),
            flush_point: self.manifest.log_position,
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
        let log = Log::resume(&self.folder, End::default(), 0, u64::MAX)?;
        commits
            .iter()
            .try_for_each(|commit| log.append(commit, false).map(drop))?;
        self.manifest.log_position = log.end();
        Ok(log.sync()?)
    }

    pub fn publish(mut self) -> Result<()> {
        // Writing a log has made the names of the parts durable already.
        if self.manifest.log_position == 0 || !self.earlier.is_empty() {
            self.folder.sync()?;
        }
        let staged = self.manifest.stage(&self.folder)?;
        // After a failure the manifest may be there, and then needs its files.
        self.published = true;
        staged.publish(&self.folder)?;
        if !self.earlier.is_empty() {
            let logs = (self.earlier.iter())
                .filter(|name| matches!(name, Name::Log(_) | Name::KeptLog(_)));
            logs.for_each(|&name| self.folder.discard(name));
            // The next writer deletes what this leaves.
            drop(sweep(&self.folder, &self.manifest, &self.value_files));
        }
        Ok(())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if !self.published {
            let names = self.folder.names().unwrap_or_default();
            let is_new =
                |name: &Name| *name != Name::Lock && self.earlier.binary_search(name).is_err();
            let written = names.into_iter().filter(is_new);
            written.for_each(|name| self.folder.discard(name));
        }
    }
}
