//! Typed tables, sorted sets and tables whose entries expire. They use only the store's public calls.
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

mod codec;
mod entries;
mod expiry;
#[cfg(feature = "serde")]
mod json_check;
mod moment;
mod pair;
mod sorted_set;
mod typed;

#[cfg(feature = "serde")]
pub use codec::Json;
pub use codec::{Codec, CodecError};
pub use entries::Entries;
pub use expiry::{Deadline, Expired, ExpiringTable, ExpiringView, Unexpired};
pub use moment::Moment;
pub use pair::{DEADLINES_SUFFIX, ORDER_SUFFIX, companion, drop_collection, rename_collection};
pub use sorted_set::{Members, Neighbours, Score, SortedSet, SortedSetView};
pub use typed::{TypedSlice, TypedTable, TypedView};

use crate::{Batch, Transaction};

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
