//! Which process of a shared store runs the jobs.
//!
//! The role passes to whoever needs it: for a large commit, for a call such as `compact`, on a full disk, when writes are held up and
//! the keeper does nothing, and when that has closed or died. A new keeper starts from the manifest. All that the one before had not
//! published is thus garbage, and is deleted.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::{Duration, Instant};

use rankstore_storage::shared::{LEAST_PATIENCE, Member, Right};
use rankstore_storage::sync::MutexGuard;
use rankstore_storage::{Name, Reserve};

use crate::Result;
use crate::db::compaction::manifests::Manifests;
use crate::db::compaction::space::Space;
use crate::db::engine::Engine;
use crate::db::recovery::sweep::sweep;
use crate::db::state::{Guard, State};

/// A writer that waits for the keeper's jobs looks this often.
const PAUSE: Duration = Duration::from_millis(1);

/// While it lives, no other process becomes the keeper. It is made and dropped with no lock held but the write lock.
#[must_use]
pub struct Hold<'a>(&'a Engine);

impl Drop for Hold<'_> {
    fn drop(&mut self) {
        if let Some(member) = self.0.folder.member() {
            let count = &mut *self.0.keeping.count.lock();
            *count -= 1;
            if *count == 0 {
                member.unlock(Right::Keep);
            }
        }
    }
}

impl Engine {
    #[inline]
    pub(in crate::db) fn is_keeper(&self) -> bool {
        self.folder.member().is_none_or(|member| {
            self.keeping.has_taken_over.load(SeqCst)
                && member.header.keeping.keeper.load(SeqCst) == member.token
        })
    }

