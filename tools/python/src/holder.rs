//! A transaction or a load that has the write lock, and what it has written so far.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rankstore::Transaction;
use rankstore_storage::sync::Mutex;

use crate::owner::Owner;
use crate::pulse::Pulse;

/// A write that is put off until the transaction's next call, so that many share one release of the GIL.
pub type Deferred = Box<dyn FnOnce(&mut Transaction<'_>) -> rankstore::Result<()> + Send>;

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Transaction,
    /// One call that takes the library's lock by itself: a load, `set_compression` or `close`.
    Call,
}

pub struct Holder {
    pub owner: Owner,
    pub pulse: Pulse,
    purpose: Purpose,
    /// It is locked only with the GIL.
    deferred: Mutex<Vec<Deferred>>,
    /// How many writes have reached the transaction.
    writes: AtomicU64,
    /// Whether a call has failed midway, so that the transaction must not be committed.
    is_spoiled: AtomicBool,
}

impl Holder {
    pub fn new(owner: Owner, purpose: Purpose) -> Self {
        Self {
            owner,
            pulse: Pulse::new(),
            purpose,
            deferred: Mutex::default(),
            writes: 0.into(),
            is_spoiled: false.into(),
        }
    }

    #[inline]
    pub fn is_transaction(&self) -> bool {
        self.purpose == Purpose::Transaction
    }

    /// The error for a call that would wait for this holder on the holder's own thread.
    pub fn refusal(&self, py: Python<'_>) -> PyResult<PyErr> {
        Ok(PyRuntimeError::new_err(match self.purpose {
            Purpose::Call => {
                "this thread is in the middle of a load, and cannot write until that ends"
            }
            Purpose::Transaction if self.owner.is_calling(py)? => {
                "this call needs a transaction of its own, and transactions do not nest"
            }
            Purpose::Transaction => {
                "another task or generator of this thread is suspended in a transaction, which cannot \
                 end while this write waits for it"
            }
        }))
    }

    pub fn writes(&self) -> u64 {
        self.writes.load(SeqCst)
    }

    pub fn spoil(&self) {
        self.is_spoiled.store(true, SeqCst);
    }

    pub fn is_spoiled(&self) -> bool {
        self.is_spoiled.load(SeqCst)
    }

    #[inline]
    pub fn count_write(&self) {
        self.writes.fetch_add(1, SeqCst);
    }

    pub fn defer(&self, _: Python<'_>, write: Deferred) {
        self.pulse.beat();
        self.deferred.lock().push(write);
    }

    #[inline]
    pub fn take_deferred(&self, _: Python<'_>) -> Vec<Deferred> {
        std::mem::take(&mut self.deferred.lock())
    }

    /// An error or a panic spoils the transaction, since the caller that gets it may not be the writer.
    #[inline]
    pub fn apply(
        &self,
        deferred: Vec<Deferred>,
        tx: &mut Transaction<'_>,
    ) -> rankstore::Result<()> {
        if deferred.is_empty() {
            return Ok(());
        }
        let was_spoiled = self.is_spoiled.swap(true, SeqCst);
        deferred.into_iter().try_for_each(|write| write(tx))?;
        self.is_spoiled.store(was_spoiled, SeqCst);
        self.count_write();
        Ok(())
    }
}
