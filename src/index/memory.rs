//! The memory behind a model: one allocation for all its arrays, on huge pages when it is large.
//!
//! A lookup reads three arrays at random. On small pages each read of a large model would also
//! miss the TLB, which costs more than the cache miss itself.
#![allow(unsafe_code)]

use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::Arc;

use bytemuck::Pod;
use memmap2::MmapMut;

use super::key::LINE_BYTES;

const HUGE_PAGE_BYTES: usize = 2 << 20;
/// Below this the first-level TLB covers the model, and a huge page would be mostly waste.
const HUGE_FROM_BYTES: usize = 256 << 10;

/// An immutable array that starts on a cache line, inside memory shared with its siblings.
pub(super) struct Array<T> {
    items: NonNull<[T]>,
    _memory: Arc<Memory>,
}

// SAFETY: the items are never written after `pack`, and `_memory` keeps them alive.
unsafe impl<T: Sync> Send for Array<T> {}
// SAFETY: as above.
unsafe impl<T: Sync> Sync for Array<T> {}

impl<T> Deref for Array<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: `items` was a valid slice of `_memory`, which is neither moved nor written.
        unsafe { self.items.as_ref() }
    }
}

/// Copies three slices into one allocation.
pub(super) fn pack<A: Pod, B: Pod, C: Pod>(
    a: &[A],
    b: &[B],
    c: &[C],
) -> (Array<A>, Array<B>, Array<C>) {
    let b_offset = size_of_val(a).next_multiple_of(LINE_BYTES);
    let c_offset = b_offset + size_of_val(b).next_multiple_of(LINE_BYTES);
    let (mut memory, base) = Memory::allocate(c_offset + size_of_val(c));
    let mut write = |offset: usize, bytes: &[u8]| {
        memory.bytes_mut()[base + offset..][..bytes.len()].copy_from_slice(bytes);
    };
    write(0, bytemuck::cast_slice(a));
    write(b_offset, bytemuck::cast_slice(b));
    write(c_offset, bytemuck::cast_slice(c));
    let memory = Arc::new(memory);
    (
        memory.array(base, a.len()),
        memory.array(base + b_offset, b.len()),
        memory.array(base + c_offset, c.len()),
    )
}

enum Memory {
    Heap(Vec<u8>),
    Mapped(MmapMut),
}

impl Memory {
    /// Returns the memory and the aligned offset from which `len` bytes are free.
    fn allocate(len: usize) -> (Self, usize) {
        let (memory, alignment) = match huge_pages(len) {
            Some(map) => (Self::Mapped(map), HUGE_PAGE_BYTES),
            None => (Self::Heap(vec![0; len + LINE_BYTES]), LINE_BYTES),
        };
        let address = memory.bytes().as_ptr().addr();
        (memory, address.next_multiple_of(alignment) - address)
    }

    fn array<T: Pod>(self: &Arc<Self>, offset: usize, len: usize) -> Array<T> {
        let bytes = &self.bytes()[offset..][..len * size_of::<T>()];
        Array {
            items: NonNull::from(bytemuck::cast_slice(bytes)),
            _memory: Arc::clone(self),
        }
    }

    fn bytes(&self) -> &[u8] {
        match self {
            Self::Heap(bytes) => bytes,
            Self::Mapped(map) => map,
        }
    }

    fn bytes_mut(&mut self) -> &mut [u8] {
        match self {
            Self::Heap(bytes) => bytes,
            Self::Mapped(map) => map,
        }
    }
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
