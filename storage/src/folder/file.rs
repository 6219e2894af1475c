//! A file that is open for writing, and noticing that it is no longer the store's.

use std::io::ErrorKind;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use super::{Folder, named};
use crate::{File, FileSystem, Name, Result, Window};

/// A file of a [`Folder`], open for writing.
#[derive(Debug)]
pub struct OpenFile {
    file: Box<dyn File>,
    name: Name,
    path: PathBuf,
    folder: Folder,
    /// Whether its id is compared with that of the file at `path`.
    is_watched: bool,
}

impl Folder {
    /// Creates an empty file, in the place of any of that name.
    pub fn create(&self, name: Name) -> Result<OpenFile> {
        self.ensure_writable()?;
        self.reuse(name);
        let file = self.reach(name, "create", FileSystem::create)?;
        Ok(OpenFile::new(file, self, name))
    }

    /// Opens an existing file for writing.
    pub fn open(&self, name: Name) -> Result<OpenFile> {
        let file = self.reach(name, "open", FileSystem::open)?;
        Ok(OpenFile::new(file, self, name))
    }
}

impl OpenFile {
    fn new(file: Box<dyn File>, folder: &Folder, name: Name) -> Self {
        let path = folder.path_of(name);
        // Only these stay open, and under one name. A file system whose ids disagree from the start
        // cannot tell when they are replaced.
        let agrees = |own| (folder.fs().file_id(&path)).map_or(true, |found| found == Some(own));
        let is_watched = matches!(name, Name::Log(_) | Name::Mark) && file.id().is_some_and(agrees);
        Self {
            file,
            name,
            path,
            folder: folder.clone(),
            is_watched,
        }
    }

    /// See [`File::write_at`].
    pub fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.folder.ensure_not_forked()?;
        named(self.file.write_at(offset, bytes), "write", &self.path)
    }

    /// Fills all of `buffer`.
    pub fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let filled = match self.file.fill(offset, buffer) {
            Ok(count) if count < buffer.len() => Err(ErrorKind::UnexpectedEof.into()),
            filled => filled.map(drop),
        };
        named(filled, "read", &self.path)
    }

    /// See [`File::length`].
    pub fn length(&self) -> Result<u64> {
        named(self.file.length(), "measure", &self.path)
    }

    /// See [`File::allocate`].
    pub fn allocate(&self, len: u64) -> Result<()> {
        self.folder.ensure_not_forked()?;
        named(self.file.allocate(len), "set space aside in", &self.path)
    }

    /// False if its folder is halted, or a quick look shows that another store has taken its place.
    pub fn is_writable(&self) -> bool {
        self.folder.ensure_writable().is_ok()
    }

    /// See [`File::overwrites_in_place`].
    pub fn overwrites_in_place(&self) -> bool {
        self.file.overwrites_in_place()
    }

    /// See [`File::window`].
    pub fn window(&self, range: Range<u64>) -> Result<Box<dyn Window>> {
        self.folder.ensure_not_forked()?;
        named(self.file.window(range), "map", &self.path)
    }

    /// See [`File::truncate`].
    pub fn truncate(&self, len: u64) -> Result<()> {
        self.folder.ensure_not_forked()?;
        named(self.file.truncate(len), "cut", &self.path)
    }

    /// See [`File::start_sync`].
    pub fn start_sync(&self) {
        self.file.start_sync();
    }

    /// Makes the file durable, or halts the folder.
    #[track_caller]
    pub fn sync(&self) -> Result<()> {
        self.folder.ensure_not_halted()?;
        named(self.file.sync(), "sync", &self.path).inspect_err(|e| self.folder.halt(e))?;
        self.ensure_not_deleted()
    }

    /// Whether the file is known to be deleted or, if it is of the log, renamed or replaced.
    pub fn is_deleted(&self) -> bool {
        // The id is asked for each time, since it can change while the file stays the same.
        let own = self.is_watched.then(|| self.file.id()).flatten();
        match own.map(|own| (own, self.folder.fs().file_id(&self.path))) {
            Some((own, Ok(Some(found)))) => found != own && Some(found) != self.file.id(),
            Some((_, Err(error))) if error.kind() == ErrorKind::NotFound => true,
            _ => self.file.is_deleted(),
        }
    }

    /// Whether it is a log file that the keeper of a shared store has trimmed.
    fn is_given_up(&self) -> bool {
        let log_start = self
            .folder
            .member()
            .map(|it| it.header.keeping.log_start.load(SeqCst));
        matches!(self.name, Name::Log(start) if Some(start) < log_start)
    }

    /// Halts the folder if the file [is deleted](Self::is_deleted), since no sync can save it then.
    pub fn ensure_not_deleted(&self) -> Result<()> {
        if self.is_deleted() && !self.folder.inner.released.load(Relaxed) && !self.is_given_up() {
            // A new keeper deletes what the one before is still writing. No manifest names that.
            if self.folder.member().is_some() && !matches!(self.name, Name::Log(_) | Name::Mark) {
                return named(Err(ErrorKind::NotFound.into()), "keep", &self.path);
            }
            let path = self.path.display();
            let cause = format!("{path} has been deleted, renamed or replaced");
            self.folder.lose(&cause);
        }
        self.folder.ensure_not_halted()
    }
}
