//! What a log record holds: one commit.
//!
//! ```text
//! commit = epoch? schema* write*             not all none
//! epoch  = 8 id: u64 | 1 if own             the [`Epoch`] of this commit, and of those after it
//! schema = 1 info                            creates a table; `TableInfo` says how
//!        | 2 table                           drops one
//!        | 6 info                            renames one, or changes what it declares
//!        | 7 table flag                      turns its compression on, or off with 0
//! write  = 3 table key value                 a put
//!        | 4 table key                       a delete
//!        | 5 table bound bound               a range removal
//! bound  = 0 | 1 key | 2 key                 none, included, excluded
//! ```
//!
//! Tags and table ids are numbers and the rest are bytes, in the fields of storage's codec. Weights
//! are not logged: replay derives them again. Writes to a table that the commit drops do nothing.

use std::ops::Bound;
use std::sync::Arc;

use rankstore_storage::codec::{Fields, put_bytes, put_number};
use smallvec::SmallVec;

use super::epoch::Epoch;
use crate::schema::TableInfo;
use crate::version::action::Action;

const CREATE: u64 = 1;
const DROP: u64 = 2;
const PUT: u64 = 3;
const DELETE: u64 = 4;
const REMOVE: u64 = 5;
const ALTER: u64 = 6;
const COMPRESS: u64 = 7;
const EPOCH: u64 = 8;

#[derive(Clone, Copy, Debug)]
pub struct Write<'a> {
    pub table: u64,
    pub action: Action<'a>,
}

/// A change of which tables there are, or of what they declare.
#[derive(Clone, Debug)]
pub enum SchemaChange {
    Create(Arc<TableInfo>),
    Drop(u64),
    /// The table with this info's id takes its name, value type and indexes.
    Alter(Arc<TableInfo>),
    /// Whether the table with this id compresses its values.
    Compress(u64, bool),
}

/// What a commit does to the amount of data. One that only removes is let through on a full disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intent {
    Adds,
    Removes {
        /// How many single keys it deletes. They free nothing until their tombstones are merged.
        deletes: u64,
        /// Whether it is known to leave some file with nothing in use.
        frees_files: bool,
    },
}

impl Default for Intent {
    fn default() -> Self {
        Self::Removes {
            deletes: 0,
            frees_files: false,
        }
    }
}

impl Intent {
    /// That of a commit which has this write too.
    #[inline]
    pub fn with(self, write: &Write<'_>) -> Self {
        match (self, write.action) {
            (Self::Adds, _) | (_, Action::Put(..)) => Self::Adds,
            (
                Self::Removes {
                    deletes,
                    frees_files,
                },
                Action::Delete(_),
            ) => Self::Removes {
                deletes: deletes + 1,
                frees_files,
            },
            (_, Action::Remove((Bound::Unbounded, Bound::Unbounded))) => self.freeing_files(),
            (_, Action::Remove(_)) => self,
        }
    }

    /// That of a commit which has these changes too.
    #[inline]
    pub fn with_schema(self, schema: &[SchemaChange]) -> Self {
        let is_drop = |change: &SchemaChange| matches!(change, SchemaChange::Drop(_));
        // An index is dropped together with its declaration.
        let adds =
            |change: &SchemaChange| !is_drop(change) && !matches!(change, SchemaChange::Alter(_));
        match schema.iter().any(is_drop) && !schema.iter().any(adds) {
            true => self.freeing_files(),
            false if schema.is_empty() => self,
            false => Self::Adds,
        }
    }

    pub fn freeing_files(self) -> Self {
        match self {
            Self::Adds => Self::Adds,
            Self::Removes { deletes, .. } => Self::Removes {
                deletes,
                frees_files: true,
            },
        }
    }
}

/// Writes that are sorted by table, and otherwise in the order that they were made.
pub type ByTable<'a> = SmallVec<[Write<'a>; 1]>;

pub fn by_table<'a>(writes: impl Iterator<Item = Write<'a>>) -> ByTable<'a> {
    let mut writes = ByTable::from_iter(writes);
    sort_by_table(&mut writes);
    writes
}

pub fn sort_by_table(writes: &mut [Write<'_>]) {
    if !writes.is_sorted_by_key(|write| write.table) {
        writes.sort_by_key(|write| write.table);
    }
}

/// What a record has before its writes.
#[derive(Default)]
pub struct Preamble {
    /// Its id, and whether it is the store's own.
    pub epoch: Option<(u64, bool)>,
    pub schema: Vec<SchemaChange>,
    /// Where those two end.
    pub epoch_bytes: usize,
    pub bytes: usize,
}

#[derive(Debug)]
pub struct Commit<'a> {
    /// Its id, and whether it is the store's own.
    pub epoch: Option<(u64, bool)>,
    pub schema: Vec<SchemaChange>,
    pub writes: ByTable<'a>,
}

