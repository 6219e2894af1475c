//! Commits: small ones through the write-ahead log and the memtables, and large ones through the manifest.

mod bulk;
mod compression;
mod install;
pub mod lock;
mod logged;
mod notify;
mod pace;
mod sort;
mod spill;
mod spilled_runs;
mod staging;
pub mod writer;
mod writes;

pub use bulk::Load;
pub use staging::Staging;
pub use writes::Writes;
