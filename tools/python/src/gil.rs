//! Working, and dropping, while other threads have the GIL.

use std::ops::{Deref, DerefMut};

use pyo3::prelude::*;

use crate::shutdown::protect_thread;

/// Does `work` with the GIL released.
#[inline]
pub fn release<T: Send>(py: Python<'_>, work: impl FnOnce() -> T + Send) -> T {
    protect_thread();
    py.detach(work)
}

/// A value that is dropped with the GIL released.
///
/// The last handle of a database closes it, which flushes and compacts. The last reader of an old state
/// frees its memory and its deleted files. Any of the library's objects may turn out to be that last one.
pub struct Detached<T: Send>(Option<T>);

impl<T: Send> Detached<T> {
    pub fn new(value: T) -> Self {
        Self(Some(value))
    }

    pub fn into_inner(mut self) -> T {
        self.0.take().unwrap_or_else(|| gone())
    }
}

#[cold]
fn gone() -> ! {
    unreachable!("the value is taken only when its wrapper ends")
}

impl<T: Send> Deref for Detached<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        match &self.0 {
            Some(value) => value,
            None => gone(),
        }
    }
}

impl<T: Send> DerefMut for Detached<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        match &mut self.0 {
            Some(value) => value,
            None => gone(),
        }
    }
}

impl<T: Send> Drop for Detached<T> {
    fn drop(&mut self) {
        if let Some(value) = self.0.take() {
            Python::try_attach(|py| release(py, || drop(value)));
        }
    }
}
