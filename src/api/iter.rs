//! The public iterators.

use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::sync::Arc;

use super::{Untyped, ValueFormat};
use crate::db::binding::Binding;
use crate::db::read::{AnyScan, IndexedRows};
use crate::part::Stored;
use crate::schema::key::dynamic::decoded;
use crate::schema::key::{Packable, typed_for};
use crate::version::any::typed;
use crate::{Error, Key, Result};

/// Entries in key order, from a snapshot: later writes do not change it, and it blocks none.
///
/// It runs from both ends and knows its length. `nth`, `skip`, `count` and `last` take O(log n), so
/// a far page costs what the first does. After an error, such as a damaged file, each item that is
/// left is that error. So its length stays true, and no adapter that skips items can hide the error. A value
/// that [does not decode](crate::Error::Undecodable) is an error for its own item alone.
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
pub struct Iter<K: Key, V: ValueFormat = Untyped> {
    scan: AnyScan,
    values: Decoder<V>,
    keys: PhantomData<fn() -> K>,
}

/// The keys of an [`Iter`], which it is like in all else.
#[must_use]
pub struct Keys<K: Key> {
    pub(crate) scan: AnyScan<false>,
    keys: PhantomData<fn() -> K>,
}

/// The values of an [`Iter`], which it is like in all else.
#[must_use]
pub struct Values<K: Key, V: ValueFormat = Untyped> {
    entries: Iter<K, V>,
}

/// Makes the values of an iterator.
struct Decoder<V> {
    /// An error names it. Bytes have no errors, so they save raising a count that all threads share.
    table: Option<Arc<Binding>>,
    rows: Option<Arc<IndexedRows>>,
    format: PhantomData<fn() -> V>,
}

impl<V: ValueFormat> Decoder<V> {
    #[inline(always)]
    fn value<K: Key, R: Packable + ?Sized>(&self, key: &R, stored: Stored<'_>) -> Result<V::Out> {
        let read = match &self.rows {
            Some(rows) if K::MAY_BE_INDEX => rows.value_of(key.to_packed().as_ref()),
            _ => stored.to_value(),
        };
        V::from_read(read, |cause| match &self.table {
            Some(table) => table.undecodable(key.to_packed().as_ref(), cause),
            None => Error::aborted(cause),
        })
    }
}

impl<K: Key, V: ValueFormat> Iter<K, V> {
    #[inline]
    pub(super) fn new(
        (scan, rows): (AnyScan, Option<Arc<IndexedRows>>),
        table: &Arc<Binding>,
    ) -> Self {
        let (table, format) = ((!V::IS_UNTYPED).then(|| Arc::clone(table)), PhantomData);
        Self {
            scan,
            values: Decoder {
                table,
                rows,
                format,
            },
            keys: PhantomData,
        }
    }

    /// Goes on with the keys alone, and reads no value.
    pub fn keys(self) -> Keys<K> {
        Keys {
            scan: self.scan.without_values(),
            keys: PhantomData,
        }
    }

    /// Goes on with the values alone, and decodes no key.
    pub fn values(self) -> Values<K, V> {
        Values { entries: self }
    }

    /// How many deleted keys it has stepped over one by one. Those that it jumped over do not count.
    pub fn dead_stepped(&self) -> u64 {
        typed!(&self.scan, scan => scan.dead_stepped())
    }

    #[inline(always)]
    fn step<const BACK: bool>(&mut self) -> Option<Result<(K, V::Out)>> {
        typed_for!(K, &mut self.scan, scan: R => scan.next::<BACK, _>(
            #[inline(always)]
            |key, value| Ok((decoded(key.to_packed().as_ref())?, self.values.value::<K, R>(key, value)?)),
        ))
    }
}

impl<K: Key> Keys<K> {
    #[inline(always)]
    fn step<const BACK: bool>(&mut self) -> Option<Result<K>> {
        typed_for!(K, &mut self.scan, scan: R => scan.next::<BACK, _>(
            #[inline(always)]
            |key: &R, _| decoded(key.to_packed().as_ref()),
        ))
    }
}

impl<K: Key, V: ValueFormat> Values<K, V> {
    #[inline(always)]
    fn step<const BACK: bool>(&mut self) -> Option<Result<V::Out>> {
        typed_for!(K, &mut self.entries.scan, scan: R => scan.next::<BACK, _>(
            #[inline(always)]
            |key, value| self.entries.values.value::<K, R>(key, value),
        ))
    }
}

/// Makes an iterator of a type that has `step`, and a scan in the field given.
macro_rules! iterator {
    ($name:ident<$($type:ident: $bound:ident),*>, $($scan:tt).+ => $item:ty) => {
        impl<$($type: $bound),*> Iterator for $name<$($type),*> {
            type Item = Result<$item>;

            #[inline]
            fn next(&mut self) -> Option<Self::Item> {
                self.step::<false>()
            }

            #[inline]
            fn size_hint(&self) -> (usize, Option<usize>) {
                let len = usize::try_from(self.$($scan).+.len()).ok();
                (len.unwrap_or(usize::MAX), len)
            }

            fn nth(&mut self, n: usize) -> Option<Self::Item> {
                (self.$($scan).+.pass(n, false)).map_or_else(|error| Some(Err(error)), |()| self.next())
            }

            fn count(self) -> usize {
                self.size_hint().0
            }

            fn last(mut self) -> Option<Self::Item> {
                self.next_back()
            }
        }

        impl<$($type: $bound),*> DoubleEndedIterator for $name<$($type),*> {
            #[inline]
            fn next_back(&mut self) -> Option<Self::Item> {
                self.step::<true>()
            }

            fn nth_back(&mut self, n: usize) -> Option<Self::Item> {
                (self.$($scan).+.pass(n, true)).map_or_else(|error| Some(Err(error)), |()| self.next_back())
            }
        }

        impl<$($type: $bound),*> ExactSizeIterator for $name<$($type),*> {}

        impl<$($type: $bound),*> FusedIterator for $name<$($type),*> {}

        impl<$($type: $bound),*> fmt::Debug for $name<$($type),*> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name))
                    .field("len", &self.$($scan).+.len())
                    .finish_non_exhaustive()
            }
        }
    };
}

iterator!(Iter<K: Key, V: ValueFormat>, scan => (K, V::Out));
iterator!(Keys<K: Key>, scan => K);
iterator!(Values<K: Key, V: ValueFormat>, entries.scan => V::Out);
