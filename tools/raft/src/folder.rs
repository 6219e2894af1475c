//! The folders of a node's states and snapshots.
//!
//! A folder is deleted when its owner drops it, unless it is kept. Names are random, so a deletion that
//! runs late cannot hit a newer folder. The next opening deletes whatever a crash leaves behind.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::{fs, io};

const STATE: &str = "state-";
const SNAPSHOT: &str = "snapshot-";
/// How many random letters and digits follow the prefix.
const RANDOM_LETTERS: usize = 16;

/// A folder that holds one store.
#[derive(Debug)]
pub struct Folder {
    path: PathBuf,
    is_kept: AtomicBool,
}

impl Folder {
    /// Makes an empty folder for a state, whose name survives a power cut.
    pub fn for_state(node: &Path) -> io::Result<Self> {
        let folder = Self::create(node, STATE)?;
        if cfg!(unix) {
            let synced = fs::File::open(node).and_then(|node| node.sync_all());
            synced.map_err(cannot("sync", node))?;
        }
        Ok(folder)
    }

    /// Makes an empty folder for a snapshot.
    pub fn for_snapshot(node: &Path) -> io::Result<Self> {
        Self::create(node, SNAPSHOT)
    }

    fn create(node: &Path, prefix: &str) -> io::Result<Self> {
        let made = tempfile::Builder::new()
            .prefix(prefix)
            .rand_bytes(RANDOM_LETTERS)
            .tempdir_in(node);
        Ok(Self {
            path: made.map_err(cannot("make a folder in", node))?.keep(),
            is_kept: AtomicBool::new(false),
        })
    }

    /// A folder that is there already, and is kept.
    pub fn existing(path: PathBuf) -> Self {
        let is_kept = AtomicBool::new(true);
        Self { path, is_kept }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Its name within the node's folder.
    pub fn name(&self) -> String {
        let name = self.path.file_name().unwrap_or_default();
        name.to_string_lossy().into_owned()
    }

    pub fn set_kept(&self, is_kept: bool) {
        self.is_kept.store(is_kept, Ordering::Relaxed);
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        if *self.is_kept.get_mut() {
            return;
        }
        let path = std::mem::take(&mut self.path);
        // If this fails, the next opening tries again and reports the cause.
        let delete = move || drop(fs::remove_dir_all(path));
        match tokio::runtime::Handle::try_current() {
            Ok(runtime) => drop(runtime.spawn_blocking(delete)),
            Err(_) => delete(),
        }
    }
}

/// The names of all states and snapshots in a node's folder.
pub fn names(node: &Path) -> io::Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(node).map_err(cannot("list", node))? {
        let name = entry.map_err(cannot("list", node))?.file_name();
        names.extend(name.into_string());
    }
    names.retain(|name| is_generated(name));
    Ok(names)
}

/// Whether [`Folder::create`] could have made `name`. An operator's copy, such as `snapshot-old`, is left alone.
fn is_generated(name: &str) -> bool {
    let random = name.strip_prefix(STATE).or(name.strip_prefix(SNAPSHOT));
    random.is_some_and(|random| {
        random.len() == RANDOM_LETTERS && random.bytes().all(|byte| byte.is_ascii_alphanumeric())
    })
}

/// Deletes all states and snapshots in a node's folder but the one named `kept`.
pub fn delete_others(node: &Path, kept: &str) -> io::Result<()> {
    for name in names(node)?.iter().filter(|name| *name != kept) {
        let path = node.join(name);
        match fs::remove_dir_all(&path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => {}
            outcome => outcome.map_err(cannot("delete", &path))?,
        }
    }
    Ok(())
}

/// Adds the action and the path to an error of the system.
pub fn cannot(action: &str, path: &Path) -> impl FnOnce(io::Error) -> io::Error {
    move |cause| {
        let message = format!("cannot {action} {}: {cause}", path.display());
        io::Error::new(cause.kind(), message)
    }
}
