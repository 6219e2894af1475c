//! The looks that a reader takes at a store whose writer may be running, and which of them counts.
//!
//! A look reads the mark and the log's extent, then the manifest, and then the other files. It counts if
//! the manifest is still the same. If not, the writer may have deleted a log file, which passes for the
//! log's end. Or it may have cut off a torn tail, and put there the commits that follow a bulk load.

use rankstore_storage::Folder;
use rankstore_storage::log::{self, Mark};

use crate::Result;

const MOST_LOOKS: usize = 100;

#[derive(Default)]
pub struct Looks {
    count: usize,
    extent: u64,
    /// That of the mark. Another writer may be that of another store.
    opening: Option<u64>,
    /// Whether a look has found whole records up to the extent. Later looks at the same writer's log keep to that.
    is_whole: bool,
}

impl Looks {
    /// Begins a look, before its manifest is read. Returns the mark, and the extent of the log that it is to read.
    pub fn begin(&mut self, folder: &Folder) -> Result<(rankstore_storage::Result<Mark>, u64)> {
        self.count += 1;
        let mark = Mark::read(folder);
        let opening = mark.as_ref().ok().and_then(|mark| mark.opening);
        if !self.is_whole || opening != self.opening {
            (self.extent, self.opening, self.is_whole) = (log::extent(folder)?, opening, false);
        }
        Ok((mark, self.extent))
    }

    /// Whether a look that read the log to `end` counts, although the manifest has changed. It does if all
    /// of its records were there before its manifest was read.
    pub fn counts(&mut self, end: u64) -> bool {
        end >= self.extent && std::mem::replace(&mut self.is_whole, true)
    }

    pub fn is_last(&self) -> bool {
        self.count == MOST_LOOKS
    }
}
