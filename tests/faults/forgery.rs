//! Files that are changed and then given right checksums, so that the readers behind the checksums
//! are tried. The fuzz targets and a seeded test both come here.
//!
//! An input is a byte that picks the file and the manner, and then edits of four bytes each. Whatever
//! they do, nothing may panic or hang, a salvage must be sound, and a database that `verify` passes
//! must give answers that agree with each other.
//!
//! This file has its own account of where the checksums lie. If a layout changes, that account repairs
//! nothing, and every forgery stops at a checksum. So the tests look at each [`Outcome`].

use std::path::Path;
use std::sync::LazyLock;

use rankstore::raw::KeyBytes;
use rankstore::{Damage, Db, Error, Key, Result, Table};

use crate::disk::Disk;

const DB: &str = "/db";
const HEADER: usize = 32;
const NONCE: std::ops::Range<usize> = 16..32;
const FRAME: usize = 12;
const FOOTER: usize = 128;
const BLOCK: usize = 4096;

/// Three tables with two runs each, of several parts and of one, with tombstones, hidden intervals,
/// and a log of every kind of commit.
static ORIGINAL: LazyLock<Disk> = LazyLock::new(|| {
    fn fill<K: Key>(db: &Db, stage: u32, name: &str, key: fn(u32) -> K) -> Result<()> {
        let (table, keys) = (db.table::<K>(name)?, Vec::from_iter((0..72).map(key)));
        let key = |at: usize| keys[at].as_key();
        if stage == 0 {
            return table.bulk_load((0..70).map(|at| (key(at), "v"))).map(drop);
        }
        table.insert(key(3), "longer")?;
        table.insert(key(70), "")?;
        table.remove(key(5))?;
        table.remove_range(key(25)..key(40))?;
        table.flush()?;
        table.remove_range(key(50)..=key(52))?;
        table.insert(key(71), "logged")?;
        table.remove(key(9)).map(drop)
    }
    let disk = Disk::empty();
    let open = |stage: u32| {
        let options = disk.options().memtable_bytes(256 << (16 * stage));
        let db = options.merging(false).open(DB).unwrap();
        fill(&db, stage, "narrow", |at| at * at).unwrap();
        fill(&db, stage, "wide", |at| u64::from(at).pow(9)).unwrap();
        let text = |at: u32| format!("{}{at:02}", "shared--".repeat(at as usize / 36));
        fill(&db, stage, "text", text).unwrap();
        db
    };
    open(0).close().unwrap();
    let db = open(1);
    assert!((db.stats().unwrap().tables.iter()).all(|table| table.runs[1].parts.len() > 2));
    db.table::<u32>("brief").unwrap().insert(1, "").unwrap();
    db.drop_table("brief").unwrap();
    db.table::<u64>("late").unwrap().insert(1, "").unwrap();
    db.sync().unwrap();
    disk.after_kill()
});

