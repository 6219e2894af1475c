//! The writes of an expiring table, and the purging that goes with them.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::ExpiringTable;
use super::deadline::{AfterDeadline, Deadline};
use crate::collections::{Batched, Codec, Within};
use crate::raw::KeyBytes;
use crate::schema::key::bytes_of;
use crate::{Key, Result, Slice, Takes, Value};

/// A write deletes up to so many expired entries, which is more than it adds.
const PURGED_BY_A_WRITE: usize = 64;

/// In batches and transactions, one insert in so many does that, since it has to search the deadlines.
const INSERTS_PER_PURGE: usize = PURGED_BY_A_WRITE / 2;

impl<K: Key, V: Codec> ExpiringTable<K, V> {
    fn write<T>(&self, write: impl FnOnce(Within<'_, '_, Self>) -> Result<T>) -> Result<T> {
        self.tables.db.transaction(|tx| {
            // The transaction has no writes yet, so the latest commit is its state.
            let expired = Self::expired(&self.tables.index, self.now())?;
            self.within(tx).purge_among(&expired, PURGED_BY_A_WRITE)?;
            write(self.within(tx))
        })
    }

    fn encode(&self, key: &[u8], value: &V::In, deadline: Deadline) -> Result<Vec<u8>> {
        let mut stored = Vec::new();
        (self.tables.table.binding()).encode::<AfterDeadline<V>, &V::In>(
            key,
            &value,
            &mut stored,
        )?;
        Ok(with_deadline(stored, deadline))
    }

    /// Gives `key` a value until `deadline`.
    pub fn insert<Q>(&self, key: Q, value: &V::In, deadline: impl Into<Deadline>) -> Result<()>
    where
        K: Takes<Q>,
    {
        let key = bytes_of::<K, Q>(&key);
        let stored = self.encode(key.as_ref(), value, deadline.into())?;
        self.write(|mut table| table.put(key.as_ref(), Some(&stored)).map(drop))
    }

    /// The same, for a `lifetime` from now.
    pub fn insert_for<Q>(&self, key: Q, value: &V::In, lifetime: Duration) -> Result<()>
    where
        K: Takes<Q>,
    {
        self.insert(key, value, self.after(lifetime))
    }

    /// Gives the value of `key` another deadline, and says whether it has a value.
    pub fn set_deadline<Q>(&self, key: Q, deadline: impl Into<Deadline>) -> Result<bool>
    where
        K: Takes<Q>,
    {
        self.write(|mut table| table.set_deadline(key, deadline))
    }

    /// Deletes `key`, and says whether it had a value.
    pub fn remove<Q>(&self, key: Q) -> Result<bool>
    where
        K: Takes<Q>,
    {
        self.write(|mut table| table.remove(key))
    }

    /// Deletes all that has expired, and returns how many entries that was.
    pub fn purge(&self) -> Result<u64> {
        self.tables.db.transaction(|tx| self.within(tx).purge())
    }

    /// Deletes every entry.
    pub fn clear(&self) -> Result<()> {
        self.tables.table.clear()
    }
}

/// `stored` starts with some deadline already.
fn with_deadline(mut stored: Vec<u8>, deadline: Deadline) -> Vec<u8> {
    stored[..size_of::<u64>()].copy_from_slice(&deadline.to_stored().to_le_bytes());
    stored
}

impl<K: Key, V: Codec> Within<'_, '_, ExpiringTable<K, V>> {
    fn stored(&self, key: &[u8]) -> Result<Option<Value>> {
        self.tx
            .read(|work| work.get(self.collection.tables.table.binding(), key))
    }

    /// The value of `key`.
    pub fn get<Q>(&self, key: Q) -> Result<Option<V::Out>>
    where
        K: Takes<Q>,
    {
        let (now, key) = (self.collection.now(), bytes_of::<K, Q>(&key));
        self.collection
            .unexpired(key.as_ref(), self.stored(key.as_ref())?, now)
    }

    /// Stores a deadline and a value, or deletes the key. Says whether it had an unexpired value.
    fn put(&mut self, key: &[u8], stored: Option<&[u8]>) -> Result<bool> {
        let (own, table) = (self.collection, self.collection.tables.table.binding());
        self.tx.atomically(|tx| {
            let Some(old) = tx.replace(table, key, stored)? else {
                return Ok(false);
            };
            let is_live = own.deadline_in(key, &old)? > own.now();
            if !is_live && let Some(handler) = own.handler() {
                // The handler comes first, as in a purge, so that this write prevails over its own.
                tx.replace(table, key, None)?;
                handler.hand_over(tx, key, old)?;
                tx.replace(table, key, stored)?;
            }
            Ok(is_live)
        })
    }

