//! Finding the store in a folder, and its manifest.

use rankstore_storage::{Folder, Name};

use crate::{Error, Result};

/// The folder that is at the path now. All that is read through it is of one store.
pub fn hold(folder: &Folder) -> Result<Folder> {
    match folder.hold() {
        Err(error) if error.is_not_found() => Err(Error::NoDatabase {
            path: folder.path().into(),
        }),
        held => Ok(held?),
    }
}

/// The bytes of the manifest file.
pub fn read_manifest(folder: &Folder) -> Result<Vec<u8>> {
    match folder.read(Name::Manifest) {
        Err(error) if error.is_not_found() => {}
        file => return Ok(file?),
    }
    let names = folder.names().unwrap_or_default();
    let is_data = |name: &Name| {
        matches!(
            name,
            Name::Log(_)
                | Name::KeptLog(_)
                | Name::Part(_)
                | Name::Values(_)
                | Name::Base(_)
                | Name::Mark
        )
    };
    if names.contains(&Name::Manifest) {
        // A writer has just created the database.
        Ok(folder.read(Name::Manifest)?)
    } else if names.iter().any(is_data) {
        let path = folder.path_of(Name::Manifest);
        Err(Error::damaged(path, "it is missing"))
    } else {
        let path = folder.path().into();
        Err(Error::NoDatabase { path })
    }
}
