//! The signs of life of a transaction or a load, by which a waiting writer tells slow from stuck.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use pyo3::prelude::*;

use crate::gil;

#[derive(Default)]
struct Calls {
    begun: AtomicU64,
    ended: AtomicU64,
}

/// Counts the calls of one holder of the write lock. The default stands for no holder, and counts nothing.
#[derive(Clone, Default)]
pub struct Pulse(Option<Arc<Calls>>);

/// Ends a call when it is dropped, so that a panic ends it too.
struct Call<'a>(&'a Calls);

impl Drop for Call<'_> {
    fn drop(&mut self) {
        self.0.ended.fetch_add(1, Relaxed);
    }
}

impl Pulse {
    pub fn new() -> Self {
        Self(Some(Arc::default()))
    }

    #[inline]
    fn call(&self) -> Option<Call<'_>> {
        let calls = self.0.as_deref()?;
        calls.begun.fetch_add(1, Relaxed);
        Some(Call(calls))
    }

    /// Counts a call that takes no time.
    #[inline]
    pub fn beat(&self) {
        self.call();
    }

    /// Does `work` with the GIL released. The holder is not idle meanwhile, however long it takes.
    #[inline]
    pub fn release<T: Send>(&self, py: Python<'_>, work: impl FnOnce() -> T + Send) -> T {
        let _call = self.call();
        gil::release(py, work)
    }

    /// How many calls have been made, or `None` during one.
    pub fn at_rest(&self) -> Option<u64> {
        let calls = self.0.as_deref()?;
        Some(calls.ended.load(Relaxed)).filter(|&ended| ended == calls.begun.load(Relaxed))
    }
}
