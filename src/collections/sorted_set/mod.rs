//! A sorted set, and its writes. It is a table of scores, with a secondary index on them.

mod score;
mod view;

use std::fmt;
use std::ops::{Deref, RangeBounds};
use std::sync::Arc;

pub use score::Score;
pub use view::{Members, Neighbours, SortedSetView};

use self::view::{member_of, positions, scoring};
use super::ordered::{Order, Ordered};
use super::{Batched, CodecError, Moment, Within};
use crate::schema::key::bytes_of;
use crate::schema::table_info::ORDER;
use crate::{Batch, Db, IndexOn, Key, Result, Table, Takes, Transaction};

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

fn checked<S: Score>(score: Option<S>) -> Result<Option<S>, CodecError> {
    Ok(score.map(S::checked).transpose()?)
}

fn incremented<S: Score>(old: Option<S>, by: S) -> Result<Option<S>, CodecError> {
    Ok(Some(old.unwrap_or_default().plus(by)?))
}

impl<M: Key, S: Score> SortedSet<M, S> {
    /// Opens the set `name`, creating it if there is none. It is the table `name`, with the index `order`.
    pub fn open(db: &Db, name: &str) -> Result<Self> {
        Ordered::open(db, name, &Self::order()?).map(Self::new)
    }

    /// The same in a transaction. After an error, abort that.
    pub fn open_in(tx: &mut Transaction<'_>, name: &str) -> Result<Self> {
        Ordered::open_in(tx, name, &Self::order()?).map(Self::new)
    }

    /// Makes the set's order anew from the scores in the table `name`, and opens it. That makes a set of a
    /// typed table whose values are scores.
    pub fn rebuild(db: &Db, name: &str) -> Result<Self> {
        Ordered::rebuild(db, name, &Self::order()?).map(Self::new)
    }

    fn order() -> Result<Order> {
        Ok(Order {
            name: ORDER,
            number: S::type_name().parse()?,
            on: IndexOn::value(),
        })
    }

    fn new(tables: Ordered<M, S>) -> Self {
        Self(SortedSetView {
            tables: Arc::new(tables),
            fixed: None,
            is_descending: false,
        })
    }

    /// The table of each member's score, to watch, sample or load. The order follows its writes.
    pub fn table(&self) -> &Table<M> {
        self.tables.table.table()
    }

