//! Any [`ByteEngine`] as an [`Engine`]. Integer keys are big-endian, so that they keep their order.

use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use anyhow::Result;

use super::interface::Engine;
use super::key::Key;
use super::key::Order::Big;
use super::query::{ABSENT, Bounds, Reader, Reads, borrowed, stored_bounds, stored_entry};
use super::values::{Values, stored_value};
use crate::guest::{ByteEngine, Pair};

pub(super) struct Bytewise {
    engine: Box<dyn ByteEngine>,
    values: Values,
}

impl Bytewise {
    pub(super) fn new(engine: Box<dyn ByteEngine>, values: Values) -> Self {
        Self { engine, values }
    }

    /// Hands `write` the `entries` as they are stored.
    fn as_pairs<K: Key>(
        &self,
        entries: &[(K, u64)],
        write: impl FnOnce(&mut dyn Iterator<Item = Pair<'_>>) -> Result<()>,
    ) -> Result<()> {
        if entries.is_empty() {
            return Ok(());
        }
        let keys = Vec::from_iter(entries.iter().map(|(key, _)| key.bytes(Big)));
        let values = entries.iter().map(|(_, value)| self.values.bytes(value));
        write(&mut keys.iter().map(AsRef::as_ref).zip(values))
    }
}

impl<K: Key> Engine<K> for Bytewise {
    fn values(&self) -> &Values {
        &self.values
    }

    fn put(&mut self, key: &K, value: u64) -> Result<()> {
        (self.engine).put(key.bytes(Big).as_ref(), self.values.bytes(&value))
    }

    fn delete(&mut self, key: &K) -> Result<()> {
        self.engine.delete(key.bytes(Big).as_ref())
    }

    fn update(&mut self, key: &K, value: u64) -> Result<u64> {
        let mut word = ABSENT;
        self.engine.update(key.bytes(Big).as_ref(), &mut |old| {
            word = stored_value(old);
            self.values.bytes(&value).to_vec()
        })?;
        Ok(word)
    }

    fn put_batch(&mut self, entries: &[(K, u64)]) -> Result<()> {
        self.as_pairs(entries, |pairs| self.engine.put_many(pairs))
    }

    fn delete_batch(&mut self, keys: &[K]) -> Result<()> {
        let keys = Vec::from_iter(keys.iter().map(|key| key.bytes(Big)));
        self.engine.delete_many(&mut keys.iter().map(AsRef::as_ref))
    }

    fn load(&mut self, entries: &[(K, u64)]) -> Result<()> {
        self.as_pairs(entries, |pairs| self.engine.load(pairs))
    }

    fn remove_range(&mut self, from: &K, to: &K) -> Result<()> {
        (self.engine).delete_range(from.bytes(Big).as_ref(), to.bytes(Big).as_ref())
    }

    fn settle(&mut self) -> Result<()> {
        self.engine.settle()
    }

    fn read(&self, reads: &mut dyn FnMut(&dyn Reader<K>) -> Result<()>) -> Result<()> {
        reads(self)
    }

    fn is_on_disk(&self) -> bool {
        self.engine.is_on_disk()
    }
}

impl<K: Key> Reads<K> for Bytewise {
    fn get(&self, key: &K) -> Result<Option<u64>> {
        let mut word = None;
        let found = &mut |value: &[u8]| word = Some(stored_value(value));
        self.engine.get(key.bytes(Big).as_ref(), found)?;
        Ok(word)
    }

    fn pred(&self, key: &K) -> Result<Option<u64>> {
        let mut word = None;
        let found = &mut |key: &[u8], value: &[u8]| word = Some(stored_entry::<K>(key, Big, value));
        self.engine.pred(key.bytes(Big).as_ref(), found)?;
        Ok(word)
    }

    fn each(&self, bounds: Bounds<K>, mut visit: impl FnMut(u64) -> bool) -> Result<()> {
        let (from, to) = stored_bounds(bounds, Big);
        let from = match borrowed(&from) {
            Included(key) => key,
            Excluded(key) => &[key, &[0]].concat(),
            Unbounded => &[],
        };
        let below = (Unbounded, borrowed(&to));
        self.engine.scan(from, &mut |key, value| {
            RangeBounds::<[u8]>::contains(&below, key) && visit(stored_entry::<K>(key, Big, value))
        })
    }

    fn get_many(&self, keys: &[K], values: &mut Vec<u64>) -> Result<()> {
        let stored = Vec::from_iter(keys.iter().map(|key| key.bytes(Big)));
        let stored = Vec::from_iter(stored.iter().map(AsRef::as_ref));
        let start = values.len();
        values.resize(start + keys.len(), ABSENT);
        self.engine.get_many(&stored, &mut |place, value| {
            if let Some(word) = values[start..].get_mut(place) {
                *word = stored_value(value);
            }
        })
    }
}
