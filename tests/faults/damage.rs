//! A bit flipped in each file, each file cut short, and each file deleted.

use std::ops::RangeBounds;
use std::path::Path;
use std::sync::Arc;

use rand::SeedableRng;
use rand::rngs::SmallRng;
use rankstore::{Doubt, Salvage};

use crate::contents::{Contents, Numbered, TABLES, keyed, read};
use crate::disk::Disk;
use crate::step::{Step, Write, value};
use crate::{DB, Outcome, alone, peak_heap, setting};

/// Runs of several blocks under small ones, with tombstones, hidden intervals and two files of log.
fn original(closed: bool) -> (Disk, Contents) {
    let (disk, rng) = (Disk::empty(), &mut SmallRng::seed_from_u64(1));
    let options = disk.options().memtable_bytes(1 << 14).merging(false);
    let db = options.open(DB).unwrap();
    let mut steps = Vec::new();
    for (table, len) in TABLES.into_iter().zip([20, 500, 60]) {
        let entries = (0..len).map(|key| (key, value(rng))).collect();
        steps.extend([Step::Create(table), Step::Load(table, entries)]);
    }
    let writes = |table, key, rng: &mut SmallRng| {
        let put = Write::Put(key, value(rng));
        [put, Write::Delete(key + 1), Write::Remove(key + 3..key + 6)]
            .map(|write| Step::Write(table, write))
    };
    steps.extend(TABLES.into_iter().flat_map(|table| writes(table, 2, rng)));
    steps.push(Step::Flush);
    steps.extend(writes("narrow", 10, rng));
    // This rotates the log, and the table above pins the old file.
    let large = Write::Put(40, Arc::from([1; 1100]));
    steps.extend([Step::Write("text", large), Step::Compact("text")]);
    steps.extend(writes("text", 20, rng));
    steps.push(Step::Sync);
    let contents = steps.iter().fold(Contents::new(), |contents, step| {
        step.perform(&db).unwrap();
        step.applied_to(&contents)
    });
    if closed {
        db.close().unwrap();
    }
    let logs = disk
        .files(DB)
        .into_iter()
        .filter(|(path, _)| path.ends_with(".log"));
    assert_eq!(logs.count(), 2);
    (disk.after_kill(), contents)
}

/// Outside the doubts the copy is exact, and a range that is only lost holds nothing false.
fn ensure_honest(report: &Salvage, saved: &Contents, truth: &Contents) -> Outcome {
    if !report.tables_in_doubt && !saved.keys().eq(truth.keys()) {
        return Err("tables are missing, and salvage does not say so".into());
    }
    for table in &report.tables {
        let (saved, truth) = (&saved[&*table.name], &truth[&*table.name]);
        assert_eq!(table.keys, saved.len() as u64);
        for key in saved
            .keys()
            .chain(truth.keys())
            .filter(|key| saved.get(key) != truth.get(key))
        {
            let range = table.doubts.iter().find(|range| {
                keyed!(&*table.name, K => range.bounds::<K>().unwrap().contains(&K::of(*key)))
            });
            if range.is_none_or(|range| range.doubt() == Doubt::Lost && saved.contains_key(key)) {
                return Err(format!("key {key} of {} is wrong: {report:?}", table.name).into());
            }
        }
    }
    Ok(())
}

fn salvage(disk: &Disk) -> Outcome<(Salvage, Contents)> {
    let report = disk.options().salvage(Path::new(DB), Path::new("/saved"))?;
    Ok((report, read(&disk.options().open("/saved")?)?))
}

