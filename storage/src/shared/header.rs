//! The memory that the processes of a shared store have in common: a mapping of the file `SHARED`.
//!
//! Nothing in it is durable. The first process to open the store clears it.

#![allow(unsafe_code)]

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::{fs, io};

use memmap2::{MmapMut, MmapOptions, MmapRaw};

/// How many openings can share a store.
pub const MOST_MEMBERS: usize = 500;

/// Its parts have a cache line each, since different processes write them.
#[derive(Debug)]
#[repr(C)]
pub struct Header {
    pub(crate) session: Session,
    /// Only the holder of the write lock changes it.
    pub tip: Tip,
    /// Only the keeper changes it.
    pub keeping: Keeping,
    pub(crate) syncs: Syncs,
    pub(crate) locks: [LockWords; 3],
    pub(crate) members: [Slot; MOST_MEMBERS],
}

#[derive(Debug)]
#[repr(C, align(64))]
pub(crate) struct Session {
    /// Tells this layout from that of another release.
    pub layout: AtomicU64,
    /// It is odd while the store is halted, and rises again when some process has recovered it.
    pub life: AtomicU64,
    /// The id of the process that has halted it.
    pub halted_by: AtomicU64,
    /// What all members put in the mark.
    pub opening: AtomicU64,
    /// How many have ever joined. It is not cleared, since a handle that was closed long ago still has its token.
    pub joins: AtomicU64,
    /// Above the id of every part, run and claim that there has been.
    pub next_id: AtomicU64,
    /// Above the id of every table that a handle has been made for, committed or not.
    pub next_table: AtomicU64,
}

/// The end of the log.
#[derive(Debug)]
#[repr(C, align(64))]
pub struct Tip {
    /// The number of the last commit. It is raised after all else.
    pub commit: AtomicU64,
    /// The position after the last whole record.
    pub end: AtomicU64,
    /// The member that has last had the write lock, and was up to date then.
    pub last_writer: AtomicU64,
    /// One more than the first position of the file that takes the next record, or 0 if that starts a new one.
    pub(crate) file: AtomicU64,
    /// The offset at which the zeros in that file end.
    pub(crate) filled: AtomicU64,
    /// How often a file has been cut short, which ends every mapping of it.
    pub(crate) cuts: AtomicU64,
}

/// One member at a time is the *keeper*. It alone makes parts and manifests, and deletes files.
#[derive(Debug)]
#[repr(C, align(64))]
pub struct Keeping {
    /// Its token, or 0.
    pub keeper: AtomicU64,
    /// It is odd while the manifest is being replaced. It rises with each manifest, and with each keeper.
    pub generation: AtomicU64,
    /// Not 0 while the keeper has jobs in hand.
    pub is_busy: AtomicU64,
    /// Not 0 while its reserve of disk space is not whole.
    pub is_short: AtomicU64,
    /// Rises for as long as its process runs.
    pub beats: AtomicU64,
    /// The log files that start before this position have been given up.
    pub(crate) log_start: AtomicU64,
}

#[derive(Debug)]
#[repr(C, align(64))]
pub(crate) struct Syncs {
    /// How far the log is durable.
    pub synced: AtomicU64,
    /// A process has died in a sync, which may have failed, when the log ended here.
    pub doubtful_until: AtomicU64,
}

#[derive(Debug)]
#[repr(C, align(64))]
pub(crate) struct LockWords {
    /// A member's token, or 0.
    pub holder: AtomicU64,
    /// The waiter that is to have it next, or 0.
    pub promised: AtomicU64,
    /// Rises whenever it is freed, and for as long as that is at work.
    pub steps: AtomicU64,
    /// Not 0 from when a holder is found dead until another has mended what it left.
    pub is_abandoned: AtomicU64,
}

#[derive(Debug)]
#[repr(C)]
pub(crate) struct Slot {
    /// That of the last member which had it.
    pub token: AtomicU64,
    pub process: AtomicU64,
}

/// A mapping of a [`Header`]. Clones share it.
#[derive(Clone, Debug)]
pub struct Mapped(Arc<MmapRaw>);

impl Mapped {
    /// The length of its file.
    pub const BYTES: usize = size_of::<Header>();

    /// `file` has at least [`BYTES`](Self::BYTES), and is never cut short.
    #[cfg_attr(not(unix), allow(dead_code))]
    pub(crate) fn of(file: &fs::File) -> io::Result<Self> {
        let map = MmapOptions::new().len(Self::BYTES).map_raw(file)?;
        Ok(Self(Arc::new(map)))
    }

    /// One of no file, for a simulated disk.
    pub fn anonymous() -> io::Result<Self> {
        Ok(Self(Arc::new(MmapMut::map_anon(Self::BYTES)?.into())))
    }

    pub(crate) fn words(&self) -> &[AtomicU64; Self::BYTES / size_of::<u64>()] {
        // SAFETY: the mapping is writable, of that length and aligned to a page, and every process uses it only as such words.
        unsafe { &*self.0.as_ptr().cast() }
    }
}

impl Deref for Mapped {
    type Target = Header;

    #[inline]
    fn deref(&self) -> &Header {
        // SAFETY: as in `words`. A header has nothing but those, of which any bits are valid.
        unsafe { &*self.0.as_ptr().cast() }
    }
}

/// A source of ids: a process's own, or that of a shared store. Clones share it.
#[derive(Clone, Debug)]
pub enum Ids {
    /// In a store that is not shared.
    Own(Arc<AtomicU64>),
    /// Those of the parts, runs and claims of one that is.
    Parts(Mapped),
    /// Those of its tables.
    Tables(Mapped),
}

impl Deref for Ids {
    type Target = AtomicU64;

    fn deref(&self) -> &AtomicU64 {
        match self {
            Self::Own(next) => next,
            Self::Parts(header) => &header.session.next_id,
            Self::Tables(header) => &header.session.next_table,
        }
    }
}
