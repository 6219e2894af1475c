//! A collection of two tables: its entries by key, and a companion with the same keys in another order.
//!
//! Each entry's value starts with its *place*, and the companion has the key `(place, key)` with an empty
//! value. Every write changes both in one commit.

use super::Moment;
use crate::{Db, Error, Key, Result, Table, TableInfo, Transaction, View};

/// A sorted set's order is in the table that has its name, and then this.
pub const ORDER_SUFFIX: &str = "/order";

/// The deadlines of an [`ExpiringTable`](super::ExpiringTable) are in the one that has its name, and then this.
pub const DEADLINES_SUFFIX: &str = "/deadlines";

/// The suffixes in ascending order, each with the types that may come first in such a table's keys.
const COMPANIONS: [(&str, &[&str]); 2] = [
    (DEADLINES_SUFFIX, &["u64"]),
    (ORDER_SUFFIX, &["f64", "i64", "u64"]),
];

/// The other table of the collection `name`, if it is one. It has the name with a suffix, and its keys are
/// pairs of a number and a key of `name`. `tables` are sorted by name. This is for the Python package, and no
/// stable API.
#[doc(hidden)]
pub fn companion<'a>(tables: &'a [TableInfo], name: &str) -> Option<&'a TableInfo> {
    let named = |name: &str| {
        let found = tables.binary_search_by(|table| table.name.as_str().cmp(name));
        found.ok().map(|at| &tables[at])
    };
    let own = &named(name)?.key_type;
    COMPANIONS.iter().find_map(|(suffix, places)| {
        named(&format!("{name}{suffix}")).filter(|table| {
            (places.iter()).any(|place| table.key_type == format!("({place}, {own})"))
        })
    })
}

/// The same among the tables that `tx` sees.
fn companion_in(tx: &Transaction<'_>, name: &str) -> Result<Option<TableInfo>> {
    let mut tables = Vec::from_iter(tx.table_info(name)?);
    for (suffix, _) in COMPANIONS {
        tables.extend(tx.table_info(&format!("{name}{suffix}"))?);
    }
    Ok(companion(&tables, name).cloned())
}

/// Deletes the table `name` and the other table of its collection, and says whether there was such a table.
pub fn drop_collection(tx: &mut Transaction<'_>, name: &str) -> Result<bool> {
    if let Some(other) = companion_in(tx, name)? {
        tx.drop_table(&other.name)?;
    }
    tx.drop_table(name)
}

/// Renames the table `from` and the other table of its collection, or neither.
pub fn rename_collection(tx: &mut Transaction<'_>, from: &str, to: &str) -> Result<()> {
    let other = companion_in(tx, from)?;
    tx.rename_table(from, to)?;
    let Some(other) = other else {
        return Ok(());
    };
    let suffix = &other.name[from.len()..];
    let renamed = own_companion(tx, to, suffix).and_then(|own| tx.rename_table(&other.name, &own));
    renamed.or_else(|refusal| tx.rename_table(to, from).and(Err(refusal)))
}

/// The name of a collection's other table, unless a table with the other suffix would pass for that.
fn own_companion(tx: &Transaction<'_>, name: &str, suffix: &str) -> Result<String> {
    let own = format!("{name}{suffix}");
    match companion_in(tx, name)?.filter(|other| other.name != own) {
        None => Ok(own),
        Some(other) => Err(Error::invalid(format!(
            "{name:?} is another kind of collection, with the table {:?}",
            other.name
        ))),
    }
}

/// The entries and their order, in one state.
pub(super) type Views<K, P> = (View<K>, View<(P, K)>);

#[derive(Debug)]
pub(super) struct Pair<K: Key, P: Key> {
    pub db: Db,
    pub entries: Table<K>,
    pub order: Table<(P, K)>,
}

impl<K: Key, P: Key> Pair<K, P> {
    fn new(entries: Table<K>, order: Table<(P, K)>) -> Self {
        let db = entries.db();
        Self { db, entries, order }
    }

    /// Creates the tables that are missing.
    pub fn open(db: &Db, name: &str, suffix: &str) -> Result<Self> {
        let existing = (db.existing_table(name)).and_then(|entries| {
            Ok(Self::new(
                entries,
                db.existing_table(&format!("{name}{suffix}"))?,
            ))
        });
        match existing {
            Err(missing @ Error::NoSuchTable { .. }) => (db
                .transaction(|tx| Self::open_in(tx, name, suffix)))
            .map_err(|error| match error {
                Error::ReadOnly => missing,
                other => other,
            }),
            existing => existing?.checked(&db.snapshot()),
        }
    }

    pub fn open_in(tx: &mut Transaction<'_>, name: &str, suffix: &str) -> Result<Self> {
        tx.atomically(|tx| Self::tables_in(tx, name, suffix)?.checked(tx))
    }

    fn tables_in(tx: &mut Transaction<'_>, name: &str, suffix: &str) -> Result<Self> {
        let own = own_companion(tx, name, suffix)?;
        Ok(Self::new(tx.table(name)?, tx.table(&own)?))
    }

    fn checked(self, now: &impl Moment) -> Result<Self> {
        let (entries, order) = self.at(now)?;
        match (entries.len()?, order.len()?) {
            (own, other) if own == other => Ok(self),
            (own, other) => Err(Error::BrokenCollection {
                name: entries.name().into(),
                reason: format!("it has {own} keys, and {:?} has {other}", order.name()),
            }),
        }
    }

    /// Makes the companion anew from the entries, in one commit.
    pub fn rebuild(
        db: &Db,
        name: &str,
        suffix: &str,
        place_of: impl Fn(K::Ref<'_>, &[u8]) -> Result<P>,
    ) -> Result<Self> {
        db.transaction(|tx| {
            tx.existing_table::<K>(name)?;
            let pair = Self::tables_in(tx, name, suffix)?;
            tx.clear(&pair.order)?;
            for entry in tx.view(&pair.entries)?.iter()? {
                let (key, value) = entry?;
                let place = place_of(key.as_key(), &value)?;
                tx.insert(&pair.order, (place.as_key(), key.as_key()), [])?;
            }
            Ok(pair)
        })
    }

    #[inline]
    pub fn at(&self, moment: &impl Moment) -> Result<Views<K, P>> {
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
        // The companion's key is the longer and comes first, so with this check a refusal changes nothing.
        if let Some((_, value)) = new.filter(|(_, value)| value.len() > crate::MAX_VALUE_LEN) {
            return Err(Error::ValueTooLong { len: value.len() });
        }
        tx.atomically(|tx| {
            if let Some((place, value)) = new {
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
        })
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
        tx.atomically(|tx| {
            tx.delete(&self.entries, first.1.as_key())?;
            let mut last = None;
            for key in keys {
                tx.delete(&self.entries, last.insert(key?).1.as_key())?;
            }
            tx.remove_range(
                &self.order,
                first.as_key()..=last.as_ref().unwrap_or(&first).as_key(),
            )
        })
    }

    pub fn clear(&self, tx: &mut Transaction<'_>) -> Result<()> {
        tx.atomically(|tx| tx.clear(&self.entries).and_then(|()| tx.clear(&self.order)))
    }

    pub fn compact(&self) -> Result<()> {
        self.entries.compact()?;
        self.order.compact()
    }
}
