//! A database's folder: I/O by [`Name`], with errors that name the file.
//!
//! A failed sync may have dropped the unwritten pages, so a later one that succeeds proves nothing.
//! The first failure therefore halts the folder, and every change after it is refused, but for
//! deleting what nothing needs. A folder whose manifest or log someone else has changed is *lost*:
//! its files may be another store's, so not even that is done. A forked child changes nothing either.

mod anchor;
mod failure;
mod file;
mod joining;
mod pins;
mod reading;
#[cfg(test)]
mod tests;

use std::io::{self, ErrorKind};
use std::mem;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use crate::sync::Mutex;

use self::anchor::Anchor;
pub(crate) use self::failure::{is_unsupported, patiently};
use self::failure::{is_untried, patiently_on_windows};
pub use self::file::OpenFile;
pub use self::joining::Arrival;
pub use self::pins::Pins;
use crate::shared::Member;
use crate::{Access, Error, FileSystem, Identity, Lock, Name, Process, Result, SharedFile, Stamp};

/// A folder on some file system. Clones share whether it is halted.
#[derive(Clone, Debug)]
pub struct Folder {
    inner: Arc<Inner>,
    identity: Identity,
    pins: Option<Pins>,
}

#[derive(Debug)]
struct Inner {
    fs: Arc<dyn FileSystem>,
    path: PathBuf,
    process: Process,
    halted: OnceLock<String>,
    lost: OnceLock<String>,
    anchor: Mutex<Option<Anchor>>,
    /// If the store is shared, a halt is that of all its members.
    member: OnceLock<Arc<Member>>,
    /// Whether the writer has left the folder to others.
    released: AtomicBool,
    /// Files that nothing needs, and that could not be deleted yet.
    undeleted: Mutex<Vec<Name>>,
}

pub(crate) fn named<T>(result: io::Result<T>, action: &'static str, path: &Path) -> Result<T> {
    result.map_err(|source| Error::Io {
        path: path.into(),
        action,
        source,
    })
}

fn refuse_for(cause: &OnceLock<String>) -> Result<()> {
    match cause.get() {
        None => Ok(()),
        Some(cause) => Err(Error::Halted {
            cause: cause.clone(),
        }),
    }
}

impl Folder {
    /// Whatever folder is at `path` when it is used. None need be there yet.
    pub fn new(fs: Arc<dyn FileSystem>, path: impl Into<PathBuf>) -> Self {
        let inner = Inner {
            fs,
            path: path.into(),
            process: Process::current(),
            halted: OnceLock::new(),
            lost: OnceLock::new(),
            anchor: Mutex::default(),
            member: OnceLock::new(),
            released: AtomicBool::new(false),
            undeleted: Mutex::default(),
        };
        Self {
            inner: Arc::new(inner),
            identity: Identity::NONE,
            pins: None,
        }
    }

    /// The folder that is at the path now, whatever becomes of the path.
    pub fn hold(&self) -> Result<Self> {
        let held = named(self.fs().hold(self.path()), "open", self.path())?;
        Ok(Self::new(held, self.path()))
    }

    /// The same folder for a reader of its own, which does not share whether it is halted.
    pub fn for_reading(&self) -> Self {
        Self::new(Arc::clone(&self.inner.fs), self.path())
    }

    /// The same folder, known to hold this store.
    pub fn of_store(&self, identity: Identity) -> Self {
        Self {
            identity,
            ..self.clone()
        }
    }

    /// The store that its log must belong to.
    pub fn identity(&self) -> Identity {
        self.identity
    }

    fn fs(&self) -> &dyn FileSystem {
        &*self.inner.fs
    }

    /// Where the folder is, or was when it was held.
    pub fn path(&self) -> &Path {
        &self.inner.path
    }

    /// Where one of its files is.
    pub fn path_of(&self, name: Name) -> PathBuf {
        self.path().join(name.to_string())
    }

    /// A number that no other store or file has.
    pub fn unique(&self) -> Result<u128> {
        named(self.fs().unique(), "draw a random number for", self.path())
    }

    /// Creates the folder and any missing parents, durably.
    pub fn create_all(&self) -> Result<()> {
        self.create_path(self.path())
    }

    fn create_path(&self, path: &Path) -> Result<()> {
        let Some(parent) = path.parent() else {
            return Ok(());
        };
        let parent = if parent.as_os_str().is_empty() {
            Path::new(".")
        } else {
            parent
        };
        let mut created = self.fs().create_folder(path);
        if parent != path && matches!(&created, Err(e) if e.kind() == ErrorKind::NotFound) {
            self.create_path(parent)?;
            created = self.fs().create_folder(path);
        }
        let existed = matches!(&created, Err(e) if e.kind() == ErrorKind::AlreadyExists);
        if !existed {
            named(created, "create", path)?;
        }
        // A folder that exists may be the unsynced work of a process that was killed. But it may
        // also have been made or mounted for us, in a parent that is not ours to sync.
        let not_ours = [ErrorKind::PermissionDenied, ErrorKind::ReadOnlyFilesystem];
        match self.fs().sync_folder(parent) {
            Err(e) if is_unsupported(&e) || (existed && not_ours.contains(&e.kind())) => Ok(()),
            synced => named(synced, "sync", parent),
        }
    }

