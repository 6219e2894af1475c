//! What reads have had to jump over, as a hint to the engine. No answer depends on it.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Shared by all versions of a table.
#[derive(Default)]
pub struct Jumps {
    count: AtomicU64,
    /// One more than the rank of the last gap, or 0 for none.
    last_gap: AtomicU64,
}

impl Jumps {
    /// Tells of a jump over the dead keys that have `gap` live keys below them.
    pub(super) fn note(&self, gap: u64) {
        self.count.fetch_add(1, Relaxed);
        self.last_gap.store(gap + 1, Relaxed);
    }

    /// The jumps since the table was last rebuilt.
    pub fn count(&self) -> u64 {
        self.count.load(Relaxed)
    }

    pub fn reset(&self) {
        self.count.store(0, Relaxed);
    }

    /// The last gap that was jumped over since this was last asked.
    pub fn take_last_gap(&self) -> Option<u64> {
        self.last_gap.swap(0, Relaxed).checked_sub(1)
    }
}
