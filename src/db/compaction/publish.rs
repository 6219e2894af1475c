//! Committing a manifest, and deleting what it no longer needs.
//!
//! The state is captured first and the log is synced after, or the manifest could hold a change
//! whose predecessors a crash takes away. Nothing is deleted until the manifest is durable.

use std::sync::atomic::Ordering::Relaxed;

use rankstore_storage::Name;

use crate::db::catalog::Catalog;
use crate::db::engine::Engine;
use crate::db::recovery::manifest::{Ending, Manifest};
use crate::{Result, part};

impl Engine {
    pub(super) fn publish(&self) -> Result<()> {
        self.publish_with(Ending::Open, |_| Ok(()), |published| published)
    }

    /// `amend` may change the captured catalog. Once the manifest is staged, `published` hears whether it
    /// became the durable one, before any other can begin.
    pub(in crate::db) fn publish_with(
        &self,
        ending: Ending,
        amend: impl FnOnce(&mut Catalog) -> Result<()>,
        published: impl FnOnce(Result<()>) -> Result<()>,
    ) -> Result<()> {
        let mut named_batches = self.manifest_lock.lock();
        let state = self.state.lock();
        let (mut catalog, log_end) = (state.catalog.clone(), self.log.end());
        let (batches, unnamed) = (state.files.batches, state.files.obsolete.len());
        let mut unused = state.files.let_go.clone();
        drop(state);
        amend(&mut catalog)?;
        if !unused.is_empty() {
            unused = &unused - &catalog.value_files();
        }
        let mut manifest = Manifest::capture(&catalog, log_end, self.next_part.load(Relaxed));
        drop(catalog);
        manifest.ending = ending;
        self.log.sync()?;
        // The names of all new parts become durable at once.
        if batches > *named_batches {
            self.folder.sync()?;
            *named_batches = batches;
        }
        published(manifest.stage(&self.folder)?.publish(&self.folder))?;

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
