//! Linux, Android and macOS. A folder is held by a descriptor, and its files are reached through
//! that, so its path is never used again and syncing it needs no new descriptor.

mod copier;
mod lock;
mod permissions;
mod uninherited;

use std::ffi::OsStr;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;
use std::sync::OnceLock;
use std::{fs, io};

use rustix::fs::{self as sys, AtFlags, Mode, OFlags, Stat};
use rustix::io::{Errno, retry_on_intr};
use rustix::process::geteuid;

pub use self::copier::Copier;
use self::lock::Locked;
use self::permissions::{access_in, close_folder, grant, is_closed};
pub use self::permissions::{access_of, create_draft};
use self::uninherited::Uninherited;
use crate::{Access, File, FileId, Lock, Name, Stamp};

const ROOT: u32 = 0;

#[derive(Debug)]
pub struct Held {
    folder: fs::File,
    /// Who may read its new files, if it is a copy of another store.
    readers: OnceLock<Access>,
}

impl Held {
    pub fn at(path: &Path) -> io::Result<Self> {
        let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::CLOEXEC;
        let folder = retry_on_intr(|| sys::open(path, flags, Mode::empty()))?;
        Ok(Self {
            folder: folder.into(),
            readers: OnceLock::new(),
        })
    }

    pub fn names(&self) -> io::Result<Vec<String>> {
        let mut names = Vec::new();
        for entry in sys::Dir::read_from(&self.folder)? {
            names.push(entry?.file_name().to_string_lossy().into_owned());
        }
        names.retain(|name| name != "." && name != "..");
        Ok(names)
    }

    pub fn sync(&self) -> io::Result<()> {
        or_plain_sync(self.folder.sync_all(), &self.folder)
    }

    pub fn available_bytes(&self) -> io::Result<u64> {
        let disk = sys::fstatvfs(&self.folder)?;
        Ok(disk.f_bavail.saturating_mul(disk.f_frsize))
    }

    /// Those who may enter the folder, and read every file of the store.
    pub fn readers(&self) -> io::Result<Access> {
        let names = self.names()?.into_iter();
        let files = (names.filter(|name| Name::parse(name).is_some()))
            .filter_map(|name| self.stat(name.as_ref()).ok().map(access_in));
        let folder = access_of(&self.folder.metadata()?).through_folder();
        Ok(files.fold(Access::EVERYONE, Access::and).and(folder))
    }

    pub fn restrict_to(&self, readers: Access) -> io::Result<()> {
        close_folder(&self.folder, *self.readers.get_or_init(|| readers))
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

    pub fn open_to_read(&self, name: &OsStr) -> io::Result<fs::File> {
        self.open_with(name, OFlags::RDONLY, 0)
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

    /// A new file takes the mode and group of the manifest, and is private until it has both. Only the
    /// first files of a new store are left to the umask. What root creates goes to the store's owner, who
    /// could not open it otherwise.
    fn create_new(&self, name: &OsStr) -> io::Result<fs::File> {
        let access = match (
            self.readers.get(),
            self.stat(Name::Manifest.to_string().as_ref()),
        ) {
            (Some(&readers), _) => Some(readers),
            (None, Err(error)) if error.kind() == io::ErrorKind::NotFound => None,
            (None, manifest) => Some(access_in(manifest?)),
        };
        let mode = access
            .map_or(Access::EVERYONE, |_| Access::PRIVATE)
            .file_mode(None);
        let file = self.open_with(name, OFlags::RDWR | OFlags::CREATE | OFlags::EXCL, mode)?;
        if geteuid().is_root()
            && let Some(owner) = self.owner()
        {
            // Some file systems have no owners, and some do not let root give a file away.
            let _ = std::os::unix::fs::fchown(&file, Some(owner.st_uid), Some(owner.st_gid));
        }
        access.map_or(Ok(()), |access| grant(&file, access))?;
        Ok(file)
    }

    /// The folder, or else the manifest, if it is not root's.
    fn owner(&self) -> Option<Stat> {
        [".".into(), Name::Manifest.to_string()]
            .into_iter()
            .filter_map(|name| self.stat(name.as_ref()).ok())
            .find(|file| file.st_uid != ROOT)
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
        // Once a file's times have been asked for, Linux makes the next write record finer ones, which
        // slows its sync.
        #[cfg(target_os = "linux")]
        if let Ok(file) = sys::statx(&self.folder, name, AtFlags::empty(), sys::StatxFlags::INO) {
            let device = sys::makedev(file.stx_dev_major, file.stx_dev_minor);
            return Ok(Some([device, file.stx_ino, 0]));
        }
        Ok(Some(id_in(self.stat(name)?)))
    }

    pub fn rename_file(&self, from: &OsStr, to: &OsStr) -> io::Result<()> {
        Ok(sys::renameat(&self.folder, from, &self.folder, to)?)
    }

    /// A link keeps its mode, so only this folder can keep from it those whom its own folder kept out.
    pub fn link_file(&self, from: &Path, to: &OsStr) -> io::Result<()> {
        if (self.readers.get()).is_some_and(|&readers| !is_closed(&self.folder, readers)) {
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
    pub fn lock_with(&self, name: &OsStr) -> io::Result<Lock> {
        let folder = Uninherited::open(|| self.open_to_read(".".as_ref()))?;
        let folder = match Locked::take(folder) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Err(error),
            locked => locked.ok(),
        };
        let file = Uninherited::open(|| match self.create_new(name) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => self.open_to_write(name),
            created => created,
        })?;
        Ok(Box::new((Locked::take_somehow(file)?, folder)))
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

// The fields' types differ from system to system.
#[allow(clippy::unnecessary_cast)]
fn id_in(file: Stat) -> FileId {
    [file.st_dev as u64, file.st_ino as u64, 0]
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
        sys::fstat(&self.file).ok().map(id_in)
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
