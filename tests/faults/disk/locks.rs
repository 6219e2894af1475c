//! The locks of the simulated disk, and the memory that its processes share.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, ErrorKind};
use std::ops::Range;

use rankstore_storage::SharedFile;
use rankstore_storage::shared::Mapped;

use super::Disk;
use super::media::Name;

#[derive(Default)]
pub struct Locks {
    held: Vec<Lock>,
    openings: u64,
    headers: BTreeMap<Name, Mapped>,
    dead: BTreeSet<u64>,
}

struct Lock {
    process: u64,
    opening: u64,
    path: Name,
    byte: u64,
    is_shared: bool,
}

impl Locks {
    pub fn kill(&mut self, process: u64) {
        self.dead.insert(process);
        self.held.retain(|lock| lock.process != process);
    }

    pub fn is_dead(&self, process: u64) -> bool {
        self.dead.contains(&process)
    }
}

/// An opening of a file, whose locks end with it.
#[derive(Debug)]
pub struct Opening {
    disk: Disk,
    id: u64,
    path: Name,
}

impl Opening {
    pub fn new(disk: &Disk, path: Name) -> Self {
        let locks = &mut disk.machine().locks;
        locks.openings += 1;
        Self {
            disk: disk.clone(),
            id: locks.openings,
            path,
        }
    }

    fn is_other(&self, lock: &Lock) -> bool {
        lock.path == self.path && lock.opening != self.id
    }

    pub fn lock(&self, byte: u64, is_shared: bool) -> io::Result<()> {
        let locks = &mut self.disk.machine().locks;
        let is_in_the_way =
            |it: &Lock| self.is_other(it) && it.byte == byte && !(is_shared && it.is_shared);
        if locks.held.iter().any(is_in_the_way) {
            return Err(ErrorKind::WouldBlock.into());
        }
        let (process, opening, path) = (self.disk.1, self.id, self.path.clone());
        locks.held.push(Lock {
            process,
            opening,
            path,
            byte,
            is_shared,
        });
        Ok(())
    }
}

impl SharedFile for Opening {
    fn map(&self) -> io::Result<Mapped> {
        let (headers, new) = (&mut self.disk.machine().locks.headers, Mapped::anonymous()?);
        Ok(headers.entry(self.path.clone()).or_insert(new).clone())
    }

    fn try_lock(&self, byte: u64) -> io::Result<bool> {
        Ok(self.lock(byte, false).is_ok())
    }

    fn unlock(&self, byte: u64) {
        (self.disk.machine().locks.held)
            .retain(|lock| (lock.opening, lock.byte) != (self.id, byte));
    }

    fn is_locked(&self, bytes: Range<u64>) -> io::Result<bool> {
        let held = &self.disk.machine().locks.held;
        Ok(held
            .iter()
            .any(|lock| self.is_other(lock) && bytes.contains(&lock.byte)))
    }
}

impl Drop for Opening {
    fn drop(&mut self) {
        (self.disk.machine().locks.held).retain(|lock| lock.opening != self.id);
    }
}
