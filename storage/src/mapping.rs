//! A read-only file, seen as bytes that are aligned for a `u64`.
//!
//! Linux limits the mappings of a process. At the limit `malloc` fails too, which aborts the process.
//! So a tiny file is read and not mapped, and mappings are refused a little before the limit.

#![allow(unsafe_code)]

use std::io::Read;
use std::ops::{Deref, Range};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{fs, io};

use memmap2::{Mmap, MmapOptions, MmapRaw};
use zerocopy::IntoBytes;

/// A file up to this long takes less memory on the heap than the page that would map it.
const TINY_BYTES: u64 = 4096;

/// This fraction of the system's limit is left to the rest of the program.
const SPARED_FRACTION: usize = 8;

/// How many files are mapped in this process.
static MAPPED: AtomicUsize = AtomicUsize::new(0);

/// The bytes of a file, which clones share. It holds no file descriptor.
#[derive(Clone, Debug)]
pub struct Mapping(Arc<Inner>);

#[derive(Debug)]
struct Inner {
    /// Those of `memory`, so that a read need not ask which kind it is.
    bytes: *const [u8],
    memory: Memory,
}

// SAFETY: `bytes` points into `memory`, which any thread may own.
unsafe impl Send for Inner {}
// SAFETY: as above, and any thread may read it. Only `Mapping::fill` writes, on its own terms.
unsafe impl Sync for Inner {}

#[derive(Debug)]
enum Memory {
    File(
        #[cfg_attr(not(unix), allow(dead_code))] Mmap,
        #[allow(dead_code)] Counted,
    ),
    Heap(#[allow(dead_code)] Vec<u64>),
    Blank(MmapRaw),
}

/// One of the mappings that this process may have.
#[derive(Debug)]
pub(crate) struct Counted;

impl Counted {
    pub(crate) fn take() -> io::Result<Self> {
        static ALLOWED: AtomicUsize = AtomicUsize::new(0);
        let (count, counted) = (MAPPED.fetch_add(1, Relaxed), Self);
        if count >= ALLOWED.load(Relaxed) {
            // The limit may have been raised since it was last read.
            let limit = fs::read_to_string("/proc/sys/vm/max_map_count").ok();
            let limit = (limit.and_then(|text| text.trim().parse().ok())).unwrap_or(usize::MAX);
            ALLOWED.store(limit - limit / SPARED_FRACTION, Relaxed);
            if count >= ALLOWED.load(Relaxed) {
                let reason = format!(
                    "this process has {count} files of stores mapped, and Linux allows it {limit} \
                     mappings in all: raise vm.max_map_count, or keep fewer tables open"
                );
                return Err(io::Error::new(io::ErrorKind::OutOfMemory, reason));
            }
        }
        Ok(counted)
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        MAPPED.fetch_sub(1, Relaxed);
    }
}

impl Mapping {
    fn new(bytes: *const [u8], memory: Memory) -> Self {
        Self(Arc::new(Inner { bytes, memory }))
    }

    pub(crate) fn of_file(mut file: &fs::File) -> io::Result<Self> {
        let len = file.metadata()?.len();
        if len <= TINY_BYTES {
            let mut bytes = vec![0; len as usize];
            file.read_exact(&mut bytes)?;
            return Ok(Self::copy_of(&bytes));
        }
        let counted = Counted::take()?;
        // SAFETY: a mapping is sound while nothing changes the file. Only finished files are mapped:
        // parts, value files and indexes, saved ones too. We never write or cut those again: a
        // replacement is a new file that is renamed over the old. docs/durability.md asks the same of other programs.
        let map = unsafe {
            MmapOptions::new()
                .len(len.try_into().unwrap_or(usize::MAX))
                .map(file)
        }?;
        Ok(Self::new(&raw const *map, Memory::File(map, counted)))
    }

    /// The same bytes, with no file behind them.
    pub fn copy_of(bytes: &[u8]) -> Self {
        let mut words = vec![0_u64; bytes.len().div_ceil(size_of::<u64>())];
        words.as_mut_bytes()[..bytes.len()].copy_from_slice(bytes);
        Self::new(&words.as_bytes()[..bytes.len()], Memory::Heap(words))
    }

    /// Zeros, which take memory only where they are [filled](Self::fill).
    pub(crate) fn blank(len: usize) -> io::Result<Self> {
        let map = MmapOptions::new().len(len).no_reserve_swap().map_anon()?;
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::NoHugePage);
        let map = MmapRaw::from(map);
        let bytes = std::ptr::slice_from_raw_parts(map.as_ptr(), len);
        Ok(Self::new(bytes, Memory::Blank(map)))
    }

    /// Puts `bytes` at `offset` of a mapping that was made [blank](Self::blank).
    ///
    /// # Safety
    ///
    /// No one may be reading or writing those places, or hold a reference to them.
    pub(crate) unsafe fn fill(&self, offset: usize, bytes: &[u8]) {
        if let Memory::Blank(map) = &self.0.memory {
            assert!(offset <= map.len() && bytes.len() <= map.len() - offset);
            // SAFETY: the places lie in a writable mapping, and the caller has them to itself.
            unsafe { (map.as_mut_ptr().add(offset)).copy_from(bytes.as_ptr(), bytes.len()) };
        }
    }

    /// Whether its bytes come from the disk when they are touched.
    pub(crate) fn is_of_file(&self) -> bool {
        matches!(self.0.memory, Memory::File(..))
    }

    /// Turns read-ahead off, so that a lookup reads only the pages that it touches.
    pub(crate) fn expect_random_reads(&self) {
        #[cfg(unix)]
        self.advise(memmap2::Advice::Random, 0..self.len());
    }

    /// Starts reading `range` from the disk.
    #[cfg_attr(not(unix), allow(unused_variables))]
    pub(crate) fn read_ahead(&self, range: Range<usize>) {
        #[cfg(unix)]
        self.advise(memmap2::Advice::WillNeed, range);
    }

    #[cfg(unix)]
    fn advise(&self, advice: memmap2::Advice, range: Range<usize>) {
        if let Memory::File(map, _) = &self.0.memory {
            // Advice changes no answer, so its failure is ignored.
            let _ = map.advise_range(advice, range.start, range.len());
        }
    }
}

impl Deref for Mapping {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        // SAFETY: the bytes belong to `memory`, which lives as long as this does and never moves them.
        unsafe { &*self.0.bytes }
    }
}
