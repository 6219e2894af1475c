//! Passing commits on: to watchers as they are made, by number to a copy, and all together to a backup.

pub mod applier;
pub mod backup;
pub mod entries;
pub mod fed;
pub mod following;
mod intervals;
pub mod piece;
pub mod reader;
pub mod source;
pub mod stream;
pub mod watchers;
