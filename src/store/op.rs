//! What a log record holds: one commit.
//!
//! ```text
//! commit = 1 info                            creates a table; `TableInfo` says how
//!        | 2 table                           drops one
//!        | write+
//! write  = 3 table key value                 a put
//!        | 4 table key                       a delete
//!        | 5 table bound bound               a range removal
//! bound  = 0 | 1 key | 2 key                 none, included, excluded
//! ```
//!
//! Tags and table ids are numbers and the rest are bytes, in the fields of storage's codec. Weights
//! are not logged: replay derives them again.

use std::ops::Bound;

use rankstore_storage::codec::{Fields, put_bytes, put_number};
use smallvec::SmallVec;

use super::TableInfo;

const CREATE: u64 = 1;
const DROP: u64 = 2;
const PUT: u64 = 3;
const DELETE: u64 = 4;
const REMOVE: u64 = 5;

/// The bounds of a range of stored keys.
pub type ByteBounds<'a> = (Bound<&'a [u8]>, Bound<&'a [u8]>);

/// The same, kept for later.
pub type OwnedBounds = [Bound<Vec<u8>>; 2];

pub fn borrow_bounds([start, end]: &OwnedBounds) -> ByteBounds<'_> {
    (
        start.as_ref().map(Vec::as_slice),
        end.as_ref().map(Vec::as_slice),
    )
}

#[derive(Clone, Copy, Debug)]
pub enum Action<'a> {
    Put(&'a [u8], &'a [u8]),
    Delete(&'a [u8]),
    Remove(ByteBounds<'a>),
}

#[derive(Clone, Copy, Debug)]
pub struct Write<'a> {
    pub table: u64,
    pub action: Action<'a>,
}

#[derive(Debug)]
pub enum Commit<'a> {
    Create(TableInfo),
    Drop {
        table: u64,
    },
    /// Sorted by table, and otherwise in the order that they were made.
    Writes(SmallVec<[Write<'a>; 1]>),
}

pub fn encode_create(info: &TableInfo) -> Vec<u8> {
    let mut out = Vec::new();
    put_number(&mut out, CREATE);
    info.encode(&mut out);
    out
}

pub fn encode_drop(table: u64) -> Vec<u8> {
    let mut out = Vec::new();
    put_number(&mut out, DROP);
    put_number(&mut out, table);
    out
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
    fn parse(fields: &mut Fields<'a>) -> Option<Self> {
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

impl<'a> Commit<'a> {
    pub fn parse(payload: &'a [u8]) -> Option<Self> {
        let mut fields = Fields(payload);
        match fields.number()? {
            CREATE => TableInfo::parse(&mut fields).map(Self::Create),
            DROP => Some(Self::Drop {
                table: fields.number()?,
            }),
            _ => {
                let (mut fields, mut writes) = (Fields(payload), SmallVec::<[Write<'a>; 1]>::new());
                while !fields.is_empty() {
                    writes.push(Write::parse(&mut fields)?);
                }
                if !writes.is_sorted_by_key(|write| write.table) {
                    writes.sort_by_key(|write| write.table);
                }
                Some(Self::Writes(writes))
            }
        }
    }
}
