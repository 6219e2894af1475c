//! Several processes that write one store.
//!
//! Each opening is a *member*. It holds the folder's lock shared, which keeps out a writer that does not share, and a lock on one
//! byte of the file `SHARED`. The system frees both when its process ends, and that is how the others know of a death. All
//! else goes through the [`Header`].

mod file;
mod header;
mod lock;
mod right;

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use crate::sync::Mutex;

pub use self::file::SharedFile;
pub use self::header::{Header, Ids, MOST_MEMBERS, Mapped};
pub use self::lock::Held;
pub use self::right::Right;
use self::right::Sign;

/// The byte that a process locks while it joins. Those of the members follow.
pub(crate) const GATE: u64 = 0;

/// A token has the number of its slot below this, and above it one that no other has had.
pub(crate) const SLOTS: u64 = 1 << 16;

/// Members show signs of life several times within this, so no wait gives up on one sooner.
pub const LEAST_PATIENCE: Duration = Duration::from_secs(2);

/// One opening of a shared store.
#[derive(Debug)]
pub struct Member {
    /// It stays mapped after the member has left.
    pub header: Mapped,
    /// It is not 0, and no other member has had it.
    pub token: u64,
    /// The generation of the manifest that it knows.
    pub generation: AtomicU64,
    pub(crate) life: u64,
    patience: Duration,
    has_left: AtomicBool,
    pub(crate) file: Box<dyn SharedFile>,
    /// For each right, the last sign of its holder that a wait has seen.
    signs: [Mutex<Option<Sign>>; 3],
}

impl Member {
    /// It has locked the slot of its `token` in `file`.
    pub(crate) fn new(
        file: Box<dyn SharedFile>,
        header: Mapped,
        [token, life]: [u64; 2],
        patience: Duration,
    ) -> Self {
        Self {
            generation: header.keeping.generation.load(SeqCst).into(),
            header,
            token,
            life,
            patience,
            has_left: false.into(),
            signs: Default::default(),
            file,
        }
    }

    /// Gives up its slot. It holds no [`Right`], and has let go of the folder's lock.
    pub fn leave(&self) {
        if !self.has_left.swap(true, SeqCst) {
            self.file.unlock(GATE + 1 + self.token % SLOTS);
        }
    }

    /// Whether the member with this `token` is there. In doubt it is.
    pub fn is_alive(&self, token: u64) -> bool {
        let (slot, byte) = (
            self.header.members.get((token % SLOTS) as usize),
            GATE + 1 + token % SLOTS,
        );
        token != 0
            && slot.is_some_and(|slot| slot.token.load(SeqCst) == token)
            && (token == self.token || self.file.is_locked(byte..byte + 1).unwrap_or(true))
    }

    /// Whether it is the only member, and none is joining.
    pub fn is_alone(&self) -> bool {
        !self.file.is_locked(GATE..GATE + SLOTS).unwrap_or(true)
    }

    /// The id of the process of another member that has this right now.
    pub fn other_holder(&self, right: Right) -> Option<u32> {
        let holder = self.header.locks[right as usize].holder.load(Relaxed);
        (holder != 0 && holder != self.token).then(|| self.process_of(holder))
    }

    fn process_of(&self, token: u64) -> u32 {
        let slot = self.header.members.get((token % SLOTS) as usize);
        slot.map_or(0, |slot| slot.process.load(SeqCst) as u32)
    }

    /// Whether the manifest may be another than the one that it knows.
    pub fn may_lack_manifest(&self) -> bool {
        let generation = self.header.keeping.generation.load(SeqCst);
        generation % 2 == 1 || generation != self.generation.load(SeqCst)
    }

    /// Raises the generation to an odd number if the manifest `is_in_flux`, and else to an even one. It holds [`Right::Keep`].
    pub fn raise_generation(&self, is_in_flux: bool) {
        let generation = &self.header.keeping.generation;
        let next = match is_in_flux {
            true => generation.load(SeqCst) | 1,
            false => (generation.load(SeqCst) | 1) + 1,
        };
        generation.store(next, SeqCst);
        self.generation.store(next, SeqCst);
    }

    /// Halts all members, unless that has been done.
    pub(crate) fn halt(&self) {
        let session = &self.header.session;
        if !self.has_left.load(SeqCst) && self.halted_by().is_none() {
            session.halted_by.store(std::process::id().into(), SeqCst);
            let _ = (session.life).compare_exchange(self.life, self.life + 1, SeqCst, SeqCst);
        }
    }

    /// The id of a process that has halted the store since it joined.
    #[inline]
    pub(crate) fn halted_by(&self) -> Option<u64> {
        let session = &self.header.session;
        (session.life.load(SeqCst) > self.life && !self.has_left.load(Relaxed))
            .then(|| session.halted_by.load(SeqCst))
    }

    /// Whether another process has recovered the store after a halt. What this one has read may be no part of it any more.
    pub fn is_left_behind(&self) -> bool {
        self.header.session.life.load(SeqCst) > self.life + 1
    }

    /// False once it has [left](Self::leave).
    #[inline]
    pub fn is_present(&self) -> bool {
        !self.has_left.load(SeqCst)
    }
}
