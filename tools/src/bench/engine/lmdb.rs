//! LMDB through heed, as its manual advises: with native integer keys, no read-ahead for random
//! reads, and writes through its map.

#![allow(unsafe_code)]

use std::ops::Bound::{Excluded, Included, Unbounded};

use anyhow::Result;
use heed::types::Bytes;
use heed::{
    CommitOrAbort, Comparator, Database, DefaultComparator, Env, EnvFlags, EnvOpenOptions,
    IntegerComparator, PutFlags, RoTxn, RwTxn,
};

use super::interface::Engine;
use super::key::{Key, Order};
use super::query::{ABSENT, Bounds, Reader, Reads, borrowed, show, stored_bounds, stored_entry};
use super::values::{Values, stored_value};
use crate::guest::{ByteEngine, Change, Found, MAX_THREADS, Setup, Visitor};

const NATIVE: Order = if cfg!(target_endian = "big") {
    Order::Big
} else {
    Order::Little
};

/// The file is sparse, and takes only the space that is used.
const MAP_BYTES: u64 = 1 << 38;

type Table<C> = Database<'static, Bytes, Bytes, C>;

struct Lmdb<C> {
    env: Env,
    table: Table<C>,
    values: Values,
}

pub(super) fn open<K: Key>(setup: &Setup<'_>, values: Values) -> Result<Box<dyn Engine<K>>> {
    Ok(if K::IS_INTEGER {
        Box::new(Lmdb::<IntegerComparator>::open(setup, values)?)
    } else {
        Box::new(Lmdb::<DefaultComparator>::open(setup, values)?)
    })
}

pub(super) fn open_bytes(setup: &Setup<'_>) -> Result<Box<dyn ByteEngine>> {
    let lmdb = Lmdb::<DefaultComparator>::open(setup, Values::default())?;
    Ok(Box::new(lmdb))
}

impl<C: Comparator + 'static> Lmdb<C> {
    fn open(setup: &Setup<'_>, values: Values) -> Result<Self> {
        let mut flags = EnvFlags::NO_READ_AHEAD | EnvFlags::WRITE_MAP;
        flags.set(EnvFlags::NO_SYNC, !setup.sync);
        let mut options = EnvOpenOptions::new();
        options.map_size(MAP_BYTES.try_into()?);
        options.max_readers(u32::from(MAX_THREADS) + 1);
        // SAFETY: the folder is this benchmark's own, so nothing else changes the mapped file.
        // Without syncs a power cut could damage that file, which is never opened after one.
        let env = unsafe { options.flags(flags).open(setup.folder)? };
        let created = env.create_databases_and_commit(env.write_txn()?, |opener, transaction| {
            let options = opener.database_options().types::<Bytes, Bytes>();
            let table = options.key_comparator::<C>().create(transaction);
            table.map(CommitOrAbort::<_, ()>::Commit)
        });
        let table = created?.unwrap_commit();
        Ok(Self { env, table, values })
    }

    fn write(&self, change: impl FnOnce(&mut RwTxn) -> heed::Result<()>) -> Result<()> {
        let mut transaction = self.env.write_txn()?;
        change(&mut transaction)?;
        Ok(transaction.commit()?)
    }

    fn put_all<K: Key>(&self, entries: &[(K, u64)], flags: PutFlags) -> Result<()> {
        self.write(|transaction| {
            entries.iter().try_for_each(|(key, value)| {
                let (key, value) = (key.bytes(NATIVE), self.values.bytes(value));
                self.table
                    .put_with_flags(transaction, flags, key.as_ref(), value)
            })
        })
    }
}

