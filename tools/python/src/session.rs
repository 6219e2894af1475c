//! An open database, and where a call on it goes: to a snapshot, to the caller's transaction, or to the
//! latest commit.
//!
//! Whatever may wait is called with the GIL released, and no Python code runs while a mutex is locked.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use pyo3::exceptions::{PyException, PyValueError};
use pyo3::prelude::*;
use rankstore::raw::{self, KeyBytes};
use rankstore::{Db, Durability, Error, Options, Snapshot, TableInfo};

use crate::error::{self, ReadOnlyError, Result};
use crate::gil::{self, Detached};
use crate::holder::Holder;
use crate::per_process::PerProcess;
use crate::pulse::Pulse;
use crate::shutdown::{is_exiting, is_finalizing};
use crate::values;
use crate::write_lock::{Limit, WriteLock};

struct Opening {
    lock: WriteLock,
    db: Detached<Db>,
    settings: Settings,
    is_closed: AtomicBool,
}

/// The arguments of `rankstore.open`.
#[derive(Clone, FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
struct Settings {
    path: PathBuf,
    create: bool,
    read_only: bool,
    shared: bool,
    sync: bool,
    memtable_bytes: Option<usize>,
    idle_timeout: f64,
    lock_timeout: f64,
}

impl Opening {
    fn new(mut settings: Settings) -> Result<Self> {
        let Settings {
            idle_timeout,
            lock_timeout,
            ..
        } = settings;
        let refusal = match (idle_timeout > 0.0, lock_timeout >= 0.0) {
            (false, _) => Some(format!(
                "idle_timeout must be above 0 seconds, not {idle_timeout}"
            )),
            (_, false) => Some(format!(
                "lock_timeout must be 0 seconds or more, not {lock_timeout}"
            )),
            _ => None,
        };
        refusal.map_or(Ok(()), |message| Err(PyValueError::new_err(message)))?;
        let [idle_timeout, lock_timeout] = [idle_timeout, lock_timeout]
            .map(|it| Duration::try_from_secs_f64(it).unwrap_or(Duration::MAX));
        let mut options = Options::new()
            .create(settings.create)
            .read_only(settings.read_only)
            .lock_timeout(lock_timeout);
        if settings.shared {
            options = options.shared(true).idle_transaction_timeout(idle_timeout);
        }
        if settings.sync {
            options = options.durability(Durability::EveryCommit);
        }
        if let Some(bytes) = settings.memtable_bytes {
            options = options.memtable_bytes(bytes);
        }
        let db = Detached::new(options.open(&settings.path)?);
        // Another process opens it again, perhaps from another working directory.
        settings.path = settings.path.canonicalize().unwrap_or(settings.path);
        (settings.create, settings.shared) = (false, settings.shared && !settings.read_only);
        Ok(Self {
            lock: WriteLock::new(idle_timeout),
            db,
            settings,
            is_closed: false.into(),
        })
    }
}

/// Where a call goes.
pub enum Target<'a> {
    Latest,
    Transaction(&'a mut rankstore::Transaction<'static>),
    Snapshot(&'a Snapshot),
}

impl Target<'_> {
    /// Reads a table or an index as it is there.
    #[inline]
    pub fn read<T>(
        self,
        view: &raw::View,
        read: impl FnOnce(&raw::View) -> rankstore::Result<T>,
    ) -> rankstore::Result<T> {
        match self {
            Self::Latest => read(view),
            Self::Transaction(tx) => read(&tx.view(view)?),
            Self::Snapshot(snapshot) => read(&snapshot.view(view)?),
        }
    }
}

/// What a table is. Python's own code decides by it how to open one.
#[pyclass(frozen, get_all, module = "rankstore._native")]
pub struct Description {
    key_type: String,
    value_type: String,
    is_summed: bool,
    is_index: bool,
    is_sorted_set: bool,
    is_expiring: bool,
}

#[derive(Clone)]
#[pyclass(frozen, module = "rankstore._native")]
pub struct Session {
    opening: Arc<PerProcess<Opening>>,
    snapshot: Option<Arc<Detached<Snapshot>>>,
}

