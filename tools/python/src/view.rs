//! The reads of a table or of a secondary index: those that Python's own code builds on, and those that
//! must be quick.

use std::sync::Arc;

use pyo3::exceptions::{PyIndexError, PyKeyError};
use pyo3::prelude::*;
use rankstore::{Db, TableInfo, Value, raw};

use crate::codec::Codec;
use crate::cuts::{self, Cut};
use crate::error::Result;
use crate::gil::Detached;
use crate::keys;
use crate::per_process::PerProcess;
use crate::session::{Moment, Session, Target};
use crate::shutdown::protect_thread;
use crate::slice::Slice;

#[pyclass(frozen, subclass, mapping, generic, module = "rankstore._native")]
pub struct View {
    #[pyo3(get, name = "_session")]
    pub session: Session,
    pub stored: PerProcess<Detached<raw::View>>,
    pub codec: Arc<Codec>,
}

/// The table that is called as `old` is in another opening, if it still has the same types.
pub fn table_again(db: &Db, old: &TableInfo) -> rankstore::Result<raw::Table> {
    db.existing_table::<raw::KeyBytes>(&old.name)?;
    db.raw_table(&old.name, &old.schema())
}

impl View {
    #[inline]
    fn stored(&self) -> Result<&raw::View> {
        let own = self.session.own(&self.stored, |db, old| {
            Ok(Detached::new(match old.info().owner_and_index() {
                (owner, index) if old.info().is_index => {
                    db.existing_table::<raw::KeyBytes>(owner)?.index(index)?
                }
                _ => raw::View::clone(&*table_again(db, old.info())?),
            }))
        });
        Ok(own?)
    }

    #[inline]
    pub fn read<T: Send>(
        &self,
        py: Python<'_>,
        read: impl FnOnce(&raw::View) -> rankstore::Result<T> + Send,
    ) -> Result<T> {
        let stored = self.stored()?;
        (self.session).read(py, |target| target.read(stored, read))
    }

    #[inline]
    fn value_of(&self, py: Python<'_>, key: &[u8]) -> Result<Option<Value>> {
        let stored = self.stored()?;
        self.session.read(py, |target| match target {
            Target::Transaction(tx) => tx.get(stored, key),
            _ => target.read(stored, |view| view.get(key)),
        })
    }

    fn has(&self, py: Python<'_>) -> impl Fn(&[u8]) -> Result<bool> {
        move |key| Ok(self.value_of(py, key)?.is_some())
    }

    pub fn key(&self, key: &Bound<'_, PyAny>) -> Result<Vec<u8>> {
        keys::encode(&self.codec.key_type, key, &self.has(key.py()))
    }

    pub fn key_if_any(&self, key: &Bound<'_, PyAny>) -> Result<Option<Vec<u8>>> {
        keys::encode_if_key(&self.codec.key_type, key, &self.has(key.py()))
    }

    fn cut(&self, key: &Bound<'_, PyAny>, is_after: bool) -> Result<Cut> {
        cuts::cut(&self.codec.key_type, key, is_after, &self.has(key.py()))
    }

    #[inline]
    fn find(&self, key: &Bound<'_, PyAny>) -> Result<Option<(Vec<u8>, Value)>> {
        let Some(bytes) = self.key_if_any(key)? else {
            return self.session.db().map(|_| None);
        };
        Ok(self.value_of(key.py(), &bytes)?.map(|value| (bytes, value)))
    }

    fn position(&self, key: &Bound<'_, PyAny>, is_after: bool) -> Result<u64> {
        let cut = self.cut(key, is_after)?;
        self.read(key.py(), |view| view.count(cuts::range(&Cut::START, &cut)))
    }

    pub fn cuts(
        &self,
        minimum: Option<&Bound<'_, PyAny>>,
        maximum: Option<&Bound<'_, PyAny>>,
        inclusive: (bool, bool),
    ) -> Result<(Cut, Cut)> {
        let cut = |key, is_after| self.cut(key, is_after);
        Ok((
            minimum.map_or(Ok(Cut::START), |key| cut(key, !inclusive.0))?,
            maximum.map_or(Ok(Cut::End), |key| cut(key, inclusive.1))?,
        ))
    }

    fn slice(&self, py: Python<'_>, (start, end): (Cut, Cut)) -> Result<Slice> {
        let stored = self.read(py, |view| view.slice(cuts::range(&start, &end)))?;
        Ok(Slice {
            stored: Detached::new(stored),
            codec: Arc::clone(&self.codec),
            pulse: self.session.pulse(py)?,
        })
    }
}

#[pymethods]
impl View {
    /// The reads of `source` as an object of a subclass, at `moment` if one is given.
    #[new]
    #[pyo3(signature = (source, moment = None))]
    pub fn new(source: &Self, moment: Option<&Moment>) -> Result<Self> {
        let session = &source.session;
        Ok(Self {
            session: moment.map_or_else(|| session.clone(), |moment| session.at(moment)),
            stored: PerProcess::new(Detached::new(source.stored()?.clone())),
            codec: Arc::clone(&source.codec),
        })
    }

