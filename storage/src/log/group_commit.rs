//! Group commit: one thread syncs at a time, and its sync serves all whose records came before it.
//!
//! It takes its lock from the parent module, so that `tests/schedules.rs` can lend it another and try
//! every order of the threads.

use std::sync::PoisonError;

use super::{Condvar, Mutex, MutexGuard};

#[derive(Debug)]
pub struct GroupCommit {
    progress: Mutex<Progress>,
    sync_ended: Condvar,
}

#[derive(Debug)]
struct Progress {
    synced: u64,
    is_syncing: bool,
    /// Whether anyone waits for this sync. A lone writer is spared the system call that wakes them.
    is_awaited: bool,
}

/// The right to sync. Dropping it lets the others look again, after a failure or a panic too.
#[derive(Debug)]
pub struct Lead<'a> {
    group: &'a GroupCommit,
    /// How far the log is durable. The leader raises it.
    pub synced: u64,
}

impl Progress {
    fn idle(synced: u64) -> Self {
        Self {
            synced,
            is_syncing: false,
            is_awaited: false,
        }
    }
}

impl GroupCommit {
    pub fn new(synced: u64) -> Self {
        Self {
            progress: Mutex::new(Progress::idle(synced)),
            sync_ended: Condvar::new(),
        }
    }

    fn progress(&self) -> MutexGuard<'_, Progress> {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn synced(&self) -> u64 {
        self.progress().synced
    }

    /// Waits until the log is durable up to `position`, or until it is the caller's to sync.
    pub fn lead_unless_synced(&self, position: u64) -> Option<Lead<'_>> {
        let progress = self.wait(position);
        (progress.synced < position).then(|| self.take_lead(progress))
    }

    /// Waits until it is the caller's to sync.
    pub fn lead(&self) -> Lead<'_> {
        self.take_lead(self.wait(u64::MAX))
    }

    fn wait(&self, position: u64) -> MutexGuard<'_, Progress> {
        let mut progress = self.progress();
        while progress.is_syncing && progress.synced < position {
            progress.is_awaited = true;
            progress = (self.sync_ended.wait(progress)).unwrap_or_else(PoisonError::into_inner);
        }
        progress
    }

    fn take_lead(&self, mut progress: MutexGuard<'_, Progress>) -> Lead<'_> {
        progress.is_syncing = true;
        Lead {
            group: self,
            synced: progress.synced,
        }
    }
}

impl Drop for Lead<'_> {
    fn drop(&mut self) {
        let ended = std::mem::replace(&mut *self.group.progress(), Progress::idle(self.synced));
        if ended.is_awaited {
            self.group.sync_ended.notify_all();
        }
    }
}
