//! Which calls are part of a transaction: those of the thread, task, generator or greenlet that began it.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use pyo3::intern;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

use crate::shutdown::{is_finalizing, protect_thread};

/// A number that no other thread has had.
#[inline]
fn this_thread() -> u64 {
    static THREADS: AtomicU64 = AtomicU64::new(0);
    thread_local!(static NUMBER: u64 = THREADS.fetch_add(1, Relaxed));
    NUMBER.with(|number| *number)
}

/// Objects are known by their addresses, so that the garbage collector sees every reference to them.
enum Scope {
    Thread,
    /// The frame of a coroutine or a generator. A call is its own while that frame is on the stack.
    Frame(usize),
    Greenlet(usize),
}

pub struct Owner {
    scope: Scope,
    /// The thread that it last ran on. A generator may be resumed on another.
    thread: AtomicU64,
}

impl Owner {
    pub fn thread() -> Self {
        Self {
            scope: Scope::Thread,
            thread: this_thread().into(),
        }
    }

    /// The owner of a block that is being entered, and the object that stands for it. The caller keeps that
    /// object alive, so that no other gets its address. The package's own blocks cannot yield.
    pub fn of_block(py: Python<'_>, can_yield: bool) -> PyResult<(Self, Option<Py<PyAny>>)> {
        static FIND: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
        if is_finalizing() {
            // Modules are being cleared, and nothing can be imported.
            return Ok((Self::thread(), None));
        }
        protect_thread();
        let find = FIND.import(py, "rankstore._owner", "owner")?;
        let found: (Option<Py<PyAny>>, Option<Py<PyAny>>) = find.call1((can_yield,))?.extract()?;
        let (scope, object) = match found {
            (Some(frame), _) => (Scope::Frame(frame.as_ptr().addr()), Some(frame)),
            (_, Some(greenlet)) => (Scope::Greenlet(greenlet.as_ptr().addr()), Some(greenlet)),
            (None, None) => (Scope::Thread, None),
        };
        let thread = this_thread().into();
        Ok((Self { scope, thread }, object))
    }

    /// Whether it cannot go on while this thread waits.
    pub fn needs_this_thread(&self) -> bool {
        self.thread.load(Relaxed) == this_thread()
    }

    /// Whether the present call is its own.
    #[inline]
    pub fn is_calling(&self, py: Python<'_>) -> PyResult<bool> {
        static GREENLET: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
        match self.scope {
            Scope::Thread => Ok(self.needs_this_thread()),
            Scope::Greenlet(_) if !self.needs_this_thread() => Ok(false),
            Scope::Greenlet(address) => {
                let current = GREENLET.import(py, "greenlet", "getcurrent")?.call0()?;
                Ok(current.as_ptr().addr() == address)
            }
            Scope::Frame(address) => {
                let is_running = is_on_stack(py, address)?;
                if is_running {
                    self.thread.store(this_thread(), Relaxed);
                }
                Ok(is_running)
            }
        }
    }
}

#[allow(unsafe_code)]
fn is_on_stack(py: Python<'_>, address: usize) -> PyResult<bool> {
    // SAFETY: this thread has the GIL. `PyEval_GetFrame` gives a borrowed reference to the running frame,
    // or null if there is none, and the reference is made an owned one before any other call.
    let mut next =
        unsafe { Bound::from_borrowed_ptr_or_opt(py, pyo3::ffi::PyEval_GetFrame().cast()) };
    while let Some(frame) = next.filter(|frame| !frame.is_none()) {
        if frame.as_ptr().addr() == address {
            return Ok(true);
        }
        next = Some(frame.getattr(intern!(py, "f_back"))?);
    }
    Ok(false)
}
