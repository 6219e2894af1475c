//! The one error type of the store.

use std::io;
use std::path::PathBuf;
use std::time::Duration;

use rankstore_storage as storage;

use crate::{MAX_KEY_LEN, MAX_VALUE_LEN};

/// The result of a store operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a store operation failed. The message names the cause, and the file if there is one.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused an operation. After a full disk, writes can be tried again.
    #[error("cannot {action} {}: {cause}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// The operation, as a verb.
        action: &'static str,
        /// What the system said.
        cause: io::Error,
    },
    /// A file does not hold what was written to it.
    #[error("{} is damaged: {reason}", path.display())]
    #[non_exhaustive]
    Damaged {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        reason: String,
    },
    /// A file is in a format that only a later release can read.
    #[error("{} has format version {version}, which is newer than this release reads", path.display())]
    #[non_exhaustive]
    NewerFormat {
        /// The file.
        path: PathBuf,
        /// The version that it states.
        version: u32,
    },
    /// The database is already open for writing, in this process or another.
    #[error("{} is locked: {}", path.display(), locked(*is_shared))]
    #[non_exhaustive]
    Locked {
        /// The folder.
        path: PathBuf,
        /// Whether it is open [shared](crate::Options::shared), and this opening is not.
        is_shared: bool,
    },
    /// There is no database in the folder, and the options forbid creating one.
    #[error("there is no database at {}", path.display())]
    #[non_exhaustive]
    NoDatabase {
        /// The folder.
        path: PathBuf,
    },
    /// A database was to be created in a folder that holds something else.
    #[error("cannot create a database in {}: it already holds {entry:?}", path.display())]
    #[non_exhaustive]
    FolderInUse {
        /// The folder.
        path: PathBuf,
        /// One of the names in it.
        entry: String,
    },
    /// A sync failed, a worker panicked, or the database was deleted or replaced while it was open.
    /// Reads go on; writes need the database to be reopened.
    #[error("the database refuses writes until it is reopened, because of this: {cause}")]
    #[non_exhaustive]
    Halted {
        /// The message of the first failure.
        cause: String,
    },
    /// The database was opened read-only.
    #[error("the database is open read-only")]
    ReadOnly,
    /// The database was closed through another handle.
    #[error("the database is closed")]
    Closed,
    /// The table does not exist, or has been dropped or renamed.
    #[error("{}", no_such_table(name, *is_replaced))]
    #[non_exhaustive]
    NoSuchTable {
        /// The table.
        name: String,
        /// Whether another table has its name now, and does not serve its handles.
        is_replaced: bool,
    },
    /// A table was to be given a name that another has.
    #[error("there is already a table named {name:?}")]
    #[non_exhaustive]
    TableExists {
        /// The name.
        name: String,
    },
    /// The table was created with another key type.
    #[error("table {name:?} has keys of type {stored}, not {requested}")]
    #[non_exhaustive]
    WrongKeyType {
        /// The table.
        name: String,
        /// The type that it has.
        stored: String,
        /// The type that was asked for.
        requested: String,
    },
    /// The table has another value type.
    #[error("table {name:?} has values of type {stored}, not {requested}")]
    #[non_exhaustive]
    WrongValueType {
        /// The table.
        name: String,
        /// The type that it has.
        stored: Box<str>,
        /// The type that was asked for.
        requested: Box<str>,
    },
    /// A [unique](crate::IndexOn::unique) index would have one key for two rows.
    #[error("the unique index {name:?} has {key} for another row already")]
    #[non_exhaustive]
    Duplicate {
        /// The index's table.
        name: String,
        /// What both rows give it, as text.
        key: String,
    },
    /// A table was to be written whose index has a function that this program has not
    /// [supplied](crate::Table::create_index_with).
    #[error(
        "the index {name:?} is kept by the function {function:?}, so only a program that supplies that can write to its table"
    )]
    #[non_exhaustive]
    MissingFunction {
        /// The index's table.
        name: String,
        /// The function's name.
        function: String,
    },
    /// An index points to a row that is not there. Its function has changed, or does not always give a row the same keys.
    #[error(
        "the index {name:?} has the key {key}, and no such row: drop the index, and create it again"
    )]
    #[non_exhaustive]
    BrokenIndex {
        /// The index's table.
        name: String,
        /// The key, as text.
        key: String,
    },
    /// The closure of an `update` or a transaction gave up with an error of its own. Nothing was written.
    #[error("{cause}")]
    #[non_exhaustive]
    Aborted {
        /// That error.
        cause: Box<dyn std::error::Error + Send + Sync>,
    },
    /// A key is longer than [`MAX_KEY_LEN`].
    #[error("a key of {len} bytes is longer than the limit of {MAX_KEY_LEN}")]
    #[non_exhaustive]
    KeyTooLong {
        /// Its length.
        len: usize,
    },
    /// A value is longer than [`MAX_VALUE_LEN`].
    #[error("a value of {len} bytes is longer than the limit of {MAX_VALUE_LEN}")]
    #[non_exhaustive]
    ValueTooLong {
        /// Its length.
        len: usize,
    },
    /// A stored key is none of the type that it is read as, such as an unknown variant of a
    /// [`CustomKey`](crate::CustomKey).
    #[error("the stored key {key} is no {rust_type}")]
    #[non_exhaustive]
    UnknownKey {
        /// The key, as text.
        key: String,
        /// The type in Rust.
        rust_type: &'static str,
    },
    /// A stored value is none of the type that it is [read as](crate::collections::Codec).
    #[error("in table {table:?}, the value of key {key} does not decode: {cause}")]
    #[non_exhaustive]
    Undecodable {
        /// The table.
        table: String,
        /// The key, as text.
        key: String,
        /// What the codec said.
        cause: Box<dyn std::error::Error + Send + Sync>,
    },
    /// A table with entries was opened as a sorted set or an expiring table, and lacks the index that makes it one.
    #[error(
        "table {name:?} is no whole collection: {reason}; `rebuild` makes that from its entries"
    )]
    #[non_exhaustive]
    BrokenCollection {
        /// The collection.
        name: String,
        /// What it lacks.
        reason: String,
    },
    /// The keys of a bulk load do not ascend strictly.
    #[error("the key at position {position} of a bulk load is not above the one before it")]
    #[non_exhaustive]
    Unsorted {
        /// The position in the input, from 0.
        position: u64,
    },
    /// A thread wrote directly, or began a transaction, while its own transaction or loader was open.
    /// It would have waited for itself.
    #[error("this thread has a transaction or bulk load open, and must write through that")]
    NestedWrite,
    /// A write waited for a transaction or a loader that made no call for
    /// [too long](crate::Options::idle_transaction_timeout). That one stays open, and the write was not made.
    #[error(
        "a transaction or bulk load has kept other writers waiting, and made no call for {idle:?}: \
         it must end before this write can be made"
    )]
    #[non_exhaustive]
    IdleTransaction {
        /// For how long it has been idle, at least.
        idle: Duration,
    },
    /// A write or a sync waited for another process of a [shared](crate::Options::shared) database, which did nothing for
    /// [too long](crate::Options::idle_transaction_timeout).
    #[error(
        "process {process} holds a lock of the shared database, and has done nothing for {idle:?}: \
         it is stopped, or has left a transaction open"
    )]
    #[non_exhaustive]
    IdleProcess {
        /// The id that it has for itself.
        process: u32,
        /// For how long it has been idle, at least.
        idle: Duration,
    },
    /// The [feed](crate::feed) was asked for commits that the store no longer [keeps](crate::Db::keep_changes).
    #[error(
        "the commits after {since} are no longer kept, only those after {oldest}: start from a new copy of the store, \
         and let it keep more changes"
    )]
    #[non_exhaustive]
    ChangesGone {
        /// The last commit that the reader has.
        since: u64,
        /// The earliest commit from which a feed can start.
        oldest: u64,
    },
    /// A commit of a [feed](crate::feed), or an [incremental backup](crate::Db::backup_incremental), does not fit the store that
    /// it was meant for. Nothing of it was written.
    #[error("{reason}")]
    #[non_exhaustive]
    FeedMismatch {
        /// Why not, and what to do.
        reason: String,
    },
    /// The handle was made before a `fork`, and this process is the child.
    #[error("the database was opened before a fork: the child must drop it and open it again")]
    Forked,
    /// An option or argument is out of its range.
    #[error("{reason}")]
    #[non_exhaustive]
    InvalidArgument {
        /// Which one, and what it may be.
        reason: String,
    },
}

