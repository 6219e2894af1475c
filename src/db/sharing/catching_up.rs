//! Bringing a process's catalog up to date with the commits and the manifests of others.
//!
//! It needs no lock between processes, since all that the header announces is whole. It is done under the lock on the state.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Release, SeqCst};

use rankstore_storage::Reserve;
use rankstore_storage::codec::Fields;
use rankstore_storage::log::{Cursor, Payload};
use rankstore_storage::shared::Member;

use crate::db::compaction::space::Space;
use crate::db::current::Others;
use crate::db::edit::Edit;
use crate::db::engine::Engine;
use crate::db::feed::following::tell;
use crate::db::feed::reader::Reader;
use crate::db::op::{ByTable, Commit, Intent, Preamble, Write, sort_by_table};
use crate::db::recovery::commits::unintelligible;
use crate::db::recovery::follow::recover_beside_writer;
use crate::db::recovery::history::Point;
use crate::db::recovery::manifest::Manifest;
use crate::db::recovery::replay::{Known, LastCommit};
use crate::db::state::{Files, State};
use crate::{Error, Result};

/// Commits that only write are applied together, up to this many bytes or this share of a memtable.
const GATHERED_BYTES: usize = 32 << 10;
const MEMTABLE_SHARE: usize = 16;

impl Engine {
    /// From now on, reads catch up by themselves.
    pub(in crate::db) fn show_others(self: &Arc<Self>, member: &Member) {
        let engine = Arc::downgrade(self);
        self.current.others.get_or_init(|| Others {
            header: member.header.clone(),
            shown: self.catalog().commit.into(),
            catch_up: Box::new(move || engine.upgrade().map_or(Ok(()), |engine| engine.catch_up())),
        });
    }

    /// A store that has been closed stays as it was, and so does that of a forked child.
    pub(super) fn catch_up(&self) -> Result<()> {
        let Some(member) = self
            .folder
            .member()
            .filter(|_| self.folder.ensure_not_forked().is_ok())
        else {
            return Ok(());
        };
        let state = &mut self.state.lock();
        match state.closed {
            true => Ok(()),
            false => self.read_on(member, state),
        }
    }

    /// Whether another process has written a manifest, or become the keeper. While it is still writing one, the log is enough.
    #[inline]
    pub(super) fn must_adopt(&self, member: &Member) -> bool {
        let (known, generation) = (
            member.generation.load(SeqCst),
            member.header.keeping.generation.load(SeqCst),
        );
        generation != known && generation != (known | 1) && !self.is_keeper()
    }

    pub(super) fn read_on(&self, member: &Member, state: &mut State) -> Result<()> {
        // This comes first. A record that follows a large commit then comes with the generation that has that.
        let end = member.header.tip.end.load(SeqCst);
        if member.is_left_behind() {
            return Ok(self.folder.ensure_not_halted()?);
        }
        if self.must_adopt(member) || !self.absorb(state, end)? {
            // A former keeper's tables may have parts that the next has deleted.
            let was_keeper = &self.keeping.has_taken_over;
            let last = LastCommit::ending_at(self.log.end()).filter(|_| !was_keeper.load(SeqCst));
            self.adopt(member, state, last)?;
            was_keeper.store(false, SeqCst);
        }
        (self.current.others.get())
            .inspect(|others| others.shown.store(state.catalog.commit, Release));
        Ok(())
    }

    /// Applies the log's commits up to `end`. False if some have been trimmed.
    fn absorb(&self, state: &mut State, end: u64) -> Result<bool> {
        let most = GATHERED_BYTES.min(self.options.memtable_bytes / MEMTABLE_SHARE) as u64;
        let mut records = Vec::new();
        while let start = self.log.end()
            && start < end
        {
            let cursor = &mut state.cursor;
            cursor.skip_to(start);
            let (mut position, mut file) = (start, None);
            while position < end && position - start <= most {
                let Some(record) = cursor.next(&self.folder, end)? else {
                    return Ok(false);
                };
                // One with a preamble is the first of its group.
                if Preamble::starts(&record) && !records.is_empty() {
                    break;
                }
                records.push(record);
                (position, file) = (cursor.position(), cursor.file_start());
            }
            self.absorb_group(state, &records, [start, position], file)?;
            records.clear();
        }
        Ok(true)
    }

