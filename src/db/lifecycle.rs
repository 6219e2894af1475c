//! Opening a database for writing, and closing it.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use rankstore_storage::log::Cursor;
use rankstore_storage::shared::{Ids, Member};
use rankstore_storage::sync::{Mutex, MutexGuard};
use rankstore_storage::{Folder, Reserve};

use super::Options;
use super::compaction::manifests::Manifests;
use super::compaction::policy::Rules;
use super::compaction::scheduler::Scheduler;
use super::compaction::space::Space;
use super::compaction::workers::Workers;
use super::current::Current;
use super::engine::Engine;
use super::epoch::Epoch;
use super::feed::watchers;
use super::presence::Presence;
use super::recovery::creation::lock_or_create;
use super::recovery::manifest::Ending;
use super::recovery::opened::Opened;
use super::state::{Files, State};
use super::write::lock::{Tenure, WriteLock};
use crate::Result;

/// Closing starts no further compaction once it has written this many memtables' worth.
const CLOSING_MEMTABLES: u64 = 8;

impl Engine {
    pub fn open(folder: &Folder, options: Options) -> Result<(Arc<Self>, Arc<Current>)> {
        let (folder, lock, arrival) = lock_or_create(folder, &options)?;
        // Only a leader keeps others from joining meanwhile.
        let leader = arrival.filter(|arrival| arrival.leads);
        let joins = folder.member().filter(|_| leader.is_none());
        let mut reserve = Reserve::new(&folder);
        let goal = if joins.is_some() { 0 } else { reserve.length() };
        let opened = match joins {
            Some(member) => Opened::join(&folder, member, &options),
            None => match Opened::recover(&folder, &options) {
                // Recovery writes a little, which a file system that copies on write needs room for.
                Err(error) if error.is_disk_full() && goal > 0 && reserve.resize(0).is_ok() => {
                    Opened::recover(&folder, &options)
                }
                opened => opened,
            },
        }?;
        let (is_declared_anew, commit) = (opened.is_declared_anew, opened.catalog.commit);
        let engine = Arc::new(Self::new(opened, options, goal));
        *engine.folder_lock.lock() = Some(lock);
        folder.member().inspect(|member| engine.show_others(member));
        if let Some(leader) = &leader {
            engine.keeping.has_taken_over.store(true, SeqCst);
            leader.open_to_all(commit);
        }
        let mut state = engine.state.lock();
        engine.take_up_reserve(&mut state);
        if is_declared_anew {
            // A later recovery might judge otherwise, once anything has been written.
            engine.with_room_for_upkeep(&mut state, |state| engine.publish_now(state))?;
        }
        if engine.options.threads {
            engine.start_workers()?;
            engine.beat();
        }
        engine.take_up(&mut state);
        drop(state);
        let current = Arc::clone(&engine.current);
        Ok((engine, current))
    }

    /// Its reserve had `reserved` bytes.
    fn new(opened: Opened, options: Options, reserved: u64) -> Self {
        let Opened {
            folder,
            catalog,
            manifest,
            log,
            ..
        } = opened;
        let [next_part, next_table] = [Ids::Parts, Ids::Tables].map(|shared| {
            (folder.member())
                .map_or_else(|| Ids::Own(Arc::default()), |it| shared(it.header.clone()))
        });
        next_part.fetch_max(manifest.next_part, SeqCst);
        next_table.fetch_max(catalog.next_table, SeqCst);
        let mut scheduler =
            Scheduler::new(&options, next_part.clone(), &catalog, opened.is_settled);
        let files = Files::found(&manifest, &catalog, opened.value_files);
        if !files.obsolete.is_empty() || !opened.has_spare {
            scheduler.want_manifest(0);
        }
        let current = Current::new(catalog.clone());
        let presence = Presence::default();
        presence.expect_base(manifest.base.map(|base| base.id));
        let state = State {
            catalog,
            published: current.published(),
            scheduler,
            space: Space::new(Reserve::new(&folder), reserved),
            files,
            unrotated: opened.unrotated,
            cursor: Cursor::at(log.end()),
            payload: Vec::new(),
            closed: false,
            has_released: false,
        };
        Self {
            folder,
            rules: Rules::of(&options),
            settings: options.part_settings(),
            current: Arc::new(current),
            epoch: Epoch::id_from(log.opening()),
            log,
            next_part,
            next_table,
            write_lock: WriteLock::new(options.idle_transaction_timeout),
            manifests: Mutex::new(Manifests::new(&manifest, &options)),
            state: Mutex::new(state),
            job_ended: Default::default(),
            workers: Workers::new(),
            is_tick_failing: Default::default(),
            watchers: Default::default(),
            index_functions: Default::default(),
            presence,
            keeping: Default::default(),
            folder_lock: Mutex::default(),
            options,
        }
    }

    /// Stops the workers, makes everything durable, and frees the lock, even if some of that fails.
    pub fn close(self: &Arc<Self>) -> Result<()> {
        self.folder.ensure_not_forked()?;
        // They are dropped last, with no lock held, since one may own a handle.
        let _functions;
        let _writer = self.lock_in_this_process(Tenure::Call)?;
        let _busy = self.write_lock.busy();
        let Some(lock) = self.folder_lock.lock().take() else {
            return Ok(());
        };
        let member = self.folder.member();
        let is_last = member.is_none_or(Member::is_alone)
            && self
                .take_turn(Duration::ZERO)
                .is_ok_and(|has_turn| has_turn)
            && self.keep_while_writing().is_ok();
        self.state.lock().closed = true;
        self.watchers.end_all(&watchers::Ending::Closed);
        _functions = std::mem::take(&mut *self.index_functions.lock());
        self.workers.stop();
        let mut state = self.state.lock();
        while state.scheduler.is_running() || state.space.is_lent() {
            self.job_ended.wait(&mut state);
        }
        drop(state);
        let closed = self.halting_on_panic(|| match is_last {
            true => self.close_files(),
            false => self.leave_files(),
        });
        let mut state = self.state.lock();
        while state.space.is_lent() {
            self.job_ended.wait(&mut state);
        }
        state.has_released = true;
        drop(state);
        self.workers.stop_beating();
        // The manifest is the next writer's to change.
        self.folder.release_anchor();
        self.end_turn();
        member.inspect(|member| self.resign(member));
        drop(lock);
        member.inspect(|member| member.leave());
        closed
    }

    /// That of a process which others outlast. It saves what its jobs have done.
    fn leave_files(&self) -> Result<()> {
        self.log.sync()?;
        let is_stale = self.state.lock().scheduler.is_manifest_stale();
        match is_stale.then(|| self.publish()) {
            Some(Err(error)) if !error.is_disk_full() => Err(error),
            _ => Ok(()),
        }
    }

    fn close_files(&self) -> Result<()> {
        self.log.sync()?;
        self.log.shrink();
        let ending = self.wind_down();
        let reached = ending.as_ref().copied().unwrap_or(Ending::Closed);
        let sealed = self.with_room_for_upkeep(&mut self.state.lock(), |state| {
            if state.space.is_tight && state.space.has_garbage && !state.space.is_lent() {
                self.reclaim(state);
            }
            if state.unrotated >= self.options.memtable_bytes {
                self.log.rotate();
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
