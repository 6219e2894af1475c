//! A range of a table, read by position.

use std::collections::HashMap;
use std::fmt;
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

use super::{Iter, Untyped, ValueFormat};
use crate::db::binding::Binding;
use crate::db::read::{Contents, Query};
use crate::schema::key::{Takes, bytes_of};
use crate::version::Span;
use crate::{Error, Key, Result};

/// The entries of a range or a prefix as they were when it was made, with their own order statistics.
/// Making one takes two ranks. Later writes do not change it, and it blocks none.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let db = rankstore::Db::open(&folder)?;
/// let readings = db.table::<(String, i32)>("readings")?;
/// readings.bulk_load([("cellar", 9), ("roof", -3), ("roof", 12), ("roof", 31)].map(|key| (key, "")))?;
///
/// let roof = readings.prefix(("roof",))?;
/// assert_eq!(roof.len(), 3);
/// assert_eq!(roof.quantile(0.5)?.unwrap().0.1, 12);
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
#[must_use]
pub struct Slice<K: Key, V: ValueFormat = Untyped> {
    binding: Arc<Binding>,
    contents: Contents,
    span: Span,
    types: PhantomData<fn() -> (K, V)>,
}

/// The index of the nearest-rank quantile among `len` keys.
pub(super) fn quantile_index(share: f64, len: u64) -> Result<u64> {
    if !(0.0..=1.0).contains(&share) {
        return Err(Error::invalid(format!(
            "a quantile must be from 0 to 1, not {share}"
        )));
    }
    // 0.07 × 100 rounds to a little over 7, which must not count as 8.
    let rank = (share * len as f64 * (1.0 - 2.0 * f64::EPSILON)).ceil() as u64;
    Ok(rank.saturating_sub(1))
}

/// A number below `bound`. It scales 128 random bits, so no bias shows and none are drawn again.
fn below(bound: u64, random: &mut impl FnMut() -> u64) -> u64 {
    let mut scaled = || u128::from(random()) * u128::from(bound);
    ((scaled() + (scaled() >> 64)) >> 64) as u64
}

impl<K: Key, V: ValueFormat> Slice<K, V> {
    pub(super) fn new(binding: &Arc<Binding>, (contents, span): (Contents, Span)) -> Self {
        Self {
            binding: Arc::clone(binding),
            contents,
            span,
            types: PhantomData,
        }
    }

    fn entry(&self, query: Query<'_>) -> Result<Option<(K, V::Out)>> {
        let Contents { version, rows } = &self.contents;
        (self.binding).answer::<K, V>((version, rows.as_deref()), query)
    }

    /// How many keys it has.
    pub fn len(&self) -> u64 {
        self.span.ranks.end - self.span.ranks.start
    }

    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The indexes that its keys have in the whole table.
    pub fn indexes(&self) -> Range<u64> {
        self.span.ranks.clone()
    }

    /// Its entries, in key order.
    pub fn iter(&self) -> Iter<K, V> {
        let Contents { version, rows } = self.contents.clone();
        Iter::new((version.scan(self.span.clone()), rows), &self.binding)
    }

    /// The entry with its least key.
    pub fn first(&self) -> Result<Option<(K, V::Out)>> {
        self.iter().next().transpose()
    }

    /// The entry with its greatest key.
    pub fn last(&self) -> Result<Option<(K, V::Out)>> {
        self.iter().next_back().transpose()
    }

    /// How many of its keys are at most `key`.
    pub fn rank<Q>(&self, key: Q) -> Result<u64>
    where
        K: Takes<Q>,
    {
        let rank = self
            .contents
            .version
            .rank(bytes_of::<K, Q>(&key).as_ref())?;
        Ok(rank.saturating_sub(self.span.ranks.start).min(self.len()))
    }

    /// The entry that has exactly `index` smaller keys in the slice.
    pub fn select(&self, index: u64) -> Result<Option<(K, V::Out)>> {
        let rank = (index < self.len()).then(|| self.span.ranks.start + index);
        rank.map_or(Ok(None), |rank| {
            self.entry(Query::SelectIn(&self.span, rank))
        })
    }

    /// See [`View::quantile`](crate::View::quantile).
    pub fn quantile(&self, share: f64) -> Result<Option<(K, V::Out)>> {
        self.select(quantile_index(share, self.len())?)
    }

    /// See [`View::sum`](crate::View::sum).
    pub fn sum(&self) -> Result<i128> {
        self.binding.info.ensure_summed()?;
        self.contents.version.sum_in(&self.span)
    }

    /// See [`View::select_by_sum`](crate::View::select_by_sum). The running total starts at the slice's
    /// first key.
    pub fn select_by_sum(&self, total: i128) -> Result<Option<(K, V::Out)>> {
        self.binding.info.ensure_summed()?;
        self.entry(Query::SelectBySum(&self.span, total))
    }

    /// Entries drawn uniformly with replacement, without end unless the slice is empty. Each costs one
    /// `select`. `random` gives 64 random bits, as `rand::random` or `|| rng.next_u64()` does.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let tickets = rankstore::Db::open(&folder)?.table::<u64>("tickets")?;
    /// tickets.bulk_load((0..1000).map(|number| (number, "")))?;
    /// for ticket in tickets.slice(100..200)?.sample(rand::random).take(3) {
    ///     assert!((100..200).contains(&ticket?.0));
    /// }
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn sample<R: FnMut() -> u64>(
        &self,
        mut random: R,
    ) -> impl Iterator<Item = Result<(K, V::Out)>> + use<K, V, R> {
        let slice = self.clone();
        std::iter::from_fn(move || slice.select(below(slice.len(), &mut random)).transpose())
    }

    /// All its entries in a uniformly random order, so the first few are a sample without replacement.
    /// Time and memory depend on how many are taken, as for [`sample`](Self::sample).
    pub fn shuffle<R: FnMut() -> u64>(
        &self,
        mut random: R,
    ) -> impl Iterator<Item = Result<(K, V::Out)>> + use<K, V, R> {
        // A Fisher–Yates shuffle that keeps only the places whose index has changed.
        let (slice, mut moved) = (self.clone(), HashMap::<u64, u64>::new());
        (0..self.len()).rev().map_while(move |last| {
            let place = below(last + 1, &mut random);
            let index = moved.get(&place).copied().unwrap_or(place);
            moved.insert(place, moved.get(&last).copied().unwrap_or(last));
            moved.remove(&last);
            slice.select(index).transpose()
        })
    }
}

impl<K: Key, V: ValueFormat> IntoIterator for &Slice<K, V> {
    type Item = Result<(K, V::Out)>;
    type IntoIter = Iter<K, V>;

    fn into_iter(self) -> Iter<K, V> {
        self.iter()
    }
}

impl<K: Key, V: ValueFormat> Clone for Slice<K, V> {
    fn clone(&self) -> Self {
        Self::new(&self.binding, (self.contents.clone(), self.span.clone()))
    }
}

impl<K: Key, V: ValueFormat> fmt::Debug for Slice<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Slice")
            .field("indexes", &self.span.ranks)
            .finish_non_exhaustive()
    }
}
