//! Starts and kills the three processes, and is their client.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Write};
use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
use tempfile::TempDir;

use crate::board::{Game, Standings};
use crate::wire::{self, Addresses, Call, NODES, Status};

const PATIENCE: Duration = Duration::from_secs(120);

/// A child process, which is killed when this is dropped. On Unix the signal is `SIGKILL`.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        // These fail only if the process is gone already.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Three nodes in a temporary folder. Each is this program, run with the arguments `node ID FOLDER`.
pub struct Cluster {
    running: RefCell<BTreeMap<u64, (Process, SocketAddr)>>,
    folder: TempDir,
}

impl Cluster {
    pub fn start() -> io::Result<Self> {
        let (running, folder) = (RefCell::default(), tempfile::tempdir()?);
        let cluster = Self { running, folder };
        NODES
            .into_iter()
            .try_for_each(|id| cluster.start_node(id))?;
        Ok(cluster)
    }

    /// Starts a node on the files that it had, if any.
    pub fn start_node(&self, id: u64) -> io::Result<()> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["node", &id.to_string()]);
        command.arg(self.folder.path().join(id.to_string()));
        let mut process = Process(
            command
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .spawn()?,
        );
        let mut line = String::new();
        if let Some(output) = &mut process.0.stdout {
            BufReader::new(output).read_line(&mut line)?;
        }
        let address = line.trim().parse();
        let address = address.map_err(|_| io::Error::other(format!("node {id} did not start")))?;
        self.running.borrow_mut().insert(id, (process, address));
        self.announce()
    }

    /// Ends a node's process with no warning.
    pub fn kill(&self, id: u64) -> io::Result<()> {
        self.running.borrow_mut().remove(&id);
        self.announce()
    }

    /// Tells each node where the others are.
    fn announce(&self) -> io::Result<()> {
        let mut running = self.running.borrow_mut();
        let addresses: Addresses = running.iter().map(|(&id, node)| (id, node.1)).collect();
        let line = serde_json::to_string(&addresses)?;
        let mut inputs = running
            .values_mut()
            .filter_map(|node| node.0.0.stdin.as_mut());
        inputs.try_for_each(|input| writeln!(input, "{line}"))
    }

    async fn call<T: DeserializeOwned>(&self, id: u64, call: Call) -> io::Result<T> {
        let address = self.running.borrow().get(&id).map(|node| node.1);
        let address =
            address.ok_or_else(|| io::Error::other(format!("node {id} is not running")))?;
        wire::call(address, &call).await
    }

    pub async fn status(&self, id: u64) -> io::Result<Status> {
        self.call(id, Call::Status).await
    }

    /// Waits until a node says that it leads.
    pub async fn leader(&self) -> io::Result<u64> {
        retry(async || {
            let mut statuses = Vec::new();
            for id in NODES {
                match self.status(id).await {
                    Ok(status) if status.is_leader => return Ok(id),
                    status => statuses.push(status),
                }
            }
            Err(io::Error::other(format!("no node leads: {statuses:?}")))
        })
        .await
    }

    /// Sends a game to the leader until that acknowledges it, and returns the response.
    pub async fn record(&self, game: Game) -> io::Result<Option<u64>> {
        retry(async || {
            self.call(self.leader().await?, Call::Record(game.clone()))
                .await
        })
        .await
    }

    /// Waits until a node has applied `games` games, and returns its standings.
    pub async fn standings(&self, id: u64, games: usize) -> io::Result<Standings> {
        retry(async || {
            let standings: Standings = self.call(id, Call::Standings).await?;
            match standings.games.len() {
                found if found >= games => Ok(standings),
                found => Err(io::Error::other(format!(
                    "node {id} has {found} of {games} games"
                ))),
            }
        })
        .await
    }
}

/// Tries until `attempt` succeeds. After two minutes it returns the last error.
pub async fn retry<T>(mut attempt: impl AsyncFnMut() -> io::Result<T>) -> io::Result<T> {
    let start = Instant::now();
    loop {
        match attempt().await {
            Err(_) if start.elapsed() < PATIENCE => {
                tokio::time::sleep(Duration::from_millis(20)).await
            }
            outcome => return outcome,
        }
    }
}
