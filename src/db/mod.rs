//! The engine: it commits writes, compacts tables, and recovers them from their files.

mod apply;
pub mod binding;
pub mod catalog;
pub mod compaction;
pub mod current;
mod edit;
pub mod engine;
mod epoch;
pub mod feed;
pub mod inspect;
mod lifecycle;
pub mod op;
mod options;
mod per_thread;
mod presence;
pub mod read;
pub mod recovery;
mod removals;
mod sharing;
mod state;
pub mod tally;
pub mod write;

pub use options::{Durability, Options};
