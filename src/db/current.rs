//! What readers see of a database. They take no lock, and write no memory that other threads read.
//!
//! The writer *publishes* a clone of its catalog whenever that changes shape. Most commits only append
//! to memtables, which the clone shares, and for those the writer only raises the published commit number.
//! Each reading thread keeps its own clone of the tables that it reads, and lets those catch up with that number.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, OnceLock};

use arc_swap::ArcSwap;
use hashbrown::HashTable;
use rankstore_storage::shared::Mapped;

use super::binding::{Binding, Opening};
use super::catalog::Catalog;
use super::per_thread::{Own, PerThread};
use crate::Result;
use crate::schema::TableInfo;
use crate::version::Version;
use crate::version::any::{AnyVersion, typed};

/// Set in the commit number of a catalog that a newer one is replacing.
const REPLACED: u64 = 1 << 63;

pub struct Published {
    /// Its tables may lack the latest commits. Which tables there are is up to date.
    pub catalog: Catalog,
    commit: AtomicU64,
}

/// Private clones of some tables of one published catalog.
#[derive(Default)]
struct Clones(HashTable<TableClone>);

struct TableClone {
    /// That of the handles which it serves.
    known_as: Arc<TableInfo>,
    /// Whether they read it as an index. Those find their table by other rules.
    has_rows: bool,
    /// The table's own.
    info: Arc<TableInfo>,
    /// The commit that it has caught up with.
    commit: u64,
    version: AnyVersion,
}

/// The tables as of one commit, which is no earlier than any that the clones have caught up with.
pub struct Now<'a> {
    clones: &'a mut Clones,
    published: &'a Published,
    commit: u64,
}

impl<'a> Now<'a> {
    pub fn version(&mut self, table: &Binding) -> Result<&AnyVersion> {
        let clones = &mut *self.clones;
        Ok(Now { clones, ..*self }.table(table)?.1)
    }

    #[inline(always)]
    pub fn table(self, table: &Binding) -> Result<(&'a Arc<TableInfo>, &'a AnyVersion)> {
        let hash = |info: &Arc<TableInfo>| {
            (Arc::as_ptr(info).addr() as u64 >> 4).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        let is_its = |own: &TableClone| {
            Arc::ptr_eq(&own.known_as, &table.info) && own.has_rows == table.rows.is_some()
        };
        let clone = match self.clones.0.find_entry(hash(&table.info), is_its) {
            Ok(own) => own.into_mut(),
            Err(absent) => {
                let clone = self.published.clone_of(table)?;
                let clones = absent.into_table();
                (clones.insert_unique(hash(&table.info), clone, |own| hash(&own.known_as)))
                    .into_mut()
            }
        };
        // Handles that share an earlier info may each take the table for another type.
        if !Arc::ptr_eq(&clone.info, &table.info) {
            clone.info.ensure_values(&table.values)?;
        }
        if std::mem::replace(&mut clone.commit, self.commit) != self.commit {
            typed!(&mut clone.version, version => if version.is_behind(self.commit) {
                Arc::make_mut(version).catch_up(self.commit);
            });
        }
        Ok((&clone.info, &clone.version))
    }
}

impl Published {
    fn new(catalog: Catalog) -> Arc<Self> {
        let commit = catalog.commit.into();
        Arc::new(Self { catalog, commit })
    }

    #[inline(never)]
    fn clone_of(&self, binding: &Binding) -> Result<TableClone> {
        let table = self.catalog.resolve(binding)?;
        Ok(TableClone {
            known_as: Arc::clone(&binding.info),
            has_rows: binding.rows.is_some(),
            info: Arc::clone(&table.info),
            commit: self.catalog.commit,
            version: typed!(&table.version, map version => Arc::new(Version::clone(version))),
        })
    }

