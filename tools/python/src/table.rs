//! What a table adds to its reads: opening, writes and secondary indexes.

use std::collections::BTreeMap;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyIterator;
use rankstore::dynamic::KeyType;
use rankstore::raw::{self, KeyBytes, Schema};
use rankstore::{IndexInfo, IndexOn};

use crate::codec::Codec;
use crate::error::Result;
use crate::gil::Detached;
use crate::per_process::PerProcess;
use crate::session::{Moment, Session, Target};
use crate::view::{View, missing, table_again};
use crate::watcher::Watcher;
use crate::write_lock::{Limit, closed_in_transaction};
use crate::{cuts, values};

/// A long write takes up to so many pairs, or bytes, at a time, and looks for Ctrl-C between.
const CHUNK_PAIRS: usize = 8192;
const CHUNK_BYTES: usize = 8 << 20;

type Pair = (Vec<u8>, Vec<u8>);

#[pyclass(frozen, subclass, mapping, extends = View, module = "rankstore._native")]
pub struct Table {
    stored: PerProcess<Detached<Arc<raw::Table>>>,
}

/// What a secondary index is on, unless that is the whole value.
#[derive(FromPyObject)]
enum Source {
    Members(Vec<String>),
    Parts(Vec<usize>),
}

/// The two halves of a table's object.
#[inline]
fn halves<'a>(table: &'a Bound<'_, Table>) -> Result<(&'a View, &'a Arc<raw::Table>)> {
    let view = table.as_super().get();
    let again = |db: &_, old: &Detached<Arc<raw::Table>>| {
        Ok(Detached::new(table_again(db, old.info())?.into()))
    };
    Ok((view, view.session.own(&table.get().stored, again)?))
}

/// Gives a key a value or deletes it, and says whether it had one.
fn put(this: &Bound<'_, Table>, key: &[u8], value: Option<&[u8]>) -> Result<bool> {
    let (view, table) = halves(this)?;
    let old = (view.session).write_directly(this.py(), |tx| match (tx, value) {
        (Some(tx), Some(value)) => tx.insert(table, key, value),
        (Some(tx), None) => tx.remove(table, key),
        (None, Some(value)) => table.insert(key, value),
        (None, None) => table.remove(key),
    })?;
    Ok(old.is_some())
}

#[inline]
fn encode_pair(view: &View, key: &Bound<'_, PyAny>, value: &Bound<'_, PyAny>) -> Result<Pair> {
    let key = view.key(key)?;
    Ok((key, values::encode(&view.codec.value_type, value)?))
}

/// Encodes the next few of `pairs`, and hands each to `take` before it asks for another. It is false
/// if there were none.
fn next_chunk(
    view: &View,
    pairs: &Bound<'_, PyIterator>,
    mut take: impl FnMut(Pair),
) -> Result<bool> {
    let (mut has_any, mut bytes) = (false, 0);
    for pair in pairs.clone().take(CHUNK_PAIRS) {
        let (key, value): (Bound<'_, PyAny>, Bound<'_, PyAny>) = pair?.extract()?;
        let pair = encode_pair(view, &key, &value)?;
        (has_any, bytes) = (true, bytes + pair.0.len() + pair.1.len());
        take(pair);
        if bytes >= CHUNK_BYTES {
            break;
        }
    }
    pairs.py().check_signals()?;
    Ok(has_any)
}

/// The reads of one of the table's indexes, which decode values as those of its `rows` do.
fn index_view(rows: &View, stored: Detached<raw::View>) -> View {
    let codec = Arc::new(Codec {
        table: stored.name().into(),
        key_type: stored.info().schema().key_type,
        value_type: rows.codec.value_type.clone(),
    });
    View {
        session: rows.session.clone(),
        stored: PerProcess::new(stored),
        codec,
    }
}

/// The type of what an index takes from a row, as `create_raw_index` is given it.
fn derived_type(index: &IndexInfo) -> KeyType {
    match index.derived_parts() {
        [only] => only.clone(),
        parts => KeyType::Tuple(parts.into()),
    }
}

