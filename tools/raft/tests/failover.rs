//! Kills the processes of the leaderboard example, and finds every acknowledged write on all three.

#[path = "../examples/leaderboard/board.rs"]
mod board;
#[path = "../examples/leaderboard/cluster.rs"]
mod cluster;
#[path = "../examples/leaderboard/network.rs"]
mod network;
#[path = "../examples/leaderboard/node.rs"]
mod node;
#[path = "../examples/leaderboard/wire.rs"]
mod wire;

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::error::Error;
use std::io;

use board::{Game, Standings};
use cluster::{Cluster, retry};
use wire::NODES;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    if let [_, role, id, folder] = &std::env::args().collect::<Vec<_>>()[..]
        && role == "node"
    {
        return node::run(id.parse()?, folder).await;
    }

    let (cluster, load) = (Cluster::start()?, Load::default());
    let mut too_long = game(u64::MAX);
    too_long.player = "n".repeat(70_000);
    assert_eq!(cluster.record(too_long).await?, None);

    let writer = || load.write(&cluster);
    tokio::try_join!(
        writer(),
        writer(),
        writer(),
        writer(),
        kill_leaders(&cluster, &load)
    )?;
    check_all_nodes(&cluster, &load).await?;

    // The whole cluster goes down, and comes back from its files alone.
    NODES.into_iter().try_for_each(|id| cluster.kill(id))?;
    NODES
        .into_iter()
        .try_for_each(|id| cluster.start_node(id))?;
    load.write_one(&cluster).await?;
    check_all_nodes(&cluster, &load).await?;

    println!("failover: ok, with {} acknowledged writes", load.count());
    Ok(())
}

/// Kills two leaders while the writers run, and then stops those.
async fn kill_leaders(cluster: &Cluster, load: &Load) -> io::Result<()> {
    // The first stays down until the others have purged entries that it lacks. Only a snapshot can help it.
    load.wait_for_more(50).await?;
    let first = cluster.leader().await?;
    cluster.kill(first)?;
    load.wait_for_more(20).await?;
    let missed = retry(async || cluster.status(cluster.leader().await?).await)
        .await?
        .last;
    for id in NODES.into_iter().filter(|&id| id != first) {
        retry(async || match cluster.status(id).await? {
            status if status.purged > missed => Ok(()),
            status => Err(io::Error::other(format!(
                "node {id} has not purged {missed:?}: {status:?}"
            ))),
        })
        .await?;
    }
    cluster.start_node(first)?;
    cluster.standings(first, load.count()).await?;
    assert!(retry(async || cluster.status(first).await).await?.snapshots > 0);

    // The second comes back at once, with whatever it had not yet committed in its log.
    load.wait_for_more(50).await?;
    let second = cluster.leader().await?;
    cluster.kill(second)?;
    cluster.start_node(second)?;
    load.wait_for_more(50).await?;
    load.is_stopped.set(true);
    Ok(())
}

/// Each node must hold exactly the acknowledged games, each counted once.
async fn check_all_nodes(cluster: &Cluster, load: &Load) -> io::Result<()> {
    let expected = standings_after(&load.acknowledged.borrow());
    for id in NODES {
        assert_eq!(
            cluster.standings(id, load.count()).await?,
            expected,
            "node {id}"
        );
    }
    Ok(())
}

/// What the writers share. Each sends a game until it is acknowledged, so none is left in doubt.
#[derive(Default)]
struct Load {
    next_id: Cell<u64>,
    acknowledged: RefCell<BTreeSet<u64>>,
    is_stopped: Cell<bool>,
}

impl Load {
    fn count(&self) -> usize {
        self.acknowledged.borrow().len()
    }

    async fn write(&self, cluster: &Cluster) -> io::Result<()> {
        while !self.is_stopped.get() {
            self.write_one(cluster).await?;
        }
        Ok(())
    }

    async fn write_one(&self, cluster: &Cluster) -> io::Result<()> {
        let id = self.next_id.replace(self.next_id.get() + 1);
        assert!(cluster.record(game(id)).await? >= Some(game(id).points.into()));
        self.acknowledged.borrow_mut().insert(id);
        Ok(())
    }

    async fn wait_for_more(&self, writes: usize) -> io::Result<()> {
        let goal = self.count() + writes;
        retry(async || match self.count() {
            count if count >= goal => Ok(()),
            count => Err(io::Error::other(format!(
                "only {count} of {goal} writes were acknowledged"
            ))),
        })
        .await
    }
}

fn game(id: u64) -> Game {
    let (player, points) = (format!("player {}", id % 37), 1 + (id % 11) as u32);
    Game { id, player, points }
}

/// Works the standings out without a store.
fn standings_after(ids: &BTreeSet<u64>) -> Standings {
    let mut totals = BTreeMap::<String, u64>::new();
    for game in ids.iter().copied().map(game) {
        *totals.entry(game.player).or_default() += u64::from(game.points);
    }
    let rank = |total| 1 + totals.values().filter(|&&other| other > total).count() as u64;
    let mut players: Vec<_> = (totals.iter())
        .map(|(player, &total)| (rank(total), player.clone(), total))
        .collect();
    players.sort_by(|a, b| (b.2, &b.1).cmp(&(a.2, &a.1)));
    let games = ids.iter().copied().collect();
    Standings { games, players }
}
