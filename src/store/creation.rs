//! Deciding whether a folder may become a database, without touching one that may not.

use rankstore_storage::{Folder, Name};

use crate::{Error, Result};

/// What file managers and file systems put in folders of their own accord.
fn is_clutter(entry: &str) -> bool {
    entry.starts_with('.') || ["lost+found", "Thumbs.db", "desktop.ini"].contains(&entry)
}

/// Creates the folder if it is missing. Fails if it holds anything but clutter and what an
/// unfinished creation leaves.
pub fn make_room(folder: &Folder) -> Result<()> {
    let entries = match folder.entries() {
        Err(error) if error.is_not_found() => Vec::new(),
        entries => entries?,
    };
    let harmless = |entry: &String| {
        is_clutter(entry) || matches!(Name::parse(entry), Some(Name::Lock | Name::NewManifest))
    };
    match entries.into_iter().filter(|entry| !harmless(entry)).min() {
        Some(entry) => Err(Error::FolderInUse {
            path: folder.path().into(),
            entry,
        }),
        None => Ok(folder.create_all()?),
    }
}
