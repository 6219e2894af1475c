//! Slowing and stopping writers while the jobs are behind.

use std::time::Instant;

use rankstore_storage::sync::MutexGuard;

use crate::Result;
use crate::db::compaction::request::Next;
use crate::db::compaction::scheduler::Role;
use crate::db::engine::Engine;
use crate::db::op::Intent;
use crate::db::state::State;

impl Engine {
    /// For a commit that was admitted before. It is not thrown away because some job has failed since.
    #[inline]
    pub(in crate::db) fn readmit(&self) -> Result<MutexGuard<'_, State>> {
        self.folder.ensure_not_forked()?;
        let state = self.state.lock();
        self.ensure_writable(&state).map(|()| state)
    }

    #[inline]
    fn ensure_writable(&self, state: &State) -> Result<()> {
        state.ensure_open()?;
        Ok(self.folder.ensure_not_halted()?)
    }

    /// Waits until there is room for a commit, or says why there can be none.
    ///
    /// A removal neither hears of a job's failure nor waits for jobs that fail: it may be what mends them.
    #[inline]
    pub(in crate::db) fn admit(&self, intent: Intent) -> Result<MutexGuard<'_, State>> {
        if self.is_keeper_short() {
            self.keep_while_writing()?;
        }
        let mut state = self.readmit()?;
        let must_stall = |state: &State| state.scheduler.pressure.delays_writers();
        if intent != Intent::Adds {
            if must_stall(&state) && !state.scheduler.is_failing() && !state.space.is_tight {
                drop(self.stall(&mut state));
                self.ensure_writable(&state)?;
            }
            while state.space.is_lent() && !state.space.is_lent_here() {
                self.job_ended.wait(&mut state);
                self.ensure_writable(&state)?;
            }
            return Ok(state);
        }
        if let Some(failure) = state.scheduler.failure.take() {
            return Err(failure);
        }
        if must_stall(&state) {
            self.await_reserve(&mut state)?;
            self.stall(&mut state)?;
        }
        if state.space.is_lent() || state.space.is_short() {
            self.await_reserve(&mut state)?;
        }
        Ok(state)
    }

    /// New data may take only the space that the reserve leaves.
    #[cold]
    pub(in crate::db) fn await_reserve(&self, state: &mut MutexGuard<'_, State>) -> Result<()> {
        while state.space.is_lent() {
            self.job_ended.wait(state);
        }
        self.ensure_writable(state)?;
        self.refill_reserve(state)
    }

    #[cold]
    fn stall(&self, state: &mut MutexGuard<'_, State>) -> Result<()> {
        let (start, delay) = (Instant::now(), state.scheduler.pressure.take_delay());
        if self.options.threads {
            MutexGuard::unlocked(state, || std::thread::sleep(delay));
        }
        self.await_keeper(state)?;
        // A stopped writer takes jobs itself, so it hears of their failure and never waits in vain.
        let relieved = self.work_until(state, |state| {
            if !state.scheduler.pressure.stops_writers() || !self.is_keeper() {
                return Next::Done;
            }
            match state.claim(Role::Relief) {
                Some(job) => Next::Run(job),
                None if state.scheduler.is_running() => Next::Wait,
                None => Next::Done,
            }
        });
        let stalls = &mut state.scheduler.pressure.stalls;
        stalls.count += 1;
        stalls.time += start.elapsed();
        match relieved {
            // A merge that did not fit has shown the disk to be tight, and then no writer waits for merges.
            Err(error) if error.is_disk_full() && !state.scheduler.pressure.stops_writers() => {
                Ok(())
            }
            relieved => relieved,
        }
    }
}
