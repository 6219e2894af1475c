//! How openraft reaches the other nodes.

use std::io;
use std::net::SocketAddr;

use openraft::errors::{RPCError, ReplicationClosed, StreamingError, Unreachable};
use openraft::network::RPCOption;
use openraft::raft::{
    AppendEntriesRequest, AppendResult, SnapshotResponse, StreamAppendResult, VoteRequest,
    VoteResponse,
};
use openraft::type_config::alias::VoteOf;
use openraft::{EmptyNode, RaftNetworkFactory, RaftNetworkV2};
use rankstore_raft::{Checkpoint, Snapshot};
use serde::de::DeserializeOwned;
use tokio::sync::watch;

use crate::board::Types;
use crate::wire::{self, Addresses, Call};

/// The addresses of the nodes, which change when one restarts.
pub struct Network(pub watch::Receiver<Addresses>);

impl RaftNetworkFactory<Types> for Network {
    type Network = Peer;

    async fn new_client(&mut self, id: u64, _: &EmptyNode) -> Peer {
        let addresses = self.0.clone();
        Peer { id, addresses }
    }
}

/// Another node.
pub struct Peer {
    id: u64,
    addresses: watch::Receiver<Addresses>,
}

impl Peer {
    fn address(&self) -> io::Result<SocketAddr> {
        let address = self.addresses.borrow().get(&self.id).copied();
        address.ok_or_else(|| io::Error::other(format!("node {} is not running", self.id)))
    }

    async fn call<T: DeserializeOwned>(&self, call: Call) -> Result<T, Unreachable<Types>> {
        let reply = async { wire::call(self.address()?, &call).await };
        reply.await.map_err(|cause| Unreachable::new(&cause))
    }
}

impl RaftNetworkV2<Types> for Peer {
    type SnapshotData = Checkpoint;

    async fn append_entries(
        &mut self,
        request: AppendEntriesRequest<Types>,
        _: RPCOption,
    ) -> Result<AppendResult<Types>, RPCError<Types>> {
        let reply: StreamAppendResult<Types> = self.call(Call::Append(request)).await?;
        Ok(reply.map_err(Into::into))
    }

    async fn vote(
        &mut self,
        request: VoteRequest<Types>,
        _: RPCOption,
    ) -> Result<VoteResponse<Types>, RPCError<Types>> {
        Ok(self.call(Call::Vote(request)).await?)
    }

    async fn full_snapshot(
        &mut self,
        vote: VoteOf<Types>,
        snapshot: Snapshot<Types>,
        cancel: impl Future<Output = ReplicationClosed> + Send + 'static,
        _: RPCOption,
    ) -> Result<SnapshotResponse<Types>, StreamingError<Types>> {
        let transfer = async {
            let mut stream = wire::begin(self.address()?, &Call::Snapshot(vote)).await?;
            snapshot.snapshot.send(&mut stream).await?;
            wire::read_reply(&mut stream).await
        };
        tokio::select! {
            reply = transfer => reply.map_err(|cause| Unreachable::new(&cause).into()),
            closed = cancel => Err(closed.into()),
        }
    }
}
