//! The steps of a workload, and what each does to a database and to its model.

use std::ops::Range;
use std::sync::Arc;

use rand::Rng;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rankstore::{Db, Key, Result, Transaction};

use crate::contents::{Contents, Entries, Numbered, keyed};

/// Few keys, so that writes meet.
const KEYS: u32 = 48;

pub type TableName = &'static str;

#[derive(Clone)]
pub enum Write {
    Put(u32, Arc<[u8]>),
    Delete(u32),
    Remove(Range<u32>),
}

#[derive(Clone)]
pub enum Step {
    Create(TableName),
    Drop(TableName),
    Clear(TableName),
    Write(TableName, Write),
    Batch(Vec<(TableName, Write)>),
    Transaction(Vec<(TableName, Write)>),
    Abort(Vec<(TableName, Write)>),
    /// A transaction that puts a new table in the place of one, and then writes.
    Replace(TableName, Vec<(TableName, Write)>),
    Load(TableName, Entries),
    Compact(TableName),
    Compress(TableName, bool),
    /// So many bytes of changes, for the feed.
    Keep(u64),
    Flush,
    Settle,
    Sync,
}

/// No two are alike. Many have one length, so that a new record can fit an old one's place.
pub fn value(rng: &mut SmallRng) -> Arc<[u8]> {
    let len = *[6, 6, 6, 6, 20, 150].choose(rng).unwrap();
    let random = Vec::from_iter((0..*[6, 70, 150].choose(rng).unwrap()).map(|_| rng.random()));
    random.into_iter().cycle().take(len).collect()
}

impl Write {
    fn random(rng: &mut SmallRng) -> Self {
        let key = rng.random_range(0..KEYS);
        match rng.random_range(0..10) {
            0 => Self::Remove(key..key + rng.random_range(1..KEYS / 3)),
            1 | 2 => Self::Delete(key),
            _ => Self::Put(key, value(rng)),
        }
    }

    fn apply(&self, table: TableName, contents: &mut Contents) {
        let entries = Arc::make_mut(contents.get_mut(table).unwrap());
        match self {
            Self::Put(key, value) => drop(entries.insert(*key, Arc::clone(value))),
            Self::Delete(key) => drop(entries.remove(key)),
            Self::Remove(range) => entries.retain(|key, _| !range.contains(key)),
        }
    }
}

/// Makes a write through a table, a batch or a transaction, whose calls differ only in `$table`.
macro_rules! write_through {
    ($target:expr, $write:expr, $K:ident, [$($table:expr)?] $($check:tt)?) => {
        match $write {
            Write::Put(key, value) => {
                $target.insert($($table,)? $K::of(*key).as_key(), value) $($check)?;
            }
            Write::Delete(key) => {
                $target.remove($($table,)? $K::of(*key).as_key()) $($check)?;
            }
            Write::Remove(Range { start, end }) => {
                $target.remove_range($($table,)? $K::of(*start).as_key()..$K::of(*end).as_key()) $($check)?;
            }
        }
    };
}

fn write_in(tx: &mut Transaction<'_>, writes: &[(TableName, Write)]) -> Result<()> {
    for &(name, ref write) in writes {
        keyed!(name, K => write_through!(tx, write, K, [&tx.existing_table::<K>(name)?] ?));
    }
    Ok(())
}

