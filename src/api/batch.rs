//! Writes that are gathered, and then committed together.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Bound;
use std::sync::Arc;

use super::handle::Handle;
use super::{Encodes, Table, Transaction, ValueFormat};
use crate::db::binding::Binding;
use crate::db::catalog::Catalog;
use crate::db::op::Write;
use crate::db::write::{Staging, Writes, with_point};
use crate::schema::key::range::{KeyRange, borrowed, of_prefix};
use crate::schema::key::{Packed, Takes, Turned, bytes_of, ensure_width, with_turned};
use crate::version::action::{Action, ByteBounds};
use crate::{Durability, Error, Key, Prefix, Result};

/// Writes to any tables of one database, which take effect all together or not at all, in the order
/// that they were added. It is also the quickest way to write many unsorted keys.
///
/// It holds its keys and values in memory, with a few bytes more for each. One that is larger than a
/// memtable is sorted and written straight to a run.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let db = rankstore::Db::open(&folder)?;
/// let (names, ids) = (db.table::<u64>("names")?, db.table::<String>("ids")?);
/// let mut batch = db.batch();
/// batch.insert(&names, 7, "seven");
/// batch.insert(&ids, "seven", 7_u64.to_le_bytes());
/// batch.commit()?;
/// # assert_eq!((names.len()?, ids.len()?), (1, 1));
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
#[must_use = "nothing is written until `commit` is called"]
pub struct Batch {
    handle: Arc<Handle>,
    writes: Writes,
    /// What each handle knows, by its table's id and its own address.
    tables: BTreeMap<(u64, usize), Arc<Binding>>,
    /// Room to encode a value in.
    room: Vec<u8>,
    /// Each with how many writes come before it.
    deferred: Vec<(usize, Deferred)>,
    /// Why the first write that was refused was refused.
    refusal: Option<Error>,
    durability: Durability,
}

