//! A leaderboard on three processes, which survives the loss of its leader.
//!
//! `board.rs` is the application, `node.rs` joins it to openraft, and `network.rs` carries the nodes' calls.

mod board;
mod cluster;
mod network;
mod node;
mod wire;

use std::error::Error;
use std::ops::Range;

use board::Game;
use cluster::{Cluster, retry};

const PLAYERS: [&str; 5] = ["ada", "bo", "cy", "dee", "eli"];

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    if let [_, role, id, folder] = &std::env::args().collect::<Vec<_>>()[..]
        && role == "node"
    {
        return node::run(id.parse()?, folder).await;
    }

    let cluster = Cluster::start()?;
    play(&cluster, 0..50).await?;
    let leader = cluster.leader().await?;
    println!("50 games are recorded. Killing the leader, node {leader}.");
    cluster.kill(leader)?;

    play(&cluster, 50..300).await?;
    let successor = cluster.leader().await?;
    println!("300 games are recorded, and node {successor} leads. Restarting node {leader}.");
    cluster.start_node(leader)?;

    for id in wire::NODES {
        let standings = cluster.standings(id, 300).await?;
        let snapshots = retry(async || cluster.status(id).await).await?.snapshots;
        println!("\nNode {id} (snapshots received: {snapshots})");
        for (rank, player, total) in standings.players {
            println!("{rank:>3}. {player:<4}{total:>6}");
        }
    }
    Ok(())
}

async fn play(cluster: &Cluster, ids: Range<u64>) -> Result<(), Box<dyn Error>> {
    for (id, player) in ids.zip(PLAYERS.iter().cycle()) {
        let (player, points) = (player.to_string(), u32::try_from(id * id % 97)?);
        cluster.record(Game { id, player, points }).await?;
    }
    Ok(())
}
