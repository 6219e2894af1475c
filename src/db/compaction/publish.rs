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
use crate::db::recovery::manifest::{Ending, Manifest};
use crate::{Result, part};

impl Engine {
    pub(super) fn publish(&self) -> Result<()> {
        self.publish_with(Ending::Open, |_, _| Ok(()), |published| published)
    }

    /// `amend` may change the captured catalog, and adds the ids of the tables that it changes. Once the manifest is
    /// staged, `published` hears whether it became the durable one, before any other can begin.
    pub(in crate::db) fn publish_with(
        &self,
        ending: Ending,
        amend: impl FnOnce(&mut Catalog, &mut BTreeSet<u64>) -> Result<()>,
        published: impl FnOnce(Result<()>) -> Result<()>,
    ) -> Result<()> {
        let mut manifests = self.manifests.lock();
        let mut state = self.state.lock();
        let (mut catalog, log_end) = (state.catalog.clone(), self.log.end());
        let (batches, unnamed) = (state.files.batches, state.files.obsolete.len());
        let (mut unused, is_tight) = (state.files.let_go.clone(), state.space.is_tight);
        manifests
            .changed
            .extend(std::mem::take(&mut state.files.changed));
        drop(state);
        amend(&mut catalog, &mut manifests.changed)?;
        if !unused.is_empty() {
            unused = &unused - &catalog.value_files();
        }
        let mut manifest = Manifest::without_tables(&catalog, log_end, 0);
        manifest.ending = ending;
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
        published(manifest.stage(&self.folder)?.publish(&self.folder))?;
        self.presence.expect_base(manifest.base.map(|base| base.id));
        for id in manifests.note_published(&manifest) {
            (Base::names(id).into_iter()).for_each(|name| self.folder.discard(name));
        }

        let mut state = self.state.lock();
        let unnamed: Vec<u64> = state.files.obsolete.drain(..unnamed).collect();
        state.files.let_go.retain(|id| !unused.contains(id));
        drop(state);
        self.current.release_stale();
        unnamed
            .into_iter()
            .for_each(|id| part::discard(&self.folder, id));
        (unused.into_iter()).for_each(|id| self.folder.discard(Name::Values(id)));
        self.log.trim(manifest.log_start());
        self.folder.retry_discards();
        if ending == Ending::Open {
            let state = &mut self.state.lock();
            self.review_reserve(state);
            self.reconsider(state);
        }
        Ok(())
    }
}
