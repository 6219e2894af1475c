//! One moment of a whole database.

use std::fmt;
use std::sync::Arc;

use super::handle::{Handle, Opening};
use super::{Table, View};
use crate::db::current::Moment;
use crate::{Key, Result};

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
    moment: Arc<Moment>,
    opening: Opening,
}

impl Snapshot {
    pub(super) fn of(handle: &Handle) -> Self {
        Self {
            moment: Arc::new(handle.current.moment()),
            opening: handle.opening,
        }
    }

    /// The reads of `table` at that moment, at which it must have existed.
    pub fn view<K: Key>(&self, table: &Table<K>) -> Result<View<K>> {
        self.opening.ensure_same(table.handle.opening)?;
        Ok(table.fixed_at(self.moment.version(table.table_ref())?))
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot")
            .field("tables", &self.moment.published.catalog.tables().count())
            .finish_non_exhaustive()
    }
}
