//! Reading and setting the mode and group of files.

use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::Path;
use std::{fs, io};

use rustix::fs::Stat;

use crate::Access;

// The fields' types differ from system to system.
#[allow(clippy::unnecessary_cast)]
pub fn access_in(file: Stat) -> Access {
    Access::new(file.st_mode as u32, file.st_gid)
}

pub fn access_of(file: &fs::Metadata) -> Access {
    Access::new(file.mode(), file.gid())
}

/// Gives `file` the group of `access`, if this process may. Returns the group that it has then.
fn join_group(file: &fs::File, access: Access) -> io::Result<u32> {
    let own = file.metadata()?.gid();
    Ok(match access.group {
        Some(group) if group != own && fchown(file, None, Some(group)).is_ok() => group,
        _ => own,
    })
}

/// Opens a file that only its owner could use so far to those whom `access` names.
pub fn grant(file: &fs::File, access: Access) -> io::Result<()> {
    let mode = access.file_mode(Some(join_group(file, access)?));
    // Some file systems have no modes. Elsewhere a failure leaves the file private.
    let _ = file.set_permissions(fs::Permissions::from_mode(mode));
    Ok(())
}

/// Takes from an open folder the rights of all but `readers`, if this process may.
pub fn close_folder(folder: &fs::File, readers: Access) -> io::Result<()> {
    const SPECIAL_BITS: u32 = 0o7000;
    let before = folder.metadata()?;
    if before.mode() & 0o777 & !readers.folder_mode(before.gid()) != 0 {
        let most = readers.folder_mode(join_group(folder, readers)?) | SPECIAL_BITS;
        // It may be another user's folder, or on a file system with no modes.
        let _ = folder.set_permissions(fs::Permissions::from_mode(before.mode() & most));
    }
    Ok(())
}

/// Whether only `readers` can enter an open folder.
pub fn is_closed(folder: &fs::File, readers: Access) -> bool {
    const SEARCH: u32 = 0o111;
    (folder.metadata()).is_ok_and(|it| it.mode() & SEARCH & !readers.folder_mode(it.gid()) == 0)
}

/// Creates the file `draft`, which will replace whatever is at `path`.
pub fn create_draft(draft: &Path, path: &Path, source: Access) -> io::Result<fs::File> {
    let mut options = fs::OpenOptions::new();
    options.write(true).create_new(true);
    let Ok(old) = fs::metadata(path) else {
        // The umask may take more away.
        return options.mode(source.file_mode(None)).open(draft);
    };
    let file = options.mode(Access::PRIVATE.file_mode(None)).open(draft)?;
    // Only root can keep the owner.
    let _ = fchown(&file, Some(old.uid()), None);
    grant(&file, access_of(&old).and(source)).map(|()| file)
}
