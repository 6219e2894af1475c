//! The `with` block of a transaction.

use std::sync::Arc;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::{PyTraverseError, PyVisit};
use rankstore_storage::sync::Mutex;

use crate::error::Result;
use crate::holder::{Holder, Purpose};
use crate::owner::Owner;
use crate::session::Session;
use crate::write_lock::{Limit, closed_in_transaction};

/// A context manager. It is native, so that no interrupt can come between its beginning and its block.
#[pyclass(frozen, module = "rankstore._native")]
pub struct Transaction {
    session: Session,
    /// Whether it is one of the package's own blocks, which join a transaction that the caller is in.
    joins: bool,
    entered: Mutex<Option<Entered>>,
    /// The number of its commit, once that is made.
    commit: Mutex<Option<u64>>,
}

enum Entered {
    /// With the frame or the greenlet that the owner is known by.
    Begun(Arc<Holder>, Option<Py<PyAny>>),
    /// With the count of writes then.
    Joined(Arc<Holder>, u64),
}

impl Transaction {
    fn enter(&self, py: Python<'_>) -> Result<()> {
        let (db, lock) = (self.session.writable()?, self.session.lock());
        let entered = match lock.own_transaction(py)? {
            Some(holder) if self.joins => {
                // Deferred writes belong to an outer call, and must outlive a failure of this one.
                self.session.flush(py, &holder)?;
                let writes = holder.writes();
                Entered::Joined(holder, writes)
            }
            _ => {
                let (owner, object) = Owner::of_block(py, !self.joins)?;
                let holder =
                    lock.acquire(py, Some(db), owner, Purpose::Transaction, Limit::IdleTime)?;
                Entered::Begun(holder, object)
            }
        };
        *self.commit.lock() = None;
        // Dropping a frame may run Python code, so it waits until the mutex is free.
        let _stale = self.entered.lock().replace(entered);
        Ok(())
    }

    fn finish(&self, py: Python<'_>, holder: &Holder) -> Result<u64> {
        let spoiled = "a call failed midway in this transaction, so none of it was committed";
        let is_open = self.session.db().is_ok();
        self.session
            .lock()
            .release(py, holder, |tx| match tx.filter(|_| is_open) {
                Some(_) if holder.is_spoiled() => Err(PyRuntimeError::new_err(spoiled).into()),
                Some(tx) => Ok(tx.commit()?),
                None => Err(closed_in_transaction()),
            })
    }

    fn abandon(&self, py: Python<'_>, entered: Entered) {
        match entered {
            Entered::Begun(holder, _object) => self.session.lock().release(py, &holder, drop),
            Entered::Joined(holder, writes) => {
                drop(holder.take_deferred(py));
                if writes != holder.writes() {
                    holder.spoil();
                }
            }
        }
    }
}

#[pymethods]
impl Transaction {
    #[new]
    fn new(session: &Session, joins: bool) -> Self {
        Self {
            session: session.clone(),
            joins,
            entered: Mutex::default(),
            commit: Mutex::default(),
        }
    }

    /// The number of its commit, or `None` until the block has ended well.
    #[getter]
    fn commit(&self) -> Option<u64> {
        *self.commit.lock()
    }

    fn __enter__(this: Py<Self>, py: Python<'_>) -> Result<Py<Self>> {
        this.get().enter(py).map(|()| this)
    }

    fn __exit__(
        &self,
        py: Python<'_>,
        raised: Option<Py<PyAny>>,
        _value: Py<PyAny>,
        _traceback: Py<PyAny>,
    ) -> Result<()> {
        let entered = self.entered.lock().take();
        match (entered, raised) {
            (Some(Entered::Begun(holder, _object)), None) => {
                let number = self.finish(py, &holder)?;
                *self.commit.lock() = Some(number);
            }
            (Some(entered), Some(_)) => self.abandon(py, entered),
            _ => {}
        }
        Ok(())
    }

    /// The owner's frame may refer to this object, if the block was entered by hand and never left.
    fn __traverse__(&self, visit: PyVisit<'_>) -> std::result::Result<(), PyTraverseError> {
        match self.entered.try_lock().as_deref() {
            Some(Some(Entered::Begun(_, object))) => visit.call(object),
            _ => Ok(()),
        }
    }

    fn __clear__(&self, py: Python<'_>) {
        let entered = self.entered.lock().take();
        if let Some(entered) = entered {
            self.abandon(py, entered);
        }
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        if self.entered.get_mut().is_some() {
            Python::try_attach(|py| self.__clear__(py));
        }
    }
}
