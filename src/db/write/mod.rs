//! Commits: small ones through the write-ahead log and the memtables, and large ones through the manifest.

mod bulk;
mod commit;
pub mod lock;
mod new_runs;
mod pace;
mod sort;
mod spill;
mod spilled_runs;
mod staging;
pub mod writer;
mod writes;

pub use bulk::Load;
pub use commit::WriteSet;
pub use staging::Staging;
pub use writes::Writes;
