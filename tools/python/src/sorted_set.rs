//! The calls of a sorted set, whichever types its members and scores have.

use std::cmp::Ordering;
use std::ops::Bound::{self as Edge, Excluded, Included, Unbounded};
use std::sync::Arc;

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyList, PyTuple};
use rankstore::collections::{self, Score, SortedSetView};
use rankstore::{Key, Transaction};

use crate::cuts::nearest;
use crate::entries::{Entries, between};
use crate::error::Result;
use crate::gil::Detached;
use crate::keys;
use crate::session::{Moment, Session, Target};
use crate::shutdown::protect_thread;

type Object<'py> = Bound<'py, PyAny>;

/// The least and the greatest score, and whether each is included.
type Scores<'py> = (Option<Object<'py>>, Option<Object<'py>>, (bool, bool));

trait Plain:
    for<'py> FromPyObjectOwned<'py> + for<'py> IntoPyObject<'py> + Send + Sync + 'static
{
    fn of(object: &Object<'_>) -> PyResult<Self> {
        protect_thread();
        // PyO3 would take a sequence of small numbers for bytes.
        if object.is_instance_of::<PyTuple>() || object.is_instance_of::<PyList>() {
            return Err(PyTypeError::new_err(format!(
                "{object:?} is no member or score"
            )));
        }
        object.extract().map_err(Into::into)
    }
}

impl<T: for<'py> FromPyObjectOwned<'py> + for<'py> IntoPyObject<'py> + Send + Sync + 'static> Plain
    for T
{
}

fn range<S: Score + Plain>(
    (minimum, maximum, inclusive): Scores<'_>,
) -> Result<(Edge<S>, Edge<S>)> {
    let score_type = S::type_name().parse()?;
    // `None` if no score lies on the `inward` side of it.
    let edge = |bound: Option<Object<'_>>, is_included: bool, inward: Ordering| -> Result<_> {
        let Some(bound) = bound else {
            return Ok(Some(Unbounded));
        };
        let (near, order) = nearest(&score_type, &bound)?;
        let Some(near) = near else {
            return Ok((order != inward).then_some(Unbounded));
        };
        let score = S::of(keys::object(bound.py(), near)?.bind(bound.py()))?;
        let is_included = if order.is_eq() {
            is_included
        } else {
            order != inward
        };
        Ok(Some(if is_included {
            Included(score)
        } else {
            Excluded(score)
        }))
    };
    let edges = edge(minimum, inclusive.0, Ordering::Greater)?.zip(edge(
        maximum,
        inclusive.1,
        Ordering::Less,
    )?);
    Ok(edges.unwrap_or((Included(S::default()), Excluded(S::default()))))
}

