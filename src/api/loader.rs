//! The public bulk load.

use std::borrow::Borrow;
use std::fmt;

use super::encode::ensure_fits;
use crate::db::write::Load;
use crate::part::RawKey;
use crate::schema::TableInfo;
use crate::{Error, Key, Result};

/// Writes entries with strictly ascending keys straight into a run, in bounded memory.
///
/// The table may already hold keys; loaded values replace theirs. Nothing is visible until
/// [`finish`](Self::finish), which makes all of it durable at once. Dropping the loader, or any
/// error, loads nothing. Other writers wait until then, as they do for a
/// [transaction](crate::Db::begin), and readers do not.
#[must_use = "nothing is loaded until `finish` is called"]
pub struct Loader<'t, K: Key> {
    table: &'t TableInfo,
    load: Option<Load<'t, K::Raw>>,
}

fn abandoned() -> Error {
    Error::invalid("the bulk load was abandoned after an earlier error")
}

impl<'t, K: Key> Loader<'t, K> {
    pub(super) fn new(table: &'t TableInfo, load: Load<'t, K::Raw>) -> Self {
        let load = Some(load);
        Self { table, load }
    }

    /// Adds an entry, whose key is above all before it.
    #[inline]
    pub fn push(&mut self, key: K::Ref<'_>, value: impl AsRef<[u8]>) -> Result<()> {
        let (load, key, value) = (
            self.load.as_mut().ok_or_else(abandoned)?,
            K::to_raw(key),
            value.as_ref(),
        );
        let key: &K::Raw = key.borrow();
        ensure_fits(self.table, key.bytes(), value)
            .and_then(|()| load.push(key, value))
            .inspect_err(|_| self.load = None)
    }

    /// Commits the entries, and returns how many there were.
    pub fn finish(self) -> Result<u64> {
        self.load.ok_or_else(abandoned)?.finish()
    }
}

impl<K: Key> fmt::Debug for Loader<'_, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Loader").finish_non_exhaustive()
    }
}
