//! The reads of a sorted set.

use std::fmt;
use std::iter::FusedIterator;
use std::ops::{Bound, Range, RangeBounds};
use std::sync::Arc;

use super::Score;
use crate::collections::codec::decode;
use crate::collections::entries::{iterator, nth_from};
use crate::collections::pair::{Pair, Views};
use crate::{Iter, Key, Keys, Result, Slice, Value, View};

/// The reads of a [`SortedSet`](super::SortedSet), in ascending order of score unless it is
/// [`descending`](Self::descending). Members with one score are in their own order.
///
/// A member's *index* is how many come before it, so the first has index 0. Redis calls that its rank.
pub struct SortedSetView<M: Key, S: Score = f64> {
    pub(super) tables: Arc<Pair<M, S>>,
    /// With none, each read sees the latest commit.
    pub(super) fixed: Option<Views<M, S>>,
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

/// The members of a [`SortedSetView`] with their scores. It is like [`Entries`](crate::collections::Entries)
/// in all else.
#[must_use]
pub struct Members<M: Key, S: Score = f64> {
    stored: Keys<(S, M)>,
    is_descending: bool,
}

impl<M: Key, S: Score> Members<M, S> {
    #[inline]
    fn take_after(&mut self, n: usize, from_back: bool) -> Option<Result<(M, S)>> {
        let key = nth_from(&mut self.stored, n, from_back != self.is_descending)?;
        Some(key.map(|(score, member)| (member, score)))
    }

    fn left(&self) -> usize {
        self.stored.len()
    }
}

iterator!(Members<M, S: Score> => (M, S));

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
pub(super) fn scoring<M: Key, S: Score>(
    order: &View<(S, M)>,
    scores: &impl RangeBounds<S>,
) -> Result<Slice<(S, M)>> {
    let prefix = |bound: Bound<&S>| match bound {
        Bound::Included(score) => score.checked().map(|score| Bound::Included((score,))),
        Bound::Excluded(score) => score.checked().map(|score| Bound::Excluded((score,))),
        Bound::Unbounded => Ok(Bound::Unbounded),
    };
    order.prefix_range::<(S,)>((prefix(scores.start_bound())?, prefix(scores.end_bound())?))
}

/// The score that the table `scores` has `stored` for a member.
#[inline]
pub(super) fn score_of<M: Key, S: Score>(
    scores: &View<M>,
    member: M::Ref<'_>,
    stored: Option<Value>,
) -> Result<Option<S>> {
    (stored.map(|score| decode::<M, S>(scores.name(), member, &score))).transpose()
}

impl<M: Key, S: Score> SortedSetView<M, S> {
    #[inline]
    fn scores(&self) -> &View<M> {
        (self.fixed.as_ref()).map_or(&self.tables.entries, |(scores, _)| scores)
    }

    #[inline]
    fn order(&self) -> &View<(S, M)> {
        (self.fixed.as_ref()).map_or(&self.tables.order, |(_, order)| order)
    }

    /// Gives `read` the index of `member`, and the order that it has that index in.
    #[inline]
    fn indexed<T>(
        &self,
        member: M::Ref<'_>,
        read: impl FnOnce(u64, &View<(S, M)>) -> Result<T>,
    ) -> Result<Option<T>> {
        let now;
        let (scores, order) = match &self.fixed {
            Some(fixed) => fixed,
            None => {
                now = self.tables.at(&self.tables.db.snapshot())?;
                &now
            }
        };
        let Some(score) = score_of::<M, S>(scores, member, scores.get(member)?)? else {
            return Ok(None);
        };
        let through = order.rank((score.checked()?, member))?;
        let index = match self.is_descending {
            true => order.len()?.saturating_sub(through),
            false => through.saturating_sub(1),
        };
        read(index, order).map(Some)
    }

    fn members(&self, stored: Iter<(S, M)>) -> Members<M, S> {
        Members {
            stored: stored.keys(),
            is_descending: self.is_descending,
        }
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
    pub fn score(&self, member: M::Ref<'_>) -> Result<Option<S>> {
        score_of(self.scores(), member, self.scores().get(member)?)
    }

    /// How many members come before `member`.
    #[doc(alias("rank", "ZRANK", "ZREVRANK"))]
    pub fn index(&self, member: M::Ref<'_>) -> Result<Option<u64>> {
        self.indexed(member, |index, _| Ok(index))
    }

    /// The members that have these indexes, with their scores. Any page costs what the first does.
    #[doc(alias("ZRANGE", "ZREVRANGE"))]
    pub fn page(&self, indexes: impl RangeBounds<u64>) -> Result<Vec<(M, S)>> {
        self.page_of(self.order(), positions(&indexes))
    }

    fn page_of(&self, order: &View<(S, M)>, page: Range<usize>) -> Result<Vec<(M, S)>> {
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
    pub fn neighbours(
        &self,
        member: M::Ref<'_>,
        each_side: u64,
    ) -> Result<Option<Neighbours<M, S>>> {
        self.indexed(member, |index, order| {
            let indexes = index.saturating_sub(each_side)..=index.saturating_add(each_side);
            Ok(Neighbours {
                first_index: *indexes.start(),
                members: self.page_of(order, positions(&indexes))?,
            })
        })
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
