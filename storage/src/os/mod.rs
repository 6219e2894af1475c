//! The operating system's files, behind the seam.
//!
//! Every call goes through a `Held` folder. [`Os`] itself holds one for the length of a call.

#[cfg_attr(unix, path = "unix/mod.rs")]
#[cfg_attr(windows, path = "windows/mod.rs")]
mod system;
#[cfg(test)]
mod tests;

use std::ffi::OsStr;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;
use std::{fs, path};

pub(crate) use self::system::{Copier, create_draft};
use self::system::{Held, OsFile};
use crate::{Access, File, FileId, FileSystem, Lock, Mapping, SharedFile, Stamp};

/// The real file system.
#[derive(Debug)]
pub struct Os;

fn name_of(path: &Path) -> io::Result<&OsStr> {
    path.file_name().ok_or(io::ErrorKind::InvalidInput.into())
}

fn folder_of(path: &Path) -> io::Result<Held> {
    Held::at(path::absolute(path)?.parent().unwrap_or(path))
}

impl Access {
    /// Who may read the file at `path`, or the files of the folder there.
    pub fn of(path: &Path) -> io::Result<Self> {
        system::access_of(path)
    }
}

/// Methods that hold a folder for the length of one call.
macro_rules! through {
    ($held:expr => $($method:ident -> $result:ty),*) => {$(
        fn $method(&self, path: &Path) -> io::Result<$result> {
            $held(path)?.$method(path)
        }
    )*};
}

impl FileSystem for Os {
    through!(Held::at => list -> Vec<String>, sync_folder -> (), folder_stamp -> Stamp);
    through!(Held::at => available -> u64, access -> Access);
    through!(folder_of => create -> Box<dyn File>, open -> Box<dyn File>);
    through!(folder_of => open_read_only -> Box<dyn File>, read -> Vec<u8>, map -> Mapping);
    through!(folder_of => length -> u64, stamp -> Stamp, file_id -> Option<FileId>, lock -> Lock);
    through!(folder_of => lock_shared -> Lock, share -> Box<dyn SharedFile>);

    fn create_folder(&self, path: &Path) -> io::Result<()> {
        fs::create_dir(path)
    }

    fn hold(&self, path: &Path) -> io::Result<Arc<dyn FileSystem>> {
        Ok(Arc::new(Held::at(path)?))
    }

    fn restrict(&self, path: &Path, readers: Access) -> io::Result<()> {
        Held::at(path)?.restrict(path, readers)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn link(&self, from: &Path, to: &Path) -> io::Result<()> {
        folder_of(to)?.link(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(path)
    }

    fn unique(&self) -> io::Result<u128> {
        let mut bytes = [0; _];
        getrandom::fill(&mut bytes)?;
        Ok(u128::from_le_bytes(bytes))
    }
}

impl FileSystem for Held {
    fn create_folder(&self, _path: &Path) -> io::Result<()> {
        Err(io::ErrorKind::AlreadyExists.into())
    }

    fn hold(&self, path: &Path) -> io::Result<Arc<dyn FileSystem>> {
        Os.hold(path)
    }

    fn list(&self, _path: &Path) -> io::Result<Vec<String>> {
        self.names()
    }

    fn sync_folder(&self, _path: &Path) -> io::Result<()> {
        self.sync()
    }

    fn folder_stamp(&self, _path: &Path) -> io::Result<Stamp> {
        self.stamp_of(".".as_ref())
    }

    fn available(&self, _path: &Path) -> io::Result<u64> {
        self.available_bytes()
    }

    fn access(&self, _path: &Path) -> io::Result<Access> {
        self.readers()
    }

    fn restrict(&self, _path: &Path, readers: Access) -> io::Result<()> {
        self.restrict_to(readers)
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn File>> {
        Ok(Box::new(OsFile::from(self.create_file(name_of(path)?)?)))
    }

    fn open(&self, path: &Path) -> io::Result<Box<dyn File>> {
        Ok(Box::new(OsFile::from(self.open_to_write(name_of(path)?)?)))
    }

    fn open_read_only(&self, path: &Path) -> io::Result<Box<dyn File>> {
        Ok(Box::new(OsFile::from(self.open_to_read(name_of(path)?)?)))
    }

    fn length(&self, path: &Path) -> io::Result<u64> {
        self.length_of(name_of(path)?)
    }

    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.open_to_read(name_of(path)?)?.read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn map(&self, path: &Path) -> io::Result<Mapping> {
        Mapping::of_file(&self.open_to_read(name_of(path)?)?)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.rename_file(name_of(from)?, name_of(to)?)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.remove_file(name_of(path)?)
    }

    fn lock(&self, path: &Path) -> io::Result<Lock> {
        self.lock_with(name_of(path)?, false)
    }

    fn lock_shared(&self, path: &Path) -> io::Result<Lock> {
        self.lock_with(name_of(path)?, true)
    }

    fn share(&self, path: &Path) -> io::Result<Box<dyn SharedFile>> {
        self.share_file(name_of(path)?)
    }

    fn stamp(&self, path: &Path) -> io::Result<Stamp> {
        self.stamp_of(name_of(path)?)
    }

    fn file_id(&self, path: &Path) -> io::Result<Option<FileId>> {
        self.id_of(name_of(path)?)
    }

    fn unique(&self) -> io::Result<u128> {
        Os.unique()
    }

    fn link(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.link_file(from, name_of(to)?)
    }
}