impl Step {
    /// A step on some of `tables` that makes sense after `contents`.
    pub fn random(rng: &mut SmallRng, contents: &Contents, tables: &[TableName]) -> Self {
        let table = *tables.choose(rng).unwrap();
        if !contents.contains_key(table) {
            return Self::Create(table);
        }
        let writes = |rng: &mut SmallRng| {
            let tables = Vec::from_iter(contents.keys().copied());
            // A few are so long that they spill more than once.
            let most = *[4, 12, 12, 60].choose(rng).unwrap();
            let count = rng.random_range(2..most);
            Vec::from_iter((0..count).map(|_| (*tables.choose(rng).unwrap(), Write::random(rng))))
        };
        match rng.random_range(0..50) {
            0 => Self::Drop(table),
            1 => Self::Clear(table),
            2 => Self::Compact(table),
            3 => Self::Flush,
            4..6 => {
                let entries = (0..12).map(|_| (rng.random_range(0..KEYS), value(rng)));
                Self::Load(table, entries.collect())
            }
            6 => Self::Settle,
            7..10 => Self::Sync,
            10..16 => Self::Batch(writes(rng)),
            16..19 => Self::Transaction(writes(rng)),
            19 => Self::Abort(writes(rng)),
            20 => Self::Replace(table, writes(rng)),
            21 => Self::Compress(table, rng.random_ratio(3, 4)),
            _ => Self::Write(table, Write::random(rng)),
        }
    }

    /// Whether it makes itself, and all before it, safe from a power cut.
    pub fn syncs(&self) -> bool {
        matches!(
            self,
            Self::Load(..)
                | Self::Compact(_)
                | Self::Keep(_)
                | Self::Flush
                | Self::Settle
                | Self::Sync
        )
    }

    pub fn applied_to(&self, contents: &Contents) -> Contents {
        let mut contents = contents.clone();
        match self {
            Self::Create(table) | Self::Clear(table) => {
                drop(contents.insert(table, Arc::default()))
            }
            Self::Drop(table) => drop(contents.remove(table)),
            Self::Write(table, write) => write.apply(table, &mut contents),
            Self::Batch(writes) | Self::Transaction(writes) => {
                (writes.iter()).for_each(|(table, write)| write.apply(table, &mut contents));
            }
            Self::Replace(table, writes) => {
                contents.insert(table, Arc::default());
                (writes.iter()).for_each(|(table, write)| write.apply(table, &mut contents));
            }
            Self::Load(table, entries) => {
                Arc::make_mut(contents.get_mut(table).unwrap()).extend(entries.clone());
            }
            Self::Abort(_)
            | Self::Compress(..)
            | Self::Compact(_)
            | Self::Keep(_)
            | Self::Flush
            | Self::Settle
            | Self::Sync => {}
        }
        contents
    }

    pub fn perform(&self, db: &Db) -> Result<()> {
        match *self {
            Self::Create(name) => keyed!(name, K => db.table::<K>(name).map(drop)),
            Self::Drop(name) => db.drop_table(name).map(drop),
            Self::Clear(name) => keyed!(name, K => db.existing_table::<K>(name)?.clear()),
            Self::Compact(name) => keyed!(name, K => db.existing_table::<K>(name)?.compact()),
            Self::Compress(name, is_on) => {
                keyed!(name, K => db.existing_table::<K>(name)?.set_compression(is_on))
            }
            Self::Keep(bytes) => db.keep_changes(bytes),
            Self::Flush => db.flush(),
            Self::Settle => db.settle(),
            Self::Sync => db.sync(),
            Self::Write(name, ref write) => {
                keyed!(name, K => write_through!(db.existing_table::<K>(name)?, write, K, [] ?));
                Ok(())
            }
            Self::Batch(ref writes) => {
                let mut batch = db.batch();
                for &(name, ref write) in writes {
                    keyed!(name, K => write_through!(batch, write, K, [&db.existing_table::<K>(name)?]));
                }
                batch.commit().map(drop)
            }
            Self::Transaction(ref writes) => db.transaction(|tx| write_in(tx, writes)),
            Self::Abort(ref writes) => write_in(&mut db.begin()?, writes),
            Self::Replace(name, ref writes) => db.transaction(|tx| {
                keyed!(name, K => drop(tx.table::<K>("new")?));
                tx.drop_table(name)?;
                tx.rename_table("new", name)?;
                write_in(tx, writes)
            }),
            Self::Load(name, ref entries) => keyed!(name, K => {
                let table = db.existing_table::<K>(name)?;
                let mut loader = table.loader()?;
                for (&key, value) in entries {
                    loader.push(K::of(key).as_key(), value)?;
                }
                loader.finish().map(drop)
            }),
        }
    }
}