/// A write of one member.
pub enum Change<'py> {
    Add(Object<'py>),
    Increment(Object<'py>),
    Remove,
}

trait AnySet: Send + Sync {
    fn score(&self, session: &Session, member: &Object<'_>) -> Result<Option<Py<PyAny>>>;
    fn index(
        &self,
        session: &Session,
        member: &Object<'_>,
        descending: bool,
    ) -> Result<Option<u64>>;
    fn count(&self, py: Python<'_>, session: &Session, scores: Scores<'_>) -> Result<u64>;
    fn items(
        &self,
        py: Python<'_>,
        session: &Session,
        scores: Scores<'_>,
        page: [usize; 2],
        descending: bool,
    ) -> Result<Entries>;
    /// Returns the new score after an increment, and else the old.
    fn change(
        &self,
        session: &Session,
        member: &Object<'_>,
        change: Change<'_>,
    ) -> Result<Option<Py<PyAny>>>;
    fn remove_by_score(&self, py: Python<'_>, session: &Session, scores: Scores<'_>)
    -> Result<u64>;
    fn remove_by_index(
        &self,
        tx: &mut Transaction<'_>,
        start: u64,
        stop: u64,
    ) -> rankstore::Result<u64>;
    fn clear(&self, tx: &mut Transaction<'_>) -> rankstore::Result<()>;
}

fn read<M: Key, S: Score, T>(
    target: Target<'_>,
    set: &collections::SortedSet<M, S>,
    read: impl FnOnce(&SortedSetView<M, S>) -> rankstore::Result<T>,
) -> rankstore::Result<T> {
    match target {
        Target::Latest => read(set),
        Target::Transaction(tx) => read(&set.at(tx)?),
        Target::Snapshot(snapshot) => read(&set.at(snapshot)?),
    }
}

impl<M: Key + Plain, S: Score + Plain> AnySet for collections::SortedSet<M, S> {
    fn score(&self, session: &Session, member: &Object<'_>) -> Result<Option<Py<PyAny>>> {
        let py = member.py();
        let Some(member) = keys::if_fits(py, M::of(member))? else {
            return Ok(None);
        };
        let score = session.read(py, |target| match target {
            Target::Transaction(tx) => self.within(tx).score(member.as_key()),
            _ => read(target, self, |set| set.score(member.as_key())),
        })?;
        Ok(score.map(|score| score.into_py_any(py)).transpose()?)
    }

    fn index(
        &self,
        session: &Session,
        member: &Object<'_>,
        descending: bool,
    ) -> Result<Option<u64>> {
        let py = member.py();
        let Some(member) = keys::if_fits(py, M::of(member))? else {
            return Ok(None);
        };
        session.read(py, |target| {
            read(target, self, |set| match descending {
                true => set.descending().index(member.as_key()),
                false => set.index(member.as_key()),
            })
        })
    }

    fn count(&self, py: Python<'_>, session: &Session, scores: Scores<'_>) -> Result<u64> {
        let scores = range::<S>(scores)?;
        session.read(py, |target| read(target, self, |set| set.count(scores)))
    }

    fn items(
        &self,
        py: Python<'_>,
        session: &Session,
        scores: Scores<'_>,
        [start, stop]: [usize; 2],
        descending: bool,
    ) -> Result<Entries> {
        let scores = range::<S>(scores)?;
        let items = session.read(py, |target| {
            read(target, self, |set| match descending {
                true => set.descending().range(scores),
                false => set.range(scores),
            })
        })?;
        Ok(Entries::new(
            session.pulse(py)?,
            between(items, start, stop, false),
            |py, item| item.into_py_any(py),
        ))
    }

    fn change(
        &self,
        session: &Session,
        member: &Object<'_>,
        change: Change<'_>,
    ) -> Result<Option<Py<PyAny>>> {
        let (py, member) = (member.py(), M::of(member)?);
        let (score, is_increment) = match &change {
            Change::Add(score) => (Some(S::of(score)?), false),
            Change::Increment(by) => (Some(S::of(by)?), true),
            Change::Remove => (None, false),
        };
        let score = session.write(py, |tx| match (self.within(tx), score) {
            (mut set, Some(by)) if is_increment => set.increment(member.as_key(), by).map(Some),
            (mut set, Some(score)) => set.add(member.as_key(), score),
            (mut set, None) => set.remove(member.as_key()),
        })?;
        Ok(score.map(|score| score.into_py_any(py)).transpose()?)
    }

    fn remove_by_score(
        &self,
        py: Python<'_>,
        session: &Session,
        scores: Scores<'_>,
    ) -> Result<u64> {
        let scores = range::<S>(scores)?;
        session.write(py, |tx| self.within(tx).remove_by_score(scores))
    }

    fn remove_by_index(
        &self,
        tx: &mut Transaction<'_>,
        start: u64,
        stop: u64,
    ) -> rankstore::Result<u64> {
        self.within(tx).remove_by_index(start..stop)
    }

    fn clear(&self, tx: &mut Transaction<'_>) -> rankstore::Result<()> {
        self.within(tx).clear()
    }
}

fn open<M: Key + Plain, S: Score + Plain>(
    py: Python<'_>,
    session: &Session,
    name: &str,
) -> Result<Detached<Box<dyn AnySet>>> {
    let erased = |set: collections::SortedSet<M, S>| -> Box<dyn AnySet> { Box::new(set) };
    session.open(
        py,
        name,
        |db| collections::SortedSet::open(db, name).map(erased),
        |tx| collections::SortedSet::open_in(tx, name).map(erased),
    )
}

fn open_scored<S: Score + Plain>(
    py: Python<'_>,
    session: &Session,
    name: &str,
    member: &str,
) -> Result<Detached<Box<dyn AnySet>>> {
    let open = match member {
        "i64" => open::<i64, S>,
        "u64" => open::<u64, S>,
        "u32" => open::<u32, S>,
        "str" => open::<String, S>,
        "bytes" => open::<Vec<u8>, S>,
        _ => {
            return Err(PyTypeError::new_err(format!(
                "a set's members are int, str or bytes here, not {member}"
            ))
            .into());
        }
    };
    open(py, session, name)
}

#[pyclass(frozen, module = "rankstore._native")]
pub struct SortedSet {
    #[pyo3(get)]
    session: Session,
    stored: Arc<Detached<Box<dyn AnySet>>>,
}

#[pymethods]
impl SortedSet {
    #[new]
    fn new(
        py: Python<'_>,
        session: &Session,
        name: &str,
        member: &str,
        score: &str,
    ) -> Result<Self> {
        let open = match score {
            "f64" => open_scored::<f64>,
            "i64" => open_scored::<i64>,
            "u64" => open_scored::<u64>,
            _ => {
                return Err(
                    PyTypeError::new_err(format!("scores are float or int, not {score}")).into(),
                );
            }
        };
        Ok(Self {
            stored: Arc::new(open(py, session, name, member)?),
            session: session.clone(),
        })
    }

    fn at(&self, moment: &Moment) -> Self {
        Self {
            session: self.session.at(moment),
            stored: Arc::clone(&self.stored),
        }
    }

    fn score(&self, member: &Object<'_>) -> Result<Option<Py<PyAny>>> {
        self.stored.score(&self.session, member)
    }

    fn index(&self, member: &Object<'_>, descending: bool) -> Result<Option<u64>> {
        self.stored.index(&self.session, member, descending)
    }

    fn count(&self, py: Python<'_>, scores: Scores<'_>) -> Result<u64> {
        self.stored.count(py, &self.session, scores)
    }

    fn items(
        &self,
        py: Python<'_>,
        scores: Scores<'_>,
        start: usize,
        stop: usize,
        descending: bool,
    ) -> Result<Entries> {
        self.stored
            .items(py, &self.session, scores, [start, stop], descending)
    }

    fn add(&self, member: &Object<'_>, score: Object<'_>) -> Result<Option<Py<PyAny>>> {
        self.stored
            .change(&self.session, member, Change::Add(score))
    }

    fn increment(&self, member: &Object<'_>, by: Object<'_>) -> Result<Option<Py<PyAny>>> {
        self.stored
            .change(&self.session, member, Change::Increment(by))
    }

    fn remove(&self, member: &Object<'_>) -> Result<Option<Py<PyAny>>> {
        self.stored.change(&self.session, member, Change::Remove)
    }

    fn remove_by_score(&self, py: Python<'_>, scores: Scores<'_>) -> Result<u64> {
        self.stored.remove_by_score(py, &self.session, scores)
    }

    fn remove_by_index(&self, py: Python<'_>, start: u64, stop: u64) -> Result<u64> {
        self.session
            .write(py, |tx| self.stored.remove_by_index(tx, start, stop))
    }

    fn clear(&self, py: Python<'_>) -> Result<()> {
        self.session.write(py, |tx| self.stored.clear(tx))
    }
}
