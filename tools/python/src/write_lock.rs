//! Who has the write lock, and how others wait for it.
//!
//! The library's own wait cannot be interrupted, and does not know which Python code it waits for. So no
//! call enters that wait while a transaction or a load may have the lock. Such a call polls instead, and
//! between polls it looks for Ctrl-C and for a holder that will never let go.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use pyo3::exceptions::{PyRuntimeError, PyTimeoutError, PyValueError};
use pyo3::prelude::*;
use rankstore::{Db, Error, Transaction};
use rankstore_storage::Process;
use rankstore_storage::sync::Mutex;

use crate::error::{Failure, Result};
use crate::gil;
use crate::holder::{Holder, Purpose};
use crate::owner::Owner;
use crate::pulse::Pulse;
use crate::shutdown::is_finalizing;

/// A poll for the library's lock lasts this long.
const POLL: Duration = Duration::from_millis(50);

/// The pause between looks at something that is about to end.
const PAUSE: Duration = Duration::from_micros(20);

/// What the holder has. A writer may fill it only while it has the library's lock.
struct Seat {
    holder: Arc<Holder>,
    /// A holder that is making one call has none, since the call takes the library's lock by itself.
    transaction: Option<Transaction<'static>>,
}

impl Seat {
    #[inline]
    fn is_of(&self, holder: &Holder) -> bool {
        std::ptr::eq(&*self.holder, holder)
    }
}

/// What a wait's time limit applies to.
#[derive(Clone, Copy, PartialEq)]
pub enum Limit {
    IdleTime,
    WholeWait,
}

/// Counts something until it is dropped.
struct Counted<'a>(&'a AtomicUsize);

impl<'a> Counted<'a> {
    #[inline]
    fn new(count: &'a AtomicUsize) -> Self {
        count.fetch_add(1, SeqCst);
        Self(count)
    }
}

impl Drop for Counted<'_> {
    #[inline]
    fn drop(&mut self) {
        self.0.fetch_sub(1, SeqCst);
    }
}

pub struct WriteLock {
    process: Process,
    idle_timeout: Duration,
    /// How many hold the lock or wait to. While there are any, no direct write starts.
    claims: AtomicUsize,
    /// How many writes are under way that wait in the library. Nobody becomes the holder until they end.
    direct_writes: AtomicUsize,
    /// It is locked only with the GIL, so a forked child never finds it locked.
    holder: Mutex<Option<Arc<Holder>>>,
    /// It is locked only with the GIL released.
    seat: Mutex<Option<Seat>>,
}

pub fn closed_in_transaction() -> Failure {
    PyValueError::new_err("the database was closed in the transaction").into()
}

impl WriteLock {
    pub fn new(idle_timeout: Duration) -> Self {
        Self {
            process: Process::current(),
            idle_timeout,
            claims: 0.into(),
            direct_writes: 0.into(),
            holder: Mutex::default(),
            seat: Mutex::default(),
        }
    }

    pub fn ensure_not_forked(&self) -> Result<()> {
        match self.process.is_current() {
            true => Ok(()),
            false => Err(Error::Forked.into()),
        }
    }

    #[inline]
    pub fn holder(&self, _: Python<'_>) -> Option<Arc<Holder>> {
        match self.claims.load(SeqCst) {
            0 => None,
            _ => self.holder.lock().clone(),
        }
    }

    /// The holder, if the present call is part of its transaction.
    #[inline]
    pub fn own_transaction(&self, py: Python<'_>) -> Result<Option<Arc<Holder>>> {
        Ok(match self.holder(py) {
            Some(holder) if holder.is_transaction() && holder.owner.is_calling(py)? => Some(holder),
            _ => None,
        })
    }