    /// Its reads in a snapshot or a transaction.
    pub fn at(&self, moment: &impl Moment) -> Result<SortedSetView<M, S>> {
        Ok(SortedSetView {
            fixed: Some((
                moment.view(&self.tables.table)?,
                moment.view(&self.tables.index)?,
            )),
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
    pub fn add<Q>(&self, member: Q, score: S) -> Result<Option<S>>
    where
        M: Takes<Q>,
    {
        let mut old = None;
        self.update(member, |own| {
            old = own;
            Some(score)
        })?;
        Ok(old)
    }

    /// Adds to the score of `member`, which is 0 if it is new, and returns the result.
    #[doc(alias = "ZINCRBY")]
    pub fn increment<Q>(&self, member: Q, by: S) -> Result<S>
    where
        M: Takes<Q>,
    {
        let new = self
            .tables
            .table
            .update(member, |old| incremented(old, by))?;
        Ok(new.unwrap_or_default())
    }

    /// Gives `member` what `change` makes of its score, and returns that. `None` stands for no member.
    /// `|old| old.filter(|&old| old > new).or(Some(new))` keeps a best score, as Redis's `GT` does.
    pub fn update<Q>(
        &self,
        member: Q,
        change: impl FnOnce(Option<S>) -> Option<S>,
    ) -> Result<Option<S>>
    where
        M: Takes<Q>,
    {
        self.tables.table.update(member, |old| checked(change(old)))
    }

    /// Deletes `member`, and returns its score.
    #[doc(alias = "ZREM")]
    pub fn remove<Q>(&self, member: Q) -> Result<Option<S>>
    where
        M: Takes<Q>,
    {
        let mut old = None;
        self.update(member, |own| {
            old = own;
            None
        })?;
        Ok(old)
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
        self.tables.table.clear()
    }

    /// [Compacts](Table::compact) its table and its order.
    pub fn compact(&self) -> Result<()> {
        self.tables.table.compact()
    }
}

impl<'db, M: Key, S: Score> Within<'_, 'db, SortedSet<M, S>> {
    fn table(&mut self) -> Within<'_, 'db, Table<M, S>> {
        self.collection.tables.table.within(self.tx)
    }

    /// The score of `member`.
    pub fn score<Q>(&self, member: Q) -> Result<Option<S>>
    where
        M: Takes<Q>,
    {
        self.tx.get(&self.collection.tables.table, member)
    }

    /// See [`SortedSet::add`].
    pub fn add<Q>(&mut self, member: Q, score: S) -> Result<Option<S>>
    where
        M: Takes<Q>,
    {
        let mut old = None;
        self.update(member, |own| {
            old = own;
            Some(score)
        })?;
        Ok(old)
    }

    /// See [`SortedSet::increment`].
    pub fn increment<Q>(&mut self, member: Q, by: S) -> Result<S>
    where
        M: Takes<Q>,
    {
        let new = self.table().update(member, |old| incremented(old, by))?;
        Ok(new.unwrap_or_default())
    }

    /// See [`SortedSet::update`].
    pub fn update<Q>(
        &mut self,
        member: Q,
        change: impl FnOnce(Option<S>) -> Option<S>,
    ) -> Result<Option<S>>
    where
        M: Takes<Q>,
    {
        self.table().update(member, |old| checked(change(old)))
    }

    /// See [`SortedSet::remove`].
    pub fn remove<Q>(&mut self, member: Q) -> Result<Option<S>>
    where
        M: Takes<Q>,
    {
        let mut old = None;
        self.update(member, |own| {
            old = own;
            None
        })?;
        Ok(old)
    }

    /// See [`SortedSet::remove_by_score`].
    pub fn remove_by_score(&mut self, scores: impl RangeBounds<S>) -> Result<u64> {
        let tables = &self.collection.tables;
        let members = scoring(&self.tx.view(&tables.index)?, &scores)?;
        tables.remove_all(self.tx, members.iter().keys())
    }

    /// See [`SortedSet::remove_by_index`].
    pub fn remove_by_index(&mut self, indexes: impl RangeBounds<u64>) -> Result<u64> {
        let (tables, page) = (&self.collection.tables, positions(&indexes));
        let members = self.tx.view(&tables.index)?.iter()?.keys();
        tables.remove_all(self.tx, members.skip(page.start).take(page.len()))
    }

    /// See [`SortedSet::pop_first`].
    pub fn pop_first(&mut self) -> Result<Option<(M, S)>> {
        self.pop(false)
    }

    /// See [`SortedSet::pop_last`].
    pub fn pop_last(&mut self) -> Result<Option<(M, S)>> {
        self.pop(true)
    }

    fn pop(&mut self, is_back: bool) -> Result<Option<(M, S)>> {
        let tables = &self.collection.tables;
        let mut keys = self.tx.view(&tables.index)?.iter()?.keys();
        let Some(key) = if is_back {
            keys.next_back()
        } else {
            keys.next()
        }
        .transpose()?
        else {
            return Ok(None);
        };
        let popped = member_of(tables.table.info(), &key)?;
        (tables.remove_all(self.tx, std::iter::once(Ok(key)))).map(|_| Some(popped))
    }

    /// See [`SortedSet::clear`].
    pub fn clear(&mut self) -> Result<()> {
        self.tx.clear(&self.collection.tables.table)
    }
}

impl<M: Key, S: Score> Batched<'_, SortedSet<M, S>> {
    /// Gives `member` a score.
    pub fn add<Q>(&mut self, member: Q, score: S)
    where
        M: Takes<Q>,
    {
        match score.checked() {
            Ok(score) => self
                .collection
                .tables
                .table
                .batched(self.batch)
                .insert(member, &score),
            Err(refusal) => self.batch.defer(|_| Err(refusal)),
        }
    }

    /// Adds to the score of `member`.
    pub fn increment<Q>(&mut self, member: Q, by: S)
    where
        M: Takes<Q>,
    {
        let (table, member) = (
            self.collection.tables.table.clone(),
            bytes_of::<M, Q>(&member).as_ref().to_vec(),
        );
        self.batch.defer(move |tx| {
            tx.change::<S, S, _>(table.binding(), &member, |old| incremented(old, by))
                .map(drop)
        });
    }

    /// Deletes `member`.
    pub fn remove<Q>(&mut self, member: Q)
    where
        M: Takes<Q>,
    {
        self.batch.remove(&self.collection.tables.table, member);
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
