//! The states of a database that a table can be read in.

use self::sealed::Sealed;
use crate::{Key, Result, Snapshot, Transaction, ValueFormat, View};

/// One state of a database: a [`Snapshot`], or a [`Transaction`] with its writes up to now.
///
/// This trait is sealed.
pub trait Moment: Sealed {
    /// The reads of `table` in that state.
    fn view<K: Key, V: ValueFormat>(&self, table: &View<K, V>) -> Result<View<K, V>>;
}

impl Moment for Snapshot {
    fn view<K: Key, V: ValueFormat>(&self, table: &View<K, V>) -> Result<View<K, V>> {
        Self::view(self, table)
    }
}

impl Moment for Transaction<'_> {
    fn view<K: Key, V: ValueFormat>(&self, table: &View<K, V>) -> Result<View<K, V>> {
        Self::view(self, table)
    }
}

impl<M: Moment> Moment for &M {
    fn view<K: Key, V: ValueFormat>(&self, table: &View<K, V>) -> Result<View<K, V>> {
        M::view(self, table)
    }
}

impl<M: Moment> Moment for &mut M {
    fn view<K: Key, V: ValueFormat>(&self, table: &View<K, V>) -> Result<View<K, V>> {
        M::view(self, table)
    }
}

mod sealed {
    pub trait Sealed {}

    impl Sealed for crate::Snapshot {}
    impl Sealed for crate::Transaction<'_> {}
    impl<M: Sealed> Sealed for &M {}
    impl<M: Sealed> Sealed for &mut M {}
}

impl<K: Key, V: ValueFormat> View<K, V> {
    /// The same reads in a snapshot or a transaction.
    pub fn at(&self, moment: &impl Moment) -> Result<Self> {
        moment.view(self)
    }
}
