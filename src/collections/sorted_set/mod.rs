//! A sorted set, and its writes. It is a [pair](super::pair) of tables whose places are the scores.

mod score;
mod view;

use std::fmt;
use std::ops::{Deref, RangeBounds};
use std::sync::Arc;

pub use score::Score;
pub use view::{Members, Neighbours, SortedSetView};

use self::view::{positions, score_of, scoring};
use super::codec::{decode, encode};
use super::pair::Pair;
use super::{Batched, Moment, ORDER_SUFFIX, Within};
use crate::{Batch, Db, Key, Result, Table, Transaction, Value};

/// Members of type `M`, each with a score, in the order of those. It behaves as Redis's sorted sets do.
/// Its reads are those of [`SortedSetView`], which it derefs to.
///
/// Each write is one commit, and takes O(log n) for each member that it changes. Clones are cheap.
///
/// ```
/// use rankstore::collections::SortedSet;
///
/// # let folder = tempfile::tempdir()?;
/// # let db = rankstore::Db::open(&folder)?;
/// let board = SortedSet::<String, u64>::open(&db, "board")?;
/// for (player, score) in [("ada", 340), ("bo", 120), ("cy", 340)] {
///     board.add(player, score)?;
/// }
/// board.increment("bo", 500)?;
///
/// let best_first = board.descending();
/// assert_eq!(best_first.index("bo")?, Some(0));
/// assert_eq!(best_first.page(1..3)?, [("cy".into(), 340), ("ada".into(), 340)]);
/// assert_eq!(board.count(300..400)?, 2);
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
pub struct SortedSet<M: Key, S: Score = f64>(SortedSetView<M, S>);

impl<M: Key, S: Score> SortedSet<M, S> {
    /// Opens the set `name`, creating it if there is none. It is two tables: `name` and `name/order`.
    pub fn open(db: &Db, name: &str) -> Result<Self> {
        Pair::open(db, name, ORDER_SUFFIX).map(Self::new)
    }

    /// The same in a transaction. After an error, abort that.
    pub fn open_in(tx: &mut Transaction<'_>, name: &str) -> Result<Self> {
        Pair::open_in(tx, name, ORDER_SUFFIX).map(Self::new)
    }

    /// Makes the set's order anew from the scores in the table `name`, and opens it. That mends a set
    /// after a [`salvage`](crate::salvage), and makes one of a typed table whose values are scores.
    pub fn rebuild(db: &Db, name: &str) -> Result<Self> {
        let score =
            |member: M::Ref<'_>, score: &[u8]| decode::<M, S>(name, member, score)?.checked();
        Pair::rebuild(db, name, ORDER_SUFFIX, score).map(Self::new)
    }

    fn new(tables: Pair<M, S>) -> Self {
        Self(SortedSetView {
            tables: Arc::new(tables),
            fixed: None,
            is_descending: false,
        })
    }

    /// The table of each member's score, to watch or to sample. Only the set may write to it.
    pub fn table(&self) -> &Table<M> {
        &self.tables.entries
    }

    /// Its reads in a snapshot or a transaction.
    pub fn at(&self, moment: &impl Moment) -> Result<SortedSetView<M, S>> {
        Ok(SortedSetView {
            fixed: Some(self.tables.at(moment)?),
            ..self.0.clone()
        })
    }

    /// Its writes in a transaction.
    pub fn within<'a, 'db>(&'a self, tx: &'a mut Transaction<'db>) -> Within<'a, 'db, Self> {
        let collection = self;
        Within { collection, tx }
    }

    /// Its writes in a batch.
    pub fn batched<'a>(&'a self, batch: &'a mut Batch) -> Batched<'a, Self> {
        let collection = self;
        Batched { collection, batch }
    }

    fn write<T>(&self, write: impl FnOnce(Within<'_, '_, Self>) -> Result<T>) -> Result<T> {
        self.tables.db.transaction(|tx| write(self.within(tx)))
    }

