//! The manifest: the tables and their runs, as of one log position.
//!
//! ```text
//! manifest = store id | format 1 until | log position | next table id | next part id | ending
//!          | last commit | lineage: u128 | epoch | history | base | list of tables, by id
//! base     = 0 | 1 id | digest | list of the ids of tables that have been dropped since
//!          | list of (id | flush point), for the tables that have unflushed writes
//! ```
//!
//! All are fields of storage's codec, in a sealed file. The log is synced through the manifest's log
//! position. With a [base](super::base), it lists only the [tables](super::records) that have changed since that.
//! Flush points change too often to count as changes, so they are listed apart.
//!
//! Formats 1 and 2 lack all from the last commit to the base. Only salvage falls back on the *spare*, a copy.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use rankstore_storage::codec::{Fields, put_list, put_number};
use rankstore_storage::log::Stretch;
use rankstore_storage::sealed::{self, Kind};
use rankstore_storage::{FORMAT_VERSION, Folder, Identity, Name};

use super::base::Base;
use super::history::{History, Point};
use super::records::TableRecord;
use crate::db::catalog::Catalog;
use crate::db::epoch::Epoch;
use crate::schema::table_info::COUNTER_LIMIT;
use crate::{Error, Result};

const GARBLED: &str = "it cannot be understood";

/// A manifest starts with the counters that each commit of its own raises, and ends with its checksum. So this
/// much of each end tells it from any other.
pub const END_BYTES: usize = 128;

/// How far the log had got before the manifest was read.
#[derive(Clone, Copy)]
pub struct LogProgress {
    /// The log that is read later must reach at least this far.
    pub synced: u64,
    /// Later commits are left out. They may follow a bulk load, which only a later manifest holds.
    pub extent: u64,
}

/// A manifest that is durable under its temporary name.
#[must_use]
pub struct Staged(Vec<u8>);

impl Staged {
    /// Makes it the folder's durable manifest. After a failure, either it or the old one may be.
    pub fn publish(self, folder: &Folder) -> Result<()> {
        folder.replace_manifest(&self.0)?;
        folder.rename(Name::NewSpare, Name::Spare)?;
        Ok(folder.sync()?)
    }
}

/// How the writer of a manifest went on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Open,
    /// It closed the store, after the mark was made durable.
    Closed,
    /// It also left the policy nothing to do, under the rules that have this fingerprint.
    Settled(u32),
}

#[derive(Debug)]
pub struct Manifest {
    /// That of the file that it was read from.
    pub format: u32,
    pub identity: Identity,
    pub log_position: u64,
    /// The number of the last commit before that position. Each record after it has the next.
    pub commit: u64,
    pub lineage: u128,
    pub epoch: Epoch,
    pub history: History,
    pub next_table: u64,
    pub next_part: u64,
    pub ending: Ending,
    pub base: Option<Base>,
    /// In one that has been read, all tables. In one that is to be written with a base, those that have changed since.
    pub tables: Vec<TableRecord>,
    /// The ids of the base's tables that are gone.
    pub dropped: Vec<u64>,
    /// The id and the flush point of each table that has writes in the log alone.
    pub unflushed: Vec<(u64, u64)>,
}

impl Manifest {
    /// That of a store with no tables.
    pub fn empty(identity: Identity) -> Self {
        Self::without_tables(&Catalog::empty(identity), 0, 0)
    }

    /// The first of a new store.
    pub fn first(identity: Identity) -> Self {
        Self {
            epoch: Epoch::drawn(identity.id as u64),
            ..Self::empty(identity)
        }
    }

    /// Describes all of `catalog` but its tables. It holds the commits before `log_position`.
    pub fn without_tables(catalog: &Catalog, log_position: u64, next_part: u64) -> Self {
        Self {
            format: FORMAT_VERSION,
            identity: catalog.identity,
            commit: catalog.commit,
            lineage: catalog.lineage,
            epoch: catalog.epoch,
            history: History::default(),
            log_position,
            next_table: catalog.next_table,
            next_part,
            ending: Ending::Open,
            unflushed: catalog.unflushed().collect(),
            base: None,
            tables: Vec::new(),
            dropped: Vec::new(),
        }
    }

    /// The state that it describes.
    pub fn point(&self) -> Point {
        Point {
            commit: self.commit,
            position: self.log_position,
            epoch: self.epoch.id,
        }
    }

    /// The first state from which it keeps all commits.
    pub fn oldest(&self) -> Point {
        (self.history.spans.front()).map_or(self.point(), |span| span.start)
    }

    /// Where replay starts. No earlier log is needed.
    pub fn log_start(&self) -> u64 {
        let listed = self.tables.iter().map(|table| table.flush_point);
        (listed.chain(self.unflushed.iter().map(|&(_, point)| point)))
            .fold(self.log_position, u64::min)
    }

    /// The log that goes with it, as of a `moment` before it was read.
    pub fn log_stretch(&self, progress: LogProgress) -> Stretch {
        Stretch {
            from: self.log_start(),
            synced: progress.synced.max(self.log_position),
            limit: progress.extent,
        }
    }

    /// Writes and syncs it, and its spare, under their temporary names.
    pub fn stage(&self, folder: &Folder) -> Result<Staged> {
        let file = Kind::Manifest.seal(&self.encode());
        sealed::stage(folder, Name::NewSpare, &file)?;
        sealed::stage(folder, Name::NewManifest, &file)
            .inspect_err(|_| folder.discard(Name::NewSpare))?;
        Ok(Staged(file))
    }