    /// Makes a write that is a commit of its own. `write` is given a transaction if it had to wait.
    #[inline]
    pub fn commit_one<T: Send>(
        &self,
        py: Python<'_>,
        db: &Db,
        write: impl FnOnce(Option<&mut Transaction<'static>>) -> rankstore::Result<T> + Send,
    ) -> Result<T> {
        let direct = Counted::new(&self.direct_writes);
        if self.claims.load(SeqCst) == 0 && db.other_writer().is_none() {
            return Ok(gil::release(py, move || {
                let _direct = direct;
                write(None)
            })?);
        }
        drop(direct);
        let mut write = Some(write);
        self.wait(py, Limit::IdleTime, || {
            let Some(mut tx) = db.begin_timeout(POLL)? else {
                return Ok(None);
            };
            let result = write.take().map(|write| write(Some(&mut tx))).transpose()?;
            tx.commit().map(|_| result)
        })
    }

    /// Makes `owner` the holder, until [`release`](Self::release). With no `db`, it waits only for this process's holder.
    pub fn acquire(
        &self,
        py: Python<'_>,
        db: Option<&Db>,
        owner: Owner,
        purpose: Purpose,
        limit: Limit,
    ) -> Result<Arc<Holder>> {
        let claim = Counted::new(&self.claims);
        let holder = Arc::new(Holder::new(owner, purpose));
        self.wait(py, limit, || self.take_seat(db, &holder))?;
        // `release` ends the claim.
        std::mem::forget(claim);
        *self.holder.lock() = Some(Arc::clone(&holder));
        Ok(holder)
    }

    /// One poll for the seat.
    fn take_seat(&self, db: Option<&Db>, holder: &Arc<Holder>) -> rankstore::Result<Option<()>> {
        let start = Instant::now();
        while self.direct_writes.load(SeqCst) > 0 {
            if start.elapsed() > POLL {
                return Ok(None);
            }
            std::thread::sleep(PAUSE);
        }
        let tx = db.map(|db| db.begin_timeout(POLL)).transpose()?;
        if let Some(None) = tx {
            return Ok(None);
        }
        let mut seat = self.seat.lock();
        if seat.is_some() {
            // The holder is about to take the library's lock, or has just let it go.
            drop((tx, seat));
            std::thread::sleep(PAUSE);
            return Ok(None);
        }
        *seat = Some(Seat {
            holder: Arc::clone(holder),
            transaction: tx.flatten().filter(|_| holder.is_transaction()),
        });
        Ok(Some(()))
    }

    /// Polls with the GIL released, until `poll` gives something or the wait proves hopeless.
    #[cold]
    fn wait<T: Send>(
        &self,
        py: Python<'_>,
        limit: Limit,
        mut poll: impl FnMut() -> rankstore::Result<Option<T>> + Send,
    ) -> Result<T> {
        self.ensure_not_forked()?;
        let (mut watched, mut waited) = (None::<(Arc<Holder>, u64)>, Duration::ZERO);
        loop {
            let holder = self.holder(py);
            if let Some(holder) = holder.as_ref().filter(|it| it.owner.needs_this_thread()) {
                return Err(holder.refusal(py)?.into());
            }
            if is_finalizing() {
                self.evict(py, holder)?;
            }
            let start = Instant::now();
            if let Some(result) = gil::release(py, &mut poll)? {
                return Ok(result);
            }
            py.check_signals()?;

            let resting =
                (self.holder(py)).and_then(|it| it.pulse.at_rest().map(|calls| (it, calls)));
            let is_idle = matches!(
                (&watched, &resting),
                (Some((old, before)), Some((new, now))) if Arc::ptr_eq(old, new) && before == now
            );
            watched = resting;
            waited = match is_idle || limit == Limit::WholeWait {
                // If the whole process stood still, the holder had no chance to make a call.
                true => waited + start.elapsed().min(2 * POLL),
                false => Duration::ZERO,
            };
            if waited > self.idle_timeout {
                let message = format!(
                    "another thread's transaction or load has made no call for {:?}, and may be \
                     waiting for this write: if it is only slow, open with a longer idle_timeout",
                    self.idle_timeout
                );
                return Err(PyTimeoutError::new_err(message).into());
            }
        }
    }

    /// Rolls back the transaction of a daemon thread that will never run again. The thread may have
    /// stopped between taking the seat and naming itself the holder.
    fn evict(&self, py: Python<'_>, holder: Option<Arc<Holder>>) -> Result<()> {
        let is_free = gil::release(py, || {
            let mut seat = self.seat.lock();
            drop(seat.take_if(|seat| seat.holder.is_transaction()));
            seat.is_none()
        });
        if !is_free {
            let message = "the program is ending, and a daemon thread was stopped in a load";
            return Err(PyRuntimeError::new_err(message).into());
        }
        if let Some(holder) = holder {
            self.dismiss(py, &holder);
        }
        Ok(())
    }

    /// Ends the claim of `holder`, unless it has ended already.
    fn dismiss(&self, _: Python<'_>, holder: &Holder) {
        let ended = self
            .holder
            .lock()
            .take_if(|own| std::ptr::eq(&**own, holder));
        if ended.is_some() {
            self.claims.fetch_sub(1, SeqCst);
        }
    }

    /// Ends a hold, and calls `end` with the GIL released. That gets the transaction, if it is still open.
    pub fn release<T: Send>(
        &self,
        py: Python<'_>,
        holder: &Holder,
        end: impl FnOnce(Option<Transaction<'static>>) -> T + Send,
    ) -> T {
        self.dismiss(py, holder);
        gil::release(py, || {
            // In a forked child, a thread that had locked the seat does not exist.
            let seat = (self.seat.try_lock())
                .or_else(|| self.ensure_not_forked().ok().map(|()| self.seat.lock()));
            let own = seat.and_then(|mut seat| seat.take_if(|seat| seat.is_of(holder)));
            end(own.and_then(|seat| seat.transaction))
        })
    }

    /// Calls `call` on the transaction of `holder`, with the GIL released.
    #[inline]
    pub fn in_transaction<T: Send>(
        &self,
        py: Python<'_>,
        holder: &Holder,
        call: impl FnOnce(&mut Transaction<'static>) -> rankstore::Result<T> + Send,
    ) -> Result<T> {
        let deferred = holder.take_deferred(py);
        holder.pulse.release(py, || {
            let mut seat = self.seat.lock();
            let own = seat.as_mut().filter(|seat| seat.is_of(holder));
            let tx = own.and_then(|seat| seat.transaction.as_mut());
            let tx = tx.ok_or_else(closed_in_transaction)?;
            holder.apply(deferred, tx)?;
            Ok(call(tx)?)
        })
    }

    /// Makes a call that takes the library's lock by itself, such as a load, with no wait in the library.
    pub fn exclusively<T>(
        &self,
        py: Python<'_>,
        db: Option<&Db>,
        limit: Limit,
        call: impl FnOnce(&Pulse) -> Result<T>,
    ) -> Result<T> {
        struct Hold<'a>(&'a WriteLock, Python<'a>, Arc<Holder>);

        impl Drop for Hold<'_> {
            fn drop(&mut self) {
                self.0.release(self.1, &self.2, drop);
            }
        }

        let holder = self.acquire(py, db, Owner::thread(), Purpose::Call, limit)?;
        call(&Hold(self, py, holder).2.pulse)
    }
}
