//! What the end of the program does to threads.

use pyo3::prelude::*;

/// Whether the interpreter is being torn down. From then on, no other thread gets the GIL again.
#[allow(unsafe_code)]
pub fn is_finalizing() -> bool {
    // SAFETY: this function only reads a flag, and may be called at any time without the GIL.
    unsafe { pyo3::ffi::Py_IsInitialized() == 0 }
}

/// Whether the program has ended, so that the only other threads are daemons. It is true in `atexit`.
pub fn is_exiting(py: Python<'_>) -> PyResult<bool> {
    if is_finalizing() {
        return Ok(true);
    }
    let threading = py.import("threading")?;
    let main = threading.call_method0("main_thread")?;
    Ok(main.is(threading.call_method0("current_thread")?)
        && !main.call_method0("is_alive")?.is_truthy()?)
}

/// Keeps this thread from aborting the process if it is still running when the program ends.
///
/// Before Python 3.14, a daemon thread that wants the GIL during finalization is ended by `pthread_exit`.
/// With glibc that unwinds the stack, and the process aborts when the unwinding meets a Rust frame. It can
/// happen wherever Python code runs below a native call: in JSON, a generator, `__index__` or a finalizer.
/// After this call the thread sleeps until the process ends instead, as it does from Python 3.14 on.
#[inline]
pub fn protect_thread() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    glibc::register();
}

#[allow(unsafe_code)]
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod glibc {
    use std::ffi::{c_int, c_void};
    use std::mem::MaybeUninit;
    use std::time::Duration;

    /// Room for a `struct _pthread_cleanup_buffer` of `pthread.h`, which is three pointers and an `int`.
    type Buffer = MaybeUninit<[usize; 4]>;

    unsafe extern "C" {
        fn _pthread_cleanup_push(
            buffer: *mut Buffer,
            routine: extern "C" fn(*mut c_void),
            argument: *mut c_void,
        );
        fn _pthread_cleanup_pop(buffer: *mut Buffer, execute: c_int);
    }

    /// A cleanup handler of this thread. `pthread_exit` runs a handler once the unwinding has passed its
    /// buffer. This buffer is on the heap, so that is before the first frame is unwound.
    struct Handler(*mut Buffer);

    impl Handler {
        fn new() -> Self {
            let buffer = Box::into_raw(Box::new(Buffer::uninit()));
            // SAFETY: the buffer has the size and alignment that glibc expects, and glibc fills it. It
            // stays allocated until `drop` has taken it off this thread's list.
            unsafe { _pthread_cleanup_push(buffer, sleep_if_finalizing, std::ptr::null_mut()) };
            Self(buffer)
        }
    }

    impl Drop for Handler {
        fn drop(&mut self) {
            // SAFETY: a thread-local is dropped on its own thread, which pushed this buffer, and no
            // handler that was pushed later is in use as the thread ends. The pointer came from a box,
            // and glibc no longer knows it after the pop.
            unsafe {
                _pthread_cleanup_pop(self.0, 0);
                drop(Box::from_raw(self.0));
            }
        }
    }

    extern "C" fn sleep_if_finalizing(_: *mut c_void) {
        while super::is_finalizing() {
            std::thread::sleep(Duration::MAX);
        }
    }

    #[inline]
    pub fn register() {
        thread_local!(static HANDLER: Handler = Handler::new());
        // It fails only on a thread that is already ending.
        let _ = HANDLER.try_with(|_| ());
    }
}
