//! The reads of a sorted set.

use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::ops::{Bound, Range, RangeBounds};
use std::sync::Arc;

use super::Score;
use crate::collections::ordered::{Ordered, between};
use crate::db::read::{Contents, Reader};
use crate::part::Stored;
use crate::raw::KeyBytes;
use crate::schema::key::dynamic::decoded;
use crate::schema::key::{Packed, bytes_of};
use crate::version::any::ByForm;
use crate::{Iter, Key, Keys, Result, Slice, TableInfo, Takes, View};

/// The reads of a [`SortedSet`](super::SortedSet), in ascending order of score unless it is
/// [`descending`](Self::descending). Members with one score are in their own order.
///
/// A member's *index* is how many come before it, so the first has index 0. Redis calls that its rank.
pub struct SortedSetView<M: Key, S: Score = f64> {
    pub(super) tables: Arc<Ordered<M, S>>,
    /// With none, each read sees the latest commit.
    pub(super) fixed: Option<(View<M, S>, View<KeyBytes>)>,
    pub(super) is_descending: bool,
}

/// The page around a member, from [`SortedSetView::neighbours`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Neighbours<M, S> {
    /// The index of the first of them.
    pub first_index: u64,
    /// With their scores. The member itself is among them.
    pub members: Vec<(M, S)>,
}

/// The members of a [`SortedSetView`] with their scores. It is like an [`Iter`]
/// in all else.
#[must_use]
pub struct Members<M: Key, S: Score = f64> {
    keys: Keys<KeyBytes>,
    /// That of the set's table.
    table: Arc<TableInfo>,
    is_descending: bool,
    types: PhantomData<fn() -> (M, S)>,
}

impl<M: Key, S: Score> Members<M, S> {
    fn new(scores: &View<M, S>, entries: Iter<KeyBytes>, is_descending: bool) -> Self {
        Self {
            keys: entries.keys(),
            table: Arc::clone(&scores.binding().info),
            is_descending,
            types: PhantomData,
        }
    }

    /// The item that follows `n` others at one end.
    #[inline(always)]
    fn take_after(&mut self, n: usize, from_back: bool) -> Option<Result<(M, S)>> {
        let (scan, is_back) = (&mut self.keys.scan, from_back != self.is_descending);
        if n > 0
            && let Err(error) = scan.pass(n, is_back)
        {
            return Some(Err(error));
        }
        let decode = |key: &[u8], _: Stored<'_>| member_of(&self.table, key);
        // A score and a member are too long for a number.
        let ByForm::Bytes(scan) = scan else {
            return None;
        };
        match is_back {
            false => scan.next::<false, _>(decode),
            true => scan.next::<true, _>(decode),
        }
    }
}

impl<M: Key, S: Score> Iterator for Members<M, S> {
    type Item = Result<(M, S)>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.take_after(0, false)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.keys.size_hint()
    }

    fn nth(&mut self, n: usize) -> Option<Self::Item> {
        self.take_after(n, false)
    }

    fn count(self) -> usize {
        self.len()
    }

    fn last(mut self) -> Option<Self::Item> {
        self.next_back()
    }
}

impl<M: Key, S: Score> DoubleEndedIterator for Members<M, S> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.take_after(0, true)
    }

    fn nth_back(&mut self, n: usize) -> Option<Self::Item> {
        self.take_after(n, true)
    }
}

impl<M: Key, S: Score> ExactSizeIterator for Members<M, S> {}

impl<M: Key, S: Score> FusedIterator for Members<M, S> {}

impl<M: Key, S: Score> fmt::Debug for Members<M, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Members")
            .field("len", &self.len())
            .finish_non_exhaustive()
    }
}

/// The member and the score in a key of the order of the set `table`.
#[inline]
pub(super) fn member_of<M: Key, S: Score>(table: &TableInfo, key: &[u8]) -> Result<(M, S)> {
    let (score, member) = key.split_at(key.len().min(size_of::<S>()));
    Ok((decoded(&table.keys.alone(member))?, decoded(score)?))
}

/// Indexes as positions for an iterator.
pub(super) fn positions(indexes: &impl RangeBounds<u64>) -> Range<usize> {
    let position = |index: u64| usize::try_from(index).unwrap_or(usize::MAX);
    let edge = |bound: Bound<&u64>, is_end: bool| match bound {
        Bound::Included(&index) => Some(position(index).saturating_add(is_end.into())),
        Bound::Excluded(&index) => Some(position(index).saturating_add((!is_end).into())),
        Bound::Unbounded => None,
    };
    let start = edge(indexes.start_bound(), false).unwrap_or(0);
    start..edge(indexes.end_bound(), true).unwrap_or(usize::MAX)
}

/// The part of a set's order whose scores lie in `scores`.
pub(super) fn scoring<S: Score>(
    order: &View<KeyBytes>,
    scores: &impl RangeBounds<S>,
) -> Result<Slice<KeyBytes>> {
    let checked = |bound: Bound<&S>| match bound {
        Bound::Included(score) => score.checked().map(Bound::Included),
        Bound::Excluded(score) => score.checked().map(Bound::Excluded),
        Bound::Unbounded => Ok(Bound::Unbounded),
    };
    between(
        order,
        [checked(scores.start_bound())?, checked(scores.end_bound())?],
    )
}

