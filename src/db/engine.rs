//! The writing side of a database: commits, and the jobs that keep it in shape.
//!
//! Locks are taken in this order:
//!
//! 1. `write_lock`, held by the one writer for a commit, a transaction or a bulk load, but not while it
//!    waits for the log to be synced.
//! 2. `manifests`, held while a manifest is committed.
//! 3. `state`, which has the catalog. The log grows only under it, so whoever holds it sees the two agree.
//!    It is not held across a flush, a merge or a sync.
//!
//! Readers take [none of them](super::current). A [shared](super::sharing) store has further locks between its processes.
//!
//! A thread that has borrowed the reserve of disk space never waits for `write_lock`. The watchers' lock is
//! taken last.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rankstore_storage::log::Log;
use rankstore_storage::shared::Ids;
use rankstore_storage::sync::{Condvar, Mutex};
use rankstore_storage::{Folder, Lock};

use super::Options;
use super::catalog::{Catalog, TableState};
use super::compaction::manifests::Manifests;
use super::compaction::policy::Rules;
use super::compaction::scheduler::{Counters, Stalls};
use super::compaction::workers::Workers;
use super::current::Current;
use super::feed::watchers::Watchers;
use super::presence::Presence;
use super::recovery::label::Label;
use super::sharing::Holds;
use super::state::State;
use super::write::lock::WriteLock;
use crate::Result;
use crate::part::{Packing, PartSettings, RawKey};
use crate::run::Destination;
use crate::schema::TableInfo;
use crate::schema::index::IndexFunction;
use crate::version::Version;

pub struct Engine {
    pub folder: Folder,
    pub(super) options: Options,
    pub(super) rules: Rules,
    pub(super) settings: PartSettings,
    pub(super) current: Arc<Current>,
    pub(super) log: Log,
    /// The id of the [epoch](super::epoch) of the commits that it makes.
    pub(super) epoch: u64,
    /// Above the id of every part, run and claim that there has been.
    pub(super) next_part: Ids,
    /// Above the id of every table that a handle has been made for, committed or not.
    pub(super) next_table: Ids,
    pub(super) write_lock: WriteLock,
    pub(super) manifests: Mutex<Manifests>,
    pub(super) state: Mutex<State>,
    pub(super) job_ended: Condvar,
    pub(super) workers: Workers,
    /// Whether the last tick of the clock failed.
    pub(super) is_tick_failing: AtomicBool,
    pub watchers: Arc<Watchers>,
    /// Those that the program has supplied, by the id of their index's table.
    pub(super) index_functions: Mutex<BTreeMap<u64, IndexFunction>>,
    pub(super) presence: Presence,
    pub(super) keeping: Holds,
    pub(super) folder_lock: Mutex<Option<Lock>>,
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
    pub fn sync(&self) -> Result<()> {
        self.current.catch_up()?;
        self.log.sync()?;
        // Once the store is closed, the next writer may delete any file.
        let is_closed = self.state.lock().closed;
        match is_closed {
            true => Ok(()),
            false => self.presence.check(&self.folder, &self.current),
        }
    }

    pub fn ensure_open(&self) -> Result<()> {
        self.state.lock().ensure_open()
    }

    /// All tables as they are now.
    pub fn catalog(&self) -> Catalog {
        self.state.lock().catalog.clone()
    }

    /// Keeps the id of a table that another store has made from being given out here.
    pub(super) fn reserve_table(&self, id: u64) {
        self.next_table.fetch_max(id + 1, Relaxed);
    }

    pub(super) fn take_id(&self) -> u64 {
        self.next_part.fetch_add(1, Relaxed)
    }

    /// Where a table's new parts go. `older` has the layers below them, if any can have their keys.
    pub(super) fn destination<'a, K: RawKey + ?Sized>(
        &'a self,
        info: &TableInfo,
        age: u64,
        part_bytes: Box<dyn Fn(u64) -> u64 + Send>,
        older: Option<&Version<K>>,
    ) -> Destination<'a, K> {
        Destination {
            folder: &self.folder,
            settings: &self.settings,
            next_id: &self.next_part,
            label: Label::encode(age, info),
            packing: (self.current.published().catalog.table(info.id))
                .map_or_else(Packing::default, TableState::packing),
            is_summed: info.is_summed,
            part_bytes,
            older: older.cloned().map(|older| {
                Box::new(move |keys: &[&K], found: &mut _| older.entries_below(keys, false, found))
                    as _
            }),
            beside: 0,
            is_scratch: false,
        }
    }

    pub fn work_done(&self) -> WorkDone {
        let state = self.state.lock();
        WorkDone {
            stalls: state.scheduler.pressure.stalls,
            tables: (state.catalog.ids().into_iter())
                .filter_map(|id| Some((id, state.scheduler.counters(id)?)))
                .collect(),
            log_bytes: self.log.bytes(),
        }
    }
}
