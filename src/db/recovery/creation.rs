//! Creating a store, and upgrading one from an earlier format. A folder that may not become a store
//! is not touched.

use rankstore_storage::log::{self, End};
use rankstore_storage::{Arrival, Folder, Identity, Lock, Name};

use super::folder::{hold, read_manifest};
use super::manifest::{Ending, Manifest};
use crate::db::Options;
use crate::db::epoch::Epoch;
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
        is_clutter(entry)
            || matches!(
                Name::parse(entry),
                Some(
                    Name::Lock
                        | Name::Shared
                        | Name::Reserve
                        | Name::NewManifest
                        | Name::Spare
                        | Name::NewSpare
                )
            )
    };
    match entries.into_iter().filter(|entry| !harmless(entry)).min() {
        Some(entry) => Err(Error::FolderInUse {
            path: folder.path().into(),
            entry,
        }),
        None => Ok(folder.create_all()?),
    }
}

/// Draws an id for the store in `folder`, which is locked. An attempt that did not finish may have
/// left a spare manifest with another id, which is removed.
pub fn start_identity(folder: &Folder, format_1_until: u64) -> Result<Identity> {
    if folder.names()?.contains(&Name::Spare) {
        folder.remove(Name::Spare)?;
        folder.sync()?;
    }
    let id = folder.unique()?;
    Ok(Identity { id, format_1_until })
}

/// Holds and locks the database, creating it if need be. A folder that is refused is not touched.
pub fn lock_or_create(
    folder: &Folder,
    options: &Options,
) -> Result<(Folder, Lock, Option<Arrival>)> {
    let exists = |folder: &Folder| match read_manifest(folder) {
        Err(Error::NoDatabase { .. }) if options.create => {
            // Another writer may have made the store just now.
            (make_room(folder).map(|()| false))
                .or_else(|error| read_manifest(folder).map_or(Err(error), |_| Ok(true)))
        }
        // Until the lock is ours, a writer may delete the base.
        file => Manifest::parse_alone(&file?, &folder.path_of(Name::Manifest)).map(|_| true),
    };
    let existed = exists(folder)?;
    let folder = hold(folder)?;
    if let Some(readers) = options.readers.as_ref().filter(|_| !existed) {
        folder.restrict(readers.clone())?;
    }
    let (arrival, lock) = match options.shared {
        true => folder
            .join(options.idle_transaction_timeout)
            .map(|it| (Some(it.0), it.1))?,
        false => (None, lock_alone(&folder)?),
    };
    if !existed && !exists(&folder)? {
        let manifest = Manifest::first(start_identity(&folder, 0)?);
        manifest.stage(&folder)?.publish(&folder)?;
    }
    Ok((folder, lock, arrival))
}

/// Takes the lock of a writer that does not share.
pub fn lock_alone(folder: &Folder) -> Result<Lock> {
    folder.lock().map_err(|error| match error.into() {
        Error::Locked { path, .. } => {
            let is_shared = folder.is_shared();
            Error::Locked { path, is_shared }
        }
        error => error,
    })
}

/// Gives a store in an earlier format, whose log ends at `log_end`, a manifest in this one.
///
/// This comes before any file is written, so that an earlier release never meets a file that it cannot
/// read beside a manifest that it can. The store's other files stay as they are.
pub fn upgrade(folder: &Folder, manifest: &mut Manifest, log_end: &End) -> Result<()> {
    if manifest.identity == Identity::NONE {
        // Beside the new manifest, a log file with no id beyond the end would pass for another store's.
        log::remove_stranded(folder, log_end)?;
        folder.sync()?;
        manifest.identity = start_identity(folder, log_end.position + 1)?;
    }
    manifest.lineage = manifest.identity.id;
    manifest.epoch = Epoch::drawn(folder.unique()? as u64);
    // No earlier format has a base, so the manifest has all tables.
    manifest.ending = Ending::Open;
    manifest.stage(folder)?.publish(folder)
}
