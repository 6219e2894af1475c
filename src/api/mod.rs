//! The handles that applications use. They encode keys, check limits, and leave the rest to the
//! layers below.

mod any_table;
mod batch;
mod cursor;
mod db;
mod encode;
mod handle;
mod iter;
mod loader;
mod retain;
mod slice;
mod snapshot;
mod stats;
mod table;
mod transaction;
mod view;
pub mod watch;
mod work;

pub use any_table::{AnyTable, StoredKey};
pub use batch::Batch;
pub use cursor::{Cursor, Pinned};
pub use db::Db;
pub use iter::{Iter, Keys, Values};
pub use loader::Loader;
pub use slice::Slice;
pub use snapshot::Snapshot;
pub use stats::{PartStats, ReadTrace, RunStats, Stats, TableStats, WrittenFor};
pub use table::{Mismatch, Table};
pub use transaction::Transaction;
pub use view::View;
