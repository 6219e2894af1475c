//! Committing a manifest, and deleting what it no longer needs.
//!
//! The state is captured first and the log is synced after, or the manifest could hold a change
//! whose predecessors a crash takes away. Nothing is deleted until the manifest is durable.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::Relaxed;

use rankstore_storage::Name;

use crate::db::catalog::Catalog;
use crate::db::engine::Engine;
use crate::db::recovery::base::Base;
use crate::db::recovery::history::LargeCommit;
use crate::db::recovery::manifest::{Ending, Manifest};
use crate::{Result, part};

impl Engine {
    pub(in crate::db) fn publish(&self) -> Result<()> {
        match self.stay_keeper()? {
            Some(_hold) => self.publish_with(Ending::Open, |_, _| Ok(None), |published| published),
            None => Ok(()),
        }
    }

    /// `amend` may change the captured catalog, and adds the ids of the tables that it changes. If it makes a commit, it
    /// returns that. Once the manifest is staged, `published` hears whether it became the durable one, before any other can begin.
    pub(in crate::db) fn publish_with(
        &self,
        ending: Ending,
        amend: impl FnOnce(&mut Catalog, &mut BTreeSet<u64>) -> Result<Option<LargeCommit>>,
        published: impl FnOnce(Result<()>) -> Result<()>,
    ) -> Result<()> {
        let mut manifests = self.manifests.lock();
        let mut state = self.state.lock();
        let (mut catalog, log_end) = (state.catalog.clone(), self.log.end());
        let (batches, unnamed) = (state.files.batches, state.files.obsolete.len());
        let (mut unused, is_tight) = (state.files.let_go.clone(), state.space.is_tight);
        let keeping = state.files.keeping;
        manifests
            .changed
            .extend(std::mem::take(&mut state.files.changed));
        drop(state);
        let large = amend(&mut catalog, &mut manifests.changed)?;
        if !unused.is_empty() {
            unused = &unused - &catalog.value_files();
        }
        let mut manifest = Manifest::without_tables(&catalog, log_end, 0);
        let past = (manifests.past).next((&catalog, manifest.point()), large, keeping);
        let kept = past.history.files();
        let mut released = &manifests.past.history.files() - &kept;
        if !released.is_empty() {
            released = &released - &catalog.data_files();
        }
        (manifest.ending, manifest.history) = (ending, past.history.clone());
        let has_new_base = manifests.list_tables(
            &mut manifest,
            &catalog,
            &self.folder,
            (!is_tight).then_some(&*self.next_part),
        )?;
        manifest.next_part = self.next_part.load(Relaxed);
        drop(catalog);
        self.log.sync()?;
        // The names of all new files become durable at once.
        if has_new_base || batches > manifests.named_batches {
            self.folder.sync()?;
            manifests.named_batches = batches;
        }
        let (staged, member) = (manifest.stage(&self.folder)?, self.folder.member());
        member.inspect(|member| member.raise_generation(true));
        let outcome = staged.publish(&self.folder);
        member.inspect(|member| member.raise_generation(false));
        published(outcome)?;
        manifests.past = past;
        self.presence.expect_base(manifest.base.map(|base| base.id));
        for id in manifests.note_published(&manifest) {
            (Base::names(id).into_iter()).for_each(|name| self.folder.discard(name));
        }

        let mut state = self.state.lock();
        let unnamed: Vec<u64> = state.files.obsolete.drain(..unnamed).collect();
        state.files.let_go.retain(|id| !unused.contains(id));
        state.files.keeping.forgets &= !keeping.forgets;
        state.files.history_bytes = manifest.history.listed_bytes();
        drop(state);
        self.current.release_stale();
        released.extend(unnamed.into_iter().map(Name::Part));
        released.extend(unused.into_iter().map(Name::Values));
        for &name in released.difference(&kept) {
            match name {
                Name::Part(id) => part::discard(&self.folder, id),
                name => self.folder.discard(name),
            }
        }
        (self.log).trim(manifest.log_start(), manifest.history.log_start());
        self.folder.retry_discards();
        if ending == Ending::Open {
            let state = &mut self.state.lock();
            self.review_reserve(state);
            self.reconsider(state);
        }
        Ok(())
    }
}
