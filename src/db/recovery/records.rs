//! What the manifest says of one table.
//!
//! ```text
//! table    = info | flush point | tally | 1 if compressed | list of runs             newest first
//! tally    = list of numbers
//! run      = list of parts                                                           in key order
//! part     = id | digest | list of hidden intervals
//! interval = edge edge
//! edge     = position | position + sum of the part's weights before it
//! ```
//!
//! A table's runs hold every write before its flush point, and replay starts there. They may also
//! reflect later range removals, which replay does again to no effect.
//!
//! In format 1 there is no tally and no compression, and a run is one part.

use rankstore_storage::codec::{Fields, put_list, put_number};

use crate::Result;
use crate::db::catalog::TableState;
use crate::db::tally::Tally;
use crate::part::{PartFile, RawKey};
use crate::run::{Edge, Hidden, Interval, Run};
use crate::schema::TableInfo;
use crate::version::any::typed;

#[derive(Debug)]
pub struct TableRecord {
    pub info: TableInfo,
    pub flush_point: u64,
    pub written: Tally,
    pub is_compressed: bool,
    pub runs: Vec<Vec<PartRecord>>,
}

impl TableRecord {
    /// That of a table which has the commits before `log_position`.
    pub fn of(table: &TableState, log_position: u64) -> Self {
        typed!(&table.version, version => Self {
            info: TableInfo::clone(&table.info),
            flush_point: table.oldest_unflushed().unwrap_or(log_position),
            written: table.written,
            is_compressed: table.is_compressed,
            runs: version.runs.iter().map(PartRecord::all_of).collect(),
        })
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        self.info.encode(out);
        put_number(out, self.flush_point);
        self.written.encode(out);
        put_number(out, self.is_compressed.into());
        put_list(out, &self.runs, |out, run| {
            put_list(out, run, |out, part| part.encode(out))
        });
    }

    /// `version` is the format of its file.
    pub fn parse(fields: &mut Fields<'_>, version: u32) -> Option<Self> {
        let run = |fields: &mut Fields<'_>| match version {
            1 => Some(vec![PartRecord::parse(fields, version)?]),
            _ => (fields.list(|fields| PartRecord::parse(fields, version)))
                .filter(|parts| !parts.is_empty()),
        };
        Some(Self {
            info: TableInfo::parse(fields)?,
            flush_point: fields.number()?,
            written: match version {
                1 => Tally::default(),
                _ => Tally::parse(fields)?,
            },
            is_compressed: version > 1 && fields.number()? != 0,
            runs: fields.list(run)?,
        })
    }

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

    pub fn encode(&self, out: &mut Vec<u8>) {
        put_number(out, self.id);
        out.extend(self.digest.to_le_bytes());
        put_list(out, &self.hidden, |out, interval| {
            for edge in [interval.start, interval.end] {
                put_number(out, edge.position as u64);
                put_number(out, (edge.position as i64 + edge.sum) as u64);
            }
        });
    }

    /// `version` is the format of its file.
    pub fn parse(fields: &mut Fields<'_>, version: u32) -> Option<Self> {
        let edge = |fields: &mut Fields<'_>| {
            let (position, raised): (u32, u64) = (fields.narrow()?, fields.number()?);
            (raised <= 2 * u64::from(position)).then(|| Edge {
                position: position as usize,
                sum: raised as i64 - i64::from(position),
            })
        };
        Some(Self {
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
}
