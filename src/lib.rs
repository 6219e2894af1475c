//! An embedded, ordered, crash-safe key-value store with exact rank, select and range counts.
//!
//! A [`Db`] is a folder of named [`Table`]s. A table maps keys of one [type](Key) to bytes.
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! let db = rankstore::Db::open(&folder)?;
//! let events = db.table::<u64>("events")?;
//! for (year, event) in [(1492, "landfall"), (1687, "gravity"), (1859, "evolution"), (1969, "moon")] {
//!     events.insert(year, event)?;
//! }
//! events.remove(1859)?;
//!
//! assert_eq!(events.get(1687)?.unwrap(), "gravity");
//! assert_eq!(events.pred(1900)?.unwrap().0, 1687); // the greatest key ≤ 1900
//! assert_eq!(events.rank(1687)?, 2);               // how many keys are ≤ 1687
//! assert_eq!(events.select(2)?.unwrap().0, 1969);  // the key with two smaller ones
//! assert_eq!(events.count(1400..1700)?, 2);
//! # Ok::<_, Box<dyn std::error::Error>>(())
//! ```
//!
//! `rank` takes one lookup in each of a table's few runs, `count` two ranks, and `select` several,
//! however many keys lie between. All reads are listed under [`View`].
//!
//! # Keys and ranges
//!
//! Keys may be numbers, strings or tuples. Iterators are snapshots, run from both ends, and skip
//! in O(log n). Removing a range takes the same time however many keys it holds.
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! # let db = rankstore::Db::open(&folder)?;
//! let readings = db.table::<(String, i64)>("readings")?;
//! readings.bulk_load((0..1000).map(|time| (("roof", time), "21.5")))?;
//!
//! let newest = readings.range(("roof", 0)..=("roof", i64::MAX))?.next_back().unwrap()?;
//! assert_eq!(newest.0, ("roof".to_owned(), 999));
//! assert_eq!(readings.remove_range(("roof", 0)..("roof", 900))?, 900);
//! # Ok::<_, Box<dyn std::error::Error>>(())
//! ```
//!
//! # Several writes as one
//!
//! A [`Batch`] commits writes to any tables atomically. A [transaction](Db::transaction) can also
//! read. A [`Snapshot`] keeps all tables as they were.
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! # let db = rankstore::Db::open(&folder)?;
//! let stock = db.table::<String>("stock")?;
//! let mut batch = db.batch();
//! batch.insert(&stock, "apples", [3]);
//! batch.insert(&stock, "pears", [5]);
//! batch.commit()?;
//!
//! let before = db.snapshot();
//! db.transaction(|tx| {
//!     let apples = tx.get(&stock, "apples")?.map_or(0, |count| count[0]);
//!     tx.insert(&stock, "apples", [apples + 1])
//! })?;
//! assert_eq!(stock.get("apples")?.unwrap(), [4]);
//! assert_eq!(before.view(&stock)?.get("apples")?.unwrap(), [3]);
//! # Ok::<_, Box<dyn std::error::Error>>(())
//! ```
//!
//! # Built on those
//!
//! | For | See |
//! |---|---|
//! | Typed values, sorted sets and entries that expire | [`collections`] |
//! | Finding rows by their values | [`Table::create_index`] |
//! | Keys of your own types | [`CustomKey`] |
//! | The exact sum of a range | [`Db::summed_table`] |
//! | The median of a range, or a sample | [`Slice`] |
//! | Hearing of commits | [`Table::watch`] |
//! | Keeping a copy up to date | [`feed`], [`Db::backup_incremental`] |
//! | Types that are known only at run time | [`raw`] |
//!
//! # Durability
//!
//! A write that has returned survives the end of the process, however it ends. It survives a power
//! cut once the log is synced: within half a second, on [`Db::sync`], on close, or at once with
//! [`Durability::EveryCommit`]. A damaged file gives an [`Error`] that names it. A read checks each
//! block that it touches, and trusts that check for at most five minutes. Merges and copies always check.
//! [`verify`] finds damage, and [`salvage`] copies what it has spared.
//!
//! # The index alone
//!
//! Every read goes through a learned [`Index`], which also works over any sorted slice of `u32` or
//! `u64`. The [`analysis`] module accounts for the bits that such an index spends.

#[cfg(target_endian = "big")]
compile_error!(
    "rankstore reads its little-endian files in place, and needs a little-endian processor"
);

pub mod analysis;
mod api;
mod bytes;
pub mod collections;
mod db;
mod error;
pub mod index;
mod limits;
mod memtable;
mod part;
mod run;
mod saved_index;
mod schema;
mod value;
mod version;

pub use api::{
    Batch, Cursor, Db, Iter, Keys, Loader, Mismatch, PartStats, Pinned, ReadTrace, RunStats, Slice,
    Snapshot, Stats, Table, TableStats, Transaction, Values, View, WrittenFor,
};
pub use api::{Encodes, IndexKeys, Untyped, Updated, ValueFormat};
pub use api::{feed, raw, watch};
pub use db::inspect::Damage;
pub use db::inspect::Doubt;
pub use db::inspect::DoubtfulRange;
pub use db::inspect::Salvage;
pub use db::inspect::SalvagedTable;
pub use db::inspect::Verification;
pub use db::inspect::salvage;
pub use db::inspect::verify;
pub use db::{Durability, Options};
pub use error::{Error, Result};
#[doc(no_inline)]
pub use index::Index;
pub use limits::{MAX_KEY_LEN, MAX_VALUE_LEN};
pub use schema::TableInfo;
pub use schema::index::{IndexInfo, IndexOn, IndexSource};
pub use schema::key::CustomKey;
pub use schema::key::Key;
pub use schema::key::KeyPart;
pub use schema::key::range::KeyRange;
pub use schema::key::{Prefix, Start, Takes, Tuple};
pub use value::Value;

/// The types of keys and values as values, for the [`raw`] handles.
pub mod dynamic {
    pub use crate::schema::key::dynamic::{AnyKey, KeyType};
    pub use crate::schema::value::{AnyValue, ValueType, decimal_text};
}

/// Runs the examples in the manual with the other documentation tests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/guide.md")]
#[doc = include_str!("../docs/sled.md")]
struct Manual;
