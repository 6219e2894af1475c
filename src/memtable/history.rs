//! What a memtable had come to after each of its recent commits. By it, a reader's clone of the
//! memtable catches up with the writer's, and takes no lock.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A history that is full is followed by one twice as long, up to this many commits.
const SHORTEST: usize = 4;
const LONGEST: usize = 1024;

/// The end of a memtable's entries in its arena, and the sum of their weights.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Progress {
    pub end: u32,
    pub weight: i32,
}

#[derive(Default)]
struct Record {
    /// It is 0 until the record is written.
    commit: AtomicU64,
    progress: AtomicU64,
}

/// Clones share the records. A reader asks only for commits that the writer has made visible, which
/// orders its loads after the writer's stores.
#[derive(Clone, Default)]
pub struct History {
    records: Arc<[Record]>,
    /// How many of them this clone's memtable reflects.
    seen: usize,
}

impl History {
    /// Says that no earlier clone can catch up from now on.
    pub fn break_off(&mut self) {
        self.seen = usize::MAX;
    }

    /// Adds a commit, whose number is above all before it. Says whether earlier clones can catch up with it.
    #[inline]
    pub fn record(&mut self, commit: u64, progress: Progress) -> bool {
        let Some(record) = self.records.get(self.seen) else {
            self.restart();
            return false;
        };
        record.progress.store(bytemuck::cast(progress), Relaxed);
        record.commit.store(commit, Relaxed);
        self.seen += 1;
        true
    }

    #[cold]
    fn restart(&mut self) {
        let len = match self.seen == self.records.len() {
            true => (2 * self.seen).clamp(SHORTEST, LONGEST),
            false => SHORTEST,
        };
        (self.records, self.seen) = ((0..len).map(|_| Record::default()).collect(), 0);
    }

    #[inline]
    fn is_due(record: &Record, commit: u64) -> bool {
        (1..=commit).contains(&record.commit.load(Relaxed))
    }

    /// Whether it has yet to see some commit up to this one.
    #[inline]
    pub fn is_behind(&self, commit: u64) -> bool {
        (self.records.get(self.seen)).is_some_and(|next| Self::is_due(next, commit))
    }

    /// Goes on to the last of its commits up to this one. It [is behind](Self::is_behind).
    #[inline]
    pub fn catch_up(&mut self, commit: u64) -> Progress {
        self.seen += 1;
        if self.is_behind(commit) {
            self.seen += self.records[self.seen..].partition_point(|it| Self::is_due(it, commit));
        }
        bytemuck::cast(self.records[self.seen - 1].progress.load(Relaxed))
    }
}
