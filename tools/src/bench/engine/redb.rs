//! redb, with its own `u64` key type for integers.

use std::path::Path;

use anyhow::Result;
use redb::{
    AccessGuard, Database, Durability, ReadOnlyTable, ReadableDatabase, ReadableTable, Table,
    TableDefinition,
};

use super::contender::Settings;
use super::key::Order::Little;
use super::query::{Bounds, Reads, borrowed, stored_bounds};
use super::{Engine, Key, Reader};

/// `S` is the key type of the table, whose bytes are a key's little-endian ones.
struct Redb<S: redb::Key + 'static> {
    db: Database,
    table: TableDefinition<'static, S, u64>,
    durability: Durability,
}

pub(super) fn open<K: Key>(folder: &Path, settings: &Settings) -> Result<Box<dyn Engine<K>>> {
    Ok(if K::IS_INTEGER {
        Box::new(Redb::<u64>::open(folder, settings)?)
    } else {
        Box::new(Redb::<&[u8]>::open(folder, settings)?)
    })
}

impl<S: redb::Key + 'static> Redb<S> {
    fn open(folder: &Path, settings: &Settings) -> Result<Self> {
        let file = folder.join("data.redb");
        let is_new = !file.exists();
        let cache_bytes = settings.cache_bytes().try_into()?;
        let redb = Self {
            db: Database::builder()
                .set_cache_size(cache_bytes)
                .create(file)?,
            table: TableDefinition::new("default"),
            durability: if settings.sync {
                Durability::Immediate
            } else {
                Durability::None
            },
        };
        if is_new {
            redb.write(|_| Ok(()))?;
        }
        Ok(redb)
    }

    fn write(&self, change: impl FnOnce(&mut Table<S, u64>) -> Result<()>) -> Result<()> {
        let mut transaction = self.db.begin_write()?;
        transaction.set_durability(self.durability)?;
        change(&mut transaction.open_table(self.table)?)?;
        Ok(transaction.commit()?)
    }
}

impl<K: Key, S: redb::Key + Sync + 'static> Engine<K> for Redb<S> {
    fn put(&mut self, key: &K, value: u64) -> Result<()> {
        self.put_batch(&[(key.clone(), value)])
    }

    fn delete(&mut self, key: &K) -> Result<()> {
        self.delete_batch(std::slice::from_ref(key))
    }

    fn put_batch(&mut self, entries: &[(K, u64)]) -> Result<()> {
        self.write(|table| {
            for (key, value) in entries {
                table.insert(S::from_bytes(key.bytes(Little).as_ref()), value)?;
            }
            Ok(())
        })
    }

    fn delete_batch(&mut self, keys: &[K]) -> Result<()> {
        self.write(|table| {
            for key in keys {
                table.remove(S::from_bytes(key.bytes(Little).as_ref()))?;
            }
            Ok(())
        })
    }

    fn load(&mut self, entries: &[(K, u64)]) -> Result<()> {
        self.put_batch(entries)
    }

    fn remove_range(&mut self, from: &K, to: &K) -> Result<()> {
        let (from, to) = (from.bytes(Little), to.bytes(Little));
        let range = S::from_bytes(from.as_ref())..S::from_bytes(to.as_ref());
        self.write(|table| Ok(table.retain_in(range, |_, _| false)?))
    }

    fn settle(&mut self) -> Result<()> {
        // A commit is durable unless told otherwise, and takes all earlier ones with it.
        Ok(self.db.begin_write()?.commit()?)
    }

    fn read(&self, reads: &mut dyn FnMut(&dyn Reader<K>) -> Result<()>) -> Result<()> {
        reads(&self.db.begin_read()?.open_table(self.table)?)
    }
}

fn entry_of<K: Key, S: redb::Key>(
    found: redb::Result<(AccessGuard<S>, AccessGuard<u64>)>,
) -> Result<u64> {
    let (key, value) = found?;
    let word = K::word_of(S::as_bytes(&key.value()).as_ref(), Little);
    Ok(word.wrapping_add(value.value()))
}

impl<K: Key, S: redb::Key + 'static> Reads<K> for ReadOnlyTable<S, u64> {
    fn get(&self, key: &K) -> Result<Option<u64>> {
        let found = ReadableTable::get(self, S::from_bytes(key.bytes(Little).as_ref()))?;
        Ok(found.map(|value| value.value()))
    }

    fn pred(&self, key: &K) -> Result<Option<u64>> {
        let key = key.bytes(Little);
        let mut below = self.range(..=S::from_bytes(key.as_ref()))?;
        below.next_back().map(entry_of::<K, S>).transpose()
    }

    fn entries(&self, bounds: Bounds<K>) -> Result<impl Iterator<Item = Result<u64>>> {
        let (from, to) = stored_bounds(bounds, Little);
        let [from, to] = [borrowed(&from), borrowed(&to)].map(|bound| bound.map(S::from_bytes));
        Ok(self.range((from, to))?.map(entry_of::<K, S>))
    }
}
