//! What `bench store` can time.

/// An operation, in the order of the report.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub(super) enum Operation {
    /// Insert every key in batches of 1,000, merges included
    Insert,
    /// Get a stored key
    Get,
    /// Get an absent key that lies between two stored ones
    GetMiss,
    /// Get 1,000 stored keys in one call
    GetMany,
    /// Find the entry before an absent key
    Pred,
    /// Read 100 entries from a stored key
    Scan100,
    /// Count the keys up to a stored key
    Rank,
    /// Find the entry at a position
    Select,
    /// Count a range that holds half the keys
    Count,
    /// Open the closed store and get a key, beside reading its files (`read-files`)
    Reopen,
    /// Read 10 entries from a stored key
    Scan10,
    /// Read 10 entries from a stored key, by a cursor where the engine has one besides its iterator
    Cursor10,
    /// The same for 100 entries
    Cursor100,
    /// Overwrite a stored key, and get 19; the time is per call of either
    Mixed,
    /// Insert every key in a call of its own, into another store
    InsertOne,
    /// After insert-one, give every key another value in a call of its own
    OverwriteOne,
    /// After insert-one, read and replace every key's value in a call of its own
    UpdateOne,
    /// After insert-one, remove half the keys, each in a call of its own
    RemoveOne,
    /// Insert a tenth of the keys into another store, to show how the cost grows
    InsertTenth,
    /// Get from two threads at once; the time is per get of either
    GetThreads,
    /// Get from files that are not cached, counting pages
    GetCold,
    /// Get with reads sampled (`get-sampled`) and without (`get-unsampled`); rankstore only
    Sampling,
    /// Remove ranges of ten keys (`remove-ten`), then one of half the keys (`remove-half`)
    RemoveRange,
}

impl Operation {
    /// Whether it is timed in the interleaved rounds of reads.
    pub(super) fn is_read(self) -> bool {
        (Self::Get..=Self::Count).contains(&self)
            || (Self::Scan10..=Self::Cursor100).contains(&self)
            || self == Self::GetThreads
    }

    /// Whether it is a pass of writes that are each a commit.
    pub(super) fn is_single(self) -> bool {
        (Self::InsertOne..=Self::RemoveOne).contains(&self)
    }

    /// Whether it needs the store that holds every key.
    pub(super) fn needs_full_store(self) -> bool {
        !self.is_single() && self != Self::InsertTenth
    }
}

/// A measurement of commits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Work {
    /// Load all pairs, read them, remove half, retain every other and pop, each in one commit
    Large,
    /// Commit single pairs from 1 thread and from 16
    Synced,
    /// The heap of a batch, of a transaction, and of one that is ten times as large; rankstore only
    Heap,
    /// Range removals in a transaction, and ten times as many; rankstore only
    Removals,
    /// The slowest get beside commits of several sizes; rankstore only
    Reader,
    /// Refresh a read-only handle, with nothing new and with one commit; rankstore only
    Refresh,
    /// Make a checkpoint of a tenth of the pairs, and of all; rankstore only
    Checkpoint,
}