#[pymethods]
impl Table {
    /// The table `source` as an object of a subclass, at `moment` if one is given.
    #[new]
    #[pyo3(signature = (source, moment = None))]
    fn new(source: &Bound<'_, Self>, moment: Option<&Moment>) -> Result<PyClassInitializer<Self>> {
        let (view, table) = halves(source)?;
        let stored = PerProcess::new(Detached::new(Arc::clone(table)));
        Ok(PyClassInitializer::from(View::new(view, moment)?).add_subclass(Self { stored }))
    }

    /// Opens or creates a table that agrees with `value_type`, and reads its values as `read_as`.
    #[staticmethod]
    fn _open(
        py: Python<'_>,
        session: &Session,
        name: &str,
        key_type: &str,
        value_type: &str,
        read_as: &str,
        summed: bool,
    ) -> Result<Py<Self>> {
        let schema = Schema::new(key_type.parse()?, value_type.parse()?).summed(summed);
        let codec = Arc::new(Codec {
            table: name.into(),
            key_type: schema.key_type.clone(),
            value_type: read_as.parse()?,
        });
        let stored = session.open(
            py,
            session.info(py, name)?.is_some(),
            |db| db.raw_table(name, &schema).map(Arc::new),
            |tx| tx.raw_table(name, &schema).map(Arc::new),
        )?;
        let view = View {
            session: session.clone(),
            stored: PerProcess::new(Detached::new(raw::View::clone(&stored))),
            codec,
        };
        let stored = PerProcess::new(stored);
        let table = PyClassInitializer::from(view).add_subclass(Self { stored });
        Ok(Py::new(py, table)?)
    }

    /// The value type that the table stated when it was opened, as Rust and the command name it.
    #[getter]
    fn value_type(&self) -> String {
        self.stored.latest().info().value_type.to_string()
    }

    fn __setitem__(
        this: &Bound<'_, Self>,
        key: &Bound<'_, PyAny>,
        value: &Bound<'_, PyAny>,
    ) -> Result<()> {
        let (key, value) = encode_pair(this.as_super().get(), key, value)?;
        put(this, &key, Some(&value)).map(drop)
    }

    fn __delitem__(this: &Bound<'_, Self>, key: &Bound<'_, PyAny>) -> PyResult<()> {
        match this.as_super().get().key_if_any(key)? {
            Some(bytes) if put(this, &bytes, None)? => Ok(()),
            _ => Err(missing(key)),
        }
    }

    fn _remove_range(
        this: &Bound<'_, Self>,
        minimum: Option<&Bound<'_, PyAny>>,
        maximum: Option<&Bound<'_, PyAny>>,
        inclusive: (bool, bool),
    ) -> Result<u64> {
        let (view, table) = halves(this)?;
        let (start, end) = view.cuts(minimum, maximum, inclusive)?;
        view.session.write(this.py(), |tx| {
            tx.remove_range(table, cuts::range(&start, &end))
        })
    }

    fn _watch(
        this: &Bound<'_, Self>,
        minimum: Option<&Bound<'_, PyAny>>,
        maximum: Option<&Bound<'_, PyAny>>,
        inclusive: (bool, bool),
        capacity: usize,
    ) -> Result<Watcher> {
        let (view, table) = halves(this)?;
        let (start, end) = view.cuts(minimum, maximum, inclusive)?;
        let watcher = (view.session).unlocked(this.py(), |_| {
            table.watch(cuts::range(&start, &end), capacity)
        })?;
        Ok(Watcher {
            stored: Detached::new(watcher.into()),
            codec: Arc::clone(&view.codec),
        })
    }

    /// Writes pairs in the caller's transaction. The code that makes a pair reads all those before it.
    fn _insert_all(this: &Bound<'_, Self>, pairs: &Bound<'_, PyIterator>) -> Result<()> {
        let (py, (view, table)) = (this.py(), halves(this)?);
        let holder = view.session.lock().own_transaction(py)?;
        let holder = holder.ok_or_else(closed_in_transaction)?;
        let defer = |(key, value): Pair| {
            let table = Arc::clone(table);
            holder.defer(
                py,
                Box::new(move |tx| tx.insert(&table, key, value).map(drop)),
            );
        };
        while next_chunk(view, pairs, defer)? {
            view.session.flush(py, &holder)?;
        }
        Ok(())
    }

