//! The replicated application: players, ranked by the points of their games.

use std::fmt;

use rankstore::collections::{SortedSet, TypedTable};
use rankstore::{Db, Result, Transaction};
use rankstore_raft::Application;
use serde::{Deserialize, Serialize};

const MAX_NAME_BYTES: usize = 100;

openraft::declare_raft_types!(
    /// A request is a game. The response is the player's total, or `None` if the name is too long.
    pub Types: D = Game, R = Option<u64>, Node = openraft::EmptyNode
);

/// A game that a player has finished.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Game {
    /// A client that gets no answer sends the game again. The id makes it count only once.
    pub id: u64,
    pub player: String,
    pub points: u32,
}

impl fmt::Display for Game {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "game {}", self.id)
    }
}

/// All that a node knows.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Standings {
    /// The ids of the games, in ascending order.
    pub games: Vec<u64>,
    /// Each player's rank, name and total, with the best first.
    pub players: Vec<(u64, String, u64)>,
}

pub struct Board {
    games: TypedTable<u64, ()>,
    totals: SortedSet<String, u64>,
}

impl Application for Board {
    type Types = Types;

    fn open(db: &Db) -> Result<Self> {
        Ok(Self {
            games: TypedTable::open(db, "games")?,
            totals: SortedSet::open(db, "totals")?,
        })
    }

    fn apply(&self, tx: &mut Transaction<'_>, game: Game) -> Result<Option<u64>> {
        // The store would refuse a very long key with an error, and that would stop every node.
        if game.player.len() > MAX_NAME_BYTES {
            return Ok(None);
        }
        if tx.get(&self.games, game.id)?.is_some() {
            return self.totals.within(tx).score(&game.player);
        }
        self.games.within(tx).insert(game.id, &())?;
        let total = self
            .totals
            .within(tx)
            .increment(&game.player, game.points.into())?;
        Ok(Some(total))
    }
}

impl Board {
    pub fn standings(&self, db: &Db) -> Result<Standings> {
        let now = db.snapshot();
        let totals = self.totals.at(&now)?;
        let mut players = Vec::new();
        for (player, total) in totals.descending().page(..)? {
            players.push((1 + totals.count(total + 1..)?, player, total));
        }
        let games = now
            .view(&self.games)?
            .iter()?
            .keys()
            .collect::<Result<_>>()?;
        Ok(Standings { games, players })
    }
}
