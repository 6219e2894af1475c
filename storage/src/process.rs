//! Telling a process from the children that it forks.
//!
//! A child has copies of its parent's handles, none of its threads, and perhaps locks that those
//! threads held. So it must be stopped before it takes a lock, and the test must be cheap.

#![allow(unsafe_code)]

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// How many forks lie between the first process and this one.
static FORKS: AtomicU64 = AtomicU64::new(0);

/// The process that made some handle.
#[derive(Clone, Copy, Debug)]
pub struct Process(u64);

impl Process {
    /// This process.
    pub fn current() -> Self {
        #[cfg(unix)]
        count_forks();
        Self(FORKS.load(Relaxed))
    }

    /// False in a forked child.
    #[inline]
    pub fn is_current(self) -> bool {
        FORKS.load(Relaxed) == self.0
    }
}

#[cfg(unix)]
fn count_forks() {
    extern "C" fn in_child() {
        FORKS.fetch_add(1, Relaxed);
    }
    static HANDLERS: ForkHandlers = ForkHandlers::new([None, None, Some(in_child)]);
    HANDLERS.register();
}

/// What is called before each fork, after it in the parent, and in the child. They may only change
/// atomics and close descriptors, and must bear being called twice.
#[cfg(unix)]
pub(crate) struct ForkHandlers {
    handlers: [Option<unsafe extern "C" fn()>; 3],
    is_registered: std::sync::atomic::AtomicBool,
}

#[cfg(unix)]
impl ForkHandlers {
    pub const fn new(handlers: [Option<unsafe extern "C" fn()>; 3]) -> Self {
        let is_registered = std::sync::atomic::AtomicBool::new(false);
        Self {
            handlers,
            is_registered,
        }
    }

    /// A `Once` could be forked while it is half done, so two threads may both get to register them.
    pub fn register(&self) {
        use std::sync::atomic::Ordering::SeqCst;
        if !self.is_registered.load(SeqCst) {
            let [before, in_parent, in_child] = self.handlers;
            // SAFETY: the handlers live as long as this code does, and do only what a child may do
            // straight after a fork.
            let status = unsafe { libc::pthread_atfork(before, in_parent, in_child) };
            self.is_registered.fetch_or(status == 0, SeqCst);
        }
    }
}
