//! Python's objects as keys, and back.

use std::net::IpAddr;
use std::time::Duration;

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyOverflowError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyBytes, PyFloat, PyTuple};
use rankstore::dynamic::{AnyKey, KeyType};

use crate::error::{Failure, Result, inspectable};
use crate::shutdown::protect_thread;

const NANOS: i128 = 1_000_000_000;

pub fn is_integer(key_type: &KeyType) -> bool {
    use KeyType::*;
    matches!(
        key_type,
        U8 | U16 | U32 | U64 | U128 | I8 | I16 | I32 | I64 | I128
    )
}

fn is_option(key_type: &KeyType) -> bool {
    match key_type {
        KeyType::Reverse(inner) => is_option(inner),
        _ => matches!(key_type, KeyType::Option(_)),
    }
}

/// Whether an error says that an object does not fit a type. Any other, such as Ctrl-C, must be raised.
pub fn is_misfit(py: Python<'_>, error: &PyErr) -> bool {
    error.is_instance_of::<PyTypeError>(py)
        || error.is_instance_of::<PyValueError>(py)
        || error.is_instance_of::<PyOverflowError>(py)
}

/// The result of a conversion, or `None` if the object does not fit the type.
#[inline]
pub fn if_fits<T>(py: Python<'_>, converted: PyResult<T>) -> PyResult<Option<T>> {
    match converted.map_err(|error| inspectable(py, error)) {
        Err(error) if is_misfit(py, &error) => Ok(None),
        converted => converted.map(Some),
    }
}

/// As in a dict, any number that equals an integer is that integer.
fn integer(object: &Bound<'_, PyAny>) -> PyResult<AnyKey> {
    if let Some(number) = if_fits(object.py(), object.extract::<i64>())? {
        return Ok(AnyKey::Signed(number.into()));
    }
    let whole = floor(object)?;
    if !whole.eq(object)? {
        return Err(PyTypeError::new_err("it is no whole number"));
    }
    (whole.extract().map(AnyKey::Signed)).or_else(|_| whole.extract().map(AnyKey::Unsigned))
}

fn nanoseconds(object: &Bound<'_, PyAny>) -> PyResult<i128> {
    match integer(object)? {
        AnyKey::Signed(nanos) => Ok(nanos),
        other => Err(PyOverflowError::new_err(format!(
            "{other} nanoseconds are too many"
        ))),
    }
}

pub fn floor<'py>(number: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
    // `math.floor` would take NumPy's integers through a float.
    match number.hasattr("__index__")? {
        true => number.call_method0("__index__"),
        false => number.py().import("math")?.call_method1("floor", (number,)),
    }
}

/// The number in a form that compares exactly with a float. NumPy's integers would be rounded first.
pub fn comparable<'py>(number: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
    let whole = match number.hasattr("__index__")? {
        true => if_fits(number.py(), number.call_method0("__index__"))?,
        false => None,
    };
    Ok(whole.unwrap_or_else(|| number.clone()))
}

fn float(object: &Bound<'_, PyAny>) -> PyResult<f64> {
    let number: f64 = object.extract()?;
    if !(object.is_instance_of::<PyFloat>() || comparable(object)?.eq(number)?) {
        return Err(PyValueError::new_err(format!(
            "{object:?} equals no float, and so is no key"
        )));
    }
    Ok(number)
}

pub fn any_key(key_type: &KeyType, object: &Bound<'_, PyAny>) -> PyResult<AnyKey> {
    protect_thread();
    Ok(match key_type {
        KeyType::Bool => AnyKey::Bool(object.extract()?),
        KeyType::F32 => match float(object)? {
            number if number.is_finite() && (number as f32).is_infinite() => {
                return Err(PyOverflowError::new_err("the key is too large for an f32"));
            }
            number if !number.is_nan() && f64::from(number as f32) != number => {
                return Err(PyValueError::new_err(format!(
                    "{object:?} equals no f32, and so is no key: numpy.float32 rounds to one"
                )));
            }
            number => AnyKey::F32(number as f32),
        },
        KeyType::F64 => AnyKey::F64(float(object)?),
        KeyType::Str => AnyKey::Str(object.extract()?),
        KeyType::Bytes | KeyType::Array(_) => {
            AnyKey::Bytes(object.cast::<PyBytes>()?.as_bytes().into())
        }
        KeyType::Ipv4 | KeyType::Ipv6 | KeyType::Ip => AnyKey::Ip(object.extract::<IpAddr>()?),
        KeyType::Time => {
            let nanos = nanoseconds(object)?;
            AnyKey::Time(
                nanos.div_euclid(NANOS).try_into()?,
                nanos.rem_euclid(NANOS) as u32,
            )
        }
        KeyType::Duration => {
            let nanos = nanoseconds(object)?;
            let seconds = nanos.div_euclid(NANOS).try_into().map_err(|_| {
                PyOverflowError::new_err(format!("{nanos} nanoseconds are no duration"))
            })?;
            AnyKey::Duration(Duration::new(seconds, nanos.rem_euclid(NANOS) as u32))
        }
        KeyType::Option(_) if object.is_none() => AnyKey::None,
        // An option within an option has a `None` of its own, which is written `(None,)`.
        KeyType::Option(inner) => match object.cast::<PyTuple>() {
            Ok(parts) if parts.len() == 1 && is_option(inner) => {
                AnyKey::Some(any_key(inner, &parts.get_item(0)?)?.into())
            }
            _ => any_key(inner, object)?,
        },
        KeyType::Uuid => {
            let bytes = object.getattr_opt("bytes")?;
            AnyKey::Uuid(
                bytes
                    .ok_or_else(|| PyTypeError::new_err("the key must be a uuid.UUID"))?
                    .extract()?,
            )
        }
        KeyType::Reverse(inner) => any_key(inner, object)?,
        KeyType::Tuple(types) => {
            let parts = object.cast::<PyTuple>()?;
            if parts.len() != types.len() {
                return Err(PyTypeError::new_err(format!(
                    "it has {} parts",
                    parts.len()
                )));
            }
            let parts = types
                .iter()
                .zip(parts)
                .map(|(own, part)| any_key(own, &part));
            AnyKey::Tuple(parts.collect::<PyResult<_>>()?)
        }
        _ => integer(object)?,
    })
}

