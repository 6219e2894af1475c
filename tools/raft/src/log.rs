//! Raft's log and vote, in a store of their own.
//!
//! Each change is one commit, and is synced before it is acknowledged. So the log never has a hole, and
//! its changes reach the disk in the order that openraft made them.

use std::io;
use std::ops::{Bound, RangeBounds};
use std::sync::Arc;

use openraft::entry::RaftEntry;
use openraft::storage::{IOFlushed, RaftLogStorage};
use openraft::type_config::alias::{LogIdOf, VoteOf};
use openraft::{LogIdOptionExt, LogState, RaftLogReader, RaftTypeConfig};
use rankstore::Db;
use rankstore::collections::{Codec, Json, TypedTable};

use crate::blocking::{Result, blocking};
use crate::record::{Record, commit_synced};

/// A message to a follower takes no further entry once it has this many bytes.
const MESSAGE_BYTES: usize = 1 << 20;

/// A node's Raft log and vote. [`open`](crate::open) makes it.
#[derive(Clone)]
pub struct LogStore<C: RaftTypeConfig>(Arc<Tables<C>>);

struct Tables<C: RaftTypeConfig> {
    db: Db,
    /// The entries, by their index.
    entries: TypedTable<u64, Json<C::Entry>>,
    vote: Record<VoteOf<C>>,
    /// The last entry that was purged.
    purged: Record<LogIdOf<C>>,
}

impl<C: RaftTypeConfig> LogStore<C> {
    pub(crate) fn open(db: Db) -> Result<Self> {
        Ok(Self(Arc::new(Tables {
            entries: TypedTable::open(&db, "entries")?,
            vote: Record::open(&db, "vote")?,
            purged: Record::open(&db, "purged")?,
            db,
        })))
    }

    /// Runs `work` on a thread that may block.
    async fn with_tables<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Tables<C>) -> Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let tables = Arc::clone(&self.0);
        blocking(move || work(&tables)).await
    }
}

impl<C: RaftTypeConfig> Tables<C> {
    /// Reads the entries in a range from one state of the log, until they add up to `enough` bytes.
    fn read(&self, range: (Bound<u64>, Bound<u64>), enough: usize) -> Result<Vec<C::Entry>> {
        let (mut entries, mut bytes) = (Vec::new(), 0);
        for row in self.entries.table().range(range)? {
            let (index, json) = row?;
            let entry = Json::<C::Entry>::decode(&json)
                .map_err(|cause| format!("cannot decode entry {index} of the Raft log: {cause}"))?;
            entries.push(entry);
            bytes += json.len();
            if bytes >= enough {
                break;
            }
        }
        Ok(entries)
    }
}

impl<C: RaftTypeConfig> RaftLogReader<C> for LogStore<C> {
    async fn try_get_log_entries<R: RangeBounds<u64> + Send>(
        &mut self,
        range: R,
    ) -> io::Result<Vec<C::Entry>> {
        let range = (range.start_bound().cloned(), range.end_bound().cloned());
        self.with_tables(move |log| log.read(range, usize::MAX))
            .await
    }

    async fn limited_get_log_entries(&mut self, start: u64, end: u64) -> io::Result<Vec<C::Entry>> {
        let range = (Bound::Included(start), Bound::Excluded(end));
        self.with_tables(move |log| log.read(range, MESSAGE_BYTES))
            .await
    }

    async fn read_vote(&mut self) -> io::Result<Option<VoteOf<C>>> {
        self.with_tables(|log| Ok(log.vote.get()?)).await
    }
}

impl<C: RaftTypeConfig> RaftLogStorage<C> for LogStore<C> {
    type LogReader = Self;

    async fn get_log_state(&mut self) -> io::Result<LogState<C>> {
        self.with_tables(|log| {
            let last = log.entries.last()?.map(|(_, entry)| entry.log_id());
            let purged = log.purged.get()?;
            Ok(LogState {
                last_log_id: last.or_else(|| purged.clone()),
                last_purged_log_id: purged,
            })
        })
        .await
    }

    async fn get_log_reader(&mut self) -> Self {
        self.clone()
    }

    async fn save_vote(&mut self, vote: &VoteOf<C>) -> io::Result<()> {
        let vote = vote.clone();
        self.with_tables(move |log| Ok(log.vote.save(&vote)?)).await
    }

    async fn append<I>(&mut self, entries: I, callback: IOFlushed<C>) -> io::Result<()>
    where
        I: IntoIterator<Item = C::Entry> + Send,
    {
        let entries: Vec<_> = entries.into_iter().collect();
        self.with_tables(move |log| {
            Ok(commit_synced(&log.db, |tx| {
                let mut table = log.entries.within(tx);
                entries
                    .iter()
                    .try_for_each(|entry| table.insert(entry.index(), entry))
            })?)
        })
        .await?;
        callback.io_completed(Ok(()));
        Ok(())
    }

    async fn truncate_after(&mut self, last_kept: Option<LogIdOf<C>>) -> io::Result<()> {
        let first = last_kept.next_index();
        self.with_tables(move |log| {
            commit_synced(&log.db, |tx| tx.remove_range(&log.entries, first..))?;
            Ok(())
        })
        .await
    }

    async fn purge(&mut self, last: LogIdOf<C>) -> io::Result<()> {
        self.with_tables(move |log| {
            Ok(commit_synced(&log.db, |tx| {
                tx.remove_range(&log.entries, ..=last.index())?;
                log.purged.set(tx, &last)
            })?)
        })
        .await
    }
}
