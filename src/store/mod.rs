//! The store: tables of memtables and runs, the engine that writes them, and the public handles.

mod any_version;
pub mod api;
mod backup;
mod catalog;
mod commit;
mod current;
mod engine;
pub mod inspect;
mod lifecycle;
mod memtable;
mod op;
mod options;
mod presence;
mod rebuild;
mod recovery;
mod state;
mod table_info;
mod tally;
mod threads;
mod turn;
mod version;
mod watchers;
mod write_lock;

pub use any_version::TableKey;
pub use options::{Durability, Options};
pub use table_info::{Kind, TableInfo};
