//! Python's objects as values, and back.

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyOverflowError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::pybacked::{PyBackedBytes, PyBackedStr};
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBytes, PyString, PyTuple};
use rankstore::dynamic::{AnyValue, ValueType, decimal_text};

use crate::error::inspectable;
use crate::keys::{if_fits, signed, unsigned};
use crate::shutdown::protect_thread;

/// The functions of `rankstore._values`.
#[derive(FromPyObject)]
pub struct Conversions {
    dump_json: Py<PyAny>,
    load_json: Py<PyAny>,
    parse_decimal: Py<PyAny>,
    exact_units: Py<PyAny>,
    units_to_reach: Py<PyAny>,
}

/// A database calls this as it opens, since nothing can be imported at exit.
pub fn conversions(py: Python<'_>) -> PyResult<&'static Conversions> {
    static CONVERSIONS: PyOnceLock<Conversions> = PyOnceLock::new();
    CONVERSIONS.get_or_try_init(py, || py.import("rankstore._values")?.extract())
}

/// A value that is taken from an object. It keeps the strings that an [`AnyValue`] borrows.
enum Taken {
    Plain(AnyValue<'static>),
    Bytes(PyBackedBytes),
    Str(PyBackedStr),
    Json(PyBackedStr),
    Tuple(Vec<Taken>),
}

impl Taken {
    fn new(value_type: &ValueType, object: &Bound<'_, PyAny>) -> PyResult<Self> {
        let py = object.py();
        Ok(match value_type {
            ValueType::Bytes | ValueType::Named(_) => Self::Bytes(object.extract()?),
            ValueType::Str => Self::Str(object.extract()?),
            ValueType::Json => {
                let text = conversions(py)?.dump_json.call1(py, (object,))?;
                Self::Json(text.extract(py)?)
            }
            ValueType::Tuple(types) => {
                let parts = types.iter().zip(tuple_of(types.len(), object)?);
                let parts = parts.map(|(own, part)| Self::new(own, &part));
                Self::Tuple(parts.collect::<PyResult<_>>()?)
            }
            _ => Self::Plain(plain(value_type, object)?),
        })
    }

    fn as_value(&self) -> AnyValue<'_> {
        match self {
            Self::Plain(value) => value.clone(),
            Self::Bytes(bytes) => AnyValue::Bytes(bytes),
            Self::Str(text) => AnyValue::Str(text),
            Self::Json(text) => AnyValue::Json(text),
            Self::Tuple(parts) => AnyValue::Tuple(parts.iter().map(Self::as_value).collect()),
        }
    }
}

fn tuple_of<'a, 'py>(
    len: usize,
    object: &'a Bound<'py, PyAny>,
) -> PyResult<&'a Bound<'py, PyTuple>> {
    let parts = object.cast::<PyTuple>().ok();
    (parts.filter(|parts| parts.len() == len))
        .ok_or_else(|| PyTypeError::new_err(format!("it is no tuple of {len} parts")))
}

/// A value of a type that has no strings.
fn plain(value_type: &ValueType, object: &Bound<'_, PyAny>) -> PyResult<AnyValue<'static>> {
    let py = object.py();
    Ok(match *value_type {
        ValueType::Unit if object.is_none() => AnyValue::Unit,
        ValueType::Unit => return Err(PyTypeError::new_err("it is not None")),
        ValueType::Bool => AnyValue::Bool(object.extract()?),
        ValueType::F32 => match object.extract::<f64>()? {
            number if number.is_finite() && (number as f32).is_infinite() => {
                return Err(out_of_range(value_type));
            }
            number => AnyValue::F32(number as f32),
        },
        ValueType::F64 => AnyValue::F64(object.extract()?),
        ValueType::Decimal(scale) => {
            let units = conversions(py)?.exact_units.call1(py, (object, scale))?;
            AnyValue::Decimal(units.extract(py)?, scale)
        }
        ValueType::Deadline => AnyValue::Deadline(object.extract()?),
        _ => match if_fits(py, object.extract::<i64>())? {
            Some(number) => AnyValue::Signed(number.into()),
            None if !object.hasattr("__index__")? => {
                return Err(PyTypeError::new_err("it is no integer"));
            }
            None => {
                let whole = object.call_method0("__index__")?;
                (whole.extract().map(AnyValue::Signed))
                    .or_else(|_| whole.extract().map(AnyValue::Unsigned))
                    .map_err(|_: PyErr| out_of_range(value_type))?
            }
        },
    })
}

fn out_of_range(value_type: &ValueType) -> PyErr {
    PyOverflowError::new_err(format!(
        "a number is out of the range of the value type {value_type}"
    ))
}

/// The two parts of a pair that starts with an amount. They lie back to back, the first in 8 bytes, so
/// the values of a summed table are converted with no list of parts.
#[inline]
fn amount_and_rest(value_type: &ValueType) -> Option<(&ValueType, &ValueType)> {
    let ValueType::Tuple(parts) = value_type else {
        return None;
    };
    match &parts[..] {
        [amount @ (ValueType::I64 | ValueType::Decimal(_)), rest] => Some((amount, rest)),
        _ => None,
    }
}

fn append(value_type: &ValueType, object: &Bound<'_, PyAny>, out: &mut Vec<u8>) -> PyResult<()> {
    if let Some((amount, rest)) = amount_and_rest(value_type) {
        let pair = tuple_of(2, object)?;
        append(amount, &pair.get_item(0)?, out)?;
        return append(rest, &pair.get_item(1)?, out);
    }
    // What was taken has the type's shape, so only the size of an integer can be refused.
    (value_type.encode(&Taken::new(value_type, object)?.as_value(), out))
        .map_err(|_| out_of_range(value_type))
}

pub fn encode(value_type: &ValueType, object: &Bound<'_, PyAny>) -> PyResult<Vec<u8>> {
    protect_thread();
    let (py, mut out) = (object.py(), Vec::new());
    match append(value_type, object, &mut out).map_err(|cause| inspectable(py, cause)) {
        Ok(()) => Ok(out),
        Err(cause) if cause.is_instance_of::<PyTypeError>(py) => {
            Err(PyTypeError::new_err(format!(
                "the table's values are {value_type}, and this {} is none: {}",
                object.get_type().name()?,
                cause.value(py)
            )))
        }
        Err(cause) => Err(cause),
    }
}

#[inline]
pub fn decode(py: Python<'_>, value_type: &ValueType, bytes: &[u8]) -> PyResult<Py<PyAny>> {
    match value_type {
        ValueType::Bytes => PyBytes::new(py, bytes).into_py_any(py),
        // Python checks the UTF-8, so the library need not.
        ValueType::Str => PyString::from_bytes(py, bytes)?.into_py_any(py),
        _ => match amount_and_rest(value_type).zip(bytes.split_at_checked(size_of::<i64>())) {
            Some((types, parts)) => {
                (decode(py, types.0, parts.0)?, decode(py, types.1, parts.1)?).into_py_any(py)
            }
            None => match value_type.decode(bytes) {
                Ok(value) => object(py, value),
                Err(cause) => Err(PyValueError::new_err(cause.to_string())),
            },
        },
    }
}

fn object(py: Python<'_>, value: AnyValue<'_>) -> PyResult<Py<PyAny>> {
    match value {
        AnyValue::Bytes(bytes) => PyBytes::new(py, bytes).into_py_any(py),
        AnyValue::Str(text) => text.into_py_any(py),
        AnyValue::Json(text) => conversions(py)?.load_json.call1(py, (text,)),
        AnyValue::Unit => Ok(py.None()),
        AnyValue::Bool(value) => value.into_py_any(py),
        AnyValue::Unsigned(number) => unsigned(py, number),
        AnyValue::Signed(number) => signed(py, number),
        AnyValue::F32(number) => number.into_py_any(py),
        AnyValue::F64(number) => number.into_py_any(py),
        AnyValue::Decimal(units, scale) => decimal(py, units.into(), scale),
        AnyValue::Deadline(nanos) => nanos.into_py_any(py),
        AnyValue::Tuple(parts) => {
            let parts: PyResult<Vec<_>> = parts.into_iter().map(|part| object(py, part)).collect();
            PyTuple::new(py, parts?)?.into_py_any(py)
        }
        other => Err(PyTypeError::new_err(format!(
            "the value {other:?} has no type in Python"
        ))),
    }
}

fn decimal(py: Python<'_>, units: i128, scale: u8) -> PyResult<Py<PyAny>> {
    (conversions(py)?.parse_decimal).call1(py, (decimal_text(units, scale),))
}

/// A sum of so many `units`, as the amounts of this type are.
pub fn sum(py: Python<'_>, value_type: &ValueType, units: i128) -> PyResult<Py<PyAny>> {
    match value_type.parts().first() {
        Some(&ValueType::Decimal(scale)) => decimal(py, units, scale),
        _ => signed(py, units),
    }
}

/// The fewest units of this type's amounts that add up to `total` or more.
pub fn units_to_reach(value_type: &ValueType, total: &Bound<'_, PyAny>) -> PyResult<i128> {
    protect_thread();
    let py = total.py();
    match value_type.parts().first() {
        Some(&ValueType::Decimal(scale)) => (conversions(py)?.units_to_reach)
            .call1(py, (total, scale))?
            .extract(py),
        _ => total.extract(),
    }
}
