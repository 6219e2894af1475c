//! The settings of a database. None is stored, so each opening may choose others.

use std::path::{Component, Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use rankstore_storage::{Access, FileSystem, Folder, Os};

use crate::index::IndexOptions;
use crate::part::{INLINE_LIMIT, PartSettings};
use crate::{Error, Result};

/// When commits are made safe from a power cut. Either way, one that has returned survives the
/// process.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Durability {
    /// Twice a second, on [`Db::sync`](crate::Db::sync), and on close.
    #[default]
    Background,
    /// Before each commit returns.
    EveryCommit,
}

/// How to open a database. [`Db::open`](crate::Db::open) uses the defaults.
///
/// ```
/// use rankstore::{Durability, Options};
///
/// # let folder = tempfile::tempdir()?;
/// let db = Options::new().durability(Durability::EveryCommit).open(&folder)?;
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(crate) create: bool,
    pub(crate) read_only: bool,
    pub(crate) shared: bool,
    pub(crate) lock_timeout: Duration,
    pub(crate) durability: Durability,
    pub(crate) memtable_bytes: usize,
    pub(crate) beta: u32,
    pub(crate) dead_share: f64,
    pub(crate) index: IndexOptions,
    pub(crate) merging: bool,
    pub(crate) tombstone_jumps: bool,
    pub(crate) retuning: bool,
    pub(crate) read_around: bool,
    pub(crate) idle_transaction_timeout: Duration,
    pub(crate) threads: bool,
    pub(crate) file_system: Arc<dyn FileSystem>,
    pub(crate) readers: Option<Access>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            create: true,
            read_only: false,
            shared: false,
            lock_timeout: Duration::ZERO,
            durability: Durability::default(),
            memtable_bytes: 16 << 20,
            beta: 8,
            dead_share: 0.5,
            index: IndexOptions::default(),
            merging: true,
            tombstone_jumps: true,
            retuning: true,
            read_around: false,
            idle_transaction_timeout: Duration::from_secs(10),
            threads: true,
            file_system: Arc::new(Os),
            readers: None,
        }
    }
}

impl Options {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether to create the database if the folder is missing or empty. The default is to.
    pub fn create(self, create: bool) -> Self {
        Self { create, ..self }
    }

    /// Opens without the writer's lock, and changes no file. Any number of processes may do so
    /// while one writes. They see the commits made before opening, and catch up by [`Db::refresh`](crate::Db::refresh).
    pub fn read_only(self, read_only: bool) -> Self {
        Self { read_only, ..self }
    }

    /// Lets several processes write, if all of them open the database so. Their writes and transactions take turns, and a read sees
    /// every commit that has returned in any of them. One that dies holds up no other.
    ///
    /// Each keeps its own memtables, and reads the others' commits from the log. The folder must be on a local file system,
    /// on Linux, Android or macOS. With [`read_only`](Self::read_only) it has no effect.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # #[cfg(unix)] {
    /// let open = || rankstore::Options::new().shared(true).open(&folder); // in any process
    /// let (here, there) = (open()?.table::<u64>("jobs")?, open()?.table::<u64>("jobs")?);
    /// here.insert(1, "print")?;
    /// assert_eq!(there.pop_first()?.unwrap().1, "print");
    /// assert!(here.is_empty()?);
    /// # }
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn shared(self, shared: bool) -> Self {
        Self { shared, ..self }
    }

    /// How long opening waits for a writer that keeps it out, before it fails with [`Error::Locked`]. The default is not at all.
    pub fn lock_timeout(self, lock_timeout: Duration) -> Self {
        Self {
            lock_timeout,
            ..self
        }
    }

    /// When commits are synced.
    pub fn durability(self, durability: Durability) -> Self {
        Self { durability, ..self }
    }

    /// How much is written to a table before its memtable becomes a run: from 256 bytes to 1 GiB,
    /// and 16 MiB by default. A write counts its key, its value and 48 bytes.
    ///
    /// Writers wait when a table has three full memtables to flush, or when all tables together
    /// have about ten.
    pub fn memtable_bytes(self, memtable_bytes: usize) -> Self {
        Self {
            memtable_bytes,
            ..self
        }
    }

    /// β, the size of each level over that of the one before: at least 2, and 8 by default. A larger
    /// one gives fewer runs to read, and more rewriting.
    pub fn beta(self, beta: u32) -> Self {
        Self { beta, ..self }
    }

    /// The share of a table's bytes that may be dead before its deadest parts are rebuilt: 0.5 by
    /// default, and an eighth of that after ten seconds with no write. At 1, dead entries never cause
    /// a compaction.
    pub fn dead_share(self, dead_share: f64) -> Self {
        Self { dead_share, ..self }
    }

    /// How each new part is indexed. A budget holds for each run, whose parts share it by their
    /// lengths: exactly when they are written together, and within a factor of two as the run grows.
    /// A part whose share is less than one atom is searched whole.
    pub fn index(self, index: IndexOptions) -> Self {
        Self { index, ..self }
    }