/// Whether the table has the key with these bytes.
pub type Has<'a> = &'a dyn Fn(&[u8]) -> Result<bool>;

/// Makes each −0 in a key 0, and says whether there was any. It fails on NaN.
pub fn make_plain(key: &mut AnyKey) -> PyResult<bool> {
    match key {
        AnyKey::F32(zero @ 0.0) => Ok(std::mem::take(zero).is_sign_negative()),
        AnyKey::F64(zero @ 0.0) => Ok(std::mem::take(zero).is_sign_negative()),
        AnyKey::F32(f32::NEG_INFINITY..=f32::INFINITY)
        | AnyKey::F64(f64::NEG_INFINITY..=f64::INFINITY) => Ok(false),
        AnyKey::F32(_) | AnyKey::F64(_) => Err(PyValueError::new_err("NaN is no key")),
        AnyKey::Tuple(parts) => {
            (parts.iter_mut()).try_fold(false, |any, part| Ok(make_plain(part)? | any))
        }
        AnyKey::Some(inner) => make_plain(inner),
        _ => Ok(false),
    }
}

/// The bytes that a key sorts as. As in a dict, −0 stands for 0, and NaN is refused, unless another
/// program has stored that key.
pub fn encode(key_type: &KeyType, object: &Bound<'_, PyAny>, has: Has<'_>) -> Result<Vec<u8>> {
    let py = object.py();
    let mut key = any_key(key_type, object).map_err(|cause| {
        let cause = inspectable(py, cause);
        match cause.is_instance_of::<PyTypeError>(py) {
            true => PyTypeError::new_err(format!(
                "{object:?} is no key of type {key_type}: {}",
                cause.value(py)
            )),
            false => cause,
        }
    })?;
    let exact = key_type
        .encode(&key)
        .map_err(|error| match is_integer(key_type) {
            true => PyOverflowError::new_err(error.to_string()).into(),
            false => Failure::from(error),
        })?;
    let changed = make_plain(&mut key);
    if matches!(changed, Ok(false)) || has(&exact)? {
        return Ok(exact);
    }
    changed?;
    Ok(key_type.encode(&key)?)
}

/// The same for a lookup, in which an object that cannot be a key is simply absent.
pub fn encode_if_key(
    key_type: &KeyType,
    object: &Bound<'_, PyAny>,
    has: Has<'_>,
) -> Result<Option<Vec<u8>>> {
    let key = encode(key_type, object, has).map_err(PyErr::from);
    Ok(if_fits(object.py(), key)?)
}

pub fn decode(py: Python<'_>, key_type: &KeyType, bytes: &[u8]) -> PyResult<Py<PyAny>> {
    let unknown = || PyValueError::new_err(format!("the stored key {bytes:?} is no {key_type}"));
    object(py, key_type.decode(bytes).ok_or_else(unknown)?)
}

/// The stable ABI makes an integer of more than 64 bits by arithmetic, which is slow.
#[inline]
pub fn signed(py: Python<'_>, number: i128) -> PyResult<Py<PyAny>> {
    i64::try_from(number).map_or_else(|_| number.into_py_any(py), |small| small.into_py_any(py))
}

/// See [`signed`].
#[inline]
pub fn unsigned(py: Python<'_>, number: u128) -> PyResult<Py<PyAny>> {
    u64::try_from(number).map_or_else(|_| number.into_py_any(py), |small| small.into_py_any(py))
}

pub fn object(py: Python<'_>, key: AnyKey) -> PyResult<Py<PyAny>> {
    match key {
        AnyKey::Bool(key) => key.into_py_any(py),
        AnyKey::Unsigned(key) => unsigned(py, key),
        AnyKey::Signed(key) => signed(py, key),
        AnyKey::F32(key) => key.into_py_any(py),
        AnyKey::F64(key) => key.into_py_any(py),
        AnyKey::Str(key) => key.into_py_any(py),
        AnyKey::Bytes(key) => key.into_py_any(py),
        AnyKey::Ip(key) => key.into_py_any(py),
        AnyKey::Time(seconds, nanos) => {
            (i128::from(seconds) * NANOS + i128::from(nanos)).into_py_any(py)
        }
        AnyKey::Duration(key) => unsigned(py, key.as_nanos()),
        AnyKey::None => Ok(py.None()),
        AnyKey::Some(key) => (object(py, *key)?,).into_py_any(py),
        AnyKey::Uuid(key) => {
            let arguments = [("bytes", key)].into_py_dict(py)?;
            Ok(py
                .import("uuid")?
                .call_method("UUID", (), Some(&arguments))?
                .unbind())
        }
        AnyKey::Tuple(parts) => {
            let parts: PyResult<Vec<_>> = parts.into_iter().map(|part| object(py, part)).collect();
            PyTuple::new(py, parts?)?.into_py_any(py)
        }
        other => Err(PyTypeError::new_err(format!(
            "the key {other} has no type in Python"
        ))),
    }
}
