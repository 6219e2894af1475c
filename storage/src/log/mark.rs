//! The mark: a sealed file that says how far the log is known to be synced.
//!
//! ```text
//! payload = | position: u64 | the store's id: u128 | opening: u64 |     in format 1, the position alone
//! ```
//!
//! It is written after each sync and is not synced itself, so it may lag, but never leads. A crash
//! may tear it. Recovery then knows only what the manifest says, and loses no write by that.

use crate::identity::FOREIGN;
use crate::sealed::Kind;
use crate::{Error, Folder, Name, OpenFile, Result};

/// A mark, of whichever store.
#[derive(Clone, Copy, Debug)]
pub struct Mark {
    position: u64,
    pub(super) id: Option<u128>,
    /// Each writer that syncs a record puts its own here.
    pub opening: Option<u64>,
}

impl Mark {
    /// Reads the folder's mark.
    pub fn read(folder: &Folder) -> Result<Self> {
        let (path, file) = (folder.path_of(Name::Mark), folder.read(Name::Mark)?);
        let payload = Kind::Mark.unseal(&file, &path)?.split_first_chunk();
        let (&position, rest) = payload
            .filter(|(_, rest)| [0, size_of::<u128>() + size_of::<u64>()].contains(&rest.len()))
            .ok_or_else(|| Error::damaged(path, "its length is wrong"))?;
        Ok(Self {
            position: u64::from_le_bytes(position),
            id: rest.first_chunk().copied().map(u128::from_le_bytes),
            opening: rest.last_chunk().copied().map(u64::from_le_bytes),
        })
    }

    /// Its log position, if it is that of the folder's store.
    pub fn position_in(self, folder: &Folder) -> Result<u64> {
        match folder.identity().owns(self.id, self.position) {
            true => Ok(self.position),
            false => Err(Error::damaged(folder.path_of(Name::Mark), FOREIGN)),
        }
    }
}

/// The log position in the mark of the folder's store.
pub fn read_mark(folder: &Folder) -> Result<u64> {
    Mark::read(folder)?.position_in(folder)
}

/// What a writer puts in the mark.
#[derive(Debug)]
pub(super) struct Marker {
    /// The mark that it found. That stays as it is until the log grows, so a crash cannot tear it.
    found: Option<Mark>,
    pub opening: u64,
}

impl Marker {
    pub fn new(folder: &Folder) -> Result<Self> {
        Ok(Self {
            found: (Mark::read(folder).ok()).filter(|mark| mark.position_in(folder).is_ok()),
            opening: folder.unique()? as u64,
        })
    }

    /// That of a process which joins others, whose `opening` it takes.
    pub fn joining(folder: &Folder, opening: u64) -> Self {
        let found = Mark::read(folder).ok();
        Self { found, opening }
    }

    pub fn found_none(&self) -> bool {
        self.found.is_none()
    }

    pub fn write(&self, folder: &Folder, file: &OpenFile, position: u64) -> Result<()> {
        let unchanged = self.found.filter(|found| found.position == position);
        let opening = unchanged.and_then(|found| found.opening);
        let payload = [
            &position.to_le_bytes()[..],
            &folder.identity().id.to_le_bytes(),
            &opening.unwrap_or(self.opening).to_le_bytes(),
        ];
        file.write_at(0, &Kind::Mark.seal(&payload.concat()))
    }
}
