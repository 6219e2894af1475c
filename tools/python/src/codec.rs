//! A table's entries as Python's objects.

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyException, PyValueError};
use pyo3::prelude::*;
use rankstore::Value;
use rankstore::dynamic::{KeyType, ValueType};
use rankstore::raw::KeyBytes;

use crate::error::inspectable;
use crate::{keys, values};

pub type Entry = (KeyBytes, Value);

pub struct Codec {
    pub table: String,
    pub key_type: KeyType,
    /// The type that values are read and written as, whether or not the table states it.
    pub value_type: ValueType,
}

impl Codec {
    pub fn key(&self, py: Python<'_>, key: &[u8]) -> PyResult<Py<PyAny>> {
        keys::decode(py, &self.key_type, key)
    }

    #[inline]
    pub fn value(&self, py: Python<'_>, key: &[u8], value: &[u8]) -> PyResult<Py<PyAny>> {
        values::decode(py, &self.value_type, value).or_else(|cause| {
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
