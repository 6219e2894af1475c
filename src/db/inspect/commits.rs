//! A survey's reading of the log. Up to the first loss it takes what recovery takes; after that it
//! also takes the tables whose beginnings are lost.

use std::ops::Bound;

use rankstore_storage::log::{self, Found, Stretch};

use super::survey::{FoundTable, Survey};
use crate::Result;
use crate::db::op::{Commit, SchemaChange, Write};
use crate::db::recovery::commits::unintelligible;
use crate::db::recovery::manifest::Manifest;
use crate::part::amount_of;
use crate::schema::TableInfo;
use crate::schema::key::dynamic::KeyType;
use crate::schema::table_info::COUNTER_LIMIT;
use crate::version::action::Action;

impl Survey {
    pub(super) fn read_log(&mut self, manifest: &Manifest, stretch: Stretch) -> Result<()> {
        let folder = self.folder.clone();
        self.log_end = log::survey(&folder, stretch, |found| {
            let (error, lost_until) = match found {
                Found::Damage(error, lost_until) => (error.into(), lost_until),
                Found::Record(at, payload, file) => match self.commit(manifest, at, payload) {
                    Some(()) => return,
                    None => (unintelligible(file, at), at + 1),
                },
            };
            self.report(error);
            self.lost_until = self.lost_until.max(lost_until);
            self.tables_in_doubt |= lost_until > manifest.log_position;
        })?;
        Ok(())
    }

    /// `None` if the commit makes no sense.
    fn commit(&mut self, manifest: &Manifest, position: u64, payload: &[u8]) -> Option<()> {
        let Commit { schema, writes, .. } = Commit::parse(payload)?;
        if position >= manifest.log_position {
            (schema.iter()).try_for_each(|change| self.alter(manifest, position, change))?;
        }
        let mut commit = Vec::new();
        for write in writes {
            if self.wants(manifest, position, write)? {
                write.encode(&mut commit);
            }
        }
        self.commits.extend((!commit.is_empty()).then_some(commit));
        Some(())
    }

    /// `None` if the change makes no sense.
    fn alter(&mut self, manifest: &Manifest, position: u64, change: &SchemaChange) -> Option<()> {
        let info = match change {
            SchemaChange::Create(info) | SchemaChange::Alter(info) => TableInfo::clone(info),
            SchemaChange::Drop(table) => {
                self.tables.entry(*table).and_modify(|t| t.dropped = true);
                return Some(());
            }
            SchemaChange::Compress(table, is_compressed) => {
                (self.tables.entry(*table))
                    .and_modify(|table| table.is_compressed = *is_compressed);
                return Some(());
            }
        };
        let is_taken = |table: &FoundTable| {
            !table.dropped && table.info.name == info.name && table.info.id != info.id
        };
        let is_free = !self.tables.values().any(is_taken);
        let last = self.tables.keys().next_back();
        let next = manifest.next_table.max(last.map_or(0, |id| id + 1));
        let is_rename = matches!(change, SchemaChange::Alter(_));
        match self.tables.get_mut(&info.id) {
            Some(table) if is_rename && !table.dropped && table.info.is_like(&info) => {
                let is_allowed = is_free || self.tables_in_doubt;
                is_allowed.then(|| (table.info, table.is_nameless) = (info, false))
            }
            _ => {
                let follows = !is_rename && is_free && info.may_follow(next);
                (follows || self.may_be_unknown(manifest, info.id)).then_some(())?;
                // The writes before a rename may be lost with the table's beginning.
                let flush_point = if is_rename { 0 } else { position };
                let table = self.tables.entry(info.id);
                table.or_insert_with(|| FoundTable::new(info, flush_point));
                Some(())
            }
        }
    }

    fn may_be_unknown(&self, manifest: &Manifest, table: u64) -> bool {
        self.tables_in_doubt && (manifest.next_table..COUNTER_LIMIT - 1).contains(&table)
    }

    /// Whether no run holds the write. `None` if it does not fit its table.
    fn wants(&mut self, manifest: &Manifest, position: u64, write: Write<'_>) -> Option<bool> {
        if self.may_be_unknown(manifest, write.table) {
            let table = self.tables.entry(write.table);
            table.or_insert_with(|| nameless(write.table));
        }
        let Some(table) = self.tables.get(&write.table) else {
            return Some(false);
        };
        if table.dropped || position < table.flush_point {
            return Some(false);
        }
        let fits = |key: &[u8]| table.info.key_width.is_none_or(|width| width == key.len());
        match write.action {
            Action::Put(_, value) if table.info.is_summed && amount_of(value).is_none() => None,
            Action::Put(key, _) | Action::Delete(key) => fits(key).then_some(true),
            // Stored numbers do not sort as bytes, so the range might take other keys with it.
            Action::Remove(_) if table.is_nameless => Some(false),
            Action::Remove((start, end)) => [start, end]
                .into_iter()
                .all(|bound| match bound {
                    Bound::Included(key) | Bound::Excluded(key) => fits(key),
                    Bound::Unbounded => true,
                })
                .then_some(true),
        }
    }
}

/// A table whose name and key type are lost. It keeps its keys as they are stored.
fn nameless(id: u64) -> FoundTable {
    let info = TableInfo {
        name: substitute_name(id),
        ..TableInfo::of_keys(id, KeyType::Bytes)
    };
    FoundTable {
        is_nameless: true,
        ..FoundTable::new(info, 0)
    }
}

/// What a table is called when it cannot have its own name.
pub fn substitute_name(id: u64) -> String {
    format!("salvaged-table-{id}")
}
