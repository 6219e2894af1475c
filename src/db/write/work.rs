//! What a transaction has done so far, by tables and the bytes of their keys.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Bound::{Included, Unbounded};
use std::sync::Arc;

use super::rows::{Row, Rows, Take, with_point};
use super::writer::Writer;
use super::{Staging, Writes};
use crate::db::binding::Binding;
use crate::db::op::Write;
use crate::db::read::{AnyScan, Contents};
use crate::run::Older;
use crate::schema::TableInfo;
use crate::schema::key::{KeyBytes, ensure_width, with_turned};
use crate::version::action::{Action, ByteBounds};
use crate::version::any::AnyVersion;
use crate::{Durability, Error, Result, Value};

pub struct Work {
    /// By table id. They are first, since they keep files mapped that `staging` deletes.
    pops: BTreeMap<u64, Pops>,
    pub staging: Staging,
    /// How many writes it has been asked for, and made.
    writes: usize,
}

/// Pops from a table with no other call on it between. They are one scan, and then a range removal
/// at each end.
struct Pops {
    rest: AnyScan,
    key_width: Option<usize>,
    /// The last key that was taken from the front, and from the back.
    taken: [Option<Vec<u8>>; 2],
}

impl Work {
    pub fn begin(writer: Writer) -> Self {
        Self {
            pops: BTreeMap::new(),
            staging: Staging::begin(writer, Writes::default()),
            writes: 0,
        }
    }

    /// Rises with each write, and each change to the list of tables.
    #[inline(always)]
    pub fn changes(&self) -> usize {
        self.writes + self.staging.schema.len()
    }

    pub fn commit(mut self, durability: Durability) -> Result<u64> {
        while let Some(&table) = self.pops.keys().next() {
            self.end_pops(table)?;
        }
        self.staging.commit(durability)
    }

