//! One fault in one file.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use crate::Error;

/// A fault that [`verify`](crate::verify) or [`salvage`](crate::salvage) found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Damage {
    /// The file; or the folder, for a log file that is missing.
    pub path: PathBuf,
    /// What is wrong with it.
    pub reason: String,
}

/// Whether `error` tells of this process and not of a file, so that it is no damage.
pub(super) fn is_process_limit(error: &Error) -> bool {
    matches!(error, Error::Io { cause, .. } if rankstore_storage::is_process_limit(cause))
}

impl Damage {
    /// What `error` says of a file in `folder`.
    pub(super) fn of(error: impl Into<Error>, folder: &Path) -> Self {
        let (path, reason) = match error.into() {
            Error::Damaged { path, reason } => (path, reason),
            Error::Io { path, cause, .. } if cause.kind() == io::ErrorKind::NotFound => {
                (path, "it is missing".into())
            }
            Error::Io { path, cause, .. } => (path, format!("it cannot be read: {cause}")),
            Error::NewerFormat { path, version } => (
                path,
                format!("it states the unknown format version {version}"),
            ),
            error => (folder.into(), error.to_string()),
        };
        Self { path, reason }
    }
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} is damaged: {}", self.path.display(), self.reason)
    }
}
