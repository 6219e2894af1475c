//! A table's entries as Python's objects, and back.

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyException, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyBytes, PyString};
use rankstore::Value;
use rankstore::dynamic::KeyType;

use crate::error::inspectable;
use crate::keys;

/// A key, by the bytes that it sorts as, and its value.
pub type Entry = (Vec<u8>, Value);

pub enum Values {
    Bytes,
    Str,
    Int,
    Float,
    /// The functions to text and from it.
    Json(Py<PyAny>, Py<PyAny>),
}

pub struct Codec {
    pub table: String,
    pub key_type: KeyType,
    pub values: Values,
    /// Whether each value comes in a pair after its amount.
    pub has_amounts: bool,
}

impl Values {
    /// `kind` is the name of a type, or the two functions for JSON.
    pub fn new(kind: &Bound<'_, PyAny>) -> PyResult<Self> {
        Ok(match kind.extract::<&str>() {
            Ok("bytes") => Self::Bytes,
            Ok("str") => Self::Str,
            Ok("int") => Self::Int,
            Ok("float") => Self::Float,
            _ => kind
                .extract()
                .map(|(dumps, loads)| Self::Json(dumps, loads))?,
        })
    }

    fn encode(&self, value: &Bound<'_, PyAny>, out: &mut Vec<u8>) -> PyResult<()> {
        match self {
            Self::Bytes => {
                let misfit = |_| {
                    PyTypeError::new_err(format!(
                        "the table's values are bytes, not {}",
                        value.get_type()
                    ))
                };
                out.extend_from_slice(&value.extract::<PyBackedBytes>().map_err(misfit)?);
            }
            Self::Str => out.extend_from_slice(value.extract::<&str>()?.as_bytes()),
            Self::Int => out.extend(value.extract::<i64>()?.to_le_bytes()),
            Self::Float => out.extend(value.extract::<f64>()?.to_le_bytes()),
            Self::Json(dumps, _) => {
                Self::Str.encode(&dumps.bind(value.py()).call1((value,))?, out)?
            }
        }
        Ok(())
    }

    #[inline]
    fn decode(&self, py: Python<'_>, bytes: &[u8]) -> PyResult<Py<PyAny>> {
        let number = || {
            let misfit = |_| {
                PyValueError::new_err(format!("it has {} bytes, and a number has 8", bytes.len()))
            };
            bytes.try_into().map_err(misfit)
        };
        match self {
            Self::Bytes => PyBytes::new(py, bytes).into_py_any(py),
            Self::Str => PyString::from_bytes(py, bytes)?.into_py_any(py),
            Self::Int => i64::from_le_bytes(number()?).into_py_any(py),
            Self::Float => f64::from_le_bytes(number()?).into_py_any(py),
            Self::Json(_, loads) => loads.call1(py, (Self::Str.decode(py, bytes)?,)),
        }
    }
}

impl Codec {
    pub fn encode(&self, value: &Bound<'_, PyAny>) -> PyResult<Vec<u8>> {
        let mut out = Vec::new();
        if self.has_amounts {
            let misfit = |_| {
                PyTypeError::new_err(
                    "a summed table takes (amount, value), unless it has value=int",
                )
            };
            let (amount, value) = value.extract().map_err(misfit)?;
            Values::Int.encode(&amount, &mut out)?;
            self.values.encode(&value, &mut out)?;
        } else {
            self.values.encode(value, &mut out)?;
        }
        Ok(out)
    }

    pub fn key(&self, py: Python<'_>, key: &[u8]) -> PyResult<Py<PyAny>> {
        keys::decode(py, &self.key_type, key)
    }

    #[inline]
    pub fn value(&self, py: Python<'_>, key: &[u8], value: &[u8]) -> PyResult<Py<PyAny>> {
        let decoded = match value
            .split_at_checked(size_of::<i64>())
            .filter(|_| self.has_amounts)
        {
            Some((amount, rest)) => (self.values.decode(py, rest))
                .and_then(|rest| (Values::Int.decode(py, amount)?, rest).into_py_any(py)),
            None => self.values.decode(py, value),
        };
        decoded.or_else(|cause| {
            let cause = inspectable(py, cause);
            if !cause.is_instance_of::<PyException>(py) {
                return Err(cause);
            }
            let (table, key) = (&self.table, self.key(py, key)?.into_bound(py));
            let message = format!(
                "in table {table:?}, the value of key {key:?} does not decode: {}",
                cause.value(py)
            );
            Err(PyValueError::new_err(message))
        })
    }

    pub fn item(&self, py: Python<'_>, (key, value): &Entry) -> PyResult<Py<PyAny>> {
        (self.key(py, key)?, self.value(py, key, value)?).into_py_any(py)
    }
}
