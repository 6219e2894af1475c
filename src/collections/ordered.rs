//! A table with a secondary index on a number that each value starts with. Sorted sets and expiring tables are such.

use std::ops::Bound;

use crate::dynamic::{KeyType, ValueType};
use crate::raw::KeyBytes;
use crate::schema::value::Codec;
use crate::{Db, Error, IndexOn, Key, Result, Slice, Table, Transaction, View};

/// The index that makes a table a collection.
pub(super) struct Order {
    pub name: &'static str,
    pub number: KeyType,
    pub on: IndexOn,
}

pub(super) struct Ordered<K: Key, V: Codec> {
    pub db: Db,
    pub table: Table<K, V>,
    /// Its keys are the number, and then the row's key.
    pub index: View<KeyBytes>,
}

impl<K: Key, V: Codec> Ordered<K, V> {
    fn new(table: Table<K, V>, index: &View<KeyBytes, V>) -> Self {
        Self {
            db: table.db(),
            index: index.raw(),
            table,
        }
    }

    /// It takes the write lock only if something has to be created.
    pub fn open(db: &Db, name: &str, order: &Order) -> Result<Self> {
        match db.table_info(name) {
            Some(info) if info.index(order.name).is_some() => {
                let table = Table::open(db, name)?;
                let index = table.create_raw_index(order.name, &order.number, order.on.clone())?;
                Ok(Self::new(table, &index))
            }
            info => db
                .transaction(|tx| Self::open_in(tx, name, order))
                .map_err(|error| match (error, info) {
                    (Error::ReadOnly, None) => Error::no_such_table(name),
                    (Error::ReadOnly, Some(_)) => lacks_index(name, order),
                    (other, _) => other,
                }),
        }
    }

    /// A table that has entries becomes a collection only by [`rebuild`](Self::rebuild), since they may mean something else.
    pub fn open_in(tx: &mut Transaction<'_>, name: &str, order: &Order) -> Result<Self> {
        tx.atomically(|tx| {
            let table = Table::<K, V>::open_in(tx, name)?;
            match table.info().index(order.name) {
                None if !tx.view(&table)?.is_empty()? => Err(lacks_index(name, order)),
                None => Self::declare(tx, name, order),
                Some(_) => {
                    let index =
                        tx.create_raw_index(&table, order.name, &order.number, order.on.clone())?;
                    Ok(Self::new(table, &index))
                }
            }
        })
    }

    /// Makes the index anew from the entries, in one commit.
    pub fn rebuild(db: &Db, name: &str, order: &Order) -> Result<Self> {
        db.transaction(|tx| {
            let table = tx.existing_table::<K>(name)?;
            let (own, parts) = (
                table.info().index_table(order.name),
                [&order.number, &table.info().keys],
            );
            // Before format 3 the order was a plain table. One with other keys is the program's own.
            if let Some(old) = tx.table_info(&own)? {
                old.ensure_keys(&KeyType::Tuple(parts.map(KeyType::clone).into()))?;
                tx.drop_table(&own)?;
            }
            Self::declare(tx, name, order)
        })
    }

    /// Gives the table the index, and a value type unless it has one.
    fn declare(tx: &mut Transaction<'_>, name: &str, order: &Order) -> Result<Self> {
        let table = Table::<K, V>::open_in(tx, name)?;
        if table.info().value_type == ValueType::Bytes {
            tx.set_value_type(&table, &V::value_type())?;
        }
        tx.create_raw_index(&table, order.name, &order.number, order.on.clone())?;
        Self::open_in(tx, name, order)
    }

    /// Deletes the rows of some neighbouring `keys` of the index, as `tx` has it now. Returns how many there were.
    pub fn remove_all(
        &self,
        tx: &mut Transaction<'_>,
        mut keys: impl Iterator<Item = Result<KeyBytes>>,
    ) -> Result<u64> {
        let tables = [&**self.table.binding(), &**self.index.binding()];
        tx.atomically(|tx| tx.work().remove_by_index(tables, &mut keys))
    }
}

fn lacks_index(name: &str, order: &Order) -> Error {
    Error::BrokenCollection {
        name: name.into(),
        reason: format!("it lacks the index {:?}", format!("{name}/{}", order.name)),
    }
}

/// The part of such an index whose numbers lie between two bounds.
pub(super) fn between<N: for<'k> Key<Ref<'k> = N>>(
    index: &View<KeyBytes>,
    ends: [Bound<N>; 2],
) -> Result<Slice<KeyBytes>> {
    let [start, end] = ends.map(|end| end.map(N::to_bytes));
    index.prefix_range((start, end))
}