    /// The `records` lie from `start` to `end`, and the last is in the `file` that starts there. If it fails, it has changed nothing.
    fn absorb_group(
        &self,
        state: &mut State,
        records: &[Payload],
        [start, end]: [u64; 2],
        file: Option<u64>,
    ) -> Result<()> {
        let garbled = || unintelligible(self.folder.path(), start);
        let Preamble {
            epoch,
            mut schema,
            bytes,
            ..
        } = Preamble::parse(&records[0]).ok_or_else(garbled)?;
        let mut writes = ByTable::with_capacity(records.len());
        for (at, record) in records.iter().enumerate() {
            let mut fields = Fields(&record[if at == 0 { bytes } else { 0 }..]);
            while !fields.is_empty() {
                writes.push(Write::parse(&mut fields).ok_or_else(garbled)?);
            }
        }
        sort_by_table(&mut writes);
        let catalog = &state.catalog;
        let mut commit = catalog.next_commit(start);
        let first = commit.number;
        commit.number += records.len() as u64 - 1;
        let edit = Edit {
            commit: Some(commit),
            epoch: epoch.and_then(|epoch| catalog.epoch.next(epoch, first)),
            tables: catalog.prepare((&schema, &writes), None, &self.options)?,
            schema: &schema,
        };
        let is_new_file = self.log.follow(end, file)?;
        self.apply(state, &edit);
        let len = (end - start) as usize;
        if is_new_file {
            self.note_rotation(state);
        }
        state.unrotated += edit.charge().max(len);
        drop(edit);
        let intent = (writes.iter()).fold(Intent::default().with_schema(&schema), Intent::with);
        if state.space.note_commit(intent, len) {
            self.review_reserve(state);
        }
        if self.watchers.has_any() {
            let commits = records.iter().filter_map(|record| Commit::parse(record));
            for (number, commit) in (first..).zip(commits) {
                self.watchers
                    .tell(number, &std::mem::take(&mut schema), &commit.writes, &[]);
            }
        }
        Ok(())
    }

    /// Replaces the catalog by that of the folder's manifest and log, and returns the manifest with its bytes. All that jobs have done and not
    /// published is dropped. With the `last` commit that it has, it keeps the memtables that still serve.
    pub(super) fn adopt(
        &self,
        member: &Member,
        state: &mut State,
        last: Option<LastCommit>,
    ) -> Result<(Manifest, Vec<u8>)> {
        let (end, generation) = (
            member.header.tip.end.load(SeqCst),
            member.header.keeping.generation.load(SeqCst),
        );
        let catalog = &state.catalog;
        let found = recover_beside_writer(&self.folder, &self.options, Known { catalog, last })?;
        let log_end = &found.log_end;
        if found.catalog.identity != catalog.identity
            || found.catalog.commit < catalog.commit
            || log_end.position < end
        {
            let reason = "it lacks commits that its writers have made: its files have been deleted or replaced";
            return Err(Error::damaged(self.folder.path(), reason));
        }
        let start = Point::of(catalog, self.log.end());
        if self
            .log
            .follow(log_end.position, log_end.files.last().copied())?
        {
            state.unrotated = 0;
        }
        self.log.forget_before(found.manifest.log_start());
        state.unrotated = (state.unrotated)
            .max((log_end.files.last()).map_or(0, |it| log_end.position - it) as usize);
        state.files = Files::found(&found.manifest, &found.catalog, found.value_files);
        state.space = Space::new(Reserve::new(&self.folder), 0);
        (state.catalog, state.cursor) = (found.catalog, Cursor::at(log_end.position));
        state.published = self.current.publish(state.catalog.clone());
        state.scheduler.start_over(&state.catalog, false);
        self.presence
            .expect_base(found.manifest.base.map(|base| base.id));
        self.folder.anchor(&found.file);
        member.generation.store(generation, SeqCst);
        self.take_up(state);
        if self.watchers.has_any() && state.catalog.commit > start.commit {
            let reader = Reader::new(self.folder.clone(), start, &self.options);
            let end = Point::of(&state.catalog, log_end.position);
            tell(
                reader,
                &found.manifest.history,
                (&state.catalog, end),
                &self.watchers,
            );
        }
        Ok((found.manifest, found.file))
    }
}
