//! Passing commits on: to watchers as they are made, and all together to a backup.

pub mod backup;
pub mod watchers;
