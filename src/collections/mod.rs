//! Typed tables, sorted sets and tables whose entries expire. The last two are tables with a secondary index.
//!
//! | Collection | Holds |
//! |---|---|
//! | [`TypedTable`] | Values of one type, through a [`Codec`] |
//! | [`SortedSet`] | Members in the order of their scores, with ties |
//! | [`ExpiringTable`] | Values with deadlines |
//!
//! Each takes part in snapshots, transactions and batches in the same way:
//!
//! | To | Call |
//! |---|---|
//! | Read it in a snapshot or a transaction | `collection.at(&snapshot)?`, `collection.at(&tx)?` |
//! | Write it in a transaction | `collection.within(&mut tx)` |
//! | Write it in a batch | `collection.batched(&mut batch)` |
//!
//! A write that is refused changes nothing. One that fails midway makes its whole transaction fail.

mod expiry;
mod ordered;
mod sorted_set;
mod typed;

pub use expiry::{AfterDeadline, Deadline, ExpiringTable, ExpiringView, Unexpired};
pub use sorted_set::{Members, Neighbours, Score, SortedSet, SortedSetView};
pub use typed::{Entries, TypedSlice, TypedTable, TypedView};

pub use crate::api::Moment;
#[cfg(feature = "serde")]
pub use crate::schema::value::Json;
pub use crate::schema::value::{Codec, CodecError, Decimal};
use crate::{Batch, Result, Transaction};

/// Deletes the collection `name` with its index, and says whether there was one. [`Transaction::drop_table`] does the same.
pub fn drop_collection(tx: &mut Transaction<'_>, name: &str) -> Result<bool> {
    tx.drop_table(name)
}

/// Renames a collection with its index. [`Transaction::rename_table`] does the same.
pub fn rename_collection(tx: &mut Transaction<'_>, from: &str, to: &str) -> Result<()> {
    tx.rename_table(from, to)
}

/// The writes of a collection, in a transaction.
#[derive(Debug)]
#[must_use]
pub struct Within<'a, 'db, C> {
    collection: &'a C,
    tx: &'a mut Transaction<'db>,
}

/// The writes of a collection, in a batch. One that is refused makes the batch's commit fail.
#[derive(Debug)]
#[must_use]
pub struct Batched<'a, C> {
    collection: &'a C,
    batch: &'a mut Batch,
}
