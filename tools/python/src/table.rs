//! The calls of a table that Python's own code builds on, and those that must be quick.

use std::ops::Bound::{self as Edge, Excluded, Included, Unbounded};
use std::sync::Arc;

use pyo3::exceptions::{PyIndexError, PyKeyError};
use pyo3::prelude::*;
use pyo3::types::PyIterator;
use rankstore::dynamic::{AnyTable, StoredKey};
use rankstore::{Value, View};

use crate::codec::{Codec, Values};
use crate::cuts::{self, Cut};
use crate::error::Result;
use crate::gil::Detached;
use crate::keys;
use crate::session::{Moment, Session, Target};
use crate::shutdown::protect_thread;
use crate::slice::{Slice, Stored, entry};
use crate::write_lock::{Limit, closed_in_transaction};

/// A long write takes up to so many pairs, or bytes, at a time, and looks for Ctrl-C between.
const CHUNK_PAIRS: usize = 8192;
const CHUNK_BYTES: usize = 8 << 20;

type Pair = (Vec<u8>, Vec<u8>);

/// Evaluates an expression on the stored table, with `$K` as its key type.
macro_rules! each {
    ($table:expr, $own:ident: $K:ident => $body:expr) => {
        match &*$table.stored {
            AnyTable::U32($own) => each!(@ $K = u32, $body),
            AnyTable::U64($own) => each!(@ $K = u64, $body),
            AnyTable::Bytes($own) => each!(@ $K = Vec<u8>, $body),
        }
    };
    (@ $K:ident = $key:ty, $body:expr) => {{
        #[allow(dead_code)]
        type $K = $key;
        $body
    }};
}

#[inline]
fn read<K: StoredKey, T>(
    target: Target<'_>,
    table: &rankstore::Table<K>,
    read: impl FnOnce(&View<K>) -> rankstore::Result<T>,
) -> rankstore::Result<T> {
    match target {
        Target::Latest => read(table),
        Target::Transaction(tx) => read(&tx.view(table)?),
        Target::Snapshot(snapshot) => read(&snapshot.view(table)?),
    }
}

fn range<'a, K: StoredKey>(start: &'a Cut, end: &'a Cut) -> (Edge<K::Ref<'a>>, Edge<K::Ref<'a>>) {
    let least = K::from_bytes(&[]);
    let start = match start {
        Cut::Before(key) => Included(K::from_bytes(key)),
        Cut::After(key) => Excluded(K::from_bytes(key)),
        Cut::End => return (Included(least), Excluded(least)),
    };
    let end = match end {
        Cut::Before(key) => Excluded(K::from_bytes(key)),
        Cut::After(key) => Included(K::from_bytes(key)),
        Cut::End => Unbounded,
    };
    (start, end)
}

#[pyclass(frozen, subclass, mapping, generic, module = "rankstore._native")]
pub struct Table {
    #[pyo3(get, name = "_session")]
    session: Session,
    stored: Detached<AnyTable>,
    codec: Arc<Codec>,
}

/// What a table is made from.
#[derive(FromPyObject)]
enum Origin<'py> {
    /// A name, a key type, a kind of values, and whether it is summed.
    Opening(Bound<'py, Session>, String, String, Bound<'py, PyAny>, bool),
    Snapshot(Bound<'py, Table>, Bound<'py, Moment>),
}

impl Table {
    #[inline]
    fn value_of(&self, py: Python<'_>, key: &[u8]) -> Result<Option<Value>> {
        self.session.read(py, |target| {
            each!(self, table: K => match target {
                Target::Transaction(tx) => tx.get(table, K::from_bytes(key)),
                _ => read(target, table, |view| view.get(K::from_bytes(key))),
            })
        })
    }

    fn has(&self, py: Python<'_>) -> impl Fn(&[u8]) -> Result<bool> {
        move |key| Ok(self.value_of(py, key)?.is_some())
    }

    fn key(&self, key: &Bound<'_, PyAny>) -> Result<Vec<u8>> {
        keys::encode(&self.codec.key_type, key, &self.has(key.py()))
    }

