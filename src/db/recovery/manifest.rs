//! The manifest: the tables and their runs, as of one log position.
//!
//! ```text
//! manifest = store id | format 1 until | log position | next table id | next part id | ending
//!          | last commit | list of tables                                                      by id
//! table    = info | flush point | tally | 1 if compressed | list of runs             newest first
//! tally    = list of numbers
//! run      = list of parts                                                           in key order
//! part     = id | digest | list of hidden intervals
//! interval = edge edge
//! edge     = position | position + sum of the part's weights before it
//! ```
//!
//! All are fields of storage's codec, in a sealed file. The log is synced through the manifest's log
//! position. A table's runs hold every write before its flush point, and replay starts there. They
//! may also reflect later range removals, which replay does again to no effect.
//!
//! Formats 1 and 2 have no last commit. In format 1 there is no tally and no compression, and a run is one part.
//! Only salvage falls back on the *spare*, a copy.

use std::collections::HashSet;

use rankstore_storage::codec::{Fields, put_list, put_number};
use rankstore_storage::log::Stretch;
use rankstore_storage::sealed::{self, Kind};
use rankstore_storage::{FORMAT_VERSION, Folder, Identity, Name};

use crate::db::catalog::Catalog;
use crate::db::tally::Tally;
use crate::part::{PartFile, RawKey};
use crate::run::{Edge, Hidden, Interval, Run};
use crate::schema::TableInfo;
use crate::schema::table_info::COUNTER_LIMIT;
use crate::version::any::typed;
use crate::{Error, Result};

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
    pub next_table: u64,
    pub next_part: u64,
    pub ending: Ending,
    pub tables: Vec<TableRecord>,
}

#[derive(Debug)]
pub struct TableRecord {
    pub info: TableInfo,
    pub flush_point: u64,
    pub written: Tally,
    pub is_compressed: bool,
    pub runs: Vec<Vec<PartRecord>>,
}

impl TableRecord {
    pub fn part_ids(&self) -> impl Iterator<Item = u64> {
        self.runs.iter().flatten().map(|part| part.id)
    }
}

#[derive(Debug)]
pub struct PartRecord {
    pub id: u64,
    pub digest: u64,
    pub hidden: Vec<Interval>,
}

impl PartRecord {
    pub fn all_of<K: RawKey + ?Sized>(run: &Run<K>) -> Vec<Self> {
        Vec::from_iter(run.slots().iter().map(|slot| Self {
            id: slot.part.file.id,
            digest: slot.part.file.reader.digest(),
            hidden: run.hidden_in(slot),
        }))
    }

    /// The hidden intervals of `file`, if it is the part that was recorded.
    pub fn hidden_in(&self, file: &PartFile) -> Result<Hidden> {
        let inside = |interval: &Interval| interval.end.position <= file.len;
        if file.reader.digest() != self.digest || !self.hidden.iter().all(inside) {
            return Err(file.damaged("it is not the part that the manifest names"));
        }
        let mut hidden = Hidden::default();
        hidden.add_all(self.hidden.clone());
        Ok(hidden)
    }
}

impl Manifest {
    /// That of a store with no tables.
    pub fn empty(identity: Identity) -> Self {
        Self::capture(&Catalog::empty(identity), 0, 0)
    }

    /// Describes `catalog`, which holds the commits before `log_position`.
    pub fn capture(catalog: &Catalog, log_position: u64, next_part: u64) -> Self {
        let tables = catalog.tables().map(|table| {
            typed!(&table.version, version => TableRecord {
                info: TableInfo::clone(&table.info),
                flush_point: version.memtables.iter().filter_map(|m| m.fill.since()).min().unwrap_or(log_position),
                written: table.written,
                is_compressed: table.is_compressed,
                runs: version.runs.iter().map(PartRecord::all_of).collect(),
            })
        });
        Self {
            format: FORMAT_VERSION,
            identity: catalog.identity,
            commit: catalog.commit,
            log_position,
            next_table: catalog.next_table,
            next_part,
            ending: Ending::Open,
            tables: tables.collect(),
        }
    }

