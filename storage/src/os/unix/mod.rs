//! Linux, Android and macOS. A folder is held by a descriptor, and its files are reached through
//! that, so its path is never used again and syncing it needs no new descriptor.

mod acl;
mod copier;
mod entries;
mod lock;
mod permissions;
mod range;
mod readers;
mod shared;
mod uninherited;
#[cfg(target_os = "linux")]
mod window;

use std::ffi::OsStr;
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;
use std::sync::OnceLock;
use std::{fs, io};

use rustix::fs::{self as sys, AtFlags, Mode, OFlags, Stat};
use rustix::io::{Errno, retry_on_intr};
use rustix::process::geteuid;

pub use self::copier::Copier;
use self::entries::{id_in, names_in};
use self::lock::Locked;
use self::permissions::Permissions;
pub use self::permissions::create_draft;
use self::readers::access_in;
pub use self::readers::access_of;
use self::shared::{OsSharedFile, ensure_local};
use self::uninherited::Uninherited;
use crate::{Access, File, FileId, Lock, Name, SharedFile, Stamp, Window};

#[derive(Debug)]
pub struct Held {
    folder: fs::File,
    /// Those of its new files, if they hold what comes from elsewhere.
    permissions: OnceLock<Permissions>,
}

impl Held {
    pub fn at(path: &Path) -> io::Result<Self> {
        let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::CLOEXEC;
        let folder = retry_on_intr(|| sys::open(path, flags, Mode::empty()))?;
        Ok(Self {
            folder: folder.into(),
            permissions: OnceLock::new(),
        })
    }

    pub fn names(&self) -> io::Result<Vec<String>> {
        names_in(&self.folder)
    }

    pub fn sync(&self) -> io::Result<()> {
        or_plain_sync(self.folder.sync_all(), &self.folder)
    }

    pub fn available_bytes(&self) -> io::Result<u64> {
        let disk = sys::fstatvfs(&self.folder)?;
        // A file system with no fixed size, such as ramfs, reports no blocks at all.
        match disk.f_blocks {
            0 => Err(io::ErrorKind::Unsupported.into()),
            _ => Ok(disk.f_bavail.saturating_mul(disk.f_frsize)),
        }
    }

    /// Those who may reach the folder, and read every file of the store.
    pub fn readers(&self) -> io::Result<Access> {
        Ok(Access {
            is_inherited: true,
            ..access_in(&self.folder)?
        })
    }

    pub fn restrict_to(&self, readers: Access) -> io::Result<()> {
        let permissions = Permissions::of_new_store(&self.folder, &readers)?;
        (self.permissions.get_or_init(|| permissions)).close(&self.folder)
    }

    fn open_with(&self, name: &OsStr, flags: OFlags, mode: u32) -> io::Result<fs::File> {
        let mode = Mode::from_bits_truncate(mode as _);
        match retry_on_intr(|| sys::openat(&self.folder, name, flags | OFlags::CLOEXEC, mode)) {
            Ok(file) => Ok(file.into()),
            Err(Errno::ACCESS) => Err(self.refusal(name)),
            Err(errno) => Err(errno.into()),
        }
    }

    /// Says whose file it is, if that may be why it was refused.
    fn refusal(&self, name: &OsStr) -> io::Error {
        let (error, user) = (io::Error::from(Errno::ACCESS), geteuid().as_raw());
        match self.stat(name).map(|file| file.st_uid) {
            Ok(owner) if owner != user => io::Error::new(
                error.kind(),
                format!("{error}; its owner is user {owner}, and this process is user {user}"),
            ),
            _ => error,
        }
    }

    fn stat(&self, name: &OsStr) -> io::Result<Stat> {
        Ok(sys::statat(&self.folder, name, AtFlags::empty())?)
    }

    /// A new file gets its rights before its first byte. So one that is refused while it is empty
    /// counts as not yet there, and one that has bytes may have got its rights just now.
    pub fn open_to_read(&self, name: &OsStr) -> io::Result<fs::File> {
        let open = || self.open_with(name, OFlags::RDONLY, 0);
        match open() {
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied && name != "." => {
                match self.length_of(name)? {
                    0 => Err(Errno::NOENT.into()),
                    _ => open(),
                }
            }
            opened => opened,
        }
    }

    pub fn open_to_write(&self, name: &OsStr) -> io::Result<fs::File> {
        self.open_with(name, OFlags::RDWR, 0)
    }

