//! Typed tables, sorted sets and tables whose entries expire. They are built on the public API alone.
//!
//! | Collection | Holds |
//! |---|---|
//! | [`TypedTable`] | Values of one type, through a [`Codec`] |
//! | [`SortedSet`] | Members in the order of their scores, with ties |
//! | [`Expiring`] | Values with deadlines |
//!
//! Each takes part in snapshots, transactions and batches in the same way:
//!
//! | To | Call |
//! |---|---|
//! | Read it in a snapshot or a transaction | `collection.at(&snapshot)?`, `collection.at(&tx)?` |
//! | Write it in a transaction | `collection.within(&mut tx)` |
//! | Write it in a batch | `collection.batched(&mut batch)` |
//!
//! A write that is refused changes nothing. After any other error in a transaction, abort that.

mod codec;
mod entries;
mod expiry;
mod pair;
mod sorted_set;
mod typed;

#[cfg(feature = "serde")]
pub use codec::Json;
pub use codec::{Codec, CodecError};
pub use entries::Entries;
pub use expiry::{Expiring, ExpiringView, Unexpired};
pub use pair::{DEADLINES_SUFFIX, ORDER_SUFFIX, companion, drop_collection, rename_collection};
pub use sorted_set::{Neighbours, Score, SetView, SortedSet};
pub use typed::{TypedSlice, TypedTable, TypedView};

use crate::{Batch, Key, Result, Snapshot, Table, Transaction, View};

/// One state of a database: a [`Snapshot`], or a [`Transaction`] with its writes up to now.
pub trait Moment {
    /// The reads of `table` in that state.
    fn view<K: Key>(&self, table: &Table<K>) -> Result<View<K>>;
}

impl Moment for Snapshot {
    fn view<K: Key>(&self, table: &Table<K>) -> Result<View<K>> {
        Self::view(self, table)
    }
}

impl Moment for Transaction<'_> {
    fn view<K: Key>(&self, table: &Table<K>) -> Result<View<K>> {
        Self::view(self, table)
    }
}

impl<M: Moment> Moment for &mut M {
    fn view<K: Key>(&self, table: &Table<K>) -> Result<View<K>> {
        M::view(self, table)
    }
}

/// The writes of a collection, in a transaction.
#[derive(Debug)]
pub struct Within<'a, 'db, C> {
    collection: &'a C,
    tx: &'a mut Transaction<'db>,
}

/// The writes of a collection, in a batch. One that is refused makes the batch's commit fail.
#[derive(Debug)]
pub struct Batched<'a, C> {
    collection: &'a C,
    batch: &'a mut Batch,
}