// With one largest variant, the tag lies in one of its words. A tag of its own is a byte, and every `Result` of a
// read is then copied in pieces that straddle words, which costs a `get` a tenth of its time.
const _: () = assert!(size_of::<Error>() <= 3 * size_of::<String>() || size_of::<usize>() < 8);

fn locked(is_shared: bool) -> &'static str {
    match is_shared {
        true => "other writers have it open shared, so open it with the option `shared` too",
        false => "another writer has it open, and does not share it",
    }
}

fn no_such_table(name: &str, is_replaced: bool) -> String {
    match is_replaced {
        true => format!("table {name:?} has been replaced by another since it was opened"),
        false => format!("there is no table named {name:?}"),
    }
}

impl Error {
    #[cold]
    pub(crate) fn no_such_table(name: &str) -> Self {
        Self::NoSuchTable {
            name: name.into(),
            is_replaced: false,
        }
    }

    #[cold]
    pub(crate) fn replaced(name: &str) -> Self {
        Self::NoSuchTable {
            name: name.into(),
            is_replaced: true,
        }
    }

    /// An [`Aborted`](Self::Aborted), for the closure of a transaction to give up with. An `Error` stays as it is.
    pub fn aborted(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        (cause.into().downcast()).map_or_else(|cause| Self::Aborted { cause }, |own| *own)
    }

