//! The change feed: a store's commits by their numbers, whole and in order. [`Db::changes`] starts it.
//!
//! A *copy* starts as a backup or a checkpoint, and then [applies](Db::apply) the commits that follow. It is at every moment exactly
//! some past state of its source, and its [last commit](Db::last_commit) says which. So either side can be restarted.
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! # let (path, copy_path) = (folder.path().join("a"), folder.path().join("b"));
//! let db = rankstore::Db::open(&path)?;
//! db.keep_changes(1 << 30)?;
//! db.backup(&copy_path)?;
//! db.table::<u64>("prices")?.insert(7, "1.20")?;
//!
//! let copy = rankstore::Db::open(&copy_path)?;
//! copy.apply(db.changes(copy.last_commit())?)?;
//! assert_eq!(copy.last_commit(), db.last_commit());
//! assert_eq!(copy.existing_table::<u64>("prices")?.get(7)?.unwrap(), "1.20");
//! # Ok::<_, Box<dyn std::error::Error>>(())
//! ```

use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

use rankstore_storage::codec::Fields;

use super::polling::poll;
use super::watch::Change;
#[cfg(doc)]
use crate::Db;
use crate::db::feed::fed::{Cutter, Fed};
use crate::db::feed::source::Source;
use crate::db::feed::{piece, stream};
use crate::db::op::{Preamble, SchemaChange, Write};
use crate::raw::KeyBytes;
use crate::{Error, Key, Result, TableInfo, ValueFormat, View};

/// The commits of a store from some number on. It has only those that are synced, so no copy is ahead of a power cut.
///
/// As an iterator it never waits. It gives `None` when no more commits are synced yet, and goes on when there are.
/// After an error it gives `None` until [`wait`](Self::wait) is called, and then tries the same commit again.
///
/// It reads the store's files, holds up no writer, and outlives the [`Db`] that made it.
pub struct Feed {
    source: Source,
    has_failed: bool,
}

/// One commit, across all tables. A large one is read from its files, whose disk space is held until this is dropped.
#[derive(Clone)]
pub struct Commit {
    pub(super) fed: Fed,
}

/// As much of a [`Commit`] as is sent at once. Only a bulk load, or a commit that is larger than a memtable, has several.
pub struct Piece {
    fed: Arc<Fed>,
    piece: piece::Piece,
}

/// One step of a commit. Its changes of schema come first, and then its writes. Tables that hold
/// [indexes](TableInfo::is_index) are among them, as any others.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// An empty table was made.
    Created(Arc<TableInfo>),
    /// A table was dropped.
    Dropped(Arc<TableInfo>),
    /// A table went from the first to the second: it was renamed, or given a value type, or its indexes changed.
    Altered(Arc<TableInfo>, Arc<TableInfo>),
    /// A table's compression was turned on, or off.
    Compression(Arc<TableInfo>, bool),
    /// A table was written to. It is as the commit leaves it, and its [schema](TableInfo::schema) reads the key and the value.
    Write(Arc<TableInfo>, Change<KeyBytes>),
}

impl Feed {
    pub(super) fn new(source: Source) -> Self {
        let has_failed = false;
        Self { source, has_failed }
    }

    /// Waits until it has another commit, and says whether it has within `timeout`. It looks at least every 10 ms.
    pub fn wait(&mut self, timeout: Duration) -> Result<bool> {
        self.has_failed = false;
        let look = || Some(self.source.poll()).filter(|has_next| !matches!(has_next, Ok(false)));
        poll(timeout, look).unwrap_or(Ok(false))
    }
}

impl Iterator for Feed {
    type Item = Result<Commit>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let next = (!self.has_failed)
            .then(|| self.source.next())?
            .transpose()?;
        self.has_failed = next.is_err();
        Some(next.map(|fed| Commit { fed }))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        ((!self.has_failed && self.source.has_next()).into(), None)
    }
}

impl Commit {
    /// It is one more than that of the commit before it.
    pub fn number(&self) -> u64 {
        self.fed.stamp.number
    }

    /// All that it did, in order. The writes of a large commit come by table and key.
    pub fn events(&self) -> impl Iterator<Item = Result<Event>> + use<> {
        flatten(self.pieces().map(|piece| piece?.events()))
    }

