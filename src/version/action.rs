//! What one write does to a table, on stored keys.

use std::ops::Bound;

/// The bounds of a range of stored keys.
pub type ByteBounds<'a> = (Bound<&'a [u8]>, Bound<&'a [u8]>);

/// The same, kept for later.
pub type OwnedBounds = [Bound<Vec<u8>>; 2];

pub fn borrow_bounds([start, end]: &OwnedBounds) -> ByteBounds<'_> {
    (
        start.as_ref().map(Vec::as_slice),
        end.as_ref().map(Vec::as_slice),
    )
}

#[derive(Clone, Copy, Debug)]
pub enum Action<'a> {
    Put(&'a [u8], &'a [u8]),
    Delete(&'a [u8]),
    Remove(ByteBounds<'a>),
}

impl<'a> Action<'a> {
    /// The key of a put or a delete, and the value of a put.
    #[inline]
    pub fn point(self) -> Option<(&'a [u8], Option<&'a [u8]>)> {
        match self {
            Self::Put(key, value) => Some((key, Some(value))),
            Self::Delete(key) => Some((key, None)),
            Self::Remove(_) => None,
        }
    }

    /// The bytes of its keys and its value.
    #[inline]
    pub fn bytes(self) -> usize {
        let len = |bound: Bound<&[u8]>| match bound {
            Bound::Included(key) | Bound::Excluded(key) => key.len(),
            Bound::Unbounded => 0,
        };
        match self {
            Self::Put(key, value) => key.len() + value.len(),
            Self::Delete(key) => key.len(),
            Self::Remove((start, end)) => len(start) + len(end),
        }
    }
}
