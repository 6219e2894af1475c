//! Windows. A folder is held by its final path, which has no link in it. A writer's lock pins that
//! path: until it is freed, neither the folder nor one above it can be renamed or deleted.

mod aside;
mod file;

use std::ffi::OsStr;
use std::io::{self, ErrorKind};
use std::os::windows::ffi::OsStrExt;
use std::os::windows::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::{fs, path};

pub use self::file::OsFile;
use crate::{Access, File, FileId, Lock, Name, Stamp};

/// Leaves out the right to delete or rename.
const FILE_SHARE_READ_AND_WRITE: u32 = 0x1 | 0x2;
/// Lets a folder be opened.
const FILE_FLAG_BACKUP_SEMANTICS: u32 = 0x0200_0000;

const FILE_ADD_FILE: u32 = 0x2;
const FILE_ADD_SUBDIRECTORY: u32 = 0x4;

const ERROR_INVALID_FUNCTION: i32 = 1;
const ERROR_NOT_SUPPORTED: i32 = 50;

#[derive(Debug)]
pub struct Held {
    path: PathBuf,
}

fn read_write() -> fs::OpenOptions {
    let mut options = fs::OpenOptions::new();
    options.read(true).write(true);
    options
}

/// A file has no mode here. It inherits the rights that its folder gives.
pub fn access_of(_path: &Path) -> io::Result<Access> {
    Ok(Access::EVERYONE)
}

pub fn create_draft(draft: &Path, _path: &Path, _source: &Access) -> io::Result<fs::File> {
    fs::File::create_new(draft)
}

/// Copies from a mapped file. Windows lets no one cut a file that is mapped.
#[derive(Debug)]
pub struct Copier;

impl Copier {
    pub fn new() -> io::Result<Self> {
        Ok(Self)
    }

    pub fn copy(&mut self, from: &[u8], to: &mut [u8]) -> io::Result<()> {
        to.copy_from_slice(from);
        Ok(())
    }
}

impl Held {
    pub fn at(path: &Path) -> io::Result<Self> {
        if !fs::metadata(path)?.is_dir() {
            return Err(ErrorKind::NotADirectory.into());
        }
        // Some drivers, those of RAM disks among them, cannot give a final path.
        let path = fs::canonicalize(path).or_else(|_| path::absolute(path))?;
        Ok(Self { path })
    }

    fn entries(&self) -> io::Result<Vec<String>> {
        fs::read_dir(&self.path)?
            .map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()))
            .collect()
    }

    pub fn names(&self) -> io::Result<Vec<String>> {
        let mut names = self.entries()?;
        names.retain(|name| !aside::is_aside(name));
        Ok(names)
    }

    /// Only a handle with the right to add a file or a folder can be flushed. In the root of a
    /// drive, most users have the second alone.
    pub fn sync(&self) -> io::Result<()> {
        let open = |right| {
            fs::OpenOptions::new()
                .access_mode(right)
                .custom_flags(FILE_FLAG_BACKUP_SEMANTICS)
                .open(&self.path)
        };
        open(FILE_ADD_FILE)
            .or_else(|_| open(FILE_ADD_SUBDIRECTORY))
            .and_then(|folder| folder.sync_all())
            .map_err(name_unsupported)
    }

    #[allow(unsafe_code)]
    pub fn available_bytes(&self) -> io::Result<u64> {
        #[link(name = "kernel32")]
        unsafe extern "system" {
            fn GetDiskFreeSpaceExW(
                folder: *const u16,
                available: *mut u64,
                total: *mut u64,
                free: *mut u64,
            ) -> i32;
        }
        // The path of a share must end in a separator.
        let path = Vec::from_iter(self.path.join("").as_os_str().encode_wide().chain([0]));
        let (mut available, unwanted) = (0, std::ptr::null_mut());
        // SAFETY: the path ends in a zero, and each result goes to a `u64` or, if null, nowhere.
        match unsafe { GetDiskFreeSpaceExW(path.as_ptr(), &raw mut available, unwanted, unwanted) }
        {
            0 => Err(io::Error::last_os_error()),
            _ => Ok(available),
        }
    }

    pub fn readers(&self) -> io::Result<Access> {
        Ok(Access::EVERYONE)
    }

    pub fn restrict_to(&self, _readers: Access) -> io::Result<()> {
        Ok(())
    }

    pub fn open_to_read(&self, name: &OsStr) -> io::Result<fs::File> {
        fs::File::open(self.path.join(name))
    }

    pub fn open_to_write(&self, name: &OsStr) -> io::Result<fs::File> {
        read_write().open(self.path.join(name))
    }

    /// An old file is deleted and not emptied, since it may be mapped, or be a link to another.
    pub fn create_file(&self, name: &OsStr) -> io::Result<fs::File> {
        let path = self.path.join(name);
        let create = || read_write().create_new(true).open(&path);
        match create() {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                aside::delete(&path).and_then(|()| create())
            }
            created => created,
        }
    }

    pub fn length_of(&self, name: &OsStr) -> io::Result<u64> {
        // The length in a folder's entry is up to date only for a file that is opened.
        Ok(self.open_to_read(name)?.metadata()?.len())
    }

    pub fn stamp_of(&self, name: &OsStr) -> io::Result<Stamp> {
        let file = fs::metadata(self.path.join(name))?;
        Ok([file.creation_time(), file.last_write_time(), file.len(), 0])
    }

    pub fn id_of(&self, name: &OsStr) -> io::Result<Option<FileId>> {
        // A handle with no rights is in nobody's way.
        let mut options = fs::OpenOptions::new();
        let file = options.access_mode(0).open(self.path.join(name))?;
        Ok(OsFile::from(file).id())
    }

    /// Only NTFS replaces a file that is open, and a reader may keep an index mapped for ever. But
    /// a missing index is built again, so that one file may be replaced in two steps.
    pub fn rename_file(&self, from: &OsStr, to: &OsStr) -> io::Result<()> {
        let is_index = matches!(to.to_str().and_then(Name::parse), Some(Name::Index(_)));
        let (from, to) = (self.path.join(from), self.path.join(to));
        match fs::rename(&from, &to) {
            Err(error) if is_index && error.kind() == ErrorKind::PermissionDenied => {
                aside::delete(&to).map_err(|_| error)?;
                fs::rename(&from, &to)
            }
            renamed => renamed,
        }
    }

    pub fn link_file(&self, from: &Path, to: &OsStr) -> io::Result<()> {
        fs::hard_link(from, self.path.join(to))
    }

    pub fn remove_file(&self, name: &OsStr) -> io::Result<()> {
        aside::delete(&self.path.join(name))
    }

    pub fn share_file(&self, _name: &OsStr) -> io::Result<Box<dyn crate::SharedFile>> {
        let reason = "processes cannot share a store on Windows";
        Err(io::Error::new(io::ErrorKind::Unsupported, reason))
    }

    /// Neither the file nor the folder can be deleted while it is locked.
    pub fn lock_with(&self, name: &OsStr, is_shared: bool) -> io::Result<Lock> {
        if is_shared {
            return Err(io::ErrorKind::Unsupported.into());
        }
        let folder = fs::OpenOptions::new()
            .read(true)
            .share_mode(FILE_SHARE_READ_AND_WRITE)
            .custom_flags(FILE_FLAG_BACKUP_SEMANTICS)
            .open(&self.path)?;
        let file = read_write()
            .create(true)
            .truncate(false)
            .share_mode(FILE_SHARE_READ_AND_WRITE)
            .open(self.path.join(name))?;
        file.try_lock()?;
        // What a killed writer had set aside. One that stays is tried again by the next.
        for name in self.entries().unwrap_or_default() {
            if aside::is_aside(&name) {
                let _ = fs::remove_file(self.path.join(name));
            }
        }
        Ok(Box::new((Locked(file), folder)))
    }
}

