//! The right to write, which one writer has at a time.

use std::sync::Arc;
use std::time::Duration;

use super::Durability;
use super::engine::Engine;
use super::write_lock::Tenure;
use crate::Result;

/// While it is held, no other writer changes what any table holds.
pub struct Turn {
    pub(super) engine: Arc<Engine>,
}

impl Engine {
    #[inline]
    pub fn turn(self: &Arc<Self>, tenure: Tenure) -> Result<Turn> {
        self.turn.lock(tenure)?;
        let engine = Arc::clone(self);
        Ok(Turn { engine })
    }

    /// `None` if another writer keeps the turn for `timeout`.
    pub fn try_turn(self: &Arc<Self>, timeout: Duration) -> Result<Option<Turn>> {
        let is_locked = self.turn.try_lock(Tenure::Kept, timeout)?;
        Ok(is_locked.then(|| Turn {
            engine: Arc::clone(self),
        }))
    }
}

impl Turn {
    /// Tells those who wait for it that it is in use.
    #[inline]
    pub fn note_use(&self) {
        self.engine.turn.note_use();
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
    fn drop(&mut self) {
        // In a forked child, waking a waiter takes locks that threads of the parent may have had.
        if self.engine.folder.ensure_not_forked().is_ok() {
            self.engine.turn.unlock();
        }
    }
}
