//! Writes that are gathered, and then committed together.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeBounds;
use std::sync::Arc;

use super::encode::{with_point, with_removal};
use super::handle::Handle;
use super::{Table, Transaction};
use crate::db::op::Write;
use crate::db::write::{Staging, Writes};
use crate::schema::TableInfo;
use crate::{Durability, Error, Key, Result};

/// Writes to any tables of one database, which take effect all together or not at all, in the order
/// that they were added. It is also the quickest way to write many unsorted keys.
///
/// It holds its keys and values in memory, with a few bytes more for each. One that is larger than a
/// memtable is sorted and written straight to a run.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let db = rankstore::Db::open(&folder)?;
/// let (names, ids) = (db.table::<u64>("names")?, db.table::<String>("ids")?);
/// let mut batch = db.batch();
/// batch.insert(&names, 7, "seven");
/// batch.insert(&ids, "seven", 7_u64.to_le_bytes());
/// batch.commit()?;
/// # assert_eq!((names.len()?, ids.len()?), (1, 1));
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
#[must_use = "nothing is written until `commit` is called"]
pub struct Batch {
    handle: Arc<Handle>,
    writes: Writes,
    tables: BTreeMap<u64, Arc<TableInfo>>,
    /// Each with how many writes come before it.
    deferred: Vec<(usize, Deferred)>,
    /// Why the first write that was refused was refused.
    refusal: Option<Error>,
    durability: Durability,
}

type Deferred = Box<dyn FnOnce(&mut Transaction<'_>) -> Result<()> + Send + Sync>;

impl Batch {
    pub(super) fn new(handle: Arc<Handle>) -> Self {
        Self {
            durability: handle.options.durability,
            handle,
            writes: Writes::default(),
            tables: BTreeMap::new(),
            deferred: Vec::new(),
            refusal: None,
        }
    }

    /// Gives `key` a value.
    #[inline]
    pub fn insert<K: Key>(&mut self, table: &Table<K>, key: K::Ref<'_>, value: impl AsRef<[u8]>) {
        self.add(table, |info, push| {
            with_point::<K>(info, key, Some(value.as_ref()), push)
        });
    }

    /// Deletes `key`.
    #[inline]
    pub fn remove<K: Key>(&mut self, table: &Table<K>, key: K::Ref<'_>) {
        self.add(table, |info, push| with_point::<K>(info, key, None, push));
    }

    /// Deletes every key in `range`.
    pub fn remove_range<'k, K: Key>(
        &mut self,
        table: &Table<K>,
        range: impl RangeBounds<K::Ref<'k>>,
    ) {
        self.add(table, |info, push| with_removal::<K>(info, &range, push));
    }

    /// Adds a step that has to read. It runs during the commit, as a transaction that has the writes
    /// before it. If it fails, nothing is committed.
    pub fn defer(
        &mut self,
        step: impl FnOnce(&mut Transaction<'_>) -> Result<()> + Send + Sync + 'static,
    ) {
        self.deferred.push((self.writes.count, Box::new(step)));
    }

    #[inline]
    fn add<K: Key>(
        &mut self,
        table: &Table<K>,
        encode: impl FnOnce(&TableInfo, &mut dyn FnMut(Write<'_>) -> Result<()>) -> Result<()>,
    ) {
        let info = &table.info;
        let known = (self.tables.entry(info.id)).or_insert_with(|| Arc::clone(info));
        let added = (self.handle.opening.ensure_same(table.handle.opening)).and_then(|()| {
            if !Arc::ptr_eq(known, info) && known.name != info.name {
                // The table has been renamed between the two handles.
                return Err(known.missing());
            }
            encode(info, &mut |write| {
                self.writes.push(write);
                Ok(())
            })
        });
        if let Err(error) = added {
            self.refusal.get_or_insert(error);
        }
    }

    /// How many writes it holds. A range removal is one, and so is a deferred step.
    pub fn len(&self) -> usize {
        self.writes.count + self.deferred.len()
    }

    /// Whether it holds no write.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The size of its keys and values. Those of deferred steps are not known, as in a sorted set or an
    /// expiring table: bound such a batch by its [`len`](Self::len).
    pub fn bytes(&self) -> usize {
        self.writes.bytes
    }

    /// Gives this commit a durability other than the [database's](crate::Options::durability).
    pub fn set_durability(&mut self, durability: Durability) {
        self.durability = durability;
    }

    /// Commits the writes. If any was refused, for a key or value that is too long or a table that
    /// is not this database's, this says so and commits none.
    pub fn commit(mut self) -> Result<()> {
        self.refusal.take().map_or(Ok(()), Err)?;
        if !self.deferred.is_empty() {
            return self.commit_in_steps();
        }
        let staging = Staging::begin(self.handle.writer()?, self.writes);
        (self.tables.values()).try_for_each(|info| staging.catalog()?.ensure_has(info))?;
        staging.commit(self.durability).map(drop)
    }

    fn commit_in_steps(self) -> Result<()> {
        let mut steps = self.deferred.into_iter().peekable();
        Transaction::run(&self.handle, |tx| {
            tx.set_durability(self.durability);
            let mut cursor = Default::default();
            for written in 0.. {
                while let Some((_, step)) = steps.next_if(|&(before, _)| before == written) {
                    step(tx)?;
                }
                let Some((_, write)) = self.writes.next(&mut cursor) else {
                    break;
                };
                let work = tx.work();
                work.staging
                    .catalog()?
                    .ensure_has(&self.tables[&write.table])?;
                work.push(write)?;
            }
            Ok(())
        })
    }
}

impl fmt::Debug for Batch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batch")
            .field("bytes", &self.writes.bytes)
            .finish_non_exhaustive()
    }
}
