//! Noticing damage that has sound checksums, before it makes the policy call for one merge for ever.

use std::borrow::Borrow;
use std::ops::{Bound, Range, RangeBounds};

use super::policy::Merge;
use crate::Result;
use crate::part::{Part, PartFile, RawKey};
use crate::version::{Version, Windows};

const MISPLACED: &str = "its keys, or those of a part beside it, are not where their bounds say";

/// The policy knows parts by their sketches. Where damage has made those false, it may call for a merge that
/// does not take what it is for, and would call for it for ever.
pub fn ensure_progress<K: RawKey + ?Sized>(
    sources: &Version<K>,
    windows: &Windows,
    merge: &Merge<K::Held>,
) -> Result<()> {
    let oldest = sources.runs.len() - 1;
    // Nothing visible follows a part's last key in that part.
    let Range { start, end } = windows[oldest];
    for (key, position) in [(&merge.after, start), (&merge.through, end)] {
        if let Some(key) = key.as_ref().map(Borrow::borrow)
            && let (run, slot) = (sources.layer(oldest), sources.runs[oldest].slot_for(key))
            && slot.part.last() == key
            && !(run.visible::<false>(position..slot.start + slot.part.file.len)).is_empty()
        {
            return Err(slot.part.file.damaged(MISPLACED));
        }
    }
    let wanted = sources.some_layers(0..0, 0..oldest.max(1));
    if wanted.has_visible(windows) {
        return Ok(());
    }
    (wanted.parts()).try_for_each(|part| part.file.keys::<K>(0..part.file.len).map(drop))?;
    // A merge that is cut off within a large part at least leaves that part smaller.
    let is_cut_off = (merge.through.as_ref().map(Borrow::borrow))
        .is_some_and(|key| sources.runs[oldest].slot_for(key).part.last() != key);
    if is_cut_off && sources.has_visible(windows) {
        return Ok(());
    }
    Err(wanted.runs[0]
        .slot_at(windows[0].start)
        .part
        .file
        .damaged(MISPLACED))
}

/// Fails, and blames `source`, unless the `parts` that a merge has made can stand between its `bounds`.
pub fn ensure_sound<K: RawKey + ?Sized>(
    parts: &[Part<K>],
    bounds: (Bound<&K>, Bound<&K>),
    has_older: bool,
    source: &PartFile,
) -> Result<()> {
    let mut ends = parts.iter().flat_map(|part| [part.first(), part.last()]);
    if !(ends.clone().is_sorted() && ends.all(|key| RangeBounds::<K>::contains(&bounds, key))) {
        return Err(source.damaged(MISPLACED));
    }
    // With nothing older, every weight is +1. Others would pass for dead entries that no merge removes.
    if !has_older && (parts.iter()).any(|part| part.file.weight != part.file.len as i64) {
        return Err(source.damaged("its weights disagree with the older runs"));
    }
    Ok(())
}
