//! A key range that is kept, and its way to and from the bytes of the log.

use std::borrow::Borrow;
use std::ops::Bound;

use super::action::{ByteBounds, OwnedBounds};
use crate::part::RawKey;
use crate::{Error, Result};

/// The bounds of a key range.
pub struct HeldBounds<K: RawKey + ?Sized>(pub Bound<K::Held>, pub Bound<K::Held>);

impl<K: RawKey + ?Sized> HeldBounds<K> {
    pub fn parse((start, end): ByteBounds<'_>) -> Result<Self> {
        let parse = |bound: Bound<&[u8]>| match bound {
            Bound::Included(key) => K::parse(key).ok_or_else(misfit).map(Bound::Included),
            Bound::Excluded(key) => K::parse(key).ok_or_else(misfit).map(Bound::Excluded),
            Bound::Unbounded => Ok(Bound::Unbounded),
        };
        Ok(Self(parse(start)?, parse(end)?))
    }

    pub fn to_bytes(&self) -> OwnedBounds {
        <[_; 2]>::from(self.borrowed()).map(|bound| bound.map(|key| key.bytes().to_vec()))
    }

    /// All such ranges together hide two intervals at most.
    pub(super) fn is_an_end(&self) -> bool {
        matches!(self, Self(Bound::Unbounded, _) | Self(_, Bound::Unbounded))
    }

    pub fn borrowed(&self) -> (Bound<&K>, Bound<&K>) {
        (
            self.0.as_ref().map(Borrow::borrow),
            self.1.as_ref().map(Borrow::borrow),
        )
    }
}

pub(super) fn misfit() -> Error {
    Error::invalid("a key does not fit its table")
}
