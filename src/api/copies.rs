//! Making copies of a database, and keeping them up to date.

use std::io::Read;
use std::path::Path;

use super::Db;
use super::feed::{Commit, Feed};
use crate::Result;
use crate::db::feed::applier::Applier;
use crate::db::feed::backup::{CopyKind, copy};
use crate::db::feed::source::Source;
use crate::db::feed::stream::Pieces;

impl Db {
    /// Writes a durable, compacted copy of the present state to a missing or empty folder, and returns the number of its
    /// last commit. Reads and writes go on meanwhile.
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<u64> {
        self.copy_to(path.as_ref(), CopyKind::Compacted)
    }

    /// Makes a durable copy of the present state in a missing or empty folder, by hard links to the parts, and returns the
    /// number of its last commit. It writes only what is in the memtables, and any part that cannot be linked, as on
    /// another file system. Reads and writes go on meanwhile.
    ///
    /// The copy is a database of its own, and writes to either leave the other as it is. But damage to
    /// a linked file hits both, so it is no substitute for a [`backup`](Self::backup).
    pub fn checkpoint(&self, path: impl AsRef<Path>) -> Result<u64> {
        self.copy_to(path.as_ref(), CopyKind::Linked)
    }

    /// Brings the backup in the folder at `path` up to date, and returns the number of its last commit. If the folder is
    /// missing or empty, it makes the first.
    ///
    /// It copies only the parts that the backup lacks, and checks them as it does. The earlier backup stays whole until
    /// the new one is, and then its other files are deleted. It fails with [`Error::FeedMismatch`](crate::Error::FeedMismatch)
    /// if the folder holds another store, or a copy with commits that this store never had.
    pub fn backup_incremental(&self, path: impl AsRef<Path>) -> Result<u64> {
        self.copy_to(path.as_ref(), CopyKind::Incremental)
    }

    fn copy_to(&self, path: &Path, kind: CopyKind) -> Result<u64> {
        let (handle, folder) = (&self.0, self.0.options.folder(path)?);
        handle.current.catch_up()?;
        let catalog = match handle.engine {
            Some(_) => handle.engine()?.lasting_catalog(),
            None => handle.catalog()?,
        };
        copy(&catalog, [handle.home(), &folder], kind, &handle.options)
    }

    /// Lets the store keep about this many `bytes` of its latest commits for the [feed](crate::feed), from now on and across
    /// reopenings. At first it keeps none, and neither do its copies.
    ///
    /// They are kept as whole files, so up to two memtables' worth more may stay. A store forgets them all when its disk
    /// is full. A commit that is larger than `bytes` is not kept, and no feed gets past it.
    pub fn keep_changes(&self, bytes: u64) -> Result<()> {
        self.0.engine()?.keep_changes(bytes)
    }

    /// The commits after the one with the number `since`. A writer first syncs those that it has made.
    ///
    /// It fails with [`Error::ChangesGone`](crate::Error::ChangesGone) if they are no longer kept, and with
    /// [`Error::FeedMismatch`](crate::Error::FeedMismatch) if there has been no such commit.
    #[doc(alias = "get_updates_since")]
    pub fn changes(&self, since: u64) -> Result<Feed> {
        let handle = &self.0;
        match handle.engine {
            Some(_) => self.sync()?,
            None if since > self.last_commit() => drop(self.refresh()?),
            None => {}
        }
        let last = self.last_commit();
        if since > last {
            let reason = format!("there is no commit {since}: the store's last is {last}");
            return Err(crate::Error::FeedMismatch { reason });
        }
        Source::open(&handle.held_folder()?, since, &handle.options).map(Feed::new)
    }

    /// Makes `commits` of the store that this is a copy of, each as a whole and with its own number. Returns the
    /// [last](Self::last_commit) number that the copy then has.
    ///
    /// A commit that it has already is skipped. It stops at the first error, and keeps the commits before that. The error is
    /// [`FeedMismatch`](crate::Error::FeedMismatch) for a gap, for a commit of another store, and once the copy has made a
    /// commit of its own.
    ///
    /// Small commits are gathered for as long as the iterator's size hint promises another. One that waits should promise none.
    pub fn apply(&self, commits: impl IntoIterator<Item: Into<Result<Commit>>>) -> Result<u64> {
        Applier::new(self.0.engine()?)
            .run(commits.into_iter().map(Into::into), |applier, commit| {
                commit.fed.for_each_piece(|piece| applier.push(piece))
            })
    }

    /// The same for a stream that [`Commit::write_to`] has written. It reads until that ends, and applies each commit as
    /// soon as it has come whole. A stream that is cut or garbled is an error, and no part of that commit is applied.
    pub fn apply_from(&self, stream: impl Read) -> Result<u64> {
        Applier::new(self.0.engine()?).run(Pieces::new(stream), Applier::push)
    }

    /// Whether its last commit was made in another store.
    pub(crate) fn is_copy(&self) -> bool {
        !self.0.current.published().catalog.epoch.is_own
    }
}
