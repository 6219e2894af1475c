//! What can go wrong with a file.

use std::io;
use std::path::PathBuf;

/// The result of a storage operation.
pub type Result<T> = std::result::Result<T, Error>;

/// A failure, with the file that it concerns.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The operating system refused an operation.
    #[error("cannot {action} {}: {source}", path.display())]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// The operation, as a verb.
        action: &'static str,
        /// What the system said.
        source: io::Error,
    },
    /// A file does not hold what was written to it.
    #[error("{} is damaged: {reason}", path.display())]
    Damaged {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        reason: String,
    },
    /// A file was written by a later release.
    #[error("{} has the unknown format version {version}", path.display())]
    NewerFormat {
        /// The file.
        path: PathBuf,
        /// The version that it states.
        version: u32,
    },
    /// Another writer holds the folder.
    #[error("{} is locked by another writer", path.display())]
    Locked {
        /// The folder.
        path: PathBuf,
    },
    /// Another process holds a lock of a shared store, and shows no sign of life.
    #[error("process {process} has been idle for {idle:?}")]
    Idle {
        /// Its id.
        process: u32,
        /// For how long, at least.
        idle: std::time::Duration,
    },
    /// An earlier failure left the state of the disk unknown.
    #[error("writes are refused since: {cause}")]
    Halted {
        /// The message of that failure.
        cause: String,
    },
    /// This process is a forked child of the one that opened the folder.
    #[error("the folder was opened before a fork")]
    Forked,
}

/// Whether the system has refused for lack of space on the disk, or in the user's quota.
pub fn is_disk_full(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded
    )
}

/// Whether this process lacks the memory, mappings, descriptors or rights for a file. That says
/// nothing of the file, which may be sound.
pub fn is_process_limit(error: &io::Error) -> bool {
    #[cfg(unix)]
    const NO_DESCRIPTOR: &[i32] = &[libc::EMFILE, libc::ENFILE];
    #[cfg(windows)]
    const NO_DESCRIPTOR: &[i32] = &[4 /* too many open files */];
    matches!(
        error.kind(),
        io::ErrorKind::OutOfMemory | io::ErrorKind::PermissionDenied
    ) || (error.raw_os_error()).is_some_and(|code| NO_DESCRIPTOR.contains(&code))
}

impl Error {
    /// Says that the file at `path` is damaged.
    pub fn damaged(path: impl Into<PathBuf>, reason: impl Into<String>) -> Self {
        Self::Damaged {
            path: path.into(),
            reason: reason.into(),
        }
    }

    /// Whether the cause is a full disk, or a quota that is used up.
    pub fn is_disk_full(&self) -> bool {
        matches!(self, Self::Io { source, .. } if is_disk_full(source))
    }

    /// Whether the cause is a [limit of this process](is_process_limit).
    pub fn is_process_limit(&self) -> bool {
        matches!(self, Self::Io { source, .. } if is_process_limit(source))
    }

    /// Whether the cause is a file or folder that does not exist.
    pub fn is_not_found(&self) -> bool {
        matches!(self, Self::Io { source, .. } if source.kind() == io::ErrorKind::NotFound)
    }
}
