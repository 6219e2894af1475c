//! A range of a table at one moment.

use std::sync::Arc;

use pyo3::prelude::*;
use rankstore::Value;
use rankstore::dynamic::StoredKey;

use crate::codec::{Codec, Entry};
use crate::entries::{Entries, between};
use crate::error::Result;
use crate::gil::Detached;
use crate::pulse::Pulse;

pub enum Stored {
    U32(rankstore::Slice<u32>),
    U64(rankstore::Slice<u64>),
    Bytes(rankstore::Slice<Vec<u8>>),
}

macro_rules! each {
    ($slice:expr, $own:ident => $body:expr) => {
        match &*$slice.stored {
            Stored::U32($own) => $body,
            Stored::U64($own) => $body,
            Stored::Bytes($own) => $body,
        }
    };
}

pub fn entry<K: StoredKey>((key, value): (K, Value)) -> Entry {
    (key.into_bytes(), value)
}

#[pyclass(frozen, module = "rankstore._native")]
pub struct Slice {
    pub stored: Detached<Stored>,
    pub codec: Arc<Codec>,
    /// That of the transaction which it was made in.
    pub pulse: Pulse,
}

impl Slice {
    fn key_of(
        &self,
        py: Python<'_>,
        find: impl FnOnce() -> rankstore::Result<Option<Entry>> + Send,
    ) -> Result<Option<Py<PyAny>>> {
        Ok(self
            .pulse
            .release(py, find)?
            .map(|(key, _)| self.codec.key(py, &key))
            .transpose()?)
    }
}

#[pymethods]
impl Slice {
    fn __len__(&self) -> usize {
        each!(self, slice => slice.len()) as usize
    }

    /// How many keys of the table come before it.
    fn start(&self) -> u64 {
        each!(self, slice => slice.indexes().start)
    }

    fn select(&self, py: Python<'_>, index: u64) -> Result<Option<Py<PyAny>>> {
        self.key_of(py, || {
            Ok(each!(self, slice => slice.select(index)?.map(entry)))
        })
    }

    fn quantile(&self, py: Python<'_>, share: f64) -> Result<Option<Py<PyAny>>> {
        self.key_of(py, || {
            Ok(each!(self, slice => slice.quantile(share)?.map(entry)))
        })
    }

    fn select_by_sum(&self, py: Python<'_>, total: i128) -> Result<Option<Py<PyAny>>> {
        self.key_of(py, || {
            Ok(each!(self, slice => slice.select_by_sum(total)?.map(entry)))
        })
    }

    fn sum(&self, py: Python<'_>) -> Result<i128> {
        Ok(self
            .pulse
            .release(py, || each!(self, slice => slice.sum()))?)
    }

    fn keys(&self, start: usize, stop: usize, reverse: bool) -> Entries {
        let codec = Arc::clone(&self.codec);
        each!(self, slice => Entries::new(
            self.pulse.clone(),
            between(slice.iter().keys(), start, stop, reverse),
            move |py, key| codec.key(py, &StoredKey::into_bytes(key)),
        ))
    }

    fn items(&self, start: usize, stop: usize, reverse: bool) -> Entries {
        let codec = Arc::clone(&self.codec);
        each!(self, slice => Entries::new(
            self.pulse.clone(),
            between(slice.iter(), start, stop, reverse),
            move |py, found| codec.item(py, &entry(found)),
        ))
    }
}
