//! One state of the whole database: every table's version. An `Arc` of it is a snapshot.
//!
//! Each level, from the catalog down to a memtable's node, is changed in place unless a snapshot
//! shares it, and is copied if one does.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use rankstore_storage::Identity;
use smallvec::SmallVec;

use super::Options;
use super::op::{Schema, Write};
use super::tally::Tally;
use crate::memtable::Garbage;
use crate::part::Packing;
use crate::schema::TableInfo;
use crate::version::action::Action;
use crate::version::any::{AnyChange, AnyVersion, TableKey, typed};
use crate::version::{Applied, Version};
use crate::{Error, Result};

#[derive(Clone)]
pub struct TableState {
    /// That of its info, kept here so that a search follows no pointer.
    pub id: u64,
    pub info: Arc<TableInfo>,
    pub version: AnyVersion,
    pub written: Tally,
    pub is_compressed: bool,
}

impl TableState {
    fn empty(info: Arc<TableInfo>, options: &Options) -> Self {
        let (jumps, is_summed) = (options.tombstone_jumps, info.is_summed);
        let version = match info.key_width {
            Some(4) => u32::wrap(Version::new(Vec::new(), jumps, is_summed)),
            Some(_) => u64::wrap(Version::new(Vec::new(), jumps, is_summed)),
            None => <[u8]>::wrap(Version::new(Vec::new(), jumps, is_summed)),
        };
        Self {
            id: info.id,
            info,
            version,
            written: Tally::default(),
            is_compressed: false,
        }
    }

    /// How its new parts are to store values, with all large ones written again.
    pub fn packing(&self) -> Packing {
        let dictionary = || {
            typed!(&self.version, version => {
                let parts = version.parts().filter(|part| part.file.summary.dictionary.is_some());
                parts.max_by_key(|part| part.file.id)?.file.summary.dictionary.clone()
            })
        };
        Packing {
            is_compressed: self.is_compressed,
            dictionary: self.is_compressed.then(dictionary).flatten(),
            keeps: None,
        }
    }

    /// Whether any of its parts [wants a review](crate::part::Part::wants_review).
    pub fn wants_review(&self, retunes: bool) -> bool {
        typed!(&self.version, version => {
            (version.runs.iter()).any(|run| run.parts().any(|part| part.wants_review(run.len, retunes)))
        })
    }
}

#[derive(Clone)]
pub struct Catalog {
    /// Sorted by id.
    pub tables: Vec<TableState>,
    /// Above the id of every table that there has been.
    pub next_table: u64,
    ids: Arc<HashMap<String, u64>>,
    /// It grows whenever a table is created, dropped or renamed.
    pub alterations: u64,
    /// A read-only handle may find another store in its folder.
    pub identity: Identity,
}

impl Default for Catalog {
    fn default() -> Self {
        Self::empty(Identity::NONE)
    }
}

/// Copies of `infos`, sorted by name.
pub fn by_name<'a>(infos: impl Iterator<Item = &'a Arc<TableInfo>>) -> Vec<TableInfo> {
    let mut infos = Vec::from_iter(infos.map(|info| TableInfo::clone(info)));
    infos.sort_by(|a, b| a.name.cmp(&b.name));
    infos
}

/// The prepared writes of a commit, by table id.
pub type Changes = SmallVec<[(u64, AnyChange); 1]>;

impl Catalog {
    pub fn empty(identity: Identity) -> Self {
        Self {
            tables: Vec::new(),
            next_table: 0,
            ids: Arc::default(),
            alterations: 0,
            identity,
        }
    }

    #[inline]
    fn position(&self, id: u64) -> Option<usize> {
        self.tables.binary_search_by_key(&id, |table| table.id).ok()
    }

    #[inline]
    pub fn table(&self, id: u64) -> Option<&TableState> {
        self.tables.get(self.position(id)?)
    }

    pub fn table_mut(&mut self, id: u64) -> Option<&mut TableState> {
        self.position(id).map(|at| &mut self.tables[at])
    }

    pub fn named(&self, name: &str) -> Option<&TableState> {
        self.table(*self.ids.get(name)?)
    }

    /// Those of all tables, by name.
    pub fn infos(&self) -> Vec<TableInfo> {
        by_name(self.tables.iter().map(|table| &table.info))
    }

    /// All tables, or `only` one.
    pub fn some_tables(&self, only: Option<u64>) -> &[TableState] {
        only.map_or(&self.tables, |id| {
            self.table(id).map(std::slice::from_ref).unwrap_or_default()
        })
    }

    /// The table that a handle stands for, which was opened in the store with the id `store`.
    #[inline]
    pub fn version<K: TableKey + ?Sized>(
        &self,
        info: &TableInfo,
        store: u128,
    ) -> Result<&Arc<Version<K>>> {
        (self.table(info.id))
            .filter(|table| std::ptr::eq(&*table.info, info))
            .or_else(|| self.counterpart(info, store))
            .and_then(|table| K::version(&table.version))
            .ok_or_else(|| info.missing())
    }

    /// Ids mean nothing in another store, so there a table goes by its name.
    #[cold]
    fn counterpart(&self, info: &TableInfo, store: u128) -> Option<&TableState> {
        let is_upgraded = store == Identity::NONE.id && self.identity.format_1_until > 0;
        let is_same_store = store == self.identity.id || is_upgraded;
        self.named(&info.name).filter(|table| {
            table.info.is_of_kind_with(info) && (!is_same_store || table.id == info.id)
        })
    }

