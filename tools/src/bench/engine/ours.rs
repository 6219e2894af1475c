//! rankstore itself. Reads go through the table and not a snapshot, as most users' do.

use std::ops::Bound::{Included, Unbounded};
use std::path::Path;

use anyhow::{Context, Result};
use rankstore::{Db, Table, Value};

use super::contender::Contender;
use super::health::{Health, Work};
use super::interface::Engine;
use super::key::Key;
use super::query::{ABSENT, Bounds, Query, Reader, Reads, entry, extended, show};
use super::values::{Values, stored_value};
use crate::bench::latency::mean;
use crate::guest::{ByteEngine, Change, Found, Visitor};

const TABLE: &str = "default";

pub(super) struct Ours<K: Key> {
    table: Table<K>,
    db: Db,
    values: Values,
}

impl<K: Key> Ours<K> {
    pub(super) fn open(folder: &Path, contender: &Contender) -> Result<Self> {
        let db = contender.options.open(folder)?;
        let (table, values) = (contender.table(&db, TABLE)?, contender.values.clone());
        Ok(Self { table, db, values })
    }

    fn come_to_rest(&self) -> Result<()> {
        self.db.settle()?;
        Ok(self.db.sync()?)
    }
}

impl<K: Key> Engine<K> for Ours<K> {
    fn values(&self) -> &Values {
        &self.values
    }

    fn put(&mut self, key: &K, value: u64) -> Result<()> {
        self.table.insert(key.as_key(), self.values.bytes(&value))?;
        Ok(())
    }

    fn delete(&mut self, key: &K) -> Result<()> {
        self.table.remove(key.as_key())?;
        Ok(())
    }

    fn replace(&mut self, key: &K, value: Option<u64>) -> Result<Option<u64>> {
        let old = match value {
            Some(value) => self.table.insert(key.as_key(), self.values.bytes(&value))?,
            None => self.table.remove(key.as_key())?,
        };
        Ok(Some(old.map_or(ABSENT, |it| stored_value(&it))))
    }

    fn update(&mut self, key: &K, value: u64) -> Result<u64> {
        let mut word = ABSENT;
        self.table.update(key.as_key(), |old| {
            word = stored_value(&old?);
            Some(self.values.bytes(&value))
        })?;
        Ok(word)
    }

    fn put_batch(&mut self, entries: &[(K, u64)]) -> Result<()> {
        let mut batch = self.db.batch();
        for (key, value) in entries {
            batch.insert(&self.table, key.as_key(), self.values.bytes(value));
        }
        Ok(batch.commit().map(drop)?)
    }

    fn delete_batch(&mut self, keys: &[K]) -> Result<()> {
        let mut batch = self.db.batch();
        for key in keys {
            batch.remove(&self.table, key.as_key());
        }
        Ok(batch.commit().map(drop)?)
    }

    fn load(&mut self, entries: &[(K, u64)]) -> Result<()> {
        let entries = entries.iter();
        let entries = entries.map(|(key, value)| (key.as_key(), self.values.bytes(value)));
        self.table.bulk_load(entries)?;
        Ok(())
    }

    fn remove_range(&mut self, from: &K, to: &K) -> Result<()> {
        self.table.remove_range(from.as_key()..to.as_key())?;
        Ok(())
    }

    fn settle(&mut self) -> Result<()> {
        self.come_to_rest()
    }

    fn compact(&mut self) -> Result<()> {
        self.table.compact()?;
        self.come_to_rest()
    }

    fn read(&self, reads: &mut dyn FnMut(&dyn Reader<K>) -> Result<()>) -> Result<()> {
        reads(self)
    }

    fn health(&self) -> Result<Option<Health>> {
        let stats = self.db.stats()?;
        let table = stats.tables.first().context("the table is gone")?;
        let runs = &table.runs;
        Ok(Some(Health {
            runs: runs.len(),
            levels: runs
                .iter()
                .map(|it| it.level as usize + 1)
                .max()
                .unwrap_or(0),
            dead: table.dead,
            atoms: runs.iter().map(|run| run.index.atoms).sum(),
            merges: table.merges,
            retunings: table.retunings,
            bytes_ingested: table.bytes_ingested,
            bytes_written: table.bytes_written,
            stalls: stats.stalls,
            stall_time: stats.stall_time,
        }))
    }

