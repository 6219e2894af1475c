//! What a transaction has done so far, by typed tables and keys.

use std::any::Any;
use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::Arc;

use super::encode::with_point;
use super::handle::{Handle, Opening};
use super::{Iter, Table, View};
use crate::db::op::Write;
use crate::db::write::writer::Writer;
use crate::db::write::{Staging, Writes};
use crate::part::{RawKey, Stored};
use crate::schema::key::decoded;
use crate::version::Scan;
use crate::version::action::Action;
use crate::{Durability, Key, Result, Value};

pub struct Work {
    /// By table id. They are first, since they keep files mapped that `staging` deletes.
    pops: BTreeMap<u64, Pops>,
    pub staging: Staging,
    opening: Opening,
    /// How many writes it has been asked for, and made.
    writes: usize,
}

/// Pops from a table with no other call on it between. They are one scan, and then a range removal
/// at each end.
struct Pops {
    /// A [`Scan`].
    rest: Box<dyn Any + Send + Sync>,
    /// The last key that was taken from the front, and from the back.
    taken: [Option<Vec<u8>>; 2],
}

impl Work {
    pub fn begin(handle: &Handle, writer: Writer) -> Self {
        Self {
            pops: BTreeMap::new(),
            staging: Staging::begin(writer, Writes::default()),
            opening: handle.opening,
            writes: 0,
        }
    }

    /// Rises with each write, and each change to the list of tables.
    #[inline]
    pub fn changes(&self) -> usize {
        self.writes + self.staging.schema.len()
    }

    pub fn commit(mut self, durability: Durability) -> Result<()> {
        while let Some(&table) = self.pops.keys().next() {
            self.end_pops(table)?;
        }
        self.staging.commit(durability).map(drop)
    }

    /// The staged commit, ready for a call on `table`.
    #[inline]
    fn staging_for<K: Key>(&mut self, table: &Table<K>) -> Result<&mut Staging> {
        self.opening.ensure_same(table.handle.opening)?;
        table.version_in(self.staging.catalog()?)?;
        if !self.pops.is_empty() {
            self.end_pops(table.info.id)?;
        }
        Ok(&mut self.staging)
    }

    /// Adds a write that was checked against its table before.
    pub fn push(&mut self, write: Write<'_>) -> Result<()> {
        self.end_pops(write.table)?;
        self.writes += 1;
        self.staging.push(write)
    }

    fn end_pops(&mut self, table: u64) -> Result<()> {
        let Some(Pops {
            taken: [front, back],
            ..
        }) = self.pops.remove(&table)
        else {
            return Ok(());
        };
        let front = front
            .as_deref()
            .map(|key| (Bound::Unbounded, Bound::Included(key)));
        let back = back
            .as_deref()
            .map(|key| (Bound::Included(key), Bound::Unbounded));
        (front.into_iter().chain(back).map(Action::Remove))
            .try_for_each(|action| self.staging.push(Write { table, action }))
    }

    pub fn view<K: Key>(&mut self, table: &Table<K>) -> Result<View<K>> {
        let staging = self.staging_for(table)?;
        staging.catch_up()?;
        Ok(table.fixed_at(Arc::clone(table.version_in(staging.catalog()?)?)))
    }

    #[inline]
    pub fn get<K: Key>(&mut self, table: &Table<K>, key: K::Ref<'_>) -> Result<Option<Value>> {
        (self.staging_for(table)?).get::<K::Raw>(&table.info, K::to_raw(key).borrow())
    }

    /// It follows a read of `table`.
    #[inline]
    pub fn set<K: Key>(
        &mut self,
        table: &Table<K>,
        key: K::Ref<'_>,
        value: Option<&[u8]>,
    ) -> Result<()> {
        with_point::<K>(&table.info, key, value, |write| {
            self.writes += 1;
            self.staging.push(write)
        })
    }

    pub fn delete<K: Key>(&mut self, table: &Table<K>, key: K::Ref<'_>) -> Result<()> {
        self.staging_for(table)?;
        self.set(table, key, None)
    }

    pub fn pop<K: Key>(&mut self, table: &Table<K>, from_back: bool) -> Result<Option<(K, Value)>> {
        let id = table.info.id;
        self.opening.ensure_same(table.handle.opening)?;
        table.version_in(self.staging.catalog()?)?;
        if !self.pops.contains_key(&id) {
            let (rest, taken) = (Box::new(self.view(table)?.iter()?.0), Default::default());
            self.pops.insert(id, Pops { rest, taken });
        }
        let Some(Pops { rest, taken }) = self.pops.get_mut(&id) else {
            return Ok(None);
        };
        let taken = &mut taken[usize::from(from_back)];
        let take = |key: &K::Raw, value: Stored<'_>| {
            let entry = (decoded(key)?, value.to_value()?);
            key.bytes().clone_into(taken.get_or_insert_default());
            Ok(entry)
        };
        let entry = (rest.downcast_mut::<Scan<K::Raw>>()).and_then(|rest| match from_back {
            false => rest.next::<false, _>(take),
            true => rest.next::<true, _>(take),
        });
        if let Some(Err(_)) = entry {
            // The scan has nothing but that error left, so the next pop starts another.
            self.end_pops(id)?;
        }
        self.writes += usize::from(matches!(entry, Some(Ok(_))));
        entry.transpose()
    }

    /// Deletes from the first key of `keys` to the last, which are of `table`.
    pub fn remove_all<K: Key>(&mut self, table: &Table<K>, keys: Iter<K>) -> Result<()> {
        let (mut keys, held) = (keys.0.without_values(), |key: &K::Raw, _: Stored<'_>| {
            Ok(key.bytes().to_vec())
        });
        let Some(first) = keys.next::<false, _>(held).transpose()? else {
            return Ok(());
        };
        let last = keys.next::<true, _>(held).transpose()?;
        let bounds = [&first, last.as_ref().unwrap_or(&first)].map(|key| Bound::Included(&key[..]));
        self.push(Write {
            table: table.info.id,
            action: Action::Remove(bounds.into()),
        })
    }
}
