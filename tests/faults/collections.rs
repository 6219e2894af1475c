//! Collections of two tables, and sums, through a kill or a power cut at every point.

use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rankstore::collections::{ExpiringTable, SortedSet, TypedTable};
use rankstore::{Db, Durability, Result};

use crate::disk::Disk;
use crate::{DB, seeds};

const KEYS: u32 = 30;

struct Game {
    db: Db,
    board: SortedSet<u32, i64>,
    sessions: ExpiringTable<u32, ()>,
    wallets: TypedTable<u32, i64>,
}

/// The board by score, the sessions' keys, and the wallets.
type Contents = (Vec<(u32, i64)>, Vec<u32>, Vec<(u32, i64)>);

impl Game {
    fn open(disk: &Disk) -> Result<Self> {
        let options = disk.options().durability(Durability::EveryCommit);
        let db = options.memtable_bytes(1024).open(DB)?;
        Ok(Self {
            board: SortedSet::open(&db, "board")?,
            sessions: ExpiringTable::open(&db, "sessions")?.with_clock(|| UNIX_EPOCH),
            wallets: TypedTable::new(db.summed_table("wallets")?),
            db,
        })
    }

    /// One commit.
    fn play(&self, rng: &mut SmallRng) -> Result<()> {
        let (key, points) = (rng.random_range(0..KEYS), rng.random_range(-9..9));
        let time = UNIX_EPOCH + Duration::from_secs(rng.random_range(1..9));
        match rng.random_range(0..12) {
            0 => self.board.remove_by_score(points..points + 3).map(drop),
            1 => self.board.pop_last().map(drop),
            2 => self.sessions.with_clock(move || time).purge().map(drop),
            3 => self.wallets.table().remove_range(key..key + 6).map(drop),
            4..6 => self.board.increment(key, points).map(drop),
            6..8 => self.sessions.insert(key, &(), time).map(drop),
            _ => {
                // The long ones go by the manifest.
                let mut batch = self.db.batch();
                for key in (key..KEYS).take([1, 2, 15][rng.random_range(0..3)]) {
                    self.board.batched(&mut batch).add(key, points);
                    self.sessions.batched(&mut batch).insert(key, &(), time);
                    self.wallets.batched(&mut batch).insert(key, &points);
                }
                batch.commit().map(drop)
            }
        }
    }

    /// What it holds, once the two tables of each collection are seen to agree, and the sums too.
    fn contents(&self) -> Result<Contents> {
        let board = self.board.page(..)?;
        for &(member, score) in &board {
            assert_eq!(self.board.score(member)?, Some(score));
        }
        let sessions = self.sessions.view()?.iter()?.map(|entry| Ok(entry?.0));
        let ended = self
            .sessions
            .with_clock(|| UNIX_EPOCH + Duration::from_secs(9));
        assert!(ended.at(&self.db.snapshot())?.is_empty()?);
        let (wallets, mut sum) = (self.wallets.iter()?.collect::<Result<Vec<_>>>()?, 0);
        for &(key, amount) in &wallets {
            sum += i128::from(amount);
            assert_eq!(self.wallets.sum(..=key)?, sum);
        }
        Ok((board, sessions.collect::<Result<_>>()?, wallets))
    }
}

#[test]
fn a_crash_leaves_a_commit_whole_or_not_at_all() {
    for seed in seeds(0..2) {
        let (mut rng, disk) = (SmallRng::seed_from_u64(seed), Disk::empty());
        disk.machine().moments = Some(Vec::new());
        let (game, mut before) = (Game::open(&disk).unwrap(), Contents::default());
        let mut crashes = 0;
        for _ in 0..40 {
            game.play(&mut rng).unwrap();
            let after = game.contents().unwrap();
            let moments = disk.machine().moments.replace(Vec::new()).unwrap();
            for media in moments {
                let media = match rng.random() {
                    true => media.after_power_cut(&mut rng),
                    false => media,
                };
                let crashed = Disk::new(media, seed);
                let found = Game::open(&crashed).unwrap().contents().unwrap();
                assert!(found == before || found == after, "RANKSTORE_SEEDS={seed}");
                assert_eq!(crashed.options().verify(Path::new(DB)).unwrap().damage, []);
                crashes += 1;
            }
            before = after;
        }
        assert!(crashes > 400);
    }
}
