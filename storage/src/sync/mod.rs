//! The standard library's locks, without poisoning: a panic halts the store instead.
//!
//! A forked child may open a store of its own, so no lock may keep its waiters in a table that the whole
//! process shares, as those of `parking_lot` do. The child would inherit entries that point into the stacks
//! of threads that it does not have, and its own threads reuse those stacks.

mod queue;

use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::{self, PoisonError, TryLockError, TryLockResult};
use std::time::{Duration, Instant};

pub use queue::{Place, Queue};

fn unless_busy<G>(tried: TryLockResult<G>) -> Option<G> {
    match tried {
        Ok(guard) => Some(guard),
        Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
        Err(TryLockError::WouldBlock) => None,
    }
}

/// A mutex whose guard can be given up for a while.
#[derive(Debug, Default)]
pub struct Mutex<T>(sync::Mutex<T>);

/// The right to what a [`Mutex`] holds.
pub struct MutexGuard<'a, T> {
    mutex: &'a Mutex<T>,
    /// `None` only within a call that has borrowed this guard mutably.
    held: Option<sync::MutexGuard<'a, T>>,
}

impl<T> Mutex<T> {
    /// It is unlocked.
    pub const fn new(value: T) -> Self {
        Self(sync::Mutex::new(value))
    }

    /// Waits for the lock.
    #[inline]
    pub fn lock(&self) -> MutexGuard<'_, T> {
        let held = Some(self.0.lock().unwrap_or_else(PoisonError::into_inner));
        MutexGuard { mutex: self, held }
    }

    /// `None` if it is locked.
    #[inline]
    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        let held = Some(unless_busy(self.0.try_lock())?);
        Some(MutexGuard { mutex: self, held })
    }

    /// What it holds, for its only user.
    pub fn get_mut(&mut self) -> &mut T {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    /// What it held.
    pub fn into_inner(self) -> T {
        self.0.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T> From<T> for Mutex<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T> MutexGuard<'_, T> {
    /// Runs `work` without the lock, and takes that again, even if `work` panics.
    pub fn unlocked<R>(guard: &mut Self, work: impl FnOnce() -> R) -> R {
        struct Relock<'g, 'a, T>(&'g mut MutexGuard<'a, T>);
        impl<T> Drop for Relock<'_, '_, T> {
            fn drop(&mut self) {
                *self.0 = self.0.mutex.lock();
            }
        }
        guard.held = None;
        let _relock = Relock(guard);
        work()
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        (self.held.as_deref()).unwrap_or_else(|| unreachable!("the guard is lent"))
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        (self.held.as_deref_mut()).unwrap_or_else(|| unreachable!("the guard is lent"))
    }
}

/// A condition variable that makes no system call while nobody waits. A wait may end for no reason.
#[derive(Debug, Default)]
pub struct Condvar {
    inner: sync::Condvar,
    /// A waiter is counted before it gives up its mutex.
    waiters: AtomicU32,
}

impl Condvar {
    /// Waits to be notified.
    pub fn wait<T>(&self, guard: &mut MutexGuard<'_, T>) {
        self.waiters.fetch_add(1, SeqCst);
        guard.held = (guard.held.take())
            .map(|held| (self.inner.wait(held)).unwrap_or_else(PoisonError::into_inner));
        self.waiters.fetch_sub(1, SeqCst);
    }

    /// The same, for at most `timeout`.
    pub fn wait_for<T>(&self, guard: &mut MutexGuard<'_, T>, timeout: Duration) {
        self.waiters.fetch_add(1, SeqCst);
        guard.held = guard.held.take().map(|held| {
            let woken = self.inner.wait_timeout(held, timeout);
            woken.unwrap_or_else(PoisonError::into_inner).0
        });
        self.waiters.fetch_sub(1, SeqCst);
    }

    /// The same, until `deadline` at the latest.
    pub fn wait_until<T>(&self, guard: &mut MutexGuard<'_, T>, deadline: Instant) {
        self.wait_for(guard, deadline.saturating_duration_since(Instant::now()));
    }

    /// Wakes a waiter.
    #[inline]
    pub fn notify_one(&self) {
        if self.waiters.load(SeqCst) > 0 {
            self.inner.notify_one();
        }
    }

    /// Wakes all waiters.
    #[inline]
    pub fn notify_all(&self) {
        if self.waiters.load(SeqCst) > 0 {
            self.inner.notify_all();
        }
    }
}

/// A lock for many readers or one writer.
#[derive(Debug, Default)]
pub struct RwLock<T>(sync::RwLock<T>);

impl<T> RwLock<T> {
    /// It is unlocked.
    pub const fn new(value: T) -> Self {
        Self(sync::RwLock::new(value))
    }

    /// `None` if a writer has it, or perhaps if one waits for it.
    pub fn try_read(&self) -> Option<sync::RwLockReadGuard<'_, T>> {
        unless_busy(self.0.try_read())
    }

    /// Waits until it has the lock to itself.
    pub fn write(&self) -> sync::RwLockWriteGuard<'_, T> {
        self.0.write().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};

    use super::*;

    #[test]
    fn a_guard_is_whole_again_after_work_that_panics() {
        let mutex = Mutex::new(1);
        let mut guard = mutex.lock();
        let work = || {
            let mut other = mutex.try_lock().unwrap();
            *other = 2;
            panic!("on purpose");
        };
        let run = AssertUnwindSafe(|| MutexGuard::<_>::unlocked::<()>(&mut guard, work));
        assert!(catch_unwind(run).is_err());
        assert!(mutex.try_lock().is_none());
        assert_eq!(*guard, 2);
    }
}