    /// Gives `member` a score, and returns the one that it had.
    #[doc(alias = "ZADD")]
    pub fn add(&self, member: M::Ref<'_>, score: S) -> Result<Option<S>> {
        self.write(|mut set| set.add(member, score))
    }

    /// Adds to the score of `member`, which is 0 if it is new, and returns the result.
    #[doc(alias = "ZINCRBY")]
    pub fn increment(&self, member: M::Ref<'_>, by: S) -> Result<S> {
        self.write(|mut set| set.increment(member, by))
    }

    /// Gives `member` what `change` makes of its score, and returns that. `None` stands for no member.
    /// `|old| old.filter(|&old| old > new).or(Some(new))` keeps a best score, as Redis's `GT` does.
    pub fn update(
        &self,
        member: M::Ref<'_>,
        change: impl FnOnce(Option<S>) -> Option<S>,
    ) -> Result<Option<S>> {
        self.write(|mut set| set.update(member, change))
    }

    /// Deletes `member`, and returns its score.
    #[doc(alias = "ZREM")]
    pub fn remove(&self, member: M::Ref<'_>) -> Result<Option<S>> {
        self.write(|mut set| set.remove(member))
    }

    /// Deletes the members whose score is in `scores`, and returns how many there were.
    #[doc(alias = "ZREMRANGEBYSCORE")]
    pub fn remove_by_score(&self, scores: impl RangeBounds<S>) -> Result<u64> {
        self.write(|mut set| set.remove_by_score(scores))
    }

    /// Deletes the members that have these indexes from the lowest score up, and returns how many there were.
    #[doc(alias = "ZREMRANGEBYRANK")]
    pub fn remove_by_index(&self, indexes: impl RangeBounds<u64>) -> Result<u64> {
        self.write(|mut set| set.remove_by_index(indexes))
    }

    /// Deletes and returns the member with the lowest score.
    #[doc(alias = "ZPOPMIN")]
    pub fn pop_first(&self) -> Result<Option<(M, S)>> {
        self.write(|mut set| set.pop_first())
    }

    /// Deletes and returns the member with the highest score.
    #[doc(alias = "ZPOPMAX")]
    pub fn pop_last(&self) -> Result<Option<(M, S)>> {
        self.write(|mut set| set.pop_last())
    }

    /// Deletes every member, in a time that does not depend on their number.
    pub fn clear(&self) -> Result<()> {
        self.write(|mut set| set.clear())
    }

    /// [Compacts](Table::compact) both its tables.
    pub fn compact(&self) -> Result<()> {
        self.tables.compact()
    }
}

impl<M: Key, S: Score> Within<'_, '_, SortedSet<M, S>> {
    /// The score of `member`.
    pub fn score(&self, member: M::Ref<'_>) -> Result<Option<S>> {
        let scores = self.collection.table();
        score_of::<M, S>(scores, member, self.tx.get(scores, member)?)
    }

    /// Returns the old score and the new.
    fn change(
        &mut self,
        member: M::Ref<'_>,
        change: impl FnOnce(Option<S>) -> Result<Option<S>>,
    ) -> Result<[Option<S>; 2]> {
        let old = self.score(member)?.map(S::checked).transpose()?;
        let new = change(old)?.map(S::checked).transpose()?;
        if new != old {
            let (tables, name) = (&self.collection.tables, self.collection.table().name());
            let bytes = new.map(|new| encode::<M, S>(name, member, &new, Vec::new()));
            tables.put(self.tx, member, old, new.zip(bytes.transpose()?.as_deref()))?;
        }
        Ok([old, new])
    }

    /// See [`SortedSet::add`].
    pub fn add(&mut self, member: M::Ref<'_>, score: S) -> Result<Option<S>> {
        self.change(member, |_| Ok(Some(score))).map(|[old, _]| old)
    }

    /// See [`SortedSet::increment`].
    pub fn increment(&mut self, member: M::Ref<'_>, by: S) -> Result<S> {
        let [_, new] = self.change(member, |old| old.unwrap_or_default().plus(by).map(Some))?;
        Ok(new.unwrap_or_default())
    }

