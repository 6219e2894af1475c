//! The standard library's `BTreeMap`, which lives in memory and promises no durability.

use std::collections::BTreeMap;

use anyhow::Result;

use super::query::{Bounds, Reads};
use super::{Engine, Key, Reader, entry};

impl<K: Key> Engine<K> for BTreeMap<K, u64> {
    fn put(&mut self, key: &K, value: u64) -> Result<()> {
        self.insert(key.clone(), value);
        Ok(())
    }

    fn delete(&mut self, key: &K) -> Result<()> {
        self.remove(key);
        Ok(())
    }

    fn load(&mut self, entries: &[(K, u64)]) -> Result<()> {
        *self = entries.iter().cloned().collect();
        Ok(())
    }

    fn remove_range(&mut self, from: &K, to: &K) -> Result<()> {
        let doomed: Vec<K> = self.range(from..to).map(|(key, _)| key.clone()).collect();
        self.delete_batch(&doomed)
    }

    fn settle(&mut self) -> Result<()> {
        Ok(())
    }

    fn read(&self, reads: &mut dyn FnMut(&dyn Reader<K>) -> Result<()>) -> Result<()> {
        reads(self)
    }
}

impl<K: Key> Reads<K> for BTreeMap<K, u64> {
    fn get(&self, key: &K) -> Result<Option<u64>> {
        Ok(BTreeMap::get(self, key).copied())
    }

    fn pred(&self, key: &K) -> Result<Option<u64>> {
        let found = self.range(..=key).next_back();
        Ok(found.map(|(key, &value)| entry(key, value)))
    }

    fn entries(&self, bounds: Bounds<K>) -> Result<impl Iterator<Item = Result<u64>>> {
        Ok(self
            .range(bounds)
            .map(|(key, &value)| Ok(entry(key, value))))
    }
}