fn check(disk: &Disk, path: &str, must_be_found: bool, truth: &Contents) -> Outcome {
    // Where a lost log file began is known only if the one before it is there.
    let name = path.rsplit('/').next().unwrap();
    let names_it = |text: String| {
        text.contains(name) || (name.ends_with(".log") && text.contains(".log file is missing"))
    };
    let report = disk.options().verify(Path::new(DB))?;
    if must_be_found
        != report
            .damage
            .iter()
            .any(|damage| names_it(damage.to_string()))
    {
        return Err(format!("verify says {:?}", report.damage).into());
    }
    let (report, saved) = salvage(disk)?;
    ensure_honest(&report, &saved, truth)?;
    let is_derived = name.ends_with(".index") || ["SYNCED", "SPARE"].contains(&name);
    if name == "MANIFEST" && !(report.is_complete() && saved == *truth) {
        return Err("the spare does not stand in for the manifest".into());
    }
    match (disk.options().open(DB).map_err(Into::into)).and_then(|db| read(&db)) {
        Ok(found) if found == *truth && (report.is_complete() || !is_derived) => Ok(()),
        Ok(_) => Err("an answer is wrong".into()),
        Err(error) if !is_derived && names_it(error.to_string()) => Ok(()),
        Err(error) => Err(error),
    }
}

/// The ends of a file, where its structure is, are hit closely, and the middle at intervals.
fn variants(bytes: &[u8]) -> impl Iterator<Item = (String, Option<Vec<u8>>)> {
    let (len, stride) = (bytes.len(), setting("RANKSTORE_STRIDE", 7) as usize);
    let near_an_end = move |at: usize| at < 16 || len - at <= 160;
    let places = (0..len)
        .filter(move |&at| at % (stride * if near_an_end(at) { 1 } else { stride * 2 - 1 }) == 0);
    let flips = places.clone().map(move |at| {
        let mut flipped = bytes.to_vec();
        flipped[at] ^= 1 << (at % 8);
        (format!("flipped at {at}"), Some(flipped))
    });
    let cuts = places
        .step_by(4)
        .map(|at| (format!("cut to {at}"), Some(bytes[..at].to_vec())));
    flips.chain(cuts).chain([("deleted".into(), None)])
}

fn damage_each_file(closed: bool) {
    let ((original, truth), mut cases) = (original(closed), 0);
    for (path, bytes) in original
        .files(DB)
        .iter()
        .filter(|(path, bytes)| !bytes.is_empty() && !path.ends_with("RESERVE"))
    {
        for (what, damaged) in variants(bytes) {
            // A crash may tear the mark, and leave no spare.
            let is_excused = (!closed && path.ends_with("SYNCED"))
                || (damaged.is_none() && path.ends_with("SPARE"));
            let must_be_found = !is_excused;
            let disk = original.after_kill();
            disk.replace(path, damaged);
            let heap = peak_heap(|| {
                check(&disk, path, must_be_found, &truth)
                    .unwrap_or_else(|e| panic!("{path} {what}: {e}"));
            });
            assert!(heap < 2 << 20, "{path} {what}: {heap} bytes of heap");
            cases += 1;
        }
    }
    eprintln!("{cases} damaged databases");
}

#[test]
fn each_file_of_a_closed_database() {
    alone(|| damage_each_file(true));
}

#[test]
fn each_file_of_a_killed_database() {
    alone(|| damage_each_file(false));
}

fn change(disk: &Disk, path: &str, change: impl FnOnce(&mut Vec<u8>)) {
    let (path, mut bytes) = disk
        .files(DB)
        .into_iter()
        .find(|file| file.0.ends_with(path))
        .unwrap();
    change(&mut bytes);
    disk.replace(&path, Some(bytes));
}

fn parts(disk: &Disk) -> Vec<String> {
    let paths = disk.files(DB).into_iter().map(|file| file.0);
    paths.filter(|path| path.ends_with(".run")).collect()
}