type Deferred = Box<dyn FnOnce(&mut Transaction<'_>) -> Result<()> + Send + Sync>;

impl Batch {
    pub(super) fn new(handle: Arc<Handle>) -> Self {
        Self {
            durability: handle.options.durability,
            handle,
            writes: Writes::default(),
            tables: BTreeMap::new(),
            room: Vec::new(),
            deferred: Vec::new(),
            refusal: None,
        }
    }

    /// Gives `key` a value.
    #[inline]
    pub fn insert<K: Key + Takes<Q>, V: Encodes<T>, Q, T>(
        &mut self,
        table: &Table<K, V>,
        key: Q,
        value: T,
    ) {
        let (table, key, mut room) = (
            table.binding(),
            bytes_of::<K, Q>(&key),
            std::mem::take(&mut self.room),
        );
        let added = (table.encode::<V, T>(key.as_ref(), &value, &mut room))
            .and_then(|value| self.add_point(table, key.as_ref(), Some(value)));
        self.room = room;
        self.note(added);
    }

    /// Deletes `key`.
    #[inline]
    pub fn remove<K: Key + Takes<Q>, V: ValueFormat, Q>(&mut self, table: &Table<K, V>, key: Q) {
        let added = self.add_point(table.binding(), bytes_of::<K, Q>(&key).as_ref(), None);
        self.note(added);
    }

    /// Deletes every key in `range`.
    pub fn remove_range<K: Key, V: ValueFormat, Ends>(
        &mut self,
        table: &Table<K, V>,
        range: impl KeyRange<K, Ends>,
    ) {
        let table = table.binding();
        range.with_bytes(|bounds| self.add_removal(table, bounds, !table.has_raw_keys));
    }

    /// Deletes the keys that start with `prefix`.
    pub fn remove_prefix<K: Key, V: ValueFormat>(
        &mut self,
        table: &Table<K, V>,
        prefix: impl Prefix<K>,
    ) {
        self.add_removal(table.binding(), borrowed(&of_prefix(&prefix)), false);
    }

    /// Adds a step that has to read. It runs during the commit, as a transaction that has the writes
    /// before it. If it fails, nothing is committed.
    pub fn defer(
        &mut self,
        step: impl FnOnce(&mut Transaction<'_>) -> Result<()> + Send + Sync + 'static,
    ) {
        self.deferred.push((self.writes.count, Box::new(step)));
    }

    #[inline]
    fn note(&mut self, added: Result<()>) {
        if let Err(error) = added {
            self.refusal.get_or_insert(error);
        }
    }

    #[inline]
    fn add_table(&mut self, table: &Arc<Binding>) {
        let own = (table.info.id, Arc::as_ptr(table).addr());
        self.tables.entry(own).or_insert_with(|| Arc::clone(table));
    }

    #[inline]
    fn add_point(&mut self, table: &Arc<Binding>, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        self.add_table(table);
        ensure_width(key, table.info.key_width)?;
        match value.map_or(Ok(()), |value| table.ensure_fits(&table.info, key, value)) {
            Ok(()) => with_point(&table.info, key, value, |write| self.writes.push(write)),
            // The table may have another value type by now, so the commit decides.
            Err(Error::InvalidArgument { .. }) => {
                let (table, key, value) = (Arc::clone(table), key.to_vec(), value.map(Vec::from));
                self.defer(move |tx| tx.work().set(&table, &key, value.as_deref()));
            }
            Err(refusal) => return Err(refusal),
        }
        Ok(())
    }

    /// Bounds that may be no keys are replaced by some that are, which takes a read.
    fn add_removal(&mut self, table: &Arc<Binding>, bounds: ByteBounds<'_>, are_keys: bool) {
        if !are_keys {
            let (table, ends) = (Arc::clone(table), <[Bound<_>; 2]>::from(bounds));
            let ends = ends.map(|end| end.map(Packed::from_slice));
            return self
                .defer(move |tx| tx.remove_between(&table, borrowed(&ends), false).map(drop));
        }
        self.add_table(table);
        with_turned(bounds, table.info.key_width, |bounds| {
            let (table, action) = (table.info.id, Action::Remove(bounds));
            self.writes.push(Write { table, action });
        });
    }

    /// How many writes it holds. A range removal is one, and so is a deferred step.
    pub fn len(&self) -> usize {
        self.writes.count + self.deferred.len()
    }

    /// Whether it holds no write.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The size of its keys and values. Those of deferred steps are not known, as in an
    /// expiring table: bound such a batch by its [`len`](Self::len).
    pub fn bytes(&self) -> usize {
        self.writes.bytes
    }

    /// Gives this commit a durability other than the [database's](crate::Options::durability).
    pub fn set_durability(&mut self, durability: Durability) {
        self.durability = durability;
    }

    /// Commits the writes. If any was refused, as for a key that is too long or a value of
    /// another type, this says so and commits none. Returns the commit's number, or that of the last one if it has no writes.
    pub fn commit(mut self) -> Result<u64> {
        self.refusal.take().map_or(Ok(()), Err)?;
        let writer = self.handle.writer()?;
        if self.are_tables_plain(&self.handle.current.published().catalog)?
            && self.deferred.is_empty()
        {
            return Staging::begin(writer, self.writes).commit(self.durability);
        }
        let mut tx = Transaction::begin(&self.handle, writer);
        tx.set_durability(self.durability);
        self.write_into(&mut tx)?;
        tx.commit()
    }

    /// Whether the writes can be committed as they are: each table is as its handles know it, and has no index.
    fn are_tables_plain(&self, catalog: &Catalog) -> Result<bool> {
        let (mut are_plain, mut last) = (true, None);
        for (&(id, _), table) in &self.tables {
            self.handle.current.opening.ensure_same(table.opening)?;
            // A deferred step may yet make the table.
            let Ok(present) = catalog.resolve(table).map(|own| &own.info) else {
                are_plain = false;
                continue;
            };
            are_plain &= Arc::ptr_eq(present, &table.info)
                && present.indexes.is_empty()
                && !present.is_index;
            // The writes know only the id, so handles that share one must mean the same table.
            if last
                .replace((id, present.id))
                .is_some_and(|last| last.0 == id && last.1 != present.id)
            {
                return Err(Error::no_such_table(&table.info.name));
            }
        }
        Ok(are_plain)
    }

    fn write_into(self, tx: &mut Transaction<'_>) -> Result<()> {
        let (mut steps, mut cursor) = (self.deferred.into_iter().peekable(), Default::default());
        // By id. It is emptied when a step changes what tables declare.
        let mut checked = BTreeMap::<u64, Binding>::new();
        for written in 0.. {
            while let Some((_, step)) = steps.next_if(|&(before, _)| before == written) {
                let changes = tx.work().staging.schema.len();
                step(tx)?;
                if tx.work().staging.schema.len() != changes {
                    checked.clear();
                }
            }
            let Some((_, Write { table: id, action })) = self.writes.next(&mut cursor) else {
                break;
            };
            if !checked.contains_key(&id) {
                for (_, table) in self.tables.range((id, 0)..=(id, usize::MAX)) {
                    let present = tx.work().resolve(table)?;
                    // Each write was checked against the type that its handle knew.
                    let is_checked = present.value_type == table.info.value_type;
                    let own = checked.entry(id).or_insert_with(|| Binding {
                        values: present.value_type.clone(),
                        has_raw_keys: false,
                        has_raw_values: false,
                        ..Binding::clone(table)
                    });
                    own.has_raw_values |= !is_checked;
                }
            }
            let (table, work) = (&checked[&id], tx.work());
            let width = table.info.key_width;
            match action {
                Action::Put(key, value) => {
                    work.set(table, Turned::new(key, width).bytes(), Some(value))
                }
                Action::Delete(key) => work.set(table, Turned::new(key, width).bytes(), None),
                Action::Remove(bounds) => with_turned(bounds, width, |bounds| {
                    work.remove_range(table, bounds, true).map(drop)
                }),
            }?;
        }
        Ok(())
    }
}

impl fmt::Debug for Batch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batch")
            .field("bytes", &self.writes.bytes)
            .finish_non_exhaustive()
    }
}
