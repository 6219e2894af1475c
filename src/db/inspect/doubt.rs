//! The key ranges that a salvage cannot vouch for.
//!
//! Bounds are kept as bytes that sort as the keys do: a stored number is turned big-endian.

use std::fmt;
use std::ops::Bound::{self, Excluded, Included, Unbounded};

use crate::part::RawKey;
use crate::schema::TableInfo;
use crate::schema::key::Turned;
use crate::schema::key::dynamic::decoded;
use crate::{Key, Result};

/// What may be wrong with the keys of a [`DoubtfulRange`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Doubt {
    /// Keys may be missing. Those that are there have the right values.
    Lost,
    /// Keys may be missing, may have older values, or may be back after a delete.
    Stale,
}

/// A range of one table's keys that a [`salvage`](crate::salvage) cannot vouch for.
///
/// It displays as its bounds do in `10 <= key < 20`, or as `all keys`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DoubtfulRange {
    doubt: Doubt,
    start: Cut,
    end: Cut,
    table: TableInfo,
}

/// A place between keys.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Cut {
    BeforeAll,
    Beside { key: Vec<u8>, after: bool },
    AfterAll,
}

impl DoubtfulRange {
    pub(super) fn new<K: RawKey + ?Sized>(
        table: &TableInfo,
        doubt: Doubt,
        (start, end): (Bound<&K>, Bound<&K>),
    ) -> Self {
        let cut = |bound: Bound<&K>, is_end: bool| match bound {
            Included(key) | Excluded(key) => Cut::Beside {
                key: Turned::new(key.bytes(), K::WIDTH).bytes().into(),
                after: is_end == matches!(bound, Included(_)),
            },
            Unbounded if is_end => Cut::AfterAll,
            Unbounded => Cut::BeforeAll,
        };
        Self {
            doubt,
            start: cut(start, false),
            end: cut(end, true),
            table: table.clone(),
        }
    }

    /// Sorts the ranges, and joins those that overlap under the graver doubt.
    pub(super) fn coalesce(ranges: &mut Vec<Self>) {
        ranges.sort_by(|a, b| a.start.cmp(&b.start));
        ranges.dedup_by(|next, kept| {
            let overlaps = next.start < kept.end;
            if overlaps {
                kept.doubt = kept.doubt.max(next.doubt);
                kept.end = Cut::clone((&kept.end).max(&next.end));
            }
            overlaps
        });
    }

    /// What may be wrong.
    pub fn doubt(&self) -> Doubt {
        self.doubt
    }

    /// Its start and end. Fails unless `K` is the table's key type.
    pub fn bounds<K: Key>(&self) -> Result<(Bound<K>, Bound<K>)> {
        self.table.ensure_keys_of::<K>()?;
        let decode = decoded::<K>;
        let bound = |cut: &Cut, is_end: bool| match cut {
            Cut::Beside { key, after } if *after == is_end => decode(key).map(Included),
            Cut::Beside { key, .. } => decode(key).map(Excluded),
            Cut::BeforeAll | Cut::AfterAll => Ok(Unbounded),
        };
        Ok((bound(&self.start, false)?, bound(&self.end, true)?))
    }
}

impl fmt::Display for DoubtfulRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if (&self.start, &self.end) == (&Cut::BeforeAll, &Cut::AfterAll) {
            return f.write_str("all keys");
        }
        let show = |bytes: &[u8]| self.table.show(bytes);
        if let Cut::Beside { key, after } = &self.start {
            write!(f, "{} {} ", show(key), if *after { "<" } else { "<=" })?;
        }
        f.write_str("key")?;
        if let Cut::Beside { key, after } = &self.end {
            write!(f, " {} {}", if *after { "<=" } else { "<" }, show(key))?;
        }
        Ok(())
    }
}
