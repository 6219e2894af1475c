//! Between typed keys and stored ones, with a check of the limits on the way in.

use std::borrow::Borrow;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use crate::db::op::Write;
use crate::part::{RawKey, amount_of};
use crate::schema::TableInfo;
use crate::schema::key::{Packable, above_prefix, decoded};
use crate::version::action::Action;
use crate::{Error, Key, MAX_KEY_LEN, MAX_VALUE_LEN, Prefix, Result, Value};

#[inline]
pub fn ensure_fits(table: &TableInfo, key: &[u8], value: &[u8]) -> Result<()> {
    if key.len() > MAX_KEY_LEN {
        return Err(Error::KeyTooLong { len: key.len() });
    }
    if value.len() > MAX_VALUE_LEN {
        return Err(Error::ValueTooLong { len: value.len() });
    }
    if table.is_summed && amount_of(value).is_none() {
        return Err(no_amount(table, value));
    }
    Ok(())
}

#[cold]
fn no_amount(table: &TableInfo, value: &[u8]) -> Error {
    let (name, len) = (&table.name, value.len());
    Error::invalid(format!(
        "a value of the summed table {name:?} starts with an amount of 8 bytes, and this one has {len}"
    ))
}

/// Gives `take` a put, or a delete if there is no value.
#[inline]
pub fn with_point<K: Key>(
    table: &TableInfo,
    key: K::Ref<'_>,
    value: Option<&[u8]>,
    take: impl FnOnce(Write<'_>) -> Result<()>,
) -> Result<()> {
    let key = K::to_raw(key);
    let key = key.borrow().bytes();
    // A key that is too long is simply absent, so it can be deleted.
    value.map_or(Ok(()), |value| ensure_fits(table, key, value))?;
    let action = value.map_or(Action::Delete(key), |value| Action::Put(key, value));
    let table = table.id;
    take(Write { table, action })
}

/// Gives `take` a range removal.
pub fn with_removal<'k, K: Key>(
    table: &TableInfo,
    range: &impl RangeBounds<K::Ref<'k>>,
    take: impl FnOnce(Write<'_>) -> Result<()>,
) -> Result<()> {
    with_bounds::<K, _>(range, |start, end| {
        let action = Action::Remove((start.map(RawKey::bytes), end.map(RawKey::bytes)));
        let table = table.id;
        take(Write { table, action })
    })
}

/// Calls `then` with the stored form of a range's bounds.
#[inline]
pub fn with_bounds<'k, K: Key, R>(
    range: &impl RangeBounds<K::Ref<'k>>,
    then: impl FnOnce(Bound<&K::Raw>, Bound<&K::Raw>) -> R,
) -> R {
    let (start, end) = (
        range.start_bound().map(|&key| K::to_raw(key)),
        range.end_bound().map(|&key| K::to_raw(key)),
    );
    then(
        start.as_ref().map(Borrow::borrow),
        end.as_ref().map(Borrow::borrow),
    )
}

/// The same for the keys that start with `prefix`.
pub fn with_prefix<K: Key, R>(
    prefix: &impl Prefix<K>,
    then: impl FnOnce(Bound<&K::Raw>, Bound<&K::Raw>) -> R,
) -> R {
    with_prefixes::<K, _, _>([Included(prefix); 2], then)
}

/// The same for the keys whose prefixes lie between two bounds.
pub fn with_prefixes<K: Key, P: Prefix<K>, R>(
    [start, end]: [Bound<&P>; 2],
    then: impl FnOnce(Bound<&K::Raw>, Bound<&K::Raw>) -> R,
) -> R {
    let above = |prefix: &P| above_prefix(&prefix.packed().0).map(Into::into);
    // `None` lies above all keys.
    let mut end = match end {
        Included(prefix) => above(prefix),
        Excluded(prefix) => Some(prefix.packed().0),
        Unbounded => None,
    };
    let start = match start {
        Included(prefix) => Some(prefix.packed().0),
        Excluded(prefix) => above(prefix),
        Unbounded => Some(Default::default()),
    };
    if start.is_none() {
        end = Some(Default::default());
    }
    let start = K::Raw::from_packed(start.unwrap_or_default());
    let end = end.map(K::Raw::from_packed);
    then(
        Included(start.borrow()),
        end.as_ref().map_or(Unbounded, |end| Excluded(end.borrow())),
    )
}

#[inline]
pub fn decoded_entry<K: Key>(
    entry: Option<(<K::Raw as RawKey>::Buf, Value)>,
) -> Result<Option<(K, Value)>> {
    let entry = entry.map(|(key, value)| Ok((decoded(key.borrow())?, value)));
    entry.transpose()
}
