//! The names of tables with typed values, and their writes in a transaction or a batch.

use super::{Batched, Within};
use crate::schema::value::Codec;
use crate::{
    Batch, Iter, Key, KeyRange, Prefix, Result, Slice, Table, Takes, Transaction, Updated, View,
};

/// A [`Table`] whose values go through the codec `V`. It has every call of one, and goes wherever one does.
///
/// ```
/// use rankstore::collections::TypedTable;
///
/// # let db = rankstore::Db::temporary()?;
/// let visits = TypedTable::<String, u64>::open(&db, "visits")?;
/// visits.insert("/", &41)?;
/// visits.update("/", |count| Some(count.unwrap_or(0) + 1))?;
/// assert_eq!(visits.get("/")?, Some(42));
/// assert!(TypedTable::<String, f64>::open(&db, "visits").is_err());
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
pub type TypedTable<K, V> = Table<K, V>;

/// The reads of a [`TypedTable`].
pub type TypedView<K, V> = View<K, V>;

/// A range of a [`TypedTable`].
pub type TypedSlice<K, V> = Slice<K, V>;

/// The iterator of a [`TypedTable`].
pub type Entries<K, V> = Iter<K, V>;

impl<K: Key, V: Codec> Table<K, V> {
    /// Its calls in a transaction. The transaction's own calls take it too.
    pub fn within<'a, 'db>(&'a self, tx: &'a mut Transaction<'db>) -> Within<'a, 'db, Self> {
        let collection = self;
        Within { collection, tx }
    }

    /// Its writes in a batch. The batch's own calls take it too.
    pub fn batched<'a>(&'a self, batch: &'a mut Batch) -> Batched<'a, Self> {
        let collection = self;
        Batched { collection, batch }
    }
}

impl<K: Key, V: Codec> Within<'_, '_, Table<K, V>> {
    /// All its reads, with the transaction's writes up to now.
    pub fn view(&self) -> Result<View<K, V>> {
        self.tx.view(self.collection)
    }

    /// The value of `key`.
    pub fn get<Q>(&self, key: Q) -> Result<Option<V::Out>>
    where
        K: Takes<Q>,
    {
        self.tx.get(self.collection, key)
    }

    /// The entries in `range`, in key order.
    pub fn range<Ends>(&self, range: impl KeyRange<K, Ends>) -> Result<Iter<K, V>> {
        self.view()?.range(range)
    }

    /// Gives `key` a value.
    pub fn insert<Q>(&mut self, key: Q, value: &V::In) -> Result<()>
    where
        K: Takes<Q>,
    {
        self.tx
            .insert::<K, V, Q, &V::In>(self.collection, key, value)
            .map(drop)
    }

    /// Deletes `key`, and says whether it had a value.
    pub fn remove<Q>(&mut self, key: Q) -> Result<bool>
    where
        K: Takes<Q>,
    {
        Ok(self.tx.remove(self.collection, key)?.is_some())
    }

    /// See [`Table::update`].
    pub fn update<Q, U: Updated<V::Out>>(
        &mut self,
        key: Q,
        change: impl FnOnce(Option<V::Out>) -> U,
    ) -> Result<Option<V::Out>>
    where
        K: Takes<Q>,
    {
        self.tx
            .update::<K, V, Q, V::Out, U>(self.collection, key, change)
    }

    /// See [`Table::pop_first`].
    pub fn pop_first(&mut self) -> Result<Option<(K, V::Out)>> {
        self.tx.pop_first(self.collection)
    }

    /// See [`Table::pop_last`].
    pub fn pop_last(&mut self) -> Result<Option<(K, V::Out)>> {
        self.tx.pop_last(self.collection)
    }

    /// See [`Table::remove_range`].
    pub fn remove_range<Ends>(&mut self, range: impl KeyRange<K, Ends>) -> Result<u64> {
        self.tx.remove_range(self.collection, range)
    }

    /// See [`Table::remove_prefix`].
    pub fn remove_prefix(&mut self, prefix: impl Prefix<K>) -> Result<u64> {
        self.tx.remove_prefix(self.collection, prefix)
    }
}

impl<K: Key, V: Codec> Batched<'_, Table<K, V>> {
    /// Gives `key` a value.
    pub fn insert<Q>(&mut self, key: Q, value: &V::In)
    where
        K: Takes<Q>,
    {
        self.batch
            .insert::<K, V, Q, &V::In>(self.collection, key, value);
    }

    /// Deletes `key`.
    pub fn remove<Q>(&mut self, key: Q)
    where
        K: Takes<Q>,
    {
        self.batch.remove(self.collection, key);
    }

    /// Deletes every key in `range`.
    pub fn remove_range<Ends>(&mut self, range: impl KeyRange<K, Ends>) {
        self.batch.remove_range(self.collection, range);
    }

    /// Deletes the keys that start with `prefix`.
    pub fn remove_prefix(&mut self, prefix: impl Prefix<K>) {
        self.batch.remove_prefix(self.collection, prefix);
    }
}
