//! What a table holds at one moment. For a secondary index, that includes the rows which it points to.

use std::borrow::Cow;
use std::sync::Arc;

use crate::db::binding::Binding;
use crate::schema::TableInfo;
use crate::version::any::AnyVersion;
use crate::{Error, Result, Value};

#[derive(Clone)]
pub struct Contents {
    pub version: AnyVersion,
    pub rows: Option<Arc<IndexedRows>>,
}

/// The table that an index follows, at the same moment.
pub struct IndexedRows {
    pub version: AnyVersion,
    /// That of the index's table.
    index: Arc<TableInfo>,
}

impl Contents {
    /// `version_of` gives tables as of one commit.
    pub fn of(
        binding: &Binding,
        mut version_of: impl FnMut(&Binding) -> Result<AnyVersion>,
    ) -> Result<Self> {
        let rows = binding.rows.as_deref().map(&mut version_of).transpose()?;
        let rows = rows.map(|version| {
            let index = Arc::clone(&binding.info);
            Arc::new(IndexedRows { version, index })
        });
        let version = version_of(binding)?;
        Ok(Self { version, rows })
    }

    #[inline(never)]
    pub fn get(&self, key: &[u8]) -> Result<Option<Value>> {
        match (&self.rows, self.version.get(key)?) {
            (Some(rows), Some(_)) => rows.value_of(key).map(Some),
            (_, value) => Ok(value),
        }
    }
}

impl IndexedRows {
    /// The value of the row that a key of the index points to.
    #[inline(never)]
    pub fn value_of(&self, index_key: &[u8]) -> Result<Value> {
        let row = self.version.get(&self.index.row_key(index_key)?)?;
        row.ok_or_else(|| self.index.broken_at(index_key))
    }
}

impl TableInfo {
    /// In the table of an index, the key of the row that one of its keys points to.
    #[inline]
    pub(crate) fn row_key<'k>(&self, index_key: &'k [u8]) -> Result<Cow<'k, [u8]>> {
        let split = self.keys.split_last(index_key);
        Ok(split.ok_or_else(|| self.broken_at(index_key))?.1)
    }

    #[cold]
    fn broken_at(&self, index_key: &[u8]) -> Error {
        Error::BrokenIndex {
            name: self.name.clone(),
            key: self.show(index_key),
        }
    }
}
