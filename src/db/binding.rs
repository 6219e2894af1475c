//! How a handle knows its table.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::part::amount_of;
use crate::schema::TableInfo;
use crate::schema::value::{CodecError, ValueType};
use crate::{Error, MAX_KEY_LEN, MAX_VALUE_LEN, Result};

/// Tells one opening of a database from every other in the process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Opening(u64);

impl Opening {
    pub fn next() -> Self {
        static OPENINGS: AtomicU64 = AtomicU64::new(0);
        Self(OPENINGS.fetch_add(1, Relaxed))
    }

    /// Fails unless a table's database is this one, since table ids mean nothing in another.
    #[inline]
    pub fn ensure_same(self, other: Self) -> Result<()> {
        if self == other {
            Ok(())
        } else {
            Err(Error::invalid("the table belongs to another open database"))
        }
    }
}

/// A table as it was when a handle was opened, and what that handle takes it for. Each call
/// [resolves](super::catalog::Catalog::resolve) it to the table as it is then.
#[derive(Clone)]
pub struct Binding {
    pub info: Arc<TableInfo>,
    /// The id of the store that it was opened in.
    pub store: u128,
    pub opening: Opening,
    /// The type that the handle reads and writes values as.
    pub values: ValueType,
    /// Whether its keys are given as bytes, which may be those of no key.
    pub has_raw_keys: bool,
    /// The same for its values. Otherwise a codec makes them, and they need no check against its own type.
    pub has_raw_values: bool,
    /// In the handle of a secondary index, the table that its values come from.
    pub rows: Option<Arc<Binding>>,
}

impl Binding {
    /// Fails if the table, as the handle knows it, has no such values as the handle takes it to have.
    pub fn ensure_values(&self) -> Result<()> {
        let own = self.rows.as_deref().unwrap_or(self);
        own.info.ensure_values(&own.values)
    }

    /// The same table, read and written as another type. If it has none such, each call says so.
    pub fn with_values(&self, values: ValueType, has_raw_values: bool) -> Self {
        let mut own = self.clone();
        if let Some(rows) = &mut own.rows {
            *rows = Arc::new(rows.with_values(values, has_raw_values));
            return own;
        }
        // A handle that shares its table's present info is not checked again.
        if self.info.ensure_values(&values).is_err() {
            own.info = Arc::new(TableInfo::clone(&self.info));
        }
        Self {
            values,
            has_raw_values,
            ..own
        }
    }

    /// Fails unless the handle may put this entry in the table, which is now as `table` says.
    #[inline(always)]
    pub fn ensure_fits(&self, table: &TableInfo, key: &[u8], value: &[u8]) -> Result<()> {
        if key.len() > MAX_KEY_LEN {
            return Err(Error::KeyTooLong { len: key.len() });
        }
        if value.len() > MAX_VALUE_LEN {
            return Err(Error::ValueTooLong { len: value.len() });
        }
        if table.is_summed && amount_of(value).is_none() {
            return Err(no_amount(table, value));
        }
        if self.has_raw_keys && !table.keys.fits(key) {
            return Err(no_key(table, key));
        }
        match &table.value_type {
            ValueType::Bytes => Ok(()),
            own if !self.has_raw_values && *own == self.values => Ok(()),
            own => (own.check(value)).map_err(|cause| no_value(table, own, key, cause)),
        }
    }
}

#[cold]
fn no_amount(table: &TableInfo, value: &[u8]) -> Error {
    let (name, len) = (&table.name, value.len());
    Error::invalid(format!(
        "a value of the summed table {name:?} starts with an amount of 8 bytes, and this one has {len}"
    ))
}

#[cold]
fn no_key(table: &TableInfo, key: &[u8]) -> Error {
    let (name, own, key) = (&table.name, &table.key_type, table.show(key));
    Error::invalid(format!(
        "table {name:?} has keys of type {own}, and {key} is none"
    ))
}

#[cold]
pub fn no_value(table: &TableInfo, own: &ValueType, key: &[u8], cause: CodecError) -> Error {
    let (name, key) = (&table.name, table.show(key));
    Error::invalid(format!(
        "in table {name:?}, the value for key {key} is not of type {own}: {cause}"
    ))
}
