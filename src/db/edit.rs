//! A change of the catalog. Commits, flushes, compactions and replay are all edits.
//!
//! Whatever can fail is done while an edit is made, so [applying](super::catalog::Catalog::apply) it cannot.

use smallvec::{SmallVec, smallvec};

use super::epoch::Epoch;
use super::op::SchemaChange;
use super::tally::Reason;
use crate::part::{Part, RawKey};
use crate::version::Change;
use crate::version::any::AnyVersion;

#[derive(Default)]
pub struct Edit<'a> {
    /// `None` if the edit changes no answer.
    pub commit: Option<CommitId>,
    /// That of the commit, unless it has that of the one before.
    pub epoch: Option<Epoch>,
    /// These come first.
    pub schema: &'a [SchemaChange],
    /// By table id. Those of a table that is gone do nothing.
    pub tables: TableEdits<'a>,
}

pub type TableEdits<'a> = SmallVec<[(u64, TableEdit<'a>); 1]>;

#[derive(Clone, Copy, Default)]
pub struct CommitId {
    /// A store's first commit has the number 1, and each later one the next.
    pub number: u64,
    /// The end of the log before it.
    pub log_position: u64,
}

pub enum TableEdit<'a> {
    /// Puts, deletes and range removals.
    Write(Change<'a>),
    /// The memtable starts to wait for its flush, and a new one takes the writes.
    Freeze,
    /// The table takes the `runs` of this version in the place of its own.
    Runs {
        runs: AnyVersion,
        cause: Cause,
        /// The bytes of the parts that were written for it.
        written: u64,
    },
}

/// Why a table's runs change.
#[derive(Clone, Copy)]
pub enum Cause {
    /// The oldest memtable, which had this charge, has become a run.
    Flush {
        charge: u64,
    },
    /// A large commit has added a run, from so many bytes of keys and values.
    Load {
        ingested: u64,
    },
    Merge {
        reason: Reason,
        cost: u64,
    },
    /// So many parts have moved to older runs.
    Move(u64),
    /// Parts that were all hidden have gone, or one has got an index in the place of one that was lost.
    Tidy,
    /// A part has got a better index.
    Retune,
}

impl Cause {
    /// What the bytes that it wrote are counted as.
    pub fn reason(self) -> Option<Reason> {
        match self {
            Self::Flush { .. } => Some(Reason::Flush),
            Self::Load { .. } => Some(Reason::Load),
            Self::Merge { reason, .. } => Some(reason),
            Self::Move(_) | Self::Tidy | Self::Retune => None,
        }
    }
}

impl<'a> Edit<'a> {
    /// The ids of the tables whose records in a manifest it changes, but for their flush points.
    pub fn recorded_tables(&self) -> impl Iterator<Item = u64> {
        let is_recorded = |edit: &TableEdit<'_>| match edit {
            TableEdit::Write(change) => change.removals().next().is_some(),
            TableEdit::Freeze => false,
            TableEdit::Runs { .. } => true,
        };
        let edited = self
            .tables
            .iter()
            .filter(move |(_, edit)| is_recorded(edit));
        (self.schema.iter().map(SchemaChange::table)).chain(edited.map(|(id, _)| *id))
    }

    /// What it costs in the memtables.
    #[inline]
    pub fn charge(&self) -> usize {
        let charge = |(_, edit): &(u64, TableEdit<'_>)| match edit {
            TableEdit::Write(change) => change.charge,
            _ => 0,
        };
        self.tables.iter().map(charge).sum()
    }

    pub fn of_schema(schema: &'a [SchemaChange]) -> Self {
        Self {
            schema,
            ..Self::default()
        }
    }

    /// One that changes a single table, and no answer.
    pub fn of(table: u64, edit: TableEdit<'a>) -> Self {
        Self {
            tables: smallvec![(table, edit)],
            ..Self::default()
        }
    }
}

/// A part that has left the catalog.
pub struct Retired {
    pub id: u64,
    /// The ids of the value files that it referred to.
    pub value_files: Vec<u64>,
    /// About what deleting it frees.
    pub bytes: u64,
}

impl Retired {
    pub fn of<K: RawKey + ?Sized>(part: &Part<K>) -> Self {
        Self {
            id: part.file.id,
            value_files: Vec::from_iter(part.file.summary.shares.iter().map(|share| share.id)),
            bytes: part.disk_bytes() + part.file.value_file_bytes,
        }
    }
}

/// What applying an edit has come to.
#[derive(Default)]
pub struct Applied {
    /// Whether the edit did more than append to memtables. If not, an earlier clone of the catalog can catch up.
    pub is_reshaped: bool,
    pub retired: Vec<Retired>,
}