    /// The name of every entry, ours or not.
    pub fn entries(&self) -> Result<Vec<String>> {
        named(self.fs().list(self.path()), "list", self.path())
    }

    /// Our files, in order.
    pub fn names(&self) -> Result<Vec<Name>> {
        let mut names: Vec<Name> = self
            .entries()?
            .iter()
            .filter_map(|e| Name::parse(e))
            .collect();
        names.extend(self.pins.iter().flat_map(Pins::logs));
        names.sort_unstable();
        names.dedup();
        Ok(names)
    }

    /// A stamp that changes when its entries do.
    pub fn entries_stamp(&self) -> Result<Stamp> {
        named(self.fs().folder_stamp(self.path()), "look at", self.path())
    }

    /// How many more bytes its disk has room for, if the system says.
    pub fn available(&self) -> Option<u64> {
        self.fs().available(self.path()).ok()
    }

    /// Who may read its store. If that cannot be found out, it is taken to be the owner alone.
    pub fn access(&self) -> Access {
        self.fs().access(self.path()).unwrap_or(Access::PRIVATE)
    }

    /// Closes a folder that is [held](Self::hold), and its new files, to all but `readers`.
    pub fn restrict(&self, readers: Access) -> Result<()> {
        named(
            self.fs().restrict(self.path(), readers),
            "set the permissions of",
            self.path(),
        )
    }

    /// Takes the writer's lock.
    pub fn lock(&self) -> Result<Lock> {
        self.lock_by(FileSystem::lock)
    }

    fn lock_shared(&self) -> Result<Lock> {
        self.lock_by(FileSystem::lock_shared)
    }

    fn share(&self) -> Result<Box<dyn SharedFile>> {
        self.reach(Name::Shared, "share", FileSystem::share)
    }

    fn admit(&self, member: &Arc<Member>) {
        self.inner.member.get_or_init(|| Arc::clone(member));
    }

    /// Its writer, if that shares the store.
    #[inline]
    pub fn member(&self) -> Option<&Member> {
        self.inner.member.get().map(|member| &**member)
    }

