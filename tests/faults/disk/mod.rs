//! A file system in memory that knows what is synced, and fails on request.

mod locks;
mod media;
mod seam;

use std::collections::BTreeSet;
use std::fmt;
use std::panic::Location;
use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};
use rand::SeedableRng;
use rand::rngs::SmallRng;
use rankstore::Options;

use self::locks::Locks;
pub use self::media::Media;
use self::media::{Inode, Node, Relink, parent};
pub use self::seam::CHANGES;

/// A sync in the source, and whether it is that of a folder.
pub type Site = (Line, bool);

/// A place in the source. Rust 1.89 compares a `Location` by the address of its file's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Line(&'static str, u32, u32);

impl Line {
    #[track_caller]
    fn of_caller() -> Self {
        let caller = Location::caller();
        // Rust 1.89 spells one file in two ways, if a generic function of it is compiled here.
        let file = caller.file();
        let within = file.strip_prefix(env!("CARGO_MANIFEST_DIR"));
        let file = within.map_or(file, |rest| rest.trim_start_matches(['/', '\\']));
        Self(file, caller.line(), caller.column())
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.0, self.1, self.2)
    }
}

/// Hears of each operation and its path before it begins, and may pause it.
pub type Watcher = Arc<dyn Fn(&str, &str) + Send + Sync>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// This many operations in a row fail. A failed write or rename may have happened all the same.
    Error(u64),
    /// The operation, if it is a write, stops part of the way.
    ShortWrite,
    /// No file can be made or grow from then on.
    FullDisk,
}

pub struct Machine {
    pub media: Media,
    /// How many operations have begun.
    pub operations: u64,
    /// A fault, and the operation at which it begins.
    pub fault: Option<(u64, Fault)>,
    /// How many operations the fault has failed.
    pub failures: u64,
    /// If there is a list, it gets the state before each operation that changes anything.
    pub moments: Option<Vec<Media>>,
    pub syncs: BTreeSet<Site>,
    /// A sync that does nothing.
    pub taken_out: Option<Site>,
    pub watcher: Option<Watcher>,
    pub can_link: bool,
    pub bytes_read: usize,
    /// Whether the log may be mapped, and how many pieces have been written so.
    pub overwrites_in_place: bool,
    pub mapped_writes: u64,
    /// As on FAT under macOS, where an empty file has another id than it has once it is written.
    pub has_changing_ids: bool,
    locks: Locks,
    rng: SmallRng,
}

/// Clones are the same disk, as the process with this number sees it.
#[derive(Clone)]
pub struct Disk(Arc<Mutex<Machine>>, u64);

impl Disk {
    pub fn empty() -> Self {
        Self::new(Media::default(), 0)
    }

    /// A machine that holds `media`, on which no process is running.
    pub fn new(media: Media, seed: u64) -> Self {
        Self(
            Arc::new(Mutex::new(Machine {
                media,
                operations: 0,
                fault: None,
                failures: 0,
                moments: None,
                syncs: BTreeSet::new(),
                taken_out: None,
                watcher: None,
                can_link: true,
                bytes_read: 0,
                overwrites_in_place: true,
                mapped_writes: 0,
                has_changing_ids: false,
                locks: Locks::default(),
                rng: SmallRng::seed_from_u64(seed),
            })),
            0,
        )
    }

    /// The same disk for another process.
    pub fn for_process(&self, process: u64) -> Self {
        Self(Arc::clone(&self.0), process)
    }

    /// Frees the locks of its process, whose operations all fail from now on.
    pub fn kill_process(&self) {
        self.machine().locks.kill(self.1);
    }

    pub fn machine(&self) -> MutexGuard<'_, Machine> {
        self.0.lock()
    }

    /// Another disk, as this one would be if its processes were killed now.
    pub fn after_kill(&self) -> Self {
        Self::new(self.machine().media.clone(), 0)
    }

    /// Takes away all blocks that are free.
    pub fn fill(&self) {
        let media = &mut self.machine().media;
        media.capacity = Some(media.used());
    }

    /// Options for a database on this disk that starts no thread.
    pub fn options(&self) -> Options {
        let options = Options::new().file_system(Arc::new(self.clone()));
        options.threads(false)
    }

    /// The path and bytes of each file in a folder, in order.
    pub fn files(&self, folder: &str) -> Vec<(String, Vec<u8>)> {
        let media = &self.machine().media;
        let files = media.names.iter().filter_map(|(name, &node)| match node {
            Node::File(file) if parent(name) == folder => {
                Some((name.to_string(), media.inodes[file].cached.clone()))
            }
            _ => None,
        });
        files.collect()
    }

    /// Replaces or deletes a file, as damage would.
    pub fn replace(&self, path: &str, bytes: Option<Vec<u8>>) {
        let media = &mut self.machine().media;
        let new = bytes.map(|bytes| (path.into(), Node::File(media.add(Inode::holding(bytes)))));
        let old = Some(path.into());
        media.relink(Relink { old, new });
    }
}

impl fmt::Debug for Disk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Disk")
    }
}
