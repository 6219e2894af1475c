//! Giving new files and folders their owner, group and mode.
//!
//! A file is created with a mode that is safe in any group, and gets the rest before it is written.
//! Some file systems have no owners or modes, so a failure to set them is no error. It leaves the
//! file with fewer readers, never with more.

use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::Path;
use std::{fs, io};

use rustix::fs::{CWD, Dir, DirEntry, fstat};
use rustix::process::geteuid;

use super::acl::Acl;
use super::readers::{rights_at, rights_in, rights_of_copy};
use crate::Access;
use crate::access::{ROOT, Rights};

/// What a new file is to have.
#[derive(Clone, Debug)]
pub struct Permissions {
    rights: Rights,
    /// Whether it gets all of `rights`, and not just what the umask leaves.
    is_exact: bool,
    /// Whom root gives it to.
    owner: Option<u32>,
    /// A list that stands in for the mode, with the owner and group that it was made for.
    acl: Option<(Acl, (u32, u32))>,
}

impl Permissions {
    /// Those of a store's manifest.
    pub fn like(manifest: &fs::File) -> io::Result<Self> {
        let (stat, acl) = (fstat(manifest)?, Acl::of(manifest));
        Ok(Self {
            rights: rights_in(stat, &acl),
            is_exact: true,
            owner: Some(stat.st_uid),
            acl: (acl.ok().flatten()).map(|acl| (acl, (stat.st_uid, stat.st_gid))),
        })
    }

    /// For a new store in `folder` that holds what `source` guards. It goes to the folder's owner if
    /// that is a reader, and else to the owner of the store that it copies.
    pub fn of_new_store(folder: &fs::File, source: &Access) -> io::Result<Self> {
        let mut rights = rights_of_copy(source, folder.as_fd(), ".".as_ref());
        let folder = folder.metadata()?;
        let host = Some(folder.uid()).filter(|&user| user != ROOT && rights.admits(user));
        if host.is_some() && rights.group.is_none() {
            rights.group = Some(folder.gid());
        }
        Ok(Self {
            rights,
            is_exact: source.is_inherited,
            owner: host.or(rights.owner.filter(|_| source.is_inherited)),
            acl: None,
        })
    }

    /// The mode to create the file with. Unless the mode is to be exact, the umask says which of the
    /// readers may write.
    pub fn first_mode(&self) -> u32 {
        let mode = self.rights.file_mode(None);
        let writers = if self.is_exact {
            0
        } else {
            (mode & 0o444) >> 1
        };
        mode | writers
    }

    /// Gives them to a file that has just been created.
    pub fn give_to(&self, file: &fs::File) -> io::Result<()> {
        let is_given = self.give_away(file);
        if !self.is_exact && !is_given {
            return Ok(());
        }
        let group = self.join_group(file)?;
        if let Some((acl, from)) = &self.acl {
            let acl = acl.clone().moved(*from, (file.metadata()?.uid(), group));
            if acl.give_to(file).is_ok() {
                return Ok(());
            }
        }
        if self.is_exact {
            // With an inherited list, the group's bits would also be those of the users that it names.
            let group = Acl::remove_from(file).ok().map(|()| group);
            let _ = file.set_permissions(fs::Permissions::from_mode(self.rights.file_mode(group)));
        }
        Ok(())
    }

    /// What root creates for another user goes to that user, who could not open it otherwise.
    fn give_away(&self, file: &fs::File) -> bool {
        let owner = (self.owner).filter(|&owner| owner != ROOT && geteuid().is_root());
        owner.is_some() && fchown(file, owner, None).is_ok()
    }

    /// Gives `file` their group, if this process may. Returns the group that it has then.
    fn join_group(&self, file: &fs::File) -> io::Result<u32> {
        let own = file.metadata()?.gid();
        Ok(match self.rights.group {
            Some(group) if group != own && fchown(file, None, Some(group)).is_ok() => group,
            _ => own,
        })
    }

    /// Takes from a folder the rights of all but the readers, if this process may. The files do not
    /// rely on that.
    pub fn close(&self, folder: &fs::File) -> io::Result<()> {
        const SPECIAL_BITS: u32 = 0o7000;
        let before = folder.metadata()?;
        // Whoever owns a folder can replace all that is in it.
        let is_entry = |entry: rustix::io::Result<DirEntry>| {
            !entry.is_ok_and(|entry| [c".", c".."].contains(&entry.file_name()))
        };
        if before.uid() == ROOT && Dir::read_from(folder).is_ok_and(|mut it| !it.any(is_entry)) {
            self.give_away(folder);
        }
        if before.mode() & 0o777 & !self.rights.folder_mode(Some(before.gid())) != 0 {
            let most = self.rights.folder_mode(Some(self.join_group(folder)?)) | SPECIAL_BITS;
            let _ = folder.set_permissions(fs::Permissions::from_mode(before.mode() & most));
        }
        Ok(())
    }

    /// Whether only the readers can enter a folder.
    pub fn is_closed(&self, folder: &fs::File) -> bool {
        const SEARCH: u32 = 0o111;
        let (Ok(found), Ok(acl)) = (folder.metadata(), Acl::of(folder)) else {
            return false;
        };
        let group = acl.is_none().then_some(found.gid());
        (found.uid() == geteuid().as_raw() || self.rights.admits(found.uid()))
            && found.mode() & SEARCH & !self.rights.folder_mode(group) == 0
    }
}

/// Creates the file `draft`, which will replace whatever is at `path` in the same folder. The old
/// file's owner keeps it, if that is a reader of the `source`.
pub fn create_draft(draft: &Path, path: &Path, source: &Access) -> io::Result<fs::File> {
    let source = rights_of_copy(source, CWD, path.parent().unwrap_or(path));
    let old = rights_at(CWD, path).ok();
    let permissions = Permissions {
        rights: old.map_or(source, |old| old.and(source)),
        is_exact: old.is_some(),
        owner: (old.and_then(|old| old.owner)).filter(|&user| source.admits(user)),
        acl: None,
    };
    let file = fs::OpenOptions::new()
        .write(true)
        .create_new(true)
        .mode(permissions.first_mode())
        .open(draft)?;
    permissions.give_to(&file).map(|()| file)
}
