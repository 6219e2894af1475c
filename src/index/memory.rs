//! The arrays of a model: aligned to cache lines, and on huge pages when they are large.
//!
//! Lookups read them at random. On small pages each read of a large array would also miss the TLB,
//! which costs as much as the cache miss itself.
#![allow(unsafe_code)]

use std::ops::Deref;
use std::ptr::NonNull;

use bytemuck::Pod;
use memmap2::MmapMut;

use super::key::LINE_BYTES;

const HUGE_PAGE_BYTES: usize = 2 << 20;
/// Below this a huge page would be mostly waste.
const HUGE_FROM_BYTES: usize = 512 << 10;

/// An immutable array that starts on a cache line.
pub(super) struct Array<T> {
    items: NonNull<[T]>,
    _memory: Memory,
}

// SAFETY: the array owns its items, as a `Box<[T]>` would.
unsafe impl<T: Send> Send for Array<T> {}
// SAFETY: as above.
unsafe impl<T: Sync> Sync for Array<T> {}

impl<T: Pod> Array<T> {
    pub fn new(items: impl ExactSizeIterator<Item = T>) -> Self {
        let len = items.len() * size_of::<T>();
        let (mut memory, alignment) = match huge_pages(len) {
            Some(map) => (Memory::Mapped(map), HUGE_PAGE_BYTES),
            None => (Memory::Heap(vec![0; len + LINE_BYTES]), LINE_BYTES),
        };
        let bytes: &mut [u8] = match &mut memory {
            Memory::Heap(bytes) => bytes,
            Memory::Mapped(map) => map,
        };
        let address = bytes.as_ptr().addr();
        let aligned = &mut bytes[address.next_multiple_of(alignment) - address..][..len];
        let slots: &mut [T] = bytemuck::cast_slice_mut(aligned);
        for (slot, item) in slots.iter_mut().zip(items) {
            *slot = item;
        }
        Self {
            items: NonNull::from(slots),
            _memory: memory,
        }
    }
}

impl<T> Deref for Array<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: `items` lies in the allocation that `_memory` owns, which stays where it is when
        // its owner moves, and is not touched again until it is freed.
        unsafe { self.items.as_ref() }
    }
}

enum Memory {
    Heap(Vec<u8>),
    Mapped(MmapMut),
}

/// Maps whole huge pages for `len` bytes, and one more to align within. Untouched pages are free.
fn huge_pages(len: usize) -> Option<MmapMut> {
    if len < HUGE_FROM_BYTES || cfg!(not(target_os = "linux")) {
        return None;
    }
    let map = MmapMut::map_anon(len.next_multiple_of(HUGE_PAGE_BYTES) + HUGE_PAGE_BYTES).ok()?;
    #[cfg(target_os = "linux")]
    map.advise(memmap2::Advice::HugePage).ok()?;
    Some(map)
}
