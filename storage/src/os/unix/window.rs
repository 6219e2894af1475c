//! Writing to a file through a mapping, on Linux.

#![allow(unsafe_code)]

use std::ops::Range;
use std::{fs, io};

use memmap2::{Advice, MmapOptions, MmapRaw};

use crate::Window;
use crate::mapping::Counted;

/// The magic numbers of ext2 to ext4, XFS and tmpfs. Others copy on write, or may: an overlay does not tell what
/// lies under it.
const IN_PLACE: [u32; 3] = [0xef53, 0x5846_5342, 0x0102_1994];

pub fn overwrites_in_place(file: &fs::File) -> bool {
    rustix::fs::fstatfs(file).is_ok_and(|system| IN_PLACE.contains(&(system.f_type as u32)))
}

#[derive(Debug)]
pub struct Mapped {
    map: MmapRaw,
    start: u64,
    _counted: Counted,
}

impl Mapped {
    pub fn of(file: &fs::File, range: Range<u64>) -> io::Result<Self> {
        let (counted, len) = (Counted::take()?, (range.end - range.start) as usize);
        let map = MmapOptions::new()
            .offset(range.start)
            .len(len)
            .map_raw(file)?;
        // This fails wherever a first write to a page would raise `SIGBUS`. Linux has it from 5.14 on.
        map.advise(Advice::PopulateWrite)?;
        Ok(Self {
            map,
            start: range.start,
            _counted: counted,
        })
    }
}

impl Window for Mapped {
    fn write_at(&mut self, offset: u64, pieces: [&[u8]; 2]) {
        let mut at = (offset - self.start) as usize;
        for piece in pieces {
            assert!(at <= self.map.len() && piece.len() <= self.map.len() - at);
            // SAFETY: the places lie in a writable mapping, and nothing in this process refers to them.
            unsafe {
                (self.map.as_mut_ptr().add(at))
                    .copy_from_nonoverlapping(piece.as_ptr(), piece.len())
            };
            at += piece.len();
        }
        // The next record then finds its place in the cache.
        #[cfg(target_arch = "x86_64")]
        for ahead in (64..pieces[1].len() + 128).step_by(64) {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            // SAFETY: SSE is part of x86-64, and a prefetch cannot fault whatever the address.
            unsafe {
                _mm_prefetch::<_MM_HINT_T0>(self.map.as_ptr().wrapping_add(at + ahead).cast())
            };
        }
    }
}
