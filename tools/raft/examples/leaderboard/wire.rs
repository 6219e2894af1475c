//! The messages of nodes and clients. A TCP connection carries one call and its reply.
//!
//! A message is its length as a `u32`, and then JSON. A reply is a `Result`, whose error is a string.

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use openraft::raft::{AppendEntriesRequest, VoteRequest};
use openraft::type_config::alias::VoteOf;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::board::{Game, Types};

const MAX_MESSAGE_BYTES: u32 = 16 << 20;
const REPLY_TIMEOUT: Duration = Duration::from_secs(10);

/// The ids of the nodes.
pub const NODES: [u64; 3] = [1, 2, 3];

/// Where each running node listens.
pub type Addresses = BTreeMap<u64, SocketAddr>;

#[derive(Serialize, Deserialize)]
pub enum Call {
    Append(AppendEntriesRequest<Types>),
    Vote(VoteRequest<Types>),
    /// The bytes of the snapshot follow this message.
    Snapshot(VoteOf<Types>),
    /// Records a game. Only the leader accepts it.
    Record(Game),
    /// Reads the node's own tables, which may be behind the leader's.
    Standings,
    Status,
}

/// The reply to [`Call::Status`].
#[derive(Debug, Serialize, Deserialize)]
pub struct Status {
    pub is_leader: bool,
    /// The index of the last entry in its log.
    pub last: Option<u64>,
    /// The index of the last entry that it has removed from its log.
    pub purged: Option<u64>,
    /// How many snapshots it has received since it started.
    pub snapshots: u64,
}

/// Makes a call, and waits for the reply.
pub async fn call<T: DeserializeOwned>(address: SocketAddr, call: &Call) -> io::Result<T> {
    let exchange = async { read_reply(&mut begin(address, call).await?).await };
    tokio::time::timeout(REPLY_TIMEOUT, exchange).await?
}

/// Connects, and sends a call.
pub async fn begin(address: SocketAddr, call: &Call) -> io::Result<TcpStream> {
    let mut stream = TcpStream::connect(address).await?;
    write(&mut stream, call).await?;
    Ok(stream)
}

pub async fn read_reply<T: DeserializeOwned>(stream: &mut TcpStream) -> io::Result<T> {
    read::<Result<T, String>>(stream)
        .await?
        .map_err(io::Error::other)
}

pub async fn reply(
    stream: &mut TcpStream,
    reply: Result<impl Serialize, impl ToString>,
) -> io::Result<()> {
    write(stream, &reply.map_err(|error| error.to_string())).await
}

pub async fn read<T: DeserializeOwned>(stream: &mut TcpStream) -> io::Result<T> {
    let length = stream.read_u32().await?;
    if length > MAX_MESSAGE_BYTES {
        return Err(io::Error::other(format!(
            "a message of {length} bytes is too long"
        )));
    }
    let mut json = vec![0; length as usize];
    stream.read_exact(&mut json).await?;
    Ok(serde_json::from_slice(&json)?)
}

async fn write(stream: &mut TcpStream, message: &impl Serialize) -> io::Result<()> {
    let json = serde_json::to_vec(message)?;
    let length = u32::try_from(json.len()).map_err(io::Error::other)?;
    stream
        .write_all(&[&length.to_be_bytes()[..], &json].concat())
        .await
}
