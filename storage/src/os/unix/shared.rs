//! The file that the processes of a shared store map, and lock single bytes of.
//!
//! Its locks belong to one opening of the file, so two handles in one process keep each other out too.

use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::{fs, io};

use super::range::{self, Kind};
use super::uninherited::Uninherited;
use crate::SharedFile;
use crate::shared::Mapped;

/// The magic numbers of the file systems that only one machine uses at a time: ext2 to ext4, XFS, Btrfs, ZFS, F2FS, bcachefs,
/// tmpfs, ramfs, overlayfs, JFS, UBIFS, NILFS, exFAT, FAT and NTFS.
#[cfg(any(target_os = "android", target_os = "linux"))]
const LOCAL: [u32; 15] = [
    0xef53,
    0x5846_5342,
    0x9123_683e,
    0x2fc1_2fc1,
    0xf2f5_2010,
    0xca45_1a4e,
    0x0102_1994,
    0x8584_58f6,
    0x794c_7630,
    0x3153_464a,
    0x2405_1905,
    0x3434,
    0x2011_bab0,
    0x4d44,
    0x7366_746e,
];

/// Processes on two machines would each have a mapping of their own.
pub fn ensure_local(folder: &fs::File) -> io::Result<()> {
    let system = rustix::fs::fstatfs(folder)?;
    #[cfg(any(target_os = "android", target_os = "linux"))]
    let is_local = LOCAL.contains(&(system.f_type as u32));
    #[cfg(not(any(target_os = "android", target_os = "linux")))]
    let is_local = system.f_flags & libc::MNT_LOCAL as u32 != 0;
    is_local.then_some(()).ok_or_else(|| {
        let reason = "its file system is not known to be local, and processes cannot safely share a store on a network or on FUSE";
        io::Error::new(io::ErrorKind::Unsupported, reason)
    })
}

#[derive(Debug)]
pub struct OsSharedFile {
    pub locked: Uninherited,
    /// Another opening, since a forked child keeps a mapping, and with it the locks of its opening.
    pub mapped: fs::File,
}

impl SharedFile for OsSharedFile {
    fn map(&self) -> io::Result<Mapped> {
        // A page with no disk space could end the process that writes it.
        let len = self.mapped.metadata()?.len();
        let missing = vec![0; (Mapped::BYTES as u64).saturating_sub(len) as usize];
        self.mapped.write_all_at(&missing, len)?;
        Mapped::of(&self.mapped)
    }

    fn try_lock(&self, byte: u64) -> io::Result<bool> {
        match range::set(&self.locked, Kind::Exclusive, byte..byte + 1) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(false),
            locked => locked.map(|()| true),
        }
    }

    fn unlock(&self, byte: u64) {
        if self.locked.process.is_current() {
            drop(range::set(&self.locked, Kind::Free, byte..byte + 1));
        }
    }

    fn is_locked(&self, bytes: Range<u64>) -> io::Result<bool> {
        range::is_locked(&self.locked, bytes)
    }
}

impl Drop for OsSharedFile {
    /// A child that has just been started may still have the file open, so closing would not be enough.
    fn drop(&mut self) {
        if self.locked.process.is_current() {
            drop(range::set(&self.locked, Kind::Free, range::WHOLE));
        }
    }
}
