//! "Open file description locks": those on ranges of a file that belong to one opening of it.

#![allow(unsafe_code)]

use std::ops::Range;
use std::os::fd::AsRawFd;
use std::{fs, io};

/// The system takes a length of 0 for all of the file.
pub const WHOLE: Range<u64> = 0..0;

#[derive(Clone, Copy)]
pub enum Kind {
    Exclusive,
    Free,
}

/// Fails with [`io::ErrorKind::WouldBlock`] if another opening has a lock there.
pub fn set(file: &fs::File, kind: Kind, bytes: Range<u64>) -> io::Result<()> {
    match call(file, libc::F_OFD_SETLK, kind, bytes) {
        Err(error) if error.raw_os_error() == Some(libc::EACCES) => {
            Err(io::ErrorKind::WouldBlock.into())
        }
        set => set.map(drop),
    }
}

/// Whether another opening has a lock there.
pub fn is_locked(file: &fs::File, bytes: Range<u64>) -> io::Result<bool> {
    let found = call(file, libc::F_OFD_GETLK, Kind::Exclusive, bytes)?;
    Ok(found.l_type != libc::F_UNLCK as libc::c_short)
}

fn call(
    file: &fs::File,
    command: libc::c_int,
    kind: Kind,
    bytes: Range<u64>,
) -> io::Result<libc::flock> {
    // With 32-bit pointers, `libc::flock` is not their layout.
    if cfg!(not(target_pointer_width = "64")) {
        return Err(io::ErrorKind::Unsupported.into());
    }
    let mut lock = libc::flock {
        l_type: match kind {
            Kind::Exclusive => libc::F_WRLCK as _,
            Kind::Free => libc::F_UNLCK as _,
        },
        l_whence: libc::SEEK_SET as _,
        l_start: bytes.start as _,
        l_len: (bytes.end - bytes.start) as _,
        l_pid: 0,
    };
    // SAFETY: the descriptor is open, and both commands touch only the `flock` that they are given.
    match unsafe { libc::fcntl(file.as_raw_fd(), command, &raw mut lock) } {
        0 => Ok(lock),
        _ => Err(io::Error::last_os_error()),
    }
}

#[test]
fn a_lock_keeps_out_other_openings_in_its_own_process() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let (first, open) = (file.reopen().unwrap(), || file.reopen().unwrap());
    set(&first, Kind::Exclusive, 3..4).unwrap();
    // Twice, since closing the refused file would free a lock that belongs to the process.
    for _ in 0..2 {
        assert_eq!(
            set(&open(), Kind::Exclusive, WHOLE).unwrap_err().kind(),
            io::ErrorKind::WouldBlock
        );
    }
    assert_eq!(
        [0..3, 3..9].map(|bytes| is_locked(&open(), bytes).unwrap()),
        [false, true]
    );
    set(&first, Kind::Free, WHOLE).unwrap();
    set(&open(), Kind::Exclusive, WHOLE).unwrap();
}
