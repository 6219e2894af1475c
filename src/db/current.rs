//! What readers see of a database. They take no lock, and write no memory that other threads read.
//!
//! The writer *publishes* a clone of its catalog whenever that changes shape. Most commits only append
//! to memtables, which the clone shares, and for those the writer only raises the published commit number.
//! Each reading thread keeps its own clone of the tables that it reads, and lets those catch up with that number.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex};

use arc_swap::ArcSwap;
use hashbrown::HashTable;

use super::catalog::Catalog;
use super::per_thread::{Own, PerThread};
use crate::Result;
use crate::schema::TableInfo;
use crate::version::Version;
use crate::version::any::{AnyVersion, TableKey};

/// Set in the commit number of a catalog that a newer one is replacing.
const REPLACED: u64 = 1 << 63;

pub struct Published {
    /// Its tables may lack the latest commits. Which tables there are is up to date.
    pub catalog: Catalog,
    commit: AtomicU64,
}

/// A table as a handle knows it: by its info, and the id of the store that it was opened in.
#[derive(Clone, Copy)]
pub struct TableRef<'a> {
    pub info: &'a Arc<TableInfo>,
    pub store: u128,
}

/// Private clones of some tables of one published catalog.
#[derive(Default)]
struct Clones(HashTable<TableClone>);

struct TableClone {
    info: Arc<TableInfo>,
    /// The commit that it has caught up with.
    commit: u64,
    version: AnyVersion,
}

impl Clones {
    /// The table as of `commit`, which is no earlier than that of the last call.
    #[inline(always)]
    fn version<K: TableKey + ?Sized>(
        &mut self,
        (published, commit): (&Published, u64),
        TableRef { info, store }: TableRef<'_>,
    ) -> Result<&Arc<Version<K>>> {
        let hash = |info: &Arc<TableInfo>| {
            (Arc::as_ptr(info).addr() as u64 >> 4).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        let clone = match self
            .0
            .find_entry(hash(info), |own| Arc::ptr_eq(&own.info, info))
        {
            Ok(own) => own.into_mut(),
            Err(absent) => {
                let clone = published.clone_of::<K>(info, store)?;
                (absent
                    .into_table()
                    .insert_unique(hash(info), clone, |own| hash(&own.info)))
                .into_mut()
            }
        };
        if std::mem::replace(&mut clone.commit, commit) != commit
            && K::version(&clone.version).is_some_and(|version| version.is_behind(commit))
            && let Some(version) = K::version_mut(&mut clone.version)
        {
            version.catch_up(commit);
        }
        K::version(&clone.version).ok_or_else(|| info.missing())
    }
}

impl Published {
    fn new(catalog: Catalog) -> Arc<Self> {
        let commit = catalog.commit.into();
        Arc::new(Self { catalog, commit })
    }

    #[inline(never)]
    fn clone_of<K: TableKey + ?Sized>(
        &self,
        info: &Arc<TableInfo>,
        store: u128,
    ) -> Result<TableClone> {
        Ok(TableClone {
            info: Arc::clone(info),
            commit: self.catalog.commit,
            version: K::wrap(Version::clone(self.catalog.version::<K>(info, store)?)),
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
    commit: u64,
    /// They keep the order that reads have given their memtables.
    clones: Mutex<Clones>,
}

impl Moment {
    pub fn version<K: TableKey + ?Sized>(&self, table: TableRef<'_>) -> Result<Arc<Version<K>>> {
        let (mut shared, mut own) = (self.clones.try_lock(), Clones::default());
        let clones = shared.as_deref_mut().unwrap_or(&mut own);
        clones
            .version((&self.published, self.commit), table)
            .cloned()
    }
}

/// What one thread keeps between its reads.
#[derive(Default)]
struct Reader {
    published: Option<Arc<Published>>,
    clones: Clones,
}

pub struct Current {
    published: ArcSwap<Published>,
    readers: PerThread<Reader>,
    /// Whether a reader may hold a catalog that has been replaced.
    has_stale_readers: AtomicBool,
}

impl Current {
    pub fn new(catalog: Catalog) -> Self {
        Self {
            published: ArcSwap::new(Published::new(catalog)),
            readers: PerThread::new(),
            has_stale_readers: AtomicBool::new(false),
        }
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
    own: Option<Own<'a, Reader>>,
    /// It stands in for the thread's own, when that is not to be had.
    spare: Option<Box<Reader>>,
}

impl Reading<'_> {
    /// The table as of the last commit.
    #[inline(always)]
    pub fn version<K: TableKey + ?Sized>(
        &mut self,
        table: TableRef<'_>,
    ) -> Result<&Arc<Version<K>>> {
        let Reader { published, clones } = match &mut self.own {
            Some(own) => &mut **own,
            None => self.spare.get_or_insert_default(),
        };
        let mut commit = (published.as_deref()).map_or(REPLACED, |kept| kept.commit.load(Acquire));
        let published = match published {
            Some(kept) if commit & REPLACED == 0 => kept,
            stale => {
                clones.0.clear();
                let fresh = stale.insert(self.current.published());
                commit = fresh.commit.load(Acquire) & !REPLACED;
                fresh
            }
        };
        clones.version((published, commit), table)
    }
}
