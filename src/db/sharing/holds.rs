//! What keeps the [keeper](super::keeper)'s role in this process.

use std::sync::atomic::{AtomicBool, AtomicU64};

use rankstore_storage::sync::Mutex;

#[derive(Default)]
pub struct Holds {
    /// The process has [`Right::Keep`] while there are any.
    pub(super) count: Mutex<usize>,
    /// Whether the holder of the write lock has one.
    pub(super) has_writer: AtomicBool,
    /// Whether it has taken over. Another process may have since.
    pub has_taken_over: AtomicBool,
    /// Those of the write lock, at the last beat.
    pub(super) steps: AtomicU64,
}