    pub(crate) fn damaged(path: impl Into<PathBuf>, reason: impl Into<String>) -> Self {
        Self::Damaged {
            path: path.into(),
            reason: reason.into(),
        }
    }

    /// For a file that the manifest names: it cannot be missing from a sound store.
    pub(crate) fn missing_is_damage(self) -> Self {
        match self {
            Self::Io { path, cause, .. } if cause.kind() == io::ErrorKind::NotFound => {
                Self::damaged(path, "it is missing")
            }
            other => other,
        }
    }

    /// Whether the cause is a full disk, or a quota that is used up.
    pub(crate) fn is_disk_full(&self) -> bool {
        matches!(self, Self::Io { cause, .. } if storage::is_disk_full(cause))
    }

    /// A copy of an error that a read gave.
    pub(crate) fn duplicate(&self) -> Self {
        match self {
            Self::Damaged { path, reason } => Self::damaged(path, reason),
            Self::UnknownKey { key, rust_type } => Self::UnknownKey {
                key: key.clone(),
                rust_type,
            },
            Self::BrokenIndex { name, key } => Self::BrokenIndex {
                name: name.clone(),
                key: key.clone(),
            },
            Self::Halted { cause } => Self::Halted {
                cause: cause.clone(),
            },
            Self::Io {
                path,
                action,
                cause,
            } => Self::Io {
                path: path.clone(),
                action,
                cause: io::Error::new(cause.kind(), cause.to_string()),
            },
            other => Self::invalid(other.to_string()),
        }
    }

    /// An [`InvalidArgument`](Self::InvalidArgument), for a [deferred step](crate::Batch::defer) or a
    /// collection of your own to refuse with.
    pub fn invalid(reason: impl Into<String>) -> Self {
        Self::InvalidArgument {
            reason: reason.into(),
        }
    }
}

#[doc(hidden)]
impl From<storage::Error> for Error {
    #[cold]
    fn from(error: storage::Error) -> Self {
        match error {
            storage::Error::Io {
                path,
                action,
                source,
            } => Self::Io {
                path,
                action,
                cause: source,
            },
            storage::Error::Damaged { path, reason } => Self::Damaged { path, reason },
            storage::Error::NewerFormat { path, version } => Self::NewerFormat { path, version },
            storage::Error::Locked { path } => Self::Locked {
                path,
                is_shared: false,
            },
            storage::Error::Idle { process, idle } => Self::IdleProcess { process, idle },
            storage::Error::Halted { cause } => Self::Halted { cause },
            storage::Error::Forked => Self::Forked,
        }
    }
}