    pub fn version_mut<K: TableKey + ?Sized>(&mut self, id: u64) -> Option<&mut Version<K>> {
        K::version_mut(&mut self.table_mut(id)?.version)
    }

    /// Adds an empty table, whose id is above all others.
    pub fn create(&mut self, info: Arc<TableInfo>, options: &Options) {
        self.alterations += 1;
        self.next_table = self.next_table.max(info.id + 1);
        Arc::make_mut(&mut self.ids).insert(info.name.clone(), info.id);
        self.tables.push(TableState::empty(info, options));
    }

    /// The ids of the value files that its parts refer to.
    pub fn value_files(&self) -> BTreeSet<u64> {
        let mut ids = BTreeSet::new();
        for table in &self.tables {
            typed!(&table.version, version => for part in version.parts() {
                ids.extend(part.file.summary.shares.iter().map(|share| share.id));
            });
        }
        ids
    }

    /// The log position of the oldest write that is in no run yet.
    pub fn oldest_unflushed(&self) -> Option<u64> {
        let oldest = |table: &TableState| typed!(&table.version, version => version.memtables.iter().filter_map(|it| it.since()).min());
        self.tables.iter().filter_map(oldest).min()
    }

    /// Whether a writer could have made this change.
    pub fn allows(&self, change: &Schema) -> bool {
        let is_free = |info: &TableInfo| self.named(&info.name).is_none();
        match change {
            Schema::Create(info) => info.may_follow(self.next_table) && is_free(info),
            Schema::Drop(_) => true,
            Schema::Rename(info) => {
                is_free(info)
                    && self
                        .table(info.id)
                        .is_some_and(|old| old.info.is_like(info))
            }
        }
    }

    /// Makes a change that it [allows](Self::allows). Returns the table that this drops.
    pub fn alter(&mut self, change: &Schema, options: &Options) -> Option<TableState> {
        self.alterations += 1;
        match change {
            Schema::Create(info) => self.create(Arc::clone(info), options),
            Schema::Drop(id) => {
                let table = self.tables.remove(self.position(*id)?);
                Arc::make_mut(&mut self.ids).remove(&table.info.name);
                return Some(table);
            }
            Schema::Rename(info) => {
                let old = std::mem::replace(&mut self.table_mut(info.id)?.info, Arc::clone(info));
                let ids = Arc::make_mut(&mut self.ids);
                ids.remove(&old.name);
                ids.insert(info.name.clone(), info.id);
            }
        }
        None
    }

    /// The change that renames a table, unless it has that name already.
    pub fn renaming(&self, from: &str, to: &str) -> Result<Option<Schema>> {
        let table = (self.named(from)).ok_or_else(|| Error::NoSuchTable { name: from.into() })?;
        match self.named(to) {
            None => Ok(Some(Schema::Rename(table.info.renamed(to)?.into()))),
            Some(_) if from == to => Ok(None),
            Some(_) => Err(Error::TableExists { name: to.into() }),
        }
    }

    /// Fails if the table has been dropped or renamed.
    pub fn ensure_has(&self, info: &TableInfo) -> Result<()> {
        (self.table(info.id))
            .filter(|table| table.info.name == info.name)
            .map(drop)
            .ok_or_else(|| info.missing())
    }

    /// Only the tables that `writes` go to, some of which `schema` may create. They have no names.
    pub fn excerpt(&self, schema: &[Schema], writes: &[Write<'_>], options: &Options) -> Self {
        let is_written = |id: u64| {
            writes
                .binary_search_by_key(&id, |write| write.table)
                .is_ok()
        };
        let existing = (writes.chunk_by(|a, b| a.table == b.table))
            .filter_map(|writes| self.table(writes[0].table).cloned());
        let created = schema.iter().filter_map(|change| match change {
            Schema::Create(info) if is_written(info.id) => {
                Some(TableState::empty(Arc::clone(info), options))
            }
            _ => None,
        });
        Self {
            tables: existing.chain(created).collect(),
            ..Self::default()
        }
    }

    /// Whether `write` removes all the keys of some part.
    pub fn is_part_removed_by(&self, write: &Write<'_>) -> bool {
        let (Action::Remove(bounds), Some(table)) = (write.action, self.table(write.table)) else {
            return false;
        };
        typed!(&table.version, version => version.has_part_within(bounds))
    }

    /// Prepares writes that are sorted by table. Those to tables that are gone are left out.
    pub fn prepare(&self, writes: &[Write<'_>]) -> Result<Changes> {
        let mut changes = Changes::new();
        for writes in writes.chunk_by(|a, b| a.table == b.table) {
            if let Some(table) = self.table(writes[0].table) {
                let actions = writes.iter().map(|write| write.action);
                let change = typed!(&table.version, version => TableKey::wrap_change(version.prepare(actions, 0)?));
                changes.push((table.info.id, change));
            }
        }
        Ok(changes)
    }

    /// Applies a table's part of the commit at `log_position`.
    pub fn apply(
        &mut self,
        (id, change): (u64, AnyChange),
        log_position: u64,
        garbage: &mut Garbage,
    ) -> Applied {
        let Some(table) = self.table_mut(id) else {
            return Applied::default();
        };
        typed!(&mut table.version, version => {
            TableKey::change(change).map_or_else(Applied::default, |change| Arc::make_mut(version).apply(change, log_position, garbage))
        })
    }
}
