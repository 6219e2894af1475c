//! An index that keeps its own copy of the keys, which may also be signed or floats.

use std::fmt;
use std::ops::Range;
use std::path::PathBuf;

use super::error::BuildError;
use super::key::successor;
use super::memory::{Array, Bytes};
use super::model::Model;
use super::number::Number;
use super::options::IndexOptions;
use super::report::IndexReport;

/// Queries are mapped so many at a time, which stay in the cache.
const CHUNK: usize = 2048;

/// An [`Index`](super::Index) that owns its sorted keys, and can be [saved](Self::save) and
/// [mapped](Self::open).
///
/// ```
/// let index = rankstore::index::OwnedIndex::new(&[-2.5, 0.0, 0.0, 7.0])?;
/// assert_eq!((index.lower_bound(-0.0), index.rank(-0.0)), (1, 3));
/// assert_eq!(index.rank_many(&[-9.0, f64::NAN]), [0, 4]);
/// # Ok::<_, rankstore::index::BuildError>(())
/// ```
pub struct OwnedIndex<K: Number> {
    keys: Array<K::Ordinal>,
    model: Model<K::Ordinal>,
    /// The file that the keys lie in, if they do, and the hash that it has for them.
    pub(crate) origin: Option<(PathBuf, u64)>,
}

impl IndexOptions {
    /// Builds an index with these settings over a copy of `keys`. It always repairs by vector count.
    ///
    /// # Errors
    ///
    /// As [`build`](Self::build).
    pub fn build_owned<K: Number>(&self, keys: &[K]) -> Result<OwnedIndex<K>, BuildError> {
        let keys = Array::new(keys.iter().map(|key| key.to_ordinal()));
        let model = Model::build(&keys, self, None)?;
        Ok(OwnedIndex {
            keys,
            model,
            origin: None,
        })
    }
}

impl<K: Number> OwnedIndex<K> {
    /// Copies the keys, and indexes them.
    ///
    /// # Errors
    ///
    /// If the keys are not sorted, or number more than 2³² − 1.
    pub fn new(keys: &[K]) -> Result<Self, BuildError> {
        IndexOptions::new().build_owned(keys)
    }

    /// The index whose [`parts`](Self::parts) are `keys` of `bytes`, which it keeps, and `model`.
    /// The keys must be whole and aligned. Parts that do not belong together give `None` or wrong answers, and nothing worse.
    pub(crate) fn from_parts(
        bytes: impl Bytes,
        keys: Range<usize>,
        model: Range<usize>,
    ) -> Option<Self> {
        let count = keys.len() / size_of::<K::Ordinal>();
        let model = Model::from_bytes(bytes.get(model)?, count)?;
        let keys = Array::within(bytes, keys);
        Some(Self {
            keys,
            model,
            origin: None,
        })
    }

    /// The bytes of the keys, and of the model.
    pub(crate) fn parts(&self) -> (&[u8], Vec<u8>) {
        (bytemuck::cast_slice(&self.keys), self.model.to_bytes())
    }

    /// How many keys it has.
    pub fn len(&self) -> usize {
        self.keys.len()
    }

    /// Whether it has no key.
    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    /// The key at `position`, counted from 0.
    #[inline]
    pub fn select(&self, position: usize) -> Option<K> {
        self.keys.get(position).copied().map(K::from_ordinal)
    }

    /// Its keys, in order.
    pub fn keys(&self) -> impl ExactSizeIterator<Item = K> + DoubleEndedIterator {
        self.keys.iter().map(|&key| K::from_ordinal(key))
    }

    /// How many keys are less than `q`.
    #[inline]
    pub fn lower_bound(&self, q: K) -> usize {
        self.model.lower_bound(&self.keys, q.to_ordinal())
    }

    /// How many keys are less than or equal to `q`.
    #[inline]
    pub fn rank(&self, q: K) -> usize {
        let after = successor(q.to_ordinal());
        after.map_or(self.keys.len(), |after| {
            self.model.lower_bound(&self.keys, after)
        })
    }

    /// The greatest key that is less than or equal to `q`.
    #[inline]
    pub fn pred(&self, q: K) -> Option<K> {
        self.select(self.rank(q).checked_sub(1)?)
    }

    /// The least key that is greater than or equal to `q`.
    #[inline]
    pub fn succ(&self, q: K) -> Option<K> {
        self.select(self.lower_bound(q))
    }

    /// The [`lower_bound`](Self::lower_bound) of each query, several times quicker than by a loop.
    pub fn lower_bound_many(&self, queries: &[K]) -> Vec<usize> {
        self.search_many(queries, K::to_ordinal)
    }

    /// The same for [`rank`](Self::rank).
    pub fn rank_many(&self, queries: &[K]) -> Vec<usize> {
        let after = |q: K| successor(q.to_ordinal());
        let mut ranks = self.search_many(queries, |q| after(q).unwrap_or(q.to_ordinal()));
        for (rank, _) in (ranks.iter_mut().zip(queries)).filter(|&(_, &q)| after(q).is_none()) {
            *rank = self.keys.len();
        }
        ranks
    }

    /// The sizes and the entropy accounting. Takes time in proportion to the leaves.
    pub fn report(&self) -> IndexReport {
        self.model.report()
    }

    fn search_many(&self, queries: &[K], map: impl Fn(K) -> K::Ordinal) -> Vec<usize> {
        let (mut positions, mut mapped) = (vec![0; queries.len()], Vec::new());
        for (queries, positions) in queries.chunks(CHUNK).zip(positions.chunks_mut(CHUNK)) {
            mapped.clear();
            mapped.extend(queries.iter().map(|&q| map(q)));
            self.model.lower_bounds(&self.keys, &mapped, positions);
        }
        positions
    }
}

impl<K: Number> fmt::Debug for OwnedIndex<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OwnedIndex")
            .field("keys", &self.keys.len())
            .finish_non_exhaustive()
    }
}