    /// The name of its table, that of its index if it is one, and the type that it reads values as.
    #[getter]
    fn _origin(&self) -> (&str, Option<&str>, String) {
        let (info, read_as) = (
            self.stored.latest().info(),
            self.codec.value_type.to_string(),
        );
        match info.owner_and_index() {
            (owner, index) if info.is_index => (owner, Some(index), read_as),
            _ => (&info.name, None, read_as),
        }
    }

    /// The table's name. That of a secondary index is `TABLE/INDEX`.
    #[getter]
    pub fn name(&self) -> &str {
        self.stored.latest().name()
    }

    /// The type of its keys, as Rust and the command name it.
    #[getter]
    fn key_type(&self) -> &str {
        &self.stored.latest().info().key_type
    }

    fn __len__(&self, py: Python<'_>) -> Result<usize> {
        Ok(self.read(py, raw::View::len)? as usize)
    }

    fn __contains__(&self, key: &Bound<'_, PyAny>) -> Result<bool> {
        Ok(self.find(key)?.is_some())
    }

    fn __getitem__(&self, key: &Bound<'_, PyAny>) -> PyResult<Py<PyAny>> {
        let (bytes, value) = self.find(key)?.ok_or_else(|| missing(key))?;
        self.codec.value(key.py(), &bytes, &value)
    }

    /// The value of each key, or `default`, all from one state of the table.
    fn _get_many(&self, wanted: &Bound<'_, PyAny>, default: Py<PyAny>) -> Result<Vec<Py<PyAny>>> {
        protect_thread();
        let py = wanted.py();
        let encoded = (wanted.try_iter()?).map(|key| {
            py.check_signals()
                .map_err(Into::into)
                .and_then(|()| self.key_if_any(&key?))
        });
        let encoded = encoded.collect::<Result<Vec<_>>>()?;
        let values = self.read(py, |view| {
            let mut keys = Vec::with_capacity(encoded.len());
            keys.extend(encoded.iter().flatten());
            view.get_many(&keys)
        })?;
        let mut values = values.into_iter();
        let object = |key: Option<Vec<u8>>| match key.and_then(|key| Some((key, values.next()??))) {
            Some((key, value)) => Ok(py
                .check_signals()
                .and_then(|()| self.codec.value(py, &key, &value))?),
            None => Ok(default.clone_ref(py)),
        };
        encoded.into_iter().map(object).collect()
    }

    /// How many keys are less than `key`.
    fn bisect_left(&self, key: &Bound<'_, PyAny>) -> Result<u64> {
        self.position(key, false)
    }

    /// How many keys are less than or equal to `key`.
    fn bisect_right(&self, key: &Bound<'_, PyAny>) -> Result<u64> {
        self.position(key, true)
    }

    /// The key and value at `index` in key order. A negative index counts from the end.
    #[pyo3(signature = (index = -1), text_signature = "($self, index=-1)")]
    fn peekitem(
        &self,
        py: Python<'_>,
        #[pyo3(from_py_with = index_of)] index: i64,
    ) -> PyResult<Py<PyAny>> {
        let found = self.read(py, |view| match u64::try_from(index) {
            Ok(index) => view.select(index),
            Err(_) => view.iter()?.nth_back(!index as usize).transpose(),
        })?;
        self.codec.item(
            py,
            &found.ok_or_else(|| PyIndexError::new_err("table index out of range"))?,
        )
    }

    fn _between(
        &self,
        py: Python<'_>,
        minimum: Option<&Bound<'_, PyAny>>,
        maximum: Option<&Bound<'_, PyAny>>,
        inclusive: (bool, bool),
    ) -> Result<Slice> {
        self.slice(py, self.cuts(minimum, maximum, inclusive)?)
    }

    /// How many keys come before `key`, if it is there.
    fn _index(&self, key: &Bound<'_, PyAny>) -> Result<Option<u64>> {
        let Some(bytes) = self.key_if_any(key)? else {
            return self.session.db().map(|_| None);
        };
        self.read(key.py(), |view| {
            let own = view.slice(&bytes[..]..=&bytes[..])?;
            Ok(own.indexes().next())
        })
    }

    fn _starting_with(&self, prefix: &Bound<'_, PyAny>) -> Result<Slice> {
        self.slice(
            prefix.py(),
            cuts::around_prefix(&self.codec.key_type, prefix)?,
        )
    }
}

/// An index may be any object with `__index__`, which is Python code.
fn index_of(index: &Bound<'_, PyAny>) -> PyResult<i64> {
    protect_thread();
    index.extract()
}

/// A tuple must be wrapped, or it would be taken for the exception's arguments.
pub fn missing(key: &Bound<'_, PyAny>) -> PyErr {
    PyKeyError::new_err((key.clone().unbind(),))
}
