//! The iterator of all collections.

use std::fmt;
use std::iter::FusedIterator;
use std::sync::Arc;

use crate::{Iter, Key, Result, Value};

/// Makes an item of an entry, given its table's name.
pub(super) type Decode<K, T> = fn(&str, (K, Value)) -> Result<T>;

/// A collection's entries, as an [`Iter`] gives a table's: from a snapshot, from both ends, with a known
/// length, and skipping in O(log n). A value that does not decode is an error that does not end it.
#[must_use]
pub struct Entries<K: Key, T> {
    pub(super) stored: Iter<K>,
    pub(super) table: Arc<str>,
    pub(super) decode: Decode<K, T>,
    pub(super) is_descending: bool,
}

impl<K: Key, T> Entries<K, T> {
    #[inline]
    fn take_after(&mut self, n: usize, from_back: bool) -> Option<Result<T>> {
        let entry = match (from_back != self.is_descending, n) {
            (false, 0) => self.stored.next(),
            (false, _) => self.stored.nth(n),
            (true, 0) => self.stored.next_back(),
            (true, _) => self.stored.nth_back(n),
        };
        Some(entry?.and_then(|entry| (self.decode)(&self.table, entry)))
    }

    fn left(&self) -> usize {
        self.stored.len()
    }
}

/// Makes an iterator of a type that has `take_after` and `left`.
macro_rules! iterator {
    ($name:ident) => {
        impl<K: Key, T> Iterator for $name<K, T> {
            type Item = Result<T>;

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

        impl<K: Key, T> DoubleEndedIterator for $name<K, T> {
            #[inline]
            fn next_back(&mut self) -> Option<Self::Item> {
                self.take_after(0, true)
            }

            fn nth_back(&mut self, n: usize) -> Option<Self::Item> {
                self.take_after(n, true)
            }
        }

        impl<K: Key, T> ExactSizeIterator for $name<K, T> {}

        impl<K: Key, T> FusedIterator for $name<K, T> {}

        impl<K: Key, T> fmt::Debug for $name<K, T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name))
                    .field("len", &self.left())
                    .finish_non_exhaustive()
            }
        }
    };
}

pub(super) use iterator;

iterator!(Entries);
