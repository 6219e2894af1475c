//! Changing one row by the bytes of its key: as a commit of its own, or within a transaction.

use std::borrow::Cow;
use std::sync::Arc;

use smallvec::SmallVec;

use super::commit::WriteSet;
use super::indexes::IndexWrite;
use super::writer::Writer;
use crate::db::binding::Binding;
use crate::db::op::{Write, sort_by_table};
use crate::run::Older;
use crate::schema::TableInfo;
use crate::schema::key::{Turned, with_turned};
use crate::version::action::{Action, ByteBounds};
use crate::{Result, Value};

/// Is given an entry before it is deleted. If it fails, the entry stays.
pub type Take<'a> = &'a mut dyn FnMut(&[u8], Value) -> Result<()>;

/// A row that has been read in order to be written.
pub struct Row<'a> {
    binding: &'a Binding,
    /// That of its table now.
    pub(super) info: Cow<'a, Arc<TableInfo>>,
    pub(super) key: &'a [u8],
    was_live: bool,
    /// Its value, if the table has indexes.
    pub(super) old: Option<Value>,
    known: Older,
}

impl<'a> Row<'a> {
    #[inline]
    pub(super) fn new(
        binding: &'a Binding,
        info: Cow<'a, Arc<TableInfo>>,
        key: &'a [u8],
        (old, known): (&Option<Value>, Older),
    ) -> Self {
        Self {
            old: old.as_ref().filter(|_| !info.indexes.is_empty()).cloned(),
            was_live: old.is_some(),
            binding,
            info,
            key,
            known,
        }
    }

    /// Whether it takes a write to give it this value. It fails if the table takes no such value.
    #[inline]
    pub(super) fn is_changed_by(&self, new: Option<&[u8]>) -> Result<bool> {
        self.info.ensure_no_index()?;
        new.map_or(Ok(()), |new| {
            self.binding.ensure_fits(&self.info, self.key, new)
        })?;
        Ok(self.was_live || new.is_some())
    }
}

impl Binding {
    /// Keeps the `present` info of its table, mostly with no count to raise.
    #[inline]
    pub(super) fn keep<'a>(&'a self, present: &Arc<TableInfo>) -> Cow<'a, Arc<TableInfo>> {
        match Arc::ptr_eq(&self.info, present) {
            true => Cow::Borrowed(&self.info),
            false => Cow::Owned(Arc::clone(present)),
        }
    }
}

/// Gives `take` a put, or a delete if there is no value.
#[inline(always)]
pub fn with_point<T>(
    table: &TableInfo,
    key: &[u8],
    value: Option<&[u8]>,
    take: impl FnOnce(Write<'_>) -> T,
) -> T {
    let key = Turned::new(key, table.key_width);
    let key = key.bytes();
    let action = value.map_or(Action::Delete(key), |value| Action::Put(key, value));
    let table = table.id;
    take(Write { table, action })
}

/// Where rows are changed. No other write comes between the two calls.
pub trait Rows {
    fn read_row<'a>(
        &mut self,
        table: &'a Binding,
        key: &'a [u8],
    ) -> Result<(Option<Value>, Row<'a>)>;

    /// Gives the row a value or deletes it, with all that follows for the table's indexes. If it is refused, nothing has changed.
    fn write_row(&mut self, row: &Row<'_>, new: Option<&[u8]>) -> Result<()>;

    /// Does both, and returns the old value.
    #[inline]
    fn replace(
        &mut self,
        table: &Binding,
        key: &[u8],
        new: Option<&[u8]>,
    ) -> Result<Option<Value>> {
        let (old, row) = self.read_row(table, key)?;
        self.write_row(&row, new).map(|()| old)
    }
}

/// Each write is a commit.
impl Rows for &Writer {
    #[inline]
    fn read_row<'a>(
        &mut self,
        table: &'a Binding,
        key: &'a [u8],
    ) -> Result<(Option<Value>, Row<'a>)> {
        let mut reading = self.engine.current.reading();
        let (info, version) = reading.now().table(table)?;
        let (old, known) = version.get_for_write(key)?;
        let row = Row::new(table, table.keep(info), key, (&old, known));
        Ok((old, row))
    }

    #[inline]
    fn write_row(&mut self, row: &Row<'_>, new: Option<&[u8]>) -> Result<()> {
        if !row.is_changed_by(new)? {
            return Ok(());
        }
        with_point(
            &row.info,
            row.key,
            new,
            |write| match row.info.indexes[..] {
                [] => self
                    .commit(WriteSet::of_one(&write, Some(row.known)))
                    .map(drop),
                _ => self.commit_indexed(row, write, new),
            },
        )
    }
}

impl Writer {
    /// Deletes the entry at one end of a table, if there is any.
    pub fn pop(mut self: &Self, table: &Binding, is_back: bool, take: Take<'_>) -> Result<()> {
        let found = self.engine.current.reading().version(table)?.end(is_back)?;
        let Some((key, value)) = found else {
            return Ok(());
        };
        take(&key, value)?;
        self.replace(table, &key, None).map(drop)
    }

    /// Deletes the keys between two bounds, and returns how many there were. It is `None`, with nothing done, if the table has
    /// indexes.
    pub fn remove_plain_range(
        &self,
        table: &Binding,
        bounds: ByteBounds<'_>,
    ) -> Result<Option<u64>> {
        let mut reading = self.engine.current.reading();
        let (info, version) = reading.now().table(table)?;
        info.ensure_no_index()?;
        if !info.indexes.is_empty() {
            return Ok(None);
        }
        let (count, table, width) = (version.count(bounds)?, info.id, info.key_width);
        drop(reading);
        if count > 0 {
            with_turned(bounds, width, |bounds| {
                let action = Action::Remove(bounds);
                self.commit(WriteSet::of_one(&Write { table, action }, None))
            })?;
        }
        Ok(Some(count))
    }

    #[inline(never)]
    fn commit_indexed(&self, row: &Row<'_>, write: Write<'_>, new: Option<&[u8]>) -> Result<()> {
        let (engine, values) = (&self.engine, [row.old.as_deref(), new]);
        let index_writes = engine.index_writes(&row.info, row.key, values, |index| {
            Ok(engine
                .catalog()
                .index_table(&row.info, index)?
                .version
                .clone())
        })?;
        let mut writes = SmallVec::<[Write<'_>; 8]>::from_iter([write]);
        writes.extend(index_writes.iter().map(IndexWrite::write));
        sort_by_table(&mut writes);
        let set = WriteSet {
            writes: &writes,
            known: Some((write.table, row.known)),
            ..WriteSet::default()
        };
        self.commit(set).map(drop)
    }
}
