//! One commit of the feed, and cutting it into pieces.

use std::ops::Bound::Unbounded;
use std::ops::Deref;
use std::sync::Arc;

use immutable_chunkmap::map::MapS;

use super::entries::Entries;
use super::piece::{Piece, Stamp};
use super::reader::Read;
use crate::Result;
use crate::db::op::Write;
use crate::schema::TableInfo;
use crate::schema::key::Turned;
use crate::version::action::Action;

/// The entries of a large commit's runs are sent in pieces of about this size.
const PIECE_BYTES: usize = 256 << 10;

/// By id.
pub type Tables = MapS<u64, Arc<TableInfo>>;

#[derive(Clone)]
pub struct Fed {
    pub stamp: Stamp,
    pub read: Read,
    /// For each of its changes of schema, what the table declared until then.
    pub former: Vec<Option<Arc<TableInfo>>>,
    /// As it leaves them.
    pub tables: Tables,
}

/// The pieces of a commit. The first has its record, and the others have the entries of its runs. An error ends them.
pub struct Cutter<F> {
    fed: F,
    /// That of the next piece, unless the last has been given.
    index: Option<u64>,
    /// How many of the runs it has finished, and what is left of the next.
    runs: usize,
    entries: Option<Entries>,
}

impl Fed {
    #[inline]
    pub fn for_each_piece(&self, mut take: impl FnMut(Piece) -> Result<()>) -> Result<()> {
        Cutter::new(self).try_for_each(|piece| take(piece?))
    }
}

impl<F: Deref<Target = Fed>> Cutter<F> {
    pub fn new(fed: F) -> Self {
        Self {
            fed,
            index: Some(0),
            runs: 0,
            entries: None,
        }
    }

    #[inline(never)]
    fn next_entries(&mut self) -> Result<Vec<u8>> {
        let mut record = Vec::new();
        while record.len() < PIECE_BYTES
            && let Some((info, run)) = self.fed.read.runs.get(self.runs)
        {
            if self.entries.is_none() {
                self.entries = Entries::of(run, (Unbounded, Unbounded))?;
            }
            let Some((key, value)) = self.entries.as_mut().and_then(Entries::next).transpose()?
            else {
                (self.runs, self.entries) = (self.runs + 1, None);
                continue;
            };
            let (table, key) = (info.id, Turned::new(&key, info.key_width));
            let action = match &value {
                Some(value) => Action::Put(key.bytes(), value),
                None => Action::Delete(key.bytes()),
            };
            Write { table, action }.encode(&mut record);
        }
        Ok(record)
    }
}

impl<F: Deref<Target = Fed>> Iterator for Cutter<F> {
    type Item = Result<Piece>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let index = self.index.take()?;
        let record = match index {
            0 => Ok(self.fed.read.record.clone()),
            _ => self.next_entries().map(Into::into),
        };
        let is_last = self.runs == self.fed.read.runs.len();
        self.index = (record.is_ok() && !is_last).then_some(index + 1);
        Some(record.map(|record| Piece {
            stamp: self.fed.stamp,
            index,
            is_last,
            record,
        }))
    }
}
