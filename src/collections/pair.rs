//! A collection of two tables: its entries by key, and a companion with the same keys in another order.
//!
//! Each entry's value starts with its *place*, and the companion has the key `(place, key)` with an empty
//! value. Every write changes both in one commit.

use super::Moment;
use crate::{Db, Error, Key, Result, Table, Transaction, View};

/// A sorted set's order is in the table that has its name, and then this.
pub const ORDER_SUFFIX: &str = "/order";

/// The deadlines of an [`Expiring`](super::Expiring) table are in the one that has its name, and then this.
pub const DEADLINES_SUFFIX: &str = "/deadlines";

/// Deletes the table `name` and its companion, if it has one. Says whether there was either.
pub fn drop_collection(tx: &mut Transaction<'_>, name: &str) -> Result<bool> {
    let mut has_dropped = false;
    for suffix in ["", ORDER_SUFFIX, DEADLINES_SUFFIX] {
        has_dropped |= tx.drop_table(&format!("{name}{suffix}"))?;
    }
    Ok(has_dropped)
}

/// Renames the table `from` and its companion, if it has one. After an error, abort the transaction.
pub fn rename_collection(tx: &mut Transaction<'_>, from: &str, to: &str) -> Result<()> {
    tx.rename_table(from, to)?;
    for suffix in [ORDER_SUFFIX, DEADLINES_SUFFIX] {
        match tx.rename_table(&format!("{from}{suffix}"), &format!("{to}{suffix}")) {
            Err(Error::NoSuchTable { .. }) => {}
            renamed => renamed?,
        }
    }
    Ok(())
}

#[derive(Debug)]
pub(super) struct Pair<K: Key, P: Key> {
    pub db: Db,
    pub entries: Table<K>,
    pub order: Table<(P, K)>,
}

impl<K: Key, P: Key> Pair<K, P> {
    /// Creates the tables that are missing.
    pub fn open(db: &Db, name: &str, suffix: &str) -> Result<Self> {
        let (db, companion) = (db.clone(), format!("{name}{suffix}"));
        let missing = match (db.existing_table(name)).and_then(|entries| {
            let order = db.existing_table(&companion)?;
            Self::checked(&db, entries, order, &db.snapshot())
        }) {
            Err(missing @ Error::NoSuchTable { .. }) => missing,
            opened => return opened,
        };
        let created =
            db.transaction(|tx| Self::checked(&db, tx.table(name)?, tx.table(&companion)?, tx));
        created.map_err(|error| match error {
            Error::ReadOnly => missing,
            other => other,
        })
    }

    fn checked(
        db: &Db,
        entries: Table<K>,
        order: Table<(P, K)>,
        now: &impl Moment,
    ) -> Result<Self> {
        let db = db.clone();
        let pair = Self { db, entries, order };
        let (entries, order) = pair.at(now)?;
        match (entries.len()?, order.len()?) {
            (own, other) if own == other => Ok(pair),
            (own, other) => Err(Error::InvalidArgument {
                reason: format!(
                    "table {:?} has {own} keys and {:?} has {other}, so they are not one collection",
                    entries.name(),
                    order.name()
                ),
            }),
        }
    }

    #[inline]
    pub fn at(&self, moment: &impl Moment) -> Result<(View<K>, View<(P, K)>)> {
        Ok((moment.view(&self.entries)?, moment.view(&self.order)?))
    }

    /// Gives `key`, whose place is `old`, a new place and value, or deletes it.
    pub fn put<'k>(
        &self,
        tx: &mut Transaction<'_>,
        key: K::Ref<'k>,
        old: Option<P::Ref<'k>>,
        new: Option<(P::Ref<'k>, &[u8])>,
    ) -> Result<()>
    where
        P::Ref<'k>: PartialEq,
    {
        let is_moved = old != new.map(|(place, _)| place);
        if let Some((place, value)) = new {
            // The companion's key is the longer, so with this check no later write is refused.
            if value.len() > crate::MAX_VALUE_LEN {
                return Err(Error::ValueTooLong { len: value.len() });
            }
            if is_moved {
                tx.insert(&self.order, (place, key), [])?;
            }
            tx.insert(&self.entries, key, value)?;
        } else {
            tx.remove(&self.entries, key)?;
        }
        if let Some(old) = old.filter(|_| is_moved) {
            tx.remove(&self.order, (old, key))?;
        }
        Ok(())
    }

    /// Deletes the entries that have these keys in the companion, which follow one another there.
    /// Returns how many there were.
    pub fn remove_all(
        &self,
        tx: &mut Transaction<'_>,
        mut keys: impl Iterator<Item = Result<(P, K)>>,
    ) -> Result<u64> {
        let Some(first) = keys.next().transpose()? else {
            return Ok(0);
        };
        tx.remove(&self.entries, first.1.as_key())?;
        let mut last = None;
        for key in keys {
            tx.remove(&self.entries, last.insert(key?).1.as_key())?;
        }
        tx.remove_range(
            &self.order,
            first.as_key()..=last.as_ref().unwrap_or(&first).as_key(),
        )
    }

    pub fn clear(&self, tx: &mut Transaction<'_>) -> Result<()> {
        tx.clear(&self.entries)?;
        tx.clear(&self.order)
    }

    pub fn compact(&self) -> Result<()> {
        self.entries.compact()?;
        self.order.compact()
    }
}
