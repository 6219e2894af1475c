//! The writes of one key that first look at its value. A table and a transaction share them.

use super::format::{Encodes, Updated};
use crate::db::binding::Binding;
use crate::db::write::Rows;
use crate::{Result, Value};

/// Why a [`compare_and_swap`](crate::Table::compare_and_swap) changed nothing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the key does not have the expected value")]
#[non_exhaustive]
pub struct Mismatch {
    /// The value that the key has.
    pub current: Option<Value>,
}

#[inline]
pub fn update<V: Encodes<T>, T, U: Updated<T>>(
    rows: &mut impl Rows,
    (table, key): (&Binding, &[u8]),
    change: impl FnOnce(Option<V::Out>) -> U,
) -> Result<Option<T>> {
    let (old, row) = rows.read_row(table, key)?;
    let (new, room) = (
        change(table.decode_found::<V>(key, Ok(old))?).into_result()?,
        &mut Vec::new(),
    );
    let bytes = new.as_ref().map(|new| table.encode::<V, T>(key, new, room));
    rows.write_row(&row, bytes.transpose()?)?;
    Ok(new)
}

pub fn compare_and_swap(
    rows: &mut impl Rows,
    (table, key): (&Binding, &[u8]),
    expected: Option<&[u8]>,
    new: Option<&[u8]>,
) -> Result<Result<(), Mismatch>> {
    let (current, row) = rows.read_row(table, key)?;
    match current.as_deref() == expected {
        true => rows.write_row(&row, new).map(Ok),
        false => Ok(Err(Mismatch { current })),
    }
}
