//! The calls of a sorted set, whichever type its scores have. Its members are the keys of a table.

use std::cmp::Ordering;
use std::ops::Bound::{self as Edge, Excluded, Included, Unbounded};
use std::sync::Arc;

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use rankstore::collections::{self, Score, SortedSetView};
use rankstore::dynamic::{KeyType, ValueType};
use rankstore::raw::{KeyBytes, Schema};
use rankstore::{Db, Transaction};

use crate::cuts::nearest;
use crate::entries::{Entries, between};
use crate::error::Result;
use crate::gil::Detached;
use crate::keys;
use crate::per_process::PerProcess;
use crate::session::{Moment, Session, Target};
use crate::shutdown::protect_thread;
use crate::view::table_again;

type Object<'py> = Bound<'py, PyAny>;

/// The least and the greatest score, and whether each is included.
type Scores<'py> = (Option<Object<'py>>, Option<Object<'py>>, (bool, bool));

type Stored<S> = collections::SortedSet<KeyBytes, S>;

/// A type of scores that Python has too.
trait Number:
    Score + for<'py> FromPyObjectOwned<'py> + for<'py> IntoPyObject<'py> + Send + Sync
{
    fn of(object: &Object<'_>) -> PyResult<Self> {
        protect_thread();
        object.extract().map_err(Into::into)
    }
}

impl Number for f64 {}
impl Number for i64 {}
impl Number for u64 {}