#[test]
fn a_cursor_stops_at_damage_and_can_go_back_or_seek_past_it() {
    let disk = Disk::empty();
    let table = disk.options().open(DB).unwrap().table::<u32>("t").unwrap();
    (table.bulk_load((0..20_000_u32).map(|key| (key, [key as u8; 20])))).unwrap();
    let disk = disk.after_kill();
    change(&disk, ".run", |bytes| bytes[200_000] ^= 1);
    let db = disk.options().open(DB).unwrap();
    let pinned = db.table::<u32>("t").unwrap().pin().unwrap();
    let (mut cursor, mut passed) = (pinned.cursor(), 0);
    while let Ok(entry) = cursor.next() {
        assert_eq!(entry, Some((passed, &[passed as u8; 20][..])));
        passed += 1;
    }
    assert!((8000..10_000).contains(&passed) && pinned.get(9996).is_err());
    assert_eq!(cursor.index().unwrap(), u64::from(passed));
    assert_eq!(cursor.prev().unwrap().unwrap().0, passed - 1);
    cursor.seek(12_000).unwrap();
    assert_eq!(cursor.next().unwrap().unwrap().0, 12_000);
}

#[test]
fn a_missing_part_costs_only_the_keys_between_its_neighbours() {
    let disk = Disk::empty();
    let db = disk.options().memtable_bytes(1 << 12).open(DB).unwrap();
    let table = db.table::<u32>("t").unwrap();
    table.bulk_load((0..1000).map(|key| (key, [0; 8]))).unwrap();
    let disk = disk.after_kill();
    disk.replace(&parts(&disk)[1], None);
    let report = disk
        .options()
        .salvage(Path::new(DB), Path::new("/saved"))
        .unwrap();
    let doubts = Vec::from_iter(
        report.tables[0]
            .doubts
            .iter()
            .map(|range| (range.doubt(), range.to_string())),
    );
    assert_eq!(
        (report.tables[0].keys, doubts),
        (744, vec![(Doubt::Lost, "255 < key < 512".into())])
    );
}

#[test]
fn a_damaged_block_costs_only_its_own_keys() {
    let (disk, truth) = original(true);
    change(&disk, &parts(&disk)[1], |run| run[5000] ^= 1);
    let (report, saved) = salvage(&disk).unwrap();
    ensure_honest(&report, &saved, &truth).unwrap();
    let lost = Vec::from_iter(
        truth["wide"]
            .keys()
            .filter(|key| !saved["wide"].contains_key(key)),
    );
    let (first, last) = (u64::of(*lost[0]), u64::of(*lost[lost.len() - 1]));
    let doubts = Vec::from_iter(report.tables.iter().flat_map(|table| &table.doubts));
    assert!(lost.len() < 200 && doubts.len() == 1 && doubts[0].doubt() == Doubt::Lost);
    assert_eq!(doubts[0].to_string(), format!("{first} <= key <= {last}"));
    assert!(doubts[0].bounds::<u32>().is_err());
}

#[test]
fn damage_in_the_middle_of_the_log_is_an_error_and_costs_one_commit() {
    // In the record's length, and in its payload.
    for offset in [4, 14] {
        let (disk, mut truth) = original(false);
        let large = |log: &[u8]| {
            log.windows(1100)
                .position(|bytes| bytes == [1; 1100])
                .unwrap()
        };
        change(&disk, "00000000000000000000.log", |log| {
            // A delete of 19 bytes and a removal of 26 precede the 23 before the large value.
            let record = large(log) - 23 - 26 - 19;
            log[record + offset] ^= 0x40;
        });
        let error = disk.options().open(DB).unwrap_err().to_string();
        assert!(error.contains("00.log is damaged"), "{error}");
        let (report, saved) = salvage(&disk).unwrap();
        ensure_honest(&report, &saved, &truth).unwrap();
        let doubted = report
            .tables
            .iter()
            .filter(|table| !table.doubts.is_empty());
        assert_eq!(Vec::from_iter(doubted.map(|table| &table.name)), ["narrow"]);
        assert_eq!(saved["narrow"].len(), truth["narrow"].len() + 1);
        truth.insert("narrow", Arc::clone(&saved["narrow"]));
        assert_eq!(saved, truth);
    }
}