    /// An old file is deleted and not emptied, since it may be mapped, or be a link to another.
    pub fn create_file(&self, name: &OsStr) -> io::Result<fs::File> {
        match self.create_new(name) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                self.remove_file(name)?;
                self.create_new(name)
            }
            created => created,
        }
    }

    /// A new file takes the permissions of the manifest. Only the first files of a new store are left
    /// to the umask.
    fn create_new(&self, name: &OsStr) -> io::Result<fs::File> {
        let permissions = match self.permissions.get() {
            Some(permissions) => permissions.clone(),
            None => match self.open_to_read(Name::Manifest.to_string().as_ref()) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => {
                    Permissions::of_new_store(&self.folder, &Access::EVERYONE)?
                }
                manifest => Permissions::like(&manifest?)?,
            },
        };
        let flags = OFlags::RDWR | OFlags::CREATE | OFlags::EXCL;
        let file = self.open_with(name, flags, permissions.first_mode())?;
        permissions.give_to(&file).map(|()| file)
    }

    pub fn length_of(&self, name: &OsStr) -> io::Result<u64> {
        Ok(self.stat(name)?.st_size as u64)
    }

    // The fields' types differ from system to system.
    #[allow(clippy::unnecessary_cast)]
    pub fn stamp_of(&self, name: &OsStr) -> io::Result<Stamp> {
        let file = self.stat(name)?;
        Ok([
            file.st_ino as u64,
            file.st_size as u64,
            file.st_ctime as u64,
            file.st_ctime_nsec as u64,
        ])
    }

    pub fn id_of(&self, name: &OsStr) -> io::Result<Option<FileId>> {
        let id = id_alone(&self.folder, name).map_or_else(|| self.stat(name).map(id_in), Ok);
        id.map(Some)
    }

    pub fn rename_file(&self, from: &OsStr, to: &OsStr) -> io::Result<()> {
        Ok(sys::renameat(&self.folder, from, &self.folder, to)?)
    }

    /// A link keeps its mode, so only this folder can keep from it those whom its own folder kept out.
    pub fn link_file(&self, from: &Path, to: &OsStr) -> io::Result<()> {
        if (self.permissions.get()).is_some_and(|it| !it.is_closed(&self.folder)) {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        Ok(sys::linkat(
            sys::CWD,
            from,
            &self.folder,
            to,
            AtFlags::SYMLINK_FOLLOW,
        )?)
    }

    pub fn remove_file(&self, name: &OsStr) -> io::Result<()> {
        Ok(sys::unlinkat(&self.folder, name, AtFlags::empty())?)
    }

    /// Locks the folder, which nobody can delete from under its files, and then the file `name`,
    /// which is all that the first release and some network file systems know of.
    pub fn lock_with(&self, name: &OsStr, is_shared: bool) -> io::Result<Lock> {
        let folder = Uninherited::open(|| self.open_to_read(".".as_ref()))?;
        let folder = match Locked::take(folder, is_shared) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Err(error),
            locked => locked.ok(),
        };
        let file = Uninherited::open(|| self.open_or_create(name))?;
        Ok(Box::new((Locked::take_somehow(file, is_shared)?, folder)))
    }

    pub fn share_file(&self, name: &OsStr) -> io::Result<Box<dyn SharedFile>> {
        ensure_local(&self.folder)?;
        Ok(Box::new(OsSharedFile {
            locked: Uninherited::open(|| self.open_or_create(name))?,
            mapped: self.open_to_write(name)?,
        }))
    }

    fn open_or_create(&self, name: &OsStr) -> io::Result<fs::File> {
        match self.create_new(name) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => self.open_to_write(name),
            created => created,
        }
    }
}

/// On macOS the standard library syncs with `F_FULLFSYNC`, which some shares do not have.
fn or_plain_sync(full: io::Result<()>, file: &fs::File) -> io::Result<()> {
    let unsupported = [Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOTTY, Errno::INVAL];
    match full.as_ref().err().and_then(Errno::from_io_error) {
        Some(errno) if unsupported.contains(&errno) => Ok(retry_on_intr(|| sys::fsync(file))?),
        _ => full,
    }
}

