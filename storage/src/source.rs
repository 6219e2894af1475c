//! A mapped file, and the way in which its bytes are fetched.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::sync::Mutex;

use crate::os::Copier;
use crate::{Error, Mapping, Result};

/// A mapped file. If it is *suspect*, its bytes are copied out by the system, so that a page which
/// cannot be read is an error and not the end of the process.
#[derive(Clone, Debug)]
pub struct Source {
    pub(crate) mapping: Mapping,
    /// Only a suspect file has one.
    pub(crate) copier: Option<Arc<Mutex<Copier>>>,
    pub(crate) path: PathBuf,
}

impl Source {
    /// Where the file is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// All its bytes: in place, or else in `room`.
    pub fn fetch_all<'a>(&'a self, room: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        self.fetch(0..self.mapping.len(), room)
    }

    /// The same for those at `range`, which it has.
    pub(crate) fn fetch<'a>(
        &'a self,
        range: Range<usize>,
        room: &'a mut Vec<u8>,
    ) -> Result<&'a [u8]> {
        let Some(copier) = &self.copier else {
            return Ok(&self.mapping[range]);
        };
        room.resize(range.len(), 0);
        match copier.lock().copy(&self.mapping[range.clone()], room) {
            Ok(()) => Ok(room),
            Err(_) => Err(self.damaged(format!(
                "bytes {} to {} cannot be read from the disk, or have been cut off",
                range.start, range.end
            ))),
        }
    }

    pub(crate) fn damaged(&self, reason: impl Into<String>) -> Error {
        Error::damaged(&self.path, reason)
    }
}