    fn work(&self, queries: &mut dyn Iterator<Item = &Query<K>>) -> Result<Work> {
        let (mut runs, mut bits, mut dead) = (Vec::new(), Vec::new(), Vec::new());
        for query in queries {
            if let Query::Get(key) = query {
                let trace = self.table.trace(key.as_key())?;
                runs.push(trace.runs_probed as f64);
                bits.push(trace.repair_bits);
            } else if let Query::Scan(from, limit) = query {
                let from = from.as_ref().map_or(Unbounded, |it| Included(it.as_key()));
                let mut entries = self.table.range((from, Unbounded))?;
                entries
                    .by_ref()
                    .take(*limit)
                    .try_for_each(|it| it.map(drop))?;
                dead.push(entries.dead_stepped() as f64);
            }
        }
        let mean = |samples: Vec<f64>| (!samples.is_empty()).then(|| mean(&samples));
        Ok(Work {
            runs_probed: mean(runs),
            repair_bits: mean(bits),
            dead_stepped: mean(dead),
        })
    }
}

#[inline]
fn entry_of<K: Key>((key, value): (K, Value)) -> u64 {
    entry(&key, stored_value(&value))
}

impl<K: Key> Reads<K> for Ours<K> {
    fn get(&self, key: &K) -> Result<Option<u64>> {
        Ok(self.table.get(key.as_key())?.map(|it| stored_value(&it)))
    }

    fn pred(&self, key: &K) -> Result<Option<u64>> {
        Ok(self.table.pred(key.as_key())?.map(entry_of))
    }

    fn each(&self, (from, to): Bounds<K>, mut visit: impl FnMut(u64) -> bool) -> Result<()> {
        let entries = self.table.range((from.map(K::as_key), to.map(K::as_key)))?;
        show(entries, |found| visit(entry_of(found)))
    }

    fn walk(&self, from: &K, limit: usize) -> Result<u64> {
        let (pinned, mut digest) = (self.table.pin()?, ABSENT);
        let mut cursor = pinned.cursor();
        cursor.seek(from.as_key())?;
        for _ in 0..limit {
            let Some((key, value)) = cursor.next()? else {
                break;
            };
            digest = extended(
                digest,
                K::word_of_lent(key).wrapping_add(stored_value(value)),
            );
        }
        Ok(digest)
    }

    fn get_many(&self, keys: &[K], values: &mut Vec<u64>) -> Result<()> {
        let keys: Vec<_> = keys.iter().map(K::as_key).collect();
        let found = self.table.get_many(&keys)?.into_iter();
        values.extend(found.map(|value| value.map_or(ABSENT, |it| stored_value(&it))));
        Ok(())
    }

    fn count(&self, (from, to): Bounds<K>) -> Result<u64> {
        Ok(self.table.count((from.map(K::as_key), to.map(K::as_key)))?)
    }

    fn rank(&self, key: &K) -> Result<u64> {
        Ok(self.table.rank(key.as_key())?)
    }

    fn select(&self, position: usize) -> Result<Option<u64>> {
        Ok(self.table.select(position as u64)?.map(entry_of))
    }
}

impl ByteEngine for Ours<Vec<u8>> {
    fn put(&self, key: &[u8], value: &[u8]) -> Result<()> {
        Ok(self.table.insert(key, value).map(drop)?)
    }

    fn delete(&self, key: &[u8]) -> Result<()> {
        Ok(self.table.remove(key).map(drop)?)
    }

    fn get(&self, key: &[u8], found: Found<'_>) -> Result<()> {
        self.table.get(key)?.inspect(|value| found(value));
        Ok(())
    }

    fn scan(&self, from: &[u8], visit: Visitor<'_>) -> Result<()> {
        let pinned = self.table.pin()?;
        let mut cursor = pinned.cursor();
        cursor.seek(from)?;
        while (cursor.next()?).is_some_and(|(key, value)| visit(key, value)) {}
        Ok(())
    }

    fn update(&self, key: &[u8], change: Change<'_>) -> Result<()> {
        self.table.update(key, |old| Some(change(&old?)))?;
        Ok(())
    }

    fn settle(&self) -> Result<()> {
        self.come_to_rest()
    }

    fn is_on_disk(&self) -> bool {
        true
    }
}
