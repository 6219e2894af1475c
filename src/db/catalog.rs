//! One state of the whole database: every table's version. An `Arc` of it is a snapshot.
//!
//! Each level, from the catalog down to a memtable's node, is changed in place unless a snapshot
//! shares it, and is copied if one does.

use std::collections::BTreeSet;
use std::sync::Arc;

use immutable_chunkmap::map::Map;
use rankstore_storage::Identity;
use smallvec::SmallVec;

use super::Options;
use super::op::{Schema, Write};
use super::tally::Tally;
use crate::memtable::Garbage;
use crate::part::Packing;
use crate::run::Older;
use crate::schema::TableInfo;
use crate::version::action::Action;
use crate::version::any::{AnyChange, AnyVersion, TableKey, typed};
use crate::version::{Applied, Version};
use crate::{Error, Result};

#[derive(Clone)]
pub struct TableState {
    /// That of its info.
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

/// A change under a snapshot copies so many tables, and the path to them.
const CHUNK_TABLES: usize = 16;

pub type Names = Map<Arc<str>, Arc<TableInfo>, CHUNK_TABLES>;

/// Its maps are persistent, so a clone takes constant time however many tables there are.
#[derive(Clone)]
pub struct Catalog {
    tables: Map<u64, TableState, CHUNK_TABLES>,
    /// Above the id of every table that there has been.
    pub next_table: u64,
    pub names: Names,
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

/// Those of all tables, in the order of their names.
pub fn infos(names: &Names) -> Vec<TableInfo> {
    Vec::from_iter(names.into_iter().map(|(_, info)| TableInfo::clone(info)))
}

/// The prepared writes of a commit, by table id.
pub type Changes = SmallVec<[(u64, AnyChange); 1]>;

impl Catalog {
    pub fn empty(identity: Identity) -> Self {
        Self {
            tables: Map::new(),
            next_table: 0,
            names: Map::new(),
            alterations: 0,
            identity,
        }
    }

    /// In the order of their ids.
    pub fn tables(&self) -> impl Iterator<Item = &TableState> {
        self.some_tables(None)
    }

    #[inline]
    pub fn table(&self, id: u64) -> Option<&TableState> {
        self.tables.get(&id)
    }

    pub fn table_mut(&mut self, id: u64) -> Option<&mut TableState> {
        self.tables.get_mut_cow(&id)
    }

    pub fn named(&self, name: &str) -> Option<&TableState> {
        self.table(self.names.get(name)?.id)
    }

    /// Those of all tables, by name.
    pub fn infos(&self) -> Vec<TableInfo> {
        infos(&self.names)
    }

    /// All tables, or `only` one.
    pub fn some_tables(&self, only: Option<u64>) -> impl Iterator<Item = &TableState> {
        let ids = only.map_or(0..=u64::MAX, |id| id..=id);
        self.tables.range(ids).map(|(_, table)| table)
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
        (self.names).insert_cow(info.name.as_str().into(), Arc::clone(&info));
        self.tables
            .insert_cow(info.id, TableState::empty(info, options));
    }

    /// The ids of the value files that its parts refer to.
    pub fn value_files(&self) -> BTreeSet<u64> {
        let mut ids = BTreeSet::new();
        for table in self.tables() {
            typed!(&table.version, version => for part in version.parts() {
                ids.extend(part.file.summary.shares.iter().map(|share| share.id));
            });
        }
        ids
    }

    /// The log position of the oldest write that is in no run yet.
    pub fn oldest_unflushed(&self) -> Option<u64> {
        let oldest = |table: &TableState| typed!(&table.version, version => version.memtables.iter().filter_map(|it| it.since()).min());
        self.tables().filter_map(oldest).min()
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
                let table = self.tables.remove_cow(id)?;
                self.names.remove_cow(table.info.name.as_str());
                return Some(table);
            }
            Schema::Rename(info) => {
                let old = std::mem::replace(&mut self.table_mut(info.id)?.info, Arc::clone(info));
                self.names.remove_cow(old.name.as_str());
                (self.names).insert_cow(info.name.as_str().into(), Arc::clone(info));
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
        let mut excerpt = Self::default();
        for table in existing.chain(created) {
            excerpt.tables.insert_cow(table.id, table);
        }
        excerpt
    }

    /// Swaps the versions of its tables with those of an [excerpt](Self::excerpt).
    pub fn swap_versions(&mut self, excerpt: &mut Self) {
        for (&id, copy) in excerpt.tables.iter_mut_cow() {
            if let Some(table) = self.table_mut(id) {
                std::mem::swap(&mut table.version, &mut copy.version);
            }
        }
    }

    /// Whether `write` removes all the keys of some part.
    pub fn is_part_removed_by(&self, write: &Write<'_>) -> bool {
        let (Action::Remove(bounds), Some(table)) = (write.action, self.table(write.table)) else {
            return false;
        };
        typed!(&table.version, version => version.has_part_within(bounds))
    }

    /// Prepares writes that are sorted by table. Those to tables that are gone are left out. For `known`,
    /// see [`Version::prepare`].
    pub fn prepare(&self, writes: &[Write<'_>], known: Option<Older>) -> Result<Changes> {
        let mut changes = Changes::new();
        for writes in writes.chunk_by(|a, b| a.table == b.table) {
            if let Some(table) = self.table(writes[0].table) {
                let actions = writes.iter().map(|write| write.action);
                let change = typed!(&table.version, version => TableKey::wrap_change(version.prepare(actions, 0, known)?));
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
