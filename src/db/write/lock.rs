//! The lock that lets one writer in at a time.
//!
//! A transaction keeps it while the program's own code runs, and may be sent to another thread. So any
//! thread may free it, and a waiter cannot know whether the holder will ever go on: the holder may be in
//! the waiter's own hands, or be waiting for it. A waiter therefore gives up on a holder that has been
//! idle for too long.
//!
//! Waiters queue, and only the first of them watches the lock itself. A writer that finds the
//! lock free takes it at once, unless that waiter has been passed over for too long.

use std::cell::Cell;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicU64};
use std::time::{Duration, Instant};

use crossbeam::utils::Backoff;
use rankstore_storage::sync::{Condvar, Mutex, Queue};

use crate::{Error, Result};

/// The bits of the lock's state.
const LOCKED: u8 = 1;
/// The first waiter is asleep, or about to be.
const AWAITED: u8 = 2;
/// It is that waiter's to take next.
const PROMISED: u8 = 4;

/// The first waiter is promised the lock after so long.
const LONGEST_PASSED_OVER: Duration = Duration::from_micros(500);

/// A closure cannot be forgotten or sent away, so it may be idle this many times as long.
const CLOSURE_PATIENCE: u32 = 6;

/// A waiter looks at the holder this many times within the limit.
const LOOKS: u32 = 10;

const NOBODY: u64 = 0;

/// Added to the holder's number while its tenure is [`Tenure::Kept`].
const KEPT: u64 = 1 << 63;

/// A number that no other thread has had.
#[inline]
fn this_thread() -> u64 {
    static THREADS: AtomicU64 = AtomicU64::new(NOBODY);
    thread_local!(static NUMBER: Cell<u64> = const { Cell::new(NOBODY) });
    if NUMBER.get() == NOBODY {
        NUMBER.set(THREADS.fetch_add(1, Relaxed) + 1);
    }
    NUMBER.get()
}

/// How long a writer keeps the lock.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tenure {
    /// For one call, which may run a closure. Its thread cannot do anything else before that returns.
    Call,
    /// For as long as the program keeps a transaction or a loader, on whichever threads.
    Kept,
}

pub struct WriteLock {
    state: AtomicU8,
    queue: Queue,
    /// The first waiter sleeps on these two.
    sleeper: Mutex<()>,
    freed: Condvar,
    idle_limit: Duration,
    // The holder alone writes the rest.
    /// The thread that took it, or that last used a kept transaction. One word has the tenure too, so
    /// that a waiter never pairs one holder's thread with another's tenure.
    holder: AtomicU64,
    /// Rises whenever a holder does anything.
    steps: AtomicU64,
    /// How many [`Busy`] guards there are.
    busy: AtomicU32,
}

/// While it lives, the holder is at work inside the library, and is not idle however long that takes.
pub struct Busy<'a>(&'a WriteLock);

impl WriteLock {
    pub fn new(idle_limit: Duration) -> Self {
        Self {
            state: AtomicU8::new(0),
            queue: Queue::default(),
            sleeper: Mutex::new(()),
            freed: Condvar::default(),
            idle_limit,
            holder: NOBODY.into(),
            steps: 0.into(),
            busy: 0.into(),
        }
    }

    /// Waits for the lock, unless its holder is this very call or stays idle.
    #[inline]
    pub fn lock(&self, tenure: Tenure) -> Result<()> {
        if !self.take_unless(LOCKED | PROMISED) {
            self.wait_unless_idle()?;
        }
        self.begin(tenure);
        Ok(())
    }

    /// False if another writer keeps it for `timeout`.
    pub fn try_lock(&self, tenure: Tenure, timeout: Duration) -> Result<bool> {
        self.ensure_not_nested()?;
        let is_locked = self.take_unless(LOCKED | PROMISED) || self.wait_for(timeout);
        is_locked.then(|| self.begin(tenure));
        Ok(is_locked)
    }