/// The id of the file `name` in a folder, or with no name that of `file` itself, where it can be had without the file's
/// times. Once those have been asked for, Linux makes the next write record finer ones, which slows its sync.
#[cfg(target_os = "linux")]
fn id_alone(file: &fs::File, name: &OsStr) -> Option<FileId> {
    let file = sys::statx(file, name, AtFlags::EMPTY_PATH, sys::StatxFlags::INO).ok()?;
    Some([
        sys::makedev(file.stx_dev_major, file.stx_dev_minor),
        file.stx_ino,
        0,
    ])
}

#[cfg(not(target_os = "linux"))]
fn id_alone(_file: &fs::File, _name: &OsStr) -> Option<FileId> {
    None
}

fn has_no_links(file: &fs::File) -> bool {
    file.metadata().is_ok_and(|file| file.nlink() == 0)
}

#[derive(Debug)]
pub struct OsFile {
    file: fs::File,
    /// Some shares and FUSE drivers say of every file that it has no links.
    counts_links: bool,
}

impl From<fs::File> for OsFile {
    fn from(file: fs::File) -> Self {
        let counts_links = !has_no_links(&file);
        Self { file, counts_links }
    }
}

impl File for OsFile {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.file.write_all_at(bytes, offset)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.read_at(buffer, offset)
    }

    fn length(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    /// Other systems' calls add to what a file has, or promise nothing.
    #[cfg(any(target_os = "android", target_os = "linux"))]
    fn allocate(&self, len: u64) -> io::Result<()> {
        match retry_on_intr(|| sys::fallocate(&self.file, sys::FallocateFlags::empty(), 0, len)) {
            Err(Errno::OPNOTSUPP | Errno::NOSYS) => Err(io::ErrorKind::Unsupported.into()),
            allocated => Ok(allocated?),
        }
    }

    #[cfg(not(any(target_os = "android", target_os = "linux")))]
    fn allocate(&self, _len: u64) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    #[cfg(target_os = "linux")]
    fn overwrites_in_place(&self) -> bool {
        window::overwrites_in_place(&self.file)
    }

    #[cfg(target_os = "linux")]
    fn window(&self, range: Range<u64>) -> io::Result<Box<dyn Window>> {
        Ok(Box::new(window::Mapped::of(&self.file, range)?))
    }

    #[cfg(not(target_os = "linux"))]
    fn overwrites_in_place(&self) -> bool {
        false
    }

    #[cfg(not(target_os = "linux"))]
    fn window(&self, _range: Range<u64>) -> io::Result<Box<dyn Window>> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn truncate(&self, len: u64) -> io::Result<()> {
        self.file.set_len(len)
    }

    fn sync(&self) -> io::Result<()> {
        or_plain_sync(self.file.sync_data(), &self.file)
    }

    #[cfg(target_os = "linux")]
    #[allow(unsafe_code)]
    fn start_sync(&self) {
        use std::os::fd::AsRawFd;
        // SAFETY: the call takes no pointer, and the descriptor is open. With this flag alone it
        // waits for nothing, so it leaves any error for the sync to report.
        unsafe { libc::sync_file_range(self.file.as_raw_fd(), 0, 0, libc::SYNC_FILE_RANGE_WRITE) };
    }

    #[cfg(not(target_os = "linux"))]
    fn start_sync(&self) {}

    fn is_deleted(&self) -> bool {
        self.counts_links && has_no_links(&self.file)
    }

    fn id(&self) -> Option<FileId> {
        id_alone(&self.file, "".as_ref()).or_else(|| sys::fstat(&self.file).ok().map(id_in))
    }
}

#[cfg(test)]
mod tests {
    use super::{Errno, File, OsFile, or_plain_sync};

    #[test]
    fn a_file_is_deleted_only_if_it_once_had_a_link() {
        assert!(!OsFile::from(tempfile::tempfile().unwrap()).is_deleted());
        let (file, path) = tempfile::NamedTempFile::new().unwrap().into_parts();
        let file = OsFile::from(file);
        assert!(!file.is_deleted());
        drop(path);
        assert!(file.is_deleted());
    }

    #[test]
    fn only_a_sync_that_is_unsupported_falls_back() {
        let file = tempfile::tempfile().unwrap();
        for (errno, falls_back) in [
            (Errno::NOTSUP, true),
            (Errno::NOTTY, true),
            (Errno::IO, false),
            (Errno::NOSPC, false),
        ] {
            assert_eq!(or_plain_sync(Err(errno.into()), &file).is_ok(), falls_back);
        }
    }
}
