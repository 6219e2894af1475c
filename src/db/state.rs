//! What the writer and the workers share, under one lock.

use std::collections::BTreeSet;
use std::sync::Arc;

use rankstore_storage::log::Cursor;
use rankstore_storage::sync::MutexGuard;

use super::catalog::Catalog;
use super::compaction::past::Keeping;
use super::compaction::scheduler::{Aim, Job, Purpose, Role, Scheduler};
use super::compaction::space::Space;
use super::current::Published;
use super::edit::Retired;
use super::recovery::manifest::Manifest;
use super::recovery::records::TableRecord;
use crate::{Error, Result};

pub type Guard<'a> = MutexGuard<'a, State>;

pub struct State {
    /// Only [`Engine::apply`](super::engine::Engine::apply) changes it.
    pub catalog: Catalog,
    /// The clone of it that readers have.
    pub published: Arc<Published>,
    pub scheduler: Scheduler,
    pub space: Space,
    pub files: Files,
    /// The charge of the commits in the last log file.
    pub unrotated: usize,
    /// Where the commits of other processes are read from.
    pub cursor: Cursor,
    /// Room to encode a commit in.
    pub payload: Vec<u8>,
    /// Whether closing has begun.
    pub closed: bool,
    /// Whether it has ended, and left the folder to the next writer.
    pub has_released: bool,
}

/// How the folder's files differ from those that the durable manifest names.
#[derive(Default)]
pub struct Files {
    /// Parts that the catalog has dropped, and the manifest may still name.
    pub obsolete: Vec<u64>,
    /// The value files that such parts referred to. Others may still.
    pub let_go: BTreeSet<u64>,
    /// How often new parts have been written.
    pub batches: u64,
    /// The ids of the tables of which a manifest would say something new, but for their flush points.
    pub changed: BTreeSet<u64>,
    /// What the next manifest is to keep for the feed.
    pub keeping: Keeping,
    /// What the durable one needs to list that. It is 0 if it keeps nothing.
    pub history_bytes: usize,
}

impl Files {
    /// Those of a store whose `manifest` and log have led to `catalog`. The manifest's parts refer to `value_files`.
    pub fn found(manifest: &Manifest, catalog: &Catalog, value_files: BTreeSet<u64>) -> Self {
        // The parts of a table that the log drops are named until the next manifest.
        let dropped =
            (manifest.tables.iter()).filter(|table| catalog.table(table.info.id).is_none());
        Self {
            obsolete: dropped.flat_map(TableRecord::part_ids).collect(),
            let_go: value_files,
            keeping: Keeping {
                bytes: manifest.history.kept_bytes,
                forgets: false,
            },
            history_bytes: manifest.history.listed_bytes(),
            ..Self::default()
        }
    }
}

impl State {
    /// Has a part deleted once a manifest no longer names it.
    pub fn retire(&mut self, part: Retired) {
        self.files.obsolete.push(part.id);
        self.files.let_go.extend(part.value_files);
        self.space.shortfalls.remove(&part.id);
        self.scheduler.want_manifest(part.bytes);
    }

    pub fn claim(&mut self, role: Role) -> Option<Job> {
        self.scheduler.claim(&self.catalog, role)
    }

    pub fn claim_flushes(&mut self, only: Option<u64>) -> Option<Job> {
        self.scheduler.claim_flushes(&self.catalog, only)
    }

    pub fn claim_runs(&mut self, table: u64, purpose: Purpose, aim: Aim) -> Option<Job> {
        self.scheduler
            .claim_runs(&self.catalog, table, purpose, aim)
    }

    #[inline]
    pub fn ensure_open(&self) -> Result<()> {
        if self.closed {
            Err(Error::Closed)
        } else {
            Ok(())
        }
    }
}
