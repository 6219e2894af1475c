//! A temporary store that an import sorts in, and a private folder for its other files.
//!
//! The folder's name starts with a dot, so a store can be made around it. A killed import cannot remove
//! its folder, so each import removes those whose lock no one holds.

use std::fs::{self, File};
use std::path::Path;

use anyhow::{Context, Result};
use rankstore::{Db, Options};
use tempfile::TempDir;

const PREFIX: &str = ".rankstore-import-";
const LOCK: &str = "lock";

/// Room for imports, one after another. It is removed when it is dropped.
pub struct Scratch {
    pub(super) db: Db,
    _lock: File,
    pub(super) folder: TempDir,
}

impl Scratch {
    /// Makes the folder in `parent`, and a store that sorts in about `memory` bytes.
    pub fn new(parent: &Path, memory: usize) -> Result<Self> {
        for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
            if entry.file_name().to_string_lossy().starts_with(PREFIX)
                && File::open(entry.path().join(LOCK)).is_ok_and(|it| it.try_lock().is_ok())
            {
                let _ = fs::remove_dir_all(entry.path());
            }
        }
        let failed = || format!("cannot write temporary files in {}", parent.display());
        Self::create(parent, memory).with_context(failed)
    }

    fn create(parent: &Path, memory: usize) -> Result<Self> {
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let folder = builder.prefix(PREFIX).tempdir_in(parent)?;
        // It gets its name only once it is held.
        let lock = tempfile::NamedTempFile::new_in(&folder)?;
        lock.as_file().lock()?;
        let _lock = lock.persist(folder.path().join(LOCK))?;
        // A transaction holds four memtables' worth of writes, and finds and orders them in three times that.
        let options = Options::new().memtable_bytes((memory / 16).min(1 << 30));
        let db = (options.retuning(false).threads(false)).open(folder.path().join("store"))?;
        Ok(Self { db, _lock, folder })
    }
}
