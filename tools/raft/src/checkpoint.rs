//! Raft's snapshots, each a checkpoint of the state's store.
//!
//! A checkpoint is never written to. One from another node is verified before anything else can use it.

use std::io;
use std::marker::PhantomData;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use openraft::RaftTypeConfig;
use openraft::type_config::alias::SnapshotOf;
use rankstore::{Db, Options};
use tokio::io::{AsyncRead, AsyncWrite};

use crate::blocking::{Result, blocking};
use crate::folder::Folder;
use crate::progress::Progress;
use crate::transfer;

/// A snapshot as openraft passes it around: a [`Checkpoint`], and how much of the log that covers.
pub type Snapshot<C> = SnapshotOf<C, Checkpoint>;

/// The files of a snapshot. This is the `SnapshotData` of your network.
///
/// Clones share the files, which are deleted with the last clone.
#[derive(Clone, Debug)]
pub struct Checkpoint(Arc<Folder>);

impl Checkpoint {
    /// Writes the snapshot to `output` in bounded memory, for [`Inbox::receive`] on another node.
    pub async fn send(&self, output: &mut (impl AsyncWrite + Unpin)) -> io::Result<()> {
        transfer::send(self.0.path(), output).await
    }

    /// Makes a snapshot of `db`, in the folder of a node.
    pub(crate) fn take<C: RaftTypeConfig>(db: &Db, node: &Path) -> Result<Snapshot<C>> {
        let folder = Folder::for_snapshot(node)?;
        db.checkpoint(folder.path())?;
        Self(Arc::new(folder)).into_snapshot::<C>()
    }

    /// Opens it read-only.
    pub(crate) fn open(&self) -> Result<Db> {
        Ok(Options::new().read_only(true).open(self.0.path())?)
    }

    fn into_snapshot<C: RaftTypeConfig>(self) -> Result<Snapshot<C>> {
        let db = self.open()?;
        let meta = Progress::<C>::open(&db)
            .and_then(|progress| progress.get())
            .map_err(|cause| format!("the snapshot does not say what it has applied: {cause}"))?;
        Ok(Snapshot::<C> {
            meta,
            snapshot: self,
        })
    }
}

/// Takes in the snapshots that a leader sends. [`StateMachine::inbox`](crate::StateMachine::inbox) makes it.
#[derive(Clone, Debug)]
pub struct Inbox<C> {
    node: PathBuf,
    types: PhantomData<C>,
}

impl<C: RaftTypeConfig> Inbox<C> {
    pub(crate) fn new(node: PathBuf) -> Self {
        Self {
            node,
            types: PhantomData,
        }
    }

    /// Reads what [`Checkpoint::send`] wrote, and no more, and checks it with [`rankstore::verify`].
    /// Pass the result to [`openraft::Raft::install_full_snapshot`].
    ///
    /// If this fails or is cancelled, the node is as it was, and the files are deleted.
    pub async fn receive(&self, input: &mut (impl AsyncRead + Unpin)) -> io::Result<Snapshot<C>> {
        self.store_and_verify(input).await.map_err(|cause| {
            io::Error::new(cause.kind(), format!("cannot receive a snapshot: {cause}"))
        })
    }

    async fn store_and_verify(
        &self,
        input: &mut (impl AsyncRead + Unpin),
    ) -> io::Result<Snapshot<C>> {
        let node = self.node.clone();
        let folder = blocking(move || Ok(Folder::for_snapshot(&node)?)).await?;
        transfer::receive(folder.path(), input).await?;
        blocking(
            move || match rankstore::verify(folder.path())?.damage.first() {
                Some(damage) => Err(format!("it is damaged: {damage}").into()),
                None => Checkpoint(Arc::new(folder)).into_snapshot::<C>(),
            },
        )
        .await
    }
}
