//! One state of the whole database: every table's version. A clone is a snapshot.
//!
//! Each level, from the catalog down to a memtable's node, is changed in place unless a snapshot
//! shares it, and is copied if one does.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use immutable_chunkmap::map::Map;
use rankstore_storage::{Identity, Name};

use super::Options;
use super::binding::Binding;
use super::edit::{Applied, Cause, CommitId, Edit, Retired, TableEdit, TableEdits};
use super::epoch::Epoch;
use super::op::{SchemaChange, Write};
use super::tally::Tally;
use crate::part::Packing;
use crate::run::Older;
use crate::schema::TableInfo;
use crate::schema::index::IndexInfo;
use crate::version::Version;
use crate::version::action::Action;
use crate::version::any::{AnyVersion, TableKey, typed};
use crate::{Error, Result};

#[derive(Clone)]
pub struct TableState {
    pub info: Arc<TableInfo>,
    pub version: AnyVersion,
    pub written: Tally,
    pub is_compressed: bool,
}

/// That of a table with no entries.
pub fn empty_version(info: &TableInfo, options: &Options) -> AnyVersion {
    let (jumps, is_summed) = (options.tombstone_jumps, info.is_summed);
    match info.key_width {
        Some(4) => u32::wrap(Version::new(Vec::new(), jumps, is_summed)),
        Some(_) => u64::wrap(Version::new(Vec::new(), jumps, is_summed)),
        None => <[u8]>::wrap(Version::new(Vec::new(), jumps, is_summed)),
    }
}

