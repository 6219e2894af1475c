//! A range of a table or of a secondary index at one moment.

use std::sync::Arc;

use pyo3::exceptions::{PyIndexError, PyValueError};
use pyo3::prelude::*;
use rankstore::raw;

use crate::codec::{Codec, Entry};
use crate::entries::{Entries, between};
use crate::error::Result;
use crate::gil::Detached;
use crate::pulse::Pulse;
use crate::values;

#[pyclass(frozen, module = "rankstore._native")]
pub struct Slice {
    pub stored: Detached<raw::Slice>,
    pub codec: Arc<Codec>,
    /// That of the transaction which it was made in.
    pub pulse: Pulse,
}

impl Slice {
    fn key_of(
        &self,
        py: Python<'_>,
        find: impl FnOnce(&raw::Slice) -> rankstore::Result<Option<Entry>> + Send,
        otherwise: impl FnOnce() -> PyErr,
    ) -> Result<Py<PyAny>> {
        let found = self.pulse.release(py, || find(&self.stored))?;
        Ok(self.codec.key(py, &found.ok_or_else(otherwise)?.0)?)
    }
}

#[pymethods]
impl Slice {
    fn __len__(&self) -> usize {
        self.stored.len() as usize
    }

    fn select(&self, py: Python<'_>, index: u64) -> Result<Py<PyAny>> {
        let otherwise = || PyIndexError::new_err("range index out of range");
        self.key_of(py, |slice| slice.select(index), otherwise)
    }

    fn quantile(&self, py: Python<'_>, share: f64) -> Result<Py<PyAny>> {
        let otherwise = || PyValueError::new_err("there are no keys");
        self.key_of(py, |slice| slice.quantile(share), otherwise)
    }

    fn select_by_sum(&self, total: &Bound<'_, PyAny>) -> Result<Py<PyAny>> {
        let units = values::units_to_reach(&self.codec.value_type, total)?;
        let otherwise = || PyValueError::new_err(format!("the amounts do not reach {total}"));
        self.key_of(total.py(), |slice| slice.select_by_sum(units), otherwise)
    }

    fn sum(&self, py: Python<'_>) -> Result<Py<PyAny>> {
        let units = self.pulse.release(py, || self.stored.sum())?;
        Ok(values::sum(py, &self.codec.value_type, units)?)
    }

    fn keys(&self, start: usize, stop: usize, reverse: bool) -> Entries {
        let codec = Arc::clone(&self.codec);
        Entries::new(
            self.pulse.clone(),
            between(self.stored.iter().keys(), start, stop, reverse),
            move |py, key| codec.key(py, &key),
        )
    }

    fn items(&self, start: usize, stop: usize, reverse: bool) -> Entries {
        let codec = Arc::clone(&self.codec);
        Entries::new(
            self.pulse.clone(),
            between(self.stored.iter(), start, stop, reverse),
            move |py, entry| codec.item(py, &entry),
        )
    }
}
