//! Vectors on huge pages, so that a benchmark times lookups and not the page tables.
#![allow(unsafe_code)]

use anyhow::{Context, Result};

/// An empty vector with room for `capacity` items, on huge pages where the system grants them.
pub fn vec_with_capacity<T>(capacity: usize) -> Result<Vec<T>> {
    let mut items = Vec::new();
    items
        .try_reserve_exact(capacity)
        .with_context(|| format!("no memory for {capacity} keys"))?;
    advise(items.spare_capacity_mut());
    Ok(items)
}

#[cfg(target_os = "linux")]
fn advise<T>(memory: &mut [T]) {
    const HUGE_PAGE: usize = 2 << 20;
    let start = memory.as_mut_ptr().cast::<u8>();
    let lead = start.align_offset(HUGE_PAGE);
    let whole_pages = size_of_val(memory).saturating_sub(lead) / HUGE_PAGE;
    if whole_pages > 0 {
        let first = start.wrapping_add(lead).cast();
        // SAFETY: the range lies inside `memory`, and this advice changes how it is backed, never
        // what it holds. A refusal leaves ordinary pages, so the result is of no interest.
        unsafe { libc::madvise(first, whole_pages * HUGE_PAGE, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn advise<T>(_memory: &mut [T]) {}