impl TableState {
    fn empty(info: Arc<TableInfo>, options: &Options) -> Self {
        Self {
            version: empty_version(&info, options),
            info,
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

    /// The log position of its oldest write that is in no run yet.
    pub fn oldest_unflushed(&self) -> Option<u64> {
        typed!(&self.version, version => version.memtables.iter().filter_map(|it| it.fill.since()).min())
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

type Names = Map<Arc<str>, Arc<TableInfo>, CHUNK_TABLES>;

/// Its maps are persistent, so a clone takes constant time however many tables there are.
#[derive(Clone)]
pub struct Catalog {
    tables: Map<u64, TableState, CHUNK_TABLES>,
    /// Above the id of every table that there has been.
    pub next_table: u64,
    names: Names,
    /// The number of the last commit that it has.
    pub commit: u64,
    /// A read-only handle may find another store in its folder.
    pub identity: Identity,
    /// The id of the store that it descends from by copies. That is its own, if it is no copy.
    pub lineage: u128,
    pub epoch: Epoch,
}

impl Default for Catalog {
    fn default() -> Self {
        Self::empty(Identity::NONE)
    }
}

impl Catalog {
    pub fn empty(identity: Identity) -> Self {
        Self {
            tables: Map::new(),
            next_table: 0,
            names: Map::new(),
            commit: 0,
            identity,
            lineage: identity.id,
            epoch: Epoch::default(),
        }
    }

    /// In the order of their ids.
    pub fn tables(&self) -> impl Iterator<Item = &TableState> {
        self.some_tables(None)
    }

    pub fn ids(&self) -> Vec<u64> {
        self.tables().map(|table| table.info.id).collect()
    }

    #[inline]
    pub fn table(&self, id: u64) -> Option<&TableState> {
        self.tables.get(&id)
    }

    #[inline]
    pub fn table_mut(&mut self, id: u64) -> Option<&mut TableState> {
        self.tables.get_mut_cow(&id)
    }

    pub fn named(&self, name: &str) -> Option<&TableState> {
        self.table(self.names.get(name)?.id)
    }

    /// Those of all tables, by name.
    pub fn infos(&self) -> Vec<TableInfo> {
        Vec::from_iter(
            (&self.names)
                .into_iter()
                .map(|(_, info)| TableInfo::clone(info)),
        )
    }

    /// All tables, or `only` one.
    pub fn some_tables(&self, only: Option<u64>) -> impl Iterator<Item = &TableState> {
        let ids = only.map_or(0..=u64::MAX, |id| id..=id);
        self.tables.range(ids).map(|(_, table)| table)
    }

    /// The table that a handle stands for.
    #[inline]
    pub fn resolve(&self, binding: &Binding) -> Result<&TableState> {
        match self.table(binding.info.id) {
            Some(table) if Arc::ptr_eq(&table.info, &binding.info) => Ok(table),
            _ => self.resolve_by_name(binding),
        }
    }

    /// A handle stays with its table while that has its name. It passes to one with the same schema that is renamed to
    /// the name, or that has the name in another store. A table that is created anew does not take it.
    fn resolve_by_name(&self, binding: &Binding) -> Result<&TableState> {
        let (known, store) = (&*binding.info, binding.store);
        if let Some(rows) = &binding.rows {
            return self.resolve_index(known, rows);
        }
        let table = self.require(&known.name)?;
        let is_upgraded = store == Identity::NONE.id && self.identity.format_1_until > 0;
        let is_same_store = store == self.identity.id || is_upgraded;
        let own = &table.info;
        let is_successor =
            (own.was_renamed || !is_same_store) && own.value_type == known.value_type;
        if !(own.is_stored_like(known) && (own.id == known.id || is_successor)) {
            return Err(Error::replaced(&known.name));
        }
        own.ensure_values(&binding.values).map(|()| table)
    }

    /// The handle of an index goes with that of its `rows`, for as long as they have an index of the same definition.
    fn resolve_index(&self, known: &TableInfo, rows: &Binding) -> Result<&TableState> {
        let (owner, name) = (&self.resolve(rows)?.info, known.owner_and_index().1);
        let own = (owner.index(name)).ok_or_else(|| Error::no_such_table(&known.name))?;
        match rows.info.index(name) {
            Some(was) if (&was.key_type, &was.on) == (&own.key_type, &own.on) => {
                self.index_table(owner, own)
            }
            _ => Err(Error::replaced(&known.name)),
        }
    }

    /// The same binding, but with what its table declares here.
    pub fn present(&self, binding: &Arc<Binding>) -> Result<Arc<Binding>> {
        let rows = binding
            .rows
            .as_ref()
            .map(|rows| self.present(rows))
            .transpose()?;
        let info = &self.resolve(binding)?.info;
        let are_same_rows =
            rows.as_ref().map(Arc::as_ptr) == binding.rows.as_ref().map(Arc::as_ptr);
        if Arc::ptr_eq(info, &binding.info) && are_same_rows {
            return Ok(Arc::clone(binding));
        }
        Ok(Arc::new(Binding {
            info: Arc::clone(info),
            store: self.identity.id,
            rows,
            ..Binding::clone(binding)
        }))
    }

    /// Its own copy of `info`, if it has one. Handles find their table soonest if they share its info.
    pub fn shared(&self, info: TableInfo) -> Arc<TableInfo> {
        match self.table(info.id) {
            Some(table) if *table.info == info => Arc::clone(&table.info),
            _ => Arc::new(info),
        }
    }

    pub fn require(&self, name: &str) -> Result<&TableState> {
        self.named(name).ok_or_else(|| Error::no_such_table(name))
    }

    /// The table that holds an index of `owner`.
    pub fn index_table(&self, owner: &TableInfo, index: &IndexInfo) -> Result<&TableState> {
        (self.table(index.table))
            .filter(|table| table.info.keys == index.key_type)
            .ok_or_else(|| Error::no_such_table(&owner.index_table(&index.name)))
    }

    /// Adds an empty table, whose id is above all others.
    pub fn create(&mut self, info: Arc<TableInfo>, options: &Options) {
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

    /// Its parts and their value files. Unlike indexes, those cannot be made again.
    pub fn data_files(&self) -> BTreeSet<Name> {
        let mut names = BTreeSet::from_iter(self.value_files().into_iter().map(Name::Values));
        for table in self.tables() {
            typed!(&table.version, version => names.extend(version.parts().map(|part| Name::Part(part.file.id))));
        }
        names
    }

    /// The id of each table that has writes in no run yet, and the log position of its oldest.
    pub fn unflushed(&self) -> impl Iterator<Item = (u64, u64)> {
        self.tables()
            .filter_map(|table| Some((table.info.id, table.oldest_unflushed()?)))
    }

    /// Whether a writer could have made this change.
    pub fn allows(&self, change: &SchemaChange) -> bool {
        match change {
            SchemaChange::Create(info) => {
                info.may_follow(self.next_table) && self.named(&info.name).is_none()
            }
            SchemaChange::Drop(_) | SchemaChange::Compress(..) => true,
            SchemaChange::Alter(info) => {
                self.named(&info.name)
                    .is_none_or(|holder| holder.info.id == info.id)
                    && self
                        .table(info.id)
                        .is_some_and(|old| old.info.is_like(info))
            }
        }
    }

    /// Makes a change that it [allows](Self::allows). Returns the table that this drops.
    fn alter(&mut self, change: &SchemaChange, options: &Options) -> Option<TableState> {
        match change {
            SchemaChange::Create(info) => self.create(Arc::clone(info), options),
            SchemaChange::Drop(id) => {
                let table = self.tables.remove_cow(id)?;
                self.names.remove_cow(table.info.name.as_str());
                return Some(table);
            }
            SchemaChange::Alter(info) => {
                let old = std::mem::replace(&mut self.table_mut(info.id)?.info, Arc::clone(info));
                self.names.remove_cow(old.name.as_str());
                (self.names).insert_cow(info.name.as_str().into(), Arc::clone(info));
            }
            SchemaChange::Compress(id, is_compressed) => {
                self.table_mut(*id)?.is_compressed = *is_compressed
            }
        }
        None
    }

    /// Whether `write` removes all the keys of some part.
    pub fn is_part_removed_by(&self, write: &Write<'_>) -> bool {
        let (Action::Remove(bounds), Some(table)) = (write.action, self.table(write.table)) else {
            return false;
        };
        typed!(&table.version, version => version.has_part_within(bounds))
    }

    /// Prepares writes that are sorted by table, and follow the changes of `schema`. Those to tables that are
    /// gone are left out. `known` comes with the id of its table: see [`Version::prepare`].
    #[inline]
    pub fn prepare<'a>(
        &self,
        (schema, writes): (&[SchemaChange], &[Write<'a>]),
        known: Option<(u64, Older)>,
        options: &Options,
    ) -> Result<TableEdits<'a>> {
        let altered =
            (!schema.is_empty() && !writes.is_empty()).then(|| self.altered(schema, options));
        let mut edits = TableEdits::new();
        for writes in writes.chunk_by(|a, b| a.table == b.table) {
            if let Some(table) = altered.as_ref().unwrap_or(self).table(writes[0].table) {
                let actions = writes.iter().map(|write| write.action);
                let known = known.filter(|it| it.0 == table.info.id).map(|it| it.1);
                let change = typed!(&table.version, version => version.prepare(actions, 0, known)?);
                edits.push((writes[0].table, TableEdit::Write(change)));
            }
        }
        Ok(edits)
    }

    /// That of the commit which follows its last, at `log_position`.
    #[inline]
    pub fn next_commit(&self, log_position: u64) -> CommitId {
        let number = self.commit + 1;
        CommitId {
            number,
            log_position,
        }
    }

    /// A clone with changes that it allows.
    pub fn altered(&self, schema: &[SchemaChange], options: &Options) -> Self {
        let mut altered = self.clone();
        (schema.iter()).for_each(|change| drop(altered.alter(change, options)));
        altered
    }

    /// Makes an edit that was prepared for it as it is now.
    #[inline]
    pub fn apply(&mut self, edit: &Edit<'_>, options: &Options) -> Applied {
        let mut applied = Applied {
            is_reshaped: !edit.schema.is_empty() || edit.epoch.is_some(),
            retired: Vec::new(),
        };
        for change in edit.schema {
            if let Some(dropped) = self.alter(change, options) {
                typed!(&dropped.version, version => applied.retired.extend(version.parts().map(Retired::of)));
            }
        }
        let commit = edit.commit.unwrap_or_default();
        self.commit = self.commit.max(commit.number);
        if let Some(epoch) = edit.epoch {
            self.epoch = epoch;
        }
        for (id, edit) in &edit.tables {
            let Some(table) = self.table_mut(*id) else {
                continue;
            };
            let is_appended = typed!(&mut table.version, version => match edit {
                TableEdit::Write(change) => Arc::make_mut(version).apply(change, commit.number, commit.log_position),
                TableEdit::Freeze => {
                    Arc::make_mut(version).freeze();
                    false
                }
                TableEdit::Runs { runs, cause, written } => {
                    replace_runs(Arc::make_mut(version), runs, *cause, &mut applied.retired);
                    cause.reason().inspect(|&reason| table.written.add(reason, *written));
                    false
                }
            });
            applied.is_reshaped |= !is_appended;
        }
        applied
    }
}

#[inline(never)]
fn replace_runs<K: TableKey + ?Sized>(
    version: &mut Version<K>,
    new: &AnyVersion,
    cause: Cause,
    gone: &mut Vec<Retired>,
) {
    let Some(new) = K::version(new) else {
        return;
    };
    let kept = HashSet::<u64>::from_iter(new.parts().map(|part| part.file.id));
    gone.extend((version.parts().filter(|part| !kept.contains(&part.file.id))).map(Retired::of));
    version.runs.clone_from(&new.runs);
    if let Cause::Flush { .. } = cause {
        version.memtables.pop();
    }
    version.recount();
}
