//! Makes a store, loads keys, changes some, reopens it, and prints exact answers and their speed.
//!
//! ```text
//! cargo run --release --example quickstart [KEYFILE]
//! ```
//!
//! `KEYFILE` is an unpacked SOSD key file; without it, a million keys are generated. Every answer
//! is checked against a sorted array.

use std::error::Error;
use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rankstore::{Db, Table};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const CHANGES: usize = 100_000;
const QUERIES: usize = 200_000;

fn main() -> ExitCode {
    let keys = match std::env::args_os().nth(1) {
        Some(path) => read_key_file(path.as_ref())
            .map_err(|cause| format!("{}: {cause}", path.display()).into()),
        None => Ok(generate(1_000_000)),
    };
    if let Err(error) = keys.and_then(run) {
        eprintln!("error: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

fn run(mut keys: Vec<u64>) -> Result<()> {
    keys.sort_unstable();
    keys.dedup();
    let folder = tempfile::tempdir()?;

    let db = Db::open(folder.path())?;
    let table = db.table::<u64>("keys")?;
    let start = Instant::now();
    table.bulk_load(keys.iter().map(|&key| (key, key.to_le_bytes())))?;
    println!("loaded {} keys in {:.1?}", table.len()?, start.elapsed());
    change(&table, &mut keys)?;
    db.close()?;

    let start = Instant::now();
    let db = Db::open(folder.path())?;
    let table = db.table::<u64>("keys")?;
    println!(
        "reopened with {} keys in {:.1?}\n",
        table.len()?,
        start.elapsed()
    );
    assert_eq!(table.len()?, keys.len() as u64);
    query(&table, &keys)?;
    println!("\nevery answer matched a sorted array");
    Ok(())
}

/// Deletes some keys and inserts the neighbours of others, in the table and in `keys` alike.
fn change(table: &Table<u64>, keys: &mut Vec<u64>) -> Result<()> {
    let stride = (keys.len() / CHANGES).max(4);
    let mut deleted: Vec<u64> = keys.iter().skip(1).step_by(stride).copied().collect();
    let inserted: Vec<u64> = keys.iter().step_by(stride).map(|key| key ^ 1).collect();
    let start = Instant::now();
    for &key in &deleted {
        table.remove(key)?;
    }
    for &key in &inserted {
        table.insert(key, key.to_le_bytes())?;
    }
    println!(
        "deleted {} and wrote {} in {:.1?}",
        deleted.len(),
        inserted.len(),
        start.elapsed()
    );

    deleted.reverse();
    keys.retain(|key| deleted.pop_if(|next| next == key).is_none());
    keys.extend(inserted);
    keys.sort();
    keys.dedup();
    Ok(())
}

/// Asks each of the six queries, beside the same question put to the sorted array.
fn query(table: &Table<u64>, keys: &[u64]) -> Result<()> {
    let mut rng = SmallRng::seed_from_u64(2);
    let stored: Vec<u64> = (0..QUERIES)
        .filter_map(|_| keys.choose(&mut rng).copied())
        .collect();
    let near: Vec<u64> = stored.iter().map(|key| key ^ 0xff).collect();
    let positions: Vec<u64> = stored
        .iter()
        .map(|_| rng.random_range(0..keys.len() as u64))
        .collect();
    let below = |q| keys.partition_point(|&key| key < q);
    let up_to = |q| keys.partition_point(|&key| key <= q);
    let key_of = |entry: Option<(u64, _)>| entry.map(|(key, _)| key);
    let number = |value: rankstore::Value| value.first_chunk().copied().map(u64::from_le_bytes);

    time(
        "get(_)",
        &stored,
        |q| Ok(table.get(q)?.and_then(number)),
        Some,
    )?;
    time(
        "pred(_)",
        &near,
        |q| table.pred(q).map(key_of),
        |q| keys[..up_to(q)].last().copied(),
    )?;
    time(
        "succ(_)",
        &near,
        |q| table.succ(q).map(key_of),
        |q| keys.get(below(q)).copied(),
    )?;
    time(
        "rank(_)",
        &near,
        |q| table.rank(q).map(Some),
        |q| Some(up_to(q) as u64),
    )?;
    time(
        "select(_)",
        &positions,
        |i| table.select(i).map(key_of),
        |i| Some(keys[i as usize]),
    )?;
    time(
        "count(_..)",
        &near,
        |q| table.count(q..).map(Some),
        |q| Some((keys.len() - below(q)) as u64),
    )
}

/// Checks `ask` on all the queries, times it, and prints its first answer.
fn time(
    call: &str,
    queries: &[u64],
    ask: impl Fn(u64) -> rankstore::Result<Option<u64>>,
    expect: impl Fn(u64) -> Option<u64>,
) -> Result<()> {
    // This pass also warms the store: each block is checked against its checksum when first read.
    for &q in queries {
        assert_eq!(ask(q)?, expect(q), "{call} with {q}");
    }
    let start = Instant::now();
    for &q in queries {
        std::hint::black_box(ask(q)?);
    }
    let nanoseconds = start.elapsed().as_nanos() / queries.len() as u128;
    let call = call.replace('_', &queries[0].to_string());
    let answer = ask(queries[0])?.map_or("none".to_owned(), |answer| answer.to_string());
    println!("{call:<30} = {answer:<22}{nanoseconds:>6} ns a call");
    Ok(())
}

/// Keys with gaps of every size from one to a million.
fn generate(count: usize) -> Vec<u64> {
    let mut rng = SmallRng::seed_from_u64(1);
    let mut key = 0;
    let next = || {
        let widest = 1 << rng.random_range(0..=20);
        key += rng.random_range(1..=widest);
        key
    };
    std::iter::repeat_with(next).take(count).collect()
}

/// Reads a little-endian `u64` count, and then that many keys of four or eight bytes.
fn read_key_file(path: &Path) -> Result<Vec<u64>> {
    let bytes = std::fs::read(path)?;
    let (count, keys) = bytes
        .split_first_chunk()
        .ok_or("too short for a key file")?;
    let (count, length) = (u128::from(u64::from_le_bytes(*count)), keys.len() as u128);
    if count == 0 {
        Err("the file counts no keys".into())
    } else if length == 8 * count {
        Ok(keys
            .as_chunks()
            .0
            .iter()
            .map(|&key| u64::from_le_bytes(key))
            .collect())
    } else if length == 4 * count {
        Ok(keys
            .as_chunks()
            .0
            .iter()
            .map(|&key| u32::from_le_bytes(key).into())
            .collect())
    } else {
        let verdict = if length < 8 * count { "short" } else { "long" };
        Err(format!(
            "too {verdict} for a key file: it counts {count} keys, and {length} bytes follow"
        )
        .into())
    }
}

#[test]
fn answers_are_exact() -> Result<()> {
    run(generate(20_000))?;
    run(vec![u64::MAX])
}

#[test]
fn key_files_of_either_width_are_read() -> Result<()> {
    let file = tempfile::NamedTempFile::new()?;
    let read = |words: &[u32]| {
        std::fs::write(
            &file,
            bytemuck::cast_slice(&Vec::from_iter(words.iter().map(|word| word.to_le()))),
        )?;
        read_key_file(file.path())
    };
    assert_eq!(read(&[2, 0, 7, 9])?, [7, 9]);
    assert_eq!(read(&[1, 0, 7, 1])?, [(1 << 32) + 7]);
    assert!(read(&[3, 0, 7]).is_err_and(|error| error.to_string().starts_with("too short")));
    Ok(())
}