impl SchemaChange {
    /// The id of the table that it changes.
    pub fn table(&self) -> u64 {
        match self {
            Self::Create(info) | Self::Alter(info) => info.id,
            Self::Drop(id) | Self::Compress(id, _) => *id,
        }
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        match self {
            Self::Create(info) => {
                put_number(out, CREATE);
                info.encode(out);
            }
            Self::Drop(table) => {
                put_number(out, DROP);
                put_number(out, *table);
            }
            Self::Alter(info) => {
                put_number(out, ALTER);
                info.encode(out);
            }
            Self::Compress(table, is_compressed) => {
                for number in [COMPRESS, *table, u64::from(*is_compressed)] {
                    put_number(out, number);
                }
            }
        }
    }

    fn parse(fields: &mut Fields<'_>) -> Option<Self> {
        match fields.number()? {
            CREATE => TableInfo::parse(fields).map(Arc::new).map(Self::Create),
            DROP => fields.number().map(Self::Drop),
            ALTER => TableInfo::parse(fields).map(Arc::new).map(Self::Alter),
            COMPRESS => Some(Self::Compress(fields.number()?, fields.number()? != 0)),
            _ => None,
        }
    }
}

impl<'a> Write<'a> {
    #[inline]
    pub fn encode(self, out: &mut Vec<u8>) {
        let start = |out: &mut Vec<u8>, tag: u64| {
            put_number(out, tag);
            put_number(out, self.table);
        };
        match self.action {
            Action::Put(key, value) => {
                start(out, PUT);
                put_bytes(out, key);
                put_bytes(out, value);
            }
            Action::Delete(key) => {
                start(out, DELETE);
                put_bytes(out, key);
            }
            Action::Remove((from, to)) => {
                start(out, REMOVE);
                put_bound(out, from);
                put_bound(out, to);
            }
        }
    }

    #[inline]
    pub fn parse(fields: &mut Fields<'a>) -> Option<Self> {
        let (tag, table) = (fields.number()?, fields.number()?);
        let action = match tag {
            PUT => Action::Put(fields.bytes()?, fields.bytes()?),
            DELETE => Action::Delete(fields.bytes()?),
            REMOVE => Action::Remove((parse_bound(fields)?, parse_bound(fields)?)),
            _ => return None,
        };
        Some(Self { table, action })
    }
}

fn put_bound(out: &mut Vec<u8>, bound: Bound<&[u8]>) {
    let (tag, key) = match bound {
        Bound::Unbounded => return put_number(out, 0),
        Bound::Included(key) => (1, key),
        Bound::Excluded(key) => (2, key),
    };
    put_number(out, tag);
    put_bytes(out, key);
}

fn parse_bound<'a>(fields: &mut Fields<'a>) -> Option<Bound<&'a [u8]>> {
    match fields.number()? {
        0 => Some(Bound::Unbounded),
        1 => fields.bytes().map(Bound::Included),
        2 => fields.bytes().map(Bound::Excluded),
        _ => None,
    }
}

pub fn put_epoch(out: &mut Vec<u8>, epoch: Epoch) {
    put_number(out, EPOCH);
    out.extend(epoch.id.to_le_bytes());
    put_number(out, epoch.is_own.into());
}

impl Preamble {
    /// Whether `bytes` start with anything but a write.
    #[inline]
    pub fn starts(bytes: &[u8]) -> bool {
        matches!(
            Fields(bytes).number(),
            Some(EPOCH | CREATE | DROP | ALTER | COMPRESS)
        )
    }

    #[inline]
    pub fn parse(payload: &[u8]) -> Option<Self> {
        let (mut fields, mut preamble) = (Fields(payload), Self::default());
        if fields.clone().number() == Some(EPOCH) {
            fields.number()?;
            preamble.epoch = Some((u64::from_le_bytes(fields.array()?), fields.number()? != 0));
            preamble.epoch_bytes = payload.len() - fields.0.len();
        }
        while Self::starts(fields.0) {
            preamble.schema.push(SchemaChange::parse(&mut fields)?);
        }
        preamble.bytes = payload.len() - fields.0.len();
        Some(preamble)
    }
}

impl<'a> Commit<'a> {
    pub fn parse(payload: &'a [u8]) -> Option<Self> {
        let Preamble {
            epoch,
            schema,
            bytes,
            ..
        } = Preamble::parse(payload)?;
        let (mut fields, mut is_whole) = (Fields(&payload[bytes..]), true);
        let writes = by_table(std::iter::from_fn(|| {
            let write = (!fields.is_empty()).then(|| Write::parse(&mut fields))?;
            is_whole = write.is_some();
            write
        }));
        is_whole.then_some(Self {
            epoch,
            schema,
            writes,
        })
    }
}
