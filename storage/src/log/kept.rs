//! The log files that recovery no longer needs, and that the change feed may.
//!
//! They get another name, so that a reader of the present state does not open them.

use std::collections::VecDeque;

use crate::{Folder, Name, Result};

/// Oldest first, each with the position at which it ends.
#[derive(Debug, Default)]
pub(super) struct Kept(VecDeque<(Name, u64)>);

impl Kept {
    /// All in the folder that start before `end`, where the log that recovery needs begins.
    pub fn found(folder: &Folder, end: u64) -> Result<Self> {
        let mut files = Vec::from_iter(folder.names()?.into_iter().filter_map(|name| match name {
            Name::Log(start) | Name::KeptLog(start) => (start < end).then_some((start, name)),
            _ => None,
        }));
        files.sort_unstable();
        let ends = files.iter().map(|file| file.0).chain([end]).skip(1);
        Ok(Self(files.iter().map(|file| file.1).zip(ends).collect()))
    }

    /// Takes over a file that follows all that it has.
    pub fn push(&mut self, name: Name, end: u64) {
        self.0.push_back((name, end));
    }

    /// Deletes those that hold nothing from `position` on, and renames the others. One that cannot be renamed is read as it is.
    pub fn trim(&mut self, folder: &Folder, position: u64) {
        while let Some(&(name, end)) = self.0.front()
            && end <= position
        {
            folder.discard(name);
            self.0.pop_front();
        }
        for (name, _) in &mut self.0 {
            if let Name::Log(start) = *name
                && folder.rename(*name, Name::KeptLog(start)).is_ok()
            {
                *name = Name::KeptLog(start);
            }
        }
    }
}
