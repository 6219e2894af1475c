//! The mark: a sealed `u64` that says how far the log is known to be synced.
//!
//! It is written after each sync and is not synced itself, so it may lag, but never leads. A crash
//! may tear it. Recovery then knows only what the manifest says, and loses no write by that.

use crate::sealed::Kind;
use crate::{Error, Folder, Name, OpenFile, Result};

/// The log position in the folder's mark.
pub fn read_mark(folder: &Folder) -> Result<u64> {
    let path = folder.path_of(Name::Mark);
    let file = folder.read(Name::Mark)?;
    let position = Kind::Mark.unseal(&file, &path)?.try_into();
    position
        .map(u64::from_le_bytes)
        .map_err(|_| Error::damaged(path, "its length is wrong"))
}

pub(super) fn write_mark(file: &OpenFile, position: u64) -> Result<()> {
    file.write_at(0, &Kind::Mark.seal(&position.to_le_bytes()))
}
