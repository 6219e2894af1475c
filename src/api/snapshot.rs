//! One moment of a whole database.

use std::fmt;
use std::sync::Arc;

use super::handle::Handle;
use super::opening::Wanted;
use super::{Untyped, ValueFormat, View};
use crate::db::binding::{Binding, Opening};
use crate::db::current::Moment;
use crate::db::read::{Contents, Reader};
use crate::{Error, Key, Result, TableInfo};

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
    /// Why it lacks some commits of other processes, if it does.
    failure: Option<Arc<Error>>,
    opening: Opening,
}

impl Snapshot {
    pub(super) fn of(handle: &Handle) -> Self {
        let (moment, failure) = handle.moment();
        Self {
            moment: Arc::new(moment),
            failure: failure.map(Arc::new),
            opening: handle.current.opening,
        }
    }

    /// The reads of a table or an index at that moment, at which it must have existed.
    pub fn view<K: Key, V: ValueFormat>(&self, table: &View<K, V>) -> Result<View<K, V>> {
        self.reader(Arc::clone(table.binding())).map(View::new)
    }

    /// The same for the table that had this `name`.
    pub fn table<K: Key>(&self, name: &str) -> Result<View<K>> {
        let catalog = &self.moment.published.catalog;
        let binding = Wanted::of::<K, Untyped>(false)?.bind(catalog, name, self.opening)?;
        self.reader(binding.into()).map(View::new)
    }

    /// The number of the last commit that it has.
    pub fn commit(&self) -> u64 {
        self.moment.commit
    }

    /// All tables that there were, by name.
    pub fn tables(&self) -> Vec<TableInfo> {
        self.moment.published.catalog.infos()
    }

    fn reader(&self, binding: Arc<Binding>) -> Result<Reader> {
        (self.failure.as_ref()).map_or(Ok(()), |failure| Err(failure.duplicate()))?;
        self.opening.ensure_same(binding.opening)?;
        let binding = self.moment.published.catalog.present(&binding)?;
        let contents = Contents::of(&binding, |table| self.moment.version(table))?;
        Ok(Reader::fixed(binding, contents))
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot")
            .field("tables", &self.moment.published.catalog.tables().count())
            .finish_non_exhaustive()
    }
}
