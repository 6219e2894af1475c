//! An engine with typed keys. It does its reads in one transaction, opened outside the timing, if it
//! has those.

use anyhow::Result;

use super::health::{Health, Work};
use super::key::Key;
use super::query::{ABSENT, Query, Reader, digest, entry};
use super::values::Values;

/// How many entries a commit holds, where a benchmark writes in batches.
pub const BATCH: usize = 1000;

/// An open store with one table. It is given each value by its id, and answers with its word.
pub trait Engine<K: Key>: Sync {
    /// What the ids stand for.
    fn values(&self) -> &Values;

    /// Writes one entry in a commit of its own.
    fn put(&mut self, key: &K, value: u64) -> Result<()>;

    /// Deletes one key in a commit of its own.
    fn delete(&mut self, key: &K) -> Result<()>;

    /// [`Engine::put`], or [`Engine::delete`] if there is no `value`. An engine whose call returns the
    /// old value gives its word, or [`ABSENT`]. The others give `None`, and need not look for it.
    fn replace(&mut self, key: &K, value: Option<u64>) -> Result<Option<u64>> {
        match value {
            Some(value) => self.put(key, value)?,
            None => self.delete(key)?,
        }
        Ok(None)
    }

    /// Reads a stored key's value and writes another, in one commit. Returns the word of the old one.
    fn update(&mut self, key: &K, value: u64) -> Result<u64> {
        let (get, mut old) = (Query::Get(key.clone()), ABSENT);
        self.read(&mut |reader| reader.answer(&get).map(|found| old = found))?;
        self.put(key, value)?;
        Ok(old)
    }

    /// Writes entries, in one commit if that is the quicker way.
    fn put_batch(&mut self, entries: &[(K, u64)]) -> Result<()> {
        entries
            .iter()
            .try_for_each(|(k, value)| self.put(k, *value))
    }

    /// Deletes keys, in one commit if that is the quicker way.
    fn delete_batch(&mut self, keys: &[K]) -> Result<()> {
        keys.iter().try_for_each(|key| self.delete(key))
    }

    /// Fills an empty store from ascending entries, in the quickest way that it has.
    fn load(&mut self, entries: &[(K, u64)]) -> Result<()> {
        entries.chunks(BATCH).try_for_each(|it| self.put_batch(it))
    }

    /// Deletes the keys from `from` up to, and without, `to`.
    fn remove_range(&mut self, from: &K, to: &K) -> Result<()>;

    /// Waits for the merges that the writes so far have caused, and makes those writes durable.
    fn settle(&mut self) -> Result<()>;

    /// Merges all runs into one. Only rankstore does.
    fn compact(&mut self) -> Result<()> {
        Ok(())
    }

    /// Lends a reader to `reads`.
    fn read(&self, reads: &mut dyn FnMut(&dyn Reader<K>) -> Result<()>) -> Result<()>;

    /// Whether the store has files, and so outlives being closed.
    fn is_on_disk(&self) -> bool {
        true
    }

    /// The state of the runs. Only rankstore tells.
    fn health(&self) -> Result<Option<Health>> {
        Ok(None)
    }

    /// The mean work that `queries` take. Only rankstore tells.
    fn work(&self, _queries: &mut dyn Iterator<Item = &Query<K>>) -> Result<Work> {
        Ok(Work::default())
    }
}

impl<K: Key> dyn Engine<K> + '_ {
    /// Answers one query, in a transaction of its own.
    pub fn answer(&self, query: &Query<K>) -> Result<u64> {
        let mut answer = ABSENT;
        self.read(&mut |reader| reader.answer(query).map(|found| answer = found))?;
        Ok(answer)
    }

    /// Whether a scan finds exactly the ascending `entries`. It also warms the engine's cache.
    pub fn holds(&self, entries: &[(K, u64)]) -> Result<bool> {
        let words = |(key, value): &(K, u64)| entry(key, self.values().word(*value));
        let expected = digest(entries.iter().map(words));
        Ok(self.answer(&Query::Scan(None, usize::MAX))? == expected)
    }
}
