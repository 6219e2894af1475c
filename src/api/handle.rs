//! What all handles of one open database share. Dropping the last of them closes it.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use rankstore_storage::Folder;

use crate::db::Options;
use crate::db::catalog::Catalog;
use crate::db::current::Current;
use crate::db::engine::Engine;
use crate::db::recovery::follow::Follower;
use crate::db::write::lock::Tenure;
use crate::db::write::writer::Writer;
use crate::{Error, Result};

/// Tells one opening of a database from every other in the process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Opening(u64);

impl Opening {
    /// Fails unless a table's database is this one, since table ids mean nothing in another.
    #[inline]
    pub fn ensure_same(self, other: Self) -> Result<()> {
        if self == other {
            Ok(())
        } else {
            Err(Error::invalid("the table belongs to another open database"))
        }
    }
}

pub struct Handle {
    pub current: Arc<Current>,
    pub opening: Opening,
    pub folder: Folder,
    pub options: Options,
    /// `None` if the database is open read-only.
    pub engine: Option<Arc<Engine>>,
    /// Its lock keeps a slow refresh from undoing a later one.
    follower: Mutex<Follower>,
}

impl Handle {
    pub fn open(path: &Path, options: Options) -> Result<Self> {
        static OPENINGS: AtomicU64 = AtomicU64::new(0);
        let folder = options.folder(path)?;
        let mut follower = Follower::default();
        let (engine, current) = if options.read_only {
            let current = Arc::new(Current::new(Catalog::default()));
            follower.catch_up(&folder, &options, &current)?;
            (None, current)
        } else {
            let (engine, current) = Engine::open(&folder, options.clone())?;
            (Some(engine), current)
        };
        let opening = Opening(OPENINGS.fetch_add(1, Relaxed));
        Ok(Self {
            current,
            opening,
            folder,
            options,
            engine,
            follower: Mutex::new(follower),
        })
    }

    #[inline]
    pub fn engine(&self) -> Result<&Arc<Engine>> {
        self.folder.ensure_not_forked()?;
        self.engine.as_ref().ok_or(Error::ReadOnly)
    }

    /// The folder that the store is in. A writer's stays the same one if it is moved.
    pub fn home(&self) -> &Folder {
        self.engine
            .as_ref()
            .map_or(&self.folder, |engine| &engine.folder)
    }

    #[inline]
    pub fn writer(&self) -> Result<Writer> {
        self.engine()?.lock_for_writing(Tenure::Call)
    }

    /// Does `work` under the write lock, and then waits for whatever sync the database promises.
    #[inline]
    pub fn write<T>(&self, work: impl FnOnce(&Writer) -> Result<T>) -> Result<T> {
        let writer = self.writer()?;
        let result = work(&writer)?;
        writer.end(self.options.durability)?;
        Ok(result)
    }

    pub fn refresh(&self) -> Result<()> {
        if self.engine.is_some() {
            return self.engine().map(drop);
        }
        let mut follower = match self.folder.ensure_not_forked() {
            Ok(()) => self.follower.lock(),
            Err(forked) => self.follower.try_lock().ok_or(forked)?,
        };
        follower.catch_up(&self.folder, &self.options, &self.current)
    }

    /// The length of the log, as a read-only handle last read it.
    pub fn followed_log_bytes(&self) -> u64 {
        match self.folder.ensure_not_forked() {
            Ok(()) => self.follower.lock().log_bytes(),
            Err(_) => self.follower.try_lock().map_or(0, |it| it.log_bytes()),
        }
    }

    /// The present catalog, for work that a forked child may do only on a read-only handle.
    pub fn catalog(&self) -> Result<Catalog> {
        match self.engine {
            Some(_) => Ok(self.engine()?.catalog()),
            None => Ok(self.current.published().catalog.clone()),
        }
    }

    pub fn close(&self) -> Result<()> {
        self.engine.as_ref().map_or(Ok(()), |engine| engine.close())
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        match self.close() {
            Ok(()) => {}
            // Dropping the engine would wait for locks and threads that the parent has.
            Err(Error::Forked) => std::mem::forget(self.engine.take()),
            Err(error) => log::error!("closing {} failed: {error}", self.folder.path().display()),
        }
    }
}