#[test]
fn without_a_manifest_the_spare_is_used_and_without_that_the_labels() {
    let disk = Disk::empty();
    let db = disk.options().memtable_bytes(512).beta(2).open(DB).unwrap();
    let (rng, mut truth) = (&mut SmallRng::seed_from_u64(2), Contents::new());
    for _ in 0..500 {
        // A dropped table's log does not say when it ended.
        let step = Step::random(rng, &truth, &TABLES);
        if matches!(step, Step::Create(_) | Step::Write(..)) {
            step.perform(&db).unwrap();
            truth = step.applied_to(&truth);
        }
    }
    let disk = disk.after_kill();
    disk.replace("/db/MANIFEST", None);
    let (report, saved) = salvage(&disk.after_kill()).unwrap();
    assert!(saved == truth && report.is_complete());

    disk.replace("/db/SPARE", None);
    let (report, saved) = salvage(&disk).unwrap();
    // What was hidden is back, but no key is lost, and each has its newest value.
    for (name, entries) in &truth {
        assert!(
            entries
                .iter()
                .all(|(key, value)| saved[name].get(key) == Some(value))
        );
    }
    assert!(report.tables_in_doubt);
    assert!(
        report
            .tables
            .iter()
            .all(|table| table.doubts[0].to_string() == "all keys")
    );
}

/// Flips a bit of `key` in the part at `path`.
/// An earlier salvage leaves such a table.
#[test]
fn a_table_with_a_substitute_name_is_salvaged_with_its_removals() {
    let disk = Disk::empty();
    let db = disk.options().open(DB).unwrap();
    let table = db.table::<Vec<u8>>("salvaged-table-0").unwrap();
    table.insert(b"gone", "").unwrap();
    table.clear().unwrap();
    let report = disk.options().salvage(DB.as_ref(), "/saved".as_ref());
    assert_eq!(report.unwrap().tables[0].keys, 0);
}

fn damage_key(disk: &Disk, path: &str, key: u64) {
    change(disk, path, |part| {
        let at = part.windows(8).position(|bytes| bytes == key.to_le_bytes());
        part[at.unwrap()] ^= 1;
    });
}

#[test]
fn damage_in_an_older_run_stops_no_flush() {
    let disk = Disk::empty();
    let options = disk.options().merging(false);
    let table = options.open(DB).unwrap().table::<u64>("t").unwrap();
    for (step, len) in [(2, 60_000), (200, 5000)] {
        let keys = (0..len).map(|key| (key * step + step / 200, "value"));
        table.bulk_load(keys).unwrap();
    }
    drop(table);
    damage_key(&disk, &parts(&disk)[1], 500_001);
    let db = options.open(DB).unwrap();
    let table = db.table::<u64>("t").unwrap();
    assert!(table.get(500_001).is_err());
    table.insert(500_003, "beside the damage").unwrap();
    table.flush().unwrap();
    assert_eq!(table.get(500_003).unwrap().unwrap(), "beside the damage");
    db.close().unwrap();
}

#[test]
fn a_compaction_reports_the_damage_that_hides_where_a_part_begins() {
    let disk = Disk::empty();
    let small = disk.options().memtable_bytes(64 << 10).dead_share(1.0);
    let open = |options: &rankstore::Options| options.open(DB).unwrap().table::<u64>("t").unwrap();
    (open(&small).bulk_load((0..60_000).map(|key| (key * 2, [0; 8])))).unwrap();
    let table = open(&disk.options().merging(false));
    (table.bulk_load((2..20_000).map(|key| (key * 6 + 1, [1; 8])))).unwrap();
    table.remove_range(13..60_000).unwrap();
    drop(table);
    let newer = parts(&disk).pop().unwrap();
    let small = small.merging(false);
    (open(&small).bulk_load((7000..30_000).map(|key| (key, [0; 8])))).unwrap();
    damage_key(&disk, &newer, 60_001);
    let error = open(&small).compact().unwrap_err().to_string();
    assert!(error.contains(&newer[DB.len() + 1..]), "{error}");
}
