//! A database's folder: I/O by [`Name`], with errors that name the file.
//!
//! A failed sync may have dropped the unwritten pages, so a later one that succeeds proves nothing.
//! The first failure therefore halts the folder, and every sync after it is refused.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use crate::{Error, File, FileSystem, Lock, Mapping, Name, Result};

/// A folder on some file system. Clones share whether it is halted.
#[derive(Clone, Debug)]
pub struct Folder(Arc<Inner>);

#[derive(Debug)]
struct Inner {
    fs: Arc<dyn FileSystem>,
    path: PathBuf,
    halted: OnceLock<String>,
}

fn named<T>(result: io::Result<T>, action: &'static str, path: &Path) -> Result<T> {
    result.map_err(|source| Error::Io {
        path: path.into(),
        action,
        source,
    })
}

impl Folder {
    /// The folder at `path`, which need not exist yet.
    pub fn new(fs: Arc<dyn FileSystem>, path: impl Into<PathBuf>) -> Self {
        Self(Arc::new(Inner {
            fs,
            path: path.into(),
            halted: OnceLock::new(),
        }))
    }

    /// Where the folder is.
    pub fn path(&self) -> &Path {
        &self.0.path
    }

    /// Where one of its files is.
    pub fn path_of(&self, name: Name) -> PathBuf {
        self.path().join(name.to_string())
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
        let mut created = self.0.fs.create_folder(path);
        if parent != path && matches!(&created, Err(e) if e.kind() == io::ErrorKind::NotFound) {
            self.create_path(parent)?;
            created = self.0.fs.create_folder(path);
        }
        let existed = matches!(&created, Err(e) if e.kind() == io::ErrorKind::AlreadyExists);
        if !existed {
            named(created, "create", path)?;
        }
        // A folder that exists may be the unsynced work of a process that was killed. But it may
        // also have been made for us, in a parent that we may not read.
        match self.0.fs.sync_folder(parent) {
            Err(e) if existed && e.kind() == io::ErrorKind::PermissionDenied => Ok(()),
            synced => named(synced, "sync", parent),
        }
    }

    /// The name of every entry, ours or not.
    pub fn entries(&self) -> Result<Vec<String>> {
        named(self.0.fs.list(self.path()), "list", self.path())
    }

    /// Our files, in order.
    pub fn names(&self) -> Result<Vec<Name>> {
        let mut names: Vec<Name> = self
            .entries()?
            .iter()
            .filter_map(|e| Name::parse(e))
            .collect();
        names.sort_unstable();
        Ok(names)
    }

    /// Takes the writer's lock.
    pub fn lock(&self) -> Result<Lock> {
        let path = self.path_of(Name::Lock);
        match self.0.fs.lock(&path) {
            Err(e) if e.kind() == io::ErrorKind::WouldBlock => Err(Error::Locked {
                path: self.path().into(),
            }),
            result => named(result, "lock", &path),
        }
    }

    /// Creates an empty file, or empties the one of that name.
    pub fn create(&self, name: Name) -> Result<OpenFile> {
        let path = self.path_of(name);
        let file = named(self.0.fs.create(&path), "create", &path)?;
        Ok(OpenFile {
            file,
            path,
            folder: self.clone(),
        })
    }

    /// Opens an existing file for writing.
    pub fn open(&self, name: Name) -> Result<OpenFile> {
        let path = self.path_of(name);
        let file = named(self.0.fs.open(&path), "open", &path)?;
        Ok(OpenFile {
            file,
            path,
            folder: self.clone(),
        })
    }

    /// The length of a file.
    pub fn length(&self, name: Name) -> Result<u64> {
        let path = self.path_of(name);
        named(self.0.fs.length(&path), "measure", &path)
    }

    /// Copies a whole file into memory.
    pub fn read(&self, name: Name) -> Result<Vec<u8>> {
        let path = self.path_of(name);
        named(self.0.fs.read(&path), "read", &path)
    }

    /// Maps a finished file.
    pub fn map(&self, name: Name) -> Result<Mapping> {
        let path = self.path_of(name);
        named(self.0.fs.map(&path), "map", &path)
    }

    /// Gives `from` the name `to`, in one step.
    pub fn rename(&self, from: Name, to: Name) -> Result<()> {
        let to = self.path_of(to);
        named(self.0.fs.rename(&self.path_of(from), &to), "replace", &to)
    }

    /// Deletes a file, if it is there.
    pub fn remove(&self, name: Name) -> Result<()> {
        let path = self.path_of(name);
        match self.0.fs.remove(&path) {
            Err(e) if e.kind() == io::ErrorKind::NotFound => Ok(()),
            result => named(result, "delete", &path),
        }
    }

    /// Deletes a file that nothing names. If that fails, the next writer to open the folder does it.
    pub fn discard(&self, name: Name) {
        let _ = self.remove(name);
    }

    /// Makes the folder's entries durable.
    #[track_caller]
    pub fn sync(&self) -> Result<()> {
        self.ensure_not_halted()?;
        named(self.0.fs.sync_folder(self.path()), "sync", self.path()).inspect_err(|e| self.halt(e))
    }

    /// Refuses every later sync, and so every later promise, for this cause.
    pub fn halt(&self, cause: &dyn std::fmt::Display) {
        self.0.halted.get_or_init(|| cause.to_string());
    }

    /// Fails if the folder is halted.
    #[inline]
    pub fn ensure_not_halted(&self) -> Result<()> {
        match self.0.halted.get() {
            None => Ok(()),
            Some(cause) => Err(Error::Halted {
                cause: cause.clone(),
            }),
        }
    }
}

/// A file of a [`Folder`], open for writing.
#[derive(Debug)]
pub struct OpenFile {
    file: Box<dyn File>,
    path: PathBuf,
    folder: Folder,
}

impl OpenFile {
    /// See [`File::write_at`].
    pub fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        named(self.file.write_at(offset, bytes), "write", &self.path)
    }

    /// See [`File::read_at`].
    pub fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        named(self.file.read_at(offset, buffer), "read", &self.path)
    }

    /// See [`File::truncate`].
    pub fn truncate(&self, len: u64) -> Result<()> {
        named(self.file.truncate(len), "cut", &self.path)
    }

    /// Makes the file durable, or halts the folder.
    #[track_caller]
    pub fn sync(&self) -> Result<()> {
        self.folder.ensure_not_halted()?;
        named(self.file.sync(), "sync", &self.path).inspect_err(|e| self.folder.halt(e))
    }
}
