//! The iterator of a typed table, and what those of all collections share.

use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::sync::Arc;

use super::Codec;
use super::codec::decode_entry;
use crate::{Iter, Key, Result};

/// A typed table's entries, as an [`Iter`] gives a table's: from a snapshot, from both ends, with a known
/// length, and skipping in O(log n). A value that does not decode is an error for its own item alone.
#[must_use]
pub struct Entries<K: Key, V: Codec> {
    stored: Iter<K>,
    table: Arc<str>,
    codec: PhantomData<fn() -> V>,
}

/// The item that follows `n` others at one end.
#[inline]
pub(super) fn nth_from<I: DoubleEndedIterator>(
    items: &mut I,
    n: usize,
    from_back: bool,
) -> Option<I::Item> {
    match (from_back, n) {
        (false, 0) => items.next(),
        (false, n) => items.nth(n),
        (true, 0) => items.next_back(),
        (true, n) => items.nth_back(n),
    }
}

impl<K: Key, V: Codec> Entries<K, V> {
    pub(super) fn new(stored: Iter<K>, table: Arc<str>) -> Self {
        Self {
            stored,
            table,
            codec: PhantomData,
        }
    }

    #[inline]
    fn take_after(&mut self, n: usize, from_back: bool) -> Option<Result<(K, V::Out)>> {
        let entry = nth_from(&mut self.stored, n, from_back)?;
        Some(entry.and_then(|entry| decode_entry::<K, V>(&self.table, entry)))
    }

    fn left(&self) -> usize {
        self.stored.len()
    }
}

/// Makes an iterator of a type that has `take_after` and `left`.
macro_rules! iterator {
    ($name:ident<$key:ident, $other:ident: $bound:ident> => $item:ty) => {
        impl<$key: Key, $other: $bound> Iterator for $name<$key, $other> {
            type Item = Result<$item>;

            #[inline]
            fn next(&mut self) -> Option<Self::Item> {
                self.take_after(0, false)
            }

            fn size_hint(&self) -> (usize, Option<usize>) {
                (self.left(), Some(self.left()))
            }

            fn nth(&mut self, n: usize) -> Option<Self::Item> {
                self.take_after(n, false)
            }

            fn count(self) -> usize {
                self.left()
            }

            fn last(mut self) -> Option<Self::Item> {
                self.next_back()
            }
        }

        impl<$key: Key, $other: $bound> DoubleEndedIterator for $name<$key, $other> {
            #[inline]
            fn next_back(&mut self) -> Option<Self::Item> {
                self.take_after(0, true)
            }

            fn nth_back(&mut self, n: usize) -> Option<Self::Item> {
                self.take_after(n, true)
            }
        }

        impl<$key: Key, $other: $bound> ExactSizeIterator for $name<$key, $other> {}

        impl<$key: Key, $other: $bound> FusedIterator for $name<$key, $other> {}

        impl<$key: Key, $other: $bound> fmt::Debug for $name<$key, $other> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name))
                    .field("len", &self.left())
                    .finish_non_exhaustive()
            }
        }
    };
}

pub(super) use iterator;

iterator!(Entries<K, V: Codec> => (K, V::Out));
