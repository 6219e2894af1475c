//! The seam that all I/O passes through, so that tests can fail or tear any operation.
//!
//! Syncs track their caller, which lets a test take out one of them and show that it is needed.
//! No method has a default, so a simulated disk cannot leave one out by accident.

use std::fmt::Debug;
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use crate::shared::SharedFile;
use crate::{Access, FileId, Mapping};

/// Held for as long as a folder is locked.
pub type Lock = Box<dyn Debug + Send + Sync>;

/// What a file's metadata says of it. It changes when the file is replaced or written.
pub type Stamp = [u64; 4];

/// Files and folders. A change to a folder's entries is durable once that folder is synced.
pub trait FileSystem: Debug + Send + Sync {
    /// Creates one folder, whose parent exists.
    fn create_folder(&self, path: &Path) -> io::Result<()>;
    /// A file system in which `path` stays the folder that it is now, whatever is renamed or
    /// repointed. It serves that folder and its files alone.
    fn hold(&self, path: &Path) -> io::Result<Arc<dyn FileSystem>>;
    /// The names in a folder, in any order.
    fn list(&self, path: &Path) -> io::Result<Vec<String>>;
    /// Makes a folder's entries durable.
    #[track_caller]
    fn sync_folder(&self, path: &Path) -> io::Result<()>;
    /// The stamp of a folder, which changes when its entries do.
    fn folder_stamp(&self, path: &Path) -> io::Result<Stamp>;
    /// How many more bytes this process may store on a folder's disk.
    fn available(&self, path: &Path) -> io::Result<u64>;
    /// Who may read the store in a folder.
    fn access(&self, path: &Path) -> io::Result<Access>;
    /// Closes a folder that is held, and the files that are then made in it, to all but `readers`.
    fn restrict(&self, path: &Path, readers: Access) -> io::Result<()>;

    /// Creates an empty file in the place of any of that name, for reading and writing.
    fn create(&self, path: &Path) -> io::Result<Box<dyn File>>;
    /// Opens an existing file for reading and writing.
    fn open(&self, path: &Path) -> io::Result<Box<dyn File>>;
    /// Opens an existing file for reading. It stays readable if it is deleted.
    fn open_read_only(&self, path: &Path) -> io::Result<Box<dyn File>>;
    /// The length of a file.
    fn length(&self, path: &Path) -> io::Result<u64>;
    /// A file's stamp.
    fn stamp(&self, path: &Path) -> io::Result<Stamp>;
    /// The [id](File::id) of the file that has this name now, if the file system has ids.
    fn file_id(&self, path: &Path) -> io::Result<Option<FileId>>;
    /// Copies a whole file into memory.
    fn read(&self, path: &Path) -> io::Result<Vec<u8>>;
    /// Maps a whole file that will never be written again.
    fn map(&self, path: &Path) -> io::Result<Mapping>;
    /// Renames a file in one step, replacing whatever has the new name.
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;
    /// Gives the file at `from`, which is in any folder, a second name that nothing has yet.
    fn link(&self, from: &Path, to: &Path) -> io::Result<()>;
    /// Deletes a file. Its mappings stay readable.
    fn remove(&self, path: &Path) -> io::Result<()>;
    /// Locks the file, creating it if need be, or fails with [`io::ErrorKind::WouldBlock`].
    fn lock(&self, path: &Path) -> io::Result<Lock>;
    /// The same, but any number may have this lock while none has the other.
    fn lock_shared(&self, path: &Path) -> io::Result<Lock>;
    /// Opens a file for processes to share, creating it if need be. It fails where that cannot be safe.
    fn share(&self, path: &Path) -> io::Result<Box<dyn SharedFile>>;

    /// A number that no other store or file has. A simulated disk replaces it, to be repeatable.
    fn unique(&self) -> io::Result<u128>;
}

/// An open file. Its bytes and length are durable once it is synced.
pub trait File: Debug + Send + Sync {
    /// Writes all of `bytes`. After a failure, any part of them may have been written.
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    /// Reads into `buffer`, and returns how many bytes it got. That is 0 only at the end of the file.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize>;
    /// The length of the file.
    fn length(&self) -> io::Result<u64>;
    /// Cuts the file to `len` bytes.
    fn truncate(&self, len: u64) -> io::Result<()>;
    /// Takes disk space for the first `len` bytes without writing them, and makes the file at least
    /// that long. It fails with [`io::ErrorKind::Unsupported`] where only writing takes space.
    fn allocate(&self, len: u64) -> io::Result<()>;
    /// Whether its file system needs no new space to overwrite what has been written, and has [windows](Self::window).
    fn overwrites_in_place(&self) -> bool;
    /// Maps a stretch that has been written, so that writing it again cannot fail.
    fn window(&self, range: Range<u64>) -> io::Result<Box<dyn Window>>;
    /// Makes the bytes and the length durable.
    #[track_caller]
    fn sync(&self) -> io::Result<()>;
    /// Starts writing to the disk, so that the syncs of several files overlap. It promises nothing.
    fn start_sync(&self);
    /// Whether the file is known to have lost its last name.
    fn is_deleted(&self) -> bool;
    /// The file's present id, if the file system has ids. On FAT, macOS changes it at the first write.
    fn id(&self) -> Option<FileId>;
}

/// A stretch of a file that is mapped for writing. The file must not be cut meanwhile.
pub trait Window: Debug + Send {
    /// Writes the pieces one after the other, at an offset in the file. They lie within the stretch.
    fn write_at(&mut self, offset: u64, pieces: [&[u8]; 2]);
}

impl dyn File {
    /// Up to `most` bytes from `offset` on. There are fewer if the file ends first.
    pub(crate) fn read_up_to(&self, offset: u64, most: u64) -> io::Result<Vec<u8>> {
        let (len, mut bytes) = (self.length()?.saturating_sub(offset).min(most), Vec::new());
        bytes.try_reserve_exact(usize::try_from(len).unwrap_or(usize::MAX))?;
        bytes.resize(len as usize, 0);
        let filled = self.fill(offset, &mut bytes)?;
        bytes.truncate(filled);
        Ok(bytes)
    }

    /// Reads until `buffer` is full or the file ends, and returns how many bytes it got.
    pub(crate) fn fill(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self.read_at(offset + filled as u64, &mut buffer[filled..]) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }
}
