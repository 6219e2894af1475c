//! Several processes that write one store, beside SQLite and LMDB. The totals are checked, and the results are printed as CSV.
//!
//! ```text
//! cargo run --release --manifest-path benches/sqlite/Cargo.toml --bin processes -- [MILLISECONDS]
//! ```
//!
//! A transaction reads one of the counters, and writes it back one greater. No store waits for a sync.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use heed::byteorder::{BigEndian, LittleEndian};
use heed::types::U64;
use heed::{CommitOrAbort, EnvFlags, EnvOpenOptions};
use rand::Rng;
use rankstore::Options;
use rankstore::collections::TypedTable;
use rusqlite::{Connection, OptionalExtension, TransactionBehavior};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const COUNTERS: u64 = 100_000;
const ROUNDS: usize = 3;

trait Store {
    fn raise(&mut self, key: u64) -> Result<()>;
    fn get(&mut self, key: u64) -> Result<u64>;
}

impl Store for TypedTable<u64, u64> {
    fn raise(&mut self, key: u64) -> Result<()> {
        Ok(self.db().transaction(|tx| {
            let count = tx.get(self, key)?.unwrap_or(0);
            tx.insert(self, key, &(count + 1)).map(drop)
        })?)
    }

    fn get(&mut self, key: u64) -> Result<u64> {
        Ok(rankstore::View::get(self, key)?.unwrap_or(0))
    }
}

fn count_in(db: &Connection, key: u64) -> Result<u64> {
    let mut select = db.prepare_cached("SELECT count FROM counters WHERE key = ?")?;
    let count: Option<i64> = select
        .query_row([key as i64], |row| row.get(0))
        .optional()?;
    Ok(count.unwrap_or(0) as u64)
}

impl Store for Connection {
    fn raise(&mut self, key: u64) -> Result<()> {
        let tx = self.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let row = [key as i64, count_in(&tx, key)? as i64 + 1];
        tx.prepare_cached("REPLACE INTO counters VALUES (?, ?)")?
            .execute(row)?;
        Ok(tx.commit()?)
    }

    fn get(&mut self, key: u64) -> Result<u64> {
        count_in(self, key)
    }
}

struct Lmdb(
    heed::Env,
    heed::Database<'static, U64<BigEndian>, U64<LittleEndian>>,
);

impl Store for Lmdb {
    fn raise(&mut self, key: u64) -> Result<()> {
        let mut tx = self.0.write_txn()?;
        let count = self.1.get(&tx, &key)?.unwrap_or(0);
        self.1.put(&mut tx, &key, &(count + 1))?;
        Ok(tx.commit()?)
    }

    fn get(&mut self, key: u64) -> Result<u64> {
        Ok(self.1.get(&*self.0.read_txn()?, &key)?.unwrap_or(0))
    }
}

fn open(engine: &str, folder: &Path) -> Result<Box<dyn Store>> {
    Ok(match engine {
        "sqlite" => {
            let db = Connection::open(folder.join("db"))?;
            db.busy_timeout(Duration::from_secs(600))?;
            db.execute_batch(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA mmap_size = 1000000000;
                 CREATE TABLE IF NOT EXISTS counters (key INTEGER PRIMARY KEY, count INTEGER)",
            )?;
            Box::new(db)
        }
        "lmdb" => {
            let mut options = EnvOpenOptions::new();
            // SAFETY: nothing else touches the folder, and nothing is kept after a crash.
            let env = unsafe {
                options
                    .map_size(1 << 30)
                    .flags(EnvFlags::NO_SYNC | EnvFlags::WRITE_MAP)
                    .open(folder)?
            };
            let created = env.create_databases_and_commit(env.write_txn()?, |opener, tx| {
                let options = opener.database_options().types();
                options.create(tx).map(CommitOrAbort::<_, ()>::Commit)
            });
            let counters = created?.unwrap_commit();
            Box::new(Lmdb(env, counters))
        }
        _ => {
            let db = Options::new().shared(engine == "rankstore").open(folder)?;
            Box::new(TypedTable::<u64, u64>::open(&db, "counters")?)
        }
    })
}

