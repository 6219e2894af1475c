//! The present catalog, and the one lock that readers take.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, PoisonError, RwLock, TryLockError};

use crossbeam::sync::{ShardedLock, ShardedLockReadGuard};
use rankstore_storage::Process;

use super::catalog::{Catalog, Names, infos};
use crate::schema::TableInfo;
use crate::{Error, Result};

/// Each reading thread locks a shard of its own, so readers share no written cache line. It is
/// locked for writing only to change memory, never across I/O.
pub struct Current {
    catalog: ShardedLock<Arc<Catalog>>,
    /// Two lists of the tables, for a forked child that finds the catalog locked for good. They are
    /// written one after the other, so a fork leaves at least one unlocked.
    listings: [RwLock<Names>; 2],
    process: Process,
    /// Set by a reader that had to wait.
    held_up: AtomicBool,
}

impl Current {
    pub fn new(catalog: Catalog) -> Self {
        let current = Self {
            catalog: ShardedLock::new(Arc::new(catalog)),
            listings: Default::default(),
            process: Process::current(),
            held_up: AtomicBool::new(false),
        };
        current.list(&current.read());
        current
    }

    fn list(&self, catalog: &Catalog) {
        for listing in &self.listings {
            *listing.write().unwrap_or_else(PoisonError::into_inner) = catalog.names.clone();
        }
    }

    /// All tables, by name. It does not fail in a forked child.
    pub fn tables(&self) -> Vec<TableInfo> {
        if let Ok(catalog) = self.try_read() {
            return catalog.infos();
        }
        let listing = self.listings.iter().find_map(|it| it.try_read().ok());
        listing.map_or(Vec::new(), |names| infos(&names))
    }

    #[inline]
    pub fn read(&self) -> ShardedLockReadGuard<'_, Arc<Catalog>> {
        self.catalog.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// The same, but it fails where a forked child would wait for a thread that it does not have.
    #[inline]
    pub fn try_read(&self) -> Result<ShardedLockReadGuard<'_, Arc<Catalog>>> {
        match self.catalog.try_read() {
            Ok(catalog) => Ok(catalog),
            Err(TryLockError::WouldBlock) if !self.process.is_current() => Err(Error::Forked),
            Err(_) => {
                self.held_up.store(true, Relaxed);
                Ok(self.read())
            }
        }
    }

    /// Whether a reader has had to wait since this was last asked.
    pub fn take_held_up(&self) -> bool {
        self.held_up.swap(false, Relaxed)
    }

    pub fn snapshot(&self) -> Arc<Catalog> {
        Arc::clone(&self.read())
    }

    /// Puts another catalog in its place, unless a forked child would wait for ever to.
    pub fn replace(&self, mut catalog: Catalog) -> Result<()> {
        if !self.process.is_current()
            && matches!(self.catalog.try_write(), Err(TryLockError::WouldBlock))
        {
            return Err(Error::Forked);
        }
        self.change(|present| {
            // It may be another store's, whose count is the same by chance.
            catalog.alterations = present.alterations + 1;
            std::mem::replace(present, catalog)
        });
        Ok(())
    }

    /// Readers see all of the change or none of it. What it returns is dropped outside the lock.
    pub fn change<R>(&self, change: impl FnOnce(&mut Catalog) -> R) -> R {
        let mut catalog = self.catalog.write().unwrap_or_else(PoisonError::into_inner);
        let before = catalog.alterations;
        let outcome = change(Arc::make_mut(&mut catalog));
        if catalog.alterations != before {
            self.list(&catalog);
        }
        outcome
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::{Catalog, Current, TableInfo};
    use crate::Options;

    #[test]
    #[allow(unsafe_code)]
    fn a_child_that_is_forked_during_a_change_lists_the_tables_as_they_were() {
        let info = TableInfo {
            name: "t".into(),
            key_type: "u64".into(),
            is_summed: false,
            id: 0,
            key_width: Some(8),
        };
        let (current, mut status) = (Current::new(Catalog::default()), -1);
        current.change(|catalog| catalog.create(info.into(), &Options::new()));
        // SAFETY: the child leaves by `_exit`, and the C library's allocator works after a fork.
        current.change(|_| unsafe {
            match libc::fork() {
                0 => {
                    libc::_exit((current.try_read().is_ok() || current.tables().len() != 1).into())
                }
                child => libc::waitpid(child, &raw mut status, 0),
            }
        });
        assert_eq!(status, 0);
    }
}