impl<M: Key, S: Score> SortedSetView<M, S> {
    #[inline]
    fn scores(&self) -> &View<M, S> {
        (self.fixed.as_ref()).map_or(&self.tables.table, |(scores, _)| scores)
    }

    #[inline]
    fn order(&self) -> &View<KeyBytes> {
        (self.fixed.as_ref()).map_or(&self.tables.index, |(_, order)| order)
    }

    /// The index of `member`, and the state of the order that it has that index in.
    #[inline]
    fn indexed(&self, member: &[u8]) -> Result<Option<(u64, Contents)>> {
        let (order, table) = (self.order().reader.contents()?, self.scores().binding());
        let score = order
            .rows
            .as_ref()
            .map_or(Ok(None), |rows| rows.version.get(member))?;
        let Some(score) = table.decode_found::<S>(member, Ok(score))? else {
            return Ok(None);
        };
        let mut key = Packed::new();
        S::pack_into(score.checked()?, &mut key);
        table.info.keys.append_part(member, &mut key);
        let through = order.version.rank(&key)?;
        let index = match self.is_descending {
            true => order.version.len().saturating_sub(through),
            false => through.saturating_sub(1),
        };
        Ok(Some((index, order)))
    }

    fn members(&self, entries: Iter<KeyBytes>) -> Members<M, S> {
        Members::new(self.scores(), entries, self.is_descending)
    }

    /// The same reads from the highest score down, as a leaderboard shows them.
    #[must_use]
    pub fn descending(&self) -> Self {
        Self {
            is_descending: true,
            ..self.clone()
        }
    }

    /// How many members there are.
    #[doc(alias = "ZCARD")]
    pub fn len(&self) -> Result<u64> {
        self.scores().len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> Result<bool> {
        self.scores().is_empty()
    }

    /// The score of `member`.
    #[doc(alias = "ZSCORE")]
    #[inline]
    pub fn score<Q>(&self, member: Q) -> Result<Option<S>>
    where
        M: Takes<Q>,
    {
        self.scores().get(member)
    }

    /// How many members come before `member`.
    #[doc(alias("rank", "ZRANK", "ZREVRANK"))]
    pub fn index<Q>(&self, member: Q) -> Result<Option<u64>>
    where
        M: Takes<Q>,
    {
        Ok(self
            .indexed(bytes_of::<M, Q>(&member).as_ref())?
            .map(|(index, _)| index))
    }

    /// The members that have these indexes, with their scores. Any page costs what the first does.
    #[doc(alias("ZRANGE", "ZREVRANGE"))]
    pub fn page(&self, indexes: impl RangeBounds<u64>) -> Result<Vec<(M, S)>> {
        self.page_of(self.order(), positions(&indexes))
    }

    fn page_of(&self, order: &View<KeyBytes>, page: Range<usize>) -> Result<Vec<(M, S)>> {
        let mut members = self.members(order.iter()?);
        let mut taken =
            Vec::with_capacity(page.len().min(members.len().saturating_sub(page.start)));
        let mut skipped = page.start;
        while taken.len() < page.len()
            && let Some(member) = members.take_after(std::mem::take(&mut skipped), false)
        {
            taken.push(member?);
        }
        Ok(taken)
    }

    /// The page around `member`, with up to `each_side` others before it and after it.
    pub fn neighbours<Q>(&self, member: Q, each_side: u64) -> Result<Option<Neighbours<M, S>>>
    where
        M: Takes<Q>,
    {
        let found = self.indexed(bytes_of::<M, Q>(&member).as_ref())?;
        let around = |(index, order): (u64, Contents)| {
            let order = &View::new(Reader::fixed(Arc::clone(self.order().binding()), order));
            let indexes = index.saturating_sub(each_side)..=index.saturating_add(each_side);
            Ok(Neighbours {
                first_index: *indexes.start(),
                members: self.page_of(order, positions(&indexes))?,
            })
        };
        found.map(around).transpose()
    }

    /// How many members have a score in `scores`.
    #[doc(alias = "ZCOUNT")]
    pub fn count(&self, scores: impl RangeBounds<S>) -> Result<u64> {
        Ok(scoring(self.order(), &scores)?.len())
    }

    /// All members, with their scores.
    pub fn iter(&self) -> Result<Members<M, S>> {
        Ok(self.members(self.order().iter()?))
    }

    /// The members whose score is in `scores`, which runs from low to high in either order.
    #[doc(alias = "ZRANGEBYSCORE")]
    pub fn range(&self, scores: impl RangeBounds<S>) -> Result<Members<M, S>> {
        Ok(self.members(scoring(self.order(), &scores)?.iter()))
    }
}

impl<M: Key, S: Score> Clone for SortedSetView<M, S> {
    fn clone(&self) -> Self {
        Self {
            tables: Arc::clone(&self.tables),
            fixed: self.fixed.clone(),
            ..*self
        }
    }
}

impl<M: Key, S: Score> fmt::Debug for SortedSetView<M, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("SortedSetView").field(self.scores()).finish()
    }
}
