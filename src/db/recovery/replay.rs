//! From the files of a folder to a catalog: the manifest's runs, and then the log.
//!
//! Nothing here writes, so a read-only handle recovers just as a writer does.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;
use std::sync::Arc;

use rankstore_storage::log::{self, End, Mark, Stretch};
use rankstore_storage::{Folder, Identity};
use xxhash_rust::xxh3::xxh3_64;

use super::folder::read_manifest;
use super::manifest::{LogProgress, Manifest, PartRecord, TableRecord};
use crate::db::Options;
use crate::db::catalog::Catalog;
use crate::db::op::{Commit, Schema};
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
}

/// The last commit that was replayed. A log of the same writer that has it in its place is the same up
/// to there. Another writer may have gone on from a restored copy.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct LastCommit {
    /// That of the mark.
    opening: Option<u64>,
    position: u64,
    hash: u64,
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
    let attempt = |last: Option<LastCommit>| {
        let mut replay =
            Replay::begin(&manifest, Known { catalog, last }, [folder, home], options)?;
        let value_files = replay.catalog.value_files();
        let from = replay
            .start()
            .min(last.map_or(u64::MAX, |last| last.position));
        let mut log_end = log::replay(folder, Stretch { from, ..stretch }, |at, payload, file| {
            replay.commit(opening, at, payload, file)
        })?;
        log_end.foreign.take().map_or(Ok(()), Err)?;
        Ok::<_, Error>((replay, log_end, value_files))
    };
    // If all that was known has been flushed since, its log may be gone.
    let resumed = (known.last)
        .filter(|last| {
            known.is_of(&manifest) && last.opening == opening && last.position >= stretch.from
        })
        .and_then(|last| attempt(Some(last)).ok())
        .filter(|(replay, ..)| replay.unconfirmed.is_none());
    let (Replay { catalog, last, .. }, log_end, value_files) =
        resumed.map_or_else(|| attempt(None), Ok)?;
    Ok(Recovered {
        catalog,
        manifest,
        file,
        value_files,
        log_end,
        opening,
        last,
    })
}

/// Handles find their table soonest if they share its info.
fn shared(known: &Catalog, info: TableInfo) -> Arc<TableInfo> {
    match known.table(info.id) {
        Some(table) if *table.info == info => Arc::clone(&table.info),
        _ => Arc::new(info),
    }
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

/// The error for a record whose checksum holds, and that no writer would have written.
pub fn unintelligible(file: &Path, position: u64) -> Error {
    let reason = format!("the commit at log position {position} cannot be understood");
    Error::damaged(file, reason)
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

/// Applies the commits that a catalog does not yet reflect.
struct Replay<'a> {
    catalog: Catalog,
    known: &'a Catalog,
    options: &'a Options,
    /// It reflects the schema changes before this position, and all writes before it too, unless
    /// `tables_from` says otherwise.
    schema_from: u64,
    tables_from: HashMap<u64, u64>,
    /// The commit that the known state ends with, until it is found in the log.
    unconfirmed: Option<LastCommit>,
    last: Option<LastCommit>,
}

impl<'a> Replay<'a> {
    /// Starts from the manifest, or from what is known where that is newer.
    ///
    /// A commit that passes the log by moves its tables' flush points, and the manifest's position, to
    /// the log's end. So where those lie before the end of what is known, that has missed none.
    fn begin(
        manifest: &Manifest,
        known: Known<'a>,
        folders: [&Folder; 2],
        options: &'a Options,
    ) -> Result<Self> {
        let known_until = known.last.map_or(0, |last| last.position + 1);
        let mut catalog = known.catalog.clone();
        if manifest.log_position >= known_until {
            catalog = Catalog::empty(manifest.identity);
            for record in &manifest.tables {
                catalog.create(shared(known.catalog, record.info.clone()), options);
            }
            catalog.next_table = manifest.next_table;
        }
        let (settings, mut tables_from) = (options.part_settings(), HashMap::new());
        for record in &manifest.tables {
            let Some(table) = catalog.table_mut(record.info.id) else {
                continue;
            };
            (table.written, table.is_compressed) = (record.written, record.is_compressed);
            let earlier = (known.catalog.table(table.id))
                .filter(|earlier| known.is_of(manifest) && earlier.info.is_like(&record.info));
            let earlier = earlier.map(|earlier| &earlier.version);
            // Parts that the writer has replaced are not held on to.
            if let Some(earlier) = earlier
                .filter(|earlier| record.flush_point < known_until && has_parts(earlier, record))
            {
                table.version = earlier.clone();
                tables_from.insert(table.id, known_until);
                continue;
            }
            typed!(&mut table.version, version => {
                let runs = open_runs(&record.runs, earlier, folders, &settings)?;
                *version = Arc::new(Version::new(runs, options.tombstone_jumps, record.info.is_summed));
            });
            tables_from.insert(table.id, record.flush_point);
        }
        Ok(Self {
            catalog,
            known: known.catalog,
            options,
            schema_from: manifest.log_position.max(known_until),
            tables_from,
            unconfirmed: known.last,
            last: None,
        })
    }

    /// No earlier commit changes the catalog.
    fn start(&self) -> u64 {
        self.tables_from
            .values()
            .copied()
            .fold(self.schema_from, u64::min)
    }

    fn commit(
        &mut self,
        opening: Option<u64>,
        position: u64,
        payload: &[u8],
        file: &Path,
    ) -> Result<()> {
        let hash = xxh3_64(payload);
        self.last = Some(LastCommit {
            opening,
            position,
            hash,
        });
        self.unconfirmed.take_if(|known| Some(*known) == self.last);

        let unintelligible = || unintelligible(file, position);
        let Commit { schema, mut writes } = Commit::parse(payload).ok_or_else(unintelligible)?;
        for mut change in schema.into_iter().filter(|_| position >= self.schema_from) {
            if !self.catalog.allows(&change) {
                return Err(unintelligible());
            }
            if let Schema::Create(info) | Schema::Rename(info) = &mut change {
                *info = shared(self.known, TableInfo::clone(info));
            }
            self.catalog.alter(&change, self.options);
        }
        writes.retain(|write| {
            position
                >= *self
                    .tables_from
                    .get(&write.table)
                    .unwrap_or(&self.schema_from)
        });
        let changes = self
            .catalog
            .prepare(&writes, None)
            .map_err(|error| match error {
                Error::InvalidArgument { .. } => unintelligible(),
                error => error,
            })?;
        for change in changes {
            self.catalog.apply(change, position, &mut Vec::new());
        }
        Ok(())
    }
}
