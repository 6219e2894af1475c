//! Becoming a member of a shared store, or the first.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::{Duration, Instant};

use super::{Folder, named};
use crate::shared::{GATE, LEAST_PATIENCE, MOST_MEMBERS, Member, Right, SLOTS};
use crate::{Error, Lock, Name, Result, SharedFile};

const LAYOUT: u64 = u64::from_le_bytes(*b"RKSTSHR1");

/// The system frees the locks of a process that has died one after the other, within this time.
const DYING: Duration = Duration::from_millis(500);
const PAUSE: Duration = Duration::from_millis(1);

/// The first member shows no sign of life while it recovers the store, so the next wait this many times as long for it.
const RECOVERY_PATIENCE: u32 = 6;

/// A member that has just come. No other can until this is dropped.
pub struct Arrival {
    /// The folder knows of it.
    pub member: Arc<Member>,
    /// Whether it has to recover the store, since it is the first or the others are halted. It then has every [`Right`].
    pub leads: bool,
}

impl Folder {
    /// Whether some process has its store open shared.
    pub fn is_shared(&self) -> bool {
        let is_locked =
            |file: Box<dyn SharedFile>| file.is_locked(GATE..GATE + SLOTS).unwrap_or(false);
        self.length(Name::Shared).is_ok() && self.share().is_ok_and(is_locked)
    }

    /// Joins the writers of its store. It is [held](Self::hold). It gives up on a member that shows no sign of life for `patience`.
    pub fn join(&self, patience: Duration) -> Result<(Arrival, Lock)> {
        let (file, path) = (self.share()?, self.path_of(Name::Shared));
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
            let is_first = match self.lock() {
                Err(Error::Locked { .. }) => false,
                alone => alone.map(|_| true)?,
            };
            let lock = self.lock_shared()?;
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
        let member = Arc::new(Member::new(
            file,
            header,
            [token, found.next_multiple_of(2)],
            patience,
        ));
        self.admit(&member);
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