    fn lock_by(
        &self,
        lock: fn(&(dyn FileSystem + 'static), &Path) -> io::Result<Lock>,
    ) -> Result<Lock> {
        let path = self.path_of(Name::Lock);
        match patiently_on_windows(|| lock(&*self.inner.fs, &path)) {
            Err(e) if e.kind() == ErrorKind::WouldBlock => Err(Error::Locked {
                path: self.path().into(),
            }),
            result => named(result, "lock", &path),
        }
    }

    /// Does something that opens a file.
    fn reach<T>(
        &self,
        name: Name,
        action: &'static str,
        operation: impl Fn(&(dyn FileSystem + 'static), &Path) -> io::Result<T>,
    ) -> Result<T> {
        let path = self.path_of(name);
        let result = patiently_on_windows(|| operation(&*self.inner.fs, &path));
        named(result, action, &path)
    }

    /// Comes before a new file takes a name, or it could be deleted in the place of the old one.
    fn reuse(&self, name: Name) {
        self.inner.undeleted.lock().retain(|&other| other != name);
    }

    /// The length of a file.
    pub fn length(&self, name: Name) -> Result<u64> {
        self.reach(name, "measure", FileSystem::length)
    }

    /// Links the file of this name that is at `source`'s path now into this folder.
    pub fn link(&self, source: &Self, name: Name) -> Result<()> {
        self.ensure_writable()?;
        self.reuse(name);
        let (from, to) = (source.path_of(name), self.path_of(name));
        named(self.fs().link(&from, &to), "link", &to)
    }

    /// Gives `from` the name `to`, in one step.
    pub fn rename(&self, from: Name, to: Name) -> Result<()> {
        self.ensure_writable()?;
        self.reuse(to);
        let (from, to) = (self.path_of(from), self.path_of(to));
        named(patiently(|| self.fs().rename(&from, &to)), "replace", &to)
    }

    /// Puts the staged manifest, whose bytes are `file`, in the place of the folder's own.
    pub fn replace_manifest(&self, file: &[u8]) -> Result<()> {
        self.ensure_not_halted()?;
        if let Some(anchor) = &mut *self.inner.anchor.lock() {
            self.look(anchor, true)?;
            anchor.expect(file);
        }
        let renamed = self.rename(Name::NewManifest, Name::Manifest);
        if renamed.is_ok() {
            self.anchor(file);
        } else if let Some(anchor) = &mut *self.inner.anchor.lock() {
            anchor.being_replaced = false;
        }
        renamed
    }

    /// Says that the manifest holds `file`. The folder halts if it does not, now or later.
    pub fn anchor(&self, file: &[u8]) {
        let slot = &mut *self.inner.anchor.lock();
        let touched = slot.as_ref().is_some_and(|anchor| anchor.touched);
        let anchor = slot.insert(Anchor::new(file));
        // If this look fails, the next one reads the file.
        let _ = self.look(anchor, false);
        anchor.touched = touched;
        self.inner.released.store(false, Relaxed);
    }

    /// Stops watching the manifest and the log, and gives up the files that await deletion. A writer
    /// calls it last before it frees the lock, since the next one will change them all.
    pub fn release_anchor(&self) {
        self.inner.released.store(true, Relaxed);
        *self.inner.anchor.lock() = None;
        self.inner.undeleted.lock().clear();
    }

    /// Runs `check` if someone else has written the manifest or its metadata since it last passed.
    pub(crate) fn if_touched(&self, check: impl FnOnce() -> Result<()>) -> Result<()> {
        let set = |touched| {
            let anchor = &mut *self.inner.anchor.lock();
            (anchor.as_mut()).is_some_and(|anchor| mem::replace(&mut anchor.touched, touched))
        };
        if !set(false) {
            return Ok(());
        }
        check().inspect_err(|_| _ = set(true))
    }

    /// Deletes a file, if it is there. A halted folder allows that, unless it is lost. So the file
    /// must be one that no manifest needs which a crash could leave.
    pub fn remove(&self, name: Name) -> Result<()> {
        self.ensure_ours()?;
        let path = self.path_of(name);
        match self.fs().remove(&path) {
            Err(e) if e.kind() == ErrorKind::NotFound => Ok(()),
            result => named(result, "delete", &path),
        }
    }

    /// Deletes a file that nothing names. If that fails it is [tried again](Self::retry_discards),
    /// and at last by the next writer.
    pub fn discard(&self, name: Name) {
        if let Err(Error::Io { .. }) = self.remove(name) {
            self.inner.undeleted.lock().push(name);
        }
    }

    /// Windows may refuse to delete a file for as long as someone has it mapped. Says whether any is left.
    pub fn retry_discards(&self) -> bool {
        if self.ensure_ours().is_err() {
            return false;
        }
        // The lock is kept, so that no new file of such a name is deleted.
        let undeleted = &mut *self.inner.undeleted.lock();
        undeleted.retain(|&name| {
            let removed = self.fs().remove(&self.path_of(name));
            removed.is_err_and(|error| error.kind() != ErrorKind::NotFound)
        });
        !undeleted.is_empty()
    }

    /// Makes the folder's entries durable, if its file system has a way to.
    #[track_caller]
    pub fn sync(&self) -> Result<()> {
        self.ensure_not_halted()?;
        match self.fs().sync_folder(self.path()) {
            Err(error) if is_unsupported(&error) => Ok(()),
            Err(error) if is_untried(&error) => named(Err(error), "open", self.path()),
            synced => named(synced, "sync", self.path()).inspect_err(|error| self.halt(error)),
        }
    }

    /// Refuses every later change, and so every later promise, for this cause.
    pub fn halt(&self, cause: &dyn std::fmt::Display) {
        self.inner.halted.get_or_init(|| cause.to_string());
        self.member().inspect(|member| member.halt());
    }

    /// Halts the folder because someone else has changed the store's files.
    pub(crate) fn lose(&self, cause: &dyn std::fmt::Display) {
        self.inner.lost.get_or_init(|| cause.to_string());
        self.halt(cause);
    }

    /// Fails in a forked child. It takes no lock.
    #[inline]
    pub fn ensure_not_forked(&self) -> Result<()> {
        match self.inner.process.is_current() {
            true => Ok(()),
            false => Err(Error::Forked),
        }
    }

    /// Fails if the folder is halted, or in a forked child.
    #[inline]
    pub fn ensure_not_halted(&self) -> Result<()> {
        self.ensure_not_forked()?;
        if let Some(process) = self.member().and_then(Member::halted_by) {
            self.halt(&format_args!(
                "process {process}, which shares the store, has had a failure"
            ));
        }
        refuse_for(&self.inner.halted)
    }

    /// The same, after a quick look whether the store is still in the folder.
    pub fn ensure_writable(&self) -> Result<()> {
        self.ensure_not_halted()?;
        self.ensure_ours()?;
        self.ensure_not_halted()
    }

    /// Fails in a forked child, or if a quick look shows that the folder is lost.
    fn ensure_ours(&self) -> Result<()> {
        self.ensure_not_forked()?;
        if let Some(anchor) = &mut *self.inner.anchor.lock() {
            // A look that fails tells of no loss.
            let _ = self.look(anchor, false);
        }
        refuse_for(&self.inner.lost)
    }

    fn look(&self, anchor: &mut Anchor, thorough: bool) -> Result<()> {
        let path = self.path_of(Name::Manifest);
        if let Some(loss) = named(anchor.loss(self.fs(), &path, thorough), "read", &path)?
            && !self.member().is_some_and(Member::may_lack_manifest)
        {
            self.lose(&format_args!("{} {loss}", path.display()));
        }
        refuse_for(&self.inner.lost)
    }
}
