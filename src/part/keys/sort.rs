//! Sorting keys that lie scattered in memory, by numbers made of their bytes.

use std::borrow::Borrow;

use super::RawKey;

/// Fewer keys than this that tie on their heads are compared whole, as are those that tie for long.
const FEW_TIES: usize = 8;
const LONGEST_SKIP: usize = 256;

/// How many keys are on their way from memory while one is read.
const AHEAD: usize = 8;

/// Puts places in the order of their keys, and those of one key in their own order. `load` starts loading a
/// key. The number beside each place is room for the work. Equal keys end with equal numbers.
pub fn sort_by_keys<'a, K: RawKey + ?Sized, P: Copy + Ord>(
    places: &mut [(u64, P)],
    key: impl Fn(P) -> &'a [u8] + Copy,
    load: impl Fn(P) + Copy,
) {
    sort_from::<K, P>(places, key, load, 0);
}

/// The keys agree on their first `skip` bytes.
fn sort_from<'a, K: RawKey + ?Sized, P: Copy + Ord>(
    places: &mut [(u64, P)],
    key: impl Fn(P) -> &'a [u8] + Copy,
    load: impl Fn(P) + Copy,
    skip: usize,
) {
    let mut longest = 0;
    for at in 0..places.len() {
        if let Some(&(_, later)) = places.get(at + AHEAD) {
            load(later);
        }
        let (head, place) = &mut places[at];
        *head = K::lend(key(*place)).borrow().head(skip);
        longest = longest.max(key(*place).len());
    }
    places.sort_unstable_by_key(|&(head, _)| head);
    for ties in places.chunk_by_mut(|a, b| a.0 == b.0) {
        if K::WIDTH.is_some() {
            ties.sort_unstable();
        } else if ties.len() < FEW_TIES || skip >= LONGEST_SKIP.min(longest) {
            let rest = |place: P| (key(place).get(skip..).unwrap_or_default(), key(place).len());
            ties.sort_unstable_by_key(|&(_, place)| (rest(place), place));
        } else {
            sort_from::<K, P>(ties, key, load, skip + size_of::<u64>());
        }
    }
}
