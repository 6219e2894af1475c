//! Locks between processes, which outlast the death of their holder.
//!
//! A lock is a word of the header, so taking a free one makes no system call. A waiter sleeps and looks again. That lets a busy
//! holder make many commits in a row, which is far quicker than taking turns at each. A waiter that has been passed over for too
//! long is *promised* the lock.
//!
//! Within a process, one thread at a time uses each.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::time::{Duration, Instant};

use super::Member;
use super::header::LockWords;
use super::right::{Right, Sign};
use crate::{Error, Result};

/// A waiter sleeps for this share of what it has waited, within these bounds.
const PAUSE_SHARE: u32 = 8;
const SHORTEST_PAUSE: Duration = Duration::from_micros(20);
const LONGEST_PAUSE: Duration = Duration::from_millis(1);

const LONGEST_PASSED_OVER: Duration = Duration::from_millis(1);

/// The waiter that is next stays awake for so long.
const EAGER: Duration = Duration::from_micros(100);

/// A promise that has left the lock free for this long is void. Its waiter may be stopped or dead.
const LONGEST_PROMISE: Duration = Duration::from_millis(10);

/// Frees a lock when it is dropped.
#[derive(Debug)]
pub struct Held<'a>(pub(crate) &'a Member, pub(crate) Right);

impl Drop for Held<'_> {
    fn drop(&mut self) {
        self.0.unlock(self.1);
    }
}

impl Member {
    #[inline]
    fn words(&self, right: Right) -> &LockWords {
        &self.header.locks[right as usize]
    }

    /// Takes a lock if it is free, and promised to no other.
    #[inline]
    pub fn try_lock(&self, right: Right) -> bool {
        let promised = self.words(right).promised.load(Relaxed);
        (promised == 0 || promised == self.token) && self.take_from(right, 0)
    }

    #[inline]
    fn take_from(&self, right: Right, holder: u64) -> bool {
        let words = self.words(right);
        (words
            .holder
            .compare_exchange(holder, self.token, Acquire, Relaxed))
        .is_ok()
    }

    /// Waits for a lock, and says whether it has it. It stops after `timeout`, or when `meanwhile` says that there is no more
    /// need. It fails if the holder shows no sign of life.
    pub fn lock(
        &self,
        right: Right,
        timeout: Duration,
        meanwhile: impl FnMut() -> bool,
    ) -> Result<bool> {
        self.ensure_present()?;
        let is_taken = self.wait(right, timeout, meanwhile);
        let _ = (self.words(right).promised).compare_exchange(self.token, 0, Relaxed, Relaxed);
        is_taken
    }

    fn wait(
        &self,
        right: Right,
        timeout: Duration,
        mut meanwhile: impl FnMut() -> bool,
    ) -> Result<bool> {
        let (words, start) = (self.words(right), Instant::now());
        // Many short waits find out as much as a long one.
        let (seen, mut promised_at) = (&mut *self.signs[right as usize].lock(), start);
        while !self.try_lock(right) {
            let [holder, steps] = [&words.holder, &words.steps].map(|word| word.load(Relaxed));
            let (now, promised) = (Instant::now(), words.promised.load(Relaxed));
            seen.take_if(|seen| seen.words != [holder, steps]);
            let is_still = seen.is_some();
            let words_at = seen
                .get_or_insert(Sign {
                    words: [holder, steps],
                    at: now,
                })
                .at;
            let (waited, idle) = (now - start, now - words_at);
            let is_doubted = is_still || waited >= timeout;
            if holder != 0 && is_doubted && !self.is_alive(holder) && self.take_from(right, holder)
            {
                words.is_abandoned.store(1, SeqCst);
                break;
            }
            if holder != 0 && idle >= self.patience {
                return Err(Error::Idle {
                    process: self.process_of(holder),
                    idle: self.patience,
                });
            }
            if holder == 0
                && promised != 0
                && (idle >= LONGEST_PROMISE || (is_doubted && !self.is_alive(promised)))
            {
                let _ = (words.promised).compare_exchange(promised, 0, Relaxed, Relaxed);
                continue;
            }
            if waited >= timeout {
                return Ok(false);
            }
            if waited >= LONGEST_PASSED_OVER
                && (words
                    .promised
                    .compare_exchange(0, self.token, Relaxed, Relaxed))
                .is_ok()
            {
                promised_at = now;
            }
            if words.promised.load(Relaxed) == self.token && now - promised_at < EAGER {
                std::hint::spin_loop();
                continue;
            }
            let pause = (waited / PAUSE_SHARE).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
            std::thread::sleep(pause.min(timeout - waited));
            if meanwhile() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Fails once it has [left](Self::leave).
    pub fn ensure_present(&self) -> Result<()> {
        if self.is_present() {
            return Ok(());
        }
        let cause = "the store has been closed".into();
        Err(Error::Halted { cause })
    }

    /// Whether one of its threads has the lock.
    #[inline]
    pub fn holds(&self, right: Right) -> bool {
        self.words(right).holder.load(Relaxed) == self.token && self.is_present()
    }

    /// Frees a lock, if it has that.
    #[inline]
    pub fn unlock(&self, right: Right) {
        if self.holds(right) {
            // The next to take it is then never seen with the steps of an earlier hold.
            let words = self.words(right);
            words
                .steps
                .store(words.steps.load(Relaxed).wrapping_add(1), Relaxed);
            words.holder.store(0, Release);
        }
    }

    /// Tells those who wait for a lock that it is at work, if it has that.
    pub fn show_life(&self, right: Right) {
        if self.holds(right) {
            self.words(right).steps.fetch_add(1, Relaxed);
        }
    }

    /// Whether a holder of the lock has died, and what it left has not been [mended](Self::note_mended).
    #[inline]
    pub fn is_abandoned(&self, right: Right) -> bool {
        self.words(right).is_abandoned.load(Relaxed) != 0
    }

    /// It has the lock.
    pub fn note_mended(&self, right: Right) {
        self.words(right).is_abandoned.store(0, SeqCst);
    }
}
