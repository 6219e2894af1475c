//! From the files of a folder to a catalog: the manifest's runs, and then the log.
//!
//! Nothing here writes, so a read-only handle recovers just as a writer does.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use rankstore_storage::log::{self, End, Mark, Stretch};
use rankstore_storage::{Folder, Identity};
use xxhash_rust::xxh3::xxh3_64;

use super::commits::{Reflected, Replay};
use super::folder::read_manifest;
use super::manifest::{LogProgress, Manifest};
use super::records::{PartRecord, TableRecord};
use super::undeclared::declare_collections;
use crate::db::Options;
use crate::db::catalog::{Catalog, TableState, empty_version};
use crate::part::{Part, PartSettings, ValueFiles};
use crate::run::{MaskedPart, Run};
use crate::schema::TableInfo;
use crate::version::Version;
use crate::version::any::{AnyVersion, TableKey, typed};
use crate::{Error, Result};

pub struct Recovered {
    pub catalog: Catalog,
    pub manifest: Manifest,
    /// The bytes that the manifest was read from.
    pub file: Vec<u8>,
    /// Those that the manifest's parts refer to.
    pub value_files: BTreeSet<u64>,
    pub log_end: End,
    /// That of the mark.
    pub opening: Option<u64>,
    pub last: Option<LastCommit>,
    /// Whether it has [declared](super::undeclared) tables of an earlier format.
    pub is_declared_anew: bool,
}

/// The last commit that was replayed. A log of the same writer that has it in its place is the same up
/// to there. Another writer may have gone on from a restored copy.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct LastCommit {
    /// That of the mark.
    opening: Option<u64>,
    position: u64,
    /// `None` if the log is sure to have it.
    hash: Option<u64>,
}

impl LastCommit {
    pub fn new(opening: Option<u64>, position: u64, payload: &[u8]) -> Self {
        Self {
            opening,
            position,
            hash: Some(xxh3_64(payload)),
        }
    }

    /// Whichever ends at `end` in the log of a shared store, from which nothing that was announced is ever cut.
    pub fn ending_at(end: u64) -> Option<Self> {
        Some(Self {
            opening: None,
            position: end.checked_sub(1)?,
            hash: None,
        })
    }
}

/// What an earlier recovery found. Its files are shared, and its memtables too where they still serve.
#[derive(Clone, Copy)]
pub struct Known<'a> {
    pub catalog: &'a Catalog,
    pub last: Option<LastCommit>,
}

impl<'a> Known<'a> {
    pub fn only(catalog: &'a Catalog) -> Self {
        let last = None;
        Self { catalog, last }
    }

    /// Stores and files in format 1 cannot be told from others.
    fn is_of(self, manifest: &Manifest) -> bool {
        self.catalog.identity == manifest.identity && manifest.identity != Identity::NONE
    }
}

/// Recovers a database whose lock the caller holds.
pub fn recover(folder: &Folder, options: &Options) -> Result<Recovered> {
    let (file, mark) = (read_manifest(folder)?, Mark::read(folder).ok());
    recover_from(
        file,
        (mark, u64::MAX),
        [folder, folder],
        options,
        Known::only(&Catalog::default()),
    )
}

/// Indexes are read from `home` when they are first needed.
pub fn recover_from(
    file: Vec<u8>,
    (mark, extent): (Option<Mark>, u64),
    [folder, home]: [&Folder; 2],
    options: &Options,
    known: Known<'_>,
) -> Result<Recovered> {
    let manifest = Manifest::parse(&file, folder)?;
    let folder = &folder.of_store(manifest.identity);
    let synced = mark.map(|mark| mark.position_in(folder)).transpose()?;
    let progress = LogProgress {
        synced: synced.unwrap_or(0),
        extent,
    };
    let (catalog, stretch) = (known.catalog, manifest.log_stretch(progress));
    let opening = mark.and_then(|mark| mark.opening);
    // It also says whether the log has the commit that the known state ends with.
    let attempt = |known_last: Option<LastCommit>| {
        let known = Known {
            catalog,
            last: known_last,
        };
        let (start, reflected) = starting_point(&manifest, known, [folder, home], options)?;
        let unsure = known_last.filter(|last| last.hash.is_some());
        let from = (reflected.start()).min(unsure.map_or(u64::MAX, |last| last.position));
        let (value_files, mut last, mut is_confirmed) =
            (start.value_files(), None, unsure.is_none());
        let mut replay = Replay::new(start, reflected, catalog, options);
        let mut log_end = log::replay(folder, Stretch { from, ..stretch }, |at, payload, file| {
            last = Some(LastCommit::new(opening, at, payload));
            is_confirmed |= last == known_last;
            replay.commit(at, payload, file)
        })?;
        log_end.foreign.take().map_or(Ok(()), Err)?;
        Ok::<_, Error>((replay.finish()?, last, log_end, value_files, is_confirmed))
    };
    // If all that was known has been flushed since, its log may be gone.
    let resumed = (known.last)
        .filter(|last| {
            // An upgrade numbers the commits anew.
            let is_upgraded = catalog.epoch.id == 0 && manifest.epoch.id != 0;
            known.is_of(&manifest)
                && !is_upgraded
                && (last.opening == opening || last.hash.is_none())
                && last.position >= stretch.from
        })
        .and_then(|last| attempt(Some(last)).ok())
        .filter(|&(.., is_confirmed)| is_confirmed);
    let (mut catalog, last, log_end, value_files, _) = resumed.map_or_else(|| attempt(None), Ok)?;
    Ok(Recovered {
        is_declared_anew: declare_collections(&mut catalog, known.catalog, options)?,
        catalog,
        manifest,
        file,
        value_files,
        log_end,
        opening,
        last,
    })
}