    fn key_if_any(&self, key: &Bound<'_, PyAny>) -> Result<Option<Vec<u8>>> {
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

    /// Gives a key a value or deletes it, and says whether it had one.
    fn put(&self, py: Python<'_>, key: &[u8], value: Option<&[u8]>) -> Result<bool> {
        let old = self.session.write_directly(py, |tx| {
            each!(self, table: K => match (tx, K::from_bytes(key), value) {
                (Some(tx), key, Some(value)) => tx.insert(table, key, value),
                (Some(tx), key, None) => tx.remove(table, key),
                (None, key, Some(value)) => table.insert(key, value),
                (None, key, None) => table.remove(key),
            })
        })?;
        Ok(old.is_some())
    }

    fn position(&self, key: &Bound<'_, PyAny>, is_after: bool) -> Result<u64> {
        let cut = self.cut(key, is_after)?;
        self.session.read(key.py(), |target| {
            each!(self, table: K => read(target, table, |view| view.count((Unbounded, range::<K>(&Cut::START, &cut).1))))
        })
    }

    fn cuts(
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
        fn of<K: StoredKey>(
            target: Target<'_>,
            table: &rankstore::Table<K>,
            start: &Cut,
            end: &Cut,
        ) -> rankstore::Result<rankstore::Slice<K>> {
            read(target, table, |view| view.slice(range::<K>(start, end)))
        }
        let stored = self.session.read(py, |target| match &*self.stored {
            AnyTable::U32(table) => of(target, table, &start, &end).map(Stored::U32),
            AnyTable::U64(table) => of(target, table, &start, &end).map(Stored::U64),
            AnyTable::Bytes(table) => of(target, table, &start, &end).map(Stored::Bytes),
        })?;
        Ok(Slice {
            stored: Detached::new(stored),
            codec: Arc::clone(&self.codec),
            pulse: self.session.pulse(py)?,
        })
    }

    /// Encodes the next few of `pairs`, and hands each to `take` before it asks for another. It is false
    /// if there were none.
    fn next_chunk(
        &self,
        pairs: &Bound<'_, PyIterator>,
        mut take: impl FnMut(Pair),
    ) -> Result<bool> {
        let (mut has_any, mut bytes) = (false, 0);
        for pair in pairs.clone().take(CHUNK_PAIRS) {
            let (key, value): (Bound<'_, PyAny>, Bound<'_, PyAny>) = pair?.extract()?;
            let pair = (self.key(&key)?, self.codec.encode(&value)?);
            (has_any, bytes) = (true, bytes + pair.0.len() + pair.1.len());
            take(pair);
            if bytes >= CHUNK_BYTES {
                break;
            }
        }
        pairs.py().check_signals()?;
        Ok(has_any)
    }
}

#[pymethods]
impl Table {
    #[new]
    fn new(py: Python<'_>, origin: Origin<'_>) -> Result<Self> {
        let (session, name, key_type, values, is_summed) = match origin {
            Origin::Opening(session, name, key_type, values, is_summed) => (
                session.get().clone(),
                name,
                key_type.parse()?,
                Values::new(&values)?,
                is_summed,
            ),
            Origin::Snapshot(table, moment) => {
                let Self {
                    session,
                    stored,
                    codec,
                } = table.get();
                return Ok(Self {
                    session: session.at(moment.get()),
                    stored: Detached::new(AnyTable::clone(stored)),
                    codec: Arc::clone(codec),
                });
            }
        };
        let stored = session.open(
            py,
            &name,
            |db| AnyTable::open(db, &name, &key_type, is_summed),
            |tx| AnyTable::open_in(tx, &name, &key_type, is_summed),
        )?;
        let codec = Arc::new(Codec {
            has_amounts: stored.info().is_summed && !matches!(values, Values::Int),
            table: name,
            key_type,
            values,
        });
        Ok(Self {
            session,
            stored,
            codec,
        })
    }

    /// The table's name.
    #[getter]
    fn name(&self) -> &str {
        &self.stored.info().name
    }

    /// The type of its keys, as Rust and the command name it.
    #[getter]
    fn key_type(&self) -> &str {
        &self.stored.info().key_type
    }

    fn __len__(&self, py: Python<'_>) -> Result<usize> {
        let len = (self.session).read(
            py,
            |target| each!(self, table: K => read(target, table, View::len)),
        )?;
        Ok(len as usize)
    }

    fn __contains__(&self, key: &Bound<'_, PyAny>) -> Result<bool> {
        Ok(self.find(key)?.is_some())
    }

    fn __getitem__(&self, key: &Bound<'_, PyAny>) -> PyResult<Py<PyAny>> {
        let (bytes, value) = self.find(key)?.ok_or_else(|| missing(key))?;
        self.codec.value(key.py(), &bytes, &value)
    }

