//! A lock that belongs to one opening of a file, and so keeps out other handles of this process too.

use std::{fs, io};

use rustix::fs::{FlockOperation, flock};
use rustix::io::{Errno, retry_on_intr};

use super::range::{self, Kind, WHOLE};
use super::uninherited::Uninherited;

#[derive(Debug)]
pub struct Locked {
    file: Uninherited,
    free: fn(&fs::File) -> io::Result<()>,
}

impl Locked {
    /// The standard library has no file locks on Android.
    pub fn take(file: Uninherited, is_shared: bool) -> io::Result<Self> {
        let operation = match is_shared {
            true => FlockOperation::NonBlockingLockShared,
            false => FlockOperation::NonBlockingLockExclusive,
        };
        retry_on_intr(|| flock(&*file, operation))?;
        Ok(Self {
            file,
            free: |file| Ok(flock(file, FlockOperation::Unlock)?),
        })
    }

    /// For a file that is open to write. Android's shared storage has no `flock`, but locks ranges.
    pub fn take_somehow(file: Uninherited, is_shared: bool) -> io::Result<Self> {
        if !is_shared
            && flock(&*file, FlockOperation::NonBlockingLockExclusive) == Err(Errno::NOSYS)
        {
            range::set(&file, Kind::Exclusive, WHOLE)?;
            let free = |file: &fs::File| range::set(file, Kind::Free, WHOLE);
            return Ok(Self { file, free });
        }
        // Asking again for a lock that is held changes nothing.
        Self::take(file, is_shared)
    }
}

impl Drop for Locked {
    /// A child that has just been started may still have the file open, so closing would not be enough.
    fn drop(&mut self) {
        if self.file.process.is_current() {
            let _ = (self.free)(&self.file);
        }
    }
}
