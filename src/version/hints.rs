//! What reads have had to do that a compaction would spare them. No answer depends on it.

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{OnceLock, Weak};

/// Time is counted in the bytes that a merge writes in as long. This is for testing a run's filter.
pub const FILTER_BYTES: u64 = 4;
/// For searching a run.
pub const SEARCH_BYTES: u64 = 48;
/// For a jump over dead keys.
const JUMP_BYTES: u64 = 1600;

/// One read in 2 to this power is counted, so that readers seldom share a written cache line.
const SAMPLE_BITS: u32 = 8;

pub type Listener = dyn Fn() + Send + Sync;

/// Shared by all versions of a table.
#[derive(Default)]
pub struct Hints {
    wasted: AtomicU64,
    /// One more than the rank of the last gap, or 0 for none.
    last_gap: AtomicU64,
    /// It is called now and then while the table is read, so that someone comes to look at these.
    pub listener: OnceLock<Weak<Listener>>,
}

impl Hints {
    /// Tells of a read that paid `price` for each of `runs` runs, where one would have done.
    #[inline]
    pub(super) fn note_read(&self, runs: usize, price: u64) {
        thread_local!(static DICE: Cell<u32> = const { Cell::new(0) });
        // Steps of the golden ratio fall into step with no periodic workload.
        let roll = DICE.get().wrapping_add(0x9e37_79b9);
        DICE.set(roll);
        if roll >> (u32::BITS - SAMPLE_BITS) == 0 {
            self.note_waste((runs.saturating_sub(1) as u64 * price) << SAMPLE_BITS);
        }
    }

    #[cold]
    fn note_waste(&self, bytes: u64) {
        if bytes > 0 {
            self.wasted.fetch_add(bytes, Relaxed);
        }
        if let Some(listener) = self.listener.get().and_then(Weak::upgrade) {
            listener();
        }
    }

    /// Tells of a jump over the dead keys that have `gap` live keys below them.
    pub(super) fn note_jump(&self, gap: u64) {
        self.last_gap.store(gap + 1, Relaxed);
        self.note_waste(JUMP_BYTES);
    }

    /// What reads have wasted since this was last asked.
    pub fn take_wasted(&self) -> u64 {
        self.wasted.swap(0, Relaxed)
    }

    /// The last gap that was jumped over since this was last asked.
    pub fn take_last_gap(&self) -> Option<u64> {
        self.last_gap.swap(0, Relaxed).checked_sub(1)
    }
}
