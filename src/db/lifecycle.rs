//! Opening a database for writing, and closing it.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use parking_lot::{Mutex, MutexGuard};
use rankstore_storage::log::{self, Log};
use rankstore_storage::{FORMAT_VERSION, Folder, Name, Reserve};

use super::Options;
use super::compaction::manifests::Manifests;
use super::compaction::past::Keeping;
use super::compaction::policy::Rules;
use super::compaction::scheduler::Scheduler;
use super::compaction::space::Space;
use super::compaction::workers::Workers;
use super::current::Current;
use super::engine::Engine;
use super::epoch::Epoch;
use super::feed::watchers;
use super::presence::Presence;
use super::recovery::creation::{lock_or_create, upgrade};
use super::recovery::manifest::{Ending, Manifest};
use super::recovery::records::TableRecord;
use super::recovery::replay::{Recovered, recover};
use super::recovery::sweep::sweep;
use super::state::{Files, State};
use super::write::lock::{Tenure, WriteLock};
use crate::Result;

/// Closing starts no further compaction once it has written this many memtables' worth.
const CLOSING_MEMTABLES: u64 = 8;

impl Engine {
    pub fn open(folder: &Folder, options: Options) -> Result<(Arc<Self>, Arc<Current>)> {
        let (folder, lock) = lock_or_create(folder, &options)?;
        let mut reserve = Reserve::new(&folder);
        let goal = reserve.length();
        let recovered = match Self::recover(&folder, &options, goal) {
            // Recovery writes a little, which a file system that copies on write needs room for.
            Err(error) if error.is_disk_full() && goal > 0 && reserve.resize(0).is_ok() => {
                Self::recover(&folder, &options, goal)
            }
            engine => engine,
        };
        let (engine, is_declared_anew) = recovered.map(|it| (Arc::new(it.0), it.1))?;
        *engine.folder_lock.lock() = Some(lock);
        let mut state = engine.state.lock();
        drop(engine.refill_reserve(&mut state));
        engine.review_reserve(&mut state);
        if is_declared_anew {
            // A later recovery might judge otherwise, once anything has been written.
            engine.with_room_for_upkeep(&mut state, |state| engine.publish_now(state))?;
        }
        if engine.options.threads {
            engine.start_workers()?;
        }
        for id in state.catalog.ids() {
            engine.listen_to_reads(&state, id);
        }
        engine.freeze_where(&mut state, None, |table, _| engine.is_full(table));
        engine.reconsider(&mut state);
        drop(state);
        let current = Arc::clone(&engine.current);
        Ok((engine, current))
    }

    /// Takes over the store in a folder that is locked, whose reserve had `reserved` bytes. Says too whether its tables
    /// declare more than its files do.
    fn recover(folder: &Folder, options: &Options, reserved: u64) -> Result<(Self, bool)> {
        let Recovered {
            mut catalog,
            mut manifest,
            file,
            log_end,
            value_files,
            is_declared_anew,
            ..
        } = recover(folder, options)?;
        // Else a manifest that was copied in would have all of another store's files swept away.
        log::ensure_all_owned(&folder.of_store(manifest.identity))?;
        folder.anchor(&file);
        let rules = Rules::of(options);
        let is_settled = manifest.ending == Ending::Settled(rules.fingerprint())
            && log_end.position == manifest.log_position;
        let mut has_spare = folder.read(Name::Spare).is_ok_and(|spare| spare == file)
            && (manifest.base.is_none() || Manifest::read_spare(folder).is_ok());
        if manifest.format < FORMAT_VERSION {
            upgrade(folder, &mut manifest, &log_end)?;
            (catalog.identity, has_spare) = (manifest.identity, true);
            (catalog.lineage, catalog.epoch) = (manifest.lineage, manifest.epoch);
        }
        if !has_spare {
            // A crash has left it behind the manifest, or ahead.
            folder.remove(Name::Spare)?;
        }
        let folder = folder.of_store(manifest.identity);
        let unrotated = log_end
            .files
            .last()
            .map_or(0, |start| log_end.position - start) as usize;
        let log = Log::resume(
            &folder,
            log_end,
            options.memtable_bytes,
            manifest.history.log_start(),
        )?;
        // Only now is the manifest known to be durable.
        sweep(&folder, &manifest, &value_files)?;

        let next_part = Arc::new(AtomicU64::new(manifest.next_part));
        let mut scheduler = Scheduler::new(options, Arc::clone(&next_part), &catalog, is_settled);
        // The parts of a table that the log drops are named until the next manifest.
        let dropped =
            (manifest.tables.iter()).filter(|table| catalog.table(table.info.id).is_none());
        let files = Files {
            obsolete: dropped.flat_map(TableRecord::part_ids).collect(),
            let_go: value_files,
            keeping: Keeping {
                bytes: manifest.history.kept_bytes,
                forgets: false,
            },
            history_bytes: manifest.history.listed_bytes(),
            ..Files::default()
        };
        if !files.obsolete.is_empty() || !has_spare {
            scheduler.want_manifest(0);
        }
        let (next_table, current) = (catalog.next_table, Current::new(catalog.clone()));
        let presence = Presence::default();
        presence.expect_base(manifest.base.map(|base| base.id));
        let state = State {
            catalog,
            published: current.published(),
            scheduler,
            space: Space::new(Reserve::new(&folder), reserved),
            files,
            unrotated,
            payload: Vec::new(),
            closed: false,
            has_released: false,
        };
        let engine = Self {
            folder,
            rules,
            settings: options.part_settings(),
            options: options.clone(),
            current: Arc::new(current),
            epoch: Epoch::id_from(log.opening()),
            log,
            next_part,
            next_table: next_table.into(),
            write_lock: WriteLock::new(options.idle_transaction_timeout),
            manifests: Mutex::new(Manifests::new(&manifest, options)),
            state: Mutex::new(state),
            job_ended: Default::default(),
            workers: Workers::new(),
            is_tick_failing: Default::default(),
            watchers: Default::default(),
            index_functions: Default::default(),
            presence,
            folder_lock: Mutex::default(),
        };
        Ok((engine, is_declared_anew))
    }