    /// Writes pairs whose keys ascend straight into a run, outside a transaction.
    fn _load(this: &Bound<'_, Self>, pairs: &Bound<'_, PyIterator>) -> Result<()> {
        let (py, (view, table)) = (this.py(), halves(this)?);
        let (db, lock) = (view.session.writable()?, view.session.lock());
        lock.exclusively(py, Some(db), Limit::IdleTime, |pulse| {
            let mut loader = Detached::new(pulse.release(py, || table.loader())?);
            let mut chunk = Vec::new();
            while next_chunk(view, pairs, |pair| {
                pulse.beat();
                chunk.push(pair);
            })? {
                pulse.release(py, || {
                    (chunk.drain(..)).try_for_each(|(key, value)| loader.push(key, value))
                })?;
            }
            view.session.db()?;
            Ok(pulse.release(py, || loader.into_inner().finish().map(drop))?)
        })
    }

    /// Makes the table one run with no dead entries, which is quickest to read, and each of its indexes too.
    fn compact(this: &Bound<'_, Self>) -> Result<()> {
        let (view, table) = halves(this)?;
        view.session.writable()?;
        view.session.unlocked(this.py(), |_| table.compact())
    }

    /// Chooses whether values are packed from now on. The choice is stored.
    fn set_compression(this: &Bound<'_, Self>, compressed: bool) -> Result<()> {
        let (py, (view, table)) = (this.py(), halves(this)?);
        let (db, lock) = (view.session.writable()?, view.session.lock());
        lock.exclusively(py, Some(db), Limit::IdleTime, |pulse| {
            Ok(pulse.release(py, || table.set_compression(compressed))?)
        })
    }

    /// The names of its secondary indexes, each with the type of what that takes from a row.
    fn _indexes(this: &Bound<'_, Self>) -> Result<BTreeMap<String, String>> {
        let (py, view) = (this.py(), this.as_super().get());
        // This fails if the table is gone, whose name another may have.
        view.read(py, raw::View::len)?;
        let info = view.session.info(py, view.name())?;
        let indexes = info.iter().flat_map(|info| &info.indexes);
        Ok(indexes
            .map(|index| (index.name.clone(), derived_type(index).to_string()))
            .collect())
    }

    fn _create_index(
        this: &Bound<'_, Self>,
        name: &str,
        derived: &str,
        source: Option<Source>,
        unique: bool,
    ) -> Result<View> {
        let ((view, table), derived) = (halves(this)?, derived.parse()?);
        let on = match source {
            None => IndexOn::value(),
            Some(Source::Members(members)) => IndexOn::members(members),
            Some(Source::Parts(parts)) => IndexOn::parts(parts),
        };
        let on = if unique { on.unique() } else { on };
        let stored = view.session.open(
            this.py(),
            Self::_indexes(this)?.contains_key(name),
            |_| table.create_raw_index(name, &derived, on.clone()),
            |tx| tx.create_raw_index(table, name, &derived, on.clone()),
        )?;
        Ok(index_view(view, stored))
    }

    fn _open_index(this: &Bound<'_, Self>, name: &str) -> Result<View> {
        let (view, table) = halves(this)?;
        let stored = view.session.read(this.py(), |target| match target {
            Target::Transaction(tx) => tx.index::<KeyBytes, _>(table, name),
            _ => {
                // A snapshot may be older than the index.
                let index = table.index(name)?;
                target.read(&index, raw::View::len).map(|_| index)
            }
        })?;
        Ok(index_view(view, Detached::new(stored)))
    }

    /// Deletes the secondary index `name`, and says whether there was one.
    fn drop_index(this: &Bound<'_, Self>, name: &str) -> Result<bool> {
        let (view, table) = halves(this)?;
        (view.session).write(this.py(), |tx| tx.drop_index(table, name))
    }
}