/// One summed and compressed table, with values in every form and value files that several parts share.
static PACKED: LazyLock<Disk> = LazyLock::new(|| {
    let disk = Disk::empty();
    let db = disk.options().memtable_bytes(1024).open(DB).unwrap();
    let table = db.summed_table::<String>("text").unwrap();
    table.set_compression(true).unwrap();
    let noise = |at: u32| xxhash_rust::xxh3::xxh3_128(&at.to_le_bytes()).to_string();
    for at in (0..96).map(|at| at * 29 % 96) {
        let value = match at % 16 {
            0 => String::from_iter((at..at + 5).map(noise)),
            1 => String::from_iter((at..at + 4).map(noise)).repeat(3),
            2 => "again ".repeat(30),
            _ => format!(r#"{{"number":{at},"colour":"green"}}"#),
        };
        table.insert(&format!("key/{}", at * at), value).unwrap();
    }
    table.compact().unwrap();
    let stats = db.stats().unwrap().tables.remove(0);
    assert!(stats.value_files > 2 && stats.runs[0].parts.len() > 1);
    db.close().unwrap();
    disk.after_kill()
});

fn edit(bytes: &mut Vec<u8>, edits: &[u8]) {
    for &[kind, low, high, byte] in edits.as_chunks().0 {
        let at = usize::from(u16::from_le_bytes([low, high])) % bytes.len().max(1);
        match kind % 16 {
            _ if bytes.is_empty() => bytes.push(byte),
            0..6 => bytes[at] = byte,
            6..10 => bytes[at] = bytes[at].wrapping_add(byte),
            10..12 => bytes[at..].iter_mut().take(8).for_each(|old| *old = byte),
            12 => bytes.insert(at, byte),
            13 => drop(bytes.splice(at..at, [0xff; 8].into_iter().chain([byte]))),
            14 => drop(bytes.remove(at)),
            _ => bytes.truncate(at),
        }
    }
}

fn number_at(bytes: &[u8], at: usize) -> Option<usize> {
    let number = u64::from_le_bytes(*bytes.get(at..)?.first_chunk()?);
    number.try_into().ok()
}

/// Writes the checksum of all bytes but the last four into those.
pub fn reseal(file: &mut [u8]) {
    if let Some((body, checksum)) = file.split_last_chunk_mut() {
        *checksum = crc32fast::hash(body).to_le_bytes();
    }
}

/// Repairs the records of the log file at `path`, as far as their lengths lead.
pub fn reframe(file: &mut [u8], path: &str) -> Option<()> {
    let start: usize = Path::new(path).file_stem()?.to_str()?.parse().ok()?;
    let mut at = HEADER;
    loop {
        let end = number_at(file, at + 4)?.checked_add(at + FRAME)?;
        let mut checksum = crc32fast::Hasher::new_with_initial((start + at - HEADER) as u32);
        checksum.update(file.get(at + 4..end)?);
        file[at..at + 4].copy_from_slice(&checksum.finalize().to_le_bytes());
        at = end;
    }
}

/// Repairs a run's block checksums, digest and footer.
fn rechecksum(file: &mut [u8]) -> Option<()> {
    let (before, footer) = file.split_last_chunk_mut::<FOOTER>()?;
    let (body, checksums) = before.split_at_mut_checked(number_at(footer, FOOTER - 16)?)?;
    for (block, checksum) in body.chunks(BLOCK).zip(checksums.as_chunks_mut().0) {
        *checksum = crc32fast::hash(block).to_le_bytes();
    }
    footer[FOOTER - 8..][..4].copy_from_slice(&crc32fast::hash(checksums).to_le_bytes());
    reseal(footer);
    Some(())
}

/// A run's digest, as the manifest and the index spell it.
fn digest(run: &[u8]) -> Option<Vec<u8>> {
    let hashed = [run.get(NONCE)?, run.last_chunk::<FOOTER>()?].concat();
    Some(xxhash_rust::xxh3::xxh3_64(&hashed).to_le_bytes().into())
}

pub fn index_of(run: &str) -> String {
    run.replace(".run", ".index")
}

/// Puts the digest `new` in the place of `old`, and says whether `file` had that.
fn rename_digest(file: &mut [u8], old: &[u8], new: &[u8]) -> bool {
    let at = file.windows(old.len()).position(|field| field == old);
    at.inspect(|&at| file[at..][..new.len()].copy_from_slice(new))
        .is_some()
}

/// Repairs the checksums of `new`, and gives the digests of both files. `None` if the edits have left
/// no footer to repair.
fn digests(old: &[u8], new: &mut [u8]) -> Option<[Vec<u8>; 2]> {
    rechecksum(new)?;
    Some([digest(old).unwrap(), digest(new)?])
}

/// Replaces a run, and makes its index and the manifest name the new one.
pub fn forge_run(disk: &Disk, path: &str, old: &[u8], mut new: Vec<u8>) {
    if let Some([old, new]) = digests(old, &mut new) {
        let namers = ["/db/MANIFEST", "/db/SPARE", &index_of(path)];
        let mut files = disk.files(DB);
        files.retain(|(other, _)| namers.contains(&other.as_str()));
        for (other, mut bytes) in files {
            if rename_digest(&mut bytes, &old, &new) {
                reseal(&mut bytes);
                disk.replace(&other, Some(bytes));
            } else {
                // The spare may be older than the run.
                assert!(
                    other.ends_with("SPARE"),
                    "{other} lacks the digest of {path}"
                );
            }
        }
    }
    disk.replace(path, Some(new));
}

/// Replaces a value file, and makes the runs that refer to it name the new one.
pub fn forge_values(disk: &Disk, path: &str, old: &[u8], mut new: Vec<u8>) {
    if let Some([old, new]) = digests(old, &mut new) {
        let mut is_named = false;
        for (run, before) in disk.files(DB) {
            let mut after = before.clone();
            if run.ends_with(".run") && rename_digest(&mut after, &old, &new) {
                forge_run(disk, &run, &before, after);
                is_named = true;
            }
        }
        assert!(is_named, "no run has the digest of {path}");
    }
    disk.replace(path, Some(new));
}

/// A copy of an original, and one of its files whose name ends so.
fn pick(original: &Disk, ending: &str, choice: u8) -> (Disk, String, Vec<u8>) {
    let mut files = original.files(DB);
    files.retain(|(path, _)| path.ends_with(ending));
    let (path, bytes) = files.swap_remove(usize::from(choice) % files.len());
    (original.after_kill(), path, bytes)
}

pub fn try_log(input: &[u8]) -> Outcome {
    let (&manner, edits) = input.split_first().unwrap_or((&0, &[]));
    let (disk, path, mut bytes) = pick(&ORIGINAL, ".log", 0);
    if manner & 3 == 3 {
        // The input is one more commit.
        bytes.extend([&[0; 4], &(edits.len() as u64).to_le_bytes()[..], edits].concat());
    } else {
        edit(&mut bytes, edits);
    }
    if manner & 3 != 0 {
        reframe(&mut bytes, &path);
    }
    disk.replace(&path, Some(bytes));
    for (bit, name) in [(4, "/db/SYNCED"), (8, "/db/MANIFEST"), (16, "/db/SPARE")] {
        if manner & bit != 0 {
            disk.replace(name, None);
        }
    }
    exercise(&disk, true)
}

pub fn try_manifest(input: &[u8]) -> Outcome {
    let (&manner, edits) = input.split_first().unwrap_or((&0, &[]));
    let (disk, path, mut bytes) = pick(
        &ORIGINAL,
        if manner & 7 == 7 {
            "SYNCED"
        } else {
            "MANIFEST"
        },
        0,
    );
    edit(&mut bytes, edits);
    if manner & 7 != 0 {
        reseal(&mut bytes);
    }
    disk.replace(&path, Some(bytes));
    exercise(&disk, true)
}

pub fn try_run(input: &[u8]) -> Outcome {
    let (&choice, edits) = input.split_first().unwrap_or((&0, &[]));
    let manner = choice >> 5;
    let (disk, path, old) = pick(
        &ORIGINAL,
        if manner < 6 { ".run" } else { ".index" },
        choice & 31,
    );
    let mut bytes = old.clone();
    edit(&mut bytes, edits);
    match manner {
        0 => disk.replace(&path, Some(bytes)),
        1..6 => forge_run(&disk, &path, &old, bytes),
        _ => {
            reseal(&mut bytes);
            disk.replace(&path, Some(bytes));
        }
    }
    match manner {
        3 | 4 => disk.replace(&index_of(&path), None),
        5 => ["/db/MANIFEST", "/db/SPARE"]
            .into_iter()
            .for_each(|name| disk.replace(name, None)),
        _ => {}
    }
    exercise(&disk, manner == 0 || manner == 3 || manner == 4)
}

pub fn try_values(input: &[u8]) -> Outcome {
    let (&choice, edits) = input.split_first().unwrap_or((&0, &[]));
    let manner = choice >> 6;
    let is_apart = manner == 0;
    let (disk, path, old) = pick(
        &PACKED,
        if is_apart { ".values" } else { ".run" },
        choice & 63,
    );
    let mut bytes = old.clone();
    edit(&mut bytes, edits);
    match is_apart {
        true => forge_values(&disk, &path, &old, bytes),
        false => forge_run(&disk, &path, &old, bytes),
    }
    if manner > 1 {
        disk.replace(&index_of(&path), None);
    }
    exercise(&disk, manner != 1)
}

/// The fuzz targets, which have no use for an outcome.
macro_rules! targets {
    ($($target:ident = $trial:ident),*) => {$(
        #[allow(dead_code, reason = "only the fuzzer calls it")]
        pub fn $target(input: &[u8]) {
            $trial(input);
        }
    )*};
}

targets!(
    log = try_log,
    manifest = try_manifest,
    run = try_run,
    values = try_values
);

/// How far a forgery came.
#[derive(Debug, Default)]
pub struct Outcome {
    /// What `verify` found. It finds nothing in a newer format, which it refuses to read.
    pub damage: Vec<Damage>,
    /// Whether the database opened, so that its tables were read and written.
    pub is_used: bool,
}

/// An index is not trusted once it was made to name a forged run. It fits other keys, so it may pass
/// `verify` at each of these, and still fail between them.
pub fn exercise(disk: &Disk, index_is_trusted: bool) -> Outcome {
    let (options, saved) = (disk.options(), Path::new("/saved"));
    let report = match options.verify(Path::new(DB)) {
        Ok(report) => report,
        Err(Error::NewerFormat { .. }) => {
            assert!(options.salvage(Path::new(DB), saved).is_err() && options.open(DB).is_err());
            return Outcome::default();
        }
        Err(error) => panic!("`verify` must report damage, and not fail: {error}"),
    };
    let only_indexes = |damage: &Damage| damage.path.extension() == Some("index".as_ref());
    let sound = index_is_trusted && report.damage.iter().all(only_indexes);
    let salvage = options.salvage(Path::new(DB), saved).unwrap();
    assert_eq!(options.verify(saved).unwrap().damage, []);
    assert!(salvage.is_complete() || !sound, "{salvage:?}");
    for range in salvage.tables.iter().flat_map(|table| &table.doubts) {
        assert!(range.to_string().contains("key"));
    }
    let opened = options.memtable_bytes(4096).open(DB);
    let is_used = opened.is_ok();
    match opened {
        Ok(db) => {
            for table in db.tables() {
                let name = &table.name;
                let agreed = use_table(&db.existing_table::<KeyBytes>(name).unwrap());
                assert!(!sound || matches!(agreed, Ok(true)), "{name}: {agreed:?}");
            }
            assert!(db.stats().is_ok() || !sound);
        }
        Err(error) => assert!(!sound, "{error}"),
    }
    let damage = report.damage;
    Outcome { damage, is_used }
}

/// How many entries a cursor passes on its way to the end, and on its way back.
fn walk<K: Key>(table: &Table<K>) -> Result<[usize; 2]> {
    let (pinned, mut counts) = (table.pin()?, [0; 2]);
    let mut cursor = pinned.cursor();
    while cursor.next()?.is_some() {
        counts[0] += 1;
    }
    while cursor.prev()?.is_some() {
        counts[1] += 1;
    }
    Ok(counts)
}

/// Reads and writes in every way, going on after errors. Says whether all answers agreed.
fn use_table<K: Key + PartialEq>(table: &Table<K>) -> Result<bool> {
    let entries: Vec<_> = table.iter()?.map_while(Result::ok).collect();
    let mut checks = vec![
        table.len().map(|len| len == entries.len() as u64),
        table
            .iter()
            .map(|iter| iter.rev().map_while(Result::ok).count() == entries.len()),
        walk(table).map(|counts| counts == [entries.len(); 2]),
    ];
    if table.info().is_summed {
        let amounts = entries.iter().filter_map(|(_, value)| value.first_chunk());
        let mut sum = 0;
        let totals = Vec::from_iter(amounts.map(|&amount| {
            sum += i128::from(i64::from_le_bytes(amount));
            sum
        }));
        checks.push(table.sum(..).map(|found| found == sum));
        let half = (sum / 2).max(1);
        let first = totals.iter().position(|&total| total >= half);
        let found = table.select_by_sum(half);
        checks.push(found.map(|found| found.as_ref() == first.map(|at| &entries[at])));
    }
    for (rank, entry) in (0..).zip(&entries).step_by(5) {
        let (key, is_entry) = (entry.0.as_key(), |found: Option<_>| {
            found.as_ref() == Some(entry)
        });
        checks.extend([
            table
                .get_many(&[key])
                .map(|values| values[0].as_ref() == Some(&entry.1)),
            table.rank(key).map(|found| found == rank + 1),
            table.select(rank).map(is_entry),
            table.pred(key).map(is_entry),
            table.succ(key).map(is_entry),
            (table.iter()).and_then(|mut iter| iter.nth(rank as usize).transpose().map(is_entry)),
        ]);
    }
    if let [(first, _), .., (last, _)] = &entries[..] {
        checks.push(table.insert(first.as_key(), &entries[1].1).map(|_| true));
        checks.push(table.remove(last.as_key()).map(|old| old.is_some()));
        checks.push(
            table
                .remove_range(..=first.as_key())
                .map(|count| count == 1),
        );
        checks.push(
            table
                .compact()
                .and_then(|()| Ok(table.len()? + 2 == entries.len() as u64)),
        );
    }
    checks
        .into_iter()
        .try_fold(true, |all, check| check.map(|ok| all && ok))
}