    /// See [`SortedSet::update`].
    pub fn update(
        &mut self,
        member: M::Ref<'_>,
        change: impl FnOnce(Option<S>) -> Option<S>,
    ) -> Result<Option<S>> {
        (self.change(member, |old| Ok(change(old)))).map(|[_, new]| new)
    }

    /// See [`SortedSet::remove`].
    pub fn remove(&mut self, member: M::Ref<'_>) -> Result<Option<S>> {
        self.change(member, |_| Ok(None)).map(|[old, _]| old)
    }

    /// See [`SortedSet::remove_by_score`].
    pub fn remove_by_score(&mut self, scores: impl RangeBounds<S>) -> Result<u64> {
        let tables = &self.collection.tables;
        let members = scoring(&self.tx.view(&tables.order)?, &scores)?;
        tables.remove_all(self.tx, members.iter().keys())
    }

    /// See [`SortedSet::remove_by_index`].
    pub fn remove_by_index(&mut self, indexes: impl RangeBounds<u64>) -> Result<u64> {
        let (tables, page) = (&self.collection.tables, positions(&indexes));
        let members = self.tx.view(&tables.order)?.iter()?.keys();
        tables.remove_all(self.tx, members.skip(page.start).take(page.len()))
    }

    /// See [`SortedSet::pop_first`].
    pub fn pop_first(&mut self) -> Result<Option<(M, S)>> {
        self.pop(|tx, order| tx.pop_first(order))
    }

    /// See [`SortedSet::pop_last`].
    pub fn pop_last(&mut self) -> Result<Option<(M, S)>> {
        self.pop(|tx, order| tx.pop_last(order))
    }

    /// Lets `take` remove a member from the order, and deletes its score.
    fn pop(
        &mut self,
        take: impl FnOnce(&mut Transaction<'_>, &Table<(S, M)>) -> Result<Option<((S, M), Value)>>,
    ) -> Result<Option<(M, S)>> {
        let tables = &self.collection.tables;
        self.tx.atomically(|tx| {
            let Some(((score, member), _)) = take(tx, &tables.order)? else {
                return Ok(None);
            };
            tx.remove(&tables.entries, member.as_key())?;
            Ok(Some((member, score)))
        })
    }

    /// See [`SortedSet::clear`].
    pub fn clear(&mut self) -> Result<()> {
        self.collection.tables.clear(self.tx)
    }
}

/// These have to read, which they do during the commit.
impl<M: Key, S: Score> Batched<'_, SortedSet<M, S>> {
    fn defer<T>(
        &mut self,
        member: M::Ref<'_>,
        write: impl FnOnce(Within<'_, '_, SortedSet<M, S>>, M::Ref<'_>) -> Result<T>
        + Send
        + Sync
        + 'static,
    ) {
        let (set, member) = (self.collection.clone(), M::from_key(member));
        (self.batch).defer(move |tx| write(set.within(tx), member?.as_key()).map(drop));
    }

    /// Gives `member` a score.
    pub fn add(&mut self, member: M::Ref<'_>, score: S) {
        self.defer(member, move |mut set, member| set.add(member, score));
    }

    /// Adds to the score of `member`.
    pub fn increment(&mut self, member: M::Ref<'_>, by: S) {
        self.defer(member, move |mut set, member| set.increment(member, by));
    }

    /// Deletes `member`.
    pub fn remove(&mut self, member: M::Ref<'_>) {
        self.defer(member, move |mut set, member| set.remove(member));
    }
}

impl<M: Key, S: Score> Deref for SortedSet<M, S> {
    type Target = SortedSetView<M, S>;

    fn deref(&self) -> &SortedSetView<M, S> {
        &self.0
    }
}

impl<M: Key, S: Score> Clone for SortedSet<M, S> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<M: Key, S: Score> fmt::Debug for SortedSet<M, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("SortedSet")
            .field(&self.table().name())
            .finish()
    }
}
