//! Making another store's commits in a copy of it, each with its number and its epoch.
//!
//! Small commits that have arrived together are logged one by one, and applied as one edit, so that their lookups overlap.
//! Any other goes the way of a transaction.

use std::sync::Arc;

use rankstore_storage::codec::Fields;

use super::piece::{Piece, Stamp};
use crate::db::engine::Engine;
use crate::db::op::{ByTable, Commit, Preamble, SchemaChange, Write, sort_by_table};
use crate::db::write::commit::{Relayed, WriteSet};
use crate::db::write::lock::Tenure;
use crate::db::write::writer::Writer;
use crate::db::write::{Staging, Writes};
use crate::part::amount_of;
use crate::schema::TableInfo;
use crate::{Error, MAX_KEY_LEN, Result};

/// Commits are gathered up to this many bytes, or this share of a memtable.
const GATHERED_BYTES: usize = 16 << 10;
const MEMTABLE_SHARE: usize = 16;

pub struct Applier<'a> {
    engine: &'a Arc<Engine>,
    /// Whole commits of one epoch that follow one another, and change no schema.
    gathered: Vec<Piece>,
    gathered_bytes: usize,
    begun: Option<Begun>,
}

/// A commit of which some pieces have come.
struct Begun {
    stamp: Stamp,
    pieces: u64,
    /// `None` if the store has it already.
    staging: Option<Staging>,
}

fn garbled(stamp: &Stamp) -> Error {
    Error::invalid(format!("commit {} cannot be understood", stamp.number))
}

/// A spill sorts its writes before anything else looks at them.
fn fits(write: &Write<'_>, table: &TableInfo) -> bool {
    write.action.point().is_none_or(|(key, value)| {
        table.key_width.is_none_or(|width| width == key.len())
            && value.is_none_or(|value| {
                key.len() <= MAX_KEY_LEN && (!table.is_summed || amount_of(value).is_some())
            })
    })
}

impl<'a> Applier<'a> {
    pub fn new(engine: &'a Arc<Engine>) -> Self {
        Self {
            engine,
            gathered: Vec::new(),
            gathered_bytes: 0,
            begun: None,
        }
    }

    #[inline]
    pub fn push(&mut self, piece: Piece) -> Result<()> {
        let most = GATHERED_BYTES.min(self.engine.options.memtable_bytes / MEMTABLE_SHARE);
        let is_small = (piece.index, piece.is_last) == (0, true)
            && (1..=most).contains(&piece.record.len())
            && piece.stamp.epoch == piece.stamp.previous_epoch
            && !Preamble::starts(&piece.record);
        let is_next = |last: &Piece| piece.stamp.continues(&last.stamp);
        if !is_small || self.gathered_bytes >= most || !self.gathered.last().is_none_or(is_next) {
            self.flush()?;
        }
        if !is_small {
            return self.stage(&piece);
        }
        // A sender that starts again gives up the commit that it was in.
        self.begun = None;
        self.gathered_bytes += piece.record.len();
        self.gathered.push(piece);
        Ok(())
    }

    fn is_next(&self, stamp: &Stamp) -> Result<bool> {
        let catalog = &self.engine.readmit()?.catalog;
        stamp.is_next(catalog.lineage, catalog.commit, catalog.epoch)
    }

    /// Commits what it has gathered.
    fn flush(&mut self) -> Result<()> {
        if self.gathered.is_empty() {
            return Ok(());
        }
        self.gathered_bytes = 0;
        let (gathered, writer) = (std::mem::take(&mut self.gathered), self.writer()?);
        let mut new = &gathered[..];
        while let [first, rest @ ..] = new
            && !self.is_next(&first.stamp)?
        {
            new = rest;
        }
        commit(&writer, new)?;
        writer.end(self.engine.options.durability)
    }

    fn writer(&self) -> Result<Writer> {
        self.engine.lock_for_writing(Tenure::Call)
    }

    #[inline(never)]
    fn stage(&mut self, piece: &Piece) -> Result<()> {
        let stamp = piece.stamp;
        let earlier =
            (self.begun.take()).filter(|it| (it.stamp, it.pieces) == (stamp, piece.index));
        let mut staging = match earlier {
            Some(earlier) => earlier.staging,
            None if piece.index == 0 => {
                let writer = self.writer()?;
                (self.is_next(&stamp)?).then(|| Staging::begin(writer, Writes::default()))
            }
            None => {
                let number = stamp.number;
                return Err(Error::invalid(format!(
                    "a piece of commit {number} is missing"
                )));
            }
        };
        if let Some(staging) = &mut staging {
            self.add(piece, staging)?;
        }
        match (piece.is_last, staging) {
            (true, Some(mut staging)) => {
                staging.relayed = Some(stamp.epoch);
                staging.commit(self.engine.options.durability)?;
            }
            (true, None) => {}
            (false, staging) => {
                self.begun = Some(Begun {
                    stamp,
                    pieces: piece.index + 1,
                    staging,
                })
            }
        }
        Ok(())
    }

    fn add(&self, piece: &Piece, staging: &mut Staging) -> Result<()> {
        let garbled = || garbled(&piece.stamp);
        let Commit { schema, writes, .. } = Commit::parse(&piece.record).ok_or_else(garbled)?;
        staging.writer.note_use();
        for change in schema {
            (piece.index == 0 && staging.catalog()?.allows(&change))
                .then_some(())
                .ok_or_else(garbled)?;
            if let SchemaChange::Create(info) = &change {
                self.engine.reserve_table(info.id);
            }
            staging.alter(change);
        }
        for write in writes {
            match staging.catalog()?.table(write.table) {
                Some(table) if fits(&write, &table.info) => staging.push(write)?,
                Some(_) => return Err(garbled()),
                None => {}
            }
        }
        Ok(())
    }

    /// Lets `push` give it the pieces of each of the `items`, and returns the number of the store's last commit. It commits what it
    /// has gathered whenever their size hint says that no more has arrived.
    pub fn run<T>(
        mut self,
        mut items: impl Iterator<Item = Result<T>>,
        push: impl Fn(&mut Self, T) -> Result<()>,
    ) -> Result<u64> {
        let mut push_all = || {
            while let Some(item) = items.next() {
                push(&mut self, item?)?;
                if items.size_hint().0 == 0 {
                    self.flush()?;
                }
            }
            Ok(())
        };
        let pushed: Result<()> = push_all();
        self.flush().and(pushed)?;
        if let Some(Begun { stamp, .. }) = self.begun {
            return Err(Error::invalid(format!(
                "the stream ends within commit {}",
                stamp.number
            )));
        }
        Ok(self.engine.readmit()?.catalog.commit)
    }
}

/// The first of the `pieces` is the store's next commit.
fn commit(writer: &Writer, pieces: &[Piece]) -> Result<()> {
    let Some(first) = pieces.first() else {
        return Ok(());
    };
    let mut writes = ByTable::with_capacity(pieces.len());
    for piece in pieces {
        let mut fields = Fields(&piece.record);
        while !fields.is_empty() {
            writes.push(Write::parse(&mut fields).ok_or_else(|| garbled(&piece.stamp))?);
        }
    }
    sort_by_table(&mut writes);
    let records = Vec::from_iter(pieces.iter().map(|piece| &piece.record[..]));
    let relayed = Relayed {
        epoch: first.stamp.epoch,
        records: &records,
    };
    let set = WriteSet {
        writes: &writes,
        relayed: Some(relayed),
        ..WriteSet::default()
    };
    writer.commit(set).map(drop)
}
