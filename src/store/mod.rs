//! The store: tables of memtables and runs, the engine that writes them, and the public handles.

mod any_version;
pub mod api;
mod backup;
mod catalog;
mod creation;
mod engine;
pub mod inspect;
mod label;
mod levels;
mod manifest;
mod memtable;
mod op;
mod options;
mod recovery;
mod table_info;
mod version;

pub use any_version::TableKey;
pub use options::{Durability, Options};
pub use table_info::TableInfo;
