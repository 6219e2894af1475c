//! Ranges of keys, as calls take them and as bytes.

use std::marker::PhantomData;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::{Range, RangeBounds, RangeFrom, RangeInclusive, RangeTo, RangeToInclusive};

use super::packing::{Packed, above_prefix};
use super::{Key, KeyBytes, Prefix};
use crate::version::action::ByteBounds;

/// A range of keys of type `K`: any range of the form that they are [passed in](Key), such as `..`, `3..=7` or
/// `"a".."n"`. Strings and byte strings may also be owned.
///
/// The compiler works out `Ends`, which only keeps the two kinds apart.
pub trait KeyRange<K, Ends> {
    #[doc(hidden)]
    fn with_bytes<T>(&self, then: impl FnOnce(ByteBounds<'_>) -> T) -> T;
}

pub struct Lent<'k>(PhantomData<&'k ()>);

pub enum Owned {}

impl<'k, K: Key, R: RangeBounds<K::Ref<'k>>> KeyRange<K, Lent<'k>> for R {
    #[inline]
    fn with_bytes<T>(&self, then: impl FnOnce(ByteBounds<'_>) -> T) -> T {
        let ends = [self.start_bound(), self.end_bound()];
        then(borrowed(&ends.map(|end| end.map(|&key| K::to_bytes(key)))))
    }
}

macro_rules! owned_ranges {
    ($key:ty: $($end:ty),*) => {$(
        owned_ranges!(@ $key, $end: Range<$end>, RangeInclusive<$end>, RangeFrom<$end>, RangeTo<$end>,
            RangeToInclusive<$end>, (Bound<$end>, Bound<$end>));
    )*};
    (@ $key:ty, $end:ty: $($range:ty),*) => {$(
        impl KeyRange<$key, Owned> for $range {
            #[inline]
            fn with_bytes<T>(&self, then: impl FnOnce(ByteBounds<'_>) -> T) -> T {
                let ends: [Bound<&$end>; 2] = [self.start_bound(), self.end_bound()];
                then(borrowed(&ends))
            }
        }
    )*};
}

owned_ranges!(String: String, &String);
owned_ranges!(Vec<u8>: Vec<u8>, &Vec<u8>);
owned_ranges!(KeyBytes: Vec<u8>, &Vec<u8>, KeyBytes);

#[inline]
pub fn borrowed(ends: &[Bound<impl AsRef<[u8]>>; 2]) -> ByteBounds<'_> {
    let [start, end] = ends.each_ref().map(|end| end.as_ref().map(AsRef::as_ref));
    (start, end)
}

/// The bounds of the keys that start with `prefix`.
pub fn of_prefix<K>(prefix: &impl Prefix<K>) -> [Bound<Packed>; 2] {
    of_prefixes([Included(prefix); 2])
}

/// The bounds of the keys whose prefixes lie between two.
pub fn of_prefixes<K>(ends: [Bound<&impl Prefix<K>>; 2]) -> [Bound<Packed>; 2] {
    between_prefixes(ends.map(|end| end.map(|prefix| prefix.packed().0)))
}

fn between_prefixes([start, end]: [Bound<Packed>; 2]) -> [Bound<Packed>; 2] {
    let end = match end {
        Included(prefix) => above_prefix(&prefix).map_or(Unbounded, Excluded),
        end => end,
    };
    match start {
        Excluded(prefix) => match above_prefix(&prefix) {
            Some(above) => [Included(above), end],
            None => [Unbounded, Excluded(Packed::new())],
        },
        start => [start, end],
    }
}
