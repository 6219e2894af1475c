//! What all handles of one open database share. Dropping the last of them closes it.

use std::any::Any;
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Arc, Weak};

use rankstore_storage::Folder;
use rankstore_storage::sync::Mutex;
use tempfile::TempDir;

use super::polling::poll;
use crate::db::Options;
use crate::db::binding::Binding;
use crate::db::catalog::Catalog;
use crate::db::current::{Current, Moment};
use crate::db::engine::Engine;
use crate::db::feed::following;
use crate::db::feed::watchers::{Ending, Inbox, Watchers};
use crate::db::recovery::folder::hold;
use crate::db::recovery::follow::Follower;
use crate::db::write::lock::Tenure;
use crate::db::write::writer::Writer;
use crate::db::write::{Rows, Work};
use crate::schema::TableInfo;
use crate::version::action::{ByteBounds, OwnedBounds};
use crate::{Error, Result, Value};

pub struct Handle {
    pub current: Arc<Current>,
    pub folder: Folder,
    pub options: Options,
    /// `None` if the database is open read-only.
    pub engine: Option<Arc<Engine>>,
    /// Its lock keeps a slow refresh from undoing a later one.
    follower: Mutex<Follower>,
    watchers: Arc<Watchers>,
    /// By the id of their table, those that take the entries that expire there, oldest first.
    pub expiry_handlers: Mutex<BTreeMap<u64, Vec<Weak<dyn Any + Send + Sync>>>>,
    /// The folder of a temporary database. It is last, since it is deleted when it is dropped.
    pub temporary: Option<TempDir>,
}

impl Handle {
    pub fn open(path: &Path, options: Options) -> Result<Self> {
        let folder = options.folder(path)?;
        let mut follower = Follower::default();
        let (engine, current) = if options.read_only {
            let current = Arc::new(Current::new(Catalog::default()));
            follower.catch_up(&folder, &options, &current)?;
            (None, current)
        } else {
            let open = || Engine::open(&folder, options.clone());
            let unless_locked =
                || Some(open()).filter(|it| !matches!(it, Err(Error::Locked { .. })));
            let waited = (!options.lock_timeout.is_zero())
                .then(|| poll(options.lock_timeout, unless_locked));
            let (engine, current) = waited.flatten().unwrap_or_else(open)?;
            (Some(engine), current)
        };
        Ok(Self {
            current,
            folder,
            options,
            watchers: (engine.as_ref())
                .map_or_else(Arc::default, |engine| Arc::clone(&engine.watchers)),
            engine,
            follower: Mutex::new(follower),
            expiry_handlers: Mutex::default(),
            temporary: None,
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

    /// Gives `key` a value or deletes it, as one commit. Returns the value that it had.
    pub fn replace(
        &self,
        table: &Binding,
        key: &[u8],
        new: Option<&[u8]>,
    ) -> Result<Option<Value>> {
        self.write(|mut writer| writer.replace(table, key, new))
    }

    /// See [`Work::remove_range`], which takes all but the plain case.
    pub fn remove_range(
        &self,
        table: &Binding,
        bounds: ByteBounds<'_>,
        are_keys: bool,
    ) -> Result<u64> {
        let writer = self.writer()?;
        if are_keys && let Some(count) = writer.remove_plain_range(table, bounds)? {
            return writer.end(self.options.durability).map(|()| count);
        }
        let mut work = Work::begin(writer);
        let count = work.remove_range(table, bounds, are_keys)?;
        work.commit(self.options.durability).map(|_| count)
    }

    /// The latest state, for calls that cannot fail. If it lacks commits of other processes, the error says why.
    pub fn moment(&self) -> (Moment, Option<Error>) {
        let failure = self.current.catch_up().err();
        (self.current.moment(), failure)
    }

    pub fn refresh(&self) -> Result<bool> {
        if self.engine.is_some() {
            let before = self.engine().map(|_| self.current.moment().commit)?;
            self.current.catch_up()?;
            return Ok(self.options.shared && self.current.moment().commit != before);
        }
        let (folder, options, current) = (&self.folder, &self.options, &*self.current);
        match folder.ensure_not_forked() {
            Ok(()) => following::refresh(
                &mut self.follower.lock(),
                (folder, options),
                current,
                &self.watchers,
            ),
            // The watchers are the parent's.
            Err(forked) => {
                (self.follower.try_lock().ok_or(forked)?).catch_up(folder, options, current)
            }
        }
    }

    /// Adds a watcher of a range of one table.
    pub fn watch(&self, table: &TableInfo, range: OwnedBounds, capacity: usize) -> Result<Inbox> {
        self.folder.ensure_not_forked()?;
        let inbox = self.watchers.add(table, range, capacity)?;
        // A commit or a refresh that takes its lock later sees the watcher.
        drop(self.follower.lock());
        self.ensure_open().map(|()| inbox)
    }

    /// Fails if it was open for writing, and has been closed.
    pub fn ensure_open(&self) -> Result<()> {
        match self.engine {
            Some(_) => self.engine()?.ensure_open(),
            None => Ok(()),
        }
    }

    /// The folder that the store is in now, whatever becomes of its path.
    pub fn held_folder(&self) -> Result<Folder> {
        match &self.engine {
            Some(engine) => Ok(engine.folder.for_reading()),
            None => hold(&self.folder),
        }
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
            Some(_) => self
                .current
                .catch_up()
                .and_then(|()| Ok(self.engine()?.catalog())),
            None => Ok(self.current.published().catalog.clone()),
        }
    }

    pub fn close(&self) -> Result<()> {
        if self.engine.is_none() && self.folder.ensure_not_forked().is_ok() {
            self.watchers.end_all(&Ending::Closed);
        }
        self.engine.as_ref().map_or(Ok(()), |engine| engine.close())
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        match self.close() {
            Ok(()) => {}
            // Dropping the engine would wait for locks and threads that the parent has. The folder is the parent's too.
            Err(Error::Forked) => std::mem::forget((self.engine.take(), self.temporary.take())),
            Err(error) => log::error!("closing {} failed: {error}", self.folder.path().display()),
        }
    }
}