fn range<S: Number>((minimum, maximum, inclusive): Scores<'_>) -> Result<(Edge<S>, Edge<S>)> {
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
enum Change<'py> {
    Add(Object<'py>),
    Increment(Object<'py>),
    Remove,
}

/// The calls that depend on the type of the scores. They take a member as the bytes that it sorts as.
trait AnySet: Send + Sync {
    fn name(&self) -> &str;
    /// The same set in another opening of its database.
    fn again(&self, db: &Db) -> rankstore::Result<Box<dyn AnySet>>;
    fn score(&self, py: Python<'_>, session: &Session, member: &[u8]) -> Result<Option<Py<PyAny>>>;
    fn index(
        &self,
        target: Target<'_>,
        member: &[u8],
        descending: bool,
    ) -> rankstore::Result<Option<u64>>;
    fn count(&self, py: Python<'_>, session: &Session, scores: Scores<'_>) -> Result<u64>;
    fn items(
        &self,
        py: Python<'_>,
        set: &SortedSet,
        scores: Scores<'_>,
        page: [usize; 2],
        descending: bool,
    ) -> Result<Entries>;
    /// Returns the new score after an increment, and else the old.
    fn change(
        &self,
        py: Python<'_>,
        session: &Session,
        member: &[u8],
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

fn read<S: Score, T>(
    target: Target<'_>,
    set: &Stored<S>,
    read: impl FnOnce(&SortedSetView<KeyBytes, S>) -> rankstore::Result<T>,
) -> rankstore::Result<T> {
    match target {
        Target::Latest => read(set),
        Target::Transaction(tx) => read(&set.at(tx)?),
        Target::Snapshot(snapshot) => read(&set.at(snapshot)?),
    }
}

impl<S: Number> AnySet for Stored<S> {
    fn name(&self) -> &str {
        self.table().name()
    }

    fn again(&self, db: &Db) -> rankstore::Result<Box<dyn AnySet>> {
        let table = table_again(db, self.table().info())?;
        Ok(Box::new(Self::open(db, table.name())?))
    }

    fn score(&self, py: Python<'_>, session: &Session, member: &[u8]) -> Result<Option<Py<PyAny>>> {
        let score = session.read(py, |target| match target {
            Target::Transaction(tx) => self.within(tx).score(member),
            _ => read(target, self, |set| set.score(member)),
        })?;
        Ok(score.map(|score| score.into_py_any(py)).transpose()?)
    }

    fn index(
        &self,
        target: Target<'_>,
        member: &[u8],
        descending: bool,
    ) -> rankstore::Result<Option<u64>> {
        read(target, self, |set| match descending {
            true => set.descending().index(member),
            false => set.index(member),
        })
    }

    fn count(&self, py: Python<'_>, session: &Session, scores: Scores<'_>) -> Result<u64> {
        let scores = range::<S>(scores)?;
        session.read(py, |target| read(target, self, |set| set.count(scores)))
    }

    fn items(
        &self,
        py: Python<'_>,
        set: &SortedSet,
        scores: Scores<'_>,
        [start, stop]: [usize; 2],
        descending: bool,
    ) -> Result<Entries> {
        let scores = range::<S>(scores)?;
        let (session, member_type) = (&set.session, Arc::clone(&set.member_type));
        let items = session.read(py, |target| {
            read(target, self, |set| match descending {
                true => set.descending().range(scores),
                false => set.range(scores),
            })
        })?;
        Ok(Entries::new(
            session.pulse(py)?,
            between(items, start, stop, false),
            move |py, (member, score)| {
                (keys::decode(py, &member_type, &member)?, score).into_py_any(py)
            },
        ))
    }

    fn change(
        &self,
        py: Python<'_>,
        session: &Session,
        member: &[u8],
        change: Change<'_>,
    ) -> Result<Option<Py<PyAny>>> {
        let (score, is_increment) = match &change {
            Change::Add(score) => (Some(S::of(score)?), false),
            Change::Increment(by) => (Some(S::of(by)?), true),
            Change::Remove => (None, false),
        };
        let score = session.write(py, |tx| match (self.within(tx), score) {
            (mut set, Some(by)) if is_increment => set.increment(member, by).map(Some),
            (mut set, Some(score)) => set.add(member, score),
            (mut set, None) => set.remove(member),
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

fn open<S: Number>(
    py: Python<'_>,
    session: &Session,
    name: &str,
    schema: &Schema,
) -> Result<Detached<Box<dyn AnySet>>> {
    let erased = |set: Stored<S>| -> Box<dyn AnySet> { Box::new(set) };
    // The set takes members of any type, so it is the table that states and checks theirs.
    session.open(
        py,
        session.info(py, name)?.is_some(),
        |db| {
            db.raw_table(name, schema)?;
            Stored::open(db, name).map(erased)
        },
        |tx| {
            tx.atomically(|tx| {
                tx.raw_table(name, schema)?;
                Stored::open_in(tx, name).map(erased)
            })
        },
    )
}

#[pyclass(frozen, module = "rankstore._native")]
pub struct SortedSet {
    #[pyo3(get)]
    session: Session,
    stored: PerProcess<Arc<Detached<Box<dyn AnySet>>>>,
    member_type: Arc<KeyType>,
}

impl SortedSet {
    #[inline]
    fn stored(&self) -> Result<&Arc<Detached<Box<dyn AnySet>>>> {
        (self.session).own(&self.stored, |db, old| {
            Ok(Arc::new(Detached::new(old.again(db)?)))
        })
    }

    fn has(&self, py: Python<'_>) -> impl Fn(&[u8]) -> Result<bool> {
        move |member| Ok(self.stored()?.score(py, &self.session, member)?.is_some())
    }

    fn member_if_any(&self, member: &Object<'_>) -> Result<Option<Vec<u8>>> {
        keys::encode_if_key(&self.member_type, member, &self.has(member.py()))
    }

    fn change(&self, member: &Object<'_>, change: Change<'_>) -> Result<Option<Py<PyAny>>> {
        let py = member.py();
        let member = keys::encode(&self.member_type, member, &self.has(py))?;
        self.stored()?.change(py, &self.session, &member, change)
    }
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
        let (score_type, open): (_, fn(_, _, _, _) -> _) = match score {
            "f64" => (ValueType::F64, open::<f64>),
            "i64" => (ValueType::I64, open::<i64>),
            "u64" => (ValueType::U64, open::<u64>),
            _ => {
                return Err(
                    PyTypeError::new_err(format!("scores are float or int, not {score}")).into(),
                );
            }
        };
        let schema = Schema::new(member.parse()?, score_type);
        Ok(Self {
            stored: PerProcess::new(Arc::new(open(py, session, name, &schema)?)),
            member_type: Arc::new(schema.key_type),
            session: session.clone(),
        })
    }

    fn at(&self, moment: &Moment) -> Result<Self> {
        Ok(Self {
            session: self.session.at(moment),
            stored: PerProcess::new(Arc::clone(self.stored()?)),
            member_type: Arc::clone(&self.member_type),
        })
    }

    #[getter]
    fn name(&self) -> &str {
        self.stored.latest().name()
    }

    fn score(&self, member: &Object<'_>) -> Result<Option<Py<PyAny>>> {
        let (py, member) = (member.py(), self.member_if_any(member)?);
        member.map_or(Ok(None), |member| {
            self.stored()?.score(py, &self.session, &member)
        })
    }

    fn index(&self, member: &Object<'_>, descending: bool) -> Result<Option<u64>> {
        let (py, member) = (member.py(), self.member_if_any(member)?);
        member.map_or(Ok(None), |member| {
            let stored = self.stored()?;
            (self.session).read(py, |target| stored.index(target, &member, descending))
        })
    }

    fn count(&self, py: Python<'_>, scores: Scores<'_>) -> Result<u64> {
        self.stored()?.count(py, &self.session, scores)
    }

    fn items(
        &self,
        py: Python<'_>,
        scores: Scores<'_>,
        start: usize,
        stop: usize,
        descending: bool,
    ) -> Result<Entries> {
        self.stored()?
            .items(py, self, scores, [start, stop], descending)
    }

    fn add(&self, member: &Object<'_>, score: Object<'_>) -> Result<Option<Py<PyAny>>> {
        self.change(member, Change::Add(score))
    }

    fn increment(&self, member: &Object<'_>, by: Object<'_>) -> Result<Option<Py<PyAny>>> {
        self.change(member, Change::Increment(by))
    }

    fn remove(&self, member: &Object<'_>) -> Result<Option<Py<PyAny>>> {
        self.change(member, Change::Remove)
    }

    fn remove_by_score(&self, py: Python<'_>, scores: Scores<'_>) -> Result<u64> {
        self.stored()?.remove_by_score(py, &self.session, scores)
    }

    fn remove_by_index(&self, py: Python<'_>, start: u64, stop: u64) -> Result<u64> {
        let stored = self.stored()?;
        self.session
            .write(py, |tx| stored.remove_by_index(tx, start, stop))
    }

    fn clear(&self, py: Python<'_>) -> Result<()> {
        let stored = self.stored()?;
        self.session.write(py, |tx| stored.clear(tx))
    }
}