    /// Where replay starts. No earlier log is needed.
    pub fn log_start(&self) -> u64 {
        self.tables
            .iter()
            .map(|table| table.flush_point)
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
        put_list(&mut out, &self.tables, |out, table| {
            table.info.encode(out);
            put_number(out, table.flush_point);
            table.written.encode(out);
            put_number(out, table.is_compressed.into());
            put_list(out, &table.runs, |out, run| put_list(out, run, put_part));
        });
        out
    }

    /// Reads the bytes of the folder's manifest file.
    pub fn parse(file: &[u8], folder: &Folder) -> Result<Self> {
        Self::parse_named(file, folder, Name::Manifest)
    }

    /// Reads the folder's spare.
    pub fn read_spare(folder: &Folder) -> Result<Self> {
        Self::parse_named(&folder.read(Name::Spare)?, folder, Name::Spare)
    }

    fn parse_named(file: &[u8], folder: &Folder, name: Name) -> Result<Self> {
        let path = folder.path_of(name);
        let version = Kind::Manifest.version(file, &path)?;
        Self::parse_payload(&mut Fields(Kind::Manifest.unseal(file, &path)?), version)
            .filter(Self::is_sound)
            .ok_or_else(|| Error::damaged(path, "it cannot be understood"))
    }

    fn parse_payload(fields: &mut Fields<'_>, version: u32) -> Option<Self> {
        let run = |fields: &mut Fields<'_>| match version {
            1 => Some(vec![parse_part(fields, version)?]),
            _ => fields
                .list(|fields| parse_part(fields, version))
                .filter(|parts| !parts.is_empty()),
        };
        let identity = match version {
            1 => Identity::NONE,
            _ => Identity {
                id: u128::from_le_bytes(fields.array()?),
                format_1_until: fields.number()?,
            },
        };
        Some(Self {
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
            commit: if version < 3 { 0 } else { fields.number()? },
            tables: fields.list(|f| {
                Some(TableRecord {
                    info: TableInfo::parse(f)?,
                    flush_point: f.number()?,
                    written: match version {
                        1 => Tally::default(),
                        _ => Tally::parse(f)?,
                    },
                    is_compressed: version > 1 && f.number()? != 0,
                    runs: f.list(run)?,
                })
            })?,
        })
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
            && self.tables.is_sorted_by(|a, b| a.info.id < b.info.id)
            && self.tables.iter().all(|table| {
                table.info.id < self.next_table
                    && table.flush_point <= self.log_position
                    && names.insert(&table.info.name)
            })
            && parts.all(|id| id < self.next_part && ids.insert(id))
    }
}

fn put_part(out: &mut Vec<u8>, part: &PartRecord) {
    put_number(out, part.id);
    out.extend(part.digest.to_le_bytes());
    put_list(out, &part.hidden, |out, interval| {
        for edge in [interval.start, interval.end] {
            put_number(out, edge.position as u64);
            put_number(out, (edge.position as i64 + edge.sum) as u64);
        }
    });
}

fn parse_part(fields: &mut Fields<'_>, version: u32) -> Option<PartRecord> {
    let edge = |fields: &mut Fields<'_>| {
        let (position, raised): (u32, u64) = (fields.narrow()?, fields.number()?);
        (raised <= 2 * u64::from(position)).then(|| Edge {
            position: position as usize,
            sum: raised as i64 - i64::from(position),
        })
    };
    Some(PartRecord {
        id: fields.number()?,
        digest: match version {
            1 => fields.number()?,
            _ => u64::from_le_bytes(fields.array()?),
        },
        hidden: fields.list(|fields| {
            let (start, end) = (edge(fields)?, edge(fields)?);
            Some(Interval { start, end })
        })?,
    })
}
