//! The public iterators.

use std::fmt;
use std::iter::FusedIterator;
use std::sync::Arc;

use crate::schema::key::decoded;
use crate::version::{Scan, Span, Version};
use crate::{Key, Result, Value};

/// Entries in key order, from a snapshot: later writes do not change it, and it blocks none.
///
/// It runs from both ends and knows its length. `nth`, `skip`, `count` and `last` take O(log n), so
/// a far page costs what the first does. After an error, such as a damaged file, each item that is
/// left is that error. So its length stays true, and no adapter that skips items can hide the error.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let table = rankstore::Db::open(&folder)?.table::<u64>("numbers")?;
/// table.bulk_load((0..100_000).map(|key| (key, "")))?;
/// let page = table.iter()?.skip(70_000).take(20).collect::<Result<Vec<_>, _>>()?;
/// assert_eq!(page[0].0, 70_000);
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
#[must_use]
pub struct Iter<K: Key>(pub(super) Scan<K::Raw>);

/// The keys of an [`Iter`], which it is like in all else.
#[must_use]
pub struct Keys<K: Key>(Scan<K::Raw, false>);

/// The values of an [`Iter`], which it is like in all else.
#[must_use]
pub struct Values<K: Key>(Scan<K::Raw>);

impl<K: Key> Iter<K> {
    #[inline]
    pub(super) fn new(version: Arc<Version<K::Raw>>, span: Span) -> Self {
        Self(Scan::new(version, span))
    }

    /// Goes on with the keys alone, and reads no value.
    pub fn keys(self) -> Keys<K> {
        Keys(self.0.without_values())
    }

    /// Goes on with the values alone, and decodes no key.
    pub fn values(self) -> Values<K> {
        Values(self.0)
    }

    /// How many deleted keys it has stepped over one by one. Those that it jumped over do not count.
    pub fn dead_stepped(&self) -> u64 {
        self.0.dead_stepped()
    }
}

/// Makes an iterator of a scan, given how to decode an entry.
macro_rules! iterator {
    ($name:ident, $item:ty, |$key:pat_param, $value:pat_param| $decode:expr) => {
        impl<K: Key> Iterator for $name<K> {
            type Item = Result<$item>;

            #[inline]
            fn next(&mut self) -> Option<Self::Item> {
                self.0.next::<false, _>(
                    #[inline(always)]
                    |$key, $value| $decode,
                )
            }

            #[inline]
            fn size_hint(&self) -> (usize, Option<usize>) {
                let len = usize::try_from(self.0.len()).ok();
                (len.unwrap_or(usize::MAX), len)
            }

            fn nth(&mut self, n: usize) -> Option<Self::Item> {
                self.0.nth::<false, _>(
                    n,
                    #[inline(always)]
                    |$key, $value| $decode,
                )
            }

            fn count(self) -> usize {
                self.size_hint().0
            }

            fn last(mut self) -> Option<Self::Item> {
                self.next_back()
            }
        }

        impl<K: Key> DoubleEndedIterator for $name<K> {
            #[inline]
            fn next_back(&mut self) -> Option<Self::Item> {
                self.0.next::<true, _>(
                    #[inline(always)]
                    |$key, $value| $decode,
                )
            }

            fn nth_back(&mut self, n: usize) -> Option<Self::Item> {
                self.0.nth::<true, _>(
                    n,
                    #[inline(always)]
                    |$key, $value| $decode,
                )
            }
        }

        impl<K: Key> ExactSizeIterator for $name<K> {}

        impl<K: Key> FusedIterator for $name<K> {}

        impl<K: Key> fmt::Debug for $name<K> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name))
                    .field("len", &self.0.len())
                    .finish_non_exhaustive()
            }
        }
    };
}

iterator!(Iter, (K, Value), |key, value| Ok((
    decoded(key)?,
    value.to_value()?
)));
iterator!(Keys, K, |key, _| decoded(key));
iterator!(Values, Value, |_, value| value.to_value());
