//! The writing side of a database: commits, and the jobs that keep it in shape.
//!
//! Locks are taken in this order:
//!
//! 1. `turn`, held by the one writer for a commit, a transaction or a bulk load.
//! 2. `manifest_turn`, held while a manifest is committed.
//! 3. `state`. The catalog changes only under it, and the log grows only under it, so whoever holds
//!    it sees the two agree. It is not held across a flush, a merge or a sync.
//! 4. The catalog's own lock, which is the only one that readers take.

mod bulk;
mod checkpoint;
mod commit;
mod gaps;
mod job;
mod lifecycle;
mod plan;
mod state;
mod upkeep;
mod workers;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use parking_lot::{Condvar, Mutex, ReentrantMutex, ReentrantMutexGuard};
use rankstore_storage::log::Log;
use rankstore_storage::{Folder, Lock};

pub use bulk::Load;
pub use state::Counters;

use self::state::{Stalls, State};
use self::workers::Workers;
use super::Options;
use super::catalog::Current;
use crate::{Error, Result};

pub struct Engine {
    folder: Folder,
    options: Options,
    current: Arc<Current>,
    log: Log,
    /// The flag says that the thread that holds it is already writing.
    turn: ReentrantMutex<Cell<bool>>,
    manifest_turn: Mutex<()>,
    state: Mutex<State>,
    job_ended: Condvar,
    /// Tells long merges to give up.
    closing: AtomicBool,
    workers: Workers,
    folder_lock: Mutex<Option<Lock>>,
}

/// The right to write. While it is held, no other thread changes what any table holds.
pub struct Turn<'a> {
    engine: &'a Engine,
    writing: ReentrantMutexGuard<'a, Cell<bool>>,
}

/// What the engine has counted since the database was opened.
#[derive(Default)]
pub struct WorkDone {
    pub stalls: Stalls,
    /// By table id.
    pub tables: BTreeMap<u64, Counters>,
    pub log_bytes: u64,
}

impl Engine {
    #[inline]
    pub fn turn(&self) -> Result<Turn<'_>> {
        let writing = self.turn.lock();
        if writing.replace(true) {
            Err(Error::NestedWrite)
        } else {
            Ok(Turn {
                engine: self,
                writing,
            })
        }
    }

    pub fn sync(&self) -> Result<()> {
        Ok(self.log.sync()?)
    }

    pub fn work_done(&self) -> WorkDone {
        let state = self.state.lock();
        WorkDone {
            stalls: state.stalls,
            tables: state
                .tables
                .iter()
                .map(|(&id, table)| (id, table.counters))
                .collect(),
            log_bytes: self
                .log
                .file_starts()
                .first()
                .map_or(0, |start| self.log.end() - start),
        }
    }
}

impl Drop for Turn<'_> {
    #[inline]
    fn drop(&mut self) {
        self.writing.set(false);
    }
}
