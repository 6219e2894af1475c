//! The change feed, and applying it to a copy.

use std::io::{self, Read};
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::time::Duration;

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use rankstore::feed::{self, Event};
use rankstore::raw::KeyBytes;
use rankstore::watch::Change;
use rankstore::{Db, TableInfo};
use rankstore_storage::sync::Mutex;

use crate::codec::Codec;
use crate::entries::Entries;
use crate::error::Result;
use crate::gil::{self, Detached};
use crate::pulse::Pulse;
use crate::session::Session;
use crate::write_lock::Limit;

/// So many commits are applied between two looks for Ctrl-C.
const CHUNK_COMMITS: usize = 4096;

#[pyclass(frozen, module = "rankstore._native")]
pub struct Feed(Detached<Mutex<feed::Feed>>);

#[pyclass(frozen, module = "rankstore._native")]
pub struct Commit(Detached<feed::Commit>);

/// Lets `call` write to the database, as no part of any transaction.
fn apply<T: Send>(
    py: Python<'_>,
    session: &Session,
    call: impl FnOnce(&Db) -> rankstore::Result<T> + Send,
) -> Result<T> {
    let db = session.writable()?;
    (session.lock()).exclusively(py, Some(db), Limit::IdleTime, |pulse| {
        Ok(pulse.release(py, || call(db))?)
    })
}

#[pymethods]
impl Feed {
    #[new]
    fn new(py: Python<'_>, session: &Session, since: u64) -> Result<Self> {
        Ok(Self(Detached::new(
            session.unlocked(py, |db| db.changes(since))?.into(),
        )))
    }

    fn wait(&self, py: Python<'_>, timeout: Duration) -> Result<bool> {
        Ok(gil::release(py, || self.0.lock().wait(timeout))?)
    }

    fn take(&self, py: Python<'_>) -> Result<Option<Commit>> {
        let commit = gil::release(py, || self.0.lock().next()).transpose()?;
        Ok(commit.map(|commit| Commit(Detached::new(commit))))
    }

    /// Applies some of the commits that it has.
    fn apply_to(&self, py: Python<'_>, copy: &Session) -> Result<u64> {
        apply(py, copy, |db| {
            db.apply(self.0.lock().by_ref().take(CHUNK_COMMITS))
        })
    }

    /// Applies the stream that calls of `read` give.
    #[staticmethod]
    fn apply_stream(py: Python<'_>, copy: &Session, read: Py<PyAny>) -> Result<u64> {
        let mut stream = Stream {
            read,
            failure: None,
        };
        let applied = apply(py, copy, |db| db.apply_from(&mut stream));
        stream
            .failure
            .map_or(applied, |failure| Err(failure.into()))
    }
}

struct Stream {
    read: Py<PyAny>,
    /// What it has raised.
    failure: Option<PyErr>,
}

impl Read for Stream {
    fn read(&mut self, mut buffer: &mut [u8]) -> io::Result<usize> {
        let read = Python::attach(|py| {
            py.check_signals()?;
            let bytes = self.read.call1(py, (buffer.len(),))?;
            let bytes = bytes.extract::<&[u8]>(py)?;
            Ok(io::Write::write_all(&mut buffer, bytes).map(|()| bytes.len())?)
        });
        read.map_err(|failure: PyErr| {
            self.failure = Some(failure);
            io::ErrorKind::Other.into()
        })
    }
}

#[pymethods]
impl Commit {
    #[getter]
    fn number(&self) -> u64 {
        self.0.number()
    }

    /// The fields of a `Change` for each event, but for those of the tables that hold indexes.
    fn changes(&self) -> Entries {
        let is_shown = |event: &rankstore::Result<Event>| match event {
            Ok(Event::Created(info) | Event::Dropped(info) | Event::Altered(_, info)) => {
                !info.is_index
            }
            Ok(Event::Compression(info, _) | Event::Write(info, _)) => !info.is_index,
            other => other.is_err(),
        };
        Entries::new(
            Pulse::default(),
            self.0.events().filter(is_shown),
            event_fields,
        )
    }

    fn pieces(&self) -> Entries {
        let pieces = self.0.pieces().map(|piece| Ok(piece?.to_bytes()));
        Entries::new(Pulse::default(), pieces, |py, bytes| {
            PyBytes::new(py, &bytes).into_py_any(py)
        })
        .one_at_a_time()
    }

    fn apply_to(&self, py: Python<'_>, copy: &Session) -> Result<u64> {
        apply(py, copy, |db| db.apply([self.0.clone()]))
    }
}

fn event_fields(py: Python<'_>, event: Event) -> PyResult<Py<PyAny>> {
    let codec = |info: &TableInfo| Codec {
        table: info.name.clone(),
        key_type: info.schema().key_type,
        value_type: info.value_type.clone(),
    };
    match event {
        Event::Write(info, change) => change_fields(py, &codec(&info), change),
        Event::Created(info) => ("create", &info.name).into_py_any(py),
        Event::Dropped(info) => ("drop", &info.name).into_py_any(py),
        Event::Altered(old, new) => ("alter", &old.name, py.None(), &new.name).into_py_any(py),
        Event::Compression(info, is_on) => {
            ("compress", &info.name, py.None(), is_on).into_py_any(py)
        }
        _ => Ok(py.None()),
    }
}

pub fn change_fields(
    py: Python<'_>,
    codec: &Codec,
    change: Change<KeyBytes>,
) -> PyResult<Py<PyAny>> {
    let table = &codec.table;
    match change {
        Change::Insert(key, value) => (
            "put",
            table,
            codec.key(py, &key)?,
            codec.value(py, &key, &value)?,
        )
            .into_py_any(py),
        Change::Remove(key) => ("delete", table, codec.key(py, &key)?).into_py_any(py),
        Change::RemoveRange(start, end) => {
            let inclusive = (!matches!(start, Excluded(_)), !matches!(end, Excluded(_)));
            let [start, end] = [start, end].map(|bound| match bound {
                Included(key) | Excluded(key) => codec.key(py, &key),
                Unbounded => Ok(py.None()),
            });
            ("delete_range", table, (start?, end?, inclusive)).into_py_any(py)
        }
    }
}
