//! Commits: small ones through the write-ahead log and the memtables, and large ones through the manifest.

mod bulk;
pub mod commit;
mod definition;
mod indexes;
mod load;
pub mod lock;
mod new_runs;
mod pace;
mod rows;
mod sort;
mod spill;
mod spilled_runs;
mod staging;
mod work;
pub mod writer;
mod writes;

pub use commit::WriteSet;
pub use load::Load;
pub use rows::{Rows, with_point};
pub use staging::Staging;
pub use work::Work;
pub use writes::Writes;