/// Flushing a folder is undocumented. Shares and some drivers refuse it, each in its own words.
fn name_unsupported(error: io::Error) -> io::Error {
    match error.raw_os_error() {
        Some(ERROR_INVALID_FUNCTION | ERROR_NOT_SUPPORTED) => {
            io::Error::new(ErrorKind::Unsupported, error)
        }
        _ => error,
    }
}

#[derive(Debug)]
struct Locked(fs::File);

impl Drop for Locked {
    /// Closing frees a lock only after a while.
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_refused_flush_of_a_folder_is_unsupported() {
        const ERROR_ACCESS_DENIED: i32 = 5;
        const ERROR_CRC: i32 = 23;
        const ERROR_DISK_FULL: i32 = 112;
        for (code, unsupported) in [
            (ERROR_INVALID_FUNCTION, true),
            (ERROR_NOT_SUPPORTED, true),
            (ERROR_ACCESS_DENIED, false),
            (ERROR_CRC, false),
            (ERROR_DISK_FULL, false),
        ] {
            let kind = name_unsupported(io::Error::from_raw_os_error(code)).kind();
            assert_eq!(kind == ErrorKind::Unsupported, unsupported, "{code}");
        }
    }

    #[test]
    fn only_the_lock_pins_a_folder() {
        let root = tempfile::tempdir().unwrap();
        let [old, new] = ["old", "new"].map(|name| root.path().join(name));
        fs::create_dir(&old).unwrap();
        let held = Held::at(&old).unwrap();
        let lock = held.lock_with("LOCK".as_ref()).unwrap();
        assert!(fs::remove_file(old.join("LOCK")).is_err());
        assert!(fs::rename(&old, &new).is_err());
        drop(lock);
        fs::rename(&old, &new).unwrap();
    }

    #[test]
    fn what_was_set_aside_is_hidden_and_the_next_writer_deletes_it() {
        let folder = tempfile::tempdir().unwrap();
        for name in ["0000000007.run.00000000000000ff.deleted", "notes.1.deleted"] {
            fs::write(folder.path().join(name), "").unwrap();
        }
        let held = Held::at(folder.path()).unwrap();
        assert_eq!(held.names().unwrap(), ["notes.1.deleted"]);
        let _lock = held.lock_with("LOCK".as_ref()).unwrap();
        let mut entries = held.entries().unwrap();
        entries.sort();
        assert_eq!(entries, ["LOCK", "notes.1.deleted"]);
    }
}
