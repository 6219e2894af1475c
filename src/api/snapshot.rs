//! One moment of a whole database.

use std::fmt;
use std::sync::Arc;

use super::handle::{Handle, Opening};
use super::{Table, View};
use crate::db::catalog::Catalog;
use crate::{Error, Key, Result};

/// All tables as they were at one moment. Taking it is O(1), and it blocks no writer.
///
/// It stays readable after the database is closed. While it lives, it holds on to the memory and
/// disk space of what has since been replaced.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let db = rankstore::Db::open(&folder)?;
/// let table = db.table::<u64>("numbers")?;
/// table.insert(1, "one")?;
/// let before = db.snapshot();
/// table.clear()?;
/// assert_eq!(before.view(&table)?.len()?, 1);
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Snapshot {
    pub(super) catalog: Arc<Catalog>,
    opening: Opening,
    /// Whether it was taken in a forked child, and the catalog was locked for good.
    is_void: bool,
}

impl Snapshot {
    pub(super) fn of(handle: &Handle) -> Self {
        let catalog = handle
            .current
            .try_read()
            .map(|catalog| Arc::clone(&catalog));
        Self {
            is_void: catalog.is_err(),
            catalog: catalog.unwrap_or_default(),
            opening: handle.opening,
        }
    }

    /// The reads of `table` at that moment, at which it must have existed.
    pub fn view<K: Key>(&self, table: &Table<K>) -> Result<View<K>> {
        self.opening.ensure_same(table.handle.opening)?;
        if self.is_void {
            return Err(Error::Forked);
        }
        table.fixed_at(&self.catalog)
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot")
            .field("tables", &self.catalog.tables().count())
            .finish_non_exhaustive()
    }
}