    #[inline(always)]
    fn info<'a>(&self, table: &'a Binding) -> Result<Cow<'a, Arc<TableInfo>>> {
        (self.staging.writer.engine.current.opening).ensure_same(table.opening)?;
        Ok(table.keep(&self.staging.catalog()?.resolve(table)?.info))
    }

    /// What a handle's table declares now. It gets the table ready for a call.
    #[inline(always)]
    pub fn resolve<'a>(&mut self, table: &'a Binding) -> Result<Cow<'a, Arc<TableInfo>>> {
        let info = self.info(table)?;
        if !self.pops.is_empty() {
            self.end_pops(info.id)?;
        }
        Ok(info)
    }

    #[inline(always)]
    pub(super) fn push(&mut self, write: Write<'_>) -> Result<()> {
        self.writes += 1;
        self.staging.writer.note_use();
        self.staging.push(write)
    }

    fn push_removal(
        &mut self,
        table: u64,
        width: Option<usize>,
        bounds: ByteBounds<'_>,
    ) -> Result<()> {
        with_turned(bounds, width, |bounds| {
            let action = Action::Remove(bounds);
            self.push(Write { table, action })
        })
    }

    fn end_pops(&mut self, table: u64) -> Result<()> {
        let Some(Pops {
            taken: [front, back],
            key_width,
            ..
        }) = self.pops.remove(&table)
        else {
            return Ok(());
        };
        let front = front.as_deref().map(|key| (Unbounded, Included(key)));
        let back = back.as_deref().map(|key| (Included(key), Unbounded));
        // They were counted as they were popped.
        let counted = self.writes;
        (front.into_iter().chain(back))
            .try_for_each(|ends| self.push_removal(table, key_width, ends))?;
        self.writes = counted;
        Ok(())
    }

    /// A table that it has, with all its writes up to now.
    pub(super) fn version(&mut self, table: &TableInfo) -> Result<AnyVersion> {
        self.end_pops(table.id)?;
        self.staging.catch_up()?;
        let own = self.staging.catalog()?.table(table.id);
        Ok(own
            .ok_or_else(|| Error::no_such_table(&table.name))?
            .version
            .clone())
    }

    pub fn contents(&mut self, table: &Binding) -> Result<Contents> {
        Contents::of(table, |table| {
            self.info(table).and_then(|info| self.version(&info))
        })
    }

    pub fn get(&mut self, table: &Binding, key: &[u8]) -> Result<Option<Value>> {
        if table.rows.is_some() {
            return self.contents(table)?.get(key);
        }
        let info = self.resolve(table)?;
        self.staging.get(&info, key)
    }

    /// Gives `key` a value or deletes it. It reads the old value only if an index needs that.
    pub fn set(&mut self, table: &Binding, key: &[u8], new: Option<&[u8]>) -> Result<()> {
        let info = self.resolve(table)?;
        if !info.indexes.is_empty() {
            return self.replace(table, key, new).map(drop);
        }
        info.ensure_no_index()?;
        ensure_width(key, info.key_width)?;
        new.map_or(Ok(()), |new| table.ensure_fits(&info, key, new))?;
        with_point(&info, key, new, |write| self.push(write))
    }

    /// Pushes the writes that the indexes of a table need, as a row goes from the first of `values` to the second.
    fn follow(&mut self, info: &TableInfo, key: &[u8], values: [Option<&[u8]>; 2]) -> Result<()> {
        let (engine, staging) = (Arc::clone(&self.staging.writer.engine), &mut self.staging);
        let writes = engine.index_writes(info, key, values, |index| {
            staging.catch_up()?;
            Ok(staging.catalog()?.index_table(info, index)?.version.clone())
        })?;
        writes.iter().try_for_each(|it| self.push(it.write()))
    }

    /// Deletes the entry at one end of a table, if there is any.
    pub fn pop(&mut self, table: &Binding, is_back: bool, take: Take<'_>) -> Result<()> {
        let info = self.info(table)?;
        info.ensure_no_index()?;
        if !info.indexes.is_empty() {
            let Some((key, value)) = self.version(&info)?.end(is_back)? else {
                return Ok(());
            };
            take(&key, value)?;
            return self.set(table, &key, None);
        }
        if !self.pops.contains_key(&info.id) {
            let pops = Pops {
                rest: self.version(&info)?.range((Unbounded, Unbounded))?,
                key_width: info.key_width,
                taken: Default::default(),
            };
            self.pops.insert(info.id, pops);
        }
        let Some(Pops { rest, taken, .. }) = self.pops.get_mut(&info.id) else {
            return Ok(());
        };
        let taken = &mut taken[usize::from(is_back)];
        let popped = rest.next_with(is_back, &mut |key, value| {
            take(key, value).map(|()| key.clone_into(taken.get_or_insert_default()))
        });
        match popped {
            None => Ok(()),
            Some(Ok(())) => {
                self.writes += 1;
                Ok(())
            }
            // The scan has passed the entry, so the next pop starts another.
            Some(Err(error)) => self.end_pops(info.id).and(Err(error)),
        }
    }

    /// Deletes the keys between two bounds, and returns how many there were.
    ///
    /// Watchers are told the bounds of a removal. So unless these `are_keys`, it takes the first and the last key instead.
    pub fn remove_range(
        &mut self,
        table: &Binding,
        bounds: ByteBounds<'_>,
        are_keys: bool,
    ) -> Result<u64> {
        let info = self.resolve(table)?;
        info.ensure_no_index()?;
        let version = self.version(&info)?;
        let count = version.count(bounds)?;
        if count == 0 {
            return Ok(0);
        }
        if count == version.len() {
            (info.indexes.iter()).try_for_each(|index| {
                self.push_removal(index.table, None, (Unbounded, Unbounded))
            })?;
        } else if !info.indexes.is_empty() {
            version.for_each(bounds, &mut |key, old| {
                self.follow(&info, key, [Some(&old), None])
            })?;
        }
        if are_keys || bounds == (Unbounded, Unbounded) {
            return self
                .push_removal(info.id, info.key_width, bounds)
                .map(|()| count);
        }
        let mut keys = version.range(bounds)?.without_values();
        let first = keys.next_key(false)?.unwrap_or_default();
        let last = keys.next_key(true)?;
        let ends = [&first, last.as_ref().unwrap_or(&first)].map(|key| Included(&key[..]));
        self.push_removal(info.id, info.key_width, ends.into())
            .map(|()| count)
    }

    /// Deletes the rows that some `keys` of an index point to, and returns how many there were. The keys ascend with none
    /// left out between them, and the index has one for each row.
    pub fn remove_by_index(
        &mut self,
        [table, index]: [&Binding; 2],
        keys: &mut dyn Iterator<Item = Result<KeyBytes>>,
    ) -> Result<u64> {
        let (info, index) = (self.resolve(table)?, self.info(index)?);
        let (mut count, mut first, mut last) = (0, None, None);
        for key in keys {
            let key = if count == 0 {
                first.insert(key?)
            } else {
                last.insert(key?)
            };
            // Where it is the only index, no value has to be read.
            match (index.row_key(key)?, info.indexes.len()) {
                (row, 1) => with_point(&info, &row, None, |write| self.push(write))?,
                (row, _) => self.set(table, &row, None)?,
            }
            count += 1;
        }
        match (first, last) {
            (Some(first), Some(last)) => self.push_removal(
                index.id,
                index.key_width,
                (Included(&first), Included(&last)),
            )?,
            (Some(only), None) => with_point(&index, &only, None, |write| self.push(write))?,
            (None, _) => {}
        }
        Ok(count)
    }
}

impl Rows for Work {
    #[inline(always)]
    fn read_row<'a>(
        &mut self,
        table: &'a Binding,
        key: &'a [u8],
    ) -> Result<(Option<Value>, Row<'a>)> {
        let info = self.resolve(table)?;
        let old = self.staging.get(&info, key)?;
        let row = Row::new(table, info, key, (&old, Older::default()));
        Ok((old, row))
    }

    #[inline(always)]
    fn write_row(&mut self, row: &Row<'_>, new: Option<&[u8]>) -> Result<()> {
        if !row.is_changed_by(new)? {
            return Ok(());
        }
        if !row.info.indexes.is_empty() {
            self.follow(&row.info, row.key, [row.old.as_deref(), new])?;
        }
        with_point(&row.info, row.key, new, |write| self.push(write))
    }
}