    /// Its writes to one `table`, of its own store or of a copy.
    pub fn changes<K: Key, V: ValueFormat>(
        &self,
        table: &View<K, V>,
    ) -> impl Iterator<Item = Result<Change<K>>> + use<K, V> {
        let id = table.info().id;
        flatten(self.pieces().map(move |piece| {
            let piece = piece?;
            let writes = piece
                .writes()
                .filter(|write| !matches!(write, Ok((info, _)) if info.id != id));
            writes
                .map(|write| {
                    write.and_then(|(info, write)| Change::of(write.action, info.key_width))
                })
                .collect()
        }))
    }

    /// For a transport that frames its own messages. Their bytes are what [`write_to`](Self::write_to) writes.
    pub fn pieces(&self) -> impl Iterator<Item = Result<Piece>> + use<> {
        let fed = Arc::new(self.fed.clone());
        Cutter::new(Arc::clone(&fed)).map(move |piece| {
            let fed = Arc::clone(&fed);
            piece.map(|piece| Piece { fed, piece })
        })
    }

    /// Writes it in the form that [`Db::apply_from`] reads, in bounded memory. It does not flush the `stream`.
    pub fn write_to(&self, mut stream: impl io::Write) -> Result<()> {
        self.fed.for_each_piece(|piece| {
            (stream.write_all(&stream::encode(&piece)))
                .map_err(|cause| stream::failure("write", cause))
        })
    }
}

fn flatten<T>(lists: impl Iterator<Item = Result<Vec<T>>>) -> impl Iterator<Item = Result<T>> {
    lists.flat_map(|list| {
        let (list, error) =
            list.map_or_else(|error| (Vec::new(), Some(Err(error))), |list| (list, None));
        list.into_iter().map(Ok).chain(error)
    })
}

impl Piece {
    /// Whether it completes its commit.
    pub fn is_last(&self) -> bool {
        self.piece.is_last
    }

    /// What [`Db::apply_from`] reads. They have a checksum.
    pub fn to_bytes(&self) -> Vec<u8> {
        stream::encode(&self.piece)
    }

    /// Its share of the commit's [events](Commit::events).
    pub fn events(&self) -> Result<Vec<Event>> {
        let schema =
            (self.fed.read.schema.iter().zip(&self.fed.former)).filter(|_| self.piece.index == 0);
        let schema = schema.filter_map(|(change, former)| {
            Some(Ok(match change {
                SchemaChange::Create(info) => Event::Created(Arc::clone(info)),
                SchemaChange::Drop(_) => Event::Dropped(former.clone()?),
                SchemaChange::Alter(info) => Event::Altered(former.clone()?, Arc::clone(info)),
                SchemaChange::Compress(_, is_on) => Event::Compression(former.clone()?, *is_on),
            }))
        });
        let writes = self.writes().map(|write| {
            let (info, write) = write?;
            Ok(Event::Write(
                Arc::clone(info),
                Change::of(write.action, info.key_width)?,
            ))
        });
        schema.chain(writes).collect()
    }

    /// Those to a table that the commit drops did nothing, and are left out.
    fn writes(&self) -> impl Iterator<Item = Result<(&Arc<TableInfo>, Write<'_>)>> {
        let (record, number) = (&self.piece.record, self.fed.stamp.number);
        let mut rest = Fields(&record[Preamble::parse(record).map_or(0, |it| it.bytes)..]);
        let writes =
            std::iter::from_fn(move || (!rest.is_empty()).then(|| Write::parse(&mut rest)));
        writes.filter_map(move |write| match write {
            Some(write) => Some(Ok((self.fed.tables.get(&write.table)?, write))),
            None => Some(Err(Error::invalid(format!(
                "commit {number} cannot be understood"
            )))),
        })
    }
}

/// Lets [`Db::apply`] take commits as well as a [`Feed`].
impl From<Commit> for Result<Commit> {
    fn from(commit: Commit) -> Self {
        Ok(commit)
    }
}

impl fmt::Debug for Feed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Feed").field("since", &self.source.last())).finish_non_exhaustive()
    }
}

impl fmt::Debug for Commit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Commit").field("number", &self.number())).finish_non_exhaustive()
    }
}

impl fmt::Debug for Piece {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Piece").field("index", &self.piece.index)).finish_non_exhaustive()
    }
}