    fn __setitem__(&self, key: &Bound<'_, PyAny>, value: &Bound<'_, PyAny>) -> Result<()> {
        let bytes = self.key(key)?;
        self.put(key.py(), &bytes, Some(&self.codec.encode(value)?))
            .map(drop)
    }

    fn __delitem__(&self, key: &Bound<'_, PyAny>) -> PyResult<()> {
        match self.key_if_any(key)? {
            Some(bytes) if self.put(key.py(), &bytes, None)? => Ok(()),
            _ => Err(missing(key)),
        }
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
        let values = self.session.read(py, |target| {
            each!(self, table: K => {
                let keys = encoded.iter().map(|key| K::from_bytes(key.as_deref().unwrap_or_default()));
                read(target, table, |view| view.get_many(&Vec::from_iter(keys)))
            })
        })?;
        let object = |(key, value): (Option<Vec<u8>>, Option<Value>)| match key.zip(value) {
            Some((key, value)) => Ok(py
                .check_signals()
                .and_then(|()| self.codec.value(py, &key, &value))?),
            None => Ok(default.clone_ref(py)),
        };
        encoded.into_iter().zip(values).map(object).collect()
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
        let found = self.session.read(py, |target| {
            each!(self, table: K => read(target, table, |view| match u64::try_from(index) {
                Ok(index) => Ok(view.select(index)?.map(entry)),
                Err(_) => Ok(view.iter()?.nth_back(!index as usize).transpose()?.map(entry)),
            }))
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

    fn _starting_with(&self, prefix: &Bound<'_, PyAny>) -> Result<Slice> {
        self.slice(
            prefix.py(),
            cuts::around_prefix(&self.codec.key_type, prefix)?,
        )
    }

    fn _remove_range(
        &self,
        py: Python<'_>,
        minimum: Option<&Bound<'_, PyAny>>,
        maximum: Option<&Bound<'_, PyAny>>,
        inclusive: (bool, bool),
    ) -> Result<u64> {
        let (start, end) = self.cuts(minimum, maximum, inclusive)?;
        (self.session).write(
            py,
            |tx| each!(self, table: K => tx.remove_range(table, range::<K>(&start, &end))),
        )
    }

    /// Writes pairs in the caller's transaction. The code that makes a pair reads all those before it.
    fn _insert_all(&self, py: Python<'_>, pairs: &Bound<'_, PyIterator>) -> Result<()> {
        let holder = self.session.lock().own_transaction(py)?;
        let holder = holder.ok_or_else(closed_in_transaction)?;
        each!(self, table: K => {
            let table = Arc::new(table.clone());
            let defer = |(key, value): Pair| {
                let table = Arc::clone(&table);
                holder.defer(py, Box::new(move |tx| tx.insert(&table, K::from_bytes(&key), value).map(drop)));
            };
            while self.next_chunk(pairs, defer)? {
                self.session.flush(py, &holder)?;
            }
        });
        Ok(())
    }

    /// Writes pairs whose keys ascend straight into a run, outside a transaction.
    fn _load(&self, py: Python<'_>, pairs: &Bound<'_, PyIterator>) -> Result<()> {
        let db = self.session.writable()?;
        self.session
            .lock()
            .exclusively(py, db, Limit::IdleTime, |pulse| {
                each!(self, table: K => {
                    let mut loader = Detached::new(pulse.release(py, || table.loader())?);
                    let mut chunk = Vec::new();
                    while self.next_chunk(pairs, |pair| {
                        pulse.beat();
                        chunk.push(pair);
                    })? {
                        pulse.release(py, || (chunk.drain(..))
                            .try_for_each(|(key, value)| loader.push(K::from_bytes(&key), value)))?;
                    }
                    self.session.db()?;
                    Ok(pulse.release(py, || loader.into_inner().finish().map(drop))?)
                })
            })
    }

    /// Makes the table one run with no dead entries, which is quickest to read.
    fn compact(&self, py: Python<'_>) -> Result<()> {
        self.session.writable()?;
        (self.session).unlocked(py, |_| each!(self, table: K => table.compact()))
    }

    /// Chooses whether values are packed from now on. The choice is stored.
    fn set_compression(&self, py: Python<'_>, compressed: bool) -> Result<()> {
        let db = self.session.writable()?;
        self.session
            .lock()
            .exclusively(py, db, Limit::IdleTime, |pulse| {
                Ok(pulse.release(
                    py,
                    || each!(self, table: K => table.set_compression(compressed)),
                )?)
            })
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
