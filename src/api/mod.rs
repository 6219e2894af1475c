//! The handles that applications use. They turn keys and values into bytes and back, and leave the rest to the
//! layers below.

mod batch;
mod copies;
mod cursor;
mod db;
pub mod feed;
mod format;
mod handle;
mod index;
mod iter;
mod loader;
mod moment;
mod opening;
mod polling;
pub mod raw;
mod retain;
mod row;
mod slice;
mod snapshot;
mod stats;
mod table;
mod transaction;
mod view;
pub mod watch;

pub use batch::Batch;
pub use cursor::{Cursor, Pinned};
pub use db::Db;
pub use format::{Encodes, Untyped, Updated, ValueFormat};
pub use index::IndexKeys;
pub use iter::{Iter, Keys, Values};
pub use loader::Loader;
pub use moment::Moment;
pub use row::Mismatch;
pub use slice::Slice;
pub use snapshot::Snapshot;
pub use stats::{PartStats, ReadTrace, RunStats, Stats, TableStats, WrittenFor};
pub use table::Table;
pub use transaction::Transaction;
pub use view::View;
