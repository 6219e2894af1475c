//! The state machine: it applies committed entries, and builds and installs snapshots.
//!
//! Entries are applied in synced commits, so the state is durable without a snapshot. Snapshots therefore
//! last only until the node stops, and openraft asks for a new one when it starts.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use futures_util::{Stream, TryStreamExt};
use openraft::storage::{EntryResponder, RaftStateMachine};
use openraft::type_config::alias::{
    DefaultEntryOf, EntryPayloadOf, LogIdOf, SnapshotMetaOf, StoredMembershipOf,
};
use openraft::{EntryPayload, RaftSnapshotBuilder, RaftTypeConfig};
use rankstore::Options;

use crate::application::Application;
use crate::blocking::{Result, blocking};
use crate::checkpoint::{Checkpoint, Inbox, Snapshot};
use crate::folder::Folder;
use crate::record::{Record, commit_synced};
use crate::state::{Reader, State};

/// Applies a node's committed entries to the tables of `A`. [`open`](crate::open) makes it.
///
/// Take its [`reader`](Self::reader) and its [`inbox`](Self::inbox) before you give it to openraft.
pub struct StateMachine<A: Application> {
    stores: Arc<Stores<A>>,
    /// The last snapshot that was built or installed.
    snapshot: Option<Snapshot<A::Types>>,
}

/// What the state machine's work on blocking threads needs.
pub(crate) struct Stores<A: Application> {
    pub reader: Reader<A>,
    /// The name of the present state's folder. It is a record in the log's store.
    pub selected: Record<Option<String>>,
    pub node: PathBuf,
    pub options: Options,
}

impl<A: Application> Stores<A> {
    /// Makes a new state of `snapshot`, and switches to it by one commit. Until that, a crash changes nothing.
    fn install(&self, snapshot: &Snapshot<A::Types>) -> Result<()> {
        let folder = Folder::for_state(&self.node)?;
        snapshot.snapshot.open()?.checkpoint(folder.path())?;
        let state = State::<A>::open(folder, &self.options)?;
        let (found, stated) = (state.progress.get()?, &snapshot.meta);
        if found != *stated {
            return Err(
                format!("the snapshot holds {found}, but was said to hold {stated}").into(),
            );
        }

        // A commit that fails may still have reached the disk, so both states must outlast it.
        state.folder.set_kept(true);
        self.selected.save(&Some(state.folder.name()))?;
        let old = self.reader.replace(state);
        old.folder.set_kept(false);
        // Nothing needs the old store any more, so a failure to close it does no harm.
        drop(old.db().clone().close());
        Ok(())
    }
}

impl<A: Application> StateMachine<A> {
    pub(crate) fn new(stores: Stores<A>) -> Self {
        Self {
            stores: Arc::new(stores),
            snapshot: None,
        }
    }

    /// A handle for reading the tables.
    pub fn reader(&self) -> Reader<A> {
        self.stores.reader.clone()
    }

    /// A handle for receiving snapshots.
    pub fn inbox(&self) -> Inbox<A::Types> {
        Inbox::new(self.stores.node.clone())
    }

    /// Runs `work` on a thread that may block.
    async fn with_stores<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Stores<A>) -> Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let stores = Arc::clone(&self.stores);
        blocking(move || work(&stores)).await
    }
}

impl<C, A> RaftStateMachine<C> for StateMachine<A>
where
    A: Application<Types = C>,
    C: RaftTypeConfig<Entry = DefaultEntryOf<C>, Payload = EntryPayloadOf<C>, R: Default>,
{
    type SnapshotData = Checkpoint;
    type SnapshotBuilder = SnapshotBuilder<C>;

    async fn applied_state(&mut self) -> io::Result<(Option<LogIdOf<C>>, StoredMembershipOf<C>)> {
        let progress = self.with_stores(|stores| Ok(stores.reader.current().progress.get()?));
        let progress = progress.await?;
        Ok((progress.last_log_id, progress.last_membership))
    }

    async fn apply<S>(&mut self, mut stream: S) -> io::Result<()>
    where
        S: Stream<Item = io::Result<EntryResponder<C>>> + Unpin + Send,
    {
        let (mut entries, mut responders) = (Vec::new(), Vec::new());
        while let Some((entry, responder)) = stream.try_next().await? {
            entries.push(entry);
            responders.push(responder);
        }
        let responses = self.with_stores(move |stores| {
            let state = stores.reader.current();
            Ok(commit_synced(state.db(), |tx| {
                state.progress.advance(tx, &entries)?;
                let responses = entries.into_iter().map(|entry| match entry.payload {
                    EntryPayload::Normal(request) => state.apply(tx, request),
                    EntryPayload::Blank | EntryPayload::Membership(_) => Ok(Default::default()),
                });
                responses.collect::<rankstore::Result<Vec<_>>>()
            })?)
        });
        for (responder, response) in responders.into_iter().zip(responses.await?) {
            if let Some(responder) = responder {
                responder.send(response);
            }
        }
        Ok(())
    }

    /// Takes the checkpoint at once, since openraft wants the state as it is at this call.
    async fn get_snapshot_builder(&mut self) -> SnapshotBuilder<C> {
        let taken = self
            .with_stores(|stores| Checkpoint::take::<C>(stores.reader.current().db(), &stores.node))
            .await;
        if let Ok(snapshot) = &taken {
            self.snapshot = Some(snapshot.clone());
        }
        SnapshotBuilder(taken.map_err(Arc::new))
    }

    async fn install_snapshot(
        &mut self,
        meta: &SnapshotMetaOf<C>,
        snapshot: Checkpoint,
    ) -> io::Result<()> {
        let snapshot = Snapshot::<C> {
            meta: meta.clone(),
            snapshot,
        };
        let installed =
            self.with_stores(move |stores| stores.install(&snapshot).map(|()| snapshot));
        self.snapshot = Some(installed.await?);
        Ok(())
    }

    async fn get_current_snapshot(&mut self) -> io::Result<Option<Snapshot<C>>> {
        Ok(self.snapshot.clone())
    }
}

/// Hands openraft a snapshot that has been taken, or the reason why that failed.
pub struct SnapshotBuilder<C: RaftTypeConfig>(std::result::Result<Snapshot<C>, Arc<io::Error>>);

impl<C: RaftTypeConfig> RaftSnapshotBuilder<C> for SnapshotBuilder<C> {
    type SnapshotData = Checkpoint;

    async fn build_snapshot(&mut self) -> io::Result<Snapshot<C>> {
        self.0
            .clone()
            .map_err(|cause| io::Error::new(cause.kind(), cause))
    }
}
