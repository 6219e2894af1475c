//! Choosing what each manifest lists: all tables, or only those that have changed since its [base](Base).

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rankstore_storage::Folder;

use super::past::Past;
use crate::Result;
use crate::db::Options;
use crate::db::catalog::Catalog;
use crate::db::recovery::base::Base;
use crate::db::recovery::manifest::Manifest;
use crate::db::recovery::records::TableRecord;

/// A manifest of up to this many bytes costs little more than its syncs.
const SMALL_BYTES: usize = 16 << 10;

/// About what a table that has been dropped still takes up in the base.
const DROPPED_BYTES: usize = 32;

/// What a writer knows of the manifests that it has written.
pub struct Manifests {
    /// How many of the batches of new parts have durable names.
    pub named_batches: u64,
    pub past: Past,
    /// Above the id of every part that a durable manifest has made sure of.
    pub next_part: u64,
    /// The ids of the tables that differ from the base, or are gone.
    pub changed: BTreeSet<u64>,
    /// The last that this writer has made.
    base: Option<Base>,
    /// Whether no durable manifest is known to name that. It then serves the next attempt too.
    is_base_new: bool,
    /// Whether it was made for the present attempt.
    is_base_current: bool,
    /// The ids of all bases in the folder.
    bases: Vec<u64>,
    /// The length of the newest base, and how much manifests have listed since.
    base_bytes: usize,
    listed_bytes: usize,
    small_bytes: usize,
}

impl Manifests {
    /// Replay may have changed any table since the `durable` manifest, so the next does without its base.
    pub fn new(durable: &Manifest, options: &Options) -> Self {
        Self {
            named_batches: 0,
            past: Past::of(durable),
            next_part: durable.next_part,
            changed: BTreeSet::new(),
            base: None,
            is_base_new: false,
            is_base_current: false,
            bases: Vec::from_iter(durable.base.map(|base| base.id)),
            base_bytes: 0,
            listed_bytes: 0,
            small_bytes: SMALL_BYTES.min(options.memtable_bytes / 2),
        }
    }

    /// Gives `manifest` the tables of `catalog`. Says whether its base is new, and has no durable name yet. A base is
    /// written only if there are `ids` to take one from.
    ///
    /// A new base is due once manifests have listed as much as the old one has. So bases take at most half of what is written.
    pub fn list_tables(
        &mut self,
        manifest: &mut Manifest,
        catalog: &Catalog,
        folder: &Folder,
        ids: Option<&AtomicU64>,
    ) -> Result<bool> {
        let position = manifest.log_position;
        let all = || {
            Vec::from_iter(
                catalog
                    .tables()
                    .map(|table| TableRecord::of(table, position)),
            )
        };
        let is_there = |base: &Base| {
            Base::names(base.id)
                .iter()
                .all(|&name| folder.length(name).is_ok())
        };
        manifest.base = self.base.filter(is_there);
        if manifest.base.is_some() {
            for &id in &self.changed {
                match catalog.table(id) {
                    Some(table) => manifest.tables.push(TableRecord::of(table, position)),
                    None => manifest.dropped.push(id),
                }
            }
        } else {
            manifest.tables = all();
        }
        self.is_base_current = false;
        if manifest.base.is_some() && self.is_base_new {
            return Ok(true);
        }
        let bytes = Base::encode(&manifest.tables).len() + manifest.dropped.len() * DROPPED_BYTES;
        self.listed_bytes += bytes;
        let is_due = bytes > self.small_bytes
            && (manifest.base.is_none() || self.listed_bytes >= self.base_bytes);
        let Some(ids) = ids.filter(|_| is_due) else {
            return Ok(false);
        };
        if manifest.base.take().is_some() {
            (manifest.tables, manifest.dropped) = (all(), Vec::new());
        }
        let file = Base::encode(&manifest.tables);
        if file.len() <= self.small_bytes {
            return Ok(false);
        }
        let base = Base::write(folder, ids.fetch_add(1, Relaxed), &file)?;
        self.bases.push(base.id);
        (self.base, self.is_base_new, self.is_base_current) = (Some(base), true, true);
        (self.base_bytes, self.listed_bytes) = (file.len(), 0);
        (manifest.base, manifest.tables) = (Some(base), Vec::new());
        Ok(true)
    }

    /// Tells of a manifest that has become durable. Returns the ids of the bases that are no longer needed.
    pub fn note_published(&mut self, manifest: &Manifest) -> Vec<u64> {
        if manifest.base.is_none() || self.is_base_current {
            self.changed.clear();
        }
        (self.base, self.is_base_new) = (manifest.base, false);
        self.next_part = manifest.next_part;
        let needed = self.base.map(|base| base.id);
        self.bases
            .extract_if(.., |id| Some(*id) != needed)
            .collect()
    }
}
