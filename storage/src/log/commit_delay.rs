//! The commit delay: holding a sync back for the writers that the one before has just let go.
//!
//! Otherwise they miss it by microseconds, and the writers settle into two halves that take turns.
//! Nothing but speed depends on these counts.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// A sync is held back for as long as the last one took, but never longer than this.
const LONGEST_WAIT: Duration = Duration::from_micros(500);

#[derive(Debug, Default)]
pub(super) struct CommitDelay {
    /// The writers who have come since the last sync began.
    arrived: AtomicU64,
    /// Those whom it served, and those who came meanwhile. A lone writer thus waits for no one.
    expected: AtomicU64,
    patience_nanos: AtomicU64,
}

impl CommitDelay {
    pub fn arrive(&self) {
        self.arrived.fetch_add(1, Relaxed);
    }

    /// Waits for the others. Returns what to call when the sync has ended.
    pub fn gather(&self) -> impl FnOnce() {
        let patience = Duration::from_nanos(self.patience_nanos.load(Relaxed));
        let start = Instant::now();
        while self.arrived.load(Relaxed) < self.expected.load(Relaxed) && start.elapsed() < patience
        {
            std::thread::yield_now();
        }
        let (served, start) = (self.arrived.swap(0, Relaxed), Instant::now());
        move || {
            (self.expected).store(served + self.arrived.load(Relaxed), Relaxed);
            let patience = start.elapsed().min(LONGEST_WAIT);
            (self.patience_nanos).store(patience.as_nanos() as u64, Relaxed);
        }
    }
}
