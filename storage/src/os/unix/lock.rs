//! A lock that belongs to one opening of a file, and so keeps out other handles of this process too.

use std::{fs, io};

use rustix::fs::{FlockOperation, flock};
use rustix::io::{Errno, retry_on_intr};

use super::uninherited::Uninherited;

#[derive(Debug)]
pub struct Locked {
    file: Uninherited,
    free: fn(&fs::File) -> Result<(), Errno>,
}

impl Locked {
    /// The standard library has no file locks on Android.
    pub fn take(file: Uninherited) -> io::Result<Self> {
        retry_on_intr(|| flock(&*file, FlockOperation::NonBlockingLockExclusive))?;
        Ok(Self {
            file,
            free: |file| flock(file, FlockOperation::Unlock),
        })
    }

    /// For a file that is open to write. Android's shared storage has no `flock`, but locks ranges.
    pub fn take_somehow(file: Uninherited) -> io::Result<Self> {
        #[cfg(any(target_os = "android", target_os = "linux"))]
        #[cfg(target_pointer_width = "64")]
        if flock(&*file, FlockOperation::NonBlockingLockExclusive) == Err(Errno::NOSYS) {
            return range::take(file);
        }
        // Asking again for a lock that is held changes nothing.
        Self::take(file)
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

/// Linux's "open file description locks". With 32-bit pointers, `libc::flock` is not their layout.
#[cfg(any(target_os = "android", target_os = "linux"))]
#[cfg(target_pointer_width = "64")]
mod range {
    use std::os::fd::AsRawFd;

    use super::{Errno, Locked, Uninherited, fs, io};

    pub fn take(file: Uninherited) -> io::Result<Locked> {
        match set(&file, libc::F_WRLCK) {
            Ok(()) => Ok(Locked {
                file,
                free: |file| set(file, libc::F_UNLCK),
            }),
            Err(Errno::ACCESS) => Err(Errno::WOULDBLOCK.into()),
            Err(errno) => Err(errno.into()),
        }
    }

    #[allow(unsafe_code)]
    fn set(file: &fs::File, kind: libc::c_int) -> Result<(), Errno> {
        let whole = libc::flock {
            l_type: kind as _,
            l_whence: libc::SEEK_SET as _,
            l_start: 0,
            l_len: 0,
            l_pid: 0,
        };
        // SAFETY: the descriptor is open, and this command only reads the `flock` that it is given.
        match unsafe { libc::fcntl(file.as_raw_fd(), libc::F_OFD_SETLK, &raw const whole) } {
            0 => Ok(()),
            _ => Err(Errno::from_io_error(&io::Error::last_os_error()).unwrap_or(Errno::IO)),
        }
    }

    #[test]
    fn it_keeps_out_its_own_process_until_it_is_dropped() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let open = || Uninherited::open(|| file.reopen()).unwrap();
        let first = open();
        let _shared = first.try_clone().unwrap();
        let lock = take(first).unwrap();
        // Twice, since closing the refused file would free a lock that belongs to the process.
        for _ in 0..2 {
            let refusal = take(open()).unwrap_err();
            assert_eq!(refusal.kind(), io::ErrorKind::WouldBlock);
        }
        drop(lock);
        take(open()).unwrap();
    }
}