/// Makes calls with random keys for so long, and says how many.
fn repeat(time: Duration, mut call: impl FnMut(u64) -> Result<()>) -> Result<u64> {
    let (start, mut rng, mut calls) = (Instant::now(), rand::rng(), 0);
    while start.elapsed() < time {
        (0..50).try_for_each(|_| call(rng.random_range(0..COUNTERS)))?;
        calls += 50;
    }
    Ok(calls)
}

/// It says when it is ready, and starts when its input ends.
fn work(engine: &str, folder: &Path, time: Duration) -> Result<()> {
    let mut store = open(engine, folder)?;
    println!("ready");
    std::io::stdin().read_line(&mut String::new())?;
    println!("{}", repeat(time, |key| store.raise(key))?);
    Ok(())
}

/// The nanoseconds for a transaction and then for a read, and the least share of a process over the mean.
fn race(engine: &str, processes: usize, millis: u64) -> Result<[f64; 3]> {
    let (folder, mut workers) = (tempfile::tempdir()?, Vec::new());
    for _ in 0..processes {
        let mut command = Command::new(std::env::current_exe()?);
        command
            .args([&millis.to_string(), engine])
            .arg(folder.path());
        let mut worker = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let mut lines = BufReader::new(worker.stdout.take().ok_or("no pipe")?).lines();
        lines.next().ok_or("a worker has failed")??;
        workers.push((worker, lines));
    }
    let (start, mut counts) = (Instant::now(), Vec::new());
    workers
        .iter_mut()
        .for_each(|worker| drop(worker.0.stdin.take()));
    for (_, lines) in &mut workers {
        counts.push(lines.next().ok_or("a worker has failed")??.parse::<u64>()?);
    }
    let (elapsed, total) = (start.elapsed(), counts.iter().sum::<u64>());
    workers
        .iter_mut()
        .try_for_each(|worker| worker.0.wait().map(drop))?;

    let mut store = open(engine, folder.path())?;
    let stored = (0..COUNTERS)
        .map(|key| store.get(key))
        .collect::<Result<Vec<_>>>()?;
    assert_eq!(stored.iter().sum::<u64>(), total);
    let time = Duration::from_millis(millis / 4);
    let reads = repeat(time, |key| {
        store
            .get(key)
            .map(|count| assert_eq!(count, stored[key as usize]))
    })?;
    let least = counts.iter().min().ok_or("no workers")? * processes as u64;
    Ok([
        (elapsed.as_nanos(), total),
        (time.as_nanos(), reads),
        (least.into(), total),
    ]
    .map(|(a, b)| a as f64 / b as f64))
}

fn main() -> Result<()> {
    let words = Vec::from_iter(std::env::args().skip(1));
    let millis = words.first().map_or(Ok(3000), |word| word.parse())?;
    if let [_, engine, folder] = &words[..] {
        return work(engine, folder.as_ref(), Duration::from_millis(millis));
    }
    let heats = [
        ("exclusive", 1),
        ("rankstore", 1),
        ("rankstore", 4),
        ("sqlite", 4),
        ("lmdb", 4),
    ];
    let round = |_| {
        heats
            .iter()
            .map(|&(engine, processes)| race(engine, processes, millis))
            .collect()
    };
    let rounds = (0..ROUNDS).map(round).collect::<Result<Vec<Vec<_>>>>()?;
    let mut output = std::io::stdout();
    writeln!(output, "engine,processes,ns,read_ns,least_share")?;
    for (at, (engine, processes)) in heats.into_iter().enumerate() {
        let [write, read, share] = [0, 1, 2].map(|column| {
            let mut figures = Vec::from_iter(rounds.iter().map(|round| round[at][column]));
            figures.sort_by(f64::total_cmp);
            figures[ROUNDS / 2]
        });
        writeln!(
            output,
            "{engine},{processes},{write:.1},{read:.1},{share:.2}"
        )?;
    }
    Ok(())
}