    /// Stops the workers, makes everything durable, and frees the lock, even if some of that fails.
    pub fn close(self: &Arc<Self>) -> Result<()> {
        self.folder.ensure_not_forked()?;
        // They are dropped last, with no lock held, since one may own a handle.
        let _functions;
        let _writer = self.lock_for_writing(Tenure::Call)?;
        let _busy = self.write_lock.busy();
        let Some(_lock) = self.folder_lock.lock().take() else {
            return Ok(());
        };
        self.state.lock().closed = true;
        self.watchers.end_all(&watchers::Ending::Closed);
        _functions = std::mem::take(&mut *self.index_functions.lock());
        self.workers.stop();
        let mut state = self.state.lock();
        while state.scheduler.is_running() || state.space.is_lent() {
            self.job_ended.wait(&mut state);
        }
        drop(state);
        let closed = self.halting_on_panic(|| {
            self.log.sync()?;
            self.log.shrink();
            let ending = self.wind_down();
            let reached = ending.as_ref().copied().unwrap_or(Ending::Closed);
            let sealed = self.with_room_for_upkeep(&mut self.state.lock(), |state| {
                if state.space.is_tight && state.space.has_garbage && !state.space.is_lent() {
                    self.reclaim(state);
                }
                MutexGuard::unlocked(state, || {
                    self.log.seal_mark()?;
                    self.publish_with(reached, |_, _| Ok(None), |published| published)
                })
            });
            // All is in the log, so a disk that has no room for more than that loses nothing.
            for result in [sealed, ending.map(drop)] {
                result.or_else(|error| match error.is_disk_full() {
                    true => Ok(self.folder.ensure_not_halted()?),
                    false => Err(error),
                })?;
            }
            self.review_reserve(&mut self.state.lock());
            self.presence.check_anew(&self.folder, &self.current)
        });
        let mut state = self.state.lock();
        while state.space.is_lent() {
            self.job_ended.wait(&mut state);
        }
        state.has_released = true;
        // The manifest is the next writer's to change.
        self.folder.release_anchor();
        closed
    }

    /// Does some of what idle tables would get. Large memtables would slow the next opening, and a
    /// program that is only ever open briefly would pile up runs and dead bytes.
    fn wind_down(&self) -> Result<Ending> {
        let state = &mut self.state.lock();
        let State {
            scheduler, catalog, ..
        } = &mut **state;
        scheduler.wind_down(catalog);
        self.freeze_ripe(state);
        while let Some(job) = state.claim_flushes(None) {
            MutexGuard::unlocked(state, || self.execute(job))?;
        }
        let most = state.scheduler.written() + CLOSING_MEMTABLES * self.rules.memtable_bytes;
        while let State {
            scheduler, catalog, ..
        } = &mut **state
            && scheduler.written() < most
            && let Some(job) = scheduler.claim_compaction(catalog, false)
        {
            MutexGuard::unlocked(state, || self.execute(job))?;
        }
        Ok(if state.scheduler.is_settled() {
            Ending::Settled(self.rules.fingerprint())
        } else {
            Ending::Closed
        })
    }
}
