//! A writer's taking over of a store's files: alone, or beside others that share it.

use std::collections::BTreeSet;

use rankstore_storage::log::{self, End, Log};
use rankstore_storage::shared::Member;
use rankstore_storage::{FORMAT_VERSION, Folder, Name};

use super::creation::upgrade;
use super::follow::recover_beside_writer;
use super::manifest::{Ending, Manifest};
use super::replay::{Known, Recovered, recover};
use super::sweep::sweep;
use crate::Result;
use crate::db::Options;
use crate::db::catalog::Catalog;
use crate::db::compaction::policy::Rules;

pub struct Opened {
    pub folder: Folder,
    pub catalog: Catalog,
    pub manifest: Manifest,
    pub value_files: BTreeSet<u64>,
    pub log: Log,
    /// The bytes in the log's last file.
    pub unrotated: usize,
    /// Whether the last writer left nothing to do.
    pub is_settled: bool,
    pub has_spare: bool,
    /// Whether its tables declare more than its files do.
    pub is_declared_anew: bool,
}

fn bytes_in_last_file(log: &End) -> usize {
    (log.files.last()).map_or(0, |start| log.position - start) as usize
}

impl Opened {
    /// Recovers the store in a folder that no other process writes to.
    pub fn recover(folder: &Folder, options: &Options) -> Result<Self> {
        let Recovered {
            mut catalog,
            mut manifest,
            file,
            log_end,
            value_files,
            is_declared_anew,
            ..
        } = recover(folder, options)?;
        // Else a manifest that was copied in would have all of another store's files swept away.
        log::ensure_all_owned(&folder.of_store(manifest.identity))?;
        folder.anchor(&file);
        let is_settled = manifest.ending == Ending::Settled(Rules::of(options).fingerprint())
            && log_end.position == manifest.log_position;
        let mut has_spare = manifest.has_spare(folder, &file);
        if manifest.format < FORMAT_VERSION {
            upgrade(folder, &mut manifest, &log_end)?;
            (catalog.identity, has_spare) = (manifest.identity, true);
            (catalog.lineage, catalog.epoch) = (manifest.lineage, manifest.epoch);
        }
        if !has_spare {
            // A crash has left it behind the manifest, or ahead.
            folder.remove(Name::Spare)?;
        }
        let (folder, unrotated) = (
            folder.of_store(manifest.identity),
            bytes_in_last_file(&log_end),
        );
        let log = Log::resume(
            &folder,
            log_end,
            options.memtable_bytes,
            manifest.history.log_start(),
        )?;
        // Only now is the manifest known to be durable.
        sweep(&folder, &manifest, &value_files)?;
        Ok(Self {
            folder,
            catalog,
            manifest,
            value_files,
            log,
            unrotated,
            is_settled,
            has_spare,
            is_declared_anew,
        })
    }

    /// Reads the store beside the other members, and changes nothing.
    pub fn join(folder: &Folder, member: &Member, options: &Options) -> Result<Self> {
        let found = recover_beside_writer(folder, options, Known::only(&Catalog::default()))?;
        folder.anchor(&found.file);
        let folder = folder.of_store(found.manifest.identity);
        Ok(Self {
            log: Log::join(&folder, member, &found.log_end, options.memtable_bytes)?,
            unrotated: bytes_in_last_file(&found.log_end),
            folder,
            catalog: found.catalog,
            manifest: found.manifest,
            value_files: found.value_files,
            is_settled: false,
            has_spare: true,
            is_declared_anew: false,
        })
    }
}
