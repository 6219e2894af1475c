//! One process of the cluster.
//!
//! It listens on a port that the system picks, and prints the address. Each line of its input lists the
//! addresses of all nodes. It exits when that input ends, so it cannot outlive the process that started it.

use std::collections::BTreeMap;
use std::error::Error;
use std::io;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use openraft::async_runtime::WatchReceiver;
use openraft::raft::{SnapshotResponse, StreamAppendError};
use openraft::type_config::alias::VoteOf;
use openraft::{Config, EmptyNode, Raft, SnapshotPolicy};
use rankstore::Options;
use rankstore_raft::{Inbox, Reader, StateMachine};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

use crate::board::{Board, Game, Types};
use crate::network::Network;
use crate::wire::{self, Addresses, Call, NODES, Status};

const MAX_REQUEST_BYTES: usize = 1 << 20;

struct Node {
    raft: Raft<Types, StateMachine<Board>>,
    reader: Reader<Board>,
    inbox: Inbox<Types>,
    snapshots: AtomicU64,
}

/// Runs the node `id`, whose storage is in `folder`.
pub async fn run(id: u64, folder: &str) -> Result<(), Box<dyn Error>> {
    let network = Network(follow_addresses());
    let (log, machine) = rankstore_raft::open::<Board>(folder, Options::new()).await?;
    let (reader, inbox) = (machine.reader(), machine.inbox());
    let raft = Raft::new(id, Arc::new(config().validate()?), network, log, machine).await?;
    if id == NODES[0] && !raft.is_initialized().await? {
        raft.initialize(BTreeMap::from(NODES.map(|id| (id, EmptyNode {}))))
            .await?;
    }

    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    println!("{}", listener.local_addr()?);
    let snapshots = AtomicU64::new(0);
    let node = Arc::new(Node {
        raft,
        reader,
        inbox,
        snapshots,
    });
    loop {
        let (stream, _) = listener.accept().await?;
        // If the connection fails, the caller notices and tries again.
        tokio::spawn(Arc::clone(&node).answer(stream));
    }
}

/// The log is kept very short, so that a short run needs snapshots. A real service can keep openraft's defaults.
fn config() -> Config {
    Config {
        heartbeat_interval: 150,
        election_timeout_min: 750,
        election_timeout_max: 1500,
        snapshot_policy: SnapshotPolicy::LogsSinceLast(100),
        max_in_snapshot_log_to_keep: 20,
        ..Config::default()
    }
}

fn follow_addresses() -> watch::Receiver<Addresses> {
    let (sender, receiver) = watch::channel(Addresses::new());
    std::thread::spawn(move || {
        for line in io::stdin().lines().map_while(Result::ok) {
            sender.send_replace(serde_json::from_str(&line).unwrap_or_default());
        }
        std::process::exit(0);
    });
    receiver
}

impl Node {
    async fn answer(self: Arc<Self>, mut stream: TcpStream) -> io::Result<()> {
        let stream = &mut stream;
        match wire::read(stream).await? {
            Call::Append(request) => {
                let reply = self.raft.append_entries(request).await;
                wire::reply(
                    stream,
                    reply.map(|reply| reply.map_err(StreamAppendError::from)),
                )
                .await
            }
            Call::Vote(request) => wire::reply(stream, self.raft.vote(request).await).await,
            Call::Snapshot(vote) => {
                let reply = self.install(vote, stream).await;
                wire::reply(stream, reply).await
            }
            Call::Record(game) => wire::reply(stream, self.record(game).await).await,
            Call::Standings => {
                let board = self.reader.current();
                let reply = tokio::task::spawn_blocking(move || board.standings(board.db()));
                wire::reply(stream, reply.await?).await
            }
            Call::Status => wire::reply(stream, self.status()).await,
        }
    }

    async fn record(&self, game: Game) -> io::Result<Option<u64>> {
        let game = rankstore_raft::check_request(game, MAX_REQUEST_BYTES)?;
        let reply = self.raft.client_write(game).await;
        Ok(reply.map_err(io::Error::other)?.data)
    }

    async fn install(
        &self,
        vote: VoteOf<Types>,
        stream: &mut TcpStream,
    ) -> io::Result<SnapshotResponse<Types>> {
        let snapshot = self.inbox.receive(stream).await?;
        self.snapshots.fetch_add(1, Ordering::Relaxed);
        self.raft
            .install_full_snapshot(vote, snapshot)
            .await
            .map_err(io::Error::other)
    }

    /// Fails with the cause if the node has stopped.
    fn status(&self) -> io::Result<Status> {
        let metrics = self.raft.metrics().borrow_watched().clone();
        metrics.running_state.map_err(io::Error::other)?;
        Ok(Status {
            is_leader: metrics.state.is_leader(),
            last: metrics.last_log_index,
            purged: metrics.purged.map(|id| id.index),
            snapshots: self.snapshots.load(Ordering::Relaxed),
        })
    }
}
