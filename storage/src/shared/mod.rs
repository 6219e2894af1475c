//! Several processes that write one store.
//!
//! Each opening is a *member*. It holds the folder's lock shared, which keeps out a writer that does not share, and a lock on one
//! byte of the file `SHARED`. The system frees both when its process ends, and that is how the others know of a death. All
//! else goes through the [`Header`].

mod header;
mod lock;

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

pub use self::header::{Header, Ids, MOST_MEMBERS, Mapped};
use self::lock::Sign;
pub use self::lock::{Held, Right};
use crate::folder::named;
use crate::{Error, Folder, Lock, Name, Result, SharedFile};

const LAYOUT: u64 = u64::from_le_bytes(*b"RKSTSHR1");

/// The byte that a process locks while it joins. Those of the members follow.
const GATE: u64 = 0;

/// A token has the number of its slot below this, and above it one that no other has had.
const SLOTS: u64 = 1 << 16;

/// The system frees the locks of a process that has died one after the other, within this time.
const DYING: Duration = Duration::from_millis(500);
const PAUSE: Duration = Duration::from_millis(1);

/// The first member shows no sign of life while it recovers the store, so the next wait this many times as long for it.
const RECOVERY_PATIENCE: u32 = 6;

/// Members show signs of life several times within this, so no wait gives up on one sooner.
pub const LEAST_PATIENCE: Duration = Duration::from_secs(2);

/// One opening of a shared store.
#[derive(Debug)]
pub struct Member {
    /// It stays mapped after the member has left.
    pub header: Mapped,
    /// It is not 0, and no other member has had it.
    pub token: u64,
    /// The [generation](header::Keeping::generation) of the manifest that it knows.
    pub generation: AtomicU64,
    life: u64,
    patience: Duration,
    has_left: AtomicBool,
    file: Box<dyn SharedFile>,
    /// For each right, the last sign of its holder that a wait has seen.
    signs: [Mutex<Option<Sign>>; 3],
}

/// A member that has just come. No other can until this is dropped.
pub struct Arrival {
    /// The folder knows of it.
    pub member: Arc<Member>,
    /// Whether it has to recover the store, since it is the first or the others are halted. It then has every [`Right`].
    pub leads: bool,
}

/// Whether some process has the store in `folder` open shared.
pub fn is_shared(folder: &Folder) -> bool {
    let is_locked = |file: Box<dyn SharedFile>| file.is_locked(GATE..GATE + SLOTS).unwrap_or(false);
    folder.length(Name::Shared).is_ok() && folder.share().is_ok_and(is_locked)
}

impl Member {
    /// Joins the store in a folder that is held. It gives up on a member that shows no sign of life for `patience`.
    pub fn join(folder: &Folder, patience: Duration) -> Result<(Arrival, Lock)> {
        let (file, path) = (folder.share()?, folder.path_of(Name::Shared));
        let (start, patience) = (Instant::now(), patience.max(LEAST_PATIENCE));
        let refusal =
            |reason: &str| named(Err(io::Error::other(reason)), "join the writers in", &path);
        while !named(file.try_lock(GATE), "lock", &path)? {
            if start.elapsed() > patience.saturating_mul(RECOVERY_PATIENCE) {
                return refusal(
                    "another process has begun to open the store, and has not ended that",
                );
            }
            std::thread::sleep(PAUSE);
        }
        let (start, members) = (Instant::now(), GATE + 1..GATE + SLOTS);
        let (lock, is_first) = loop {
            let is_first = match folder.lock() {
                Err(Error::Locked { .. }) => false,
                alone => alone.map(|_| true)?,
            };
            let lock = folder.lock_shared()?;
            if is_first || named(file.is_locked(members.clone()), "look at", &path)? {
                break (lock, is_first);
            }
            if start.elapsed() > DYING {
                return refusal(
                    "they use a file of this name that has been deleted: close them all",
                );
            }
            drop(lock);
            std::thread::sleep(PAUSE);
        };
        let header = named(file.map(), "map", &path)?;
        if is_first {
            let joins = header.session.joins.load(SeqCst) % (u64::MAX / SLOTS / 2);
            header
                .words()
                .iter()
                .for_each(|word| word.store(0, Relaxed));
            header.session.joins.store(joins, SeqCst);
            header.session.life.store(1, SeqCst);
            header.session.layout.store(LAYOUT, SeqCst);
        }
        if header.session.layout.load(SeqCst) != LAYOUT {
            return refusal("they are of another release");
        }
        let mut slots = (0..MOST_MEMBERS as u64).map(|slot| {
            file.try_lock(members.start + slot)
                .map(|is| is.then_some(slot))
        });
        let Some(slot) = named(
            slots.find_map(io::Result::transpose).transpose(),
            "lock",
            &path,
        )?
        else {
            return refusal(&format!("there are {MOST_MEMBERS} already"));
        };
        let token = (header.session.joins.fetch_add(1, SeqCst) + 1) * SLOTS + slot;
        header.members[slot as usize]
            .process
            .store(std::process::id().into(), SeqCst);
        header.members[slot as usize].token.store(token, SeqCst);

        let found = header.session.life.load(SeqCst);
        let member = Arc::new(Self {
            generation: header.keeping.generation.load(SeqCst).into(),
            header,
            token,
            life: found.next_multiple_of(2),
            patience,
            has_left: false.into(),
            signs: Default::default(),
            file,
        });
        folder.admit(&member);
        let arrival = Arrival {
            leads: found != member.life,
            member,
        };
        if arrival.leads {
            // Halted members may still be in the middle of something.
            for right in Right::ALL {
                arrival.member.lock(right, Duration::MAX, || false)?;
            }
        }
        Ok((arrival, lock))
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

impl Arrival {
    /// Says that its leader has recovered the store, whose last commit is this, and keeps it.
    pub fn open_to_all(&self, commit: u64) {
        let (member, header) = (&self.member, &self.member.header);
        header.keeping.keeper.store(member.token, SeqCst);
        member.raise_generation(false);
        header.tip.last_writer.store(0, SeqCst);
        header.tip.commit.store(commit, SeqCst);
        header.session.life.store(member.life, SeqCst);
        for right in Right::ALL {
            member.note_mended(right);
            member.unlock(right);
        }
    }
}

impl Drop for Arrival {
    fn drop(&mut self) {
        self.member.file.unlock(GATE);
    }
}