impl<K: Key, C: Comparator + Sync + 'static> Engine<K> for Lmdb<C> {
    fn values(&self) -> &Values {
        &self.values
    }

    fn put(&mut self, key: &K, value: u64) -> Result<()> {
        let (key, value) = (key.bytes(NATIVE), self.values.bytes(&value));
        self.write(|transaction| self.table.put(transaction, key.as_ref(), value))
    }

    fn delete(&mut self, key: &K) -> Result<()> {
        self.delete_batch(std::slice::from_ref(key))
    }

    fn update(&mut self, key: &K, value: u64) -> Result<u64> {
        let (key, value, mut word) = (key.bytes(NATIVE), self.values.bytes(&value), ABSENT);
        self.write(|transaction| {
            let old = self.table.get(transaction, key.as_ref())?;
            word = old.map_or(ABSENT, stored_value);
            self.table.put(transaction, key.as_ref(), value)
        })?;
        Ok(word)
    }

    fn put_batch(&mut self, entries: &[(K, u64)]) -> Result<()> {
        self.put_all(entries, PutFlags::empty())
    }

    fn delete_batch(&mut self, keys: &[K]) -> Result<()> {
        self.write(|transaction| {
            for key in keys {
                self.table.delete(transaction, key.bytes(NATIVE).as_ref())?;
            }
            Ok(())
        })
    }

    fn load(&mut self, entries: &[(K, u64)]) -> Result<()> {
        self.put_all(entries, PutFlags::APPEND)
    }

    fn remove_range(&mut self, from: &K, to: &K) -> Result<()> {
        let (from, to) = (from.bytes(NATIVE), to.bytes(NATIVE));
        let range = (Included(from.as_ref()), Excluded(to.as_ref()));
        self.write(|transaction| self.table.delete_range(transaction, &range).map(drop))
    }

    fn settle(&mut self) -> Result<()> {
        Ok(self.env.force_sync()?)
    }

    fn read(&self, reads: &mut dyn FnMut(&dyn Reader<K>) -> Result<()>) -> Result<()> {
        let transaction = self.env.read_txn()?;
        reads(&View {
            transaction: &transaction,
            table: &self.table,
        })
    }
}

struct View<'a, C> {
    transaction: &'a RoTxn<'a>,
    table: &'a Table<C>,
}

impl<K: Key, C: Comparator> Reads<K> for View<'_, C> {
    fn get(&self, key: &K) -> Result<Option<u64>> {
        let key = key.bytes(NATIVE);
        Ok(self
            .table
            .get(self.transaction, key.as_ref())?
            .map(stored_value))
    }

    fn pred(&self, key: &K) -> Result<Option<u64>> {
        let key = key.bytes(NATIVE);
        let found = self
            .table
            .get_lower_than_or_equal_to(self.transaction, key.as_ref())?;
        Ok(found.map(|(key, value)| stored_entry::<K>(key, NATIVE, value)))
    }

    fn each(&self, bounds: Bounds<K>, mut visit: impl FnMut(u64) -> bool) -> Result<()> {
        let (from, to) = stored_bounds(bounds, NATIVE);
        let bounds = (borrowed(&from), borrowed(&to));
        show(
            self.table.range(self.transaction, &bounds)?,
            |(key, value)| visit(stored_entry::<K>(key, NATIVE, value)),
        )
    }
}

/// Each call is a transaction, since a read must see the writes before it.
impl ByteEngine for Lmdb<DefaultComparator> {
    fn put(&self, key: &[u8], value: &[u8]) -> Result<()> {
        self.write(|transaction| self.table.put(transaction, key, value))
    }

    fn delete(&self, key: &[u8]) -> Result<()> {
        self.write(|transaction| self.table.delete(transaction, key).map(drop))
    }

    fn get(&self, key: &[u8], found: Found<'_>) -> Result<()> {
        let transaction = self.env.read_txn()?;
        self.table.get(&transaction, key)?.map(found);
        Ok(())
    }

    fn scan(&self, from: &[u8], visit: Visitor<'_>) -> Result<()> {
        let transaction = self.env.read_txn()?;
        // LMDB refuses the empty key.
        let from = if from.is_empty() {
            Unbounded
        } else {
            Included(from)
        };
        let entries = self.table.range(&transaction, &(from, Unbounded))?;
        show(entries, |(key, value)| visit(key, value))
    }

    fn update(&self, key: &[u8], change: Change<'_>) -> Result<()> {
        self.write(|transaction| {
            let new = self.table.get(transaction, key)?.map(change);
            new.map_or(Ok(()), |new| self.table.put(transaction, key, &new))
        })
    }

    fn settle(&self) -> Result<()> {
        Ok(self.env.force_sync()?)
    }

    fn is_on_disk(&self) -> bool {
        true
    }
}
