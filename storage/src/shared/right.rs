//! The three locks of a shared store.

use std::time::Instant;

/// What a lock gives. They are taken in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Right {
    /// To commit, and to change the end of the log.
    Write,
    /// To become the keeper, and to stay that while it is held. Each manifest is written under it.
    Keep,
    /// To sync the log. Only one of two syncs at once may hear of a failure.
    Sync,
}

impl Right {
    pub(crate) const ALL: [Self; 3] = [Self::Write, Self::Keep, Self::Sync];
}

/// A lock's holder and steps, and since when it is known to have had them.
#[derive(Debug)]
pub(super) struct Sign {
    pub words: [u64; 2],
    pub at: Instant,
}
