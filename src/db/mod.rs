//! The engine: it commits writes, compacts tables, and recovers them from their files.

pub mod catalog;
pub mod compaction;
pub mod current;
pub mod engine;
pub mod feed;
pub mod inspect;
mod lifecycle;
pub mod op;
mod options;
mod presence;
pub mod recovery;
pub mod state;
pub mod tally;
mod threads;
pub mod write;

pub use options::{Durability, Options};
