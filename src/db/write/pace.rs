//! Slowing and stopping writers while the jobs are behind.

use std::time::{Duration, Instant};

use parking_lot::MutexGuard;

use crate::Result;
use crate::db::compaction::request::Next;
use crate::db::compaction::schedule::Role;
use crate::db::engine::Engine;
use crate::db::op::Intent;
use crate::db::state::State;

/// Just short of being stopped, a writer waits this long for each byte of charge.
const NANOS_PER_BYTE: f64 = 16.0;

/// Delays are saved up, since a sleep cannot be much shorter than this.
const SHORTEST_SLEEP: Duration = Duration::from_millis(1);
const LONGEST_SLEEP: Duration = Duration::from_millis(100);

impl Engine {
    /// For a commit that was admitted before. It is not thrown away because some job has failed since.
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
        let mut state = self.readmit()?;
        let must_stall = |state: &State| state.pressure >= 1.0 || state.owed >= SHORTEST_SLEEP;
        if intent != Intent::Adds {
            if must_stall(&state) && state.failures == 0 && !state.space.is_tight {
                drop(self.stall(&mut state));
                self.ensure_writable(&state)?;
            }
            while state.space.is_lent() && !state.space.is_lent_here() {
                self.job_ended.wait(&mut state);
                self.ensure_writable(&state)?;
            }
            return Ok(state);
        }
        if let Some(failure) = state.failure.take() {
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
        let (start, owed) = (Instant::now(), std::mem::take(&mut state.owed));
        MutexGuard::unlocked(state, || std::thread::sleep(owed.min(LONGEST_SLEEP)));
        // A stopped writer takes jobs itself, so it hears of their failure and never waits in vain.
        let relieved = self.work_until(state, |state| {
            if state.pressure < 1.0 {
                return Next::Done;
            }
            match self.claim(state, Role::Relief) {
                Some(job) => Next::Run(job),
                None if state.running > 0 => Next::Wait,
                None => Next::Done,
            }
        });
        state.stalls.count += 1;
        state.stalls.time += start.elapsed();
        relieved
    }

    pub(super) fn note_charge(&self, state: &mut State, charge: usize) {
        state.unrotated += charge;
        if state.unrotated >= self.options.memtable_bytes {
            self.rotate_log(state);
        }
        if state.pressure > 0.0 && self.options.threads {
            state.owed += Duration::from_nanos(
                (charge as f64 * state.pressure.min(1.0) * NANOS_PER_BYTE) as u64,
            );
        }
    }
}