    /// Shows readers a commit that only appended to memtables. It has not been replaced.
    #[inline]
    pub fn show(&self, commit: u64) {
        self.commit.store(commit, Release);
    }
}

/// All tables as of one commit.
pub struct Moment {
    pub published: Arc<Published>,
    pub commit: u64,
    /// They keep the order that reads have given their memtables.
    clones: Mutex<Clones>,
}

impl Moment {
    pub fn version(&self, table: &Binding) -> Result<AnyVersion> {
        let (mut shared, mut own) = (self.clones.try_lock(), Clones::default());
        let mut now = Now {
            clones: shared.as_deref_mut().unwrap_or(&mut own),
            published: &self.published,
            commit: self.commit,
        };
        now.version(table).cloned()
    }
}

/// What one thread keeps between its reads.
#[derive(Default)]
struct Kept {
    published: Option<Arc<Published>>,
    clones: Clones,
}

pub struct Current {
    pub opening: Opening,
    published: ArcSwap<Published>,
    readers: PerThread<Kept>,
    /// Whether a reader may hold a catalog that has been replaced.
    has_stale_readers: AtomicBool,
    pub others: OnceLock<Others>,
}

/// The other processes of a shared database, as its readers know of them.
pub struct Others {
    pub header: Mapped,
    /// The last commit that has been shown here.
    pub shown: AtomicU64,
    pub catch_up: Box<dyn Fn() -> Result<()> + Send + Sync>,
}

impl Current {
    pub fn new(catalog: Catalog) -> Self {
        Self {
            opening: Opening::next(),
            published: ArcSwap::new(Published::new(catalog)),
            readers: PerThread::new(),
            has_stale_readers: AtomicBool::new(false),
            others: OnceLock::new(),
        }
    }

    /// Shows the commits that other processes have made. Each read begins with it.
    #[inline(always)]
    pub fn catch_up(&self) -> Result<()> {
        match self.others.get() {
            Some(others)
                if others.header.tip.commit.load(Acquire) != others.shown.load(Acquire) =>
            {
                (others.catch_up)()
            }
            _ => Ok(()),
        }
    }

    /// What is published once it has caught up.
    pub fn latest(&self) -> Result<Arc<Published>> {
        self.catch_up().map(|()| self.published())
    }

    pub fn published(&self) -> Arc<Published> {
        self.published.load_full()
    }

    pub fn moment(&self) -> Moment {
        let published = self.published();
        Moment {
            commit: published.commit.load(Acquire) & !REPLACED,
            published,
            clones: Mutex::default(),
        }
    }

    /// Begins one read.
    #[inline(always)]
    pub fn reading(&self) -> Reading<'_> {
        Reading {
            current: self,
            own: self.readers.own(),
            spare: None,
        }
    }

    /// Shows readers a catalog. One thread calls it at a time.
    pub fn publish(&self, catalog: Catalog) -> Arc<Published> {
        let published = Published::new(catalog);
        // This comes first, so that no read that follows one of the new catalog stays with the old.
        self.published.load().commit.fetch_or(REPLACED, Release);
        self.published.store(Arc::clone(&published));
        self.has_stale_readers.store(true, Release);
        published
    }

    /// Takes away what threads have kept of earlier catalogs, so that an idle thread holds on to no memtable
    /// and no deleted file. It waits a while for the reads under way.
    pub fn release_stale(&self) {
        if (self.readers).reset_if(|| self.has_stale_readers.swap(false, Acquire)) {
            self.has_stale_readers.store(true, Release);
        }
    }

    pub fn has_stale_readers(&self) -> bool {
        self.has_stale_readers.load(Relaxed)
    }
}

/// One read by one thread.
pub struct Reading<'a> {
    current: &'a Current,
    own: Option<Own<'a, Kept>>,
    /// It stands in for the thread's own, when that is not to be had.
    spare: Option<Box<Kept>>,
}

impl Reading<'_> {
    /// The table as of the last commit.
    #[inline(always)]
    pub fn version(&mut self, table: &Binding) -> Result<&AnyVersion> {
        Ok(self.now().table(table)?.1)
    }

    /// All tables as of the last commit.
    #[inline(always)]
    pub fn now(&mut self) -> Now<'_> {
        let Kept { published, clones } = match &mut self.own {
            Some(own) => &mut **own,
            None => self.spare.get_or_insert_default(),
        };
        let mut commit = (published.as_deref()).map_or(REPLACED, |kept| kept.commit.load(Acquire));
        if commit & REPLACED != 0 {
            clones.0.clear();
            commit = published
                .insert(self.current.published())
                .commit
                .load(Acquire)
                & !REPLACED;
        }
        let published = published.get_or_insert_with(|| self.current.published());
        Now {
            clones,
            published,
            commit,
        }
    }
}
