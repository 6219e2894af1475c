//! The right to write, which one writer has at a time.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::RawMutex;
use parking_lot::lock_api::{RawMutex as _, RawMutexTimed as _};

use super::Durability;
use super::engine::Engine;
use crate::{Error, Result};

const NOBODY: u64 = 0;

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

/// A lock whose guard may be kept, and sent to another thread.
pub struct TurnLock {
    raw: RawMutex,
    /// The thread that would wait for itself.
    holder: AtomicU64,
}

impl Default for TurnLock {
    fn default() -> Self {
        Self {
            raw: RawMutex::INIT,
            holder: NOBODY.into(),
        }
    }
}

/// While it is held, no other writer changes what any table holds.
pub struct Turn {
    pub(super) engine: Arc<Engine>,
}

impl Engine {
    #[inline]
    pub fn turn(self: &Arc<Self>) -> Result<Turn> {
        self.ensure_not_nested()?;
        self.turn.raw.lock();
        Ok(self.locked_turn())
    }

    /// `None` if another writer keeps the turn for `timeout`.
    pub fn try_turn(self: &Arc<Self>, timeout: Duration) -> Result<Option<Turn>> {
        self.ensure_not_nested()?;
        Ok((self.turn.raw.try_lock_for(timeout)).then(|| self.locked_turn()))
    }

    #[inline]
    fn ensure_not_nested(&self) -> Result<()> {
        match self.turn.holder.load(Relaxed) == this_thread() {
            true => Err(Error::NestedWrite),
            false => Ok(()),
        }
    }

    #[inline]
    fn locked_turn(self: &Arc<Self>) -> Turn {
        let engine = Arc::clone(self);
        let turn = Turn { engine };
        turn.bring_here();
        turn
    }
}

impl Turn {
    /// Says that this thread is the one that has it.
    #[inline]
    pub fn bring_here(&self) {
        self.engine.turn.holder.store(this_thread(), Relaxed);
    }

    /// Lets the next writer in, and then waits for a sync if `durability` asks for one. It covers all
    /// that this writer has written, and all that it may have read.
    #[inline]
    pub fn end(self, durability: Durability) -> Result<()> {
        if durability == Durability::Background {
            return Ok(());
        }
        let (engine, position) = (Arc::clone(&self.engine), self.engine.log.end());
        drop(self);
        Ok(engine.log.sync_through(position)?)
    }
}

impl Drop for Turn {
    #[inline]
    #[allow(unsafe_code)]
    fn drop(&mut self) {
        // In a forked child, waking a waiter takes locks that threads of the parent may have had.
        if self.engine.folder.ensure_not_forked().is_ok() {
            self.engine.turn.holder.store(NOBODY, Relaxed);
            // SAFETY: a `Turn` is made only after the lock is taken, and is dropped once. Any thread
            // may unlock this mutex, as parking_lot's own guards do with its feature `send_guard`.
            unsafe { self.engine.turn.raw.unlock() };
        }
    }
}
