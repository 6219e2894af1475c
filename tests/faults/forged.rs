//! Files whose checksums hold and whose contents are false.
//!
//! Each test asserts the complaint or the answer that only its own forgery gives, so a change of layout
//! fails it. An input that the fuzzer finds means something in one layout only: write down what it forges.

use std::path::Path;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rankstore::Db;

use crate::disk::Disk;
use crate::forgery::{self, Outcome, exercise, forge_run, forge_values, index_of, reframe, reseal};
use crate::{DB, seeds};

/// Sections of a run.
const KEYS: usize = 2;
const WEIGHTS: usize = 4;
const FILTER: usize = 5;
const SUMMARY: usize = 6;

/// Each fuzz target, with the ending of the files that it is mainly for.
type Target = (fn(&[u8]) -> Outcome, &'static str);
const TARGETS: [Target; 4] = [
    (forgery::try_log, ".log"),
    (forgery::try_manifest, "MANIFEST"),
    (forgery::try_run, ".run"),
    (forgery::try_values, ".run"),
];

#[test]
fn the_fuzz_targets_pass_on_seeded_edits() {
    let (seeds, mut counts) = (seeds(0..200), [[0; 2]; TARGETS.len()]);
    for seed in seeds.clone() {
        let mut rng = SmallRng::seed_from_u64(seed);
        let input = Vec::from_iter((0..1 + 4 * (seed % 4)).map(|_| rng.random()));
        println!("RANKSTORE_SEEDS={seed}");
        for ((target, ending), [parsed, used]) in TARGETS.into_iter().zip(&mut counts) {
            let outcome = target(&input);
            let is_past_checksums = outcome.damage.iter().any(|damage| {
                damage.path.to_string_lossy().ends_with(ending)
                    && !damage.reason.contains("checksum")
            });
            if input.len() > 1 {
                *parsed += u64::from(is_past_checksums);
                *used += u64::from(outcome.is_used);
            }
        }
    }
    // Edits must reach both the checks behind the checksums and the reads of an open database.
    let least = (seeds.end - seeds.start) / 100;
    assert!(
        counts.as_flattened().iter().all(|&count| count >= least),
        "{counts:?}"
    );
}

/// Changes a word in the first file whose name has this ending, and lets `forge` put that in place.
fn forge_word(disk: &Disk, ending: &str, word: &str, forge: impl Fn(&str, &[u8], Vec<u8>)) {
    let (path, old) = file(disk, ending, 0);
    let mut new = old.clone();
    let at = position_of(word.as_bytes(), &old);
    new[at..at + word.len()].make_ascii_uppercase();
    forge(&path, &old, new);
}

/// A harmless forgery of each kind of file passes every check, and shows in the answers.
#[test]
fn the_forger_repairs_every_checksum() {
    let disk = Disk::empty();
    let db = disk.options().open(DB).unwrap();
    let table = db.table::<u32>("t").unwrap();
    let large = format!("large{}", ".".repeat(3000));
    let small = (2..1000).map(|key| (key, if key == 2 { "small" } else { "" }));
    (table.bulk_load([(1, large.as_str())].into_iter().chain(small))).unwrap();
    table.insert(3, "logged").unwrap();
    db.sync().unwrap();
    let disk = disk.after_kill();
    forge_word(&disk, ".values", "large", |path, old, new| {
        forge_values(&disk, path, old, new)
    });
    forge_word(&disk, ".run", "small", |path, old, new| {
        forge_run(&disk, path, old, new)
    });
    forge_word(&disk, ".log", "logged", |path, _, mut new| {
        reframe(&mut new, path);
        disk.replace(path, Some(new));
    });
    assert_eq!(complaints(&disk), "");
    let db = disk.after_kill().options().open(DB).unwrap();
    let table = db.table::<u32>("t").unwrap();
    for (key, word) in [(1, "LARGE"), (2, "SMALL"), (3, "LOGGED")] {
        assert!(
            table
                .get(key)
                .unwrap()
                .unwrap()
                .starts_with(word.as_bytes())
        );
    }
    assert!(exercise(&disk, true).is_used);
}

/// A part has keys above the last that its summary gives. A compaction takes the part up to that key,
/// and must not take the rest for more work again and again.
#[test]
fn a_part_whose_keys_belie_its_bounds_ends_a_compaction() {
    let disk = Disk::empty();
    let options = |disk: &Disk| disk.options().memtable_bytes(1 << 10).merging(false);
    let db = options(&disk).open(DB).unwrap();
    let table = db.table::<u32>("t").unwrap();
    (table.bulk_load((0..2000).map(|key| (key * 10, "value")))).unwrap();
    let last = (db.stats().unwrap().tables[0].runs[0].parts[0].entries as u32 - 1) * 10;
    table.insert(15, "newer").unwrap();
    table.flush().unwrap();
    for (section, false_last) in [(SUMMARY, 100), (KEYS, last + 5)] {
        let disk = disk.after_kill();
        forge_section(&disk, 0, section, |bytes| {
            let at = position_of(&last.to_le_bytes(), bytes);
            bytes[at..at + 4].copy_from_slice(&false_last.to_le_bytes());
        });
        assert_complains(&disk, "its bounds are not its first and last keys");
        let db = options(&disk.after_kill()).open(DB).unwrap();
        let error = db
            .table::<u32>("t")
            .unwrap()
            .compact()
            .unwrap_err()
            .to_string();
        assert!(error.contains("not where their bounds say"), "{error}");
        assert!(exercise(&disk, false).is_used);
    }
}

/// A block of keys ends a byte before the next begins, so a scan would read other keys than a lookup.
#[test]
fn a_stray_byte_between_blocks_of_keys_is_damage() {
    let disk = Disk::empty();
    let db = disk.options().memtable_bytes(1 << 16).open(DB).unwrap();
    let keys =
        Vec::from_iter(('a'..='z').map(|c| format!("{c}{}", if c == 'p' { "!!" } else { "" })));
    let table = db.table::<String>("t").unwrap();
    (table.bulk_load(keys.iter().map(|key| (key.as_str(), "")))).unwrap();
    let disk = disk.after_kill();
    // The last key of the first block gets shorter, and is still in order.
    forge_section(&disk, 0, KEYS, |keys| {
        assert_eq!(&keys[45..50], b"\0\x03p!!");
        keys[46] -= 1;
    });
    assert_complains(&disk, "entry 16 is not where a scan");
    assert!(exercise(&disk, false).is_used);
}

/// The keys are still in order, but lie where their part's index does not look for them.
#[test]
fn changed_keys_are_found_once_their_index_is_built_anew() {
    let disk = two_runs();
    // The newer run has entries for the keys up to 25, and the summary has the last key.
    let moved = |at: usize| if (3..999).contains(&at) { at + 30 } else { at * 10 } as u32;
    forge_section(&disk, 0, KEYS, |keys| {
        for (at, key) in keys.as_chunks_mut().0.iter_mut().enumerate() {
            assert_eq!(u32::from_le_bytes(*key), at as u32 * 10);
            *key = moved(at).to_le_bytes();
        }
    });
    assert_complains(&disk, ".index is damaged: its window misses");
    disk.replace(&index_of(&file(&disk, ".run", 0).0), None);
    let db = disk.after_kill().options().open(DB).unwrap();
    let table = db.table::<u32>("t").unwrap();
    assert!((3..1000).all(|at| table.contains_key(moved(at)).unwrap()));
    let outcome = exercise(&disk, true);
    let mut blamed = outcome.damage.iter().map(|damage| damage.path.extension());
    assert!(outcome.is_used && blamed.all(|ending| ending == Some("index".as_ref())));
}

/// A flush point is one byte early. Opening fails, so `verify` must not pass it.
#[test]
fn a_flush_point_inside_a_record_is_damage() {
    let disk = Disk::empty();
    disk.options().open(DB).unwrap().table::<u32>("t").unwrap();
    let (path, mut manifest) = file(&disk, "MANIFEST", 0);
    // Only the tally, the choice of compression, the count of runs and the checksum follow it.
    let flush_point = manifest.len() - 15;
    assert_eq!(manifest[flush_point], 31);
    manifest[flush_point] -= 1;
    reseal(&mut manifest);
    disk.replace(&path, Some(manifest));
    assert!(disk.options().open(DB).is_err());
    assert_complains(&disk, "no record starts at 30");
}

/// The keys 0, 10 … 9,990 under a newer run that deletes 10, replaces 20 and adds 25.
fn two_runs() -> Disk {
    let disk = Disk::empty();
    let db: Db = disk
        .options()
        .memtable_bytes(1 << 16)
        .merging(false)
        .open(DB)
        .unwrap();
    let table = db.table::<u32>("t").unwrap();
    table
        .bulk_load((0..1000).map(|key| (key * 10, "")))
        .unwrap();
    table.remove(10).unwrap();
    table.insert(20, "").unwrap();
    table.insert(25, "").unwrap();
    table.flush().unwrap();
    disk.after_kill()
}

fn complaints(disk: &Disk) -> String {
    let report = disk.options().verify(Path::new(DB)).unwrap();
    String::from_iter(report.damage.iter().map(|damage| format!("{damage}\n")))
}

#[track_caller]
fn assert_complains(disk: &Disk, expected: &str) {
    let complaints = complaints(disk);
    assert!(complaints.contains(expected), "{expected}: {complaints}");
}

/// The path and bytes of the file that follows `index` others with the same ending.
fn file(disk: &Disk, ending: &str, index: usize) -> (String, Vec<u8>) {
    let files = disk.files(DB).into_iter();
    files
        .filter(|file| file.0.ends_with(ending))
        .nth(index)
        .unwrap()
}

/// Where `field` lies in `bytes`, which must have it just once.
#[track_caller]
fn position_of(field: &[u8], bytes: &[u8]) -> usize {
    let places = Vec::from_iter((0..bytes.len()).filter(|&at| bytes[at..].starts_with(field)));
    assert_eq!(places.len(), 1, "{field:?} lies at {places:?}");
    places[0]
}

fn forge_section(disk: &Disk, run: usize, section: usize, forge: impl Fn(&mut [u8])) {
    let (path, old) = file(disk, ".run", run);
    let extent = &old[old.len() - 128 + 16 * section..];
    let [start, len] = [0, 1].map(|at| u64::from_le_bytes(extent.as_chunks().0[at]) as usize);
    let mut new = old.clone();
    forge(&mut new[start..start + len]);
    forge_run(disk, &path, &old, new);
}

/// What `verify` says once `forge` has changed a section of a run.
fn complaints_of(run: usize, section: usize, forge: impl Fn(&mut [u8])) -> String {
    let disk = two_runs();
    forge_section(&disk, run, section, forge);
    complaints(&disk)
}

#[test]
fn verify_sees_through_right_checksums() {
    assert_eq!(complaints_of(1, KEYS, |_| ()), "");
    let spread = |keys: &mut [u8]| {
        for (key, number) in keys.as_chunks_mut().0.iter_mut().zip(0_u32..999) {
            *key = (number + number.pow(2) / 120).to_le_bytes();
        }
    };
    for (complaint, expected) in [
        (
            complaints_of(0, KEYS, |keys| keys[0] = 11),
            "1.run is damaged: entry 1 is out of order",
        ),
        (
            complaints_of(0, KEYS, spread),
            "1.index is damaged: its window misses",
        ),
        (
            complaints_of(1, FILTER, |filter| filter.fill(0)),
            "entry 0 is not in the filter",
        ),
        (
            complaints_of(1, SUMMARY, |summary| summary[8] = 1),
            "do not add up to their total",
        ),
        (
            complaints_of(1, SUMMARY, |summary| summary[18] = 1),
            "its label is not that of its table",
        ),
        (
            // The first key follows a label of 9 bytes.
            complaints_of(1, SUMMARY, |summary| summary[28] = 9),
            "its bounds are not its first and last keys",
        ),
        // The new key and the replaced one trade weights.
        (
            complaints_of(1, WEIGHTS, |block| block[8] = 0b101),
            ".run is damaged: a weight disagrees",
        ),
    ] {
        assert!(complaint.contains(expected), "{expected}: {complaint}");
    }
}

#[test]
fn verify_checks_totals_against_amounts() {
    let disk = Disk::empty();
    let db = disk.options().open(DB).unwrap();
    let table = db.summed_table::<u32>("t").unwrap();
    (table.bulk_load((1..4).map(|key| (key, i64::from(key).to_le_bytes())))).unwrap();
    for (at, expected) in [
        (1, "disagree with the amounts"),
        (3, "do not end at that of the whole"),
    ] {
        let disk = disk.after_kill();
        forge_section(&disk, 0, WEIGHTS, |totals| {
            assert_eq!(totals[..5], [0, 1, 3, 6, 0]);
            totals[at] += 1;
        });
        assert_complains(&disk, expected);
        // It goes by the amounts alone.
        disk.options()
            .salvage(Path::new(DB), Path::new("/saved"))
            .unwrap();
        let saved = disk
            .options()
            .open("/saved")
            .unwrap()
            .table::<u32>("t")
            .unwrap();
        assert_eq!((saved.sum(..2).unwrap(), saved.sum(..).unwrap()), (1, 6));
    }
}

#[test]
fn a_value_with_no_amount_is_not_salvaged_into_a_summed_table() {
    let disk = two_runs();
    let (path, mut manifest) = file(&disk, "MANIFEST", 0);
    // The table's form, which comes before its name and key type, now says that it is summed.
    let form = position_of(b"\x06\x01t\x03u32", &manifest);
    manifest[form] += 1;
    reseal(&mut manifest);
    disk.replace(&path, Some(manifest));
    let saved = Path::new("/saved");
    let salvage = disk.options().salvage(Path::new(DB), saved).unwrap();
    assert!(
        salvage.damage[0]
            .to_string()
            .ends_with("a value has no amount")
    );
    assert_eq!(disk.options().verify(saved).unwrap().damage, []);
}

/// A tombstone moves to a key that no run has. It would outlive each rebuild, and set off the next.
#[test]
fn a_tombstone_over_nothing_fails_a_rebuild_and_does_not_repeat_it() {
    let disk = two_runs();
    for (section, at) in [(KEYS, 0), (SUMMARY, 28)] {
        forge_section(&disk, 1, section, |bytes| {
            assert_eq!(bytes[at..at + 4], 10_u32.to_le_bytes());
            bytes[at] = 11;
        });
    }
    let db = disk.options().dead_share(1e-6).open(DB).unwrap();
    let error = db.settle().unwrap_err().to_string();
    assert!(
        error.contains(".run is damaged: its weights disagree"),
        "{error}"
    );
}

/// A long prefix times many entries would be far more than the file, and an index copies such keys.
#[test]
fn keys_of_one_length_must_add_up_to_their_stated_length() {
    let disk = Disk::empty();
    let db = disk.options().memtable_bytes(1 << 16).open(DB).unwrap();
    let keys = Vec::from_iter((10..50).map(|at| format!("prefix{at}")));
    let table = db.table::<String>("t").unwrap();
    (table.bulk_load(keys.iter().map(|key| (key.as_str(), "")))).unwrap();
    let disk = disk.after_kill();
    // Twice the entries, each with one more byte of prefix.
    forge_section(&disk, 0, SUMMARY, |summary| {
        assert_eq!(summary[..8], 40_u64.to_le_bytes());
        summary[0] *= 2;
    });
    let error = disk.options().open(DB).unwrap_err().to_string();
    assert!(error.contains("sections do not fit together"), "{error}");
}

#[test]
fn an_index_of_another_release_is_no_damage() {
    let disk = two_runs();
    let (path, mut index) = file(&disk, ".index", 0);
    // It is sealed, and has too little in it to be an index of this release.
    index.truncate(24);
    reseal(&mut index);
    disk.replace(&path, Some(index));
    let report = disk.options().verify(Path::new(DB)).unwrap();
    assert_eq!((report.damage.len(), report.notes.len()), (0, 1));
    assert!(report.notes[0].contains("is no index that this release reads"));
}

#[test]
fn a_newer_format_is_neither_verified_nor_salvaged() {
    let disk = two_runs();
    let (path, mut manifest) = file(&disk, "MANIFEST", 0);
    assert_eq!(manifest[8..12], 3_u32.to_le_bytes());
    manifest[8] = 4;
    reseal(&mut manifest);
    disk.replace(&path, Some(manifest));
    let error = disk.options().salvage(Path::new(DB), Path::new("/saved"));
    assert!(error.unwrap_err().to_string().contains("format version 4"));
    assert!(disk.options().verify(Path::new(DB)).is_err() && disk.files("/saved").is_empty());
}
