//! What a part asks of an index, and the answer for integer keys.

use std::ops::Range;

use crate::index::{BuildError, IndexKey, IndexOptions, IndexReport, Model};

/// The most keys that are looked up together.
pub const BATCH: usize = 256;

/// One item for each key of a batch.
pub type KeyGroup<T> = arrayvec::ArrayVec<T, BATCH>;

/// Predicts where keys lie in a part, without reading the part.
pub trait KeyIndex<K: ?Sized>: Sized + Send + Sync {
    /// A part's sorted keys.
    type Keys<'a>;

    /// `reads` are positions that sampled reads ended at.
    fn build(
        keys: Self::Keys<'_>,
        options: &IndexOptions,
        reads: Option<&[usize]>,
    ) -> Result<Self, BuildError>;

    /// The count of keys below `key` lies from the window's start to its end, both included.
    fn window(&self, key: &K) -> Range<usize>;

    /// How many of `all` lie below each of up to [`BATCH`] keys, if they are numbers. That is quicker than
    /// going window by window.
    fn lower_bounds(&self, _all: Self::Keys<'_>, _keys: &[&K]) -> Option<KeyGroup<usize>> {
        None
    }

    fn to_bytes(&self) -> Vec<u8>;

    /// `None` if the bytes are of an unknown version, or no index of that many keys.
    fn from_bytes(bytes: &[u8], key_count: usize) -> Option<Self>;

    fn report(&self) -> IndexReport;
}

/// The learned index over the keys themselves.
pub struct IntegerIndex<K: IndexKey>(Model<K>);

impl<K: IndexKey> KeyIndex<K> for IntegerIndex<K> {
    type Keys<'a> = &'a [K];

    fn build(
        keys: &[K],
        options: &IndexOptions,
        reads: Option<&[usize]>,
    ) -> Result<Self, BuildError> {
        let queries: Option<Vec<K>> = reads.map(|reads| reads.iter().map(|&at| keys[at]).collect());
        Model::build(keys, options, queries.as_deref()).map(Self)
    }

    #[inline]
    fn window(&self, key: &K) -> Range<usize> {
        self.0.window(*key)
    }

    fn lower_bounds(&self, all: &[K], keys: &[&K]) -> Option<KeyGroup<usize>> {
        let keys: KeyGroup<K> = keys.iter().map(|&&key| key).collect();
        let mut positions: KeyGroup<usize> = keys.iter().map(|_| 0).collect();
        self.0.lower_bounds(all, &keys, &mut positions);
        Some(positions)
    }

    fn to_bytes(&self) -> Vec<u8> {
        self.0.to_bytes()
    }

    fn from_bytes(bytes: &[u8], key_count: usize) -> Option<Self> {
        Model::from_bytes(bytes, key_count).map(Self)
    }

    fn report(&self) -> IndexReport {
        self.0.report()
    }
}
