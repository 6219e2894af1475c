//! A part with its own hidden intervals: what runs are taken apart into, and made of.

use super::Interval;
use crate::part::{Part, RawKey};

/// Its hidden intervals are its mask.
pub struct MaskedPart<K: RawKey + ?Sized> {
    pub part: Part<K>,
    /// Counted from the part's start.
    pub hidden: Vec<Interval>,
}

impl<K: RawKey + ?Sized> From<Part<K>> for MaskedPart<K> {
    fn from(part: Part<K>) -> Self {
        let hidden = Vec::new();
        Self { part, hidden }
    }
}

impl<K: RawKey + ?Sized> MaskedPart<K> {
    pub fn is_visible(&self) -> bool {
        !matches!(&self.hidden[..], [all] if all.positions().len() == self.part.file.len)
    }
}