    /// `None` if another process keeps the right for `timeout`, or if it is not the keeper and is not to `take_over`.
    fn hold(&self, take_over: bool, timeout: Duration) -> Result<Option<Hold<'_>>> {
        let Some(member) = self.folder.member() else {
            return Ok(Some(Hold(self)));
        };
        let is_in_vain = || !take_over && !self.is_keeper();
        if is_in_vain() {
            return Ok(None);
        }
        let mut count = self.keeping.count.lock();
        if *count == 0 {
            if !member.lock(Right::Keep, timeout, is_in_vain)? {
                return Ok(None);
            }
            let ready = self
                .folder
                .ensure_not_halted()
                .map_err(Into::into)
                .and_then(|()| match take_over && !self.is_keeper() {
                    true => self.take_over(member),
                    false => Ok(()),
                });
            if ready.is_err() || !self.is_keeper() {
                member.unlock(Right::Keep);
                return ready.map(|()| None);
            }
        }
        *count += 1;
        Ok(Some(Hold(self)))
    }

    /// Makes this process the keeper, and catches up.
    pub(in crate::db) fn keep(&self) -> Result<Option<Hold<'_>>> {
        if self.folder.member().is_some() {
            drop(self.readmit()?);
        }
        let hold = self.hold(true, Duration::MAX)?;
        self.current.catch_up().map(|()| hold)
    }

    /// `None` if it is not the keeper.
    pub(in crate::db) fn stay_keeper(&self) -> Result<Option<Hold<'_>>> {
        self.hold(false, Duration::MAX)
    }

    /// The same as [`keep`](Self::keep), until the caller gives up the write lock.
    pub(in crate::db) fn keep_while_writing(&self) -> Result<()> {
        if self.folder.member().is_some() && !self.keeping.has_writer.load(Relaxed) {
            std::mem::forget(self.keep()?);
            self.keeping.has_writer.store(true, Relaxed);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn end_keeping_while_writing(&self) {
        if self.keeping.has_writer.load(Relaxed) {
            self.keeping.has_writer.store(false, Relaxed);
            drop(Hold(self));
        }
    }

    /// The `member` has the right to keep.
    fn take_over(&self, member: &Member) -> Result<()> {
        let (manifests, state) = (&mut self.manifests.lock(), &mut self.readmit()?);
        // Its own memtables may begin in a part of the log that is gone, so all are read anew.
        let (manifest, file) = self.adopt(member, state, None)?;
        self.keeping.has_taken_over.store(false, SeqCst);
        let has_spare = manifest.has_spare(&self.folder, &file);
        if !has_spare {
            self.folder.remove(Name::Spare)?;
        }
        // The keeper before may have died between renaming its manifest and syncing that.
        self.folder.sync()?;
        member.header.keeping.keeper.store(member.token, SeqCst);
        member.raise_generation(false);
        sweep(&self.folder, &manifest, &state.files.let_go)?;
        self.log.take_over(manifest.history.log_start())?;

        **manifests = Manifests::new(&manifest, &self.options);
        let reserve = Reserve::new(&self.folder);
        state.space = Space::new(Reserve::new(&self.folder), reserve.length());
        if !has_spare || !state.files.obsolete.is_empty() {
            state.scheduler.want_manifest(0);
        }
        self.keeping.has_taken_over.store(true, SeqCst);
        self.take_up_reserve(state);
        self.reconsider(state);
        Ok(())
    }

    /// Gives up the role. Its workers have stopped.
    pub(in crate::db) fn resign(&self, member: &Member) {
        let _ = (member.header.keeping.keeper).compare_exchange(member.token, 0, SeqCst, SeqCst);
    }

    /// Lets the others know whether they may wait for its jobs, and take disk space.
    pub(in crate::db) fn tell_of_keeping(&self, state: &State) {
        if let Some(member) = self.folder.member().filter(|_| self.is_keeper()) {
            let (keeping, space) = (&member.header.keeping, &state.space);
            keeping
                .is_busy
                .store(state.scheduler.is_busy().into(), SeqCst);
            (keeping.is_short).store((space.is_lent() || space.is_short()).into(), SeqCst);
        }
    }

    /// Whether another process has the reserve of disk space, and that is not whole. Only the keeper can then tell what may be written.
    #[inline]
    pub(in crate::db) fn is_keeper_short(&self) -> bool {
        (self.folder.member())
            .is_some_and(|it| it.header.keeping.is_short.load(Relaxed) != 0 && !self.is_keeper())
    }

    /// For a writer that is held up. It returns once it is no longer stopped, or has the role until its turn ends. That it
    /// takes from a keeper that is idle, stopped or gone.
    pub(in crate::db) fn await_keeper(&self, state: &mut Guard<'_>) -> Result<()> {
        let Some(member) = self.folder.member() else {
            return Ok(());
        };
        let keeping = &member.header.keeping;
        let (mut beats, mut beat_at) = (keeping.beats.load(SeqCst), Instant::now());
        while !self.is_keeper() {
            if std::mem::replace(&mut beats, keeping.beats.load(SeqCst)) != beats {
                beat_at = Instant::now();
            }
            let is_at_work = keeping.is_busy.load(SeqCst) != 0
                && beat_at.elapsed() < LEAST_PATIENCE
                && member.is_alive(keeping.keeper.load(SeqCst));
            self.folder.ensure_not_halted()?;
            self.read_on(member, state)?;
            let pressure = &state.scheduler.pressure;
            if !pressure.slows_writers() || (is_at_work && !pressure.stops_writers()) {
                return Ok(());
            }
            if !is_at_work {
                break;
            }
            MutexGuard::unlocked(state, || std::thread::sleep(PAUSE));
        }
        MutexGuard::unlocked(state, || self.keep_while_writing())
    }

    /// Catches up, and takes the role if no one has it. The clock does this.
    pub(in crate::db) fn look_at_others(&self) -> Result<()> {
        let Some(member) = self.folder.member() else {
            return Ok(());
        };
        let keeper = member.header.keeping.keeper.load(SeqCst);
        let is_vacant = !self.is_keeper() && (keeper == member.token || !member.is_alive(keeper));
        let taken = is_vacant.then(|| self.hold(true, Duration::ZERO).map(drop));
        self.catch_up().and(taken.unwrap_or(Ok(())))
    }

    pub(in crate::db) fn beat(&self) {
        let Some(member) = self.folder.member() else {
            return;
        };
        let is_writing = self.write_lock.is_in_use(&self.keeping.steps);
        if is_writing {
            member.show_life(Right::Write);
        }
        if is_writing || !self.keeping.has_writer.load(Relaxed) {
            member.show_life(Right::Keep);
        }
        member.show_life(Right::Sync);
        if self.is_keeper() {
            member.header.keeping.beats.fetch_add(1, SeqCst);
        }
        self.workers.beat_again();
    }
}
