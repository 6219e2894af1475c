//! Asking for cache lines before they are read.

use crate::index::key::LINE_BYTES;

/// Starts loading every cache line of `items`.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T]) {
    let start = items.as_ptr().cast::<u8>();
    let skew = start.addr() % LINE_BYTES;
    if !items.is_empty() {
        for offset in (0..skew + size_of_val(items)).step_by(LINE_BYTES) {
            prefetch_line(start.wrapping_add(offset).wrapping_sub(skew));
        }
    }
}

/// Starts loading the cache line of `items[position]`, which need not exist.
#[inline(always)]
pub(crate) fn prefetch_at<T>(items: &[T], position: usize) {
    prefetch_line(items.as_ptr().wrapping_add(position).cast());
}

#[inline(always)]
fn prefetch_line(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch cannot fault whatever the address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch cannot fault whatever the address, and changes no register.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}
