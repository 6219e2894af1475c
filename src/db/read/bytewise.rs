//! The queries of a version, on keys as the bytes that they sort as. Here alone they meet the three stored forms.

use std::borrow::Borrow;
use std::sync::Arc;

use crate::memtable::{MOST_CHARGE, Memtable};
use crate::part::{BATCH, KeyGroup, RawKey};
use crate::run::Older;
use crate::schema::key::{Packable, Packed, Turned};
use crate::version::action::{Action, ByteBounds};
use crate::version::any::{AnyVersion, ByForm, typed};
use crate::version::{Scan, Span, Version};
use crate::{Result, Value};

pub type AnyScan<const VALUES: bool = true> =
    ByForm<Scan<u32, VALUES>, Scan<u64, VALUES>, Scan<[u8], VALUES>>;

/// A question whose answer is one entry, or none.
#[derive(Clone, Copy)]
pub enum Query<'a> {
    /// The first entry, from a key on if there is one.
    Next(Option<&'a [u8]>),
    /// The last entry, up to a key if there is one.
    Previous(Option<&'a [u8]>),
    Select(u64),
    /// The rank is one of the span's.
    SelectIn(&'a Span, u64),
    SelectBySum(&'a Span, i128),
}

/// A stored key type whose queries are compiled in this crate, and not in each that calls them.
pub trait Answers: Packable {
    fn answer(version: &Version<Self>, query: Query<'_>) -> Result<Option<(Self::Buf, Value)>>;
}

macro_rules! answers {
    ($($stored:ty),*) => {$(
        impl Answers for $stored {
            fn answer(version: &Version<Self>, query: Query<'_>) -> Result<Option<(Self::Buf, Value)>> {
                match query {
                    Query::Next(key) => version.seek::<false>(key.map(Self::exact).transpose()?.as_ref().map(Borrow::borrow)),
                    Query::Previous(key) => version.seek::<true>(key.map(Self::exact).transpose()?.as_ref().map(Borrow::borrow)),
                    Query::Select(rank) => version.select(rank),
                    Query::SelectIn(span, rank) => version.select_in(span.clone(), rank).map(Some),
                    Query::SelectBySum(span, total) => version.select_by_sum(span, total),
                }
            }
        }
    )*};
}

answers!(u32, u64, [u8]);

impl AnyVersion {
    #[inline]
    pub fn len(&self) -> u64 {
        typed!(self, version => version.len)
    }

    #[inline(always)]
    pub fn get(&self, key: &[u8]) -> Result<Option<Value>> {
        typed!(self, version: K => version.get(K::exact(key)?.borrow()))
    }

    #[inline(always)]
    pub fn get_for_write(&self, key: &[u8]) -> Result<(Option<Value>, Older)> {
        typed!(self, version: K => version.get_for_write(K::exact(key)?.borrow()))
    }

    #[inline(always)]
    pub fn get_unlikely(&self, key: &[u8]) -> Result<Option<Value>> {
        typed!(self, version: K => version.get_unlikely(K::exact(key)?.borrow()))
    }

    #[inline(always)]
    pub fn contains(&self, key: &[u8]) -> Result<bool> {
        typed!(self, version: K => version.contains(K::exact(key)?.borrow()))
    }

    /// Appends the value of each of up to [`BATCH`] keys.
    pub fn get_batch(&self, keys: &[&[u8]], values: &mut Vec<Option<Value>>) -> Result<()> {
        typed!(self, version: K => {
            keys.iter().try_for_each(|key| K::exact(key).map(drop))?;
            let stored = KeyGroup::from_iter(keys.iter().map(|key| K::padded(key)));
            let stored: KeyGroup<&K> = stored.iter().map(Borrow::borrow).collect();
            version.get_batch(&stored, values)
        })
    }

    pub fn trace(&self, key: &[u8]) -> Result<(usize, f64)> {
        typed!(self, version: K => version.trace(K::exact(key)?.borrow()))
    }

    fn entry(&self, query: Query<'_>) -> Result<Option<(Packed, Value)>> {
        typed!(self, version: K => Ok(K::answer(version, query)?.map(|(key, value)| {
            (Packed::from_slice(K::to_packed(key.borrow()).as_ref()), value)
        })))
    }

    /// The entry at one end.
    pub fn end(&self, is_back: bool) -> Result<Option<(Packed, Value)>> {
        self.entry(if is_back {
            Query::Previous(None)
        } else {
            Query::Next(None)
        })
    }

    /// The least key from `start` on, which may be shorter than a key.
    pub fn first_key_from(&self, start: &[u8]) -> Result<Option<Packed>> {
        let start = typed!(self, _version: K => Packed::from_slice(K::to_packed(K::padded(start).borrow()).as_ref()));
        Ok(self.entry(Query::Next(Some(&start)))?.map(|(key, _)| key))
    }

    #[inline(always)]
    pub fn rank(&self, key: &[u8]) -> Result<u64> {
        typed!(self, version: K => version.rank(K::exact(key)?.borrow()))
    }

    #[inline(always)]
    pub fn count(&self, bounds: ByteBounds<'_>) -> Result<u64> {
        typed!(self, version: K => K::with_bounds(bounds, |start, end| version.count(start, end)))
    }

    pub fn sum(&self, bounds: ByteBounds<'_>) -> Result<i128> {
        typed!(self, version: K => K::with_bounds(bounds, |start, end| version.sum(start, end)))
    }

    pub fn sum_in(&self, span: &Span) -> Result<i128> {
        let totals = typed!(self, version => version.totals_around(&span.windows))?;
        Ok(totals.end - totals.start)
    }

    pub fn span(&self, bounds: ByteBounds<'_>) -> Result<Span> {
        typed!(self, version: K => K::with_bounds(bounds, |start, end| version.span(start, end)))
    }

    /// A scan of the entries between the bounds.
    #[inline(always)]
    pub fn range(&self, bounds: ByteBounds<'_>) -> Result<AnyScan> {
        Ok(typed!(self, map version => range(version, bounds)?))
    }

    pub fn scan(self, span: Span) -> AnyScan {
        typed!(self, map version => Scan::new(version, span))
    }

    /// Calls `visit` with each entry between the bounds.
    pub fn for_each(
        &self,
        bounds: ByteBounds<'_>,
        visit: &mut dyn FnMut(&[u8], Value) -> Result<()>,
    ) -> Result<()> {
        let mut scan = self.range(bounds)?;
        while scan.next_with(false, visit).transpose()?.is_some() {}
        Ok(())
    }

    /// The same version less some keys, whose tombstones lie in memtables of its own.
    pub fn without(&self, keys: impl Iterator<Item = Result<Vec<u8>>>) -> Result<Self> {
        let mut keys = keys.peekable();
        if keys.peek().is_none() {
            return Ok(self.clone());
        }
        Ok(typed!(self, map version => Arc::new(without(version, &mut keys)?)))
    }
}

#[inline]
fn range<K: Packable + ?Sized>(
    version: &Arc<Version<K>>,
    bounds: ByteBounds<'_>,
) -> Result<Scan<K>> {
    K::with_bounds(bounds, |start, end| {
        Ok(Scan::new(Arc::clone(version), version.span(start, end)?))
    })
}

fn without<K: RawKey + ?Sized>(
    version: &Version<K>,
    keys: &mut dyn Iterator<Item = Result<Vec<u8>>>,
) -> Result<Version<K>> {
    let (mut own, mut charge) = (version.clone(), usize::MAX);
    loop {
        let batch = (&mut *keys).take(BATCH).collect::<Result<Vec<_>>>()?;
        if batch.is_empty() {
            return Ok(own);
        }
        if charge > MOST_CHARGE / 4 {
            own.memtables.insert(0, Memtable::new(own.is_summed));
        }
        let turned = Vec::from_iter(batch.iter().map(|key| Turned::new(key, K::WIDTH)));
        let deletes = turned.iter().map(|key| Action::Delete(key.bytes()));
        own.apply(&own.prepare(deletes, 0, None)?, 0, 0);
        charge = own.memtables[0].fill.charge;
    }
}

impl AnyScan {
    pub fn without_values(self) -> AnyScan<false> {
        typed!(self, map scan => scan.without_values())
    }
}

impl<const VALUES: bool> AnyScan<VALUES> {
    #[inline]
    pub fn len(&self) -> u64 {
        typed!(self, scan => scan.len())
    }

    /// Gives `take` the next entry from one end. The iterators of handles step without this call, which is quicker.
    pub fn next_with(
        &mut self,
        is_back: bool,
        take: &mut dyn FnMut(&[u8], Value) -> Result<()>,
    ) -> Option<Result<()>> {
        typed!(self, scan => match is_back {
            true => scan.next::<true, _>(|key, value| take(key.to_packed().as_ref(), value.to_value()?)),
            false => scan.next::<false, _>(|key, value| take(key.to_packed().as_ref(), value.to_value()?)),
        })
    }

    /// The key of the next entry from one end.
    pub fn next_key(&mut self, is_back: bool) -> Result<Option<Vec<u8>>> {
        let mut found = None;
        let mut keep = |key: &[u8], _| {
            found = Some(key.to_vec());
            Ok(())
        };
        self.next_with(is_back, &mut keep).transpose()?;
        Ok(found)
    }
}

macro_rules! passing {
    ($($values:literal),*) => {$(
        impl AnyScan<$values> {
            /// See [`Scan::pass`]. It is not generic, so that it is compiled only once.
            pub fn pass(&mut self, count: usize, is_back: bool) -> Result<()> {
                typed!(self, scan => match is_back {
                    true => scan.pass::<true>(count),
                    false => scan.pass::<false>(count),
                })
            }
        }
    )*};
}

passing!(true, false);
