//! Writes that are gathered, and then committed together.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeBounds;
use std::sync::Arc;

use super::Table;
use super::handle::Handle;
use super::writes::Writes;
use crate::store::TableInfo;
use crate::{Error, Key, Result};

/// Writes to any tables of one database, which take effect all together or not at all, in the order
/// that they were added. It is also the quickest way to write many unsorted keys.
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
    /// Why the first write that was refused was refused.
    refusal: Option<Error>,
}

impl Batch {
    pub(super) fn new(handle: Arc<Handle>) -> Self {
        Self {
            handle,
            writes: Writes::new(),
            tables: BTreeMap::new(),
            refusal: None,
        }
    }

    /// Gives `key` a value.
    #[inline]
    pub fn insert<K: Key>(&mut self, table: &Table<K>, key: K::Ref<'_>, value: impl AsRef<[u8]>) {
        self.add(table, |writes, id| {
            writes.set::<K>(id, key, Some(value.as_ref()))
        });
    }

    /// Deletes `key`.
    #[inline]
    pub fn remove<K: Key>(&mut self, table: &Table<K>, key: K::Ref<'_>) {
        self.add(table, |writes, id| writes.set::<K>(id, key, None));
    }

    /// Deletes every key in `range`.
    pub fn remove_range<'k, K: Key>(
        &mut self,
        table: &Table<K>,
        range: impl RangeBounds<K::Ref<'k>>,
    ) {
        self.add(table, |writes, id| {
            writes.remove_range::<K>(id, &range);
            Ok(())
        });
    }

    #[inline]
    fn add<K: Key>(
        &mut self,
        table: &Table<K>,
        write: impl FnOnce(&mut Writes, u64) -> Result<()>,
    ) {
        let id = table.info.id;
        self.tables
            .entry(id)
            .or_insert_with(|| Arc::clone(&table.info));
        if let Err(error) = self
            .handle
            .identity
            .ensure_same(table.handle.identity)
            .and_then(|()| write(&mut self.writes, id))
        {
            self.refusal.get_or_insert(error);
        }
    }

    /// Commits the writes. If any was refused, for a key or value that is too long or a table that
    /// is not this database's, this says so and commits none.
    pub fn commit(self) -> Result<()> {
        self.refusal.map_or(Ok(()), Err)?;
        let turn = self.handle.turn()?;
        if let Some(dropped) = self
            .tables
            .values()
            .find(|info| self.handle.current.read().table(info.id).is_none())
        {
            return Err(dropped.missing());
        }
        if self.writes.0.is_empty() {
            Ok(())
        } else {
            turn.commit(&self.writes.0)
        }
    }
}

impl fmt::Debug for Batch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batch")
            .field("bytes", &self.writes.0.len())
            .finish_non_exhaustive()
    }
}