/// A table that has these `runs`, and an empty memtable. It shares the parts that are `known`.
pub fn open_version(
    info: &TableInfo,
    runs: &[Vec<PartRecord>],
    known: Option<&AnyVersion>,
    folders: [&Folder; 2],
    options: &Options,
) -> Result<AnyVersion> {
    let (settings, jumps) = (options.part_settings(), options.tombstone_jumps);
    let mut version = empty_version(info, options);
    typed!(&mut version, version => {
        *version = Arc::new(Version::new(open_runs(runs, known, folders, &settings)?, jumps, info.is_summed));
    });
    Ok(version)
}

fn open_runs<K: TableKey + ?Sized>(
    runs: &[Vec<PartRecord>],
    known: Option<&AnyVersion>,
    folders: [&Folder; 2],
    settings: &PartSettings,
) -> Result<Vec<Run<K>>> {
    let known = known
        .and_then(K::version)
        .into_iter()
        .flat_map(|version| version.parts());
    let mut value_files = ValueFiles::default();
    for (file, _) in known.clone().flat_map(|part| part.file.shares()) {
        value_files.add(file);
    }
    let known = HashMap::<_, _>::from_iter(
        known.map(|part| ((part.file.id, part.file.reader.digest()), part)),
    );
    let mut opened = Vec::new();
    for (newer, records) in runs.iter().enumerate() {
        let mut masked = Vec::<MaskedPart<K>>::new();
        for record in records {
            let part = match known.get(&(record.id, record.digest)) {
                Some(&part) => part.clone(),
                None => Part::open(folders, record.id, settings, &mut value_files)
                    .map_err(Error::missing_is_damage)?,
            };
            if masked
                .last()
                .is_some_and(|before| before.part.last() >= part.last())
            {
                return Err(part
                    .file
                    .damaged("its keys do not follow those of the part before it"));
            }
            let hidden = record.hidden_in(&part.file)?.intervals().copied().collect();
            masked.push(MaskedPart { part, hidden });
        }
        // There are no more runs than parts, so this age is below every id that is yet to come.
        opened.extend(Run::new((runs.len() - 1 - newer) as u64, masked));
    }
    Ok(opened)
}

/// Whether a version has the very parts that `record` names.
fn has_parts(version: &AnyVersion, record: &TableRecord) -> bool {
    let named = record
        .runs
        .iter()
        .flatten()
        .map(|part| (part.id, part.digest));
    typed!(version, version => {
        (version.parts().map(|part| (part.file.id, part.file.reader.digest()))).eq(named)
    })
}

/// The catalog that replay starts from: the manifest's, or what is known where that is newer.
///
/// A commit that passes the log by moves its tables' flush points, and the manifest's position, to
/// the log's end. So where those lie before the end of what is known, that has missed none.
fn starting_point(
    manifest: &Manifest,
    known: Known<'_>,
    folders: [&Folder; 2],
    options: &Options,
) -> Result<(Catalog, Reflected)> {
    let known_until = known.last.map_or(0, |last| last.position + 1);
    let is_manifest_newer = manifest.log_position >= known_until;
    let mut catalog = known.catalog.clone();
    if is_manifest_newer {
        catalog = Catalog::empty(manifest.identity);
        for record in &manifest.tables {
            catalog.create(known.catalog.shared(record.info.clone()), options);
        }
        (catalog.next_table, catalog.commit) = (manifest.next_table, manifest.commit);
        (catalog.lineage, catalog.epoch) = (manifest.lineage, manifest.epoch);
    }
    let mut tables = HashMap::new();
    for record in &manifest.tables {
        let id = record.info.id;
        let Some(table) = catalog.table_mut(id) else {
            continue;
        };
        table.written = record.written;
        if is_manifest_newer {
            table.is_compressed = record.is_compressed;
        }
        let earlier = (known.catalog.table(id))
            .filter(|earlier| known.is_of(manifest) && earlier.info.is_like(&record.info));
        // Neither parts that the writer has replaced are held on to, nor memtables that it has flushed.
        let since = earlier.and_then(TableState::oldest_unflushed);
        let is_unflushed =
            record.flush_point < known_until && since.is_none_or(|it| record.flush_point <= it);
        let earlier = earlier.map(|earlier| &earlier.version);
        if let Some(earlier) = earlier.filter(|earlier| is_unflushed && has_parts(earlier, record))
        {
            table.version = earlier.clone();
            tables.insert(id, known_until);
            continue;
        }
        table.version = open_version(&record.info, &record.runs, earlier, folders, options)?;
        tables.insert(id, record.flush_point);
    }
    let commits = manifest.log_position.max(known_until);
    Ok((catalog, Reflected { commits, tables }))
}
