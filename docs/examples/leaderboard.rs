//! A leaderboard: a player's place, any page of the standings, and percentiles.
//!
//! Each of these takes a few lookups, however many players there are.

use rankstore::{Db, Error, Result, Table};

const PAGE: usize = 3;

struct Leaderboard {
    db: Db,
    /// Each player's best score.
    scores: Table<u32>,
    /// `(score, player)`, so that the best player is last. The pair fits 64 bits, which is quickest.
    standings: Table<(u32, u32)>,
}

impl Leaderboard {
    fn open(db: Db) -> Result<Self> {
        Ok(Self {
            scores: db.table("scores")?,
            standings: db.table("standings")?,
            db,
        })
    }

    /// Keeps a player's best score. The two tables change together or not at all.
    fn submit(&self, player: u32, name: &str, score: u32) -> Result<()> {
        self.db.transaction(|tx| {
            if let Some(best) = tx.get(&self.scores, player)?.as_deref().and_then(decode) {
                if best >= score {
                    return Ok(());
                }
                tx.remove(&self.standings, (best, player))?;
            }
            tx.insert(&self.scores, player, score.to_le_bytes())?;
            tx.insert(&self.standings, (score, player), name)?;
            Ok::<_, Error>(())
        })
    }

    /// One more than the number of players with a higher score, so that ties share a place.
    fn place(&self, player: u32) -> Result<Option<u64>> {
        // One snapshot keeps the two tables in step while other threads submit.
        let snapshot = self.db.snapshot();
        let Some(score) = snapshot
            .view(&self.scores)?
            .get(player)?
            .as_deref()
            .and_then(decode)
        else {
            return Ok(None);
        };
        let standings = snapshot.view(&self.standings)?;
        Ok(Some(
            standings.len()? - standings.rank((score, u32::MAX))? + 1,
        ))
    }

    /// The names and scores on a page, counted from 1. Skipping does not step through the entries.
    fn page(&self, number: usize) -> Result<Vec<(String, u32)>> {
        let entries = self
            .standings
            .iter()?
            .rev()
            .skip((number - 1) * PAGE)
            .take(PAGE);
        entries
            .map(|entry| {
                entry.map(|((score, _), name)| (String::from_utf8_lossy(&name).into(), score))
            })
            .collect()
    }

    /// The score that this share of the players do not beat.
    fn percentile(&self, share: f64) -> Result<Option<u32>> {
        Ok(self.standings.quantile(share)?.map(|((score, _), _)| score))
    }
}

fn decode(score: &[u8]) -> Option<u32> {
    score.try_into().ok().map(u32::from_le_bytes)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let board = Leaderboard::open(Db::open(folder.path())?)?;

    // Player n scores 10 n; then player 7 has a great game, and a poor one.
    for player in 0..=10_000 {
        board.submit(player, &format!("player {player}"), 10 * player)?;
    }
    board.submit(7, "player 7", 99_990)?;
    board.submit(7, "player 7", 5)?;

    let place = board.place(7)?;
    println!("player 7 is in place {place:?}");
    assert_eq!(place, Some(2));
    assert_eq!(board.place(9_999)?, Some(2));
    assert_eq!(board.place(9_998)?, Some(4));
    assert_eq!(board.place(123_456)?, None);

    let page = board.page(2_000)?;
    println!("page 2,000 is {page:?}");
    assert_eq!(
        page,
        [4_004, 4_003, 4_002].map(|player| (format!("player {player}"), 10 * player))
    );

    let (median, top_percent) = (board.percentile(0.5)?, board.percentile(0.99)?);
    println!("the median score is {median:?}, and the 99th percentile {top_percent:?}");
    assert_eq!((median, top_percent), (Some(50_010), Some(99_010)));
    Ok(())
}

#[test]
fn answers_are_as_asserted() -> Result<(), Box<dyn std::error::Error>> {
    main()
}