    fn encode(&self) -> Vec<u8> {
        let mut out = self.identity.id.to_le_bytes().to_vec();
        for number in [
            self.identity.format_1_until,
            self.log_position,
            self.next_table,
            self.next_part,
            match self.ending {
                Ending::Open => 0,
                Ending::Closed => 1,
                Ending::Settled(rules) => 2 + u64::from(rules),
            },
            self.commit,
        ] {
            put_number(&mut out, number);
        }
        out.extend(self.lineage.to_le_bytes());
        self.epoch.encode(&mut out);
        self.history.encode(&mut out);
        put_number(&mut out, self.base.is_some().into());
        if let Some(base) = self.base {
            put_number(&mut out, base.id);
            out.extend(base.digest.to_le_bytes());
            put_list(&mut out, &self.dropped, |out, &id| put_number(out, id));
            put_list(&mut out, &self.unflushed, |out, &(id, point)| {
                [id, point].into_iter().for_each(|it| put_number(out, it))
            });
        }
        put_list(&mut out, &self.tables, |out, table| table.encode(out));
        out
    }

    /// Reads the bytes of the folder's manifest file, and its base.
    pub fn parse(file: &[u8], folder: &Folder) -> Result<Self> {
        Self::parse_named(file, folder, Name::Manifest, Name::Base)
    }

    /// Whether the folder's spare is a copy of it. It was read from `file`.
    pub fn has_spare(&self, folder: &Folder, file: &[u8]) -> bool {
        folder.read(Name::Spare).is_ok_and(|spare| spare == file)
            && (self.base.is_none() || Self::read_spare(folder).is_ok())
    }

    /// Reads the folder's spare, and the spare of its base.
    pub fn read_spare(folder: &Folder) -> Result<Self> {
        let mut file = folder.read(Name::Spare)?;
        loop {
            let spare = Self::parse_named(&file, folder, Name::Spare, Name::SpareBase);
            // A writer may have replaced it, and deleted its base, in between.
            if spare.is_ok() || std::mem::replace(&mut file, folder.read(Name::Spare)?) == file {
                return spare;
            }
        }
    }

    fn parse_named(
        file: &[u8],
        folder: &Folder,
        name: Name,
        base_name: fn(u64) -> Name,
    ) -> Result<Self> {
        let path = folder.path_of(name);
        let mut manifest = Self::parse_alone(file, &path)?;
        if let Some(base) = manifest.base {
            let edits = (std::mem::take(&mut manifest.tables), &manifest.dropped[..]);
            manifest.tables = base.read(folder, base_name(base.id), edits)?;
            let unflushed = HashMap::<_, _>::from_iter(std::mem::take(&mut manifest.unflushed));
            for table in &mut manifest.tables {
                table.flush_point = *unflushed
                    .get(&table.info.id)
                    .unwrap_or(&manifest.log_position);
            }
        }
        manifest.if_sound(&path)
    }

    /// Reads the bytes of the manifest at `path`, and leaves out the tables of its base.
    pub fn parse_alone(file: &[u8], path: &Path) -> Result<Self> {
        let version = Kind::Manifest.version(file, path)?;
        let manifest =
            Self::parse_payload(&mut Fields(Kind::Manifest.unseal(file, path)?), version);
        manifest
            .ok_or_else(|| Error::damaged(path, GARBLED))?
            .if_sound(path)
    }

    fn if_sound(self, path: &Path) -> Result<Self> {
        self.is_sound()
            .then_some(self)
            .ok_or_else(|| Error::damaged(path, GARBLED))
    }

    fn parse_payload(fields: &mut Fields<'_>, version: u32) -> Option<Self> {
        let identity = match version {
            1 => Identity::NONE,
            _ => Identity {
                id: u128::from_le_bytes(fields.array()?),
                format_1_until: fields.number()?,
            },
        };
        let mut manifest = Self {
            format: version,
            identity,
            log_position: fields.number()?,
            next_table: fields.number()?,
            next_part: fields.number()?,
            ending: match fields.number()? {
                0 => Ending::Open,
                1 => Ending::Closed,
                more => (more - 2)
                    .try_into()
                    .map_or(Ending::Closed, Ending::Settled),
            },
            ..Self::empty(identity)
        };
        if version >= 3 {
            manifest.commit = fields.number()?;
            manifest.lineage = u128::from_le_bytes(fields.array()?);
            (manifest.epoch, manifest.history) = (Epoch::parse(fields)?, History::parse(fields)?);
            if fields.number()? != 0 {
                let (id, digest) = (fields.number()?, u64::from_le_bytes(fields.array()?));
                (manifest.base, manifest.dropped) =
                    (Some(Base { id, digest }), fields.list(Fields::number)?);
                manifest.unflushed =
                    fields.list(|fields| Some((fields.number()?, fields.number()?)))?;
            }
        }
        manifest.tables = fields.list(|fields| TableRecord::parse(fields, version))?;
        fields.is_empty().then_some(manifest)
    }

    fn is_sound(&self) -> bool {
        let mut parts = self.tables.iter().flat_map(TableRecord::part_ids);
        let (mut ids, mut names) = (HashSet::new(), HashSet::new());
        [
            self.log_position,
            self.commit,
            self.next_table,
            self.next_part,
        ]
        .iter()
        .all(|&counter| counter < COUNTER_LIMIT)
            && self.history.leads_to(self.point())
            && self.base.is_none_or(|base| base.id < self.next_part)
            && self.tables.is_sorted_by(|a, b| a.info.id < b.info.id)
            && self.tables.iter().all(|table| {
                table.info.id < self.next_table
                    && table.flush_point <= self.log_position
                    && names.insert(&table.info.name)
            })
            && parts.all(|id| id < self.next_part && ids.insert(id))
    }
}