    /// The caller has locked it, on whichever thread.
    #[inline]
    pub fn unlock(&self) {
        self.holder.store(NOBODY, Relaxed);
        if self.state.fetch_and(!(LOCKED | AWAITED), Release) & AWAITED != 0 {
            drop(self.sleeper.lock());
            self.freed.notify_one();
        }
    }

    /// Tells that the holder has been used, on this thread.
    #[inline]
    pub fn note_use(&self) {
        self.step();
        if self.holder.load(Relaxed) & KEPT != 0 {
            self.holder.store(this_thread() | KEPT, Relaxed);
        }
    }

    /// Whether its holder is at work, or has been since the count of `steps` that this brings up to date.
    pub fn is_in_use(&self, steps: &AtomicU64) -> bool {
        let now = self.steps.load(Relaxed);
        steps.swap(now, Relaxed) != now || self.busy.load(Relaxed) > 0
    }

    #[inline]
    pub fn busy(&self) -> Busy<'_> {
        self.busy.store(self.busy.load(Relaxed) + 1, Relaxed);
        Busy(self)
    }

    #[inline]
    fn begin(&self, tenure: Tenure) {
        let kept = if tenure == Tenure::Kept { KEPT } else { 0 };
        self.holder.store(this_thread() | kept, Relaxed);
        self.step();
    }

    #[inline]
    fn step(&self) {
        self.steps.store(self.steps.load(Relaxed) + 1, Relaxed);
    }

    #[inline]
    fn take_unless(&self, obstacles: u8) -> bool {
        let take = |state: u8| (state & obstacles == 0).then_some(state | LOCKED);
        self.state.fetch_update(Acquire, Relaxed, take).is_ok()
    }

    fn ensure_not_nested(&self) -> Result<()> {
        match self.holder.load(Relaxed) == this_thread() {
            true => Err(Error::NestedWrite),
            false => Ok(()),
        }
    }

    #[cold]
    fn wait_unless_idle(&self) -> Result<()> {
        self.ensure_not_nested()?;
        let (mut steps, mut since) = (self.steps.load(Relaxed), Instant::now());
        while !self.wait_for(self.idle_limit / LOOKS) {
            if self.steps.load(Relaxed) != steps || self.busy.load(Relaxed) > 0 {
                (steps, since) = (self.steps.load(Relaxed), Instant::now());
            }
            let holder = self.holder.load(Relaxed);
            let limit = match holder & KEPT != 0 {
                true => self.idle_limit,
                false => self.idle_limit.saturating_mul(CLOSURE_PATIENCE),
            };
            if since.elapsed() >= limit {
                return Err(match holder & !KEPT == this_thread() {
                    true => Error::NestedWrite,
                    false => Error::IdleTransaction { idle: limit },
                });
            }
        }
        Ok(())
    }

    /// Takes the lock, unless `timeout` passes first.
    fn wait_for(&self, timeout: Duration) -> bool {
        let (start, spins) = (Instant::now(), Backoff::new());
        // Most writes end sooner than a thread could fall asleep.
        while !spins.is_completed() && !timeout.is_zero() {
            spins.snooze();
            if self.take_unless(LOCKED | PROMISED) {
                return true;
            }
        }
        let Some(_first) = self.queue.head_within(timeout) else {
            return false;
        };
        let mut sleeper = self.sleeper.lock();
        while !self.take_unless(LOCKED) {
            let (waited, flags) = (start.elapsed(), AWAITED | PROMISED);
            if waited >= timeout {
                self.state.fetch_and(!flags, Relaxed);
                return false;
            }
            let flags = if waited < LONGEST_PASSED_OVER {
                AWAITED
            } else {
                flags
            };
            if self.state.fetch_or(flags, Relaxed) & LOCKED != 0 {
                self.freed.wait_for(&mut sleeper, timeout - waited);
            }
        }
        self.state.fetch_and(!(AWAITED | PROMISED), Relaxed);
        true
    }
}

impl Drop for Busy<'_> {
    #[inline]
    fn drop(&mut self) {
        self.0.step();
        self.0.busy.store(self.0.busy.load(Relaxed) - 1, Relaxed);
    }
}