    /// For experiments: with `false`, runs pile up until [`Table::compact`](crate::Table::compact).
    pub fn merging(self, merging: bool) -> Self {
        Self { merging, ..self }
    }

    /// For experiments: with `false`, seeks and scans step over every dead entry.
    pub fn tombstone_jumps(self, tombstone_jumps: bool) -> Self {
        Self {
            tombstone_jumps,
            ..self
        }
    }

    /// Whether reads are sampled, and a part's index is rebuilt when they drift. The default is to.
    pub fn retuning(self, retuning: bool) -> Self {
        Self { retuning, ..self }
    }

    /// Whether the system may read the neighbours of a page that is not in its cache. That warms a
    /// store that fits in memory sooner, and slows random reads of one that does not. The default
    /// is not to. Scans read ahead either way.
    pub fn read_around(self, read_around: bool) -> Self {
        Self {
            read_around,
            ..self
        }
    }

    /// How long a writer waits for a transaction or a loader that is not being used, before it fails with
    /// [`Error::IdleTransaction`]. The default is 10 seconds. A closure, as that of
    /// [`Db::transaction`](crate::Db::transaction), may be idle six times as long.
    ///
    /// It is also how long a [shared](Self::shared) database waits for another process that is stopped or idle, but at least 2 seconds.
    pub fn idle_transaction_timeout(self, idle_transaction_timeout: Duration) -> Self {
        Self {
            idle_transaction_timeout,
            ..self
        }
    }

    /// With `false` no worker is started: the writer flushes and merges after its commits, and the
    /// log is synced only on request. Then the same calls always do the same I/O.
    #[doc(hidden)]
    pub fn threads(self, threads: bool) -> Self {
        Self { threads, ..self }
    }

    /// Replaces the operating system's files. This is for rankstore's own fault tests, and no
    /// stable API.
    #[doc(hidden)]
    pub fn file_system(self, file_system: Arc<dyn FileSystem>) -> Self {
        Self {
            file_system,
            ..self
        }
    }

    /// Closes a database that it creates to all but `readers`. This is for the command, and no stable API.
    #[doc(hidden)]
    pub fn readers(self, readers: Access) -> Self {
        let readers = Some(readers);
        Self { readers, ..self }
    }

    pub(crate) fn ensure_usable(&self) -> Result<()> {
        let Self {
            memtable_bytes,
            beta,
            dead_share,
            ..
        } = *self;
        if !(256..=1 << 30).contains(&memtable_bytes) {
            return Err(Error::invalid(format!(
                "memtable_bytes must be from 256 to 1 GiB, not {memtable_bytes}"
            )));
        }
        if beta < 2 {
            return Err(Error::invalid(format!(
                "beta must be at least 2, not {beta}"
            )));
        }
        if !(dead_share > 0.0 && dead_share <= 1.0) {
            return Err(Error::invalid(format!(
                "dead_share must be above 0 and at most 1, not {dead_share}"
            )));
        }
        if self.idle_transaction_timeout < Duration::from_millis(1) {
            return Err(Error::invalid(
                "idle_transaction_timeout must be at least 1 ms",
            ));
        }
        // Else every flush would fail, long after the cause.
        self.index
            .build(&[0_u64])
            .map_err(|error| Error::invalid(format!("the index options are unusable: {error}")))?;
        Ok(())
    }

    /// The folder at `path`, which stays the same one if the working directory changes.
    pub(crate) fn folder(&self, path: &Path) -> Result<Folder> {
        let absolute = std::path::absolute(path).map_err(|cause| Error::Io {
            path: path.into(),
            action: "find",
            cause,
        })?;
        Ok(Folder::new(
            Arc::clone(&self.file_system),
            without_detour(absolute),
        ))
    }

    pub(crate) fn part_settings(&self) -> PartSettings {
        PartSettings {
            options: self.index.clone(),
            sampled: self.retuning && !self.read_only,
            read_around: self.read_around,
            has_workers: self.threads && !self.read_only,
            section_bytes: (self.memtable_bytes / 2).clamp(1 << 20, 8 << 20),
            large_bytes: (self.memtable_bytes / 16).clamp(64, INLINE_LIMIT),
            sample_bytes: (self.memtable_bytes / 4).min(32 << 10),
            tiny_entries: (self.memtable_bytes / 128).min(512),
        }
    }
}

/// Resolves a path as far as its last `..`, so that it does not rest on folders that it only passes
/// through. Links after that stay, since a reader follows them anew on each refresh.
fn without_detour(path: PathBuf) -> PathBuf {
    let is_detour = |start: &&Path| start.components().next_back() == Some(Component::ParentDir);
    let resolved = path.ancestors().find(is_detour).and_then(|detour| {
        Some(
            detour
                .canonicalize()
                .ok()?
                .join(path.strip_prefix(detour).ok()?),
        )
    });
    resolved.unwrap_or(path)
}
