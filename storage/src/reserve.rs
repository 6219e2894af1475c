//! A file that only takes up disk space, so that it can be given back when the disk is full.
//!
//! Its bytes mean nothing, so it is never synced. It stays in the folder while it is empty, since a
//! full disk may not let a file be made.

use std::io::ErrorKind;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::{Error, Folder, Name, OpenFile, Result};

/// Where space is taken only by writing, so much is written at once.
const PIECE_BYTES: u64 = 256 << 10;

/// A reserve grows by no less than a disk's usual block.
const SMALLEST_STEP: u64 = 4096;

/// The reserve of a store that is open for writing.
#[derive(Debug)]
pub struct Reserve {
    folder: Folder,
    /// The space that it is known to take. A copy of the file may be sparse, so its length proves nothing.
    bytes: u64,
}

impl Reserve {
    /// Takes over the folder's reserve, which counts as empty until it is [resized](Self::resize).
    pub fn new(folder: &Folder) -> Self {
        let folder = folder.clone();
        Self { folder, bytes: 0 }
    }

    /// The disk space that it holds.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// The length of its file, as an earlier writer may have left it.
    pub fn length(&self) -> u64 {
        self.folder.length(Name::Reserve).unwrap_or(0)
    }

    /// Makes it hold `bytes`, or leaves it as it was.
    pub fn resize(&mut self, bytes: u64) -> Result<()> {
        self.folder.ensure_writable()?;
        let file = match self.folder.open(Name::Reserve) {
            Err(error) if error.is_not_found() => {
                self.bytes = 0;
                self.folder.create(Name::Reserve)?
            }
            file => file?,
        };
        let before = file.length()?;
        if bytes < before {
            file.truncate(bytes)?;
        }
        self.bytes = self.bytes.min(before);
        if bytes > self.bytes {
            // A call that fails may keep what it did get.
            grow(&file, before, bytes).inspect_err(|_| drop(file.truncate(before.min(bytes))))?;
        }
        self.bytes = bytes;
        Ok(())
    }

    /// Makes it hold as much of `bytes` as the disk has room for. It fails if that is not all.
    pub fn fill_toward(&mut self, bytes: u64) -> Result<()> {
        let result = self.resize(bytes);
        let mut step = bytes.saturating_sub(self.bytes) / 2;
        while result.as_ref().is_err_and(Error::is_disk_full) && step >= SMALLEST_STEP {
            // A step that does not fit is followed by a smaller one.
            let _ = self.resize(self.bytes + step.next_multiple_of(SMALLEST_STEP));
            step /= 2;
        }
        result
    }
}

fn grow(file: &OpenFile, from: u64, to: u64) -> Result<()> {
    match file.allocate(to) {
        Err(Error::Io { source, .. }) if source.kind() == ErrorKind::Unsupported => {}
        allocated => return allocated,
    }
    for start in (from..to).step_by(PIECE_BYTES as usize) {
        // A file system that compresses would store zeros in no space.
        let offsets = (start..to.min(start + PIECE_BYTES)).step_by(size_of::<u64>());
        let noise = offsets.flat_map(|offset| xxh3_64_with_seed(&[], offset).to_le_bytes());
        file.write_at(start, &Vec::from_iter(noise.take((to - start) as usize)))?;
    }
    Ok(())
}
