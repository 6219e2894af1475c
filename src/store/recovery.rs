//! From the files of a folder to a catalog: the manifest's runs, and then the log.
//!
//! Nothing here writes, so a read-only handle recovers just as a writer does.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use rankstore_storage::log::{self, End};
use rankstore_storage::{Folder, Name};

use super::Options;
use super::any_version::{AnyVersion, TableKey, typed};
use super::catalog::Catalog;
use super::manifest::{Manifest, RunRecord};
use super::op::Commit;
use super::version::Version;
use crate::run::{IndexSettings, Run};
use crate::{Error, Result};

/// How often a reader starts again because the writer replaced the manifest under it.
pub const READ_ATTEMPTS: usize = 100;

/// How far the log had got before the manifest was read.
#[derive(Clone, Copy)]
pub struct Moment {
    /// The log that is read later must reach at least this far.
    pub synced: u64,
    /// Later commits are left out. They may follow a bulk load, which only a later manifest holds.
    pub extent: u64,
}

pub struct Recovered {
    pub catalog: Catalog,
    pub manifest: Manifest,
    pub log_end: End,
}

/// Recovers a database whose writer may be running. Runs that `known` has open are shared with it.
pub fn recover(folder: &Folder, options: &Options, known: &Catalog) -> Result<Recovered> {
    let mut attempts = 1;
    loop {
        let moment = Moment {
            synced: log::read_mark(folder).unwrap_or(0),
            extent: match options.read_only {
                true => log::extent(folder)?,
                false => u64::MAX,
            },
        };
        let file = read_manifest(folder)?;
        let recovered = Manifest::parse(&file, folder)
            .and_then(|m| recover_from(m, moment, folder, options, known));
        // A writer deletes files only after replacing the manifest. A missing run is an error, but
        // a missing log file can look like the log's end, which then lies before the new manifest.
        let latest = read_manifest(folder)?;
        let overtaken = match &recovered {
            _ if latest == file => false,
            Ok(recovered) => {
                recovered.log_end.position < Manifest::parse(&latest, folder)?.log_start()
            }
            Err(_) => true,
        };
        if !overtaken || attempts == READ_ATTEMPTS {
            return recovered;
        }
        attempts += 1;
    }
}

/// The bytes of the manifest file.
pub fn read_manifest(folder: &Folder) -> Result<Vec<u8>> {
    match folder.read(Name::Manifest) {
        Err(error) if error.is_not_found() => {}
        file => return Ok(file?),
    }
    let names = folder.names().unwrap_or_default();
    let is_data = |name: &Name| matches!(name, Name::Log(_) | Name::Run(_) | Name::Mark);
    if names.contains(&Name::Manifest) {
        // A writer has just created the database.
        Ok(folder.read(Name::Manifest)?)
    } else if names.iter().any(is_data) {
        let path = folder.path_of(Name::Manifest);
        Err(Error::damaged(path, "it is missing"))
    } else {
        let path = folder.path().into();
        Err(Error::NoDatabase { path })
    }
}

fn recover_from(
    manifest: Manifest,
    moment: Moment,
    folder: &Folder,
    options: &Options,
    known: &Catalog,
) -> Result<Recovered> {
    let (mut catalog, settings) = (Catalog::default(), options.index_settings());
    for record in &manifest.tables {
        catalog.create(record.info.clone(), options);
        let known = known.table(record.info.id).map(|table| &table.version);
        if let Some(table) = catalog.tables.last_mut() {
            typed!(&mut table.version, version => open_runs(Arc::make_mut(version), &record.runs, known, folder, &settings)?);
        }
    }
    catalog.next_table = manifest.next_table;

    let flush_points = manifest
        .tables
        .iter()
        .map(|table| (table.info.id, table.flush_point))
        .collect();
    let mut replay = Replay {
        catalog,
        options,
        flush_points,
        manifest_position: manifest.log_position,
    };
    let log_end = log::replay(folder, manifest.log_stretch(moment), |at, payload, file| {
        replay.commit(at, payload, file)
    })?;
    Ok(Recovered {
        catalog: replay.catalog,
        manifest,
        log_end,
    })
}

fn open_runs<K: TableKey + ?Sized>(
    version: &mut Version<K>,
    records: &[RunRecord],
    known: Option<&AnyVersion>,
    folder: &Folder,
    settings: &IndexSettings,
) -> Result<()> {
    let known = known
        .and_then(K::version)
        .map_or(&[][..], |version| &version.runs);
    for record in records {
        let mut run = match known.iter().find(|run| run.file.id == record.id) {
            Some(run) => run.clone(),
            None => Run::open(folder, record.id, settings)?,
        };
        run.hidden = Arc::new(record.hidden_in(&run.file)?);
        version.runs.push(run);
    }
    version.recount();
    Ok(())
}

/// The error for a record whose checksum holds, and that no writer would have written.
pub fn unintelligible(file: &Path, position: u64) -> Error {
    let reason = format!("the commit at log position {position} cannot be understood");
    Error::damaged(file, reason)
}

/// Applies the commits that the manifest does not yet reflect.
struct Replay<'a> {
    catalog: Catalog,
    options: &'a Options,
    flush_points: HashMap<u64, u64>,
    manifest_position: u64,
}

impl Replay<'_> {
    fn commit(&mut self, position: u64, payload: &[u8], file: &Path) -> Result<()> {
        let unintelligible = || unintelligible(file, position);
        match Commit::parse(payload).ok_or_else(unintelligible)? {
            Commit::Create(_) | Commit::Drop { .. } if position < self.manifest_position => {}
            Commit::Create(info)
                if info.id != self.catalog.next_table
                    || self.catalog.named(&info.name).is_some() =>
            {
                return Err(unintelligible());
            }
            Commit::Create(info) => self.catalog.create(info, self.options),
            Commit::Drop { table } => drop(self.catalog.remove(table)),
            Commit::Writes(mut writes) => {
                writes.retain(|write| {
                    self.flush_points
                        .get(&write.table)
                        .is_none_or(|&point| point <= position)
                });
                let changes = self.catalog.prepare(&writes).map_err(|error| match error {
                    Error::InvalidArgument { .. } => unintelligible(),
                    error => error,
                })?;
                for change in changes {
                    self.catalog.apply(change, position, &mut Vec::new());
                }
            }
        }
        Ok(())
    }
}
