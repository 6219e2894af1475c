//! Places between keys. A bound need not be a key: it is enough that Python can compare it with one.

use std::cmp::Ordering::{self, Equal, Greater, Less};
use std::ops::Bound::{self as Edge, Excluded, Included, Unbounded};

use pyo3::exceptions::{PyOverflowError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use rankstore::dynamic::{AnyKey, KeyType};

use crate::error::{Result, inspectable};
use crate::keys::{Has, any_key, comparable, encode, floor, is_integer, is_misfit, make_plain};
use crate::shutdown::protect_thread;

/// A place between two keys, by the bytes of one of them.
pub enum Cut {
    Before(Vec<u8>),
    After(Vec<u8>),
    End,
}

impl Cut {
    pub const START: Self = Self::Before(Vec::new());
}

/// The keys from one place to another.
pub fn range<'a>(start: &'a Cut, end: &'a Cut) -> (Edge<&'a [u8]>, Edge<&'a [u8]>) {
    let start = match start {
        Cut::Before(key) if key.is_empty() => Unbounded,
        Cut::Before(key) => Included(&key[..]),
        Cut::After(key) => Excluded(&key[..]),
        Cut::End => return (Unbounded, Excluded(&[])),
    };
    let end = match end {
        Cut::Before(key) => Excluded(&key[..]),
        Cut::After(key) => Included(&key[..]),
        Cut::End => Unbounded,
    };
    (start, end)
}

/// A key with no other between it and `object`, and how `object` compares with it. With no key, `object`
/// lies past all of them.
pub fn nearest(
    key_type: &KeyType,
    object: &Bound<'_, PyAny>,
) -> Result<(Option<AnyKey>, Ordering)> {
    protect_thread();
    let py = object.py();
    let near = match key_type {
        KeyType::F64 => object
            .extract::<f64>()
            .and_then(|near| Ok(near.into_pyobject(py)?.into_any())),
        KeyType::F32 => object
            .extract::<f64>()
            .and_then(|near| Ok((near as f32).into_pyobject(py)?.into_any())),
        KeyType::Reverse(inner) => {
            return nearest(inner, object).map(|(key, order)| (key, order.reverse()));
        }
        KeyType::Option(inner) if !object.is_none() => {
            return Ok(match nearest(inner, object)? {
                // `None` comes before all other keys.
                (None, Less) => (Some(AnyKey::None), Greater),
                (key, order) => (key.map(|key| AnyKey::Some(key.into())), order),
            });
        }
        KeyType::Time | KeyType::Duration => floor(object),
        _ if is_integer(key_type) => floor(object),
        _ => return Ok((Some(any_key(key_type, object)?), Equal)),
    };
    let key = near.and_then(|near| {
        let mut key = any_key(key_type, &near)?;
        make_plain(&mut key)?;
        Ok((key, comparable(object)?.compare(near)?))
    });
    match key.map_err(|error| inspectable(py, error)) {
        Ok((key, order)) if key_type.encode(&key).is_ok() => Ok((Some(key), order)),
        Err(error) if !error.is_instance_of::<PyOverflowError>(py) => Err(error.into()),
        _ => Ok(match (object.lt(0)?, key_type) {
            (true, KeyType::F64) => (Some(AnyKey::F64(f64::MIN)), Less),
            (false, KeyType::F64) => (Some(AnyKey::F64(f64::MAX)), Greater),
            (true, KeyType::F32) => (Some(AnyKey::F32(f32::MIN)), Less),
            (false, KeyType::F32) => (Some(AnyKey::F32(f32::MAX)), Greater),
            (is_low, _) => (None, if is_low { Less } else { Greater }),
        }),
    }
}

/// The place just before `object`, or just after it.
pub fn cut(
    key_type: &KeyType,
    object: &Bound<'_, PyAny>,
    is_after: bool,
    has: Has<'_>,
) -> Result<Cut> {
    let refusal = match encode(key_type, object, has) {
        Ok(key) if is_after => return Ok(Cut::After(key)),
        Ok(key) => return Ok(Cut::Before(key)),
        Err(refusal) => inspectable(object.py(), refusal),
    };
    if !is_misfit(object.py(), &refusal) {
        return Err(refusal.into());
    }
    let (KeyType::Tuple(types), Ok(parts)) = (key_type, object.cast::<PyTuple>()) else {
        return match nearest(key_type, object) {
            Ok((Some(key), Less)) => Ok(Cut::Before(key_type.encode(&key)?)),
            Ok((Some(key), Greater)) => Ok(Cut::After(key_type.encode(&key)?)),
            Ok((None, order)) => Ok(if order == Less { Cut::START } else { Cut::End }),
            _ => Err(refusal.into()),
        };
    };
    // The first part that is no key decides, or else the length.
    let (mut leading, mut order) = (Vec::new(), Equal);
    for (own, part) in types.iter().zip(parts) {
        let key;
        (key, order) = nearest(own, &part)?;
        leading.extend(key);
        if order != Equal {
            break;
        }
    }
    let (start, end) = around(key_type, AnyKey::Tuple(leading))?;
    Ok(match order.then(parts.len().cmp(&types.len())) {
        Greater => end,
        _ => start,
    })
}

pub fn around_prefix(key_type: &KeyType, prefix: &Bound<'_, PyAny>) -> Result<(Cut, Cut)> {
    let KeyType::Tuple(types) = key_type else {
        return around(key_type, any_key(key_type, prefix)?);
    };
    let misfit = || {
        PyTypeError::new_err(format!(
            "{prefix:?} is no tuple of leading parts of {key_type}"
        ))
    };
    let len = prefix.cast::<PyTuple>().map_err(|_| misfit())?.len();
    around(
        key_type,
        any_key(
            &KeyType::Tuple(types.get(..len).ok_or_else(misfit)?.into()),
            prefix,
        )?,
    )
}

fn around(key_type: &KeyType, mut prefix: AnyKey) -> Result<(Cut, Cut)> {
    make_plain(&mut prefix)?;
    let (start, end) = key_type.prefix_bounds(&prefix)?;
    Ok((Cut::Before(start), end.map_or(Cut::End, Cut::Before)))
}
