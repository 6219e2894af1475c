//! The log files that recovery no longer needs, and that the change feed may.
//!
//! They get another name, so that a reader of the present state does not open them.

use std::collections::VecDeque;

use crate::{Folder, Name};

/// Oldest first, each with the position at which it ends.
#[derive(Debug, Default)]
pub(super) struct Kept(VecDeque<(Name, u64)>);

impl Kept {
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