impl Session {
    #[inline]
    pub fn db(&self) -> Result<&Db> {
        let opening = self.opening.get(|inherited| {
            let is_open = self.is_renewed() && !inherited.is_closed.load(SeqCst);
            is_open
                .then(|| Opening::new(inherited.settings.clone()))
                .transpose()
        })?;
        match opening.is_closed.load(SeqCst) {
            true => Err(Error::Closed.into()),
            false => Ok(&opening.db),
        }
    }

    /// Whether a forked child opens it anew. A snapshot stays what it was.
    fn is_renewed(&self) -> bool {
        self.opening.latest().settings.shared && self.snapshot.is_none()
    }

    /// The `handle` of a table or a collection, which a forked child opens `again` if the database is shared.
    #[inline]
    pub fn own<'a, T>(
        &self,
        handle: &'a PerProcess<T>,
        again: impl FnOnce(&Db, &T) -> rankstore::Result<T>,
    ) -> Result<&'a T> {
        handle.get(|inherited| match self.is_renewed() {
            true => Ok(Some(again(self.db()?, inherited)?)),
            false => Ok(None),
        })
    }

    /// The database, unless it cannot be written to.
    #[inline]
    pub fn writable(&self) -> Result<&Db> {
        let db = self.db()?;
        match self.snapshot {
            Some(_) => Err(ReadOnlyError::new_err("a snapshot cannot be written to").into()),
            None => Ok(db),
        }
    }

    #[inline]
    pub fn lock(&self) -> &WriteLock {
        &self.opening.latest().lock
    }

    /// The pulse of the caller's transaction, if it is in one.
    pub fn pulse(&self, py: Python<'_>) -> Result<Pulse> {
        let own = self.lock().own_transaction(py)?;
        Ok(own.map(|holder| holder.pulse.clone()).unwrap_or_default())
    }

    #[inline]
    pub fn read<T: Send>(
        &self,
        py: Python<'_>,
        call: impl FnOnce(Target<'_>) -> rankstore::Result<T> + Send,
    ) -> Result<T> {
        self.db()?;
        let committed = match &self.snapshot {
            Some(snapshot) => Target::Snapshot(snapshot),
            None => Target::Latest,
        };
        match self.lock().own_transaction(py)? {
            None => Ok(gil::release(py, || call(committed))?),
            Some(holder) if self.snapshot.is_some() => {
                Ok(holder.pulse.release(py, || call(committed))?)
            }
            Some(holder) => {
                (self.lock()).in_transaction(py, &holder, |tx| call(Target::Transaction(tx)))
            }
        }
    }

    /// Writes in the caller's transaction, or else as a commit of its own. `call` is given no transaction
    /// where it may write straight to the library, which is quickest.
    #[inline]
    pub fn write_directly<T: Send>(
        &self,
        py: Python<'_>,
        call: impl FnOnce(Option<&mut rankstore::Transaction<'static>>) -> rankstore::Result<T> + Send,
    ) -> Result<T> {
        let (db, lock) = (self.writable()?, self.lock());
        let Some(holder) = lock.own_transaction(py)? else {
            return lock.commit_one(py, db, call);
        };
        // A child would write to its copy of the transaction, which nobody commits.
        lock.ensure_not_forked()?;
        lock.in_transaction(py, &holder, |tx| call(Some(tx)))
            .inspect(|_| holder.count_write())
    }

    /// Writes in the caller's transaction, or else in one of its own.
    pub fn write<T: Send>(
        &self,
        py: Python<'_>,
        call: impl FnOnce(&mut rankstore::Transaction<'_>) -> rankstore::Result<T> + Send,
    ) -> Result<T> {
        self.write_directly(py, |tx| match tx {
            Some(tx) => call(tx),
            None => self.opening.latest().db.transaction(call),
        })
    }

    /// Makes the writes that the caller's transaction has deferred.
    pub fn flush(&self, py: Python<'_>, holder: &Holder) -> Result<()> {
        self.lock().ensure_not_forked()?;
        self.lock().in_transaction(py, holder, |_| Ok(()))
    }

    /// Opens a table, a sorted set or an index. That is a write only if it has to be created.
    pub fn open<T: Send>(
        &self,
        py: Python<'_>,
        exists: bool,
        open: impl FnOnce(&Db) -> rankstore::Result<T> + Send,
        open_in: impl FnOnce(&mut rankstore::Transaction<'_>) -> rankstore::Result<T> + Send,
    ) -> Result<Detached<T>> {
        let opened = match exists || self.opening.latest().settings.read_only {
            true => self.read(py, |target| match target {
                Target::Transaction(tx) => open_in(tx),
                _ => open(&self.opening.latest().db),
            }),
            false => self.write(py, open_in),
        };
        opened.map(Detached::new)
    }

    /// The same database at a moment of its own.
    pub fn at(&self, moment: &Moment) -> Self {
        Self {
            opening: Arc::clone(&self.opening),
            snapshot: Some(Arc::clone(&moment.0)),
        }
    }

    /// The table that has this name where the caller reads.
    pub fn info(&self, py: Python<'_>, name: &str) -> Result<Option<TableInfo>> {
        self.read(py, |target| match target {
            Target::Latest => Ok(self.opening.latest().db.table_info(name)),
            Target::Transaction(tx) => tx.table_info(name),
            Target::Snapshot(snapshot) => {
                Ok(snapshot.tables().into_iter().find(|it| it.name == name))
            }
        })
    }

    /// Makes a call that needs no write lock, and is no part of any transaction.
    pub fn unlocked<T: Send>(
        &self,
        py: Python<'_>,
        call: impl FnOnce(&Db) -> rankstore::Result<T> + Send,
    ) -> Result<T> {
        let db = self.db()?;
        Ok(self.pulse(py)?.release(py, || call(db))?)
    }

    /// Closes a database that this process writes to.
    fn close_writer(&self, py: Python<'_>) -> Result<()> {
        let Opening {
            lock,
            db,
            is_closed,
            ..
        } = self.opening.latest();
        if let Some(holder) = lock.holder(py).filter(|holder| holder.is_transaction())
            && (holder.owner.needs_this_thread() || holder.owner.is_calling(py)?)
        {
            is_closed.store(true, SeqCst);
            lock.release(py, &holder, drop);
        }
        // At exit the holder is a daemon thread, which may stay busy for ever.
        let limit = match is_finalizing() || (lock.holder(py).is_some() && is_exiting(py)?) {
            true => Limit::WholeWait,
            false => Limit::IdleTime,
        };
        // Closing needs no turn among other processes.
        let awaited = (!self.is_renewed()).then_some(&**db);
        let closed = lock.exclusively(py, awaited, limit, |pulse| {
            is_closed.store(true, SeqCst);
            Ok(pulse.release(py, || Db::clone(db).close()))
        });
        match closed.map_err(|failure| error::inspectable(py, failure)) {
            Ok(closed) => Ok(closed?),
            // The daemon can no longer commit, and the end of the process frees the folder.
            Err(failure)
                if limit == Limit::WholeWait && failure.is_instance_of::<PyException>(py) =>
            {
                match is_closed.swap(true, SeqCst) {
                    true => Ok(()),
                    false => Ok(gil::release(py, || db.sync())?),
                }
            }
            Err(failure) => Err(failure.into()),
        }
    }
}

#[pymethods]
impl Session {
    #[new]
    fn new(py: Python<'_>, settings: Settings) -> Result<Self> {
        error::import_exceptions(py);
        values::conversions(py)?;
        Ok(Self {
            opening: Arc::new(PerProcess::new(gil::release(py, || {
                Opening::new(settings)
            })?)),
            snapshot: None,
        })
    }

    /// Those with which another process can open it, unless it is not shared or is a snapshot's.
    #[getter]
    fn shared_settings(&self) -> Option<Settings> {
        self.is_renewed()
            .then(|| self.opening.latest().settings.clone())
    }

    /// Whether it is closed or halted.
    #[getter]
    fn is_spent(&self, py: Python<'_>) -> bool {
        let is_halted =
            |db: &Db| matches!(db.begin_timeout(Duration::ZERO), Err(Error::Halted { .. }));
        self.db()
            .map_or(true, |db| gil::release(py, || is_halted(db)))
    }

    fn describe(&self, py: Python<'_>, name: &str) -> Result<Option<Description>> {
        Ok(self.info(py, name)?.map(|info| Description {
            value_type: info.value_type.to_string(),
            is_summed: info.is_summed,
            is_index: info.is_index,
            is_sorted_set: info.is_sorted_set(),
            is_expiring: info.is_expiring(),
            key_type: info.key_type,
        }))
    }

    /// Those of all tables but the ones that hold indexes.
    fn names(&self, py: Python<'_>) -> Result<Vec<String>> {
        let tables = self.read(py, |target| match target {
            Target::Transaction(tx) => tx.tables(),
            _ => Ok(self.opening.latest().db.tables()),
        })?;
        let own = tables.into_iter().filter(|table| !table.is_index);
        Ok(own.map(|table| table.name).collect())
    }

    #[pyo3(name = "drop")]
    fn drop_table(&self, py: Python<'_>, name: &str) -> Result<bool> {
        self.write(py, |tx| tx.drop_table(name))
    }

    fn rename(&self, py: Python<'_>, old: &str, new: &str) -> Result<()> {
        self.write(py, |tx| tx.rename_table(old, new))
    }

    fn set_value_type(&self, py: Python<'_>, name: &str, value_type: &str) -> Result<()> {
        let value_type = value_type.parse()?;
        self.write(py, |tx| {
            tx.set_value_type(&tx.existing_table::<KeyBytes>(name)?, &value_type)
        })
    }

    #[getter]
    fn in_transaction(&self, py: Python<'_>) -> Result<bool> {
        Ok(self.db().is_ok() && self.lock().own_transaction(py)?.is_some())
    }

    fn snapshot(&self) -> Result<Moment> {
        Ok(Moment(Arc::new(Detached::new(self.db()?.snapshot()))))
    }

    fn sync(&self, py: Python<'_>) -> Result<()> {
        self.unlocked(py, Db::sync)
    }

    fn refresh(&self, py: Python<'_>) -> Result<bool> {
        self.unlocked(py, Db::refresh)
    }

    #[getter]
    fn last_commit(&self) -> Result<u64> {
        Ok(self.db()?.last_commit())
    }

    fn wait_for_commit(&self, py: Python<'_>, number: u64, timeout: Duration) -> Result<bool> {
        self.unlocked(py, |db| db.wait_for_commit(number, timeout))
    }

    fn backup(&self, py: Python<'_>, path: PathBuf, is_incremental: bool) -> Result<u64> {
        self.unlocked(py, |db| match is_incremental {
            true => db.backup_incremental(path),
            false => db.backup(path),
        })
    }

    fn checkpoint(&self, py: Python<'_>, path: PathBuf) -> Result<u64> {
        self.unlocked(py, |db| db.checkpoint(path))
    }

    fn keep_changes(&self, py: Python<'_>, bytes: u64) -> Result<()> {
        self.unlocked(py, |db| db.keep_changes(bytes))
    }

    /// A reader and a forked child have no write lock to wait for.
    fn close(&self, py: Python<'_>) -> Result<()> {
        if !self.opening.latest().settings.read_only && self.lock().ensure_not_forked().is_ok() {
            return self.close_writer(py);
        }
        self.opening.latest().is_closed.store(true, SeqCst);
        match gil::release(py, || Db::clone(&self.opening.latest().db).close()) {
            Err(Error::Forked) => Ok(()),
            closed => Ok(closed?),
        }
    }
}

#[pyclass(frozen, module = "rankstore._native")]
pub struct Moment(Arc<Detached<Snapshot>>);

#[pymethods]
impl Moment {
    #[getter]
    fn commit(&self) -> u64 {
        self.0.commit()
    }
}
