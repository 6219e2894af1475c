//! A handle that a forked child replaces with one of its own, when it first needs it.

use std::sync::OnceLock;

use rankstore_storage::Process;

use crate::error::Result;

/// The handles of earlier processes stay, since nothing of them may be touched.
pub struct PerProcess<T> {
    process: Process,
    value: T,
    next: OnceLock<Box<Self>>,
}

impl<T> PerProcess<T> {
    pub fn new(value: T) -> Self {
        Self {
            process: Process::current(),
            value,
            next: OnceLock::new(),
        }
    }

    #[inline]
    fn last(&self) -> &Self {
        let mut last = self;
        while let Some(next) = last.next.get() {
            last = next;
        }
        last
    }

    /// That of this process if it has one, and else the inherited one.
    #[inline]
    pub fn latest(&self) -> &T {
        &self.last().value
    }

    /// The same, after `renew` has had the chance to make one from an inherited one.
    #[inline]
    pub fn get(&self, renew: impl FnOnce(&T) -> Result<Option<T>>) -> Result<&T> {
        let last = self.last();
        if last.process.is_current() {
            return Ok(&last.value);
        }
        Ok(match renew(&last.value)? {
            Some(new) => &last.next.get_or_init(|| Box::new(Self::new(new))).value,
            None => &last.value,
        })
    }
}
