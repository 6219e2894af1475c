//! The holder of the write lock. Every commit is made through it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::lock::Tenure;
use crate::Result;
use crate::db::Durability;
use crate::db::engine::Engine;

/// While it is held, no other writer changes what any table holds.
pub struct Writer {
    pub(in crate::db) engine: Arc<Engine>,
}

impl Engine {
    #[inline]
    pub fn lock_for_writing(self: &Arc<Self>, tenure: Tenure) -> Result<Writer> {
        let writer = self.lock_in_this_process(tenure)?;
        self.take_turn(Duration::MAX).map(|_| writer)
    }

    /// Other processes of a shared store are not kept out.
    #[inline]
    pub(in crate::db) fn lock_in_this_process(self: &Arc<Self>, tenure: Tenure) -> Result<Writer> {
        self.write_lock.lock(tenure)?;
        let engine = Arc::clone(self);
        Ok(Writer { engine })
    }

    /// `None` if another writer keeps the write lock for `timeout`.
    pub fn try_lock_for_writing(self: &Arc<Self>, timeout: Duration) -> Result<Option<Writer>> {
        let start = self.options.shared.then(Instant::now);
        if !self.write_lock.try_lock(Tenure::Kept, timeout)? {
            return Ok(None);
        }
        let writer = Writer {
            engine: Arc::clone(self),
        };
        let left = timeout.saturating_sub(start.map_or(Duration::ZERO, |start| start.elapsed()));
        Ok(self.take_turn(left)?.then_some(writer))
    }
}

impl Writer {
    /// Tells those who wait for it that it is in use.
    #[inline]
    pub fn note_use(&self) {
        self.engine.write_lock.note_use();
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

impl Drop for Writer {
    #[inline]
    fn drop(&mut self) {
        // In a forked child, waking a waiter takes locks that threads of the parent may have had.
        if self.engine.folder.ensure_not_forked().is_ok() {
            self.engine.end_turn();
            self.engine.write_lock.unlock();
        }
    }
}