    /// Stores a deadline and a value. Now and then it first deletes some expired entries.
    fn add(&mut self, key: &[u8], stored: &[u8]) -> Result<()> {
        let own = self.collection;
        // A view of the transaction sorts its writes, so the latest commit is asked first.
        if (own.inserts.fetch_add(1, Relaxed)).is_multiple_of(INSERTS_PER_PURGE)
            && ExpiringTable::<K, V>::expired(&own.tables.index, own.now())
                .is_ok_and(|expired| !expired.is_empty())
            && own.handler().is_none_or(|handler| !handler.is_running())
        {
            self.purge_up_to(PURGED_BY_A_WRITE)?;
        }
        self.put(key, Some(stored)).map(drop)
    }

    fn purge_up_to(&mut self, most: usize) -> Result<u64> {
        let (deadlines, now) = (
            self.tx.view(&self.collection.tables.index)?,
            self.collection.now(),
        );
        self.purge_among(&ExpiringTable::<K, V>::expired(&deadlines, now)?, most)
    }

    /// Deletes up to `most` of the entries that have `expired` in the transaction.
    fn purge_among(&mut self, expired: &Slice<KeyBytes>, most: usize) -> Result<u64> {
        let (own, tables) = (self.collection, &self.collection.tables);
        if expired.is_empty() {
            return Ok(0);
        }
        // All go first, so that a handler which writes to the table meets none of them.
        self.tx.atomically(|tx| {
            let count = tables.remove_all(tx, expired.iter().keys().take(most))?;
            if let Some(handler) = own.handler() {
                for entry in expired.iter().take(most) {
                    let (key, stored) = entry?;
                    handler.hand_over(tx, &tables.index.info().row_key(&key)?, stored)?;
                }
            }
            Ok(count)
        })
    }

    /// See [`ExpiringTable::insert`].
    pub fn insert<Q>(&mut self, key: Q, value: &V::In, deadline: impl Into<Deadline>) -> Result<()>
    where
        K: Takes<Q>,
    {
        let key = bytes_of::<K, Q>(&key);
        self.add(
            key.as_ref(),
            &self
                .collection
                .encode(key.as_ref(), value, deadline.into())?,
        )
    }

    /// See [`ExpiringTable::insert_for`].
    pub fn insert_for<Q>(&mut self, key: Q, value: &V::In, lifetime: Duration) -> Result<()>
    where
        K: Takes<Q>,
    {
        self.insert(key, value, self.collection.after(lifetime))
    }

    /// See [`ExpiringTable::set_deadline`].
    pub fn set_deadline<Q>(&mut self, key: Q, deadline: impl Into<Deadline>) -> Result<bool>
    where
        K: Takes<Q>,
    {
        let (own, key) = (self.collection, bytes_of::<K, Q>(&key));
        let (now, key) = (own.now(), key.as_ref());
        match self.stored(key)? {
            Some(stored) if own.deadline_in(key, &stored)? > now => {
                let renewed = with_deadline(stored.to_vec(), deadline.into());
                (self
                    .tx
                    .replace(own.tables.table.binding(), key, Some(&renewed)))
                .map(|_| true)
            }
            _ => Ok(false),
        }
    }

    /// See [`ExpiringTable::remove`].
    pub fn remove<Q>(&mut self, key: Q) -> Result<bool>
    where
        K: Takes<Q>,
    {
        self.put(bytes_of::<K, Q>(&key).as_ref(), None)
    }

    /// See [`ExpiringTable::purge`].
    pub fn purge(&mut self) -> Result<u64> {
        self.purge_up_to(usize::MAX)
    }

    /// See [`ExpiringTable::clear`].
    pub fn clear(&mut self) -> Result<()> {
        self.tx.clear(&self.collection.tables.table)
    }
}

/// These have to read, which they do during the commit.
impl<K: Key, V: Codec> Batched<'_, ExpiringTable<K, V>> {
    fn defer(&mut self, key: &[u8], stored: Result<Option<Vec<u8>>>) {
        let (table, key) = (self.collection.clone(), key.to_vec());
        self.batch.defer(move |tx| match stored? {
            Some(stored) => table.within(tx).add(&key, &stored),
            None => table.within(tx).put(&key, None).map(drop),
        });
    }

    /// Gives `key` a value until `deadline`.
    pub fn insert<Q>(&mut self, key: Q, value: &V::In, deadline: impl Into<Deadline>)
    where
        K: Takes<Q>,
    {
        let key = bytes_of::<K, Q>(&key);
        let stored = self.collection.encode(key.as_ref(), value, deadline.into());
        self.defer(key.as_ref(), stored.map(Some));
    }

    /// The same, for a `lifetime` from this call.
    pub fn insert_for<Q>(&mut self, key: Q, value: &V::In, lifetime: Duration)
    where
        K: Takes<Q>,
    {
        self.insert(key, value, self.collection.after(lifetime));
    }

    /// Deletes `key`.
    pub fn remove<Q>(&mut self, key: Q)
    where
        K: Takes<Q>,
    {
        self.defer(bytes_of::<K, Q>(&key).as_ref(), Ok(None));
    }
}
