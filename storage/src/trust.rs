//! How long a read may trust an earlier check of a block.
//!
//! Bytes can rot on the disk after they were checked, and come back changed once the system has dropped
//! them from its cache. So all checks in the process belong to one *period*, and lapse when it ends.
//!
//! Asking the clock would slow every read. Instead the first check of a period starts a thread, which
//! sleeps, ends the period, and exits. A process that reads nothing, or has no file open, has no such thread.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crate::Process;

/// Each block that is read is checked again once in this time.
const PERIOD_LENGTH: Duration = Duration::from_secs(300);

struct Periods {
    /// Counts the starts and ends of periods, so it is odd during one.
    count: AtomicU64,
    /// The last thread that was started. No one waits for this lock, which a fork may leave locked.
    timer: Mutex<Option<Timer>>,
}

/// Dropping it waits for its thread, whose period has ended.
struct Timer(Option<JoinHandle<()>>, Process);

static PERIODS: Periods = Periods::new();

impl Periods {
    const fn new() -> Self {
        Self {
            count: AtomicU64::new(0),
            timer: Mutex::new(None),
        }
    }

    fn begin(&'static self, length: Duration) -> u64 {
        // A fork must be noticed from before the period begins.
        #[cfg(unix)]
        end_trust_in_children();
        let (process, before) = (Process::current(), self.count.fetch_or(1, Relaxed));
        let (period, start) = (before | 1, Instant::now());
        if before == period {
            return period;
        }
        let end = move || _ = (self.count).compare_exchange(period, period + 1, Relaxed, Relaxed);
        let sleep = move || {
            while self.count.load(Relaxed) == period
                && let Some(left) = length.checked_sub(start.elapsed())
            {
                thread::park_timeout(left);
            }
            end();
        };
        let thread = thread::Builder::new().name("rankstore-trust".into());
        match (thread.spawn(sleep), self.timer.try_lock()) {
            (Ok(thread), Ok(mut timer)) if self.count.load(Relaxed) == period => {
                *timer = Some(Timer(Some(thread), process));
            }
            (Ok(thread), _) => thread.thread().unpark(),
            // With no thread to be had, no check is trusted twice.
            (Err(_), _) => end(),
        }
        period
    }

    fn end(&self) {
        let _ =
            (self.count).fetch_update(Relaxed, Relaxed, |count| Some(count.next_multiple_of(2)));
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        match self.0.take() {
            Some(thread) if self.1.is_current() => {
                thread.thread().unpark();
                drop(thread.join());
            }
            // A forked child does not have the thread.
            thread => std::mem::forget(thread),
        }
    }
}

/// The present period. Between two periods it is a number that [`Trust::begin`] never returns.
#[inline(always)]
pub(crate) fn period() -> u64 {
    PERIODS.count.load(Relaxed)
}

/// Lets all checks lapse now.
pub fn end_trust() {
    PERIODS.end();
}

/// A forked child does not have its parent's timer.
#[cfg(unix)]
fn end_trust_in_children() {
    extern "C" fn in_child() {
        end_trust();
    }
    static HANDLERS: crate::process::ForkHandlers =
        crate::process::ForkHandlers::new([None, None, Some(in_child)]);
    HANDLERS.register();
}

/// Held by each file whose checks are remembered. Dropping the last one stops the timer.
#[derive(Debug)]
pub(crate) struct Trust(());

static HOLDERS: AtomicUsize = AtomicUsize::new(0);

impl Trust {
    pub fn new() -> Self {
        HOLDERS.fetch_add(1, Relaxed);
        Self(())
    }

    /// The period that a check made now belongs to.
    pub fn begin(&self) -> u64 {
        match period() {
            period if period % 2 == 1 => period,
            _ => PERIODS.begin(PERIOD_LENGTH),
        }
    }
}

impl Drop for Trust {
    fn drop(&mut self) {
        if HOLDERS.fetch_sub(1, Relaxed) == 1
            && let Ok(mut timer) = PERIODS.timer.try_lock()
        {
            PERIODS.end();
            *timer = None;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_period_ends_by_itself_and_the_next_check_starts_another() {
        static OWN: Periods = Periods::new();
        let first = OWN.begin(Duration::from_millis(1));
        while OWN.count.load(Relaxed) == first {
            thread::yield_now();
        }
        let second = OWN.begin(PERIOD_LENGTH);
        assert_eq!([first, second, OWN.begin(PERIOD_LENGTH)], [1, 3, 3]);
    }
}
