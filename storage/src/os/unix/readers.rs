//! Finding out who can read a file or a folder's files.

use std::os::fd::{AsFd, BorrowedFd};
use std::path::{Path, PathBuf};
use std::{fs, io};

use rustix::fs::{self as sys, AtFlags, FileType, Mode, OFlags, Stat};

use super::acl::Acl;
use super::entries::{id_in, names_in};
use crate::access::Rights;
use crate::{Access, FileId, Name};

/// Who may read the file at `path`, or the files of the folder there.
pub fn access_of(path: &Path) -> io::Result<Access> {
    let path = fs::canonicalize(path)?;
    if path.is_dir() {
        return access_in(&fs::File::open(&path)?);
    }
    let files = rights_at(sys::CWD, &path)?;
    Ok(behind(files, sys::CWD, path.parent().unwrap_or(&path)))
}

/// Who may read all the files of the store in `folder`, or all its files if it holds no store.
pub fn access_in(folder: &fs::File) -> io::Result<Access> {
    let (folder, mut names) = (folder.as_fd(), names_in(folder)?);
    if names.iter().any(|name| Name::parse(name).is_some()) {
        names.retain(|name| Name::parse(name).is_some());
    }
    // Closing any descriptor of a file may free the locks that this process has on it.
    names.retain(|name| Name::parse(name) != Some(Name::Lock));
    // The manifest's owner and group are the store's.
    names.sort_by_key(|name| Name::parse(name) != Some(Name::Manifest));
    let files = (names.iter()).filter_map(|name| look_at(folder, name.as_ref()).ok());
    // An empty file holds no secret, and may be a new one that has not been given its rights yet.
    let files = files.filter_map(|(stat, rights)| (stat.st_size > 0).then_some(rights));
    let files = files.reduce(Rights::and).unwrap_or(Rights::PRIVATE);
    Ok(behind(files, folder, ".".as_ref()))
}

/// The access to `files` that lie in the folder at `path` from `base`.
fn behind(files: Rights, base: BorrowedFd<'_>, path: &Path) -> Access {
    let mut access = Access::of_files(files);
    for folder in ancestors(base, path) {
        match folder.and_then(|(id, path)| Ok((id, rights_at(base, &path)?))) {
            Ok(folder) => access.folders.push(folder),
            Err(_) => access.files = access.files.and(Rights::PRIVATE),
        }
    }
    access
}

/// The most that a copy of `source` may give in the folder at `path` from `base`.
pub fn rights_of_copy(source: &Access, base: BorrowedFd<'_>, path: &Path) -> Rights {
    let within = ancestors(base, path).into_iter().flatten();
    source.for_copy(&Vec::from_iter(within.map(|(id, _)| id)))
}

/// The folder at `path` from `base`, and those above it, up to the root or to an error.
fn ancestors(base: BorrowedFd<'_>, path: &Path) -> Vec<io::Result<(FileId, PathBuf)>> {
    let (mut found, mut path, mut below) = (Vec::new(), path.to_owned(), None);
    loop {
        match sys::statat(base, &path, AtFlags::empty()).map(id_in) {
            Ok(id) if below.replace(id) == Some(id) => return found,
            Ok(id) => found.push(Ok((id, path.clone()))),
            Err(errno) => {
                found.push(Err(errno.into()));
                return found;
            }
        }
        path.push("..");
    }
}

/// The rights of the file at `path` from `base`, or for a folder the limit that it puts on its files.
pub fn rights_at(base: BorrowedFd<'_>, path: &Path) -> io::Result<Rights> {
    Ok(look_at(base, path)?.1)
}

/// The same with its metadata. Both are of one file, though a writer may give the name to another.
fn look_at(base: BorrowedFd<'_>, path: &Path) -> io::Result<(Stat, Rights)> {
    let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let (stat, acl) = match sys::openat(base, path, flags, Mode::empty()) {
        Ok(file) => (sys::fstat(&file)?, Acl::of(&file.into())),
        Err(errno) => (
            sys::statat(base, path, AtFlags::empty())?,
            Err(errno.into()),
        ),
    };
    let rights = rights_in(stat, &acl);
    Ok(match FileType::from_raw_mode(stat.st_mode as _) {
        FileType::Directory => (stat, rights.through_folder()),
        _ => (stat, rights),
    })
}

// The fields' types differ from system to system.
#[allow(clippy::unnecessary_cast)]
pub fn rights_in(file: Stat, acl: &io::Result<Option<Acl>>) -> Rights {
    let mode = file.st_mode as u32;
    let mode = match acl {
        Ok(acl) => acl.as_ref().map_or(mode, Acl::mode),
        // The group's bits may be a mask, so they count only as far as the others' do.
        Err(_) => mode & (0o707 | mode << 3),
    };
    Rights::new(mode, file.st_uid, file.st_gid)
}
